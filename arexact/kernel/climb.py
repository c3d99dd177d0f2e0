"""Local searches: maximise the lowest of some values while some margins stay at least zero.

A call of the problem costs little more for a hundred points than for one. So this sequential
quadratic programming moves all its starts in step, which SciPy's optimisers cannot.
"""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from arexact.kernel.arrays import Array, norms, transpose
from arexact.kernel.progress import tick

# Coordinates (points, d) and the start that each belongs to -> values and margins.
Problem = Callable[[Array, Array], tuple[Array, Array]]

FEASIBLE = 1e-6
# The price of a unit of missed margin in a step, and the curvature given to the gain.
_PENALTY, _DAMPING = 50.0, 0.05


class Climbers:
    """Trust-region steps with a BFGS model, in coordinates whose unit is a standard error.

    Starts compete only within their entry of ``groups``. Scores have a natural unit; other values
    need ``rescale``. ``settle`` maps each new place to an equivalent one, and ``step`` is
    that of the finite differences.
    """

    def __init__(
        self,
        problem: Problem,
        starts: Array,
        groups: Array,
        bounds: tuple[Array, Array],
        settle: Callable[[Array], Array],
        *,
        rescale: bool,
        step: float = 1e-5,
    ) -> None:
        self.problem, self.settle, self.rescale = problem, settle, rescale
        self.x, (self.low, self.high) = starts.copy(), bounds
        self.groups, (count, size) = groups, starts.shape
        self._eye, self._step = np.eye(size), step
        self._hessian = np.tile(self._eye * (0.4 if rescale else 1.0), (count, 1, 1))
        self.unit = np.full(count, 1e-300 if rescale else 1.0)
        self.value, self.miss = np.full(count, -np.inf), np.full(count, np.inf)

    def _evaluate(self, x: Array, rows: Array) -> tuple[Array, Array]:
        """Values then margins (starts, columns), and their slopes (starts, columns, d)."""
        size = x.shape[1]
        steps = np.where(x + self._step > self.high, -self._step, self._step)
        stencil = np.concatenate([x[:, None], x[:, None] + steps[:, None] * self._eye], axis=1)
        values, margins = self.problem(stencil.reshape(-1, size), np.repeat(rows, size + 1))
        self._values = values.shape[1]
        table = np.concatenate([values, margins], axis=1).reshape(len(x), size + 1, -1)
        return table[:, 0], transpose((table[:, 1:] - table[:, :1]) / steps[:, :, None])

    def _merit(self, levels: Array) -> tuple[Array, Array]:
        count = self._values
        return levels[:, :count].min(axis=1), -levels[:, count:].min(axis=1, initial=0.0)

    def run(
        self, rows: Array, tolerance: float, ceiling: float = np.inf, slack: float | None = 0.0
    ) -> None:
        """Climb from the given starts.

        A start is given up when it joins a better one, or when it is levelling off more than
        ``slack`` units below the best; with ``slack=None`` every hill is climbed.
        """
        x, everyone = self.x[rows], rows
        levels, slopes = self._evaluate(x, rows)
        radius = np.full(len(rows), 1.5)
        given_up = np.zeros(len(self.x), dtype=bool)
        safe, safe_value = self.x.copy(), np.full(len(self.x), -np.inf)
        for number in range(60 + 5 * x.shape[1]):
            value, miss = self._merit(levels)
            self.x[rows], self.value[rows], self.miss[rows] = x, value, miss
            better = (miss <= FEASIBLE) & (value > safe_value[rows])
            safe[rows[better]], safe_value[rows[better]] = x[better], value[better]
            if safe_value.max() >= ceiling:
                break
            if self.rescale:
                steepest = norms(
                    slopes[np.arange(len(rows)), levels[:, : self._values].argmin(axis=1)]
                )
                self.unit[rows] = np.maximum(
                    self.unit[rows], np.maximum(steepest, 1e-10 * np.abs(value))
                )
            unit = self.unit[rows]
            step, gain, left, weights = self._steps(rows, x, levels, slopes, radius)
            price = np.maximum(1.5 * weights[:, self._values :].sum(axis=1), 1.0)
            promised, length = gain + price * (miss - left), np.abs(step).max(axis=1)
            going = (promised > tolerance) | ((miss > FEASIBLE / 10) & (left < miss / 2))
            going &= length > 1e-10
            if number and len(everyone) > 1:
                rivals = self.groups[rows, None] == self.groups[everyone]
                merit = self.value - 3 * self.unit * self.miss
                close = norms(x[:, None] - self.x[everyone]) < 0.3
                ahead = ~given_up[everyone] & (merit[everyone] > merit[rows, None])
                given_up[rows] = (rivals & close & ahead).any(axis=1)
                if slack is not None and number > 2:
                    reached = rivals & (self.miss[everyone] < 1e-3)
                    best = np.where(reached, self.value[everyone], -np.inf).max(axis=1)
                    given_up[rows] |= (length < 0.99 * radius) & (
                        value + (slack + 20 * promised) * unit < best
                    )
                going &= ~given_up[rows]
            if not going.any():
                break
            if not going.all():
                state = (
                    rows,
                    x,
                    levels,
                    slopes,
                    radius,
                    step,
                    weights,
                    value,
                    miss,
                    unit,
                    price,
                    promised,
                    length,
                )
                (
                    rows,
                    x,
                    levels,
                    slopes,
                    radius,
                    step,
                    weights,
                    value,
                    miss,
                    unit,
                    price,
                    promised,
                    length,
                ) = (part[going] for part in state)
            trial = self.settle(x + step)
            new_levels, new_slopes = self._evaluate(trial, rows)
            self._learn(rows, step, (weights[:, None] @ (slopes - new_slopes))[:, 0])
            new_value, new_miss = self._merit(new_levels)
            achieved = (new_value - value) / unit + price * (miss - new_miss)
            radius = np.where(
                achieved > 0.1 * promised,
                np.where(
                    achieved > 0.5 * promised,
                    np.minimum(np.maximum(radius, 2 * length), 8.0),
                    radius,
                ),
                0.4 * length,
            )
            moved = achieved > 0
            x[moved], levels[moved], slopes[moved] = (
                trial[moved],
                new_levels[moved],
                new_slopes[moved],
            )
        lost = everyone[(self.miss[everyone] > FEASIBLE) & np.isfinite(safe_value[everyone])]
        lost = lost[(self.miss[lost] > 1e-3) | (not self.rescale)]
        self.x[lost], self.value[lost], self.miss[lost] = safe[lost], safe_value[lost], 0.0
        tick()

    def _learn(self, rows: Array, step: Array, change: Array) -> None:
        """Powell's damped BFGS update."""
        hessian = self._hessian[rows]
        image = (hessian @ step[:, :, None])[:, :, 0]
        old, new = (image * step).sum(axis=1) + 1e-300, (change * step).sum(axis=1)
        mix = (0.8 * old / np.maximum(old - new, 0.8 * old))[:, None]
        change = mix * change + (1 - mix) * image
        gained = change / np.sqrt(np.maximum((change * step).sum(axis=1, keepdims=True), 1e-300))
        lost = image / np.sqrt(old)[:, None]
        hessian += gained[:, :, None] * gained[:, None] - lost[:, :, None] * lost[:, None]
        self._hessian[rows] = hessian

    def _steps(
        self, rows: Array, x: Array, levels: Array, slopes: Array, radius: Array
    ) -> tuple[Array, Array, Array, Array]:
        """Each start's step, its gain, the miss that it leaves, and the Lagrange multipliers.

        The unknowns are the step, the gain and the miss. The quadratic programme is turned into
        one of least distance, which non-negative least squares solves (Lawson and Hanson).
        """
        (count, columns, size), values = slopes.shape, self._values
        unit = self.unit[rows, None]
        curvatures, axes = np.linalg.eigh(self._hessian[rows])
        curvatures = np.minimum(np.maximum(curvatures, 1e-3), 1e6)
        self._hessian[rows] = (axes * curvatures[:, None]) @ transpose(axes)
        whitening = axes / np.sqrt(curvatures)[:, None]
        system = np.zeros((count, columns + 1 + 2 * size, size + 3))
        system[:, :columns, :size], system[:, :columns, -1] = slopes @ whitening, -levels
        system[:, :values, -1] += levels[:, :values].min(axis=1, keepdims=True)
        system[:, :values] /= unit[:, :, None]
        system[:, :values, size] = -(_DAMPING**-0.5)
        system[:, :values, -1] += 1 / _DAMPING
        system[:, values : columns + 1, size + 1] = _PENALTY**-0.5
        system[:, values : columns + 1, -1] += 1
        system[:, columns + 1 :, :size] = np.concatenate([whitening, -whitening], axis=1)
        room = np.concatenate([self.low - x, x - self.high], axis=1)
        system[:, columns + 1 :, -1] = np.maximum(room, -radius[:, None])
        lengths = norms(system)
        system /= lengths[:, :, None]
        target = np.zeros(size + 3)
        target[-1] = 1
        duals = np.array([_nonnegative_fit(rows.T, target) for rows in system])
        fitted = (duals[:, None] @ system)[:, 0]
        spare = np.maximum(1 - fitted[:, -1:], 1e-300)
        step = (whitening @ (fitted[:, :size] / spare)[:, :, None])[:, :, 0]
        step = np.minimum(np.maximum(x + step, self.low), self.high) - x
        value, miss = self._merit(levels + (slopes @ step[:, :, None])[:, :, 0])
        weights = (duals / (lengths * spare))[:, :columns]
        weights[:, :values] /= unit
        return step, (value - self._merit(levels)[0]) / unit[:, 0], miss, weights


def _nonnegative_fit(matrix: Array, target: Array) -> Array:
    try:
        return np.asarray(optimize.nnls(matrix, target)[0])
    except (RuntimeError, np.linalg.LinAlgError):  # cycling among degenerate constraints
        return np.asarray(optimize.lsq_linear(matrix, target, (0, np.inf), method="bvls").x)


def ranking(values: Array, margins: Array) -> Array:
    """Order points from best to worst: the feasible by value, then the rest by their miss."""
    return np.lexsort((-values.min(axis=1), -margins.min(axis=1, initial=0.0)))


def scatter_search(
    problem: Callable[[Array], tuple[Array, Array]],
    size: int,
    radius: float,
    rng: np.random.Generator,
) -> Array:
    """The best few points near the origin of a cheap step function, by shrinking scatters."""
    count = 100 * min(size, 4)
    leaders = np.zeros((1, size))
    for spread in (1.0, 0.3, 0.08, 0.02):
        steps = rng.standard_normal((count, size)) * (spread * radius / np.sqrt(size))
        x = np.vstack([leaders, leaders[rng.integers(len(leaders), size=count)] + steps])
        x *= np.minimum(1, 1.5 * radius / np.maximum(norms(x), 1e-300))[:, None]
        leaders = x[ranking(*problem(x))[:8]]
    return leaders
