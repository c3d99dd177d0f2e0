r"""Making the controls comparable: filled where they lack a few dates, and less their covariates.

With covariates, every unit has :math:`y_i = x_i b + u_i`, with values of its own and one :math:`b`.
The treated units are then regressed on their covariates less the controls' mean ones, which
estimates :math:`b` and allows for its error. What one unit's covariates differ from its group's
mean ones is taken out beforehand, by a :math:`b` that all the units' earlier rows give.
"""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from arexact._validation import first_few
from arexact.kernel.linalg import TINY, Array

# A control is filled if it lacks at most this share of the earlier dates, and of the later ones.
# Interpolation is smoother than the data, so one that lacks more is left out.
_MOST_FILLED = 0.1
# A difference below this share of its column is rounding error: all units have that column alike.
_CANCELLED = 1e-12


def usable_controls(
    controls: Array, names: Sequence[Any], n_earlier: int, missing: str
) -> tuple[Array, str]:
    """Which controls (dates, controls) are complete enough, and what the summary says of others."""
    is_lacking = np.isnan(controls)
    is_incomplete = np.asarray(is_lacking.any(axis=0))
    if not is_incomplete.any():
        return ~is_incomplete, ""

    def named(chosen: Array) -> str:
        return first_few(map(repr, itertools.compress(names, chosen)))

    sides = [side.mean(axis=0) for side in np.split(is_lacking, [n_earlier]) if len(side)]
    is_usable = np.max(sides, axis=0) <= _MOST_FILLED
    if missing != "drop" or is_lacking[:, is_usable].all(axis=1).any():
        raise ValueError(
            f"The control(s) {named(is_incomplete)} lack some of the outcome's dates. Leave those "
            "controls out, or the dates."
        )
    notes = []
    if (is_filled := is_incomplete & is_usable).any():
        notes.append(
            f"The control(s) {named(is_filled)} lack {is_lacking[:, is_filled].sum()} value(s), "
            "which are filled from their neighbours in time and from the other controls."
        )
    if not is_usable.all():
        notes.append(
            f"The control(s) {named(~is_usable)} lack more than {_MOST_FILLED:.0%} of the earlier "
            "or the later dates, and are left out."
        )
    return is_usable, " ".join(notes)


def filled_in(table: Array, times: Array) -> Array:
    """The table (dates, units), in which each unit's distance from the common path is interpolated.

    Every date must have a value in some unit.
    """
    if not np.isnan(table).any():
        return table
    spreads = np.maximum(np.nanstd(table, axis=0), TINY)
    path = np.nanmean((table - np.nanmean(table, axis=0)) / spreads, axis=1)
    table = table.copy()
    for column in table.T:
        is_known = ~np.isnan(column)
        if not is_known.all():
            regressors = np.column_stack([np.ones(len(path)), path])
            common = regressors @ np.linalg.lstsq(regressors[is_known], column[is_known], None)[0]
            own = np.interp(times, times[is_known], (column - common)[is_known])
            column[~is_known] = (common + own)[~is_known]
    return table


def shared_coefficients(responses: Array, covariates: Array) -> Array:
    """Least squares on the changes from date to date, less their mean over the units.

    ``responses`` is (dates, units) and ``covariates`` (dates, units, columns); both may have NaN.
    """
    changes = np.diff(np.dstack([covariates, responses]), axis=0)
    is_known = ~np.isnan(changes[:, :, -1:])
    changes = np.where(is_known, changes, 0)
    means = changes.sum(axis=1, keepdims=True) / is_known.sum(axis=1, keepdims=True).clip(1)
    rows = (changes - means)[is_known[:, :, 0]]
    sizes = np.nanmax(np.abs(covariates), axis=(0, 1)).clip(TINY)
    columns = rows[:, :-1] / sizes
    columns[:, np.abs(columns).max(axis=0, initial=0) < _CANCELLED] = 0
    return np.asarray(np.linalg.lstsq(columns, rows[:, -1], None)[0] / sizes)


def at_mean_covariates(
    responses: Array, covariates: Array, is_treated: Array, times: Array, n_earlier: int
) -> tuple[Array, Array]:
    """Each unit's responses at its group's mean covariates, and the treated units' regressors.

    A covariate that all units have alike is its own regressor, as a trend is.
    """
    coefficients = shared_coefficients(responses[:n_earlier], covariates[:n_earlier])
    errors = responses - covariates @ coefficients
    errors[:, ~is_treated] = filled_in(errors[:, ~is_treated], times)
    own = covariates[:, is_treated].mean(axis=1)
    others = np.zeros(own.shape)
    is_common = np.zeros(len(coefficients), dtype=bool)
    for column, table in enumerate(np.moveaxis(covariates, 2, 0)):
        spread = np.nanmax(table, axis=1) - np.nanmin(table, axis=1)
        is_common[column] = spread.max() <= _CANCELLED * np.nanmax(np.abs(table))
        if not is_common[column]:
            others[:, column] = filled_in(table[:, ~is_treated], times).mean(axis=1)
    means = np.where(is_treated, (own @ coefficients)[:, None], (others @ coefficients)[:, None])
    return errors + means, own - others
