"""Dates from years and week numbers, of which there are three systems."""

import numpy as np
import pandas as pd

from arexact.data.time.conventions import Conventions
from arexact.kernel.linalg import Array

# For the summary. Week 1 holds 4 January, and starts on a Monday or a Sunday; or on 1 January.
WEEK_SYSTEMS = {
    "iso": "ISO weeks",
    "cdc": "CDC weeks, which end on Saturdays",
    "52": "52 to the year",
}
# The years that pandas 2 can hold as timestamps.
YEARS = 1678, 2261
# Unless more is known, weekly dates from this weekday on, Friday, end their weeks. Earlier ones lie
# in a week that starts on Monday.
_ENDS_WEEK = 4


def _first_days(year: Array, system: str) -> Array:
    """The first day of week 1, in days since 1970, which began on a Thursday."""
    january = (year - 1970).astype("datetime64[Y]").astype("datetime64[D]").astype(np.int64)
    if system == "52":
        return np.asarray(january)
    return np.asarray(january + 3 - (january + 3 + (3 if system == "iso" else 4)) % 7)


def _in_system(year: Array, week: Array, system: str) -> pd.DatetimeIndex:
    """Each week's first day, or for CDC weeks its last; missing where there is no such week."""
    valid = (year >= YEARS[0]) & (year <= YEARS[1]) & (week >= 1) & (week % 1 == 0)
    year = np.where(valid, year, 1970).astype(np.int64)
    days = _first_days(year, system) + 7 * (np.where(valid, week, 1).astype(np.int64) - 1)
    valid &= days + 7 <= _first_days(year + 1, system)
    days = np.where(valid, days + (6 if system == "cdc" else 0), 0)
    return pd.DatetimeIndex(days.astype("datetime64[D]").astype("datetime64[ns]")).where(valid)


def week_dates(year: Array, week: Array, conventions: Conventions) -> pd.DatetimeIndex:
    """Unless it is known, the system is the one that reads the most rows with the fewest gaps."""
    if conventions.weeks is None and conventions.named_weeks:
        conventions.weeks = conventions.named_weeks
        conventions.notes += (f"Week numbers are taken as {WEEK_SYSTEMS[conventions.weeks]}.",)
    if conventions.weeks is None and (conventions.freq or "").startswith("W"):
        conventions.weeks = "cdc" if conventions.freq == "W-SAT" else "iso"
    if conventions.weeks is None:

        def misfit(system: str) -> tuple[int, float]:
            dates = _in_system(year, week, system)
            days = np.unique(dates.dropna().to_numpy().astype("datetime64[D]").astype(np.int64))
            return int(dates.isna().sum()), float((np.diff(days) / 7).round().sum())

        conventions.weeks = min(WEEK_SYSTEMS, key=misfit)
        if conventions.weeks != "iso":
            conventions.notes += (f"Week numbers are taken as {WEEK_SYSTEMS[conventions.weeks]}.",)
    return _in_system(year, week, conventions.weeks)


def days_into_week(days: pd.DatetimeIndex, conventions: Conventions) -> Array:
    """How far each weekly date lies after the first day of its week."""
    weekdays = np.asarray(days.day_of_week)
    if conventions.weeks == "52" or (conventions.anchor == "start" and not conventions.weeks):
        return np.zeros(len(days), dtype=int)
    if conventions.weeks:
        return (weekdays + (conventions.weeks == "cdc")) % 7
    if conventions.anchor == "end":
        return np.full(len(days), 6)
    if conventions.freq == "W-SAT":
        return (weekdays + 1) % 7
    return np.where(weekdays >= _ENDS_WEEK, 6, weekdays)
