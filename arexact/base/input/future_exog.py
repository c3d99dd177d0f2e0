"""Regressors for prediction, matched to those of the sample."""

from typing import Any

import numpy as np
import pandas as pd

from arexact.base.input import columns
from arexact.base.input.timeline import in_time_order, label
from arexact.kernel.linalg import Array


def replacement_exog(model: Any, exog: Any) -> Array:
    if len(exog) != len(model.endog):
        raise ValueError(
            f"exog has {len(exog)} rows, so it cannot replace the sample's {len(model.endog)}. "
            "For rows after the sample, pass end= or call forecast(steps, exog=...)."
        )
    return _user_columns(model, exog, len(exog), through_formula=False)


def future_exog(model: Any, exog: Any, steps: int) -> Array:
    """The user's columns for the rows after the sample."""
    sample = model._sample
    varying = [name for name, column in zip(sample.exog_names, sample.exog.T) if np.ptp(column)]
    if not steps:
        if exog is not None:
            raise ValueError("exog_oos was given, but end does not lie after the sample.")
        return sample.exog[:0]
    if exog is None:
        if varying:
            raise ValueError(f"A forecast needs exog: {steps} future row(s) of {varying}.")
        return np.repeat(sample.exog[:1], steps, axis=0)
    exog = pd.DataFrame(exog) if isinstance(exog, dict) else exog
    if isinstance(exog, pd.Series | pd.DataFrame):
        exog = in_time_order(columns.as_frame(exog, "exog")[0])
        expected = sample.timeline.extended(len(sample.endog) + steps)[-steps:]
        dated = isinstance(exog.index, pd.DatetimeIndex | pd.PeriodIndex)
        comparable = dated and type(expected) is type(exog.index) and len(exog) >= steps
        if comparable and not exog.index[:steps].equals(expected):
            raise ValueError(
                f"The future regressors are dated {label(exog.index, 0)} to "
                f"{label(exog.index, steps - 1)}, but the forecast runs from "
                f"{label(expected, 0)} to {label(expected, -1)}."
            )
    return _user_columns(model, exog, steps, through_formula=True)


def _user_columns(model: Any, exog: Any, rows: int, *, through_formula: bool) -> Array:
    """Match new data to the model's columns: by formula, by name, or else by position."""
    sample = model._sample
    frame, labelled = columns.as_frame(exog, "exog")
    varying = np.ptp(sample.exog, axis=0) > 0
    names = [name for name, varies in zip(sample.exog_names, varying) if varies]
    if not labelled and rows == 1 and frame.shape in ((len(names), 1), (len(varying), 1)):
        frame = frame.T
    if len(frame) < rows:
        raise ValueError(f"exog has {len(frame)} row(s), but {rows} are needed.")
    frame, values = frame.iloc[:rows], np.repeat(sample.exog[:1], rows, axis=0)
    computed = labelled and all(name in frame for name in names)
    if labelled and not computed and model._formula is not None and through_formula:
        values = model._formula.future(frame, sample.exog)
    elif computed and (names or model._formula is not None):
        values[:, varying] = columns.as_matrix(frame[names])
    elif labelled and sample.is_pandas and (frame.shape[1] > 1 or len(names) > 1):
        raise ValueError(f"exog must have the columns {names}, not {list(frame.columns)}.")
    elif frame.shape[1] in (len(names), len(varying)):
        values[:, varying | (frame.shape[1] > len(names))] = columns.as_matrix(frame)
    else:
        raise ValueError(f"exog must have {len(names)} column(s), {names}, not {frame.shape[1]}.")
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        raise ValueError(
            f"{sample.exog_names[column]!r} is missing or infinite in row {row} of exog."
        )
    return values
