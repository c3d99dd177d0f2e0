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
from arexact.kernel.linalg import Array, norms
from arexact.kernel.progress import steps
from arexact.processes.filter import single_precision
from arexact.regression.filtered.table import Estimator, Table, applied

# The spread between batches measures the simulation's error, which needs this many.
_LEAST_BATCHES = 8
# A batch holds at most this many numbers in its table, and in its residuals.
_TABLE_NUMBERS = 40_000
_RESIDUAL_NUMBERS = 2_000_000
# Batches beyond this many draws are made anew for each question, so that memory is bounded.
_KEPT_DRAWS = 20_000
# Residuals of more numbers in all are simulated again when a question needs them.
_KEPT_RESIDUALS = 24_000_000
# Loads of which the table's compression leaves out more than this share need the residuals.
_OUTSIDE = 1e-6


class Batch(NamedTuple):
    """Draw ``i`` comes from point ``i % points``.

    ``rss`` is (points, draws), and ``coordinates`` (r, draws) are in the table's compression.
    """

    number: int
    rss: Array
    coordinates: Array


class Pool:
    """At least ``count`` draws from the table's points, on the random numbers of ``stream``.

    From twice ``draws`` on, a smaller pool has the first batches of a larger one.
    """

    def __init__(self, calibrator: Calibrator, table: Table, stream: Stream, count: int) -> None:
        self.calibrator = calibrator
        self.table = table
        self.stream = stream
        points = table.points
        rows = len(table.regression.basis)
        most = min(
            min(2 * calibrator.draws, count) / _LEAST_BATCHES,
            _TABLE_NUMBERS / points,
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
        if number * self.batch_size >= _KEPT_DRAWS:
            return compute()
        return self.calibrator.shared((name, self.stream, self.per_point, number), compute)

    def _errors(self, number: int) -> Array:
        rows = len(self.table.regression.basis)
        shape = self.table.points, rows, self.per_point
        shocks = self.calibrator.stream(self.stream, number).standard_normal(shape, np.float32)
        errors = self.table.filter.simulate(shocks)
        return errors.transpose(1, 2, 0).reshape(rows, -1)

    def shared_errors(self, number: int) -> Array:
        """A batch's errors (rows, draws), cached for other regressors on the same dates."""
        if number * self.batch_size >= _KEPT_DRAWS:
            return self._errors(number)
        process = self.table.regression.process
        key = process.key, self.calibrator.seed, self.stream, self.per_point, number
        return CACHE.get(key, partial(self._errors, number))

    def residuals(self, number: int) -> Array:
        """(rows, draws), in single precision. Each is that of GLS at its own point."""
        return self.table.residuals(self._errors(number))

    def _batch(self, number: int) -> Batch:
        residuals = self.residuals(number)
        coordinates = self.table.compression.coordinates(residuals)
        return Batch(number, self.table.rss_of_draws(residuals), coordinates)

    def estimates(self, estimator: Estimator) -> Iterator[tuple[Batch, Array]]:
        """Each batch, and its estimates (points, m, draws)."""
        table = self.table
        basis = table.compression.basis
        loads = estimator.loads @ table.compression.summaries
        if estimator.on_rows is not None:
            on_rows = estimator.on_rows[:, 0]
            within = on_rows @ basis.T
            loads += within[:, None]
            # The compression holds the state of a panel's last unit alone.
            if (norms(on_rows - within @ basis) > _OUTSIDE * norms(on_rows)).any():
                yield from self._estimates_from_rows(table.row_loads(estimator))
                return
        loads = single_precision(loads)
        for batch in self:
            yield batch, applied(loads, batch.coordinates)

    def _estimates_from_rows(self, loads: Array) -> Iterator[tuple[Batch, Array]]:
        loads = single_precision(loads)
        is_kept = _KEPT_DRAWS * loads.shape[2] <= _KEPT_RESIDUALS
        for batch in self:
            simulate = partial(self.residuals, batch.number)
            residuals = self.kept(batch.number, "residuals", simulate) if is_kept else simulate()
            yield batch, applied(loads, residuals)
