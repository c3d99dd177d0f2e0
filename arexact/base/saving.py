"""The saved format: a format number, and plain Python values.

A file names one function, ``arexact._rebuild``, and no class. To change the format, raise
``FORMAT``, migrate older states in :func:`rebuild`, and keep the old fixtures in the tests.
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

from arexact.base.fit import Fit
from arexact.base.input.formula import Formula
from arexact.base.input.sample import Sample
from arexact.base.input.source import Source
from arexact.base.input.time.conventions import Conventions
from arexact.base.input.time.timeline import Timeline
from arexact.base.outcomes.reading import Unstated, outcome_of_format_3, stated_by_name
from arexact.base.parameters import Parameters
from arexact.base.saved_labels import (
    State,
    plain_labels,
    plain_step,
    restored_labels,
    restored_step,
)
from arexact.base.specification import Specification
from arexact.base.terms.term import NEVER
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.effect import Effect
from arexact.inference.method import Options
from arexact.inference.outcome import BoundsTestResult, ExactTestResult
from arexact.processes.registry import described_by_format_3
from arexact.regression.estimate import Estimate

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
    "follows_level",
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

    def results(self, model: Any, saved: State) -> object: ...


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
    if state["format"] == 1:
        state = _from_format_1(state)
    if state["format"] <= 2:
        state = _from_format_2(state)
    if state["format"] <= 3:
        state = _from_format_3(state)
    if state["format"] <= 4:
        state = _from_format_4(state)
    restorer = MODELS[state["model"]]
    if "layout" in state:
        model = restorer.without_data(Parameters(**state["layout"]), state["formula"])
    else:
        source = _source(state)
        if state["format"] == 4 and state["model"] == "Counterfactual":
            source = _as_compared_by_format_4(source, state["keywords"])
        model = restorer.with_data(source, state["keywords"])
    return restorer.results(model, state["results"]) if "results" in state else model


# The public home of the entry point, so that this module can move too.
rebuild.__module__ = "arexact"
rebuild.__name__ = "_rebuild"
rebuild.__qualname__ = "_rebuild"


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
    """Format 2 had one method for predictions, and kept its answers as the default's.

    Its rows had no weights.
    """
    groups = state.get("groups")
    state |= {"columns": {} if groups is None else {"groups": groups}, "sample": {}}
    if "results" in state:
        answers = state["results"]["answers"]
        answers += [
            ((*question[:-1], Options("lr").key), *rest)
            for question, *rest in answers
            if question[0] == "prediction"
        ]
    return state


def _from_format_3(state: State) -> State:
    """Format 3 had a field for each kind of process, and knew of no outcome but counts.

    Its counts were linearised about their regression alone, and its estimates go with that.
    """
    if "sample" in state:
        state["sample"]["follows_level"] = False
    if "layout" in state:
        state["layout"] = outcome_of_format_3(described_by_format_3(state["layout"]))
    if "results" in state:
        estimate = state["results"]["estimate"]
        estimate["further"] = np.append(estimate.pop("ma", []), estimate.pop("drift", []))
    return state


def _from_format_4(state: State) -> State:
    """Format 4 had other defaults, which become the keywords and the rows that give its model."""
    if "layout" in state:
        if state["layout"]["outcome_key"] == "presumed logged":
            state["layout"]["outcome_key"] = Unstated.key
        return state
    state["left_out"] = ()
    keywords = state["keywords"]
    timeline = state["timeline"] or {}
    timeline.get("conventions", {}).pop("doubt", None)
    # Seasons counted rows. A period that is not whole is taken literally.
    if keywords.get("seasonal"):
        keywords["seasonal"] = "rows"
    elif keywords.get("harmonics") and keywords.get("period") in (13, 26, 52, 365, 8760):
        keywords["period"] = float(np.nextafter(keywords["period"], 0))
    if state["model"] == "GLSExact":
        keywords["time_effects"] = False
    if state["model"] == "Counterfactual":
        is_stated = state["formula"] and stated_by_name(state["names"][0])
        if keywords["log"] is None and keywords["family"] == "gaussian" and not is_stated:
            keywords["log"] = False
    return state


def _as_compared_by_format_4(source: Source, keywords: State) -> Source:
    """A ``Counterfactual`` used the dates that all units had, and the treated units' covariates."""
    sample = source.sample
    if sample.units is None:
        is_lacking = np.zeros(len(sample.endog), dtype=bool)
        if sample.controls is not None:
            is_lacking = np.isnan(sample.controls).any(axis=1)
    else:
        is_lacking = np.bincount(sample.times)[sample.times] < len(sample.dates.firsts)
    if is_lacking.any():
        source = source.without(is_lacking, "Dates that some unit lacks are gaps.")
        sample = source.sample
    if sample.units is not None:
        is_treated = np.array(keywords["intervention"]["by_unit"]) < NEVER
        by_unit = sample.exog.reshape(len(is_treated), len(sample.endog) // len(is_treated), -1)
        exog = np.tile(by_unit[is_treated].mean(axis=0), (len(is_treated), 1))
        source = replace(source, sample=replace(sample, exog=exog))
    return source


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
    """Its kind, and plain values."""
    if isinstance(answer, Effect):
        return "effect", (answer.estimate, dataclasses.asdict(answer.conf_set), answer.pvalue)
    if isinstance(answer, pd.DataFrame):
        columns = {name: column.to_numpy() for name, column in answer.items()}
        return "frame", (columns, plain_labels(answer.index), answer.attrs)
    kind = next((kind for kind, cls in _ANSWERS.items() if type(answer) is cls), None)
    return ("plain", answer) if kind is None else (kind, dataclasses.asdict(answer))


def _restored_answer(kind: str, value: Any) -> Any:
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
    answers = [(question, *_plain_answer(answer)) for question, answer in fit.answers.kept.items()]
    return {
        "estimate": dataclasses.asdict(fit.estimate),
        "seed": fit.seed,
        "draws": fit.draws,
        "seeded": fit.is_seeded,
        "method": fit.method,
        "answers": answers,
        "simulation": {} if fit.specification is None else fit.procedures.saved(),
    }


def restored_fit(data: Specification | None, parameters: Parameters, saved: State) -> Fit:
    estimate = Estimate(**saved["estimate"])
    fit = Fit(data, parameters, estimate, saved["seed"], saved["draws"], saved["seeded"])
    fit.method = saved.get("method")
    fit.answers.kept = {
        question: _restored_answer(kind, value) for question, kind, value in saved["answers"]
    }
    if data is not None:
        fit.procedures.restore(saved["simulation"])
    return fit


def source_state(source: Source) -> State:
    sample = source.sample
    timeline = sample.timeline
    is_labelled_by_dates = sample.is_pandas and timeline.dates is timeline.index
    calendar = {field.name: getattr(timeline, field.name) for field in dataclasses.fields(timeline)}
    del calendar["index"]
    calendar["dates"] = None if is_labelled_by_dates else plain_labels(timeline.dates)
    calendar["conventions"] = dataclasses.asdict(timeline.conventions)
    calendar["step"] = plain_step(timeline.step)
    state = {
        "endog": sample.endog,
        "exog": sample.exog,
        "names": [sample.endog_name, *sample.exog_names],
        "index": plain_labels(timeline.index) if sample.is_pandas else None,
        "timeline": calendar,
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
    if (saved := state["timeline"]) is None:
        timeline = Timeline.in_row_order(index)
    else:
        dates = index if saved["dates"] is None else restored_labels(saved["dates"])
        conventions = Conventions(**saved.get("conventions", {}))
        restored = {
            "dates": dates,
            "step": restored_step(saved["step"]),
            "conventions": conventions,
        }
        timeline = Timeline(index, **saved | restored)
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
