"""Searches without derivatives, for a restricted maximum deep in a corner of the AR space.

A root on the unit circle can hide a coefficient, whose true value then has its maximum there. The
likelihood is a thin curved ridge in the AR coefficients, on which Newton's method stalls. In
``atanh`` of the partial autocorrelations it is nearly separable, so one axis moves at a time.
If the hypothesis restricts the AR coefficients too, each move is followed by a step back onto it.
"""

import numpy as np

from arexact.kernel.linalg import Array, eliminate
from arexact.kernel.optimize.newton import ON_BOUND
from arexact.processes.ar.space import Space
from arexact.processes.waves import hiding_roots, with_roots_moved
from arexact.regression.likelihood import SeriesLikelihood
from arexact.regression.maximum import CORNER, LeastLoss, losses_at

# The moves that are tried along each axis, in ``atanh``: from a tenth of a standard error, to a
# change of the distance from an edge by a factor of 400.
_MOVES = np.outer([-1, 1], np.geomspace(0.02, 3, 7)).ravel()
_MOST_SWEEPS = 8
# A series stops once a sweep gains less than this in the log likelihood.
_LEAST_GAIN = 0.01
# ``atanh`` is infinite on an edge, so a move starts this far inside.
_INSIDE = 1e-12
# Of a hiding root from the circle. The more persistent the other roots, the nearer it must come.
_DISTANCES = np.geomspace(1e-3, 1e-13, 11)
# Gauss-Newton steps back onto a hypothesis. They converge quadratically, so these reach rounding.
_STEPS_BACK = 5


def improve_beside_roots(
    likelihood: SeriesLikelihood, found: LeastLoss, theta: Array, rows: Array, values: Array
) -> None:
    """Try ``theta`` (lags, series) with a root moved to where it hides the tested coefficient.

    The other roots keep their places, which a search along the edge can fail to find again, as far
    as ``rows @ theta = values`` lets them.
    """
    space = likelihood.process.space
    wanted = np.tile(values, len(_DISTANCES))
    for roots in hiding_roots(likelihood.hiding_frequencies):
        moved = with_roots_moved(theta, roots, _DISTANCES).reshape(len(theta), -1)
        if len(rows):
            with np.errstate(all="ignore"):
                moved = _back_onto(space, space.to_box(moved), rows, wanted)
        moved[:, ~_is_allowed(space, moved)] = np.nan
        starts = moved.reshape(len(theta), len(_DISTANCES), -1)
        losses = losses_at(likelihood, starts)
        best = losses.argmin(axis=0)
        series = np.arange(likelihood.count)
        found.improve(series, LeastLoss(losses[best, series], starts[:, best, series]))


def improve_in_corner(likelihood: SeriesLikelihood, found: LeastLoss, rows: Array) -> None:
    """Carry on from each maximum that lies in a corner, keeping ``rows @ theta`` as it is."""
    is_cornered = likelihood.process.space.room(found.theta) < CORNER
    (which,) = (np.isfinite(found.loss) & is_cornered).nonzero()
    if which.size:
        found.improve(which, _along_axes(likelihood, found.theta[:, which], which, rows))


def _along_axes(likelihood: SeriesLikelihood, theta: Array, which: Array, rows: Array) -> LeastLoss:
    """From ``theta`` (lags, len(which)), for those series."""
    process = likelihood.process
    theta = theta.copy()
    values = rows @ theta
    loss = likelihood.loss(theta, which)
    moving = np.arange(len(which))
    for _ in range(_MOST_SWEEPS):
        before = loss[moving]
        owners = np.tile(which[moving], len(_MOVES))
        for axis in range(process.lags):
            box = np.tile(process.space.to_box(theta[:, moving]), len(_MOVES))
            start = np.arctanh(box[axis].clip(_INSIDE - 1, 1 - _INSIDE))
            box[axis] = np.tanh(start + np.repeat(_MOVES, len(moving)))
            with np.errstate(all="ignore"):
                trials = _back_onto(
                    process.space, box, rows, np.tile(values[:, moving], len(_MOVES))
                )
                losses = likelihood.loss(trials, owners)
            losses[~(_is_allowed(process.space, trials) & np.isfinite(losses))] = np.inf
            best = losses.reshape(len(_MOVES), -1).argmin(axis=0)
            best = best * len(moving) + np.arange(len(moving))
            is_better = losses[best] < loss[moving]
            loss[moving[is_better]] = losses[best[is_better]]
            theta[:, moving[is_better]] = trials[:, best[is_better]]
        moving = moving[loss[moving] < before - _LEAST_GAIN]
        if not moving.size:
            break
    return LeastLoss(loss, theta)


def _back_onto(space: Space, box: Array, rows: Array, values: Array) -> Array:
    """``theta`` with ``rows @ theta = values``, at a short distance in ``atanh`` from ``box``."""
    if not len(rows):
        return space.from_box(box)
    size = len(box)
    corners = np.eye(size, size + 1, 1)[:, :, None]
    for _ in range(_STEPS_BACK):
        # The map is linear in each coordinate, so a unit step gives its exact slope.
        images = rows @ space.from_box((box[:, None] + corners).reshape(size, -1))
        images = images.reshape(len(rows), size + 1, -1)
        slopes = (images[:, 1:] - images[:, :1]) * (1 - box**2)  # in atanh
        misses = values - images[:, 0]
        pivots = eliminate(np.einsum("ias,jas->ijs", slopes, slopes), slopes, misses)
        step = np.einsum("ias,is->as", slopes, misses / pivots)
        box = np.tanh(np.arctanh(box) + step.clip(-1, 1))
    theta = space.from_box(box)
    return np.asarray(theta + np.linalg.pinv(rows) @ (values - rows @ theta))


def _is_allowed(space: Space, theta: Array) -> Array:
    return np.asarray(
        space.contains(theta) & (theta.sum(axis=0) <= space.max_persistence + ON_BOUND)
    )
