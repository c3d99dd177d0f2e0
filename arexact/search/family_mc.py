"""Families of Monte Carlo tests, whose p-values are step functions of the AR vector."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from arexact.kernel.batching import batches
from arexact.kernel.distributions.montecarlo import (
    KEPT_NUMBERS,
    Draws,
    continuous_pvalue,
    critical_value,
    rank_pvalue,
    rejections,
)
from arexact.kernel.linalg import Array
from arexact.kernel.progress import tick
from arexact.processes.ar.lagpoly import ARPoints
from arexact.search import settings as tuning
from arexact.search.family import TestFamily, normal_quantile


class MonteCarloFamily(TestFamily):
    """Tests that reject for large values of a statistic, with the same draws at every point."""

    is_step_function = True
    cheap = False

    def __init__(self, draws: Draws) -> None:
        self.draws = draws
        self._ranked: dict[bytes, tuple[float, Array]] = {}

    def statistics(self, points: ARPoints) -> Iterator[tuple[float, Array]]:
        """At each point in turn, the statistic of the data and that of each draw."""
        raise NotImplementedError

    def draw_scores(self, points: ARPoints) -> Array:
        """Smooth numbers, (points, 1 or 2, draws), that say which draws lie beyond the data.

        The first is the draw's value of ``surrogate``, which must be below the data's. Any second
        must be positive. Only a search over several lags needs them.
        """
        raise NotImplementedError

    def ranked(self, points: ARPoints) -> Iterator[tuple[float, Array]]:
        """For each point, the observed statistic and the sorted simulated ones."""
        for part in batches(len(points), self.draws.count):
            if len(self._ranked) * self.draws.count > KEPT_NUMBERS / 4:
                self._ranked.clear()
            batch_points = points[part]
            keys = [ar.tobytes() for ar in batch_points.ar]
            new = [row for row, key in enumerate(keys) if key not in self._ranked]
            for row, (observed, simulated) in zip(new, self.statistics(batch_points[new])):
                self._ranked[keys[row]] = observed, np.sort(simulated)
                tick()
            yield from [self._ranked[key] for key in keys]

    def scores(self, points: ARPoints) -> Array:
        return normal_quantile(np.array([[continuous_pvalue(*at)] for at in self.ranked(points)]))

    def pvalues(self, points: ARPoints) -> Array:
        return np.array([rank_pvalue(*at) for at in self.ranked(points)])

    def margins(self, points: ARPoints, alpha: float) -> Array:
        gaps = [critical_value(draws, alpha) - value for value, draws in self.ranked(points)]
        if np.isnan(gaps).any():
            raise FloatingPointError("A Monte Carlo statistic is not finite, so it has no rank.")
        return np.minimum(gaps, tuning.LARGEST_MARGIN)[:, None]

    def threshold(self, alpha: float) -> float:
        ranks = rejections(alpha, self.draws.count)
        return float(normal_quantile(np.asarray(ranks / (self.draws.count + 1))))

    def pvalue_of(self, scores: Array) -> Array:
        ranks = self.draws.count + 1
        return np.minimum(np.floor(special.ndtr(scores) * ranks) + 1, ranks) / ranks
