r"""The data of a dynamic regression, and the noise from which its series are rebuilt."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import signal

from arexact.kernel.distributions.montecarlo import Draws
from arexact.kernel.linalg import Array, qr_r, residuals
from arexact.processes.ar.lagpoly import polynomial
from arexact.regression.equations import DynamicEquation

# Rows times lags times draws, in one simulation and in all the filtered noise that is kept.
MAX_SIMULATED_NUMBERS = 60_000_000
_KEPT_NUMBERS = 10_000_000
# From this many draws on, a loop over the rows is faster than SciPy's filter.
_LEAST_DRAWS_FOR_LOOP = 300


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
        self._draws = draws
        self._most_kept = max(_KEPT_NUMBERS // numbers, 1)
        self._kept: dict[bytes, FilteredNoise] = {}
        columns = np.roll(equation.lagged, -1, axis=1)
        upper = qr_r(residuals(self.basis, columns))
        self.df_resid = len(columns) - self.lags - self.basis.shape[1]
        self.deviation = abs(upper[-1, -1]) / np.sqrt(self.df_resid)
        # Everything is in units of that deviation from here on.
        self.start = equation.endog[: self.lags] / self.deviation
        self.explained = self.basis.T @ columns / self.deviation
        # The data's own lags are orthonormal in these combinations. Simulated ones are then well
        # conditioned too, however explosive the roots or far the start.
        self.mixing = np.linalg.inv(upper[:-1, :-1] / self.deviation)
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
        """The lags (lags, rows, columns) of the series that ``forcing`` drives, after mixing."""
        rows, columns = forcing.shape
        series = np.zeros((self.lags + rows, columns))
        if start is not None:
            series[: self.lags, 0] = start
        series[self.lags :] = forcing
        if columns >= _LEAST_DRAWS_FOR_LOOP:
            backwards = ar[::-1].copy()
            for row in range(rows - 1):
                series[self.lags + row] += np.dot(backwards, series[row : self.lags + row])
        else:
            # What the start adds to each of the first rows.
            for row in range(min(self.lags, rows)):
                series[self.lags + row] += ar[row:] @ series[row : self.lags][::-1]
            series[self.lags :] = signal.lfilter([1.0], polynomial(ar), series[self.lags :], axis=0)
        shifted = [series[self.lags - lag : -lag] for lag in range(1, self.lags + 1)]
        if self.lags == 1:
            return np.asarray(self.mixing.item() * shifted[0][None])
        mixed = self.mixing.T @ np.stack(shifted).reshape(self.lags, -1)
        return np.asarray(mixed.reshape(self.lags, rows, columns))

    def filtered_noise(self, ar: Array) -> FilteredNoise:
        """It depends on the AR vector alone, so all hypotheses share it."""
        key = ar.tobytes()
        if key not in self._kept:
            if len(self._kept) >= self._most_kept:
                del self._kept[next(iter(self._kept))]
            lags = self.mixed_lags(ar, self.noise_residuals if self.is_conditional else self._noise)
            on_basis = self.basis.T @ lags
            gram = _products(lags) - _products(on_basis)
            with_noise = np.einsum("atd,td->ad", lags, self.noise_residuals)
            self._kept[key] = FilteredNoise(lags, on_basis, gram, with_noise)
        return self._kept[key]


def _products(columns: Array) -> Array:
    """Each draw's cross-products (lags, lags, draws), from (lags, rows, draws)."""
    gram = np.empty((len(columns), len(columns), columns.shape[2]))
    for lag, column in enumerate(columns):
        gram[lag, lag:] = gram[lag:, lag] = np.einsum("td,btd->bd", column, columns[lag:])
    return gram
