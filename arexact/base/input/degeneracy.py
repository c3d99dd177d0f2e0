"""Samples from which nothing can be learnt: collinear, perfectly fitted, or lost to rounding."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from arexact._validation import listed, warn
from arexact.kernel.linalg import EPS, Array, lag_stack, qr_r
from arexact.processes.dates import Dates
from arexact.regression.design import dependent_columns, spans

# Errors must be this many times larger than the rounding of the data.
_CLEARANCE = 1e3
# Codes that files use for a missing value.
_CODES = (-99.99, -99.9, -999, -999.9, -999.99, -9999, -9999.9, -99999, 999.9, 9999, 99999)
# A value is suspect this many ranges of the rest away from them; a known code, already at this.
_FAR_OUTSIDE = 3.0
_CODE_OUTSIDE = 0.25
# The rest must have this many distinct values, or they are a dummy or a count.
_LEAST_DISTINCT = 8
# A lag of the dependent variable is looked for up to two years of months.
_LONGEST_OWN_LAG = 24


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


def warn_of_codes(values: Array, name: str, label: Callable[[int], str]) -> None:
    """Warn of a lowest or highest value that stands far from all others, and so may be no value."""
    distinct = np.unique(values[np.isfinite(values)])
    if len(distinct) <= _LEAST_DISTINCT:
        return
    for ordered in (distinct, distinct[::-1]):
        # The second allows for two different codes, and the far end for one there.
        for count in (1, 2):
            distance = abs(ordered[count] - ordered[count - 1])
            spread = abs(ordered[-2] - ordered[count])
            is_code = any(math.isclose(ordered[count - 1], code, rel_tol=1e-6) for code in _CODES)
            if not is_code and distance <= _FAR_OUTSIDE * spread:
                continue
            rows = np.flatnonzero(np.isin(values, ordered[:count]))
            far = distance > _FAR_OUTSIDE * spread and 4 * len(rows) <= len(values)
            # Several models allow any start, so the first two rows may lie far off.
            far &= bool(rows[-1] > 1 or not ordered[0])
            if far or (is_code and (distance > _CODE_OUTSIDE * spread or ordered[0] % 1)):
                more = f" and {len(rows) - 1} more row(s)" if len(rows) > 1 else ""
                warn(
                    f"{name!r} is {values[rows[0]]:g} at {label(int(rows[0]))}{more}, far outside "
                    "its other values. If that codes a missing value, replace it with NaN."
                )
                break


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


def far_values(series: Array) -> Array:
    """Which of many series (rows, series) have a value that :func:`warn_of_codes` would name."""
    ordered = np.sort(series, axis=0)
    steps = np.diff(ordered, axis=0)
    with np.errstate(invalid="ignore"):
        widest = steps.max(axis=0)
        rest = ordered[-1] - ordered[0] - widest
        coded = np.isin(ordered[[0, -1]], _CODES).any(axis=0)
        far = widest > np.where(coded, _CODE_OUTSIDE, _FAR_OUTSIDE) * rest
    return np.asarray(far & ((steps > 0).sum(axis=0) >= _LEAST_DISTINCT))


def own_lag_note(place_and_lag: tuple[int, int], name: str, names: Sequence[str]) -> str:
    column, lag = place_and_lag
    return (
        f"{names[column]!r} is lag {lag} of {name!r}, so it is not exogenous and no guarantee "
        "holds. Ask for lags of the dependent variable with lags=."
    )
