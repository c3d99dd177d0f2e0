"""Quantities: the functions of the parameters that have an estimate and a confidence set."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from arexact.inference.answers import WALD, Answers, Question
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.method import Options
from arexact.inference.responses import ResponseRegion
from arexact.kernel.intervals import merge
from arexact.kernel.linalg import Array
from arexact.processes.ar.responses import half_life
from arexact.regression.estimate import Estimate
from arexact.regression.restrictions import Restrictions


class Quantity(Protocol):
    """One number that depends on the parameters."""

    def estimate(self, estimate: Estimate) -> float:
        """The quantity's value at the estimated parameters."""

    def confidence_set(self, answers: Answers, alpha: float, options: Options) -> ConfidenceSet:
        """The quantity's confidence set, which is kept among the answers."""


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
    """The last time at which the response to a shock falls through one half."""

    def estimate(self, estimate: Estimate) -> float:
        if len(estimate.errors) == 1:
            return _one_lag_half_life(float(estimate.ar[0]))
        return half_life(estimate.ar, estimate.further)

    def confidence_set(self, answers: Answers, alpha: float, options: Options) -> ConfidenceSet:
        if len(answers.estimate.errors) > 1:
            return answers.answer(
                Question("half-life", (alpha,), options),
                lambda: _region(answers, alpha, options).half_lives(),
            )
        conf_set = _one_lag_set(answers, alpha, options)
        pieces = []
        for low, high in conf_set.intervals:
            ends = _one_lag_half_life(low), _one_lag_half_life(high)
            pieces.append((0.0 if low <= 0 <= high else min(ends), max(ends)))
        return replace(conf_set, intervals=tuple(merge(pieces)))


def response_band(answers: Answers, steps: int, alpha: float, options: Options) -> Array:
    """The least and the greatest response at each horizon, over the region for the AR vector."""
    if len(answers.estimate.errors) > 1:
        return answers.answer(
            Question("band", (steps, alpha), options),
            lambda: _region(answers, alpha, options).band(steps),
        )
    pieces = _one_lag_set(answers, alpha, options).intervals
    # A power is monotone on each side of zero.
    ends = [value for low, high in pieces for value in (low, high, min(max(low, 0), high))]
    with np.errstate(over="ignore"):
        powers = np.array(ends or [np.nan])[:, None] ** np.arange(steps + 1)
    return np.array([powers.min(axis=0), powers.max(axis=0)])


def _one_lag_set(answers: Answers, alpha: float, options: Options) -> ConfidenceSet:
    coefficient = Restrictions.on_ar(np.ones(1), 0.0, len(answers.estimate.coefficients))
    return answers.confidence_set(coefficient, alpha, options)


def _region(answers: Answers, alpha: float, options: Options) -> ResponseRegion:
    if options.method == WALD or options.alternative:
        raise ValueError(
            "With several lags, this comes from the joint region, which is two-sided and not a "
            "Wald one."
        )
    method, options = answers.procedures.ar_method(options)
    return method.response_region(alpha, method.region_options(options))


def _one_lag_half_life(coefficient: float) -> float:
    size = abs(coefficient)
    if size >= 1 - 1e-15:
        return np.inf
    return float(np.log(0.5) / np.log(size)) if size else 0.0
