r"""The largest p-value over the points of a null that the data do not exclude.

A point is rejected at level :math:`\alpha` if its distance from the estimate has a p-value of at
most :math:`s \alpha`, or the tested statistic one of at most :math:`(1 - s) \alpha`. So

.. math:: p = \sup \min(p_F / s, \; p_t / (1 - s))

is valid, and the search covers only a ball of about three standard errors. Among stationary AR
vectors the critical value is smooth, so the search follows its slope to the rim. Just outside the
unit circle it has peaks a few over the rows wide. If the ball reaches there, the search tries each
such root, and follows the thin ridges that join those peaks by differential evolution.

References
----------
[BergerBoos1994]_.
[Dufour2006]_.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from arexact.kernel.distributions.montecarlo import continuous_pvalue
from arexact.kernel.linalg import TINY, Array, norms
from arexact.models.arx.conditional.null import LinearNull, Simulated
from arexact.processes.ar.lagpoly import polynomial

# s in the header.
_SHARE = 0.1
# Steps, in standard errors, that measure the critical value's slope at the centre and elsewhere.
_FIRST_STEP = 1.5
_LATER_STEP = 0.8
# A ray is tried at these shares of its way to the rim, whose place is then corrected up to so
# often.
_ALONG_RAY = (0.35, 0.7)
_RIM_CORRECTIONS = 3
_RIM_TOLERANCE = 0.04
# The search turns towards the slope at most this often, while that gains this share of the p-value.
_MOST_TURNS = 4
_LEAST_GAIN = 0.02
# The critical value that steers is a mean of the draws around a tail of at least this probability.
_LEAST_TAIL = 0.02
# Real roots are tried at one plus these over the rows, on each side.
_BEYOND_CIRCLE = (0, 1, 2, 3, 4.5, 7)
# Pairs of roots are tried with these excesses over one and these angles, both over the rows.
_PAIR_EXCESSES = (0.7, 1.5, 2.5, 3.5, 5)
_PAIR_ANGLES = (0.3, 1.3, 2.5, 4, 6)
# Rims are wider near the circle, so a point is tried this many standard errors past the known one.
_PAST_RIM = 2.5
# There, points are scattered this far past the widest rim: so many for each dimension.
_LONGEST_STEP = 1.0
_SCATTERED = 14
# A computed double root misses the circle by up to this.
_ON_CIRCLE = 1e-6
# No peak is sought if the statistic is this many times the largest draw at any of those points.
_OUT_OF_REACH = 1.2
# Where two roots can be explosive, the peaks are far narrower. A search is rugged if the critical
# value differs by more than this between such points.
_RUGGED_SPREAD = 0.3
# The members that evolve for each dimension, and their generations for each after the first.
_EFFORT = (4, 4)
_RUGGED_EFFORT = (7, 11)
_MOST_EVOLVED_DIMENSIONS = 5
_STEP_FACTORS = (0.4, 0.9)
# The last climb has this many steps for each dimension, which shrink from one length to the other.
_CLIMBING_STEPS = 5
_LONGEST_CLIMB = 0.5
_SHORTEST_CLIMB = 0.06


class Visit(NamedTuple):
    """A point, its p-value, and that which it would have if its distance were no objection."""

    point: Array
    pvalue: float
    of_statistic: float
    simulated: Simulated


def _rank(observed: float, ordered: Array) -> float:
    """Continuous, and less than one below the data's rank from the top among the draws."""
    return float(continuous_pvalue(observed, ordered) * (len(ordered) + 1))


def adjusted(null: LinearNull, pvalue: float) -> float:
    """The statistic's p-value, after the level that the distance takes: at least one rank."""
    if not null.dimension:
        return min(pvalue, 1.0)
    return min(max(pvalue / (1 - _SHARE), pvalue + 1 / (null.regression.n_draws + 1)), 1.0)


def least_pvalue(null: LinearNull, side: int) -> float:
    tails = 2 if len(null.rows) == 1 and not side else 1
    return adjusted(null, tails / (null.regression.n_draws + 1))


def circle_conditions(lags: int, rows: int) -> list[tuple[Array, Array]]:
    """Linear conditions on the AR vector: a real root near 1 or -1, two at 1, or roots at +-i."""
    powers = np.arange(1, lags + 1)
    roots = [sign * (1 + excess / rows) for sign in (1, -1) for excess in _BEYOND_CIRCLE]
    conditions = [(root ** -powers[None], np.ones(1)) for root in roots]
    if lags > 1:
        conditions.append((np.array([np.ones(lags), powers]), np.array([1.0, 0])))
        conditions.append((np.array([(1j**powers).real, (1j**powers).imag]), np.array([1.0, 0])))
    return conditions


def pair_conditions(lags: int, rows: int) -> list[tuple[Array, Array]]:
    """Those of two roots close together outside 1 or -1, where the highest peaks are."""
    powers = np.arange(1, lags + 1)
    conditions = []
    for sign, excess, angle in itertools.product((1, -1), _PAIR_EXCESSES, _PAIR_ANGLES):
        terms = (sign * (1 + excess / rows) * np.exp(1j * angle / rows)) ** -powers
        conditions.append((np.array([terms.real, terms.imag * rows]), np.array([1.0, 0])))
    return conditions


def _within(point: Array, radius: float) -> Array:
    return np.asarray(point * min(1, radius / max(float(norms(point)), TINY)))


class Search:
    """For one hypothesis. ``side`` is 0 for equal tails, and else the sign of the alternative."""

    def __init__(self, null: LinearNull, values: Array, side: int) -> None:
        self.null = null
        self.values = values
        self.side = side if len(values) == 1 else 1
        self.observed = null.statistic(values)
        self._ranks = null.regression.n_draws + 1
        self.visits: list[Visit] = []
        # Whether two explosive roots give the p-value very narrow peaks within the ball.
        self.is_rugged = False

    def _tail_sign(self, statistics: Array) -> int:
        """That of the alternative, or with two tails that of the side where the data lie."""
        return self.side or (1 if self.observed > statistics[len(statistics) // 2] else -1)

    def pvalue_among(self, statistics: Array) -> float:
        """That of the tested statistic among these sorted draws, adjusted for the distance."""
        sign = self._tail_sign(statistics)
        tail = (_rank(sign * self.observed, sign * statistics[::sign]) + 1) / self._ranks
        return adjusted(self.null, tail if self.side else 2 * tail)

    def visit(self, point: Array) -> Visit:
        simulated = self.null.simulated(self.values, point)
        pvalue = of_statistic = self.pvalue_among(simulated.statistics)
        if self.null.dimension:
            # A distance beyond all the draws is rejected at any level.
            rank = _rank(float(norms(point)), simulated.distances)
            pvalue = min(pvalue, min(rank + 1, 2 * rank) / (_SHARE * self._ranks))
        self.visits.append(Visit(point, pvalue, of_statistic, simulated))
        return self.visits[-1]

    @property
    def best(self) -> Visit:
        return max(self.visits, key=lambda visit: visit.pvalue)

    def run(self) -> Visit:
        centre = self.visit(np.zeros(self.null.dimension))
        if not self.null.dimension or centre.pvalue == 1:
            return centre
        axes = np.eye(self.null.dimension)
        rises = [
            self._critical(self.visit(_FIRST_STEP * axis))
            - self._critical(self.visit(-_FIRST_STEP * axis))
            for axis in axes
        ]
        for sign in (1, -1):
            self._follow(sign * np.array(rises), centre, _ALONG_RAY if sign > 0 else ())
        if self._reaches_circle(centre):
            self._search_near_circle()
        for _ in range(_MOST_TURNS if len(axes) > 1 else 0):
            best = self.best
            inwards = -_LATER_STEP * np.where(best.point < 0, -1, 1)
            ends = [self._critical(self.visit(best.point + step)) for step in inwards * axes]
            self._follow((np.array(ends) - self._critical(best)) / inwards, best, ())
            if self.best.pvalue <= (1 + _LEAST_GAIN) * best.pvalue:
                break
        return self.best

    def _reaches_circle(self, centre: Visit) -> bool:
        """Visit the nearest point with each such root, and say whether any is not excluded."""
        near = self._visit_nearest(circle_conditions, self._rim(centre) + _PAST_RIM)
        is_near_ball = [norms(visit.point) < self._rim(visit) + _LONGEST_STEP for visit in near]
        return any(is_near_ball) or self._roots_outside(centre) > 0

    def _visit_nearest(
        self, conditions: Callable[[int, int], list[tuple[Array, Array]]], reach: float
    ) -> list[Visit]:
        """Visit the nearest point that meets each condition, if it lies within reach."""
        regression = self.null.regression
        points = [
            self.null.nearest(self.values, *condition)
            for condition in conditions(regression.lags, len(regression.basis))
        ]
        return [self.visit(point) for point in points if point is not None and norms(point) < reach]

    def _search_near_circle(self) -> None:
        """Scatter points, let the most promising evolve, and climb the p-value from the best."""
        dimension = self.null.dimension
        # The same steps in every search, so that an answer depends on the data alone.
        rng = np.random.default_rng(0)
        reach = max(self._rim(visit) for visit in self.visits) + _LONGEST_STEP
        for direction in rng.normal(size=(_SCATTERED * dimension, dimension)):
            self.visit(direction / norms(direction) * reach * rng.random() ** (1 / dimension))
        self._visit_nearest(pair_conditions, reach + _LONGEST_STEP)
        roots = [self._roots_outside_in_ball(visit) for visit in self.visits]
        if self._is_out_of_reach() or not any(roots):
            return
        of_pairs = [self._critical(visit) for visit, count in zip(self.visits, roots) if count > 1]
        self.is_rugged = bool(dimension > 1 and np.ptp(of_pairs or [0]) > _RUGGED_SPREAD)
        if dimension > 1:
            self._evolve(rng, *(_RUGGED_EFFORT if self.is_rugged else _EFFORT))
        for here in (max(self.visits, key=self._promise), self.best):
            if here.pvalue < here.of_statistic:
                self._follow(here.point, here, ())
        lengths = np.geomspace(_LONGEST_CLIMB, _SHORTEST_CLIMB, _CLIMBING_STEPS * dimension)
        for length, direction in zip(lengths, rng.normal(size=(len(lengths), dimension))):
            here = self.best
            step = direction * length / norms(direction)
            if self._step_from(here, step, length / 4).pvalue <= here.pvalue:
                self._step_from(here, -step, length / 4)

    def _roots_outside(self, visit: Visit) -> int:
        """How many roots lie on or outside the unit circle."""
        roots = np.roots(polynomial(self.null.ar_at(self.values, visit.point)))
        return int((np.abs(roots) > 1 - _ON_CIRCLE).sum())

    def _roots_outside_in_ball(self, visit: Visit) -> int:
        """The same, for a point that the data hardly exclude, and else none."""
        is_in_ball = norms(visit.point) < self._rim(visit) + _LONGEST_STEP / 4
        return self._roots_outside(visit) if is_in_ball else 0

    def _is_out_of_reach(self) -> bool:
        """Whether the statistic is so far beyond every draw that no peak could reach it."""
        largest = max(np.abs(visit.simulated.statistics[[0, -1]]).max() for visit in self.visits)
        return bool(abs(self.observed) > _OUT_OF_REACH * largest)

    def _evolve(self, rng: np.random.Generator, size: int, generations: int) -> None:
        """Differential evolution, whose steps line up with the ridges that its members lie on."""
        dimension = min(self.null.dimension, _MOST_EVOLVED_DIMENSIONS)
        members = sorted(self.visits, key=self._promise, reverse=True)[: size * dimension]
        promises = np.array([self._promise(member) for member in members])
        for _ in range(generations * (dimension - 1)):
            for number, member in enumerate(members):
                leader = members[rng.choice(np.argsort(-promises)[: len(members) // 3])]
                first, second = (members[at].point for at in rng.permutation(len(members))[:2])
                step = rng.uniform(*_STEP_FACTORS) * (leader.point - member.point + first - second)
                trial = self._step_from(member, step, _LONGEST_STEP / 4)
                if (promise := self._promise(trial)) > promises[number]:
                    members[number], promises[number] = trial, promise

    def _step_from(self, here: Visit, step: Array, outwards: float) -> Visit:
        """A step that goes at most ``outwards`` past the rim."""
        radius = max(self._rim(here), float(norms(here.point))) + outwards
        return self.visit(_within(here.point + step, radius))

    def _promise(self, visit: Visit) -> float:
        """The critical value, less a penalty for lying past the rim. It steers the climbs."""
        return self._critical(visit) - 2 * max(float(norms(visit.point)) - self._rim(visit), 0)

    def _critical(self, visit: Visit) -> float:
        """A smoothed critical value, in the tail where the data lie at the centre."""
        centre = self.visits[0].simulated.statistics
        sign = self._tail_sign(centre)
        tail = max(float(np.mean(sign * centre > sign * self.observed)), _LEAST_TAIL) * len(centre)
        falling = sign * visit.simulated.statistics[::-sign]
        return float(falling[int(tail / 2) : int(1.5 * tail) + 1].mean())

    def _rim(self, visit: Visit) -> float:
        """The distance whose p-value would equal the statistic's, under the law at this point."""
        distances = visit.simulated.distances
        rank = _SHARE * self._ranks * visit.of_statistic - 1
        return float(np.interp(self._ranks - rank, np.arange(1, self._ranks), distances))

    def _follow(self, direction: Array, last: Visit, shares: tuple[float, ...]) -> None:
        """Visit a ray up to its rim."""
        direction = direction / max(float(norms(direction)), TINY)
        for share in shares:
            last = self.visit(share * self._rim(last) * direction)
        inside, outside = 0.0, np.inf
        for _ in range(1 + _RIM_CORRECTIONS):
            radius = self._rim(last) - _RIM_TOLERANCE / 2
            if not inside < radius < outside:
                radius = (inside + outside) / 2
            last = self.visit(radius * direction)
            room = self._rim(last) - radius
            if 0 <= room < 2 * _RIM_TOLERANCE:
                return
            if room < 0 and last.of_statistic <= self.best.pvalue:
                return
            inside, outside = (radius, outside) if room > 0 else (inside, radius)
