"""Turning whatever holds the user's numbers into columns of floats."""

import decimal
import numbers
import re
from typing import Any

import numpy as np
import pandas as pd

from arexact._validation import MAX_ROWS
from arexact.data.frames import as_pandas
from arexact.data.time.conventions import Conventions
from arexact.data.time.dating import read_dates
from arexact.kernel.linalg import Array

# A number as people type it, or one of the marks that they use for a missing one.
_NUMBER_AS_TEXT = re.compile(
    r"\s*([-+(\u2212]?\s*[$\u20ac\u00a3]?\s*[-+]?[.,]?\d[\d.,' \u00a0\u202f]*"
    r"(e[-+]?\d+)?\s*[-%)$\u20ac]?"
    r"|#?n/?a|nan|null|none|[-.?]*)\s*",
    re.IGNORECASE,
)


def check_size(rows: int) -> None:
    if rows > MAX_ROWS:
        raise ValueError(f"The data have {rows:,} rows; the limit is {MAX_ROWS:,}.")


def has_labels(values: Any) -> bool:
    return isinstance(values, pd.Series | pd.DataFrame) or coordinate_of(values) is not None


def from_xarray(values: Any) -> Any:
    """An array or a data set of xarray as the pandas object with its coordinates."""
    if type(values).__module__.partition(".")[0] != "xarray":
        return values
    if hasattr(values, "data_vars"):
        return values.to_dataframe()
    return values.to_pandas() if values.ndim in (1, 2) else values


def coordinate_of(values: Any) -> pd.Index | None:
    """The coordinate of an xarray object's rows. It gives plain arrays, and only dates count."""
    converted = from_xarray(values)
    return None if converted is values else converted.index


def unpacked(column: pd.Series) -> pd.Series:
    """Arrow's dates, decimals and dictionaries as the plain values that they hold."""
    if isinstance(column.dtype, pd.ArrowDtype) and column.dtype.kind == "M":
        return pd.to_datetime(column.astype(object).where(column.notna(), None))
    if isinstance(column.dtype, pd.ArrowDtype) and str(column.dtype).startswith(
        ("decimal", "dictionary")
    ):
        return column.astype(object).where(column.notna(), None).infer_objects()
    return column


def as_frame(values: Any, role: str) -> tuple[pd.DataFrame, bool]:
    """A frame with a name for each column, and whether the input was a pandas object."""
    values = as_pandas(values)
    if isinstance(values, pd.Series):
        default = "y" if role == "endog" else "x1"
        return values.to_frame(default if values.name is None else str(values.name)), True
    if isinstance(values, pd.DataFrame):
        return values.set_axis([str(name) for name in values.columns], axis=1), True
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{role} has rows of different lengths.") from None
    if array.ndim not in (1, 2):
        raise ValueError(f"{role} must have one or two dimensions, not {array.ndim}.")
    array = array[:, None] if array.ndim == 1 else array
    names = [f"x{number + 1}" for number in range(array.shape[1])]
    names = ["y"] * len(names) if role == "endog" else names
    return pd.DataFrame(array, coordinate_of(values), pd.Index(names, dtype=object)), False


def is_numeric(column: pd.Series) -> bool:
    """Whether a column holds real numbers or booleans, in whatever container."""
    if column.dtype == object:
        real = numbers.Real | decimal.Decimal | np.bool_
        return all(isinstance(value, real) for value in column.dropna())
    return bool(column.dtype.kind in "biuf" and not isinstance(column.dtype, pd.CategoricalDtype))


def looks_numeric(column: pd.Series) -> bool:
    """Whether a column of text is mostly numbers that were not read as such."""
    if column.dtype.kind in "mM" or isinstance(column.dtype, pd.CategoricalDtype):
        return False
    texts = [str(value) for value in column.dropna()[:1000]]
    matches = [text for text in texts if _NUMBER_AS_TEXT.fullmatch(text)]
    return 2 * len(matches) > len(texts) and any(map(str.isdigit, "".join(matches)))


def as_floats(column: pd.Series, name: str) -> Array:
    """The column as float64, with NaN for missing values."""
    column = unpacked(column)
    if not is_numeric(column):
        raise not_numeric(column, name)
    if column.dtype == object:
        column = column.where(column.notna(), np.nan)
    return np.asarray(column.to_numpy(dtype=float, na_value=np.nan))


def holds_dates(column: pd.Series) -> bool:
    try:
        return read_dates(column, "", Conventions(), numbers=False) is not None
    except ValueError:  # dates, of which day and month cannot be told apart
        return True


def not_numeric(column: pd.Series, name: str) -> ValueError:
    if holds_dates(column):
        return ValueError(
            f"Column {name!r} holds dates, which are not a regressor. For a trend, leave it out "
            "and "
            f'pass trend="ct"; time={name!r} dates the rows by it.'
        )
    values = column.dropna().astype(object)
    unreadable = values[pd.to_numeric(values.astype(str), errors="coerce").isna()]
    example = next(iter([*unreadable[:1], *values[:1]]), None)
    return ValueError(
        f"Column {name!r} is not numeric: it holds {example!r}. Convert it first, for instance "
        "with the thousands=, decimal= or na_values= options of pandas.read_csv. "
        f"If it is a category, write C({name}) in a formula."
    )


def as_matrix(frame: pd.DataFrame) -> Array:
    columns = [as_floats(column, str(name)) for name, column in frame.items()]
    return np.column_stack(columns) if columns else np.zeros((len(frame), 0))
