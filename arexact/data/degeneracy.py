"""Samples from which nothing can be learnt: collinear, perfectly fitted, or lost to rounding."""

from collections.abc import Sequence

import numpy as np

from arexact._validation import listed
from arexact.kernel.linalg import EPS, Array, lag_stack, qr_r
from arexact.processes.dates import Dates
from arexact.regression.design import dependent_columns, spans

# Errors must be this many times larger than the rounding of the data.
_CLEARANCE = 1e3
# A lag of the dependent variable is looked for up to two years of months.
_LONGEST_OWN_LAG = 24


def check_regressors(exog: Array, names: Sequence[str]) -> None:
    if columns := dependent_columns(exog):
        if len(columns) == 1:
            raise ValueError(
                f"The regressor {names[columns[0]]!r} is zero in every row used (collinear). "
                "Leave it out."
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
    rows = len(endog)
    sizes = np.maximum.accumulate(np.abs(endog))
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


def own_lag(endog: Array, exog: Array) -> tuple[int, int] | None:
    """A regressor that is a lag of the dependent variable, and that lag."""
    recent = endog[-2 : -2 - min(_LONGEST_OWN_LAG, len(endog) // 2) : -1]
    for column, back in zip(*(exog[-1, :, None] == recent).nonzero()):
        if np.array_equal(exog[back + 1 :, column], endog[: -back - 1]):
            return int(column), int(back + 1)
    return None


def check_panel(
    dates: Dates, endog: Array, exog: Array, lags: int, name: str, names: Sequence[str]
) -> None:
    """The units' constants must leave something of each regressor, and of the series."""
    columns = np.column_stack([exog, endog])
    if dates.lengths.max() < lags + 2:
        raise ValueError(
            f"Too few rows: with {lags} lag(s), some unit must span at least {lags + 2} periods."
        )
    within = dates.within_units(columns)
    constant = np.abs(within).max(axis=0) <= _CLEARANCE * EPS * np.abs(columns).max(axis=0)
    if constant.any():
        name = [*names, name][int(np.argmax(constant))]
        raise ValueError(
            f"{name!r} does not vary within units, so the units' constants absorb it. Leave it out."
        )
    check_regressors(within[:, :-1], names)
    if spans(within[:, :-1], within[:, -1]):
        raise ValueError(f"{name!r} is a perfect fit on the regressors and the units' constants.")


def own_lag_note(place_and_lag: tuple[int, int], name: str, names: Sequence[str]) -> str:
    column, lag = place_and_lag
    return (
        f"{names[column]!r} is lag {lag} of {name!r}, so it is not exogenous and no guarantee "
        "holds. Leave it out, and fit ARXExact with lags=."
    )
