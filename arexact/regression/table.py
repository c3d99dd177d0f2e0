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

import weakref
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from arexact._validation import MAX_TABLE_NUMBERS
from arexact.kernel.batching import batches
from arexact.kernel.cache import CACHE
from arexact.kernel.linalg import (
    Array,
    diagonals,
    qr_r,
    residuals,
    row_space,
    span,
    transpose,
)
from arexact.processes.base import Process
from arexact.processes.filter import BlockFilter, Filter, single_precision
from arexact.processes.like_units import PanelSquares, carriers_of
from arexact.regression.linear_model import LinearModel
from arexact.regression.target import Target

# Rounding leaves no sum of squares below this share of the whitened series'.
_LEAST_RSS = 1e-12
# A combination of further regressors with less than this share of their information is rounding.
_LEAST_NEW = 1e-9
# What the compression may leave out of a load: less than single precision does.
_COMPRESSION_ERROR = 1e-8
# Points times rows, at up to 230 bytes each.
_MOST_SHARED_FILTER = 100_000
# Beyond this many rows, a batch of draws is kept wide and no longer fits the processor's cache.
_MOST_ROWS_IN_CACHE = 3000


class Estimator(NamedTuple):
    """A target's GLS estimator at each point.

    ``loads`` (points, m, regressors) turn a series' ``z`` into estimates. A prediction adds, for
    some units, ``on_states`` (points, 1, states) times the state after the unit's last row.
    ``root`` is a lower triangular root (points, m, m) of the unscaled variance ``V``.
    """

    loads: Array
    on_states: dict[int, Array]
    root: Array

    def times(self, matrices: Array) -> "Estimator":
        """The estimator of the target multiplied by ``matrices`` (points, m, m)."""
        on_states = {unit: matrices @ loads for unit, loads in self.on_states.items()}
        return Estimator(matrices @ self.loads, on_states, matrices @ self.root)

    @property
    def log_scale(self) -> Array:
        """``log |V| / 2``."""
        return np.asarray(np.log(diagonals(self.root)).sum(axis=1))


class Added(NamedTuple):
    """Sets of ``m`` further regressors, made orthonormal at each point.

    ``loads`` (points, sets, m, rows) give scores whose squares sum to what a set would take off the
    RSS. ``combinations`` (points, sets, m, m) make those regressors from the given ones. One that
    the model holds already is zero.
    """

    loads: Array
    combinations: Array


class Compression(NamedTuple):
    """A few coordinates of a series, from which ``z`` and the last state follow at every point.

    ``basis`` (r, rows) is orthonormal, and ``summaries`` (points, regressors, r) give ``z``.
    """

    basis: Array
    summaries: Array
    single_basis: Array
    single_summaries: Array

    def coordinates(self, series: Array) -> Array:
        """(r, series), of ``series`` (rows, series) in single precision."""
        return np.asarray(self.single_basis @ series)


class Summarised:
    """Series (rows, series) as all estimators need them, so that each costs nothing per row."""

    def __init__(self, table: "Table", series: Array) -> None:
        # A table keeps some of these, and must be freed as soon as the cache drops it.
        self._table = weakref.proxy(table)
        self._series = series
        self._states: dict[int, Array] = {}

    @cached_property
    def z(self) -> Array:
        return self._table.z_of(self._series)

    def state(self, unit: int) -> Array:
        """(points, states, series), after the unit's last row."""
        if unit not in self._states:
            rows, loads = self._table.state_loads(unit)
            self._states[unit] = loads @ self._series[rows]
        return self._states[unit]

    def estimates(self, estimator: Estimator) -> Array:
        """(points, m, series)."""
        estimates = estimator.loads @ self.z
        for unit, loads in estimator.on_states.items():
            estimates += loads @ self.state(unit)
        return np.asarray(estimates)


class Table:
    """The regression at the points ``theta`` (dimension, points).

    Attributes
    ----------
    logdet : ndarray
        ``log D`` at each point.
    """

    def __init__(self, regression: LinearModel, theta: Array) -> None:
        process = regression.process
        basis = regression.basis
        self.regression = regression
        self._theta = theta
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
        self._inverse = np.linalg.inv(upper)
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
        on_fit = rows @ self._inverse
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

    @property
    def last_unit(self) -> int:
        """The one unit whose last state the compression holds."""
        return len(self.regression.process.dates.firsts) - 1

    @cached_property
    def compression(self) -> Compression:
        """``inv(Sigma) X`` differs from ``X`` mainly at the ends and breaks, whatever the point."""
        last_rows, state_loads = self.state_loads(self.last_unit)
        carried = self._carried_summaries.reshape(-1, self._carried_summaries.shape[2])
        if self._carriers is not None:
            carried = row_space(carried, _COMPRESSION_ERROR) @ self._carriers.frame
        padded = np.pad(
            state_loads.reshape(-1, state_loads.shape[2]), ((0, 0), (last_rows.start, 0))
        )
        basis = row_space(np.vstack([carried, padded]), _COMPRESSION_ERROR)
        summaries = self.z_of(basis.T)
        return Compression(basis, summaries, single_precision(basis), single_precision(summaries))

    def residuals(self, series: Array) -> Array:
        """What GLS leaves of ``series`` (rows, series), in single precision.

        Series ``i`` is fitted at point ``i % points``.
        """
        coordinates = self.compression.coordinates(series)
        by_point = coordinates.reshape(len(coordinates), -1, self.points).transpose(2, 0, 1)
        coefficients = self._inverse @ (self.compression.summaries @ by_point)
        fitted = self.regression.basis @ coefficients.transpose(1, 2, 0).reshape(
            self.width, series.shape[1]
        )
        return np.asarray(series - fitted, np.float32)

    def rss(self, series: Array) -> Array:
        """(points, series), of ``series`` (rows, series)."""
        return _unexplained(self._squares(series), self._carried_summaries, self._carried(series))

    def rss_of_draws(self, series: Array) -> Array:
        """The same through the compression, in single precision.

        The digits are kept if ``series`` is double, or has had a good fit taken out.
        """
        if series.dtype != np.float32 or self._is_fast_in_double:
            return self._in_double(series)[0]
        compression = self.compression
        totals = self.squares_of_draws(series)
        return _unexplained(totals, compression.single_summaries, compression.coordinates(series))

    def of_draws(self, errors: Array) -> tuple[Array, Array]:
        """The RSS, and the coordinates (r, series) in :attr:`beyond`, of a pool's errors."""
        if self._is_fast_in_double:
            return self._in_double(errors)
        left = self.residuals(errors)
        return self.rss_of_draws(left), (self.beyond @ left).astype(np.float32)

    def _in_double(self, series: Array) -> tuple[Array, Array]:
        basis = self.regression.basis
        is_markov = self.regression.process.is_markov
        squares = self.filter.banded_squares if is_markov else self.squares_of_draws
        rss = np.empty((self.points, series.shape[1]), np.float32)
        coordinates = np.empty((len(self.beyond), series.shape[1]), np.float32)
        for part in batches(series.shape[1], min(len(series), _MOST_ROWS_IN_CACHE) // 2):
            left = series[:, part].astype(float)
            left -= basis @ (basis.T @ left)
            coordinates[:, part] = beyond = self.beyond @ left
            rss[:, part] = _unexplained(squares(left), self._reduced_loads, beyond)
        return rss, coordinates

    @property
    def _is_fast_in_double(self) -> bool:
        """Whether no row need be filtered at each point."""
        if self.regression.process.is_markov:
            return True
        squares = self.squares_of_draws
        return isinstance(squares, PanelSquares) and squares.is_complete

    @cached_property
    def beyond(self) -> Array:
        """The part (r, rows) of the compression's basis that is orthogonal to ``X``."""
        left = residuals(self.regression.basis, self.compression.basis.T)
        return span(left, _COMPRESSION_ERROR).T

    def loads_beyond(self, estimator: Estimator) -> Array:
        """The loads (points, m, r) on those coordinates, for a series that is orthogonal to X."""
        return self._of_beyond.estimates(estimator)

    @cached_property
    def _of_beyond(self) -> Summarised:
        return Summarised(self, self.beyond.T)

    @cached_property
    def _reduced_loads(self) -> Array:
        """Loads with as few rows as give the same ``|z|``."""
        return qr_r(self._of_beyond.z)

    @cached_property
    def squares_of_draws(self) -> Callable[[Array], Array]:
        if self.regression.process.dates.is_panel:
            return PanelSquares(self.filter, self.regression.process.dates)
        first_variances = self.filter.deviations[:, 0] ** 2
        closed_form = self.regression.process.sums_of_squares(self._theta, first_variances)
        return closed_form or self.filter.sums_of_squares

    def _squares(self, series: Array) -> Array:
        """``|W u|^2``. A banded precision is several times faster than the filter."""
        if self.regression.process.is_markov:
            return self.filter.banded_squares(series)
        return self.filter.sums_of_squares(series)


def _filter_at(process: Process, theta: Array) -> Filter:
    """Designs on the same dates share it, unless it is too large to keep for that."""

    def build() -> Filter:
        model = process.state_space(theta)
        return Filter(model, process.dates, unit_constants=process.dates.is_panel)

    if theta.shape[1] * len(process.dates) > _MOST_SHARED_FILTER:
        return build()
    return CACHE.get((process.key, "filter", theta.tobytes()), build)


def _unexplained(totals: Array, loads: Array, coordinates: Array) -> Array:
    """``totals`` (points, series) less ``|z|^2``, in place.

    ``z`` is ``loads`` (points, regressors, r) times ``coordinates`` (r, series).
    """
    least = _LEAST_RSS * np.abs(totals)
    _, width, size = loads.shape
    count = coordinates.shape[1]
    for part in batches(len(loads), width * count):
        points = len(loads[part])
        fits = (loads[part].reshape(points * width, size) @ coordinates).reshape(
            points, width, count
        )
        totals[part] -= np.einsum("jks,jks->js", fits, fits)
    return np.maximum(totals, least, out=totals)


def table_numbers(regression: LinearModel, columns: int) -> int:
    """The size of the finer table, with this many columns."""
    grid = regression.process.grid
    return (grid.points.shape[1] + grid.between.shape[1]) * len(regression.basis) * columns


def grid_table(regression: LinearModel, *, finer: bool = False) -> Any:
    """The table on the process's grid; ``finer`` adds the points between.

    It is a :class:`Table`, unless the model has a kind of its own with the same members.
    """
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
    return CACHE.get((regression.key, "table", finer), lambda: kind(regression, theta))
