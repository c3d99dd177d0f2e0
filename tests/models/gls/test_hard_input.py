"""Counts, panels, weights and limits, where a wrong number could pass in silence."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from arexact import GLSExact, RestrictedAR
from arexact.inference.method import Options
from arexact.processes.dates import Dates
from arexact.regression.poisson import poisson_means
from arexact.regression.reml.engines import fits_of
from arexact.results.estimates import fit_of
from tests.helpers import SAMPLES, assert_size, autoregression, example, noise, studies

ROWS = np.arange(48)


def panel(years=range(2000, 2020)):
    frame = pd.MultiIndex.from_product([list("abcd"), years], names=["unit", "year"]).to_frame(
        index=False
    )
    return frame.assign(
        y=3 + noise(len(frame)) / 10, size=frame["unit"].map({"a": 1000, "b": 100, "c": 10, "d": 1})
    )


def on_panel(frame, starts, formula="y ~ 1", **keywords):
    return GLSExact.from_formula(
        formula, frame, groups="unit", intervention=starts, change="level", **keywords
    )


@pytest.mark.parametrize("samples", [3, *studies(60)])
def test_a_rate_ratio_where_the_level_falls_far(samples):
    rng = np.random.default_rng(0)
    means = 10_000 * np.exp(-0.08 * ROWS) * np.where(ROWS < 29, 1, 0.5)
    fits = [
        GLSExact(rng.poisson(means), family="poisson", intervention=29, change="level").fit()
        for _ in range(samples)
    ]
    # The walk takes one period's fall for part of the step. Linearised about the GLM, it was -1.2.
    assert np.mean([res.params[1] for res in fits]) == pytest.approx(np.log(0.5) - 0.08, abs=0.08)
    assert np.mean([np.log(0.5) in res.conf_set("level_change") for res in fits]) >= 0.9


def test_the_poisson_means_are_those_of_statsmodels():
    rng = np.random.default_rng(0)
    units, x, exposure = ROWS // 12, rng.normal(size=(48, 2)), rng.uniform(1, 9, 48)
    counts = rng.poisson(exposure * np.exp(x[:, 0] + units / 2))
    expected = (
        sm.GLM(counts, np.hstack([x, np.eye(4)[units]]), sm.families.Poisson(), exposure=exposure)
        .fit()
        .mu
    )
    assert poisson_means(
        counts, x, Dates(ROWS % 12, units), exposure, np.ones(48)
    ) == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore:.*far outside")
def test_extreme_counts():
    rng = np.random.default_rng(0)
    y = pd.Series(
        rng.poisson(4e6, 48) * (ROWS % 12 != 3), pd.period_range("2010", periods=48, freq="M")
    )
    with pytest.raises(ValueError, match="zero in all the rows .* 2010-04"):
        GLSExact(y, family="poisson", seasonal=True)
    outbreak = rng.poisson(2000 * np.exp(0.6 * (ROWS - 47)))
    with pytest.warns(UserWarning, match="left out"):
        res = GLSExact(outbreak, family="poisson", trend="ct", drift=False).fit()
    growth = res.conf_set("trend")
    assert 0.6 in growth and np.ptp(growth.hull) < 0.2
    spike = np.where(ROWS == 20, 1e6, rng.poisson(5, 48))
    res = GLSExact(spike, family="poisson", trend="ct", drift=False).fit()
    assert 0 in res.conf_set("trend")


def test_a_date_without_events_has_a_set_of_events_averted():
    y = np.random.default_rng(0).poisson(np.where(ROWS < 29, 8, 2))
    y[40] = 0
    res = GLSExact(y, family="poisson", intervention=29, change="level", drift=False).fit()
    averted = res.effect(40, scale="units").conf_set
    assert -6 in averted and 0 not in averted and averted.guarantee == "asymptotic"


@pytest.mark.parametrize("never", [0, 0.0, np.inf, np.nan])
def test_the_fields_ways_to_write_never(never):
    expected = on_panel(panel(), {"b": 2010}).design_matrix
    assert on_panel(panel(), {"a": never, "b": 2010}).design_matrix.equals(expected)


def test_zero_beside_row_numbers_or_among_the_dates_is_refused():
    for frame in (panel(), panel(range(20)), panel(range(-8, 12))):
        with pytest.raises(ValueError, match='never treated, pass None; for the date, pass "0"'):
            on_panel(frame, {"a": 0, "b": 10})
    frame = panel(range(-8, 12))
    for starts, rows in (({"a": "0", "b": 10}, 14), ({"a": 0}, 12)):
        assert on_panel(frame, starts, time="year").design_matrix["level_change"].sum() == rows


@pytest.mark.filterwarnings("ignore:The dates")
def test_starts_between_waves_and_before_the_sample():
    frame = panel(range(1980, 2020, 2))
    expected = on_panel(frame, {"b": 2006})
    assert on_panel(frame, {"b": 2005}).design_matrix.equals(expected.design_matrix)
    with pytest.warns(UserWarning, match="'a' are treated in all their rows.*left out"):
        res = on_panel(frame[frame["year"] < 2018], {"a": 1970, "b": 2006}).fit()
    without = on_panel(frame[frame["unit"] != "a"], {"b": 2006}).fit()
    longer = pickle.loads(pickle.dumps(res)).append(frame[frame["year"] == 2018])
    assert longer.params.tolist() == pytest.approx(without.params.tolist())


def test_labelled_arguments_go_by_their_labels():
    frame = panel()
    frame["y"] = np.random.default_rng(0).poisson(20 * frame["size"])
    res = GLSExact.from_formula(
        "y ~ 1", frame, groups="unit", family="poisson", exposure="size", drift=False
    ).fit()
    sizes = frame.groupby("unit")["size"].first()
    expected = res.forecast(2, exposure=np.repeat(sizes.to_numpy(), 2))
    by_date = pd.Series(np.repeat(sizes.to_numpy(), 2), expected.index)
    for exposure in (sizes[::-1], sizes.to_dict(), by_date[::-1], by_date.swaplevel()):
        assert res.forecast(2, exposure=exposure).equals(expected)
    with pytest.raises(ValueError, match="do not name every unit"):
        res.forecast(1, exposure=sizes.rename(str.upper))
    data = example()
    with pytest.raises(ValueError, match="labels do not match"):
        GLSExact(data["y"], weights=pd.Series(np.arange(1, 61), data.index + 4))


@pytest.mark.parametrize(("log", "scale"), [(True, "units"), (False, "percent")])
def test_the_columns_of_a_contrasts_effects_agree(log, scale):
    table = on_panel(panel(), {"b": 2015}, contrast=True, log=log).fit().effects(scale=scale)
    change = table["fitted"] - table["counterfactual"]
    assert np.allclose(table["effect"], change if log else 100 * change / table["counterfactual"])
    assert np.allclose(table["fitted"], 3, atol=0.4)


def test_placebos_with_a_control_first_and_a_dummy_that_starts_late():
    frame = panel(pd.date_range("2000", periods=12, freq="YS"))
    frame["early"] = 1 * (frame["year"] < "2009")
    table = on_panel(frame, {"b": "2005"}, "y ~ early").fit(draws=199).placebo("level_change")
    assert table.index.year.tolist() == [2002, 2003, 2004]
    series = frame[frame["unit"] == "a"].assign(year=range(2000, 2012))
    res = GLSExact.from_formula("y ~ early", series, intervention=2008, change="level").fit(
        draws=199
    )
    assert len(res.placebo("level_change")) == 6


@pytest.mark.parametrize("drift", [False, *studies("level")])
def test_the_size_at_the_largest_rise_of_weights(drift):
    weights = np.where(ROWS < 29, 1.0, 1e4)
    keywords = {"trend": "ct", "intervention": 29, "change": "level", "drift": drift}
    fit = fit_of(GLSExact(noise(48), weights=weights, **keywords).fit())
    target = fit.parameters.combination("level_change")
    test = fit.procedures.series_test(target, Options())
    equation = fit.procedures.equation
    rng = np.random.default_rng(0)
    for rho in (0, 0.013, 0.37, 0.9, 1):
        shocks = rng.normal(size=(SAMPLES, 148)) / np.sqrt(np.append(np.ones(100), weights))
        fits = fits_of(equation.regression, autoregression(rho, shocks)[:, 100:].T)
        which = np.arange(SAMPLES)
        zeros = fits.centred(
            target.coefficients @ equation.design.to_user, np.zeros((1, SAMPLES)), which
        )
        assert_size(test.pvalues(fits, which, zeros, 0.05), floor=0)
    with pytest.raises(ValueError, match="limit is 10,000"):
        GLSExact(noise(48), weights=weights**1.25, **keywords)


@pytest.mark.parametrize("row", [39, 40, 41])
def test_a_clear_step_has_a_short_set_of_dates_wherever_it_is(row):
    for seed in range(3):
        y = np.random.default_rng(seed).normal(size=66) + 6 * (np.arange(66) >= row)
        dates = GLSExact(y).fit().find_break().dates
        assert row in dates and len(dates) <= 3


def test_a_panel_of_many_units_has_bounded_sets():
    """Its draws from between the grid's points lie far from all of them."""
    frame = pd.DataFrame({"unit": np.arange(1200) // 6, "year": 2000 + np.arange(1200) % 6})
    res = GLSExact.from_formula("y ~ year", frame.assign(y=noise(1200)), groups="unit").fit()
    assert res.conf_set("year").length < 5 * res.bse["year"]


def test_answers_outlive_the_data():
    data = example(24)
    future = pd.DataFrame({"x": [1.0, 2.0]})
    res = GLSExact.from_formula("y ~ x", data, intervention="1992Q3", change="level").fit(draws=499)
    plain = RestrictedAR.from_formula("y ~ x", data).fit()
    questions = [
        (res, lambda res: res.effects()),
        (res, lambda res: pd.Series(res.effect("1993Q1").conf_set.hull)),
        (res, lambda res: res.placebo("level_change")),
        (
            res,
            lambda res: pd.Series([res.find_break(trim=0.4).date, *res.find_break(trim=0.4).dates]),
        ),
        (res, lambda res: res.forecast(2, future)),
        (res, lambda res: res.get_forecast(2, future).summary_frame()),
        (plain, lambda res: res.get_prediction("1996Q1", "1996Q2", exog=future).conf_int()),
    ]
    answers = [ask(results) for results, ask in questions]
    res.remove_data()
    plain.remove_data()
    for (results, ask), answer in zip(questions, answers):
        assert ask(pickle.loads(pickle.dumps(results))).equals(answer)
    with pytest.raises(ValueError, match="remove_data"):
        res.forecast(2, future + 1)


def test_saved_calibrations_are_dropped_when_numpys_streams_change(monkeypatch):
    res = GLSExact(noise(30), trend="ct").fit()
    expected = res.conf_set("trend")
    saved = pickle.dumps(res)
    assert fit_of(pickle.loads(saved)).procedures.calibrator.used
    monkeypatch.setattr("arexact.inference.procedures.stream_samples", lambda: np.zeros(23))
    with pytest.warns(UserWarning, match="NumPy draws other numbers"):
        loaded = pickle.loads(saved)
    assert not fit_of(loaded).procedures.calibrator.used and loaded.conf_set("trend") == expected


def test_ordinary_input():
    data = example(40).assign(size=np.linspace(1, 2, 40))
    data.iloc[7] = np.nan
    centred = GLSExact.from_formula("y ~ center(x)", data).fit()
    by_hand = GLSExact.from_formula("y ~ x", data.assign(x=data["x"] - data["x"].mean())).fit()
    assert centred.params.tolist() == pytest.approx(by_hand.params.tolist(), abs=1e-5)
    table = GLSExact.fit_many(data, weights="size", name="trend", trend="ct")
    assert table["nobs"].tolist() == [39, 39]
    data["y"] = (data["y"] + 9).round()
    res = GLSExact.from_formula("y ~ x", data, family="poisson", exposure="size", drift=False).fit()
    future = {"x": [0.0, 1.0], "size": [2.0, 3.0]}
    expected = res.forecast(2, pd.DataFrame(future))
    assert res.forecast(2, future).equals(expected)
    assert res.forecast(2, {"x": future["x"]}, exposure=future["size"]).equals(expected)


def test_work_past_a_limit_is_refused():
    with pytest.raises(ValueError, match="limit is 60,000,000.*harmonics="):
        GLSExact(noise(1096), seasonal=True, period=365, drift="level").fit()
    with pytest.raises(ValueError, match="find_break needs a table"):
        GLSExact(noise(20_000)).fit().find_break()
    with pytest.raises(ValueError, match="1,100 dates; the limit is 100"):
        GLSExact(noise(5000), intervention=list(range(10, 4410, 4)))
