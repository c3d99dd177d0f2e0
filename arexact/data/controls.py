"""Reading control series, which may be many more than the rows."""

from typing import Any

import numpy as np
import pandas as pd

from arexact._validation import listed
from arexact.data import columns
from arexact.data.alignment import RowLabels
from arexact.data.frames import as_pandas
from arexact.kernel.linalg import Array

# The tables of a calibration hold about 1,500 bytes for each value of a control.
MAX_CONTROL_VALUES = 250_000


def check_control_count(rows: int, controls: int) -> None:
    if rows * controls > MAX_CONTROL_VALUES:
        raise ValueError(
            f"{controls:,} controls on {rows:,} dates make {rows * controls:,} values; the limit "
            f"is {MAX_CONTROL_VALUES:,}. Use fewer controls, or longer periods."
        )


def control_columns(given: Any, frame: pd.DataFrame) -> list[Any]:
    """The names of columns, if that is how the controls were given. Numbers may be names too."""
    if isinstance(given, str | int):
        return [given]
    if not isinstance(given, list | tuple | range | pd.Index) or np.ndim(given) != 1:
        return []
    is_series = len(given) == len(frame) and not any(isinstance(name, str) for name in given)
    return [] if is_series and not pd.Index(given).isin(frame.columns).all() else list(given)


def read_controls(given: Any, rows: RowLabels) -> tuple[Array, list[Any]]:
    """The controls' values in each of the rows, NaN where they lack it, and their names."""
    if names := control_columns(given, rows.frame):
        frame = rows.frame.rename(columns=str)
        if lacking := [name for name in names if str(name) not in frame]:
            raise ValueError(
                f"controls= names {lacking[0]!r}, but the columns are {listed(frame.columns[:30])}."
            )
        given = frame[list(map(str, names))].set_axis(names, axis=1)
    given = columns.from_xarray(as_pandas(given))
    given = pd.DataFrame(given) if isinstance(given, dict) else given
    if not np.size(given):
        raise ValueError("controls= is empty. Leave it out to learn from the earlier rows alone.")
    check_control_count(len(rows.frame), np.size(given) // len(given))
    table = rows.table(given, "controls", may_lack=True)
    if table.columns.has_duplicates:
        raise ValueError(
            f"Two controls are named {table.columns[table.columns.duplicated()][0]!r}."
        )
    as_given = {str(name): name for name in getattr(given, "columns", pd.Index([])).tolist()}
    names = [as_given[name] if type(as_given.get(name)) is int else name for name in table]
    return columns.as_matrix(table), names
