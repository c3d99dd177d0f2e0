"""One fit of a model: its estimates, its answers so far, and its data if it has them.

The results classes are its public face. Summaries, plots and saving are functions of it.
"""

import copy
import hashlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from arexact._validation import progress_bar, side_of, silenced
from arexact.base.input.columns import as_frame
from arexact.base.input.source import Source
from arexact.base.parameters import Parameters
from arexact.base.specification import Specification
from arexact.inference.answers import WALD, Answer, Answers
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.method import Options
from arexact.inference.outcome import ExactTestResult
from arexact.inference.procedures import Procedures
from arexact.inference.quantities import HalfLife, LinearCombination, Quantity
from arexact.inference.wald import wald_moments
from arexact.kernel.linalg import Array
from arexact.regression.estimate import Estimate
from arexact.regression.restrictions import Restrictions


class Fit:
    """``is_seeded`` says that the user chose the seed, which the summary then shows."""

    def __init__(
        self,
        specification: Specification | None,
        parameters: Parameters,
        estimate: Estimate,
        seed: int,
        draws: int,
        is_seeded: bool = False,
    ) -> None:
        self.specification = specification
        self.parameters = parameters
        self.estimate = estimate
        self.seed = seed
        self.draws = draws
        self.is_seeded = is_seeded
        # The method that the user chose for all questions, in place of the model's defaults.
        self.method: str | None = None
        self.answers = Answers(estimate, lambda: self.data.procedures(seed, draws))
        self.answers.is_void = specification is not None and specification.own_lag is not None
        self.answers.is_asymptotic = bool(parameters.outcome.approximation)
        self.values = np.concatenate([estimate.coefficients, estimate.errors])[parameters.order]

    @classmethod
    def of(cls, data: Specification, seed: int, draws: int, is_seeded: bool = False) -> "Fit":
        return cls(data, data.parameters, data.equation.estimate, seed, draws, is_seeded)

    @property
    def data(self) -> Specification:
        if self.specification is None:
            raise ValueError(
                "This needs the data, which remove_data() discarded. Only the estimates and the "
                "answers computed before then are left."
            )
        return self.specification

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

    def remember(
        self,
        question: tuple[Any, ...],
        options: Options,
        answer: Callable[[], Answer],
        progress: bool = False,
    ) -> Answer:
        with progress_bar(progress):
            return self.answers.remember(question, options, answer)

    def remember_call(
        self, name: str, arguments: tuple[Any, ...], answer: Callable[[], Answer], progress: bool
    ) -> Answer:
        """Keep an answer under the words of its call, which need no data to be read again."""
        return self.remember((name, *map(as_written, arguments)), Options(), answer, progress)

    def keep_call(
        self, name: str, arguments: tuple[Any, ...], answer: Callable[[], Answer]
    ) -> Answer:
        """The same for an answer that is put together again while the data are there."""
        if self.specification is None:
            return self.remember_call(name, arguments, answer, False)
        computed = answer()
        self.answers.kept[(name, *map(as_written, arguments), Options().key)] = copy.deepcopy(
            computed
        )
        return computed

    def kept_call(self, name: str, arguments: tuple[Any, ...]) -> Any:
        """What :meth:`keep_call` kept; if nothing, the error says that the data were removed."""
        return self.remember_call(name, arguments, lambda: self.data, False)

    def can_answer(self, question: tuple[Any, ...], options: Options) -> bool:
        return self.specification is not None or self.answers.holds(question, options)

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
            has_sides = options.method == WALD or self.remember(
                ("has sides",), options, lambda: self.procedures.ar_method(options)[0].has_sides()
            )
            alternative = "smaller" if has_sides else "two-sided"
        restrictions = self.parameters.on_ar(np.ones(self.parameters.lags), 1.0)
        result = self.test(restrictions, side_of(alternative), options, progress)
        return replace(result, null=f"a unit root ({result.null})")

    def persistence_set(self, alpha: float, options: Options) -> ConfidenceSet:
        """The set for the sum of the AR coefficients, of which only the hull is needed."""
        total = self.parameters.on_ar(np.ones(self.parameters.lags))
        return self.answers.confidence_set(total, alpha, options, False)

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


def as_written(argument: Any) -> Any:
    """An argument as plain values that name it."""
    if isinstance(argument, tuple | list):
        return tuple(map(as_written, argument))
    if isinstance(argument, Mapping):
        return as_written(list(argument.items()))
    if np.ndim(argument):
        # The text of a long array leaves out its middle.
        table = as_frame(argument, "exog")[0].to_csv()
        return hashlib.sha256(table.encode()).hexdigest()
    if isinstance(argument, np.generic) and argument.dtype.kind in "iufU":
        argument = argument.item()
    return repr(argument)
