r"""The p-value at single points of a null, and what steers a search between them.

A point is rejected at level :math:`\alpha` if its distance from the estimate has a p-value of at
most :math:`s \alpha`, or the tested statistic one of at most :math:`(1 - s) \alpha`. So

.. math:: p = \sup \min(p_F / s, \; p_t / (1 - s))

is valid, and a search need cover only a ball of a few standard errors. The *rim* is the distance at
which the two terms are equal.

References
----------
[BergerBoos1994]_.
[Dufour2006]_.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from arexact.kernel.distributions.montecarlo import continuous_pvalue
from arexact.kernel.linalg import TINY, Array, norms
from arexact.models.arx.conditional.null import LinearNull, Simulated

# s in the header. Without conditioning the distance counts in the statistic too, and needs less.
_CONDITIONAL_SHARE = 0.1
_UNCONDITIONAL_SHARE = 0.05
# The place of a ray's rim is corrected up to so often, until it is known to this many errors.
_RIM_CORRECTIONS = 3
_RIM_TOLERANCE = 0.04
# The critical value that steers is a mean of the draws around a tail of at least this probability.
_LEAST_TAIL = 0.02
# Past the rim, a point's promise falls by this much for each standard error.
_PENALTY = 2
# A level that equals the last rank is out of reach, whichever way the two are rounded.
_ABOVE_RANK = 1 + 1e-9


class Visit(NamedTuple):
    """A point, its p-value, and that which it would have if its distance were no objection."""

    point: Array
    pvalue: float
    of_statistic: float
    simulated: Simulated

    @property
    def is_past_rim(self) -> bool:
        return self.pvalue < self.of_statistic


def _rank(observed: float, ordered: Array) -> float:
    """Continuous, and less than one below the data's rank from the top among the draws."""
    below = int(ordered.searchsorted(observed))
    if not 0 < below < len(ordered):
        return float(continuous_pvalue(observed, ordered) * (len(ordered) + 1))
    # The same line between two draws. With arrays, it would take a tenth of a search.
    lower, upper = ordered[below - 1 : below + 1]
    return float(len(ordered) - below + (upper - observed) / (upper - lower))


def _share(null: LinearNull) -> float:
    return _CONDITIONAL_SHARE if null.regression.is_conditional else _UNCONDITIONAL_SHARE


def adjusted(null: LinearNull, pvalue: float) -> float:
    """The statistic's p-value, after the level that the distance takes: at least one rank."""
    if not null.dimension:
        return min(pvalue, 1.0)
    return min(max(pvalue / (1 - _share(null)), pvalue + 1 / (null.regression.n_draws + 1)), 1.0)


def least_pvalue(null: LinearNull, side: int) -> float:
    """Just above the last rank, which a continuous p-value nears and only rounding attains."""
    tails = 2 if len(null.rows) == 1 and not side else 1
    return adjusted(null, tails / (null.regression.n_draws + 1) * _ABOVE_RANK)


class Visitor:
    """For one hypothesis. ``side`` is 0 for equal tails, and else the sign of the alternative."""

    def __init__(self, null: LinearNull, values: Array, side: int) -> None:
        self.null = null
        self.values = values
        self.side = side if len(values) == 1 else 1
        self.observed = null.statistic(values)
        self._ranks = null.regression.n_draws + 1
        self.visits: list[Visit] = []
        self._simulated: dict[bytes, Simulated] = {}

    def _tail_sign(self, statistics: Array) -> int:
        """The sign of the alternative, or with two tails of the side where the data lie."""
        return self.side or (1 if self.observed > statistics[len(statistics) // 2] else -1)

    def pvalue_among(self, statistics: Array) -> float:
        """The p-value of the tested statistic among sorted draws, adjusted for the distance."""
        sign = self._tail_sign(statistics)
        tail = (_rank(sign * self.observed, sign * statistics[::sign]) + 1) / self._ranks
        return adjusted(self.null, tail if self.side else 2 * tail)

    def visit(self, point: Array) -> Visit:
        key = point.tobytes()
        if key not in self._simulated:
            self._simulated[key] = self.null.simulated(self.values, point)
        simulated = self._simulated[key]
        pvalue = of_statistic = self.pvalue_among(simulated.statistics)
        if self.null.dimension:
            # A distance beyond all the draws is rejected at any level.
            rank = _rank(float(norms(point)), simulated.distances)
            pvalue = min(pvalue, min(rank + 1, 2 * rank) / (_share(self.null) * self._ranks))
        self.visits.append(Visit(point, pvalue, of_statistic, simulated))
        return self.visits[-1]

    def visit_near(self, point: Array) -> Visit:
        """For a point that only steers, and may move a little to share its filtered noise."""
        return self.visit(self.null.shared(self.values, point))

    def visit_centre(self) -> Visit:
        return self.visit_near(np.zeros(self.null.dimension))

    def step_from(self, here: Visit, step: Array, outwards: float) -> Visit:
        """A step that goes at most ``outwards`` past the rim."""
        radius = max(self.rim(here), float(norms(here.point))) + outwards
        point = here.point + step
        return self.visit(point * min(1, radius / max(float(norms(point)), TINY)))

    def follow(self, direction: Array, last: Visit, shares: tuple[float, ...] = ()) -> None:
        """Visit a ray at these shares of its way, and then at its rim."""
        direction = direction / max(float(norms(direction)), TINY)
        for share in shares:
            last = self.visit_near(share * self.rim(last) * direction)
        inside, outside = 0.0, np.inf
        for _ in range(1 + _RIM_CORRECTIONS):
            radius = max(self.rim(last), _RIM_TOLERANCE) - _RIM_TOLERANCE / 2
            if not inside < radius < outside:
                radius = (inside + outside) / 2
            last = self.visit(radius * direction)
            room = self.rim(last) - radius
            if 0 <= room < 2 * _RIM_TOLERANCE:
                return
            if room < 0 and last.of_statistic <= self.best.pvalue:
                return
            inside, outside = (radius, outside) if room > 0 else (inside, radius)

    @property
    def best(self) -> Visit:
        return max(self.visits, key=lambda visit: visit.pvalue)

    @cached_property
    def _tail(self) -> tuple[int, float]:
        """The side on which the data lie at the centre, and how many draws lie beyond them."""
        centre = self.visits[0].simulated.statistics
        sign = self._tail_sign(centre)
        share = max(float(np.mean(sign * centre > sign * self.observed)), _LEAST_TAIL)
        return sign, share * len(centre)

    def critical(self, visit: Visit) -> float:
        """A smoothed critical value, in the tail where the data lie at the centre."""
        sign, tail = self._tail
        falling = sign * visit.simulated.statistics[::-sign]
        return float(falling[int(tail / 2) : int(1.5 * tail) + 1].mean())

    def rim(self, visit: Visit) -> float:
        """The distance whose p-value would equal the statistic's, under the law at this point."""
        distances = visit.simulated.distances
        rank = _share(self.null) * self._ranks * visit.of_statistic - 1
        return float(np.interp(self._ranks - rank, np.arange(1, self._ranks), distances))

    def past_rim(self, visit: Visit) -> float:
        return float(norms(visit.point)) - self.rim(visit)

    def promise(self, visit: Visit) -> float:
        """The critical value, less a penalty for lying past the rim. It steers the climbs."""
        return self.critical(visit) - _PENALTY * max(self.past_rim(visit), 0)
