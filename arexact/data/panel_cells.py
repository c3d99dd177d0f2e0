"""Cells of a table (dates, units) that are absent or wild, judged from all units alike."""

import numpy as np
import pandas as pd

from arexact.kernel.linalg import TINY, Array

# A cell is wild if it is this many times as far from its neighbours as its unit's usual far cells,
# which are those at this quantile. Normal errors would need about ten standard deviations.
_WILD = 6
_USUAL_QUANTILE = 0.9
_NEIGHBOURS = 7
# Fewer rows or units cannot show what is usual.
_LEAST_ROWS = 20
_LEAST_UNITS = 5


def _common_path(table: Array, sizes: Array) -> Array:
    """The running sum of the units' median changes, each over its size."""
    changes = pd.DataFrame(np.diff(table / sizes, axis=0)).median(axis=1).fillna(0)
    return np.append(0, np.cumsum(changes))


def _less_common(table: Array, untreated: Array, first: int, sizes: Array) -> tuple[Array, Array]:
    """The table less each unit's part of the untreated cells' common path, and that part."""
    path = _common_path(untreated, sizes)
    loads = sizes
    if first >= _LEAST_ROWS:
        # Units follow the path to different degrees. The quantiles keep wild cells from counting.
        changes = pd.DataFrame(np.diff(table[:first], axis=0))
        changes = changes.clip(*(changes.quantile(q) for q in (0.03, 0.97)), axis=1)
        steps = np.diff(path[:first])
        steps = steps.clip(*np.quantile(steps, [0.03, 0.97]))
        squares = steps**2 @ changes.notna().to_numpy()
        fitted = steps @ changes.fillna(0).to_numpy() / np.maximum(squares, TINY)
        loads = np.where(changes.count() >= _LEAST_ROWS / 2, fitted, sizes)
    common = np.outer(path, loads)
    return table - common, common


def wild_cells(table: Array, untreated: Array, first: int, sizes: Array) -> Array:
    """Whether each cell is wild. ``untreated`` is the table with NaN in its treated cells.

    The ``first`` rows are judged by themselves, so that later rows never change their verdict.
    """
    is_wild = np.zeros(table.shape, dtype=bool)
    if first < _LEAST_ROWS or table.shape[1] < _LEAST_UNITS:
        return is_wild
    own = pd.DataFrame(_less_common(untreated, untreated, first, sizes)[0])

    def distances(rows: pd.DataFrame) -> pd.DataFrame:
        return (rows - rows.rolling(_NEIGHBOURS, center=True, min_periods=1).median()).abs()

    earlier = distances(own[:first])
    # A unit that moves only now and then has no usual distance, and takes that of the others.
    usual = np.maximum(earlier, own[:first].diff().abs() / 2).quantile(_USUAL_QUANTILE) / sizes
    usual = usual.where(usual > 0).clip(lower=usual.median() / 2) * sizes
    is_wild[:first] = earlier > _WILD * usual
    is_wild[first:] = (distances(own) > _WILD * usual)[first:]
    return is_wild


def filled_cells(table: Array, untreated: Array, first: int, sizes: Array) -> Array:
    """The table with each absent cell filled from its own unit, less the common path.

    The ``first`` rows are interpolated among themselves. A later cell goes on from the one before,
    so that no effect leaks backwards, and more rows change no earlier one.
    """
    if not np.isnan(table).any():
        return table
    own, common = _less_common(table, untreated, first, sizes)
    frame = pd.DataFrame(own)
    frame = pd.concat([frame[:first].interpolate(), frame[first:]]).ffill().bfill()
    return np.where(np.isnan(table), frame.to_numpy() + common, table)
