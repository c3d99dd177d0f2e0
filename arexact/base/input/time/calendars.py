"""The step between dates, and how many steps from the first each one lies."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from arexact.kernel.linalg import Array

DATED = (pd.DatetimeIndex, pd.PeriodIndex)
# Weekly dates that holidays move by a day or two are still this many days apart.
_LEAST_WEEK = 4
# Dates this many months apart, each in another year, are yearly whatever their month.
_LEAST_YEAR = 7


class Calendar(NamedTuple):
    """``step`` is None for dates that follow no calendar, whose rows count as consecutive."""

    times: Array
    step: Any


def calendar_of(dates: pd.Index) -> Calendar:
    """For distinct dates in rising order."""
    rows = np.arange(len(dates))
    if len(dates) < 2 or (len(dates) < 3 and isinstance(dates, DATED) and dates.freq is None):
        return Calendar(rows, None)
    if isinstance(dates, pd.PeriodIndex):
        times, size = _multiples(dates.asi8)
        daily = dates.freq.rule_code == "D" and _has_weekends(dates)
        if dates.freq.rule_code[0] in "YAQMW" or daily or times[-1] == rows[-1]:
            return Calendar(times, dates.freq.base * size)
    elif isinstance(dates, pd.DatetimeIndex):
        return _of_timestamps(dates)
    else:
        values = dates.to_numpy(dtype=float)
        if (values == values.round()).all():
            return Calendar(*_multiples(values.astype(np.int64)))
        steps = np.diff(values)
        counts = steps / np.median(steps[steps < 1.5 * steps.min()])
        if np.abs(counts - counts.round()).max() < 0.2:
            times = np.append(0, counts.round().cumsum()).astype(int)
            return Calendar(times, np.ptp(values) / times[-1])
    return Calendar(rows, None)


def _multiples(counts: Array) -> tuple[Array, int]:
    size = int(np.gcd.reduce(np.diff(counts)))
    return (counts - counts[0]) // size, size


def _has_weekends(dates: Any) -> bool:
    return bool((dates.day_of_week == 5).any() and (dates.day_of_week == 6).any())


def _of_timestamps(dates: pd.DatetimeIndex) -> Calendar:
    with warnings.catch_warnings():
        # pandas warns that this will become an offset instead of text. Either will do.
        warnings.simplefilter("ignore")
        frequency = dates.freq or dates.inferred_freq
    if frequency:
        return Calendar(np.arange(len(dates)), pd.tseries.frequencies.to_offset(frequency))
    months = np.asarray(12 * dates.year + dates.month, dtype=np.int64)
    day_numbers = dates.tz_localize(None).to_numpy().astype("datetime64[D]").astype(np.int64)
    apart = np.diff(day_numbers)
    if np.diff(months).all() and ((apart % 7).any() or np.median(apart) != 28):
        times, size = _multiples(months)
        if size < _LEAST_YEAR <= np.diff(months).min() and np.diff(dates.year).all():
            times, size = _multiples(np.asarray(dates.year, dtype=np.int64))
            size *= 12
        return Calendar(times, _month_step(dates, size))
    if apart.all() and not (apart % 7).any():
        times, size = _multiples(day_numbers)
        return Calendar(times, pd.offsets.Week(size // 7, weekday=dates[0].day_of_week))
    if apart.min() >= _LEAST_WEEK and np.median(apart) == 7:
        return Calendar(
            np.append(0, (apart / 7).round().cumsum()).astype(int), pd.DateOffset(weeks=1)
        )
    if apart.all() and np.median(apart) == 1 and _has_weekends(dates):
        return Calendar(day_numbers - day_numbers[0], pd.offsets.Day())
    return Calendar(np.arange(len(dates)), None)


def _month_step(dates: pd.DatetimeIndex, months: int) -> Any:
    if dates.is_month_end.all():
        return pd.offsets.MonthEnd(months)
    return (
        pd.offsets.MonthBegin(months)
        if dates.is_month_start.all()
        else pd.DateOffset(months=months)
    )


def months_in(step: Any) -> int | None:
    """The months that a step spans, if it is a whole number of them."""
    if not isinstance(step, pd.offsets.BaseOffset):
        return None
    if type(step) is pd.DateOffset:
        return int(step.kwds.get("months", 0) * step.n) or None
    kind = type(step).__name__.removeprefix("Custom").removeprefix("Business").removeprefix("B")
    return next(
        (
            size * step.n
            for name, size in (("Year", 12), ("Quarter", 3), ("Month", 1))
            if kind.startswith(name)
        ),
        None,
    )
