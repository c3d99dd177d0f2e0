"""Finding what dates the rows: the index, a column that plainly does, or ``time=``."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from arexact._validation import listed
from arexact.data.frames import as_pandas
from arexact.data.time.calendars import DATED
from arexact.data.time.conventions import Conventions, with_names
from arexact.data.time.date_numbers import read_numbers
from arexact.data.time.date_text import days, month_number, periods, read_text
from arexact.data.time.model_calendars import day_span, model_calendar_of
from arexact.data.time.weeks import week_dates
from arexact.data.time.zones import with_offsets

_NAMES = {
    "year": r"(.*[ _.])?(years?|yr|yyyy|ann[eé]e|jahr|a[nñ]o|anno)",
    "month": r"months?|mon?|mm|mth|mois|monat|mes",
    "quarter": r"(year_?)?(quarter|qtr|q)",
    "day": r"day|dd",
    "week": r"(.*[ _.]|epi|iso|mmwr|year)?(week|wk)|yyyyww",
    "date": r"(week|period)[ _.]?(start|begin|end|commenc)\w*"
    r"|(.*[ _.])?(date|datum|time|period|yyyymm|year_?month|ym)",
}


class Dating(NamedTuple):
    """A date for each row, missing where ``written`` is none; and the columns that gave them."""

    dates: pd.Index
    written: pd.Index
    conventions: Conventions
    columns: tuple[Any, ...] = ()


def _is_named(name: Any, kind: str) -> bool:
    return re.fullmatch(_NAMES[kind], str(name).strip("\ufeff #").lower()) is not None


def _as_index(values: Any) -> pd.Index:
    # Objects stay objects, as in pandas 3; pandas 2 would guess their type, with a warning.
    is_object = getattr(values, "dtype", None) == np.dtype(object)
    return pd.Index(values, dtype=object if is_object else None, tupleize_cols=False)


def read_dates(
    values: Any, name: str, conventions: Conventions, *, numbers: bool
) -> pd.Index | None:
    """Dates, periods or years; None if the values are none. ``numbers`` lets numbers be dates.

    What the reading settles is written into ``conventions``.
    """
    index = _as_index(values)
    if isinstance(index, DATED):
        return index
    if isinstance(index, pd.CategoricalIndex) or (
        not isinstance(index.dtype, np.dtype) and index.dtype.kind not in "iuf"
    ):
        index = index.astype(object)
    if index.dtype.kind in "iuf":
        return (
            read_numbers(index.to_numpy(dtype=float, na_value=np.nan), name, conventions)
            if numbers
            else None
        )
    known = index.dropna()
    kind = known.inferred_type if len(known) else "empty"
    if kind == "mixed" and (calendar := conventions.model_calendar or model_calendar_of(known)):
        conventions.model_calendar = calendar
        return pd.Index(
            [np.nan if pd.isna(date) else day_span(date, calendar)[0] for date in index]
        )
    if kind in ("date", "datetime", "datetime64"):
        moments = [None if pd.isna(moment) else moment for moment in index]
        if all(getattr(moment, "tzinfo", None) is not None for moment in known):
            return with_offsets(moments)
        return pd.DatetimeIndex(pd.to_datetime(moments))
    if kind == "period":
        return pd.PeriodIndex(index)
    if kind not in (
        "string",
        "mixed",
        "mixed-integer",
        "integer",
        "floating",
        "mixed-integer-float",
    ):
        return None
    as_numbers = pd.to_numeric(index.astype(str).str.strip(), errors="coerce")
    if 2 * as_numbers.notna().sum() > len(known):
        return (
            read_numbers(as_numbers.to_numpy(dtype=float), name, conventions) if numbers else None
        )
    return read_text(index, name, conventions)


def from_parts(parts: pd.DataFrame, conventions: Conventions) -> pd.Index | None:
    """Dates from a year and a month, quarter or week, with a day if there is a third column."""
    year = read_dates(parts.iloc[:, 0], "year", Conventions(), numbers=True)
    if year is None or isinstance(year, DATED):
        return None
    kind = parts.columns[1]
    written = parts.iloc[:, 1].astype(object)
    codes, distinct = pd.factorize(written)
    numbers = [
        month_number(str(value).strip().lstrip("QqMmWw") if str(value)[-1:].isdigit() else value)
        for value in distinct
    ]
    part = np.append(numbers, np.nan)[codes]
    if not 2 * np.isfinite(part).sum() > len(part):
        return None
    if _is_named(kind, "week"):
        return week_dates(year.to_numpy(dtype=float), part, conventions)
    if parts.shape[1] == 3:
        return days(year, part, pd.to_numeric(parts.iloc[:, 2], errors="coerce"))
    quarterly = _is_named(kind, "quarter") or (
        not _is_named(kind, "month") and np.nanmax(part) == 4
    )
    per_year = 4 if quarterly else 12
    return (
        periods(year.to_numpy(), part, per_year, conventions)
        if 2 * (part <= per_year).sum() > len(part)
        else None
    )


def _from_columns(
    frame: pd.DataFrame, names: Sequence[Any], known: Conventions, *, numbers: bool
) -> Dating | None:
    conventions = with_names(known, names)
    parts = frame[list(names)]
    if len(names) == 1:
        written = _as_index(parts.iloc[:, 0])
        dates = read_dates(written, f"column {names[0]!r}", conventions, numbers=numbers)
    else:
        written = pd.MultiIndex.from_frame(parts)
        dates = from_parts(parts, conventions)
    return None if dates is None else Dating(dates, written, conventions, tuple(names))


def with_index_levels(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame, with each named level of its index as a column too."""
    names = [name for name in frame.index.names if name is not None and name not in frame]
    if names:
        frame = frame.copy(deep=False)
        for name in names:
            frame[name] = frame.index.get_level_values(name)
    return frame


def given_dating(frame: pd.DataFrame, time: Any, known: Conventions) -> Dating:
    """What ``time=`` says: a column, columns, or an array. Dates that have been read stay so."""
    if isinstance(time, Dating):
        return time
    frame = with_index_levels(frame)
    time = unlabelled(time)
    names = [time] if np.ndim(time) == 0 else time
    if np.ndim(time) == 0 or (
        isinstance(time, list | tuple) and 0 < len(time) <= 3 and len(time) != len(frame)
    ):
        if lacking := [name for name in names if name not in frame]:
            raise ValueError(
                f"time= names {lacking[0]!r}, but the columns are {listed(frame.columns)}."
            )
        dating = _from_columns(frame, names, known, numbers=True)
        written = frame[names[0]]
    else:
        if isinstance(time, pd.DataFrame):
            return given_dating(aligned(time, frame, "time"), list(time.columns), known)._replace(
                columns=()
            )
        names = []
        written = _as_index(aligned(time, frame, "time"))
        if isinstance(written, pd.MultiIndex):
            return given_dating(
                written.to_frame(index=False), list(written.to_frame().columns), known
            )._replace(columns=())
        conventions = with_names(known, [getattr(time, "name", "")])
        dates = read_dates(written, "time=", conventions, numbers=True)
        dating = None if dates is None else Dating(dates, written, conventions)
    if dating is not None:
        return dating
    if not len(written):
        raise ValueError("The data have no rows.")
    counts = pd.to_numeric(pd.Index(written).astype(str), errors="coerce")
    if len(names) > 1 or 2 * counts.notna().sum() <= len(counts):
        raise ValueError(
            f"time= holds values such as {pd.Index(written)[0]!r}, which are neither dates nor "
            "numbers."
        )
    return Dating(counts, pd.Index(written), replace(known), tuple(names))


def unlabelled(values: Any) -> Any:
    """A column of polars or Arrow as an index, which keeps its zone and has no labels."""
    converted = as_pandas(values)
    return pd.Index(converted) if converted is not values and converted.ndim == 1 else converted


def _has_row_numbers(index: pd.Index) -> bool:
    return bool(index.equals(pd.RangeIndex(len(index))))


def aligned(values: Any, frame: pd.DataFrame, role: str) -> Any:
    """One value for each row: by label if both have labels, and else by position."""
    values = unlabelled(values)
    is_pandas = isinstance(values, pd.Series | pd.DataFrame)
    if is_pandas and not values.index.equals(frame.index):
        index = values.index
        are_labelled = not (_has_row_numbers(index) or _has_row_numbers(frame.index))
        can_match = index.is_unique and index.nlevels == frame.index.nlevels
        if (
            can_match
            and (are_labelled or len(index) == len(frame))
            and frame.index.isin(index).all()
        ):
            return values.loc[frame.index]
        if (
            are_labelled
            and index.inferred_type == frame.index.inferred_type
            and len(index) == len(frame)
        ):
            raise ValueError(
                f"{role} is labelled from {index[0]!s} to {index[-1]!s} and the data from "
                f"{frame.index[0]!s} to {frame.index[-1]!s}, and the labels do not match one to "
                "one. Align them, or pass an array to go by position."
            )
    if len(values) != len(frame):
        raise ValueError(f"{role} has {len(values)} values, but the data have {len(frame)} rows.")
    return values if is_pandas or isinstance(values, pd.Index | list) else np.asarray(values)


def detected_dating(
    frame: pd.DataFrame, known: Conventions, *, panel: bool = False
) -> Dating | None:
    """The index if it dates the rows, and else a column that plainly does."""
    index = frame.index
    if isinstance(index, pd.MultiIndex):
        levels = index.to_frame(index=False, allow_duplicates=True)
        dating = None if index.names == [None, None] else _plain_column(levels, known)
        # Whatever their names, two levels may be a year and a season, unless one is the unit.
        if dating is None and index.nlevels == 2 and not (panel and any(index.names)):
            levels.columns = ["year", "part"]
            dating = _from_columns(levels, ["year", "part"], known, numbers=True)
        return dating._replace(columns=()) if dating else _plain_column(frame, known)
    named = any(_is_named(index.name, kind) for kind in _NAMES if kind != "day")
    conventions = with_names(known, [index.name])
    is_number = index.dtype.kind in "iuf"
    dates = read_dates(index, "the index", conventions, numbers=named or not is_number)
    # Years that repeat, or are unnamed and so may be row numbers, give way to a column.
    if dates is not None and (isinstance(dates, DATED) or dates.is_unique):
        return Dating(dates, index, conventions)
    dating = _plain_column(with_index_levels(frame), known)
    if dating is None and is_number and not named and len(index) and index.min() > len(index):
        dates = read_dates(index, "the index", conventions, numbers=True)
    if dating is None and dates is not None and not named:
        return Dating(dates, index, conventions)
    return dating


def _plain_column(frame: pd.DataFrame, known: Conventions) -> Dating | None:
    if not frame.columns.is_unique:
        frame = frame.loc[:, ~frame.columns.duplicated()]
    texts = [name for name in frame.columns if isinstance(name, str)]
    names = {kind: [name for name in texts if _is_named(name, kind)] for kind in _NAMES}
    dated = {*names["year"], *names["date"], *names["month"], *names["quarter"], *names["week"]}
    choices = [
        [name] for name, dtype in frame.dtypes.items() if name in dated or dtype.kind not in "iufb"
    ]
    for year in names["year"]:
        choices += [[year, part] for part in names["month"] + names["quarter"] + names["week"]]
        choices += [[year, month, day] for month in names["month"] for day in names["day"]]
    candidates = []
    failure = None
    for columns in choices:
        try:
            numbers = columns[0] in dated or _looks_packed(frame[columns[0]])
            dating = _from_columns(frame, columns, known, numbers=numbers)
        except ValueError as error:
            dating = None
            failure = error
        if (
            dating is not None
            and dating.dates.nunique() > 1
            and 2 * dating.dates.notna().sum() > len(frame)
        ):
            candidates.append(dating)
    if failure is not None and not any(dating.dates.is_unique for dating in candidates):
        raise failure
    if not candidates:
        return None
    finest = max(candidates, key=lambda dating: (dating.dates.nunique(), -len(dating.columns)))
    order = finest.dates.argsort(kind="stable")
    order = order[finest.dates.notna()[order]]
    for other in candidates:
        if not other.dates[order].dropna().is_monotonic_increasing:
            raise ValueError(
                f"The columns {listed(finest.columns)} and {listed(other.columns)} put the rows in "
                "different orders. Say which dates them with time=, or pass time=False for row "
                "order."
            )
    return finest


def _looks_packed(column: pd.Series) -> bool:
    """Whether text starts as 201801 or 20180131 would."""
    return any(re.fullmatch(r"(19|20)\d{4}(\d\d)?", str(first)) for first in column.iloc[:1])
