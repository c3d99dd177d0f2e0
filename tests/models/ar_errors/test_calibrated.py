import numpy as np
import pytest

from arexact import ARErrorsRegression, RestrictedAR
from arexact.inference.method import Options
from arexact.kernel.distributions.montecarlo import Draws, rank_pvalue
from arexact.models.ar_errors.calibrated import Calibrated
from arexact.processes.ar.one_lag import stationary_series
from tests.helpers import (
    SAMPLES,
    assert_inverts,
    assert_size,
    example,
    log_series,
    noise,
    stationary,
    studies,
    with_series,
)


def test_the_interval_inverts_its_test_and_is_shorter_than_projection():
    res = ARErrorsRegression.from_formula("y ~ x", example(100, ar=0.5), trend="ct").fit(rng=1)
    interval = res.conf_set("trend", method="calibrated")
    assert_inverts(
        interval,
        lambda b: res.exact_test(f"trend = {b}", method="calibrated").pvalue,
        interval.length / 200,
    )
    assert np.mean(interval.hull) == pytest.approx(res.params["trend"], rel=1e-5)
    assert interval.length < res.conf_set("trend").length
    assert res.conf_int(method="calibrated").loc["trend"].tolist() == list(interval.hull)
    assert (
        res.conf_int(method="calibrated").loc["ar.L1"].tolist()
        == res.conf_int().loc["ar.L1"].tolist()
    )


def test_the_critical_value_matches_plain_refits():
    res = ARErrorsRegression(stationary(0.2, 60, np.random.default_rng(0)), trend="ct").fit(
        rng=3, draws=39
    )
    interval = res.conf_set("trend", 0.2, method="calibrated")
    (errors,) = Draws(3, 39, 60)
    critical = [
        np.sort(
            [
                abs(RestrictedAR(y, trend="ct").fit().tvalues[1])
                for y in stationary_series(errors, rho)
            ]
        )[-7]
        for rho in np.linspace(*res.conf_set("ar.L1", 0.02).hull, 5)
    ]
    assert 1 - 1e-4 < interval.length / 2 / res.bse[1] / max(critical) < 1.02


@pytest.mark.parametrize("rho", [1.0, *studies(0.6)])
def test_the_statistic_has_its_simulated_law_under_huge_coefficients(rho):
    rng, pvalues = np.random.default_rng(2), []
    template = ARErrorsRegression(noise(20), trend="ct")
    for seed in range(SAMPLES):
        model = with_series(template, 1e6 + 1e3 * np.arange(20) + stationary(rho, 20, rng))
        test = (
            model.procedures(seed, 19)
            .method(Calibrated)
            .simulated(model.parameters.parse("trend"), Options("calibrated"))
        )
        pvalues.append(rank_pvalue(abs(test.estimate - 1e3) / test.error, test.ordered_law(rho, 0)))
    assert_size(pvalues)


def test_the_constant_is_unbounded_when_a_unit_root_is_possible():
    res = ARErrorsRegression(log_series("real_gnp"), trend="ct").fit(rng=0, draws=199)
    assert res.conf_set("const", method="calibrated").hull == (-np.inf, np.inf)
    assert res.exact_test("const = 1e6", method="calibrated").pvalue > 0.05


@pytest.mark.parametrize(
    ("keywords", "restrictions", "message"),
    [
        ({"lags": 2}, "x", "lags=1"),
        ({"roots": "any"}, "x", "stationary"),
        ({}, "x = Intercept = 0", "one restriction"),
    ],
)
def test_limits(keywords, restrictions, message):
    with pytest.raises(ValueError, match=message):
        ARErrorsRegression.from_formula("y ~ x", example(), **keywords).fit().exact_test(
            restrictions, method="calibrated"
        )
