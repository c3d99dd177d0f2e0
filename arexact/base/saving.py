"""The saved format: a format number, and plain Python values.

A file names one function, ``arexact._rebuild``, and no class. To change the format, raise
``FORMAT``, migrate older states in :func:`rebuild`, and keep the old fixtures in the tests.
"""

import contextlib
import dataclasses
import warnings
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from arexact.base.input.formula import Formula
from arexact.base.parameters import Parameters
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.method import Options
from arexact.inference.outcome import BoundsTestResult, ExactTestResult
from arexact.regression.equations import Estimate

FORMAT = 2
_ARRAY = "__array__"
MODELS: dict[str, Any] = {}
_ANSWERS: dict[str, Any] = {
    "set": ConfidenceSet,
    "test": ExactTestResult,
    "bounds": BoundsTestResult,
}

State = dict[str, Any]


def rebuild(state: State) -> Any:
    """Turn a saved state back into a model or its results."""
    if state.get("format") not in range(1, FORMAT + 1):
        raise ValueError(
            f"The file has format {state.get('format')!r}, but this version of arexact reads "
            f"formats up to {FORMAT}. Upgrade arexact to open it."
        )
    state = _unpacked(state)
    if state["format"] == 1:
        state = _from_format_1(state)
    model = _model(state)
    if "results" not in state:
        return model
    saved = state["results"]
    estimate = Estimate(**saved["estimate"])
    results = model._results_class(model, estimate, saved["seed"], saved["draws"], saved["seeded"])
    results._answers.kept = {
        question: _ANSWERS[kind](**value) if kind in _ANSWERS else value
        for question, kind, value in saved["answers"]
    }
    if model._equation is not None:
        results._procedures.restore(saved["simulation"])
    return results


# The public home of the entry point, so that this module can move too.
rebuild.__module__, rebuild.__name__, rebuild.__qualname__ = "arexact", "_rebuild", "_rebuild"


def _from_format_1(state: State) -> State:
    """Format 1 ended a question with these five options by position; two kinds had none."""
    names = ("method", "point", "d1", "split", "subsample")

    def by_name(question: tuple[Any, ...]) -> tuple[Any, ...]:
        if question[0] in ("facts", "deltas"):
            return (*question, Options().key)
        return (*question[:-5], Options(**dict(zip(names, question[-5:]))).key)

    if "results" in state:
        answers = state["results"]["answers"]
        state["results"]["answers"] = [(by_name(question), *rest) for question, *rest in answers]
    return state


def reduced(state: State) -> tuple[Any, ...]:
    """What ``__reduce__`` returns for a state."""
    return rebuild, (_packed(state),)


def _packed(value: Any) -> Any:
    """Write arrays as bytes: NumPy's own pickles name modules that move between its versions."""
    if isinstance(value, np.ndarray):
        return {_ARRAY: (value.dtype.str, value.shape, value.tobytes())}
    return value.item() if isinstance(value, np.generic) else _inside(_packed, value)


def _unpacked(value: Any) -> Any:
    if isinstance(value, dict) and _ARRAY in value:
        dtype, shape, data = value[_ARRAY]
        return np.frombuffer(data, dtype).reshape(shape).copy()
    return _inside(_unpacked, value)


def _inside(function: Callable[[Any], Any], value: Any) -> Any:
    if type(value) is dict:
        return {function(key): function(item) for key, item in value.items()}
    return type(value)(map(function, value)) if type(value) in (list, tuple) else value


def results_state(results: Any) -> State:
    kinds = {cls: kind for kind, cls in _ANSWERS.items()}
    answers = [
        (question, kinds[type(answer)], dataclasses.asdict(answer))
        if type(answer) in kinds
        else (question, "plain", answer)
        for question, answer in results._answers.kept.items()
    ]
    has_data = results.model._equation is not None
    return model_state(results.model, portable=True) | {
        "results": {
            "estimate": dataclasses.asdict(results._estimate),
            "seed": results.seed,
            "draws": results.draws,
            "seeded": results._seeded,
            "answers": answers,
            "simulation": results._procedures.saved() if has_data else {},
        }
    }


def model_state(model: Any, *, portable: bool) -> State:
    """With ``portable``, a user's error distribution is replaced by its description."""
    state = {"format": FORMAT, "model": model._saved_as, "formula": model.formula}
    if model._equation is None:
        return state | {"layout": dataclasses.asdict(model._parameters)}
    sample, keywords = model._sample, model._keywords(portable=portable)
    state |= {
        "keywords": keywords,
        "endog": sample.endog,
        "exog": sample.exog,
        "names": [sample.endog_name, *sample.exog_names],
        "index": _plain(sample.timeline.index) if sample.is_pandas else None,
    }
    if model._formula is not None:
        history = model._formula.history
        state["history"] = {name: _plain(column) for name, column in history.items()}
        state["history_index"] = _plain(history.index)
    return state


def without_data(cls: Any, parameters: Parameters, formula: str | None) -> Any:
    """A model that knows only its names."""
    model = object.__new__(cls)
    model._parameters, model.formula, model._equation = parameters, formula, None
    model.lags, model.roots, model.endog, model.exog = parameters.lags, parameters.roots, None, None
    model.data = SimpleNamespace(param_names=parameters.names, endog=None, exog=None)
    return model


def _model(state: State) -> Any:
    cls = MODELS[state["model"]]
    if "layout" in state:
        return without_data(cls, Parameters(**state["layout"]), state["formula"])
    endog, exog = state["endog"], state["exog"]
    if state["index"] is not None:
        index = _labels(state["index"])
        endog = pd.Series(endog, index, name=state["names"][0])
        exog = pd.DataFrame(exog, index, state["names"][1:])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they were given when the model was first built
        model = cls(endog, exog, **cls._restored_keywords(state["keywords"]))
    if state["formula"] is not None:
        columns = {name: _labels(column).array for name, column in state["history"].items()}
        history = pd.DataFrame(columns, _labels(state["history_index"]))
        model.formula, model._formula = state["formula"], Formula(state["formula"], history)
    return model


def _plain(values: Any) -> State:
    """An index or a column, without pandas."""
    index = pd.Index(values, tupleize_cols=False)
    name = None if index.name is None else str(index.name)
    if isinstance(index, pd.PeriodIndex):
        return {"kind": "period", "name": name, "values": index.asi8, "freq": index.freqstr}
    if isinstance(index, pd.DatetimeIndex):
        zone = None if index.tz is None else str(index.tz)
        dates = (index if zone is None else index.tz_convert(None)).to_numpy()
        return {"kind": "date", "name": name, "values": dates, "zone": zone, "freq": index.freqstr}
    if isinstance(index, pd.CategoricalIndex):
        levels = _plain(index.categories)
        codes, ordered = np.asarray(index.codes), bool(index.ordered)
        return {
            "kind": "category",
            "name": name,
            "values": codes,
            "levels": levels,
            "ordered": ordered,
        }
    if isinstance(index.dtype, np.dtype) and index.dtype != object:
        return {"kind": "array", "name": name, "values": index.to_numpy()}
    labels = [v if type(v) in (str, int, float, bool, type(None)) else str(v) for v in index]
    return {"kind": "list", "name": name, "values": labels}


def _labels(saved: State) -> pd.Index:
    kind, values = saved["kind"], saved["values"]
    if kind == "period":
        index = pd.PeriodIndex.from_ordinals(values, freq=saved["freq"])
    elif kind == "date":
        index = pd.DatetimeIndex(values)
        if saved["zone"] is not None:
            index = index.tz_localize("UTC").tz_convert(saved["zone"])
        with contextlib.suppress(ValueError):  # a custom calendar has no name to go by
            index = pd.DatetimeIndex(index, freq=saved["freq"])
    elif kind == "category":
        levels = _labels(saved["levels"])
        index = pd.Index(pd.Categorical.from_codes(values, levels, ordered=saved["ordered"]))
    else:
        index = pd.Index(values, dtype=object if kind == "list" else None)
    return index.rename(saved["name"])
