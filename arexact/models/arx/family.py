"""The Monte Carlo tests of an AR vector, with the cheap models that steer their searches."""

from collections.abc import Callable, Iterator
from functools import cache, cached_property

import numpy as np

from arexact.kernel.batching import batches
from arexact.kernel.distributions.montecarlo import Draws
from arexact.kernel.linalg import TINY, Array
from arexact.models.arx.augmented import AugmentedFits, AugmentedRegression
from arexact.processes.ar import lagpoly
from arexact.processes.ar.lagpoly import ARPoints
from arexact.search.family import Locate, TestFamily, normal_quantile
from arexact.search.family_mc import MonteCarloFamily

# The surrogate's tuning; it only steers, and the draws decide. Each deterministic term at a unit
# root adds about half this to the mean of the statistic, fading with the distance from that root.
_BIAS_PER_TERM = 4.0
# The root of a chi-square has a standard deviation of about one over this.
_SCORE_SLOPE = 1.3
# The score of an estimate on the wrong side of a one-sided null, whose p-value is near 1.
_WRONG_SIDE = 5.0
# Simulated statistics that are kept for the models of a search: 16 MB.
_RECENT_DRAWS = 1_000_000


class AugmentedFamily(MonteCarloFamily):
    """The statistic is ``log(restricted RSS / unrestricted RSS)``, which rises with F.

    With ``direction``, it is signed by ``direction @ (estimate - point)``, for one-sided tests.
    ``unit_roots`` are those of the deterministic regressors, each with its multiplicity.
    """

    has_surrogate = True

    def __init__(
        self,
        augmented: AugmentedRegression,
        draws: Draws,
        method: str,
        unit_roots: dict[complex, int],
        direction: Array | None = None,
    ) -> None:
        super().__init__(draws)
        self.augmented = augmented
        self.method = method
        self.direction = direction
        self._unit_roots = np.array([*unit_roots])
        self._bias = _BIAS_PER_TERM * np.array([*unit_roots.values()])
        self._recent: dict[bytes, AugmentedFits] = {}

    def observed(self, points: ARPoints) -> tuple[AugmentedFits, Array]:
        """The data's statistics, and the points' inverse roots."""
        inverse_roots = lagpoly.inverse_roots(points.ar)
        return self.augmented.observed(
            points, inverse_roots, self.method, self.direction
        ), inverse_roots

    @cached_property
    def _squares(self) -> Array:
        return self.draws.map(self.augmented.sums_of_squares)

    def _simulated(self, points: ARPoints, inverse_roots: Array) -> list[AugmentedFits]:
        """The draws at each point. Models of them are built on points simulated a moment ago."""
        keys = [ar.tobytes() for ar in points.ar]
        augmented = self.augmented
        new = np.flatnonzero([key not in self._recent for key in keys])
        for part in batches(len(new), augmented.size * augmented.rank):
            rows = new[part]
            fits = augmented.simulated(
                points[rows],
                inverse_roots[rows],
                self.method,
                self.direction,
                self.draws,
                self._squares,
            )
            self._recent.update(zip((keys[row] for row in rows), fits))
        laws = [self._recent[key] for key in keys]
        while len(self._recent) * self.draws.count > _RECENT_DRAWS:
            del self._recent[next(iter(self._recent))]
        return laws

    def statistics(self, points: ARPoints) -> Iterator[tuple[float, Array]]:
        observed, inverse_roots = self.observed(points)
        for value, draws in zip(observed.signed.tolist(), self._simulated(points, inverse_roots)):
            yield value, draws.signed

    def _drift(self, inverse_roots: Array) -> Array:
        """What explosive roots add to the statistic even under the null, smoothed at the circle."""
        size = self.augmented.size
        return np.logaddexp(0, 2 * size * np.log(np.abs(inverse_roots) + TINY)).sum(axis=1) / size

    def _normal_scores(self, log_ratio: Array, inverse_roots: Array) -> Array:
        """From the chi-square, allowing for the Dickey-Fuller bias; a row for each point."""
        augmented = self.augmented
        bias = self._bias
        moduli = np.maximum(np.abs(inverse_roots), 1)[:, :, None]
        distances = np.abs(self._unit_roots - inverse_roots[:, :, None]) / moduli
        shift = (bias**2 / (2 * (bias + np.hypot(augmented.size * distances, 2)))).sum(axis=(1, 2))
        mean = augmented.df_tested(self.method) - 0.5 + shift
        scale = augmented.df_resid + augmented.df_tested(self.method) / 2
        statistic = np.logaddexp(0, scale * (log_ratio - self._drift(inverse_roots)[:, None]))
        return np.asarray(_SCORE_SLOPE * (np.sqrt(mean)[:, None] - np.sqrt(statistic)))

    def surrogate(self, points: ARPoints) -> Array:
        (log_ratio, departure), inverse_roots = self.observed(points)
        scores = self._normal_scores(log_ratio[:, None], inverse_roots)
        return np.where(departure[:, None] < 0, _WRONG_SIDE, scores)

    def draw_scores(self, points: ARPoints) -> Array:
        inverse_roots = lagpoly.inverse_roots(points.ar)
        fits: Array = np.array(self._simulated(points, inverse_roots))
        fits[:, 0] = self._normal_scores(fits[:, 0], inverse_roots)
        return fits[:, :1] if self.direction is None else fits

    def local_model(
        self, locate: Locate, dimension: int, radius: float
    ) -> Callable[[Array], Array]:
        """Each draw's statistic is taken to be linear, and the data's quadratic."""
        count = self.draws.count
        sample = _sample(dimension)
        points = locate(radius * sample)
        (log_ratio, _), inverse_roots = self.observed(points)
        drift = self._drift(inverse_roots)
        observed = log_ratio - drift
        curve = np.linalg.lstsq(_quadratic(sample), observed - observed[0], rcond=None)[0]
        fits = self._simulated(points[: dimension + 1], inverse_roots)
        draws = (
            np.array([fit.log_ratio for fit in fits]).T[fits[0].departure > 0]
            - drift[: dimension + 1]
        )
        levels = draws[:, 0] - observed[0]
        slopes = (draws[:, 1:] - draws[:, :1]).T
        reach = 1.5 * np.sqrt((slopes**2).sum(axis=0))

        def scores(x: Array) -> Array:
            rises = _quadratic(x / radius) @ curve
            # Only the draws near the data's statistic can change places with it.
            above = levels - reach > rises.max()
            close = ~above & (levels + reach >= rises.min())
            gaps = (x / radius) @ slopes[:, close] + levels[close]
            ranks = above.sum() + np.count_nonzero(gaps >= rises[:, None], axis=1)
            return normal_quantile((ranks + 0.5 - 0.4 * np.tanh(rises)) / (count + 1))[:, None]

        return scores


class WrongSide(TestFamily):
    """Scores that are positive where the estimate lies away from a one-sided alternative."""

    # The score has narrow peaks near the unit circle, which a scatter only grazes.
    reach = np.inf

    def __init__(self, tests: AugmentedFamily) -> None:
        self._tests = tests

    def scores(self, points: ARPoints) -> Array:
        return -self._tests.observed(points)[0].departure[:, None]


@cache
def _sample(dimension: int) -> Array:
    """The origin, a step along each axis, and enough scattered points to fit a quadratic."""
    scattered = np.random.RandomState(0).standard_normal((2 * (dimension + 2) ** 2, dimension))
    corners = np.eye(dimension + 1, dimension, k=-1)
    return np.vstack([corners, scattered * (0.7 / np.sqrt(dimension))])


def _quadratic(x: Array) -> Array:
    rows, columns = np.triu_indices(x.shape[1])
    return np.hstack([x, x[:, rows] * x[:, columns]])
