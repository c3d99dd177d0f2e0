"""The long-run multiplier of a regressor, ``b(1) / (1 - lambda(1))``."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from arexact.inference.answers import WALD, Answers, Question
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.method import Options
from arexact.regression.estimate import Estimate
from arexact.regression.restrictions import Restrictions


@dataclass(frozen=True)
class LongRunMultiplier:
    """``total`` sums the coefficients of the regressor ``name`` over its lags."""

    name: str
    total: Restrictions

    def estimate(self, estimate: Estimate) -> float:
        return float(self.total.coefficients[0] @ estimate.coefficients / (1 - estimate.ar.sum()))

    def confidence_set(self, answers: Answers, alpha: float, options: Options) -> ConfidenceSet:
        def answer() -> ConfidenceSet:
            if options.method == WALD:
                return self._delta_method(answers.estimate, alpha)
            method: Any = answers.procedures.coefficient_method(options)[0]
            conf_set: ConfidenceSet = method.long_run(self.total, alpha, options)
            return conf_set

        return answers.answer(Question("long run", (self.name, alpha), options), answer)

    def _delta_method(self, estimate: Estimate, alpha: float) -> ConfidenceSet:
        value = self.estimate(estimate)
        gap = 1 - estimate.ar.sum()
        slopes = np.append(self.total.coefficients[0], np.full(len(estimate.ar), value)) / gap
        reach = -special.ndtri(alpha / 2) * np.sqrt(slopes @ estimate.covariance @ slopes)
        return ConfidenceSet(((value - reach, value + reach),), alpha, "asymptotic", "Wald")
