"""Reading control series, which may be many more than the rows."""

from typing import Any

import pandas as pd

from arexact._validation import listed
from arexact.base.input import columns
from arexact.base.input.polars import from_polars
from arexact.kernel.linalg import Array

# The tables of a calibration hold about 1,500 bytes for each value of a control.
MAX_CONTROL_VALUES = 250_000


def check_control_count(rows: int, controls: int) -> None:
    if rows * controls > MAX_CONTROL_VALUES:
        raise ValueError(
            f"{controls:,} controls on {rows:,} dates make {rows * controls:,} values; the limit "
            f"is {MAX_CONTROL_VALUES:,}. Use fewer controls, or longer periods."
        )


def control_columns(given: Any) -> list[str]:
    """The names of columns, if that is how the controls were given."""
    if isinstance(given, str):
        return [given]
    is_listed = isinstance(given, list | tuple | pd.Index)
    return list(given) if is_listed and all(isinstance(name, str) for name in given) else []


def read_controls(given: Any, frame: pd.DataFrame) -> tuple[Array, list[Any]]:
    """The controls' values for each row of ``frame``, NaN where they lack it, and their names."""
    if names := control_columns(given):
        if lacking := [name for name in names if name not in frame]:
            raise ValueError(
                f"controls= names {lacking[0]!r}, but the columns are {listed(frame.columns[:30])}."
            )
        given = frame[names]
    given = columns.from_xarray(from_polars(given))
    table, has_labels = columns.as_frame(
        pd.DataFrame(given) if isinstance(given, dict) else given, "controls"
    )
    if not table.size:
        raise ValueError("controls= is empty. Leave it out to learn from the earlier rows alone.")
    check_control_count(len(frame), table.shape[1])
    if table.columns.has_duplicates:
        raise ValueError(
            f"Two controls are named {table.columns[table.columns.duplicated()][0]!r}."
        )
    labels = given.columns if isinstance(given, pd.DataFrame) else table.columns
    plain = [label if type(label) in (int, str) else str(label) for label in labels.tolist()]
    return columns.as_matrix(_on_rows(table, frame, has_labels)), plain


def _on_rows(table: pd.DataFrame, frame: pd.DataFrame, has_labels: bool) -> pd.DataFrame:
    """By label where both sides have labels, and else by position."""
    rows = pd.RangeIndex(len(frame))
    if (
        not has_labels
        or table.index.equals(frame.index)
        or (frame.index.equals(rows) and not table.index.isin(rows).any())
    ):
        if len(table) != len(frame):
            raise ValueError(f"controls has {len(table)} rows, but the data have {len(frame)}.")
        return table
    if table.index.has_duplicates or not frame.index.isin(table.index).any():
        raise ValueError(
            f"The controls are labelled as {table.index[0]!r} and the outcome as "
            f"{frame.index[0]!r}, and their rows cannot be matched one to one. Put both on the "
            "same index."
        )
    return table.reindex(frame.index)
