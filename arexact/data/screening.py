"""Values that are no observations: codes for a missing value, and sums of other units."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from arexact._validation import warn
from arexact.kernel.linalg import TINY, Array, norms

# Codes that files use for a missing value; the last is netCDF's.
_NINES = (999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99_999, 999_999, 9_999_999, 99_999_999)
_CODES = np.array(
    [*_NINES, *(-code for code in _NINES), -99, -99.9, -99.99, 1e20, -1e20, 9.96921e36]
)
# These are common as true values too, so they count as codes only where any value would be far.
_PLAUSIBLE_CODES = (-99, 999)
# Single precision moves a code by less than this share.
_ROUNDING = 1e-7
# A value is far this many ranges of the rest away from them; a known code, already at the second.
_FAR_OUTSIDE = 3.0
_CODE_OUTSIDE = 0.25
# The rest must have more distinct values than this, or they are a dummy or a count.
_LEAST_DISTINCT = 8
# A sum differs from that of the others by at most this share of its level, which rounding explains,
# and by at most the second of its own changes. For a mean, the first is the third.
_SUM_ERROR = 1e-3
_SUM_ERROR_IN_CHANGES = 0.05
_MEAN_ERROR = 1e-6
_LEAST_SHARED_DATES = 4
_TOTAL_NAMES = ("total", "totals", "grand total", "sum")
# No outcome has a logarithm this large, in any units.
LARGEST_LOGARITHM = 50


def is_code(values: Array) -> Array:
    """Whether each value equals one of the usual codes for a missing value."""
    flags = np.abs(values) > 98
    flags[flags] = np.isclose(values[flags][:, None], _CODES, rtol=_ROUNDING, atol=0).any(axis=1)
    return np.asarray(flags)


def coded_rows(values: Array) -> Array:
    """Whether each value of one series is a code that stands apart from the other values."""
    flags = is_code(values)
    rest = values[np.isfinite(values) & ~flags]
    if not (flags.any() and rest.size):
        return np.zeros(len(values), dtype=bool)
    codes = values[flags]
    distances = np.maximum(rest.min() - codes, codes - rest.max())
    # A fraction such as -99.99 is hardly ever a true extreme.
    least = np.where(codes % 1, 0, _CODE_OUTSIDE)
    least = np.where(np.isin(codes, _PLAUSIBLE_CODES), _FAR_OUTSIDE, least)
    flags[flags] = distances > least * np.ptp(rest)
    return flags


def refuse_codes(
    values: Array, name: str, label: Callable[[int], str], units: Array | None = None
) -> None:
    """Refuse a code that is far from all other values, or from those of its own unit."""
    flags = coded_rows(values)
    for unit in [] if units is None else np.unique(units[is_code(values)]):
        flags[units == unit] |= coded_rows(values[units == unit])
    if flags.any():
        row = int(flags.argmax())
        more = f" and {flags.sum() - 1} more row(s)" if flags.sum() > 1 else ""
        code = f"{values[row]:.8g}"
        raise ValueError(
            f"{name!r} is {code} at {label(row)}{more}, which is far from its other values and is "
            f"a code for a missing one. Read the file with na_values=[{code}], or call "
            f".replace({code}, np.nan). If the value is true, divide the column by 10."
        )


def far_values(series: Array) -> Array:
    """Which of many complete series (rows, series) have one value far from all their others."""
    ordered = np.sort(series, axis=0)
    steps = np.diff(ordered, axis=0)
    with np.errstate(invalid="ignore"):
        widest = steps.max(axis=0)
        far = widest > _FAR_OUTSIDE * (ordered[-1] - ordered[0] - widest)
    return np.asarray(far & ((steps > 0).sum(axis=0) >= _LEAST_DISTINCT))


def warn_of_far_values(values: Array, name: str, label: Callable[[int], str]) -> None:
    """Point to a lowest or highest value that stands far from all others. It is used as it is."""
    distinct = np.unique(values[np.isfinite(values)])
    if len(distinct) <= _LEAST_DISTINCT:
        return
    for ordered in (distinct, distinct[::-1]):
        rows = np.flatnonzero(values == ordered[0])
        is_far = abs(ordered[1] - ordered[0]) > _FAR_OUTSIDE * abs(ordered[-2] - ordered[1])
        # Several models allow any start, so the first two rows may lie far off.
        if is_far and 4 * len(rows) <= len(values) and (rows[-1] > 1 or not ordered[0]):
            more = f" and {len(rows) - 1} more row(s)" if len(rows) > 1 else ""
            warn(
                f"{name!r} is {ordered[0]:g} at {label(int(rows[0]))}{more}, far outside its "
                "other values. If that codes a missing value, replace it with NaN."
            )


def screen(values: Array, name: str, label: Callable[[int], str], units: Array | None) -> None:
    """Check one column of the user's data for codes and for far values."""
    refuse_codes(values, name, label, units)
    warn_of_far_values(values, name, label)


def refuse_sums(table: Array, names: Sequence[Any], first_named: int = 0) -> None:
    """Refuse a column of ``table`` (dates, units) that is the sum or the mean of the others.

    It holds part of every unit's effect. The values may be logarithms, and may be missing. From
    ``first_named`` on, a name such as "Total" is enough.
    """
    culprits = [
        name for name in names[first_named:] if str(name).strip().casefold() in _TOTAL_NAMES
    ]
    table = table[np.isfinite(table).all(axis=1)]
    if table.shape[1] > 2 and len(table) >= _LEAST_SHARED_DATES:
        may_be_logged = np.abs(table).max() < LARGEST_LOGARITHM
        for values in (table, np.exp(table)) if may_be_logged else (table,):
            culprits += [names[column] for column in _aggregates(values)]
    if culprits:
        raise ValueError(
            f"{culprits[0]!r} is the sum or the mean of the other series, so it shares their "
            "effects and their errors. Leave it out, or one of them if it is the outcome."
        )


def _aggregates(table: Array) -> Array:
    """The columns that are the sum or the mean of the others, with or without the first one."""
    table = table / max(np.abs(table).max(), TINY)
    levels = norms(table, axis=0)
    changes = norms(np.diff(table, axis=0), axis=0)
    found = np.zeros(table.shape[1], dtype=bool)
    for first in range(1 + (table.shape[1] > 3)):
        part = table[:, first:]
        others = part.sum(axis=1, keepdims=True) - part
        for divisor, error in ((1, _SUM_ERROR), (part.shape[1] - 1, _MEAN_ERROR)):
            allowed = np.minimum(error * levels, _SUM_ERROR_IN_CHANGES * changes)[first:]
            found[first:] |= norms(part - others / divisor, axis=0) < allowed
    return np.flatnonzero(found)
