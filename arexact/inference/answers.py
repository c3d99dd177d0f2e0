"""The questions that one fit has answered. Each is computed once, and saved with the fit."""

import copy
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from arexact._validation import Withheld
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.method import Options
from arexact.inference.outcome import ExactTestResult
from arexact.inference.procedures import Procedures
from arexact.inference.wald import wald_result, wald_set
from arexact.kernel.intervals import scaled
from arexact.regression.estimate import Estimate
from arexact.regression.restrictions import Restrictions

Value = TypeVar("Value")

# The one method that needs no data, and that every model has.
WALD = "asymptotic"


class Question(NamedTuple):
    """What was asked, in plain values, so that two spellings of it are equal."""

    kind: str
    subject: tuple[Any, ...] = ()
    options: Options = Options()


class Answers:
    """The record of a fit: ``kept`` maps each question to its answer, or to why it is withheld."""

    def __init__(self, estimate: Estimate, make_procedures: Callable[[], Procedures]) -> None:
        self.estimate = estimate
        self._make_procedures = make_procedures
        self._has_data = True
        # Whether a regressor is known not to be exogenous, so that no guarantee holds.
        self.is_void = False
        # Whether the model itself holds only in large samples, as for counts.
        self.is_asymptotic = False
        # Why the coefficients of some columns are withheld.
        self.not_exogenous: Callable[[], dict[int, str]] = dict
        self.kept: dict[Question, Any] = {}

    @cached_property
    def procedures(self) -> Procedures:
        return self._make_procedures()

    def forget_procedures(self) -> None:
        """Drop the methods, since they hold the data."""
        vars(self).pop("procedures", None)
        self._has_data = False
        self.not_exogenous = dict

    def guarantee(self, of_method: str) -> str:
        """What is left of a method's guarantee in this fit."""
        if self.is_void:
            return "invalid"
        is_chosen = self._has_data and self.procedures.variance_ratio != 1
        return "asymptotic" if self.is_asymptotic or is_chosen else of_method

    def answer(self, question: Question, compute: Callable[[], Value]) -> Value:
        """The one place where an answer is found in the record, computed, or withheld.

        ``compute`` raises :class:`Withheld` where its answer would be wrong, and an error of its
        own if it needs data that were removed.
        """
        if question not in self.kept:
            computed: Any
            try:
                computed = compute()
            except Withheld as reason:
                computed = Withheld(str(reason))  # its traceback would hold the data
            if isinstance(computed, ConfidenceSet | ExactTestResult):
                computed = replace(computed, guarantee=self.guarantee(computed.guarantee))
            self.kept[question] = computed
        kept: Value = copy.deepcopy(self.kept[question])
        if isinstance(kept, Withheld):
            raise kept
        return kept

    def check_exogenous(self, restrictions: Restrictions) -> None:
        """Withhold a question about a regressor that is plainly not exogenous."""
        for column, reason in self.not_exogenous().items():
            if restrictions.coefficients[:, column].any():
                raise Withheld(reason)

    def compute_test(
        self, restrictions: Restrictions, side: int, options: Options
    ) -> ExactTestResult:
        """A test that is not kept."""
        if side and len(restrictions) > 1:
            raise ValueError('Several restrictions have no side: use alternative="two-sided".')
        if options.method == WALD:
            return wald_result(self.estimate, restrictions, side)
        self.check_exogenous(restrictions)
        return self.procedures.test(restrictions, side, options)

    def test(self, restrictions: Restrictions, side: int, options: Options) -> ExactTestResult:
        question = Question("test", (restrictions.key, side), options)
        return self.answer(question, lambda: self.compute_test(restrictions, side, options))

    def confidence_set(
        self, target: Restrictions, alpha: float, options: Options, holes: bool = True
    ) -> ConfidenceSet:
        """The set for a linear combination; without ``holes``, its hull will do."""
        holes = holes or len(self.estimate.ar) == 1

        def answer() -> ConfidenceSet:
            if options.method == WALD:
                conf_set = wald_set(self.estimate, target, alpha)
            else:
                self.check_exogenous(target)
                conf_set = self.procedures.confidence_set(target, alpha, options, holes)
            # An expression such as "x + 1" is parsed as "x = -1".
            pieces = scaled(list(conf_set.intervals), 1.0, -float(target.values[0]))
            return replace(conf_set, intervals=tuple(pieces))

        return self.answer(Question("set", (target.key, alpha, holes), options), answer)
