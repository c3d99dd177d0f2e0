"""Functions of one variable, known at the points where a search has evaluated them so far."""

from collections.abc import Callable

import numpy as np

from arexact.kernel.linalg import Array

# Enough rounds for bisection alone to exhaust a float.
MOST_ROUNDS = 60
# Interpolation that has not converged after this many rounds is helped by bisection.
PATIENCE = 3
# Ends and maxima are found to this share of a grid cell; a step function has no finer detail.
SMOOTH_TOLERANCE = 1e-6
STEP_TOLERANCE = 1e-4
# A function that needs more points than this is noise, and no answer is reported.
_MOST_POINTS = 3000
# Extrapolating across uneven steps is trusted up to this ratio of their lengths.
_STEP_RATIO = 4
# The points that may be nearest to a gap, counted from its first.
_NEIGHBOURS = np.arange(-2, 4)[:, None]
_IS_END = np.isin(_NEIGHBOURS[:, 0], (0, 1))


class Curves:
    """The points of all the functions in one list, sorted by function and then by place.

    ``grid`` has a sorted row for each function. ``function`` takes a function's number for each
    point, and the points. It returns one column or several, of which the lowest counts. A *gap*
    lies between two neighbouring points of one function, and is numbered by the first.

    Far from zero, a grid's cells can be wider than the scale on which the function moves. With a
    ``unit``, that scale is at most a quarter of the unit or of the distance from zero.
    """

    def __init__(
        self,
        function: Callable[[Array, Array], Array],
        grid: Array,
        values: Array | None = None,
        unit: float = np.inf,
    ) -> None:
        self._function = function
        self._unit = unit
        self.count = len(grid)
        self._most_points = grid.size + self.count * _MOST_POINTS
        is_distinct = np.diff(grid, prepend=-np.inf) > 0
        self.owners = is_distinct.nonzero()[0]
        self.x = grid[is_distinct]
        self._widths = np.diff(self.x, append=self.x[-1:])
        if values is None:
            self._keep(self._evaluated(self.owners, self.x))
        else:
            self._keep(values.reshape(grid.size, -1)[is_distinct.ravel()])

    def _evaluated(self, owners: Array, x: Array) -> Array:
        return self._function(owners, x).reshape(len(x), -1)

    def _keep(self, columns: Array) -> None:
        self.columns = columns
        self.lowest = columns.min(axis=1)
        self.is_joined = self.owners[1:] == self.owners[:-1]
        # The scale on which the function moves, in the gap after each point.
        self.cells = np.minimum(self._widths, np.maximum(self._unit, np.abs(self.x)) / 4)

    def add(self, gaps: Array, points: Array) -> bool:
        """Evaluate each point that lies strictly within its gap, and say whether any did."""
        is_new = (self.x[gaps] < points) & (points < self.x[gaps + 1])
        if not is_new.any():
            return False
        if len(self.x) > self._most_points:
            raise FloatingPointError("A p-value is too erratic for its set to be found reliably.")
        order = np.lexsort((points[is_new], gaps[is_new]))
        gaps = gaps[is_new][order]
        points = points[is_new][order]
        is_distinct = np.append(True, (gaps[1:] != gaps[:-1]) | (points[1:] != points[:-1]))
        gaps = gaps[is_distinct]
        points = points[is_distinct]
        columns = self._evaluated(self.owners[gaps], points)
        earlier = np.concatenate([np.arange(len(self.x)), gaps])
        order = earlier.argsort(kind="stable")
        self.x = np.concatenate([self.x, points])[order]
        self.owners = self.owners[earlier[order]]
        self._widths = self._widths[earlier[order]]
        self._keep(np.concatenate([self.columns, columns])[order])
        return True

    def middles(self, gaps: Array) -> Array:
        return np.asarray((self.x[gaps] + self.x[gaps + 1]) / 2)

    def around(self, gaps: Array, places: Array) -> Array:
        """Four points (4, gaps): each gap's ends, and the two others nearest to a place in it.

        A function with fewer points repeats one.
        """
        wanted = gaps + _NEIGHBOURS
        rows = wanted % len(self.x)
        exists = (rows == wanted) & (self.owners[rows] == self.owners[gaps])
        distances = np.where(exists, np.abs(self.x[rows] - places), np.inf)
        distances[_IS_END] = -1
        nearest = distances.argsort(axis=0, kind="stable")[:4], np.arange(len(gaps))
        return np.asarray(np.where(exists, rows, gaps)[nearest])

    def gains(self, signs: Array | float = 1.0) -> Array:
        """How far the function could pass each local extreme; -inf at all other points.

        A point counts as a peak if its sign is 1, and as a dip if its sign is -1.
        """
        # Two missing gaps at each end give every point two gaps to each side.
        rises = np.full(len(self.x) + 3, np.nan)
        with np.errstate(all="ignore"):
            np.subtract(self.lowest[1:], self.lowest[:-1], out=rises[2:-2], where=self.is_joined)
        before = signs * rises[1:-2]
        after = signs * rises[2:-1]
        (extremes,) = (~((before < 0) | (after > 0))).nonzero()
        gaps = extremes + np.arange(-2, 2)[:, None]
        steps = self.x.take(gaps + 1, mode="clip") - self.x.take(gaps, mode="clip")
        heights = np.abs(rises[gaps + 2])
        with np.errstate(all="ignore"):
            ratios = np.minimum(np.maximum(steps[1:] / steps[:-1], 1 / _STEP_RATIO), _STEP_RATIO)
        # The rise over each gap at the slope of the gap before it, and of the gap after it.
        forwards = heights[:-1] * ratios
        backwards = heights[1:] / ratios
        inner = np.maximum(forwards[1], backwards[1])
        # A function that falls away from an end may first have risen, as fast as it falls later.
        at_first = np.where(np.isnan(heights[1]) & (heights[2] > 0), backwards[2], np.nan)
        at_last = np.where(np.isnan(heights[2]) & (heights[1] > 0), forwards[0], np.nan)
        gains = np.full(len(self.x), -np.inf)
        gains[extremes] = np.fmax.reduce([gains[extremes], inner, at_first, at_last])
        return gains
