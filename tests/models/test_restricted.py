"""Chen and Deo's restricted likelihood ratio."""

import numpy as np
import pytest
from scipy import optimize, stats

from arexact import RestrictedAR
from arexact._validation import side_of
from tests import plain
from tests.helpers import (
    NELSON_PLOSSER,
    SAMPLES,
    assert_inverts,
    assert_size,
    example,
    log_series,
    noise,
    quick_pvalue,
    stationary,
    studies,
    with_series,
)
from tests.oracles import searches


# Their table VI, recomputed by a separate implementation: lags, the sum, and the 90% and 95% ends.
@pytest.mark.parametrize(
    ("name", "lags", "expected"),
    [
        ("real_gnp", 2, (0.870, 0.767, 1, 0.747, 1)),
        ("nominal_gnp", 2, (0.928, 0.852, 1, 0.837, 1)),
        ("real_gnp_per_capita", 2, (0.866, 0.761, 1, 0.741, 1)),
        ("industrial_production", 6, (0.921, 0.802, 1, 0.780, 1)),
        ("employment", 3, (0.896, 0.805, 1, 0.788, 1)),
        ("unemployment", 4, (0.721, 0.574, 0.881, 0.545, 0.917)),
        ("gnp_deflator", 2, (0.958, 0.893, 1, 0.881, 1)),
        ("consumer_prices", 4, (0.997, 0.958, 1, 0.952, 1)),
        ("wages", 3, (0.942, 0.870, 1, 0.857, 1)),
        ("real_wages", 2, (0.904, 0.800, 1, 0.780, 1)),
        ("velocity", 1, (1, 0.935, 1, 0.922, 1)),
        ("bond_yield", 3, (1, 0.961, 1, 0.950, 1)),
        ("stock_prices", 3, (0.962, 0.876, 1, 0.861, 1)),
    ],
)
def test_table_6(name, lags, expected):
    y = NELSON_PLOSSER[name] if name == "bond_yield" else log_series(name)
    res = RestrictedAR(y, lags=lags, trend="ct").fit()
    sets = [res.conf_set("persistence", alpha) for alpha in (0.1, 0.05)]
    assert (res.persistence, *sets[0].hull, *sets[1].hull) == pytest.approx(expected, abs=1e-3)
    assert (1 in sets[1], sets[1].guarantee) == (expected[4] == 1, "asymptotic")


# R 4.2.2, nlme 3.1-162: gls(log(y) ~ t, correlation = corARMA(p = lags), method = "REML").
# The coefficients, logLik, and the first standard error.
@pytest.mark.parametrize(
    ("name", "trend", "params", "llf", "error"),
    [
        ("real_gnp", "ct", [4.6083718, 0.0305098, 1.2719939, -0.4022980], 82.355830, 0.0985791),
        ("unemployment", "c", [1.6974513, 0.7685143], -51.845953, 0.2102424),
        (
            "employment",
            "ct",
            [10.0673255, 0.0155085, 1.2915350, -0.4901143, 0.0945609],
            149.912229,
            0.0629751,
        ),
        ("real_wages", "ct", [2.8615538, 0.0192779, 1.1478273, -0.2435479], 129.598772, 0.0705690),
        (
            "unemployment",
            "ct",
            [1.7626019, -0.0016642, 1.0480560, -0.5261634, 0.4572194, -0.2576344],
            -49.940059,
            0.3285504,
        ),
    ],
)
def test_agrees_with_nlme(name, trend, params, llf, error):
    res = RestrictedAR(log_series(name), lags=len(params) - len(trend), trend=trend).fit()
    assert [*res.params, res.llf, res.bse.iloc[0]] == pytest.approx([*params, llf, error], abs=2e-5)


@pytest.mark.parametrize(
    ("y", "lags"),
    [(log_series("consumer_prices"), 2), (log_series("real_gnp")[:10], 3)],
    ids=["consumer prices", "ten rows"],
)
def test_converges_where_nlme_does_not(y, lags):
    res = RestrictedAR(y, lags=lags, trend="ct").fit()
    exog = np.column_stack([np.ones(len(y)), np.arange(1, len(y) + 1)])
    nearby = np.clip(
        res.pacf.to_numpy() + 0.02 * np.random.default_rng(0).normal(size=(30, lags)),
        -0.9999,
        0.9999,
    )
    values = [
        plain.restricted_loglike(y.to_numpy(), exog, searches.lagpoly.pacf_to_ar(pacf))
        for pacf in nearby
    ]
    assert res.llf - 0.1 < max(values) <= res.llf + 1e-7
    assert res.persistence in res.conf_set("persistence")


@pytest.mark.parametrize("seed", [*range(16), 484, 627, 1143, 1399])
def test_the_optimum_is_global(seed):
    assert searches.likelihood_shortfall(seed, starts=4) < 1e-6


def test_the_ratio_matches_a_dense_constrained_fit():
    data = example()
    res = RestrictedAR(data["y"], data["x"], lags=2).fit()
    y, exog = data["y"].to_numpy(), np.column_stack([np.ones(60), data["x"]])
    best = optimize.minimize_scalar(
        lambda b: -plain.restricted_loglike(y, exog, [0.7 - b, b]), bounds=(-0.9, 0.8)
    )
    ratio = 2 * (res.llf + best.fun)
    assert tuple(res.test_persistence(0.7)) == pytest.approx(
        (ratio, stats.chi2.sf(ratio, 1)), abs=1e-6
    )
    ratio = 2 * (res.llf - plain.restricted_loglike(y, exog, [0.5, 0.2]))
    assert tuple(res.test_ar([0.5, 0.2])) == pytest.approx((ratio, stats.chi2.sf(ratio, 2)))
    shorter = RestrictedAR(data["y"], data["x"]).fit()
    assert res.test_order(1).statistic == pytest.approx(2 * (res.llf - shorter.llf), abs=1e-6)


@pytest.mark.parametrize(("lags", "method"), [(1, "chi2"), (1, "montecarlo"), (3, "chi2")])
def test_sets_invert_their_tests(lags, method):
    res = RestrictedAR(log_series("unemployment"), lags=lags, seasonal=True, period=2).fit(
        rng=0, draws=199
    )
    for name in ("persistence", f"ar.L{lags}"):
        interval = res.conf_set(name, method=method)
        assert_inverts(
            interval, lambda v, n=name: res.exact_test(f"{n} = {v}", method=method).pvalue
        )
        assert interval.guarantee == ("exact" if method == "montecarlo" else "asymptotic")


def test_the_region_has_as_many_degrees_of_freedom_as_lags():
    res = RestrictedAR(log_series("unemployment"), lags=2).fit()
    joint = res.conf_region(stats.chi2.sf(stats.chi2.isf(0.05, 1), 2)).project([1, 1])
    assert joint.hull == pytest.approx(res.conf_set("persistence").hull, abs=1e-6)


@pytest.mark.parametrize(
    ("rho", "alternative"), [(1.0, "smaller"), *studies((0.8, "two-sided"), (0.95, "larger"))]
)
def test_monte_carlo_size_under_huge_coefficients(rho, alternative):

    rng, pvalues = np.random.default_rng(8), []
    template = RestrictedAR(noise(20), trend="ct")
    for seed in range(SAMPLES):
        model = with_series(template, 1e6 + 1e3 * np.arange(20) + stationary(rho, 20, rng))
        pvalues.append(quick_pvalue(model, rho, side_of(alternative), seed, method="montecarlo"))
    assert_size(pvalues)


def test_the_unit_root_pvalue_is_not_halved():
    res = RestrictedAR(log_series("unemployment"), lags=4, trend="ct").fit(rng=0)
    test = res.test_unit_root()
    assert test.pvalue == pytest.approx(stats.chi2.sf(test.statistic, 1))
    simulated = res.test_unit_root(method="montecarlo")
    assert (simulated.guarantee, simulated.pvalue < 0.05) == ("asymptotic", True)
    with pytest.raises(ValueError, match="unit root only"):
        res.test_persistence(0.9, method="montecarlo")
    with pytest.raises(ValueError, match="larger than 1"):
        res.test_unit_root(alternative="larger")


def test_regression_coefficients_have_gls_intervals():
    data = example()
    res = RestrictedAR(data["y"], data["x"]).fit()
    expected = plain.gls_interval(
        data["y"].to_numpy(), np.column_stack([np.ones(60), data["x"]]), res.ar_params, 1, 0.05
    )
    conf_set = res.conf_set("x", method="gls")
    assert (conf_set.hull, conf_set.guarantee) == (
        pytest.approx(expected),
        "asymptotic",
    )
    with pytest.raises(ValueError, match="'gls'"):
        res.conf_set("x", method="montecarlo")


def test_roots_pacf_and_the_summarys_order():
    res = RestrictedAR(log_series("velocity"), lags=2, trend="ct").fit()
    assert (res.pacf.iloc[0], res.persistence) == (1, 1)
    assert np.abs(res.roots).min() == pytest.approx(1)
    assert str(res.summary()).index("Persistence") < str(res.summary()).index("coef")


def test_select_order():
    y = stationary((1.2, -0.5), 200, np.random.default_rng(0))
    chosen = RestrictedAR.select_order(y, maxlags=5)
    assert chosen == chosen.lags == chosen.model.lags == 2
    assert chosen.criteria.loc[3, "aic"] == RestrictedAR(y, lags=3).fit().aic
    with pytest.raises(ValueError, match="'aic', 'bic', 'hqic'"):
        RestrictedAR.select_order(y, maxlags=2, ic="x")
