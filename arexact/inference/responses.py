"""Impulse responses and half-lives over a joint confidence region for the error process.

If the region covers the true parameters, then the range of any function over it covers that
function's true value. So a band of such ranges holds at all horizons at once.
"""

from collections.abc import Callable

import numpy as np

from arexact.inference.confidence_set import ConfidenceSet
from arexact.kernel.intervals import Interval
from arexact.kernel.linalg import Array
from arexact.processes.ar.lagpoly import ARPoints, ar_to_pacf
from arexact.processes.ar.responses import half_life, responses
from arexact.search.base import Best
from arexact.search.vector import VectorSearch

# A half-life jumps where a later swing of the response touches one half, so its ends are found by
# a random search among accepted points: this many a round, with these shares of their spread.
_POINTS = 150
_SPREADS = (0.5, 0.3, 0.15, 0.08, 0.04, 0.02, 0.01, 0.004, 0.002)
_PARENTS = 6
# The horizons whose extreme responses seed that search.
_SEED_HORIZONS = [1, 2, 3, 5, 8, 13, 21, 40]


class ResponseRegion:
    """The region that a search over AR vectors finds."""

    def __init__(self, search: VectorSearch, alpha: float, name: str, guarantee: str) -> None:
        self.search = search
        self.alpha = alpha
        self.name = name
        self.guarantee = "conservative" if guarantee == "exact" else guarantee

    def _extremes(self, horizons: list[int]) -> list[Best | None]:
        """The points with the least response at each horizon, then those with the greatest."""

        def objectives(points: ARPoints) -> Array:
            with np.errstate(all="ignore"):
                # The inverse hyperbolic sine keeps an explosive response on a usable scale.
                paths = np.arcsinh(np.nan_to_num(responses(points.ar, max(horizons))[:, horizons]))
            return np.hstack([-paths, paths])

        return self.search.extremes(objectives, self.alpha, 2 * len(horizons))

    def band(self, steps: int) -> Array:
        extremes = self._extremes(list(range(1, steps + 1)))
        points = [best.point.ar for best in extremes if best is not None]
        if not points:
            return np.full((2, steps + 1), np.nan)
        with np.errstate(all="ignore"):
            paths = responses(np.vstack(points), steps)
        band = np.array([np.nanmin(paths, axis=0), np.nanmax(paths, axis=0)])
        if self.search.reaches_limit(self.alpha):
            band[:, 1:] = [[-np.inf], [np.inf]]
        return band

    def _accepted(self, ar: Array) -> Array:
        space = self.search.space
        if space.bounded:
            low, high = space.pacf_bounds()
            points = ARPoints.from_pacf(ar_to_pacf(ar).clip(low, high))
        else:
            points = ARPoints(ar)
        return points.ar[self.search.family.pvalues(points) > self.alpha]

    def half_lives(self) -> ConfidenceSet:
        points = [best.point.ar for best in self._extremes(_SEED_HORIZONS) if best is not None]
        pieces = [half_life_range(np.vstack(points), self._accepted, half_life)] if points else []
        return ConfidenceSet(
            tuple(pieces), self.alpha, self.guarantee, self.name, details={"searched": True}
        )


def half_life_range(
    points: Array, accepted: Callable[[Array], Array], life: Callable[[Array], float]
) -> Interval:
    """The least and the greatest half-life, searched outwards from accepted points."""
    rng = np.random.default_rng(0)
    lives = np.array([life(point) for point in points])
    deviations = points - points.mean(axis=0)
    for spread in _SPREADS:
        order = np.argsort(lives)
        parents = (
            order[:_PARENTS]
            if np.isinf(lives.max())
            else np.append(order[:_PARENTS], order[-_PARENTS:])
        )
        steps = rng.normal(size=(_POINTS, len(deviations))) @ deviations / np.sqrt(len(deviations))
        new = accepted(points[rng.choice(parents, _POINTS)] + spread * steps)
        points = np.vstack([points, new])
        lives = np.append(lives, [life(point) for point in new])
    return float(lives.min()), float(lives.max())


class ARMAResponseRegion(ResponseRegion):
    """The region for ARMA(1,1), traced by its accepted MA coefficients at many AR ones.

    At a given AR coefficient every response is linear in the MA one, so those ends are enough.
    """

    def __init__(
        self, edges: Array, accepted: Callable[[Array], Array], alpha: float, name: str
    ) -> None:
        self.edges = edges
        self.accepts = accepted
        self.alpha = alpha
        self.name = name
        self.guarantee = "conservative"

    def band(self, steps: int) -> Array:
        paths = responses(self.edges[:, :1], steps, self.edges[:, 1:])
        return np.array([paths.min(axis=0), paths.max(axis=0)])

    def half_lives(self) -> ConfidenceSet:
        piece = half_life_range(
            self.edges, self.accepts, lambda point: half_life(point[:1], point[1:])
        )
        return ConfidenceSet(
            (piece,), self.alpha, self.guarantee, self.name, details={"searched": True}
        )
