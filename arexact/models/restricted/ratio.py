r"""The restricted likelihood ratio test of AR coefficients.

The statistic is :math:`2 (\max \log L - \max_{H_0} \log L)`, for the restricted likelihood
:math:`L`. It is close to chi-square even near the unit root. With one lag its law depends on the
tested value and the regressors alone, so it can be simulated exactly.

References
----------
[ChenDeo]_, equation (6), Theorem 1 and section 6.1.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import special

from arexact.inference.inversion import Inversion, searched
from arexact.inference.method import Options
from arexact.inference.outcome import ExactTestResult
from arexact.kernel.distributions.montecarlo import Draws, rank_pvalue
from arexact.kernel.linalg import Array
from arexact.processes.ar.lagpoly import ARPoints
from arexact.processes.ar.one_lag import stationary_series
from arexact.regression.equations import ErrorsEquation
from arexact.regression.lag_likelihood import LikelihoodRatio, likelihood_settings
from arexact.regression.one_lag_statistics import TIED_RATIO, OneLagStatistics
from arexact.regression.restrictions import Restrictions
from arexact.search.base import Best, Search
from arexact.search.family_mc import MonteCarloFamily
from arexact.search.scalar import scalar_points
from arexact.search.vector import make_search

# The joint region has as many degrees of freedom as lags; a profile interval has one.
_PROFILE = Options("chi2")
_JOINT = Options("joint chi2")
_NAME = "restricted likelihood ratio test"


class ChiSquareRatio(Inversion):
    """``method="chi2"``, which is asymptotic."""

    equation: ErrorsEquation

    @cached_property
    def peak(self) -> float:
        estimate = self.equation.estimate
        assert estimate.pacf is not None
        point = ARPoints(estimate.ar[None], estimate.pacf[None])
        return float(self.equation.regression.restricted_loglike(point)[0])

    def describe(self, options: Options) -> tuple[str, str]:
        return f"{_NAME}, chi-square", "asymptotic"

    def region_options(self, options: Options) -> Options:
        return _JOINT if self.space.lags > 1 else options

    def make_search(self, options: Options) -> Search:
        regression = self.equation.regression
        df = self.space.lags if options == _JOINT else 1
        family = LikelihoodRatio(regression, self.peak, df)
        settings = likelihood_settings(regression)
        return make_search(family, self.space, self.equation.metric, (), settings)

    def test_point(self, point: ARPoints, side: int, options: Options) -> ExactTestResult:
        ratio = 2 * (self.peak - float(self.equation.regression.restricted_loglike(point)[0]))
        vector = Restrictions.on_ar(np.eye(self.space.lags), point.ar[0], 0)
        return self._result(ratio, vector, side, options)

    def test_part(self, restrictions: Restrictions, side: int, options: Options) -> ExactTestResult:
        best = self.search(_PROFILE).best_score(restrictions.null)
        result = self._result(-2 * best.value, restrictions, side, options)
        return searched(result, Best(result.pvalue, best.point))

    def _result(
        self, ratio: float, restrictions: Restrictions, side: int, options: Options
    ) -> ExactTestResult:
        side = _effective_side(restrictions, side)
        df = len(restrictions)
        statistic = max(ratio, 0.0)
        difference = restrictions.ar[0] @ self.equation.estimate.ar - restrictions.values[0]
        signed_root = np.copysign(np.sqrt(statistic), difference)
        pvalue = special.ndtr(-side * signed_root) if side else special.chdtrc(df, statistic)
        return ExactTestResult(
            statistic, float(pvalue), *self.describe(options), details={"df": df}
        )


class SimulatedRatio(MonteCarloFamily):
    """With one lag, the ratio's null distribution depends on the value and the regressors alone."""

    def __init__(self, equation: ErrorsEquation, draws: Draws) -> None:
        super().__init__(draws)
        self._reml = OneLagStatistics(equation.design)
        self._series = equation.endog[None]

    def signed(self, point: ARPoints) -> tuple[float, Array]:
        """The observed and the simulated ratios, signed as the estimate less the value."""
        rho = point.ar[0]
        simulated = self.draws.map(lambda e: self._reml.ratios(stationary_series(e, rho[0]), rho))
        return float(self._reml.ratios(self._series, rho)[0, 0]), simulated[:, 0]

    def statistics(self, points: ARPoints) -> Iterator[tuple[float, Array]]:
        for row in range(len(points)):
            observed, simulated = self.signed(points[row : row + 1])
            yield abs(observed), np.abs(simulated)


class MonteCarloRatio(Inversion):
    """``method="montecarlo"``: exact with one lag.

    With more it tests the unit root only, against the law for one lag, which is asymptotic.
    """

    @cached_property
    def _family(self) -> SimulatedRatio:
        self.refuse_gaps("montecarlo")
        procedures = self.procedures
        size = len(self.equation.endog)
        return SimulatedRatio(self.equation, Draws(procedures.seed, procedures.draw_count, size))

    def _require_one_lag(self) -> None:
        if self.space.lags > 1:
            raise ValueError(
                'With more than one lag, method="montecarlo" tests the unit root only.'
            )

    def describe(self, options: Options) -> tuple[str, str]:
        return f"{_NAME}, Monte Carlo", "exact" if self.space.lags == 1 else "asymptotic"

    def make_search(self, options: Options) -> Search:
        self._require_one_lag()
        return make_search(self._family, self.space, self.equation.metric)

    def test_point(self, point: ARPoints, side: int, options: Options) -> ExactTestResult:
        self._require_one_lag()
        side = _effective_side(Restrictions.on_ar(np.ones(1), point.ar[0], 0), side)
        return self._result(*self._family.signed(point), side, options)

    def test_part(self, restrictions: Restrictions, side: int, options: Options) -> ExactTestResult:
        if not restrictions.is_unit_root:
            self._require_one_lag()
        best = self.procedures.method(ChiSquareRatio).search(_PROFILE).best_score(restrictions.null)
        ratio = -2 * best.value if -2 * best.value > TIED_RATIO else 0.0
        _, simulated = self._family.signed(scalar_points(1.0))
        result = self._result(ratio, simulated, _effective_side(restrictions, side), options)
        return searched(result, Best(result.pvalue, best.point))

    def _result(
        self, observed: float, simulated: Array, side: int, options: Options
    ) -> ExactTestResult:
        if side:
            pvalue = rank_pvalue(side * observed, np.sort(side * simulated))
        else:
            pvalue = rank_pvalue(abs(observed), np.sort(np.abs(simulated)))
        details = self.procedures.simulation_details()
        return ExactTestResult(
            abs(observed), float(pvalue), *self.describe(options), details=details
        )


def _effective_side(restrictions: Restrictions, side: int) -> int:
    """Every alternative to a unit root lies on one side, so halving its p-value would be wrong."""
    if not (side and restrictions.is_unit_root):
        return side
    if side * restrictions.values[0] > 0:
        raise ValueError("RestrictedAR allows no persistence larger than 1.")
    return 0
