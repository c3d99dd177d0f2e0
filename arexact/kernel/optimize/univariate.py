"""The maximum of a function of one variable that is evaluated in batches.

The function returns several smooth columns, and what counts is their minimum. A call costs about
the same for one point as for ten, so each round tries a few points around every peak that could be
the highest.
"""

from collections.abc import Callable

import numpy as np

from arexact.kernel.linalg import Array
from arexact.kernel.optimize.curves import MOST_ROUNDS, PATIENCE, SMOOTH_TOLERANCE, Curves

Columns = Callable[[Array], Array]

# Interpolation replaces an evaluation only in a bracket under this share of a cell.
_TRUSTED_PEAK = 0.1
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


def maximum(
    function: Columns,
    grid: Array,
    columns: Array | None = None,
    *,
    ceiling: float = np.inf,
    tolerance: float = SMOOTH_TOLERANCE,
) -> tuple[float, float]:
    """The largest value of the lowest column, and where it is; stops early at ``ceiling``."""
    curve = Curves(lambda _, x: function(x), grid[None], columns, unit=1)
    interpolated = []
    for number in range(MOST_ROUNDS if len(curve.x) > 1 else 0):
        top = int(np.argmax(curve.lowest))
        if curve.lowest[top] >= ceiling:
            break
        reach = curve.lowest + curve.gains()
        rivals = np.argsort(-reach)[:_RIVAL_PEAKS]
        points: list[float] = []
        for peak in {top, *rivals[reach[rivals] > curve.lowest[top]].tolist()}:
            gaps = np.arange(max(peak - 1, 0), min(peak + 1, len(curve.x) - 1))
            trials, summit = _around_peak(curve, peak, curve.cells[gaps[0]], tolerance)
            points += trials
            if trials and number >= PATIENCE:
                # Interpolation can creep along one side of a lopsided bracket, so halve it too.
                points += curve.middles(gaps).tolist()
            interpolated += summit
        if not curve.add(np.searchsorted(curve.x[1:-1], points), np.array(points)):
            break
    top = int(np.argmax(curve.lowest))
    return max([(float(curve.lowest[top]), float(curve.x[top])), *interpolated])


def _around_peak(
    curve: Curves, peak: int, cell: float, tolerance: float
) -> tuple[list[float], list[tuple[float, float]]]:
    """Points around the maximum of polynomials through each column, or else that maximum
    itself if the polynomials have converged. Both lists are empty if there is nothing to gain.
    """
    here = float(curve.x[peak])
    low = float(curve.x[max(peak - 1, 0)])
    high = float(curve.x[min(peak + 1, len(curve.x) - 1)])
    width = high - low
    best = curve.lowest.max()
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
