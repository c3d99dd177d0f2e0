"""Moments with offsets from UTC, and arithmetic on the local clock."""

import datetime
import zoneinfo
from collections.abc import Sequence

import numpy as np
import pandas as pd

# Tried before all others, since many zones share the rules of each.
_USUAL_ZONES = (
    "Europe/Berlin",
    "Europe/London",
    "Europe/Athens",
    "America/New_York",
    "America/Chicago",
    "America/Denver",
    "America/Los_Angeles",
    "Australia/Sydney",
)


def with_offsets(moments: Sequence[datetime.datetime | None]) -> pd.DatetimeIndex:
    """In a zone that gives every moment the offset that it has, so that its local date stays."""
    in_utc = pd.DatetimeIndex(pd.to_datetime(list(moments), utc=True))
    known = sorted(moment for moment in moments if moment is not None)
    offsets = [moment.utcoffset() for moment in known]
    if len(set(offsets)) == 1:
        return in_utc.tz_convert(known[0].tzinfo)
    changes = np.flatnonzero([before != after for before, after in zip(offsets, offsets[1:])])
    probes = [known[0], *(known[at] for at in np.append(changes, changes + 1)), known[-1]]
    local = pd.DatetimeIndex([moment and moment.replace(tzinfo=None) for moment in moments])
    for names in (_USUAL_ZONES, None):
        for name in names or sorted(zoneinfo.available_timezones()):
            if _agrees(name, probes) and wall_clock(in_utc.tz_convert(name)).equals(local):
                return in_utc.tz_convert(name)
    # No zone has these offsets. Whole days are what the clock showed; finer steps are true time.
    is_daily = local.dropna().normalize().nunique() == local.nunique()
    return local if is_daily else in_utc.tz_convert(known[0].tzinfo)


def _agrees(name: str, moments: list[datetime.datetime]) -> bool:
    try:
        zone = zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        return False
    return all(moment.astimezone(zone).utcoffset() == moment.utcoffset() for moment in moments)


def wall_clock(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    return dates if dates.tz is None else dates.tz_localize(None)


def in_zone(wall: pd.DatetimeIndex, zone: datetime.tzinfo | None) -> pd.DatetimeIndex:
    """A time that the clock skips becomes the next one, and of one that it repeats the first."""
    if zone is None:
        return wall
    return wall.tz_localize(zone, ambiguous=np.ones(len(wall), bool), nonexistent="shift_forward")
