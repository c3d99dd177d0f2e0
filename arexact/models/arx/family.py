"""The Monte Carlo tests of an AR vector, with the cheap models that steer their searches."""

from collections.abc import Callable
from functools import cache

import numpy as np

from arexact.kernel import lagpoly
from arexact.kernel.arrays import Array
from arexact.kernel.family import Locate, normal_quantile
from arexact.kernel.lagpoly import ARPoints
from arexact.kernel.montecarlo import Draws, MonteCarloFamily
from arexact.models.arx.widened import Fits, Widened


class WidenedFamily(MonteCarloFamily):
    """The statistic is ``log(restricted RSS / unrestricted RSS)``, which rises with F.

    With ``direction``, it is signed by ``direction @ (estimate - point)``, for one-sided tests.
    ``unit_roots`` are those of the deterministic regressors, each with its multiplicity.
    """

    guided = True

    def __init__(
        self,
        widened: Widened,
        draws: Draws,
        method: str,
        unit_roots: dict[complex, int],
        direction: Array | None = None,
    ) -> None:
        super().__init__(draws)
        self.widened, self.method, self.direction = widened, method, direction
        self._unit_roots = np.array([*unit_roots])
        self._bias = 4.0 * np.array([*unit_roots.values()])
        self._recent: dict[bytes, Fits] = {}

    def _observed(self, points: ARPoints) -> tuple[Fits, Array]:
        roots = lagpoly.inverse_roots(points.ar)
        return self.widened.observed(points, roots, self.method, self.direction), roots

    def _simulated(self, point: ARPoints, roots: Array) -> Fits:
        # A local model is centred on a point that was simulated a moment ago.
        key = point.ar.tobytes()
        if key not in self._recent:
            if len(self._recent) > 32:
                del self._recent[next(iter(self._recent))]
            simulator = self.widened.simulator(point, roots, self.method, self.direction)
            self._recent[key] = Fits(*self.draws.map(simulator).T)
        return self._recent[key]

    def statistics(self, point: ARPoints) -> tuple[float, Array]:
        observed, roots = self._observed(point)
        simulated = self._simulated(point, roots)
        return float((observed.sign * observed.log_ratio)[0]), simulated.sign * simulated.log_ratio

    def _drift(self, roots: Array) -> Array:
        """What explosive roots add to the statistic even under the null, smoothed at the circle."""
        size = self.widened.size
        return np.logaddexp(0, 2 * size * np.log(np.abs(roots) + 1e-300)).sum(axis=1) / size

    def guide(self, points: ARPoints) -> Array:
        """A normal score from the chi-square, allowing for the Dickey-Fuller bias at unit roots."""
        (log_ratio, sign), roots = self._observed(points)
        widened, bias = self.widened, self._bias
        distances = (
            np.abs(self._unit_roots - roots[:, :, None]) / np.maximum(np.abs(roots), 1)[:, :, None]
        )
        shift = (bias**2 / (2 * (bias + np.hypot(widened.size * distances, 2)))).sum(axis=(1, 2))
        mean = widened.df_tested(self.method) - 0.5 + shift
        scale = widened.df_resid + widened.df_tested(self.method) / 2
        statistic = np.logaddexp(0, scale * (log_ratio - self._drift(roots)))
        return np.where(sign < 0, 5.0, 1.3 * (np.sqrt(mean) - np.sqrt(statistic)))[:, None]

    def nearby(self, locate: Locate, dimension: int, radius: float) -> Callable[[Array], Array]:
        """Each draw's statistic is taken to be linear, and the data's quadratic."""
        count, sample = self.draws.count, _sample(dimension)
        points = locate(radius * sample)
        (log_ratio, _), roots = self._observed(points)
        drift = self._drift(roots)
        observed = log_ratio - drift
        curve = np.linalg.lstsq(_quadratic(sample), observed - observed[0], rcond=None)[0]
        fits = [self._simulated(points[[row]], roots[[row]]) for row in range(dimension + 1)]
        draws = (
            np.array([fit.log_ratio for fit in fits]).T[fits[0].sign > 0] - drift[: dimension + 1]
        )
        levels, slopes = draws[:, 0] - observed[0], (draws[:, 1:] - draws[:, :1]).T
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


@cache
def _sample(dimension: int) -> Array:
    """The origin, a step along each axis, and enough scattered points to fit a quadratic."""
    scattered = np.random.RandomState(0).standard_normal((2 * (dimension + 2) ** 2, dimension))
    corners = np.eye(dimension + 1, dimension, k=-1)
    return np.vstack([corners, scattered * (0.7 / np.sqrt(dimension))])


def _quadratic(x: Array) -> Array:
    rows, columns = np.triu_indices(x.shape[1])
    return np.hstack([x, x[:, rows] * x[:, columns]])
