"""Reading dates that are written as numbers: years, years packed with a part, and serial days."""

import datetime

import numpy as np
import pandas as pd

from arexact.data.time.conventions import Conventions
from arexact.data.time.date_text import days, periods
from arexact.data.time.weeks import YEARS, week_dates
from arexact.kernel.linalg import Array

# Whole numbers in this range pass for years, where a name or their place suggests it.
_YEARS = 1000, 2500
# A decimal year with two digits can fall this share of a month before the month's start.
_ROUNDED_MONTH = 0.06
# By the power of ten that the year is multiplied by: the parts that may follow it.
_PARTS = {10: ("quarter",), 100: ("month", "quarter", "week"), 1000: ("day",), 10_000: ("date",)}
_PART_OF_FREQ = {"M": "month", "Q": "quarter", "W": "week"}
# Serial numbers in this range pass for days, under a name that says "date".
_SERIAL_DAYS = 10_000, 60_000
# Day 0 of each program.
_ORIGINS = {"1960-01-01": "Stata and SAS", "1899-12-30": "Excel", "1970-01-01": "R"}


def read_numbers(values: Array, name: str, conventions: Conventions) -> pd.Index | None:
    """Dates, periods or years; None if the numbers are none of those."""
    known = values[np.isfinite(values)]
    if not known.size:
        return None
    if conventions.origin is not None:
        return pd.to_datetime(values, unit="D", origin=conventions.origin)
    is_whole = bool((known == known.round()).all())
    if _YEARS[0] <= known.min() and known.max() < _YEARS[1]:
        return pd.Index(values) if is_whole else _from_decimal_years(values, conventions)
    if not is_whole:
        return None
    for scale in _PARTS:
        if _YEARS[0] <= known.min() / scale and known.max() / scale < _YEARS[1]:
            year, part = np.divmod(values, scale)
            if packed := conventions.packed or _packed_part(year, part, scale, name, conventions):
                conventions.packed = packed
                return _unpacked(year, part, packed, conventions)
    if "date" in name.lower() and _SERIAL_DAYS[0] < known.min() and known.max() < _SERIAL_DAYS[1]:
        conventions.origin = _origin(known, name, conventions)
        return pd.to_datetime(values, unit="D", origin=conventions.origin)
    return None


def _unpacked(year: Array, part: Array, packed: str, conventions: Conventions) -> pd.Index:
    if packed == "week":
        return week_dates(year, part, conventions)
    if packed == "date":
        return days(year, *np.divmod(part, 100))
    if packed == "day":
        dates = days(year, np.ones(len(year)), np.ones(len(year))) + pd.to_timedelta(part - 1, "D")
        return dates.where(dates.year == year)
    return periods(year, part, 12 if packed == "month" else 4, conventions)


def _packed_part(
    year: Array, part: Array, scale: int, name: str, conventions: Conventions
) -> str | None:
    """The one reading that fits, if any does."""
    year, part = year[np.isfinite(year)], part[np.isfinite(year)]
    stated = _PART_OF_FREQ.get((conventions.freq or " ").lstrip("0123456789")[0])
    if scale == 10_000:
        return "date" if _mostly(days(year, *np.divmod(part, 100)).notna()) else None
    if scale == 100 and stated is not None:
        return stated
    has_years = YEARS[0] <= year.min() and year.max() <= YEARS[1] and part.min() >= 1
    several_years = np.ptp(year) > 0
    if scale == 10:
        fits = has_years and part.max() <= 4 and (stated == "quarter" or np.ptp(part) > 0)
        return "quarter" if fits and (several_years or stated == "quarter") else None
    if scale == 1000:
        return "day" if has_years and part.max() <= 366 else None
    rivals = {4: "quarters or months", 13: "months with a yearly total, or weeks"}
    if several_years and len(np.unique(part)) == part.max() and part.max() in rivals:
        raise ValueError(
            f"In {name}, numbers such as {int(year[0] * scale + part[0])} may be "
            f'{rivals[int(part.max())]}. State the calendar with freq=, such as "Q", "M" or "W".'
        )
    is_weekly = has_years and part.max() <= 53 and 13 in part
    if _mostly((part >= 1) & (part <= 12)) and not is_weekly:
        return "month"
    return "week" if has_years and _mostly(part <= 53) and (part.max() <= 54) else None


def _mostly(flags: Array) -> bool:
    """The few others are reported as bad dates."""
    return bool(10 * flags.sum() > 9 * len(flags))


def _origin(numbers: Array, name: str, conventions: Conventions) -> str:
    """The one day 0 that gives no far future or, of several, that starts or ends months."""
    readings = {
        origin: pd.DatetimeIndex(pd.to_datetime(numbers, unit="D", origin=origin))
        for origin in _ORIGINS
    }
    latest = datetime.date.today().year + 1
    fitting = [origin for origin, dates in readings.items() if dates.max().year <= latest]
    fitting = fitting or ["1899-12-30"]
    at_starts = [origin for origin in fitting if readings[origin].is_month_start.all()]
    at_ends = [origin for origin in fitting if readings[origin].is_month_end.all()]
    fitting = at_starts or at_ends or fitting
    firsts = [
        f"from {origin}, as in {_ORIGINS[origin]}, so the first is {readings[origin].min().date()}"
        for origin in fitting
    ]
    if len(fitting) > 1:
        raise ValueError(
            f"The numbers in {name} may be days {'; or '.join(firsts)}. Convert them with "
            f'pandas.to_datetime(..., unit="D", origin="{fitting[0]}"), or the other origin.'
        )
    conventions.notes += (f"The numbers in {name} are taken as days {firsts[0]}.",)
    return fitting[0]


def _from_decimal_years(values: Array, conventions: Conventions) -> pd.Index:
    distinct = np.unique(values[np.isfinite(values)])
    year = np.floor(values)
    share = values % 1
    # 2018.01 to 2018.12 are months, and 2018.1 to 2018.4 quarters.
    for scale, per_year in ((100, 12), (10, 4)):
        if set((distinct % 1 * scale).round(6)) == set(range(1, per_year + 1)):
            return periods(year, (share * scale).round(), per_year, conventions)
    if len(np.unique(np.floor(12 * distinct + _ROUNDED_MONTH))) == len(distinct):
        year, month = np.divmod(np.floor(12 * values + _ROUNDED_MONTH), 12)
        known = month[np.isfinite(month)]
        if (known % 3 == known[0] % 3).all():
            return periods(year, month // 3 + 1, 4, conventions)
        steps = np.diff(distinct)
        if not np.allclose(steps, steps[0]) or np.allclose(steps, 1 / 12):
            return periods(year, month + 1, 12, conventions)
    return pd.Index(values)
