r"""The data of a dynamic regression, and the noise from which its series are rebuilt."""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from arexact.kernel.batching import widen_heap
from arexact.kernel.distributions.montecarlo import Draws
from arexact.kernel.linalg import Array, qr_r, residuals
from arexact.regression.equations import DynamicEquation

# Rows times lags times draws, in one simulation.
MAX_SIMULATED_NUMBERS = 60_000_000
# The filter takes this many rows in one matrix product. More cost arithmetic, and fewer calls.
_BLOCK_ROWS = 8
# Hypotheses share the filtered noise at AR vectors that lie this many standard errors apart.
_LATTICE_STEP = 0.5
_ON_LATTICE = 1e-6
# So much of it is kept: 64 MB.
_KEPT_NUMBERS = 8_000_000


class FilteredNoise(NamedTuple):
    """The noise after the AR filter, as ``lags`` (lags, rows, draws), with what all tests need.

    ``on_basis`` (lags, regressors, draws) is their fit, and ``gram`` (lags, lags, draws) and
    ``with_noise`` (lags, draws) are products of what the regressors leave.
    """

    lags: Array
    on_basis: Array
    gram: Array
    with_noise: Array


class Regression:
    """Parameters are the AR vector and then the coefficients on the design's orthonormal basis.

    With normal errors the test ``is_conditional``, and only the noise's residuals are filtered.
    """

    def __init__(self, equation: DynamicEquation, draws: Draws, *, is_conditional: bool) -> None:
        self.lags = equation.lags
        self.basis = equation.design.basis
        self.is_conditional = is_conditional
        self.n_draws = draws.count
        if (numbers := draws.count * draws.size * self.lags) > MAX_SIMULATED_NUMBERS:
            raise ValueError(
                f'With method="t", rows times lags times draws is {numbers:,}; the limit is '
                f"{MAX_SIMULATED_NUMBERS:,}. Fit with fewer draws."
            )
        widen_heap()
        self._draws = draws
        self._kept_noise = lru_cache(_KEPT_NUMBERS // numbers)(self._filtered_on_lattice)
        self._last_block = np.zeros(0), np.zeros(0), np.zeros(0)
        columns = np.roll(equation.lagged, -1, axis=1)
        upper = qr_r(residuals(self.basis, columns))
        self.df_resid = len(columns) - self.lags - self.basis.shape[1]
        self.deviation = abs(upper[-1, -1]) / np.sqrt(self.df_resid)
        # Everything is in units of that deviation from here on.
        self.start = equation.endog[: self.lags] / self.deviation
        self.explained = self.basis.T @ columns / self.deviation
        # The data's own lags are orthonormal in these combinations. Simulated ones are then well
        # conditioned too, however explosive the roots or far the start.
        self.whitening = upper[:-1, :-1] / self.deviation
        self.mixing = np.linalg.inv(self.whitening)
        ar = self.mixing @ upper[:-1, -1] / self.deviation
        self.estimate = np.append(ar, self.coefficients_at(ar))
        width = self.basis.shape[1]
        self.covariance_root = np.block(
            [
                [self.mixing, np.zeros((self.lags, width))],
                [-self.explained[:, :-1] @ self.mixing, np.eye(width)],
            ]
        )

    def coefficients_at(self, ar: Array) -> Array:
        return np.asarray(self.explained[:, -1] - self.explained[:, :-1] @ ar)

    @cached_property
    def _noise(self) -> Array:
        return np.vstack(list(self._draws)).T.copy()

    @cached_property
    def noise_on_basis(self) -> Array:
        return np.asarray(self.basis.T @ self._noise)

    @cached_property
    def noise_residuals(self) -> Array:
        return np.asarray(self._noise - self.basis @ self.noise_on_basis)

    @cached_property
    def noise_rss(self) -> Array:
        return np.asarray((self.noise_residuals**2).sum(axis=0))

    @cached_property
    def log_deviation(self) -> tuple[float, float]:
        """The median and the spread of the logarithm of the noise's estimated deviation."""
        logs = np.log(self.noise_rss / (self.df_resid + self.lags)) / 2
        return float(np.median(logs)), float(logs.std())

    def mixed_lags(self, ar: Array, forcing: Array, start: Array | None = None) -> Array:
        """The lags (lags, rows, columns) of the series that ``forcing`` drives, after mixing.

        ``start`` is that of the first column. The others start from zero.
        """
        lags = self.lags
        rows, columns = forcing.shape
        to_mixed, to_next = self._block_matrices(ar)
        blocks = np.empty((-(-rows // _BLOCK_ROWS), _BLOCK_ROWS * lags, columns))
        inputs = np.zeros((lags + _BLOCK_ROWS, columns))
        if start is not None:
            inputs[:lags, 0] = start
        for first, mixed in zip(range(0, rows, _BLOCK_ROWS), blocks):
            block = forcing[first : first + _BLOCK_ROWS]
            inputs[lags : lags + len(block)] = block
            np.dot(to_mixed, inputs, out=mixed)
            inputs[:lags] = np.dot(to_next, inputs)
        return blocks.reshape(-1, lags, columns)[:rows].swapaxes(0, 1)

    def _block_matrices(self, ar: Array) -> tuple[Array, Array]:
        """From the last values and a block's forcing, to its mixed lags and its own last values."""
        last_ar, to_mixed, to_next = self._last_block
        if not np.array_equal(ar, last_ar):
            lags = self.lags
            responses = np.eye(lags + _BLOCK_ROWS)
            for row in range(_BLOCK_ROWS):
                responses[lags + row] += ar[::-1] @ responses[row : lags + row]
            shifted = np.array([responses[lags - lag : -lag] for lag in range(1, lags + 1)])
            to_mixed = (self.mixing.T @ shifted.swapaxes(0, 1)).reshape(-1, len(responses))
            to_next = responses[-lags:]
            self._last_block = ar.copy(), to_mixed, to_next
        return to_mixed, to_next

    def _lattice_steps(self, ar: Array) -> Array:
        return np.asarray(self.whitening @ (ar - self.estimate[: self.lags]) / _LATTICE_STEP)

    def _ar_after(self, steps: Array) -> Array:
        return np.asarray(self.estimate[: self.lags] + self.mixing @ steps * _LATTICE_STEP)

    def on_lattice(self, ar: Array) -> Array:
        """The nearest AR vector at which the filtered noise is kept."""
        return self._ar_after(self._lattice_steps(ar).round())

    def filtered_noise(self, ar: Array) -> FilteredNoise:
        """On the lattice, the noise is filtered once for all coefficients and tested values."""
        steps = self._lattice_steps(ar)
        if np.abs(steps - steps.round()).max() < _ON_LATTICE:
            return self._kept_noise(*steps.round())
        return self._filtered(ar)

    def _filtered_on_lattice(self, *steps: float) -> FilteredNoise:
        return self._filtered(self._ar_after(np.array(steps)))

    def _filtered(self, ar: Array) -> FilteredNoise:
        lags = self.mixed_lags(ar, self.noise_residuals if self.is_conditional else self._noise)
        on_basis = self.basis.T @ lags
        gram = _products(lags) - _products(on_basis)
        with_noise = np.einsum("atd,td->ad", lags, self.noise_residuals)
        return FilteredNoise(lags, on_basis, gram, with_noise)


def _products(columns: Array) -> Array:
    """Each draw's cross-products (lags, lags, draws), from (lags, rows, draws)."""
    gram = np.empty((len(columns), len(columns), columns.shape[2]))
    for lag, column in enumerate(columns):
        gram[lag, lag:] = gram[lag:, lag] = np.einsum("td,btd->bd", column, columns[lag:])
    return gram
