"""Counterfactual as a user meets it: input, scales, summaries, plots and saving."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from arexact import Counterfactual
from tests.models.counterfactual.data import panel, split

START = "2022-01"


@pytest.fixture(scope="module")
def res():
    frame = panel()
    frame.loc[START:, "u0"] *= 1.1
    return Counterfactual(**split(frame), intervention=START, log=True).fit()


def test_the_scales_and_windows_agree(res):
    table = res.effects()
    mean = res.effect()
    assert np.log(1.1) in mean.conf_set and 0 not in mean.conf_set
    assert mean.estimate == pytest.approx(table["effect"].mean())
    assert res.effect("total").estimate == pytest.approx(6 * mean.estimate)
    assert res.effect(scale="percent").estimate == pytest.approx(100 * np.expm1(mean.estimate))
    assert res.effect(("2022-02", "2022-03")).estimate == pytest.approx(table["effect"][1:3].mean())
    total = res.effect("total", window=("2022-01", "2022-03"), scale="units")
    cumulative = res.effects(scale="units", cumulative=True)
    assert cumulative.loc["2022-03", ["low", "high"]].tolist() == list(total.conf_set.hull)
    for frame in (table, cumulative):
        assert np.allclose(frame["observed"] - frame["counterfactual"], frame["effect"])
    assert res.control_weights.sum() == pytest.approx(1)


def test_a_long_table_a_formula_and_a_wide_frame_are_one_model():
    frame = panel()
    wide = Counterfactual(**split(frame), intervention=START, until="2022-04").fit().effect()
    long = frame.reset_index().melt("month", var_name="unit").sample(frac=1, random_state=0)
    for model in (
        Counterfactual.from_formula(
            "value ~ 1", long, groups="unit", intervention={"u0": START}, until="2022-04"
        ),
        Counterfactual.from_formula(
            "u0 ~ 1", frame, controls=list(frame)[1:], intervention=START, until="2022-04"
        ),
    ):
        assert model.fit().effect().conf_set.hull == pytest.approx(wide.conf_set.hull, rel=1e-5)


@pytest.mark.parametrize(
    ("changes", "keywords", "cause"),
    [
        ({"u2": 3.0}, {}, "'u2' is constant"),
        ({"u2": lambda frame: frame["u0"]}, {}, "'u2' duplicates the outcome"),
        ({"u2": np.arange(30)}, {"log": True}, "'u2' is 0 .* no logarithm"),
        ({}, {"intervention": "2020-04"}, "Too few rows before"),
        ({}, {"intervention": "2030-01"}, "No row is dated"),
        ({}, {"family": "poisson"}, "cannot be combined with controls"),
    ],
)
def test_bad_input_names_its_cause(changes, keywords, cause):
    with pytest.raises(ValueError, match=cause):
        Counterfactual(**split(panel().assign(**changes)), **{"intervention": START} | keywords)


def test_a_thousand_controls_fit_in_memory_and_more_are_refused():
    frame = panel(1000, 100)
    tracemalloc.start()
    effect = Counterfactual(**split(frame), intervention=80).fit().effect()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert effect.conf_set.is_bounded and peak < 700e6
    with pytest.raises(ValueError, match="limit is 250,000"):
        Counterfactual(**split(panel(3000, 100)), intervention=80)


def test_counts_give_a_rate_ratio_and_the_events_averted():
    rng = np.random.default_rng(0)
    exposure = np.linspace(1, 2, 40)
    y = rng.poisson(200 * exposure * np.where(np.arange(40) < 30, 1, 0.5))
    y[35] = 0
    res = Counterfactual(y, family="poisson", exposure=exposure, intervention=30, drift=False).fit()
    averted = res.effect("total", scale="units")
    assert y[30:].sum() - 200 * exposure[30:].sum() in averted.conf_set
    assert averted.conf_set.guarantee == "asymptotic" and averted.pvalue < 0.01
    assert -200 * exposure[35] in res.effect(35, scale="units").conf_set


def test_the_summary_leads_with_the_answer_and_warns_where_the_method_fails(res):
    text = " ".join(str(res.summary()).split())
    assert (
        text.index("above its counterfactual") < text.index("Mean effect") < text.index("weights")
    )
    assert "exchangeable" in text and "Warning" not in text
    frame = panel(4, 40)
    frame["u0"] += 30 * np.sin(np.arange(40) / 3)
    frame["u1"] *= 50
    text = " ".join(
        str(Counterfactual(**split(frame), intervention=36).fit(draws=499).summary()).split()
    )
    for words in ("times the smallest", "on average over"):
        assert words in text


def test_the_plot_shows_the_table(res):
    _, middle, bottom = res.plot_fit(scale="units").axes
    for ax, cumulative in ((middle, False), (bottom, True)):
        table = res.effects(scale="units", cumulative=cumulative)
        (line,) = (line for line in ax.lines if line.get_label() == "counterfactual")
        assert line.get_ydata() == pytest.approx(table["effect"].to_numpy())
        band = ax.collections[0].get_paths()[0].vertices[:, 1]
        assert [band.min(), band.max()] == pytest.approx([table["low"].min(), table["high"].max()])


def test_a_placebo_is_the_same_analysis_without_the_treated_rows_or_unit(res):
    frame = panel()
    by_date = res.placebo("date")
    false = Counterfactual(**split(frame[:24]), intervention=by_date.index[-2], log=True).fit()
    assert by_date.iloc[-2, 1:3].tolist() == pytest.approx(false.effect().conf_set.hull)
    others = frame.drop(columns=["u0", "u7"])
    false = (
        Counterfactual(frame["u7"], controls=others, intervention=START, log=True).fit().effect()
    )
    expected = [false.estimate, *false.conf_set.hull, false.pvalue]
    assert res.placebo("unit").loc["u7"].tolist() == pytest.approx(expected, rel=1e-4)
    assert "of 20 placebos" in res.plot_placebo("unit").axes[0].get_title()


def test_saved_results_keep_their_answers_with_and_without_data(res):
    table, text = res.effects(), str(res.summary())
    copy = pickle.loads(pickle.dumps(res))
    assert copy.effect("2022-03", 0.1) == res.effect("2022-03", 0.1)
    copy.remove_data()
    bare = pickle.loads(pickle.dumps(copy))
    pd.testing.assert_frame_equal(bare.effects(), table)
    assert str(bare.summary()) == text and bare.effect().pvalue == res.effect().pvalue
    with pytest.raises(ValueError, match="data"):
        bare.effect("2022-04", 0.2)


def test_appended_rows_are_treated_rows():
    frame = panel()
    longer = (
        Counterfactual(**split(frame[:27]), intervention=START).fit().append(**split(frame[27:]))
    )
    whole = Counterfactual(**split(frame), intervention=START).fit()
    assert np.allclose(longer.effects(), whole.effects())
