"""Local searches: maximise the lowest of some values while some margins stay at least zero."""

import warnings
from collections.abc import Callable

import numpy as np
from scipy import optimize

from arexact.kernel.arrays import Array, norms
from arexact.kernel.progress import tick

# Coordinates (points, d) -> values, margins and equalities, each (points, columns).
Problem = Callable[[Array], tuple[Array, Array, Array]]

FEASIBLE = 1e-6
_STEP = 1e-4


def climb(problem: Problem, low: Array, high: Array, tolerance: float, *, rescale: bool) -> Array:
    """Run SLSQP from the origin of a box; each gradient takes one batched call.

    Scores have a natural unit. Other values need ``rescale``, to a gradient of one.
    """
    size = len(low)
    stencil = _STEP * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
    last: dict[bytes, list[tuple[Array, Array]]] = {}
    best = [np.inf, -np.inf, np.zeros(size)]

    def at(z: Array) -> list[tuple[Array, Array]]:
        key = z[:size].tobytes()
        if key not in last:
            x = np.minimum(np.maximum(z[:size] + stencil, low), high)
            widths = np.maximum((x[1 : size + 1] - x[size + 1 :]).diagonal(), 1e-300)
            parts = [(y[0], (y[1 : size + 1] - y[size + 1 :]).T / widths) for y in problem(x)]
            last.clear()
            last[key] = parts
            # SLSQP may end on a worse point than it has seen.
            miss = max(-parts[1][0].min(initial=0), np.abs(parts[2][0]).max(initial=0), FEASIBLE)
            if (-miss, parts[0][0].min()) > (-best[0], best[1]):
                best[:] = miss, parts[0][0].min(), x[0]
        return last[key]

    values, slopes = at(np.zeros(size))[0]
    level = float(values.min())
    steepness = float(norms(slopes[np.argmin(values)]))
    unit = max(steepness, 1e-12 * abs(level), 1e-300) if rescale else 1.0
    lifted = len(values) > 1  # then one more variable stands for the lowest value
    pad = ((0, 0), (0, int(lifted)))

    def objective(z: Array) -> tuple[float, Array]:
        if lifted:
            return -z[-1], -np.eye(size + 1)[-1]
        value, slope = at(z)[0]
        return (level - value[0]) / unit, -slope[0] / unit

    def margins(z: Array) -> Array:
        (value, _), (margin, _), _ = at(z)
        return np.concatenate([margin, (value - level) / unit - z[-1]]) if lifted else margin

    def margin_slopes(z: Array) -> Array:
        (_, slope), (_, rows), _ = at(z)
        if not lifted:
            return rows
        jacobian = np.zeros((len(rows) + len(slope), size + 1))
        jacobian[:, :size] = np.vstack([rows, slope / unit])
        jacobian[len(rows) :, size] = -1
        return jacobian

    start = np.zeros(size + lifted)
    constraints = [{"type": "ineq", "fun": margins, "jac": margin_slopes}]
    if at(start)[2][0].size:
        constraints.append(
            {"type": "eq", "fun": lambda z: at(z)[2][0], "jac": lambda z: np.pad(at(z)[2][1], pad)}
        )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        optimize.minimize(
            lambda z: objective(z)[0],
            start,
            jac=lambda z: objective(z)[1],
            method="SLSQP",
            bounds=[*zip(low, high), *[(None, None)] * lifted],
            constraints=constraints,
            options={"ftol": tolerance, "maxiter": 40 + 5 * size},
        )
    tick()
    return np.asarray(best[2])


def ranking(values: Array, margins: Array) -> Array:
    """Order points from best to worst: the feasible by value, then the rest by their miss."""
    return np.lexsort((-values.min(axis=1), -margins.min(axis=1, initial=0.0)))


def scatter_search(
    problem: Callable[[Array], tuple[Array, Array]],
    size: int,
    radius: float,
    rng: np.random.RandomState,
) -> Array:
    """The best few points near the origin of a cheap step function, by shrinking scatters."""
    count = 150 * min(size, 4)
    leaders = np.zeros((1, size))
    for spread in (1.0, 0.3, 0.1, 0.03):
        steps = rng.standard_normal((count, size)) * (spread * radius / np.sqrt(size))
        x = np.vstack([leaders, leaders[rng.randint(len(leaders), size=count)] + steps])
        x *= np.minimum(1, 1.5 * radius / np.maximum(norms(x), 1e-300))[:, None]
        leaders = x[ranking(*problem(x))[:8]]
    return leaders
