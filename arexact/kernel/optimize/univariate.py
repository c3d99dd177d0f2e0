"""Crossings and maxima of functions of one variable that are evaluated in batches.

A function returns several smooth columns, and what counts is their minimum. A call costs about
the same for one point as for ten, so each round tries a few points in every open bracket.
"""

from collections.abc import Callable

import numpy as np

from arexact.kernel.intervals import Interval, merge
from arexact.kernel.linalg import Array

Columns = Callable[[Array], Array]

# Enough rounds for bisection alone to exhaust a float.
_ROUNDS = 60
# A function that needs more points than this is noise, and no answer is reported.
_MOST_POINTS = 3000
# Ends and maxima are found to this share of a grid cell; a step function has no finer detail.
SMOOTH_TOLERANCE = 1e-6
STEP_TOLERANCE = 1e-4
# Interpolation that has not converged after this many rounds is helped by bisection.
_PATIENCE = 3
# Interpolation replaces an evaluation only in a bracket under this share of a cell.
_TRUSTED_CROSSING = 0.2
_TRUSTED_PEAK = 0.1
# Two points this share of the tolerance to either side of a good guess close the bracket.
_STRADDLE = 0.45
# A peak that could hide a piece is looked into until its bracket is this many tolerances wide.
_THINNEST_PIECE = 100
# Extrapolating across uneven steps is trusted up to this ratio of their lengths.
_STEP_RATIO = 4
# Besides the highest peak, this many that could overtake it are refined.
_RIVAL_PEAKS = 3
# The maximum of a polynomial is found by zooming on a grid; five rounds give 32 ** -5.
_ZOOM = np.linspace(0, 1, 65)
_ZOOMS = 5
# Shares of the function's drop around a peak: columns this near the lowest are active; a peak
# this far below the best is out of the running; a last term this small has converged.
_ACTIVE = 1e-3
_BEATEN = 0.3
_CONVERGED = 1e-7
# A guess that gains nothing ends the search only in a bracket under this share of a cell.
_NARROW = 0.3


class _Curve:
    """The points evaluated so far, in order."""

    def __init__(self, function: Columns, grid: Array, columns: Array | None) -> None:
        self.function = function
        self.grid = grid
        self.x = grid
        self.columns = function(grid) if columns is None else columns
        self.lowest = self.columns.min(axis=1)

    def cell(self, x: float) -> float:
        """Width of the grid cell around ``x``: the scale on which the function moves there."""
        right = min(max(int(np.searchsorted(self.grid, x)), 1), len(self.grid) - 1)
        width = float(self.grid[right] - self.grid[right - 1])
        # Far from zero a cell can be wider than the function's scale, or finer than its digits.
        return max(min(width, max(1.0, abs(x)) / 4), 1e-9 * abs(x))

    def add(self, points: list[float]) -> bool:
        new = np.array(sorted(set(points).difference(self.x.tolist())))
        new = new[(new > self.x[0]) & (new < self.x[-1])]
        if len(self.x) > len(self.grid) + _MOST_POINTS:
            raise FloatingPointError("A p-value is too erratic for its set to be found reliably.")
        if not new.size:
            return False
        x = np.concatenate([self.x, new])
        order = np.argsort(x)
        self.x, self.columns = x[order], np.vstack([self.columns, self.function(new)])[order]
        self.lowest = self.columns.min(axis=1)
        return True

    def nearest(self, x: float, count: int) -> Array:
        return np.argsort(np.abs(self.x - x))[:count]

    def halfway(self, row: int) -> list[float]:
        """The middles between a point and its neighbours."""
        around = self.x[max(row - 1, 0) : row + 2]
        return [float(middle) for middle in (around[1:] + around[:-1]) / 2]

    def peaks(self, sign: float) -> tuple[Array, Array]:
        """Local maxima of ``sign * lowest``, and how high each could reach between its points."""
        values = sign * self.lowest
        if len(values) < 3:
            return np.zeros(0, dtype=int), np.zeros(0)
        rises = np.diff(values)
        steps = np.diff(self.x)
        inner = np.flatnonzero((rises[:-1] >= 0) & (rises[1:] <= 0))
        ratio = np.clip(steps[inner + 1] / steps[inner], 1 / _STEP_RATIO, _STEP_RATIO)
        gain = np.maximum(rises[inner] * ratio, -rises[inner + 1] / ratio)
        # A function that falls away from an end may first have risen, as fast as it falls later.
        ends = [
            (end, values[end] + abs(rises[further] / steps[further] * steps[first]))
            for end, first, further, sign in ((0, 0, 1, -1), (len(steps), -1, -2, 1))
            if sign * rises[first] > 0
        ]
        rows = np.array([*(inner + 1), *(end for end, _ in ends)], dtype=int)
        return rows, np.array([*(values[inner + 1] + gain), *(reach for _, reach in ends)])


def nonnegative_intervals(
    function: Columns, grid: Array, columns: Array | None = None, *, smooth: bool = True
) -> list[Interval]:
    """Every interval of ``[grid[0], grid[-1]]`` on which all columns are at least zero.

    Peaks and dips that could cross zero between grid points are looked into. Each end lies
    outside its crossing by a tiny part of a grid cell. For a ``smooth`` function, interpolation
    that has converged takes the place of a last evaluation.
    """
    curve = _Curve(function, grid, columns)
    tolerance = SMOOTH_TOLERANCE if smooth else STEP_TOLERANCE
    settled: dict[float, Interval] = {}
    for number in range(_ROUNDS):
        inside = curve.lowest >= 0
        points = _around_hidden_crossings(curve, tolerance)
        for left in np.flatnonzero(inside[1:] != inside[:-1]).tolist():
            low = float(curve.x[left])
            high = float(curve.x[left + 1])
            cell = curve.cell((low + high) / 2)
            if high - low <= tolerance * cell or low in settled:
                continue
            guess, error = _crossing(curve, left)
            if smooth and error < tolerance * cell / 2 and high - low < _TRUSTED_CROSSING * cell:
                settled[low] = guess - tolerance * cell, guess + tolerance * cell
                continue
            error = max(error, _STRADDLE * tolerance * cell)
            points.append(max(guess - error, (low + guess) / 2))
            points.append(min(guess + error, (guess + high) / 2))
            if number >= _PATIENCE:
                points.append((low + high) / 2)
            elif smooth:
                points.append(guess)
        if not curve.add(points):
            break
    edges = np.flatnonzero(np.diff(np.concatenate([[0], curve.lowest >= 0, [0]])))
    at = [grid[0], *curve.x.tolist(), grid[-1]]
    brackets = [settled.get(at[i] if i else np.nan, (at[i], at[i + 1])) for i in edges]
    starts = brackets[::2]
    stops = brackets[1::2]
    return merge([(float(start[0]), float(stop[1])) for start, stop in zip(starts, stops)])


def _around_hidden_crossings(curve: _Curve, tolerance: float) -> list[float]:
    """Points beside each peak below zero, and each dip above it, that could reach zero."""
    x = curve.x
    points = []
    for sign in (1.0, -1.0):
        for peak, reach in zip(*curve.peaks(sign)):
            width = x[min(peak + 1, len(x) - 1)] - x[max(peak - 1, 0)]
            hidden = sign * curve.lowest[peak] < 0 < reach
            if hidden and width > _THINNEST_PIECE * tolerance * curve.cell(x[peak]):
                points += curve.halfway(peak)
    return points


def _crossing(curve: _Curve, left: int) -> tuple[float, float]:
    """The crossing in a bracket by inverse interpolation, and its likely error."""
    low = float(curve.x[left])
    high = float(curve.x[left + 1])
    rejected = left if curve.lowest[left] < 0 else left + 1
    column = curve.columns[:, np.argmin(curve.columns[rejected])]
    secant = low + (high - low) * float(column[left] / (column[left] - column[left + 1]))
    others = [row for row in curve.nearest(secant, 4) if row not in (left, left + 1)]
    rows = [left, left + 1, *others[:2]]
    table = curve.x[rows].tolist()
    values = column[rows].tolist()
    guess = secant
    error = (high - low) / 4
    if len(rows) > 2 and len(set(values)) == len(values):
        for order in range(1, len(rows)):  # Neville's scheme
            previous = table[0]
            table = [
                (values[i + order] * table[i] - values[i] * table[i + 1])
                / (values[i + order] - values[i])
                for i in range(len(table) - 1)
            ]
        if low < table[0] < high:
            guess = table[0]
            error = min(error, abs(table[0] - previous))
    return guess, error


def maximum(
    function: Columns,
    grid: Array,
    columns: Array | None = None,
    *,
    ceiling: float = np.inf,
    tolerance: float = SMOOTH_TOLERANCE,
) -> tuple[float, float]:
    """The largest value of the lowest column, and where it is; stops early at ``ceiling``."""
    curve = _Curve(function, grid, columns)
    interpolated = []
    for number in range(_ROUNDS if len(grid) > 1 else 0):
        top = int(np.argmax(curve.lowest))
        if curve.lowest[top] >= ceiling:
            break
        peaks, reach = curve.peaks(1.0)
        rivals = np.argsort(-reach)[:_RIVAL_PEAKS]
        points: list[float] = []
        for peak in {top, *peaks[rivals[reach[rivals] > curve.lowest[top]]].tolist()}:
            trials, summit = _around_peak(curve, peak, curve.lowest[top], tolerance)
            points += trials
            if trials and number >= _PATIENCE:
                # Interpolation can creep along one side of a lopsided bracket, so halve it too.
                points += curve.halfway(peak)
            interpolated += summit
        if not curve.add(points):
            break
    top = int(np.argmax(curve.lowest))
    return max([(float(curve.lowest[top]), float(curve.x[top])), *interpolated])


def _around_peak(
    curve: _Curve, peak: int, best: float, tolerance: float
) -> tuple[list[float], list[tuple[float, float]]]:
    """Points around the maximum of polynomials through each column, or else that maximum
    itself if the polynomials have converged. Both lists are empty if there is nothing to gain.
    """
    here = float(curve.x[peak])
    low = float(curve.x[max(peak - 1, 0)])
    high = float(curve.x[min(peak + 1, len(curve.x) - 1)])
    width = high - low
    cell = curve.cell(here)
    if width <= tolerance * cell:
        return [], []
    rows = np.arange(max(peak - 2, 0), min(peak + 3, len(curve.x)))
    nodes = curve.x[rows]
    table = curve.columns[rows].copy()
    for order in range(1, len(rows)):  # Newton's divided differences
        steps = (nodes[order:] - nodes[:-order])[:, None]
        table[order:] = (table[order:] - table[order - 1 : -1]) / steps
    start = low
    length = width
    for _ in range(_ZOOMS):
        x = start + length * _ZOOM
        model = table[-1]
        for node, coefficient in zip(nodes[-2::-1], table[-2::-1]):
            model = coefficient + (x - node)[:, None] * model
        index = int(np.argmax(model.min(axis=1)))
        guess = float(x[index])
        start = float(x[max(index - 1, 0)])
        length = float(x[min(index + 1, len(x) - 1)]) - start
    gain = float(model[index].min() - best)
    drop = best - curve.lowest[rows].min()
    active = model[index] <= best + gain + _ACTIVE * drop
    settled = gain <= _ACTIVE * tolerance * drop or abs(guess - here) <= tolerance * cell
    if settled and (width < _NARROW * cell or curve.lowest[peak] < best - _BEATEN * drop):
        return [], []
    last_term = np.abs(table[-1][active] * np.prod(guess - nodes[:-1]))
    trusted = tolerance <= SMOOTH_TOLERANCE and len(rows) == 5 and width < _TRUSTED_PEAK * cell
    if trusted and last_term.max() < _CONVERGED * drop:
        return [], [(best + gain, guess)]
    # The guess, and a point to each side at about its likely error.
    step = max(abs(guess - here) / 10, width / 50)
    return [guess, max(guess - step, (low + guess) / 2), min(guess + step, (guess + high) / 2)], []
