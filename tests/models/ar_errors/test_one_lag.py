"""Dufour and King (1991), and regression coefficients with one lag."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from arexact import ARErrorsRegression
from arexact.results.model import specification_of
from tests import plain
from tests.helpers import (
    SAMPLES,
    assert_inverts,
    assert_size,
    assert_uniform,
    autoregression,
    example,
    log_series,
    noise,
    quick_pvalue,
    shared,
    stationary,
    studies,
    with_series,
)

DATA = example(30)
Y, X = DATA["y"].to_numpy(), np.column_stack([np.ones(30), np.arange(1, 31), DATA["x"]])


# Log unemployment on a constant, from a separate dense implementation.
@pytest.mark.parametrize(
    ("roots", "null", "options", "statistic", "pvalue"),
    [
        ("stationary", 0.9, {"method": "dw"}, 1.79081232, 0.82652982),
        ("stationary", 0.9, {"method": "lbi"}, 0.63576709, 0.04934112),
        ("stationary", 0.9, {"point": 0.45}, 1.16243392, 0.07395862),
        ("stationary", 1, {"point": 0.5}, 1.013143, 0.006056),
        ("any", 0.9, {"method": "dw"}, 1.78778872, 0.84489632),
        ("any", 0.9, {"method": "lbi"}, 0.61994815, 0.10473849),
        ("any", 0.9, {"point": 0.45, "d1": 1}, 1.16073141, 0.12718377),
        ("any", 1, {"method": "lbi"}, 0.99781943, 0.03689500),
        ("any", 1, {"point": 0.5, "d1": 1}, 1.01450659, 0.00562342),
    ],
)
def test_reference_figures(roots, null, options, statistic, pvalue):
    res = ARErrorsRegression(log_series("unemployment"), roots=roots).fit()
    test = res.test_ar(null, alternative="smaller", **options)
    last_digit = 1e-6 if (roots, null) == ("stationary", 1) else 1e-8
    assert tuple(test) == pytest.approx((statistic, pvalue), abs=last_digit)
    assert test.guarantee == "exact"


@pytest.mark.parametrize("columns", [[], [2], [0], [0, 1, 2]])
@pytest.mark.parametrize(
    ("roots", "null", "aim", "d1"),
    [
        ("stationary", 0.5, 0.1, 1),
        ("stationary", -0.9, -0.5, 1),
        ("stationary", 0.95, 0.999, 1),
        ("any", 0.0, 0.4, 1),
        ("any", 0.9, 1.0, 0.1),
        ("any", 1.0, 0.6, 10),
        ("any", 1.0, 1.1, 1),
        ("any", -1.0, -0.8, 1),
        ("any", 1.2, 0.9, 1),
        ("any", -1.1, -1.2, 2),
    ],
)
def test_point_optimal_and_locally_best_match_the_dense_formulas(columns, roots, null, aim, d1):
    exog = X[:, columns]
    y = stationary(0.7, 30, np.random.default_rng(3))
    res = ARErrorsRegression(y, exog, trend="n", roots=roots).fit()
    test = res.test_ar(null, alternative="larger" if aim > null else "smaller", point=aim, d1=d1)
    assert tuple(test) == pytest.approx(
        plain.point_optimal(y, exog, null, aim, roots != "any", d1), abs=1e-8
    )
    if null != 1 or 1 not in columns:
        test = res.test_ar(null, alternative="larger", method="lbi")
        assert tuple(test) == pytest.approx(
            plain.locally_best(y, exog, null, roots != "any"), abs=1e-8
        )


@pytest.mark.parametrize("roots", ["stationary", "any"])
def test_fast_route_matches_eigenvalues_far_in_the_tail(roots):
    from arexact.models.ar_errors import quadratic_ratios

    y = stationary(0.3, 400, np.random.default_rng(0))
    model = ARErrorsRegression(y, trend="ct", seasonal=True, period=4, roots=roots)
    res = model.fit()
    for null, aim in [(1.0, 0.9), (0.999, 0.95), (-0.9, -0.7), (0.3, 0.31)]:
        space = quadratic_ratios.Residuals(specification_of(model).equation, null)
        ratio = quadratic_ratios.point_optimal(space, aim, 1.0)
        expected = ratio.tails(float(ratio.value(space.of(y))))[0]
        test = res.test_ar(null, alternative="larger" if aim > null else "smaller", point=aim)
        assert test.pvalue == pytest.approx(expected, rel=1e-7, abs=0)


def test_a_dummy_for_the_last_row_leaves_far_explosive_values_accurate():
    res = ARErrorsRegression(Y, np.arange(30) == 29, trend="ct", roots="any").fit()
    pvalues = [res.test_ar(null, alternative="larger").pvalue for null in (1e2, 1e3, 5e3, 1e4)]
    assert pvalues == pytest.approx([pvalues[-1]] * 4, rel=0.1)


@pytest.mark.parametrize("method", ["poi", "lbi", "dw"])
def test_the_stationary_test_at_one_is_the_limit_from_below(method):
    res = ARErrorsRegression(Y, X[:, 2]).fit()
    at_one, below = (res.test_ar(r, alternative="smaller", method=method) for r in (1, 1 - 1e-12))
    assert tuple(at_one) == pytest.approx(tuple(below), rel=1e-4)


def test_sargan_bhargava_is_the_durbin_watson_of_the_levels():
    test = ARErrorsRegression(Y, X).fit().test_unit_root(method="sb")
    m, sums = plain.annihilator(X), np.tril(np.ones((30, 30)))
    statistic = plain.durbin_watson(Y, X, 1)[0]
    form = sums.T @ m @ (plain.differences(30, 1) - statistic * np.eye(30)) @ m @ sums
    assert tuple(test) == pytest.approx(
        (statistic, 1 - plain.imhof_below_zero(np.linalg.eigvalsh(form))), abs=1e-8
    )


@pytest.mark.parametrize(
    ("roots", "rho", "method", "side"),
    [
        ("stationary", 0.8, "poi", 0),
        ("stationary", 1.0, "sb", -1),
        ("any", 1.1, "lbi", 1),
        *studies(
            ("stationary", 0.9, "poi", -1),
            ("stationary", 1.0, "poi", -1),
            ("stationary", -0.5, "lbi", 0),
            ("nonexplosive", 1.0, "dw", 0),
            ("any", 0.5, "poi", 1),
            ("any", 1.0, "poi", 0),
            ("any", 1.3, "poi", -1),
        ),
    ],
)
def test_size_under_hostile_nuisance_values(roots, rho, method, side):
    rng, exog = np.random.default_rng(11), X[:20]
    template, pvalues = ARErrorsRegression(noise(20), exog, roots=roots), []
    for _ in range(SAMPLES):
        far = autoregression(rho, rng.normal(size=19), [1e3 * rng.standard_cauchy()])
        errors = stationary(rho, 20, rng) if roots == "stationary" else far
        model = with_series(template, exog @ [1e6, -1e3, 1e4] + errors)
        pvalues.append(quick_pvalue(model, rho, side, method=method))
    assert_size(pvalues) if method == "poi" and not side else assert_uniform(pvalues)


@given(
    st.floats(-1.3, 1.3),
    st.floats(-1e3, 1e3),
    st.floats(-1e3, 1e3),
    st.sampled_from(["poi", "dw", "lbi"]),
)
def test_invariance_under_the_group_g2(null, coefficient, start, method):
    null = round(null, 2)
    moved = 7 * Y + coefficient * X[:, 2] + start * null ** np.arange(30)
    first, second = (
        quick_pvalue(ARErrorsRegression(y, X[:, 2], roots="any"), null, method=method)
        for y in (Y, moved)
    )
    assert first == pytest.approx(second, rel=1e-6)


@pytest.mark.parametrize("method", ["poi", "lbi", "dw"])
@pytest.mark.parametrize("roots", ["stationary", "nonexplosive", "any"])
def test_the_ar_set_inverts_its_test(roots, method):
    res = ARErrorsRegression.from_formula(
        "y ~ x", example(80, ar=0.5), trend="ct", roots=roots
    ).fit()
    interval = res.conf_set("ar.L1", 0.1, method=method)
    space = (-1e4, 1e4) if roots == "any" else (-1, 1)
    assert_inverts(interval, lambda r: res.test_ar(r, method=method).pvalue, 1e-5, space)
    for value in np.linspace(-0.95, 2.95 if roots == "any" else 0.95, 40):
        assert (value in interval) == (res.test_ar(value, method=method).pvalue > 0.1)


def test_the_unit_root_is_tested_by_itself_when_the_start_is_free():
    kinds = set()
    for seed in range(40):
        y = stationary(0.8, 40, np.random.default_rng(seed))
        res = ARErrorsRegression(y, roots="nonexplosive").fit()
        interval = res.conf_set("ar.L1")
        assert (1 in interval) == (res.test_ar(1).pvalue > 0.05)
        kinds.add((1 in interval, 0.99999 in interval))
    assert (False, True) in kinds


def test_a_strongly_explosive_root_has_a_narrow_set_around_it():
    y = autoregression(1.2, np.random.default_rng(0).normal(size=79), [5.0])
    interval = ARErrorsRegression(y, roots="any").fit().conf_set("ar.L1")
    (piece,) = [piece for piece in interval.intervals if piece[0] <= 1.2 <= piece[1]]
    assert piece[1] - piece[0] < 1e-4


def test_a_sliver_beside_an_open_edge_is_found():
    y = autoregression(0.95, np.random.default_rng(0).normal(size=59), [100.0])
    res = ARErrorsRegression(y, trend="n").fit()
    interval = res.conf_set("ar.L1")
    assert 0.99 < interval.hull[0] < res.ar_params[0] < interval.hull[1]


def test_half_life():
    res = ARErrorsRegression(log_series("unemployment")).fit()
    assert res.conf_set("half_life").hull == pytest.approx(
        np.log(0.5) / np.log(res.conf_set("ar.L1").hull)
    )
    assert ARErrorsRegression(log_series("velocity")).fit().conf_set("half_life").hull[1] == np.inf


@pytest.mark.parametrize("roots", ["stationary", "nonexplosive"])
@pytest.mark.parametrize("split", [0.5, 0.2])
def test_projection_is_the_union_of_the_gls_intervals(roots, split):
    data = example(120, ar=0.3)
    res = ARErrorsRegression.from_formula("y ~ x", data, trend="ct", roots=roots).fit()
    exog = np.column_stack([np.ones(120), np.arange(1, 121), data["x"]])
    first = split * 0.05
    grid = np.linspace(*res.conf_set("ar.L1", first).hull, 60)
    for column, name in enumerate(["Intercept", "trend", "x"]):
        second = 1 - 0.95 / (1 - first)
        ends = [
            plain.gls_interval(
                data["y"].to_numpy(), exog, [r], column, second, roots == "stationary"
            )
            for r in grid
        ]
        interval = res.conf_set(name, split=split)
        assert interval.hull == pytest.approx((np.min(ends), np.max(ends)), rel=1e-5)
        assert_inverts(
            interval,
            lambda b, n=name: res.exact_test(f"{n} = {b}", split=split).pvalue,
            1e-4 * interval.length,
        )


def test_what_stays_bounded_at_a_unit_root():
    y = log_series("real_gnp")
    bounded = {
        roots: [
            ARErrorsRegression(y, trend="ct", roots=roots).fit().conf_set(name).is_bounded
            for name in ("const", "trend", "delta.trend")
        ]
        for roots in ("stationary", "nonexplosive")
    }
    assert bounded == {"stationary": [False, True, True], "nonexplosive": [False, False, True]}


def test_seasonal_contrasts_stay_bounded_at_a_unit_root():
    y = stationary(1.0, 60, np.random.default_rng(0))
    res = ARErrorsRegression(y, seasonal=True, period=4, roots="nonexplosive").fit()
    assert [res.conf_set(name).is_bounded for name in ("const", "s(2,4)")] == [False, True]


@pytest.mark.study
def test_size_of_the_joint_test_on_which_projection_rests():
    rng, exog = np.random.default_rng(5), X[:20]
    template = ARErrorsRegression(noise(20), exog)
    models = (
        with_series(template, exog @ [1e6, 3, 1e4] + stationary(0.95, 20, rng))
        for _ in range(SAMPLES)
    )
    assert_size([quick_pvalue(model, "ar.L1 = 0.95, x1 = 3") for model in models])


def test_spirits_has_its_estimate_on_the_unit_root():
    res = ARErrorsRegression.from_formula("consumption ~ income + price", shared("spirits")).fit()
    frame = res.summary_frame()
    assert res.params["ar.L1"] == 1
    assert frame.loc["Intercept", ["std err", "upper"]].tolist() == [np.inf, np.inf]
    assert np.isfinite(frame.loc[["income", "price"], ["std err", "lower", "upper"]]).all(axis=None)
    assert frame.loc["price", "upper"] < 0
    assert "unbounded for Intercept" in str(res.summary())
    assert np.isfinite(res.t_test("income = 1").pvalue)


@pytest.mark.parametrize(
    ("keywords", "value", "options", "message"),
    [
        ({}, 1.1, {}, "outside the parameter space"),
        ({"trend": "n"}, 1, {}, "no unit root without a constant"),
        ({}, 1, {"alternative": "larger"}, "no value larger"),
        ({"trend": "ct"}, 1, {"method": "lbi"}, "does not exist"),
        ({"trend": "ct", "roots": "any"}, 1, {"method": "lbi"}, "does not exist"),
        ({}, 0.5, {"method": "sb"}, "unit root only"),
        ({}, 0.5, {"point": 0.2}, "one-sided"),
        ({}, 0.5, {"point": 0.2, "alternative": "larger"}, "must be larger"),
        ({}, 0.5, {"point": 0.2, "method": "dw"}, '"poi" only'),
        ({}, 0.5, {"d1": 2}, "d1 sets the start"),
        ({}, 0.5, {"split": 0.2}, "regression coefficients only"),
    ],
)
def test_questions_without_an_answer_are_refused(keywords, value, options, message):
    with pytest.raises(ValueError, match=message):
        ARErrorsRegression(Y, **keywords).fit().test_ar(value, **options)
