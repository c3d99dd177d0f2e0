"""A table's fits for thousands of simulated series, from a few coordinates of each.

``inv(Sigma) X`` differs from ``X`` mainly at the ends and at breaks, whatever the point. So ``z``
and the last state at every point are functions of a few linear combinations of a series.
"""

import weakref
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from arexact.kernel.batching import batches
from arexact.kernel.linalg import Array, qr_r, residuals, row_space, span
from arexact.processes.filter import single_precision
from arexact.processes.like_units import PanelSquares
from arexact.regression.estimator import Estimator, Summarised, unexplained

# What the compression may leave out of a load: less than single precision does.
COMPRESSION_ERROR = 1e-8
# Beyond this many rows, a batch of draws is kept wide and no longer fits the processor's cache.
_MOST_ROWS_IN_CACHE = 3000


class Compression:
    """The compressed form of a :class:`Table`, whose ``z`` is spanned by the rows of ``loads``.

    Attributes
    ----------
    last_unit : int
        The one unit whose last state the coordinates hold.
    beyond : ndarray
        The part (r, rows) of the coordinates' orthonormal basis that is orthogonal to ``X``.
    """

    def __init__(self, table: Any, loads: Array) -> None:
        # The table keeps this, and must be freed as soon as the cache drops it.
        self._table = weakref.proxy(table)
        self._regressors = table.regression.basis
        self._process = table.regression.process
        self.last_unit = len(self._process.dates.firsts) - 1
        last_rows, of_state = table.state_loads(self.last_unit)
        of_state = np.pad(of_state.reshape(-1, of_state.shape[2]), ((0, 0), (last_rows.start, 0)))
        basis = row_space(np.vstack([loads, of_state]), COMPRESSION_ERROR)
        self._summaries = table.z_of(basis.T)  # (points, regressors, r)
        self._single_summaries = single_precision(self._summaries)
        self._single_basis = single_precision(basis)
        self.beyond = span(residuals(self._regressors, basis.T), COMPRESSION_ERROR).T
        self._of_beyond = Summarised(table, self.beyond.T)

    def loads_beyond(self, estimator: Estimator) -> Array:
        """The loads (points, m, r) on the coordinates ``beyond``, of a series orthogonal to X."""
        return self._of_beyond.estimates(estimator)

    def residuals(self, series: Array) -> Array:
        """What GLS leaves of ``series`` (rows, series), in single precision.

        Series ``i`` is fitted at point ``i % points``.
        """
        coordinates = self._single_basis @ series
        by_point = coordinates.reshape(len(coordinates), -1, self._table.points).transpose(2, 0, 1)
        coefficients = self._table.inverse_root @ (self._summaries @ by_point)
        by_series = coefficients.transpose(1, 2, 0).reshape(self._table.width, series.shape[1])
        return np.asarray(series - self._regressors @ by_series, np.float32)

    def rss(self, series: Array) -> Array:
        """(points, series), in single precision.

        The digits are kept if ``series`` is double, or has had a good fit taken out.
        """
        if series.dtype != np.float32 or self._is_fast_in_double:
            return self._in_double(series)[0]
        totals = self.sums_of_squares(series)
        return unexplained(totals, self._single_summaries, self._single_basis @ series)

    def rss_and_coordinates(self, errors: Array) -> tuple[Array, Array]:
        """Of a pool's errors; the coordinates (r, series) are those ``beyond``."""
        if self._is_fast_in_double:
            return self._in_double(errors)
        left = self.residuals(errors)
        return self.rss(left), (self.beyond @ left).astype(np.float32)

    @cached_property
    def sums_of_squares(self) -> Callable[[Array], Array]:
        """The fastest route to ``|W u|^2`` for draws of this process."""
        process = self._process
        kalman = self._table.filter
        if process.dates.is_panel:
            return PanelSquares(kalman, process.dates)
        if process.is_markov:
            return kalman.banded_squares
        closed_form = process.sums_of_squares(self._table.theta, kalman.deviations[:, 0] ** 2)
        return closed_form or kalman.sums_of_squares

    @property
    def _is_fast_in_double(self) -> bool:
        """Whether no row need be filtered at each point."""
        squares = self.sums_of_squares
        is_pooled = isinstance(squares, PanelSquares) and squares.is_complete
        return bool(is_pooled or self._process.is_markov)

    def _in_double(self, series: Array) -> tuple[Array, Array]:
        regressors = self._regressors
        rss = np.empty((self._table.points, series.shape[1]), np.float32)
        coordinates = np.empty((len(self.beyond), series.shape[1]), np.float32)
        for part in batches(series.shape[1], min(len(series), _MOST_ROWS_IN_CACHE) // 2):
            left = series[:, part].astype(float)
            left -= regressors @ (regressors.T @ left)
            coordinates[:, part] = beyond = self.beyond @ left
            rss[:, part] = unexplained(self.sums_of_squares(left), self._reduced_loads, beyond)
        return rss, coordinates

    @cached_property
    def _reduced_loads(self) -> Array:
        """Loads with as few rows as give the same ``|z|``."""
        return qr_r(self._of_beyond.z)
