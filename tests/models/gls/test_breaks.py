"""A break at an unknown date, and planning."""

import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from arexact import GLSExact, datasets
from arexact.inference.grid.breaks import FurtherBreakTest, break_scores
from arexact.models.gls.breaks import break_search
from arexact.processes.dates import Dates
from arexact.results.estimates import fit_of
from tests import plain
from tests.helpers import assert_size, noise
from tests.oracles import breaks, policy

NILE = sm.datasets.nile.load_pandas().data


def test_the_nile_and_warming_agree_with_the_prototype():
    """It has p = 0.002 and the dates 1896 to 1902 and 1904; and for warming p = 0.18 or 0.19."""
    res = GLSExact(NILE.volume, time=NILE.year).fit()
    result = res.find_break()
    assert result.pvalue < 0.004 and result.date == 1899 and "likeliest at 1899" in repr(result)
    search = break_search(fit_of(res), "level", 0.1)
    years = {1894: False, 1897: True, 1902: True, 1911: False, 1957: False}
    assert {year: search.accepts(year - 1881, 0.05).item() for year in years} == years
    warming = (
        GLSExact(datasets.load_gistemp_yearly()["1970":], trend="ct").fit().find_break("slope")
    )
    assert warming.pvalue == pytest.approx(0.185, abs=0.04)
    assert "No break" in repr(warming) and str(warming.date) not in repr(warming)
    assert not warming.plot().axes[0].patches


@pytest.mark.parametrize("change", ["level", "both"])
def test_the_evidence_equals_its_formula(change):
    first, _ = breaks.searches(change, 20, draws=99)
    regression, y = first.calibrator.regression, first.series[:, 0]
    grid, column = regression.process.grid, first.columns(np.array([5]))[0].T
    null, broken = [], []
    for rho in grid.points[0].clip(1e-7 - 1, 1 - 1e-7):
        covariance = plain.process_covariance(Dates.regular(20), [rho])
        variance = np.linalg.inv(
            (both := np.hstack([regression.basis, column])).T @ np.linalg.solve(covariance, both)
        )[-column.shape[1] :, -column.shape[1] :]
        null.append(plain.process_loss(covariance, regression.basis, y))
        broken.append(
            plain.process_loss(covariance + 15 * column @ variance @ column.T, regression.basis, y)
        )
    expected = np.log(grid.weights @ np.exp(min(null) - np.array(broken)))
    assert break_scores(first.fits, first.test.loads)[5, 0] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("change", "theta", "keywords"),
    [("level", [0.83], {}), ("slope", [1.0], {}), ("both", [0.1, 0.3], {"drift": "level"})],
)
def test_size_and_power(change, theta, keywords):
    first, search = breaks.searches(change, 30, 1499, **keywords)
    null = breaks.errors(first, theta, 2000, np.random.default_rng(0))
    assert_size(search(null).pvalues(), floor=0.3)
    broken_search = search(breaks.with_break(first, null[:, :200], 12, 8))
    assert (broken_search.pvalues() <= 0.05).mean() > 0.9


def test_the_set_of_dates_covers_and_is_never_empty():
    """At a unit root and with no break it has the least slack, so halved p-values would fail."""
    first, search = breaks.searches("level", 16, 999)
    null_search = search(breaks.errors(first, [1.0], 8000, np.random.default_rng(0)))
    at_level, at_twice = (~null_search.accepts(6, alpha) for alpha in (0.025, 0.05))
    most = stats.binom.ppf(0.999, 8000, 0.025)
    assert at_level.sum() <= most < at_twice.sum()
    assert null_search.date_sets(0.05).any(axis=0).all()


def test_the_set_for_the_size_covers():
    first, search = breaks.searches("level", 16, 999)
    sizes = np.repeat([0, 3, 1e4], [300, 300, 3000])
    null = breaks.errors(first, [1.0], len(sizes), np.random.default_rng(0))
    broken_search = search(breaks.with_break(first, null, 6, sizes))
    is_covered = [
        any(low <= size <= high for low, high in pieces)
        for pieces, size in zip(broken_search.size_sets(0, 0.05), sizes)
    ]
    assert np.mean(is_covered[:600]) > 0.95
    # A huge break leaves one date, so the set has half the level, and halved p-values would fail.
    assert_size(is_covered[600:], floor=0.5, alpha=0.025)


def test_the_shortcuts_leave_the_decisions_on_a_date_as_they_are():
    first, search = breaks.searches("level", 30, 999)
    null = breaks.errors(first, [0.5], 1000, np.random.default_rng(0))
    fits = search(breaks.with_break(first, null, 12, np.linspace(0, 8, 1000))).fits
    test = FurtherBreakTest(first.calibrator, first.columns(first.searched), np.ones(24))
    rejected = test.rejects(fits, 0.05)
    assert 0.3 < rejected.mean() < 0.8
    assert (rejected != (test.pvalues(fits) <= 0.05)).mean() < 0.005


STEP = noise(24) + 6 * (np.arange(24) >= 15)


@given(st.floats(-1e6, 1e6), st.floats(1e-6, 1e6), st.sampled_from([-1, 1]))
def test_a_level_and_a_scale_change_nothing(level, scale, sign):
    ours, plain_fit = (
        GLSExact(y).fit(draws=299).find_break() for y in (sign * scale * (STEP + level), STEP)
    )
    assert (ours.date, ours.pvalue) == (15, pytest.approx(plain_fit.pvalue, rel=1e-3))


def test_the_estimate_is_that_of_an_intervention_at_the_date():
    times = np.delete(np.arange(2000, 2026), [4, 9])
    keywords = {"time": times, "weights": np.linspace(1, 3, 24), "trend": "ct"}
    res = GLSExact(STEP, np.cos(times), **keywords).fit(draws=299)
    result = res.find_break("both", trim=0.3)
    known = GLSExact(STEP, np.cos(times), intervention=result.date, **keywords).fit(draws=299)
    assert result.date == 2017 and result.date in result.dates
    assert result.estimate.tolist() == pytest.approx(known.params[-3:-1], rel=1e-5)
    assert result.conf_set("level_change").length > known.conf_set("level_change").length
    assert len(result.plot().axes[0].patches) == len(result.dates)
    loaded = pickle.loads(pickle.dumps(result))
    assert repr(loaded) == repr(result) and loaded.dates.equals(result.dates)


@pytest.mark.parametrize("size", [10, 1000])
def test_a_huge_break_is_dated_exactly(size):
    result = GLSExact(noise(60) + size * (np.arange(60) >= 31)).fit(draws=199).find_break()
    assert result.dates.tolist() == [31] and 0 not in result.conf_set()


@pytest.mark.parametrize("size", [9, 1000])
def test_a_long_series_is_thinned_but_its_date_is_not(size):
    result = GLSExact(noise(400) + size * (np.arange(400) >= 202)).fit(draws=199).find_break()
    assert result.pvalue < 0.001 and result.date == 202 and "100 evenly spread" in repr(result)


def test_a_known_break_is_not_found_again():
    result = GLSExact(STEP, intervention=15, change="level").fit(draws=299).find_break()
    assert result.pvalue > 0.05 and "19 dates" in repr(result)


@pytest.mark.parametrize(
    ("keywords", "trim", "message"),
    [
        ({"lags": 2}, 0.1, "needs lags=1"),
        ({"groups": np.arange(24) // 12}, 0.1, "one series"),
        ({"family": "poisson"}, 0.1, "logarithm of the rate"),
        ({}, 0.48, "Lower trim"),
        ({}, 0.5, "below 0.5"),
    ],
)
def test_what_cannot_be_searched_says_what_to_do(keywords, trim, message):
    with pytest.raises(ValueError, match=message):
        GLSExact(STEP + 5, **keywords).fit().find_break(trim=trim)


def test_a_planned_effect_is_found_as_often_as_planned():
    keywords = {
        "trend": "ct",
        "intervention": 20,
        "seasonal": True,
        "period": 4,
        "weights": np.arange(1.0, 41),
    }
    plan = GLSExact.plan([30, 40], name="level_change", rho=0.5, sigma=3, effect=2, **keywords)
    assert plan.columns.tolist() == ["length", "detectable", "power"] and plan.index.tolist() == [
        30,
        40,
    ]
    dates = Dates(np.arange(40), None, keywords["weights"])
    errors = (
        3
        * plain.drift_errors(dates, [0.5], 3000, np.random.default_rng(1))
        / dates.weight_unit**0.5
    )
    for effect, power in ((plan.loc[40, "detectable"], 0.8), (2, plan.loc[40, "power"])):
        series = errors + effect * (np.arange(40) >= 20)[:, None]
        pvalues = policy.pvalues_like(
            GLSExact(series[:, 0], **keywords).fit(), "level_change", series
        )
        assert (pvalues <= 0.05).mean() == pytest.approx(power, abs=0.03)


def test_a_long_plan_nears_weatherheads_formula():
    """Weatherhead and others (1998), equation (3), for 90% power on monthly data."""
    slope = (
        12
        * GLSExact.plan(360, name="trend", trend="ct", rho=0.3, power=0.9, draws=999, drift=False)[
            "detectable"
        ].item()
    )
    years = (3.3 / np.sqrt(1 - 0.3**2) / slope * np.sqrt(1.3 / 0.7)) ** (2 / 3)
    assert years == pytest.approx(30, rel=0.05)


def test_a_plan_for_what_drift_absorbs_detects_nothing():
    plan = GLSExact.plan(30, name="trend", trend="ct", drift="slope", rho=0, effect=5)
    assert plan.loc[30].tolist() == [np.inf, np.inf, 0]
