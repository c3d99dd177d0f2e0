"""Local searches: maximise the lowest of some values while some margins stay at least zero.

A call of the problem costs little more for a hundred points than for one. So this sequential
quadratic programming moves all its starts in step, which SciPy's optimisers cannot.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from arexact.kernel.arrays import Array, norms, transpose
from arexact.kernel.progress import tick

# Coordinates (points, d) and the start that each belongs to -> values and margins.
Problem = Callable[[Array, Array], tuple[Array, Array]]

FEASIBLE = 1e-6
_STEP = 1e-5  # of the finite differences
_DAMPING = 0.05  # the curvature given to the gain


class _Steps(NamedTuple):
    """Proposed steps. ``price`` is what a unit of miss costs, and ``left`` the miss after them."""

    step: Array
    length: Array
    weights: Array  # the Lagrange multipliers
    price: Array
    promised: Array
    left: Array


class Climbers:
    """Trust-region steps with a BFGS model, in coordinates whose unit is a standard error.

    Starts compete only within their entry of ``groups``. Scores have a natural unit; other values
    need ``rescale``. ``settle`` maps each new place to an equivalent one.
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
    ) -> None:
        self.problem, self.settle, self.rescale = problem, settle, rescale
        self.x, (self.low, self.high) = starts.copy(), bounds
        self.groups, (count, size) = groups, starts.shape
        self.penalty = 50.0  # the most that a unit of missed margin costs in a step
        self._eye = np.eye(size)
        self._hessian = np.tile(self._eye * (0.4 if rescale else 1.0), (count, 1, 1))
        self.unit = np.full(count, 1e-300 if rescale else 1.0)
        self.value, self.miss = np.full(count, -np.inf), np.full(count, np.inf)

    def _evaluate(self, x: Array, rows: Array) -> tuple[Array, Array]:
        """Values then margins (starts, columns), and their slopes (starts, columns, d)."""
        size = x.shape[1]
        steps = np.where(x + _STEP > self.high, -_STEP, _STEP)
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
        """Climb from the given starts, until a step promises less than ``tolerance``.

        A start is given up when it joins a better one, or when it is levelling off more than
        ``slack`` units below the best; with ``slack=None`` every hill is climbed.
        """
        everyone, given_up = rows, np.zeros(len(self.x), dtype=bool)
        levels, slopes = self._evaluate(self.x[rows], rows)
        self._levels = np.zeros((len(self.x), *levels.shape[1:]))
        self._slopes = np.zeros((len(self.x), *slopes.shape[1:]))
        self._radius = np.full(len(self.x), 1.5)
        self._safe, self._safe_value = self.x.copy(), np.full(len(self.x), -np.inf)
        self._move(rows, self.x[rows], levels, slopes)
        for number in range(60 + 5 * self.x.shape[1]):
            if self._safe_value.max() >= ceiling:
                break
            steps, miss = self._propose(rows), self.miss[rows]
            going = (steps.promised > tolerance) | (
                (miss > FEASIBLE / 10) & (steps.left < miss / 2)
            )
            if number and len(everyone) > 1:
                rivals = everyone[~given_up[everyone]]
                given_up[rows] = self._beaten(rows, rivals, steps, slack if number > 2 else None)
            going &= (steps.length > 1e-10) & ~given_up[rows]
            if not going.any():
                break
            rows = rows[going]
            self._try(rows, _Steps(*(part[going] for part in steps)))
        # A start that ended outside goes back to its best feasible place. Just outside a set
        # is good enough for the end of a projection.
        lost = self.miss[everyone] > (1e-3 if self.rescale else FEASIBLE)
        lost = everyone[lost & np.isfinite(self._safe_value[everyone])]
        self.x[lost], self.value[lost], self.miss[lost] = (
            self._safe[lost],
            self._safe_value[lost],
            0,
        )
        tick()

    def _move(self, rows: Array, x: Array, levels: Array, slopes: Array) -> None:
        value, miss = self._merit(levels)
        self.x[rows], self._levels[rows], self._slopes[rows] = x, levels, slopes
        self.value[rows], self.miss[rows] = value, miss
        better = (miss <= FEASIBLE) & (value > self._safe_value[rows])
        self._safe[rows[better]], self._safe_value[rows[better]] = x[better], value[better]
        if self.rescale:
            lowest = levels[:, : self._values].argmin(axis=1)
            steepness = np.maximum(
                norms(slopes[np.arange(len(rows)), lowest]), 1e-10 * np.abs(value)
            )
            self.unit[rows] = np.maximum(self.unit[rows], steepness)

    def _beaten(self, rows: Array, rivals: Array, steps: _Steps, slack: float | None) -> Array:
        same_goal = self.groups[rows, None] == self.groups[rivals]
        merit = self.value - 3 * self.unit * self.miss
        close = norms(self.x[rows, None] - self.x[rivals]) < 0.3
        beaten = (same_goal & close & (merit[rivals] > merit[rows, None])).any(axis=1)
        if slack is not None:
            reached = same_goal & (self.miss[rivals] < 1e-3)
            best = np.where(reached, self.value[rivals], -np.inf).max(axis=1)
            hope = self.value[rows] + (slack + 20 * steps.promised) * self.unit[rows]
            beaten |= (steps.length < 0.99 * self._radius[rows]) & (hope < best)
        return np.asarray(beaten)

    def _try(self, rows: Array, steps: _Steps) -> None:
        """Take the steps that help, and adjust each trust radius to how well its promise held."""
        x = self.settle(self.x[rows] + steps.step)
        levels, slopes = self._evaluate(x, rows)
        self._learn(
            rows, steps.step, (steps.weights[:, None] @ (self._slopes[rows] - slopes))[:, 0]
        )
        value, miss = self._merit(levels)
        achieved = (value - self.value[rows]) / self.unit[rows] + steps.price * (
            self.miss[rows] - miss
        )
        # A good step along curved constraints leaves a small miss, which the next step mends.
        # Judging it by the Lagrangian keeps the radius from collapsing (the Maratos effect).
        linear = (steps.weights * (self._slopes[rows] @ steps.step[:, :, None])[:, :, 0]).sum(
            axis=1
        )
        actual = (steps.weights * (levels - self._levels[rows])).sum(axis=1)
        along = (
            (actual > 0.15 * linear) & (linear > 0) & (miss < np.minimum(0.2 * steps.length, 0.1))
        )
        achieved = np.where(
            along, np.maximum(achieved, 2 * steps.promised * actual / (linear + 1e-300)), achieved
        )
        wider = np.minimum(2 * steps.length * (achieved > 0.5 * steps.promised), 8.0)
        kept = achieved > 0.1 * steps.promised
        self._radius[rows] = np.where(
            kept, np.maximum(self._radius[rows], wider), 0.4 * steps.length
        )
        helped = achieved > 0
        self._move(rows[helped], x[helped], levels[helped], slopes[helped])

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

    def _propose(self, rows: Array) -> _Steps:
        """Solve each start's quadratic model.

        The unknowns are the step, the gain and the miss. The quadratic programme is turned into
        one of least distance, which non-negative least squares solves (Lawson and Hanson).
        """
        x, levels, slopes, radius = (
            self.x[rows],
            self._levels[rows],
            self._slopes[rows],
            self._radius[rows],
        )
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
        system[:, values : columns + 1, size + 1] = self.penalty**-0.5
        system[:, values : columns + 1, -1] += 1
        system[:, columns + 1 :, :size] = np.concatenate([whitening, -whitening], axis=1)
        room = np.concatenate([self.low - x, x - self.high], axis=1)
        system[:, columns + 1 :, -1] = np.maximum(room, -radius[:, None])
        lengths = norms(system)
        system /= lengths[:, :, None]
        target = np.zeros(size + 3)
        target[-1] = 1
        duals = np.array([_nonnegative_fit(own.T, target) for own in system])
        fitted = (duals[:, None] @ system)[:, 0]
        spare = np.maximum(1 - fitted[:, -1:], 1e-300)
        step = (whitening @ (fitted[:, :size] / spare)[:, :, None])[:, :, 0]
        step = np.minimum(np.maximum(x + step, self.low), self.high) - x
        value, miss = self._merit(levels + (slopes @ step[:, :, None])[:, :, 0])
        weights = (duals / (lengths * spare))[:, :columns]
        weights[:, :values] /= unit
        price = np.maximum(1.5 * weights[:, values:].sum(axis=1), 1.0)
        promised = (value - self.value[rows]) / unit[:, 0] + price * (self.miss[rows] - miss)
        return _Steps(step, np.abs(step).max(axis=1), weights, price, promised, miss)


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
