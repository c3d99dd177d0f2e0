"""The questions that one fit has answered. Each is computed once, and saved with the fit."""

import copy
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.method import Options
from arexact.inference.outcome import ExactTestResult
from arexact.inference.procedures import Procedures
from arexact.inference.wald import wald_result, wald_set
from arexact.kernel.intervals import scaled
from arexact.regression.estimate import Estimate
from arexact.regression.restrictions import Restrictions

Answer = TypeVar("Answer")

# The one method that needs no data, and that every model has.
WALD = "asymptotic"


class Answers:
    """``kept`` maps a question to its answer. A question is plain values, then its options."""

    def __init__(self, estimate: Estimate, make_procedures: Callable[[], Procedures]) -> None:
        self.estimate = estimate
        self._make_procedures = make_procedures
        # Whether a regressor is known not to be exogenous, so that no guarantee holds.
        self.is_void = False
        # Whether the model itself holds only in large samples, as for counts.
        self.is_asymptotic = False
        self.kept: dict[tuple[Any, ...], Any] = {}

    @cached_property
    def procedures(self) -> Procedures:
        return self._make_procedures()

    def forget_procedures(self) -> None:
        """Drop the methods, since they hold the data."""
        vars(self).pop("procedures", None)

    def guarantee(self, of_method: str) -> str:
        """What is left of a method's guarantee in this fit."""
        if self.is_void:
            return "invalid"
        return "asymptotic" if self.is_asymptotic else of_method

    def holds(self, question: tuple[Any, ...], options: Options) -> bool:
        return (*question, options.key) in self.kept

    def remember(
        self, question: tuple[Any, ...], options: Options, answer: Callable[[], Answer]
    ) -> Answer:
        key = (*question, options.key)
        if key not in self.kept:
            computed: Any = answer()
            if isinstance(computed, ConfidenceSet | ExactTestResult):
                computed = replace(computed, guarantee=self.guarantee(computed.guarantee))
            self.kept[key] = computed
        remembered: Answer = copy.deepcopy(self.kept[key])
        return remembered

    def compute_test(
        self, restrictions: Restrictions, side: int, options: Options
    ) -> ExactTestResult:
        """A test that is not kept."""
        if side and len(restrictions) > 1:
            raise ValueError('Several restrictions have no side: use alternative="two-sided".')
        if options.method == WALD:
            return wald_result(self.estimate, restrictions, side)
        return self.procedures.test(restrictions, side, options)

    def test(self, restrictions: Restrictions, side: int, options: Options) -> ExactTestResult:
        question = "test", restrictions.key, side
        return self.remember(
            question, options, lambda: self.compute_test(restrictions, side, options)
        )

    def confidence_set(
        self, target: Restrictions, alpha: float, options: Options, holes: bool = True
    ) -> ConfidenceSet:
        """The set for a linear combination; without ``holes``, its hull will do."""
        holes = holes or len(self.estimate.ar) == 1

        def answer() -> ConfidenceSet:
            if options.method == WALD:
                conf_set = wald_set(self.estimate, target, alpha)
            else:
                conf_set = self.procedures.confidence_set(target, alpha, options, holes)
            # An expression such as "x + 1" is parsed as "x = -1".
            pieces = scaled(list(conf_set.intervals), 1.0, -float(target.values[0]))
            return replace(conf_set, intervals=tuple(pieces))

        return self.remember(("set", target.key, alpha, holes), options, answer)
