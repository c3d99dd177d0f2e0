"""Staggered starts: against dense GLS and published figures, their size, and planted effects."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from arexact import Counterfactual, GLSExact
from arexact.inference.panel.covariance import PanelCovariance
from arexact.inference.panel.reassignment import Reassignment, reassignments
from arexact.inference.scores import Scores, band_cut
from tests.helpers import assert_size, shared

STARTS = {"u1": 2014, "u4": 2016, "u7": 2016, "u9": 2020}
KEYWORDS = {"groups": "unit", "time": "year"}


def panel(effect=0.0, units=14, rows=24, seed=0, starts=STARTS, noise=0.01):
    """A long table whose logarithm has a planted effect, which ``delta`` holds."""
    rng = np.random.default_rng(seed)
    walks = rng.normal(size=(rows, units)).cumsum(axis=0) + rng.normal(size=(rows, units))
    logs = 3 + rng.random(units) + 0.1 * rng.normal(size=(rows, 1)) + noise * walks
    labels = [f"u{unit}" for unit in range(units)]
    wide = pd.DataFrame(
        logs, pd.Index(2000 + np.arange(rows), name="year"), pd.Index(labels, name="unit")
    )
    data = wide.stack().rename("without").reset_index()
    data["start"] = data["unit"].map(starts)
    since = data["year"] - data["start"]
    data["flag"] = (since >= 0).astype(int)
    data["delta"] = (effect(since) if callable(effect) else effect * data["flag"]).where(
        since >= 0, 0
    )
    return data.assign(y=np.exp(data["without"] + data["delta"]))


def fitted(data, formula="y ~ 1", model=Counterfactual, **keywords):
    keywords = {"intervention": STARTS, "log": True} | KEYWORDS | keywords
    return model.from_formula(formula, data, **keywords).fit()


def test_the_estimate_is_dense_gls_with_a_free_effect_in_each_treated_cell():
    rng = np.random.default_rng(0)
    table, treated, starts = (
        rng.normal(size=(12, 6)).cumsum(axis=0),
        np.array([4, 0, 2]),
        np.array([7, 9, 9]),
    )
    covariance = PanelCovariance(table, np.ones(table.shape, bool), np.arange(12), 7)
    whiten = np.linalg.inv(covariance.paths[1:]) @ (np.eye(12)[1:] - np.eye(12)[0])
    precision = np.kron(whiten.T @ whiten, covariance.precision.matrix)
    slots, rows = (np.arange(12) >= starts[:, None]).nonzero()
    dummies = np.eye(72)[:, rows * 6 + treated[slots]]
    variance = np.linalg.inv(dummies.T @ precision @ dummies)
    effects = variance @ dummies.T @ precision @ table.ravel()
    shares = np.zeros((3, 12))
    shares[slots, rows] = weights = rng.random(len(rows))
    engine = Reassignment(covariance, starts, treated[None], table)
    estimates, variances = engine.moments([shares])
    assert [estimates[0, 0, 0], variances[0, 0]] == pytest.approx(
        [weights @ effects, weights @ variance @ weights]
    )
    assert engine.cell_moments[0][slots, rows] == pytest.approx(effects)
    assert engine.cell_moments[1][slots, rows] == pytest.approx(np.diag(variance))


def test_the_size_holds_with_heavy_tails_a_factor_and_unlike_variances():
    rng = np.random.default_rng(1)
    starts = np.array([4, 5])
    shares = 1.0 * (np.arange(7) >= starts[:, None])
    groups = reassignments(10, np.arange(2), starts, rng)
    pvalues = []
    for _ in range(1200):
        table = (rng.standard_t(2, (7, 10)) * rng.lognormal(size=10)).cumsum(axis=0)
        table += np.outer(rng.normal(size=7), rng.normal(size=10))
        covariance = PanelCovariance(table, np.ones(table.shape, bool), np.arange(7), 2)
        shape = np.pad(shares.T, ((0, 0), (0, 8)))
        pvalues.append(
            Reassignment(covariance, starts, groups, shape).scores([shares])[0].pvalue(0)
        )
    assert_size(pvalues, floor=0.6)


# The independent prototype's figures, from REFERENCE.md.
@pytest.mark.parametrize(
    ("name", "columns", "keywords", "reference"),
    [
        ("turnout", "turnout abb year policy_edr", {}, (4.50, 1.59, 7.46)),
        ("quotas", "womparl country year quota", {}, (8.28, 4.62, 12.04)),
        ("castle", "l_homicide state year effyear", {}, (0.100, 0.032, 0.174)),
        ("teen_employment", "lemp countyreal year first.treat", {}, (-0.038, -0.068, -0.008)),
        ("vpn_searches", "hits state date post_treat", {"anticipation": 2}, (8.9, 6.1, 12.0)),
    ],
)
def test_real_rollouts(name, columns, keywords, reference):
    outcome, groups, time, flag = columns.split()
    model = Counterfactual.from_formula(
        f"{outcome} ~ 1", shared(name), groups=groups, time=time, intervention=flag, **keywords
    )
    estimate, conf_set = model.fit().effect()
    assert [estimate, *conf_set.hull] == pytest.approx(
        reference, abs=(reference[2] - reference[1]) / 4
    )


@pytest.mark.parametrize(
    "form", ["plain", "holes", "covariate", "newest first", "one date", "few units"]
)
def test_a_planted_effect_comes_back_on_every_scale(form):
    starts = dict.fromkeys(STARTS, 2016) if form == "one date" else STARTS
    starts = {"u1": 2014, "u4": 2016} if form == "few units" else starts
    data = panel(
        lambda since: 0.2 + 0.02 * since,
        6 if form == "few units" else 14,
        starts=starts,
        noise=0.002,
    )
    rng = np.random.default_rng(1)
    data["x"] = rng.normal(size=len(data))
    changed = data["y"] - np.exp(data["without"])
    if form == "covariate":
        changed, data["y"] = (values * np.exp(0.3 * data["x"]) for values in (changed, data["y"]))
    if form == "holes":
        data = data[(rng.random(len(data)) > 0.1) | (data["flag"] == 1)]
    res = fitted(
        data[::-1] if form == "newest first" else data,
        "y ~ x" if form == "covariate" else "y ~ 1",
        intervention=starts,
    )
    treated = data[data["flag"] == 1]
    mean = treated["delta"].mean()
    assert res.effect().estimate == pytest.approx(mean, abs=0.015) and mean in res.effect().conf_set
    assert res.effect(scale="percent").estimate == pytest.approx(100 * np.expm1(mean), abs=2)
    assert res.effect("total", scale="units").estimate == pytest.approx(changed.sum(), rel=0.05)
    for by, column in (("date", "year"), ("unit", "unit"), ("cohort", "start"))[
        form == "few units" :
    ]:
        truth = treated.groupby(column)["delta"].mean().to_numpy()
        assert res.effects(by=by)["effect"].to_numpy() == pytest.approx(truth, abs=0.03)


@settings(max_examples=5, derandomize=True, deadline=None)
@given(st.floats(0.01, 100), st.integers(0, 1000))
def test_the_units_and_the_levels_of_dates_and_units_do_not_matter(factor, seed):
    data = panel(0.1).assign(y=lambda rows: np.log(rows["y"]) - 9)
    by_unit, by_date = np.random.default_rng(seed).uniform(-1, 0, (2, 24))
    levels = by_unit[data["unit"].str[1:].astype(int)] + by_date[data["year"] - 2000]
    first, second = (
        fitted(rows, log=False).effect()
        for rows in (data, data.assign(y=factor * (data["y"] + levels)))
    )
    assert second.conf_set.hull == pytest.approx(factor * np.array(first.conf_set.hull))


def test_a_dict_a_column_of_starts_and_a_column_of_flags_agree_with_glsexact():
    data = panel(0.1)
    effects = [fitted(data, intervention=form).effect() for form in (STARTS, "start", "flag")]
    effects += [
        fitted(data, "y ~ C(year)", GLSExact, change=change).effect()
        for change in ("level", "both")
    ]
    for effect in effects:
        assert [effect.estimate, *effect.conf_set.hull] == pytest.approx(
            [effects[0].estimate, *effects[0].conf_set.hull]
        )


@pytest.mark.parametrize("alternative", ["two-sided", "larger", "smaller"])
def test_each_set_agrees_with_its_test(alternative):
    data = panel(0.1)
    conf_set = fitted(data, anticipation=0).effect(alternative=alternative).conf_set
    ends = [(end, side) for end, side in zip(conf_set.hull, (-1, 1)) if np.isfinite(end)]
    assert len(ends) == (2 if alternative == "two-sided" else 1)
    for end, side in ends:
        for step in (-1e-6, 1e-6):
            less = data.assign(y=data["y"] / np.exp((end + side * step) * data["flag"]))
            assert (fitted(less, anticipation=0).effect(alternative=alternative).pvalue > 0.05) == (
                step < 0
            )


def test_the_event_study_has_the_path_and_its_mean():
    data = panel(lambda since: 0.2 + 0.05 * since)
    res = fitted(data)
    study = res.event_study(3, 4)
    assert study.table["estimate"][:7].to_numpy() == pytest.approx(
        [0, 0, 0, 0.2, 0.25, 0.3, 0.35], abs=0.05
    )
    cells = (
        (data["year"] - data["start"]).clip(upper=4).loc[lambda since: since >= 0].value_counts()
    )
    assert study.mean.estimate == pytest.approx(
        np.average(study.table["estimate"][cells.index], weights=cells)
    )
    band = res.event_study(3, 4, simultaneous=True).table
    assert (band["high"] - band["low"]).mean() > (study.table["high"] - study.table["low"]).mean()
    assert study.pretrend.pvalue > 0.05 and len(study.plot().axes) == 1
    assert res.plot_fit(simultaneous=True).axes[-1].get_xlabel() == "years since the start"


def test_anticipation_is_withheld_and_its_keyword_settles_it():
    data = panel(0.3, starts={unit: start - 2 for unit, start in STARTS.items()})
    res = fitted(data)
    with pytest.raises(ValueError, match="anticipation=2"):
        res.effect()
    assert "withheld" in str(res.summary()) and res.event_study(3, 2).pretrend.pvalue < 0.01
    settled = fitted(data, anticipation=2)
    for each in (settled, pickle.loads(pickle.dumps(settled.model)).fit()):
        assert each.effect().estimate == pytest.approx(0.3, abs=0.05)


def test_weights_ends_and_dates_without_a_control():
    data = panel(lambda since: 0.1 * (1 + since), noise=0.001)
    data["size"] = data["unit"].str[1:].astype(int) ** 2 + 1
    counted = data[(data["flag"] == 1) & ((data["unit"] != "u1") | (data["year"] <= 2016))]
    effect = fitted(data, weights="size", until={"u1": 2016}).effect()
    assert effect.estimate == pytest.approx(
        np.average(counted["delta"], weights=counted["size"]), abs=0.01
    )
    starts = {f"u{unit}": 2001 + unit for unit in range(14)}
    with pytest.warns(UserWarning, match="No control is left on 10 date"):
        res = fitted(panel(0.2, starts=starts), intervention=starts)
    assert 0.2 in res.effect().conf_set and res.effects().index[-1] == 2013


def test_a_wild_cell_is_named_and_moves_nothing():
    data = panel(0.1, rows=40, starts={"u1": 2030, "u4": 2033})
    clean = fitted(data, intervention="flag").effect().estimate
    data.loc[(data["unit"] == "u2") & (data["year"] == 2029), "y"] /= 2
    res = fitted(data, intervention="flag")
    assert res.effect().estimate == pytest.approx(clean, abs=0.005)
    assert "'u2' at 2029" in " ".join(str(res.summary()).split())


def test_a_rollout_is_saved_with_and_without_its_data_and_appended():
    data = panel(0.1)
    res = fitted(data[data["year"] < 2022], intervention="flag")
    longer = res.append(data[data["year"] >= 2022])
    assert longer.effect().estimate == pytest.approx(fitted(data).effect().estimate)
    with pytest.raises(ValueError, match="starts or ends the treatment of 'u9'"):
        fitted(data[data["year"] < 2020], intervention="flag").append(data[data["year"] >= 2020])
    text, study = str(res.summary()), res.event_study(2, 2)
    res.remove_data()
    loaded = pickle.loads(pickle.dumps(res))
    assert str(loaded.summary()) == text and repr(loaded.event_study(2, 2)) == repr(study)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data.assign(flag=data["start"].notna() * 1), "never changes within a unit"),
        (lambda data: data.assign(flag=data["flag"] * (data["year"] != 2018)), "second time"),
        (lambda data: data.assign(flag=data["year"]), "several values"),
    ],
)
def test_a_column_that_gives_no_starts_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        fitted(change(panel()), intervention="flag")


def test_a_band_without_controls_is_wider_than_the_single_sets():
    res = Counterfactual(np.random.default_rng(3).normal(size=26).cumsum(), intervention=20).fit()
    band, pointwise = res.effects(simultaneous=True), res.effects()
    assert (band["high"] > pointwise["high"]).all() and (band["low"] < pointwise["low"]).all()


def test_a_band_allows_for_groups_that_share_a_treated_unit():
    """Their scores grow with the tested effect, here by 0.8 of the treated group's own."""
    means = np.array([[0, *np.linspace(0.1, 1, 39)], [-1, *[0.8] * 39]])
    scores = Scores(means, np.outer([1, 0, 0], np.ones(40)))
    assert band_cut([scores], 0.05) == pytest.approx(scores.intervals(0.05)[-1][1], rel=0.01)


def test_a_band_holds_each_single_set_also_where_one_unit_is_too_few_to_rank():
    res = fitted(panel(0.1))
    single, band = res.effects(), res.effects(simultaneous=True)
    assert (band["low"] <= single["low"]).all() and (band["high"] >= single["high"]).all()
    # Until 2016 only one of the 14 units is treated.
    assert (np.isinf(band["high"]) == (np.arange(2014, 2024) < 2016)).all()
