"""The rows that a prediction is for: their dates, their regressors and their labels."""

from typing import Any

import numpy as np
import pandas as pd

from arexact._validation import MAX_ROWS, check_int
from arexact.data.future_exog import (
    Columns,
    future_exog,
    future_values,
    panel_future_exog,
    replacement_exog,
)
from arexact.data.time.timeline import Timeline
from arexact.fitting.fit import Fit
from arexact.fitting.predicting import Predicted, extended_rows, predictions
from arexact.kernel.linalg import Array
from arexact.specification.lags import lagged_columns


def rows_between(
    fit: Fit, start: Any, end: Any, dynamic: Any, exog: Any, exog_oos: Any
) -> Predicted:
    data = fit.data
    timeline = data.sample.timeline
    size = len(timeline)
    if np.ndim(start) > 0:
        raise ValueError(
            "The first argument is start, a date or a row number. For new regressors, "
            "call forecast(steps, exog=...)."
        )
    first = 0 if start is None else timeline.row_of(start, "start")
    last = max(size - 1, first) if end is None else timeline.row_of(end, "end", last=True)
    if not first <= last < size + MAX_ROWS:
        raise ValueError(f"end must lie from start to {MAX_ROWS:,} rows past the sample.")
    recursive = min(_first_recursive(timeline, dynamic, first), size)
    steps = max(last + 1 - size, 0)
    if data.sample.units is not None and (steps or recursive < size):
        raise ValueError(
            "In a panel, predict gives one-step predictions within the sample. For later "
            "dates, call forecast or get_forecast."
        )
    if steps and exog_oos is None:
        exog, exog_oos = None, exog
    columns = Columns(data.sample, data.formula)
    past = data.sample.exog if exog is None else replacement_exog(columns, exog)
    inputs = extended_rows(data, past, _future_columns(fit, exog_oos, steps), steps)
    return inputs._replace(recursive=recursive, rows=slice(first, last + 1))


def _future_columns(fit: Fit, exog: Any, steps: int) -> Array:
    """The sample's columns in the next ``steps`` periods, from the values that the user gave."""
    data = fit.data
    unlagged = data.source.unlagged
    sample, formula = (
        (unlagged.sample, unlagged.formula) if unlagged else (data.sample, data.formula)
    )
    if sample.units is None or not steps:
        future = future_exog(Columns(sample, formula), exog, steps)
    else:
        future = panel_future_exog(
            Columns(sample, formula), exog, steps, data.source.columns.get("groups")
        )
    if unlagged is None:
        return future
    count = len(sample.dates.firsts)
    times = np.append(sample.times, np.tile(sample.timeline.future_times(steps), count))
    units = np.append(sample.dates.units, np.repeat(np.arange(count), steps))
    lagged = lagged_columns(np.vstack([sample.exog, future]), times, units, data.source.lags)[
        len(sample.times) :
    ]
    if np.isnan(lagged).any():
        raise ValueError(
            "A forecast needs the regressors' last values as lags, and some are in a gap."
        )
    return lagged


def rows_after(fit: Fit, steps: int, exog: Any) -> Predicted:
    data = fit.data
    sample = data.sample
    timeline = sample.timeline
    if data.terms.has_time_effects:
        raise ValueError(
            "The time effects of later dates are unknown, so this panel has no forecasts. Pass "
            "time_effects=False to assume that the units share no shocks."
        )
    inputs = extended_rows(data, sample.exog, _future_columns(fit, exog, steps), steps)
    return inputs._replace(rows=slice(len(timeline), len(inputs.times)))


def labels_of(fit: Fit, inputs: Predicted) -> pd.Index | None:
    sample = fit.data.sample
    timeline = sample.timeline
    if not fit.parameters.is_pandas:
        return None
    if sample.units is None or inputs.units is None or inputs.rows.start < len(timeline):
        return timeline.extended(inputs.rows.stop)[inputs.rows]
    times = inputs.times[inputs.rows]
    dates = pd.Index(times) if timeline.step is None else timeline.dates_at(times)
    units = sample.units.categories[inputs.units[inputs.rows]]
    name = fit.data.source.columns.get("groups")
    return pd.MultiIndex.from_arrays([units.rename(name), dates])


def _first_recursive(timeline: Timeline, dynamic: Any, first: int) -> int:
    if isinstance(dynamic, bool | np.bool_):
        return first if dynamic else len(timeline)
    if isinstance(dynamic, int | np.integer):
        return first + check_int("dynamic", dynamic, 0, len(timeline) + MAX_ROWS)
    return timeline.row_of(dynamic, "dynamic")


def with_future_weights(
    fit: Fit, inputs: Predicted, exog: Any, weights: Any, exposure: Any, for_intervals: bool
) -> Predicted:
    """The inputs with the later rows' weights and exposures. A point forecast needs no weights."""
    given = {"weights": weights, "exposure": exposure}
    data = fit.data
    source = data.source.sample
    size = len(data.sample.endog)
    count = len(inputs.times) - size
    by_role = {}
    for role, in_sample in (("weights", source.weights), ("exposure", source.exposure)):
        if given[role] is not None and (in_sample is None or not count):
            raise ValueError(f"{role}= is for the rows after the sample of a model with {role}.")
        by_role[role] = np.ones(count)
        if in_sample is None or not count:
            continue
        horizon = count // len(data.sample.dates.firsts)
        values = future_values(source, role, given[role], exog, data.source.columns, horizon)
        if values is not None:
            by_role[role] = values
        elif for_intervals or role == "exposure":
            raise ValueError(
                f"The model has {role}, so its forecasts need {role}= too: one number, or one for "
                "each row."
            )
    if not data.sample.dates.is_weighted:
        return inputs
    weights = by_role["weights"]
    if fit.parameters.outcome.is_rate:
        means = predictions(fit, inputs).means[size:]
        weights = weights * fit.parameters.outcome.precision(means, by_role["exposure"])
    return inputs._replace(
        weights=weights / data.sample.dates.weight_unit, exposure=by_role["exposure"]
    )


def future_rows(
    fit: Fit, steps: int, exog: Any, weights: Any, exposure: Any, for_intervals: bool
) -> Predicted:
    """The next ``steps`` rows of each unit, with all that their forecasts need."""
    inputs = rows_after(fit, steps, exog)
    return with_future_weights(fit, inputs, exog, weights, exposure, for_intervals)
