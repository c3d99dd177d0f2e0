"""Targets: the functions of the parameters that have an estimate and a confidence set."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from arexact.inference.answers import Answers
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.method import Options
from arexact.kernel.intervals import merge
from arexact.regression.equations import Estimate
from arexact.regression.restrictions import Restrictions


class Target(Protocol):
    """One number that depends on the parameters."""

    def estimate(self, estimate: Estimate) -> float:
        """Its value at the estimated parameters."""

    def confidence_set(self, answers: Answers, alpha: float, options: Options) -> ConfidenceSet:
        """Its set, which is kept among the answers."""


@dataclass(frozen=True)
class LinearCombination:
    """The left side of one restriction, less its right side."""

    row: Restrictions

    def estimate(self, estimate: Estimate) -> float:
        left = self.row.coefficients @ estimate.coefficients + self.row.ar @ estimate.errors
        return float(left[0] - self.row.values[0])

    def confidence_set(self, answers: Answers, alpha: float, options: Options) -> ConfidenceSet:
        return answers.confidence_set(self.row, alpha, options)


class HalfLife:
    """With one lag, ``log(0.5) / log |coefficient|``: the periods in which a shock halves."""

    def estimate(self, estimate: Estimate) -> float:
        return _one_lag_half_life(float(estimate.ar[0]))

    def confidence_set(self, answers: Answers, alpha: float, options: Options) -> ConfidenceSet:
        coefficient = Restrictions.on_ar(np.ones(1), 0.0, len(answers.estimate.coefficients))
        found = answers.confidence_set(coefficient, alpha, options)
        pieces = []
        for low, high in found.intervals:
            ends = _one_lag_half_life(low), _one_lag_half_life(high)
            pieces.append((0.0 if low <= 0 <= high else min(ends), max(ends)))
        return replace(found, intervals=tuple(merge(pieces)))


def _one_lag_half_life(coefficient: float) -> float:
    size = abs(coefficient)
    if size >= 1 - 1e-15:
        return np.inf
    return float(np.log(0.5) / np.log(size)) if size else 0.0
