"""A date that the user passes, read as the data's own dates were."""

import datetime
import numbers
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from arexact.data.time.calendars import DATED, microseconds, months_in
from arexact.data.time.conventions import Conventions
from arexact.data.time.date_numbers import read_numbers
from arexact.data.time.date_text import days_named, read_text
from arexact.data.time.model_calendars import day_span
from arexact.data.time.zones import in_zone, wall_clock

# Numbers that date rows are equal within this.
_ROUNDING = 1e-9


def span_of(key: Any, name: str, dates: pd.Index, conventions: Conventions) -> tuple[Any, Any]:
    """The first and the last of what a key names: as numbers, ordinals or microseconds."""
    conventions = replace(conventions)
    if isinstance(dates, pd.PeriodIndex) and months_in(dates.freq.base) == 3:
        conventions.freq = dates.freq.rule_code.replace("QE", "Q")
    try:
        if isinstance(key, bool | np.bool_) or pd.isna(key):
            raise TypeError
        if conventions.model_calendar:
            if isinstance(key, float) or (isinstance(key, numbers.Integral) and int(key) > 9999):
                return float(key), float(key)  # one of the rows' own numbers
            return day_span(key, conventions.model_calendar)
        if not isinstance(dates, DATED):
            value = _number(key, name, conventions)
            return value - _ROUNDING, value + _ROUNDING
        read, days = _read(key, name, conventions)
        if isinstance(dates, pd.PeriodIndex):
            return _ordinals(read, days, dates)
        return _moments(read, days, dates, conventions)
    except (TypeError, ValueError, OverflowError) as error:
        if "day and month" in str(error):
            raise ValueError(
                f"In {name}={key!r}, day and month cannot be told apart. "
                "Write it as year-month-day."
            ) from None
        raise ValueError(f"{name}={key!r} is neither a date nor a row number.") from None


def _number(key: Any, name: str, conventions: Conventions) -> float:
    """The key as a number. Where the rows are dated by years, a date stands for its year."""
    if isinstance(key, str):
        read = read_text(pd.Index([key]), name, conventions)
        key = key if read is None or key.strip().isdigit() else read[0]
    if isinstance(key, np.datetime64):
        key = pd.Timestamp(key)
    if isinstance(key, datetime.date | pd.Period):
        last_month = pd.Period("2000", conventions.freq).end_time.month if conventions.freq else 12
        return float(key.year + (key.month > last_month))
    return float(key)


def _read(key: Any, name: str, conventions: Conventions) -> tuple[Any, int]:
    """A year, a period or a moment; and how many days a moment stands for."""
    if isinstance(key, str) and key.strip().isdigit():
        key = int(key)
    if isinstance(key, numbers.Real):
        values = np.array([float(key)])
        # A year is a year, whatever the data's numbers pack.
        known = conventions if values[0] >= 10_000 else Conventions(conventions.freq)
        read = read_numbers(values, name, known)
        if read is None and values[0] >= 10_000:
            read = read_numbers(values, name, Conventions())
        if read is None or read.hasnans:
            raise ValueError
        return read[0], 7 if known.packed == "week" else 1
    if isinstance(key, str):
        read = read_text(pd.Index([key]), name, conventions, spans_years=False)
        if read is None:
            return pd.Period(key), 0
        if read.hasnans:
            raise ValueError
        return read[0], days_named(key)
    if not isinstance(key, datetime.date | pd.Period | np.datetime64):
        raise TypeError
    if isinstance(key, pd.Period):
        return key, 0
    return pd.Timestamp(key), int(type(key) is datetime.date)


def _ordinals(read: Any, days: int, dates: pd.PeriodIndex) -> tuple[int, int]:
    freq = dates.freq.base
    if isinstance(read, pd.Timestamp):
        first = read.tz_localize(None)
        last = first + pd.Timedelta(days=days, microseconds=-1) if days == 1 else first
        if days == 7:
            # The middle of a week lies in it under any system.
            first = last = first + pd.Timedelta(days=-3 if first.day_of_week == 5 else 3)
        return pd.Period(first, freq).ordinal, pd.Period(last, freq).ordinal
    if not isinstance(read, pd.Period):
        # A year is the fiscal one of the data.
        fiscal = freq.rule_code.partition("-")[2] if months_in(freq) in (3, 12) else "DEC"
        read = pd.PeriodIndex.from_ordinals([int(read) - 1970], freq=f"Y-{fiscal}")[0]
    return read.asfreq(freq, "start").ordinal, read.asfreq(freq, "end").ordinal


def _moments(
    read: Any, days: int, dates: pd.DatetimeIndex, conventions: Conventions
) -> tuple[int, int]:
    if isinstance(read, pd.Timestamp):
        if read.tz is not None and dates.tz is not None:
            moment = int(microseconds(pd.DatetimeIndex([read]))[0])
            return moment, moment
        first = wall_clock(pd.DatetimeIndex([read]))[0]
        if days == 7 and conventions.weeks == "cdc":
            first -= pd.Timedelta(days=6)
        after = first + pd.Timedelta(days=days)
    else:
        period = read if isinstance(read, pd.Period) else pd.Period(str(int(read)), "Y")
        first = period.start_time
        after = (period + 1).start_time
    start, stop = microseconds(in_zone(pd.DatetimeIndex([first, after]), dates.tz)).tolist()
    return start, max(stop - 1, start)
