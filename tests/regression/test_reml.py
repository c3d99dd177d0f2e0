import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from arexact.processes.ar import lagpoly
from arexact.processes.ar.lagpoly import ARPoints
from arexact.processes.ar.space import Null, Space
from arexact.regression.design import Design
from arexact.regression.equations import ErrorsEquation
from arexact.regression.one_lag_statistics import OneLagStatistics
from tests import plain
from tests.helpers import stationary

SIZE = 30
RNG = np.random.default_rng(0)
Y, X = stationary(0.8, SIZE, RNG), RNG.normal(size=SIZE)
ROWS = np.arange(SIZE)
DESIGNS = {
    "none": np.zeros((SIZE, 0)),
    "no constant": X[:, None],
    "trend": np.column_stack([X, 1900 + ROWS, np.ones(SIZE)]),
    "dummies": 1.0 * (ROWS[:, None] % 3 == np.arange(3)),
}
pacfs = st.lists(st.floats(-0.95, 0.95), min_size=1, max_size=4).map(np.array)


def loglike(exog, pacf):
    equation = ErrorsEquation(Y, exog, len(pacf), "stationary")
    value = equation.regression.restricted_loglike(ARPoints.from_pacf(pacf[None]))[0]
    return value + np.linalg.slogdet(equation.design.to_user)[1]


@pytest.mark.parametrize("design", DESIGNS)
@given(pacf=pacfs)
def test_likelihood_matches_the_dense_formula(design, pacf):
    expected = plain.restricted_loglike(Y, DESIGNS[design], lagpoly.pacf_to_ar(pacf))
    assert loglike(DESIGNS[design], pacf) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("design", ["trend", "dummies"])
def test_likelihood_is_smooth_through_the_unit_root(design):
    at_root, near = (loglike(DESIGNS[design], np.array([first, 0.4])) for first in (1, 1 - 1e-10))
    assert at_root == pytest.approx(near, abs=1e-7)


@given(pacfs)
def test_partial_autocorrelations_round_trip(pacf):
    ar = lagpoly.pacf_to_ar(pacf)
    assert np.allclose(lagpoly.ar_to_pacf(ar), pacf)
    assert 1 - ar.sum() == pytest.approx(np.prod(1 - pacf))


@pytest.mark.parametrize("design", DESIGNS)
def test_many_series_at_once_match_one_at_a_time(design):
    exog, rng = DESIGNS[design], np.random.default_rng(1)
    series = np.array([stationary(rho, SIZE, rng) for rho in (-0.95, -0.3, 0.5, 0.9, 0.99) * 3])
    many = OneLagStatistics(Design(exog))
    ratios = many.ratios(series, np.array([0.3]))[:, 0]
    for y, ratio in zip(series, ratios):
        estimate = ErrorsEquation(y, exog, 1, "stationary").estimate
        expected = 2 * (estimate.llf - plain.restricted_loglike(y, exog, [0.3]))
        assert ratio == pytest.approx(np.sign(estimate.ar[0] - 0.3) * expected, abs=1e-5)
        if design in ("trend", "no constant"):
            studentised = many.studentised(y[None], Design(exog).to_user[0])[0]
            assert studentised == pytest.approx(
                [estimate.coefficients[0], estimate.covariance[0, 0] ** 0.5], rel=1e-3
            )


def test_deterministic_columns_are_recognised():
    design = Design(np.column_stack([DESIGNS["trend"], ROWS % 2, ROWS > 10]))
    assert (design.has_constant, design.fixed_columns) == (True, [1, 2, 3])
    assert [factor.tolist() for factor in design.unit_factors] == [[1, -1], [1, 1]]


@pytest.mark.parametrize(
    ("ar", "narrowest"),
    [
        ((0.5, 0.3), "stationary"),
        ((1.5, -0.5), "stationary"),
        ((2, -1), "nonexplosive"),
        ((3, -3, 1), "nonexplosive"),
        ((0, 0, 0, 1), "nonexplosive"),
        ((1, -1), "nonexplosive"),
        ((-1,), "nonexplosive"),
        ((2.5, -1.5), "any"),
        ((0.5, 0.500001), "any"),
        ((2.5, -1), "any"),
    ],
)
def test_membership_of_the_parameter_spaces(ar, narrowest):
    order = ["stationary", "nonexplosive", "any"]
    are_inside = [
        Space(roots, len(ar), True).member(np.array(ar, dtype=float)) is not None for roots in order
    ]
    assert are_inside == [position >= order.index(narrowest) for position in range(3)]


def test_a_null_finds_its_unit_root_factor():
    assert Null.linear(np.ones(3), 1.0).factored[0].tolist() == [1, -1]
    assert Null.linear(np.ones(3), 0.9).factored[0].tolist() == [1]
