"""Which calibrated method answers which question."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from arexact._validation import choice, side_of
from arexact.fitting.fit import Fit
from arexact.inference.calibration.method import CalibratedMethod, SeriesTest
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.grid.allowance import Allowance
from arexact.inference.grid.method import Shortest
from arexact.inference.grid.unidentified import Unidentified
from arexact.inference.method import Method, Options
from arexact.inference.outcome import ExactTestResult
from arexact.inference.plug_in import LEAST_UNITS, PlugIn
from arexact.inference.procedures import Procedures
from arexact.inference.ratio.method import CalibratedRatio
from arexact.inference.small_counts import SmallEffect, reaching
from arexact.kernel.linalg import Array
from arexact.processes.drift.typical import TypicalDrift
from arexact.regression.equations import Equation
from arexact.regression.linear_model import LinearModel
from arexact.regression.process_equation import ProcessEquation
from arexact.regression.restrictions import Restrictions
from arexact.regression.table import has_room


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
        # Whether the sets allow for typical drift, and which rows may have a variance of their own.
        self.wants_typical_drift = False
        self.is_treated: Array | None = None
        # For counts with few treated events, the Poisson bounds on their mean effect.
        self.small_effect: SmallEffect | None = None
        # For a panel with enough controls, the fit whose ranks give the effects.
        self.among_controls: Callable[[], Fit] | None = None
        self._is_asymptotic = is_asymptotic
        self.ar_methods = {"lr": CalibratedRatio}
        self.coefficient_methods = {"lr": CalibratedRatio, "shortest": Shortest}

    def calibrated_method(self, asked: str | None) -> str:
        if self.equation.process.has_dynamics:
            return super().calibrated_method(asked)
        if choice("method", asked, (None, *self.coefficient_methods)) == "lr":
            raise ValueError('Under drift, or with controls, there is no method="lr".')
        return "shortest"

    @cached_property
    def allowance(self) -> Allowance:
        process = self.equation.process
        typical = self.wants_typical_drift and process.has_constant
        if typical:
            drifting = TypicalDrift(process.dates, 1, True)
            typical = has_room(LinearModel(drifting, self.equation.design.basis))
        has_walks = typical or bool(process.absorbed_powers)
        return Allowance(self.calibrator, typical, self.is_treated if has_walks else None)

    @cached_property
    def variance_ratio(self) -> float:
        if self.is_treated is None:
            return 1.0
        return float(self.allowance.ratios(self.equation.fits)[0])

    @cached_property
    def needs_no_calibration(self) -> bool:
        """Whether the units are so many that coefficients get :class:`PlugIn` by default."""
        return self._is_asymptotic and self.equation.process.dates.effective_units >= LEAST_UNITS

    def method_for(self, restrictions: Restrictions, options: Options) -> tuple[Method, Options]:
        is_plug_in = options.method is None and self.needs_no_calibration
        if not self.equation.process.has_dynamics:
            options = options._replace(method=self.calibrated_method(options.method))
            weights = restrictions.coefficients @ self.equation.design.to_user
            regression = self.equation.regression
            is_hidden = restrictions.ar.any() or regression.is_absorbed(weights)
            if is_hidden or (regression.involves_constant(weights) and self.space.has_unit_root):
                return self.method(Unidentified), options
            return self.method(PlugIn if is_plug_in else Shortest), options
        if not restrictions.ar.any():
            options = options._replace(method=self.calibrated_method(options.method))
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
        if self.allowance.typical:
            text += (
                " The sets for regression coefficients, effects and forecasts hold at every AR(1), "
                "and on average over a level that wanders as real series typically do."
            )
        elif self.wants_typical_drift:
            reason = "the model is too large" if process.has_constant else "there is no constant"
            text += f" The sets do not allow for a wandering level, since {reason}."
        if self.variance_ratio != 1:
            text += (
                " The variance changes at the intervention: the sets take the innovations' s.d. "
                f"to be {self.variance_ratio:.2g} times as large in the treated rows. That "
                "ratio comes from the data, so every guarantee is asymptotic."
            )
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
