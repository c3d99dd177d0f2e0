"""The variables of a formula: found, sorted with the rows, and in containers that patsy reads."""

import types
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import patsy

from arexact._validation import MAX_REGRESSORS
from arexact.data import columns
from arexact.data.formula_terms import parsed, uses_of
from arexact.data.frames import as_pandas
from arexact.data.time.calendars import months_in
from arexact.data.time.dating import aligned, with_index_levels
from arexact.data.time.ordering import Ordering
from arexact.kernel.linalg import Array


def with_index_variables(data: pd.DataFrame) -> pd.DataFrame:
    """The named levels of the index as columns; a yearly period becomes its number."""
    frame = with_index_levels(data)
    for name in data.index.names:
        dtype = frame[name].dtype if name is not None and name not in data else None
        if isinstance(dtype, pd.PeriodDtype) and months_in(dtype.freq) == 12:
            frame[name] = frame[name].dt.year
    return frame


def sorted_variables(
    uses: dict[str, set[str]],
    data: pd.DataFrame,
    ordering: Ordering,
    environment: patsy.EvalEnvironment,
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The formula's vectors as a sorted frame, and the caller's other objects, sorted likewise."""
    if repeated := [name for name in data.columns[data.columns.duplicated()] if name in uses]:
        raise ValueError(f"The data have more than one column named {repeated[0]!r}.")
    levels = with_index_variables(data)
    frame = data[[name for name in uses if name in data]].copy()
    outside = {}
    for name in (name for name in uses if name not in data):
        value = as_pandas(environment.namespace.get(name))
        if (
            isinstance(value, pd.Series)
            and not value.index.equals(data.index)
            and not (
                len(value) == len(data)
                and value.index.is_unique
                and data.index.isin(value.index).all()
            )
        ):
            raise ValueError(f"{name!r} and the data are on different indexes. Align them first.")
        if isinstance(value, np.ndarray | pd.Series | list) and np.shape(value) == (len(data),):
            frame[name] = np.asarray(value) if isinstance(value, list) else value
        elif name in levels and (value is None or "bare" in uses[name]):
            frame[name] = levels[name].array
        elif value is not None and not np.array_equal(ordering.rows, np.arange(len(data))):
            ordered = _sorted_like(value, data, ordering.rows)
            if ordered is not value:
                outside[name] = ordered
    return frame.iloc[ordering.rows].set_axis(ordering.labels), outside


def _sorted_like(value: Any, data: pd.DataFrame, rows: Array) -> Any:
    """Anything with a value for each row of the data, in the order of ``rows``."""
    if isinstance(value, pd.Series | pd.DataFrame):
        return aligned(value, data, "").iloc[rows] if len(value) == len(data) else value
    if isinstance(value, np.ndarray | pd.Index | pd.api.extensions.ExtensionArray):
        return value[rows] if value.shape[:1] == (len(data),) else value
    if isinstance(value, list | tuple | range) and len(value) == len(data):
        return np.asarray(value)[rows]
    if isinstance(value, Mapping):
        return {key: _sorted_like(item, data, rows) for key, item in value.items()}
    if hasattr(value, "__dict__") and not (callable(value) or isinstance(value, types.ModuleType)):
        return _SortedAttributes(value, data, rows)
    return value


class _SortedAttributes:
    """Stands in for an object, such as another fit, whose attributes may be vectors."""

    def __init__(self, *parts: Any) -> None:
        self._parts = parts

    def __getattr__(self, name: str) -> Any:
        owner, data, rows = self._parts
        return _sorted_like(getattr(owner, name), data, rows)


def as_numbers(frame: pd.DataFrame, text: str) -> tuple[pd.DataFrame, dict[str, Array]]:
    """Convert the containers of numbers that patsy would read as categories, or not at all.

    Booleans in logic cannot hold a missing value, so where they had one is returned too.
    """
    description = parsed(text)
    uses = uses_of(description.lhs_termlist + description.rhs_termlist)
    dependent = uses_of(description.lhs_termlist)
    converted = {}
    hidden = {}
    for name, column in frame.items():
        how = uses[name]
        column = columns.unpacked(column)
        if columns.is_numeric(column):
            native = isinstance(column.dtype, np.dtype) and column.dtype != object
            is_boolean = column.dtype.kind == "b" or pd.api.types.infer_dtype(column) == "boolean"
            if is_boolean and "bare" not in how:
                hidden[name] = column.isna().to_numpy()
                column = pd.Series(columns.as_floats(column, name) == 1)
            elif not (native and "category" in how):  # integers may be labels
                column = pd.Series(columns.as_floats(column, name))
        elif (how != {"category"} and columns.looks_numeric(column)) or (
            "bare" in how and (name in dependent or _is_no_factor(column, name))
        ):
            raise columns.not_numeric(column, name)
        elif isinstance(column.dtype, pd.CategoricalDtype) and "bare" in how:
            column = column.cat.remove_unused_categories()
        elif pd.api.types.is_string_dtype(column.dtype):
            column = column.astype(object).where(column.notna(), None)
        converted[name] = column
    return pd.DataFrame(
        {name: column.array for name, column in converted.items()}, frame.index
    ), hidden


def _is_no_factor(column: pd.Series, name: str) -> bool:
    """Whether a column that is not numbers would be absurd as a set of dummies."""
    levels = column.nunique()
    if column.dtype.kind in "mMc" or isinstance(column.dtype, pd.PeriodDtype):
        return True
    if levels == column.count() and columns.holds_dates(column):
        return True
    if levels > MAX_REGRESSORS:
        raise ValueError(
            f"As a factor, {name!r} has {levels:,} levels; the limit is {MAX_REGRESSORS:,} "
            "regressors."
        )
    return False
