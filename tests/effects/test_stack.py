"""Totals, windows and scales mean the same in both models, on a planted effect."""

import functools
import io
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from arexact import Counterfactual, GLSExact
from arexact.results.estimates import fit_of
from arexact.specification.outcomes.logged import Logged
from tests.helpers import shared

MONTHS = pd.date_range("2015", periods=48, freq="MS", name="date")
START = "2018-03"
TREATED = ["u0", "u1", "u2", "u3"]
# Each model, with what makes it fit a step.
MODELS = {
    "permutation": (Counterfactual, {}),
    "terms": (GLSExact, {"change": "level"}),
    "contrast": (GLSExact, {"change": "level", "contrast": True}),
}


def long_table(gain=100, n_units=24):
    """Four units of very different sizes each gain the same on ten dates."""
    rng = np.random.default_rng(0)
    sizes = np.resize([500, 1000, 2000, 4000], n_units)
    wide = pd.DataFrame(sizes * np.exp(0.001 * rng.normal(size=(48, n_units))), MONTHS)
    wide = wide.add_prefix("u")
    wide.loc[START:, TREATED] += gain
    return wide.reset_index().melt("date", var_name="unit", value_name="y")


def fitted(model, data, **keywords):
    cls, more = MODELS[model]
    keywords = {"groups": "unit", "intervention": dict.fromkeys(TREATED, START)} | more | keywords
    return cls.from_formula("y ~ 1", data[::-1], **keywords).fit(draws=299)


def without(data, unit, *dates):
    return data[~((data["unit"] == unit) & data["date"].isin(pd.to_datetime(dates)))]


def without_data(res):
    file = io.BytesIO()
    res.save(file, remove_data=True)
    return pickle.loads(file.getvalue())


@pytest.mark.parametrize("model", MODELS)
def test_a_total_is_the_sum_over_units_and_dates(model):
    data = long_table()
    res = fitted(model, data, log=False)
    assert res.effect("mean").estimate == pytest.approx(100, rel=0.02)
    total = res.effect("total")
    assert total.estimate == pytest.approx(4000, rel=0.02) and 0 not in total.conf_set
    assert res.effect("total", scale="percent").estimate == pytest.approx(400 / 75, rel=0.02)
    table = res.effects(cumulative=True)
    assert table["effect"].iloc[[0, -1]].tolist() == pytest.approx([400, total.estimate], rel=0.03)
    assert np.allclose(table.iloc[:, 0] - table["counterfactual"], table["effect"])


def test_with_one_date_for_all_units_too():
    data = long_table().query("unit in @TREATED")
    assert fitted("terms", data, intervention=START).effect("total")[0] == pytest.approx(
        4000, rel=0.02
    )


def test_a_logged_total_adds_up_effects_that_differ_in_percent():
    res = fitted("permutation", long_table(), log=True)
    total = res.effect("total", scale="units")
    assert total.estimate == pytest.approx(4000, rel=0.02) and 4000 in total.conf_set
    assert res.effect("total", scale="percent").estimate == pytest.approx(400 / 75, rel=0.02)
    assert res.effects(scale="units")["effect"].mean() == pytest.approx(100, rel=0.02)
    cumulative = res.plot_fit(scale="units").axes[2].lines[1].get_ydata()
    assert cumulative[-1] == pytest.approx(total.estimate)
    assert f"{total.estimate:.0f}" in res.summary().as_text()


@pytest.mark.parametrize("model", ["terms", "contrast"])
def test_the_terms_define_the_total_over_holes(model):
    data = without(long_table(), "u1", "2018-05", "2018-06", "2018-12")
    effect = functools.partial(fitted(model, data, log=False).effect, method="shortest")
    assert effect("total").estimate == pytest.approx(4000, rel=0.02)
    assert effect("total", window=("2018-04", "2018-07"))[0] == pytest.approx(1600, rel=0.02)
    with pytest.raises(ValueError, match="absent at 2018-05-01, 2018-06-01, 2018-12-01"):
        fitted(model, data, log=True).effect("total", scale="units")


@pytest.mark.parametrize("dates", [("2018-05", "2018-06"), ("2018-12",)])
def test_a_prediction_withholds_the_total_over_holes_and_keeps_the_mean(dates):
    res = fitted("permutation", without(long_table(), "u1", *dates), log=False)
    assert res.effect("mean").estimate == pytest.approx(100, rel=0.02)
    assert res.effect("total", window=("2018-03", "2018-04"))[0] == pytest.approx(800, rel=0.02)
    for results in (res, without_data(res)):
        with pytest.raises(ValueError, match=f"absent at {dates[0]}-01"):
            results.effect("total")
        text = " ".join(results.summary().as_text().split())
        assert "Total effect withheld" in text and f"the mean leaves out: {dates[0]}" in text
    table = pickle.loads(pickle.dumps(res)).effects(cumulative=True)
    assert table["effect"].isna().tolist() == (table.index >= dates[0]).tolist()
    assert len(res.plot_fit().axes) == 3


def test_an_outcome_that_ends_before_its_controls_has_no_total():
    wide = long_table().pivot(index="date", columns="unit", values="y")
    y = wide["u0"].mask(wide.index > "2018-10")
    res = Counterfactual(y, controls=wide.drop(columns=TREATED), intervention=START).fit()
    with pytest.raises(ValueError, match="absent at 2018-11-01, 2018-12-01"):
        res.effect("total")


def test_days_that_are_always_closed_are_no_holes():
    days = pd.date_range("2024-01-01", periods=70)
    y = pd.Series(np.random.default_rng(0).normal(size=70) / 10 + 5 * (days >= "2024-02-26"), days)
    y = y[days.day_of_week != 6]
    for res in (
        Counterfactual(y, intervention="2024-02-26", freq="D").fit(draws=299),
        GLSExact(y, intervention="2024-02-26", change="level", freq="D").fit(draws=299),
    ):
        assert res.effect("total").estimate == pytest.approx(60, rel=0.03)


@pytest.mark.parametrize("cls", [Counterfactual, GLSExact])
def test_a_span_means_all_its_rows_and_each_window_is_one_question(cls):
    y = long_table().query("unit == 'u0'").set_index("date")["y"] + np.arange(48.0)
    res = cls(y, intervention="2017-07", trend="ct").fit(draws=299)
    year = res.effect("2018")
    assert year.conf_set.name == "mean effect from 2018-01-01 to 2018-12-01"
    assert res.effect("2017") == res.effect(("2017-07", "2017-12"))
    bare = without_data(res)
    for at, window in [
        ("mean", (36, 47)),
        ((36, 47), None),
        ("mean", "2018"),
        (("2018-01", "2030"), None),
    ]:
        assert bare.effect(at, window=window) == year
    assert bare.effect(("2017-07", "2018-12")) == res.effect("mean")
    with pytest.raises(ValueError, match="remove_data"):
        bare.effect((36, 46))
    with pytest.raises(ValueError, match="before the intervention"):
        res.effect("2016")


def test_a_year_of_forecasts_has_all_its_months():
    y = long_table().query("unit == 'u4'").set_index("date")["y"]
    res = GLSExact(y).fit(draws=299)
    assert res.forecast_total("2019").estimate == pytest.approx(12 * 500, rel=0.01)
    assert len(res.forecast("2019")) == len(res.predict("2019", "2019")) == 12
    assert without_data(res).forecast_total(12) == res.forecast_total("2019")


def test_a_plot_marks_the_end_of_the_window():
    res = fitted("permutation", long_table(), until="2018-08")
    assert res.effect("total").estimate == pytest.approx(2400, rel=0.02)
    assert [text.get_text() for text in res.plot_fit().axes[1].texts] == ["until"]


def test_a_negative_counterfactual_has_no_percent():
    data = long_table()
    data["y"] -= data.groupby("unit")["y"].transform("first") + 30
    res = fitted("permutation", data, log=False)
    with pytest.raises(ValueError, match="positive outcome and counterfactual"):
        res.effect("mean", scale="percent")
    assert "inf" not in res.summary().as_text() and "%)" not in res.summary()._lead


@pytest.mark.parametrize("keywords", [{"log": True}, {"family": "poisson"}, {"log": False}])
@pytest.mark.parametrize("cls", [Counterfactual, GLSExact])
def test_a_file_without_its_data_holds_no_observation(cls, keywords):
    y = np.random.default_rng(0).poisson(100_000, 40).astype(float)
    res = cls(y, intervention=30, **keywords).fit(draws=299)
    total = res.effect("total", scale="units")
    res.effect("mean", scale="percent")
    res.plot_fit(scale="units")
    saved = pickle.dumps(bare := without_data(res))
    assert bare.effect("total", scale="units") == total
    for value in (*y, *np.log(y), *(y / 10)):
        assert value.tobytes() not in saved and value.tobytes()[::-1] not in saved


def test_an_answer_does_not_depend_on_the_order_of_questions():
    first, second = (fitted("terms", long_table(n_units=6), log=True) for _ in range(2))
    first.effects(scale="units")
    assert first.effect("2018-05", scale="units") == second.effect("2018-05", scale="units")
    assert all(
        type(part) in (int, float, bool, str)
        for q in fit_of(second).answers.kept
        if q.kind == "effect"
        for part in q.subject
    )


def test_kansas_is_in_logarithms_already():
    data = shared("kansas").reset_index()
    keywords = {"groups": "state", "time": ["year", "qtr"], "intervention": {"Kansas": "2012Q2"}}
    plain = Counterfactual.from_formula("lngdpcapita ~ 1", data, **keywords).fit()
    assert "%" not in plain.summary()._lead.replace("95%", "")
    logged = Counterfactual.from_formula("lngdpcapita ~ 1", data, log="already", **keywords).fit()
    percent = logged.effect("mean", scale="percent").estimate
    assert percent == pytest.approx(100 * np.expm1(plain.effect().estimate)) and percent < -4


def test_the_total_of_a_logged_outcome_allows_for_half_the_variance():
    """Twenty independent lognormal values with sigma 0.6 have a mean 20% above their median."""
    assert Logged().pooled(1.0, np.zeros(1), 0.36) == pytest.approx(stats.lognorm(0.6).mean())
    assert Logged().deviation(1.0, stats.lognorm(0.6).mean(), 0.36) == pytest.approx(0)
    y = np.exp(0.6 * np.random.default_rng(0).normal(size=400))
    keywords = {"log": True, "drift": False}
    ahead = GLSExact(y[:300], **keywords).fit(draws=299).forecast_total(100, scale="units")
    effect = (
        Counterfactual(y, intervention=300, **keywords)
        .fit(draws=299)
        .effect("total", scale="units")
    )
    for ends in (ahead.conf_set.hull, y[300:].sum() - np.array(effect.conf_set.hull)):
        assert np.sqrt(np.prod(ends)) / ahead.estimate == pytest.approx(np.exp(0.18), abs=0.05)
