r"""The Kalman filter row by row, for any process on any dates, at many points at once.

With :math:`a` and :math:`P` the state's mean and variance given earlier rows,

.. math:: v = u - z'a, \quad F = z'Pz, \quad K = Pz / F, \quad a \gets a + K v, \quad
    P \gets P - K z'P.

The standardised innovations :math:`v / \sqrt F` are :math:`W u`, with :math:`W'W = \Sigma^{-1}`.

References
----------
[DurbinKoopman2012]_, sections 4.3 (the filter), 4.10 (gaps) and 5.2 (a diffuse start).
"""

from typing import NamedTuple

import numpy as np

from arexact.kernel.batching import batches
from arexact.kernel.linalg import Array
from arexact.processes.dates import Dates
from arexact.processes.state_space import StateSpace

# Beyond this variance of an innovation, P is updated in Joseph's form, which keeps its digits.
_LARGE_VARIANCE = 1e3


class Filtered(NamedTuple):
    """What the recursion makes of some rows; points are on the last axis.

    ``innovations`` (rows, columns, points) are standardised by ``deviations`` (rows, points).
    ``state`` (states, columns, points) and ``covariance`` are those after the last row.
    """

    innovations: Array
    deviations: Array
    state: Array
    covariance: Array


class Recursion:
    """The filter row by row. Points are on the last axis, so that thousands cost few calls.

    ``steps`` are those of :class:`Dates`, and ``weights`` are (rows) or (rows, points). With
    ``unit_constants``, each unit has an unknown constant as a last state. The unit's first row is
    spent on it, and has no innovation.
    """

    def __init__(
        self, model: StateSpace, steps: Array, weights: Array, *, unit_constants: bool = False
    ) -> None:
        self.model = model.with_constant() if unit_constants else model
        self._unit_constants = unit_constants
        self._steps = steps
        self._weights = weights
        self._is_weighted = bool((weights != 1).any())
        self._is_weighed = np.moveaxis(self.model.is_weighed, 0, -1)
        distinct = np.unique(steps)
        transitions, noises = (_points_last(part) for part in self.model.ahead(distinct))
        # A step of zero starts a unit, which owes nothing to the one before.
        transitions[0] = 0
        noises[0] = _points_last(self.model.start)
        moves = zip(map(_Transition, transitions), noises)
        self._moves = dict(zip(distinct.tolist(), moves))
        self._loading = _nonzero_entries(self.model.loading[:, None])

    def run(self, rows: slice, inputs: Array, state: Array, covariance: Array) -> Filtered:
        """Filter ``inputs`` (rows, columns, points or 1), from the state before ``rows``."""
        loading = self._loading
        steps = self._steps[rows].tolist()
        innovations = np.empty((len(steps), *state.shape[1:]))
        variances = np.ones((len(steps), state.shape[2]))
        for row, (step, weight) in enumerate(zip(steps, self._weights[rows])):
            transition, noise = self._moves[step]
            if self._is_weighted:
                noise = noise / np.where(self._is_weighed, weight, 1)
            state = transition.times(state)  # a = T a
            covariance = transition.sandwich(covariance)
            covariance += noise  # P = T P T' + Q
            innovation = innovations[row]
            np.subtract(inputs[row], _combined(loading, state), out=innovation)  # v = u - z'a
            with_error = _combined(loading, covariance)  # Pz
            is_spent = self._unit_constants and not step
            if is_spent:
                gain = np.eye(len(state))[:, -1:]
            else:
                variances[row] = _combined(loading, with_error)  # F = z'Pz
                gain = with_error / variances[row]  # K = Pz / F
            state += gain[:, None] * innovation
            if is_spent:
                innovation[:] = 0
            if step and variances[row].max() < _LARGE_VARIANCE:
                covariance -= gain[:, None] * with_error  # P = P - K z'P
            else:
                left = np.eye(len(state))[:, :, None] - gain[:, None] * self.model.loading[:, None]
                covariance = np.einsum("abs,bcs,dcs->ads", left, covariance, left)
        deviations = np.sqrt(variances)
        innovations /= deviations[:, None]
        return Filtered(innovations, deviations, state, covariance)

    def start(self, columns: int) -> tuple[Array, Array]:
        """The state and its variance before the first row."""
        points, states, _ = self.model.start.shape
        return np.zeros((states, columns, points)), np.zeros((states, states, points))


def innovations_of(
    model: StateSpace, dates: Dates, inputs: Array, *, unit_constants: bool = False
) -> tuple[Array, Array]:
    """The standardised innovations of ``inputs`` (rows, columns, points), and their deviations.

    Units with the same steps are filtered side by side, as if they were further points.
    """
    _, columns, points = inputs.shape
    innovations = np.empty(inputs.shape)
    deviations = np.empty((len(inputs), points))
    for like_rows in dates.like_units(by_weights=False):
        for part in batches(like_rows.shape[1], points * columns * len(model.loading)):
            rows = like_rows[:, part]
            length, units = rows.shape
            weights = np.repeat(dates.weights[rows], points, axis=1)
            recursion = Recursion(
                model.tiled(units), dates.steps[rows[:, 0]], weights, unit_constants=unit_constants
            )
            side_by_side = inputs[rows].swapaxes(1, 2).reshape(length, columns, -1)
            filtered = recursion.run(slice(None), side_by_side, *recursion.start(columns))
            by_unit = filtered.innovations.reshape(length, columns, units, points)
            innovations[rows] = by_unit.swapaxes(1, 2)
            deviations[rows] = filtered.deviations.reshape(length, units, points)
    return innovations, deviations


def _points_last(matrices: Array) -> Array:
    return np.ascontiguousarray(np.moveaxis(matrices, -3, -1))


class _Transition:
    """A matrix (states, states, points), most of whose entries are zero or one at all points."""

    def __init__(self, matrix: Array) -> None:
        self._rows = [_nonzero_entries(row) for row in matrix]
        self._diagonal = None
        if not matrix[~np.eye(len(matrix), dtype=bool)].any():
            self._diagonal = np.diagonal(matrix).T.copy()
            self._squares = self._diagonal[:, None] * self._diagonal

    def times(self, values: Array) -> Array:
        """``T a``, for (states, columns, points)."""
        if self._diagonal is not None:
            return np.asarray(self._diagonal[:, None] * values)
        product = np.empty(values.shape)
        for state, row in enumerate(self._rows):
            product[state] = _combined(row, values)
        return product

    def sandwich(self, covariance: Array) -> Array:
        """``T P T'``."""
        if self._diagonal is not None:
            return np.asarray(self._squares * covariance)
        return self.times(self.times(covariance).swapaxes(0, 1))


def _nonzero_entries(row: Array) -> list[tuple[int, Array | None]]:
    """The places in a row (states, points) that are not zero, with None for an entry of one."""
    return [
        (at, None if (entry == 1).all() else entry) for at, entry in enumerate(row) if entry.any()
    ]


def _combined(entries: list[tuple[int, Array | None]], values: Array) -> Array:
    """A row times ``values``, which has the states on its first axis."""
    terms = [values[at] if entry is None else entry * values[at] for at, entry in entries]
    return np.asarray(sum(terms[1:], terms[0])) if terms else np.zeros(values.shape[1:])
