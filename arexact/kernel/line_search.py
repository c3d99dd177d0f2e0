"""The search over a single AR coefficient: scan, then refine each crossing."""

from functools import cached_property

import numpy as np

from arexact.kernel import line
from arexact.kernel.arrays import Array, norms
from arexact.kernel.charts import pacf_errors
from arexact.kernel.family import TestFamily
from arexact.kernel.lagpoly import ARPoints
from arexact.kernel.line import Interval
from arexact.kernel.search import POLE, Band, Best, Objective, Search, capped
from arexact.kernel.space import LIMIT, Null

_ERRORS_FROM_ESTIMATE = np.array([0, 1, -1, 2, -2, 3.2, -3.2, 5, -5, 8, -8])


def on_line(values: Array | float) -> ARPoints:
    """Values of a single coefficient as points; it is its own partial autocorrelation."""
    column = np.asarray(values, dtype=float).reshape(-1, 1)
    return ARPoints(column, column)


class LineSearch(Search):
    """Finds every piece of the accepted set, lone points at the strata included."""

    @cached_property
    def _jumps(self) -> dict[float, TestFamily]:
        return {0.0 - float(factor[1]): tests for factor, tests in self.strata}

    @cached_property
    def _segments(self) -> list[Array]:
        """The scan, cut at each jump. Next to one, the regressors are too collinear to test."""
        grid, gap = self._scan(), 2e-3 / self.geometry.nobs
        cuts = [-np.inf, *sorted(self._jumps), np.inf]
        segments = []
        for left, right in zip(cuts, cuts[1:]):
            low, high = max(left + gap, grid[0]), min(right - gap, grid[-1])
            if low < high:
                segments.append(np.concatenate([[low], grid[(grid > low) & (grid < high)], [high]]))
        return segments

    def _scan(self) -> Array:
        geometry, nobs = self.geometry, self.geometry.nobs
        fit = geometry.least_squares(self.free)
        estimate = -fit[1]
        folded = estimate if abs(estimate) <= 1 else 1 / estimate
        wanted = [
            np.array([1.0, -1.0, 0.0]),
            folded + _ERRORS_FROM_ESTIMATE * pacf_errors(np.asarray(folded), nobs),
            np.array([1 - 1.5 / nobs, 1 - 5 / nobs, 1.5 / nobs - 1, 5 / nobs - 1]),
            np.sin(np.linspace(-1.2, 1.2, 9)),
        ]
        if self.family.cheap:
            wanted.append(np.sin(np.linspace(-1.55, 1.55, 60)))
        spacing = 0.1 if self.family.cheap else 0.5
        grid: list[float] = []
        for value in np.concatenate(wanted).tolist():
            room = spacing * (max(1 - value * value, 0) / nobs) ** 0.5 + spacing / nobs
            if abs(value) <= 1 and all(abs(value - other) > room for other in grid):
                grid.append(value)
        inner = np.array(grid)
        if abs(estimate) > 1:
            # An explosive root is known far more precisely than the scan is fine.
            error = norms(geometry.root @ fit) / norms(geometry.root[:, 1]) / np.sqrt(nobs)
            steps = error * np.array([0, 1, 3, 10, 1e2, 1e4, 1e6, 1e8])
            steps = steps[steps < 1 / nobs]
            inner = np.concatenate([inner, 1 / (estimate + np.concatenate([steps, -steps]))])
        if self.space.bounded:
            low, high = self.space.pacf_bounds()
            # Towards an open edge the start's variance grows without end, so scan on a log scale.
            near_edge = 1 - np.logspace(-0.5, -4, 6) / nobs
            is_open = low[0] > -1 and folded < -0.5, high[0] < 1 and folded > 0.5
            inner = np.concatenate(
                [inner, -near_edge[: 6 * is_open[0]], near_edge[: 6 * is_open[1]]]
            )
            return np.unique(np.clip(inner, low[0], high[0]))
        far = np.array([10, 100, LIMIT])
        mirrored = 1 / inner[np.abs(inner) > 1 / LIMIT]
        return np.unique(np.concatenate([inner, mirrored, far, -far]))

    @cached_property
    def _scanned(self) -> list[Array]:
        scores = self.family.scores(on_line(np.concatenate(self._segments)))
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
            columns = tests.margins(on_line(values), alpha)
            if band is None:
                return columns
            lows, highs = band.ends(tests, on_line(values))
            overlap = (highs.min(axis=1) - lows.max(axis=1)) / np.abs(highs - lows).min(axis=1)
            return np.column_stack([columns, np.arctan(overlap)])

        family, pieces = self.family, []
        for grid, scores in zip(self._segments, self._scanned):
            known = None if family.rough or band else scores - family.threshold(alpha)
            found = line.nonnegative_intervals(
                lambda x: margins(family, x), grid, known, rough=family.rough
            )
            for low, high in found:
                low = self._beside_jump(low) if low == grid[0] else low
                pieces.append(
                    (family, (low, self._beside_jump(high) if high == grid[-1] else high))
                )
        for value, tests in self._jumps.items():
            if margins(tests, np.array([value])).min() >= 0:
                pieces.append((tests, (value, value)))
        if band is None:
            self._pieces[alpha] = pieces
        return pieces

    def _beside_jump(self, end: float) -> float:
        """Carry the end of a segment up to the jump that it stopped short of."""
        for value in self._jumps:
            if abs(end - value) < 1 / self.geometry.nobs:
                return float(np.nextafter(value, end))
        return end

    def intervals(self, alpha: float) -> list[Interval]:
        """The accepted values of the coefficient."""
        low, high = self.space.pacf_bounds()
        edges = {-LIMIT: -np.inf, LIMIT: np.inf}
        if self.space.bounded:
            edges = {float(low[0]): -1.0, float(high[0]): 1.0}
        pieces = [piece for _, piece in self._accepted(alpha)]
        return line.merge([(edges.get(low, low), edges.get(high, high)) for low, high in pieces])

    def _over(self, piece: Interval) -> Array:
        grid = np.concatenate(self._segments)
        inner = grid[(grid > piece[0]) & (grid < piece[1])]
        return np.unique(np.concatenate([np.linspace(*piece, 14), inner]))

    def union(self, band: Band, alpha: float, *, gaps: bool = True) -> list[Interval]:
        joint = band.ends(self.family, on_line(0.3))[0].shape[1] > 1
        parts = []
        for tests, piece in self._accepted(alpha, band if joint else None):

            def ends(values: Array, tests: TestFamily = tests) -> tuple[Array, Array]:
                return band.ends(tests, on_line(values))

            grid = self._over(piece)
            lows, highs = ends(grid)
            low, at_low = line.maximum(lambda x: -ends(x)[0], grid, -lows)
            high, at_high = line.maximum(lambda x: ends(x)[1], grid, highs)
            places = np.array([at_low, at_high])
            widths = -np.subtract(*ends(places)).max(axis=1)
            usual = np.abs(highs - lows).min(axis=1)
            infinite = widths > POLE * np.quantile(usual, 0.2)
            infinite |= band.grows & (np.abs(places) >= LIMIT)
            parts.append((-np.inf if infinite[0] else -low, np.inf if infinite[1] else high))
        return line.merge(parts)

    def extreme(self, objective: Objective, alpha: float, tolerance: float = 1e-6) -> Best | None:
        found = [
            line.maximum(lambda x: objective(on_line(x)), self._over(piece), tolerance=tolerance)
            for _, piece in self._accepted(alpha)
        ]
        return Best(max(found)[0], on_line(max(found)[1])) if found else None

    def best_score(
        self, null: Null, cap: Objective | None = None, ceiling: float = np.inf, rough: bool = False
    ) -> Best:
        def columns(values: Array, scores: Array | None = None) -> Array:
            points = on_line(values)
            return capped(self.family.scores(points) if scores is None else scores, cap, points)

        def at(value: float) -> tuple[float, float]:
            scores = self._jumps.get(value, self.family).scores(on_line(value))
            return float(columns(np.array([value]), scores).min()), value

        if null.dimension <= 0 or null.is_empty:
            found = [at(float(self._only_member(null).ar[0, 0]))]
        else:
            scans = [(grid, columns(grid, s)) for grid, s in zip(self._segments, self._scanned)]
            tolerance = 1e-2 if rough else 1e-4 if self.family.rough else 1e-6
            found = [at(value) for value in self._jumps]
            for grid, values in sorted(scans, key=lambda scan: -scan[1].min(axis=1).max()):
                if not found or max(found)[0] < ceiling:
                    found.append(
                        line.maximum(columns, grid, values, ceiling=ceiling, tolerance=tolerance)
                    )
        score, place = max(found)
        return Best(score, on_line(place))

    def _best_near(self, null: Null) -> Best:
        value = float(null.point[0])
        grid, scores = np.concatenate(self._segments), np.vstack(self._scanned).min(axis=1)
        near = scores[np.abs(grid - value) < 3e-3 / self.geometry.nobs].tolist()
        if value in self._jumps or not near:
            near.append(self.best_score(null).value)
        return Best(max(near), on_line(value))
