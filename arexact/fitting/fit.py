"""One fit of a model: its estimates, its answers so far, and its data if it has them.

The results classes are its public face. Summaries, plots and saving are functions of it.
"""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from typing import Any, NoReturn

import numpy as np

from arexact._validation import progress_bar, side_of, silenced
from arexact.data.columns import as_frame
from arexact.data.source import Source
from arexact.data.time.reader import DateReader
from arexact.inference.answers import WALD, Answers, Question, Value
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.effect import Answer
from arexact.inference.method import Options
from arexact.inference.outcome import ExactTestResult
from arexact.inference.procedures import Procedures
from arexact.inference.quantities import HalfLife, LinearCombination, Quantity
from arexact.inference.wald import wald_moments
from arexact.kernel.linalg import Array
from arexact.regression.estimate import Estimate
from arexact.regression.restrictions import Restrictions
from arexact.specification.parameters import Parameters
from arexact.specification.specification import Specification


def refuse_without_data() -> NoReturn:
    raise ValueError(
        "This needs the data, which remove_data() discarded. Only the estimates and the answers "
        "computed before then are left."
    )


class Fit:
    """A live fit and its record of answers. Without ``specification``, the record is all."""

    def __init__(
        self,
        specification: Specification | None,
        parameters: Parameters,
        estimate: Estimate,
        seed: int,
        draws: int,
        dates: DateReader,
    ) -> None:
        self.specification = specification
        self.parameters = parameters
        self.estimate = estimate
        self.seed = seed
        self.draws = draws
        self.dates = dates
        # The method that the user chose for all questions, in place of the model's defaults.
        self.method: str | None = None
        self.answers = Answers(estimate, lambda: self.data.procedures(seed, draws))
        if specification is None:
            self.answers.forget_procedures()
        else:
            self.answers.not_exogenous = cache(specification.not_exogenous)
        self.answers.is_void = specification is not None and specification.own_lag is not None
        self.answers.is_asymptotic = bool(parameters.outcome.approximation)
        self.values = np.concatenate([estimate.coefficients, estimate.errors])[parameters.order]

    @classmethod
    def of(cls, data: Specification, seed: int, draws: int) -> "Fit":
        return cls(data, data.parameters, data.equation.estimate, seed, draws, data.dates)

    @property
    def data(self) -> Specification:
        return self.specification or refuse_without_data()

    def remove_data(self) -> None:
        self.specification = None
        self.answers.forget_procedures()

    def variant(self, source: Source | None = None, **changes: Any) -> "Fit":
        """The fit on other rows or with other keywords. The user has had its warnings."""
        with silenced():
            data = self.data.respecified(source or self.data.source, changes)
        return Fit.of(data, self.seed, self.draws)

    @property
    def procedures(self) -> Procedures:
        return self.answers.procedures

    @property
    def covariance(self) -> Array:
        """Asymptotic, in the order of the parameters."""
        return wald_moments(self.estimate, self.parameters.each)[1]

    @property
    def standard_errors(self) -> Array:
        return np.sqrt(np.diag(self.covariance))

    @property
    def sigma2(self) -> float:
        return self.estimate.sigma2 * self.estimate.weight_unit

    @property
    def persistence(self) -> float:
        self.parameters.require_dynamics("Persistence")
        pacf = self.estimate.pacf
        return float(self.estimate.ar.sum() if pacf is None else 1 - np.prod(1 - pacf))

    @property
    def roots(self) -> Array:
        return np.roots(np.append(-self.estimate.ar[::-1], 1.0))

    def criterion(self, penalty: float) -> float:
        """An information criterion, counting the variance as a parameter."""
        return float(-2 * self.estimate.llf + penalty * (len(self.values) + 1))

    def answer(
        self, question: Question, compute: Callable[[], Value], progress: bool = False
    ) -> Value:
        """The answer in the record, or else what ``compute`` gives, which the record then keeps."""
        with progress_bar(progress):
            return self.answers.answer(question, compute)

    def can_answer(self, question: Question) -> bool:
        return self.specification is not None or question in self.answers.kept

    def answer_for(self, target: Restrictions, alpha: float, options: Options) -> Answer:
        """The estimate, the set and the p-value of zero, for one combination of the parameters."""
        conf_set = self.answers.confidence_set(target, alpha, options, False)
        test = self.answers.test(target, 0, options)
        if test.pvalue <= alpha and 0 in conf_set:
            # Zero lies in a gap, which the hull does not show.
            conf_set = self.answers.confidence_set(target, alpha, options)
        conf_set = replace(conf_set, details=test.details | conf_set.details)
        return Answer(LinearCombination(target).estimate(self.estimate), conf_set, test.pvalue)

    def test(
        self, restrictions: Restrictions, side: int, options: Options, progress: bool = False
    ) -> ExactTestResult:
        with progress_bar(progress):
            result = self.answers.test(restrictions, side, options)
        null, alternative = self.parameters.in_words(restrictions, side)
        return replace(result, null=null, alternative=alternative)

    def test_unit_root(
        self, options: Options, alternative: str | None = None, progress: bool = False
    ) -> ExactTestResult:
        self.parameters.require_dynamics("A unit root")
        if alternative is None:
            has_sides = options.method == WALD or self.answer(
                Question("has sides", options=options),
                lambda: self.procedures.ar_method(options)[0].has_sides(),
            )
            alternative = "smaller" if has_sides else "two-sided"
        restrictions = self.parameters.on_ar(np.ones(self.parameters.lags), 1.0)
        result = self.test(restrictions, side_of(alternative), options, progress)
        return replace(result, null=f"a unit root ({result.null})")

    @property
    def persistence_target(self) -> Restrictions:
        return self.parameters.on_ar(np.ones(self.parameters.lags))

    def persistence_set(self, alpha: float, options: Options) -> ConfidenceSet:
        """The set for the sum of the AR coefficients, of which only the hull is needed."""
        return self.answers.confidence_set(self.persistence_target, alpha, options, False)

    def target(self, name: object) -> Quantity:
        """A target by its name, unless a parameter has that name, or else a combination."""
        if isinstance(name, str) and name == "half_life" and name not in self.parameters.names:
            self.parameters.require_dynamics("The half-life")
            return HalfLife()
        return LinearCombination(self.parameters.combination(name))

    def each_parameter(self, options: Options) -> dict[str, tuple[Restrictions, Options]]:
        """Each parameter by name, with those of the options that apply to it."""
        targets = {}
        for name, row in zip(self.parameters.names, np.eye(len(self.values))):
            target = self.parameters.each.combined(row[None])
            applies = options in (Options(), Options(self.method)) or options.method == WALD
            targets[name] = (
                target,
                options if applies else self.procedures.options_for(target, options),
            )
        return targets


def fingerprint(argument: Any) -> Any:
    """An argument as plain values that name it in a question. A table becomes a digest."""
    if isinstance(argument, tuple | list):
        return tuple(map(fingerprint, argument))
    if isinstance(argument, Mapping):
        return fingerprint(list(argument.items()))
    if np.ndim(argument):
        return hashlib.sha256(as_frame(argument, "exog")[0].to_csv().encode()).hexdigest()
    if isinstance(argument, np.generic | np.ndarray) and argument.dtype.kind in "biufU":
        argument = argument.item()
    return argument if isinstance(argument, int | float | str | None) else str(argument)
