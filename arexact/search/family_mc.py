"""Families of Monte Carlo tests, whose p-values are step functions of the AR vector."""

from collections.abc import Iterator

import numpy as np
from scipy import special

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

    def statistics(self, point: ARPoints) -> tuple[float, Array]:
        """The statistic of the data and that of each draw, at one point."""
        raise NotImplementedError

    def ranked(self, points: ARPoints) -> Iterator[tuple[float, Array]]:
        """For each point, the observed statistic and the sorted simulated ones."""
        for row, ar in enumerate(points.ar):
            key = ar.tobytes()
            if key not in self._ranked:
                if len(self._ranked) * self.draws.count > KEPT_NUMBERS / 4:
                    self._ranked.clear()
                observed, simulated = self.statistics(points[row : row + 1])
                self._ranked[key] = observed, np.sort(simulated)
                tick()
            yield self._ranked[key]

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
