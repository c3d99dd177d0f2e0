r"""The Kalman filter, for any process on any dates, at many points of its parameters at once.

With :math:`a` and :math:`P` the state's mean and variance given earlier rows,

.. math:: v = u - z'a, \quad F = z'Pz, \quad K = Pz / F, \quad a \gets a + K v, \quad
    P \gets P - K z'P.

The standardised innovations :math:`v / \sqrt F` are :math:`W u`, with :math:`W'W = \Sigma^{-1}`.
The gains do not depend on the data. So the recursion runs once, on identity inputs, and gives each
block of rows a small matrix from (state, rows) to (next state, innovations). Any number of series
then needs only matrix products.

References
----------
[DurbinKoopman2012]_, sections 4.3 (the filter), 4.10 (gaps) and 5.2 (a diffuse start).
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from arexact.kernel.linalg import Array, factored, transpose
from arexact.processes.dates import Dates
from arexact.processes.state_space import StateSpace

# A longer block takes more arithmetic for each row, and a shorter one more calls.
_BLOCK_ROWS = 10
# Beyond this variance of an innovation, P is updated in Joseph's form, which keeps its digits.
_LARGE_VARIANCE = 1e3
# In single precision, smaller entries of a block's matrix would lead to slow subnormal numbers.
_NEGLIGIBLE = 1e-14
# What factors leave out is below the rounding of single precision.
_SINGLE_PRECISION = 1e-7
# Points and series that are filtered together, so that a block's products stay in the cache.
_POINTS_AT_ONCE = 32
_SERIES_AT_ONCE = 512


class _Block(NamedTuple):
    """``matrix`` is (points, states + rows, states + rows), and ``deviations`` (points, rows)."""

    matrix: Array
    deviations: Array
    covariance: Array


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

    With ``unit_constants``, each unit has an unknown constant as a last state. The unit's first
    row is spent on it, and has no innovation.
    """

    def __init__(self, model: StateSpace, dates: Dates, *, unit_constants: bool = False) -> None:
        self.model = model.with_constant() if unit_constants else model
        self._unit_constants = unit_constants
        self._dates = dates
        distinct = np.unique(dates.steps)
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
        steps = self._dates.steps[rows].tolist()
        innovations = np.empty((len(steps), *state.shape[1:]))
        variances = np.ones((len(steps), state.shape[2]))
        for row, (step, weight) in enumerate(zip(steps, self._dates.weights[rows].tolist())):
            transition, noise = self._moves[step]
            if weight != 1:
                noise = noise.copy()
                noise[0, 0] /= weight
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

    def whole(self, inputs: Array) -> Filtered:
        """Filter all the rows."""
        return self.run(slice(None), inputs, *self.start(inputs.shape[1]))

    def start(self, columns: int) -> tuple[Array, Array]:
        """The state and its variance before the first row."""
        points, states, _ = self.model.start.shape
        return np.zeros((states, columns, points)), np.zeros((states, states, points))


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


class Filter:
    """The filter of ``model`` on ``dates``, as a matrix for each block of rows.

    Attributes
    ----------
    deviations : ndarray
        The standard deviation of each innovation, (points, rows).
    covariances : ndarray
        The variance of the state after each unit's last row, (units, points, states, states).
    """

    def __init__(self, model: StateSpace, dates: Dates, *, unit_constants: bool = False) -> None:
        recursion = Recursion(model, dates, unit_constants=unit_constants)
        self.model = recursion.model
        self.points, self.states, _ = self.model.transition.shape
        self._rows = _blocks_of_rows(dates)
        # Once the variance has settled, and from one unit to the next, blocks repeat.
        known: dict[bytes, _Block] = {}
        blocks = []
        covariance = np.zeros((self.states, self.states, self.points))
        by_unit = {}
        for rows in self._rows:
            key = dates.steps[rows].tobytes() + dates.weights[rows].tobytes()
            if dates.steps[rows.start]:
                key += covariance.tobytes()
            if key not in known:
                known[key] = self._block(recursion, rows, covariance)
            blocks.append(known[key])
            covariance = known[key].covariance
            by_unit[dates.units[rows.start]] = covariance
        self.covariances = np.moveaxis(np.array(list(by_unit.values())), -1, 1)
        self._matrices = [block.matrix for block in blocks]
        self.deviations = np.hstack([block.deviations for block in blocks])
        # Counting the copies in single precision.
        self.nbytes = 2 * sum(block.matrix.nbytes for block in known.values())

    def _block(self, recursion: Recursion, rows: slice, covariance: Array) -> _Block:
        inputs = np.eye(self.states + rows.stop - rows.start)[:, :, None]
        state = np.repeat(inputs[: self.states], self.points, axis=2)
        filtered = recursion.run(rows, inputs[self.states :], state, covariance)
        matrix = np.moveaxis(np.concatenate([filtered.state, filtered.innovations]), -1, 0)
        return _Block(np.ascontiguousarray(matrix), filtered.deviations.T, filtered.covariance)

    @property
    def logdet(self) -> Array:
        """``log |Sigma|`` at each point; with unit constants, that of the contrasts."""
        return np.asarray(2 * np.log(self.deviations).sum(axis=1))

    def whiten(self, series: Array) -> tuple[Array, Array]:
        """The innovations (points, rows, series) and the last state (points, states, series).

        ``series`` is (rows, series), or (points, rows, series) if each point has its own.
        """
        return self._joined(self._matrices, series)

    def sums_of_squares(self, series: Array) -> Array:
        """``u' inv(Sigma) u`` as (points, series), in the precision of ``series``."""
        matrices = self._single_matrices if series.dtype == np.float32 else self._matrices
        sums = np.zeros((self.points, series.shape[1]), series.dtype)
        for first_series in range(0, series.shape[1], _SERIES_AT_ONCE):
            columns = slice(first_series, first_series + _SERIES_AT_ONCE)
            part = np.ascontiguousarray(series[:, columns])
            for first_point in range(0, self.points, _POINTS_AT_ONCE):
                points = slice(first_point, first_point + _POINTS_AT_ONCE)
                for _, innovations in self._run([matrix[points] for matrix in matrices], part):
                    sums[points, columns] += np.einsum("jts,jts->js", innovations, innovations)
        return sums

    def transposed(self, on_innovations: Array, on_state: Array, stop: int | None = None) -> Array:
        """Linear functions of what :meth:`whiten` returns, as functions of the series itself.

        From loads (points, rows, m) and (points, states, m) to loads (points, rows, m). With
        ``stop``, the end of a unit, the state is the one there and later rows have no load.
        """
        loads = np.zeros(on_innovations.shape)
        for rows, matrix in zip(self._rows[::-1], self._matrices[::-1]):
            if stop is not None and rows.start >= stop:
                continue
            back = transpose(matrix) @ np.concatenate([on_state, on_innovations[:, rows]], axis=1)
            on_state = back[:, : self.states]
            loads[:, rows] = back[:, self.states :]
        return loads

    def simulate(self, shocks: Array) -> Array:
        """The errors whose innovations are ``shocks``; both are (points, rows, series)."""
        single = shocks.dtype == np.float32
        return self._joined(self._single_inverses if single else self._inverses, shocks)[0]

    def _run(self, matrices: list[Array], series: Array) -> Iterator[tuple[Array, Array]]:
        """The state after each block, and the block's outputs."""
        states = self.states
        inputs = np.zeros((len(matrices[0]), states + _BLOCK_ROWS, series.shape[-1]), series.dtype)
        for rows, matrix in zip(self._rows, matrices):
            size = matrix.shape[-1]
            inputs[:, states:size] = series[..., rows, :]
            outputs = matrix @ inputs[:, :size]
            inputs[:, :states] = outputs[:, :states]
            yield outputs[:, :states], outputs[:, states:]

    def _joined(self, matrices: list[Array], series: Array) -> tuple[Array, Array]:
        joined = np.empty((self.points, *series.shape[-2:]), series.dtype)
        for rows, (state, outputs) in zip(self._rows, self._run(matrices, series)):
            joined[:, rows] = outputs
            last_state = state
        return joined, last_state

    def _inverse(self, matrix: Array) -> Array:
        """The block's matrix from (state, innovations) to (next state, rows)."""
        states = self.states
        on_rows = matrix[:, states:, states:].copy()
        # A row that was spent on a constant takes its shock as that constant.
        on_rows[:, 0, 0] += on_rows[:, 0, 0] == 0
        inverse = np.linalg.inv(on_rows)
        rows = np.concatenate([-inverse @ matrix[:, states:, :states], inverse], axis=2)
        state = matrix[:, :states, states:] @ rows
        state[:, :, :states] += matrix[:, :states, :states]
        return np.concatenate([state, rows], axis=1)

    def _for_each_block(self, function: Callable[[Array], Array]) -> list[Array]:
        distinct = {id(matrix): matrix for matrix in self._matrices}
        images = {key: function(matrix) for key, matrix in distinct.items()}
        return [images[id(matrix)] for matrix in self._matrices]

    @cached_property
    def _inverses(self) -> list[Array]:
        return self._for_each_block(self._inverse)

    @cached_property
    def _single_inverses(self) -> list[Array]:
        return self._for_each_block(lambda matrix: single_precision(self._inverse(matrix)))

    @cached_property
    def _single_matrices(self) -> list[Array]:
        return self._for_each_block(single_precision)


def single_precision(values: Array) -> Array:
    """Loads on a scale of about one, without the tails of their geometric decays."""
    single = values.astype(np.float32)
    single[np.abs(single) < _NEGLIGIBLE] = 0
    return single


def single_factors(loads: Array) -> tuple[Array, Array]:
    """(loads, r) and (r, rows), whose product is ``loads`` in single precision."""
    left, right = factored(loads, _SINGLE_PRECISION)
    return single_precision(left), single_precision(right)


def _blocks_of_rows(dates: Dates) -> list[slice]:
    """No block spans two units."""
    return [
        slice(first, min(first + _BLOCK_ROWS, stop))
        for start, stop in zip(dates.firsts.tolist(), dates.stops.tolist())
        for first in range(start, stop, _BLOCK_ROWS)
    ]
