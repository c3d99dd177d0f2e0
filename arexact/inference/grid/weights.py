r"""The least favourable weights of a statistic.

At each step, point :math:`j` has the size :math:`s_j`, and its weight becomes

.. math:: \Lambda_j \exp[\text{step} \cdot (s_j / \alpha - 1)].

If the draws also come from points between those of the statistic, :math:`s_j` is the largest size
at the point itself and at those that lean on it.

References
----------
[ElliottMullerWatson2015]_, section 3.3, for the weights' iteration.
"""

import numpy as np

from arexact.inference.grid.samples import WeightedDraws
from arexact.kernel.linalg import Array

# Steps of the log weights: large ones to find them, then small ones to settle.
_FIRST_STEPS = np.geomspace(1, 0.6, 16)
_LAST_STEPS = np.geomspace(0.8, 0.25, 24)
_LARGEST_MOVE = 1.5
# Each of the first steps looks at one of this many parts of the draws, except for the last two.
_PARTS = 2
_WHOLE_STEPS = 2
# The last steps look only at the values whose statistic is this near to the cut.
_BAND = 0.85
# A point that is never at risk needs no weight, and keeps this share of the largest.
_LEAST_WEIGHT = 1e-9
# A point aims this many simulation errors lower, times the root of log(top weight / its own). Among
# more points the worst error is larger: these are for grids of 25 points and of 70.
_SLACKS = {25: 1.5, 70: 2.1}
# A point between leans on those whose share of its draws is at least this times the largest share.
_LEAST_LEANING = 0.5


def least_favourable(drawn: list[WeightedDraws], length_weights: Array, level: float) -> Array:
    """Raise the weight of each point that is rejected too often, and lower the others.

    The worst point will set the cut for all. A point's weight is the price, in length, of lowering
    its size. So those with small weights aim a few simulation errors below the level.
    """
    # A point's total weight is one but for noise, which a large size shares.
    totals = np.mean([sample.shares @ sample.densities for sample in drawn], axis=0)
    allowed = level * len(drawn) * totals ** min(2 * level, 1)
    weights = length_weights
    leaning = _leaning(drawn, len(weights))
    for number, step in enumerate(_FIRST_STEPS[:-_WHOLE_STEPS, None]):
        part = drawn[number % _PARTS :: _PARTS]
        weights = _iterated(part, weights, leaning, allowed * len(part) / len(drawn), 0, step)
    weights = _iterated(drawn, weights, leaning, allowed, 0, _FIRST_STEPS[-_WHOLE_STEPS:])
    scored = [(sample, sample.statistics(weights)) for sample in drawn]
    sizes = np.array([sample.sizes(statistics > 0) for sample, statistics in scored])
    errors = sizes.std(axis=0, ddof=1) / np.sqrt(len(drawn))
    errors = np.maximum(errors, np.median(errors))
    slack = np.interp(len(weights), list(_SLACKS), list(_SLACKS.values()))
    prices = np.append(weights, (leaning * weights).max(axis=1))
    allowed /= 1 + slack * errors / level * np.sqrt(np.log(weights.max() / prices))
    settled = sum(sample.sizes(statistics >= _BAND) for sample, statistics in scored)
    near = [sample.where(np.abs(statistics) < _BAND) for sample, statistics in scored]
    joined = WeightedDraws(*map(np.concatenate, zip(*near)))
    return _iterated([joined], weights, leaning, allowed, settled, _LAST_STEPS)


def _leaning(drawn: list[WeightedDraws], count: int) -> Array:
    """Whether each point between leans on each of the first ``count``, (points between, count)."""
    shares = np.zeros((drawn[0].densities.shape[1] - count, count))
    for sample in drawn[:_PARTS] if shares.size else []:
        first, between = np.hsplit(sample.densities, [count])
        totals = first.sum(axis=1) + np.finfo(np.float32).tiny
        shares += (between * sample.shares[:, None]).T @ (first / totals[:, None])
    return np.asarray(shares >= _LEAST_LEANING * shares.max(axis=1, keepdims=True))


def _iterated(
    drawn: list[WeightedDraws],
    weights: Array,
    leaning: Array,
    allowed: Array,
    settled: Array | float,
    steps: Array,
) -> Array:
    """``settled`` is each point's size from other values, whose decisions stand."""
    weights = weights.astype(np.float32)
    count = len(weights)
    for step in steps.tolist():
        sizes = settled
        for sample in drawn:
            sizes = sizes + sample.sizes(sample.densities[:, :count] @ weights < sample.lengths)
        ratios, between = np.split(sizes / allowed, [count])
        if between.size:
            ratios = np.maximum(ratios, (leaning * between[:, None]).max(axis=0))
        weights *= np.exp(step * np.minimum(ratios - 1, _LARGEST_MOVE))
        weights = np.maximum(weights, _LEAST_WEIGHT * weights.max())
    return weights.astype(float)
