"""Tests and sets from the restricted likelihood ratio."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import special

from arexact.base.asymptotic import wald_result, wald_set
from arexact.base.estimation import ErrorsEquation
from arexact.base.layout import Restrictions
from arexact.base.options import choice
from arexact.base.procedures import Options, Procedures, searched
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.outcome import ExactTestResult
from arexact.kernel.arrays import Array
from arexact.kernel.lagpoly import ARPoints
from arexact.kernel.line_search import on_line
from arexact.kernel.montecarlo import Draws, MonteCarloFamily, rank_pvalue
from arexact.kernel.region_search import make_search
from arexact.kernel.reml import LikelihoodRatio, likelihood_effort
from arexact.kernel.reml_many import ManyREML, stationary_series
from arexact.kernel.search import Best, Search

_CHI2, _MONTE_CARLO = Options("chi2"), Options("montecarlo")
# The joint region has as many degrees of freedom as lags; a profile interval has one.
_JOINT = Options("joint chi2")
_NAME = "restricted likelihood ratio test"


class SimulatedRatio(MonteCarloFamily):
    """With one lag, the ratio's null distribution depends on the value and the regressors alone."""

    def __init__(self, equation: ErrorsEquation, draws: Draws) -> None:
        super().__init__(draws)
        self._reml, self._series = ManyREML(equation.design), equation.endog[None]

    def signed(self, point: ARPoints) -> tuple[float, Array]:
        """The observed and the simulated ratios, signed as the estimate less the value."""
        rho = point.ar[0]
        simulated = self.draws.map(lambda e: self._reml.ratios(stationary_series(e, rho[0]), rho))
        return float(self._reml.ratios(self._series, rho)[0, 0]), simulated[:, 0]

    def statistics(self, point: ARPoints) -> tuple[float, Array]:
        observed, simulated = self.signed(point)
        return abs(observed), np.abs(simulated)


class RestrictedProcedures(Procedures):
    equation: ErrorsEquation

    @property
    def ar_methods(self) -> tuple[str, ...]:
        return ("chi2", "montecarlo")

    @property
    def coefficient_methods(self) -> tuple[str, ...]:
        return ("gls",)

    def assumptions(self) -> str:
        return (
            f"Assumes strictly exogenous regressors and AR({self.space.lags}) errors with normal "
            "innovations, stationary in levels or in differences. Regression coefficients have GLS "
            "intervals, which can be far too short; ARErrorsRegression gives valid ones."
        )

    def has_sides(self, options: Options) -> bool:
        return True

    def describe(self, options: Options) -> tuple[str, str]:
        if options == _MONTE_CARLO:
            return f"{_NAME}, Monte Carlo", "exact" if self.space.lags == 1 else "asymptotic"
        return f"{_NAME}, chi-square", "asymptotic"

    def options_for(self, target: Restrictions, options: Options) -> Options:
        first_step = self.first_step(options)
        return first_step if target.only_ar else Options()

    def region_options(self, options: Options) -> Options:
        return _JOINT if options == _CHI2 and self.space.lags > 1 else options

    @cached_property
    def _peak(self) -> float:
        estimate = self.equation.estimate
        assert estimate.pacf is not None
        point = ARPoints(estimate.ar[None], estimate.pacf[None])
        return float(self.equation.regression.restricted_loglike(point)[0])

    @cached_property
    def _simulated(self) -> SimulatedRatio:
        return SimulatedRatio(
            self.equation, Draws(self.seed, self.draw_count, len(self.equation.endog))
        )

    def _require_one_lag(self) -> None:
        if self.space.lags > 1:
            raise ValueError(
                'With more than one lag, method="montecarlo" tests the unit root only.'
            )

    def make_search(self, options: Options) -> Search:
        regression, geometry = self.equation.regression, self.equation.geometry
        if options == _MONTE_CARLO:
            self._require_one_lag()
            return make_search(self._simulated, self.space, geometry)
        family = LikelihoodRatio(
            regression, self._peak, self.space.lags if options == _JOINT else 1
        )
        return make_search(family, self.space, geometry, (), likelihood_effort(regression))

    def test_point(self, point: ARPoints, side: int, options: Options) -> ExactTestResult:
        ratio = None
        if options == _MONTE_CARLO:
            self._require_one_lag()
        else:
            ratio = 2 * (self._peak - float(self.equation.regression.restricted_loglike(point)[0]))
        whole = Restrictions.on_ar(np.eye(self.space.lags), point.ar[0], 0)
        return self._result(ratio, whole, side, options)

    def test_part(self, restrictions: Restrictions, side: int, options: Options) -> ExactTestResult:
        if options == _MONTE_CARLO and not restrictions.is_unit_root:
            self._require_one_lag()
        best = self.search(_CHI2).best_score(restrictions.null)
        result = self._result(-2 * best.value, restrictions, side, options)
        return searched(result, Best(result.pvalue, best.point))

    def _result(
        self, ratio: float | None, restrictions: Restrictions, side: int, options: Options
    ) -> ExactTestResult:
        """With one lag, the Monte Carlo test computes the ratio just as it does the draws'."""
        count = len(restrictions)
        if side and restrictions.is_unit_root:
            if side * restrictions.values[0] > 0:
                raise ValueError("RestrictedAR allows no persistence larger than 1.")
            # Every alternative lies on one side already, so halving the p-value would be wrong.
            side = 0
        if options == _MONTE_CARLO:
            rho = restrictions.values[0] / restrictions.ar[0, 0]
            observed, simulated = self._simulated.signed(on_line(rho))
            observed = observed if ratio is None else ratio * (ratio > 1e-8)
            statistic = abs(observed)
            oriented = (
                (side * observed, side * simulated) if side else (abs(observed), abs(simulated))
            )
            pvalue = float(rank_pvalue(oriented[0], np.sort(oriented[1])))
            details = self.simulation_details()
        else:
            difference = restrictions.ar[0] @ self.equation.estimate.ar - restrictions.values[0]
            statistic = max(ratio or 0.0, 0.0)
            root = np.copysign(np.sqrt(statistic), difference)
            pvalue = float(special.ndtr(-side * root) if side else special.chdtrc(count, statistic))
            details = {"df": count}
        return ExactTestResult(statistic, pvalue, *self.describe(options), details=details)

    def _check_gls(self, options: Options) -> int:
        choice(
            "For regression coefficients, method", options.method or "gls", ("gls", "asymptotic")
        )
        return self.equation.regression.df_resid

    def test_coefficients(
        self, restrictions: Restrictions, side: int, options: Options
    ) -> ExactTestResult:
        result = wald_result(self.equation.estimate, restrictions, side, self._check_gls(options))
        return replace(result, method="GLS test at the REML estimate")

    def coefficient_set(
        self, target: Restrictions, alpha: float, options: Options, gaps: bool
    ) -> ConfidenceSet:
        found = wald_set(self.equation.estimate, target, alpha, self._check_gls(options))
        return replace(found, method="GLS interval at the REML estimate")
