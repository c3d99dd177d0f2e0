"""Where each of many functions of one variable is at least zero."""

from collections.abc import Callable

import numpy as np

from arexact.kernel.intervals import Interval, merge
from arexact.kernel.linalg import EPS, Array

# Functions by number, and a point for each -> their values there.
Margins = Callable[[Array, Array], Array]

# Ends are found to this share of a grid cell, on the outer side.
_TOLERANCE = 1e-4
# Two points straddle the secant's root by this share of the bracket. The share falls with the
# bracket, as the secant's error does, and a bracket that the root escapes is cut in three.
_STRADDLE = 0.04
# A peak or a dip that could cross zero between points is halved this many times.
_LOOKS = 4


def batched_intervals(function: Margins, grid: Array) -> list[list[Interval]]:
    """The intervals for each row of ``grid``, which must be sorted.

    An end that lies on the first or last point of its row is returned as infinite.
    """
    owners = np.repeat(np.arange(len(grid)), grid.shape[1])
    x = grid.ravel()
    distinct = np.append(True, (np.diff(x) > 0) | (np.diff(owners) > 0))
    owners = owners[distinct]
    x = x[distinct]
    owners, x, values = _look_between(function, owners, x, function(owners, x))
    inside = values >= 0
    same = owners[1:] == owners[:-1]
    (left,) = ((inside[1:] != inside[:-1]) & same).nonzero()
    outer = left + inside[left]
    inner = left + ~inside[left]
    # Entry i is the end of a piece that stops or starts between points i - 1 and i.
    ends = np.full(len(x) + 1, np.inf)
    ends[left + 1] = _crossings(function, owners[left], x[[outer, inner]], values[[outer, inner]])
    (starts,) = (inside & np.append(True, ~(inside[:-1] & same))).nonzero()
    (stops,) = (inside & np.append(~(inside[1:] & same), True)).nonzero()
    lows = np.where(np.isinf(ends[starts]), -np.inf, ends[starts])
    by_owner: list[list[Interval]] = [[] for _ in grid]
    for owner, low, high in zip(owners[starts].tolist(), lows.tolist(), ends[stops + 1].tolist()):
        by_owner[owner].append((low, high))
    return [merge(pieces) for pieces in by_owner]


def _look_between(function: Margins, owners: Array, x: Array, values: Array) -> tuple[Array, ...]:
    """Add points around each local extreme that is nearer to zero than to a neighbour."""
    for _ in range(_LOOKS):
        side = np.sign(values[1:-1])
        size = np.abs(values[1:-1])
        before = side * values[:-2] - size
        after = side * values[2:] - size
        suspect = (np.minimum(before, after) > 0) & (size < np.maximum(before, after))
        at = np.flatnonzero(suspect & (owners[:-2] == owners[2:])) + 1
        if not at.size:
            break
        places = np.unique(np.append(at, at + 1))
        middles = (x[places - 1] + x[places]) / 2
        whose = owners[places]
        values = np.insert(values, places, function(whose, middles))
        owners = np.insert(owners, places, whose)
        x = np.insert(x, places, middles)
    return owners, x, values


def _crossings(function: Margins, owners: Array, x: Array, values: Array) -> Array:
    """Narrow brackets whose first row is outside and whose second is inside."""
    cell = np.abs(x[1] - x[0])
    width = np.ones(len(owners))
    smooth = np.ones(len(owners), bool)
    rows = np.arange(len(owners))
    while rows.size:
        secant = values[0, rows] / (values[0, rows] - values[1, rows])
        straddle = np.maximum(_STRADDLE * width[rows], 0.45 * _TOLERANCE / width[rows])
        first = np.maximum(secant - straddle, secant / 2)
        second = np.minimum(secant + straddle, (1 + secant) / 2)
        shares = np.where(smooth[rows], [first, second], [[1 / 3], [2 / 3]])
        new = x[0, rows] + shares * (x[1, rows] - x[0, rows])
        new_values = function(np.tile(owners[rows], 2), new.ravel()).reshape(new.shape)
        places = np.vstack([x[0, rows], new, x[1, rows]])
        levels = np.vstack([values[0, rows], new_values, values[1, rows]])
        entry = np.argmax(levels >= 0, axis=0)
        kept = np.array([entry - 1, entry]), np.arange(len(rows))
        x[:, rows] = places[kept]
        values[:, rows] = levels[kept]
        narrower = np.abs(x[1, rows] - x[0, rows]) / cell[rows]
        smooth[rows] = narrower < width[rows] / 2
        width[rows] = narrower
        resolution = 8 * EPS * np.abs(x[0, rows]) / cell[rows]
        rows = rows[narrower > np.maximum(_TOLERANCE, resolution)]
    return np.asarray(x[0])
