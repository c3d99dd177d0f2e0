r"""Damped Newton minimisation of thousands of small problems at once.

Each problem minimises a smooth :math:`f(x)` over :math:`x = x_0 + Z z`, subject to a few linear
inequalities, inside an open domain at whose edge :math:`f` grows without bound. Problems lie along
the last axis of every array.
"""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from arexact.kernel.linalg import TINY, Array, eliminate, norms

# Near an edge, a step halves the distance or doubles it: this allows for a factor of 1e10.
_ITERATIONS = 35
# After this many steps, a problem is not expected to gain more than this many predicted gains.
_SETTLING = 3
_OPTIMISM = 10
# The shares of a step that are tried, to stay in the domain. Few steps need the later rounds.
_HALVINGS = np.split(0.5 ** np.arange(1, 41)[:, None], [2, 8])
# A step that fails is cut to this share, and a problem stops once its steps are this short.
_BACKTRACK = 0.25
_STALLED = 1e-6
# The exact Hessian is used once the predicted gain is below this; before, its convex part.
_NEAR_MINIMUM = 0.5
# Rounding leaves a point on a bound this far to either side.
ON_BOUND = 1e-11


class Derivatives(NamedTuple):
    """The Hessian is ``convex - concave concave'``; far from the minimum, ``convex`` is safer."""

    value: Array
    gradient: Array
    convex: Array
    concave: Array


class Status(IntEnum):
    """Why a problem stopped."""

    CONVERGED = 0
    # It had no hope of beating its group.
    OUTDONE = 1
    # Its steps failed until they were too short to matter, or its derivatives were not finite.
    STALLED = 2
    OUT_OF_ITERATIONS = 3


class Minima(NamedTuple):
    """``values`` and ``status`` are (problems), and ``places`` is (dimension, problems).

    ``last_steps`` lead from there to the minima that have converged, and are zero for the others.
    """

    values: Array
    places: Array
    status: Array
    last_steps: Array


class Domain(NamedTuple):
    """Moves are along the columns of ``directions``, with ``rows @ x >= bounds``.

    A step may use the share ``reach`` of each inequality's slack: less than all, if it is strict.
    """

    directions: Array
    rows: Array
    bounds: Array
    contains: Callable[[Array], Array]
    reach: Array | float = 1.0


# Deep in a corner rounding can give NaN or overflow, which counts as a failed step.
@np.errstate(all="ignore")
def minimise(
    derivatives: Callable[[Array, Array], Derivatives],
    start: Array,
    domain: Domain,
    tolerance: float,
    groups: Array | None = None,
    ceiling: Array | float = np.inf,
    apart: float = 0.0,
) -> Minima:
    """From ``start`` (dimension, problems), each problem's minimum, its place and its status.

    ``derivatives(x, problems)`` is called for the problems that are still moving. A problem stops
    when its predicted gain is below ``tolerance``, and that gain is then taken as made. With
    ``groups``, it also stops once it has no hope of beating its group, or the group's ``ceiling``;
    or once its step ends less than ``apart`` from that of the group's best.
    A start may violate the inequalities; a problem that never meets them has an infinite minimum.
    """
    places = start.copy()
    last_steps = np.zeros(start.shape)
    minima = np.empty(start.shape[1])
    x = np.ascontiguousarray(start)
    problems = np.arange(start.shape[1])
    local = _within_bounds(derivatives(x, problems), x, domain)
    length = np.ones(len(problems))
    near = np.zeros(len(problems), dtype=bool)
    status = np.empty(len(problems), dtype=int)
    to_beat = np.full(0 if groups is None else groups.max() + 1, np.inf)
    for iteration in range(_ITERATIONS + 1):
        step, gain = _newton_step(local, near, x, domain)
        converged = (gain <= tolerance) & np.isfinite(local.value)
        stalled = ~((length > _STALLED) & np.isfinite(gain))
        going = ~converged & ~stalled & (iteration < _ITERATIONS)
        if groups is not None and iteration >= _SETTLING:
            if iteration == _SETTLING:
                done = np.ones(len(minima), dtype=bool)
                done[problems] = False
                np.minimum.at(to_beat, groups[done], minima[done])
            np.minimum.at(to_beat, groups[problems], local.value)
            hope = local.value - _OPTIMISM * gain * np.sqrt(length)
            limit = ceiling[problems] if isinstance(ceiling, np.ndarray) else ceiling
            going &= (hope < np.minimum(to_beat[groups[problems]], limit)) | np.isinf(local.value)
        if groups is not None and apart:
            places[:, problems] = x + step
            minima[problems] = local.value
            going &= ~_follow_the_best(places, minima, groups, apart)[problems]
        if not going.all():
            places[:, problems] = x
            last_steps[:, problems] = np.where(converged, step, 0)
            minima[problems] = local.value - np.where(converged, gain, 0)
            otherwise = Status.OUTDONE if iteration < _ITERATIONS else Status.OUT_OF_ITERATIONS
            status[problems] = otherwise
            status[problems[stalled]] = Status.STALLED
            status[problems[converged]] = Status.CONVERGED
            (kept,) = going.nonzero()
            if not kept.size:
                break
            x = x.take(kept, -1)
            step = step.take(kept, -1)
            gain = gain[kept]
            length = length[kept]
            problems = problems[kept]
            local = Derivatives(*(part.take(kept, -1) for part in local))
        trial, length = _inside(x, step, length, domain)
        new = _within_bounds(derivatives(trial, problems), trial, domain)
        better = (new.value < local.value) | np.isinf(local.value)
        near = (gain < _NEAR_MINIMUM) & better
        length = np.where(better, np.minimum(length / _BACKTRACK, 1), length * _BACKTRACK)
        if not better.all():
            trial = np.where(better, trial, x)
            new = Derivatives(*(np.where(better, *pair) for pair in zip(new, local)))
        x = trial
        local = new
    return Minima(minima, places, status, last_steps)


def least_of_groups(values: Array, groups: Array) -> Array:
    """For each group from 0 on, the problem with the least value."""
    order = np.lexsort([values, groups])
    return np.asarray(order[np.searchsorted(groups[order], np.arange(groups.max() + 1))])


def _follow_the_best(places: Array, values: Array, groups: Array, apart: float) -> Array:
    best = least_of_groups(values, groups)[groups]
    is_near = np.abs(places - places[:, best]).max(axis=0) < apart
    return np.asarray(is_near & (best != np.arange(len(best))))


def _within_bounds(local: Derivatives, x: Array, domain: Domain) -> Derivatives:
    outside = (domain.rows @ x < domain.bounds[:, None] - ON_BOUND).any(axis=0)
    return local._replace(value=np.where(outside | np.isnan(local.value), np.inf, local.value))


def _inside(x: Array, step: Array, length: Array, domain: Domain) -> tuple[Array, Array]:
    """The steps, halved until they end in the domain."""
    trial = x + length * step
    length = length.copy()
    (outside,) = (~domain.contains(trial)).nonzero()
    for shares in _HALVINGS:
        if not outside.size:
            return trial, length
        shorter = x[:, None, outside] + shares * length[outside] * step[:, None, outside]
        is_inside = domain.contains(shorter.reshape(len(x), -1)).reshape(len(shares), -1)
        entered = np.flatnonzero(is_inside.any(axis=0))
        first = is_inside.argmax(axis=0)[entered]
        trial[:, outside[entered]] = shorter[:, first, entered]
        length[outside[entered]] *= shares[first, 0]
        outside = np.delete(outside, entered)
    length[outside] *= _HALVINGS[-1][-1]
    trial[:, outside] = x[:, outside]
    return trial, length


def _newton_step(local: Derivatives, near: Array, x: Array, domain: Domain) -> tuple[Array, Array]:
    """The minimiser of the quadratic model, with negative curvature mirrored, and its gain."""
    basis = domain.directions
    (size, count) = x.shape
    hessian = local.convex - local.concave[:, None] * (local.concave * near)
    hessian = basis.T @ (basis.T @ hessian.reshape(size, -1)).reshape(-1, size, count)
    gradient = basis.T @ local.gradient
    rows = domain.rows @ basis
    slack = (domain.rows @ x - domain.bounds[:, None]) * domain.reach
    movable = np.abs(rows).max(axis=1, initial=0.0) > ON_BOUND
    normals = [row[:, None] + np.zeros(count) for row in rows[movable]]
    pivots = eliminate(hessian, gradient, *normals, mirror=True)
    # In these coordinates the model is a sphere, and an inequality is met by projection.
    scale = pivots**-0.5
    gradient *= scale
    move = _projected(-gradient, [normal * scale for normal in normals], slack[movable])
    gain = -(move * (gradient + move / 2)).sum(axis=0)
    move *= scale
    for at in range(len(move) - 2, -1, -1):
        move[at] -= (hessian[at, at + 1 :] * move[at + 1 :]).sum(axis=0) / pivots[at]
    return basis @ move, np.maximum(gain, 0)


def _projected(move: Array, normals: list[Array], slack: Array) -> Array:
    """Put the move on each plane that it crosses, along the planes that it is on already."""
    active: list[Array] = []
    for normal, room in list(zip(normals, slack)) * min(len(normals), 2):
        shortfall = -room - (normal * move).sum(axis=0)
        crossed = shortfall > ON_BOUND / 2
        if crossed.any():
            for earlier in active:
                normal = normal - earlier * (earlier * normal).sum(axis=0)
            size = np.maximum(norms(normal, axis=0), TINY**0.25)
            active.append(normal * (crossed / size))
            move = move + active[-1] * (shortfall / size)
    return move
