r"""Shortcuts for the units of a panel that have the same dates and weights.

Such *like units* have one precision matrix :math:`P`. So together they add

.. math:: \sum_i u_i' P u_i = \operatorname{tr}(P S), \qquad S = \sum_i u_i u_i',

to a sum of squares, and :math:`S` serves every point of a grid. Orthogonal combinations of like
units are like units too, and a few of them can carry all the regressors: the mean of the units
carries the time effects.
"""

from typing import NamedTuple

import numpy as np

from arexact.kernel.batching import batches
from arexact.kernel.linalg import Array, span, transpose
from arexact.processes.dates import Dates
from arexact.processes.filter import Filter

# Like units are pooled if each has at most this many rows in all, and this many for each of them.
# Otherwise S would be larger than the rows that it stands for.
_MOST_ROWS = 200
_MOST_ROWS_PER_UNIT = 5
# Combinations of units save time if they have at most this share of the rows, and this many.
_MOST_CARRIED_SHARE = 0.25
_MOST_CARRIED_ROWS = 250
# A combination of units that holds less of the orthonormal regressors than this holds rounding.
_ROUNDING = 1e-13


class Carriers(NamedTuple):
    """Combinations of like units, outside which the regressors are zero.

    ``frame`` (their rows, rows) is orthonormal and forms them. Each is like one of ``units``.
    """

    units: list[int]
    frame: Array


def carriers_of(dates: Dates, basis: Array) -> Carriers | None:
    """None if they would save too little."""
    if not dates.is_panel or not basis.size:
        return None
    most_rows = min(_MOST_CARRIED_SHARE * len(dates), _MOST_CARRIED_ROWS)
    units = []
    frames: list[Array] = []
    for rows in dates.like_units(by_weights=True):
        length, count = rows.shape
        for mixing in span(basis[rows.T].reshape(count, -1), _ROUNDING).T:
            if sum(map(len, frames)) + length > most_rows:
                return None
            frames.append(np.zeros((length, len(dates))))
            np.put_along_axis(frames[-1], rows, mixing, axis=1)
            units.append(int(dates.units[rows[0, 0]]))
    return Carriers(units, np.vstack(frames))


class PanelSquares:
    """Maps series (rows, series) to ``u' inv(Sigma) u`` (points, series), as the filter does.

    It ``is_complete`` if every unit is pooled with others, so that none is filtered.
    """

    def __init__(self, kalman: Filter, dates: Dates) -> None:
        self._points = kalman.points
        self._groups = []
        is_left = np.ones(len(dates.firsts), dtype=bool)
        for rows in dates.like_units(by_weights=True):
            length, count = rows.shape
            if length > min(_MOST_ROWS, _MOST_ROWS_PER_UNIT * count):
                continue
            units = dates.units[rows[0]]
            is_left[units] = False
            earlier, later = np.triu_indices(length)
            whitened, _ = kalman.of_units(units[:1]).whiten(np.eye(length))
            entries = (transpose(whitened) @ whitened)[:, earlier, later] * (1 + (earlier < later))
            self._groups.append((rows, earlier * length + later, entries))
        self.is_complete = not is_left.any()
        self._other_rows = np.flatnonzero(is_left[dates.units])
        self._others = None if self.is_complete else kalman.of_units(np.flatnonzero(is_left))

    def __call__(self, series: Array) -> Array:
        sums = np.zeros((self._points, series.shape[1]), series.dtype)
        if self._others is not None:
            sums += self._others.sums_of_squares(series[self._other_rows])
        for rows, places, entries in self._groups:
            products = np.empty((series.shape[1], len(places)))
            for part in batches(series.shape[1], rows.size):
                # Products lose twice the digits that the filter does, so they are always double.
                by_series = series[rows, part].transpose(2, 0, 1).astype(float, order="C")
                grams = by_series @ transpose(by_series)
                products[part] = grams.reshape(len(grams), -1)[:, places]
            sums += entries @ products.T
        return sums
