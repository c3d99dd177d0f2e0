"""Indexes, columns and calendars as plain values, so that a file does not depend on pandas."""

import contextlib
import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

State = dict[str, Any]
# Kinds of date that an index can hold as Python objects.
_BOXED = ("date", "datetime", "period")


def plain_labels(values: Any) -> State:
    index = values if isinstance(values, pd.Index) else pd.Index(values, tupleize_cols=False)
    if isinstance(index, pd.MultiIndex):
        levels = [plain_labels(index.get_level_values(at)) for at in range(index.nlevels)]
        return {"kind": "levels", "name": None, "values": levels}
    state = {"name": None if index.name is None else str(index.name)}
    if isinstance(index, pd.PeriodIndex):
        return state | {"kind": "period", "values": index.asi8, "freq": index.freqstr}
    if isinstance(index, pd.DatetimeIndex):
        state |= {"kind": "date", "zone": None, "freq": None, "step": plain_step(index.freq)}
        if index.tz is None:
            return state | {"values": index.to_numpy()}
        offset = index.dropna()[0].utcoffset().total_seconds()
        return state | {
            "values": index.tz_convert(None).to_numpy(),
            "zone": str(index.tz),
            "offset": offset,
        }
    if isinstance(index, pd.CategoricalIndex):
        levels_of = plain_labels(index.categories)
        codes = np.asarray(index.codes)
        return state | {
            "kind": "category",
            "values": codes,
            "levels": levels_of,
            "ordered": bool(index.ordered),
        }
    if isinstance(index, pd.IntervalIndex):
        ends = [plain_labels(index.left), plain_labels(index.right)]
        return state | {"kind": "interval", "values": ends, "closed": index.closed}
    if isinstance(index.dtype, np.dtype) and index.dtype != object:
        return state | {"kind": "array", "values": index.to_numpy()}
    if index.inferred_type in _BOXED and not index.hasnans:
        boxed = index.inferred_type
        with contextlib.suppress(ValueError, TypeError):  # several zones or frequencies
            dates = pd.PeriodIndex(index) if boxed == "period" else pd.DatetimeIndex(index)
            return state | {"kind": "objects", "values": plain_labels(dates), "boxed": boxed}
    items = (item.item() if isinstance(item, np.generic) else item for item in index)
    plain = (str, int, float, bool, type(None))
    return state | {
        "kind": "list",
        "values": [
            item if type(item) in plain else None if item is pd.NA else str(item) for item in items
        ],
    }


def restored_labels(saved: State) -> pd.Index:
    kind = saved["kind"]
    values = saved["values"]
    if kind == "levels":
        return pd.MultiIndex.from_arrays([restored_labels(level) for level in values])
    if kind == "period":
        index = pd.PeriodIndex.from_ordinals(values, freq=saved["freq"])
    elif kind == "date":
        index = pd.DatetimeIndex(values)
        if saved["zone"] is not None:
            index = _in_zone(index.tz_localize("UTC"), saved["zone"], saved.get("offset", 0))
        with contextlib.suppress(ValueError):  # a custom calendar that is known by its name alone
            index = pd.DatetimeIndex(index, freq=restored_step(saved.get("step")) or saved["freq"])
    elif kind == "objects":
        dates = restored_labels(values)
        index = pd.Index(dates.date if saved["boxed"] == "date" else list(dates), dtype=object)
    elif kind == "category":
        levels = restored_labels(saved["levels"])
        index = pd.Index(pd.Categorical.from_codes(values, levels, ordered=saved["ordered"]))
    elif kind == "interval":
        index = pd.IntervalIndex.from_arrays(*map(restored_labels, values), closed=saved["closed"])
    else:
        index = pd.Index(values, dtype=object if kind == "list" else None)
    return index.rename(saved["name"])


def _in_zone(index: pd.DatetimeIndex, text: str, seconds: float) -> pd.DatetimeIndex:
    """``text`` is how the zone printed. One that cannot be found becomes its fixed offset."""
    zone: Any = {"tzutc()": "UTC", "tzlocal()": "tzlocal()"}.get(text, text)
    if match := re.fullmatch(r"tzfile\('(?:.*zoneinfo/)?(.*)'\)", text):
        zone = match[1]
    elif match := re.fullmatch(r"(tzoffset\(.*, |pytz.FixedOffset\()(-?\d+)\)", text):
        zone = None
        seconds = int(match[2]) * (60 if match[1].startswith("pytz") else 1)
    with contextlib.suppress(KeyError, ValueError, TypeError, OSError):
        if zone is not None and (converted := index.tz_convert(zone)).tz is not None:
            return converted
    return index.tz_convert(datetime.timezone(datetime.timedelta(seconds=seconds)))


def plain_step(step: Any) -> Any:
    """A step between dates; a custom calendar keeps its week and its holidays."""
    if not isinstance(step, pd.offsets.BaseOffset):
        return step
    keywords: State = {
        name: value for name, value in step.kwds.items() if isinstance(value, int | str)
    }
    if getattr(step, "calendar", None) is not None:
        keywords["weekmask"] = "".join("01"[int(day)] for day in step.calendar.weekmask)
        keywords["holidays"] = [str(day) for day in step.calendar.holidays]
    for name in ("start", "end"):
        if name in step.kwds:
            keywords[name] = [hour.strftime("%H:%M") for hour in step.kwds[name]]
    return {"offset": type(step).__name__, "n": int(step.n), "keywords": keywords}


def restored_step(saved: Any) -> Any:
    if not isinstance(saved, dict):
        return saved
    return getattr(pd.offsets, saved["offset"], pd.offsets.Day)(saved["n"], **saved["keywords"])
