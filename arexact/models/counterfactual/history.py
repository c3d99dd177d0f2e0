"""Reading the history of the units of an experiment, from a wide frame or a long table."""

from typing import Any

import numpy as np
import pandas as pd

from arexact._validation import listed
from arexact.data import columns
from arexact.data.frames import as_pandas
from arexact.data.placing import without_placing_columns
from arexact.data.sample import Reading, prepare
from arexact.data.time.ordering import Ordering
from arexact.models.counterfactual.panel import Panel, check_panel_size, plain_unit_labels
from arexact.specification.outcomes.reading import outcome_of
from arexact.specification.schedule import NEVER


def _as_long_table(frame: pd.DataFrame, time: Any) -> tuple[pd.Series, Reading]:
    """The values of a wide frame, unit after unit, and how to read them."""
    frame, placing = without_placing_columns(frame, {"time": time})
    ordering = Ordering.of(frame, placing["time"], None)
    dating = ordering.dating
    frame = frame.iloc[ordering.rows]
    if frame.columns.has_duplicates:
        raise ValueError(f"Two units are named {frame.columns[frame.columns.duplicated()][0]!r}.")
    rows = np.tile(np.arange(len(frame)), frame.shape[1])
    values = pd.Series(columns.as_matrix(frame).T.ravel(), name="history")
    return values, Reading(
        time=dating.dates[rows] if dating else rows,
        groups=frame.columns.repeat(len(frame)).to_numpy(),
    )


def history_panel(
    history: Any, outcome: str | None, groups: str | None, time: Any, log: Any
) -> Panel:
    """The history as a panel in which no unit is treated."""
    frame = pd.DataFrame(as_pandas(history))
    if groups is None:
        values, reading = _as_long_table(frame, time)
        sample = prepare(values, None, reading)
    else:
        frame, placing = without_placing_columns(frame, {"time": time, "groups": groups})
        if (outcome is None and frame.shape[1] != 1) or outcome not in (None, *frame):
            raise ValueError(f"outcome= must name one of the columns {listed(frame)}.")
        sample = prepare(frame[outcome or frame.columns[0]], None, Reading(**placing))
    assert sample.units is not None
    kind = outcome_of(sample, "gaussian", log)
    times, dates = np.unique(sample.times, return_inverse=True)
    labels = plain_unit_labels(sample.units.categories)
    check_panel_size(len(times), len(labels))
    table = np.full((len(times), len(labels)), np.nan)
    table[dates, sample.dates.units] = kind.transformed(sample).endog
    never = np.full(len(labels), NEVER)
    return Panel(
        sample.by_date,
        labels,
        table,
        np.zeros((*table.shape, 0)),
        never,
        never,
        np.ones(len(labels)),
        kind,
        table[:, :0],
    )
