"""A program written against release 0.2.0: ``GLSExact`` in all its forms, and what else was new.

Add nothing here that the release lacks. Answers that rest on a calibration are wrapped in
``simulated``: later releases may move them within simulation error, or sharpen them.
"""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import arexact
from tests.storage.released.program import DATA, FUTURE, WHOLE, X, Y, cells

SHORT = DATA[:36]
AHEAD = WHOLE[36:40]
PANEL = DATA.reset_index(drop=True).assign(unit=np.repeat(list("abc"), 20), t=np.arange(60) % 20)
MONTHS = pd.DataFrame(
    {"year": 2001 + np.arange(48) // 12, "month": 1 + np.arange(48) % 12, "y": Y.to_numpy()[:48]}
)
DRAWS = 999

# Each form's formula, data and keywords.
FORMS = {
    "one lag": ("y ~ x", SHORT, {}),
    "two lags": ("y ~ x", SHORT, {"lags": 2}),
    "arma": ("y ~ x", SHORT, {"ma": 1, "ma_bound": 0.6}),
    "gaps": ("y ~ x", SHORT.drop(SHORT.index[[7, 20, 21]]), {"missing": "drop"}),
    "bounded": ("y ~ x", SHORT, {"max_persistence": 0.8}),
    "panel": ("y ~ x", PANEL, {"groups": "unit", "time": "t", "intervention": 12}),
    "two dates": ("y ~ x", SHORT, {"intervention": ["1993Q1", "1996Q1"], "change": "level"}),
    "monthly": (
        "y ~ 1",
        MONTHS,
        {"time": ["year", "month"], "seasonal": True, "period": 12, "intervention": "2003-07"},
    ),
}


def simulated(value):
    """A set, a test, or intervals as rows of ends."""
    if isinstance(value, arexact.ConfidenceSet):
        return {"ends": [value.hull], "words": [value.alpha, value.guarantee, value.name]}
    if isinstance(value, arexact.ExactTestResult):
        return {"pvalue": value.pvalue, "words": [value.guarantee, value.null, value.alternative]}
    return {"ends": np.asarray(value), "words": []}


def fitted(form):
    formula, data, keywords = FORMS[form]
    model = arexact.GLSExact.from_formula(formula, data, trend="ct", **{"drift": False} | keywords)
    return model.fit(rng=5, draws=DRAWS)


def estimates(res):
    attributes = "params persistence half_life llf aic sigma2 nobs df_resid seed draws bse"
    return {name: getattr(res, name) for name in attributes.split()}


def asked_before_saving(res):
    """Questions of each kind that a saved result remembers."""
    answers = [estimates(res), res.conf_int(), res.pvalues, res.summary_frame()]
    answers += [res.conf_set("trend", 0.1), res.exact_test("trend", alternative="larger")]
    answers += [res.conf_set("trend", method="lr"), res.test_unit_root(method="asymptotic")]
    if any(name.startswith("level_change") for name in res.params.index):
        answers += [res.effect("mean"), res.effect("total", 0.2)]
    return answers


def asked_with_data(res):
    """Remembered answers that are reached through the data."""
    answers = [res.resid, res.model.design_matrix]
    if "const" in res.params or "Intercept" in res.params:
        forecasts = res.get_forecast(2, AHEAD if "x" in res.params else None)
        answers += [forecasts.predicted_mean, forecasts.conf_int(), forecasts.guarantee]
    if "level_change[1993Q1]" in res.params:
        answers += [res.effects(), res.effect("1997Q2")]
    return answers


def asked_after_loading(res):
    return [res.conf_set("trend", 0.2), res.exact_test("trend = 0.03"), res.test_persistence(0.2)]


def form(name):
    res = fitted(name)
    settings = "lags ma ma_bound max_persistence change trend seasonal period exog_names"
    answers = {
        "estimates": estimates(res),
        "model": [getattr(res.model, setting) for setting in settings.split()],
        "resid": res.resid,
        "trend": simulated(res.conf_set("trend")),
        "by ratio": simulated(res.conf_set("trend", 0.1, method="lr")),
        "test": simulated(res.exact_test("trend = 0.03")),
        "persistence": simulated(res.conf_set("persistence")),
    }
    if res.model.intervention is not None:
        estimate, found = res.effect(at="mean", alpha=0.1, method=None, progress=False)
        answers["effect"] = [estimate, simulated(found)]
    return answers


def gls_members():
    res = arexact.GLSExact(Y[:36], X[:36], trend="ct", intervention="1997Q3").fit(5, DRAWS)
    effects = res.effects(alpha=0.1, method="shortest", progress=False)
    forecasts = res.get_forecast(2, AHEAD)
    responses = res.impulse_responses(steps=3, alpha=0.1)
    return {
        "one side": [
            simulated(res.conf_set("x", alternative="larger")),
            simulated(res.exact_test("x = 1", alternative="smaller", method="lr")),
        ],
        "joint": [
            simulated(res.exact_test("level_change = 0, slope_change = 0")),
            simulated(res.exact_test("x = 1, ar.L1 = 0.2")),
        ],
        "errors": [simulated(test) for test in (res.test_unit_root(), res.test_order(0))],
        "region": simulated(res.conf_region(0.1).project([1])),
        "effects": [effects.iloc[:, :3], list(effects), simulated(effects[["low", "high"]])],
        "dated effect": simulated(res.effect("1998Q2")[1]),
        "forecasts": [
            forecasts.predicted_mean,
            forecasts.guarantee,
            forecasts.conf_int(method="asymptotic"),
            simulated(forecasts.conf_int(alpha=0.1, progress=False)),
            simulated(forecasts.conf_int(method="lr")),
        ],
        "responses": [responses["response"], simulated(responses[["low", "high"]][1:])],
        "append": res.append(AHEAD["y"], AHEAD[["x"]]).params,
        "summary": [len(cells(res.summary(0.1, seasonals=True))) >= 4, list(res.summary_frame())],
        "plots": [
            res.plot_fit(0.1, ax=Figure().subplots()),
            res.plot_forecast(2, AHEAD, 0.1, ax=Figure().subplots()),
            res.plot_impulse_responses(3, 0.1, ax=Figure().subplots()),
            res.plot_conf_int(seasonals=True, ax=Figure().subplots()),
        ],
    }


def many():
    frame = SHORT.assign(gap=SHORT["y"].mask(np.arange(36) == 9), flat=1.0)
    table = arexact.GLSExact.fit_many(
        frame, name="trend", alpha=0.1, n_jobs=1, method="shortest", rng=1, draws=DRAWS, trend="ct"
    )
    return {
        "table": [table[["estimate", "persistence", "nobs"]], table["error"].isna(), list(table)],
        "sets": simulated(table[["low", "high"]].dropna()),
    }


def other_models():
    holed = DATA.drop(DATA.index[[7, 20]])
    restricted = arexact.RestrictedAR.from_formula("y ~ x", holed, trend="ct").fit(2, DRAWS)
    errors = arexact.ARErrorsRegression.from_formula("y ~ x", holed).fit(2, DRAWS)
    dynamic = arexact.ARXExact(Y, X, roots="nonexplosive", time=False).fit(2, 199)
    factor = arexact.RestrictedAR.from_formula("y ~ C(month)", MONTHS, time=["year", "month"])
    return {
        "gaps": [restricted.params, errors.test_ar(0.3), errors.forecast(2, FUTURE)],
        "by name": [
            simulated(restricted.conf_set("x", method="shortest")),
            simulated(errors.conf_set("ar.L1", method="lr")),
            simulated(dynamic.conf_set("x", method="t")),
        ],
        "long run": dynamic.long_run("x", method="asymptotic"),
        "pairwise": factor.fit().t_test_pairwise("C(month)").result_frame["coef"],
        "gistemp": arexact.datasets.load_gistemp().sum(),
    }


SECTIONS = {f"form, {name}": lambda name=name: form(name) for name in FORMS}
SECTIONS |= {section.__name__: section for section in (gls_members, many, other_models)}
