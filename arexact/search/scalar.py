"""The search over a single AR coefficient: scan, then refine each crossing."""

import bisect
from functools import cached_property, lru_cache

import numpy as np

from arexact.kernel.intervals import Interval, merge
from arexact.kernel.linalg import Array, norms
from arexact.kernel.optimize import univariate
from arexact.kernel.optimize.crossings import nonnegative_intervals
from arexact.kernel.optimize.curves import SMOOTH_TOLERANCE, STEP_TOLERANCE
from arexact.processes.ar.coordinates import pacf_errors
from arexact.processes.ar.lagpoly import ARPoints
from arexact.processes.ar.space import LIMIT, Null
from arexact.search import settings as tuning
from arexact.search.base import Band, Best, Objective, Search, capped
from arexact.search.family import TestFamily


def scalar_points(values: Array | float) -> ARPoints:
    """Values of a single coefficient as points; it is its own partial autocorrelation."""
    column = np.asarray(values, dtype=float).reshape(-1, 1)
    return ARPoints(column, column)


class ScalarSearch(Search):
    """Finds every piece of the accepted set, lone points at the strata included."""

    @cached_property
    def _jumps(self) -> dict[float, TestFamily]:
        return {0.0 - float(factor[1]): tests for factor, tests in self.strata}

    @cached_property
    def _segments(self) -> list[Array]:
        """The scan, cut at each jump. Next to one, the regressors are too collinear to test."""
        grid = self._scan()
        gap = tuning.JUMP_GAP / self.metric.nobs
        cuts = [-np.inf, *sorted(self._jumps), np.inf]
        segments = []
        for left, right in zip(cuts, cuts[1:]):
            low = max(left + gap, grid[0])
            high = min(right - gap, grid[-1])
            if low < high:
                segments.append(np.concatenate([[low], grid[(grid > low) & (grid < high)], [high]]))
        return segments

    def _scan(self) -> Array:
        """The values at which the test is evaluated first."""
        metric = self.metric
        nobs = self.metric.nobs
        fit = metric.least_squares(self.free)
        estimate = -fit[1]
        folded = estimate if abs(estimate) <= 1 else 1 / estimate
        inner = _nonexplosive_grid(float(folded), nobs, self.family.cheap)
        if abs(estimate) > 1:
            error = norms(metric.qr_r @ fit) / norms(metric.qr_r[:, 1]) / np.sqrt(nobs)
            steps = error * np.array(tuning.SCAN_EXPLOSIVE_ERRORS)
            steps = steps[steps < 1 / nobs]
            inner = np.concatenate([inner, 1 / (estimate + np.concatenate([steps, -steps]))])
        if not self.space.bounded:
            far = np.array([*tuning.SCAN_FAR, LIMIT])
            mirrored = 1 / inner[np.abs(inner) > 1 / LIMIT]
            return np.unique(np.concatenate([inner, mirrored, far, -far]))
        (low,), (high,) = self.space.pacf_bounds()
        near_edge = 1 - np.logspace(*tuning.SCAN_OPEN_EDGE) / nobs
        if low > -1 and folded < -tuning.NEAR_OPEN_EDGE:
            inner = np.concatenate([inner, -near_edge])
        if high < 1 and folded > tuning.NEAR_OPEN_EDGE:
            inner = np.concatenate([inner, near_edge])
        return np.unique(np.clip(inner, low, high))

    @cached_property
    def _scanned(self) -> list[Array]:
        scores = self.family.scores(scalar_points(np.concatenate(self._segments)))
        return np.split(scores, np.cumsum([len(segment) for segment in self._segments])[:-1])

    @cached_property
    def _pieces(self) -> dict[float, list[tuple[TestFamily, Interval]]]:
        return {}

    def _accepted(
        self, alpha: float, band: Band | None = None
    ) -> list[tuple[TestFamily, Interval]]:
        """The pieces on which the test accepts and the band is not empty."""
        if band is None and alpha in self._pieces:
            return self._pieces[alpha]

        def margins(tests: TestFamily, values: Array) -> Array:
            columns = tests.margins(scalar_points(values), alpha)
            if band is None:
                return columns
            lows, highs = band.ends(tests, scalar_points(values))
            overlap = (highs.min(axis=1) - lows.max(axis=1)) / np.abs(highs - lows).min(axis=1)
            return np.column_stack([columns, np.arctan(overlap)])

        family = self.family
        pieces = []
        for grid, scores in zip(self._segments, self._scanned):
            known = None if family.is_step_function or band else scores - family.threshold(alpha)
            (accepted,) = nonnegative_intervals(
                lambda _, x: margins(family, x),
                grid[None],
                known,
                smooth=not family.is_step_function,
                unit=1,
            )
            for low, high in accepted:
                low = self._beside_jump(grid[0]) if low <= grid[0] else low
                high = self._beside_jump(grid[-1]) if high >= grid[-1] else high
                pieces.append((family, (float(low), float(high))))
        for value, tests in self._jumps.items():
            if margins(tests, np.array([value])).min() >= 0:
                pieces.append((tests, (value, value)))
        if band is None:
            self._pieces[alpha] = pieces
        return pieces

    def _beside_jump(self, end: float) -> float:
        """Carry the end of a segment up to the jump that it stopped short of."""
        for value in self._jumps:
            if abs(end - value) < 1 / self.metric.nobs:
                return float(np.nextafter(value, end))
        return end

    def intervals(self, alpha: float) -> list[Interval]:
        """The accepted values of the coefficient."""
        low, high = self.space.pacf_bounds()
        edges = {-LIMIT: -np.inf, LIMIT: np.inf}
        if self.space.bounded:
            edges = {float(low[0]): -1.0, float(high[0]): 1.0}
        pieces = [piece for _, piece in self._accepted(alpha)]
        return merge([(edges.get(low, low), edges.get(high, high)) for low, high in pieces])

    def _over(self, piece: Interval) -> Array:
        grid = np.concatenate(self._segments)
        inner = grid[(grid > piece[0]) & (grid < piece[1])]
        return np.unique(np.concatenate([np.linspace(*piece, tuning.POINTS_ON_PIECE), inner]))

    def union(self, band: Band, alpha: float, *, holes: bool = True) -> list[Interval]:
        # Whether the band is an intersection of intervals, which can be empty. Any point shows it.
        joint = band.ends(self.family, scalar_points(0.3))[0].shape[1] > 1
        parts = []
        for tests, piece in self._accepted(alpha, band if joint else None):

            def ends(values: Array, tests: TestFamily = tests) -> tuple[Array, Array]:
                return band.ends(tests, scalar_points(values))

            grid = self._over(piece)
            lows, highs = ends(grid)
            low, at_low = univariate.maximum(lambda x: -ends(x)[0], grid, -lows)
            high, at_high = univariate.maximum(lambda x: ends(x)[1], grid, highs)
            places = np.array([at_low, at_high])
            widths = -np.subtract(*ends(places)).max(axis=1)
            usual = np.abs(highs - lows).min(axis=1)
            infinite = widths > tuning.POLE * np.quantile(usual, tuning.USUAL_WIDTH_QUANTILE)
            infinite |= band.grows & (np.abs(places) >= LIMIT)
            parts.append((-np.inf if infinite[0] else -low, np.inf if infinite[1] else high))
        return merge(parts)

    def extreme(
        self, objective: Objective, alpha: float, tolerance: float = SMOOTH_TOLERANCE
    ) -> Best | None:
        extremes = [
            univariate.maximum(
                lambda x: objective(scalar_points(x)), self._over(piece), tolerance=tolerance
            )
            for _, piece in self._accepted(alpha)
        ]
        return Best(max(extremes)[0], scalar_points(max(extremes)[1])) if extremes else None

    def best_score(
        self,
        null: Null,
        cap: Objective | None = None,
        ceiling: float = np.inf,
        coarse: bool = False,
    ) -> Best:
        def columns(values: Array, scores: Array | None = None) -> Array:
            points = scalar_points(values)
            return capped(self.family.scores(points) if scores is None else scores, cap, points)

        def at(value: float) -> tuple[float, float]:
            scores = self._jumps.get(value, self.family).scores(scalar_points(value))
            return float(columns(np.array([value]), scores).min()), value

        if null.dimension <= 0 or null.is_empty:
            candidates = [at(float(self._only_member(null).ar[0, 0]))]
        else:
            scans = [(grid, columns(grid, s)) for grid, s in zip(self._segments, self._scanned)]
            tolerance = STEP_TOLERANCE if self.family.is_step_function else SMOOTH_TOLERANCE
            if coarse:
                tolerance = tuning.COARSE_TOLERANCE
            candidates = [at(value) for value in self._jumps]
            for grid, values in sorted(scans, key=lambda scan: -scan[1].min(axis=1).max()):
                if not candidates or max(candidates)[0] < ceiling:
                    candidates.append(
                        univariate.maximum(
                            columns, grid, values, ceiling=ceiling, tolerance=tolerance
                        )
                    )
        score, place = max(candidates)
        return Best(score, scalar_points(place))

    def _best_near(self, null: Null) -> Best:
        value = float(null.point[0])
        grid = np.concatenate(self._segments)
        scores = np.vstack(self._scanned).min(axis=1)
        near = scores[np.abs(grid - value) < tuning.BESIDE_JUMP / self.metric.nobs].tolist()
        if value in self._jumps or not near:
            near.append(self.best_score(null).value)
        return Best(max(near), scalar_points(value))


@lru_cache(maxsize=8)
def _nonexplosive_grid(estimate: float, nobs: int, cheap: bool) -> Array:
    """Values in [-1, 1], without those too near one of higher priority."""
    near_one = 1 - np.array(tuning.SCAN_NEAR_UNIT_ROOT) / nobs
    wanted = [
        np.array([1.0, -1.0, 0.0]),
        estimate + np.array(tuning.SCAN_ERRORS) * pacf_errors(np.asarray(estimate), nobs),
        near_one,
        -near_one,
    ]
    angles = [tuning.SCAN_ANGLES, tuning.SCAN_ANGLES_IF_CHEAP] if cheap else [tuning.SCAN_ANGLES]
    wanted += [np.sin(np.linspace(-largest, largest, count)) for largest, count in angles]
    spacing = tuning.SCAN_SPACING_IF_CHEAP if cheap else tuning.SCAN_SPACING
    values = np.concatenate(wanted)
    values = values[np.abs(values) <= 1]
    rooms = spacing * np.sqrt((1 - values**2) / nobs) + spacing / nobs
    grid = [-np.inf, np.inf]
    for value, room in zip(values.tolist(), rooms.tolist()):
        at = bisect.bisect(grid, value)
        if value - grid[at - 1] > room and grid[at] - value > room:
            grid.insert(at, value)
    return np.array(grid[1:-1])
