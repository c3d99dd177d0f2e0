"""Planning an experiment, choosing its units, and watching it."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from arexact import Assignment, Counterfactual, datasets

UNITS = [f"m{unit}" for unit in range(20)]


def markets(rows=70, seed=0):
    rng = np.random.default_rng(seed)
    logs = 5 + rng.random(20) + 0.1 * rng.normal(size=(rows, 1))
    logs = logs + rng.normal(size=(rows, 20)) * np.geomspace(0.01, 0.1, 20)
    dates = pd.date_range("2026-01-01", periods=rows, name="date")
    return pd.DataFrame(np.exp(logs), dates, pd.Index(UNITS, name="market"))


def long(wide):
    return wide.stack().rename("sales").reset_index()


def fitted(wide, **keywords):
    return Counterfactual.from_formula(
        "sales ~ 1", long(wide), groups="market", log=True, **keywords
    ).fit()


def test_a_plan_is_the_same_from_a_long_table_and_its_effect_is_found_as_often_as_planned():
    wide = markets()
    plan = Counterfactual.plan(wide[:60], [3, ["m0", "m1"]], [5, 10], log=True)
    again = Counterfactual.plan(
        long(wide[:60])[::-1], [3, ["m0", "m1"]], [5, 10], groups="market", log=True
    )
    pd.testing.assert_frame_equal(plan, again)
    assert len(Counterfactual.plot_plan(plan).axes[0].lines) == 2
    assignment = Counterfactual.choose_units(wide[:60], 3, 10, log=True, rng=0)
    assert assignment.detectable_percent < plan.loc[(3, 10), "detectable_percent"]
    found = []
    for seed in range(40):
        wide = markets(seed=seed)
        wide.loc["2026-03-02":, assignment.treated] *= (
            1 + assignment.detectable_percent / 120
        )  # no allowance
        found.append(
            fitted(wide, intervention="2026-03-02", assignment=assignment).effect().pvalue <= 0.05
        )
    assert 0.55 < np.mean(found) < 1


def test_among_the_sets_of_an_assignment_exactly_alpha_alarm():
    wide = markets()
    wide.iloc[60:, :3] *= [1.2, 0.9, 1.1]  # the units are far from exchangeable
    drawn = Counterfactual.choose_units(wide[:60], 3, 10, log=True, rng=0)
    fits = (
        fitted(
            wide, intervention="2026-03-02", assignment=dataclasses.replace(drawn, treated=units)
        )
        for units in drawn.sets
    )
    alarms = np.array(
        [(res.effect().pvalue <= 0.05, res.monitor(10)["alarm"].any()) for res in fits]
    )
    assert alarms[:, 0].mean() == 0.05 and alarms[:, 1].mean() <= 0.05


def test_an_assignment_obeys_its_constraints_and_survives_a_file(tmp_path):
    wide = markets()
    drawn = Counterfactual.choose_units(
        wide[:60], 3, 10, UNITS[5:], include=["m19"], exclude="m5", rng=1
    )
    assert all("m19" in units and not set(units) & set(UNITS[:6]) for units in drawn.sets)
    drawn.save(tmp_path / "units.json")
    loaded = Assignment.load(tmp_path / "units.json")
    assert (loaded.sets, loaded.treated) == (drawn.sets, drawn.treated)
    with pytest.raises(ValueError, match="different units"):
        fitted(wide.drop(columns="m0"), intervention="2026-03-02", assignment=loaded)
    with pytest.raises(ValueError, match="The assignment treats"):
        fitted(wide, intervention={"m0": "2026-03-02"}, assignment=loaded)
    with pytest.raises(ValueError, match="leave 4 set"):
        Counterfactual.choose_units(wide, 3, 10, UNITS[:4])
    with pytest.raises(ValueError, match="history of at least 73"):
        Counterfactual.plan(wide, 3, 65)


@pytest.mark.filterwarnings("ignore:.*far outside", "ignore:.*lack")
@pytest.mark.parametrize("form", ["controls", "few controls", "alone", "counts"])
def test_appending_changes_no_earlier_look(form):
    wide = markets().round()
    y = wide.pop("m3")
    y["2026-03-05":] *= 3
    wide.iloc[63, 4] = np.nan
    keywords = {
        "controls": {"controls": wide, "log": True},
        "few controls": {"controls": wide.iloc[:, :3], "log": True},
        "alone": {"log": True},
        "counts": {"family": "poisson"},
    }[form]
    short, whole = (
        Counterfactual(y[:rows], intervention="2026-03-02", **keywords).fit(draws=999)
        for rows in (64, 66)
    )
    pd.testing.assert_frame_equal(short.monitor(6), whole.monitor(6)[:4])
    assert not short.monitor(6)["alarm"][:3].any() and whole.monitor(6)["alarm"].iloc[-1]
    assert len(whole.plot_monitor(6).axes) == 2
    if form != "controls":
        with pytest.raises(ValueError, match="horizon is 5"):
            whole.monitor(5)


def test_puerto_rico_alarms_within_four_weeks_below_bonferronis_threshold():
    deaths = datasets.load_state_deaths().loc[:"2017-10", "Puerto Rico"]
    table = Counterfactual(deaths, intervention="2017-09-20", log=True).fit().monitor(12)
    assert table["alarm"].iloc[3] and (table["threshold"] < stats.norm.isf(0.025 / 12)).all()


def test_a_look_uses_the_covariates_or_is_refused():
    wide = markets(62)
    x = pd.Series(np.random.default_rng(1).normal(size=62), wide.index, name="x")
    y = wide["m0"] * np.exp(0.2 * x)
    model = Counterfactual(y, x, controls=wide.iloc[:, 1:], intervention="2026-03-02", log=True)
    assert model.fit(draws=199).monitor(2)["effect"].abs().max() < 0.05
    data = long(wide)
    data["x"] = np.random.default_rng(2).normal(size=len(data)) * (data["date"] >= "2026-03-02")
    keywords = {"groups": "market", "log": True, "intervention": {"m0": "2026-03-02"}}
    keywords["intervention"]["m1"] = "2026-03-02"
    with pytest.raises(ValueError, match="earlier"):
        Counterfactual.from_formula("sales ~ x", data[1:], **keywords).fit().monitor(2)
