"""The search over several AR coefficients, across the strata of the parameter space."""

from collections.abc import Callable, Sequence

import numpy as np

from arexact.kernel.intervals import WHOLE_LINE, Interval, intersect, merge
from arexact.kernel.linalg import Array, norms
from arexact.processes.ar.coordinates import Metric
from arexact.processes.ar.lagpoly import ARPoints
from arexact.processes.ar.space import Null, Space
from arexact.search import settings as tuning
from arexact.search.base import Band, Best, Objective, OutsideSpaceError, Search, Stratum, capped
from arexact.search.family import TestFamily
from arexact.search.multistart import Multistart, SurrogateMultistart, at_limit
from arexact.search.multistart_mc import MonteCarloMultistart
from arexact.search.problem import Problem, no_constraints
from arexact.search.scalar import ScalarSearch
from arexact.search.settings import Settings

# Family, points -> values and extra constraints.
Columns = Callable[[TestFamily, ARPoints], tuple[Array, Array]]


def make_search(
    family: TestFamily,
    space: Space,
    metric: Metric,
    strata: Sequence[Stratum] = (),
    settings: Settings | None = None,
) -> Search:
    """The search that suits the number of lags."""
    if space.lags == 1:
        return ScalarSearch(family, space, metric, strata)
    return VectorSearch(family, space, metric, strata, settings)


class VectorSearch(Search):
    """Each end of a projection is refined to the boundary of the region, from several starts."""

    def __init__(
        self,
        family: TestFamily,
        space: Space,
        metric: Metric,
        strata: Sequence[Stratum] = (),
        settings: Settings | None = None,
    ) -> None:
        super().__init__(family, space, metric, strata)
        self.settings = settings or Settings()
        self._layers = [(self.free, family)]
        self._layers += [(Null.with_factor(f, space.lags), tests) for f, tests in self.strata]
        self._multistarts: dict[tuple[bytes, int], Multistart] = {}
        self._scores: dict[tuple[bytes, int], Best | None] = {}
        self._unbounded: dict[float, bool] = {}
        self._usual: dict[float, list[Best | None]] = {}

    def _solve(self, null: Null, family: TestFamily, problem: Problem) -> list[Best | None]:
        nothing: list[Best | None] = [None] * problem.count
        if null.is_empty or (self.space.bounded and not self.space.admits(null.factored[0])):
            return nothing
        if null.dimension > 0:
            return self._multistart(null, family).solve(problem)
        point = self.space.member(null.point)
        if point is None:
            return nothing
        values, constraints = problem.columns(point, family.scores(point))
        lowest = values.reshape(problem.count, -1).min(axis=1)
        return (
            [Best(float(value), point) for value in lowest] if (constraints >= 0).all() else nothing
        )

    def _multistart(self, null: Null, family: TestFamily) -> Multistart:
        key = null.key, id(family)
        if key not in self._multistarts:
            kind = SurrogateMultistart if family.has_surrogate else Multistart
            if family.is_step_function:
                kind = MonteCarloMultistart
            self._multistarts[key] = kind(family, null, self.space, self.metric, self.settings)
        return self._multistarts[key]

    def _best_on(
        self, null: Null, family: TestFamily, cap: Objective | None, ceiling: float
    ) -> Best | None:
        problem = Problem(
            lambda points, s: (capped(s, cap, points), no_constraints(s)), True, ceiling
        )
        if cap is not None:
            return self._solve(null, family, problem)[0]
        key = null.key + np.float64(ceiling).tobytes(), id(family)
        if key not in self._scores:
            self._scores[key] = self._solve(null, family, problem)[0]
        return self._scores[key]

    def best_score(
        self, null: Null, cap: Objective | None = None, ceiling: float = np.inf, near: bool = False
    ) -> Best:
        parts = [(null if layer is self.free else null & layer, f) for layer, f in self._layers]
        # A layer's tests do not apply to a part that lies wholly inside a deeper layer.
        shadowed = [
            not near
            and any(
                deeper.dimension < layer.dimension and (part & deeper).dimension == part.dimension
                for deeper, _ in self._layers
            )
            for (part, _), (layer, _) in zip(parts, self._layers)
        ]
        bests = [self._best_on(*p, cap, ceiling) for p, skip in zip(parts, shadowed) if not skip]
        best = _highest(bests)
        if best is None:
            raise OutsideSpaceError(self.space)
        return best

    def _best_near(self, null: Null) -> Best:
        ceiling = float(self.family.score_of(np.asarray(1 - tuning.NEAR_CAP)))
        return self.best_score(null, ceiling=ceiling, near=True)

    def _over_region(
        self, columns: Columns, alpha: float, count: int = 1, inward: bool = False
    ) -> list[Best | None]:
        threshold = self.family.threshold(alpha)
        bests = []
        for null, family in self._layers:

            def problem(
                points: ARPoints, scores: Array, f: TestFamily = family
            ) -> tuple[Array, Array]:
                values, constraints = columns(f, points)
                return values, np.concatenate([f.slack(scores, threshold), constraints], axis=1)

            bests.append(self._solve(null, family, Problem(problem, count=count, inward=inward)))
        return [_highest(layers) for layers in zip(*bests)]

    def extreme(self, objective: Objective, alpha: float) -> Best | None:
        return self._over_region(
            lambda _, points: (objective(points), no_constraints(points.ar)), alpha
        )[0]

    def extremes(self, objective: Objective, alpha: float, count: int) -> list[Best | None]:
        """The largest value of each of an objective's ``count`` columns, over the accepted set."""
        return self._over_region(
            lambda _, points: (objective(points), no_constraints(points.ar)), alpha, count
        )

    def _usual_ends(self, weights: Array | None, alpha: float) -> list[Best | None] | None:
        """The ends for a coefficient or the sum. With cheap scores, one batch finds them all."""
        usual = np.vstack([np.eye(self.space.lags), np.ones(self.space.lags)])
        if weights is None or self.family.has_surrogate or not (usual == weights).all(axis=1).any():
            return None
        if alpha not in self._usual:
            both = np.stack([-usual, usual], axis=1).reshape(-1, self.space.lags).T
            self._usual[alpha] = self._over_region(
                lambda _, points: (points.ar @ both, no_constraints(points.ar)),
                alpha,
                both.shape[1],
            )
        row = int(np.argmax((usual == weights).all(axis=1)))
        return self._usual[alpha][2 * row : 2 * row + 2]

    def reaches_limit(self, alpha: float) -> bool:
        if self.space.bounded:
            return False
        if alpha not in self._unbounded:
            best = self.extreme(lambda points: -1 / norms(points.polynomials)[:, None], alpha)
            self._unbounded[alpha] = best is not None and at_limit(best.point)
        return self._unbounded[alpha]

    def _rejects(self, weights: Array, value: float, alpha: float) -> bool:
        try:
            return self.supremum(Null.linear(weights, value)).value <= alpha
        except OutsideSpaceError:
            return False

    def _far_edge(self, weights: Array, edge: float, middle: float, alpha: float) -> float:
        """A gap's edge; far out, where a small step is a huge change, bisected on the test."""
        if not self.family.is_step_function or abs(edge) < tuning.FAR_EDGE * max(abs(middle), 1):
            return edge
        rejected = np.sign(edge) * max(abs(middle), 1)
        trial = edge / tuning.FAR_EDGE_RATIO**0.5
        while edge / rejected > tuning.FAR_EDGE_RATIO:
            if self._rejects(weights, trial, alpha):
                rejected = trial
            else:
                edge = trial
            trial = np.sign(edge) * np.sqrt(edge * rejected)
        return float(edge)

    def _accepted_ends(self, band: Band, alpha: float) -> tuple[Array, Array, float]:
        """The band at the scattered points that seem accepted, and its usual width."""
        multistart = self._multistart(self.free, self.family)
        places, scores = multistart.pool
        lowest = scores.min(axis=1)
        accepted = lowest >= min(self.family.threshold(alpha), lowest.max())
        lows, highs = band.ends(self.family, multistart.points(places[accepted]))
        usual = float(np.quantile(np.abs(highs - lows).min(axis=1), tuning.USUAL_WIDTH_QUANTILE))
        return lows.max(axis=1), highs.min(axis=1), usual

    def union(self, band: Band, alpha: float, *, holes: bool = True) -> list[Interval]:
        lows, highs, usual = self._accepted_ends(band, alpha)
        unit = _scale(lows, highs, usual)

        def columns(family: TestFamily, points: ARPoints) -> tuple[Array, Array]:
            """Both ends as values; where there are several intervals, they must overlap."""
            low, high = band.ends(family, points)
            ends = np.concatenate([-low, high], axis=1)
            if low.shape[1] == 1:
                return ends, no_constraints(ends)
            return ends, (high[:, :, None] - low[:, None]).reshape(len(points), -1) / unit

        def beside(barrier: float, sign: int) -> float:
            """The nearest end of the bands that begin below (1) or finish above (-1) a barrier."""

            def stopped(family: TestFamily, points: ARPoints) -> tuple[Array, Array]:
                values, constraints = columns(family, points)
                near, far = np.hsplit(values, 2)[::sign]
                return far, np.hstack([constraints, (near + sign * barrier) / unit])

            (best,) = self._over_region(stopped, alpha, inward=True)
            return np.nan if best is None else sign * best.value

        def end(best: Best | None) -> float:
            if best is None or (band.grows and at_limit(best.point)):
                return np.inf
            width = -np.subtract(*band.ends(self.family, best.point)).max()
            return np.inf if width > tuning.POLE * usual else best.value

        pieces = WHOLE_LINE
        if not (band.grows and self.reaches_limit(alpha)):
            low, high = self._usual_ends(band.weights, alpha) or self._over_region(
                columns, alpha, 2
            )
            if low is None and high is None:
                return []
            pieces = [(-end(low), end(high))]
        for middle in _gap_middles(lows, highs) if holes else []:
            if not intersect(pieces, [(middle, middle)]):
                continue
            # A gap that is not there would be a wrong answer, so a second search must confirm it.
            if band.weights is not None and not self._rejects(band.weights, middle, alpha):
                continue
            below = beside(middle, 1)
            above = beside(middle, -1)
            if band.weights is not None:
                below = np.fmin(below, np.nextafter(middle, -np.inf))
                above = np.fmax(above, np.nextafter(middle, np.inf))
                below, above = (
                    self._far_edge(band.weights, e, middle, alpha) for e in (below, above)
                )
            elif not np.minimum(middle - below, above - middle) > tuning.NARROWEST_GAP * unit:
                continue
            pieces = intersect(pieces, [(-np.inf, below), (above, np.inf)])
        return pieces


def _highest(candidates: Sequence[Best | None]) -> Best | None:
    return max(
        (best for best in candidates if best is not None), key=lambda b: b.value, default=None
    )


def _scale(lows: Array, highs: Array, usual: float) -> float:
    """The scale of a union of bands: their usual width, plus a robust measure of their spread."""
    by_range = (highs.max() - lows.min()) / 4 if len(lows) > 3 else 0.0
    by_deviation = 4 * float(np.median(np.abs(lows - np.median(lows))))
    return usual + min(by_range, by_deviation) or tuning.DEFAULT_SCALE


def _gap_middles(lows: Array, highs: Array) -> list[float]:
    """Values in the widest stretches that no accepted point covers."""
    covered = np.array(merge([(a, b) for a, b in zip(lows, highs) if a <= b])).reshape(-1, 2)
    # Zero is always tried, so that a set agrees with its p-value.
    zero = [] if ((covered[:, 0] <= 0) & (covered[:, 1] >= 0)).any() else [0.0]
    if len(covered) < 2:
        return zero
    starts = covered[:-1, 1]
    stops = covered[1:, 0]
    widths = stops - starts
    # Compare each stretch with those around it, since points thin out far from the estimate.
    window = np.ones(tuning.GAP_WINDOW)
    middle = slice(tuning.GAP_WINDOW // 2, -(tuning.GAP_WINDOW // 2))
    around = np.convolve(np.log(widths), window)[middle]
    around /= np.convolve(np.ones(len(widths)), window)[middle]
    rows = np.argsort(around - np.log(widths))[: tuning.MOST_GAPS]
    if len(widths) >= tuning.GAP_WINDOW:
        rows = rows[widths[rows] > tuning.GAP_RATIO * np.exp(around[rows])]
    return [*zero, *((starts[rows] + stops[rows]) / 2).tolist()]
