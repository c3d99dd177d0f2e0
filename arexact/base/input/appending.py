"""A model on its sample and some later rows."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from arexact._validation import listed
from arexact.base.input import columns
from arexact.base.input.formula_terms import parsed, reads_other_rows
from arexact.base.input.future_exog import dating_like, new_exog
from arexact.base.input.sample import Sample
from arexact.base.input.time.dating import Dating, aligned, with_index_levels
from arexact.base.input.time.timeline import Timeline
from arexact.base.input.variables import with_index_variables


def appended(model: Any, endog: Any, exog: Any) -> Any:
    sample, formula = model._sample, model._formula
    new, named = columns.as_frame(endog, "endog")
    keywords = model._restored_keywords(model._keywords(portable=False))
    dating = dating_like(sample, new) if named else None
    units = None
    if sample.units is not None:
        groups = model._groups
        if not (
            isinstance(groups, str) and groups in with_index_levels(new) and dating is not None
        ):
            raise ValueError(
                "To append to a panel, pass a DataFrame with its dates and its groups= column."
            )
        units = np.append(np.asarray(sample.units), np.asarray(with_index_levels(new)[groups]))
        keywords["groups"] = units
    time = _joined_dates(sample, dating, len(new))
    labels = _joined_labels(sample, new, named, time)
    variables = [] if formula is None else list(formula.history.columns)
    if exog is not None and columns.is_pandas(exog) and variables:
        regressors = columns.as_frame(exog, "exog")[0]
        if len(regressors) == len(new):
            new = pd.concat([new, aligned(regressors, new, "exog").set_axis(new.index)], axis=1)
    if variables and named and all(name in with_index_variables(new) for name in variables):
        longer = _from_formula(model, new, labels, time, keywords)
    else:
        longer = _from_columns(
            model, new.iloc[:, :1] if exog is not None else new, exog, labels, time, keywords
        )
    timeline = longer._sample.timeline
    by_label = (
        sample.timeline.by_label
        and Timeline.in_row_order(timeline.index, timeline.times).step is not None
    )
    timeline = replace(timeline, columns=sample.timeline.columns, by_label=by_label)
    if not sample.timeline.is_dated:
        timeline = Timeline.in_row_order(timeline.index, timeline.times)
    longer._sample, longer._groups = (
        replace(longer._sample, timeline=timeline, is_pandas=sample.is_pandas),
        model._groups,
    )
    return longer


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
    model: Any, new: pd.DataFrame, labels: pd.Index, time: pd.Index, keywords: dict[str, Any]
) -> Any:
    formula, timeline = model._formula, model._sample.timeline
    old = formula.history.iloc[formula.rows]
    if reads_other_rows(parsed(formula.text).rhs_termlist + parsed(formula.text).lhs_termlist):
        # The rows that lags read, before the sample and in its gaps, are dated by their distance.
        if model._sample.units is not None or (
            timeline.is_dated and timeline.step is None and time.dtype.kind != "i"
        ):
            raise ValueError(
                "A formula with lags cannot be appended to here. Fit it to the joined data."
            )
        old, size = formula.history[: formula.rows[-1] + 1], len(formula.rows)
        periods = np.arange(len(old)) - formula.rows[0]
        dates = (
            timeline.dates_at(periods)
            if timeline.is_dated and timeline.step is not None
            else pd.Index(periods)
        )
        old_labels = (
            dates if labels is time else labels[np.searchsorted(formula.rows, np.arange(len(old)))]
        )
        labels, time = old_labels.append(labels[size:]), dates.append(time[size:])
    data = pd.concat([old, formula.like_history(new, list(old.columns))]).set_axis(labels)
    dated = {} if labels.equals(time) else {"time": time}
    return type(model).from_formula(
        formula.text, data, eval_env=formula.namespace(), **keywords, **dated
    )


def _from_columns(
    model: Any,
    new: pd.DataFrame,
    exog: Any,
    labels: pd.Index,
    time: pd.Index,
    keywords: dict[str, Any],
) -> Any:
    sample, formula = model._sample, model._formula
    name = sample.endog_name
    if formula is not None and (
        new.shape[1] > 1 or (name not in formula.history and name not in new)
    ):
        raise ValueError(
            f"Pass the new rows as a DataFrame with the columns {listed(formula.history.columns)}."
        )
    if new.shape[1] > 1:
        new, exog = new[[name]] if name in new else new, new if exog is None else exog
    if new.shape[1] != 1:
        raise ValueError(f"endog must be one series, but it has {new.shape[1]} columns.")
    added = new_exog(model, exog, new)
    series = pd.Series(np.append(sample.endog, columns.as_matrix(new)), labels, name=name)
    regressors = pd.DataFrame(np.vstack([sample.exog, added]), labels, sample.exog_names)
    if not sample.is_pandas:
        return type(model)(series.to_numpy(), regressors.to_numpy(), time=time, **keywords)
    longer = type(model)(
        series, regressors, **keywords, **({} if labels.equals(time) else {"time": time})
    )
    longer.formula = model.formula
    return longer
