"""The size of event studies, totals and panels' forecasts, and the sets for very many units."""

import numpy as np
import pytest
from scipy import stats

from arexact import GLSExact
from arexact.effects.event_study import dummy_fit
from arexact.inference.forecasts import ratio_intervals
from arexact.inference.method import Options
from arexact.regression.reml.engines import fits_of
from arexact.regression.target import FutureErrors, Target
from arexact.results.estimates import fit_of
from arexact.results.model import specification_of
from tests import plain
from tests.helpers import SAMPLES, assert_inverts, assert_size, autoregression, noise, studies
from tests.oracles import shapes


def assert_covers(ends, truths, floor):
    low, high = np.asarray(ends).T
    assert_size(1.0 * ((low <= truths) & (truths <= high)), floor=floor)


@pytest.mark.parametrize("periods", [[0], [-3, -2]], ids=["one period", "pretrend"])
def test_an_event_study_keeps_its_level_whatever_the_later_effects(periods):
    rng = np.random.default_rng(0)
    keywords = {"groups": "unit", "time": "period", "intervention": {0: 4, 1: 7}, "change": "level"}
    res = GLSExact.from_formula("y ~ C(period)", shapes.few_treated(rng, 0.5), **keywords).fit()
    fit, loads = dummy_fit(fit_of(res), 3, 1)
    target = fit.parameters.on_coefficients(np.array([loads[period] for period in periods]))
    test = fit.procedures.series_test(target, Options())
    regression = fit.procedures.equation.regression
    dates = regression.process.dates
    later_effects = 1e3 * (dates.units == 0) * (dates.times - 4).clip(0)
    for rho in (0.3, 1.0):
        errors = plain.process_errors(dates, np.array([rho]), [], 3000, rng)
        fits = fits_of(regression, errors + (later_effects + 1e3 * np.cos(dates.times))[:, None])
        which = np.arange(3000)
        values = fits.centred(test.target.rows, np.zeros((len(periods), 3000)), which)
        assert_size(test.pvalues(fits, which, values, 0.05), floor=0.6)


@pytest.mark.study
def test_a_panels_total_and_the_forecast_of_a_unit_that_shares_its_law():
    rng = np.random.default_rng(0)
    times, units = np.tile(np.arange(8), 4), np.repeat(np.arange(4), 8)
    totals, firsts, futures = [], [], []
    for _ in range(SAMPLES):
        y = 1e4 * rng.normal(size=(4, 1)) + rng.normal(size=(4, 10)).cumsum(axis=1)
        res = GLSExact(y[:, :8].ravel(), time=times, groups=units, trend="ct").fit()
        totals.append(res.forecast_total(2).conf_set.hull)
        firsts.append(np.asarray(res.get_forecast(1).conf_int())[0])
        futures.append([y[:, 8:].sum(), y[0, 8]])
    for ends, truths in zip((totals, firsts), np.transpose(futures)):
        assert_covers(ends, truths, floor=0.5)


@pytest.mark.study
def test_a_total_with_two_lags():
    rng = np.random.default_rng(0)
    res = GLSExact(noise(30), lags=2).fit()
    procedures = fit_of(res).procedures
    regression = procedures.equation.regression
    target = Target(regression.basis[:1], (FutureErrors((1, 2, 3, 4), (0.25,) * 4),))
    errors = 1e4 + autoregression([1.4, -0.4], rng.normal(size=(SAMPLES, 134))).T[100:]
    errors[:30, 0] = noise(30)
    fits = fits_of(regression, errors[:30])
    ends = ratio_intervals(procedures.calibrator, fits, [target], 0.05)(0)
    assert 4 * np.array(ends[0]) == pytest.approx(res.forecast_total(4).conf_set.hull, rel=1e-3)
    assert_covers(ends[1:], errors[30:, 1:].mean(axis=0), floor=0.4)


def many_units(count, **keywords):
    rng = np.random.default_rng(0)
    counts = rng.poisson(100 * np.exp(0.05 * rng.normal(size=(count, 6)).cumsum(axis=1))).ravel()
    keywords |= {"time": np.arange(6 * count) % 6, "groups": np.arange(6 * count) // 6}
    return GLSExact(counts, family="poisson", intervention=3, **keywords).fit(draws=1999)


@pytest.mark.parametrize("drift", ["level", *studies(False)])
def test_counts_of_many_units_need_no_simulation_and_agree_with_it(drift):
    res = many_units(120, drift=drift)
    interval = res.conf_set("level_change")
    assert (interval.method, interval.guarantee) == ("GLS over many units", "asymptotic")
    assert_inverts(interval, lambda value: res.exact_test(f"level_change = {value}").pvalue, 1e-6)
    larger = res.conf_set("level_change", alpha=0.025, alternative="larger")
    assert larger.hull == pytest.approx((interval.hull[0], np.inf))
    assert not fit_of(res).procedures.calibrator.used
    simulated = res.conf_set("level_change", method="shortest")
    assert np.mean(simulated.hull) == pytest.approx(
        np.mean(interval.hull), abs=interval.length / 10
    )
    assert 0.7 < interval.length / simulated.length < 1.02
    total = res.effect("total", scale="units")
    assert total.estimate in total.conf_set and (total.pvalue > 0.05) == (0 in total.conf_set)


def test_a_few_large_units_among_many_count_as_few():
    def needs_no_calibration(**keywords):
        return fit_of(many_units(120, **keywords)).procedures.needs_no_calibration

    assert needs_no_calibration()
    assert not needs_no_calibration(weights=np.where(np.arange(720) < 30, 100, 1))


def test_the_interval_of_many_units_has_their_degrees_of_freedom():
    counts = np.random.default_rng(0).poisson(50, 600)
    res = GLSExact(counts, groups=np.arange(600) // 5, trend="t", family="poisson").fit()
    df = specification_of(res.model).sample.dates.effective_units - 1
    assert res.conf_set("trend").length == pytest.approx(2 * stats.t.ppf(0.975, df) * res.bse[0])
