"""The questions that release 0.2.0 was asked about its saved results. Add none that it lacks."""

import numpy as np
import pandas as pd

import arexact
from tests.storage.released.program import DATA, WHOLE, Y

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
