"""The fits whose files release 0.4.0 saved, and the questions that they were asked.

The forms from "presumed logarithm" on are read or specified otherwise today, or refused. Their
files must open all the same, with the estimates and the answers that they hold.
"""

import datetime

import numpy as np
import pandas as pd

import arexact

_RNG = np.random.RandomState(4)
DRAWS = 199
MONTHS = pd.date_range("2015", periods=48, freq="MS")
START = "2018-01"


def _series(size, level=0.0):
    return level + _RNG.normal(size=size) + 0.3 * _RNG.normal(size=size).cumsum()


WIDE = pd.DataFrame({f"u{unit}": _series(48, 60 + unit) for unit in range(24)}, MONTHS)
WIDE.loc[START:, ["u0", "u1"]] += 6
ONE = pd.DataFrame({"y": WIDE["u0"], "x": _RNG.normal(size=48), "n": _RNG.poisson(30, 48)})
ONE["rate"] = ONE["y"] / 6
LONG = WIDE.rename_axis("date").reset_index().melt("date", var_name="unit", value_name="y")
LONG["price"] = _RNG.normal(size=len(LONG))
SMALL = LONG[LONG["unit"].isin(["u0", "u1", "u2", "u3"])]
HOLED = WIDE.mask((np.arange(48)[:, None] % 20 == 2) & (np.arange(24) == 3))
WEEKS = pd.DataFrame({"y": _series(130)}, pd.date_range("2015-01-03", periods=130, freq="W-SAT"))
CODED = ONE.assign(y=ONE["y"].mask(ONE.index == MONTHS[9], -999))
SUMMED = WIDE[["u0", "u2", "u3"]].eval("all_three = u0 + u2 + u3")
_ONCE = {"intervention": START}
_STEP = _ONCE | {"change": "level"}
_TWO = {"groups": "unit", "intervention": {"u0": START, "u1": START}}
_EARLY = {"groups": "unit", "intervention": {"u0": START, "u1": "2014-06"}}
_FIVE = ["u2", "u3", "u4", "u5", "u6"]

GLS, COUNTERFACTUAL = arexact.GLSExact, arexact.Counterfactual
# Each form's model, formula, data and keywords.
FORMS = {
    "temporary": (GLS, "y ~ x", ONE, _STEP | {"until": "2018-09", "log": False, "harmonics": 1}),
    "logged": (GLS, "y ~ 1", ONE, _ONCE | {"log": True, "trend": "ct"}),
    "counts": (GLS, "n ~ 1", ONE, _STEP | {"family": "poisson"}),
    "permutation": (COUNTERFACTUAL, "u0 ~ 1", WIDE, _ONCE | {"controls": list(WIDE)[2:]}),
    "few controls": (COUNTERFACTUAL, "u0 ~ 1", WIDE, _ONCE | {"controls": _FIVE, "log": True}),
    "no controls": (COUNTERFACTUAL, "n ~ x", ONE, _ONCE | {"family": "poisson"}),
    "presumed logarithm": (GLS, "rate ~ 1", ONE, _STEP),
    "one date for all": (GLS, "y ~ 1", SMALL, _STEP | {"groups": "unit", "log": False}),
    "no time effects": (GLS, "np.log(y) ~ price", SMALL, _TWO | {"change": "level"}),
    "treated early": (GLS, "np.log(y) ~ 1", SMALL, _EARLY | {"change": "level"}),
    "weekly dummies": (GLS, "y ~ 1", WEEKS, {"seasonal": True}),
    "weekly waves": (GLS, "y ~ 1", WEEKS, {"harmonics": 1, "period": 52}),
    "coded": (GLS, "y ~ x", CODED, {}),
    "own lag": (GLS, "y ~ y.shift(3)", ONE, {}),
    "covariate": (COUNTERFACTUAL, "y ~ price", LONG, _TWO | {"log": True, "until": "2018-10"}),
    "absent rows": (COUNTERFACTUAL, "y ~ 1", LONG.drop([150, 283]), _TWO),
    "incomplete control": (COUNTERFACTUAL, "u0 ~ 1", HOLED, _ONCE | {"controls": list(WIDE)[2:]}),
    "summed": (COUNTERFACTUAL, "u0 ~ 1", SUMMED, _ONCE | {"controls": list(SUMMED)[1:]}),
}


def fitted(form):
    model, formula, data, keywords = FORMS[form]
    return model.from_formula(formula, data, **keywords).fit(rng=5, draws=DRAWS)


def _whole(effect):
    return [effect.estimate, effect.conf_set, effect.pvalue]


def asked_before_saving(form, res):
    """Questions of each kind that a result remembers, even without its data."""
    model, _, _, keywords = FORMS[form]
    answers = [res.params, res.llf, res.nobs, res.conf_int(), res.pvalues]
    if form.startswith("weekly") or form == "logged":
        forecasts = res.get_forecast("2019-02" if form == "logged" else 2)
        answers += [forecasts.predicted_mean, forecasts.conf_int(), res.forecast_total(3)]
    if "intervention" not in keywords:
        return answers
    dates = datetime.date(2018, 2, 1), pd.Timestamp("2018-05-01")
    effects = [res.effect("mean"), res.effect("total", 0.1), res.effect("2018-04")]
    effects += [res.effect(dates), res.effect("total", window=("2018-02", "2018-06"))]
    if form == "presumed logarithm":
        return [*answers, list(map(_whole, effects)), res.effects(scale="percent")]
    effects += [res.effect("mean", scale="percent"), res.effect("total", scale="units")]
    answers += [list(map(_whole, effects)), res.effects()]
    if model is COUNTERFACTUAL:
        answers += [res.effects(scale="units", cumulative=True), res.control_weights]
    if form == "permutation":
        answers += [res.placebo(by="unit"), res.placebo()]
    if form == "no time effects":
        study = res.event_study(2, 1)
        answers += [study.table, study.pretrend, res.placebo("level_change")]
    if form == "temporary":
        found = res.find_break(trim=0.3)
        answers += [res.sensitivity("mean effect"), found.pvalue, str(found.date), found.dates]
    return answers


def loose_objects():
    """What users pickle on their own."""
    logged, panel = fitted("logged"), fitted("no time effects")
    return {
        "effect": logged.effect("total", scale="units"),
        "prediction": logged.get_forecast(2),
        "event study": panel.event_study(2, 1),
        "break": fitted("temporary").find_break(trim=0.3),
        "order": GLS.select_order(ONE["y"], maxlags=2),
        "wald": logged.t_test("trend = 0"),
        "model": fitted("covariate").model,
        "summary": fitted("permutation").summary(),
    }


def read_objects(objects):
    return [
        _whole(objects["effect"]),
        objects["prediction"].conf_int(),
        [objects["event study"].table, objects["event study"].pretrend],
        [objects["break"].pvalue, str(objects["break"].date)],
        [objects["order"].lags, objects["order"].criteria, objects["order"].model.lags],
        objects["wald"].tvalue,
        objects["model"].exog_names,
        objects["summary"].as_text(),
    ]
