"""Matching labelled values to a model's own dates and units.

Controls, weights, exposures and the regressors of predictions all find their rows here.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from arexact._validation import listed
from arexact.data import columns
from arexact.data.time.calendars import DATED
from arexact.data.time.dating import (
    Dating,
    aligned,
    detected_dating,
    given_dating,
    with_index_levels,
)
from arexact.data.time.timeline import Timeline, label
from arexact.data.time.zones import in_zone, wall_clock
from arexact.kernel.linalg import Array


class RowLabels(NamedTuple):
    """Some ``rows`` of the user's ``frame``, with their dates and units if they have any.

    Other dates are read as those of ``timeline`` were.
    """

    frame: pd.DataFrame
    rows: Array
    timeline: Timeline
    dates: pd.Index | None
    units: Array | None = None

    def table(self, given: Any, role: str, *, may_lack: bool = False) -> pd.DataFrame:
        """The given values in these rows. With ``may_lack``, a date that they lack gets NaN.

        They go by date and unit if they have those, else by the frame's labels, else by position.
        """
        table = columns.as_frame(given, role)[0]
        if not columns.has_labels(given):
            return self._by_position(table, role)
        is_same = table.index.equals(self.frame.index)
        unit_level = None if is_same else self._unit_level(table.index)
        if unit_level is not None and table.index.nlevels == 1:
            return self._by_key(table, table.index, pd.Index(self.units), role)
        undivided = table if unit_level is None else table.droplevel(unit_level)
        # A lone column holds the values, whatever its name suggests.
        labelled = undivided if table.shape[1] > 1 else undivided.iloc[:, :0]
        dating = None if self.dates is None else dating_like(self.timeline, labelled)
        if dating is None or (is_same and not dating.columns):
            return self._by_label(table, role)
        assert self.dates is not None
        keys = comparable_dates(self.timeline, dating.dates, self.dates)
        if unit_level is not None:
            units = table.index.get_level_values(unit_level), self.units
            keys = [pd.MultiIndex.from_arrays(pair) for pair in zip(units, keys)]
        is_found = keys[1].isin(keys[0])
        if not (is_found.any() if may_lack else is_found.all()):
            raise ValueError(
                f"{role} is dated {_span_text(dating.dates)} and the outcome "
                f"{_span_text(self.dates)}, so their labels do not match at "
                f"{label(self.dates, int(is_found.argmin()))}. Pass values for the outcome's dates."
            )
        table = table.drop(columns=[name for name in dating.columns if name in table])
        if keys[0].equals(keys[1]):
            return table
        is_wanted = keys[0].isin(keys[1])
        return self._by_key(table[is_wanted], keys[0][is_wanted], keys[1], role)

    def values(self, given: Any, role: str) -> Array:
        """One number for each of these rows, from the name of a column, an array or a number."""
        if isinstance(given, str):
            frame = with_index_levels(self.frame)
            if given not in frame:
                raise ValueError(
                    f"{role}= names {given!r}, but the columns are {listed(frame.columns)}."
                )
            given = frame[given]
        elif isinstance(given, dict):
            given = pd.Series(given)
        elif np.isscalar(given):
            given = np.full(len(self.frame), given)
        table = self.table(given, role)
        if table.shape[1] != 1:
            raise ValueError(f"{role} must be one column, or one array.")
        return columns.as_floats(table.iloc[:, 0], role)

    def _unit_level(self, index: pd.Index) -> int | None:
        """The level of an index that names every unit, unless it only numbers the rows."""
        if self.units is None or (index.nlevels == 1 and len(index) == len(self.frame)):
            return None
        units = pd.Index(self.units).unique()
        levels = range(index.nlevels)
        return next((at for at in levels if units.isin(index.get_level_values(at)).all()), None)

    def _by_key(
        self, table: pd.DataFrame, keys: pd.Index, wanted: pd.Index, role: str
    ) -> pd.DataFrame:
        if keys.has_duplicates:
            advice = " Label it by unit and date, or pass an array." * (self.units is not None)
            raise ValueError(
                f"{role} has more than one row for {table.index[keys.duplicated()][0]!s}, or for "
                f"its period.{advice}"
            )
        return table.reset_index(drop=True).reindex(keys.get_indexer(wanted))

    def _by_label(self, table: pd.DataFrame, role: str) -> pd.DataFrame:
        labels = self.frame.index
        index = table.index
        if self.dates is None and isinstance(index, DATED) and not isinstance(labels, DATED):
            if not index.is_monotonic_increasing:
                raise ValueError(
                    f"{role} is dated and not in time order, and the outcome has no dates. Give "
                    "it its dates, as an index or with time=."
                )
        elif len(table) != len(labels) and index.is_unique and labels.isin(index).any():
            return table.reindex(labels[self.rows])
        return aligned(table, self.frame, role).iloc[self.rows]

    def _by_position(self, table: pd.DataFrame, role: str) -> pd.DataFrame:
        if len(table) != len(self.frame):
            raise ValueError(
                f"{role} has {len(table)} values, but the data have {len(self.frame)} rows."
            )
        return table.iloc[self.rows]


def _span_text(dates: pd.Index) -> str:
    dates = dates.dropna().sort_values()
    return f"{label(dates, 0)} to {label(dates, -1)}"


def dating_like(timeline: Timeline, frame: pd.DataFrame) -> Dating | None:
    """The dates of other rows, in the kind that a timeline has; None if either has no dates."""
    if not timeline.is_dated:
        return None
    names = timeline.columns
    if names and all(name in with_index_levels(frame) for name in names):
        time = list(names) if names[1:] else names[0]
        dating: Dating | None = given_dating(frame, time, timeline.conventions)
    else:
        dating = detected_dating(frame, timeline.conventions)
    if dating is None:
        return None
    ours = timeline.dates
    theirs = dating.dates
    if isinstance(ours, pd.DatetimeIndex) and isinstance(theirs, pd.PeriodIndex):
        # The middle of a period lies in it under any convention.
        starts = theirs.to_timestamp()
        theirs = starts + ((theirs + 1).to_timestamp() - starts) / 2
    if isinstance(ours, pd.PeriodIndex) and isinstance(theirs, pd.DatetimeIndex):
        theirs = wall_clock(theirs).to_period(ours.freq)
    elif isinstance(ours, pd.PeriodIndex) and isinstance(theirs, pd.PeriodIndex):
        theirs = theirs.asfreq(ours.freq)
    elif isinstance(ours, pd.DatetimeIndex) and isinstance(theirs, pd.DatetimeIndex):
        is_zoned = ours.tz is not None and theirs.tz is not None
        theirs = theirs.tz_convert(ours.tz) if is_zoned else in_zone(wall_clock(theirs), ours.tz)
    elif isinstance(theirs, DATED) and not isinstance(ours, DATED):
        theirs = pd.Index(theirs.year)
    elif isinstance(ours, DATED) and not isinstance(theirs, DATED):
        if timeline.step is None or theirs.hasnans:
            return None
        periods = [timeline.time_of(str(int(year)), "A date", is_start=True) for year in theirs]
        theirs = timeline.dates_at(np.array(periods))
    return dating._replace(dates=theirs)


def comparable_dates(timeline: Timeline, dates: pd.Index, wanted: pd.Index) -> list[pd.Index]:
    """Two sets of dates as they are if all the wanted ones are there, and else as periods.

    So any day of a period will do, if it is the only one.
    """
    if not isinstance(dates, pd.DatetimeIndex) or wanted.isin(dates).all():
        return [dates, wanted]
    if timeline.step is None:
        return [wall_clock(part).normalize() for part in (dates, wanted)]
    periods = np.full(len(dates), -1)
    is_near = np.asarray(dates <= timeline.dates_at(timeline.times_of(wanted).max()[None] + 1)[0])
    if is_near.any():
        periods[is_near] = timeline.times_of(dates[is_near])
    return [pd.Index(periods), pd.Index(timeline.times_of(wanted))]


def rows_at(timeline: Timeline, frame: pd.DataFrame, wanted: pd.Index, what: str) -> Array | None:
    """The rows of a frame of regressors that have the wanted dates; None if it is not dated."""
    dating = dating_like(timeline, frame)
    if dating is None:
        return None
    dates = dating.dates
    keys, wanted_keys = comparable_dates(timeline, dates, wanted)
    (known,) = keys.isin(wanted_keys).nonzero()
    if (repeated := keys[known].duplicated()).any():
        raise ValueError(f"exog has more than one row for {label(dates, known[repeated][0])}.")
    rows = keys[known].get_indexer(wanted_keys)
    if (rows < 0).any():
        advice = " For rows after the sample, pass end= or call forecast(steps, exog=...)."
        raise ValueError(
            f"exog is dated {_span_text(dates)} and lacks {label(wanted, int(rows.argmin()))}: the "
            f"{what} runs from {_span_text(wanted)}, so {len(wanted)} are needed."
            + advice
            * (what == "sample")
        )
    return np.asarray(known[rows])
