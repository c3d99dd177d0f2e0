"""The saved format: a format number, and plain Python values.

A file names one function, ``arexact._rebuild``, and no class. To change the format, raise
``FORMAT``, migrate older states in ``older.py``, and keep the old fixtures in the tests.
"""

import copy
import dataclasses
import os
import pickle
import uuid
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd

from arexact._validation import Withheld
from arexact.data.formula import Formula
from arexact.data.sample import Sample
from arexact.data.source import Source
from arexact.data.time.conventions import Conventions
from arexact.data.time.reader import DateReader
from arexact.data.time.timeline import Timeline
from arexact.fitting.fit import Fit
from arexact.inference.answers import Question
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.effect import Effect
from arexact.inference.method import Options
from arexact.inference.outcome import BoundsTestResult, ExactTestResult
from arexact.regression.estimate import Estimate
from arexact.specification.parameters import Parameters
from arexact.specification.specification import Specification
from arexact.storage import older
from arexact.storage.labels import (
    State,
    plain_labels,
    plain_step,
    restored_labels,
    restored_step,
)

FORMAT = 5
_ARRAY = "__array__"
_SAMPLE_FIELDS = (
    "weights",
    "exposure",
    "change_names",
    "notes",
    "controls",
    "control_names",
    "zero_times",
    "outcome_key",
    "is_pooled",
)
_ANSWERS: dict[str, Any] = {
    "set": ConfidenceSet,
    "test": ExactTestResult,
    "bounds": BoundsTestResult,
}


class Restorer(Protocol):
    """How to build one class of model, and its results."""

    def with_data(self, source: Source, keywords: State) -> Any: ...

    def without_data(self, parameters: Parameters, formula: str | None) -> Any: ...

    def results(self, model: Any, saved: State) -> tuple[object, Fit]: ...


# By the name under which files know each model.
MODELS: dict[str, Restorer] = {}


def rebuild(state: State) -> Any:
    """Turn a saved state back into a model or its results."""
    if state.get("format") not in range(1, FORMAT + 1):
        raise ValueError(
            f"The file has format {state.get('format')!r}, but this version of arexact reads "
            f"formats up to {FORMAT}. Upgrade arexact to open it."
        )
    state = _unpacked(state)
    if state["format"] < FORMAT:
        state = older.migrated(state)
    restorer = MODELS[state["model"]]
    if "layout" in state:
        model = restorer.without_data(Parameters(**state["layout"]), state["formula"])
    else:
        model = restorer.with_data(_source(state), state["keywords"])
    if "results" not in state:
        return model
    results, fit = restorer.results(model, state["results"])
    if state["format"] < FORMAT:
        older.reword_questions(fit)
    return results


# The public home of the entry point, so that this module can move too.
rebuild.__module__ = "arexact"
rebuild.__name__ = "_rebuild"
rebuild.__qualname__ = "_rebuild"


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


def _plain_answer(answer: Any) -> tuple[str, Any]:
    """The kind of an answer, and the answer as plain values."""
    if isinstance(answer, Withheld):
        return "withheld", str(answer)
    if isinstance(answer, Effect):
        return "effect", (answer.estimate, dataclasses.asdict(answer.conf_set), answer.pvalue)
    if isinstance(answer, pd.DataFrame):
        columns = {
            name: column.tolist() if name == "withheld" else column.to_numpy()
            for name, column in answer.items()
        }
        return "frame", (columns, plain_labels(answer.index), answer.attrs)
    kind = next((kind for kind, cls in _ANSWERS.items() if type(answer) is cls), None)
    return ("plain", answer) if kind is None else (kind, dataclasses.asdict(answer))


def _restored_answer(kind: str, value: Any) -> Any:
    if kind == "withheld":
        return Withheld(value)
    if kind == "effect":
        estimate, conf_set, pvalue = value
        return Effect(estimate, ConfidenceSet(**conf_set), pvalue)
    if kind == "frame":
        columns, labels, attrs = value
        frame = pd.DataFrame(columns, restored_labels(labels))
        frame.attrs = attrs
        return frame
    return _ANSWERS[kind](**value) if kind in _ANSWERS else value


def fit_state(fit: Fit) -> State:
    answers = [
        ((kind, *subject, options.key), *_plain_answer(answer))
        for (kind, subject, options), answer in fit.answers.kept.items()
    ]
    timeline = fit.dates.timeline
    dates = {"last_fitted": fit.dates.last_fitted, "known": fit.dates.known, "timeline": None}
    if fit.specification is None and timeline is not None:
        dates["timeline"] = plain_labels(timeline.index), _plain_timeline(timeline, False)
    return {
        "dates": dates,
        "estimate": dataclasses.asdict(fit.estimate),
        "seed": fit.seed,
        "draws": fit.draws,
        "method": fit.method,
        "answers": answers,
        "simulation": {} if fit.specification is None else fit.procedures.saved(),
    }


def restored_fit(data: Specification | None, parameters: Parameters, saved: State) -> Fit:
    dates = DateReader(**saved["dates"]) if data is None else data.dates
    if data is None and saved["dates"]["timeline"] is not None:
        index, timeline = saved["dates"]["timeline"]
        dates = replace(dates, timeline=_timeline(restored_labels(index), timeline))
    fit = Fit(data, parameters, Estimate(**saved["estimate"]), saved["seed"], saved["draws"], dates)
    fit.method = saved["method"]
    for (name, *subject, options), kind, value in saved["answers"]:
        question = Question(name, tuple(subject), Options(**dict(options)))
        fit.answers.kept[question] = _restored_answer(kind, value)
    if data is not None:
        fit.procedures.restore(saved["simulation"])
    return fit


def _plain_timeline(timeline: Timeline, is_labelled_by_dates: bool) -> State:
    """All of a timeline but its labels."""
    state = {field.name: getattr(timeline, field.name) for field in dataclasses.fields(timeline)}
    del state["index"]
    return state | {
        "dates": None if is_labelled_by_dates else plain_labels(timeline.dates),
        "conventions": dataclasses.asdict(timeline.conventions),
        "step": plain_step(timeline.step),
    }


def _timeline(index: pd.Index, saved: State) -> Timeline:
    restored = {
        "dates": index if saved["dates"] is None else restored_labels(saved["dates"]),
        "conventions": Conventions(**saved["conventions"]),
        "step": restored_step(saved["step"]),
    }
    return Timeline(index, **saved | restored)


def source_state(source: Source) -> State:
    sample = source.sample
    timeline = sample.timeline
    state = {
        "endog": sample.endog,
        "exog": sample.exog,
        "names": [sample.endog_name, *sample.exog_names],
        "index": plain_labels(timeline.index) if sample.is_pandas else None,
        "timeline": _plain_timeline(
            timeline, sample.is_pandas and timeline.dates is timeline.index
        ),
        "columns": source.columns,
        "left_out": source.left_out,
        "units": None if sample.units is None else plain_labels(sample.units),
        "sample": {name: getattr(sample, name) for name in _SAMPLE_FIELDS},
    }
    if source.formula is not None:
        history = source.formula.history
        state["history"] = {name: plain_labels(column) for name, column in history.items()}
        state["history_index"] = plain_labels(history.index)
        state["history_rows"] = source.formula.rows
    return state


def _source(state: State) -> Source:
    endog = state["endog"]
    name, *names = state["names"]
    is_pandas = state["index"] is not None
    index = restored_labels(state["index"]) if is_pandas else pd.RangeIndex(len(endog))
    # Dates are never read again, so the rows stay as they were when the model was estimated.
    timeline = _timeline(index, state["timeline"])
    units = None if state["units"] is None else restored_labels(state["units"]).array
    sample = Sample(
        endog, state["exog"], name, names, timeline, is_pandas, units, **state["sample"]
    )
    formula = None
    if "history" in state:
        columns = {name: restored_labels(column).array for name, column in state["history"].items()}
        history = pd.DataFrame(columns, restored_labels(state["history_index"]))
        formula = Formula(
            state["formula"], history, state["history_rows"], change_names=sample.change_names
        )
    return Source(sample, state["columns"], formula, state["formula"], state["left_out"])


def copy_attributes(original: object, twin: object, memo: dict[int, Any]) -> None:
    """Give a restored object the class of the original, and the attributes that a user added."""
    twin.__class__ = type(original)
    for name, value in vars(original).items():
        if name not in vars(twin):
            setattr(twin, name, copy.deepcopy(value, memo))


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
        # The umask can only narrow these permissions, so a private file is never readable.
        mode = path.stat().st_mode & 0o777 if path.exists() else 0o666
        with open(temporary, "xb", opener=partial(os.open, mode=mode)) as file:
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
