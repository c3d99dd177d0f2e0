"""The step between dates, and how many steps from the first each one lies."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from arexact.data.time.zones import wall_clock
from arexact.kernel.linalg import Array

DATED = (pd.DatetimeIndex, pd.PeriodIndex)
# In English, whatever the locale.
MONTH_NAMES = (
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
)
DAY = 86_400 * 10**6  # in microseconds, as all moments here are
# Dates that holidays or a logger move are within this share of a step from their place.
_JITTER = 0.2
_WEEKLY_JITTER = 0.45
# Under this many days, uneven steps are those of trading days and no jitter.
_LEAST_JITTERED_DAYS = 4
# Dates that are typically this many months apart may be one a year, whatever their month.
_LEAST_YEAR = 7
# The months with which a year may start, the usual ones first: October starts a water year.
_YEAR_STARTS = (1, 10, 7, 4, 9, 8, 11, 6, 12, 5, 3, 2)


class Calendar(NamedTuple):
    """``step`` is None for dates that follow no calendar, whose rows count as consecutive.

    For one date a year, ``year_start`` is the month with which the years start.
    """

    times: Array
    step: Any
    year_start: int = 1


def calendar_of(dates: pd.Index) -> Calendar:
    """The calendar that distinct dates in rising order follow."""
    rows = np.arange(len(dates))
    if len(dates) < 2 or (len(dates) < 3 and isinstance(dates, DATED) and dates.freq is None):
        return Calendar(rows, None)
    if isinstance(dates, pd.PeriodIndex):
        times, size = multiples(dates.asi8)
        is_fine = dates.freq.rule_code[0] not in "YAQMW"
        if times[-1] == rows[-1] or not (is_fine and size == 1 and is_trading(dates)):
            return Calendar(times, dates.freq.base * size)
    elif isinstance(dates, pd.DatetimeIndex):
        return _of_timestamps(dates) or Calendar(rows, None)
    else:
        values = dates.to_numpy(dtype=float)
        if (values == values.round()).all():
            return Calendar(*multiples(values.astype(np.int64)))
        steps = np.diff(values)
        counts = steps / np.median(steps[steps < 1.5 * steps.min()])
        if np.abs(counts - counts.round()).max() < _JITTER:
            times = np.append(0, counts.round().cumsum()).astype(int)
            return Calendar(times, np.ptp(values) / times[-1])
    return Calendar(rows, None)


def multiples(counts: Array) -> tuple[Array, int]:
    size = int(np.gcd.reduce(np.diff(counts)))
    return (counts - counts[0]) // size, size


def microseconds(dates: pd.DatetimeIndex) -> Array:
    """Since 1970 in UTC, or on the clock if the dates have no zone."""
    in_utc = dates if dates.tz is None else dates.tz_convert(None)
    return np.asarray(in_utc.to_numpy().astype("datetime64[us]").astype(np.int64))


def month_numbers(dates: pd.DatetimeIndex) -> Array:
    return np.asarray(12 * dates.year + dates.month - 1, dtype=np.int64)


def is_trading(dates: Any) -> bool:
    """Whether Saturdays or Sundays are always absent. One weekend alone may be a gap."""
    weekdays = np.asarray(dates.day_of_week)
    weekends = int((np.diff(weekdays) < 0).sum())
    closes_at_night = np.ptp(np.asarray(dates.hour)) < 12
    return not (5 in weekdays and 6 in weekdays) and weekends > (0 if closes_at_night else 1)


def _of_timestamps(dates: pd.DatetimeIndex) -> Calendar | None:
    step = dates.freq or pd.DatetimeIndex(dates, freq="infer").freq
    # A plain offset of months does not say where they start, which the dates then do.
    if step is not None and not (type(step) is pd.DateOffset and months_in(step)):
        return Calendar(np.arange(len(dates)), step)
    wall = wall_clock(dates)
    days = microseconds(wall) // DAY
    if not np.diff(days).all():
        return _within_days(dates)
    months = month_numbers(wall)
    is_monthly = bool(np.diff(months).all())
    if is_monthly and (wall.day.nunique() == 1 or (wall.day == wall.days_in_month).all()):
        times, size = multiples(months)
        return Calendar(times, _month_step(wall, size))
    times, size = multiples(days)
    apart = np.diff(times)
    if size == 1 and np.median(apart) == 1:
        return None if is_trading(wall) else Calendar(times, pd.offsets.Day())
    if size > 1 and apart.min() == 1:
        weeks = pd.offsets.Week(size // 7, weekday=wall[0].day_of_week)
        return Calendar(times, pd.offsets.Day(size) if size % 7 else weeks)
    return _by_years(months) or _jittered_days(days, months) or _by_months(wall, months)


def _within_days(dates: pd.DatetimeIndex) -> Calendar | None:
    """Steps of hours or less, in true time; or on the clock, if only that is regular."""
    if is_trading(wall_clock(dates)):
        return None  # trading hours
    for moments in (microseconds(dates), microseconds(wall_clock(dates))):
        if np.diff(moments).min() > 0:
            times, size = multiples(moments)
            if np.diff(times).min() == 1 and np.quantile(np.diff(times), 0.25) == 1:
                return Calendar(times, pd.tseries.frequencies.to_offset(pd.Timedelta(size, "us")))
    apart = np.diff(microseconds(dates))
    usual = np.median(apart)
    if usual >= 10**6 and (counted := _counted(apart, usual, _JITTER)) is not None:
        step = pd.Timedelta(apart.sum() / counted[-1], "us").round("s")
        return Calendar(counted, pd.tseries.frequencies.to_offset(step))
    return None


def _counted(apart: Array, step: float, jitter: float) -> Array | None:
    """The periods of dates that are near whole steps apart."""
    counts = (apart / step).round()
    if counts.min() < 1 or (np.abs(apart / step - counts) > jitter).any():
        return None
    return np.append(0, counts.cumsum()).astype(int)


def _jittered_days(days: Array, months: Array) -> Calendar | None:
    apart = np.diff(days)
    usual = round(float(np.median(apart)))
    in_months = usual / 30.44
    is_months = np.diff(months).all() and usual > 28 and abs(in_months - round(in_months)) < _JITTER
    if usual < _LEAST_JITTERED_DAYS or is_months:
        return None
    times = _counted(apart, usual, _WEEKLY_JITTER if usual == 7 else _JITTER)
    if times is None:
        return None
    return Calendar(times, pd.DateOffset(weeks=1) if usual == 7 else pd.DateOffset(days=usual))


def _by_years(months: Array) -> Calendar | None:
    """One date a year, such as that of a flood's peak."""
    if np.median(np.diff(months)) < _LEAST_YEAR or multiples(months)[1] >= _LEAST_YEAR:
        return None
    years = {start: (months - start + 1) // 12 for start in _YEAR_STARTS}
    fitting = [start for start in _YEAR_STARTS if np.diff(years[start]).all()]
    if not fitting:
        return None
    start = min(fitting, key=lambda start: np.ptp(years[start]))
    times, size = multiples(years[start])
    return Calendar(times, pd.DateOffset(months=12 * size), start)


def _by_months(dates: pd.DatetimeIndex, months: Array) -> Calendar | None:
    if not np.diff(months).all():
        return None
    times, size = multiples(months)
    return Calendar(times, _month_step(dates, size))


def _month_step(dates: pd.DatetimeIndex, months: int) -> Any:
    if (dates.day == dates.days_in_month).all():
        return pd.offsets.MonthEnd(months)
    return pd.offsets.MonthBegin(months) if (dates.day == 1).all() else pd.DateOffset(months=months)


def length_of(step: Any) -> int | None:
    """The length of a step in microseconds, or None if it is not weeks, days or less."""
    if isinstance(step, pd.offsets.Week):
        return int(7 * DAY * step.n)
    if type(step) is pd.DateOffset:
        return (
            int(DAY * step.n * (step.kwds.get("days", 0) + 7 * step.kwds.get("weeks", 0))) or None
        )
    if isinstance(step, pd.offsets.Day):
        return int(DAY * step.n)
    return int(step.nanos // 1000) if isinstance(step, pd.offsets.Tick) else None


def months_in(step: Any) -> int | None:
    """The months that a step spans, if it is a whole number of them."""
    if not isinstance(step, pd.offsets.BaseOffset):
        return None
    if type(step) is pd.DateOffset:
        return int((step.kwds.get("months", 0) + 12 * step.kwds.get("years", 0)) * step.n) or None
    kind = type(step).__name__.removeprefix("Custom").removeprefix("Business").removeprefix("B")
    return next(
        (
            size * step.n
            for name, size in (("Year", 12), ("Quarter", 3), ("Month", 1))
            if kind.startswith(name)
        ),
        None,
    )
