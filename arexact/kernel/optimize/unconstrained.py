"""Newton's method on numerical derivatives, in coordinates that have no bounds."""

from collections.abc import Callable

import numpy as np

from arexact.kernel.linalg import Array
from arexact.kernel.optimize.differences import differences
from arexact.kernel.optimize.newton import Derivatives, Domain, least_of_groups, minimise

# The step of central differences: truncation and rounding then move a minimum by under 1e-6.
_DIFFERENCE = 3e-4
# The predicted gain at which to take a last step.
_TOLERANCE = 1e-9
# Searches that head for places this near to each other are in the same basin.
_SAME_BASIN = 0.3
# On a ridge the curvature is rounding error, which is below this.
_LEAST_CURVATURE = 1e-3


def least_from(
    loss: Callable[[Array, Array], Array],
    starts: Array,
    owners: Array,
    contains: Callable[[Array], Array] = lambda x: np.isfinite(x.sum(axis=0)),
) -> Array:
    """The best place (d, functions) that searches from ``starts`` (d, searches) reach.

    ``owners`` numbers the function of each search, from zero on, and ``loss(points, owners)``
    evaluates them. No step leaves the points that ``contains`` admits.
    """

    def derivatives(x: Array, searches: Array) -> Derivatives:
        value, gradient, hessian = differences(
            lambda at, which: loss(at, owners[searches][which]), x, np.full(x.shape, _DIFFERENCE)
        )
        return Derivatives(value, gradient, _convex(hessian, gradient), np.zeros(x.shape))

    size = len(starts)
    domain = Domain(np.eye(size), np.zeros((0, size)), np.zeros(0), contains)
    minima = minimise(derivatives, starts, domain, _TOLERANCE, owners, apart=_SAME_BASIN)
    return np.asarray(
        (minima.places + minima.last_steps)[:, least_of_groups(minima.values, owners)]
    )


def _convex(hessian: Array, gradient: Array) -> Array:
    """With each curvature positive, and large enough that no step passes one along its axis."""
    finite = np.where(np.isfinite(hessian), hessian, 0)
    curvatures, axes = np.linalg.eigh(np.moveaxis(finite, -1, 0))
    slopes = np.abs(np.einsum("sak,as->sk", axes, gradient))
    curvatures = np.maximum(np.abs(curvatures), np.maximum(slopes, _LEAST_CURVATURE))
    return np.asarray(np.einsum("sak,sk,sbk->abs", axes, curvatures, axes))
