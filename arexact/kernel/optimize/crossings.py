"""Where each of many functions of one variable is at least zero.

A function may return several smooth columns, and what counts is their minimum. A call costs about
the same for one point as for ten, so each round tries a few points in every open bracket, and
beside every peak or dip that could cross zero unseen.
"""

from collections.abc import Callable

import numpy as np

from arexact.kernel.intervals import Interval, merge
from arexact.kernel.linalg import EPS, Array
from arexact.kernel.optimize.curves import (
    MOST_ROUNDS,
    PATIENCE,
    SMOOTH_TOLERANCE,
    STEP_TOLERANCE,
    Curves,
)

# Functions by number, and a point for each -> their values there, in one column or several.
Margins = Callable[[Array, Array], Array]

# Interpolation replaces an evaluation only in a bracket under this share of a cell.
_TRUSTED_WIDTH = 0.2
# Two points this share of the tolerance to either side of a good guess close the bracket.
_STRADDLE = 0.45
# A peak that could hide a piece is looked into until its bracket is this many tolerances wide.
_THINNEST_PIECE = 100


def nonnegative_intervals(
    function: Margins,
    grid: Array,
    values: Array | None = None,
    *,
    smooth: bool = False,
    unit: float = np.inf,
) -> list[list[Interval]]:
    """The intervals for each row of ``grid``, which must be sorted.

    Each end lies outside its crossing by a tiny part of a grid cell, and one on the first or last
    point of its row is infinite. ``values`` are those on the grid, if they are known. For a
    ``smooth`` function, interpolation that has converged takes the place of a last evaluation.
    ``unit`` is as for ``Curves``.
    """
    curves = Curves(function, grid, values, unit)
    tolerance = SMOOTH_TOLERANCE if smooth else STEP_TOLERANCE
    for number in range(MOST_ROUNDS + 1):
        is_inside = curves.lowest >= 0
        (left,) = ((is_inside[1:] != is_inside[:-1]) & curves.is_joined).nonzero()
        low = curves.x[left]
        high = curves.x[left + 1]
        cell = curves.cells[left]
        precision = np.maximum(tolerance * cell, 8 * EPS * np.abs(low))
        ends = np.where(is_inside[left], high, low)
        is_open = high - low > precision
        hiding = _hiding_crossings(curves, tolerance)
        gaps = [hiding]
        points = [curves.middles(hiding)]
        if is_open.any():
            guess, error = _interpolated(curves, left)
            is_settled = is_open & (error < precision / 2) & (high - low < _TRUSTED_WIDTH * cell)
            is_settled &= smooth
            ends[is_settled] = (guess + np.where(is_inside[left], 1, -1) * precision)[is_settled]
            is_open &= ~is_settled
            error = np.maximum(error, _STRADDLE * precision)
            trials = [
                np.maximum(guess - error, (low + guess) / 2),
                np.minimum(guess + error, (guess + high) / 2),
            ]
            if number >= PATIENCE:
                trials.append((low + high) / 2)
            elif smooth:
                trials.append(guess)
            gaps += [left[is_open]] * len(trials)
            points += [trial[is_open] for trial in trials]
        if number == MOST_ROUNDS or not curves.add(np.concatenate(gaps), np.concatenate(points)):
            break
    return _pieces(curves, left, ends)


def _hiding_crossings(curves: Curves, tolerance: float) -> Array:
    """The gaps beside each peak below zero, and each dip above it, that could reach zero."""
    is_suspect = curves.gains(np.where(curves.lowest < 0, 1, -1)) > np.abs(curves.lowest)
    is_wide = np.diff(curves.x) > _THINNEST_PIECE / 2 * tolerance * curves.cells[:-1]
    return np.flatnonzero((is_suspect[1:] | is_suspect[:-1]) & curves.is_joined & is_wide)


def _interpolated(curves: Curves, left: Array) -> tuple[Array, Array]:
    """The crossing in each bracket by inverse interpolation, and its likely error."""
    low = curves.x[left]
    high = curves.x[left + 1]
    rejected = left + (curves.lowest[left] >= 0)
    column = curves.columns[rejected].argmin(axis=1)
    # Equal or infinite values give no guess, and one of a lower order is taken.
    with np.errstate(all="ignore"):
        at_low = curves.columns[left, column]
        secant = low + (high - low) * at_low / (at_low - curves.columns[left + 1, column])
        secant = np.where(np.isfinite(secant), secant, (low + high) / 2)
        rows = curves.around(left, secant)
        values = curves.columns[rows, column]
        table = curves.x[rows]
        for order in range(1, len(rows)):  # Neville's scheme
            quadratic = table[0]
            lower = values[:-order]
            upper = values[order:]
            table = (upper * table[:-1] - lower * table[1:]) / (upper - lower)
        cubic = table[0]
        is_usable = (low < cubic) & (cubic < high)
        error = np.where(is_usable, np.abs(cubic - quadratic), np.inf)
    return np.where(is_usable, cubic, secant), np.minimum(error, (high - low) / 4)


def _pieces(curves: Curves, left: Array, crossings: Array) -> list[list[Interval]]:
    """Each function's intervals, given the crossing that follows each point of ``left``."""
    is_inside = curves.lowest >= 0
    continues = is_inside[1:] & is_inside[:-1] & curves.is_joined
    (starts,) = (is_inside & np.append(True, ~continues)).nonzero()
    (stops,) = (is_inside & np.append(~continues, True)).nonzero()
    # Entry i is the end of a piece that stops or starts between points i - 1 and i.
    ends = np.full(len(is_inside) + 1, np.inf)
    ends[left + 1] = crossings
    lows = np.where(np.isinf(ends[starts]), -np.inf, ends[starts])
    highs = ends[stops + 1]
    by_function: list[list[Interval]] = [[] for _ in range(curves.count)]
    for number, low, high in zip(curves.owners[starts].tolist(), lows.tolist(), highs.tolist()):
        by_function[number].append((low, high))
    return [merge(pieces) for pieces in by_function]
