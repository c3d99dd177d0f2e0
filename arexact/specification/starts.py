"""Reading each unit's treated dates from a column of a long table."""

from typing import Any

import numpy as np
import pandas as pd

from arexact.data.sample import Sample
from arexact.data.source import Source
from arexact.data.time.dating import with_index_levels
from arexact.specification.schedule import NEVER, PeriodNumber, Schedule


def dates_in_columns(
    sample: Sample, frame: pd.DataFrame, keywords: dict[str, Any]
) -> dict[str, Any]:
    """The keywords ``intervention`` and ``until`` by unit, where they name columns of ``frame``.

    A column holds each unit's date, or else 1 in the treated rows and 0 in the others.
    """
    frame = with_index_levels(frame)
    read: dict[str, Any] = {}
    for keyword in ("until", "intervention"):
        name = keywords.get(keyword)
        if sample.units is None or not isinstance(name, str) or name not in frame:
            continue
        column = frame[name].iloc[sample.rows].reset_index(drop=True)
        if keyword == "intervention" and column.dropna().isin([0, 1]).all():
            read["intervention"], lasts = _from_flags(sample, column, name)
            if lasts and keywords.get("until") is None:
                read["until"] = lasts
        else:
            read[keyword] = _one_for_each_unit(sample, column, name)
    return read


def _one_for_each_unit(sample: Sample, column: pd.Series, name: str) -> dict[Any, Any]:
    by_unit = column.groupby(np.asarray(sample.units))
    counts = by_unit.nunique()
    if counts.max() > 1:
        raise ValueError(
            f"The column {name!r} has several values in the unit {counts.idxmax()!r}. It must hold "
            "one date for each unit, or 1 in the treated rows and 0 in the others."
        )
    return dict(by_unit.first().dropna())


def _from_flags(
    sample: Sample, column: pd.Series, name: str
) -> tuple[dict[Any, Any], dict[Any, Any]]:
    """Each treated unit's first date, and the last of those whose treatment ends."""
    assert sample.units is not None
    if column.isna().any():
        raise ValueError(
            f"{name!r} is missing at {sample.label(int(column.isna().argmax()))}. Set it to 0 or 1."
        )
    flags = column.to_numpy(dtype=bool)
    starts, lasts = {}, {}
    spans = list(zip(sample.units.categories, sample.dates.firsts, sample.dates.stops))
    if all(flags[first:stop].all() or not flags[first:stop].any() for _, first, stop in spans):
        raise ValueError(
            f"{name!r} never changes within a unit, so it gives no date. It must be 1 in the "
            "treated rows alone. Or pass intervention= as a dict from the treated units to their "
            "dates."
        )
    for unit, first, stop in spans:
        rows = first + np.flatnonzero(flags[first:stop])
        if not rows.size:
            continue
        if rows[-1] - rows[0] >= len(rows):
            again = rows[1:][np.diff(rows) > 1][0]
            raise ValueError(
                f"{name!r} turns on a second time at {sample.label(int(again))}. A unit can have "
                "one spell of treatment: leave out its rows from then on."
            )
        starts[unit] = PeriodNumber(sample.times[rows[0]])
        if rows[-1] < stop - 1:
            lasts[unit] = PeriodNumber(sample.times[rows[-1]])
    return starts, lasts


def check_same_starts(source: Source, schedule: Schedule, rows: pd.DataFrame) -> None:
    """Later rows must not start or end a treatment, which the model's schedule would miss."""
    rows = with_index_levels(rows)
    name, groups = (source.columns.get(role) for role in ("intervention", "groups"))
    if name not in rows or groups not in rows or source.sample.units is None:
        return
    labels = source.sample.units.categories
    starts, lasts = schedule.spans(len(labels))
    rows = rows[~rows[groups].isin(source.left_out)]
    is_marked = rows[name].notna() & ~rows[name].isin([0, np.inf])
    is_flag = rows[name].isin([0, 1]).all()
    is_treated = rows[groups].isin(labels[(starts < NEVER) & ((lasts == NEVER) | ~is_flag)])
    if (differs := is_marked != is_treated).any():
        raise ValueError(
            f"In the new rows, {name!r} starts or ends the treatment of "
            f"{rows[groups][differs].iloc[0]!r}. Build the model again, on the whole table."
        )
