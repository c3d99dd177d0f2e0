"""REML through the Kalman filter, for a process that has nothing faster.

The likelihood of a walk's variance often has one peak at zero and one inside. So Newton's method
starts from the likeliest grid point of each face of the space, unless that is far below the best.
"""

from functools import cached_property

import numpy as np

from arexact.kernel.linalg import Array
from arexact.kernel.optimize.differences import differences
from arexact.kernel.optimize.unconstrained import least_from
from arexact.processes.base import KalmanProcess
from arexact.regression.reml.fits import GLSFit, SeriesFits
from arexact.regression.reml.whitened import factors

# A face whose best grid point is this much less likely than the best of all is not searched.
_MAX_LOGLIKE_DEFICIT = 3.0
# No block repeats in the table of a weighted panel, so beyond this many rows it is slow to build.
# Then only this many points are screened for each parameter.
_MOST_ROWS_FOR_TABLE = 2000
_SCREENED_POINTS = 25
# Differences for the standard errors, as a share of the distance to the nearest edge.
_SHARE_OF_ROOM = 1e-2
_LEAST_ROOM = 1e-4


class KalmanFits(SeriesFits):
    """The fits of a :class:`KalmanProcess`."""

    def loss(self, theta: Array, which: Array) -> Array:
        """Minus the restricted log likelihood of series ``which[i]`` at point ``i``."""
        return factors(self.regression, theta, self.residuals, which).loss(self.regression.df_resid)

    def gls(self, theta: Array, weights: Array) -> GLSFit:
        fit = factors(self.regression, theta, self.residuals, np.arange(self.count))
        return fit.gls(weights, self.regression.has_constant)

    @property
    def _process(self) -> KalmanProcess:
        assert isinstance(self.regression.process, KalmanProcess)
        return self.regression.process

    def _screened(self) -> tuple[Array, Array, float]:
        """Grid points, their losses (points, series), and the deficit that rules out a face."""
        dates = self._process.dates
        grid = self._process.grid
        points = grid.points[:, grid.estimated]
        is_large = dates.is_panel and dates.is_weighted and len(dates) > _MOST_ROWS_FOR_TABLE
        if self.count > 1 or not is_large:
            return points, -self.grid_log_likelihood[grid.estimated], _MAX_LOGLIKE_DEFICIT
        # The first points of a grid are spread over all of it, but too thinly to rule out a face.
        points = points[:, : _SCREENED_POINTS * len(points)]
        return points, self.loss(points, np.zeros(points.shape[1], dtype=int))[:, None], np.inf

    def _starts(self) -> tuple[Array, Array]:
        """Grid points (dimension, starts), and the series of each."""
        points, losses, deficit = self._screened()
        faces = np.unique(points[1:] == 0, axis=1, return_inverse=True)[1].ravel()
        best = np.array(
            [
                np.where((faces == face)[:, None], losses, np.inf).argmin(axis=0)
                for face in range(faces.max() + 1)
            ]
        )
        is_hopeful = np.take_along_axis(losses, best, axis=0) < losses.min(axis=0) + deficit
        return points[:, best[is_hopeful]], is_hopeful.nonzero()[1]

    @cached_property
    def theta(self) -> Array:
        process = self._process
        starts, owners = self._starts()

        def loss(free: Array, which: Array) -> Array:
            return self.loss(process.from_free(free), which)

        return process.from_free(least_from(loss, process.to_free(starts), owners))

    def curvature(self, theta: Array) -> Array:
        # On an edge the stencil moves inside.
        low, high = np.array(self._process.ranges).T[:, :, None]
        centre = theta.clip(low + _LEAST_ROOM, high - _LEAST_ROOM)
        steps = _SHARE_OF_ROOM * np.maximum(np.minimum(centre - low, high - centre), _LEAST_ROOM)
        return np.moveaxis(differences(self.loss, centre, steps).hessian, -1, 0)
