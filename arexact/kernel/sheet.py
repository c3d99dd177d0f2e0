"""A many-start search of one linear hypothesis on several AR coefficients."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arexact.kernel import charts
from arexact.kernel.arrays import Array, norms
from arexact.kernel.charts import BoxChart, Geometry, SphereChart
from arexact.kernel.climb import FEASIBLE, Climbers
from arexact.kernel.family import TestFamily
from arexact.kernel.goal import HIGHEST_SCORE, Goal, Trial
from arexact.kernel.lagpoly import ARPoints
from arexact.kernel.search import Best
from arexact.kernel.space import LIMIT, Null, Space


@dataclass(frozen=True)
class Effort:
    """Points scattered for each dimension, and how many are climbed from."""

    scatter: int = 300
    starts: int = 10
    tolerance: float = 1e-8

    def for_rows(self, nobs: int) -> "Effort":
        """More for a short sample, whose region is large and has thin pieces on its edges."""
        factor = min(max(240 / nobs, 1), 3)
        return Effort(round(factor * self.scatter), round(factor * self.starts), self.tolerance)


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
        self.chart = (
            BoxChart(geometry, null, space) if space.bounded else SphereChart(geometry, null)
        )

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
        return self._scattered_and_climbed()

    def _scattered_and_climbed(self) -> tuple[Array, Array]:
        places, scores, special = self._cloud
        starts = self._starts(places, scores.min(axis=1), None, 3 * self.effort.starts)
        starts = np.union1d(starts, np.arange(special))
        climbers = self._climbers(HIGHEST_SCORE, places[starts], 0 * starts)
        climbers.run(np.arange(len(starts)), 1e-2, slack=None)
        places = np.vstack([places, climbers.x])
        scores = np.vstack([scores, self.family.guide(self.points(climbers.x))])
        return places, scores

    def solve(self, goal: Goal) -> list[Best | None]:
        """For each block of the goal, the best feasible point found, if any."""
        places, scores = self._cloud[:2] if goal.is_score else self.pool
        values, margins = goal.columns(self.points(places), scores)
        miss = None if goal.is_score else -margins.min(axis=1, initial=0.0)
        values = values.reshape(len(places), goal.count, -1).min(axis=2)
        starts = [self._starts(places, column, miss, self.effort.starts) for column in values.T]
        if miss is not None and miss.min() > 2:
            return [None] * goal.count
        blocks = np.repeat(np.arange(goal.count), [len(own) for own in starts])
        trials = self._climb(goal, places[np.concatenate(starts)], blocks, scores.shape[1])
        found: list[Best | None] = []
        for block in range(goal.count):
            own = [trial for trial in trials if trial.block == block]
            own = self._refined(goal, own)
            best = max(own, key=lambda trial: trial.merit)
            found.append(Best(best.value, best.point) if best.miss <= FEASIBLE else None)
        return found

    @cached_property
    def _top(self) -> Best | None:
        return self.solve(HIGHEST_SCORE)[0]

    def _top_trial(self, goal: Goal, block: int) -> Trial | None:
        """The point with the highest exact score, if it meets the goal's margins."""
        if self._top is None:
            return None
        point = self._top.point
        scores, room = self.family.scores(point), point.ar[:, :0]
        (trial,) = self._judge(goal, np.array([block]), point, scores, room)
        return trial if trial.miss <= FEASIBLE else None

    def _refined(self, goal: Goal, trials: list[Trial]) -> list[Trial]:
        if goal.is_score or any(trial.miss <= FEASIBLE for trial in trials):
            return trials
        top = self._top_trial(goal, trials[0].block)
        # The set is not empty, yet every climb ended outside it: err on the long side.
        return trials if top is None else [top, *(trial._replace(miss=0.0) for trial in trials)]

    def _starts(self, places: Array, values: Array, miss: Array | None, most: int) -> Array:
        """Rows that beat their near neighbours."""
        if miss is None:
            choices = [values >= values.max() - self.family.reach]
        else:
            # Points a little outside the set stand in for thin parts that the cloud has not hit.
            choices = [miss <= 0, miss <= max(0.8, miss.min())]
        starts = []
        for allowed in choices:
            rows = np.flatnonzero(allowed)
            rows = rows[np.argsort(-values[rows], kind="stable")][: 25 * most]
            starts.append(rows[self._hilltops(places[rows])][:most])
        return np.unique(np.concatenate(starts))

    def _hilltops(self, ranked: Array) -> Array:
        neighbours = min(self.null.dimension + 3, len(ranked) - 1)
        if neighbours < 1:
            return np.ones(len(ranked), dtype=bool)
        lengths = (ranked**2).sum(axis=1)
        squares = lengths + lengths[:, None] - 2 * ranked @ ranked.T
        reach = np.minimum(np.partition(squares, neighbours, axis=1)[:, neighbours], 4.0)
        return ~np.tril(squares <= np.maximum(reach, 0.25)[:, None], k=-1).any(axis=1)

    def _guide(self, goal: Goal, places: Array, points: ARPoints) -> Array:
        return self.family.guide(points)

    def _climbers(
        self, goal: Goal, starts: Array, blocks: Array, offsets: Array | None = None
    ) -> Climbers:
        def problem(x: Array, rows: Array) -> tuple[Array, Array]:
            points, room = self.chart.locate(x)
            scores = self._guide(goal, x, points)
            values, margins = goal.own(
                points, scores if offsets is None else scores + offsets[rows], blocks[rows]
            )
            return values, np.concatenate([margins, room], axis=1)

        chart = self.chart
        return Climbers(
            problem,
            starts,
            blocks,
            (chart.low, chart.high),
            chart.settle,
            rescale=not goal.is_score,
        )

    def _climb(self, goal: Goal, starts: Array, blocks: Array, columns: int) -> list[Trial]:
        """Climb, judge the leaders by the exact scores, and go on while their offsets move."""
        family, offsets = self.family, np.zeros((len(starts), columns))
        climbers, rows = self._climbers(goal, starts, blocks, offsets), np.arange(len(starts))
        # How far behind, in standard errors, a hill can be and still win on the exact scores.
        slack = 1.0 if family.rough else 0.2 if family.guided else 0.0
        ceiling = np.inf if family.guided else goal.ceiling
        climbers.run(rows, max(self.effort.tolerance, 1e-4 * family.guided), ceiling, slack)
        trials: dict[int, list[Trial]] = {}
        for _ in range(3 if family.rough else 8):
            groups = (rows[blocks[rows] == block] for block in np.unique(blocks[rows]))
            climbed = rows
            rows = np.concatenate([self._leaders(climbers, own, slack) for own in groups])
            if not goal.is_score and not family.rough:
                # An earlier answer, perhaps outside the set, gives way to the climb that it joined.
                joined = _close(climbers, climbed, rows) & (blocks[climbed, None] == blocks[rows])
                for row in climbed[joined.any(axis=1)].tolist():
                    trials.pop(row, None)
                # Where two margins meet in a thin wedge, a tiny miss buys a long step.
                climbers.penalty = 2000.0
            points, room = self.chart.locate(climbers.x[rows])
            scores = family.scores(points)
            for row, trial in zip(
                rows.tolist(), self._judge(goal, blocks[rows], points, scores, room)
            ):
                # A projection starts to be polished on the boundary, from whichever side.
                trials[row] = [*trials.get(row, []), trial] if goal.is_score else [trial]
            if not family.guided or any(t[-1].value >= goal.ceiling for t in trials.values()):
                break
            previous, offsets[rows] = (
                offsets[rows],
                scores - self._guide(goal, climbers.x[rows], points),
            )
            lowest = scores <= scores.min(axis=1, keepdims=True) + 0.05
            moves = (np.abs(offsets[rows] - previous) * lowest).max(axis=1)
            rows = rows[moves > (0.05 if family.rough else 2e-6)]
            # An offset does not move the top of a single score.
            if not rows.size or (goal.is_score and goal.columns(points, scores)[0].shape[1] == 1):
                break
            climbers.run(rows, self.effort.tolerance, slack=None)
            slack = slack if family.rough else slack / 4
        return [max(own, key=lambda trial: trial.merit) for own in trials.values()]

    def _leaders(self, climbers: Climbers, rows: Array, slack: float) -> Array:
        """The distinct places that are within ``slack`` of the best."""
        rows = rows[np.lexsort((-climbers.value[rows], np.maximum(climbers.miss[rows], 1e-3)))]
        kept = ~np.tril(_close(climbers, rows, rows), k=-1).any(axis=1)
        kept &= climbers.value[rows] + slack * climbers.unit[rows] >= climbers.value[rows[0]]
        kept &= climbers.miss[rows] <= max(slack, 1e-3, climbers.miss[rows[0]])
        return rows[kept][:6]

    def _judge(
        self, goal: Goal, blocks: Array, points: ARPoints, scores: Array, room: Array
    ) -> list[Trial]:
        values, margins = goal.own(points, scores, blocks)
        miss = -margins.min(axis=1, initial=0.0)
        if not self.family.rough:
            miss = np.where(miss < 0.05, 0.0, miss)  # just outside the set errs on the safe side
        miss = np.maximum(miss, -room.min(axis=1, initial=0.0) / 100)
        return [
            Trial(blocks[row], points[[row]], float(miss[row]), float(values[row].min()))
            for row in range(len(miss))
        ]


def _close(climbers: Climbers, rows: Array, others: Array) -> Array:
    """Which pairs of climbs have come to the same place."""
    return norms(climbers.x[rows, None] - climbers.x[others]) < 0.15


def at_limit(point: ARPoints) -> bool:
    """Whether a point has reached the search limit."""
    return bool(norms(point.polynomials[0]) > 0.5 * LIMIT)
