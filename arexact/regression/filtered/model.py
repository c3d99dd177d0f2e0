"""A linear model with errors from any process, and observed series in the units of its fit."""

import hashlib
from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from arexact.kernel.intervals import Interval, scaled
from arexact.kernel.linalg import RANK_TOLERANCE, Array, norms, residuals, span
from arexact.processes.base import Process

# Rounding in a trend such as the calendar year leaves other coefficients less load than this.
_ABSORBED = 1e-8


class LinearModel:
    """A process, and orthonormal regressors of which the first is the constant, if there is one.

    In a panel the regressors have no constant, and have had their unit means taken out.
    """

    def __init__(self, process: Process, basis: Array) -> None:
        self.process = process
        self.basis = basis
        self.has_constant = process.has_constant and not process.dates.is_panel
        unit_constants = len(process.dates.firsts) if process.dates.is_panel else 0
        self.df_resid = len(basis) - basis.shape[1] - unit_constants

    @cached_property
    def key(self) -> bytes:
        """The same for two models just when their simulations are."""
        return hashlib.sha256(self.process.key + self.basis.tobytes()).digest()

    def involves_constant(self, rows: Array) -> bool:
        return self.has_constant and bool((np.abs(rows[:, 0]) > RANK_TOLERANCE * norms(rows)).any())

    @cached_property
    def absorbed_columns(self) -> Array:
        """Orthonormal powers of time (rows, powers) that cannot be told from the errors."""
        dates = self.process.dates
        powers = (dates.times / dates.times.max())[:, None] ** np.arange(
            self.process.absorbed_powers
        )
        if dates.is_panel:
            powers = dates.within_units(powers[:, 1:])
        return span(powers)

    @property
    def absorbed(self) -> Array:
        """The same as directions of the coefficients, (regressors, powers)."""
        return np.asarray(self.basis.T @ self.absorbed_columns)

    def is_absorbed(self, rows: Array) -> bool:
        """Whether the errors can mimic any value of ``rows @ b``."""
        return bool((norms(rows @ self.absorbed) > _ABSORBED * norms(rows)).any())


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
