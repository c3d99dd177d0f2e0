"""A model's data with some later rows."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from arexact._validation import listed
from arexact.data import columns
from arexact.data.alignment import RowLabels, dating_like
from arexact.data.controls import read_controls
from arexact.data.formula import Formula, evaluate
from arexact.data.formula_terms import parsed, reads_other_rows
from arexact.data.future_exog import Columns, new_exog
from arexact.data.sample import Reading, Sample, prepare
from arexact.data.source import Source
from arexact.data.time.dating import Dating, aligned, with_index_levels
from arexact.data.time.timeline import Timeline
from arexact.data.variables import with_index_variables
from arexact.kernel.linalg import Array


def appended(source: Source, endog: Any, exog: Any, given: dict[str, Any]) -> Source:
    """``given`` has the new rows' weights, exposure and controls, unless their columns do."""
    sample = source.sample
    formula = source.formula
    new, named = columns.as_frame(endog, "endog")
    if source.left_out and source.columns.get("groups") in with_index_levels(new):
        new = new[~with_index_levels(new)[source.columns["groups"]].isin(source.left_out)]
    dating = dating_like(sample.timeline, new) if named else None
    time = _joined_dates(sample, dating, len(new))
    labels = _joined_labels(sample, new, named, time)
    whole = new
    if exog is not None and columns.has_labels(exog) and len(exog) == len(new):
        regressors = aligned(columns.as_frame(exog, "exog")[0], new, "exog")
        whole = pd.concat([new, regressors.set_axis(new.index)], axis=1)
    units = _joined_units(source, whole, dating)
    rows = RowLabels(
        whole,
        np.arange(len(whole)),
        sample.timeline,
        time[len(sample.endog) :] if sample.timeline.is_dated else None,
        None if units is None else units[len(sample.endog) :],
    )
    reading = Reading(
        time=None if labels.equals(time) and sample.is_pandas else time,
        freq=sample.timeline.conventions.freq,
        groups=units,
        weights=_joined_values(source, "weights", sample.weights, given.get("weights"), rows),
        exposure=_joined_values(source, "exposure", sample.exposure, given.get("exposure"), rows),
        controls=_joined_controls(sample, given.get("controls"), rows),
    )
    known = [*with_index_variables(whole), *sample.change_names]
    if formula is not None and named and all(name in known for name in formula.history):
        longer, formula = _from_formula(sample, formula, whole, labels, time, reading)
    else:
        longer = _from_columns(Columns(sample, formula), new, exog, labels, reading)
        formula = None
    timeline = longer.timeline
    by_row = Timeline.in_row_order(timeline.index, timeline.times)
    by_label = sample.timeline.by_label and by_row.step is not None
    timeline = replace(
        timeline,
        columns=sample.timeline.columns,
        by_label=by_label,
        conventions=sample.timeline.conventions,
        passed=_joined_row_numbers(sample.timeline, timeline),
    )
    longer = replace(
        longer,
        timeline=timeline if sample.timeline.is_dated else by_row,
        is_pandas=sample.is_pandas,
        change_names=sample.change_names,
        control_names=sample.control_names,
        is_pooled=sample.is_pooled,
    )
    return replace(source, sample=longer, formula=formula)


def _joined_row_numbers(old: Timeline, longer: Timeline) -> Array | None:
    """Rows that the first sample left out still count."""
    if old.passed is None or longer.passed is None:
        return None
    last = old.times.max()
    return np.union1d(old.passed[old.passed <= last], longer.passed[longer.passed > last])


def _joined_units(source: Source, new: pd.DataFrame, dating: Dating | None) -> Array | None:
    if source.sample.units is None:
        return None
    name = source.columns.get("groups")
    new = with_index_levels(new)
    if name not in new or dating is None:
        raise ValueError(
            "To append to a panel, pass a DataFrame with its dates and its groups= column."
        )
    return np.append(np.asarray(source.sample.units), np.asarray(new[name]))


def _joined_values(
    source: Source, role: str, old: Array | None, given: Any, new: RowLabels
) -> Array | None:
    if old is None:
        if given is not None:
            raise ValueError(f"The model has no {role}, so the new rows can have none.")
        return None
    if given is None and source.columns.get(role) in new.frame:
        given = source.columns[role]
    if given is None:
        raise ValueError(f"The model has {role}, so the new rows need {role}= too.")
    return np.append(old, new.values(given, role))


def _joined_controls(sample: Sample, given: Any, new: RowLabels) -> Array | None:
    if sample.controls is None:
        if given is not None:
            raise ValueError("The model has no controls=, so the new rows can have none.")
        return None
    known = list(map(str, sample.control_names))
    values, names = read_controls(list(sample.control_names) if given is None else given, new)
    if sorted(map(str, names)) != sorted(known):
        raise ValueError(f"The new rows need the model's own controls: {listed(known[:20])}.")
    return np.vstack([sample.controls, values[:, pd.Index(map(str, names)).get_indexer(known)]])


def _joined_dates(sample: Sample, dating: Dating | None, count: int) -> pd.Index:
    """The dates of the old and the new rows, or their period numbers if nothing dates them."""
    timeline = sample.timeline
    if dating is not None:
        if sample.units is None and not (dating.dates.dropna() > timeline.dates[-1]).all():
            raise ValueError(f"The new rows must be dated after {timeline.label(-1)}.")
        return timeline.dates.append(dating.dates).rename(timeline.dates.name)
    if timeline.is_dated and timeline.step is not None:
        return timeline.dates.append(timeline.dates_at(timeline.future_times(count)))
    return pd.Index(np.append(timeline.times, timeline.future_times(count)))


def _joined_labels(sample: Sample, new: pd.DataFrame, named: bool, time: pd.Index) -> pd.Index:
    timeline = sample.timeline
    if timeline.is_dated and timeline.index is timeline.dates:
        return time
    if named and not new.index.isin(timeline.index).any():
        return timeline.index.append(new.index)
    return timeline.extended(len(time))


def _from_formula(
    sample: Sample,
    formula: Formula,
    new: pd.DataFrame,
    labels: pd.Index,
    time: pd.Index,
    reading: Reading,
) -> tuple[Sample, Formula]:
    timeline = sample.timeline
    old = formula.history.iloc[formula.rows]
    description = parsed(formula.text)
    if reads_other_rows(description.rhs_termlist + description.lhs_termlist):
        # The rows that lags read, before the sample and in its gaps, are dated by their distance.
        has_calendar = timeline.is_dated and timeline.step is not None
        if sample.units is not None or (
            timeline.is_dated and not has_calendar and time.dtype.kind != "i"
        ):
            raise ValueError(
                "A formula with lags cannot be appended to here. Fit it to the joined data."
            )
        old = formula.history[: formula.rows[-1] + 1]
        periods = np.arange(len(old)) - formula.rows[0]
        dates = timeline.dates_at(periods) if has_calendar else pd.Index(periods)
        # Each of those rows borrows the label and the weight of the sample's next.
        nearest = np.searchsorted(formula.rows, np.arange(len(old)))
        rows = np.append(nearest, np.arange(len(formula.rows), len(time)))
        is_labelled_by_dates = labels is time
        time = dates.append(time[len(formula.rows) :])
        labels = time if is_labelled_by_dates else labels[rows]
        reading = reading._replace(
            time=None if labels.equals(time) else time,
            weights=None if reading.weights is None else reading.weights[rows],
            exposure=None if reading.exposure is None else reading.exposure[rows],
            controls=None if reading.controls is None else reading.controls[rows],
        )
    data = pd.concat([old, formula.like_history(new, list(old.columns))]).set_axis(labels)
    data = data.drop(columns=list(formula.change_names))
    has_changes = bool(formula.change_names)
    return evaluate(formula.text, data, None, formula.namespace(), reading, has_changes)


def _from_columns(
    data: Columns, new: pd.DataFrame, exog: Any, labels: pd.Index, reading: Reading
) -> Sample:
    sample, formula = data
    name = sample.endog_name
    if exog is not None:
        new = new.iloc[:, :1]
    if formula is not None and (
        new.shape[1] > 1 or (name not in formula.history and name not in new)
    ):
        raise ValueError(
            f"Pass the new rows as a DataFrame with the columns {listed(formula.history.columns)}."
        )
    if new.shape[1] > 1:
        exog = new
        new = new[[name]] if name in new else new
    if new.shape[1] != 1:
        raise ValueError(f"endog must be one series, but it has {new.shape[1]} columns.")
    added = new_exog(data, exog, new)
    series = pd.Series(np.append(sample.endog, columns.as_matrix(new)), labels, name=name)
    regressors = pd.DataFrame(np.vstack([sample.exog, added]), labels, sample.exog_names)
    return prepare(series, regressors, reading)
