"""A calendar that ``freq=`` states, or a panel's units share: each date joins its period."""

import re
from typing import Any

import numpy as np
import pandas as pd

from arexact.data.time.calendars import (
    DATED,
    DAY,
    MONTH_NAMES,
    Calendar,
    calendar_of,
    length_of,
    microseconds,
    months_in,
)
from arexact.data.time.zones import in_zone, wall_clock
from arexact.kernel.linalg import Array

# Spellings that some versions of pandas refuse, or warn of, as offsets.
_RENAMED = {"M": "ME", "Q": "QE", "Y": "YE", "A": "YE", "AS": "YS", "H": "h", "T": "min", "S": "s"}
_RENAMED |= {"d": "D", "w": "W", "m": "ME", "q": "QE", "y": "YE", "b": "B"}
# Periods that units may share, with their length in days; a unit's usual step is this near it.
_SHARED = {"Y-DEC": 365.25, "Q-DEC": 91.3, "M": 30.44, "W-SUN": 7, "D": 1, "h": 1 / 24}
_NEAR = 0.15


def freq_name(freq: Any) -> str | None:
    """In the spelling of pandas' periods, such as "M", "Q-MAR", "W-SAT" or "16D"."""
    if freq is None:
        return None
    try:
        step = _offset(freq)
    except (TypeError, ValueError):
        step = None
    count = "" if step is None or step.n == 1 else str(step.n)
    if step is not None and length_of(step) == 0:
        raise ValueError(f"freq={freq!r} is below a microsecond. Pass time=False for row order.")
    if step is not None and step.n > 0:
        if (months := months_in(step.base)) == 1:
            return f"{count}M"
        if months and type(step) is not pd.DateOffset:
            last = getattr(step, "month", None) or step.startingMonth
            if "Begin" in type(step).__name__:
                last = (last - 2) % 12 + 1
            return f"{count}{'Q' if months == 3 else 'Y'}-{MONTH_NAMES[last - 1][:3].upper()}"
        if (
            isinstance(step, pd.offsets.Week | pd.offsets.Day | pd.offsets.Tick)
            or step == pd.offsets.BDay()
        ):
            return str(step.freqstr)
    raise ValueError(
        f'freq must be a pandas frequency, such as "M", "Q", "Y-SEP", "W-SAT", "B", "16D" or "h", '
        f"not {freq!r}."
    )


def _offset(freq: Any) -> Any:
    if isinstance(freq, str) and (parts := re.fullmatch(r"(\d*)([A-Za-z]+)(-\w+)?", freq)):
        freq = parts[1] + _RENAMED.get(parts[2], parts[2]) + (parts[3] or "").upper()
    return pd.tseries.frequencies.to_offset(freq)


def in_periods(dates: pd.Index, freq: str, *, name_weeks: bool = False) -> pd.Index:
    """One label for all the dates of a period. Dates that have one each, evenly placed, stay.

    With ``name_weeks``, each date stands for a known week already, whatever day ``freq`` ends on.
    """
    step = _offset(freq)
    is_weekly = isinstance(step, pd.offsets.Week) and step.n == 1
    if name_weeks and is_weekly and isinstance(dates, pd.DatetimeIndex):
        distinct = dates.dropna().unique().sort_values()
        if length_of(calendar_of(distinct).step) == 7 * DAY:
            return dates
    if not isinstance(dates, DATED):
        known = dates.dropna()
        if months_in(step.base) == 12 and ((known % 1 == 0) & (known >= 1000)).all():
            return dates
        raise ValueError(
            f'freq="{freq}" needs dates, and the rows have numbers such as {known[0]:g}.'
        )
    if months_in(step) or isinstance(step, pd.offsets.Week):
        rounded = _calendar_periods(dates, freq.lstrip("0123456789"), step.n)
    else:
        rounded = _fixed_periods(
            dates.to_timestamp() if isinstance(dates, pd.PeriodIndex) else dates, step
        )
    is_fiscal = "-" in freq and not freq.endswith(("DEC", "SUN", "SAT"))
    distinct = dates.dropna().unique().sort_values()
    if is_fiscal or len(distinct) != rounded.nunique() or type(dates) is type(rounded):
        return rounded
    observed = calendar_of(distinct)
    stated = stated_calendar(rounded.dropna().unique().sort_values(), freq)
    if isinstance(dates, pd.DatetimeIndex) and _is_step(observed.step, step):
        return dates if np.array_equal(observed.times, stated.times) else rounded
    return rounded


def _is_step(observed: Any, stated: Any) -> bool:
    if isinstance(stated, pd.offsets.Week):
        return isinstance(observed, pd.offsets.Week) and observed.n == stated.n
    is_months = months_in(stated) is not None and type(observed) is not pd.DateOffset
    return is_months and months_in(observed) == months_in(stated)


def _calendar_periods(dates: pd.Index, base: str, count: int) -> pd.PeriodIndex:
    if isinstance(dates, pd.PeriodIndex):
        periods = dates.asfreq(base)
    else:
        periods = wall_clock(dates).to_period(base)
    if count == 1:
        return periods
    first = periods.min().ordinal
    ordinals = np.where(periods.isna(), first, periods.asi8)
    rounded = pd.PeriodIndex.from_ordinals(ordinals - (ordinals - first) % count, freq=base)
    return rounded.where(periods.notna())


def _fixed_periods(dates: pd.DatetimeIndex, step: Any) -> pd.DatetimeIndex:
    """Each period's start. Several days or hours count from the first date."""
    length = length_of(step)
    if length is None:
        # Business days: a weekend belongs to the next.
        days = wall_clock(dates).normalize()
        ahead = np.where(days.day_of_week >= 5, 7 - days.day_of_week, 0)
        return in_zone(days + pd.to_timedelta(ahead, "D"), dates.tz)
    moments = wall_clock(dates) if length % DAY == 0 else dates
    first = moments.min()
    past_base = microseconds(wall_clock(pd.DatetimeIndex([first])))[0] % min(length // step.n, DAY)
    if DAY % length == 0:
        past_base = microseconds(wall_clock(pd.DatetimeIndex([first])))[0] % length
    origin = first - pd.Timedelta(past_base, "us")
    rounded = moments - (moments - origin) % pd.Timedelta(length, "us")
    return in_zone(rounded, dates.tz) if length % DAY == 0 else rounded


def stated_calendar(dates: pd.Index, freq: str) -> Calendar:
    """The calendar of distinct, rising dates that :func:`in_periods` has given."""
    step = _offset(freq)
    if isinstance(dates, pd.PeriodIndex):
        return Calendar((dates.asi8 - dates.asi8[0]) // step.n, dates.freq.base * step.n)
    if not isinstance(dates, pd.DatetimeIndex):
        return Calendar(np.asarray((dates - dates[0]) // step.n, dtype=int), step.n)
    if months_in(step) or isinstance(step, pd.offsets.Week):
        periods = wall_clock(dates).to_period(freq.lstrip("0123456789")).asi8
        return Calendar((periods - periods[0]) // step.n, calendar_of(dates).step)
    length = length_of(step)
    if length is None:
        days = wall_clock(dates).to_numpy().astype("datetime64[D]")
        return Calendar(np.busday_count(days[0], days), step)
    moments = microseconds(wall_clock(dates).normalize() if length % DAY == 0 else dates)
    return Calendar((moments - moments[0]) // length, step)


def shared_freq(dates: pd.Index, units: Array) -> str | None:
    """The period of which each unit has one date, if the units use different days of it."""
    if not isinstance(dates, pd.DatetimeIndex):
        return None
    rows = pd.DataFrame({"unit": units, "date": wall_clock(dates)}).dropna().drop_duplicates()
    apart = rows.sort_values(["unit", "date"]).groupby("unit")["date"].diff().dropna()
    if apart.empty:
        return None
    usual = apart.median() / pd.Timedelta(days=1)
    for freq, days in _SHARED.items():
        if abs(usual / days - 1) < _NEAR:
            periods = rows.assign(date=rows["date"].dt.to_period(freq))
            merges = periods["date"].nunique() < rows["date"].nunique()
            return freq if merges and not periods.duplicated().any() else None
    return None


def dates_from(freq: Any, count: int) -> pd.Index:
    """Any dates that follow one another at this frequency."""
    name = freq_name(freq)
    assert name is not None
    if months_in(_offset(name)):
        return pd.period_range("2000", periods=count, freq=name)
    return pd.date_range("2000", periods=count, freq=_offset(name))
