"""Which calibrated method answers which question."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from arexact._validation import MAX_TABLE_NUMBERS, choice, side_of
from arexact.fitting.fit import Fit
from arexact.inference.calibration.method import CalibratedMethod, SeriesTest
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.grid.method import Shortest
from arexact.inference.grid.unidentified import Unidentified
from arexact.inference.method import Method, Options
from arexact.inference.outcome import ExactTestResult
from arexact.inference.plug_in import LEAST_UNITS, PlugIn
from arexact.inference.procedures import Procedures
from arexact.inference.ratio.method import CalibratedRatio
from arexact.inference.small_counts import SmallEffect, reaching
from arexact.kernel.linalg import Array
from arexact.regression.equations import Equation
from arexact.regression.process_equation import ProcessEquation
from arexact.regression.restrictions import Restrictions
from arexact.regression.table import table_numbers

# The grid's cost grows with the square of its points. ARMA(1,1) has this many at about 700 rows,
# beyond which the likelihood ratio is quicker and as short.
_MOST_POINTS = 640


class CalibratedProcedures(Procedures):
    """``is_asymptotic`` says that the outcome holds only in large samples, as counts do."""

    equation: ProcessEquation

    def __init__(
        self,
        equation: Equation,
        seed: int,
        draws: int,
        effects: Array,
        *,
        is_asymptotic: bool = False,
    ) -> None:
        super().__init__(equation, seed, draws)
        self.effects = effects
        # For counts with few treated events, the Poisson bounds on their mean effect.
        self.small_effect: SmallEffect | None = None
        self._is_asymptotic = is_asymptotic
        self.ar_methods = {"lr": CalibratedRatio}
        self.coefficient_methods = {"lr": CalibratedRatio, "shortest": Shortest}

    def method_name(self, asked: str | None) -> str:
        """The method for regression coefficients and future values, given what was asked."""
        process = self.equation.process
        if not process.has_dynamics:
            if choice("method", asked, (None, *self.coefficient_methods)) == "lr":
                raise ValueError('Under drift, or with controls, there is no method="lr".')
            return "shortest"
        is_on_grid = process.lags == 1 and len(process.grid.weights) <= _MOST_POINTS
        if is_on_grid:
            regression = self.equation.regression
            is_on_grid = table_numbers(regression, regression.basis.shape[1]) <= MAX_TABLE_NUMBERS
        return asked or ("shortest" if is_on_grid else "lr")

    @cached_property
    def needs_no_calibration(self) -> bool:
        """Whether the units are so many that coefficients get :class:`PlugIn` by default."""
        return self._is_asymptotic and self.equation.process.dates.effective_units >= LEAST_UNITS

    def method_for(self, restrictions: Restrictions, options: Options) -> tuple[Method, Options]:
        is_plug_in = options.method is None and self.needs_no_calibration
        if not self.equation.process.has_dynamics:
            options = options._replace(method=self.method_name(options.method))
            weights = restrictions.coefficients @ self.equation.design.to_user
            regression = self.equation.regression
            is_hidden = restrictions.ar.any() or regression.is_absorbed(weights)
            if is_hidden or (regression.involves_constant(weights) and self.space.has_unit_root):
                return self.method(Unidentified), options
            return self.method(PlugIn if is_plug_in else Shortest), options
        if not restrictions.ar.any():
            options = options._replace(method=self.method_name(options.method))
            if is_plug_in:
                return self.method(PlugIn), options
        return super().method_for(restrictions, options)

    def test(self, restrictions: Restrictions, side: int, options: Options) -> ExactTestResult:
        result = super().test(restrictions, side, options)
        if self.small_effect and (multiple := self.small_effect.multiple(restrictions)):
            least = self.small_effect.pvalue(
                restrictions.values[0] / multiple, side * np.sign(multiple)
            )
            result = replace(result, pvalue=max(result.pvalue, least))
        return result

    def confidence_set(
        self, target: Restrictions, alpha: float, options: Options, holes: bool
    ) -> ConfidenceSet:
        conf_set = super().confidence_set(target, alpha, options, holes)
        if self.small_effect and (multiple := self.small_effect.multiple(target)):
            side = side_of(options.alternative or "two-sided")
            conf_set = reaching(conf_set, multiple * self.small_effect.ends(alpha, side))
        return conf_set

    def options_for(self, target: Restrictions, options: Options) -> Options:
        return (
            super().options_for(target, options) if self.equation.process.has_dynamics else options
        )

    def series_test(self, target: Restrictions, options: Options) -> SeriesTest:
        method, _ = self.method_for(target, options)
        assert isinstance(method, CalibratedMethod)
        return method.series_test(target)

    def assumptions(self) -> str:
        process = self.equation.process
        text = f"Assumes strictly exogenous regressors, and {process.conditions()}."
        if process.dates.is_weighted:
            text += " The variance of a row's AR innovation is inverse to its weight."
        if process.dates.is_panel:
            text += " Units are independent, and differ only in their constants."
        if self.needs_no_calibration:
            text += " They are so many that the default sets take the error parameters as known."
        return text


def calibrated_procedures(fit: Fit) -> CalibratedProcedures:
    assert isinstance(fit.procedures, CalibratedProcedures)
    return fit.procedures
