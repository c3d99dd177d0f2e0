"""The whitening of a stationary AR series with gaps, for the models of the papers."""

import numpy as np

from arexact.kernel.batching import in_batches
from arexact.kernel.linalg import TINY, Array, eliminate
from arexact.processes.ar.lagpoly import ARPoints
from arexact.processes.ar.one_lag import whiten_steps
from arexact.processes.ar.process import Autoregression
from arexact.processes.base import Gram


class GapWhitening:
    """Whitening across gaps, by cross-products; only one lag has a simple filter for the rows."""

    def __init__(self, columns: Array, process: Autoregression) -> None:
        self.columns = columns
        self.process = process
        self.nobs = len(columns)
        self._products = process.cross_products(columns[:, int(process.has_constant) :])
        self._no_series = self._products.moments(np.zeros((self.nobs, 1)))
        self.cost = self._products.cost

    def _gram(self, points: ARPoints) -> Gram:
        moments = np.repeat(self._no_series, len(points), axis=1)
        return self._products.gram(self.process.space.from_box(points.pacf.T), moments)

    def rows(self, points: ARPoints) -> Array:
        assert self.process.lags == 1
        return whiten_steps(
            points.ar[:, 0], self.process.dates.steps[1:], self.columns, self.process.has_constant
        )

    def compressed(self, points: ARPoints) -> Array:
        gram = self._gram(points)
        matrix = gram.xx
        if self.process.has_constant:
            level = self.columns[0, 0]
            matrix = np.pad(matrix, ((1, 0), (1, 0), (0, 0)))
            matrix[0, 0] = level**2 * gram.ones_ones[0]
            matrix[0, 1:] = level * np.sqrt(gram.gap) * gram.ones_x[0]
        pivots = eliminate(matrix, mirror=True)
        return np.triu(np.moveaxis(matrix / np.sqrt(pivots)[:, None], -1, 0))

    def log_determinant(self, points: ARPoints) -> Array:
        return in_batches(lambda part: -self._gram(points[part]).logdet, len(points), self.cost)

    def constant_scale(self, points: ARPoints) -> Array:
        return np.sqrt(np.maximum(self._gram(points).gap, TINY))
