"""The time order of the rows: sorting, gaps, labels and future dates."""

import datetime
import numbers
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tsa.tsatools import freq_to_period

from arexact.kernel.linalg import Array

_DATED = (pd.DatetimeIndex, pd.PeriodIndex)
# Text that can be read as dates in one way only.
_WRITTEN_PERIODS = {r"\d{4}-?Q[1-4]": "Q", r"\d{4}-\d\d": "M"}
_WRITTEN_DATE = r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d)?)?"


def with_dates(index: pd.Index) -> pd.Index:
    """Turn date objects and ISO text, as a CSV file gives them, into dates."""
    if isinstance(index, (*_DATED, pd.MultiIndex)) or index.dtype.kind in "iuf":
        return index
    known = index.dropna()
    if known.inferred_type in ("date", "datetime", "datetime64"):
        return pd.DatetimeIndex(index)
    if known.inferred_type == "string" and len(known):
        for pattern, frequency in _WRITTEN_PERIODS.items():
            if known.str.fullmatch(pattern).all():
                return pd.PeriodIndex(index, freq=frequency)
        if known.str.fullmatch(_WRITTEN_DATE).all():
            return pd.DatetimeIndex(index)
    return index


def in_time_order(frame: pd.DataFrame) -> pd.DataFrame:
    """Sort the rows if they are dated. Rows without a date go last."""
    index = with_dates(frame.index)
    if index is not frame.index:
        frame = frame.set_axis(index)
    if not isinstance(index, _DATED) or index.is_monotonic_increasing:
        return frame
    return frame.sort_index(kind="stable")


def label(index: pd.Index, row: int) -> str:
    value = index[row]
    if isinstance(value, pd.Timestamp) and value == value.normalize():
        return str(value.date())
    return str(value)


@dataclass(frozen=True)
class Timeline:
    """Row labels in time order. ``step`` leads from one to the next, or is None if none does."""

    index: pd.Index
    step: Any

    @classmethod
    def check(cls, index: pd.Index, column: str) -> "Timeline":
        """Refuse repeated dates and gaps; ``column`` names the series in errors."""
        if isinstance(index, _DATED):
            if index.hasnans:
                raise ValueError(f"{column!r} has a value in a row whose date is missing.")
            if index.has_duplicates:
                date = label(index, int(np.argmax(index.duplicated())))
                raise ValueError(f"{column!r} has more than one row for the date {date}.")
            return cls._dated(index, column)
        if index.dtype.kind in "iuf" and not index.hasnans:
            values = index.to_numpy(dtype=float)
            if (values == values.round()).all() and not isinstance(index, pd.RangeIndex):
                index = pd.Index(values.astype(np.int64), name=index.name)
            steps = np.diff(values)
            even = len(steps) and steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-9, atol=0)
            return cls(index, index[1] - index[0] if even else None)
        return cls(index, None)

    @classmethod
    def _dated(cls, index: Any, column: str) -> "Timeline":
        if len(index) < 3:
            return cls(index, None)
        if isinstance(index, pd.PeriodIndex):
            steps = np.diff(index.asi8)
            if (steps == steps[0]).all() and (steps[0] == index.freq.n or steps[0] > 1):
                return cls(index, index[1] - index[0])
            calendar = index.freq.rule_code[0] in "YAQM"
        else:
            if frequency := index.freq or _inferred_frequency(index):
                index = pd.DatetimeIndex(index, freq=frequency)
                return cls(index, index.freq)
            steps = np.diff(np.asarray(12 * index.year + index.month))
            calendar = bool(steps.all())
            if calendar and (steps == steps[0]).all():
                return cls(index, pd.DateOffset(months=int(steps[0])))
        if calendar:
            row = int(np.argmax(steps > steps.min()))
            raise ValueError(
                f"{column!r} has a gap between {label(index, row)} and {label(index, row + 1)}"
                f"{_first_missing(index, row, int(steps.min()))}. A series is never joined across "
                "a hole: supply the missing rows, or use the rows on one side."
            )
        return cls(index, None)

    def __len__(self) -> int:
        return len(self.index)

    def extended(self, size: int) -> pd.Index:
        """Labels for the first ``size`` rows; past an irregular sample, all become row numbers."""
        extra = size - len(self)
        if extra <= 0:
            return self.index[:size]
        first, last = self.index[0], self.index[-1]
        if self.step is None:
            return pd.RangeIndex(size)
        if getattr(self.index, "freq", None) == self.step:
            make = pd.date_range if isinstance(first, pd.Timestamp) else pd.period_range
            return make(first, periods=size, freq=self.step, name=self.index.name)
        future = [last + self.step * ahead for ahead in range(1, extra + 1)]
        return self.index.append(pd.Index(future, name=self.index.name))

    def row_of(self, key: Any, name: str) -> int:
        """The row of a date or a row number, which may lie past the end of the sample.

        An integer is a row number, unless the index holds integers, such as years, that start
        above the number of rows and the integer is not below the first.
        """
        index, first = self.index, self.index[0]
        if isinstance(key, numbers.Integral) and not isinstance(key, bool):
            row = int(key)
            if not (index.dtype.kind in "iu" and len(self) < first <= row):
                if row < -len(self):
                    raise ValueError(f"{name}={key} lies before the sample of {len(self)} rows.")
                return row + len(self) if row < 0 else row
        elif isinstance(index, _DATED):
            key = self._as_date(key, name)
        if key in index:
            return int(np.flatnonzero(index == key)[0])
        if self.step is not None and isinstance(key, type(first) | int) and key > index[-1]:
            size = 2 * len(self)
            while (longer := self.extended(size))[-1] < key:
                size *= 2
            if key in longer:
                return int(longer.get_loc(key))
        raise ValueError(
            f"{name}={key!s} is not a row number or a date of the series, which runs from "
            f"{label(index, 0)} to {label(index, -1)}."
        )

    def _as_date(self, key: Any, name: str) -> Any:
        index: Any = self.index
        try:
            if not isinstance(key, str | datetime.date | pd.Period | np.datetime64):
                raise TypeError
            if isinstance(index, pd.PeriodIndex):
                return pd.Period(key, freq=index.freq)
            if isinstance(key, str | pd.Period):
                # "1990Q2" names the first row dated within that quarter.
                within = pd.Period(key)
                ahead = self.extended(len(self) + (0 if self.step is None else 1))
                while self.step is not None and ahead[-1].tz_localize(None) < within.start_time:
                    ahead = self.extended(2 * len(ahead))
                row = ahead.tz_localize(None).searchsorted(within.start_time)
                if row < len(ahead) and ahead[row].tz_localize(None) <= within.end_time:
                    return ahead[row]
                key = within.start_time
            date = pd.Timestamp(key)
            return date.tz_localize(index.tz) if date.tz is None else date
        except (TypeError, ValueError):
            raise ValueError(f"{name}={key!r} is neither a date nor a row number.") from None

    def period(self) -> int | None:
        """The seasonal period that the dates imply, if any."""
        if getattr(self.index, "freq", None) is None or getattr(self.step, "n", 0) != 1:
            return None
        try:
            period = int(freq_to_period(self.step))
        except ValueError:
            return None
        return period if period > 1 else None

    def times(self) -> Array:
        """Values for the horizontal axis of a plot."""
        if isinstance(self.index, pd.PeriodIndex):
            return self.index.to_timestamp().to_numpy()
        plottable = isinstance(self.index, pd.DatetimeIndex) or self.step is not None
        return self.index.to_numpy() if plottable else np.arange(len(self))


def _inferred_frequency(index: pd.DatetimeIndex) -> Any:
    with warnings.catch_warnings():
        # pandas warns that this will become an offset instead of text. Either will do.
        warnings.simplefilter("ignore")
        return index.inferred_freq


def _first_missing(index: Any, row: int, step: int) -> str:
    if isinstance(index, pd.PeriodIndex):
        return f": {pd.Period(ordinal=index[row].ordinal + step, freq=index.freq)} is missing"
    offset = pd.offsets.MonthEnd(step) if index[row].is_month_end else pd.DateOffset(months=step)
    return f": {(index[row] + offset).date()} is missing"
