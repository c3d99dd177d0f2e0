"""Who is treated, from when to when. One date for one series is the plain case."""

import itertools
import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from arexact._validation import MAX_INTERVENTIONS, MAX_ROWS, check_int, listed
from arexact.data.sample import Sample
from arexact.kernel.linalg import Array

# The first treated period of a unit that is never treated.
NEVER = 2**40


class PeriodNumber(int):
    """A date as its number of periods since the first."""


class TooFewRowsError(ValueError):
    """One side of an intervention cannot bear its terms."""


class Schedule(NamedTuple):
    """``starts`` has each intervention's first treated period: one for all rows, or for each unit.

    A temporary policy has its last treated periods in ``lasts``, likewise. ``is_listed`` says that
    the interventions came as a list, whose dates go into the names of their terms.
    """

    starts: tuple[tuple[int, ...], ...] = ()
    is_listed: bool = False
    lasts: tuple[int, ...] = ()

    @property
    def is_by_unit(self) -> bool:
        return bool(self.starts) and len(self.starts[0]) > 1

    @property
    def has_controls(self) -> bool:
        """Whether some units are treated at a date at which others are not."""
        return self.is_by_unit and len(set(zip(self.starts[0], self.lasts or self.starts[0]))) > 1

    @property
    def first(self) -> int:
        """The first period in which any unit is treated."""
        return min(self.starts[0])

    def spans(self, n_units: int) -> tuple[Array, Array]:
        """Each unit's first and last treated period, which are ``NEVER`` where it has none."""
        starts = self.starts[0] if self.starts else NEVER
        return np.broadcast_to(starts, n_units), np.broadcast_to(self.lasts or NEVER, n_units)

    def is_treated(self, sample: Sample) -> Array:
        """Whether each row of a sample is treated."""
        starts, lasts = (ends[sample.dates.units] for ends in self.spans(len(sample.dates.firsts)))
        return np.asarray((sample.times >= starts) & (sample.times <= lasts))

    def cells(self, n_units: int, periods: Array) -> tuple[Array, Array]:
        """The unit and the period of each treated cell among these periods, unit by unit."""
        starts, lasts = self.spans(n_units)
        units, places = ((periods >= starts[:, None]) & (periods <= lasts[:, None])).nonzero()
        return units, periods[places]

    def moved_to(self, period: int) -> "Schedule":
        """A false intervention, which all treated units start then, and which lasts as long."""
        starts, lasts = self.spans(len(self.starts[0]))
        is_ended = (starts < NEVER) & (lasts < NEVER)
        moved = (
            np.where(starts < NEVER, period, NEVER),
            np.where(is_ended, period + lasts - starts, NEVER),
        )
        return Schedule(
            (tuple(moved[0].tolist()),), False, tuple(moved[1].tolist()) * bool(self.lasts)
        )

    def earlier_by(self, periods: int) -> "Schedule":
        """The schedule whose starts all come that much earlier, and whose ends stay."""
        starts = (tuple(at - periods * (at < NEVER) for at in each) for each in self.starts)
        return self._replace(starts=tuple(starts))

    def of_units(self, is_kept: Array) -> "Schedule":
        """The schedule of some units of a panel whose starts are by unit."""
        starts, lasts = (
            tuple(itertools.compress(periods, is_kept)) for periods in (self.starts[0], self.lasts)
        )
        return Schedule((starts,), self.is_listed, lasts)

    def as_keyword(self, sample: Sample, *, as_dates: bool = False) -> Any:
        """An ``intervention=`` that gives this again. Dates still do when rows are added."""

        def date(period: int) -> Any:
            if as_dates and sample.timeline.is_dated:
                return sample.timeline.date_at(period)
            return PeriodNumber(period)

        if self.is_by_unit:
            assert sample.units is not None
            pairs = zip(sample.units.categories, self.starts[0])
            return {unit: date(start) for unit, start in pairs if start < NEVER}
        dates = [date(start) for (start,) in self.starts]
        return dates if self.is_listed else next(iter(dates), None)

    def end_as_keyword(self, sample: Sample, *, as_dates: bool = False) -> Any:
        """An ``until=`` that gives these last periods again."""
        if min(self.lasts, default=NEVER) == NEVER:
            return None
        return Schedule((self.lasts,)).as_keyword(sample, as_dates=as_dates)


def schedule_of(sample: Sample, intervention: Any) -> Schedule:
    if intervention is None:
        return Schedule()
    if isinstance(intervention, Schedule):
        return intervention
    if isinstance(intervention, Mapping) or _names_units(sample, intervention):
        return Schedule((_starts_by_unit(sample, intervention),))
    is_listed = np.ndim(intervention) > 0
    dates = list(intervention) if is_listed else [intervention]
    if len(dates) > MAX_INTERVENTIONS:
        raise ValueError(
            f"intervention lists {len(dates):,} dates; the limit is {MAX_INTERVENTIONS}."
        )
    starts = sorted(_common_start(sample, date) for date in dates)
    if not starts or len(set(starts)) < len(starts):
        raise ValueError(
            "intervention must be a date, a list of different dates, or in a panel a dict or a "
            "Series from units to dates."
        )
    return Schedule(tuple((start,) for start in starts), is_listed)


def with_end(sample: Sample, schedule: Schedule, until: Any) -> Schedule:
    """The schedule of a temporary policy, whose last treated date is ``until``."""
    if until is None:
        return schedule
    if len(schedule.starts) != 1:
        raise ValueError(
            "until= ends one policy, so intervention= must be one date, or one for each unit."
        )
    (starts,) = schedule.starts
    if isinstance(until, Mapping) or _names_units(sample, until):
        lasts = _lasts_by_unit(sample, until)
    else:
        lasts = [period_of(sample, until, "until", last=True)] * len(starts)
        lasts = [NEVER if start == NEVER else last for start, last in zip(starts, lasts)]
    if len(starts) < len(lasts):
        starts *= len(lasts)
    for unit, (start, last) in enumerate(zip(starts, lasts)):
        if last < start:
            whose = (
                f" of {sample.units.categories[unit]!r}"
                if sample.units is not None and len(starts) > 1
                else ""
            )
            when = (
                "which is never treated"
                if start == NEVER
                else f"at {sample.timeline.label_at(start)}"
            )
            raise ValueError(
                f"until={sample.timeline.label_at(last)} lies before the start{whose}, {when}."
            )
    return Schedule((starts,), schedule.is_listed, tuple(lasts))


def _lasts_by_unit(sample: Sample, dates: Any) -> list[int]:
    """A unit that is absent, or has no date, stays treated."""
    if sample.units is None:
        raise ValueError("until= by unit needs a panel: pass groups=.")
    lasts = dict.fromkeys(sample.units.categories, NEVER)
    for unit, date in dates.items():
        if unit not in lasts:
            raise ValueError(f"until names the unit {unit!r}, which has no rows.")
        if _is_date(date):
            lasts[unit] = period_of(sample, _whole(date), f"until[{unit!r}]", last=True)
    return list(lasts.values())


def _is_date(value: Any) -> bool:
    return not pd.isna(value) and not (isinstance(value, float) and value == np.inf)


def _whole(date: Any) -> Any:
    """A Series with a missing value holds its whole numbers as floats."""
    return int(date) if isinstance(date, float) and date.is_integer() else date


def _common_start(sample: Sample, date: Any) -> int:
    start = period_of(sample, date, "intervention", is_start=sample.units is not None)
    # Before the sample, the plain reading says why it is refused.
    return start if start >= 0 else period_of(sample, date, "intervention")


def _names_units(sample: Sample, intervention: Any) -> bool:
    """A Series is a plain list only if its labels are row numbers that name no unit."""
    if sample.units is None or not isinstance(intervention, pd.Series):
        return False
    labels = intervention.index
    return labels.dtype.kind != "i" or bool(labels.isin(sample.units.categories).any())


def _starts_by_unit(sample: Sample, dates: Mapping[Any, Any] | pd.Series) -> tuple[int, ...]:
    if sample.units is None:
        raise ValueError("An intervention by unit needs a panel: pass groups=.")
    units = sample.units.categories
    starts = dict.fromkeys(units, NEVER)
    given = {}
    if isinstance(dates, pd.Series) and dates.index.has_duplicates:
        unit = dates.index[dates.index.duplicated()][0]
        raise ValueError(f"intervention has more than one date for the unit {unit!r}.")
    for unit, date in dates.items():
        if unit not in starts:
            raise ValueError(
                f"intervention names the unit {unit!r}, which has no rows. The units are "
                f"{listed(units[:20])}{' and more' if len(units) > 20 else ''}."
            )
        if np.ndim(date):
            raise ValueError(f"intervention[{unit!r}] must be one date, or None for a control.")
        if _is_date(date):
            given[unit] = _whole(date)
    for unit, date in _without_zeros_for_never(sample, given).items():
        starts[unit] = period_of(sample, date, f"intervention[{unit!r}]", is_start=True)
    if min(starts.values()) == NEVER:
        raise ValueError("intervention treats no unit.")
    return tuple(starts.values())


def _without_zeros_for_never(sample: Sample, dates: dict[Any, Any]) -> dict[Any, Any]:
    """Beside starts that are dates, zero is how the field writes that a unit is never treated."""
    timeline = sample.timeline
    zeros = [
        unit
        for unit, date in dates.items()
        if isinstance(date, numbers.Integral) and not isinstance(date, PeriodNumber) and date == 0
    ]
    others = {unit: date for unit, date in dates.items() if unit not in zeros}
    if not zeros:
        return dates
    has_dates = timeline.is_dated and not all(map(timeline.counts_dates, others.values()))
    if has_dates and not (timeline.dates.dtype.kind in "iuf" and 0 in timeline.dates):
        return others
    if not others and timeline.dates.dtype.kind in "iuf" and timeline.dates.min() < 0:
        return dates
    raise ValueError(
        f"intervention[{zeros[0]!r}] is 0, which here is a row or a date, but often means never. "
        'For a unit that is never treated, pass None; for the date, pass "0".'
    )


def period_of(
    sample: Sample, date: Any, name: str, *, last: bool = False, is_start: bool = False
) -> int:
    """The period of a date, which may be in a gap. Where nothing dates the rows, of a label."""
    timeline = sample.timeline
    if isinstance(date, PeriodNumber):
        return int(date)
    if sample.units is not None and not timeline.is_dated:
        return check_int(name, 0 if date == "0" else date, 0, MAX_ROWS)
    return timeline.time_of(date, name, last=last, is_start=is_start)
