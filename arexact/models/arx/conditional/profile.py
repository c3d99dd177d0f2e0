"""The p-values of one linear combination at any value, and the set that inverts them.

A search is made only at *anchors*: values at which t is a multiple of a half, or further out a
geometric series. Between two anchors, the laws at the points that won there are interpolated, which
follows a peak however it moves, and the point between those two is tried as well. That makes the
p-value a continuous function which a set can invert exactly, at little cost.

Where two explosive roots make a search rugged, one search can miss a peak that the next one finds.
There a search is made at each end of the part of the cell that holds the tested value, and starts
from the peaks of both anchors as well.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import optimize

from arexact.kernel.intervals import Interval, merge
from arexact.kernel.linalg import Array
from arexact.kernel.progress import steps
from arexact.models.arx.conditional.null import LinearNull
from arexact.models.arx.conditional.peaks import Peak, highest_peaks
from arexact.models.arx.conditional.search import Search
from arexact.models.arx.conditional.visits import Visit, least_pvalue

_POSITIVE_ANCHORS = np.append(np.arange(0.5, 6, 0.5), np.geomspace(6, 40, 9))
ANCHORS = np.concatenate([-_POSITIVE_ANCHORS[::-1], [0], _POSITIVE_ANCHORS])
# Where no neighbour is accepted, a value gets a search only if its p-value without one is at least
# this share of the level.
_PROMISING = 0.15
# Where a search is rugged, the cell between two anchors is cut into this many parts.
_PARTS = 4
# Ends are found to this share of a cell of the scan.
_TOLERANCE = 1e-5


class _Searched(NamedTuple):
    best: Visit
    is_rugged: bool
    peaks: list[Peak]


class Profile:
    """``null`` has one row. ``side`` is 0 for equal tails, and else the sign of the alternative."""

    def __init__(self, null: LinearNull, side: int) -> None:
        self.null = null
        self.side = side
        self.least_pvalue = least_pvalue(null, side)
        self._searched = cache(self._search)
        self._pooled = cache(self._search_from_cell)

    def value_at(self, statistics: Array) -> Array:
        return np.asarray(self.null.estimates - self.null.errors * statistics)

    def _search_at(self, place: float) -> Search:
        """``place`` is an anchor's number, or lies between two."""
        statistic = np.interp(place, np.arange(len(ANCHORS)), ANCHORS)
        return Search(self.null, self.value_at(statistic), self.side)

    def _search(self, place: float) -> _Searched:
        search = self._search_at(place)
        best = search.run()
        return _Searched(best, search.is_rugged, highest_peaks(search))

    def _search_from_cell(self, cell: float, place: float) -> Visit:
        known = self._searched(cell).peaks + self._searched(cell + 1).peaks
        return self._search_at(place).run(known)

    def _winners(self, place: float) -> tuple[list[Visit], Array]:
        """The best points at the searched places on each side, and their shares in between."""
        cell, share = divmod(place, 1)
        ends = [self._searched(cell), self._searched(cell + 1)]
        winners = [end.best for end in ends]
        if any(end.is_rugged for end in ends):
            part, share = divmod(share * _PARTS, 1)
            steps_on = (0, 1 if share else 0)
            winners = [self._pooled(cell, cell + (part + step) / _PARTS) for step in steps_on]
        return winners, np.array([1 - share, share])

    def lower_bound(self, value: float) -> float:
        """The p-value at the restricted estimate."""
        return Search(self.null, np.array([value]), self.side).visit_centre().pvalue

    def pvalue(self, value: float) -> float:
        search = Search(self.null, np.array([value]), self.side)
        if not self.null.dimension or not ANCHORS[0] < search.observed < ANCHORS[-1]:
            return max(search.run().pvalue, self.least_pvalue)
        place = float(np.interp(search.observed, ANCHORS, np.arange(len(ANCHORS))))
        if abs(place - round(place)) < _TOLERANCE:
            place = float(round(place))
            if not self._searched(place).is_rugged:
                return max(self._searched(place).best.pvalue, self.least_pvalue)
            place = min(place, len(ANCHORS) - 1 - _TOLERANCE)
        winners, shares = self._winners(place)
        law = shares @ [winner.simulated.statistics for winner in winners]
        # A winner just past the rim keeps only a share of its statistic's p-value.
        kept = shares @ [winner.pvalue / winner.of_statistic for winner in winners]
        between = search.visit(shares @ [winner.point for winner in winners])
        return max(float(kept) * search.pvalue_among(law), between.pvalue, self.least_pvalue)


def inverted(
    pvalue: Callable[[float], float],
    lower_bound: Callable[[float], float],
    scan: Array,
    alpha: float,
) -> list[Interval]:
    """The values with a p-value above ``alpha``. One at an end of the rising scan is infinite."""
    bounds = np.array([lower_bound(value) for value in scan])
    accepted = bounds > alpha
    is_settled = accepted.copy()
    is_promising = bounds > _PROMISING * alpha
    is_promising[bounds.argmax()] = True
    while True:
        is_beside = np.convolve(accepted, [1, 0, 1], "same") > 0
        (due,) = (~is_settled & (is_beside | is_promising)).nonzero()
        if not due.size:
            break
        accepted[due] = [pvalue(value) > alpha for value in scan[due]]
        is_settled[due] = True

    def margin(value: float) -> float:
        # On this scale a p-value is nearly linear in the tested value.
        return float(np.sqrt(-np.log(alpha)) - np.sqrt(-np.log(pvalue(value))))

    def end(left: int) -> float:
        low, high = scan[left : left + 2]
        if (margin(low) > 0) == (margin(high) > 0):
            return float(high if accepted[left] else low)
        return float(optimize.brentq(margin, low, high, xtol=_TOLERANCE * min(high - low, cell)))

    cell = float(np.median(np.diff(scan)))
    ends = [end(left) for left in steps(np.flatnonzero(np.diff(accepted)).tolist())]
    ends = [-np.inf] * int(accepted[0]) + ends + [np.inf] * int(accepted[-1])
    return merge(list(zip(ends[::2], ends[1::2])))
