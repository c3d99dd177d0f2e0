"""Observed series in the units of their fit, and what every way of fitting them offers."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from arexact.kernel.intervals import Interval, scaled
from arexact.kernel.linalg import Array, norms, residuals
from arexact.regression.filtered.model import LinearModel
from arexact.regression.filtered.table import grid_table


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

    @cached_property
    def grid_rss(self) -> Array:
        """At each point of the process's grid, (points, series)."""
        return grid_table(self.regression).rss(self.residuals)

    @property
    def grid_log_likelihood(self) -> Array:
        """The restricted one, up to a constant for each series; (points, series)."""
        logdet = grid_table(self.regression).logdet[:, None]
        return np.asarray(-(logdet + self.regression.df_resid * np.log(self.grid_rss)) / 2)

    @property
    @abstractmethod
    def theta(self) -> Array:
        """The REML estimates of the error parameters, (dimension, series)."""

    @abstractmethod
    def gls(self, theta: Array, weights: Array) -> GLSFit:
        """The fit of each series' residuals at its own ``theta``, for ``weights @ b``."""

    @abstractmethod
    def curvature(self, theta: Array) -> Array:
        """The Hessian (series, d, d) of minus the restricted log likelihood, sigma profiled."""

    @property
    def is_unresolved(self) -> Array:
        """Whether each series' estimate may be an artefact of rounding."""
        return np.zeros(self.count, dtype=bool)

    def covariance(self, theta: Array) -> Array:
        """The asymptotic covariance (series, d, d) of the error parameters."""
        curvatures, axes = np.linalg.eigh(self.curvature(theta))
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

    def uncentred(self, weights: Array, found: list[list[Interval]]) -> list[list[Interval]]:
        """Each series' intervals for one combination, in the user's units."""
        offsets = (weights[0] @ self.least_squares * self.scale).tolist()
        return [scaled(*parts) for parts in zip(found, self.scale.tolist(), offsets)]
