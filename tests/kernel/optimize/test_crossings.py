import numpy as np
import pytest

from arexact.kernel.optimize.crossings import nonnegative_intervals

GRID = np.linspace(0, 10, 21)
# Whether the function is said to be smooth, and how near its ends must then be.
KINDS = pytest.mark.parametrize(("smooth", "tolerance"), [(True, 1e-6), (False, 1e-4)])
# Functions, and the intervals on which they are at least zero.
CASES = {
    "two pieces": (lambda x: np.sin(x) - 0.5, np.pi / 6 * np.array([[1, 5], [13, 17]])),
    "a piece within a cell": (lambda x: 1e-4 - (x - 3.21) ** 2, [(3.2, 3.22)]),
    "a hole within a cell": (lambda x: (x - 3.21) ** 2 - 1e-4, [(-np.inf, 3.2), (3.22, np.inf)]),
    "a piece in the first cell": (lambda x: 1e-4 - (x - 0.21) ** 2, [(0.2, 0.22)]),
    "a piece in the last cell": (lambda x: 1e-4 - (x - 9.81) ** 2, [(9.8, 9.82)]),
    "jumps": (lambda x: np.where((x > 2.1) & (x < 4.3), 1.0, -1), [(2.1, 4.3)]),
    "an infinite jump": (lambda x: np.where(x > 4.3, 1.0, -np.inf), [(4.3, np.inf)]),
    "nothing": (lambda x: 0 * x - 1, np.zeros((0, 2))),
    "everything": (lambda x: 0 * x, [(-np.inf, np.inf)]),
}


@KINDS
def test_each_function_gets_its_own_pieces_with_ends_just_outside(smooth, tolerance):
    functions, expected = zip(*CASES.values())
    by_function = nonnegative_intervals(
        lambda which, x: np.array([functions[number](at) for number, at in zip(which, x)]),
        np.tile(GRID, (len(CASES), 1)),
        smooth=smooth,
    )
    for name, pieces, true in zip(CASES, by_function, expected, strict=True):
        ends = np.reshape(pieces, (-1, 2))
        np.testing.assert_allclose(ends, true, rtol=0, atol=tolerance, err_msg=name)
        assert (ends * [-1, 1] >= np.array(true) * [-1, 1]).all(), name


@KINDS
def test_the_lowest_column_counts_and_known_values_are_not_computed_again(smooth, tolerance):
    asked = []

    def columns(_, x):
        asked.extend(x)
        return np.column_stack([np.log1p(x) - 1, 7.3 - x])

    known = columns(None, GRID)
    asked.clear()
    (pieces,) = nonnegative_intervals(columns, GRID[None], known, smooth=smooth)
    np.testing.assert_allclose(pieces, [(np.e - 1, 7.3)], rtol=0, atol=tolerance)
    assert not set(asked) & set(GRID)


@pytest.mark.parametrize("grid", [[0, 10], [0, 0, 4, 10, 10]])
def test_a_short_grid_or_one_with_repeats(grid):
    (pieces,) = nonnegative_intervals(lambda _, x: x**2 - 2, np.array([grid], float))
    np.testing.assert_allclose(pieces, [(np.sqrt(2), np.inf)], atol=1e-3)


def test_noise_is_refused():
    rng = np.random.default_rng(0)
    with pytest.raises(FloatingPointError, match="erratic"):
        nonnegative_intervals(lambda _, x: rng.normal(size=len(x)), GRID[None], smooth=True)
