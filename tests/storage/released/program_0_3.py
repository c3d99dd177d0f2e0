"""The questions that release 0.3.0 was asked about its saved results. Add none that it lacks."""

import numpy as np

import arexact
from tests.storage.released.program import WHOLE
from tests.storage.released.program_0_2 import DRAWS

_RNG = np.random.RandomState(3)
_ROWS = WHOLE[:34].assign(
    size=_RNG.uniform(50, 150, 34), level=np.exp(WHOLE["y"][:34] / 10 + 2), jump=WHOLE["y"][:34]
)
_ROWS["events"] = _RNG.poisson(0.3 * _ROWS["size"])
_ROWS.loc["1994Q1":, "jump"] += 9
SHORT, AHEAD = _ROWS[:32], _ROWS[32:]
PANEL = WHOLE[:48].reset_index(drop=True)
PANEL = PANEL.assign(unit=np.repeat(list("abc"), 16), year=2000 + np.arange(48) % 16)
_UNITS = {"groups": "unit", "time": "year", "change": "level"}
_POLICY = {"intervention": "1995Q1", "change": "level"}

# Each form's formula, data and keywords.
FORMS = {
    "level drift": ("y ~ x", SHORT, {"drift": "level"} | _POLICY),
    "slope drift": ("y ~ x", SHORT, {"drift": "slope", "trend": "ct"} | _POLICY),
    "weights": ("y ~ x", SHORT, {"weights": "size", "freq": "Q"} | _POLICY),
    "counts": ("events ~ x", SHORT, {"family": "poisson", "exposure": "size"} | _POLICY),
    "logged": ("np.log(level) ~ x", SHORT, _POLICY),
    "staggered": ("y ~ x", PANEL, {"intervention": {"a": 2008, "b": 2011}} | _UNITS),
    "contrast": ("y ~ x", PANEL, {"intervention": {"a": 2008}, "contrast": True} | _UNITS),
}


def fitted(form):
    formula, data, keywords = FORMS[form]
    return arexact.GLSExact.from_formula(formula, data, **keywords).fit(rng=5, draws=DRAWS)


def estimates(res):
    return {name: getattr(res, name) for name in ("params", "llf", "aic", "sigma2", "nobs")}


def asked_before_saving(res):
    """Questions of each kind that a result remembers, even without its data."""
    answers = [estimates(res), res.conf_int(), res.pvalues, res.summary_frame()]
    answers += [res.effect("mean"), res.effect("total", 0.1)]
    if res.model.endog_names in ("events", "np.log(level)"):
        answers.append(res.effect("mean", scale="percent"))
    return answers


def asked_with_data(res):
    """Remembered answers that are reached through the data."""
    answers = [res.resid, res.effects()]
    if res.model.endog_names in ("events", "np.log(level)"):
        answers += [res.effect("total", scale="units"), res.effects(scale="percent")]
    if res.nobs == len(SHORT):
        forecasts = res.get_forecast(2, AHEAD)
        answers += [forecasts.predicted_mean, forecasts.conf_int(), forecasts.guarantee]
    return answers


def asked_after_loading(res):
    return [res.conf_set("x", 0.08), res.exact_test("x = 3")]


def read_break(result):
    answers = [result.pvalue, result.guarantee, str(result.date), result.dates, result.estimate]
    return [*answers, result.conf_set()]
