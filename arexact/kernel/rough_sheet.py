"""The search for Monte Carlo tests, whose scores have no gradient and whose guide is loose."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from arexact.kernel import charts
from arexact.kernel.arrays import Array, norms
from arexact.kernel.climb import FEASIBLE, scatter_search
from arexact.kernel.family import TestFamily
from arexact.kernel.goal import Goal, Trial
from arexact.kernel.lagpoly import ARPoints
from arexact.kernel.progress import tick
from arexact.kernel.sheet import Sheet, at_limit
from arexact.kernel.space import LIMIT


def _spread_out(places: Array, most: int) -> tuple[list[int], float]:
    """The first row, then each the farthest from those before; and the widest gap left."""
    chosen, distances = [0], norms(places - places[0])
    for _ in range(min(most, len(places)) - 1):
        chosen.append(int(np.argmax(distances)))
        distances = np.minimum(distances, norms(places - places[chosen[-1]]))
    return chosen, float(distances.max())


class _Anchors(NamedTuple):
    """Exact scores less the guide at a few spread-out places, and a smooth surface through them."""

    places: Array
    weights: Array
    level: float
    width: float

    @classmethod
    def measure(
        cls, family: TestFamily, points: Callable[[Array], ARPoints], places: Array, guide: Array
    ) -> "_Anchors":
        order = np.argsort(-guide)[: max(int((guide > -3.5).sum()), 10)]
        chosen, gap = _spread_out(places[order], min(8 * places.shape[1], 48))
        places, guide = places[order[chosen]], guide[order[chosen]].clip(-3.5, 3)
        offsets = family.scores(points(places))[:, 0].clip(-3.5, 3) - guide
        surface = cls(places, offsets, float(np.median(offsets)), 1.5 * gap + 0.5)
        kernel = surface._kernel(surface.places) + 0.1 * np.eye(len(chosen))
        return surface._replace(weights=np.linalg.solve(kernel, offsets - surface.level))

    def _kernel(self, places: Array) -> Array:
        return np.exp(-((places[:, None] - self.places) ** 2).sum(axis=2) / (2 * self.width**2))

    def offsets(self, places: Array) -> Array:
        return self.level + self._kernel(places) @ self.weights[:, None]


class RoughSheet(Sheet):
    """Corrects the guide by exact scores, polishes each answer, and then tries to beat it."""

    @cached_property
    def _anchored(self) -> tuple[Array, Array, _Anchors]:
        places, scores = self._scattered_and_climbed()
        anchors = _Anchors.measure(self.family, self.points, places, scores[:, 0])
        return places, scores + anchors.offsets(places), anchors

    @cached_property
    def pool(self) -> tuple[Array, Array]:
        return self._anchored[:2]

    def _guide(self, goal: Goal, places: Array, points: ARPoints) -> Array:
        scores = self.family.guide(points)
        return scores if goal.is_score else scores + self._anchored[2].offsets(places)

    def _refined(self, goal: Goal, trials: list[Trial]) -> list[Trial]:
        trials = sorted(trials, key=lambda trial: (trial.miss > 0.5, -trial.value))
        if goal.is_score:
            rivals = [trial for trial in trials if trial.value > trials[0].value - 0.4][:4]
            best = max((self._polished(goal, trial) for trial in rivals), key=lambda t: t.merit)
            return [best, *(self._polished(goal, trial) for trial in self._outsiders(goal, best))]
        trials = [self._polished(goal, trial) for trial in trials[: self.null.dimension]]
        best = max(trials, key=lambda trial: trial.merit)
        if best.miss > FEASIBLE and (top := self._top_trial(goal, best.block)) is not None:
            best = self._polished(goal, top)
        tried: set[int] = set()
        for _ in range(3):
            if at_limit(best.point) or (rival := self._challenger(goal, best, tried)) is None:
                break
            best = self._polished(goal, rival)
        return [best]

    def _challenger(self, goal: Goal, best: Trial, tried: set[int]) -> Trial | None:
        """An accepted point of the pool beyond the best so far, which the guide had ruled out."""
        places, scores = self.pool
        values, margins = goal.own(self.points(places), scores, best.block)
        closeness = margins.min(axis=1)
        beyond = (closeness > -1.3) & (
            values.min(axis=1) > (best.value if best.miss <= FEASIBLE else -np.inf)
        )
        rows = [
            row
            for row in np.flatnonzero(beyond)[np.argsort(-closeness[beyond])]
            if row not in tried
        ]
        rows = rows[: 5 * min(self.null.dimension, 4) ** 2]
        if not rows:
            return None
        tried.update(rows)
        return self._best_of(goal, best.block, places[rows])

    def _outsiders(self, goal: Goal, best: Trial) -> list[Trial]:
        """A start on a hill that the guide does not show, as at complex roots near the circle."""
        if best.value >= goal.ceiling or self.family.pvalue_of(np.asarray(best.value)) < 0.002:
            return []
        places, scores, _ = self._cloud
        values = goal.own(self.points(places), scores, best.block)[0].min(axis=1)
        order = np.argsort(-values)
        places = places[order[values[order] > min(best.value, values.max()) - 0.4]]
        chosen = _spread_out(places, 1 + 6 * min(self.null.dimension, 4))[0][1:]
        rival = self._best_of(goal, best.block, places[chosen]) if chosen else None
        return [rival] if rival is not None and rival.value > best.value - 0.1 else []

    def _best_of(self, goal: Goal, block: int, places: Array) -> Trial | None:
        """The best of some places by the exact scores, if it is feasible."""
        points, room = self.chart.locate(places)
        scores = self.family.scores(points)
        trials = self._judge(goal, np.full(len(places), block), points, scores, room)
        best = max(trials, key=lambda trial: trial.merit)
        return best if best.miss <= FEASIBLE else None

    def _polished(self, goal: Goal, best: Trial) -> Trial:
        """A trust-region search on the family's local model, for scores with no gradient."""
        size, radius, block = self.null.dimension, 0.8, best.block
        rng = np.random.default_rng(size)
        for _ in range(10 + 2 * size):
            done = best.miss <= FEASIBLE and best.value >= goal.ceiling
            if (
                done
                or radius < (0.04 if goal.is_score else 0.1)
                or (at_limit(best.point) and not goal.is_score)
            ):
                break
            origin = best.point.polynomials[0]
            tangent = self.geometry.tangent(self.null, origin)

            def locate(x: Array, origin: Array = origin, tangent: Array = tangent) -> ARPoints:
                return charts.from_polynomials(origin + x @ tangent)

            model = self.family.nearby(locate, size, radius)

            def problem(x: Array, model: Callable[[Array], Array] = model) -> tuple[Array, Array]:
                points = locate(x)
                values, margins = goal.own(points, model(x), block)
                return values, np.hstack([margins, self._room(points)])

            leaders = scatter_search(problem, size, radius, rng)[[0, 3, 7]]
            start, moved = best, 0.0
            for leader in leaders:
                point = locate(leader[None])
                room = self._room(point)
                if (room >= 0).all():
                    (trial,) = self._judge(
                        goal, np.array([block]), point, self.family.scores(point), room
                    )
                    if trial.merit > best.merit:
                        best, moved = trial, float(norms(leader))
            if best is start or (moved < 0.5 * radius and best.miss <= FEASIBLE):
                radius /= 2.5
            elif moved > radius:
                radius = min(1.5 * radius, 1.5)
            tick()
        return best

    def _room(self, points: ARPoints) -> Array:
        """Margins that keep points in the space and short of the search limit."""
        if not self.space.bounded:
            return 1.5 - norms(points.polynomials)[:, None] / LIMIT
        low, high = self.space.pacf_bounds(self.null.factored[0])
        pacf = charts.cofactor_pacf(self.null, points.polynomials)
        return 100 * np.minimum(high + 1e-12 - pacf, pacf - low + 1e-12)
