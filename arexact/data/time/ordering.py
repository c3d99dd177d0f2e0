"""Putting rows in time order, unit by unit, and checking their dates."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from arexact._validation import MAX_ROWS, first_few, warn
from arexact.data.time.calendars import DATED, Calendar, calendar_of, is_trading
from arexact.data.time.conventions import Conventions
from arexact.data.time.dating import (
    Dating,
    detected_dating,
    given_dating,
)
from arexact.data.time.frequency import freq_name, in_periods, shared_freq, stated_calendar
from arexact.data.time.timeline import Timeline, label, regular, step_name
from arexact.data.units import refuse_slips, units_of
from arexact.kernel.linalg import Array

# Text in these forms becomes the labels of results; other spellings stay as they were written.
_ISO = r"\d{4}-?Q[1-4]|\d{4}-\d\d|\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d)?)?"
# With fewer dates, none is far from the rest. From this size on, a number may pack a year.
_LEAST_DATES_TO_JUDGE = 8
_LEAST_PACKED = 10_000
# A first or last date is stray beyond this many usual steps, and this share of the others' range.
_STRAY_STEPS = 10
_STRAY_SHARE = 0.2
# Markets close for up to ten days, at the Chinese New Year. A longer break is a hole in the data.
_LONGEST_CLOSURE = pd.Timedelta(days=14)


@dataclass(frozen=True)
class Ordering:
    """``rows`` are positions in the user's frame. The rest is in their order.

    ``checked`` is false under ``time=False``, and ``given`` true if ``time=`` named the dates.
    """

    rows: Array
    labels: pd.Index
    dating: Dating | None
    units: pd.Categorical | None
    checked: bool
    given: bool

    @classmethod
    def of(
        cls,
        frame: pd.DataFrame,
        time: Any = None,
        groups: Any = None,
        kept: Array | None = None,
        freq: Any = None,
    ) -> "Ordering":
        """Sort the rows, or those at the positions ``kept``. Rows without a date go last."""
        rows = np.arange(len(frame)) if kept is None else kept
        units = None if groups is None else units_of(frame, groups, rows)
        labels = frame.index if kept is None else frame.index[rows]
        if time is True:
            raise ValueError("time must be a column, columns, an array or False, not True.")
        known = Conventions(freq=freq_name(freq))
        dating = None
        if time is None:
            chosen = frame if kept is None else frame.iloc[rows]
            dating = detected_dating(chosen, known, panel=groups is not None)
        elif time is not False:
            dating = _taken(given_dating(frame, time, known), rows)
        if dating is None and freq is not None:
            raise ValueError("freq= needs dates, and nothing dates the rows. Name them with time=.")
        if time is None and dating is None:
            dating = _by_row_numbers(chosen, units)
        if time is None and dating is not None and not dating.columns and _shown_as_dates(labels):
            labels = dating.dates.rename(labels.name)
        if dating is not None:
            if units is not None:
                refuse_slips(units, dating.dates)
            dating = _on_one_calendar(dating, units)
        keys = [] if dating is None else [_ranks(dating.dates)]
        keys += [] if units is None else [units.codes]
        order = np.lexsort(keys) if keys else np.arange(len(rows))
        return cls(rows, labels, dating, units, time is not False, time is not None).take(order)

    def take(self, positions: Array) -> "Ordering":
        if len(positions) == len(self.rows) and (np.diff(positions) > 0).all():
            return self
        if len(positions) and (np.diff(positions) == 1).all():
            positions = slice(positions[0], positions[-1] + 1)  # type: ignore[assignment]
        dating = None if self.dating is None else _taken(self.dating, positions)
        units = None if self.units is None else self.units[positions]
        return replace(
            self,
            rows=self.rows[positions],
            labels=self.labels[positions],
            dating=dating,
            units=units,
        )

    @property
    def unit_codes(self) -> Array | None:
        return None if self.units is None else self.units.codes

    def label(self, row: int) -> str:
        dated = self.dating is not None and not pd.isna(self.dating.dates[row])
        text = label(self.dating.dates if self.dating is not None and dated else self.labels, row)
        return text if self.units is None else f"{text} in unit {self.units[row]}"

    def calendar(self) -> Calendar:
        """Each row's period, and the step. Rows without a date follow on."""
        if self.dating is None:
            codes = np.zeros(len(self.rows)) if self.units is None else self.units.codes
            return Calendar(np.arange(len(codes)) - np.searchsorted(codes, codes), None)
        dates = self.dating.dates
        distinct = (
            dates
            if dates.is_monotonic_increasing and dates.is_unique
            else dates.dropna().unique().sort_values()
        )
        freq = self.dating.conventions.freq
        calendar = (
            stated_calendar(distinct, freq) if freq and len(distinct) else calendar_of(distinct)
        )
        times = np.append(calendar.times, calendar.times.max(initial=0) + 1)
        return calendar._replace(times=times[distinct.get_indexer(dates)])

    def timeline(self, complete: Array, name: str) -> Timeline:
        """For the rows that are ``complete``; the others between them still mark the calendar."""
        ends = np.flatnonzero(complete)[[0, -1]]
        span = np.arange(ends[0], ends[1] + 1) if self.units is None else np.arange(len(complete))
        if self.dating is not None:
            self._check_dates(complete, name)
            span = span[self.dating.dates.notna()[span]]
        self._check_units(complete)
        spanned = self.take(span)
        kept = np.flatnonzero(complete[span])
        used = spanned.take(kept)
        calendar = spanned.calendar()
        step = calendar.step
        times = calendar.times[kept] - calendar.times[kept].min()
        if spanned.dating is not None:
            _check_calendar(spanned.dating, calendar)
        by_row = Timeline.in_row_order(used.labels, times)
        if used.dating is None:
            if self.checked and used.labels.dtype.kind not in "iuf" and self.units is None:
                warn(
                    f"Labels such as {used.labels[0]!r} are not dates, and no column dates the "
                    "rows. They are taken in their present order as consecutive periods. Name "
                    "their dates with time=, or confirm this with time=False."
                )
            return by_row
        if step is None and len(kept) > 2:
            _check_trading_days(spanned.dating)
        if times.max() > MAX_ROWS:
            raise ValueError(f"The dates span {times.max():,} periods; the limit is {MAX_ROWS:,}.")
        dates = regular(used.dating.dates, step)
        columns = used.dating.columns
        read: dict[str, Any] = {
            "conventions": used.dating.conventions,
            "year_start": calendar.year_start,
            "passed": self._passed(span, calendar.times - calendar.times[kept].min()),
        }
        if not columns and not self.given and used.labels.equals(used.dating.dates):
            dates = dates.rename(used.labels.name)
            return Timeline(dates, dates, times, step, True, **read)
        dates = dates.rename(columns[0] if len(columns) == 1 else None)
        by_label = (
            not self.given and by_row.step is not None and used.dating.conventions.freq is None
        )
        return Timeline(used.labels, dates, times, step, True, columns, by_label, **read)

    def _passed(self, span: Array, times: Array) -> Array:
        """The periods of all the distinct dates that were passed, from those of ``span``."""
        assert self.dating is not None
        dates = self.dating.dates
        earlier = dates[dates < dates[span].min()].nunique()
        later = dates[dates > dates[span].max()].nunique()
        before = times.min() - np.arange(earlier, 0, -1)
        return np.concatenate([before, np.unique(times), times.max() + 1 + np.arange(later)])

    def _check_dates(self, complete: Array, name: str) -> None:
        assert self.dating is not None
        dates, written, _, _ = self.dating
        if (undated := dates.isna() & complete).any():
            text = written[int(np.argmax(undated))]
            if not isinstance(text, tuple) and pd.isna(text):
                row = int(np.argmax(undated))
                unit = "" if self.units is None else f", of the unit {self.units[row]!r}"
                raise ValueError(
                    f"{name!r} has a value in a row whose date is missing: the row labelled "
                    f"{self.labels[row]}{unit}. If it is a total, drop it."
                )
            raise ValueError(
                f"The row labelled {text!r} is among dates, but is not one. Drop it, or correct "
                "its date."
            )
        self._check_units(complete)
        (rows,) = complete.nonzero()
        repeated = np.diff(_ranks(dates)[rows]) == 0
        if self.units is not None:
            repeated &= np.diff(self.units.codes[rows]) == 0
        if repeated.any():
            advice = " If these are several units, name their column with groups=." * (
                self.units is None
            )
            raise ValueError(
                f"{name!r} has more than one row for the date "
                f"{self.label(rows[np.argmax(repeated)])}.{advice} If other columns date the "
                "rows, name them with time=; time=False takes them in their order."
            )

    def _check_units(self, complete: Array) -> None:
        """A row without values, as at the end of a spreadsheet, needs no unit."""
        if self.units is not None and (lacking := self.units.isna() & complete).any():
            raise ValueError(
                f"groups is missing in the row labelled {self.labels[int(np.argmax(lacking))]}."
            )


def _on_one_calendar(dating: Dating, units: pd.Categorical | None) -> Dating:
    freq = dating.conventions.freq
    if freq is None and units is not None:
        freq = shared_freq(dating.dates, units.codes)
    if freq is None or not dating.dates.notna().any():
        return dating
    conventions = replace(dating.conventions, freq=freq)
    name_weeks = bool(conventions.weeks or conventions.anchor)
    dates = in_periods(dating.dates, freq, name_weeks=name_weeks)
    return dating._replace(dates=dates, conventions=conventions)


def _by_row_numbers(frame: pd.DataFrame, units: pd.Categorical | None) -> Dating | None:
    """Where nothing else dates the rows, their numbers do, unless those simply count them."""
    labels = frame.index
    if labels.dtype.kind not in "iuf" or len(labels) < 3:
        return None
    steps = np.diff(labels.to_numpy(dtype=float))
    if steps[0] > 0 and np.allclose(steps, steps[0]):
        return None
    if units is not None:
        if labels.is_unique:
            reason = "skip or are out of order, so the units' rows may not be of the same dates"
        elif pd.MultiIndex.from_arrays([units, labels]).is_unique:
            return Dating(labels, labels, Conventions())
        else:
            reason = "repeat within a unit"
    elif labels.has_duplicates:
        reason = "repeat, as when frames are stacked"
    elif counter := next((name for name, column in frame.items() if _counts_rows(column)), None):
        reason = f"skip or are out of order, and the column {counter!r} counts the rows otherwise"
    elif 2 * len(labels) < np.ptp(calendar_of(labels.dropna().sort_values()).times):
        reason = "skip more rows than they hold, as when one unit is taken from a table"
    else:
        warn(
            "No column dates the rows, so their numbers do: the rows are sorted by them, and a "
            "skipped number is a gap. Name the dates with time=, or pass time=False for row order."
        )
        return Dating(labels, labels, Conventions())
    raise ValueError(
        f"No column dates the rows, and their numbers {reason}. Name the dates with time=, or "
        "pass time=False to take the rows in their order, as consecutive periods."
    )


def _counts_rows(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf" and bool((column.diff().iloc[1:] == 1).fillna(False).all())


def _check_trading_days(dating: Dating | None) -> None:
    """Dates without a calendar count as consecutive only if they are those of a market."""
    assert dating is not None
    dates = dating.dates.unique().sort_values()
    is_market = isinstance(dates, DATED) and is_trading(dates)
    if is_market:
        moments = dates.to_timestamp() if isinstance(dates, pd.PeriodIndex) else dates
        apart = moments[1:] - moments[:-1]
        is_market = apart.median().days <= 1 and apart.max() <= _LONGEST_CLOSURE
    if not is_market:
        raise ValueError(
            f"The dates {first_few(label(dates, row) for row in range(len(dates)))} follow no "
            'calendar, and are not trading days. State their calendar with freq=, such as "B", "W" '
            'or "M". For consecutive waves, pass their numbers as time=, or sort the rows and '
            "pass time=False."
        )
    warn(
        "The dates follow no calendar, and are taken as consecutive trading days, oldest first. "
        'time=False silences this, and freq="B" makes a gap of each holiday.'
    )


def _check_calendar(dating: Dating, calendar: Calendar) -> None:
    """Refuse a date far from all others, and warn of a step that leaves most periods empty."""
    dates = dating.dates.unique().sort_values()
    if len(dates) < _LEAST_DATES_TO_JUDGE or dating.conventions.freq is not None:
        return
    places = np.asarray(dates.asi8 if isinstance(dates, DATED) else dates, dtype=float)
    apart = np.diff(places)
    for end, others in ((0, dates[1:]), (-1, dates[:-1])):
        # A series of summers alone has long steps inside too.
        usual = max(_STRAY_STEPS * np.median(apart), 2 * np.delete(apart, end).max())
        rest = np.ptp(places) - apart[end]
        if apart[end] > min(max(usual, _STRAY_SHARE * rest), rest):
            raise ValueError(
                f"The date {label(dates, end)} lies far from all the others, which run from "
                f"{label(others, 0)} to {label(others, -1)}. If it is a slip, correct it. To keep "
                "it, state the calendar with freq=, or add the periods between as rows of NaN."
            )
    periods = np.ptp(calendar.times) + 1
    if (isinstance(dates, DATED) or places.min() >= _LEAST_PACKED) and 2 * len(dates) < periods:
        warn(
            f"The dates are read with a step of {step_name(calendar.step, dates)}, which leaves "
            f"{periods - len(dates):,} of {periods:,} periods without a row. Confirm or correct "
            "the calendar with freq=."
        )


def _taken(dating: Dating, positions: Any) -> Dating:
    return dating._replace(dates=dating.dates[positions], written=dating.written[positions])


def _ranks(dates: pd.Index) -> Array:
    codes = pd.factorize(dates, sort=True)[0]
    return np.where(codes < 0, len(dates), codes)


def _shown_as_dates(labels: pd.Index) -> bool:
    if isinstance(labels, (*DATED, pd.MultiIndex)) or labels.dtype.kind in "iuf":
        return False
    known = labels.dropna()
    if known.inferred_type == "string":
        return bool(
            known.str.fullmatch(_ISO).all()
            and not known.str.fullmatch(r"\d{4}-(1[3-9]|[2-9]\d)").any()
        )
    return known.inferred_type in ("date", "datetime", "datetime64", "period")
