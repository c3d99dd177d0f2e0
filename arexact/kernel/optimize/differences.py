"""Gradients and Hessians of many functions at once, by central differences."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from arexact.kernel.linalg import Array


class Expansion(NamedTuple):
    """A function's value, gradient and Hessian, with the problems on the last axis."""

    value: Array
    gradient: Array
    hessian: Array


def stencil(centre: Array, axes: Array) -> Array:
    """The points (d, stencil, problems) around ``centre``; step ``i`` is ``axes[:, i]``."""
    i, j = np.triu_indices(len(centre), 1)
    offsets = [np.zeros(centre[:, None].shape), axes, -axes, axes[:, i] + axes[:, j]]
    return np.asarray(centre[:, None] + np.concatenate(offsets, axis=1))


def from_stencil(values: Array, size: int) -> Expansion:
    """From the values (stencil, problems) at those points, with one step as the unit."""
    i, j = np.triu_indices(size, 1)
    middle, up, down, both = np.split(values, [1, size + 1, 2 * size + 1])
    hessian = np.empty((size, size, values.shape[1]))
    hessian[range(size), range(size)] = up + down - 2 * middle
    hessian[i, j] = hessian[j, i] = both - up[i] - up[j] + middle
    return Expansion(middle[0], (up - down) / 2, hessian)


def differences(function: Callable[[Array, Array], Array], x: Array, steps: Array) -> Expansion:
    """At ``x`` (d, problems). ``function(points, problems)`` is called once, for all points."""
    size, count = x.shape
    points = stencil(x, np.eye(size)[:, :, None] * steps)
    values = function(points.reshape(size, -1), np.tile(np.arange(count), points.shape[1]))
    value, gradient, hessian = from_stencil(values.reshape(-1, count), size)
    return Expansion(value, gradient / steps, hessian / (steps * steps[:, None]))
