"""What the tests of the AR vector in a regression with AR errors share, and their exact power.

Under another coefficient the residuals are :math:`v = L e` for independent normals :math:`e`, so a
ratio falls below its critical value :math:`c` with probability :math:`P(e'L'(A - cB)Le < 0)`.

References
----------
[DufourKing1991]_, section 4.
"""

from typing import Any, ClassVar, NamedTuple

import numpy as np

from arexact.inference.inversion import Inversion
from arexact.inference.method import Options
from arexact.inference.outcome import ExactTestResult
from arexact.kernel.distributions.mgf_inversion import Tails
from arexact.kernel.distributions.montecarlo import Draws
from arexact.kernel.linalg import Array
from arexact.models.ar_errors.quadratic_ratios import Ratio, Residuals
from arexact.processes.ar.lagpoly import ARPoints
from arexact.regression.equations import ErrorsEquation
from arexact.search.base import Search
from arexact.search.family import TestFamily
from arexact.search.settings import Settings
from arexact.search.vector import make_search


class Tail(NamedTuple):
    """A test rejects in the lower (0) or upper (1) tail of a ratio, with this share of alpha."""

    ratio: Ratio
    upper: int
    share: float


class ErrorsInversion(Inversion):
    """A test whose statistics are ratios of quadratic forms in the filtered residuals."""

    equation: ErrorsEquation
    label: ClassVar[str]

    def family(self, options: Options) -> TestFamily:
        """The two-sided tests, as the searches follow them."""
        raise NotImplementedError

    def rejection_tails(self, residuals: Residuals, side: int, options: Options) -> list[Tail]:
        """Where the one-lag test rejects, for its power."""
        raise NotImplementedError

    def has_sides(self) -> bool:
        return self.space.lags == 1

    def make_search(self, options: Options) -> Search:
        equation = self.equation
        family = self.family(options)
        # The start's regressor joins the deterministic terms at a unit root, so p-values jump.
        jumps = equation.lags == 1 and not equation.stationary
        strata = [(factor, family) for factor in equation.design.unit_factors if jumps]
        settings = Settings().for_rows(equation.metric.nobs)
        return make_search(family, self.space, equation.metric, strata, settings)


class EqualTailedFamily(TestFamily):
    """Statistics that are small when the filtered errors are positively autocorrelated."""

    cheap = False

    def evaluate(self, points: ARPoints) -> tuple[Array, Tails]:
        """Statistics (points, m) and their tails; ``upper`` is the chance of a smaller one."""
        raise NotImplementedError

    def scores(self, points: ARPoints) -> Array:
        scores = self.evaluate(points)[1].normal_scores()
        return np.hstack([scores, -scores])


class EqualTailed(ErrorsInversion):
    """A test that is not tuned to an alternative, and gives each tail the same share of alpha."""

    def ratio(self, residuals: Residuals) -> Ratio:
        """The one-lag statistic."""
        raise NotImplementedError

    def statistics(self) -> EqualTailedFamily:
        """The statistics with their tails."""
        raise NotImplementedError

    def family(self, options: Options) -> TestFamily:
        return self.statistics()

    def check(self, options: Options) -> None:
        if options.point is not None or options.d1 not in (None, 1.0):
            raise ValueError('point and d1 apply to method="poi" only, which needs one lag.')

    def describe(self, options: Options) -> tuple[str, str]:
        return self.label, "exact"

    def test_point(self, point: ARPoints, side: int, options: Options) -> ExactTestResult:
        family = self.statistics()
        statistics, (larger, smaller) = family.evaluate(point)
        tails = np.minimum(smaller, larger)[0]
        lag = int(np.argmin(tails))
        pvalue = {1: smaller[0, 0], -1: larger[0, 0], 0: min(tails[lag] / family.share, 1.0)}[side]
        details: dict[str, Any] = {}
        if self.space.lags > 1:
            details = {"lag": lag + 1, "statistics": tuple(statistics[0].tolist())}
            details["pvalues"] = tuple(np.minimum(2 * tails, 1.0).tolist())
        statistic = float(statistics[0, lag])
        return ExactTestResult(statistic, float(pvalue), *self.describe(options), details=details)

    def rejection_tails(self, residuals: Residuals, side: int, options: Options) -> list[Tail]:
        ratio = self.ratio(residuals)
        if side:
            return [Tail(ratio, int(side < 0), 1.0)]
        return [Tail(ratio, 0, 0.5), Tail(ratio, 1, 0.5)]


# The standard error of the simulated overlap is then at most 0.0025.
_OVERLAP_DRAWS = 40_000


def power(
    method: ErrorsInversion, null: float, true: Array, alpha: float, side: int, options: Options
) -> Array:
    """The probability of rejecting ``null`` at each true value, where the true ``d1`` is 1."""
    equation = method.equation
    residuals = Residuals(equation, null)
    tails = method.rejection_tails(residuals, side, options)
    regions = [
        (ratio, upper, ratio.critical(alpha * share, upper)) for ratio, upper, share in tails
    ]
    answers = []
    for value in true:
        loadings = residuals.loadings(value, 1.0)
        chances = [ratio.tails(critical, loadings)[upper] for ratio, upper, critical in regions]
        overlap = 0.0
        if tails[0].ratio is not tails[-1].ratio:
            # That both tests reject is no single quadratic form, so this rare event is simulated.
            def both(shocks: Array, loadings: Array = loadings) -> Array:
                v = loadings @ shocks.T
                return np.asarray(np.all([ratio.value(v) < c for ratio, _, c in regions], axis=0))

            draws = Draws(0, _OVERLAP_DRAWS, len(equation.endog))
            overlap = min(float(draws.map(both).mean()), *chances)
        answers.append(min(sum(chances) - overlap, 1.0))
    return np.array(answers)
