r"""The range of a smooth function of several coefficients over their joint set.

If the set covers :math:`b`, the range covers :math:`f(b)`. For a function with no stationary point
the extremes lie on the boundary, which is found along rays from the estimate.
"""

from collections.abc import Callable

import numpy as np

from arexact.kernel.intervals import Interval
from arexact.kernel.linalg import Array, complement, norms
from arexact.kernel.optimize.crossings import nonnegative_intervals

# In standard errors: where each ray is scanned.
_RADII = np.array([0, 1, 2, 2.6, 3.3, 4.2, 5.5, 8, 13, 25, 100, 1e4])
# The best ray so far is turned by these angles in turn. The last changes an extreme by under 0.1%.
_TURNS = (2.0, 0.7, 0.25, 0.08, 0.03)
_RAYS_PER_DIMENSION = 6
# These narrow a hundred standard errors to a millionth of one.
_BISECTIONS = 28


def joint_range(
    function: Callable[[Array], Array],
    margins: Callable[[Array], Array],
    estimate: Array,
    covariance: Array,
) -> Interval:
    """Both functions take values (m, points); ``margins`` is positive inside the set."""
    size = len(estimate)
    root = np.linalg.cholesky(covariance)
    slopes = function(estimate[:, None] + 1e-3 * root) - function(estimate[:, None])
    signs = np.array([-1.0, 1.0])
    best = np.outer(signs, slopes / norms(slopes))
    extremes = signs * function(estimate[:, None])
    rng = np.random.RandomState(0)
    for turn in _TURNS:
        moves = turn * rng.standard_normal((_RAYS_PER_DIMENSION * size, size))
        rays = best[:, None] + np.vstack([np.zeros(size), moves, -moves])
        rays /= norms(rays)[..., None]
        steps = root @ rays.reshape(-1, size).T
        radii = _reach(margins, estimate, steps)
        if np.isinf(radii).any():
            return -np.inf, np.inf
        values = signs[:, None] * function(estimate[:, None] + steps * radii).reshape(2, -1)
        best = rays[[0, 1], values.argmax(axis=1)]
        extremes = np.maximum(extremes, values.max(axis=1))
    return float(-extremes[0]), float(extremes[1])


def largest_on_zero_set(
    function: Callable[[Array], Array],
    pvalues: Callable[[Array], Array],
    estimate: Array,
    covariance: Array,
) -> float:
    """The largest p-value where ``function`` is zero: the level at which its range reaches zero."""
    root = np.linalg.cholesky(covariance)
    slopes = function(estimate[:, None] + 1e-3 * root) - function(estimate[:, None])
    across = root @ (slopes / norms(slopes))[:, None]
    along = root @ complement(slopes[None] / norms(slopes))
    rng = np.random.RandomState(0)
    best = np.zeros((along.shape[1], 1))
    for turn in _TURNS:
        moves = turn * rng.standard_normal((len(best), _RAYS_PER_DIMENSION * len(estimate)))
        offsets = np.hstack([best, best + moves, best - moves])
        points = estimate[:, None] + along @ offsets
        # The function rises across the zero set, so bisection finds that set from each point.
        for step in _RADII[-2] * 0.5 ** np.arange(_BISECTIONS):
            points -= across * step * np.sign(function(points))
        reached = pvalues(points)
        best = offsets[:, [reached.argmax()]]
    return float(reached.max())


def _reach(margins: Callable[[Array], Array], origin: Array, steps: Array) -> Array:
    """How many of each step (m, rays) lead to the farthest accepted point."""
    intervals = nonnegative_intervals(
        lambda which, radii: margins(origin[:, None] + steps[:, which] * radii),
        np.tile(_RADII, (steps.shape[1], 1)),
    )
    return np.array([pieces[-1][1] if pieces else 0.0 for pieces in intervals])
