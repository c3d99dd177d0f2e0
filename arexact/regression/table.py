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

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from arexact._validation import MAX_TABLE_NUMBERS
from arexact.kernel.batching import batches
from arexact.kernel.cache import CACHE, Cache
from arexact.kernel.linalg import (
    Array,
    diagonals,
    factored,
    qr_r,
    residuals,
    row_space,
    span,
    transpose,
)
from arexact.processes.filter import Filter, single_precision
from arexact.regression.linear_model import LinearModel
from arexact.regression.target import FutureErrors, Target

# Rounding leaves no sum of squares below this share of the whitened series'.
_LEAST_RSS = 1e-12
# A combination of further regressors with less than this share of their information is rounding.
_LEAST_NEW = 1e-9
# What the compression may leave out of a load: less than single precision does.
_COMPRESSION_ERROR = 1e-8
_ROUNDING = 1e-13
# A larger table would push its own draws out of the common cache, and be built again for each
# question. So such tables have a cache of their own, with room for the two of the largest design.
_MOST_NUMBERS_IN_CACHE = 8_000_000
_LARGE_TABLES = Cache(25 * MAX_TABLE_NUMBERS)


class Estimator(NamedTuple):
    """A target's GLS estimator at each point.

    ``loads`` (points, m, regressors) turn a series' ``z`` into estimates. A prediction adds
    ``on_rows`` (points, 1, rows) times the series itself. ``root`` is a lower triangular root
    (points, m, m) of the unscaled variance ``V``.
    """

    loads: Array
    on_rows: Array | None
    root: Array

    def times(self, matrices: Array) -> "Estimator":
        """The estimator of the target multiplied by ``matrices`` (points, m, m)."""
        on_rows = None if self.on_rows is None else matrices @ self.on_rows
        return Estimator(matrices @ self.loads, on_rows, matrices @ self.root)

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


class Table:
    """The regression at the points ``theta`` (dimension, points).

    Attributes
    ----------
    logdet : ndarray
        ``log D`` at each point.
    summaries : ndarray
        The loads (points, regressors, rows) that give ``z``.
    """

    def __init__(self, regression: LinearModel, theta: Array) -> None:
        process = regression.process
        basis = regression.basis
        self.regression = regression
        self._theta = theta
        self.points = theta.shape[1]
        self.width = basis.shape[1]
        self.filter = Filter(
            process.state_space(theta), process.dates, unit_constants=process.dates.is_panel
        )
        whitened, _ = self.filter.whiten(basis)
        orthonormal, upper = np.linalg.qr(whitened)
        self.logdet = self.filter.logdet + 2 * np.log(diagonals(upper)).sum(axis=1)
        self._inverse = np.linalg.inv(upper)
        on_state = np.zeros((self.points, self.filter.states, self.width))
        self.summaries = transpose(self.filter.transposed(orthonormal, on_state)).copy()
        self._last_state = -1, np.zeros(0)
        # Counting the copies in single precision, and the bands of the precision matrix.
        self.nbytes = self.filter.nbytes + 2 * self.summaries.nbytes

    def estimator(self, target: Target) -> Estimator:
        rows = np.tile(target.rows, (self.points, 1, 1))
        on_rows = None
        unexplained = np.zeros((*rows.shape[:2], 1))
        if target.future:
            # Units are independent, so their variances add up.
            parts = [self._errors_ahead(future) for future in target.future]
            on_rows, variances = (np.sum(part, axis=0) for part in zip(*parts))
            rows = rows - on_rows @ self.regression.basis  # x' - l' T^h A
            unexplained = np.sqrt(variances)[:, None, None]
        on_fit = rows @ self._inverse
        root = transpose(qr_r(transpose(np.concatenate([on_fit, unexplained], axis=2))))
        return Estimator(on_fit, on_rows, root)

    def _errors_ahead(self, future: FutureErrors) -> tuple[Array, Array]:
        """The loads (points, 1, rows) that predict their sum, and the variance that is left."""
        on_state, variances = self.filter.model.forecast_sum(
            self.filter.covariances[future.unit],
            np.array(future.horizons),
            np.array(future.shares),
            np.array(future.weights),
        )
        return on_state[:, None] @ self._state_loads(future.unit), variances

    def _state_loads(self, unit: int) -> Array:
        """The loads (points, states, rows) that give the state after a unit's last row."""
        last_unit, loads = self._last_state
        if last_unit != unit:
            dates = self.regression.process.dates
            identity = np.tile(np.eye(self.filter.states), (self.points, 1, 1))
            on_innovations = np.zeros((self.points, len(dates), self.filter.states))
            stop = int(dates.stops[unit])
            loads = transpose(self.filter.transposed(on_innovations, identity, stop)).copy()
            self._last_state = unit, loads
        return loads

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
        return np.asarray(self.row_loads(estimator) @ series)

    def row_loads(self, estimator: Estimator) -> Array:
        """The loads (points, m, rows) that turn a series into the estimates."""
        loads = estimator.loads @ self.summaries
        return np.asarray(loads if estimator.on_rows is None else loads + estimator.on_rows)

    @cached_property
    def compression(self) -> Compression:
        """``inv(Sigma) X`` differs from ``X`` mainly at the ends and breaks, whatever the point."""
        rows = self.summaries.shape[2]
        last_unit = len(self.regression.process.dates.firsts) - 1
        loads = np.concatenate([self.summaries, self._state_loads(last_unit)], axis=1)
        basis = row_space(loads.reshape(-1, rows), _COMPRESSION_ERROR)
        summaries = self.summaries @ basis.T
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
        return _unexplained(self._squares(series), self.summaries, series)

    def rss_of_draws(self, series: Array) -> Array:
        """The same through the compression, in single precision.

        The digits are kept if ``series`` is double, or has had a good fit taken out.
        """
        if series.dtype == np.float32 and not self.regression.process.is_markov:
            compression = self.compression
            totals = self.squares_of_draws(series)
            return _unexplained(
                totals, compression.single_summaries, compression.coordinates(series)
            )
        basis = self.regression.basis
        left = series - basis @ (basis.T @ series)
        rss = _unexplained(self._squares(left), self._reduced_loads, self.beyond @ left)
        return rss.astype(np.float32)

    @cached_property
    def beyond(self) -> Array:
        """The part (r, rows) of the compression's basis that is orthogonal to ``X``."""
        left = residuals(self.regression.basis, self.compression.basis.T)
        return span(left, _COMPRESSION_ERROR).T

    @cached_property
    def summaries_beyond(self) -> Array:
        """(points, regressors, r): ``z`` from those coordinates, if a series is orthogonal to X."""
        return np.asarray(self.summaries @ self.beyond.T)

    def loads_beyond(self, estimator: Estimator) -> Array:
        """The loads (points, m, r) that turn those coordinates into the estimates."""
        loads = estimator.loads @ self.summaries_beyond
        return np.asarray(
            loads if estimator.on_rows is None else loads + estimator.on_rows @ self.beyond.T
        )

    @cached_property
    def _reduced_loads(self) -> Array:
        """Loads with as few rows as give the same ``|z|``."""
        return qr_r(self.summaries_beyond)

    @cached_property
    def squares_of_draws(self) -> Callable[[Array], Array]:
        first_variances = self.filter.deviations[:, 0] ** 2
        closed_form = self.regression.process.sums_of_squares(self._theta, first_variances)
        return closed_form or self.filter.sums_of_squares

    def _squares(self, series: Array) -> Array:
        """``|W u|^2``. A banded precision is several times faster than the filter."""
        if not self.regression.process.is_markov:
            return self.filter.sums_of_squares(series)
        loads, basis = self._bands
        rows = len(series)
        sums = basis[:, :rows] @ series**2 + basis[:, rows:] @ (series[1:] * series[:-1])
        return np.asarray(loads @ sums)

    @cached_property
    def _bands(self) -> tuple[Array, Array]:
        """The diagonal of a tridiagonal ``inv(Sigma)``, and then twice the one beside it.

        They are read off its products with every third unit vector. Across the points they are
        combinations of a few, so they come as factors (points, r) and (r, 2 rows - 1).
        """
        rows = np.arange(len(self.regression.basis))
        whitened, state = self.filter.whiten(np.eye(3)[rows % 3])
        products = self.filter.transposed(whitened, np.zeros(state.shape))
        bands = np.hstack([products[:, rows, rows % 3], 2 * products[:, rows[:-1], rows[1:] % 3]])
        return factored(bands, _ROUNDING)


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
    cache = _LARGE_TABLES if numbers > _MOST_NUMBERS_IN_CACHE else CACHE
    return cache.get((regression.key, "table", finer), lambda: kind(regression, theta))
