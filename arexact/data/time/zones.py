"""Moments with offsets from UTC, and arithmetic on the local clock."""

import datetime
from collections.abc import Sequence

import numpy as np
import pandas as pd


def with_offsets(moments: Sequence[datetime.datetime | None]) -> pd.DatetimeIndex:
    """Moments in their one zone. Where only their offsets are known, each keeps its local date."""
    known = [moment for moment in moments if moment is not None]
    if len({str(moment.tzinfo) for moment in known}) == 1:
        return pd.DatetimeIndex(pd.to_datetime(list(moments), utc=True)).tz_convert(known[0].tzinfo)
    local = pd.DatetimeIndex([moment and moment.replace(tzinfo=None) for moment in moments])
    if local.dropna().normalize().nunique() < local.nunique():
        raise ValueError(
            "The times have several offsets from UTC, which do not say in which zone the clock "
            'ran. Convert them with pandas.to_datetime(..., utc=True) and .tz_convert("the zone").'
        )
    # In the largest offset, the true moment of each date lies on that date too.
    return local.tz_localize(
        datetime.timezone(max(moment.utcoffset() or datetime.timedelta() for moment in known))
    )


def wall_clock(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    return dates if dates.tz is None else dates.tz_localize(None)


def in_zone(wall: pd.DatetimeIndex, zone: datetime.tzinfo | None) -> pd.DatetimeIndex:
    """A time that the clock skips becomes the next one, and of one that it repeats the first."""
    if zone is None:
        return wall
    return wall.tz_localize(zone, ambiguous=np.ones(len(wall), bool), nonexistent="shift_forward")
