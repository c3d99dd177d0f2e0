"""A search without derivatives, for a restricted maximum deep in a corner of the AR space.

A root on the unit circle can hide a coefficient, whose true value then has its maximum there. The
likelihood is a thin curved ridge in the AR coefficients, on which Newton's method stalls. In
``atanh`` of the partial autocorrelations it is nearly separable, so one axis moves at a time.
"""

import numpy as np

from arexact.kernel.linalg import Array
from arexact.regression.reml.likelihood import SeriesLikelihood
from arexact.regression.reml.maximum import CORNER, LeastLoss

# The moves that are tried along each axis, in ``atanh``: from a tenth of a standard error, to a
# change of the distance from an edge by a factor of 400.
_MOVES = np.outer([-1, 1], np.geomspace(0.02, 3, 7)).ravel()
_MOST_SWEEPS = 8
# A series stops once a sweep gains less than this in the log likelihood.
_LEAST_GAIN = 0.01
# ``atanh`` is infinite on an edge, so a move starts this far inside.
_INSIDE = 1e-12


def improve_in_corner(likelihood: SeriesLikelihood, best: LeastLoss) -> None:
    """Carry on from each maximum that lies in a corner; the AR coefficients must all be free."""
    is_cornered = likelihood.process.space.room(best.theta) < CORNER
    (which,) = (np.isfinite(best.loss) & is_cornered).nonzero()
    if which.size:
        best.improve(which, _along_axes(likelihood, best.theta[:, which], which))


def _along_axes(likelihood: SeriesLikelihood, theta: Array, which: Array) -> LeastLoss:
    """Search along one axis at a time from ``theta``, for the series ``which``."""
    process = likelihood.process
    reached = LeastLoss(likelihood.loss(theta, which), theta.copy())
    moving = np.arange(len(which))
    for _ in range(_MOST_SWEEPS):
        before = reached.loss[moving]
        owners = np.tile(which[moving], len(_MOVES))
        for axis in range(process.lags):
            box = np.tile(process.space.to_box(reached.theta[:, moving]), len(_MOVES))
            start = np.arctanh(box[axis].clip(_INSIDE - 1, 1 - _INSIDE))
            box[axis] = np.tanh(start + np.repeat(_MOVES, len(moving)))
            trials = process.space.from_box(box)
            with np.errstate(all="ignore"):
                losses = likelihood.loss(trials, owners)
            losses[~(process.space.contains(trials) & np.isfinite(losses))] = np.inf
            shape = len(_MOVES), len(moving)
            best = LeastLoss.among(losses.reshape(shape), trials.reshape(-1, *shape))
            reached.improve(moving, best)
        moving = moving[reached.loss[moving] < before - _LEAST_GAIN]
        if not moving.size:
            break
    return reached
