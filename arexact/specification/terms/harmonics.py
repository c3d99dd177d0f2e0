r"""Smooth seasons: the pairs :math:`\sin 2 \pi k c` and :math:`\cos 2 \pi k c`, for k = 1, 2, ...

Here :math:`c` counts cycles by the calendar. So the yearly cycle of weekly data does not slip
against the year, as 52 dummies do.
"""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from arexact._validation import MAX_REGRESSORS, check_int, choice
from arexact.data.time.calendars import (
    DATED,
    DAY,
    length_of,
    microseconds,
    month_numbers,
    months_in,
)
from arexact.data.time.model_calendars import cycles_of_days, days_in_year
from arexact.data.time.timeline import Timeline
from arexact.data.time.zones import wall_clock
from arexact.kernel.linalg import Array
from arexact.specification.terms.term import Rows, Term

# Each cycle's length in days, and a day on which it starts, counted from 1970: 1 January 2000, and
# a Monday. Years of equal length keep the phases of evenly spaced rows evenly spaced.
_CYCLES = {"year": (365.2425, 10_957), "week": (7, 4), "day": (1, 0)}
# Steps and cycles are equal within this share.
_ROUNDING = 1e-6
# A whole period within this share of a year means a year: 52 weeks are 0.34% short of one.
_NEARLY_A_YEAR = 0.004


@dataclass(frozen=True)
class Harmonics(Term):
    """``cycle`` is a key of ``_CYCLES``, or a number of periods. ``waves`` has each column's k."""

    timeline: Timeline
    cycle: str | float
    waves: tuple[tuple[str, int], ...]

    is_deterministic = True

    @property
    def names(self) -> list[str]:
        cycle = self.cycle if isinstance(self.cycle, str) else f"{self.cycle:g}"
        return [f"{kind}({number},{cycle})" for kind, number in self.waves]

    def columns(self, rows: Rows) -> Array:
        angles = 2 * np.pi * (_cycles(self.timeline, self.cycle, rows.times) % 1)
        return np.column_stack([getattr(np, kind)(number * angles) for kind, number in self.waves])


def rows_in_year(timeline: Timeline, period: float) -> float:
    """The rows in a year, if ``period`` rounds that number, as 52 weeks do; else ``period``."""
    length = length_of(timeline.step)
    if not length or period % 1 or timeline.conventions.weeks == "52":
        return period
    rows = _CYCLES["year"][0] * DAY / length
    return rows if abs(period / rows - 1) < _NEARLY_A_YEAR else period


def _cycles(timeline: Timeline, cycle: str | float, times: Array) -> Array:
    if not isinstance(cycle, str):
        return np.asarray(times / rows_in_year(timeline, cycle))
    if timeline.step is not None:
        dates = timeline.dates_at(times)
    elif times.max() <= timeline.times.max():
        known, rows = np.unique(timeline.times, return_index=True)
        dates = timeline.dates[rows[np.searchsorted(known, times)]]
    else:
        raise ValueError(
            "The dates follow no calendar, so harmonics cannot be continued past them. State the "
            "calendar with freq=."
        )
    if calendar := timeline.conventions.model_calendar:
        return cycles_of_days(dates.to_numpy(), calendar, cycle)
    if isinstance(dates, pd.PeriodIndex):
        dates = pd.DatetimeIndex(dates.asfreq("s", "start").asi8.astype("datetime64[s]"))
    dates = wall_clock(dates)
    if cycle == "year" and months_in(timeline.step):
        return np.asarray(month_numbers(dates) % 12 / 12)
    length, origin = _CYCLES[cycle]
    return np.asarray((microseconds(dates) - origin * DAY) % round(length * DAY) / (length * DAY))


def harmonic_terms(timeline: Timeline, harmonics: Any, period: float | None) -> list[Term]:
    """``period`` is the length of the cycle, if the user gave one for it."""
    if isinstance(harmonics, Mapping):
        counts: dict[Any, Any] = {
            choice("A key of harmonics", cycle, _CYCLES): count
            for cycle, count in harmonics.items()
        }
    else:
        counts = {period or "year": 0 if harmonics is None else harmonics}
    terms: list[Term] = []
    for cycle, count in counts.items():
        if not check_int("harmonics", count, 0, MAX_REGRESSORS // 2):
            continue
        has_days = isinstance(timeline.dates, DATED) or timeline.conventions.model_calendar
        if isinstance(cycle, str) and not (timeline.is_dated and has_days):
            raise ValueError(
                "harmonics= follows the calendar, and the rows have no dates within the year. Name "
                "them with time=, or give a number of pairs and the cycle's length as period=."
            )
        terms.append(Harmonics(timeline, cycle, _waves(timeline, cycle, count)))
    return terms


def _waves(timeline: Timeline, cycle: str | float, count: int) -> tuple[tuple[str, int], ...]:
    """A wave needs two rows a cycle. With exactly two, its sine and its cosine are one column."""
    rows = _rows_in_cycle(timeline, cycle)
    if 2 * count > rows * (1 + _ROUNDING):
        name = f"a {cycle}" if isinstance(cycle, str) else "the cycle"
        raise ValueError(
            f"harmonics={count} needs {2 * count} rows in {name}, and the data have {rows:.4g}."
        )
    waves = [(kind, number) for number in range(1, count + 1) for kind in ("sin", "cos")]
    if 2 * count > rows * (1 - _ROUNDING):
        phase = 2 * np.pi * count * _cycles(timeline, cycle, timeline.times[:1])[0]
        waves.remove(("sin" if abs(np.cos(phase)) > abs(np.sin(phase)) else "cos", count))
    return tuple(waves)


def _rows_in_cycle(timeline: Timeline, cycle: str | float) -> float:
    if not isinstance(cycle, str):
        return cycle
    if months := months_in(timeline.step):
        return 12 / months * _CYCLES[cycle][0] / _CYCLES["year"][0]
    times = np.unique(timeline.times)[:9] if timeline.step is None else np.arange(9)
    rows_a_year = 1 / np.median(np.diff(_cycles(timeline, "year", times)) % 1)
    calendar = timeline.conventions.model_calendar
    year = days_in_year(calendar) if calendar else _CYCLES["year"][0]
    return float(rows_a_year * (1 if cycle == "year" else _CYCLES[cycle][0] / year))


def plain_harmonics(harmonics: Any) -> Any:
    """The checked keyword, as a saved file holds it."""
    if isinstance(harmonics, Mapping):
        return {str(cycle): int(count) for cycle, count in harmonics.items()}
    return int(harmonics) if isinstance(harmonics, numbers.Integral) else harmonics
