r"""Sequential quadratic programming from many starts at once.

Each start solves

.. math:: \max_x \min_i f_i(x) \quad \text{subject to} \quad c_j(x) \ge 0, \; l \le x \le u,

by trust-region steps on a quadratic model with a damped BFGS Hessian and a penalty on the largest
violation. A call of the function costs little more for a hundred points than for one, so all
starts move in step, which SciPy's optimisers cannot do. The defaults suit coordinates in which the
function changes by about one unit over one unit.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize

from arexact.kernel.linalg import TINY, Array, norms, transpose
from arexact.kernel.progress import tick

# Points (points, d) and the start that each belongs to -> objectives and constraints.
Function = Callable[[Array, Array], tuple[Array, Array]]

# A violation this small counts as none.
FEASIBLE = 1e-6
# A start this near to feasible can be compared with feasible ones.
NEARLY_FEASIBLE = 1e-3
# A step this many times the trust radius is no solution of its programme.
_RUNAWAY = 1e6


@dataclass(frozen=True)
class TrustRegion:
    """The tuning of the optimiser. Lengths are in the units of the coordinates."""

    # Forward differences: well above the noise of functions that are themselves integrals.
    difference_step: float = 1e-5
    # About the distance from a scattered start to its peak, and a few times that.
    first_radius: float = 1.5
    largest_radius: float = 8.0
    # The usual rule: a step that achieves this share of its predicted gain keeps the radius, or
    # doubles it. A worse step leaves this share of its length.
    keep_ratio: float = 0.1
    expand_ratio: float = 0.5
    shrink_factor: float = 0.4
    # A shorter step is lost in the error of the differences.
    least_step: float = 1e-10
    # BFGS needs a few more steps for each dimension.
    iterations: int = 60
    iterations_per_dimension: int = 5
    # Powell's damping: an update keeps at least a fifth of the curvature along the step.
    damping: float = 0.8
    # The model's eigenvalues are held in this range, so that its programme is well conditioned.
    curvatures: tuple[float, float] = (1e-3, 1e6)
    # A linear objective gets its curvature from the constraints alone, so it starts with less.
    rescaled_curvature: float = 0.4
    # The gain enters linearly. A slight curvature makes the programme strictly convex.
    gain_curvature: float = 0.05
    # The most that a unit of violation costs in a step.
    largest_penalty: float = 50.0
    # The merit function is exact once its penalty exceeds the sum of the multipliers.
    penalty_margin: float = 1.5
    # A step is judged by the Lagrangian if that gains this share of its linear prediction, and the
    # violation is of second order: under this share of the step, and under the cap.
    lagrangian_ratio: float = 0.15
    violation_ratio: float = 0.2
    violation_cap: float = 0.1
    # Starts this close are on the same peak; the worse, at this penalty, is dropped.
    same_peak: float = 0.3
    rival_penalty: float = 3.0
    # After a few steps, a start is not expected to gain more than this many predicted gains.
    settling_steps: int = 2
    optimism: float = 20.0


class _Steps(NamedTuple):
    """Proposed steps, with the gain and the violation that the model predicts."""

    step: Array
    length: Array
    multipliers: Array
    penalty: Array
    predicted_gain: Array
    violation: Array


class BatchedSQP:
    """The state of all starts: their places ``x``, their ``value`` and their ``violation``.

    Starts compete only within their entry of ``groups``. With ``rescale``, objectives are measured
    in a ``unit`` of their steepest slope so far. ``normalise`` maps each new place to an
    equivalent one.
    """

    def __init__(
        self,
        function: Function,
        starts: Array,
        groups: Array,
        bounds: tuple[Array, Array],
        normalise: Callable[[Array], Array],
        *,
        rescale: bool,
    ) -> None:
        self.function = function
        self.normalise = normalise
        self.rescale = rescale
        self.x = starts.copy()
        self.groups = groups
        self.low, self.high = bounds
        self.tuning = TrustRegion()
        count, size = starts.shape
        self._eye = np.eye(size)
        curvature = self.tuning.rescaled_curvature if rescale else 1.0
        self._hessian = np.tile(self._eye * curvature, (count, 1, 1))
        self.unit = np.full(count, TINY if rescale else 1.0)
        self.value = np.full(count, -np.inf)
        self.violation = np.full(count, np.inf)

    def run(
        self, rows: Array, tolerance: float, ceiling: float = np.inf, slack: float | None = 0.0
    ) -> None:
        """Iterate the given starts until the predicted gain is below ``tolerance``.

        All stop once one reaches ``ceiling``. A start is dropped when it joins a better one, or
        when it levels off more than ``slack`` units below the best, unless that is None.
        """
        tuning = self.tuning
        (count, size) = self.x.shape
        everyone = rows
        dropped = np.zeros(count, dtype=bool)
        levels, slopes = self._evaluate(self.x[rows], rows)
        self._levels = np.zeros((count, *levels.shape[1:]))
        self._slopes = np.zeros((count, *slopes.shape[1:]))
        self._radius = np.full(count, tuning.first_radius)
        self._best_x = self.x.copy()
        self._best_value = np.full(count, -np.inf)
        self._move(rows, self.x[rows], levels, slopes)
        for number in range(tuning.iterations + tuning.iterations_per_dimension * size):
            if self._best_value.max() >= ceiling:
                break
            steps = self._propose(rows)
            violation = self.violation[rows]
            mending = (violation > FEASIBLE / 10) & (steps.violation < violation / 2)
            going = (steps.predicted_gain > tolerance) | mending
            if number and len(everyone) > 1:
                rivals = everyone[~dropped[everyone]]
                dropped[rows] = self._joined(rows, rivals)
                if slack is not None and number > tuning.settling_steps:
                    dropped[rows] |= self._hopeless(rows, rivals, steps, slack)
            going &= (steps.length > tuning.least_step) & ~dropped[rows]
            if not going.any():
                break
            rows = rows[going]
            self._try(rows, _Steps(*(part[going] for part in steps)))
        self._return_to_feasible(everyone)
        tick()

    def _return_to_feasible(self, rows: Array) -> None:
        """A start that ended outside goes back to its best feasible place, if it had one."""
        outside = self.violation[rows] > (NEARLY_FEASIBLE if self.rescale else FEASIBLE)
        rows = rows[outside & np.isfinite(self._best_value[rows])]
        self.x[rows] = self._best_x[rows]
        self.value[rows] = self._best_value[rows]
        self.violation[rows] = 0

    def _evaluate(self, x: Array, rows: Array) -> tuple[Array, Array]:
        """Objectives then constraints (starts, columns), and their slopes (starts, columns, d)."""
        size = x.shape[1]
        step = self.tuning.difference_step
        steps = np.where(x + step > self.high, -step, step)
        stencil = np.concatenate([x[:, None], x[:, None] + steps[:, None] * self._eye], axis=1)
        objectives, constraints = self.function(
            stencil.reshape(-1, size), np.repeat(rows, size + 1)
        )
        self._objectives = objectives.shape[1]
        table = np.concatenate([objectives, constraints], axis=1).reshape(len(x), size + 1, -1)
        return table[:, 0], transpose((table[:, 1:] - table[:, :1]) / steps[:, :, None])

    def _value_and_violation(self, levels: Array) -> tuple[Array, Array]:
        count = self._objectives
        return levels[:, :count].min(axis=1), -levels[:, count:].min(axis=1, initial=0.0)

    def _move(self, rows: Array, x: Array, levels: Array, slopes: Array) -> None:
        value, violation = self._value_and_violation(levels)
        self.x[rows] = x
        self._levels[rows] = levels
        self._slopes[rows] = slopes
        self.value[rows] = value
        self.violation[rows] = violation
        better = (violation <= FEASIBLE) & (value > self._best_value[rows])
        self._best_x[rows[better]] = x[better]
        self._best_value[rows[better]] = value[better]
        if self.rescale:
            lowest = levels[:, : self._objectives].argmin(axis=1)
            slope = norms(slopes[np.arange(len(rows)), lowest])
            slope = np.maximum(slope, self.tuning.least_step * np.abs(value))
            self.unit[rows] = np.maximum(self.unit[rows], slope)

    def _joined(self, rows: Array, rivals: Array) -> Array:
        """Which starts have come to the peak of a better one."""
        same_group = self.groups[rows, None] == self.groups[rivals]
        merit = self.value - self.tuning.rival_penalty * self.unit * self.violation
        close = norms(self.x[rows, None] - self.x[rivals]) < self.tuning.same_peak
        return np.asarray((same_group & close & (merit[rivals] > merit[rows, None])).any(axis=1))

    def _hopeless(self, rows: Array, rivals: Array, steps: _Steps, slack: float) -> Array:
        """Which starts are levelling off too far below the best of their group."""
        same_group = self.groups[rows, None] == self.groups[rivals]
        feasible = same_group & (self.violation[rivals] < NEARLY_FEASIBLE)
        best = np.where(feasible, self.value[rivals], -np.inf).max(axis=1)
        gain = slack + self.tuning.optimism * steps.predicted_gain
        inside_region = steps.length < 0.99 * self._radius[rows]
        return np.asarray(inside_region & (self.value[rows] + gain * self.unit[rows] < best))

    def _try(self, rows: Array, steps: _Steps) -> None:
        """Take the steps that help, and adjust each radius to how well the model predicted."""
        tuning = self.tuning
        x = self.normalise(self.x[rows] + steps.step)
        levels, slopes = self._evaluate(x, rows)
        change = (steps.multipliers[:, None] @ (self._slopes[rows] - slopes))[:, 0]
        self._update_hessian(rows, steps.step, change)
        gain = self._achieved_gain(rows, steps, levels)
        expands = gain > tuning.expand_ratio * steps.predicted_gain
        wider = np.minimum(2 * steps.length * expands, tuning.largest_radius)
        self._radius[rows] = np.where(
            gain > tuning.keep_ratio * steps.predicted_gain,
            np.maximum(self._radius[rows], wider),
            tuning.shrink_factor * steps.length,
        )
        helped = gain > 0
        self._move(rows[helped], x[helped], levels[helped], slopes[helped])

    def _achieved_gain(self, rows: Array, steps: _Steps, levels: Array) -> Array:
        tuning = self.tuning
        value, violation = self._value_and_violation(levels)
        mended = self.violation[rows] - violation
        gain = (value - self.value[rows]) / self.unit[rows] + steps.penalty * mended
        # A good step along curved constraints leaves a small violation, which the next step mends.
        # Judging it by the Lagrangian keeps the radius from collapsing (the Maratos effect).
        linear_change = (self._slopes[rows] @ steps.step[:, :, None])[:, :, 0]
        linear = (steps.multipliers * linear_change).sum(axis=1)
        actual = (steps.multipliers * (levels - self._levels[rows])).sum(axis=1)
        gains = (linear > 0) & (actual > tuning.lagrangian_ratio * linear)
        small = violation < np.minimum(tuning.violation_ratio * steps.length, tuning.violation_cap)
        by_lagrangian = 2 * steps.predicted_gain * actual / (linear + TINY)
        return np.where(gains & small, np.maximum(gain, by_lagrangian), gain)

    def _update_hessian(self, rows: Array, step: Array, change: Array) -> None:
        """Powell's damped BFGS update."""
        hessian = self._hessian[rows]
        damping = self.tuning.damping
        image = (hessian @ step[:, :, None])[:, :, 0]
        old = (image * step).sum(axis=1) + TINY
        new = (change * step).sum(axis=1)
        mix = (damping * old / np.maximum(old - new, damping * old))[:, None]
        change = mix * change + (1 - mix) * image
        gained = change / np.sqrt(np.maximum((change * step).sum(axis=1, keepdims=True), TINY))
        lost = image / np.sqrt(old)[:, None]
        hessian += gained[:, :, None] * gained[:, None] - lost[:, :, None] * lost[:, None]
        self._hessian[rows] = hessian

    def _inverse_sqrt_hessian(self, rows: Array) -> Array:
        curvatures, axes = np.linalg.eigh(self._hessian[rows])
        least, most = self.tuning.curvatures
        curvatures = np.minimum(np.maximum(curvatures, least), most)
        self._hessian[rows] = (axes * curvatures[:, None]) @ transpose(axes)
        return np.asarray(axes / np.sqrt(curvatures)[:, None])

    def _inequalities(self, rows: Array, whitening: Array) -> Array:
        """Rows ``[G, h]`` of ``G z >= h``, for ``z`` the whitened step, gain and violation.

        The rows are the objectives, the constraints, the sign of the violation, and the bounds.
        """
        x = self.x[rows]
        levels = self._levels[rows]
        slopes = self._slopes[rows]
        (count, columns, size) = slopes.shape
        objectives = self._objectives
        system = np.zeros((count, columns + 1 + 2 * size, size + 3))
        system[:, :columns, :size] = slopes @ whitening
        system[:, :columns, -1] = -levels
        gains, violations, bounds = np.split(system, [objectives, columns + 1], axis=1)
        gains[:, :, -1] += levels[:, :objectives].min(axis=1, keepdims=True)
        gains /= self.unit[rows, None, None]
        gains[:, :, size] = -(self.tuning.gain_curvature**-0.5)
        gains[:, :, -1] += 1 / self.tuning.gain_curvature
        violations[:, :, size + 1] = self.tuning.largest_penalty**-0.5
        violations[:, :, -1] += 1
        bounds[:, :, :size] = np.concatenate([whitening, -whitening], axis=1)
        room = np.concatenate([self.low - x, x - self.high], axis=1)
        bounds[:, :, -1] = np.maximum(room, -self._radius[rows, None])
        return system

    def _propose(self, rows: Array) -> _Steps:
        """Solve each start's quadratic programme, as one of least distance."""
        x = self.x[rows]
        slopes = self._slopes[rows]
        unit = self.unit[rows]
        whitening = self._inverse_sqrt_hessian(rows)
        objectives = self._objectives
        solution, multipliers = least_distance(self._inequalities(rows, whitening))
        step = (whitening @ solution[:, : x.shape[1], None])[:, :, 0]
        # A degenerate programme gives a step far outside the trust region, and no multipliers.
        excess = np.abs(step).max(axis=1) / self._radius[rows]
        failed = excess > _RUNAWAY
        step[failed] = step[failed] / excess[failed, None]
        multipliers[failed] = 0
        step = np.minimum(np.maximum(x + step, self.low), self.high) - x
        predicted = self._levels[rows] + (slopes @ step[:, :, None])[:, :, 0]
        value, violation = self._value_and_violation(predicted)
        multipliers = multipliers[:, : slopes.shape[1]]
        multipliers[:, :objectives] /= unit[:, None]
        penalty = self.tuning.penalty_margin * multipliers[:, objectives:].sum(axis=1)
        penalty = np.maximum(penalty, 1.0)
        gain = (value - self.value[rows]) / unit + penalty * (self.violation[rows] - violation)
        return _Steps(step, np.abs(step).max(axis=1), multipliers, penalty, gain, violation)


def least_distance(systems: Array) -> tuple[Array, Array]:
    """The shortest ``z`` with ``G z >= h``, and its multipliers, for each ``[G, h]``.

    This is Lawson and Hanson's reduction to non-negative least squares.
    """
    lengths = norms(systems)
    systems = systems / lengths[:, :, None]
    target = np.zeros(systems.shape[2])
    target[-1] = 1
    duals = np.array([_nonnegative_fit(system.T, target) for system in systems])
    fitted = (duals[:, None] @ systems)[:, 0]
    residual = np.maximum(1 - fitted[:, -1:], TINY)
    return fitted[:, :-1] / residual, duals / (lengths * residual)


def _nonnegative_fit(matrix: Array, target: Array) -> Array:
    try:
        return np.asarray(optimize.nnls(matrix, target)[0])
    except (RuntimeError, np.linalg.LinAlgError):  # cycling among degenerate constraints
        return np.asarray(optimize.lsq_linear(matrix, target, (0, np.inf), method="bvls").x)
