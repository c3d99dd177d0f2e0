"""The saved format: a format number, and plain Python values.

A file names one function, ``arexact._rebuild``, and no class. To change the format, raise
``FORMAT``, migrate older states in :func:`rebuild`, and keep the old fixtures in the tests.
"""

import copy
import dataclasses
import os
import pickle
import uuid
import warnings
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from arexact.base.input.formula import Formula
from arexact.base.input.sample import Sample
from arexact.base.input.time.timeline import Timeline
from arexact.base.parameters import Parameters
from arexact.base.saved_labels import (
    State,
    plain_labels,
    plain_step,
    restored_labels,
    restored_step,
)
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.method import Options
from arexact.inference.outcome import BoundsTestResult, ExactTestResult
from arexact.regression.estimate import Estimate

FORMAT = 3
_ARRAY = "__array__"
MODELS: dict[str, Any] = {}
_ANSWERS: dict[str, Any] = {
    "set": ConfidenceSet,
    "test": ExactTestResult,
    "bounds": BoundsTestResult,
}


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
    if state["format"] <= 2:
        state = _from_format_2(state)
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
    """Format 1 ended a question with these five options by position; two kinds had none.

    Its rows were consecutive, and the last of a formula's history.
    """
    names = ("method", "point", "d1", "split", "subsample")

    def by_name(question: tuple[Any, ...]) -> tuple[Any, ...]:
        if question[0] in ("facts", "deltas"):
            return (*question, Options().key)
        return (*question[:-5], Options(**dict(zip(names, question[-5:]))).key)

    state |= {"timeline": None, "units": None, "groups": None}
    if "history_index" in state:
        stop = len(state["history_index"]["values"])
        state["history_rows"] = np.arange(stop - len(state["endog"]), stop)
    if "results" in state:
        answers = state["results"]["answers"]
        state["results"]["answers"] = [(by_name(question), *rest) for question, *rest in answers]
    return state


def _from_format_2(state: State) -> State:
    """Format 2 had one method for predictions, and kept its answers as the default's."""
    if "results" in state:
        answers = state["results"]["answers"]
        answers += [
            ((*question[:-1], Options("lr").key), *rest)
            for question, *rest in answers
            if question[0] == "prediction"
        ]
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
    sample, timeline = model._sample, model._sample.timeline
    state |= {
        "keywords": model._keywords(portable=portable),
        "endog": sample.endog,
        "exog": sample.exog,
        "names": [sample.endog_name, *sample.exog_names],
        "index": plain_labels(timeline.index) if sample.is_pandas else None,
        "timeline": {
            "dates": None
            if sample.is_pandas and timeline.dates is timeline.index
            else plain_labels(timeline.dates),
            "times": timeline.times,
            "step": plain_step(timeline.step),
            "is_dated": timeline.is_dated,
            "columns": timeline.columns,
            "by_label": timeline.by_label,
        },
        "groups": model._groups,
        "units": None if sample.units is None else plain_labels(sample.units),
    }
    if model._formula is not None:
        history = model._formula.history
        state["history"] = {name: plain_labels(column) for name, column in history.items()}
        state["history_index"], state["history_rows"] = (
            plain_labels(history.index),
            model._formula.rows,
        )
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
    endog, is_pandas, (name, *names) = state["endog"], state["index"] is not None, state["names"]
    index = restored_labels(state["index"]) if is_pandas else pd.RangeIndex(len(endog))
    # Dates are never read again, so the rows stay as they were when the model was estimated.
    if (saved := state["timeline"]) is None:
        timeline = Timeline.in_row_order(index)
    else:
        dates = index if saved["dates"] is None else restored_labels(saved["dates"])
        timeline = Timeline(index, **saved | {"dates": dates, "step": restored_step(saved["step"])})
    units = None if state["units"] is None else restored_labels(state["units"]).array
    sample = Sample(endog, state["exog"], name, names, timeline, is_pandas, units)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they were given when the model was first built
        model = cls(sample, **cls._restored_keywords(state["keywords"]))
    model._groups = state["groups"]
    if state["formula"] is not None:
        columns = {name: restored_labels(column).array for name, column in state["history"].items()}
        history = pd.DataFrame(columns, restored_labels(state["history_index"]))
        model.formula, model._formula = (
            state["formula"],
            Formula(state["formula"], history, state["history_rows"]),
        )
    return model


def copied(original: Any, memo: dict[int, Any]) -> Any:
    """A copy of a model or its results that keeps what a file cannot: subclasses and functions."""
    function, arguments = original.__reduce__()
    twin = function(*arguments)
    pairs = [(original.model, twin.model)] if hasattr(original, "model") else []
    for old, new in [*pairs, (original, twin)]:
        new.__class__ = type(old)
        for name, value in vars(old).items():
            if name in ("_formula", "errors"):
                setattr(new, name, value)
            elif name not in vars(new):
                setattr(new, name, copy.deepcopy(value, memo))
    return twin


def write(results: Any, target: Any) -> None:
    """A path is written through a temporary file, so that a failure leaves the old one whole."""
    data = pickle.dumps(results)
    if hasattr(target, "write"):
        target.write(data)
        return
    path = Path(os.fsdecode(target)).resolve()
    if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
        path.write_bytes(data)
        return
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    try:
        with temporary.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            temporary.chmod(path.stat().st_mode)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def read(source: Any) -> Any:
    data = source.read() if hasattr(source, "read") else Path(os.fsdecode(source)).read_bytes()
    try:
        return pickle.loads(data)
    except (EOFError, pickle.UnpicklingError) as error:
        raise DamagedFileError(
            f"The file is truncated, or is not a saved result ({error})."
        ) from error


class DamagedFileError(ValueError, pickle.UnpicklingError):
    """A file that cannot be unpickled."""
