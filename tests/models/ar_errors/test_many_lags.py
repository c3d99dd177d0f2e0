"""Dufour and Neifar (2003), and its extension to any number of lags."""

from functools import cache

import numpy as np
import pytest
from statsmodels.tsa.api import AutoReg

from arexact import ARErrorsRegression
from tests import plain
from tests.helpers import (
    SAMPLES,
    assert_inverts,
    assert_size,
    autoregression,
    example,
    log_series,
    noise,
    quick_pvalue,
    stationary,
    studies,
    with_series,
)
from tests.oracles import searches


@cache
def paper(name, roots="any"):
    return ARErrorsRegression(log_series(name), lags=2, trend="ct", roots=roots).fit()


# A separate implementation found these on a grid of 0.002 by 0.004, so the true ends lie up to a
# few steps further out.
@pytest.mark.parametrize(
    ("name", "alpha", "theta_1", "theta_2"),
    [
        ("money", 0.05, (0.734, 1.138), (0.460, 2.180)),
        ("money", 0.025, (0.722, 1.152), (0.436, 2.304)),
        ("gnp_deflator", 0.05, (0.556, 1.398), (0.192, 5.068)),
        ("gnp_deflator", 0.025, (0.518, 1.444), (0.168, 5.836)),
    ],
)
def test_reference_projections(name, alpha, theta_1, theta_2):
    region = paper(name).conf_region(alpha)
    for weights, ends, step in (([1, 1], theta_1, 0.002), ([0, -1], theta_2, 0.004)):
        further = (np.array(region.project(weights).hull) - ends) * [-1, 1]
        assert ((further >= 0) & (further <= 4 * step)).all(), further


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("money", (0.14621964, 2.307695e-10, 0.47428399)),
        ("gnp_deflator", (0.01600963, 8.665878e-05, 0.34496935)),
    ],
)
def test_reference_pvalues(name, expected):
    pvalues = [paper(name).test_ar(ar).pvalue for ar in ((2, -1), (1, 0), (1.5, -0.6))]
    assert pvalues == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize(("name", "start"), [("money", 0.760), ("gnp_deflator", 0.746)])
def test_reference_persistence_without_explosive_roots(name, start):
    low, high = paper(name, "nonexplosive").conf_set("persistence").hull
    assert start - 0.006 <= low <= start
    assert high == pytest.approx(1, abs=1e-12)


def test_reference_deltas():
    # The reference has 2.5% in each step, which is this level and split.
    alpha = 1 - 0.975**2
    rectangle = paper("money").simultaneous_conf_int(
        ["delta.const", "delta.trend"], alpha, split=0.025 / alpha
    )
    assert rectangle.loc["delta.const"].tolist() == pytest.approx([-0.266, 0.361], abs=0.005)
    assert rectangle.loc["delta.trend"].tolist() == pytest.approx([-0.0098, 0.0171], abs=0.0003)


def test_conditional_least_squares_is_the_autoregression_with_a_trend():
    res = paper("money")
    expected = AutoReg(log_series("money"), 2, "ct").fit()
    assert [*res.deltas, *res.ar_params, res.llf] == pytest.approx(
        [*expected.params, expected.llf], abs=1e-6
    )


@pytest.mark.parametrize("roots", ["stationary", "any"])
@pytest.mark.parametrize("ar", [(0.5, -0.3), (0.9, -0.4, 0.2)])
def test_matches_the_dense_formulas(roots, ar):
    data = example(40)
    exog = np.column_stack([np.ones(40), np.arange(1, 41), data["x"]])
    whitening = plain.whitening(ar, 40, roots == "stationary")
    tests = [
        plain.durbin_watson(whitening @ data["y"], whitening @ exog, lag + 1)
        for lag in range(len(ar))
    ]
    test = ARErrorsRegression(data["y"], exog, lags=len(ar), roots=roots).fit().test_ar(ar)
    assert test.details["statistics"] == pytest.approx([statistic for statistic, _ in tests])
    assert test.pvalue == pytest.approx(
        min(1, 2 * len(ar) * min(min(p, 1 - p) for _, p in tests)), abs=1e-7
    )


@pytest.mark.parametrize("roots", ["stationary", "any"])
def test_deltas_are_the_filtered_deterministic_terms(roots):
    res = ARErrorsRegression.from_formula("y ~ x", example(), lags=2, trend="ct", roots=roots).fit()
    constant, slope, _, first, second = res.params
    gap = 1 - first - second
    assert res.deltas.tolist() == pytest.approx(
        [gap * constant + (first + 2 * second) * slope, gap * slope]
    )


@pytest.mark.parametrize(
    ("roots", "ar"),
    [
        ("nonexplosive", (1.5, -0.5)),
        *studies(("stationary", (1.2, -0.8)), ("nonexplosive", (2, -1)), ("any", (1.7, -0.6, 0))),
    ],
    ids=["complex", "unit root", "two unit roots", "explosive"],
)
def test_coverage_under_hostile_nuisance_values(roots, ar):
    rng, lags = np.random.default_rng(4), len(ar)
    x, null = (
        rng.normal(size=25),
        ", ".join(f"ar.L{lag + 1} = {value}" for lag, value in enumerate(ar)),
    )
    template, pvalues = ARErrorsRegression(noise(25), x, lags=lags, trend="ct", roots=roots), []
    for _ in range(SAMPLES):
        far = autoregression(ar, rng.normal(size=25 - lags), 1e3 * rng.normal(size=lags))
        y = (
            1e6
            + 1e3 * np.arange(25)
            + 1e4 * x
            + (stationary(ar, 25, rng) if roots == "stationary" else far)
        )
        model = with_series(template, y)
        # Projected sets hold the truth whenever these two tests accept it.
        pvalues.append([quick_pvalue(model, ar), quick_pvalue(model, f"{null}, x1 = 1e4")])
    assert_size(pvalues, floor=0.1)
    assert (np.mean(np.array(pvalues) <= 0.05, axis=0) > 0.025).all()


@pytest.mark.parametrize("seed", [*range(6), 69, *studies(73, 87)])
def test_no_projection_is_too_short(seed):
    assert searches.projection_shortfall(ARErrorsRegression, seed, points=3000) <= 1e-6


@pytest.mark.parametrize("roots", ["stationary", "nonexplosive", "any"])
def test_sets_invert_their_tests(roots):
    data = example(100, seed=1, ar=(0.9, -0.6))
    res = ARErrorsRegression.from_formula("y ~ x", data, lags=2, trend="ct", roots=roots).fit()
    for name in ("ar.L1", "persistence", "x", "delta.trend"):
        interval = res.conf_set(name)
        assert_inverts(
            interval,
            lambda v, n=name: res.exact_test(f"{n} = {v}").pvalue,
            interval.length / 1000,
            (-0.999, 50),
        )


def test_a_projection_with_many_lags_reaches_both_sides_of_the_estimate():
    y = stationary([0.5, *[0] * 6, 0.3], 120, np.random.default_rng(0))
    res = ARErrorsRegression(y, lags=8).fit()
    low, high = res.conf_region().project(np.eye(8)[1]).hull
    assert low + 2 * res.bse[2] < res.params[2] < high - 2 * res.bse[2]
    assert res.exact_test(f"ar.L2 = {high + 0.01}").pvalue <= 0.05


def test_a_region_in_pieces_has_a_projection_in_pieces():
    y = stationary((0.3, -0.5), 600, np.random.default_rng(0))
    interval = ARErrorsRegression(y, lags=2, roots="any").fit().conf_set("ar.L2")
    assert [value in interval for value in (-2.0, -1.0, -0.5)] == [True, False, True]


def test_an_unbounded_region_is_reported_so():
    res = ARErrorsRegression(
        stationary(0.5, 60, np.random.default_rng(0)), lags=2, roots="any"
    ).fit()
    assert not res.conf_region().is_bounded
    assert res.conf_set("ar.L1").hull == (-np.inf, np.inf)


def test_an_empty_region_is_explained():
    y = autoregression(1.15, np.random.default_rng(0).normal(size=60), [30.0]) + stationary(
        (0, 0, 0.9), 61, np.random.default_rng(1)
    )
    res = ARErrorsRegression(y, lags=2).fit()
    assert res.conf_region().is_empty
    assert np.isnan(res.conf_int()).all()
    assert "the data reject the model" in " ".join(str(res.summary()).split())


@pytest.mark.parametrize("lags", [1, 2])
def test_bounds_test_agrees_with_the_two_sets(lags):
    res = ARErrorsRegression.from_formula("y ~ x", example(100), lags=lags, trend="ct").fit()
    outer, inner = res.conf_set("x", split=0.3), res.conf_set("x", method="liberal", split=0.3)
    assert inner.guarantee == "liberal"
    values = [
        outer.hull[1] + 1e-3,
        outer.hull[1] - 1e-3,
        inner.hull[1] + 1e-3,
        inner.hull[1] - 1e-3,
    ]
    decisions = [res.bounds_test(f"x = {value}", split=0.3).decision for value in values]
    assert decisions == ["reject", "inconclusive", "inconclusive", "accept"]
    test = res.bounds_test("x = 0, trend = 0")
    assert test.decision == "reject"
    assert test.details["reject_above"] < test.details["least"] < test.details["greatest"]


def test_simultaneous_intervals_hold_the_separate_ones():
    res = ARErrorsRegression.from_formula("y ~ x", example(100, ar=0.2), trend="ct").fit()
    together, apart = res.simultaneous_conf_int(), res.conf_int()[:3]
    assert (together[0] < apart[0]).all()
    assert (together[1] > apart[1]).all()


def test_order_and_unit_root():
    res = paper("money", "stationary")
    assert res.test_order(1).pvalue < 0.01 < 0.05 < res.test_unit_root().pvalue
    assert res.test_order(0).pvalue == res.test_ar([0, 0]).pvalue
    best = res.test_unit_root().details["best_point"]
    assert res.test_ar(best).pvalue == pytest.approx(res.test_unit_root().pvalue, rel=1e-6)
    with pytest.raises(ValueError, match="no sides"):
        res.test_unit_root(alternative="smaller")
