"""Interventions and prediction intervals."""

import pickle

import numpy as np
import pandas as pd
import pytest

from arexact import GLSExact
from arexact.results.estimates import fit_of
from arexact.results.model import specification_of
from tests.helpers import SAMPLES, assert_size, example, shared
from tests.oracles import effects

DATA = example(32)


def fit(data=DATA, **keywords):
    return GLSExact.from_formula("y ~ x", data, trend="ct", **keywords).fit(draws=199)


def test_sicily_equals_the_fit_with_hand_made_terms():
    data = shared("sicily").reset_index().assign(rate=lambda d: np.log(d["aces"] / d["stdpop"]))
    keywords = {"time": ["year", "month"], "trend": "ct", "seasonal": True}
    ours = GLSExact.from_formula("rate ~ 1", data[::-1], intervention="2005-01", **keywords).fit(
        draws=199
    )
    theirs = GLSExact.from_formula(
        "rate ~ smokban + I(smokban * (time - 37))", data, **keywords
    ).fit(draws=199)
    assert ours.params.to_numpy() == pytest.approx(theirs.params.to_numpy())
    assert ours.conf_set("level_change").hull == pytest.approx(theirs.conf_set("smokban").hull)


def test_effects_are_combinations_of_the_terms():
    res = fit(DATA.drop(DATA.index[[28, 5]]), intervention="1997Q1")
    level, slope = res.params[["level_change", "slope_change"]]
    table = res.effects()
    assert table["effect"].tolist() == pytest.approx([level + slope * since for since in (1, 2, 3)])
    assert (table["fitted"] - table["counterfactual"]).tolist() == pytest.approx(table["effect"])
    assert (
        res.effect("1997Q4")[1].hull
        == res.conf_set("level_change + 3 * slope_change").hull
        == tuple(table.iloc[-1, 3:])
    )
    assert [res.effect("mean")[0], res.effect("total")[0]] == pytest.approx(
        [table["effect"].mean(), level + table["effect"].sum()]  # the first date has no row
    )
    assert "Effect at 1997Q4" in str(res.summary()) and "Mean effect" in str(res.summary())
    loaded = pickle.loads(pickle.dumps(res))
    assert loaded.effects().equals(table)
    loaded.remove_data()
    assert str(loaded.summary()) == str(res.summary())


def test_several_dates_and_forecasts_that_carry_the_terms():
    res = fit(intervention=["1995Q1", "1992Q3"], change="slope")
    assert res.params.index.tolist()[3:5] == ["slope_change[1992Q3]", "slope_change[1995Q1]"]
    assert res.effect("1992Q3")[1].hull == (0, 0)
    assert np.diff(res.forecast(90, 0.0))[-1] == pytest.approx(
        res.params.iloc[[1, 3, 4]].sum(), abs=1e-4
    )


def test_an_intervention_in_a_panel():
    panel = pd.concat([example(20, seed).assign(unit=seed) for seed in range(3)])
    res = fit(panel, groups="unit", intervention="1993Q1", change="level")
    by_hand = GLSExact.from_formula(
        "y ~ x + after", panel.assign(after=panel.index.year >= 1993), trend="ct", groups="unit"
    )
    assert res.effects()["effect"].tolist() == pytest.approx([by_hand.fit().params["after"]] * 8)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit(intervention="2005Q1"), "outside the sample"),
        (lambda: fit(intervention="1980Q1"), "1990Q1 to 1997Q4"),
        (lambda: fit(intervention="1990Q2"), "Too few rows before 1990Q2"),
        (lambda: fit(intervention="1997Q4"), "Too few rows from 1997Q4 on"),
        (lambda: fit(intervention="soon"), "neither a date"),
        (lambda: fit(change="level"), "needs intervention"),
        (lambda: fit().effects(), "no intervention"),
        (lambda: fit(intervention="1995Q1").effect("1994Q4"), "before the intervention"),
        (lambda: fit().get_prediction(3, 5).conf_int(method="lr"), "after the sample"),
    ],
)
def test_bad_dates_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("method", ["shortest", "lr"])
def test_a_prediction_interval_is_the_set_of_a_dummy(method):
    # A forecast gets a light calibration, whose noise at the usual draws passes the tolerance.
    draws = 14_999 if method == "shortest" else 2999
    res = GLSExact.from_formula("y ~ x", DATA[:29], trend="ct").fit(draws=draws)
    forecasts = res.get_prediction(31, 31, exog=DATA)
    filled = DATA.assign(
        y=DATA["y"].mask(np.arange(32) > 28, 0.0), future=np.arange(32) == 31
    ).drop(DATA.index[[29, 30]])
    dummy = (
        GLSExact.from_formula("y ~ x + future", filled, trend="ct")
        .fit(draws=draws)
        .conf_set("future", method=method)
    )
    ours, plug_in = (
        forecasts.conf_int(method=method).to_numpy(),
        forecasts.conf_int(method="asymptotic").to_numpy(),
    )
    # The two have their own draws.
    assert ours[-1] == pytest.approx(-np.flip(dummy.hull), abs=0.03 * dummy.length)
    assert (np.diff(ours) > np.diff(plug_in)).all() and forecasts.guarantee == "conservative"


@pytest.mark.parametrize("rho", [-0.5, 1.0])
def test_effects_and_predictions_keep_their_level(rho):
    errors = effects.errors(24 + effects.HORIZON, rho, SAMPLES)
    for ends, truth in (
        effects.effect_sets(errors[:24], 599),
        effects.prediction_sets(errors, 599),
    ):
        assert_size((ends[:, 0] <= truth) & (truth <= ends[:, 1]), floor=0.1)


def test_a_horizon_has_one_answer_whichever_others_are_asked():
    alone = fit(DATA[:29]).get_prediction(31, 31, exog=DATA).conf_int()
    assert alone.equals(fit(DATA[:29]).get_forecast(3, DATA).conf_int()[-1:])


def test_with_the_ratio_all_dates_and_all_horizons_share_one_calibration():
    res = GLSExact(DATA["y"], trend="ct", lags=2, intervention="1995Q1").fit(draws=199)
    table = res.effects()
    assert tuple(table.iloc[3, 3:]) == res.conf_set("level_change + 3 * slope_change").hull
    res.effect("total")
    res.get_forecast(5).conf_int()
    assert len(fit_of(res).procedures.calibrator.used) == 2


def test_the_cost_follows_the_rows_and_not_their_span():
    times = np.append(np.arange(30), [900_000, 900_001])
    for keywords in ({}, {"ma": 1}):
        model = GLSExact(DATA["y"].to_numpy(), time=times, **keywords)
        assert len(specification_of(model).equation.process.grid.weights) < 600
        assert specification_of(model).equation.process.shocks_per_series == 32
