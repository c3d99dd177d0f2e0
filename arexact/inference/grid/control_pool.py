"""The pool of draws for a model with controls."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from arexact.inference.calibration.calibrator import Calibrator, Stream
from arexact.inference.grid.pool import Pool
from arexact.kernel.linalg import Array
from arexact.processes.filter import single_precision
from arexact.regression.controls.table import ControlEstimator, ControlTable

# With fewer than this many rows for each control, large weights explain all but a millionth of a
# draw's sum of squares, and single precision loses the rest.
_LEAST_ROWS_EACH = 10


class ControlBatch(NamedTuple):
    """A :class:`Batch` with each draw's ``scores``, (inner points, r, draws)."""

    number: int
    rss: Array
    coordinates: Array
    scores: Array


class ControlPool(Pool):
    """Each draw has weights of its own on the controls."""

    table: Any

    def residuals(self, number: int) -> Array:
        table: ControlTable = self.table
        inner = table.inner
        past = table.regression.past
        rng = self.calibrator.stream(self.stream, number)
        count = self.per_point * table.n_spreads
        errors = inner.filter.simulate(
            rng.standard_normal((inner.points, len(past), count), np.float32)
        )
        deviations = np.tile(np.sqrt(table.variances), self.per_point)[:, None]
        errors = errors + past @ (
            deviations * rng.standard_normal((inner.points, past.shape[1], count))
        )
        # The inner table wants its own points to move fastest, and the pool wants the spreads to.
        residuals = inner.compression.residuals(errors.transpose(1, 2, 0).reshape(len(past), -1))
        by_point = residuals.reshape(len(past), self.per_point, table.n_spreads, inner.points)
        return np.asarray(by_point.swapaxes(2, 3).reshape(len(past), -1))

    @cached_property
    def _score_loads(self) -> Array:
        loads = self.table.directions.loads
        return single_precision(loads.reshape(-1, loads.shape[2]))

    def _batch(self, number: int) -> Any:
        inner = self.table.inner
        residuals = self.residuals(number)
        scores = (self._score_loads @ residuals).reshape(inner.points, -1, residuals.shape[1])
        if _LEAST_ROWS_EACH * scores.shape[1] > self.table.regression.df_resid:
            rss = self.table.rss(residuals.astype(float)).astype(np.float32)
        else:
            rss = self.table.less_explained(inner.compression.rss(residuals), scores)
        coordinates = (inner.compression.beyond @ residuals).astype(np.float32)
        return ControlBatch(number, rss.T.copy(), coordinates, scores)

    def estimates(self, estimator: Any) -> Iterator[tuple[Any, Array]]:
        inner_estimator, gains, factors, _ = ControlEstimator(*estimator)
        n_inner, n_spreads, m, rank = gains.shape
        factors = factors.reshape(n_inner, n_spreads, m, m)
        on_coordinates = (
            factors @ self.table.inner.compression.loads_beyond(inner_estimator)[:, None]
        )
        on_coordinates = single_precision(on_coordinates.reshape(-1, on_coordinates.shape[-1]))
        on_scores = single_precision((factors @ gains).reshape(n_inner, -1, rank))
        batch: Any
        for batch in self:
            estimates = on_coordinates @ batch.coordinates
            estimates += (on_scores @ batch.scores).reshape(estimates.shape)
            yield batch, estimates.reshape(self.table.points, m, -1).transpose(1, 2, 0).copy()


def pool_of(calibrator: Calibrator, table: Any, stream: Stream, count: int) -> Pool:
    """The pool that suits the table."""
    return (ControlPool if isinstance(table, ControlTable) else Pool)(
        calibrator, table, stream, count
    )
