"""Lags of the regressors as columns of their own, matched by unit and date."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from arexact.data.source import Source
from arexact.kernel.linalg import Array
from arexact.specification.schedule import NEVER
from arexact.specification.terms.builder import lags_by_column, powers_in


def lagged_columns(
    exog: Array, times: Array, units: Array | None, lags: tuple[tuple[int, int], ...]
) -> Array:
    """A column for each pair of a column and its lag; NaN where that earlier row is absent."""
    places = times if units is None else units * NEVER + times
    order = np.argsort(places)
    columns = []
    for column, lag in lags:
        rows = order[np.searchsorted(places, places - lag, sorter=order)]
        columns.append(np.where(places[rows] == places - lag, exog[rows, column], np.nan))
    return np.column_stack(columns)


def with_lags(source: Source, exog_lags: Any) -> Source:
    """The source with the lags among its columns, less the rows that lack one."""
    sample = source.sample
    by_column = [
        (0,) if powers_in(name, sample) else tuple(lags)
        for name, lags in zip(sample.exog_names, lags_by_column(exog_lags, sample))
    ]
    if all(lags == (0,) for lags in by_column):
        return source
    pairs = tuple((column, lag) for column, lags in enumerate(by_column) for lag in lags)
    names = [sample.exog_names[at] + f".L{lag}" * (by_column[at] != (0,)) for at, lag in pairs]
    exog = lagged_columns(sample.exog, sample.times, sample.unit_codes, pairs)
    kept = np.flatnonzero(~np.isnan(exog).any(axis=1))
    if len(np.unique(sample.dates.units[kept])) < len(sample.dates.firsts):
        raise ValueError(
            f"exog_lags={exog_lags!r} leaves some series without a row. Use fewer lags."
        )
    note = f"{len(exog) - len(kept)} row(s) serve only as lags of the regressors."
    longer = replace(sample, exog=exog, exog_names=names, notes=(*sample.notes, note)).take(kept)
    longer = replace(longer, rows=None if sample.rows is None else sample.rows[kept])
    return replace(source, sample=longer, formula=None, unlagged=source, lags=pairs)


def plain_lags(exog_lags: Any) -> Any:
    """The keyword as plain values, which a file can hold."""
    if isinstance(exog_lags, Mapping):
        return {key: np.asarray(lags).tolist() for key, lags in exog_lags.items()}
    return np.asarray(exog_lags).tolist()
