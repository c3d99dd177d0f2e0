"""The Kalman filter as matrices, for thousands of series on the same dates.

The gains do not depend on the data. So the recursion runs once, on identity inputs, and gives each
block of rows a small matrix from (state, rows) to (next state, innovations). Any number of series
then needs only matrix products.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from arexact.kernel.linalg import Array, factored, transpose
from arexact.processes.dates import Dates
from arexact.processes.recursion import Recursion
from arexact.processes.state_space import StateSpace

# A longer block takes more arithmetic for each row, and a shorter one more calls.
_BLOCK_ROWS = 10
# In single precision, smaller entries of a block's matrix would lead to slow subnormal numbers.
_NEGLIGIBLE = 1e-14
# What factors leave out is below the rounding of the sums that they enter.
_SINGLE_PRECISION = 1e-7
_DOUBLE_PRECISION = 1e-13
# Points and series that are filtered together, so that a block's products stay in the cache.
_POINTS_AT_ONCE = 32
_SERIES_AT_ONCE = 512


class _Block(NamedTuple):
    """``matrix`` is (points, states + rows, states + rows), and ``deviations`` (points, rows)."""

    matrix: Array
    deviations: Array
    covariance: Array


class BlockFilter:
    """A filter given by the matrix of each block of rows, in their order."""

    def __init__(self, matrices: list[Array], states: int) -> None:
        self._matrices = matrices
        self.points = len(matrices[0])
        self.states = states
        stops = np.cumsum([matrix.shape[-1] - states for matrix in matrices]).tolist()
        self._rows = list(map(slice, [0, *stops], stops))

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


class Filter(BlockFilter):
    """The filter of ``model`` on ``dates``, as a matrix for each block of rows.

    Attributes
    ----------
    deviations : ndarray
        The standard deviation of each innovation, (points, rows).
    covariances : ndarray
        The variance of the state after each unit's last row, (units, points, states, states).
    """

    def __init__(self, model: StateSpace, dates: Dates, *, unit_constants: bool = False) -> None:
        recursion = Recursion(model, dates.steps, dates.weights, unit_constants=unit_constants)
        self.model = recursion.model
        self.points, self.states, _ = self.model.transition.shape
        # Once the variance has settled, and from one unit to the next, blocks repeat.
        known: dict[bytes, _Block] = {}
        covariance = np.zeros((self.states, self.states, self.points))
        self._by_unit: list[list[_Block]] = [[] for _ in dates.firsts]
        for rows in _blocks_of_rows(dates):
            key = dates.steps[rows].tobytes() + dates.weights[rows].tobytes()
            if dates.steps[rows.start]:
                key += covariance.tobytes()
            if key not in known:
                known[key] = self._block(recursion, rows, covariance)
            self._by_unit[dates.units[rows.start]].append(known[key])
            covariance = known[key].covariance
        blocks = [block for unit in self._by_unit for block in unit]
        super().__init__([block.matrix for block in blocks], self.states)
        self.covariances = np.array(
            [np.moveaxis(unit[-1].covariance, -1, 0) for unit in self._by_unit]
        )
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

    def banded_squares(self, series: Array) -> Array:
        """As :meth:`sums_of_squares`, if ``inv(Sigma)`` is tridiagonal, and in double precision."""
        loads, basis = self._bands
        rows = len(series)
        sums = basis[:, :rows] @ series**2 + basis[:, rows:] @ (series[1:] * series[:-1])
        return np.asarray(loads @ sums)

    @cached_property
    def _bands(self) -> tuple[Array, Array]:
        """The diagonal of a tridiagonal ``inv(Sigma)``, and then twice the one beside it.

        They are read off its products with every third unit vector. Across the points they are
        combinations of a few, so they come as factors (points, r) and (r, 2 rows - 1).
        """
        rows = np.arange(self.deviations.shape[1])
        whitened, state = self.whiten(np.eye(3)[rows % 3])
        products = self.transposed(whitened, np.zeros(state.shape))
        bands = np.hstack([products[:, rows, rows % 3], 2 * products[:, rows[:-1], rows[1:] % 3]])
        return factored(bands, _DOUBLE_PRECISION)

    def of_units(self, units: Iterable[int]) -> BlockFilter:
        """The filter of these units' rows alone, one unit after another."""
        matrices = [block.matrix for unit in units for block in self._by_unit[unit]]
        return BlockFilter(matrices, self.states)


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
