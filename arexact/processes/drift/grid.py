r"""A grid for drifting errors, whose points are spread evenly in what the data can tell apart.

Ordinates of the periodogram are nearly independent, so the squared Fisher distance between two
processes is about

.. math:: d^2 = \tfrac12 \sum_k (\log f_1(\omega_k) - \log f_2(\omega_k) - c)^2,
    \qquad \omega_k = \pi k / n,

where :math:`f` is the pseudo-spectrum and :math:`c` takes out the scale. From a dense set of
candidates, each new point is the one farthest from all before it. A product of axes would spend
most of its points where the walks and the AR part look alike.

Weights scale the AR part and not the walks, which tells the two apart even at a unit root. So the
distance is averaged over a few typical weights, with one :math:`c`.

References
----------
[Gonzalez1985]_, for the farthest-point rule.
"""

from functools import lru_cache

import numpy as np

from arexact.kernel.linalg import Array
from arexact.processes.ar.space import OPEN_EDGE
from arexact.processes.dates import Dates
from arexact.processes.grid import Grid, crossed, length_weights

# For one walk and for two: the points at 50 rows or fewer, and the most at any length.
_POINTS = {1: (72, 150), 2: (190, 280)}
# The points grow with this power of the rows. A long sample pins down the AR part, which matters
# little to a slope, so they need not keep up with the standard errors.
_GROWTH = 0.5
# For that reason, the higher frequencies count as if there were at most this many rows.
_MOST_ROWS = 150
# The lowest frequencies set the variance of a slope, so the k-th counts 1 + this / k^2 times.
_LOW_FREQUENCY_WEIGHT = 4
# Near rho = -1 one wave has a huge variance. A single wave says little about its own variance.
_ALTERNATION_WEIGHT = 0.2
_FREQUENCIES = 28
# Candidates for the angle of rho, and for the size of each walk.
_ANGLES = 36
_SIZES = 22
# The quantiles of the weights that stand for them all.
_WEIGHT_QUANTILES = (0.05, 0.35, 0.65, 0.95)
# The points double for weights that vary this much, or more.
_WIDE_WEIGHTS = 32
# A walk's size is its amplitude at the lowest frequency over that of the rest. Smaller ones than
# this are as good as none.
_LEAST_SIZE = 0.3
# In the average length, no walk has this weight, and the others are spread over sizes from one.
_WEIGHT_OF_NO_WALK = 0.4
# Processes within this squared distance are one.
_SAME_POINT = 1e-3
# In place of a walk's share, this marks a walk whose steps are AR(1) with the coefficient rho.
SMOOTH = 2.0
# Such walks have this many points at 50 rows, and at most. They reach the coefficient below, since
# smoother ones gained nothing on real series, and they have this weight in the average length.
_SMOOTH_POINTS = (5, 10)
_SMOOTHEST = 0.97
_SMOOTH_WEIGHT = 0.15


def drift_grid(
    dates: Dates, walks: int, max_persistence: float, row_weights: tuple[float, ...], share: float
) -> Grid:
    """The grid for one walk or two, with ``share`` of the usual number of points."""
    return _grid(int(dates.lengths.max()), len(dates), walks, max_persistence, row_weights, share)


def typical_weights(dates: Dates) -> tuple[float, ...]:
    """A few weights that stand for all, as powers of two so that like designs share a grid."""
    typical = np.quantile(dates.weights, _WEIGHT_QUANTILES, method="nearest")
    return tuple(np.unique(2 ** np.log2(typical).round()))


def point_count(rows: int, walks: int, row_weights: tuple[float, ...], share: float) -> int:
    """How many points a grid gets."""
    usual, most = _POINTS[walks]
    count = min(round(usual * (max(rows, 48) / 50) ** _GROWTH), most)
    spread = np.log(max(row_weights) / min(row_weights)) / np.log(_WIDE_WEIGHTS)
    return round(share * count * (1 + min(spread, 1)))


def with_smooth_walks(grid: Grid, rows: int) -> Grid:
    """The grid, and walks whose steps persist, with no noise beside them.

    The data tell those from noisy series at a glance, so they cost the others almost nothing.
    """
    count = int(np.clip(round(_SMOOTH_POINTS[0] * np.sqrt(rows / 50)), *_SMOOTH_POINTS))
    persistence = np.sin(np.linspace(0, np.arcsin(_SMOOTHEST), 2 * count + 1)[1:])
    walks = np.array([persistence, np.full(2 * count, SMOOTH)])
    weights = np.append(grid.weights * (1 - _SMOOTH_WEIGHT), np.full(count, _SMOOTH_WEIGHT / count))
    points = np.hstack([grid.points, walks[:, 1::2]])
    return Grid(points, weights, np.hstack([grid.between, walks[:, ::2]]), count)


@lru_cache(maxsize=64)
def _grid(
    span: int,
    rows: int,
    walks: int,
    max_persistence: float,
    row_weights: tuple[float, ...],
    share: float,
) -> Grid:
    """For units of at most ``span`` periods and ``rows`` rows, with ``share`` of the points."""
    theta, prior = _candidates(span, walks, max_persistence, row_weights)
    features = spectral_features(theta, span, rows, row_weights)
    count = point_count(rows, walks, row_weights, share)
    # White noise comes first, and then the longest memory of the AR part alone.
    without_walks = np.flatnonzero(~theta[1:].any(axis=0))
    chosen = [without_walks[np.abs(theta[0, without_walks]).argmin()], without_walks[-1]]
    # The last walk alone is the worst case for a forecast, and no neighbour may stand in for it.
    vertex = theta[-1].argmax()
    distances = np.full(len(prior), np.inf)
    nearest = np.zeros(len(prior), dtype=int)
    squares = (features**2).sum(axis=1)
    for number in range(2 * count):
        point = chosen[number]
        # Rounded, so that ties break alike on every machine.
        to_point = (squares + squares[point] - 2 * features @ features[point]).round(6)
        if number < count:
            nearest[to_point < distances] = number
        distances = np.minimum(distances, to_point)
        if number + 2 == count and distances[vertex] > _SAME_POINT:
            chosen.append(vertex)
        elif number + 1 == len(chosen):
            chosen.append(distances.argmax())
    weights = np.bincount(nearest, prior, count)
    points, between = np.hsplit(theta[:, chosen[:-1]], 2)
    return Grid(points, weights / weights.sum(), between)


def _candidates(
    span: int, walks: int, max_persistence: float, row_weights: tuple[float, ...]
) -> tuple[Array, Array]:
    """Parameters (1 + walks, candidates), and the weight of each in the average length."""
    top = np.arcsin(max_persistence)
    angles = np.unique([*np.linspace(-1.4, top, _ANGLES), 0])
    beside_edge = np.geomspace(OPEN_EDGE, 5e-3, 8) - 1
    axes = [np.append(beside_edge, np.sin(angles))]
    priors = [np.append(np.full(len(beside_edge), 1e-5), length_weights(angles))]
    for order in range(1, walks + 1):
        least = _LEAST_SIZE / np.sqrt(max(row_weights))
        sizes = np.geomspace(least, 2 * span**order / np.sqrt(min(row_weights)), _SIZES)
        # The last two leave the rest only its alternation, and nothing.
        sizes = np.array([0, *sizes, 10 * sizes[-1], 1e7 * sizes[-1]])
        usual = (sizes >= 1) & (sizes <= span**order)
        prior = np.where(usual, (1 - _WEIGHT_OF_NO_WALK) / usual.sum(), 0.01)
        prior[0] = _WEIGHT_OF_NO_WALK
        axes.append(sizes)
        priors.append(prior)
    rho, *sizes_of_walks = crossed(*axes)
    lowest = np.pi / span
    variances = [np.ones(len(rho))]
    spectrum = 1 / ((1 - rho) ** 2 + lowest**2)
    for order, size in enumerate(sizes_of_walks, 1):
        variances.append(size**2 * spectrum * lowest ** (2 * order))
        spectrum = spectrum * (1 + size**2)
    shares = np.array(variances[1:]) / sum(variances)
    return np.vstack([rho, shares]), crossed(*priors).prod(axis=0)


def spectral_features(
    theta: Array, span: int, rows: int, row_weights: tuple[float, ...], damping: Array | float = 1.0
) -> Array:
    """Coordinates (candidates, features) whose Euclidean distance is ``d``.

    With ``damping`` (candidates, 1), an AR(1) with that coefficient takes the place of the walk.
    """
    edges = np.unique(np.geomspace(1, max(span, 4), _FREQUENCIES).round())
    cycles = (edges[:-1] + edges[1:] - 1) / 2
    frequencies = np.pi * cycles / edges[-1]
    counts = np.diff(edges) * min(rows, _MOST_ROWS) / edges[-1]
    counts = np.maximum(counts, 1) * (1 + _LOW_FREQUENCY_WEIGHT / cycles**2)
    rho, *shares = theta[:, :, None]
    ar_share = np.maximum(1 - sum(shares), 0)
    # The last column is the variance of the alternating mean, times the rows.
    of_ar = 1 / (1 + rho**2 - 2 * rho * np.cos(frequencies))
    of_ar = ar_share * np.hstack([of_ar, 1 / ((1 + rho) * (1 + rho + 2 / span))])
    differencing = 1 + damping**2 - 2 * damping * np.cos(np.append(frequencies, np.pi))
    of_walks = sum(share / differencing**order for order, share in enumerate(shares, 1))
    logs = np.log(np.hstack([of_ar / weight + of_walks for weight in row_weights]))
    counts = np.tile(np.append(counts, _ALTERNATION_WEIGHT), len(row_weights)) / len(row_weights)
    logs -= np.average(logs, axis=1, weights=counts)[:, None]
    return np.asarray(logs * np.sqrt(counts / 2))
