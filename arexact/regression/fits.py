"""REML fits of observed series that share their regressors and their dates."""

from functools import cached_property

import numpy as np

from arexact.kernel.linalg import Array
from arexact.processes.ar.lagpoly import ARPoints
from arexact.processes.base import Process
from arexact.processes.process import ErrorProcess
from arexact.regression.design import Design
from arexact.regression.filtered.model import LinearModel
from arexact.regression.filtered.reml import FilteredFits
from arexact.regression.filtered.series import GLSFit, SeriesFits
from arexact.regression.gls import FilteredRegression
from arexact.regression.likelihood import Regression, SeriesLikelihood
from arexact.regression.maximum import (
    DATA_TOLERANCE,
    LeastLoss,
    free_maximum,
    has_converged,
    reml_estimate,
)
from arexact.regression.reml import on_log_scale

# This far from the edges, over the length, an estimate is within a few norms of the residuals.
_FROM_EDGE = 0.1
# Where the innovations' share of the variance is below this both in the sample and by the estimate,
# rounding can make a false maximum. Either alone is usual: with several unit roots, or with a root
# that the regressors hide.
_UNRESOLVED = 1e-6


class Fits(SeriesFits):
    """The fits of AR or ARMA(1,1) errors, from cross-products."""

    regression: Regression

    def __init__(self, regression: Regression, series: Array) -> None:
        super().__init__(regression, series)
        self._steady: dict[bytes, Array] = {}

    @cached_property
    def likelihood(self) -> SeriesLikelihood:
        return self.regression.unrestricted.of(self.residuals)

    @cached_property
    def free(self) -> LeastLoss:
        """The maximum, found just as for a simulated series."""
        return free_maximum(self.likelihood, DATA_TOLERANCE)

    @property
    def _is_scanned(self) -> bool:
        process = self.regression.process
        return process.has_exact_derivatives and process.lags == 1

    @cached_property
    def theta(self) -> Array:
        free = None if self._is_scanned else self.free
        theta = reml_estimate(self.regression, self.likelihood, free)
        process = self.regression.process
        if process.has_exact_derivatives and process.lags > 1:
            for series in np.flatnonzero(~has_converged(self.likelihood, theta)).tolist():
                theta[:, series] = self._refitted(series, theta[:, [series]])
        return theta

    @cached_property
    def guide(self) -> Array:
        """Where restricted searches start: at the estimate, as ``free`` may have stalled far off.

        Deep in a corner, rounding can put the estimate outside the space; ``free`` then serves.
        """
        is_inside = self.regression.process.space.contains(self.theta)
        return np.where(is_inside, self.theta, self.free.theta)

    def _refitted(self, series: int, start: Array) -> Array:
        """Where Newton's method has failed: by filtering, which keeps its digits in a corner."""
        process = self.regression.process
        filtered = FilteredRegression(
            self.residuals[:, series], Design(self.regression.basis), process.lags, stationary=True
        )
        # Beside a second unit root, rounding can put the first past 1.
        pacf = np.minimum(process.space.to_box(start).T, 1)
        found = on_log_scale(filtered, pacf[0])
        is_better = found.value > filtered.restricted_loglike(ARPoints.from_pacf(pacf))[0]
        is_allowed = found.point.ar.sum() <= process.max_persistence
        return np.asarray(found.point.ar[0] if is_better and is_allowed else start[:, 0])

    def stalls_at(self, theta: Array) -> Array:
        """Whether each series' maximum at ``theta`` may be an artefact of rounding."""
        is_small = self.regression.process.space.variance_shares(theta).prod(axis=0) < _UNRESOLVED
        if is_small.any():
            fit = self.likelihood.gls(theta, np.zeros((0, self.regression.basis.shape[1])))
            is_small &= fit.rss < _UNRESOLVED
        return np.asarray(is_small)

    @cached_property
    def is_stalled(self) -> Array:
        """The same for ``free``. A ratio to such a maximum would double a test's size."""
        return self.stalls_at(self.free.theta)

    @property
    def is_unresolved(self) -> Array:
        is_unresolved = self.stalls_at(self.theta)
        return is_unresolved if self._is_scanned else is_unresolved | self.is_stalled

    def gls(self, theta: Array, weights: Array) -> GLSFit:
        return self.likelihood.gls(theta, weights)

    def steady_estimates(self, weights: Array) -> Array:
        """GLS estimates off the edges, on which a hidden coefficient's estimate is arbitrary."""
        if (key := weights.tobytes()) not in self._steady:
            process = self.regression.process
            box = process.space.to_box(self.free.theta)
            inner = 1 - _FROM_EDGE / process.length
            box[: process.lags] = box[: process.lags].clip(-inner, inner)
            self._steady[key] = self.coefficients(weights, process.space.from_box(box))[0]
        return self._steady[key]

    def curvature(self, theta: Array) -> Array:
        local = self.likelihood.derivatives(theta, np.arange(self.count))
        return np.moveaxis(local.convex - local.concave[:, None] * local.concave, -1, 0)


def linear_model(process: Process, basis: Array) -> LinearModel:
    """With the faster likelihood, if the process has one."""
    kind = Regression if isinstance(process, ErrorProcess) else LinearModel
    return kind(process, basis)


def fits_of(regression: LinearModel, series: Array) -> SeriesFits:
    """The fits of ``series`` (rows, series)."""
    if isinstance(regression, Regression):
        return Fits(regression, series)
    return FilteredFits(regression, series)
