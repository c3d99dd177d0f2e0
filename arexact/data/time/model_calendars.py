"""The calendars of climate models, whose years all have one length. Dates are numbers of days."""

import re
from typing import Any

import numpy as np
import pandas as pd

from arexact.kernel.linalg import Array

_MONTH_LENGTHS = {
    "noleap": (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31),
    "all_leap": (31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31),
    "360_day": (30,) * 12,
}
_WRITTEN = re.compile(r"(\d{4})(?:-(\d\d?))?(?:-(\d\d?))?(?:[ T](\d\d):(\d\d)(?::(\d\d))?)?")
_SECONDS = 86_400
# Days are counted from this number, so that no date is taken for a year or a row number.
_FIRST_DAY = 10_000_000


def model_calendar_of(dates: pd.Index) -> str | None:
    """The calendar of cftime's dates, if they are closer than the months that all share."""
    calendar = getattr(dates[0], "calendar", None)
    if calendar not in _MONTH_LENGTHS:
        return None
    months = {(date.year, date.month) for date in dates}
    return str(calendar) if len(months) < dates.nunique() else None


def _month_starts(calendar: str) -> list[int]:
    return [0, *np.cumsum(_MONTH_LENGTHS[calendar]).tolist()]


def day_span(date: Any, calendar: str) -> tuple[float, float]:
    """The first and the last moment of a date, or of a year, a month or a day written as text."""
    match = _WRITTEN.fullmatch(str(date))
    if match is None:
        raise ValueError
    year, month, day, hour, minute, second = (int(part or 0) for part in match.groups())
    starts = _month_starts(calendar)
    if month and not (month <= 12 and (day or 1) <= _MONTH_LENGTHS[calendar][month - 1]):
        raise ValueError
    first = _FIRST_DAY + year * starts[-1] + starts[(month or 1) - 1] + (day or 1) - 1
    if match[4]:
        moment = first + (3600 * hour + 60 * minute + second) / _SECONDS
        return moment, moment
    days = 1 if day else _MONTH_LENGTHS[calendar][month - 1] if month else starts[-1]
    return first, first + days - 1 / _SECONDS


def day_text(number: float, calendar: str) -> str:
    starts = _month_starts(calendar)
    days, seconds = divmod(round((number - _FIRST_DAY) * _SECONDS), _SECONDS)
    year, day = divmod(days, starts[-1])
    month = int(np.searchsorted(starts, day, side="right"))
    clock = f" {seconds // 3600:02}:{seconds // 60 % 60:02}" if seconds else ""
    return f"{year:04}-{month:02}-{day - starts[month - 1] + 1:02}{clock}"


def days_in_year(calendar: str) -> int:
    return sum(_MONTH_LENGTHS[calendar])


def cycles_of_days(numbers: Array, calendar: str, cycle: str) -> Array:
    """How far into its "year", "week" or "day" each date lies, as a share of that cycle."""
    length = {"year": days_in_year(calendar), "week": 7, "day": 1}[cycle]
    return np.asarray((numbers - _FIRST_DAY) % length / length)
