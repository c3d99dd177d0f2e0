import numpy as np
import pytest

from arexact import GLSExact
from arexact.inference.ratio import waves
from arexact.results.model import specification_of
from tests.helpers import noise

TIME = np.arange(48.0)
QUARTERS = np.column_stack([*(season == TIME % 4 for season in (1, 2, 3)), TIME])
CYCLE = np.column_stack([np.cos(0.7 * TIME), np.sin(0.7 * TIME)])


def frequencies(exog, column, lags):
    equation = specification_of(GLSExact(noise(48), exog, lags=lags)).equation
    rows = equation.design.to_user[[column]]
    return waves.hiding_frequencies(equation.process, equation.fits.regression.basis, rows)


@pytest.mark.parametrize(
    ("exog", "column", "lags", "expected"),
    [
        (QUARTERS, 1, 2, [np.pi / 2, np.pi]),
        (QUARTERS, 1, 1, [np.pi]),  # one lag has no complex roots
        (QUARTERS, 2, 2, [np.pi / 2]),  # the first and third quarters share the wave at pi
        (QUARTERS, 4, 2, []),  # the trend
        (CYCLE, 1, 2, [0.7]),
        (TIME, 1, 2, []),
    ],
)
def test_the_waves_that_hide_a_coefficient_are_found(exog, column, lags, expected):
    assert frequencies(exog, column, lags) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("frequency", [0.7, np.pi])
def test_the_rows_keep_the_root(frequency):
    process = specification_of(GLSExact(noise(48), lags=4)).equation.process
    point, rows = waves.with_root(process, frequency, 0.01)
    move = noise(4) - np.linalg.pinv(rows) @ rows @ noise(4)
    roots = np.roots(np.append(1, -(point + move)))
    assert np.abs(move).max() > 0.1
    assert np.abs(roots - 0.99 * np.exp(1j * frequency)).min() < 1e-9


def test_points_beside_a_root_are_told_from_others():
    process = specification_of(GLSExact(noise(48), lags=2)).equation.process
    points = process.space.from_box(waves.beside_roots(process, [0.7, np.pi]))
    assert waves.is_beside_root(process, points, [0.7]).tolist() == [True, False]


def test_the_nearest_roots_move_to_the_circle_and_the_others_stay():
    theta = -np.poly([0.9, 0.7, -0.6, 0.1 + 0.8j, 0.1 - 0.8j])[1:, None]
    expected = [
        [0.99, 0.7, -0.6, 0.1 + 0.8j, 0.1 - 0.8j],
        [0.99, 0.99, -0.6, 0.1 + 0.8j, 0.1 - 0.8j],
        [0.9, 0.7, -0.6, 0.99j, -0.99j],
        [0.9, 0.7, -0.99, 0.1 + 0.8j, 0.1 - 0.8j],
    ]
    for moved, roots in zip(waves.hiding_roots([np.pi / 2, np.pi]), expected, strict=True):
        moved_theta = waves.with_roots_moved(theta, moved, np.array([0.01]))[:, 0, 0]
        assert moved_theta == pytest.approx(-np.poly(roots)[1:])


def test_a_real_root_is_moved_too_where_a_cycle_is_nearer():
    cycle = [-0.97 + 0.2j, -0.97 - 0.2j]
    theta = -np.poly([-0.5, *cycle])[1:, None]
    moved_theta = waves.with_roots_moved(theta, -np.ones(1), np.array([0.01]))[:, :, 0]
    assert moved_theta[:, 0] == pytest.approx(-np.poly([-0.5, -0.99, -0.97])[1:])
    assert moved_theta[:, 1] == pytest.approx(-np.poly([-0.99, *cycle])[1:])
