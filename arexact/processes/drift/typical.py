r"""Typical drift: valid at every AR(1), and on average over how far the level wanders besides.

A walk's *size* :math:`s` gives its steps :math:`s / n` times the long-run standard deviation of the
AR part. For each :math:`\rho` the size of a test is bounded twice: with no walk, and on average
over series of which a share have no walk, and the rest have :math:`\log s` spread evenly from 3 to
:math:`4 n`. Bounding it at every :math:`s`, as ``drift="level"`` does, is too cautious for real
series. Walks whose steps persist are each bounded by themselves.

So are *swings*: a stationary AR(1) signal under white noise, such as El Niño gives to monthly
temperatures. A walk fits those better than any AR(1) does. Without points of their own they would
get its very long sets, even where the sample is long enough to show that they pass.

The grid has the points of AR(1), and walks that are spread evenly in what the data can tell apart.
Each walk of the average counts at the nearest point.
"""

from functools import cached_property, lru_cache

import numpy as np

from arexact.kernel.linalg import Array
from arexact.processes.ar.process import Autoregression
from arexact.processes.drift.grid import SMOOTH, point_count, spectral_features, with_smooth_walks
from arexact.processes.drift.process import LevelDrift
from arexact.processes.grid import Grid, crossed, length_weights
from arexact.processes.state_space import StateSpace

# The shares of series that have no walk. Both were chosen on real series: the first for targets
# that compare two stretches of time, and the second for the trend of the whole sample.
BETWEEN_STRETCHES = 0.2
WHOLE_SAMPLE = 0.9
# The least size of a walk, the largest over the number of periods, and how many there are.
_SIZES = (3, 4)
_SIZE_COUNT = 24
# The average is bounded at this many values of rho, from the least on. Tuning sees every third.
_RHO_COUNT = 34
_LEAST_RHO = -0.85
_TUNED_EVERY = 3
# The walks get this share of the points that ``drift="level"`` has in all.
_WALK_POINTS = 0.5
# A point that no average reaches still has this share of the largest weight in the average length.
_LEAST_WEIGHT = 1e-4
# Swings are tried with these coefficients, from the least up to one that fades this many times over
# the sample, and with these ratios of the signal's variance to that of the noise.
_LEAST_SWING_RHO = 0.5
_SWINGS_IN_SAMPLE = 12
_SWING_RHO_COUNT = 16
_SIGNAL_RATIOS = np.geomspace(1 / 4, 16, 10)
# A sample of no more periods than this cannot tell them from walks, and gets none.
_SHORT_SPAN = 100
# A swing gets a point if its squared distance from all others passes this, which is about the
# spacing of the walks.
_DISTINCT = 3
_MOST_SWINGS = 20
# The weight of each in the average length. It is small, so that only clear evidence against a walk
# shortens a set: with more, true walks are rejected more often.
_SWING_WEIGHT = 0.0005


class TypicalDrift(LevelDrift):
    """The errors that the default sets of ``GLSExact`` allow for, but do not estimate.

    A negative share marks a swing: rho is then the signal's coefficient, and the share its own.
    """

    @property
    def name(self) -> str:
        return "AR(1) + typical drift"

    @cached_property
    def grid(self) -> Grid:
        return self.grid_for(BETWEEN_STRETCHES)

    def state_space(self, theta: Array) -> StateSpace:
        rho, share = theta
        is_swing = share < 0
        model = super().state_space(np.array([np.where(is_swing, 0, rho), np.abs(share)]))
        model.transition[is_swing, 1, 1] = rho[is_swing]
        model.start[is_swing, 1, 1] /= 1 - rho[is_swing] ** 2
        return model

    def grid_for(self, share: float) -> Grid:
        """The grid whose averages give ``share`` to no walk. All shares have the same points."""
        plain = Autoregression(self.dates, 1, True).grid
        rho = tuple(plain.points[0].tolist()), tuple(plain.between[0].tolist())
        span = int(self.dates.lengths.max())
        return _grid(*rho, span, len(self.dates), self.row_weights, share)


@lru_cache(maxsize=64)
def _grid(
    ar_points: tuple[float, ...],
    ar_between: tuple[float, ...],
    span: int,
    rows: int,
    row_weights: tuple[float, ...],
    share: float,
) -> Grid:
    angles = np.linspace(np.arcsin(_LEAST_RHO), np.pi / 2, _RHO_COUNT)
    sizes = np.append(0, np.geomspace(_SIZES[0], _SIZES[1] * span, _SIZE_COUNT))
    rho, size = crossed(np.sin(angles), sizes)
    # The long-run variance is 1 / (1 - rho)^2, as far as the sample is long enough to show it.
    variances = (size / span) ** 2 / ((1 - rho) ** 2 + (np.pi / span) ** 2)
    averaged = np.array([rho, variances / (1 + variances)])
    prior = np.append(share, np.full(_SIZE_COUNT, (1 - share) / _SIZE_COUNT))

    def features(theta: Array) -> Array:
        return spectral_features(theta, span, rows, row_weights)

    plain = [np.array([values, np.zeros(len(values))]) for values in (ar_points, ar_between)]
    count = point_count(rows, 1, row_weights, _WALK_POINTS)
    walks = averaged[:, _farthest(features(averaged), features(plain[0]), 2 * count)[0]]
    points, between = (np.hstack(pair) for pair in zip(plain, np.hsplit(walks, 2)))

    def averages(theta: Array) -> Array:
        """Each rho's shares of these points, (points, values of rho)."""
        nearest = _distances(features(averaged), features(theta)).argmin(axis=1)
        by_rho = nearest.reshape(_RHO_COUNT, -1)
        return np.array([np.bincount(places, prior, theta.shape[1]) for places in by_rho]).T

    tuned = averages(points)
    weights = tuned @ length_weights(angles)
    weights += _LEAST_WEIGHT * weights.max()
    swings, swings_between = _swings(features(points), span, rows, row_weights)
    weights = np.append(weights / weights.sum(), np.full(swings.shape[1], _SWING_WEIGHT))
    points, between = np.hstack([points, swings]), np.hstack([between, swings_between])
    grid = with_smooth_walks(Grid(points, weights / weights.sum(), between), rows)
    theta = np.hstack([grid.points, grid.between])
    is_apart = (theta[1] == SMOOTH) | (theta[1] < 0)
    checked = np.zeros((theta.shape[1], _RHO_COUNT))
    checked[~is_apart] = averages(theta[:, ~is_apart])
    alone = np.eye(theta.shape[1])[:, is_apart | (theta[1] == 0)]
    first = alone[: len(grid.weights)]
    tuned = np.pad(tuned[:, ::_TUNED_EVERY], ((0, len(first) - len(tuned)), (0, 0)))
    mixtures = np.hstack([first[:, first.any(axis=0)], tuned]), np.hstack([alone, checked])
    return grid._replace(mixtures=(mixtures[0].astype(np.float32), mixtures[1].astype(np.float32)))


def _swings(
    taken: Array, span: int, rows: int, row_weights: tuple[float, ...]
) -> tuple[Array, Array]:
    """The swings that the data can tell from the ``taken`` features, and as many between them."""
    if span <= _SHORT_SPAN:
        return np.zeros((2, 0)), np.zeros((2, 0))
    slowest = 1 - _SWINGS_IN_SAMPLE / span
    angles = np.linspace(np.arcsin(_LEAST_SWING_RHO), np.arcsin(slowest), _SWING_RHO_COUNT)
    rho, ratios = crossed(np.sin(angles), _SIGNAL_RATIOS)
    variances = ratios * (1 - rho**2)
    shares = variances / (1 + variances)
    features = spectral_features(np.array([0 * rho, shares]), span, rows, row_weights, rho[:, None])
    chosen, gaps = _farthest(features, taken, 2 * _MOST_SWINGS)
    count = int((gaps[:_MOST_SWINGS] > _DISTINCT).sum())
    theta = np.array([rho, -shares])[:, chosen]
    return theta[:, :count], theta[:, count : 2 * count]


def _distances(features: Array, others: Array) -> Array:
    """Squared distances (features, others), rounded so that ties break alike on all machines."""
    squares = (features**2).sum(axis=1)[:, None] + (others**2).sum(axis=1)
    return np.asarray((squares - 2 * features @ others.T).round(6))


def _farthest(candidates: Array, taken: Array, count: int) -> tuple[list[int], Array]:
    """The candidates that are each in turn the farthest from all before, and those distances."""
    distances = _distances(candidates, taken).min(axis=1)
    chosen, gaps = [], []
    for _ in range(count):
        chosen.append(int(distances.argmax()))
        gaps.append(distances.max())
        distances = np.minimum(distances, _distances(candidates, candidates[chosen[-1:]])[:, 0])
    return chosen, np.array(gaps)
