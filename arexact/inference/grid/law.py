"""The law of a statistic over a grid, from pooled draws with importance weights.

The chance of exceeding each threshold is estimated at every point, once for each batch. The spread
between batches gives confidence bounds, and the extremes over the points bound the law.
"""

from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from arexact.inference.calibration.law import CONFIDENCE
from arexact.inference.grid.samples import WeightedDraws
from arexact.kernel.linalg import Array

# Statistics are tuned to have their cut near zero, where these are 0.016 apart; they reach 83.
_UNIT = 0.25
_REACH = 6.5
_STEP = 0.065
THRESHOLDS = _UNIT * np.sinh(np.arange(-_REACH, _REACH + _STEP / 2, _STEP))
# Further batches join the first ones in turn, so that memory does not grow with the draws.
_MOST_GROUPS = 20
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

    def critical_value(self, level: float) -> float:
        """The least statistic with a p-value of at most ``level``."""
        first = int((self.greatest > level).sum())
        if first == len(THRESHOLDS):
            return np.inf
        around = [first, max(first - 1, 0)]
        return float(np.interp(np.log(level), np.log(self.greatest[around]), THRESHOLDS[around]))

    def least_chance(self, statistics: Array) -> Array:
        return np.asarray(np.interp(statistics, THRESHOLDS, self.least, right=0))


def bounded_law(
    batches: Iterable[tuple[Array, WeightedDraws]],
    weights: Array,
    draws: int,
    mixtures: Array | None = None,
) -> GridLaw:
    """The law, from each batch's statistics (samples) and their importance weights.

    With ``mixtures`` (points, mixtures), it bounds their average chances in place of the points'.
    """
    histograms = (_histogram(*batch) for batch in batches)
    if mixtures is not None:
        histograms = (histogram @ mixtures for histogram in histograms)
    above = np.stack(list(islice(histograms, _MOST_GROUPS)), axis=1)  # (bins, groups, points)
    for number, histogram in enumerate(histograms):
        above[:, number % _MOST_GROUPS] += histogram
    for place in range(len(THRESHOLDS), 0, -1):  # several times faster than cumsum
        above[place - 1] += above[place]
    totals = above[0]
    chances = above[1:]
    # The total weight is one on average. Dividing by it takes most noise out of a large chance.
    means = chances.sum(axis=1) / totals.sum(axis=0)
    chances -= means[:, None] * totals
    count = len(totals)
    variances = np.einsum("tgj,tgj->tj", chances, chances) / (count - 1)
    errors = np.sqrt(variances / count) / totals.mean(axis=0)
    margins = special.stdtrit(count - 1, CONFIDENCE) * errors
    greatest = (means + margins).max(axis=1).astype(float) + _UNSEEN / draws
    least = (means - margins).min(axis=1).astype(float)
    return GridLaw(
        np.maximum.accumulate(greatest[::-1])[::-1].clip(max=1),
        np.minimum.accumulate(least).clip(0, 1),
        weights,
    )


def _histogram(statistics: Array, sample: WeightedDraws) -> Array:
    """The weight (bins, points) below the first threshold, and from each one to the next."""
    size = len(statistics)
    places = (np.arcsinh(statistics / _UNIT) + _REACH) / _STEP + 1
    # A statistic that is not a number counts as the largest.
    places = np.fmin(places, len(THRESHOLDS)).clip(0).astype(np.int32)
    starts = np.arange(size + 1, dtype=np.int32)
    bins = sparse.csc_array((sample.shares, places, starts), (len(THRESHOLDS) + 1, size))
    return np.asarray(bins @ sample.densities)
