"""REML fits of observed series that share their regressors and their dates."""

from functools import cached_property

import numpy as np

from arexact.kernel.intervals import Interval, scaled
from arexact.kernel.linalg import Array, norms, residuals, transpose
from arexact.regression.likelihood import Regression, SeriesLikelihood
from arexact.regression.maximum import DATA_TOLERANCE, Maximum, free_maximum, reml_estimate

# This far from the edges, over the length, an estimate is within a few norms of the residuals.
_FROM_EDGE = 0.1
# Where the innovations' share of the variance is below this both in the sample and by the estimate,
# rounding can make a false maximum. Either alone is usual: with several unit roots, or with a root
# that the regressors hide.
_UNRESOLVED = 1e-6


class Fits:
    """``series`` is (rows, series). All is held in units of each series' residuals."""

    def __init__(self, regression: Regression, series: Array) -> None:
        self.regression, self.count = regression, series.shape[1]
        dates, basis = regression.process.dates, regression.basis
        series = dates.within_units(series) if dates.is_panel else series
        # Scaled twice, so that no square overflows.
        largest = np.abs(series).max(axis=0)
        left = residuals(basis, series / largest)
        self.scale = largest * norms(left, axis=0)
        self.least_squares = basis.T @ series / self.scale
        self.residuals = left / norms(left, axis=0)
        self._steady: dict[bytes, Array] = {}

    @cached_property
    def likelihood(self) -> SeriesLikelihood:
        return self.regression.unrestricted.of(self.residuals)

    @cached_property
    def free(self) -> Maximum:
        """The maximum, found just as for a simulated series."""
        return free_maximum(self.likelihood, DATA_TOLERANCE)

    @cached_property
    def theta(self) -> Array:
        """The estimates of the error parameters."""
        return reml_estimate(self.regression, self.likelihood, self.free)

    def stalls_at(self, theta: Array) -> Array:
        """Whether each series' maximum at ``theta`` may be an artefact of rounding."""
        rss = self.likelihood.gls(theta, np.zeros((0, self.regression.basis.shape[1]))).rss
        shares = self.regression.process.variance_shares(theta).prod(axis=0)
        return np.asarray((rss < _UNRESOLVED) & (shares < _UNRESOLVED))

    @cached_property
    def is_stalled(self) -> Array:
        """The same for ``free``. No ratio to such a maximum is evidence."""
        return self.stalls_at(self.free.theta)

    def coefficients(self, weights: Array, theta: Array) -> tuple[Array, Array]:
        """GLS estimates of ``weights @ b`` less least squares, and their standard errors."""
        fit = self.likelihood.gls(theta, weights)
        return fit.estimates, norms(fit.cov_sqrt, axis=1) * np.sqrt(
            fit.rss / self.regression.df_resid
        )

    def steady_estimates(self, weights: Array) -> Array:
        """GLS estimates off the edges, on which a hidden coefficient's estimate is arbitrary."""
        if (key := weights.tobytes()) not in self._steady:
            process = self.regression.process
            box, inner = process.to_box(self.free.theta), 1 - _FROM_EDGE / process.length
            box[: process.lags] = box[: process.lags].clip(-inner, inner)
            self._steady[key] = self.coefficients(weights, process.from_box(box))[0]
        return self._steady[key]

    def centred(self, weights: Array, values: Array, which: Array) -> Array:
        """Values of ``weights @ b``, in the units of :meth:`coefficients`."""
        return np.asarray(values / self.scale[which] - weights @ self.least_squares[:, which])

    def uncentred(self, weights: Array, found: list[list[Interval]]) -> list[list[Interval]]:
        """Each series' intervals for one combination, in the user's units."""
        offsets = (weights[0] @ self.least_squares * self.scale).tolist()
        return [scaled(*parts) for parts in zip(found, self.scale.tolist(), offsets)]

    def covariance(self, theta: Array) -> Array:
        """The asymptotic covariance (series, d, d) of the error parameters, from the curvature."""
        local = self.likelihood.derivatives(theta, np.arange(self.count))
        curvatures, axes = np.linalg.eigh(np.moveaxis(local.convex, -1, 0))
        # On an edge or a ridge the curvature can vanish; no parameter is less certain than its
        # range.
        return np.asarray((axes / np.maximum(np.abs(curvatures), 1)[:, None]) @ transpose(axes))
