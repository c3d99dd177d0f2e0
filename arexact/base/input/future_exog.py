"""Regressors for prediction, matched to those of the sample by date and by name."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from arexact._validation import check_design_size, warn
from arexact.base.input import columns
from arexact.base.input.sample import Sample
from arexact.base.input.time.calendars import DATED
from arexact.base.input.time.dating import (
    Dating,
    aligned,
    found_dating,
    given_dating,
    with_index_levels,
)
from arexact.base.input.time.timeline import label
from arexact.kernel.linalg import Array


def replacement_exog(model: Any, exog: Any) -> Array:
    """The user's columns for the rows of the sample, from other values."""
    sample, formula = model._sample, model._formula
    frame, named = _as_frame(model, exog, len(sample.endog))
    rows = (
        rows_at(sample, frame, sample.timeline.dates, "sample")
        if named and sample.units is None
        else None
    )
    if rows is None and named and frame.index.is_unique and sample.timeline.index.is_unique:
        found = frame.index.get_indexer(sample.timeline.index)
        rows = found if (found >= 0).all() else None
    if rows is None and len(frame) != len(sample.endog):
        raise ValueError(
            f"exog has {len(frame)} rows, so it cannot replace the sample's {len(sample.endog)}. "
            "For rows after the sample, pass end= or call forecast(steps, exog=...)."
        )
    own = frame if rows is None else frame.iloc[rows]
    if not _needs_formula(model, own, named):
        return _user_columns(model, own, named)
    places = formula.rows
    if len(frame) == len(formula.history) > len(places) and frame.index.is_unique:
        # Rows before the sample matter too, to terms such as x.shift(1).
        found = frame.index.get_indexer(formula.history.index)
        own, places = (
            (frame.iloc[found], np.arange(len(frame))) if (found >= 0).all() else (own, places)
        )
    return _checked(model, formula.replaced(own, places, sample.exog))


def future_exog(model: Any, exog: Any, steps: int) -> Array:
    """The user's columns for the rows after the sample."""
    sample = model._sample
    if not steps:
        if exog is not None:
            raise ValueError("exog_oos was given, but end does not lie after the sample.")
        return sample.exog[:0]
    check_design_size(len(sample.endog) + steps, len(model.exog_names))
    timeline = sample.timeline
    if exog is None:
        if not _varying(sample):
            return np.repeat(sample.exog[:1], steps, axis=0)
        if (
            model._formula is None
            or model._formula.variables() != [timeline.dates.name]
            or timeline.step is None
        ):
            raise ValueError(f"A forecast needs exog: {steps} future row(s) of {_varying(sample)}.")
        exog = pd.DataFrame(
            index=timeline.dates_at(timeline.future_times(steps))
        )  # the dates are the regressor
    frame, named = _as_frame(model, exog, steps)
    if named and timeline.step is not None:
        rows = rows_at(sample, frame, timeline.dates_at(timeline.future_times(steps)), "forecast")
        frame = _after_sample(model, frame) if rows is None else frame.iloc[rows]
    elif named and (dating := dating_like(sample, frame)) is not None:
        frame = frame.iloc[dating.dates.argsort()][dating.dates.sort_values() > timeline.dates[-1]]
    if len(frame) < steps:
        raise ValueError(f"exog has {len(frame)} row(s), but {steps} are needed.")
    if _needs_formula(model, frame, named):
        return _checked(model, model._formula.future(frame[:steps], sample.exog))
    return _user_columns(model, frame[:steps], named)


def dating_like(sample: Sample, frame: pd.DataFrame) -> Dating | None:
    """The dates of new rows, if they have any of the kind that the sample has."""
    timeline = sample.timeline
    if not timeline.is_dated:
        return None
    if timeline.columns and all(name in with_index_levels(frame) for name in timeline.columns):
        dating: Dating | None = given_dating(
            frame, list(timeline.columns) if timeline.columns[1:] else timeline.columns[0]
        )
    else:
        dating = found_dating(frame)
    if dating is None:
        return None
    ours, theirs = timeline.dates, dating.dates
    if isinstance(ours, pd.PeriodIndex) and isinstance(theirs, pd.DatetimeIndex):
        theirs = theirs.tz_localize(None).to_period(ours.freq)
    elif isinstance(theirs, DATED) and not isinstance(ours, DATED):
        theirs = pd.Index(theirs.year)
    elif isinstance(ours, DATED) and type(ours) is not type(theirs):
        if timeline.step is None or theirs.hasnans:
            return None
        keys = [str(int(date)) for date in theirs] if theirs.dtype.kind in "iuf" else theirs
        theirs = timeline.dates_at(np.array([timeline.time_of(key, "exog") for key in keys]))
    return dating._replace(dates=theirs)


def rows_at(sample: Sample, frame: pd.DataFrame, wanted: pd.Index, what: str) -> Array | None:
    """The rows of a frame that have the wanted dates; None if it is not dated."""
    dating = dating_like(sample, frame)
    if dating is None:
        return None
    (known,) = dating.dates.notna().nonzero()
    dates = dating.dates[known]
    if dates.has_duplicates:
        raise ValueError(
            f"exog has more than one row for {label(dates, int(np.argmax(dates.duplicated())))}."
        )
    rows = dates.get_indexer(wanted)
    if (rows < 0).any():
        dates, lacking = dates.sort_values(), label(wanted, int(np.argmax(rows < 0)))
        advice = " For rows after the sample, pass end= or call forecast(steps, exog=...)." * (
            what == "sample"
        )
        raise ValueError(
            f"exog is dated {label(dates, 0)} to {label(dates, -1)} and lacks {lacking}: the "
            f"{what} runs from {label(wanted, 0)} to {label(wanted, -1)}, so {len(wanted)} are "
            f"needed.{advice}"
        )
    return np.asarray(known[rows])


def _after_sample(model: Any, frame: pd.DataFrame) -> pd.DataFrame:
    """Of an undated frame that starts with the sample itself, the rows after it."""
    sample, formula = model._sample, model._formula
    labels = sample.timeline.index
    known = (
        formula.history.iloc[formula.rows]
        if formula
        else pd.DataFrame(sample.exog, columns=sample.exog_names)
    )
    shared = [name for name in known if name in frame]
    if not (shared and frame.index.is_unique and labels.nlevels == frame.index.nlevels):
        return frame
    rows = frame.index.get_indexer(labels)
    if (rows < 0).any():
        return frame
    same = (frame[shared].iloc[rows].to_numpy() == known[shared].to_numpy()).all()
    return frame.iloc[rows.max() + 1 :] if same else frame


def _varying(sample: Sample) -> list[str]:
    return [name for name, column in zip(sample.exog_names, sample.exog.T) if np.ptp(column)]


def _as_frame(model: Any, exog: Any, rows: int) -> tuple[pd.DataFrame, bool]:
    """A frame, and whether it came with labels. A scalar stands for every row."""
    varying, formula = _varying(model._sample), model._formula
    variables = formula.variables() if formula else varying
    if np.isscalar(exog) or (isinstance(exog, np.ndarray) and not exog.ndim):
        if len(variables) != 1:
            raise ValueError(f"exog is one number, but the model needs {variables}.")
        exog = {variables[0]: exog}
    if isinstance(exog, Mapping):
        scalars = all(np.ndim(value) == 0 for value in exog.values())
        exog = pd.DataFrame(dict(exog), range(rows) if scalars else None)
    exog = columns.from_polars(exog)
    if (
        isinstance(exog, pd.Series)
        and rows == 1
        and variables
        and all(name in exog.index for name in variables)
    ):
        exog = exog.to_frame().T.infer_objects()  # one row of a frame
    if isinstance(exog, pd.Series) and exog.name is None and len(variables) == 1:
        exog = exog.rename(variables[0])
    frame, named = columns.as_frame(exog, "exog")
    if (
        not named
        and rows == 1
        and frame.shape in ((len(varying), 1), (len(model._sample.exog_names), 1))
    ):
        frame = frame.T
    return frame, named


def _needs_formula(model: Any, frame: pd.DataFrame, named: bool) -> bool:
    computed = all(name in frame for name in _varying(model._sample))
    return named and model._formula is not None and not computed


def _user_columns(model: Any, frame: pd.DataFrame, named: bool) -> Array:
    """Match columns by name, or by position if either side has none."""
    sample, names = model._sample, _varying(model._sample)
    varying = np.isin(sample.exog_names, names)
    values = np.repeat(sample.exog[:1], len(frame), axis=0)
    made_up = all(re.fullmatch(r"x\d+", name) for name in names) and model._formula is None
    numbered = all(str(name).isdigit() for name in frame.columns)
    if named and all(name in frame for name in names) and (names or model._formula is not None):
        values[:, varying] = columns.as_matrix(frame[names])
    elif named and not numbered and not (made_up and (len(names) <= 1 or not sample.is_pandas)):
        raise ValueError(f"exog must have the columns {names}, not {list(frame.columns)}.")
    elif frame.shape[1] in (len(names), len(varying)):
        values[:, varying | (frame.shape[1] > len(names))] = columns.as_matrix(frame)
        if model._formula is not None and not set(names) <= set(model._formula.variables()):
            warn(
                f"exog has no names, so it is taken as {names}. A DataFrame goes through the "
                "formula."
            )
    else:
        raise ValueError(f"exog must have {len(names)} column(s), {names}, not {frame.shape[1]}.")
    return _checked(model, values)


def _checked(model: Any, values: Array) -> Array:
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        raise ValueError(
            f"{model._sample.exog_names[column]!r} is missing or infinite in row {row} of exog."
        )
    return values


def new_exog(model: Any, exog: Any, endog: pd.DataFrame) -> Array:
    """The user's columns for appended rows, in the order of ``endog``."""
    if exog is None:
        return future_exog(model, None, len(endog))
    frame, named = _as_frame(model, exog, len(endog))
    frame = aligned(frame, endog, "exog")
    if _needs_formula(model, frame, named):
        return _checked(model, model._formula.future(frame, model._sample.exog))
    return _user_columns(model, frame, named)
