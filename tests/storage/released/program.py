"""The questions that release 0.1.0 was asked about its saved results. Add none that it lacks."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import signal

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


def read_objects(objects):
    order, prediction = objects["order"], objects["prediction"]
    return {key: objects[key] for key in ("set", "test", "bounds", "long run", "seasonal")} | {
        "order": [int(order), order.criteria, order.model.lags],
        "summary": cells(objects["summary"]),
        "model": objects["model"].fit().params,
        "lost sampler": objects["model without its sampler"].errors.__name__,
        "prediction": [prediction.conf_int(), prediction.guarantee],
    }
