r"""GLS at each point of a grid: all that depends on the design and :math:`\theta` alone.

At a point, the filter gives :math:`W X = Q R`. A series :math:`u` is summarised by
:math:`z = Q' W u` and by the filter's last state :math:`a`, both linear in :math:`u`. Then

.. math:: RSS = |W u|^2 - |z|^2, \qquad \hat b = R^{-1} z, \qquad D = |\Sigma| \, |R|^2,

and the best prediction :math:`h` periods on is :math:`x' \hat b + l' T^h (a - A \hat b)`, with
:math:`A` the last state of the filtered regressors and :math:`l` the state's loading.

References
----------
[Goldberger1962]_, for the prediction and its variance.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from arexact._validation import MAX_TABLE_NUMBERS
from arexact.kernel.cache import CACHE
from arexact.kernel.linalg import Array, diagonals, qr_r, row_space, transpose
from arexact.processes.base import Process
from arexact.processes.filter import BlockFilter, Filter
from arexact.processes.like_units import carriers_of
from arexact.regression.compression import COMPRESSION_ERROR, Compression
from arexact.regression.estimator import Estimator, Summarised, unexplained
from arexact.regression.linear_model import LinearModel
from arexact.regression.target import Target

# A combination of further regressors with less than this share of their information is rounding.
_LEAST_NEW = 1e-9
# Points times rows, at up to 230 bytes each.
_MOST_SHARED_FILTER = 100_000


class Added(NamedTuple):
    """Sets of ``m`` further regressors, made orthonormal at each point.

    ``loads`` (points, sets, m, rows) give scores whose squares sum to what a set would take off the
    RSS. ``combinations`` (points, sets, m, m) make those regressors from the given ones. One that
    the model holds already is zero.
    """

    loads: Array
    combinations: Array


class Table:
    """The regression at the points ``theta`` (dimension, points).

    Attributes
    ----------
    logdet : ndarray
        ``log D`` at each point.
    inverse_root : ndarray
        ``inv(R)`` at each point.
    """

    def __init__(self, regression: LinearModel, theta: Array) -> None:
        process = regression.process
        basis = regression.basis
        self.regression = regression
        self.theta = theta
        self.points = theta.shape[1]
        self.width = basis.shape[1]
        self.filter = _filter_at(process, theta)
        self._carriers = carriers_of(process.dates, basis)
        carrying: BlockFilter = self.filter
        if self._carriers is not None:
            carrying = self.filter.of_units(self._carriers.units)
            basis = self._carriers.frame @ basis
        orthonormal, upper = np.linalg.qr(carrying.whiten(basis)[0])
        self.logdet = self.filter.logdet + 2 * np.log(diagonals(upper)).sum(axis=1)
        self.inverse_root = np.linalg.inv(upper)
        on_state = np.zeros((self.points, self.filter.states, self.width))
        self._carried_summaries = transpose(carrying.transposed(orthonormal, on_state)).copy()
        self._last_state = -1, np.zeros(0)
        self._of_regressors = Summarised(self, regression.basis)
        # Counting the copies in single precision, and the bands of the precision matrix.
        self.nbytes = self.filter.nbytes + 2 * self.points * regression.basis.nbytes

    @cached_property
    def summaries(self) -> Array:
        """The loads (points, regressors, rows) that give ``z``."""
        if self._carriers is None:
            return self._carried_summaries
        return np.asarray(self._carried_summaries @ self._carriers.frame)

    def _carried(self, series: Array) -> Array:
        return series if self._carriers is None else self._carriers.frame @ series

    def z_of(self, series: Array) -> Array:
        """(points, regressors, series), of ``series`` (rows, series)."""
        return np.asarray(self._carried_summaries @ self._carried(series))

    def estimator(self, target: Target) -> Estimator:
        rows = np.tile(target.rows, (self.points, 1, 1))
        on_states = {}
        unexplained = np.zeros((*rows.shape[:2], 1))
        for future in target.future:
            on_state, variances = self.filter.model.forecast_sum(
                self.filter.covariances[future.unit],
                np.array(future.horizons),
                np.array(future.shares),
                np.array(future.weights),
            )
            on_states[future.unit] = on_state[:, None]
            rows -= on_state[:, None] @ self._of_regressors.state(future.unit)  # x' - l' T^h A
            unexplained += variances[:, None, None]  # units are independent
        on_fit = rows @ self.inverse_root
        root = transpose(qr_r(transpose(np.concatenate([on_fit, np.sqrt(unexplained)], axis=2))))
        return Estimator(on_fit, on_states, root)

    def state_loads(self, unit: int) -> tuple[slice, Array]:
        """A unit's rows, and the loads (points, states, those rows) of the state after them."""
        dates = self.regression.process.dates
        first, stop = int(dates.firsts[unit]), int(dates.stops[unit])
        last_unit, loads = self._last_state
        if last_unit != unit:
            identity = np.tile(np.eye(self.filter.states), (self.points, 1, 1))
            on_innovations = np.zeros((self.points, stop - first, self.filter.states))
            loads = transpose(self.filter.of_units([unit]).transposed(on_innovations, identity))
            loads = loads.copy()
            self._last_state = unit, loads
        return slice(first, stop), loads

    def added(self, columns: Array) -> Added:
        """What each set of further regressors (sets, m, rows) would add to the fit."""
        sets, m, rows = columns.shape
        flat = columns.reshape(-1, rows).T
        whitened, state = self.filter.whiten(flat)
        solved = self.filter.transposed(whitened, np.zeros(state.shape))  # inv(Sigma) c
        solved -= transpose(self.summaries) @ (self.summaries @ flat)  # P c
        solved = transpose(solved).reshape(self.points, sets, m, rows)
        sizes, axes = np.linalg.eigh(solved @ transpose(columns))  # of c'P c
        is_new = sizes > _LEAST_NEW * sizes.max(axis=2, keepdims=True)
        scales = is_new / np.sqrt(np.where(is_new, sizes, 1))
        combinations = scales[..., None] * transpose(axes)
        return Added(combinations @ solved, combinations)

    def estimates(self, estimator: Estimator, series: Array) -> Array:
        """(points, m, series), of ``series`` (rows, series)."""
        if series.shape[1] == 1:
            return Summarised(self, series).estimates(estimator)
        return np.asarray(self.row_loads(estimator) @ series)

    def row_loads(self, estimator: Estimator) -> Array:
        """The loads (points, m, rows) that turn a series into the estimates."""
        loads = estimator.loads @ self.summaries
        for unit, on_state in estimator.on_states.items():
            rows, state_loads = self.state_loads(unit)
            loads[:, :, rows] += on_state @ state_loads
        return np.asarray(loads)

    @cached_property
    def compression(self) -> Compression:
        loads = self._carried_summaries.reshape(-1, self._carried_summaries.shape[2])
        if self._carriers is not None:
            loads = row_space(loads, COMPRESSION_ERROR) @ self._carriers.frame
        return Compression(self, loads)

    def rss(self, series: Array) -> Array:
        """(points, series), of ``series`` (rows, series)."""
        # A banded precision is several times faster than the filter.
        is_banded = self.regression.process.is_markov
        squares = self.filter.banded_squares if is_banded else self.filter.sums_of_squares
        return unexplained(squares(series), self._carried_summaries, self._carried(series))


def _filter_at(process: Process, theta: Array) -> Filter:
    """Designs on the same dates share it, unless it is too large to keep for that."""

    def build() -> Filter:
        model = process.state_space(theta)
        return Filter(model, process.dates, unit_constants=process.dates.is_panel)

    if theta.shape[1] * len(process.dates) > _MOST_SHARED_FILTER:
        return build()
    return CACHE.get((process.key, "filter", theta.tobytes()), build)


def table_numbers(regression: LinearModel, columns: int) -> int:
    """The size of the finer table, with this many columns."""
    grid = regression.process.grid
    return (grid.points.shape[1] + grid.between.shape[1]) * len(regression.basis) * columns


def has_room(regression: LinearModel) -> bool:
    """Whether a regression's table is within the limit on memory."""
    return table_numbers(regression, regression.basis.shape[1]) <= MAX_TABLE_NUMBERS


def grid_table(regression: LinearModel, *, finer: bool = False) -> Any:
    """The table on the process's grid; ``finer`` adds the points between.

    It is a :class:`Table`, unless the model has a kind of its own with the same members.
    """
    if finer in regression.large_tables:
        return regression.large_tables[finer]
    rows, columns = regression.basis.shape
    if (numbers := table_numbers(regression, columns)) > MAX_TABLE_NUMBERS:
        raise ValueError(
            f"With {regression.process.name} errors, {rows:,} rows of {columns:,} regressors need "
            f"a table of {numbers:,} numbers; the limit is {MAX_TABLE_NUMBERS:,}. Use longer "
            "periods, or harmonics= in place of many seasonal dummies."
        )
    grid = regression.process.grid
    theta = np.hstack([grid.points, grid.between]) if finer else grid.points
    kind = regression.table_kind or Table
    table = CACHE.get((regression.key, "table", finer), lambda: kind(regression, theta))
    if CACHE.is_large(table.nbytes):
        regression.large_tables[finer] = table
    return table
