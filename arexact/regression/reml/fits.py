"""Observed series in the units of their fit, and what every way of fitting them offers."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from arexact.kernel.intervals import Interval, scaled
from arexact.kernel.linalg import Array, norms, residuals
from arexact.processes.ar.lagpoly import step_down
from arexact.regression.linear_model import LinearModel
from arexact.regression.table import grid_table

# Stands for a distance of zero from the unit root, where a constant's variance is infinite.
AT_UNIT_ROOT = 1e-24
# The residuals keep about 16 digits of the errors' variance. The innovations need four of them.
_LEAST_INNOVATION_SHARE = 1e-12


class GLSFit(NamedTuple):
    """``log D`` and the RSS; for some combinations, their estimates and a root of their unscaled
    covariance, (combinations, 1 + regressors, series). The first column is the part that is
    infinite at a unit root, where that is kept apart.
    """

    logdet: Array
    rss: Array
    estimates: Array
    cov_sqrt: Array


class SeriesFits(ABC):
    """Observed series (rows, series) that share a model, each in units of its own residuals."""

    method = "REML"

    def __init__(self, regression: LinearModel, series: Array) -> None:
        self.regression = regression
        self.count = series.shape[1]
        dates = regression.process.dates
        if dates.is_panel:
            series = dates.within_units(series)
        # Scaled twice, so that no square overflows.
        largest = np.abs(series).max(axis=0)
        left = residuals(regression.basis, series / largest)
        self.scale = largest * norms(left, axis=0)
        self.least_squares = regression.basis.T @ series / self.scale
        self.residuals = left / norms(left, axis=0)
        self._under: dict[bytes, SeriesFits] = {}

    def under(self, regression: LinearModel) -> "SeriesFits":
        """The series on the grid of another process with the same regressors, for its tests."""
        if regression is self.regression or regression.key == self.regression.key:
            return self
        if regression.key not in self._under:
            self._under[regression.key] = self.of(slice(None), regression)
        return self._under[regression.key]

    def of(self, which: Array | slice, regression: LinearModel) -> "SeriesFits":
        """Some of the series, for the tests of a process with the same regressors."""
        fits = _OnGrid(regression, self.residuals[:, which])
        fits.scale = self.scale[which]
        fits.least_squares = self.least_squares[:, which]
        return fits

    @cached_property
    def grid_rss(self) -> Array:
        """The RSS at each point of the process's grid, (points, series)."""
        return np.asarray(grid_table(self.regression).rss(self.residuals))

    @property
    def grid_log_likelihood(self) -> Array:
        """The restricted one, up to a constant for each series; (points, series)."""
        logdet = grid_table(self.regression).logdet[:, None]
        return np.asarray(-(logdet + self.regression.df_resid * np.log(self.grid_rss)) / 2)

    @cached_property
    def grid_posterior(self) -> Array:
        """The grid's weights times the likelihood, (points, series), which sum to one."""
        grid = self.regression.process.grid
        logs = self.grid_log_likelihood
        logs[grid.estimated.stop :] = -np.inf
        masses = grid.weights[:, None] * np.exp(logs - logs.max(axis=0))
        return np.asarray(masses / masses.sum(axis=0))

    @property
    @abstractmethod
    def theta(self) -> Array:
        """The REML estimates of the error parameters, (dimension, series)."""

    @abstractmethod
    def gls(self, theta: Array, weights: Array) -> GLSFit:
        """The fit of each series' residuals at its own ``theta``, for ``weights @ b``."""

    def curvature(self, theta: Array) -> Array:
        """The Hessian (series, d, d) of minus the restricted log likelihood, sigma profiled."""
        raise NotImplementedError

    @property
    def pacf(self) -> Array:
        """The partial autocorrelations of the estimates, (lags, series)."""
        pacf = self.theta[: self.regression.process.lags].copy()
        with np.errstate(all="ignore"):
            step_down(pacf)
        return pacf

    @cached_property
    def innovation_shares(self) -> Array:
        """The share of each series' squared residuals that its estimate leaves unexplained."""
        return self.gls(self.theta, np.zeros((0, self.regression.basis.shape[1]))).rss

    @cached_property
    def is_unresolved(self) -> Array:
        """Whether each series is so nearly deterministic that rounding decides its estimate."""
        return ~(np.abs(np.log(self.innovation_shares)) < -np.log(_LEAST_INNOVATION_SHARE))

    def covariance(self, theta: Array) -> Array:
        """The asymptotic covariance (series, d, d) of the error parameters."""
        curvatures, axes = np.linalg.eigh(np.nan_to_num(self.curvature(theta), posinf=0, neginf=0))
        # On an edge or a ridge the curvature can vanish; no parameter is less certain than its
        # range.
        return np.einsum("sak,sk,sbk->sab", axes, 1 / np.maximum(np.abs(curvatures), 1), axes)

    def coefficients(self, weights: Array, theta: Array) -> tuple[Array, Array]:
        """GLS estimates of ``weights @ b`` less least squares, and their standard errors."""
        fit = self.gls(theta, weights)
        sigma = np.sqrt(fit.rss / self.regression.df_resid)
        return fit.estimates, norms(fit.cov_sqrt, axis=1) * sigma

    def centred(self, weights: Array, values: Array, which: Array) -> Array:
        """Values of ``weights @ b``, in the units of :meth:`coefficients`."""
        return np.asarray(values / self.scale[which] - weights @ self.least_squares[:, which])

    def uncentred(self, weights: Array, by_series: list[list[Interval]]) -> list[list[Interval]]:
        """Each series' intervals for one combination, in the user's units."""
        offsets = (weights[0] @ self.least_squares * self.scale).tolist()
        return [scaled(*parts) for parts in zip(by_series, self.scale.tolist(), offsets)]


class _OnGrid(SeriesFits):
    """Series that are tested on a grid, and whose error parameters are not estimated."""

    @property
    def theta(self) -> Array:
        raise NotImplementedError

    def gls(self, theta: Array, weights: Array) -> GLSFit:
        raise NotImplementedError
