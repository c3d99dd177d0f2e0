"""A many-start search of one linear hypothesis on several AR coefficients."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arexact.kernel import charts
from arexact.kernel.arrays import Array, norms
from arexact.kernel.charts import BoxChart, Geometry, LinearChart
from arexact.kernel.climb import FEASIBLE, climb, scatter_search
from arexact.kernel.family import TestFamily
from arexact.kernel.lagpoly import ARPoints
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

    scatter: int = 200
    starts: int = 4
    tolerance: float = 1e-9


@dataclass
class _Trial:
    """A place (partial autocorrelations in a bounded space, else the AR vector) and its merit."""

    place: Array
    point: ARPoints
    miss: float
    value: float

    @property
    def merit(self) -> tuple[float, float]:
        return -max(self.miss, FEASIBLE), self.value


class Sheet:
    """Scatter points over the null, climb from the best of each hill, then refine.

    Climbing follows the family's guide. Where that is approximate, its offset from the exact
    scores is measured at the answer and the climb repeated.
    """

    def __init__(
        self, family: TestFamily, null: Null, space: Space, geometry: Geometry, effort: Effort
    ) -> None:
        self.family, self.null, self.space = family, null, space
        self.geometry, self.effort = geometry, effort

    def points(self, places: Array) -> ARPoints:
        if self.space.bounded:
            return charts.from_cofactor_pacf(self.null, places)[0]
        return ARPoints(places)

    @cached_property
    def _cloud(self) -> tuple[Array, Array, int]:
        """Places, their guide scores, and how many of the first are special."""
        count = self.effort.scatter * min(self.null.dimension, 5)
        if self.space.bounded:
            places, special = charts.box_cloud(self.geometry, self.null, self.space, count), 1
        else:
            points, special = charts.open_cloud(self.geometry, self.null, count)
            places = points.ar
        return places, self.family.guide(self.points(places)), special

    @cached_property
    def pool(self) -> tuple[Array, Array]:
        """The cloud and the top of each hill, so that a small piece of the set is not missed."""
        places, scores, special = self._cloud
        starts = self._starts(HIGHEST_SCORE, places, scores)
        if not self.space.bounded:
            images = np.argsort(-scores[:special].min(axis=1))[: 2 * self.effort.starts]
            starts = list(dict.fromkeys([*starts, *images.tolist()]))
        tops = np.array([self._climb(HIGHEST_SCORE, places[row], 0.0, 1e-3) for row in starts])
        return np.vstack([places, tops]), np.vstack([scores, self.family.guide(self.points(tops))])

    def solve(self, goal: Goal) -> Best | None:
        """The best feasible point found, if any."""
        places, scores = self._cloud[:2] if goal.is_score else self.pool
        trials = []
        for row in self._starts(goal, places, scores):
            place = self._climb(goal, places[row], 0.0)
            if not any(self._distance(place, trial.place) < 0.05 for trial in trials):
                trials.append(self._corrected(goal, place))
                if trials[-1].miss <= FEASIBLE and trials[-1].value >= goal.ceiling:
                    break
        if not trials:
            return None
        if self.family.rough:
            trials = [self._polished(goal, trial) for trial in self._rivals(goal, trials)]
        best = max(trials, key=lambda trial: trial.merit)
        return Best(best.value, best.point) if best.miss <= FEASIBLE else None

    def _starts(self, goal: Goal, places: Array, scores: Array) -> list[int]:
        """Rows that beat their near neighbours, best first."""
        points = self.points(places)
        values, margins = goal.columns(points, scores)
        miss, values = -margins.min(axis=1, initial=0.0), values.min(axis=1)
        starts: list[int] = []
        # Points a little outside the set stand in for thin parts that the cloud has not hit.
        for slack in (0.0,) if goal.is_score else (0.0, 0.8):
            rows = np.flatnonzero(miss <= slack)
            rows = rows[np.argsort(-values[rows], kind="stable")][:200]
            hills = rows[self._hilltops(points[rows])]
            if goal.is_score:
                hills = hills[values[hills] >= values.max() - self.family.reach]
            most = (self.effort.starts + 1) // 2 if slack else self.effort.starts
            starts += [row for row in hills[:most].tolist() if row not in starts]
        return starts or ([int(np.argmin(miss))] if miss.min() < 2 else [])

    def _hilltops(self, ranked: ARPoints) -> Array:
        directions = self.geometry.directions(ranked)
        squares = 2 * (self.geometry.nobs - directions @ directions.T)
        neighbours = min(2 * self.null.dimension + 4, len(ranked) - 1)
        if neighbours < 1:
            return np.ones(len(ranked), dtype=bool)
        reach = np.minimum(np.partition(squares, neighbours, axis=1)[:, neighbours], 9.0)
        return ~np.tril(squares <= np.maximum(reach, 0.25)[:, None], k=-1).any(axis=1)

    def _distance(self, first: Array, second: Array) -> float:
        directions = self.geometry.directions(self.points(np.array([first, second])))
        return float(norms(directions[0] - directions[1]))

    def _climb(
        self, goal: Goal, place: Array, offset: Array | float, tolerance: float | None = None
    ) -> Array:
        tolerance = tolerance or self.effort.tolerance
        for _ in range(4):
            chart: BoxChart | LinearChart
            if self.space.bounded:
                chart = BoxChart(self.geometry, self.null, self.space, place)
            else:
                chart = LinearChart(self.geometry, self.null, ARPoints.single(place))

            def problem(x: Array, chart: charts.Chart = chart) -> tuple[Array, Array, Array]:
                points, room, equalities = chart.locate(x)
                values, margins = goal.columns(points, self.family.guide(points) + offset)
                return values, np.hstack([margins, room]), equalities

            x = climb(problem, chart.low, chart.high, tolerance, rescale=not goal.is_score)
            if isinstance(chart, BoxChart):
                return chart.pacf(x)
            place = chart.locate(x[None])[0].ar[0]
            # A long way from its origin, a chart no longer has the right scale.
            if norms(x) < 0.7 * np.sqrt(self.geometry.nobs):
                break
        return place

    def _judge(self, goal: Goal, place: Array, point: ARPoints, scores: Array) -> _Trial:
        values, margins = goal.columns(point, scores)
        off_null = np.abs(self.null.rows @ point.polynomials[0]).max(initial=0.0)
        miss = max(-margins.min(initial=0.0), off_null / norms(point.polynomials[0]))
        return _Trial(place, point, float(miss), float(values.min()))

    def _corrected(self, goal: Goal, place: Array) -> _Trial:
        """Judge a place by the exact scores, and climb again while the guide's offset moves."""
        trials: list[_Trial] = []
        offset: Array | float = 0.0
        for _ in range(3 if self.family.rough else 8):
            if trials:
                place = self._climb(goal, place, offset)
            point = self.points(place[None])
            scores = self.family.scores(point)
            trials.append(self._judge(goal, place, point, scores))
            if not self.family.guided or trials[-1].value >= goal.ceiling:
                break
            guide = self.family.guide(point)
            if goal.is_score and scores.shape[1] == goal.columns(point, scores)[0].shape[1] == 1:
                break  # an offset does not move the top of a single score
            previous, offset = offset, scores - guide
            lowest = scores <= scores.min() + 0.05
            if np.abs(offset - previous)[lowest].max() < (0.02 if self.family.rough else 1e-5):
                break
        last = trials[-1]
        if self.family.rough and not goal.is_score:
            return last  # polishing starts on the boundary, from whichever side
        if last.miss < 1e-3:
            last.miss = 0.0  # just outside the set, which errs on the safe side
        return max(trials, key=lambda trial: trial.merit)

    def _rivals(self, goal: Goal, trials: list[_Trial]) -> list[_Trial]:
        """The trials that polishing could make the best."""
        trials = sorted(trials, key=lambda trial: (trial.miss > 0.5, -trial.value))
        if goal.is_score:
            return [trial for trial in trials if trial.value > trials[0].value - 0.4][:4]
        return trials[:2]

    def _polished(self, goal: Goal, best: _Trial) -> _Trial:
        """A trust-region search on the family's local model, for scores with no gradient."""
        size, radius = self.null.dimension, 0.8
        rng = np.random.RandomState(size)
        for _ in range(10 + 2 * size):
            done = best.miss <= FEASIBLE and best.value >= goal.ceiling
            if done or radius < (0.04 if goal.is_score else 0.1) or at_limit(best.point):
                break
            chart = LinearChart(self.geometry, self.null, best.point)
            model = self.family.nearby(lambda x, c=chart: c.locate(x)[0], size, radius)

            def problem(
                x: Array, chart: LinearChart = chart, model: Callable[[Array], Array] = model
            ) -> tuple[Array, Array]:
                points, room, _ = chart.locate(x)
                values, margins = goal.columns(points, model(x))
                return values, np.hstack([margins, room, self._room(points)])

            leaders = scatter_search(problem, size, radius, rng)[[0, 3, 7]]
            points = chart.locate(leaders)[0]
            start, moved = best, 0.0
            for row in np.flatnonzero((self._room(points) >= 0).all(axis=1)):
                point = points[row : row + 1]
                trial = self._judge(goal, best.place, point, self.family.scores(point))
                if trial.merit > best.merit:
                    best, moved = trial, float(norms(leaders[row]))
            if best is start or (moved < 0.5 * radius and best.miss <= FEASIBLE):
                radius /= 2.5
        return best

    def _room(self, points: ARPoints) -> Array:
        """Margins that keep points inside a bounded space."""
        if not self.space.bounded:
            return points.ar[:, :0]
        low, high = self.space.pacf_bounds(self.null.factored[0])
        pacf = charts.cofactor_pacf(self.null, points.polynomials)
        return 100 * np.minimum(high + 1e-12 - pacf, pacf - low + 1e-12)


def at_limit(point: ARPoints) -> bool:
    """Whether a point has reached the search limit."""
    return bool(norms(point.polynomials[0]) > 0.5 * LIMIT)
