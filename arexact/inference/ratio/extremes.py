"""Hypotheses so extreme that their restricted maximum lies on a ridge too thin to find.

A missed maximum would overstate the ratio, and reject a true value. So such a value is moved
towards the estimate until the search is reliable. By there the ratio is either huge, or has reached
its limit at an edge of the space, so the move costs next to no length. At 5%, a test of a trend
beside three unit roots rejects 15% without ``drawn_in``, and one of an AR coefficient at two unit
roots 71% without ``out_of_corner``. A joint test of a seasonal and the persistence, beside three
roots on the circle, rejects 54% without ``by_parts_in_corner``.
"""

from collections.abc import Iterator

import numpy as np

from arexact.kernel.linalg import TINY, Array, norms
from arexact.processes.ar.process import Autoregression
from arexact.regression.reml.cross_products import CrossProductFits
from arexact.regression.reml.likelihood import CrossProductModel
from arexact.regression.reml.maximum import CORNER, LeastLoss

# This far from the edges, over the length, an estimate is within a few norms of the residuals.
_FROM_EDGE = 0.1
# The farthest that coefficients are tested from their estimate, in norms of the residuals.
_FARTHEST = 30.0
# The nearest that AR coefficients are tested to a corner, times the length: ridges are wide there.
_FROM_CORNER = 0.5
# The move is doubled until it meets the space, and tried this many times.
_MOVES = 5
# An estimate beside an edge can be the whole range away.
_MOVES_BESIDE_EDGE = 12
# A value this far from the estimate, over the root of the length, is many standard errors away.
_MAX_SCALED_DISTANCE = 15.0


def steady_estimates(fits: CrossProductFits, rows: Array) -> Array:
    """GLS estimates off the edges, on which a hidden coefficient's estimate is arbitrary."""
    process = fits.regression.process
    box = process.space.to_box(fits.free.theta)
    inner = 1 - _FROM_EDGE / process.length
    box[: process.lags] = box[: process.lags].clip(-inner, inner)
    return fits.coefficients(rows, process.space.from_box(box))[0]


def drawn_in(regression: CrossProductModel, rows: Array, values: Array, estimates: Array) -> Array:
    """The least coefficients with ``rows @ b = values``, or nearer the estimates if those are far.

    The departure keeps its direction, which a root may hide. Only the constant is drawn in on its
    own, so that a far level does not shrink the rest of a joint hypothesis.
    """
    inverse = np.linalg.pinv(rows)
    departures = inverse @ (values - estimates)
    along = np.zeros(len(inverse))
    if regression.involves_constant(rows):
        along = inverse @ rows[:, 0] / norms(inverse @ rows[:, 0])
    level = along @ departures
    rest = departures - np.outer(along, level)
    shrink = np.maximum(norms(rest, axis=0) / _FARTHEST, 1)
    farthest = _FARTHEST * (1 + norms(rest, axis=0) / shrink)
    level = (level / shrink).clip(-farthest, farthest)
    return np.asarray(inverse @ estimates + rest / shrink + np.outer(along, level))


def out_of_corner(
    process: Autoregression, rows: Array, values: Array, null: LeastLoss, free: Array
) -> Iterator[tuple[Array, Array]]:
    """The series whose ``null`` is deep in a corner, and values of ``rows @ theta`` to try instead.

    The caller improves ``null`` at each turn. A series that still has no point gets a longer move.
    """
    if not 0 < len(rows) < process.dimension or process.lags == 1:
        return
    # Where no point was found, the hypothesis is a sliver of a corner, or is outside the space.
    room = np.where(np.isfinite(null.loss), process.space.room(null.theta), 0)
    steps = np.maximum(1 - room * process.length, 0) * _FROM_CORNER / process.length
    moves = rows @ free - values
    cornered = process.space.room(free) * process.length < 1
    distances = norms(moves / np.abs(rows).max(axis=1)[:, None], axis=0) + TINY
    hopeful = distances * np.sqrt(process.length) < _MAX_SCALED_DISTANCE
    tries = np.full(len(steps), _MOVES)
    if len(rows) == 1:
        low, high = process.space.extent(rows[0])
        # A value within its range has points. If none was found, an estimate beside an edge is no
        # guide to how far it is: it may be a lower peak. Without this, a true persistence beside
        # four roots at -1, with monthly dummies, is rejected in half the samples.
        is_beside_edge = process.space.variance_shares(free).prod(axis=0) * process.length < 1
        tries[is_beside_edge] = _MOVES_BESIDE_EDGE
        hopeful |= is_beside_edge & np.isinf(null.loss)
        steps *= hopeful & (low < values[0]) & (values[0] < high)
    else:
        steps *= hopeful | cornered
    for move in range(_MOVES_BESIDE_EDGE):
        (which,) = (steps * (move < tries)).nonzero()
        if not which.size:
            break
        yield which, (values + moves * np.minimum(steps / distances, 1))[:, which]
        steps = np.where(np.isinf(null.loss), 2 * steps, 0)
    # If the estimate is deep in a corner too, nothing speaks against the hypothesis.
    (which,) = (steps * cornered).nonzero()
    if which.size:
        yield which, rows @ free[:, which]


def by_parts_in_corner(
    process: Autoregression, joint: LeastLoss, on_coefficients: LeastLoss, on_errors: LeastLoss
) -> LeastLoss:
    """The least loss under a joint hypothesis; in a corner, the larger of those under its parts.

    No search finds the joint maximum there. But each part is implied by the whole, so its loss is
    a lower bound, and the ratio cannot be overstated.
    """
    rooms = [process.space.room(maximum.theta) for maximum in (joint, on_coefficients, on_errors)]
    is_cornered = np.min(rooms, axis=0) < CORNER
    bound = np.maximum(on_coefficients.loss, on_errors.loss)
    loss = np.where(is_cornered, np.minimum(bound, joint.loss), joint.loss)
    return LeastLoss(loss, joint.theta)
