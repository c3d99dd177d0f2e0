"""The long-run multiplier of a regressor, ``b(1) / (1 - lambda(1))``."""

from dataclasses import dataclass
from typing import Any

from arexact.inference.answers import Answers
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
            method: Any = answers.procedures.coefficient_method(options)[0]
            found: ConfidenceSet = method.long_run(self.total, alpha, options)
            return found

        return answers.remember(("long run", self.name, alpha), options, answer)
