"""Regressors for prediction, matched to those of the sample by date and by name."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from arexact._validation import check_design_size
from arexact.data import columns
from arexact.data.alignment import dating_like, rows_at
from arexact.data.formula import Formula
from arexact.data.formula_terms import parsed, reads_other_rows
from arexact.data.frames import as_pandas
from arexact.data.sample import Sample, check_positive
from arexact.data.time.dating import (
    aligned,
    with_index_levels,
)
from arexact.kernel.linalg import Array


class Columns(NamedTuple):
    """A sample, and the formula that made its columns if there is one."""

    sample: Sample
    formula: Formula | None


def replacement_exog(data: Columns, exog: Any) -> Array:
    """The user's columns for the rows of the sample, from other values."""
    sample = data.sample
    formula = data.formula
    frame, named = _as_frame(data, exog, len(sample.endog))
    rows = (
        rows_at(sample.timeline, frame, sample.timeline.dates, "sample")
        if named and sample.units is None
        else None
    )
    if rows is None and named and frame.index.is_unique and sample.timeline.index.is_unique:
        positions = frame.index.get_indexer(sample.timeline.index)
        rows = positions if (positions >= 0).all() else None
    if rows is None and len(frame) != len(sample.endog):
        raise ValueError(
            f"exog has {len(frame)} rows, so it cannot replace the sample's {len(sample.endog)}. "
            "For rows after the sample, pass end= or call forecast(steps, exog=...)."
        )
    chosen = frame if rows is None else frame.iloc[rows]
    if formula is None or not _needs_formula(data, chosen, named):
        return _user_columns(data, chosen, named)
    places = formula.rows
    if len(frame) == len(formula.history) > len(places) and frame.index.is_unique:
        # Rows before the sample matter too, to terms such as x.shift(1).
        positions = frame.index.get_indexer(formula.history.index)
        chosen, places = (
            (frame.iloc[positions], np.arange(len(frame)))
            if (positions >= 0).all()
            else (chosen, places)
        )
    return _checked(data, formula.replaced(chosen, places, sample.exog))


def future_exog(data: Columns, exog: Any, steps: int) -> Array:
    """The user's columns for the rows after the sample."""
    sample = data.sample
    if not steps:
        if exog is not None:
            raise ValueError("exog_oos was given, but end does not lie after the sample.")
        return sample.exog[:0]
    check_design_size(len(sample.endog) + steps, len(sample.exog_names))
    timeline = sample.timeline
    if exog is None:
        if not _varying(sample):
            return np.repeat(sample.exog[:1], steps, axis=0)
        if (
            data.formula is None
            or data.formula.variables() != [timeline.dates.name]
            or timeline.step is None
        ):
            raise ValueError(f"A forecast needs exog: {steps} future row(s) of {_varying(sample)}.")
        exog = pd.DataFrame(
            index=timeline.dates_at(timeline.future_times(steps))
        )  # the dates are the regressor
    frame, named = _as_frame(data, exog, steps)
    if named and timeline.step is not None:
        rows = rows_at(
            sample.timeline, frame, timeline.dates_at(timeline.future_times(steps)), "forecast"
        )
        frame = _after_sample(data, frame) if rows is None else frame.iloc[rows]
    elif named and (dating := dating_like(sample.timeline, frame)) is not None:
        frame = frame.iloc[dating.dates.argsort()][dating.dates.sort_values() > timeline.dates[-1]]
    if len(frame) < steps:
        raise ValueError(f"exog has {len(frame)} row(s), but {steps} are needed.")
    if data.formula is not None and _needs_formula(data, frame, named):
        return _checked(data, data.formula.future(frame[:steps], sample.exog))
    return _user_columns(data, frame[:steps], named)


def panel_future_exog(data: Columns, exog: Any, steps: int, groups: str | None) -> Array:
    """The same for each unit of a panel in turn. Columns that never change in a unit go on."""
    sample = data.sample
    assert sample.units is not None
    firsts = sample.dates.firsts
    check_design_size(len(sample.endog) + steps * len(firsts), len(sample.exog_names))
    if exog is None and (sample.exog == sample.exog[firsts][sample.dates.units]).all():
        return np.repeat(sample.exog[firsts], steps, axis=0)
    if data.formula is not None and reads_other_rows(parsed(data.formula.text).rhs_termlist):
        raise ValueError("To forecast a panel, compute the formula's lags as columns of the data.")
    exog = _from_mapping(as_pandas(exog), steps)
    if not (isinstance(exog, pd.DataFrame) and groups in with_index_levels(exog)):
        if np.ndim(exog) and len(exog) == steps * len(firsts) > steps:
            raise ValueError(
                "exog has a row for each unit and date, so it must be a DataFrame with the column "
                "that groups= names."
            )
        if exog is not None and not _is_common(sample):
            raise ValueError(
                "The regressors differ between units, so exog must be a DataFrame with the column "
                "that groups= names."
            )
        return np.tile(future_exog(data, exog, steps), (len(firsts), 1))
    units = np.asarray(with_index_levels(exog)[groups])
    if lacking := [unit for unit in sample.units.categories if unit not in units]:
        raise ValueError(f"exog has no rows for the unit {lacking[0]!r}.")
    return np.vstack(
        [future_exog(data, exog[units == unit], steps) for unit in sample.units.categories]
    )


def _is_common(sample: Sample) -> bool:
    """Whether all units have the same regressors at each date."""
    _, first, date = np.unique(sample.times, return_index=True, return_inverse=True)
    return bool((sample.exog == sample.exog[first][date]).all())


def future_values(
    sample: Sample, role: str, given: Any, exog: Any, names: dict[str, str], steps: int
) -> Array | None:
    """Future weights or exposures, unit by unit: as given, or from their column of ``exog``."""
    units = [None] if sample.units is None else list(sample.units.categories)
    if given is None or isinstance(given, str):
        name = given or names.get(role)
        frame = _from_mapping(as_pandas(exog), steps)
        if not (isinstance(frame, pd.DataFrame) and name in frame):
            return None
        parts = [frame]
        if sample.units is not None and names.get("groups") in with_index_levels(frame):
            of_rows = np.asarray(with_index_levels(frame)[names["groups"]])
            parts = [frame[of_rows == unit] for unit in units]
        values = np.concatenate([_future_column(sample, part, name, steps) for part in parts])
    elif isinstance(given, pd.Series) and sample.units is None:
        values = _future_column(sample, given.to_frame(role), role, steps)
    elif isinstance(given, pd.Series | Mapping) and sample.units is not None:
        values = _by_unit(sample, pd.Series(given), role, steps)
    else:
        values = columns.as_floats(pd.Series(np.ravel(as_pandas(given))), role)
    if len(values) not in (1, steps, steps * len(units)):
        raise ValueError(f"{role} has {len(values)} values, but {steps * len(units)} are needed.")
    values = np.resize(values, steps * len(units))
    check_positive(role, values, lambda row: f"step {row % steps + 1}")
    return values


def _by_unit(sample: Sample, given: pd.Series, role: str, steps: int) -> Array:
    """A panel's future values, from labels that are units, dates, or both."""
    assert sample.units is not None
    units = sample.units.categories
    index = given.index
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    named = [level for level, labels in enumerate(levels) if units.isin(labels).all()]
    if index.equals(pd.RangeIndex(len(given))) and not (
        named and len(given) == len(units) != steps
    ):
        return columns.as_floats(given, role)
    if not named:
        if index.nlevels > 1 or dating_like(sample.timeline, given.to_frame()) is None:
            raise ValueError(
                f"The labels of {role} are not dates, and do not name every unit. Label it by "
                "unit, or by unit and date, or pass an array."
            )
        return _future_column(sample, given.to_frame(role), role, steps)
    parts = []
    for unit in units:
        part = given[levels[named[0]] == unit]
        if index.nlevels > 1:
            values = _future_column(sample, part.droplevel(named[0]).to_frame(role), role, steps)
        else:
            values = columns.as_floats(part, role)
        if len(values) not in (1, steps):
            raise ValueError(
                f"{role} has {len(values)} values for {unit!r}, but {steps} are needed."
            )
        parts.append(np.resize(values, steps))
    return np.concatenate(parts)


def _future_column(sample: Sample, frame: pd.DataFrame, name: Any, steps: int) -> Array:
    timeline = sample.timeline
    rows = None
    if timeline.step is not None:
        rows = rows_at(
            sample.timeline, frame, timeline.dates_at(timeline.future_times(steps)), "forecast"
        )
    return columns.as_floats(frame[name].iloc[slice(None) if rows is None else rows], name)


def _after_sample(data: Columns, frame: pd.DataFrame) -> pd.DataFrame:
    """Of an undated frame that starts with the sample itself, the rows after it."""
    sample = data.sample
    formula = data.formula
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


def _from_mapping(exog: Any, rows: int) -> Any:
    """A dict as a frame. If it holds only scalars, they stand for all the rows."""
    if not isinstance(exog, Mapping):
        return exog
    scalars = all(np.ndim(value) == 0 for value in exog.values())
    return pd.DataFrame(dict(exog), range(rows) if scalars else None)


def _as_frame(data: Columns, exog: Any, rows: int) -> tuple[pd.DataFrame, bool]:
    """A frame, and whether it came with labels. A scalar stands for every row."""
    varying = _varying(data.sample)
    formula = data.formula
    variables = formula.variables() if formula else varying
    if np.isscalar(exog) or (isinstance(exog, np.ndarray) and not exog.ndim):
        if len(variables) != 1:
            raise ValueError(f"exog is one number, but the model needs {variables}.")
        exog = {variables[0]: exog}
    exog = _from_mapping(as_pandas(exog), rows)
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
        and frame.shape in ((len(varying), 1), (len(data.sample.exog_names), 1))
    ):
        frame = frame.T
    return frame, named


def _needs_formula(data: Columns, frame: pd.DataFrame, named: bool) -> bool:
    computed = all(name in frame for name in _varying(data.sample))
    return named and not computed


def _user_columns(data: Columns, frame: pd.DataFrame, named: bool) -> Array:
    """Match columns by name, or by position if either side has none."""
    sample = data.sample
    names = _varying(data.sample)
    varying = np.isin(sample.exog_names, names)
    values = np.repeat(sample.exog[:1], len(frame), axis=0)
    made_up = all(re.fullmatch(r"x\d+", name) for name in names) and data.formula is None
    numbered = all(str(name).isdigit() for name in frame.columns)
    if named and all(name in frame for name in names) and (names or data.formula is not None):
        values[:, varying] = columns.as_matrix(frame[names])
    elif named and not numbered and not (made_up and (len(names) <= 1 or not sample.is_pandas)):
        raise ValueError(f"exog must have the columns {names}, not {list(frame.columns)}.")
    elif frame.shape[1] in (len(names), len(varying)):
        values[:, varying | (frame.shape[1] > len(names))] = columns.as_matrix(frame)
        variables = data.formula.variables() if data.formula else names
        if names != variables and frame.shape[1] == len(variables):
            raise ValueError(
                f"exog has no names, so it may hold the variables {variables} or the regressors "
                f"{names}. Pass a DataFrame or a dict with either set of names."
            )
    else:
        raise ValueError(f"exog must have {len(names)} column(s), {names}, not {frame.shape[1]}.")
    return _checked(data, values)


def _checked(data: Columns, values: Array) -> Array:
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        raise ValueError(
            f"{data.sample.exog_names[column]!r} is missing or infinite in row {row} of exog."
        )
    return values


def new_exog(data: Columns, exog: Any, endog: pd.DataFrame) -> Array:
    """The user's columns for appended rows, in the order of ``endog``."""
    if exog is None:
        return future_exog(data, None, len(endog))
    frame, named = _as_frame(data, exog, len(endog))
    frame = aligned(frame, endog, "exog")
    if data.formula is not None and _needs_formula(data, frame, named):
        return _checked(data, data.formula.future(frame, data.sample.exog))
    return _user_columns(data, frame, named)
