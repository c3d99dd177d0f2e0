"""Temporary policies, windows, event studies, totals, closed days, checks and legible plots."""

import pickle

import numpy as np
import pandas as pd
import pytest
from statsmodels.iolib.summary2 import summary_col

from arexact import GLSExact
from tests.helpers import SAMPLES, assert_size, example, noise, stationary, studies
from tests.oracles import shapes

DATA = example(48)


def on_panel(data, starts, **keywords):
    keywords |= {"groups": "unit", "time": "period", "intervention": starts, "change": "level"}
    return GLSExact.from_formula("y ~ C(period)", data, **keywords).fit(draws=499)


def test_a_temporary_policy_is_its_dummy_in_every_answer():
    policy = {"intervention": "1995Q1", "until": "1996", "change": "level"}
    res = GLSExact.from_formula("y ~ x", DATA, **policy).fit(draws=499)
    dummy = 1.0 * DATA.index.year.isin([1995, 1996])
    by_hand = GLSExact.from_formula("y ~ x + dummy", DATA.assign(dummy=dummy)).fit(draws=499)
    assert res.effect().conf_set.hull == pytest.approx(by_hand.conf_set("dummy").hull, abs=1e-4)
    assert res.effect("total").estimate == pytest.approx(8 * by_hand.params["dummy"])
    assert len(res.effects()) == 8 and res.effect("1997Q1").estimate == 0
    assert res.forecast(1, {"x": 0}).item() == pytest.approx(
        by_hand.forecast(1, {"x": 0, "dummy": 0}).item()
    )
    shorter = GLSExact.from_formula("y ~ x", DATA[:40], **policy).fit()
    assert pickle.loads(pickle.dumps(shorter)).append(DATA[40:]).params.tolist() == pytest.approx(
        res.params.tolist()
    )
    many = GLSExact.fit_many(DATA[["y"]], DATA[["x"]], name="level_change", **policy)
    assert many["estimate"].item() == pytest.approx(res.params["level_change"], abs=1e-5)
    with pytest.raises(ValueError, match="lies before the start"):
        GLSExact(DATA["y"], intervention="1995Q1", until="1994Q1")


def test_placebos_and_plans_know_of_the_end():
    keywords = {"intervention": 10, "until": 12, "change": "level"}
    table = GLSExact(noise(20), **keywords).fit(draws=199).placebo("level_change")
    false = GLSExact(noise(10), intervention=4, until=6, change="level").fit(draws=199)
    assert table.loc[4, "estimate"] == pytest.approx(false.params[1])
    short, lasting = (
        GLSExact.plan(20, name="level_change", rho=0, **keywords | {"until": until})
        for until in (10, None)
    )
    assert short["length"].item() > 1.2 * lasting["length"].item()


def test_each_unit_may_end_on_its_own_date():
    data = shapes.few_treated(np.random.default_rng(0), 0.5)
    res = on_panel(data, {0: 3, 1: 5}, until={0: 4})
    assert res.model.design_matrix["level_change"].groupby(data["unit"]).sum()[:3].tolist() == [
        2,
        5,
        0,
    ]


def test_a_window_gives_a_total_or_a_mean():
    res = GLSExact(DATA["y"], trend="ct", intervention="1995Q1").fit()
    window = "1996", "1996"
    total, mean = res.effect("total", window=window), res.effect(window)
    assert total.estimate == pytest.approx(res.effects().loc["1996", "effect"].sum())
    assert total.conf_set.hull == pytest.approx(4 * np.array(mean.conf_set.hull), rel=1e-4)
    assert mean.conf_set.name == "mean effect from 1996Q1 to 1996Q4"


def test_an_event_study_is_the_mean_of_each_cohorts_differences_in_differences():
    data = shapes.few_treated(np.random.default_rng(0), 0.5)
    starts = {0: 3, 1: 3, 2: 7}
    # The early cohort's effect grows, which would bias a regression with common dummies.
    data["y"] += 5 * (data["unit"] < 2) * (data["period"] - 2).clip(0)
    study = on_panel(data, starts).event_study(3, 2, method="shortest")
    wide = data.pivot(index="period", columns="unit", values="y")
    gaps = wide.sub(wide.loc[:, 3:].mean(axis=1), axis=0)
    cells = pd.DataFrame(
        [
            (np.clip(period - start, -3, 2), gap - gaps[unit][start - 1])
            for unit, start in starts.items()
            for period, gap in gaps[unit].items()
        ]
    )
    assert study.table["estimate"].to_dict() == pytest.approx(
        cells.groupby(0)[1].mean().to_dict(), abs=1e-6
    )
    assert study.pretrend.pvalue > 0.05 > study.table.loc[1, "pvalue"]
    assert [tick.get_text() for tick in study.plot().axes[0].get_xticklabels()][::5] == [
        "\u2264-3",
        "\u22652",
    ]
    with pytest.warns(UserWarning, match="Every unit is treated"):
        assert on_panel(data[:40], starts | {3: 7}).event_study(2, 9).table.index[-1] == 3


@pytest.mark.parametrize("lags", [1, *studies(2)])
def test_a_forecast_total(lags):
    res = GLSExact(stationary(0.3, 60, np.random.default_rng(0)) + 50, lags=lags).fit(draws=999)
    ends = res.get_forecast(8).conf_int()
    total, interval = res.forecast_total(8)
    assert total == pytest.approx(res.forecast(8).sum()) and total in interval
    assert interval.length < 0.75 * np.ptp(ends.sum(axis=0))
    assert res.forecast_total(1).conf_set.hull == pytest.approx(res.get_forecast(1).conf_int()[0])


def test_totals_of_a_panel_and_in_the_outcomes_units():
    data = shapes.few_treated(np.random.default_rng(0), 0.5)
    data["y"] = 5 + data["unit"] + data["y"] / 100
    res = GLSExact.from_formula("y ~ 1", data, groups="unit", time="period", log=True).fit()
    total, interval = res.forecast_total(2, scale="units")
    assert total == pytest.approx(np.exp(res.forecast(2)).sum())
    assert 2 * (5 + np.arange(12)).sum() in interval and interval.length < 1
    assert interval.guarantee == "asymptotic"
    series = GLSExact(data["y"][:10], log=True).fit()
    assert np.allclose(
        series.plot_forecast(2, scale="units").axes[0].lines[1].get_ydata(), 5, atol=0.05
    )


@pytest.mark.parametrize("answer", studies(shapes.temporary, shapes.window, shapes.total))
def test_sizes_at_a_unit_root(answer):
    rng = np.random.default_rng(0)
    sets = [answer(rng, 1) for _ in range(SAMPLES)]
    assert_size([1.0 * (low <= truth <= high) for (low, high), truth in sets], floor=0.3)


def test_a_forecast_steps_over_days_that_are_always_closed():
    days = pd.date_range("2024-01-01", periods=70)
    y = pd.Series(10.0 * days.day_of_week + noise(70), days)[days.day_of_week < 6]
    res = GLSExact(y, seasonal=True, freq="D").fit(draws=499)
    forecast = res.forecast(8)
    assert forecast.index.day_of_week.tolist() == [0, 1, 2, 3, 4, 5, 0, 1]
    assert forecast.to_numpy() == pytest.approx(10.0 * forecast.index.day_of_week, abs=1.2)
    assert res.forecast("2024-03-19").equals(forecast)
    assert forecast.sum() in res.forecast_total(8).conf_set
    with pytest.raises(ValueError, match="never has"):
        res.predict("2024-03-17")


@pytest.mark.filterwarnings("ignore:.*far outside")
@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("outlier", "value at 25 is an outlier"),
        ("variance_change", "variance changes"),
        ("unit_root", "regression in differences"),
    ],
)
def test_each_check_is_rare_without_its_fault_and_named_with_it(fault, words):
    without, with_it = shapes.check_rates(fault, 40)
    assert without <= 0.125 and with_it >= 0.2
    rng = np.random.default_rng(0)
    assert any(
        words in " ".join(str(shapes.misused(rng, fault).summary(method="asymptotic")).split())
        for _ in range(12)
    )


def test_a_long_seasonal_fit_is_drawn_without_its_short_cycles():
    days = pd.date_range("2020", periods=400)
    y = pd.Series(10.0 * days.day_of_week + noise(400), days)
    data, mean = GLSExact(y, seasonal=True).fit().plot_fit().axes[0].lines
    assert data.get_linestyle() == "None" and np.ptp(mean.get_ydata()) < 1e-6


def test_at_a_unit_root_the_fitted_line_runs_through_the_data_and_inf_is_explained():
    res = GLSExact(100 + np.cumsum(noise(60).cumsum())).fit()
    data, mean = res.plot_fit().axes[0].lines
    assert mean.get_ydata().mean() == pytest.approx(data.get_ydata().mean())
    assert "(inf) means" in str(summary_col([GLSExact(DATA["y"], drift="level").fit()]))
