import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from arexact.kernel.intervals import quadratic_intervals, with_point
from arexact.kernel.optimize import univariate

GRID = np.linspace(0, 10, 21)


def test_maximum_at_a_kink_and_on_the_higher_of_two_hills():
    value, place = univariate.maximum(lambda x: np.column_stack([np.exp(x / 3), 9 - x]), GRID)
    assert np.exp(place / 3) == pytest.approx(9 - place, abs=1e-6)
    assert value == pytest.approx(9 - place, abs=1e-6)
    hills = univariate.maximum(
        lambda x: np.maximum(1 - (x - 2) ** 2, 1.01 - 2 * (x - 7.25) ** 2)[:, None], GRID
    )
    assert hills == pytest.approx((1.01, 7.25), abs=1e-6)


@pytest.mark.parametrize("edge", [3.05, 3.25, 3.45])
def test_maximum_reaches_the_edge_of_a_cliff(edge):
    value, _ = univariate.maximum(lambda x: np.where(x < edge, x, -100)[:, None], GRID)
    assert value == pytest.approx(edge, abs=1e-5)


@given(*[st.integers(-3, 3)] * 3)
def test_quadratic_inequality(a, b, c):
    pieces = quadratic_intervals(a, b, c)
    for x in np.linspace(-9, 9, 50) + 1e-3:
        assert any(low <= x <= high for low, high in pieces) == (a * x * x + b * x + c <= 0)


def test_a_point_can_be_taken_out_and_put_back():
    holed = with_point([(0.0, 2.0)], 1.0, member=False)
    assert holed[0][1] < 1 < holed[1][0]
    assert with_point(holed, 1.0, member=True) == [(0.0, 2.0)]
