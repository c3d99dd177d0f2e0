"""REML for one complete AR series, by a multistart search over its whitened rows.

It is slower than Newton's method, and serves where that cannot: with many lags, and for a series
that is nearly deterministic.
"""

from functools import cached_property

import numpy as np

from arexact.kernel.linalg import Array
from arexact.kernel.optimize.differences import differences
from arexact.processes.ar.coordinates import Metric
from arexact.processes.ar.lagpoly import ARPoints
from arexact.regression.gls import LagFilterRegression
from arexact.regression.lag_likelihood import maximise
from arexact.regression.linear_model import LinearModel
from arexact.regression.reml.fits import GLSFit, SeriesFits
from arexact.regression.reml.whitened import factors

# The step of the differences for the standard errors, which is shorter beside an edge. On the unit
# root they move this far inside, over the rows.
_DIFFERENCE = 1e-3
_INSIDE_UNIT_ROOT = 0.01


class SearchedFit(SeriesFits):
    """``filtered`` holds the series, and ``metric`` steers the search."""

    def __init__(
        self, regression: LinearModel, endog: Array, filtered: LagFilterRegression, metric: Metric
    ) -> None:
        super().__init__(regression, endog[:, None])
        self._filtered = filtered
        self._point = maximise(filtered, regression.process.space, metric).point

    @property
    def theta(self) -> Array:
        return self._point.ar.T

    @property
    def pacf(self) -> Array:
        return self._point.pacf.T

    @cached_property
    def is_unresolved(self) -> Array:
        return np.zeros(1, dtype=bool)

    def gls(self, theta: Array, weights: Array) -> GLSFit:
        fit = factors(self.regression, theta, self.residuals, np.zeros(1, dtype=int), self.pacf)
        return fit.gls(weights, self.regression.has_constant)

    def curvature(self, theta: Array) -> Array:
        """Taken in the partial autocorrelations, where the edges are known, and carried over."""
        space = self.regression.process.space
        centre = self.pacf.copy()
        centre[0] = np.minimum(centre[0], 1 - _INSIDE_UNIT_ROOT / len(self.residuals))

        def loss(box: Array, which: Array) -> Array:
            return -self._filtered.restricted_loglike(ARPoints.from_pacf(box.T))

        steps = np.minimum(_DIFFERENCE, (1 - np.abs(centre)) / 4)
        hessian = differences(loss, centre, steps).hessian[:, :, 0]
        # The AR coefficients are linear in each partial autocorrelation.
        jacobian = space.from_box(centre + np.eye(len(centre))) - space.from_box(centre)
        inverse = np.linalg.pinv(jacobian)
        return np.asarray(inverse.T @ hessian @ inverse)[None]
