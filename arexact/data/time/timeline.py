"""The rows in time order: their labels, their dates, and the periods that they fall in."""

import bisect
import contextlib
import datetime
import numbers
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from arexact._validation import MAX_ROWS
from arexact.data.time.calendars import (
    DATED,
    DAY,
    MONTH_NAMES,
    calendar_of,
    length_of,
    microseconds,
    month_numbers,
    months_in,
)
from arexact.data.time.conventions import Conventions
from arexact.data.time.keys import span_of
from arexact.data.time.model_calendars import day_text
from arexact.data.time.weeks import days_into_week
from arexact.data.time.zones import in_zone, wall_clock
from arexact.kernel.linalg import Array

# In microseconds.
_LENGTHS = {"week": 7 * DAY, "day": DAY, "hour": DAY // 24, "minute": 60 * 10**6, "second": 10**6}
# A whole number from this on is a year or a packed date, where it can be, and no row number.
_LEAST_YEAR = 1000
_LEAST_PACKED = 10_000
# A start before the sample is placed up to this many periods back.
_MOST_PERIODS_BEFORE = 500
# The seasonal periods of days, business days and hours.
_PERIODS = {"D": 7, "B": 5, "h": 24}


def label(index: pd.Index, row: int) -> str:
    value = index[row]
    if isinstance(value, pd.Timestamp) and value.time() == datetime.time():
        return str(value.date())
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value)


@dataclass(frozen=True)
class Timeline:
    """``index`` has the frame's own labels, and ``dates`` what dates the rows, often the same.

    ``times`` counts periods from the first date, and ``step`` leads from one period to the next, or
    is None if nothing does. ``columns`` gave the dates. ``by_label`` says that predictions continue
    the labels, where those are row numbers beside the dates.
    """

    index: pd.Index
    dates: pd.Index
    times: Array
    step: Any
    is_dated: bool
    columns: tuple[Any, ...] = ()
    by_label: bool = False
    conventions: Conventions = field(default_factory=Conventions)
    year_start: int = 1
    # The period of each date that was passed, with those of incomplete rows. Row numbers count
    # them.
    passed: Array | None = None
    # For each season of a cycle, whether it ever has a row. Forecasts step over the others.
    open_seasons: tuple[bool, ...] = (True,)

    @classmethod
    def in_row_order(cls, index: pd.Index, times: Array | None = None) -> "Timeline":
        """Rows that nothing dates. Evenly rising numbers and regular dates can be extended."""
        times = np.arange(len(index)) if times is None else times
        step = None
        ordered = isinstance(index, DATED) or index.dtype.kind in "iuf"
        if ordered and len(index) > 1 and index.is_monotonic_increasing and index.is_unique:
            calendar = calendar_of(index)
            step = calendar.step if np.array_equal(calendar.times, times) else None
        index = regular(index, step)
        return cls(index, index, times, step, isinstance(index, DATED) and step is not None)

    def __len__(self) -> int:
        return len(self.index)

    def take(self, rows: Array) -> "Timeline":
        dates = self.dates[rows]
        index = dates if self.index is self.dates else self.index[rows]
        return replace(self, index=index, dates=dates, times=self.times[rows])

    def labelled_by_dates(self) -> "Timeline":
        """For a series made from several units, whose rows have no labels of their own."""
        if not self.is_dated:
            return Timeline.in_row_order(pd.Index(self.times), self.times)
        return replace(self, index=self.dates, by_label=False)

    def label(self, row: int) -> str:
        return self._written(self.dates, row)

    def _written(self, dates: pd.Index, row: int) -> str:
        calendar = self.conventions.model_calendar
        return day_text(dates[row], calendar) if calendar else label(dates, row)

    def label_at(self, time: int) -> str:
        """The date of a period, whether or not it has a row."""
        if self.step is not None:
            return self._written(self.dates_at(np.array([time])), 0)
        if self.is_dated and time in self.times:
            return self.label(int(np.argmax(self.times == time)))
        return f"row {time}"

    def date_at(self, time: int) -> Any:
        if self.step is None:
            return self.dates[int(np.argmax(self.times == time))]
        return self.dates_at(np.array([time]))[0]

    def step_text(self) -> str:
        if not self.is_dated:
            return "in their given order"
        if self.step is None:
            return "consecutive, on no calendar"
        text = f"a step of {step_name(self.step, self.dates)}"
        if self.conventions.model_calendar:
            text += f" day(s) of the {self.conventions.model_calendar} calendar"
        if self.year_start > 1:
            text += f", from {MONTH_NAMES[self.year_start - 1]}"
        return text

    def dates_at(self, times: Array) -> pd.Index:
        """The dates of periods, counted on from the latest observed date before each."""
        known, rows = np.unique(self.times, return_index=True)
        before = np.maximum(np.searchsorted(known, times, side="right") - 1, 0)
        origins = self.dates[rows[before]]
        ahead = times - known[before]
        if isinstance(origins, pd.PeriodIndex):
            ordinals = origins.asi8 + ahead * self.step.n
            return pd.PeriodIndex.from_ordinals(ordinals, freq=origins.freq, name=origins.name)
        if not isinstance(origins, pd.DatetimeIndex):
            return pd.Index(origins.to_numpy() + ahead * self.step, name=origins.name)
        length = length_of(self.step)
        if length is not None and length % DAY:
            return origins + pd.to_timedelta(ahead * length, "us").as_unit(origins.unit)
        # Days and longer steps keep the time on the clock, whatever its changes.
        wall = wall_clock(origins)
        if origins.tz is not None and (wall_clock(self.dates).hour == 0).mean() > 0.5:
            wall = wall.normalize()  # a day that lacks its midnight starts an hour later
        dates = [
            origin + self.step * int(count) if count else origin
            for origin, count in zip(wall, ahead)
        ]
        return in_zone(pd.DatetimeIndex(dates, dtype=wall.dtype, name=origins.name), origins.tz)

    def future_times(self, steps: int) -> Array:
        cycles = -(-steps // sum(self.open_seasons))
        return self._open_times(self.times.max() + cycles * len(self.open_seasons))[:steps]

    def _open_times(self, last: int) -> Array:
        """The periods after the sample, up to ``last``, that are not always closed."""
        times = np.arange(self.times.max() + 1, last + 1)
        return np.asarray(times[np.array(self.open_seasons)[times % len(self.open_seasons)]])

    def steps_to(self, time: int) -> int:
        return len(self._open_times(time))

    def extended(self, size: int) -> pd.Index:
        """Labels for the first ``size`` rows; past an irregular sample, all become row numbers."""
        extra = size - len(self)
        if extra <= 0:
            return self.index[:size]
        if self.by_label:
            return Timeline.in_row_order(self.index, self.times).extended(size)
        if self.step is None:
            return pd.RangeIndex(size)
        dates = self.dates
        if isinstance(dates, pd.DatetimeIndex) and dates.freq is not None and dates.tz is None:
            return pd.date_range(dates[0], periods=size, freq=self.step, name=dates.name)
        return regular(dates.append(self.dates_at(self.future_times(extra))), self.step)

    def row_of(self, key: Any, name: str, *, last: bool = False) -> int:
        """The row of a date or a row number, which may lie past the end of the sample.

        An integer is a row number, unless the dates are integers, such as years, that start
        above the number of rows and the integer is not below the first.
        """
        if self._is_row_number(key):
            if key < -len(self):
                raise ValueError(f"{name}={key} lies before the sample of {len(self)} rows.")
            return int(key + len(self) if key < 0 else key)
        time = self.time_of(key, name)
        if last and (end := self.time_of(key, name, last=True)) > time:
            return int(np.searchsorted(self.times, end, side="right")) - 1 + self.steps_to(end)
        if time > self.times[-1]:
            if not self.open_seasons[time % len(self.open_seasons)]:
                raise ValueError(f"{name}={key!s} lies in a season that the sample never has.")
            return len(self) - 1 + self.steps_to(time)
        if time not in self.times:
            raise ValueError(f"{name}={key!s} falls in a gap of the series.")
        return int(np.searchsorted(self.times, time))

    def _is_row_number(self, key: Any) -> bool:
        if not isinstance(key, numbers.Integral) or isinstance(key, bool):
            return False
        if isinstance(self.dates, DATED):
            are_numbers = self.conventions.packed or self.conventions.origin
            return not (are_numbers and int(key) >= max(_LEAST_PACKED, len(self)))
        return not (self.dates.dtype.kind in "iu" and len(self) < self.dates.min() <= int(key))

    def time_of(self, key: Any, name: str, *, last: bool = False, is_start: bool = False) -> int:
        """The period of a date, a label or a row number.

        A span, such as a year, names its first period, or with ``last`` its last. A moment inside a
        period names that period, and one between trading days names the next. With ``is_start``, so
        does a number between two rows, and a date before the sample has a period below zero.
        """
        is_number = isinstance(key, numbers.Number)
        if not is_number and (row := self._row_labelled(key)) is not None:
            return int(self.times[row])
        if self.counts_dates(key):
            return int(self._passed[key])
        if length_of(self.step) == 0:
            raise ValueError(
                f"The rows are under a microsecond apart, so {name} must be a row number."
            )
        time = None
        if isinstance(self.dates, DATED) or self.dates.dtype.kind in "iuf":
            start, end = span_of(key, name, self.dates, self.conventions)
            time = self._time_in(start, end, last, f"{name}={key!s}")
            if time is None and (is_start or self.conventions.model_calendar):
                time = self._time_from(start, f"{name}={key!s}", is_start)
        elif key in self.dates:
            time = int(self.times[np.asarray(self.dates == key)][0])
        if time is None:
            raise ValueError(
                f"{name}={key!s} is not a row number or a date of the series, which runs from "
                f"{self.label(int(self.times.argmin()))} to {self.label(int(self.times.argmax()))}."
            )
        return time

    def _row_labelled(self, key: Any) -> int | None:
        """The row with this label, where the frame's labels are not dates."""
        if self.index is self.dates or isinstance(self.index, DATED):
            return None
        if isinstance(self.index, pd.MultiIndex) and not isinstance(key, tuple):
            return None
        if key not in self.index:
            return None
        return next((row for row, label in enumerate(self.index) if label == key), None)

    def _time_from(self, start: Any, written: str, is_start: bool) -> int | None:
        """For a date that no row's span holds: the next period, or the one that it falls in."""
        dates = self._comparable(self.dates)
        if start < dates.min():
            if not is_start or self.step is None:
                return -1 if is_start else None
            earlier = self._comparable(self.dates_at(-np.arange(1, _MOST_PERIODS_BEFORE)))
            return -max(int((earlier >= start).sum()), 1)
        if self.step is None:
            return int(self.times[dates > start].min(initial=self.times.max() + 1))
        return self._first_time_from(start, written) - bool(self.conventions.model_calendar)

    @property
    def _passed(self) -> Array:
        return np.unique(self.times) if self.passed is None else self.passed

    def counts_dates(self, key: Any) -> bool:
        """Whether a key is the number of a date in the sample, since it can be no date itself."""
        if not isinstance(key, numbers.Integral) or isinstance(key, bool) or not self.is_dated:
            return False
        count = len(self._passed)
        if not 0 <= int(key) < count:
            return False
        if isinstance(self.dates, DATED):
            return not self.dates.min().year <= int(key) <= self.dates.max().year
        return bool(max(count, _LEAST_YEAR) <= self.dates.min())

    def _time_in(self, start: Any, end: Any, last: bool, written: str) -> int | None:
        """The period of a span, whose ends are numbers as :meth:`_comparable` gives them."""
        if self.step is None:
            dates = self._comparable(self.dates)
            within = self.times[(dates >= start) & (dates <= end)]
            if within.size:
                return int(within.max() if last else within.min())
            is_between = isinstance(self.dates, DATED) and dates.min() < start < dates.max()
            return int(self.times[dates > start].min()) - last if is_between else None
        first = self._first_time_from(start, written)
        if self._comparable(self.dates_at(np.array([first])))[0] <= end:
            after = np.nextafter(end, np.inf) if isinstance(end, float) else end + 1
            return self._first_time_from(after, written) - 1 if last else first
        if not isinstance(self.dates, DATED):
            return None
        starts = self._period_starts(self.dates_at(np.array([first - 1, first])))
        if starts is None:
            return first - last if first else None  # between business days
        time = first if starts[1] <= start else first - 1
        return time if time >= 0 else None

    def _first_time_from(self, start: Any, written: str) -> int:
        """The first period dated ``start`` or later. Bisection spares a list of dates."""

        def reached(time: int) -> bool:
            return bool(self._comparable(self.dates_at(np.array([time])))[0] >= start)

        last = int(self.times.max())
        ahead = 0
        while not reached(last + ahead):
            if ahead >= MAX_ROWS:
                raise ValueError(
                    f"{written} lies past the limit of {MAX_ROWS:,} rows after the sample."
                )
            ahead = min(2 * ahead + 1, MAX_ROWS)
        return bisect.bisect_left(range(last + ahead), True, key=reached)

    def times_of(self, dates: pd.Index) -> Array:
        """The period that holds each of many dates; one before the sample is -1."""
        moments = self._comparable(dates)
        last = self._first_time_from(moments.max(), "A date")
        period_dates = self.dates_at(np.arange(last + 1))
        starts = self._period_starts(period_dates)
        starts = self._comparable(period_dates) if starts is None else starts
        return np.asarray(np.searchsorted(starts, moments, side="right") - 1)

    @staticmethod
    def _comparable(dates: pd.Index) -> Array:
        if isinstance(dates, pd.PeriodIndex):
            return np.asarray(dates.asi8)
        return microseconds(dates) if isinstance(dates, pd.DatetimeIndex) else dates.to_numpy()

    def _period_starts(self, dates: pd.Index) -> Array | None:
        """Where the periods with these dates begin; None if there is time between them."""
        if isinstance(dates, pd.PeriodIndex):
            return np.asarray(dates.asi8)
        length = length_of(self.step)
        if length is not None and length % DAY:
            return microseconds(dates)
        days = wall_clock(dates).normalize()
        if months := months_in(self.step):
            first = month_numbers(days)
            if "End" in type(self.step).__name__:
                first = first - (months - 1)
            elif "Begin" not in type(self.step).__name__ and 12 % months == 0:
                first = first - (first - self.year_start + 1) % months
            days = pd.DatetimeIndex(
                (first - 12 * 1970).astype("datetime64[M]").astype("datetime64[s]")
            )
        elif length is None:
            return None
        elif length == 7 * DAY:
            days = days - pd.to_timedelta(days_into_week(days, self.conventions), "D")
        elif self.conventions.anchor == "end":
            days = days - pd.Timedelta(length - DAY, "us")
        return microseconds(in_zone(days, dates.tz))

    def period(self) -> int | None:
        """The seasonal period that the dates imply, if any."""
        if months := months_in(self.step):
            return 12 // months if 12 % months == 0 and months < 12 else None
        if isinstance(self.dates, DATED) and length_of(self.step) == 7 * DAY:
            return 52
        if not isinstance(self.dates, DATED) or getattr(self.step, "n", 0) != 1:
            return None
        return _PERIODS.get(self.step.rule_code)

    def unit(self) -> str | None:
        """What one period is called, if the dates say."""
        if not self.is_dated or self.step is None:
            return None
        count, _, name = step_name(self.step, self.dates).partition(" ")
        return name if count == "one" else None

    def axis(self, times: Array) -> Array:
        """Values for the horizontal axis of a plot, at these periods."""
        if self.step is None:
            known = isinstance(self.dates, pd.DatetimeIndex) and times.max() <= self.times.max()
            periods, rows = np.unique(self.times, return_index=True)
            return self.dates.to_numpy()[rows[np.searchsorted(periods, times)]] if known else times
        dates = self.dates_at(times)
        if isinstance(dates, pd.PeriodIndex):
            # Nanoseconds, which pandas 2 would use, do not reach before 1677.
            return np.asarray(dates.asfreq("s", "start").asi8.astype("datetime64[s]"))
        return np.asarray(dates.to_numpy())


def step_name(step: Any, dates: pd.Index) -> str:
    """The step in words, such as "one month" or "16 days"."""
    if not isinstance(dates, DATED):
        if not _LEAST_YEAR <= dates.min() <= dates.max() < 2500:
            return f"{step:g}"
        count = step
        name = "year"
    elif months := months_in(step):
        size, name = next(
            pair for pair in ((12, "year"), (3, "quarter"), (1, "month")) if months % pair[0] == 0
        )
        count = months // size
    elif length := length_of(step):
        name = next((name for name, size in _LENGTHS.items() if length % size == 0), "second")
        count = length / _LENGTHS[name]
    elif isinstance(step, pd.offsets.BusinessDay):
        count = step.n
        name = "business day"
    else:
        return str(step.freqstr)
    return f"one {name}" if count == 1 else f"{count:g} {name}s"


def regular(index: pd.Index, step: Any) -> pd.Index:
    """Whole numbers as integers, and dates without a gap with their frequency."""
    if isinstance(index, pd.DatetimeIndex) and step is not None and type(step) is not pd.DateOffset:
        # pandas 2 checks by making the range, which fails in its own way on a skipped hour.
        with contextlib.suppress(Exception):
            return pd.DatetimeIndex(index, freq=step)
    if index.dtype.kind == "f" and not index.hasnans and (index == np.round(index)).all():
        return pd.Index(index.to_numpy(dtype=np.int64), name=index.name)
    return index
