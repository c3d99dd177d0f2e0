"""A program written against release 0.1.0, which uses every public name and keyword.

Each section returns its answers by name. ``record.py`` stored what the release gave, and
``test_0_1.py`` demands the same of the present code. Add nothing here that the release lacks.
"""

import io
from functools import partial

import numpy as np
import pandas as pd
import statsmodels.api as sm
from matplotlib.figure import Figure
from scipy import signal, stats

import arexact

MODELS = ["ARErrorsRegression", "RestrictedAR", "ARXExact", "TwoSidedAR"]


def quarterly(size=64):
    rng = np.random.RandomState(7)
    x, errors = signal.lfilter([1], [1, -0.5], rng.standard_normal((2, size)))
    columns = {"y": 1 + 0.05 * np.arange(size) + 0.8 * x + errors, "x": x}
    columns["z"] = rng.uniform(1, 3, size)
    return pd.DataFrame(columns, pd.period_range("1990Q1", periods=size, freq="Q"))


WHOLE = quarterly()
DATA, FUTURE = WHOLE[:60], WHOLE[60:]
Y, X = DATA["y"], DATA[["x"]]


def plain(value):
    """An answer as lists, text and numbers."""
    if isinstance(value, arexact.ConfidenceSet):
        facts = value.alpha, value.guarantee, value.name, value.is_empty, value.is_bounded
        return plain([value.intervals, value.hull, value.length, 0.5 in value, *facts])
    if isinstance(value, arexact.ExactTestResult):
        bounds = [value.decision, value.alpha] if hasattr(value, "decision") else []
        words = value.guarantee, value.null, value.alternative, sorted(value.details)
        return plain([*value, *words, *bounds])
    if isinstance(value, pd.DataFrame):
        return plain([value.index, value.columns, value.to_numpy()])
    if isinstance(value, pd.Series):
        return plain([value.index, value.to_numpy()])
    if isinstance(value, pd.Index):
        return [str(label) for label in value]
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, complex):
        return [value.real, abs(value.imag)]
    return isinstance(value, Figure) or value


def cells(summary):
    """The tables of a summary; its notes are prose, which may improve."""
    return [[[str(cell) for cell in row] for row in table.data] for table in summary.tables]


def members(name):
    model = getattr(arexact, name).from_formula("y ~ x", DATA, trend="ct")
    res = model.fit(rng=3, draws=199)
    attributes = (
        "params ar_params persistence roots llf aic bic hqic sigma2 nobs df_model df_resid seed "
        "draws bse tvalues pvalues fittedvalues resid scale"
    )
    answers = {attribute: getattr(res, attribute) for attribute in attributes.split()}
    forecast, t_test = res.get_forecast(steps=3, exog=FUTURE), res.t_test("x = 1", use_t=True)
    inside = res.get_prediction(start="2003Q1", end=61, dynamic=2, exog_oos=FUTURE)
    region, summary = res.conf_region(alpha=0.1), res.summary(alpha=0.1)
    settings = "endog_names exog_names lags roots trend seasonal period formula k_constant"
    return answers | {
        "model": [getattr(model, setting) for setting in settings.split()],
        "model data": [model.endog, model.exog],
        "cov_params": [res.cov_params(), res.cov_params(r_matrix="x + trend")],
        "t_test": [t_test.tvalue, t_test.pvalue, t_test.conf_int(), res.t_test("x").pvalue],
        "wald_test": res.wald_test("x = 0, trend = 0", use_f=False, scalar=False).statistic,
        "f_test": res.f_test((np.eye(4)[:2], np.ones(2))).pvalue,
        "conf_int": [res.conf_int(), res.conf_int(alpha=0.2, method="asymptotic")],
        "conf_set": [res.conf_set(n) for n in ("x + trend", "persistence", "half_life", "x + 1")],
        "summary_frame": res.summary_frame(progress=False).drop(columns="method"),
        "summary": cells(summary),
        "exports": [len(text) > 500 for text in (summary.as_html(), summary.as_latex())],
        "region": [
            region.alpha,
            region.guarantee,
            region.names,
            region.project([2]),
            0.4 in region,
        ],
        "region's shape": [region.is_empty, region.is_bounded],
        "exact_test": [res.exact_test("x = 0.6"), res.exact_test("x = 0.6, persistence = 0.4")],
        "asymptotic": res.exact_test("x = 1", alternative="less", method="asymptotic"),
        "ar tests": [res.test_ar(0.3), res.test_persistence(0.7), res.test_order(lags=0)],
        "unit root": [res.test_unit_root(), res.test_unit_root(alternative="two-sided")],
        "predict": [res.predict(), res.predict(50, 59, True), res.predict(exog=X + 1)],
        "forecast": [res.forecast("2005Q2", FUTURE), res.forecast(2, exog=np.ones(2))],
        "intervals": [forecast.conf_int(alpha=0.1), forecast.guarantee, inside.summary_frame()],
        "plots": [
            res.plot_pvalue("x", 0.1, ax=Figure().subplots(), method="asymptotic"),
            res.plot_conf_int(0.05, ax=Figure().subplots()),
            res.plot_diagnostics(lags=5, fig=Figure(), figsize=None),
            region.plot(ax=Figure().subplots()),
        ],
    }


def two_lags(name):
    res = getattr(arexact, name)(Y, X, lags=2, trend="ct").fit(rng=3, draws=99)
    region = res.conf_region()
    return {
        "summary": res.summary_frame().drop(columns="method"),
        "tests": [res.test_ar([0.4, 0.1]), res.test_order(1), res.test_unit_root()],
        "sets": [res.conf_set("persistence"), region.project([1, -1]), (0.4, 0) in region],
    }


def inputs(name):
    cls, half = getattr(arexact, name), lambda values: values / 2  # noqa: F841
    years = DATA.set_axis(pd.RangeIndex(1950, 2010))
    models = {
        "arrays": cls(Y.to_numpy(), X.to_numpy(), trend="n", missing="raise"),
        "seasons": cls(Y, trend="ctt", seasonal=True),
        "period": cls(Y.tolist(), trend="t", seasonal=True, period=3, missing="none"),
        "newest first": cls.from_formula("y ~ np.log(z) + x.shift(1)", DATA[::-1]),
        "subset": cls.from_formula("y ~ half(x)", DATA, subset=DATA.index[4:], eval_env=0),
        "dict": cls.from_formula("y ~ 0 + x", {"y": Y.to_numpy(), "x": DATA["x"].to_numpy()}),
        "years": cls(years["y"], trend="ct"),
        "text dates": cls(Y.set_axis(Y.index.astype(str))),
        "row numbers": cls.from_formula("y ~ year", years.rename_axis("year").reset_index()),
    }
    fits = {key: model.fit(rng=np.random.default_rng(1)) for key, model in models.items()}
    answers = {key: [res.params, res.resid, res.predict(-3), res.seed] for key, res in fits.items()}
    return answers | {
        "forecasts": [
            fits[key].forecast(3) for key in ("seasons", "period", "years", "text dates")
        ],
        "by row number": fits["row numbers"].forecast(2, pd.DataFrame({"year": [2010, 2011]})),
    }


def ar_errors():
    answers = {}
    for roots in ("stationary", "nonexplosive", "any"):
        model = arexact.ARErrorsRegression(Y, X, roots=roots)
        res, start = model.fit(rng=1, draws=199), {} if roots == "stationary" else {"d1": 2.0}
        answers[roots] = [
            res.params,
            [res.test_ar(0.6, alternative="larger", method=m) for m in ("poi", "lbi", "dw")],
            res.test_ar(0.9, alternative="smaller", point=0.5, **start),
            res.test_unit_root(method="sb"),
            [res.conf_set("ar.L1", method=m) for m in ("poi", "lbi", "dw")],
            [res.conf_set("x", method=m, split=0.3) for m in ("projection", "liberal", "dw")],
            res.exact_test("x = 0.5", alternative="greater"),
            [res.deltas, res.conf_set("delta.const"), res.bounds_test("x = 0.5", alpha=0.1)],
            res.simultaneous_conf_int(names=["x", "const"], alpha=0.1, method="dw"),
            model.power(0.8, [0.3, 0.6], alpha=0.1, alternative="smaller", point=0.4, **start),
            model.power(null=0.5, true=0.1, method="dw"),
        ]
    res = arexact.ARErrorsRegression(Y, X, trend="ct").fit(rng=1, draws=199)
    explosive = arexact.ARErrorsRegression(Y, lags=2, trend="ct", roots="any").fit()
    return answers | {
        "calibrated": [
            res.conf_set("trend", method="calibrated"),
            res.exact_test("trend = 0.04", method="calibrated", split=0.2),
        ],
        "any roots, two lags": [explosive.conf_int(), explosive.conf_set("ar.L2")],
        "plots": [
            res.model.plot_power(
                0.5, [0.1, 0.5], alpha=0.1, methods=["dw"], ax=Figure().subplots()
            ),
            explosive.conf_region().plot(Figure().subplots(), coordinates="theta"),
        ],
    }


def restricted():
    data = arexact.datasets.load_nelson_plosser()
    one = arexact.RestrictedAR(np.log(data["velocity"]), trend="ct").fit(rng=2, draws=199)
    four = arexact.RestrictedAR(np.log(data["unemployment"]), lags=4, trend="ct").fit(2, 199)
    order = arexact.RestrictedAR.select_order(
        Y, X, maxlags=3, trend="ct", ic="aic", seasonal=True, period=4
    )
    return {
        "data": data.sum(),
        "one lag": [
            one.conf_set("ar.L1", method="montecarlo"),
            one.test_ar(0.9, alternative="larger", method="montecarlo"),
            one.conf_set("trend", method="gls"),
        ],
        "four lags": [four.pacf, four.conf_int(method="chi2"), four.conf_set("persistence")],
        "unit root": four.test_unit_root(method="montecarlo"),
        "order": [int(order), order.lags, order.criteria, order.model.lags],
    }


def laplace(rng, shape):
    return rng.laplace(size=shape)


def arx():
    one = arexact.ARXExact(Y, DATA[["x", "z"]], exog_lags={"x": [0, 2]}, errors=stats.t(5))
    one = one.fit(rng=4, draws=199)
    two = arexact.ARXExact(Y, X, lags=2, exog_lags=1, roots="nonexplosive", errors=laplace)
    two = two.fit(rng=np.random.RandomState(4), draws=99)
    seasonal = two.test_seasonal_unit_roots(period=2, method="f*")
    return {
        "one lag": [
            one.params,
            one.conf_set("y.L1", method="f*"),
            one.conf_set("x.L2", split=0.4),
            one.test_ar(0.2, alternative="larger", method="f**"),
            one.long_run("x", alpha=0.1),
            one.test_break("1997Q1"),
            one.test_break(dates=[30], value=0.4, coefficients_change=True),
        ],
        "two lags": [two.test_unit_root(order=2), seasonal, seasonal.summary_frame()],
    }


def two_sided():
    answers = {}
    for form in ("dynamic", "errors"):
        res = arexact.TwoSidedAR(Y, X, form=form, roots="any").fit()
        answers[form] = [
            [res.conf_set("persistence", method=m) for m in ("joint", "closed_form")],
            res.test_ar(0.3, method="intersection", subsample=1),
            [res.conf_set("x", method="direct"), res.exact_test("x = 1", method="direct")],
            res.conf_int(method="direct"),
            res.conf_set("x", subsample=0),
            [fit.params for fit in res.subsamples],
        ]
    return answers


def functions():
    exog = sm.add_constant(X)
    return {
        "durbin_watson": [
            arexact.durbin_watson(sm.OLS(Y, exog).fit()),
            arexact.durbin_watson(sm.WLS(Y, exog, DATA["z"]).fit(), alternative="smaller"),
            arexact.durbin_watson(Y, exog=exog, lag=4, alternative="two-sided"),
        ],
        "quadform": [
            arexact.quadform_cdf([0.0, 2.0], [1, -0.5], df=[2, 3], noncentrality=[0.5, 0]),
            arexact.quadform_sf(x=30, weights=[1, 2], df=2, noncentrality=1),
        ],
        "objects": [
            repr(
                arexact.ConfidenceSet([(0, 1)], alpha=0.1, guarantee="exact", method="m", name="n")
            ),
            repr(arexact.ExactTestResult(1.0, 0.5, "m", "exact", "null", "alternative", {})),
            repr(arexact.BoundsTestResult(1.0, 0.5, "m", "exact", decision="accept", alpha=0.1)),
        ],
    }


def saved_and_loaded(name):
    res, file = saved_fit(name), io.BytesIO()
    res.save(fname=file, remove_data=True)
    file.seek(0)
    res.remove_data()
    return {"loaded": asked_before_saving(getattr(arexact, f"{name}Results").load(file))}


def saved_fit(name):
    keywords = {"errors": laplace} if name == "ARXExact" else {}
    model = getattr(arexact, name).from_formula("y ~ np.exp(x)", DATA, trend="ct", **keywords)
    res = model.fit(rng=5, draws=199)
    asked_before_saving(res)
    return res


def asked_before_saving(res):
    """A question of each kind that a saved result remembers, with each option."""
    answers = [cells(res.summary()), res.conf_int(), res.pvalues, res.bse]
    answers += [res.test_ar(0.3), res.test_order(0), res.conf_set("half_life", 0.2)]
    answers += [res.conf_set("trend", method="asymptotic")]
    if isinstance(res, arexact.ARErrorsRegressionResults):
        answers += [res.test_unit_root(point=0.5, d1=1.0), res.conf_set("trend", split=0.2)]
        answers += [res.deltas, res.simultaneous_conf_int(), res.bounds_test("trend", method="dw")]
    if isinstance(res, arexact.ARXExactResults):
        answers += [res.long_run("np.exp(x)", split=0.3), res.test_ar(0.3, method="f*")]
    if isinstance(res, arexact.TwoSidedARResults):
        answers += [res.test_ar(0.3, method="closed_form", subsample=1)]
    return answers


def asked_after_loading(res):
    answers = [res.test_ar(0.45), res.forecast(2, FUTURE), res.conf_region().project([1])]
    breaks = [res.test_break(30)] if isinstance(res, arexact.ARXExactResults) else []
    return [*answers, res.resid, *breaks]


def loose_objects():
    """What users can pickle apart from their results."""
    res, arx_res = saved_fit("ARErrorsRegression"), saved_fit("ARXExact")
    file = io.BytesIO()
    arx_res.save(file)
    file.seek(0)
    return {
        "set": res.conf_set("trend"),
        "test": res.test_ar(0.3),
        "bounds": res.bounds_test("trend"),
        "long run": arx_res.long_run("np.exp(x)"),
        "seasonal": arexact.ARXExact(Y, lags=2).fit(0, 39).test_seasonal_unit_roots(2),
        "order": arexact.RestrictedAR.select_order(Y, maxlags=2),
        "summary": res.summary(),
        "model": res.model,
        "model without its sampler": sm.load(file).model,
        # On arrays, since pandas' own pickles do not open in all its versions.
        "prediction": arexact.RestrictedAR(Y.to_numpy()).fit().get_forecast(2),
    }


def read_objects(objects):
    order, prediction = objects["order"], objects["prediction"]
    return {key: objects[key] for key in ("set", "test", "bounds", "long run", "seasonal")} | {
        "order": [int(order), order.criteria, order.model.lags],
        "summary": cells(objects["summary"]),
        "model": objects["model"].fit().params,
        "lost sampler": objects["model without its sampler"].errors.__name__,
        "prediction": [prediction.conf_int(), prediction.guarantee],
    }


SECTIONS = {
    f"{section.__name__}, {name}": partial(section, name)
    for section in (members, two_lags, inputs, saved_and_loaded)
    for name in MODELS
} | {section.__name__: section for section in (ar_errors, restricted, arx, two_sided, functions)}
