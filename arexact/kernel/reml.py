"""Likelihoods of a regression with AR errors as things to maximise and to test with."""

import numpy as np
from scipy import optimize, special

from arexact.kernel.arrays import Array
from arexact.kernel.charts import Geometry
from arexact.kernel.family import TestFamily
from arexact.kernel.lagpoly import UNIT_ROOT, ARPoints
from arexact.kernel.region_search import make_search
from arexact.kernel.search import Best
from arexact.kernel.sheet import Effort
from arexact.kernel.space import OPEN_EDGE, Null, Space
from arexact.kernel.whitening import FilteredRegression

# Distances from the unit root, times the number of rows.
_INWARDS = np.geomspace(0.01, 2, 8)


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
    near_unit_root = 1 - best.point.ar.sum() < 10 / regression.nobs
    if regression.stationary and space.lags > 1:
        best = _past_flat_places(regression, best)
    if space.bounded and space.has_unit_root and near_unit_root:
        # With a trend the likelihood is flat at the unit root, so a climb never quite gets there.
        edge = search.best_score(Null.with_factor(UNIT_ROOT, space.lags))
        if edge.value >= best.value - 1e-9:
            return edge
    return best


def _past_flat_places(regression: FilteredRegression, best: Best) -> Best:
    """Go on from where a climb can stall: a trough at the unit root, or a ridge near a corner."""
    pacf = np.repeat(best.point.pacf, len(_INWARDS), axis=0)
    pacf[:, 0] = 1 - _INWARDS / regression.nobs
    values = regression.restricted_loglike(ARPoints.from_pacf(pacf))
    if values.max() > best.value:
        start = pacf[np.argmax(values)]
    elif np.abs(pacf[0, 1:]).max() > 0.9:
        start = best.point.pacf[0]
    else:
        return best
    return max(best, _on_log_scale(regression, start), key=lambda found: found.value)


def _on_log_scale(regression: FilteredRegression, start: Array) -> Best:
    """Climb in the inverse tanh of the partial autocorrelations, where ridges are straight."""
    size, step, edge = len(start), 1e-4, 1 - OPEN_EDGE
    stencil = step * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])

    def loss(x: Array) -> tuple[float, Array]:
        values = -regression.restricted_loglike(ARPoints.from_pacf(np.tanh(x + stencil)))
        return values[0], (values[1 : size + 1] - values[size + 1 :]) / (2 * step)

    found = optimize.minimize(
        loss,
        np.arctanh(start.clip(-edge, edge)),
        jac=True,
        bounds=[np.arctanh([-edge, edge])] * size,
        tol=1e-13,
    )
    return Best(-float(found.fun), ARPoints.from_pacf(np.tanh(found.x)[None]))
