"""Points of a process's space: where to look for the worst case, and those on a hypothesis."""

import numpy as np

from arexact.kernel.linalg import TINY, Array, transpose
from arexact.processes.ar.process import LARGEST_VARIANCE, Autoregression
from arexact.processes.ar.space import Space

# Distances from 1 and -1, times the length of the sample. A statistic's law changes over these,
# and has reached its limit at the first.
_EDGE_DISTANCES = np.array([0.01, 1, 3, 8])
# A step towards a hypothesis goes at most this share of the way to an edge, this many times.
_TO_EDGE = 0.8
_ROUNDS = 25
# These reach the precision of a float.
_BISECTIONS = 52


def survey(process: Autoregression, count: int, rng: np.random.Generator) -> Array:
    """Points of the box (dimension, count): in the interior, on the faces and in the corners."""
    near = (1 - _EDGE_DISTANCES / process.length).clip(0.3)
    # The first coordinate is stratified: half at or near the unit root, where laws change most.
    special = np.resize([1, *near[::-1], 1, *near[1:], *-near[:3]], count // 2)
    even = np.sin(np.linspace(-1.2, 1.4, count - len(special)))
    shape = (process.dimension - 1, count)
    mild = (
        rng.normal(0, 0.3, shape).clip(-0.8, 0.8) / np.arange(1, process.dimension)[:, None] ** 0.5
    )
    anywhere = rng.uniform(-0.95, 0.95, shape)
    edges = rng.choice(near, shape) * rng.choice([-1, 1], shape)
    face = np.arange(shape[0])[:, None] == rng.integers(max(shape[0], 1), size=count)
    kinds = [
        mild,
        anywhere,
        np.where(face, edges, mild),
        np.where(face | (rng.random(shape) < 0.5), edges, anywhere),
    ]
    later = np.choose(np.arange(count) % len(kinds), kinds)
    first = np.append(special, even)
    if landmarks := process.landmarks(first):
        kinds = [*landmarks, anywhere[0], anywhere[0]]
        later = np.choose(np.arange(count) % len(kinds), kinds)
        return process.representable(np.vstack([first, later]))
    return process.representable(np.vstack([rng.permutation(first), later]))


def neighbours(process: Autoregression, box: Array, rng: np.random.Generator) -> Array:
    """A point a standard error or two from each; those on a face may stay on it."""
    moves = rng.normal(0, 1.5 / np.sqrt(process.length), box.shape) * (rng.random(box.shape) < 0.7)
    moved = np.sin(np.arcsin(box) + moves)
    inner = 1 - _EDGE_DISTANCES[0] / process.length
    moved[1 : process.lags] = moved[1 : process.lags].clip(-inner, inner)
    return process.representable(moved)


def onto_hypothesis(process: Autoregression, theta: Array, rows: Array, values: Array) -> Array:
    """Points near ``theta`` with ``rows @ point = values``; NaN where none was found.

    Gauss-Newton steps in the box bring each point near enough to be projected. They can stall on
    an edge; a single restriction on AR coefficients then gets a point on another path.
    """
    placed = np.full(theta.shape, np.nan)
    inverse = np.linalg.pinv(rows)
    if len(rows) == process.dimension:
        return np.where(process.space.contains(inverse @ values), inverse @ values, np.nan)
    box = process.space.to_box(theta)
    left = np.arange(theta.shape[1])
    size = process.dimension
    box[0] = np.minimum(box[0], 1 - 1 / max(process.length, 2))
    box[process.lags :] = box[process.lags :].clip(-0.99, 0.99)
    corners = np.eye(size, size + 1, 1)[:, :, None]
    for _ in range(_ROUNDS):
        # The map is linear in each coordinate, so a unit step gives its exact slope.
        images = rows @ process.space.from_box((box[:, None] + corners).reshape(size, -1))
        images = images.reshape(len(rows), size + 1, -1)
        slopes = (images[:, 1:] - images[:, :1]).transpose(2, 0, 1)
        # Each coordinate moves by its variance, which the later ones shrink as they near an edge.
        variances = 1 - box**2
        variances[: process.lags] = np.cumprod(variances[process.lags - 1 :: -1], axis=0)[::-1]
        weighted = slopes * variances.T[:, None]
        normal = weighted @ transpose(slopes) + TINY**0.5 * np.eye(len(rows))
        normal += 1e-12 * normal * np.eye(len(rows))
        misses = (values[:, left] - images[:, 0]).T[:, :, None]
        step = (transpose(weighted) @ np.linalg.solve(normal, misses))[:, :, 0].T
        box = (box + step).clip(box - _TO_EDGE * (1 + box), box + _TO_EDGE * (1 - box))
        moved = process.space.from_box(box)
        moved += inverse @ (values[:, left] - rows @ moved)
        inside = process.space.contains(moved)
        placed[:, left[inside]] = moved[:, inside]
        box = box[:, ~inside]
        left = left[~inside]
        if not left.size:
            return placed
    if len(rows) == 1 and not process.further_names:
        placed[:, left] = _with_equal_moduli(process.space, rows[0], values[0, left])
    return placed


def _with_equal_moduli(space: Space, weights: Array, values: Array) -> Array:
    """AR vectors (lags, values) with ``weights @ ar = values``; NaN where floats have none.

    The extremes have all their roots at 1 or -1. Shrinking those roots leads to zero without
    leaving the space, and so meets even a hypothesis that is a sliver of a corner.
    """
    vertices = space.vertices
    reach = vertices @ weights
    extremes = vertices[np.where(values > 0, reach.argmax(), reach.argmin())].T
    powers = np.arange(1, space.lags + 1)[:, None]
    moduli = np.zeros(len(values))
    for step in 0.5 ** np.arange(1, _BISECTIONS + 1):
        reached = weights @ (extremes * (moduli + step) ** powers)
        moduli += step * ((values - reached) * np.sign(values) > 0)
    points = extremes * moduli**powers
    is_met = np.isclose(weights @ points, values, rtol=1e-9, atol=1e-12)
    has_digits = space.room(points) * LARGEST_VARIANCE > 1
    return np.where(is_met & has_digits & space.contains(points), points, np.nan)


def along_one_axis(
    process: Autoregression, box: Array, axis: int, rows: Array, values: Array
) -> Array:
    """The points moved along one axis of the box onto ``rows @ theta = values``, or NaN."""
    low = box.copy()
    high = box.copy()
    low[axis] = 0
    high[axis] = 1
    origin = process.space.from_box(low)
    direction = process.space.from_box(high) - origin
    slope = rows @ direction
    moved = origin + direction * (slope * (values - rows @ origin)).sum(axis=0) / (
        (slope**2).sum(axis=0) + TINY
    )
    moved += np.linalg.pinv(rows) @ (values - rows @ moved)
    return np.where(process.space.contains(moved), moved, np.nan)
