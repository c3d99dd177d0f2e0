r"""Likelihoods of a regression with AR errors, as things to maximise and to test with.

The ratio :math:`2 (\max \log L - \max_{H_0} \log L)` is asymptotically chi-square, with a degree of
freedom for each restriction. For the restricted likelihood the error of that approximation stays
bounded up to the unit root.

References
----------
[ChenDeo]_, equation (6) and Theorem 1.
"""

import numpy as np
from scipy import special

from arexact.kernel.linalg import Array
from arexact.processes.ar.coordinates import Metric
from arexact.processes.ar.lagpoly import UNIT_ROOT, ARPoints
from arexact.processes.ar.space import Null, Space
from arexact.regression.gls import LagFilterRegression
from arexact.regression.reml.corner import maximum_in_corner
from arexact.search.base import Best
from arexact.search.family import TestFamily
from arexact.search.settings import ONE_PEAK, RESIDUALS_FOR_ONE_PEAK, SEVERAL_PEAKS, Settings
from arexact.search.vector import make_search

# Distances from the unit root, times the number of rows.
_INWARDS = np.geomspace(0.01, 2, 8)
# Within this distance, times the rows, the unit root itself is tried; it wins a tie of this size.
_NEAR_UNIT_ROOT = 10
_TIE = 1e-9
# Past this size of a later partial autocorrelation, the likelihood has narrow curved ridges.
_NEAR_CORNER = 0.9


class LikelihoodRatio(TestFamily):
    """Scores are the log likelihood less ``peak``; p-values come from the chi-square.

    The likelihood is the restricted one with a stationary start, else the conditional one.
    """

    def __init__(self, regression: LagFilterRegression, peak: float = 0.0, df: int = 1) -> None:
        self.regression = regression
        self.peak = peak
        self.df = df
        # A scattered point lies further below its peak in more dimensions.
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


def likelihood_settings(regression: LagFilterRegression) -> Settings:
    """How hard to search this likelihood."""
    one_peak = regression.df_resid >= RESIDUALS_FOR_ONE_PEAK * regression.lags
    return ONE_PEAK if one_peak else SEVERAL_PEAKS


def maximise(regression: LagFilterRegression, space: Space, metric: Metric) -> Best:
    """The highest log likelihood in the space."""
    search = make_search(
        LikelihoodRatio(regression), space, metric, (), likelihood_settings(regression)
    )
    best = search.best_score(search.free)
    near_unit_root = 1 - best.point.ar.sum() < _NEAR_UNIT_ROOT / regression.nobs
    if regression.stationary and space.lags > 1:
        best = _past_flat_places(regression, space, best)
    if space.bounded and space.has_unit_root and near_unit_root:
        # With a trend the likelihood is flat at the unit root, so a search never quite gets there.
        edge = search.best_score(Null.with_factor(UNIT_ROOT, space.lags))
        if edge.value >= best.value - _TIE:
            return edge
    return best


def _past_flat_places(regression: LagFilterRegression, space: Space, best: Best) -> Best:
    """Go on from where a search can stall: a trough at the unit root, or a ridge near a corner."""

    def loss(box: Array, which: Array | None = None) -> Array:
        return -regression.restricted_loglike(ARPoints.from_pacf(box.T))

    box = np.repeat(best.point.pacf.T, len(_INWARDS), axis=1)
    box[0] = 1 - _INWARDS / regression.nobs
    losses = loss(box)
    if -losses.min() > best.value:
        start = box[:, [losses.argmin()]]
    elif np.abs(box[1:]).max() > _NEAR_CORNER:
        start = best.point.pacf.T
    else:
        return best
    box = maximum_in_corner(space, loss, start, np.zeros(1, dtype=int))
    reached = Best(-float(loss(box)[0]), ARPoints.from_pacf(box.T))
    return reached if reached.value > best.value else best
