import numpy as np
import pytest
from scipy import optimize

from arexact.kernel.optimize.batched_sqp import BatchedSQP, least_distance


def values(x):
    return np.column_stack([x @ [1.0, 0.5, -0.2], 4 - (x[:, 0] - 1) ** 2])


def constraints(x):
    return np.column_stack([9 - (x**2) @ [1.0, 2, 0.5], 1 + x[:, 2] - np.sin(x[:, 1])])


@pytest.mark.parametrize("top", [0.7, 5.0])
def test_each_start_reaches_what_slsqp_does(top):
    starts, rows = np.random.default_rng(0).uniform(-3, 0.7, (6, 3)), np.arange(6)
    bounds = np.full(3, -5.0), np.full(3, top)
    sqp = BatchedSQP(
        lambda x, _: (values(x), constraints(x)), starts, rows, bounds, lambda x: x, rescale=True
    )
    sqp.run(rows, 1e-10)
    feasible = {
        "type": "ineq",
        "fun": lambda z: np.append(constraints(z[None, :3]), values(z[None, :3]) - z[3]),
    }
    peer = optimize.minimize(
        lambda z: -z[3],
        np.zeros(4),
        bounds=[*zip(*bounds), (None, None)],
        constraints=feasible,
        tol=1e-12,
    )
    assert sqp.value == pytest.approx(np.full(6, -peer.fun), abs=1e-6)
    assert sqp.violation.max() < 1e-6


def two_peaks(x, _):
    heights = np.exp(-((x - 2) ** 2).sum(axis=1)) + 2 * np.exp(-((x + 2) ** 2).sum(axis=1))
    return heights[:, None], x[:, :0]


def optimiser(function, starts, groups):
    bounds = np.full(2, -9.0), np.full(2, 9.0)
    return BatchedSQP(
        function, np.array(starts), np.array(groups), bounds, lambda x: x, rescale=False
    )


def test_without_slack_every_peak_is_reached():
    sqp = optimiser(two_peaks, [[1.5, 2.4], [-1.3, -2.2]], [0, 0])
    sqp.run(np.arange(2), 1e-12, slack=None)
    assert sqp.x == pytest.approx(np.array([[2, 2], [-2, -2]]), abs=1e-4)


def test_a_ceiling_stops_the_search():
    sqp = optimiser(two_peaks, [[-0.8, -1.0]], [0])
    sqp.run(np.arange(1), 1e-12, ceiling=0.3)
    assert 0.3 <= sqp.value[0] < 2 - 1e-6


def test_an_infeasible_problem_reports_its_least_violation():
    sqp = optimiser(
        lambda x, _: (0 * x[:, :1], -1 - (x**2).sum(axis=1, keepdims=True)), [[2.0, 1]], [0]
    )
    sqp.run(np.arange(1), 1e-10)
    assert sqp.violation[0] == pytest.approx(1, abs=1e-4)


def test_least_distance_solves_its_programme():
    solution, multipliers = least_distance(np.array([[[1.0, 1, 2], [1, 0, -5]]]))
    assert solution[0] == pytest.approx([1, 1])
    assert multipliers[0] == pytest.approx([1, 0])
