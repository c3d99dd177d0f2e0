"""The law of a statistic over a grid, from pooled draws with importance weights.

The chance of exceeding each threshold is estimated at every point, once for each batch. The spread
between batches gives confidence bounds, and the extremes over the points bound the law.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special

from arexact.inference.calibration.law import CONFIDENCE
from arexact.kernel.linalg import Array

# Statistics are tuned to have their cut near zero, where these are 0.016 apart; they reach 83.
THRESHOLDS = 0.25 * np.sinh(np.linspace(-6.5, 6.5, 201))
# Sums each bin with those above it, several times faster than ``cumsum`` does.
_LATER_BINS = np.triu(np.ones((len(THRESHOLDS) + 1,) * 2, np.float32))
# Added to each p-value, over ``draws``, for events that no draw has met. Tested values
# are drawn far out, so that such an event has a small weight.
_UNSEEN = 0.03


class GridLaw(NamedTuple):
    """Bounds on the chance of a statistic above each threshold, and its tuned weights."""

    greatest: Array
    least: Array
    weights: Array

    @property
    def least_pvalue(self) -> float:
        return float(self.pvalue(np.array(np.inf)))

    def pvalue(self, statistics: Array) -> Array:
        if np.isnan(statistics).any():
            raise FloatingPointError("A statistic is not a number, so it has no p-value.")
        return np.asarray(np.exp(np.interp(statistics, THRESHOLDS, np.log(self.greatest), left=0)))

    def least_chance(self, statistics: Array) -> Array:
        return np.asarray(np.interp(statistics, THRESHOLDS, self.least, right=0))


def bounded_law(batches: Iterable[tuple[Array, Array]], weights: Array, draws: int) -> GridLaw:
    """From each batch's statistics (samples) and their importance weights (points, samples)."""
    count = 0
    sums: list[Any] = [0.0] * 5
    for statistics, importance in batches:
        chances, total = _chances(statistics, importance)
        count += 1
        for place, term in enumerate((chances, total, chances**2, chances * total, total**2)):
            sums[place] += term
    chances, total, squares, products, total_squares = (term / count for term in sums)
    # The total weight is one on average. Dividing by it takes most noise out of a large chance.
    means = chances / total
    spread = squares - 2 * means * products + means**2 * total_squares
    errors = np.sqrt(np.maximum(spread, 0) / (count - 1)) / total
    margins = special.stdtrit(count - 1, CONFIDENCE) * errors
    greatest = (means + margins).max(axis=1) + _UNSEEN / draws
    least = (means - margins).min(axis=1)
    return GridLaw(
        np.maximum.accumulate(greatest[::-1])[::-1].clip(max=1),
        np.minimum.accumulate(least).clip(0, 1),
        weights,
    )


def _chances(statistics: Array, importance: Array) -> tuple[Array, Array]:
    """The weight at or above each threshold (thresholds, points), and in all (points)."""
    size = len(statistics)
    places = np.searchsorted(THRESHOLDS, statistics, side="right")
    bins = sparse.csc_array(
        (np.ones(size, np.float32), places, np.arange(size + 1)), (len(THRESHOLDS) + 1, size)
    )
    above = (_LATER_BINS @ (bins @ importance.T)).astype(float)
    return above[1:], above[0]
