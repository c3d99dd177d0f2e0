import numpy as np
import pytest
from scipy import optimize

from arexact.kernel.climb import Climbers


def values(x):
    return np.column_stack([x @ [1.0, 0.5, -0.2], 4 - (x[:, 0] - 1) ** 2])


def margins(x):
    return np.column_stack([9 - (x**2) @ [1.0, 2, 0.5], 1 + x[:, 2] - np.sin(x[:, 1])])


@pytest.mark.parametrize("top", [0.7, 5.0])
def test_climbers_reach_what_slsqp_does(top):
    starts, rows = np.random.default_rng(0).uniform(-3, 0.7, (6, 3)), np.arange(6)
    bounds = np.full(3, -5.0), np.full(3, top)
    climbers = Climbers(
        lambda x, _: (values(x), margins(x)), starts, rows, bounds, lambda x: x, rescale=True
    )
    climbers.run(rows, 1e-10)
    feasible = {
        "type": "ineq",
        "fun": lambda z: np.append(margins(z[None, :3]), values(z[None, :3]) - z[3]),
    }
    peer = optimize.minimize(
        lambda z: -z[3],
        np.zeros(4),
        bounds=[*zip(*bounds), (None, None)],
        constraints=feasible,
        tol=1e-12,
    )
    assert climbers.value == pytest.approx(np.full(6, -peer.fun), abs=1e-6)
    assert climbers.miss.max() < 1e-6
