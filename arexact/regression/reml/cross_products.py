"""REML fits of observed series with AR or ARMA(1,1) errors, from cross-products."""

from functools import cached_property

import numpy as np

from arexact.kernel.linalg import Array
from arexact.processes.ar.lagpoly import burg
from arexact.regression.reml.corner import maximum_in_corner
from arexact.regression.reml.fits import GLSFit, SeriesFits
from arexact.regression.reml.likelihood import CrossProductModel, ObservedLikelihood
from arexact.regression.reml.maximum import (
    DATA_TOLERANCE,
    LeastLoss,
    Multistart,
    best_of,
    descend,
    free_maximum,
    losses_at,
    with_unit_root_start,
)
from arexact.regression.reml.scan import scan_angles, scanned_maximum

# The predicted gain in the log likelihood at which an estimate has full precision.
_TOLERANCE = 1e-13
# Within this distance of the unit root, times the length, the likelihood can be so flat that only
# a tie of this size decides.
_NEAR_UNIT_ROOT = 2
_TIE = 1e-9
# Where the innovations' share of the variance is below this both in the sample and by the estimate,
# no search can be relied on. Either alone is usual: with several unit roots, or with a root that
# the regressors hide.
_UNRESOLVED = 1e-6
# Residuals keep no trace of a root that the regressors hide, so Burg's estimate can be far off. A
# search in a corner also starts from the likeliest few of some points that are scattered over all
# the corners, with this spread in the inverse tanh of their partial autocorrelations.
_CORNER_POINTS = 120
_CORNER_SPREAD = 2.0
_CORNERS_FOLLOWED = 4


class CrossProductFits(SeriesFits):
    """Each estimate is found to full precision, and hits a unit root exactly."""

    regression: CrossProductModel

    @cached_property
    def likelihood(self) -> ObservedLikelihood:
        return self.regression.unrestricted.observed(self.residuals)

    @cached_property
    def free(self) -> LeastLoss:
        """The maximum, found just as for a simulated series."""
        return free_maximum(self.likelihood, DATA_TOLERANCE)

    @cached_property
    def theta(self) -> Array:
        process = self.regression.process
        search = Multistart(self.likelihood, _TOLERANCE)
        if process.has_exact_derivatives and process.lags == 1:
            best = self._scanned(search)
        else:
            best = search.maximum(self.free.theta)
        if (peaks := process.thin_peaks()).size:
            starts = np.repeat(process.admitted(peaks)[:, :, None], self.count, axis=2)
            thin = best_of(self.likelihood, starts, search.domain, _TOLERANCE)
            best.improve(np.arange(self.count), thin, margin=_TIE)
        if process.lags > 1:
            self._improve_in_corner(best)
        if process.space.has_unit_root:
            self._try_unit_root(best)
        return best.theta

    def _scanned(self, search: Multistart) -> LeastLoss:
        likelihood = self.likelihood
        # A search that starts on the unit root can stall there.
        angles = scan_angles(likelihood.process)[:-1]
        losses = losses_at(likelihood, np.sin(angles)[None, :, None])
        starts = scanned_maximum(likelihood, angles, losses, parabolas=1).theta
        best = descend(likelihood, starts, np.arange(self.count), search.domain, _TOLERANCE)
        return with_unit_root_start(likelihood, best, search.domain, _TOLERANCE, margin=0.0)

    def _improve_in_corner(self, best: LeastLoss) -> None:
        """Search by QR, also from starts that the rounding of cross-products cannot move."""
        process = self.regression.process
        space = process.space
        # Rounding can put Newton's result outside the space, where its loss means nothing.
        best.loss[~(space.variance_shares(best.theta).min(axis=0) > 0)] = np.inf
        (deep,) = (self.likelihood.loses_digits(best.theta) | np.isinf(best.loss)).nonzero()
        if not deep.size:
            return

        def loss(box: Array, which: Array) -> Array:
            return self.likelihood.whitened_loss(space.from_box(box), deep[which], box)

        shape = space.lags, _CORNER_POINTS
        points = process.representable(
            np.tanh(np.random.RandomState(0).normal(0, _CORNER_SPREAD, shape))
        )
        series = np.arange(len(deep))
        losses = loss(np.repeat(points, len(deep), axis=1), np.tile(series, _CORNER_POINTS))
        likeliest = losses.reshape(-1, len(deep)).argsort(axis=0)[:_CORNERS_FOLLOWED]
        starts = [space.to_box(best.theta[:, deep]), burg(self.residuals[:, deep], space.lags)]
        starts += [points[:, chosen] for chosen in likeliest]
        owners = np.tile(series, len(starts))
        box = maximum_in_corner(space, loss, np.hstack(starts), owners)
        best.improve(deep, LeastLoss(loss(box, series), space.from_box(box)))

    def _try_unit_root(self, best: LeastLoss) -> None:
        process = self.regression.process
        box = process.space.to_box(best.theta)
        (near,) = (process.length * (1 - box[0]) < _NEAR_UNIT_ROOT).nonzero()
        if near.size:
            box[0] = 1
            starts = process.space.from_box(box[:, near])
            domain = process.space.domain(process.space.persistence[None])
            best.improve(near, descend(self.likelihood, starts, near, domain, _TOLERANCE), -_TIE)

    @cached_property
    def is_unresolved(self) -> Array:
        shares = self.regression.process.space.variance_shares(self.theta)
        is_deterministic = ~(np.maximum(shares.prod(axis=0), self.innovation_shares) > _UNRESOLVED)
        # AR coefficients in floats cannot hold every point that the search in a corner can.
        is_outside = ~(shares.min(axis=0) > 0)
        return np.asarray(is_deterministic | is_outside | super().is_unresolved)

    def gls(self, theta: Array, weights: Array) -> GLSFit:
        return self.likelihood.gls(theta, weights)

    def curvature(self, theta: Array) -> Array:
        local = self.likelihood.derivatives(theta, np.arange(self.count))
        return np.moveaxis(local.convex - local.concave[:, None] * local.concave, -1, 0)
