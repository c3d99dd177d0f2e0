"""Multistart search for Monte Carlo tests, whose scores have no gradient.

Their surrogate is loose, so it is corrected by simulations at a few anchors. Each answer is then
refined on a local model of the draws, and challenged by points that the surrogate ruled out. The
search of ``kriged`` has the last word.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import special

from arexact.kernel.linalg import Array, norms
from arexact.kernel.optimize.batched_sqp import FEASIBLE, BatchedSQP
from arexact.kernel.optimize.random_search import random_search
from arexact.kernel.progress import tick
from arexact.processes.ar.coordinates import cofactor_pacf, from_cofactor_pacf, from_polynomials
from arexact.processes.ar.lagpoly import ARPoints
from arexact.processes.ar.space import LIMIT
from arexact.search import settings as tuning
from arexact.search.family import TestFamily
from arexact.search.family_mc import MonteCarloFamily
from arexact.search.kriged import KrigedSearch
from arexact.search.multistart import Scatter, SurrogateMultistart, ends_at, leaders
from arexact.search.problem import Candidate, Problem, merit


def _spread_out(places: Array, most: int) -> tuple[list[int], float]:
    """The first row, then each the farthest from those before; and the widest gap left."""
    chosen = [0]
    distances = norms(places - places[0])
    for _ in range(min(most, len(places)) - 1):
        chosen.append(int(np.argmax(distances)))
        distances = np.minimum(distances, norms(places - places[chosen[-1]]))
    return chosen, float(distances.max())


class _Anchors(NamedTuple):
    """Exact scores less the surrogate at a few places, and a kernel regression through them."""

    places: Array
    weights: Array
    level: float
    width: float

    @classmethod
    def measure(
        cls, family: TestFamily, points: Callable[[Array], ARPoints], scatter: Scatter
    ) -> "_Anchors":
        (low, high) = tuning.RESOLVED_SCORES
        surrogate = scatter.scores[:, 0]
        count = max(int((surrogate > low).sum()), tuning.LEAST_ANCHOR_CANDIDATES)
        order = np.argsort(-surrogate)[:count]
        most = min(tuning.ANCHORS_PER_DIMENSION * scatter.places.shape[1], tuning.MOST_ANCHORS)
        chosen, gap = _spread_out(scatter.places[order], most)
        places = scatter.places[order[chosen]]
        surrogate = surrogate[order[chosen]]
        offsets = family.scores(points(places))[:, 0].clip(low, high) - surrogate.clip(low, high)
        factor, addition = tuning.ANCHOR_WIDTH
        surface = cls(places, offsets, float(np.median(offsets)), factor * gap + addition)
        kernel = surface.kernel_at(places) + tuning.ANCHOR_RIDGE * np.eye(len(chosen))
        return surface._replace(weights=np.linalg.solve(kernel, offsets - surface.level))

    def kernel_at(self, places: Array) -> Array:
        return np.exp(-((places[:, None] - self.places) ** 2).sum(axis=2) / (2 * self.width**2))

    def offsets(self, places: Array) -> Array:
        return self.level + self.kernel_at(places) @ self.weights[:, None]


class MonteCarloMultistart(SurrogateMultistart):
    """The search for a family whose exact scores are step functions."""

    family: MonteCarloFamily
    correction = tuning.MONTE_CARLO_CORRECTION

    @cached_property
    def _anchored(self) -> tuple[Scatter, _Anchors]:
        places, scores = scatter = self._scatter_and_peaks()
        anchors = _Anchors.measure(self.family, self.points, scatter)
        return Scatter(places, scores + anchors.offsets(places)), anchors

    @cached_property
    def pool(self) -> Scatter:
        return self._anchored[0]

    @property
    def _capped_dimension(self) -> int:
        return min(self.null.dimension, tuning.COSTLY_DIMENSION)

    def _surrogate(self, problem: Problem, places: Array, points: ARPoints) -> Array:
        scores = self.family.surrogate(points)
        return scores if problem.is_score else scores + self._anchored[1].offsets(places)

    def _next_rows(
        self,
        problem: Problem,
        sqp: BatchedSQP,
        rows: Array,
        number: int,
        by_row: dict[int, Candidate],
    ) -> Array:
        return leaders(sqp, rows, self.correction.slack)

    def _refined(self, problem: Problem, candidates: list[Candidate]) -> list[Candidate]:
        candidates = sorted(candidates, key=lambda c: (c.violation > tuning.FAR_OUTSIDE, -c.value))
        refine = self._highest_score if problem.is_score else self._farthest_end
        best = refine(problem, candidates)
        if self._is_settled(problem, best):
            return [best]
        better = self._kriged(problem, best, candidates)
        return [better if better is best or problem.is_score else self._polished(problem, better)]

    def _is_settled(self, problem: Problem, best: Candidate) -> bool:
        """Whether there is nothing to gain, or the data lie far beyond every draw."""
        if not best.is_feasible or best.value >= problem.ceiling or ends_at(problem, best.point):
            return True
        ranks = special.ndtr(best.value) * (self.family.draws.count + 1)
        return problem.is_score and ranks < tuning.NEGLIGIBLE_RANK

    def _kriged(self, problem: Problem, best: Candidate, candidates: list[Candidate]) -> Candidate:
        judge = partial(self._simulated, problem, best.block)
        known = [c.point.ar for c in (best, *candidates)]
        places, scores = self._scatter[0]
        if problem.is_score:
            probes = self._probes(problem, best, tuning.SURROGATE_ERROR)
            known += [self.points(probes).ar] if len(probes) else []
        else:
            (places, scores), anchors = self._anchored
            scores = scores - anchors.offsets(places)
            known.append(self.points(anchors.places).ar)
        scatter, edges = self.coordinates.locate(places)
        rows = np.flatnonzero((edges >= -FEASIBLE).all(axis=1))
        search = KrigedSearch(
            self.family, self.null, self.metric, problem, self._admitted, judge, best
        )
        return search.run(ARPoints(np.vstack(known)), scatter[rows], scores[rows, 0])

    def _admitted(self, points: ARPoints) -> ARPoints:
        """The points in the space; others are moved to its edge, where that keeps the null."""
        if self.space.bounded and not self.null.factored[1].rows.size:
            pacf = cofactor_pacf(self.null, points.polynomials)
            edges = self.space.pacf_bounds(self.null.factored[0])
            return from_cofactor_pacf(self.null, pacf.clip(*edges))[0]
        return points[np.flatnonzero((self._edges(points) >= 0).all(axis=1))]

    def _highest_score(self, problem: Problem, candidates: list[Candidate]) -> Candidate:
        rivals = [c for c in candidates if c.value > candidates[0].value - tuning.RIVAL_GAP]
        best = max((self._polished(problem, c) for c in rivals[: tuning.MOST_RIVALS]), key=merit)
        hidden = self._hidden_peak(problem, best)
        return best if hidden is None else max(best, self._polished(problem, hidden), key=merit)

    def _farthest_end(self, problem: Problem, candidates: list[Candidate]) -> Candidate:
        best = max(
            (self._polished(problem, c) for c in candidates[: self.null.dimension]), key=merit
        )
        if not best.is_feasible and (top := self._top_candidate(problem, best.block)) is not None:
            best = self._polished(problem, top)
        tried: set[int] = set()
        for _ in range(tuning.CHALLENGES):
            if (
                ends_at(problem, best.point)
                or (rival := self._challenger(problem, best, tried)) is None
            ):
                break
            best = self._polished(problem, rival)
        return best

    def _challenger(self, problem: Problem, best: Candidate, tried: set[int]) -> Candidate | None:
        """An accepted point of the pool beyond the best so far, which the surrogate ruled out."""
        places, scores = self.pool
        values, constraints = problem.of_block(self.points(places), scores, best.block)
        margins = constraints.min(axis=1)
        beyond = values.min(axis=1) > (best.value if best.is_feasible else -np.inf)
        beyond &= margins > -tuning.SURROGATE_ERROR
        order = np.flatnonzero(beyond)[np.argsort(-margins[beyond])]
        rows = [row for row in order if row not in tried]
        rows = rows[: tuning.CHALLENGERS * self._capped_dimension**2]
        if not rows:
            return None
        tried.update(rows)
        return self._best_of(problem, best.block, places[rows])

    def _hidden_peak(self, problem: Problem, best: Candidate) -> Candidate | None:
        """A start on a peak that the surrogate hides, as at complex roots near the circle."""
        pvalue = self.family.pvalue_of(np.asarray(best.value))
        if best.value >= problem.ceiling or pvalue < tuning.NEGLIGIBLE_PVALUE:
            return None
        probes = self._probes(problem, best, tuning.RIVAL_GAP)
        rival = self._best_of(problem, best.block, probes) if len(probes) else None
        return rival if rival is not None and rival.value > best.value - tuning.PROBE_GAP else None

    def _probes(self, problem: Problem, best: Candidate, gap: float) -> Array:
        """Places of the scatter, far apart, whose surrogate is within ``gap`` of the best."""
        places, scores = self._scatter[0]
        values = problem.of_block(self.points(places), scores, best.block)[0].min(axis=1)
        order = np.argsort(-values)
        places = places[order[values[order] > min(best.value, values.max()) - gap]]
        chosen, _ = _spread_out(places, 1 + tuning.PROBES_PER_DIMENSION * self._capped_dimension)
        return places[chosen[1:]]

    def _best_of(self, problem: Problem, block: int, places: Array) -> Candidate | None:
        """The best of some places by the exact scores, if it is feasible."""
        points, edges = self.coordinates.locate(places)
        scores = self.family.scores(points)
        blocks = np.full(len(places), block)
        best = max(self._judge(problem, blocks, points, scores, edges), key=merit)
        return best if best.is_feasible else None

    def _polished(self, problem: Problem, best: Candidate) -> Candidate:
        """A trust-region search on the family's local model."""
        size = self.null.dimension
        radius = tuning.LOCAL_RADIUS
        rng = np.random.default_rng(size)
        for _ in range(tuning.LOCAL_ROUNDS + 2 * size):
            if problem.is_score:
                done = radius < tuning.PVALUE_RADIUS
            else:
                done = radius < tuning.END_RADIUS or ends_at(problem, best.point)
            if done or (best.is_feasible and best.value >= problem.ceiling):
                break
            start = best
            best, moved = self._local_step(problem, start, radius, rng)
            if best is start or (moved < radius / 2 and best.is_feasible):
                radius /= tuning.SHRINK
            elif moved > radius:
                radius = min(tuning.GROW * radius, tuning.LARGEST_RADIUS)
            tick()
        return best

    def _local_step(
        self, problem: Problem, best: Candidate, radius: float, rng: np.random.Generator
    ) -> tuple[Candidate, float]:
        """The best candidate after one local model, and how far it lies from the last."""
        size = self.null.dimension
        block = best.block
        origin = best.point.polynomials[0]
        tangent = self.metric.tangent(self.null, origin)

        def locate(x: Array) -> ARPoints:
            return from_polynomials(origin + x @ tangent)

        model = self.family.local_model(locate, size, radius)

        def function(x: Array) -> tuple[Array, Array]:
            points = locate(x)
            values, constraints = problem.of_block(points, model(x), block)
            return values, np.hstack([constraints, self._edges(points)])

        steps = random_search(function, size, radius, rng)[tuning.SIMULATED_LEADERS]
        steps = steps[(self._edges(locate(steps)) >= 0).all(axis=1)]
        moved = 0.0
        for step, candidate in zip(steps, self._simulated(problem, block, locate(steps))):
            if merit(candidate) > merit(best):
                best = candidate
                moved = float(norms(step))
        return best, moved

    def _simulated(self, problem: Problem, block: int, points: ARPoints) -> list[Candidate]:
        if not len(points):
            return []
        blocks = np.full(len(points), block)
        scores = self.family.scores(points)
        return self._judge(problem, blocks, points, scores, self._edges(points))

    def _edges(self, points: ARPoints) -> Array:
        """Constraints that keep points in the space, or at most a little past the search limit."""
        if not self.space.bounded:
            return 1.5 - norms(points.polynomials)[:, None] / LIMIT
        low, high = self.space.pacf_bounds(self.null.factored[0])
        pacf = cofactor_pacf(self.null, points.polynomials)
        room = np.minimum(high + tuning.ROUNDING - pacf, pacf - low + tuning.ROUNDING)
        return tuning.EDGE_SCALE * room
