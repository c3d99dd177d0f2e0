"""Multistart search of one linear hypothesis on several AR coefficients.

Points are scattered over the hypothesis, and a local search runs from each that beats its
neighbours. :class:`Multistart` follows the exact scores. :class:`SurrogateMultistart` follows a
cheap surrogate, and corrects it by the exact scores at each answer.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import spatial

from arexact.kernel.linalg import Array, norms
from arexact.kernel.optimize.batched_sqp import NEARLY_FEASIBLE, BatchedSQP
from arexact.processes.ar import lagpoly
from arexact.processes.ar.coordinates import Metric, PacfCoordinates, SphereCoordinates
from arexact.processes.ar.lagpoly import ARPoints
from arexact.processes.ar.space import LIMIT, Null, Space
from arexact.processes.ar.starts import bounded_starts, unbounded_starts
from arexact.search import settings as tuning
from arexact.search.base import Best
from arexact.search.family import TestFamily
from arexact.search.problem import HIGHEST_SCORE, Candidate, Problem, merit, no_constraints
from arexact.search.settings import Settings


class Scatter(NamedTuple):
    """Coordinates of points, and their scores on the surrogate."""

    places: Array
    scores: Array


class Multistart:
    """The search for a family whose exact scores are smooth and cheap."""

    def __init__(
        self, family: TestFamily, null: Null, space: Space, metric: Metric, settings: Settings
    ) -> None:
        self.family = family
        self.null = null
        self.space = space
        self.metric = metric
        self.settings = settings
        self.coordinates = (
            PacfCoordinates(metric, null, space)
            if space.bounded
            else SphereCoordinates(metric, null)
        )

    def points(self, places: Array) -> ARPoints:
        return self.coordinates.locate(places)[0]

    def solve(self, problem: Problem) -> list[Best | None]:
        """For each block of the problem, the best feasible point found, if any."""
        places, scores = self._scatter[0] if problem.is_score else self.pool
        values, constraints = problem.columns(self.points(places), scores)
        violation = None if problem.is_score else -constraints.min(axis=1, initial=0.0)
        if violation is not None and violation.min() > tuning.EMPTY_SET:
            return [None] * problem.count
        values = values.reshape(len(places), problem.count, -1).min(axis=2)
        starts = [
            self._starts(places, block_items, violation, self.settings.starts)
            for block_items in values.T
        ]
        blocks = np.repeat(np.arange(problem.count), [len(block_items) for block_items in starts])
        candidates = self._local_searches(problem, places[np.concatenate(starts)], blocks)
        bests: list[Best | None] = []
        for block in range(problem.count):
            block_items = [candidate for candidate in candidates if candidate.block == block]
            best = max(self._refined(problem, block_items), key=merit)
            if len(restarts := self._off_corner(problem, best)):
                again = self._local_searches(problem, restarts, np.full(len(restarts), block))
                best = max([best, *again], key=merit)
            bests.append(Best(best.value, best.point) if best.is_feasible else None)
        return bests

    def _off_corner(self, problem: Problem, best: Candidate) -> Array:
        """New starts for an end with several roots on the circle: each in turn is drawn inside.

        There many coordinates give one point, so a search sees only one of the ways out. A Monte
        Carlo search does not need them, since it ends with steps in the AR coefficients.
        """
        coordinates = self.coordinates
        none = np.zeros((0, len(coordinates.low)))
        if problem.is_score or self.family.is_step_function:
            return none
        if not isinstance(coordinates, PacfCoordinates) or self.null.dimension < self.space.lags:
            return none
        roots = lagpoly.inverse_roots(best.point.ar)[0]
        on_circle = roots[(np.abs(roots) > 1 - tuning.ON_CIRCLE) & (roots.imag >= 0)]
        if len(on_circle) < 2:
            return none
        drawn = np.isclose(roots.real, on_circle.real[:, None])
        radii = 1 - np.where(drawn, 1 / self.metric.nobs, tuning.ON_CIRCLE)
        pacf = lagpoly.ar_to_pacf(-lagpoly.from_inverse_roots(roots * radii)[:, 1:])
        return coordinates.place(pacf.clip(*self.space.pacf_bounds()))

    @cached_property
    def _scatter(self) -> tuple[Scatter, int]:
        """The scattered points, and how many of the first are least squares or its images."""
        count = self.settings.points(self.null.dimension)
        if isinstance(self.coordinates, PacfCoordinates):
            pacf = bounded_starts(self.metric, self.null, self.space, count)
            places = self.coordinates.place(pacf)
            special = 1
        else:
            points, special = unbounded_starts(self.metric, self.null, count)
            places = self.coordinates.place(points)
        return Scatter(places, self.family.surrogate(self.points(places))), special

    @cached_property
    def pool(self) -> Scatter:
        """The scatter and every peak, so that a small piece of the set is not missed."""
        return self._scatter_and_peaks()

    def _scatter_and_peaks(self) -> Scatter:
        (places, scores), special = self._scatter
        most = tuning.PEAK_STARTS * self.settings.starts
        starts = np.union1d(
            self._starts(places, scores.min(axis=1), None, most), np.arange(special)
        )
        sqp = self._optimiser(HIGHEST_SCORE, places[starts], np.zeros_like(starts))
        sqp.run(np.arange(len(starts)), tuning.PEAK_TOLERANCE, slack=None)
        peaks = self.family.surrogate(self.points(sqp.x))
        return Scatter(np.vstack([places, sqp.x]), np.vstack([scores, peaks]))

    def _starts(self, places: Array, values: Array, violation: Array | None, most: int) -> Array:
        """Rows that beat their near neighbours."""
        if violation is None:
            groups = [values >= values.max() - self.family.reach]
        else:
            groups = [violation <= 0, violation <= max(tuning.NEAR_SET, violation.min())]
        starts = []
        for group in groups:
            rows = np.flatnonzero(group)
            rows = rows[np.argsort(-values[rows], kind="stable")]
            rows = rows[: tuning.CANDIDATES_PER_START * most]
            starts.append(rows[local_maxima(places[rows], self.null.dimension)][:most])
        return np.unique(np.concatenate(starts))

    def _surrogate(self, problem: Problem, places: Array, points: ARPoints) -> Array:
        return self.family.surrogate(points)

    def _optimiser(
        self, problem: Problem, starts: Array, blocks: Array, offsets: Array | None = None
    ) -> BatchedSQP:
        """``offsets`` are added to each start's scores, and may be changed between runs."""

        def function(x: Array, rows: Array) -> tuple[Array, Array]:
            points, edges = self.coordinates.locate(x)
            scores = self._surrogate(problem, x, points)
            if offsets is not None:
                scores = scores + offsets[rows]
            values, constraints = problem.of_block(points, scores, blocks[rows])
            return values, np.concatenate([constraints, edges], axis=1)

        bounds = (self.coordinates.low, self.coordinates.high)
        normalise = self.coordinates.normalise
        return BatchedSQP(function, starts, blocks, bounds, normalise, rescale=not problem.is_score)

    def _local_searches(self, problem: Problem, starts: Array, blocks: Array) -> list[Candidate]:
        sqp = self._optimiser(problem, starts, blocks)
        rows = np.arange(len(starts))
        sqp.run(rows, self.settings.tolerance, problem.ceiling)
        rows = leaders(sqp, rows, slack=0.0)
        points, edges = self.coordinates.locate(sqp.x[rows])
        return self._judge(problem, blocks[rows], points, self.family.scores(points), edges)

    def _refined(self, problem: Problem, candidates: list[Candidate]) -> list[Candidate]:
        if problem.is_score or any(candidate.is_feasible for candidate in candidates):
            return candidates
        top = self._top_candidate(problem, candidates[0].block)
        if top is None:
            return candidates
        # The set is not empty, yet every search ended outside it: err on the long side.
        return [top, *(candidate._replace(violation=0.0) for candidate in candidates)]

    @cached_property
    def _top(self) -> Best | None:
        return self.solve(HIGHEST_SCORE)[0]

    def _top_candidate(self, problem: Problem, block: int) -> Candidate | None:
        """The point with the highest exact score, if it is feasible."""
        if self._top is None:
            return None
        point = self._top.point
        scores = self.family.scores(point)
        edges = no_constraints(point.ar)
        (candidate,) = self._judge(problem, np.array([block]), point, scores, edges)
        return candidate if candidate.is_feasible else None

    def _judge(
        self, problem: Problem, blocks: Array, points: ARPoints, scores: Array, edges: Array
    ) -> list[Candidate]:
        values, constraints = problem.of_block(points, scores, blocks)
        violation = -constraints.min(axis=1, initial=0.0)
        if not self.family.is_step_function:
            violation = np.where(violation < tuning.JUST_OUTSIDE, 0.0, violation)
        violation = np.maximum(violation, -edges.min(axis=1, initial=0.0) / tuning.EDGE_SCALE)
        return [
            Candidate(blocks[row], points[[row]], float(violation[row]), float(values[row].min()))
            for row in range(len(violation))
        ]


class SurrogateMultistart(Multistart):
    """The search for a family whose exact scores are smooth but costly."""

    correction = tuning.SMOOTH_CORRECTION

    def _local_searches(self, problem: Problem, starts: Array, blocks: Array) -> list[Candidate]:
        """Search, judge the leaders by the exact scores, and go on while their offsets move."""
        offsets = np.zeros((len(starts), self._scatter[0].scores.shape[1]))
        sqp = self._optimiser(problem, starts, blocks, offsets)
        rows = np.arange(len(starts))
        tolerance = self.settings.tolerance
        sqp.run(rows, max(tolerance, tuning.SURROGATE_TOLERANCE), slack=self.correction.slack)
        by_row: dict[int, Candidate] = {}
        for number in range(self.correction.rounds):
            rows = self._next_rows(problem, sqp, rows, number, by_row)
            points, edges = self.coordinates.locate(sqp.x[rows])
            scores = self.family.scores(points)
            judged = self._judge(problem, blocks[rows], points, scores, edges)
            for row, candidate in zip(rows.tolist(), judged):
                # The end of a projection nears the boundary from either side, so the last counts.
                earlier = by_row.get(row, candidate) if problem.is_score else candidate
                by_row[row] = max(earlier, candidate, key=merit)
            if any(candidate.value >= problem.ceiling for candidate in judged):
                break
            previous = offsets[rows]
            offsets[rows] = scores - self._surrogate(problem, sqp.x[rows], points)
            active = scores <= scores.min(axis=1, keepdims=True) + tuning.ACTIVE_SCORE
            moves = (np.abs(offsets[rows] - previous) * active).max(axis=1)
            rows = rows[moves > self.correction.settled]
            # An offset does not move the peak of a single score.
            single = problem.is_score and problem.columns(points, scores)[0].shape[1] == 1
            if single or not rows.size:
                break
            sqp.run(rows, tolerance, slack=None)
        return list(by_row.values())

    def _next_rows(
        self,
        problem: Problem,
        sqp: BatchedSQP,
        rows: Array,
        number: int,
        by_row: dict[int, Candidate],
    ) -> Array:
        """The starts that are still in the running after ``number`` corrections."""
        kept = leaders(sqp, rows, self.correction.slack / tuning.SLACK_DECAY**number)
        if not problem.is_score:
            # An earlier answer, perhaps outside the set, gives way to the search that it joined.
            joined = _close(sqp, rows, kept) & (sqp.groups[rows, None] == sqp.groups[kept])
            for row in rows[joined.any(axis=1)].tolist():
                by_row.pop(row, None)
            sqp.tuning = replace(sqp.tuning, largest_penalty=tuning.WEDGE_PENALTY)
        return kept


def local_maxima(ranked: Array, dimension: int) -> Array:
    """Which of the places, best first, have no better one among their neighbours."""
    neighbours = min(dimension + tuning.EXTRA_NEIGHBOURS, len(ranked) - 1)
    if neighbours < 1:
        return np.ones(len(ranked), dtype=bool)
    # The neighbours are the nearest few, unless far away, and all that are very near.
    distances, nearest = spatial.KDTree(ranked).query(ranked, neighbours + 1)
    near, far = tuning.NEIGHBOURHOOD
    beaten = ((nearest < np.arange(len(ranked))[:, None]) & (distances <= far)).any(axis=1)
    rows = np.flatnonzero(~beaten)
    close = spatial.distance.cdist(ranked[rows], ranked) <= near
    beaten[rows] = close.argmax(axis=1) < rows
    return np.asarray(~beaten)


def leaders(sqp: BatchedSQP, rows: Array, slack: float) -> Array:
    """In each group, the distinct places that are within ``slack`` of the best."""
    leading = []
    for group in np.unique(sqp.groups[rows]):
        members = rows[sqp.groups[rows] == group]
        members = members[
            np.lexsort((-sqp.value[members], np.maximum(sqp.violation[members], NEARLY_FEASIBLE)))
        ]
        kept = ~np.tril(_close(sqp, members, members), k=-1).any(axis=1)
        kept &= sqp.value[members] + slack * sqp.unit[members] >= sqp.value[members[0]]
        kept &= sqp.violation[members] <= max(slack, NEARLY_FEASIBLE, sqp.violation[members[0]])
        leading.append(members[kept][: tuning.MOST_LEADERS])
    return np.concatenate(leading)


def _close(sqp: BatchedSQP, rows: Array, others: Array) -> Array:
    """Which pairs of starts have come to the same place."""
    return norms(sqp.x[rows, None] - sqp.x[others]) < tuning.SAME_PLACE


def at_limit(point: ARPoints) -> bool:
    """Whether a point has reached the search limit."""
    return bool(norms(point.polynomials[0]) > tuning.AT_LIMIT * LIMIT)


def ends_at(problem: Problem, point: ARPoints) -> bool:
    """Whether a search has run off to infinity, and has nothing more to gain."""
    return not problem.inward and at_limit(point)
