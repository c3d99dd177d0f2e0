"""Putting rows in time order, unit by unit, and checking their dates."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from arexact._validation import MAX_ROWS, listed, warn
from arexact.base.input.time.calendars import DATED, calendar_of
from arexact.base.input.time.dating import (
    Dating,
    aligned,
    found_dating,
    given_dating,
    with_index_levels,
)
from arexact.base.input.time.timeline import Timeline, label, regular
from arexact.kernel.linalg import Array

# Text in these forms becomes the labels of results; other spellings stay as they were written.
_ISO = r"\d{4}-?Q[1-4]|\d{4}-\d\d|\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d)?)?"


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
        units = None if groups is None else _units(frame, groups, rows)
        dating, labels = None, frame.index[rows] if kept is not None else frame.index
        if time is True:
            raise ValueError("time must be a column, columns, an array or False, not True.")
        if time is None:
            dating = found_dating(
                frame if kept is None else frame.iloc[rows], panel=groups is not None
            )
        elif time is not False:
            dating = _taken(given_dating(frame, time), rows)
        keys = [] if dating is None else [_ranks(dating.dates)]
        if time is None and dating is not None and not dating.columns and _shown_as_dates(labels):
            labels = dating.dates.rename(labels.name)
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

    def label(self, row: int) -> str:
        dated = self.dating is not None and not pd.isna(self.dating.dates[row])
        text = label(self.dating.dates if self.dating is not None and dated else self.labels, row)
        return text if self.units is None else f"{text} in unit {self.units[row]}"

    def times(self) -> tuple[Array, Any]:
        """Each row's period, and the step. Rows without a date follow on."""
        if self.dating is None:
            codes = np.zeros(len(self.rows)) if self.units is None else self.units.codes
            return np.arange(len(codes)) - np.searchsorted(codes, codes), None
        dates = self.dating.dates
        distinct = (
            dates
            if dates.is_monotonic_increasing and dates.is_unique
            else dates.dropna().unique().sort_values()
        )
        times, step = calendar_of(distinct)
        return np.append(times, times.max(initial=0) + 1)[distinct.get_indexer(dates)], step

    def timeline(self, complete: Array, name: str) -> Timeline:
        """For the rows that are ``complete``; the others between them still mark the calendar."""
        ends = np.flatnonzero(complete)[[0, -1]]
        span = np.arange(ends[0], ends[1] + 1) if self.units is None else np.arange(len(complete))
        if self.dating is not None:
            self._check_dates(complete, name)
            span = span[self.dating.dates.notna()[span]]
        spanned, kept = self.take(span), np.flatnonzero(complete[span])
        (times, step), own = spanned.times(), spanned.take(kept)
        times = times[kept] - times[kept].min()
        by_row = Timeline.in_row_order(own.labels, times)
        if own.dating is None:
            if self.checked and by_row.step is None and self.units is None and len(kept) > 2:
                _warn_of_labels(own.labels)
            return by_row
        if step is None and len(kept) > 2:
            warn(
                "The dates follow no calendar, so the rows are taken in their present order, "
                "oldest first, as consecutive periods. That suits trading days; time=False "
                "silences this."
            )
        if times.max() > MAX_ROWS:
            raise ValueError(f"The dates span {times.max():,} periods; the limit is {MAX_ROWS:,}.")
        dates, columns = regular(own.dating.dates, step), own.dating.columns
        if not columns and not self.given and own.labels.equals(own.dating.dates):
            dates = dates.rename(own.labels.name)
            return Timeline(dates, dates, times, step, True)
        dates = dates.rename(columns[0] if len(columns) == 1 else None)
        by_label = not self.given and by_row.step is not None
        return Timeline(own.labels, dates, times, step, True, columns, by_label)

    def _check_dates(self, complete: Array, name: str) -> None:
        assert self.dating is not None
        dates, written, _ = self.dating
        if (undated := dates.isna() & complete).any():
            text = written[int(np.argmax(undated))]
            if not isinstance(text, tuple) and pd.isna(text):
                raise ValueError(f"{name!r} has a value in a row whose date is missing.")
            raise ValueError(
                f"The row labelled {text!r} is among dates, but is not one. Drop it, or correct "
                "its date."
            )
        (rows,) = complete.nonzero()
        repeated = np.diff(_ranks(dates)[rows]) == 0
        if self.units is not None:
            repeated &= np.diff(self.units.codes[rows]) == 0
        if repeated.any():
            advice = " If these are several units, use GLSExact with groups=." * (
                self.units is None
            )
            raise ValueError(
                f"{name!r} has more than one row for the date "
                f"{self.label(rows[np.argmax(repeated)])}.{advice} If other columns date the "
                "rows, name them with time=."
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


def _warn_of_labels(labels: pd.Index) -> None:
    if labels.dtype.kind not in "iuf":
        reason = f"Labels such as {labels[0]!r} are not dates"
    elif labels.has_duplicates:
        reason = "The row numbers repeat, as when frames are stacked"
    elif labels.is_monotonic_increasing:
        reason = "The row numbers skip, as when rows are dropped"
    else:
        reason = "The row numbers are out of order"
    warn(
        f"{reason}, and no column dates the rows. They are taken in their present order as "
        "consecutive periods. Name their dates with time=, or confirm this with time=False."
    )


def _units(frame: pd.DataFrame, groups: Any, rows: Array) -> pd.Categorical:
    if np.ndim(groups) == 0:
        frame = with_index_levels(frame)
        if groups not in frame:
            raise ValueError(
                f"groups= names {groups!r}, but the columns are {listed(frame.columns)}."
            )
        groups = frame[groups]
    if np.ndim(groups) != 1:
        raise ValueError("groups must be one column, or one array.")
    units = pd.Categorical(np.asarray(aligned(groups, frame, "groups"))[rows])
    if units.isna().any():
        raise ValueError(
            f"groups is missing in the row labelled {frame.index[rows[np.argmax(units.isna())]]!r}."
        )
    return units
