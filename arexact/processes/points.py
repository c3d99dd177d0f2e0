"""Points of a process's space: where to start a search, and where to look for the worst case."""

import numpy as np

from arexact.kernel.linalg import TINY, Array, transpose
from arexact.processes.ar.space import Space
from arexact.processes.process import ErrorProcess

# Distances from 1 and -1, times the length of the sample. A statistic's law changes over these,
# and has reached its limit at the first.
_EDGE_DISTANCES = np.array([0.01, 1, 3, 8])
# Cross-products lose as many digits as the errors' variance exceeds the innovations'. Later
# partial autocorrelations may make it this much larger, by when the laws have settled.
_LARGEST_VARIANCE = 1e6
# A step towards a hypothesis goes at most this share of the way to an edge, this many times.
_TO_EDGE = 0.8
_ROUNDS = 25
# These reach the precision of a float.
_BISECTIONS = 52


def survey(process: ErrorProcess, count: int, rng: np.random.Generator) -> Array:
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
    if process.has_ma:
        # Both bounds, the ridge of white noise, and the rest.
        first = np.append(special, even)
        later = np.choose(
            np.arange(count) % 5,
            [-np.ones(shape), np.ones(shape), -first[None], anywhere, anywhere],
        )
        return representable(process, np.vstack([first, later]))
    return representable(process, np.vstack([rng.permutation(np.append(special, even)), later]))


def neighbours(process: ErrorProcess, box: Array, rng: np.random.Generator) -> Array:
    """A point a standard error or two from each; those on a face may stay on it."""
    moves = rng.normal(0, 1.5 / np.sqrt(process.length), box.shape) * (rng.random(box.shape) < 0.7)
    moved = np.sin(np.arcsin(box) + moves)
    inner = 1 - _EDGE_DISTANCES[0] / process.length
    moved[1 : process.lags] = moved[1 : process.lags].clip(-inner, inner)
    return representable(process, moved)


def representable(process: ErrorProcess, box: Array) -> Array:
    """The points, moved into the space and drawn in until floats can tell their innovations."""
    box = box.copy()
    later = box[1 : process.lags]
    far = np.flatnonzero(np.prod(1 - later**2, axis=0) * _LARGEST_VARIANCE < 1)
    while far.size:
        later[:, far] *= 1 - 0.3 * (1 - later[:, far] ** 2)
        far = far[np.prod(1 - later[:, far] ** 2, axis=0) * _LARGEST_VARIANCE < 1]
    return process.admitted(box)


def near_unit_root(process: ErrorProcess, theta: Array) -> Array:
    """The points with their first partial autocorrelation just inside its upper bound.

    With a trend the likelihood is flat at the unit root itself, and a search would stall there.
    """
    box = process.space.to_box(theta)
    box[0] = 1 - 1 / max(process.length, 2)
    return process.space.from_box(process.admitted(box))


def onto_hypothesis(process: ErrorProcess, theta: Array, rows: Array, values: Array) -> Array:
    """Points near ``theta`` with ``rows @ point = values``; NaN where none was found.

    Gauss-Newton steps in the box bring each point near enough to be projected. They can stall on
    an edge; a single restriction on AR coefficients then gets a point on another path.
    """
    found = np.full(theta.shape, np.nan)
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
        found[:, left[inside]] = moved[:, inside]
        box = box[:, ~inside]
        left = left[~inside]
        if not left.size:
            return found
    if len(rows) == 1 and not process.has_ma:
        found[:, left] = _with_equal_moduli(process.space, rows[0], values[0, left])
    return found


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
    found = extremes * moduli**powers
    is_met = np.isclose(weights @ found, values, rtol=1e-9, atol=1e-12)
    has_digits = space.room(found) * _LARGEST_VARIANCE > 1
    return np.where(is_met & has_digits & space.contains(found), found, np.nan)


def burg(series: Array, lags: int) -> Array:
    """Burg's partial autocorrelations of series (rows, series), which never leave the box."""
    forward = series[1:]
    backward = series[:-1]
    pacf = np.empty((lags, series.shape[1]))
    for order in range(lags):
        energy = np.einsum("ts,ts->s", forward, forward) + np.einsum("ts,ts->s", backward, backward)
        pacf[order] = last = 2 * np.einsum("ts,ts->s", forward, backward) / (energy + TINY)
        if order + 1 < lags:
            forward, backward = (
                forward[1:] - last * backward[1:],
                backward[:-1] - last * forward[:-1],
            )
    return np.asarray(pacf.clip(-1 + 1 / _LARGEST_VARIANCE, 1 - 1 / _LARGEST_VARIANCE))


def along_one_axis(
    process: ErrorProcess, box: Array, axis: int, rows: Array, values: Array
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
