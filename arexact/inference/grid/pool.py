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
from arexact.kernel.linalg import Array
from arexact.kernel.progress import steps
from arexact.processes.filter import single_precision
from arexact.regression.filtered.table import Estimator, Table

# The spread between batches measures the simulation's error, which needs this many.
_LEAST_BATCHES = 8
# A batch holds at most this many numbers in its table, and in its residuals.
_TABLE_NUMBERS = 40_000
_RESIDUAL_NUMBERS = 2_000_000
# Batches beyond this many draws are made anew for each question, so that memory is bounded.
_KEPT_DRAWS = 20_000
# Residuals of more numbers in all are simulated again when a question needs them.
_KEPT_RESIDUALS = 24_000_000
# In a longer sample each batch keeps the last summaries of its series. The effect of an
# intervention needs no others, so its cost for each date does not grow with the rows.
_LONG_SAMPLE = 500
_LAST_REGRESSORS = 4


class Batch(NamedTuple):
    """Draw ``i`` comes from point ``i % points``. ``rss`` is (points, draws)."""

    number: int
    rss: Array
    residuals: Array | None
    last_summaries: Array | None


class Pool:
    """At least ``count`` draws from the table's points, on the random numbers of ``stream``.

    A smaller pool has the first batches of a larger one.
    """

    def __init__(self, calibrator: Calibrator, table: Table, stream: Stream, count: int) -> None:
        self.calibrator = calibrator
        self.table = table
        self.stream = stream
        points = table.points
        rows = len(table.regression.basis)
        most = min(
            2 * calibrator.draws / _LEAST_BATCHES, _TABLE_NUMBERS / points, _RESIDUAL_NUMBERS / rows
        )
        self.per_point = max(int(most / points), 1)
        self.batch_size = self.per_point * points
        self.batch_count = max(-(-count // self.batch_size), _LEAST_BATCHES)
        self._keeps_residuals = _KEPT_DRAWS * rows <= _KEPT_RESIDUALS
        self._last = slice(max(table.width - _LAST_REGRESSORS, 0), table.width)

    def __iter__(self) -> Iterator[Batch]:
        for number in steps(range(self.batch_count)):
            yield self.kept(number, "batch", partial(self._batch, number))

    def kept(self, number: int, name: Hashable, compute: Callable[[], Value]) -> Value:
        """Work on a batch that other questions can use."""
        if number * self.batch_size >= _KEPT_DRAWS:
            return compute()
        return self.calibrator.shared((name, self.stream, number), compute)

    def residuals(self, number: int) -> Array:
        """(rows, draws), in single precision. Each is that of GLS at its own point."""
        rows = len(self.table.regression.basis)
        shape = self.table.points, rows, self.per_point
        shocks = self.calibrator.stream(self.stream, number).standard_normal(shape, np.float32)
        residuals = self.table.residuals(self.table.filter.simulate(shocks))
        return residuals.transpose(1, 2, 0).reshape(rows, -1)

    def _batch(self, number: int) -> Batch:
        table = self.table
        residuals = self.residuals(number)
        last_summaries = None
        if len(residuals) > _LONG_SAMPLE:
            last_summaries = _applied(table.summaries[:, self._last], residuals)
        kept = residuals if self._keeps_residuals else None
        return Batch(number, table.rss(residuals), kept, last_summaries)

    def estimates(self, estimator: Estimator) -> Iterator[tuple[Batch, Array]]:
        """Each batch, and its estimates (points, m, draws)."""
        loads = estimator.loads
        needs_all = estimator.on_rows is not None or np.delete(loads, self._last, axis=2).any()
        on_rows = None
        for batch in self:
            if batch.last_summaries is not None and not needs_all:
                yield batch, loads[:, :, self._last].astype(np.float32) @ batch.last_summaries
                continue
            if on_rows is None:
                on_rows = single_precision(self.table.row_loads(estimator))
            residuals = batch.residuals
            if residuals is None:
                residuals = self.residuals(batch.number)
            yield batch, _applied(on_rows, residuals)


def _applied(loads: Array, residuals: Array) -> Array:
    """Loads (points, m, rows) times residuals (rows, draws), as one product."""
    if loads.dtype != np.float32:
        loads = single_precision(loads)
    products = loads.reshape(-1, len(residuals)) @ residuals
    return np.asarray(products.reshape(*loads.shape[:2], residuals.shape[1]))
