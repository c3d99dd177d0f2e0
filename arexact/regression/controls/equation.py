"""A regression with controls: its model, its fits and its equation."""

import hashlib
from functools import cached_property

import numpy as np

from arexact.kernel.linalg import RANK_TOLERANCE, Array, norms, residuals
from arexact.processes.base import Process
from arexact.processes.controls import WithControls
from arexact.regression.controls.table import ControlTable
from arexact.regression.design import Design
from arexact.regression.linear_model import LinearModel
from arexact.regression.process_equation import ProcessEquation
from arexact.regression.reml.fits import GLSFit, SeriesFits
from arexact.regression.table import grid_table
from arexact.regression.target import Target


class ControlModel(LinearModel):
    """``controls`` (dates, N) has the fitted rows first, and ``horizons`` dates each later one.

    ``Z`` is kept in as few columns as it has directions, which ``to_controls`` turns back.
    """

    process: WithControls
    table_kind = ControlTable

    def __init__(self, process: Process, basis: Array, controls: Array, horizons: Array) -> None:
        deviations = controls - controls.mean(axis=1, keepdims=True)
        left, values, right = np.linalg.svd(deviations, full_matrices=False)
        kept = max(int((values > RANK_TOLERANCE * values[0]).sum()), 1)
        self.past, self._future = np.split(left[:, :kept] * values[:kept], [len(basis)])
        self.to_controls = right[:kept].T
        self._horizons = horizons
        self.inner = LinearModel(process, basis)
        sizes = np.linalg.svd(residuals(basis, self.past), compute_uv=False)
        rank = int((sizes > RANK_TOLERANCE * norms(controls, axis=0).max()).sum())
        super().__init__(WithControls.around(process, controls.shape[1], rank), basis)

    @cached_property
    def key(self) -> bytes:
        arrays = self.basis, self.past, self._future, self._horizons
        return hashlib.sha256(
            self.process.key + b"".join(part.tobytes() for part in arrays)
        ).digest()

    def future_sum(self, target: Target) -> Array:
        """The row of ``Z`` that goes with the target's future errors."""
        total = np.zeros(self.past.shape[1])
        for future in target.future:
            total += future.shares @ self._future[np.searchsorted(self._horizons, future.horizons)]
        return total


class ControlFits(SeriesFits):
    """The estimates of the error parameters are means over the grid, weighted by the likelihood."""

    regression: ControlModel
    method = "Posterior mean"

    @cached_property
    def theta(self) -> Array:
        points = self.regression.process.grid.points
        # The spread ranges over several powers of ten.
        spread = np.expm1(np.log1p(points[-1]) @ self.grid_posterior)
        return np.vstack([points[:-1] @ self.grid_posterior, spread])

    def gls(self, theta: Array, weights: Array) -> GLSFit:
        """For one series."""
        table = ControlTable(self.regression, theta)
        estimates = np.zeros((len(weights), 1))
        root = np.zeros((len(weights), 0))
        if len(weights):
            estimator = table.estimator(Target(weights))
            estimates = table.estimates(estimator, self.residuals)[0]
            root = estimator.root[0]
        cov_sqrt = np.pad(root, ((0, 0), (1, 0)))[:, :, None]
        return GLSFit(table.logdet, table.rss(self.residuals)[0], estimates, cov_sqrt)

    def covariance(self, theta: Array) -> Array:
        deviations = self.regression.process.grid.points[:, :, None] - theta[:, None]
        return np.einsum("ajs,js,bjs->sab", deviations, self.grid_posterior, deviations)


class ControlEquation(ProcessEquation):
    """``endog`` has the first of the periods ``times``, and ``controls`` has all of them."""

    regression: ControlModel

    def __init__(
        self,
        endog: Array,
        exog: Array,
        process: Process,
        design: Design,
        controls: Array,
        times: Array,
    ) -> None:
        rows = len(endog)
        super().__init__(endog - controls[:rows].mean(axis=1), exog, process, design)
        self.regression = ControlModel(
            process, design.basis, controls, times[rows:] - times[rows - 1]
        )
        self.process = self.regression.process
        self._controls = controls
        self._times = times

    @cached_property
    def fits(self) -> SeriesFits:
        return ControlFits(self.regression, self.endog[:, None])

    @cached_property
    def control_weights(self) -> Array:
        fits = self.fits
        departures = grid_table(self.regression).weights(fits.residuals[:, 0], fits.grid_posterior)
        return np.asarray(
            1 / self._controls.shape[1] + fits.scale * self.regression.to_controls @ departures
        )

    def _controls_at(self, times: Array) -> Array:
        if not np.isin(times, self._times).all():
            raise ValueError(
                "A prediction needs the controls on its date, so it cannot lie in a gap or after "
                "the last row."
            )
        return np.asarray(self._controls[np.searchsorted(self._times, times)])

    def baseline(self, times: Array) -> Array:
        return np.asarray(self._controls_at(times).mean(axis=1))

    def known_mean(self, times: Array) -> Array:
        return np.asarray(self._controls_at(times) @ self.control_weights)
