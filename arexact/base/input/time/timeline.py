"""The rows in time order: their labels, their dates, and the periods that they fall in."""

import bisect
import contextlib
import datetime
import numbers
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tsa.tsatools import freq_to_period

from arexact._validation import MAX_ROWS
from arexact.base.input.time.calendars import DATED, calendar_of, months_in
from arexact.base.input.time.date_text import read_text
from arexact.kernel.linalg import Array


def label(index: pd.Index, row: int) -> str:
    value = index[row]
    if isinstance(value, pd.Timestamp) and value == value.normalize():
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
    freq: str | None = None
    # For the summary: choices that were made in reading the dates.
    notes: tuple[str, ...] = ()

    @classmethod
    def in_row_order(cls, index: pd.Index, times: Array | None = None) -> "Timeline":
        """Rows that nothing dates. Evenly rising numbers and regular dates can be extended."""
        times = np.arange(len(index)) if times is None else times
        step = None
        ordered = isinstance(index, DATED) or index.dtype.kind in "iuf"
        if ordered and len(index) > 1 and index.is_monotonic_increasing and index.is_unique:
            own = calendar_of(index)
            step = own.step if np.array_equal(own.times, times) else None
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
        return label(self.dates, row)

    def label_at(self, time: int) -> str:
        """The date of a period, whether or not it has a row."""
        return label(self.dates_at(np.array([time])), 0) if self.step is not None else f"row {time}"

    def date_at(self, time: int) -> Any:
        if self.step is None:
            return self.dates[int(np.argmax(self.times == time))]
        return self.dates_at(np.array([time]))[0]

    def step_text(self) -> str:
        return "rows"

    def dates_at(self, times: Array) -> pd.Index:
        """The dates of periods, counted on from the latest observed date before each."""
        known, rows = np.unique(self.times, return_index=True)
        before = np.maximum(np.searchsorted(known, times, side="right") - 1, 0)
        origins, ahead = self.dates[rows[before]], times - known[before]
        if isinstance(origins, pd.PeriodIndex):
            ordinals = origins.asi8 + ahead * self.step.n
            return pd.PeriodIndex.from_ordinals(ordinals, freq=origins.freq, name=origins.name)
        if not isinstance(origins, pd.DatetimeIndex):
            return pd.Index(origins.to_numpy() + ahead * self.step, name=origins.name)
        dates = [
            origin + self.step * int(count) if count else origin
            for origin, count in zip(origins, ahead)
        ]
        return pd.DatetimeIndex(dates, dtype=origins.dtype, name=origins.name)

    def future_times(self, steps: int) -> Array:
        return np.asarray(self.times.max() + np.arange(1, steps + 1))

    def extended(self, size: int) -> pd.Index:
        """Labels for the first ``size`` rows; past an irregular sample, all become row numbers."""
        extra = size - len(self)
        if extra <= 0:
            return self.index[:size]
        if self.by_label:
            return Timeline.in_row_order(self.index, self.times).extended(size)
        if self.step is None:
            return pd.RangeIndex(size)
        if isinstance(self.dates, pd.DatetimeIndex) and self.dates.freq is not None:
            return pd.date_range(self.dates[0], periods=size, freq=self.step, name=self.dates.name)
        return self.dates.append(self.dates_at(self.future_times(extra)))

    def row_of(self, key: Any, name: str) -> int:
        """The row of a date or a row number, which may lie past the end of the sample.

        An integer is a row number, unless the dates are integers, such as years, that start
        above the number of rows and the integer is not below the first.
        """
        if self._is_row_number(key):
            if key < -len(self):
                raise ValueError(f"{name}={key} lies before the sample of {len(self)} rows.")
            return int(key + len(self) if key < 0 else key)
        time = self.time_of(key, name)
        if time > self.times[-1]:
            return int(len(self) - 1 + time - self.times[-1])
        if time not in self.times:
            raise ValueError(f"{name}={key!s} falls in a gap of the series.")
        return int(np.searchsorted(self.times, time))

    def _is_row_number(self, key: Any) -> bool:
        if not isinstance(key, numbers.Integral) or isinstance(key, bool):
            return False
        if isinstance(self.dates, DATED):
            return True
        return not (self.dates.dtype.kind in "iu" and len(self) < self.dates.min() <= int(key))

    def time_of(self, key: Any, name: str, *, last: bool = False) -> int:
        """The period of a date or a label. A span, such as a year, names its first period."""
        if (
            self.index is not self.dates
            and not isinstance(key, numbers.Number)
            and key in self.index
        ):
            return int(self.times[self.index == key][0])
        start, end = self._span(key, name)
        if start is None and key in self.dates:
            return int(self.times[self.dates == key][0])
        if start is not None and self.step is not None:
            time = self._first_time_from(start, key, name)
            if self._comparable(self.dates_at(np.array([time])))[0] <= end:
                return time
        elif start is not None:
            dates = self._comparable(self.dates)
            if (within := (dates >= start) & (dates <= end)).any():
                return int(self.times[within][0])
        raise ValueError(
            f"{name}={key!s} is not a row number or a date of the series, which runs from "
            f"{self.label(int(self.times.argmin()))} to {self.label(int(self.times.argmax()))}."
        )

    def _first_time_from(self, start: Any, key: Any, name: str) -> int:
        """By doubling and bisection, so that no list of dates is built."""

        def reached(time: int) -> bool:
            return bool(self._comparable(self.dates_at(np.array([time])))[0] >= start)

        last, ahead = int(self.times.max()), 0
        while not reached(last + ahead):
            if ahead >= MAX_ROWS:
                raise ValueError(
                    f"{name}={key!s} lies past the limit of {MAX_ROWS:,} rows after the sample."
                )
            ahead = min(2 * ahead + 1, MAX_ROWS)
        return bisect.bisect_left(range(last + ahead), True, key=reached)

    @staticmethod
    def _comparable(dates: pd.Index) -> Any:
        if isinstance(dates, pd.PeriodIndex):
            return dates.asi8
        return dates.tz_localize(None) if isinstance(dates, pd.DatetimeIndex) else dates.to_numpy()

    def _span(self, key: Any, name: str) -> tuple[Any, Any]:
        """The first and the last moment that a key names, or None if the labels are not ordered."""
        dates: Any = self.dates
        if not isinstance(dates, DATED) and dates.dtype.kind not in "iuf":
            return None, None
        try:
            if isinstance(key, bool):
                raise TypeError
            if not isinstance(dates, DATED):
                is_date = isinstance(key, datetime.date | pd.Period)
                value = key.year if is_date else float(key)
                return value - 1e-9, value + 1e-9
            if isinstance(key, numbers.Integral):
                key = str(key)
            if not isinstance(key, str | datetime.date | pd.Period | np.datetime64):
                raise TypeError
            if isinstance(key, str) and isinstance(
                read := read_text(pd.Index([key]), name), pd.PeriodIndex
            ):
                key = read[0]
            if isinstance(dates, pd.PeriodIndex):
                period = (
                    key.asfreq(dates.freq, "start")
                    if isinstance(key, pd.Period)
                    else pd.Period(key, freq=dates.freq)
                )
                return period.ordinal, period.ordinal
            if isinstance(key, str | pd.Period):
                return pd.Period(key).start_time, pd.Period(key).end_time
            moment = pd.Timestamp(key)
            moment = moment if moment.tz is None else moment.tz_convert(dates.tz).tz_localize(None)
            return moment, moment
        except (TypeError, ValueError):
            raise ValueError(f"{name}={key!r} is neither a date nor a row number.") from None

    def period(self) -> int | None:
        """The seasonal period that the dates imply, if any."""
        if months := months_in(self.step):
            return 12 // months if 12 % months == 0 and months < 12 else None
        if not isinstance(self.dates, DATED) or getattr(self.step, "n", 0) != 1:
            return None
        try:
            period = int(freq_to_period(self.step))
        except (ValueError, NotImplementedError):
            return None
        return period if period > 1 else None

    def unit(self) -> str | None:
        """What one period is called, if the dates say."""
        if not self.is_dated or self.step is None:
            return None
        if not isinstance(self.dates, DATED):
            return "year" if self.step == 1 and 1000 <= self.dates[0] < 2500 else None
        if months := months_in(self.step):
            return {1: "month", 3: "quarter", 12: "year"}.get(months)
        names = {
            "Week": "week",
            "Day": "day",
            "BusinessDay": "business day",
            "Hour": "hour",
            "Minute": "minute",
        }
        return names.get(type(self.step).__name__) if self.step.n == 1 else None

    def axis(self, times: Array) -> Array:
        """Values for the horizontal axis of a plot, at these periods."""
        if self.step is None:
            known = isinstance(self.dates, pd.DatetimeIndex) and times.max() <= self.times.max()
            return self.dates.to_numpy()[np.searchsorted(self.times, times)] if known else times
        dates = self.dates_at(times)
        return np.asarray(
            (dates.to_timestamp() if isinstance(dates, pd.PeriodIndex) else dates).to_numpy()
        )


def regular(index: pd.Index, step: Any) -> pd.Index:
    """Whole numbers as integers, and dates without a gap with their frequency."""
    if isinstance(index, pd.DatetimeIndex) and step is not None and type(step) is not pd.DateOffset:
        with contextlib.suppress(ValueError):
            return pd.DatetimeIndex(index, freq=step)
    if index.dtype.kind == "f" and not index.hasnans and (index == np.round(index)).all():
        return pd.Index(index.to_numpy(dtype=np.int64), name=index.name)
    return index
