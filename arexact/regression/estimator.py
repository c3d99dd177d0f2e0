"""A target's GLS estimator at each point of a table, and series in the form that it needs."""

import weakref
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from arexact.kernel.batching import batches
from arexact.kernel.linalg import Array, diagonals

# Rounding leaves no sum of squares below this share of the whitened series'.
_LEAST_RSS = 1e-12


class Estimator(NamedTuple):
    """A target's GLS estimator at each point.

    ``loads`` (points, m, regressors) turn a series' ``z`` into estimates. A prediction adds, for
    some units, ``on_states`` (points, 1, states) times the state after the unit's last row.
    ``root`` is a lower triangular root (points, m, m) of the unscaled variance ``V``.
    """

    loads: Array
    on_states: dict[int, Array]
    root: Array

    def times(self, matrices: Array) -> "Estimator":
        """The estimator of the target multiplied by ``matrices`` (points, m, m)."""
        on_states = {unit: matrices @ loads for unit, loads in self.on_states.items()}
        return Estimator(matrices @ self.loads, on_states, matrices @ self.root)

    @property
    def log_scale(self) -> Array:
        """``log |V| / 2``."""
        return np.asarray(np.log(diagonals(self.root)).sum(axis=1))


class Summariser(Protocol):
    """What turns a series into its ``z`` and its last states; :class:`Table` is that."""

    def z_of(self, series: Array) -> Array: ...

    def state_loads(self, unit: int) -> tuple[slice, Array]: ...


class Summarised:
    """Series (rows, series) as all estimators need them, so that each costs nothing per row."""

    def __init__(self, table: Summariser, series: Array) -> None:
        # A table keeps some of these, and must be freed as soon as the cache drops it.
        self._table = weakref.proxy(table)
        self._series = series
        self._states: dict[int, Array] = {}

    @cached_property
    def z(self) -> Array:
        return self._table.z_of(self._series)

    def state(self, unit: int) -> Array:
        """(points, states, series), after the unit's last row."""
        if unit not in self._states:
            rows, loads = self._table.state_loads(unit)
            self._states[unit] = loads @ self._series[rows]
        return self._states[unit]

    def estimates(self, estimator: Estimator) -> Array:
        """(points, m, series)."""
        estimates = estimator.loads @ self.z
        for unit, loads in estimator.on_states.items():
            estimates += loads @ self.state(unit)
        return np.asarray(estimates)


def unexplained(totals: Array, loads: Array, coordinates: Array) -> Array:
    """``totals`` (points, series) less ``|z|^2``, in place.

    ``z`` is ``loads`` (points, regressors, r) times ``coordinates`` (r, series).
    """
    least = _LEAST_RSS * np.abs(totals)
    _, width, size = loads.shape
    count = coordinates.shape[1]
    for part in batches(len(loads), width * count):
        points = len(loads[part])
        fits = (loads[part].reshape(points * width, size) @ coordinates).reshape(
            points, width, count
        )
        totals[part] -= np.einsum("jks,jks->js", fits, fits)
    return np.maximum(totals, least, out=totals)
