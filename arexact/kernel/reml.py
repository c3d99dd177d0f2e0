"""Likelihoods of a regression with AR errors as things to maximise and to test with."""

import numpy as np
from scipy import special

from arexact.kernel.arrays import Array
from arexact.kernel.charts import Geometry
from arexact.kernel.climb import Climbers
from arexact.kernel.family import TestFamily
from arexact.kernel.lagpoly import UNIT_ROOT, ARPoints
from arexact.kernel.region_search import make_search
from arexact.kernel.search import Best
from arexact.kernel.sheet import Effort
from arexact.kernel.space import OPEN_EDGE, Null, Space
from arexact.kernel.whitening import FilteredRegression


class LikelihoodRatio(TestFamily):
    """Scores are the log likelihood less ``peak``; p-values come from the chi-square.

    The likelihood is the restricted one with a stationary start, else the conditional one.
    """

    def __init__(self, regression: FilteredRegression, peak: float = 0.0, df: int = 1) -> None:
        self.regression, self.peak, self.df = regression, peak, df
        self.reach = 3.0 + regression.lags

    def scores(self, points: ARPoints) -> Array:
        regression = self.regression
        if regression.stationary:
            return regression.restricted_loglike(points)[:, None] - self.peak
        return regression.conditional_loglike(points)[:, None] - self.peak

    def score_of(self, pvalues: Array) -> Array:
        return np.asarray(-special.chdtri(self.df, pvalues) / 2)

    def pvalue_of(self, scores: Array) -> Array:
        return np.asarray(special.chdtrc(self.df, np.maximum(-2 * scores, 0.0)))


def likelihood_effort(regression: FilteredRegression) -> Effort:
    """A likelihood has several peaks mainly when there are few rows to a parameter."""
    if regression.df_resid >= 12 * regression.lags:
        return Effort(scatter=30, starts=3, tolerance=1e-9)
    return Effort(scatter=200, starts=16, tolerance=1e-9)


def maximise(regression: FilteredRegression, space: Space, geometry: Geometry) -> Best:
    """The highest log likelihood in the space."""
    search = make_search(
        LikelihoodRatio(regression), space, geometry, (), likelihood_effort(regression)
    )
    best = search.best_score(search.free)
    if regression.stationary and np.abs(best.point.pacf[0, 1:]).max(initial=0) > 0.9:
        best = max(best, _along_ridge(regression, space, best.point), key=lambda found: found.value)
    near_unit_root = 1 - best.point.ar.sum() < 10 / regression.nobs
    if space.bounded and space.has_unit_root and near_unit_root:
        # With a trend the likelihood is flat at the unit root, so a climb never quite gets there.
        edge = search.best_score(Null.with_factor(UNIT_ROOT, space.lags))
        if edge.value >= best.value - 1e-9:
            return edge
    return best


def _along_ridge(regression: FilteredRegression, space: Space, start: ARPoints) -> Best:
    """Near a corner of the space the likelihood has ridges that are straight on a log scale."""

    def problem(x: Array, _: Array) -> tuple[Array, Array]:
        return regression.restricted_loglike(ARPoints.from_pacf(np.tanh(x)))[:, None], x[:, :0]

    edge = np.full(space.lags, 1 - OPEN_EDGE)
    place, bound, only = np.arctanh(start.pacf.clip(-edge, edge)), np.arctanh(edge), np.arange(1)
    climbers = Climbers(
        problem, place, only, (-bound, bound), lambda x: x, rescale=False, step=1e-4
    )
    climbers.run(only, 1e-10)
    return Best(float(climbers.value[0]), ARPoints.from_pacf(np.tanh(climbers.x)))
