r"""Simulated residuals from every point of a grid, which all questions on a design share.

The residuals' direction has the density :math:`D_j^{-1/2} RSS_j^{-\nu/2}` at point :math:`j`. So a
draw from one point serves its neighbours too, with an importance weight. Draws come in batches with
the same number from each point, and batches are independent.
"""

from collections.abc import Callable, Hashable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from arexact.inference.calibration.calibrator import Calibrator, Stream, Value
from arexact.kernel.cache import CACHE
from arexact.kernel.linalg import Array
from arexact.kernel.progress import steps
from arexact.processes.filter import single_precision
from arexact.regression.estimator import Estimator
from arexact.regression.table import Table

# The spread between batches measures the simulation's error, which needs this many.
_LEAST_BATCHES = 8
# A batch holds at most this many numbers in its table, and in its residuals.
_TABLE_NUMBERS = 40_000
_RESIDUAL_NUMBERS = 2_000_000
# Typical drift has so many points that a batch would hold one draw of each, and be mostly overhead.
_AVERAGED_TABLE_NUMBERS = 80_000
# Batches beyond this many draws are made anew for each question, so that memory is bounded.
_KEPT_DRAWS = 20_000
# Residuals of more numbers in all are simulated again when a question needs them.
_KEPT_RESIDUALS = 24_000_000
# Many short series have many patterns of gaps, which share their shocks: at most 8 MB a pool.
_MOST_ROWS_OF_KEPT_SHOCKS = 100
# Placebos and breaks have many designs on the same dates, which share errors: at most 40 MB a pool.
_MOST_ROWS_OF_KEPT_ERRORS = 500


class Batch(NamedTuple):
    """Draw ``i`` comes from point ``i % points``.

    ``rss`` is (draws, points), and ``coordinates`` (draws, r) are those in ``Compression.beyond``.
    """

    number: int
    rss: Array
    coordinates: Array


class Pool:
    """At least ``count`` draws from the table's points, on the random numbers of ``stream``.

    From the smallest pool that a question gets, a smaller one has the first batches of a larger
    one.
    """

    def __init__(self, calibrator: Calibrator, table: Table, stream: Stream, count: int) -> None:
        self.calibrator = calibrator
        self.table = table
        self.stream = stream
        points = table.points
        rows = len(table.regression.basis)
        smallest, numbers = 2 * calibrator.draws, _TABLE_NUMBERS
        if table.regression.process.grid.mixtures is not None:
            smallest, numbers = calibrator.draws, _AVERAGED_TABLE_NUMBERS
        most = min(
            min(smallest, count) / _LEAST_BATCHES,
            numbers / points,
            _RESIDUAL_NUMBERS / rows,
        )
        self.per_point = max(int(most / points), 1)
        self.batch_size = self.per_point * points
        self.batch_count = max(-(-count // self.batch_size), _LEAST_BATCHES)

    def __iter__(self) -> Iterator[Batch]:
        for number in steps(range(self.batch_count)):
            yield self.kept(number, "batch", partial(self._batch, number))

    def kept(self, number: int, name: Hashable, compute: Callable[[], Value]) -> Value:
        """Work on a batch that other questions can use."""
        return self.kept_across_designs(number, (name, self.calibrator.design), compute)

    def kept_across_designs(
        self, number: int, name: Hashable, compute: Callable[[], Value]
    ) -> Value:
        """Work that depends on ``name`` and on the batch's shape and random numbers alone."""
        if number * self.batch_size >= _KEPT_DRAWS:
            return compute()
        shape = self.table.points, self.per_point
        return CACHE.get((name, self.calibrator.seed, self.stream, shape, number), compute)

    def _simulated(self, number: int) -> Array:
        rows = len(self.table.regression.basis)
        shape = self.table.points, rows, self.per_point

        def draw() -> Array:
            return self.calibrator.stream(self.stream, number).standard_normal(shape, np.float32)

        is_short = rows <= _MOST_ROWS_OF_KEPT_SHOCKS
        shocks = self.kept_across_designs(number, ("shocks", rows), draw) if is_short else draw()
        errors = self.table.filter.simulate(shocks)
        return errors.transpose(1, 2, 0).reshape(rows, -1)

    def _errors(self, number: int) -> Array:
        """A batch's errors (rows, draws), which other regressors on the same dates may share."""
        process = self.table.regression.process
        if len(process.dates) > _MOST_ROWS_OF_KEPT_ERRORS:
            return self._simulated(number)
        return self.kept_across_designs(number, process.key, partial(self._simulated, number))

    def residuals(self, number: int) -> Array:
        """(rows, draws), in single precision. Each is that of GLS at its own point."""
        return self.table.compression.residuals(self._errors(number))

    def _batch(self, number: int) -> Batch:
        rss, coordinates = self.table.compression.rss_and_coordinates(self._errors(number))
        return Batch(number, rss.T.copy(), coordinates.T)

    def estimates(self, estimator: Estimator) -> Iterator[tuple[Batch, Array]]:
        """Each batch, and its estimates (m, draws, points), up to a shift for each draw.

        That shift is the estimate from the draw's least-squares fit, which all points share.
        """
        table = self.table
        if set(estimator.on_states) - {table.compression.last_unit}:
            yield from self._estimates_from_rows(table.row_loads(estimator))
            return
        loads = _points_last(table.compression.loads_beyond(estimator))
        for batch in self:
            yield batch, batch.coordinates @ loads

    def _estimates_from_rows(self, loads: Array) -> Iterator[tuple[Batch, Array]]:
        is_kept = _KEPT_DRAWS * loads.shape[2] <= _KEPT_RESIDUALS
        loads = _points_last(loads)
        for batch in self:
            simulate = partial(self.residuals, batch.number)
            residuals = self.kept(batch.number, "residuals", simulate) if is_kept else simulate()
            yield batch, residuals.T @ loads


def _points_last(loads: Array) -> Array:
    """From (points, m, r) to (m, r, points), in single precision."""
    return np.ascontiguousarray(single_precision(loads).transpose(1, 2, 0))
