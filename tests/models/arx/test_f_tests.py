"""Kiviet and Dufour (1997)."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.tsa.api import ARDL, AutoReg

import arexact
from arexact.inference.method import Options
from arexact.models.arx.augmented import AugmentedRegression
from arexact.models.arx.f_tests import FDoubleStar
from arexact.models.arx.family import AugmentedFamily
from arexact.models.arx.projection import DynamicProjection
from arexact.results.estimates import fit_of
from arexact.results.model import specification_of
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

DATA = example(40)
Y, X = DATA["y"].to_numpy(), DATA["x"].to_numpy()


class ARXExact(arexact.ARXExact):
    """With the paper's methods as its default."""

    def fit(self, rng=0, draws=None):
        return super().fit(rng, draws, method="f**")


def dynamic(ar=0.5, size=80, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=size)
    return autoregression(ar, 1 + 2 * x + rng.normal(size=size)), x


# Log real GNP, from a separate dense implementation with 199,999 draws.
@pytest.mark.parametrize(
    ("null", "method", "statistic", "pvalue"),
    [
        ((1.3, -0.3), "f*", 5.6844705, 0.270),
        ((1.3, -0.3), "f**", 2.9119538, 0.409),
        ((1, 0), "f*", 9.6643319, 0.031),
        ((1, 0), "f**", 4.8949553, 0.062),
        ((0.9, 0), "f*", 7.5556946, 0.020),
        ((0.9, 0), "f**", 3.9422733, 0.044),
    ],
)
def test_reference_figures(null, method, statistic, pvalue):
    res = ARXExact(log_series("real_gnp"), lags=2, trend="ct").fit(rng=0, draws=199_999)
    test = res.test_ar(null, method=method)
    assert test.statistic == pytest.approx(statistic, abs=1e-7)
    assert test.pvalue == pytest.approx(
        pvalue, abs=5e-4 + 3 * (2 * pvalue * (1 - pvalue) / 2e5) ** 0.5
    )
    assert test.details["rank"] == 4
    assert test.details["asymptotic_pvalue"] == pytest.approx(
        stats.f.sf(statistic, *test.details["df"]), rel=1e-6
    )


def test_estimates_equal_those_of_autoreg_and_ardl():
    ours = ARXExact(DATA["y"], DATA[["x"]], lags=2, trend="ct", seasonal=True).fit()
    theirs = AutoReg(DATA["y"], 2, "ct", True, DATA[["x"]]).fit()
    assert list(ours.params.index) == list(theirs.params.index)
    for name in (
        "params",
        "bse",
        "resid",
        "fittedvalues",
        "llf",
        "aic",
        "bic",
        "hqic",
        "sigma2",
        "nobs",
    ):
        assert np.allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-8), name
    exog = DATA[["x"]].assign(z=np.sin(np.arange(40) ** 2))
    for order in (3, {"x": 1, "z": [1, 3]}):
        ours = ARXExact(DATA["y"], exog, trend="ct", exog_lags=order).fit()
        theirs = ARDL(DATA["y"], 1, exog, order, "ct").fit()
        assert ours.params.to_dict() == pytest.approx(theirs.params.to_dict())
        assert list(ours.params.index) == list(theirs.params.index)


@pytest.mark.parametrize(
    "null",
    [(0.6,), (1.0,), (1.25,), (-1.2,), (1, 0), (2, -1), (0.9, 0.5), (0.3, -1.3), (1.8, -0.9, 0.2)],
)
@pytest.mark.parametrize("columns", [[], [0], [2], [0, 1, 2]])
def test_statistics_equal_the_dense_formulas(null, columns):
    exog = np.column_stack([np.ones(40), np.arange(40), X])[:, columns]
    res = ARXExact(Y, exog, lags=len(null), trend="n").fit(draws=19)
    tests = [res.test_ar(null, method=method) for method in ("f*", "f**")]
    expected = plain.kiviet_dufour(Y, exog[len(null) :], null)
    assert (tests[0].statistic, tests[1].statistic, tests[0].details["rank"]) == pytest.approx(
        expected, rel=1e-6
    )


@pytest.mark.parametrize("null", [(0.8,), (1.0,), (1.15,), (1, 0), (1.2, -0.7), (0, 0)])
@pytest.mark.parametrize("dates", [[18], [13, 26]])
@pytest.mark.parametrize("change", [False, True])
def test_break_statistics_equal_the_dense_formulas(null, dates, change):
    lags, exog = len(null), np.column_stack([np.ones(40), X])
    if change:
        regime = np.searchsorted(dates, np.arange(40), side="right")[:, None]
        exog = np.hstack([exog * (regime == r) for r in range(len(dates) + 1)])
    res = ARXExact(Y, X, lags=lags).fit(draws=19)
    tests = [
        res.test_break(dates, value=null, coefficients_change=change, method=m)
        for m in ("f*", "f**")
    ]
    expected = plain.kiviet_dufour(Y, exog[lags:], null, [date - lags for date in dates])
    assert (tests[0].statistic, tests[1].statistic, tests[0].details["rank"]) == pytest.approx(
        expected, rel=1e-6
    )


@pytest.mark.parametrize("null", [(0.5, 0.2), (2, -1), (1.9, -0.6), (0.2, -1.5), (-0.5, 1.5)])
@pytest.mark.parametrize("breaks", [(), (15,)])
def test_simulated_statistics_are_those_of_simulated_data(null, breaks):

    procedures = specification_of(ARXExact(Y[:32], X[:32], lags=2)).procedures(0, 5)
    basis, point = procedures.equation.design.basis, searches.ARPoints.single(np.array(null))
    direction = None if breaks else np.array([1.0, 0.5])

    def statistics(y):
        augmented = AugmentedRegression(y, basis, 2, breaks)
        family = AugmentedFamily(augmented, procedures.draws, "f**", {}, direction)
        return next(family.statistics(point))

    (errors,) = procedures.draws
    series = [autoregression(null, 3 + 5 * X[2:32] + 2 * row, [4, -7]) for row in errors]
    assert statistics(Y[:32])[1] == pytest.approx([statistics(y)[0] for y in series], rel=1e-5)


@given(
    st.floats(-1, 1.1),
    st.floats(-0.5, 0.1),
    st.floats(-100, 100),
    st.floats(-100, 100),
    st.floats(-12, 12),
)
def test_invariance_under_transformation_34_and_units(first, second, shift, start, power):
    null = [first, second]
    filtered = Y[2:] - first * Y[1:-1] - second * Y[:-2]
    moved = autoregression(null, -3 * filtered + shift * X[2:] + 5, [start, 1.0])
    tests = [
        ARXExact(y, x, lags=2).fit(rng=0, draws=19).test_ar(null)
        for y, x in ((Y, X), (moved / 10**power, X * 10**power))
    ]
    assert tuple(tests[0]) == pytest.approx(tuple(tests[1]), rel=1e-5)


def skewed(rng, shape):
    return -(rng.chisquare(8, shape) - 8) / 4


@pytest.mark.parametrize(
    ("ar", "errors", "side"),
    [
        ((1.0,), "normal", -1),
        ((2, -1), skewed, 0),
        *studies(
            ((0.5, 0.2), "normal", 0),
            ((1.7, -0.6), "normal", 0),
            ((0.6,), skewed, 0),
            ((1.3,), skewed, 1),
            ((0.6,), stats.cauchy(), 0),
            ((1.0,), stats.cauchy(), 0),
            ((1.2,), stats.cauchy(), 0),
        ),
    ],
)
def test_size_under_hostile_nuisance_values(ar, errors, side):
    rng, lags = np.random.default_rng(9), len(ar)
    x, pvalues = rng.normal(size=25), []
    template = ARXExact(noise(25), x, lags=lags, errors=errors)
    draws = specification_of(template).procedures(0, 1).draws.sampler(rng, (SAMPLES, 25 - lags))
    for seed, shocks in enumerate(draws):
        y = autoregression(ar, 100 + 100 * x[lags:] + shocks, 1e3 * rng.normal(size=lags))
        pvalues.append(quick_pvalue(with_series(template, y), ar, side, seed + 1))
    assert_size(pvalues)


@pytest.mark.parametrize("ar", [(1.0,), (1.7, -0.6)])
@pytest.mark.study
def test_size_of_f_star_the_joint_test_and_a_break_in_everything(ar):
    rng, lags = np.random.default_rng(15), len(ar)
    x, pvalues = rng.normal(size=40), []
    null = ", ".join(f"y.L{lag + 1} = {value}" for lag, value in enumerate(ar))
    template = ARXExact(noise(40), x, lags=lags)
    for seed in range(SAMPLES):
        shocks = 100 + 100 * x[lags:] + rng.normal(size=40 - lags)
        model = with_series(template, autoregression(ar, shocks, 1e3 * rng.normal(size=lags)))
        pvalues.append(
            [
                quick_pvalue(model, ar, seed=seed, method="f*"),
                model.procedures(seed, 19)
                .method(FDoubleStar)
                .test_break([19], np.array(ar), True, Options())
                .pvalue,
                # Half of alpha goes to the draws, so they need 39 to reach it.
                quick_pvalue(model, f"{null}, x1 = 100", seed=seed, draws=39),
            ]
        )
    assert_size(np.array(pvalues)[:, :2])
    assert_size(np.array(pvalues)[:, 2], floor=0.1)


@pytest.mark.study
def test_size_when_the_series_outgrows_floating_point():
    rng, pvalues = np.random.default_rng(10), []
    for seed in range(SAMPLES):
        with pytest.warns(UserWarning, match="rounding swamps its errors"):
            model = ARXExact(autoregression(1.5, 100 + rng.normal(size=99), [1e3]))
        pvalues.append(quick_pvalue(model, 1.5, seed=seed))
    assert_size(pvalues)
    assert "use only the first" in " ".join(str(model.fit(draws=39).summary()).split())


@pytest.mark.parametrize("rho", [1.2, *studies(0.5)])
def test_size_of_the_break_test(rho):
    rng, pvalues = np.random.default_rng(12), []
    x = rng.normal(size=25)
    template = ARXExact(noise(25), x)
    for seed in range(SAMPLES):
        model = with_series(
            template, autoregression(rho, 100 + 100 * x[1:] + rng.normal(size=24), [1e3])
        )
        pvalues.append(
            model.procedures(seed, 19)
            .method(FDoubleStar)
            .test_break([12], np.array([rho]), False, Options())
            .pvalue
        )
    assert_size(pvalues)


def test_the_regression_step_is_simulated_when_errors_are_not_normal():
    x = np.exp(2 * np.random.default_rng(0).normal(size=25))
    res = ARXExact(Y[:25], x, errors=stats.expon()).fit(rng=1, draws=9999)
    law = (
        fit_of(res)
        .procedures.method(DynamicProjection)
        .contrast(fit_of(res).parameters.parse("x1"))
        .distribution
    )
    shocks = stats.expon().rvs((24, 4000), random_state=0)
    exog = np.column_stack([np.ones(24), x[1:]])
    fit, rss = np.linalg.lstsq(exog, shocks, rcond=None)[:2]
    scores = fit[1] / np.sqrt(rss / 22 * np.linalg.inv(exog.T @ exog)[1, 1])
    assert_size(
        np.column_stack([law.sf(scores**2), law.one_sided(scores, 1), law.one_sided(scores, -1)])
    )
    assert np.mean(stats.t.cdf(scores, 22) <= 0.05) < 0.02


@pytest.mark.parametrize("seed", [*range(6), 16, *studies()])
def test_no_supremum_is_too_small(seed):
    assert searches.supremum_shortfall(seed, points=500) <= 2


@pytest.mark.parametrize("errors", ["normal", stats.t(3)])
def test_one_lag_sets_invert_their_tests(errors):
    res = ARXExact(*dynamic(), errors=errors).fit(rng=0, draws=199)
    for name in ("y.L1", "x1", "const"):
        interval = res.conf_set(name)
        assert_inverts(
            interval, lambda v, n=name: res.exact_test(f"{n} = {v}").pvalue, interval.length / 500
        )
    assert [res.conf_set("y.L1", alpha).guarantee for alpha in (0.05, 0.033)] == [
        "exact",
        "conservative",
    ]


def test_two_lag_sets_invert_their_tests():
    res = ARXExact(*dynamic((0.9, -0.3)), lags=2).fit(rng=0)
    for name in ("y.L1", "persistence", "x1"):
        interval = res.conf_set(name)
        assert_inverts(
            interval, lambda v, n=name: res.exact_test(f"{n} = {v}").pvalue, interval.length / 200
        )


def test_a_pure_autoregression_has_a_mirror_piece():
    y = stationary(0.5, 200, np.random.default_rng(0))
    interval = ARXExact(y).fit(rng=0).conf_set("y.L1")
    assert [value in interval for value in (0.5, 1, 2)] == [True, False, True]
    assert ARXExact(y, roots="nonexplosive").fit(rng=0).conf_set("y.L1").hull == pytest.approx(
        interval.intervals[0], abs=1e-4
    )


def test_long_run_multiplier():
    res = ARXExact(*dynamic(), exog_lags=1).fit(rng=0)
    estimate, interval = res.long_run("x1")
    assert estimate == pytest.approx((res.params[2] + res.params[3]) / (1 - res.params[1]))
    assert_inverts(
        interval,
        lambda v: res.exact_test(f"x1.L0 + x1.L1 + {v} * y.L1 = {v}").pvalue,
        interval.length / 500,
    )
    walk = ARXExact(np.random.default_rng(5).normal(size=40).cumsum(), X).fit(rng=0)
    assert walk.long_run("x1").conf_set.hull == (-np.inf, np.inf)
    with pytest.raises(ValueError, match="'const', 'x1'"):
        res.long_run("x1.L0")


def test_unit_roots_by_number_and_by_frequency():
    rng = np.random.default_rng(3)
    twice = ARXExact(autoregression((2, -1), rng.normal(size=80)), lags=3).fit(rng=0, draws=199)
    once = ARXExact(autoregression(1.0, rng.normal(size=80)), lags=3).fit(rng=0, draws=199)
    assert (
        once.test_unit_root(2).pvalue
        <= 0.05
        < min(twice.test_unit_root(2).pvalue, once.test_unit_root().pvalue)
    )
    annual = ARXExact(
        autoregression((0, -1), rng.normal(size=150)), lags=4, roots="nonexplosive"
    ).fit(rng=0, draws=99)
    tests = annual.test_seasonal_unit_roots(4)
    assert {name: test.pvalue > 0.05 for name, test in tests.items()} == {
        "0": False,
        "1/4": True,
        "1/2": False,
        "all": False,
    }
    assert tests["all"].pvalue == annual.test_ar([0, 0, 0, 1]).pvalue
    with pytest.raises(ValueError, match="lags=12"):
        annual.test_seasonal_unit_roots(12)


def test_the_unit_root_test_has_power_when_any_roots_are_allowed():
    y = stationary((0.3, 0.1), 100, np.random.default_rng(1))
    assert ARXExact(y, lags=2, trend="ct").fit(rng=0, draws=199).test_unit_root().pvalue <= 0.01


def test_an_odd_period_has_no_root_at_minus_one():
    res = ARXExact(autoregression((0, 0, 1), X), lags=3).fit(rng=0, draws=39)
    assert list(res.test_seasonal_unit_roots(3).summary_frame().index) == ["0", "1/3", "all"]


def test_one_sided_restrictions():
    res = ARXExact(*dynamic((0.5, 0.1)), lags=2).fit(rng=0)
    pvalues = [
        res.test_persistence(0.7, alternative=side).pvalue
        for side in ("smaller", "two-sided", "larger")
    ]
    assert pvalues[0] < pvalues[1] < pvalues[2] == 1


def test_a_break_is_found_by_date_or_by_row():
    rng = np.random.default_rng(0)
    first = autoregression(-0.3, rng.normal(size=60))
    y = example(120)["y"] * 0 + np.append(first, autoregression(0.9, rng.normal(size=60)))
    res = ARXExact(y).fit(rng=0, draws=199)
    assert res.test_break("2005Q1") == res.test_break([60])
    assert res.test_break(60).pvalue <= 0.05
    steady = ARXExact(*dynamic()).fit(rng=0, draws=199)
    brute = max(steady.test_break(40, value=value).pvalue for value in np.linspace(0, 1, 101))
    assert brute <= steady.test_break(40).pvalue < brute + 0.05
    for dates, message in (
        (1, "dates must be"),
        ([60, 60], "distinct"),
        (118, "each regime needs"),
        ("1900Q1", "not a row"),
    ):
        with pytest.raises(ValueError, match=message):
            res.test_break(dates)


def test_too_few_draws_are_pointed_out():
    with pytest.warns(UserWarning, match="too few"):
        ARXExact(Y).fit(draws=9)
    with pytest.warns(UserWarning, match="draws=99 or more"):
        assert ARXExact(Y).fit(draws=19).conf_set("y.L1", 0.01).hull == (-np.inf, np.inf)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        ARXExact(Y).fit(draws=19).conf_set("y.L1")
    assert "too few to reject" in str(ARXExact(Y).fit(draws=19).exact_test("const"))


@pytest.mark.parametrize(
    ("errors", "message"),
    [
        ("t", "frozen SciPy"),
        (stats.t, "frozen SciPy"),
        (stats.poisson(3), "continuous"),
        (lambda rng, shape: rng.normal(size=3), "shape"),
        (lambda rng, shape: np.full(shape, np.nan), "not finite"),
    ],
)
def test_bad_error_distributions_are_refused(errors, message):
    with pytest.raises(ValueError, match=message):
        ARXExact(Y, errors=errors).fit().test_ar(0.5)
