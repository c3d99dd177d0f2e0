"""Restricted maxima beside a root on the unit circle that hides the tested coefficient.

``waves`` says why a peak lies there. A search along that edge of the space finds it, as long as
the other roots are easy to find. Beside a slow cycle they are not, so the estimate is also tried
with its other roots left in their places.
"""

import itertools

import numpy as np

from arexact.inference.ratio.waves import hiding_roots, with_root, with_roots_moved
from arexact.kernel.linalg import Array
from arexact.regression.reml.likelihood import SeriesLikelihood
from arexact.regression.reml.maximum import SIMULATION_TOLERANCE, LeastLoss, descend, losses_at

# Distances of a hiding root from the circle, times the length: one for the farthest value that is
# tested, and two for nearer peaks. From too near the circle, a search can stray to another corner.
_FROM_CIRCLE = (1e-4, 3e-3, 0.3)
# The same for a root of the estimate, not times the length. The more persistent the other roots
# are, the nearer it must come.
_DISTANCES = np.geomspace(1e-3, 1e-13, 11)


def beside_hiding_roots(likelihood: SeriesLikelihood, frequencies: list[float], kept: int) -> Array:
    """The best few of the maxima along each edge at which the tested coefficient is hidden."""
    process = likelihood.process
    count = likelihood.count
    # Edges with the same directions are searched together.
    edges: dict[bytes, tuple[Array, list[Array]]] = {}
    for frequency, distance in itertools.product(frequencies, _FROM_CIRCLE):
        point, rows = with_root(process, frequency, distance / process.length)
        edges.setdefault(rows.tobytes(), (rows, []))[1].append(point)
    losses = []
    places = []
    for rows, points in edges.values():
        starts = np.repeat(np.transpose(points), count, axis=1)
        which = np.tile(np.arange(count), len(points))
        maximum = descend(
            likelihood, starts, which, process.space.domain(rows), SIMULATION_TOLERANCE
        )
        losses.append(maximum.loss.reshape(-1, count))
        places.append(np.where(np.isfinite(maximum.loss), maximum.theta, np.nan))
    order = np.vstack(losses).argsort(axis=0)
    ends = np.hstack(places).reshape(process.dimension, -1, count)
    return np.take_along_axis(ends, order[None, :kept], axis=1)


def improve_beside_roots(
    likelihood: SeriesLikelihood, frequencies: list[float], best: LeastLoss, free: Array
) -> None:
    """Try the ``free`` estimates (lags, series), with a root moved to where it hides the test."""
    space = likelihood.process.space
    series = np.arange(likelihood.count)
    for roots in hiding_roots(frequencies):
        starts = with_roots_moved(free, roots, _DISTANCES)
        is_inside = space.contains(starts.reshape(len(free), -1)).reshape(starts.shape[1:])
        is_inside &= starts.sum(axis=0) <= space.max_persistence
        losses = losses_at(likelihood, np.where(is_inside, starts, np.nan))
        best.improve(series, LeastLoss.among(losses, starts))
