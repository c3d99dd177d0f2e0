r"""The Kalman filter, for any process on any dates, at many points of its parameters at once.

With :math:`a` and :math:`P` the state's mean and variance given earlier rows,

.. math:: v = u - z'a, \quad F = z'Pz, \quad K = Pz / F, \quad a \gets a + K v, \quad
    P \gets (I - K z') P (I - K z')'.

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

from arexact.kernel.linalg import Array, transpose
from arexact.processes.dates import Dates
from arexact.processes.state_space import StateSpace

# A longer block takes more arithmetic for each row, and a shorter one more calls.
_BLOCK_ROWS = 16
# In single precision, smaller entries of a block's matrix would lead to slow subnormal numbers.
_NEGLIGIBLE = 1e-14
# Points and series that are filtered together, so that a block's products stay in the cache.
_POINTS_AT_ONCE, _SERIES_AT_ONCE = 16, 256


class _Block(NamedTuple):
    """``matrix`` is (points, states + rows, states + rows), and ``deviations`` (points, rows)."""

    matrix: Array
    deviations: Array
    covariance: Array


class Filter:
    """The filter of ``model`` on ``dates``.

    With ``unit_constants``, each unit has an unknown constant as a last state. The unit's first
    row is spent on it, and has no innovation.

    Attributes
    ----------
    deviations : ndarray
        The standard deviation of each innovation, (points, rows).
    covariance : ndarray
        The variance of the state after the last row, given all rows.
    """

    def __init__(self, model: StateSpace, dates: Dates, *, unit_constants: bool = False) -> None:
        self.model = model.with_constant() if unit_constants else model
        self._unit_constants = unit_constants
        self._dates = dates
        self.points, self.states, _ = self.model.transition.shape
        distinct = np.unique(dates.steps)
        self._moves = dict(zip(distinct.tolist(), zip(*self.model.ahead(distinct))))
        self._rows = _blocks_of_rows(dates)
        # Once the variance has settled, and from one unit to the next, blocks repeat.
        known: dict[bytes, _Block] = {}
        blocks = []
        self.covariance = self.model.start
        for rows in self._rows:
            steps = dates.steps[rows]
            key = steps.tobytes() + (self.covariance.tobytes() if steps[0] else b"")
            if key not in known:
                known[key] = self._block(steps, self.covariance)
            blocks.append(known[key])
            self.covariance = known[key].covariance
        self._matrices = [block.matrix for block in blocks]
        self.deviations = np.hstack([block.deviations for block in blocks])
        # Counting the copies in single precision.
        self.nbytes = 2 * sum(block.matrix.nbytes for block in known.values())

    def _block(self, steps: Array, covariance: Array) -> _Block:
        loading, states = self.model.loading, self.states
        inputs = np.eye(states + len(steps))
        state = np.tile(inputs[:states], (self.points, 1, 1))
        matrix = np.empty((self.points, *inputs.shape))
        deviations = np.empty((self.points, len(steps)))
        for row, step in enumerate(steps.tolist()):
            if step:
                transition, noise = self._moves[step]
                state = transition @ state
                covariance = transition @ covariance @ transpose(transition) + noise
            else:
                state = np.zeros(state.shape)
                covariance = self.model.start
            if self._unit_constants and not step:
                variance = np.ones(self.points)
                gain = np.tile(np.eye(states)[-1], (self.points, 1))
            else:
                with_error = covariance @ loading
                variance = with_error @ loading
                gain = with_error / variance[:, None]
            innovation = inputs[states + row] - loading @ state
            deviations[:, row] = np.sqrt(variance)
            matrix[:, states + row] = innovation / deviations[:, row, None]
            state = state + gain[:, :, None] * innovation[:, None]
            kept = np.eye(states) - gain[:, :, None] * loading
            covariance = kept @ covariance @ transpose(kept)
        matrix[:, :states] = state
        if self._unit_constants and not steps[0]:
            matrix[:, states] = 0
        return _Block(matrix, deviations, covariance)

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

    def transposed(self, on_innovations: Array, on_state: Array) -> Array:
        """Linear functions of what :meth:`whiten` returns, as functions of the series itself.

        From loads (points, rows, m) and (points, states, m) to loads (points, rows, m).
        """
        loads = np.empty(on_innovations.shape)
        for rows, matrix in zip(self._rows[::-1], self._matrices[::-1]):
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
        """From (state, innovations) to (next state, rows)."""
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


def _blocks_of_rows(dates: Dates) -> list[slice]:
    """No block spans two units."""
    stops = [*dates.firsts[1:].tolist(), len(dates)]
    return [
        slice(first, min(first + _BLOCK_ROWS, stop))
        for start, stop in zip(dates.firsts.tolist(), stops)
        for first in range(start, stop, _BLOCK_ROWS)
    ]
