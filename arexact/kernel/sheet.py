"""A many-start search of one linear hypothesis on several AR coefficients."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from arexact.kernel import charts
from arexact.kernel.arrays import Array, norms
from arexact.kernel.charts import BoxChart, Geometry, SphereChart
from arexact.kernel.climb import FEASIBLE, Climbers, scatter_search
from arexact.kernel.family import TestFamily
from arexact.kernel.lagpoly import ARPoints
from arexact.kernel.progress import tick
from arexact.kernel.search import Best
from arexact.kernel.space import LIMIT, Null, Space


@dataclass(frozen=True)
class Goal:
    """Maximise the lowest value, with no margin below zero.

    ``columns`` turns points and their scores into values and margins. Values that are scores
    have no margins, and the search for them stops at ``ceiling``.
    """

    columns: Callable[[ARPoints, Array], tuple[Array, Array]]
    is_score: bool = False
    ceiling: float = np.inf


HIGHEST_SCORE = Goal(lambda _, scores: (scores, scores[:, :0]), is_score=True)


@dataclass(frozen=True)
class Effort:
    """Points scattered for each dimension, and how many are climbed from."""

    scatter: int = 300
    starts: int = 10
    tolerance: float = 1e-8


class _Trial(NamedTuple):
    point: ARPoints
    miss: float
    value: float

    @property
    def merit(self) -> tuple[float, float]:
        return -max(self.miss, FEASIBLE), self.value


class Sheet:
    """Scatter points over the null, climb from the best of each hill, then refine.

    Climbing follows the family's guide. Where that is approximate, its offset from the exact
    scores is measured at each answer, and the climb goes on.
    """

    def __init__(
        self, family: TestFamily, null: Null, space: Space, geometry: Geometry, effort: Effort
    ) -> None:
        self.family, self.null, self.space = family, null, space
        self.geometry, self.effort = geometry, effort
        self.chart = BoxChart(geometry, null, space) if space.bounded else SphereChart(geometry, null)

    def points(self, places: Array) -> ARPoints:
        return self.chart.locate(places)[0]

    @cached_property
    def _cloud(self) -> tuple[Array, Array, int]:
        """Places, their guide scores, and how many of the first are special."""
        size = min(self.null.dimension, 5)
        count = int(self.effort.scatter * size**1.5 / 1.5)
        if isinstance(self.chart, BoxChart):
            pacf = charts.box_cloud(self.geometry, self.null, self.space, count)
            places, special = self.chart.place(pacf), 1
        else:
            points, special = charts.open_cloud(self.geometry, self.null, count)
            places = self.chart.place(points)
        return places, self.family.guide(self.points(places)), special

    @cached_property
    def pool(self) -> tuple[Array, Array]:
        """The cloud and the top of each hill, so that a small piece of the set is not missed."""
        places, scores, special = self._cloud
        starts = self._starts(HIGHEST_SCORE, places, scores, 3 * self.effort.starts)
        climbers = self._climbers(HIGHEST_SCORE, places[np.union1d(starts, np.arange(special))])
        climbers.run(np.arange(len(climbers.x)), 1e-2, slack=None)
        tops = self.family.guide(self.points(climbers.x))
        return np.vstack([places, climbers.x]), np.vstack([scores, tops])

    def solve(self, goal: Goal) -> Best | None:
        """The best feasible point found, if any."""
        places, scores = self._cloud[:2] if goal.is_score else self.pool
        starts = self._starts(goal, places, scores, self.effort.starts)
        if not starts.size:
            return None
        trials = self._climb(goal, places[starts], scores.shape[1])
        if self.family.rough:
            trials = [self._polished(goal, trial) for trial in self._rivals(goal, trials)]
        best = max(trials, key=lambda trial: trial.merit)
        return Best(best.value, best.point) if best.miss <= FEASIBLE else None

    def _starts(self, goal: Goal, places: Array, scores: Array, most: int) -> Array:
        """Rows that beat their near neighbours, best first."""
        values, margins = goal.columns(self.points(places), scores)
        miss, values = -margins.min(axis=1, initial=0.0), values.min(axis=1)
        starts = []
        # Points a little outside the set stand in for thin parts that the cloud has not hit.
        for slack in (0.0,) if goal.is_score else (0.0, 0.8):
            rows = np.flatnonzero(miss <= slack)
            rows = rows[np.argsort(-values[rows], kind="stable")][: 25 * most]
            hills = rows[self._hilltops(places[rows])]
            if goal.is_score:
                hills = hills[values[hills] >= values.max() - self.family.reach]
            starts.append(hills[:most])
        found = np.unique(np.concatenate(starts))
        return found if found.size or miss.min() > 2 else np.array([np.argmin(miss)])

    def _hilltops(self, ranked: Array) -> Array:
        neighbours = min(self.null.dimension + 3, len(ranked) - 1)
        if neighbours < 1:
            return np.ones(len(ranked), dtype=bool)
        lengths = (ranked**2).sum(axis=1)
        squares = lengths + lengths[:, None] - 2 * ranked @ ranked.T
        reach = np.minimum(np.partition(squares, neighbours, axis=1)[:, neighbours], 4.0)
        return ~np.tril(squares <= np.maximum(reach, 0.25)[:, None], k=-1).any(axis=1)

    def _climbers(self, goal: Goal, starts: Array, offsets: Array | None = None) -> Climbers:
        def problem(x: Array, rows: Array) -> tuple[Array, Array]:
            points, room = self.chart.locate(x)
            scores = self.family.guide(points)
            values, margins = goal.columns(points, scores if offsets is None else scores + offsets[rows])
            return values, np.concatenate([margins, room], axis=1)

        chart = self.chart
        return Climbers(problem, starts, (chart.low, chart.high), chart.settle, rescale=not goal.is_score)

    def _climb(self, goal: Goal, starts: Array, columns: int) -> list[_Trial]:
        """Climb, judge the leaders by the exact scores, and go on while their offsets move."""
        family, offsets = self.family, np.zeros((len(starts), columns))
        climbers, rows = self._climbers(goal, starts, offsets), np.arange(len(starts))
        # How far behind, in standard errors, a hill can be and still win on the exact scores.
        slack = 1.0 if family.rough else 0.2 if family.guided else 0.0
        ceiling = np.inf if family.guided else goal.ceiling
        climbers.run(rows, max(self.effort.tolerance, 1e-4 * family.guided), ceiling, slack)
        trials: dict[int, list[_Trial]] = {}
        for _ in range(3 if family.rough else 8):
            rows = self._leaders(climbers, rows, slack)
            points, room = self.chart.locate(climbers.x[rows])
            scores = family.scores(points)
            for row, trial in zip(rows.tolist(), self._judge(goal, points, scores, room)):
                # A projection starts to be polished on the boundary, from whichever side.
                trials[row] = [*trials.get(row, []), trial] if goal.is_score else [trial]
            if not family.guided or any(t[-1].value >= goal.ceiling for t in trials.values()):
                break
            previous, offsets[rows] = offsets[rows], scores - family.guide(points)
            lowest = scores <= scores.min(axis=1, keepdims=True) + 0.05
            moves = (np.abs(offsets[rows] - previous) * lowest).max(axis=1)
            rows = rows[moves > (0.05 if family.rough else 3e-5)]
            # An offset does not move the top of a single score.
            if not rows.size or (goal.is_score and goal.columns(points, scores)[0].shape[1] == 1):
                break
            climbers.run(rows, self.effort.tolerance, slack=None)
            slack = slack if family.rough else slack / 4
        return [max(own, key=lambda trial: trial.merit) for own in trials.values()]

    def _leaders(self, climbers: Climbers, rows: Array, slack: float) -> Array:
        """The distinct places that are within ``slack`` of the best."""
        rows = rows[np.lexsort((-climbers.value[rows], np.maximum(climbers.miss[rows], 1e-3)))]
        close = norms(climbers.x[rows, None] - climbers.x[rows]) < 0.15
        kept = ~np.tril(close, k=-1).any(axis=1)
        kept &= climbers.value[rows] + slack * climbers.unit[rows] >= climbers.value[rows[0]]
        kept &= climbers.miss[rows] <= max(slack, 1e-3, climbers.miss[rows[0]])
        return rows[kept][:6]

    def _judge(self, goal: Goal, points: ARPoints, scores: Array, room: Array) -> list[_Trial]:
        values, margins = goal.columns(points, scores)
        miss = -margins.min(axis=1, initial=0.0)
        if not self.family.rough:
            miss = np.where(miss < 1e-3, 0.0, miss)  # just outside the set errs on the safe side
        miss = np.maximum(miss, -room.min(axis=1, initial=0.0) / 100)
        return [_Trial(points[[row]], float(miss[row]), float(values[row].min())) for row in range(len(miss))]

    def _rivals(self, goal: Goal, trials: list[_Trial]) -> list[_Trial]:
        """The trials that polishing could make the best."""
        trials = sorted(trials, key=lambda trial: (trial.miss > 0.5, -trial.value))
        if goal.is_score:
            return [trial for trial in trials if trial.value > trials[0].value - 0.4][:4]
        return trials[:2]

    def _polished(self, goal: Goal, best: _Trial) -> _Trial:
        """A trust-region search on the family's local model, for scores with no gradient."""
        size, radius = self.null.dimension, 0.8
        rng = np.random.default_rng(size)
        for _ in range(10 + 2 * size):
            done = best.miss <= FEASIBLE and best.value >= goal.ceiling
            if done or radius < (0.04 if goal.is_score else 0.1) or (at_limit(best.point) and not goal.is_score):
                break
            origin = best.point.polynomials[0]
            tangent = self.geometry.tangent(self.null, origin)

            def locate(x: Array, origin: Array = origin, tangent: Array = tangent) -> ARPoints:
                return charts.from_polynomials(origin + x @ tangent)

            model = self.family.nearby(locate, size, radius)

            def problem(x: Array, model: Callable[[Array], Array] = model) -> tuple[Array, Array]:
                points = locate(x)
                values, margins = goal.columns(points, model(x))
                return values, np.hstack([margins, self._room(points)])

            leaders = scatter_search(problem, size, radius, rng)[[0, 3, 7]]
            start, moved = best, 0.0
            for leader in leaders:
                point = locate(leader[None])
                room = self._room(point)
                if (room >= 0).all():
                    (trial,) = self._judge(goal, point, self.family.scores(point), room)
                    if trial.merit > best.merit:
                        best, moved = trial, float(norms(leader))
            if best is start or (moved < 0.5 * radius and best.miss <= FEASIBLE):
                radius /= 2.5
            tick()
        return best

    def _room(self, points: ARPoints) -> Array:
        """Margins that keep points in the space and short of the search limit."""
        if not self.space.bounded:
            return 1.5 - norms(points.polynomials)[:, None] / LIMIT
        low, high = self.space.pacf_bounds(self.null.factored[0])
        pacf = charts.cofactor_pacf(self.null, points.polynomials)
        return 100 * np.minimum(high + 1e-12 - pacf, pacf - low + 1e-12)


def at_limit(point: ARPoints) -> bool:
    """Whether a point has reached the search limit."""
    return bool(norms(point.polynomials[0]) > 0.5 * LIMIT)
