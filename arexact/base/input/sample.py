"""The rows that a model is fitted to. Exactness rests on their order, so it is checked here."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from arexact._validation import choice, warn
from arexact.base.input import columns
from arexact.base.input.timeline import Timeline, in_time_order, label
from arexact.kernel.linalg import Array


@dataclass(frozen=True)
class Sample:
    """Finite floats in time order, with no hole."""

    endog: Array
    exog: Array
    endog_name: str
    exog_names: list[str]
    timeline: Timeline
    is_pandas: bool

    @property
    def times(self) -> Array:
        return np.arange(len(self.endog))


def prepare(endog: Any, exog: Any, missing: str) -> Sample:
    """Align, sort, convert and trim the user's data."""
    left, left_is_pandas = columns.as_frame(endog, "endog")
    columns.check_size(len(left))
    if left.shape[1] != 1:
        raise ValueError(f"endog must be one series, but it has {left.shape[1]} columns.")
    name, frame, is_pandas = str(left.columns[0]), left, left_is_pandas
    right_is_pandas = False
    if exog is not None:
        right, right_is_pandas = columns.as_frame(exog, "exog")
        is_pandas = left_is_pandas or right_is_pandas
        if left_is_pandas and right_is_pandas and not left.index.equals(right.index):
            left, right = in_time_order(left), in_time_order(right)
            _check_same_index(left, right)
        if len(right) != len(left):
            raise ValueError(f"endog has {len(left)} rows but exog has {len(right)}.")
        index = left.index if left_is_pandas else right.index
        frame = pd.concat([part.reset_index(drop=True) for part in (left, right)], axis=1)
        frame.index = index
    frame = in_time_order(frame)
    names, values = [str(column) for column in frame.columns], columns.as_matrix(frame)
    rows = complete_rows(np.isnan(values), names, frame.index, missing)
    values, index = values[rows], frame.index[rows]
    if np.isinf(values).any():
        row, column = np.argwhere(np.isinf(values))[0]
        raise ValueError(f"{names[column]!r} is infinite at {label(index, row)}.")
    timeline = Timeline.check(index, name)
    if timeline.step is None and len(timeline) > 2:
        warn(
            "The index is neither regular dates nor evenly rising numbers, so the rows are taken "
            "in their present order as consecutive periods. Check that none is missing and that "
            "the oldest comes first."
        )
    exog_names = names[1:] if right_is_pandas else _positional_names(values[:, 1:])
    return Sample(values[:, 0].copy(), values[:, 1:], name, exog_names, timeline, is_pandas)


def complete_rows(absent: Array, names: Sequence[str], index: pd.Index, missing: str) -> slice:
    """The rows left after trimming both ends; a missing value between them is an error."""
    choice("missing", missing, ("drop", "raise", "none"))
    complete = np.flatnonzero(~absent.any(axis=1))
    if not complete.size:
        empty = [name for name, column in zip(names, absent.T) if column.all()] or names
        raise ValueError(f"No row has a value for all of {', '.join(map(repr, empty))}.")
    rows = slice(int(complete[0]), int(complete[-1]) + 1) if missing == "drop" else slice(0, None)
    if absent[rows].any():
        row, column = np.argwhere(absent[rows])[0]
        reason = (
            "inside the sample. A series is never joined across a hole: supply the value, or use "
            "the rows on one side"
            if complete[0] < rows.start + row < complete[-1]
            else 'at an end of the sample. Use missing="drop" to trim such rows'
        )
        raise ValueError(f"{names[column]!r} is missing at {label(index[rows], row)}, {reason}.")
    return rows


def _check_same_index(left: pd.DataFrame, right: pd.DataFrame) -> None:
    if not left.index.equals(right.index):
        ranges = [
            f"{len(index)} rows"
            + (f", {label(index, 0)} to {label(index, -1)}" if len(index) else "")
            for index in (left.index, right.index)
        ]
        raise ValueError(
            f"endog ({left.columns[0]!r}: {ranges[0]}) and exog "
            f"({', '.join(map(repr, right.columns))}: {ranges[1]}) are on different indexes. "
            "Align them first."
        )


def _positional_names(exog: Array) -> list[str]:
    """Names as statsmodels gives them: "const" for a constant, and x1, x2, ... for the rest."""
    constant = (np.ptp(exog, axis=0) == 0) & (exog[0] != 0)
    constant &= np.cumsum(constant) == 1
    return ["const" if c else f"x{number}" for c, number in zip(constant, np.cumsum(~constant))]
