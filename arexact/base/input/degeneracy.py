"""Samples from which nothing can be learnt: collinear, perfectly fitted, or lost to rounding."""

from collections.abc import Sequence

import numpy as np

from arexact._validation import listed
from arexact.kernel.linalg import EPS, Array, lag_stack, qr_r
from arexact.regression.design import dependent_columns, spans

# Errors must be this many times larger than the rounding of the data.
_CLEARANCE = 1e3


def check_regressors(exog: Array, names: Sequence[str]) -> None:
    if columns := dependent_columns(exog):
        if len(columns) == 1:
            raise ValueError(
                f"The regressor {names[columns[0]]!r} is zero in every row used (collinear)."
            )
        raise ValueError(
            f"The regressors {listed(names[column] for column in columns)} are collinear. "
            "Leave one of them out."
        )


def resolved_rows(
    endog: Array, exog: Array, lags: int, least: int, name: str, names: Sequence[str]
) -> int:
    """How many leading rows record their errors: all, unless the series explodes.

    A float keeps 16 digits. Once a series is 1e13 times its errors they are mostly rounding,
    and a test that read them would not keep its level.
    """
    if np.ptp(endog) == 0:
        raise ValueError(f"{name!r} is constant, so there is nothing to model.")
    rows, sizes = len(endog), np.maximum.accumulate(np.abs(endog))
    while rows >= least and sizes[rows - 1] > 0:
        lagged = lag_stack(endog[:rows] / sizes[rows - 1], lags)
        columns = np.column_stack([exog[lags:rows], lagged[::-1].T])
        noise = abs(qr_r(columns)[-1, -1]) / np.sqrt(len(columns)) / (_CLEARANCE * EPS)
        if noise > 1:
            _check_lags(exog[lags:rows], lagged, name, names)
            return rows
        rows = int(np.searchsorted(sizes, sizes[rows - 1] * np.clip(noise, 0.01, 0.5)))
    regressors = f"{listed(names)} and " if names else ""
    raise ValueError(
        f"{name!r} is a perfect fit on {regressors}its own lags, so there are no errors to model."
    )


def _check_lags(exog: Array, lagged: Array, name: str, names: Sequence[str]) -> None:
    for lag in range(1, len(lagged)):
        if spans(exog, lagged[lag]):
            columns = dependent_columns(np.column_stack([exog, lagged[lag]]))[:-1]
            raise ValueError(
                f"Lag {lag} of {name!r} is collinear with {listed(names[at] for at in columns)}. "
                "Regressors must be exogenous: ask for lags of the dependent variable with lags=."
            )
