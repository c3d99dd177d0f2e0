r"""The cross-products of the noise after an AR filter, without running the filter on any draw.

Extend a draw :math:`e` by :math:`e_{t + N} = -e_t`. It is then a sum of waves at the frequencies
:math:`\omega_k = (2k + 1) \pi / N`, and the AR filter divides each wave by the lag polynomial:

.. math:: s_t = \sum_k \hat e_k \exp(i \omega_k t) / \lambda(\exp(-i \omega_k)) + h_t.

The sum is the *periodic* solution. The *transient* :math:`h` solves the equation without noise, and
cancels the first one's start. That is exact for any root that is not at one of the frequencies, and
they avoid 1 and -1. By Parseval's identity each cross-product is then a weighted sum of the draw's
Fourier coefficients or of its periodogram, so that all draws take one matrix product.
"""

import itertools
import math
from collections.abc import Iterable
from functools import cache

import numpy as np
from scipy.linalg import lapack

from arexact.kernel.linalg import Array, lag_stack
from arexact.processes.ar.lagpoly import inverse_roots, polynomial

# Periods are multiples of this, which keeps the frequencies away from roots at -1 and +-i.
_PERIOD_STEP = 4
# The two solutions cancel more as ``1 + root ** period`` nears zero. At this, two digits are lost.
_CLEARANCE = 0.1


def period_for(ar: Array, rows: int) -> int:
    """The shortest period that holds the rows, and has no frequency beside a root."""
    roots = inverse_roots(ar)
    periods = itertools.count(rows + -rows % _PERIOD_STEP, _PERIOD_STEP)
    return next(period for period in periods if not (abs(1 + roots**period) < _CLEARANCE).any())


def lagged_paths(ar: Array, forcing: Array, starts: Array) -> Array:
    """The lags (paths, lags, rows) of the series that each row of ``forcing`` drives.

    ``starts`` (paths, lags) has their lags in the first row.
    """
    lags, rows = len(ar), forcing.shape[1]
    band = np.empty((lags + 1, rows), order="F")
    band[:] = polynomial(ar)[:, None]
    forcing = forcing.copy()
    for row in range(lags):
        forcing[:, row] += starts[:, : lags - row] @ ar[row:]
    # SciPy's lfilter takes several times as long to check its arguments.
    series = lapack.dtbtrs(band, forcing.T, "L", "N", "U", True)[0]
    series = np.concatenate([starts.T[::-1], series])
    return lag_stack(series, lags)[1:].transpose(2, 0, 1)


class Spectra:
    """The Fourier coefficients of the ``noise``, in batches (draws, rows), and of the ``basis``."""

    def __init__(self, noise: Iterable[Array], basis: Array, lags: int, period: int) -> None:
        self.period = period
        frequencies = np.pi * np.arange(1, period, 2) / period
        self.delays = np.exp(-1j * np.arange(1, lags + 1)[:, None] * frequencies)
        self.noise = np.vstack([self.of(batch) for batch in noise]).T.copy()
        self.periodogram = self.noise[::2] ** 2 + self.noise[1::2] ** 2
        self.basis = self.of(basis.T)
        self.first_row = self.of(np.eye(1, period))

    def of(self, series: Array) -> Array:
        """Orthonormal coordinates, two for each frequency. Zeros lead a series to the period."""
        padded = np.zeros((*series.shape[:-1], 2 * self.period))
        padded[..., self.period - series.shape[-1] : self.period] = series
        odd = math.sqrt(2 / self.period) * np.fft.rfft(padded)[..., 1::2]
        return np.ascontiguousarray(odd).view(float)


class FilteredNoise:
    """The lags of the noise after an AR filter from a start of zero, combined by ``mixing``.

    The *columns* are those lags and then the noise itself. ``on_basis`` (regressors, columns,
    draws) is their fit, and ``gram`` (lags, columns, draws) has the products of what that leaves.
    ``whitening`` is the inverse of ``mixing``.
    """

    def __init__(self, ar: Array, spectra: Spectra, mixing: Array, whitening: Array) -> None:
        lags = len(ar)
        self._spectra = spectra
        gains = mixing.T @ spectra.delays / (1 - ar @ spectra.delays)
        # A product with a filtered series is one with the noise, after the conjugate gains.
        self._adjoint = np.ones((lags + 1, gains.shape[1]), complex)
        self._adjoint[:lags] = gains.conj()
        # Every transient is a response to shocks in the first rows, so these span them all.
        self._modes = _orthonormal((gains * spectra.delays[0].conj()).view(float))
        series = np.concatenate([spectra.first_row, self._modes, spectra.basis])
        on_waves = np.ascontiguousarray(series).view(complex)[:, None] * self._adjoint
        periodic = _weighted(on_waves.view(float), spectra.noise)
        self._starts = periodic[0, :lags].copy()
        on_modes = periodic[1 : lags + 1]
        # Each of these has one mixed lag of one in the first row, and the others of zero.
        transients = mixing.T @ lagged_paths(ar, np.zeros((lags, spectra.period)), whitening)
        self._from_starts = np.zeros((lags, lags + 1, lags))
        self._from_starts[:, :lags] = -(spectra.of(transients) @ self._modes.T).T
        transient = _weighted(self._from_starts, self._starts)
        self.on_basis = periodic[lags + 1 :] + _weighted(
            self._on_starts(spectra.basis), self._starts
        )
        first, second, places = _pairs(lags)
        weights = (gains[first] * self._adjoint[second]).real
        self.gram = (weights @ spectra.periodogram)[places]
        # Along the modes, the whole solution takes the place of the periodic one.
        change = _products(transient, on_modes + transient / 2)
        self.gram += change
        self.gram[:, :lags] += change[:, :lags].swapaxes(0, 1)
        self.gram -= _products(self.on_basis, self.on_basis)

    def with_paths(self, paths: Array, multiples: Array) -> Array:
        """The terms (lags, columns, draws) of ``gram`` that cross the noise with added paths.

        Each draw adds its ``multiples`` (paths, draws) of ``paths`` (paths, lags, rows) to its
        lags. The terms are symmetric, so each pair of columns is computed once.
        """
        count, lags, rows = paths.shape
        padded = np.zeros((count, lags + 1, rows))
        padded[:, :lags] = paths
        coordinates = self._spectra.of(padded)
        waves = coordinates.view(complex)
        first, second, places = _pairs(lags)
        on_waves = waves[:, first] * self._adjoint[second] + waves[:, second] * self._adjoint[first]
        on_starts = self._on_starts(coordinates)
        products = _weighted(np.ascontiguousarray(on_waves).view(float), self._spectra.noise)
        products += _weighted(
            on_starts[:, first, second] + on_starts[:, second, first], self._starts
        )
        return np.asarray(np.einsum("cd,cpd->pd", multiples, products)[places])

    def _on_starts(self, coordinates: Array) -> Array:
        """The weights (..., columns, lags) on the starts that give products with the transient."""
        lags = len(self._modes)
        weights = coordinates @ self._modes.T @ self._from_starts.reshape(lags, -1)
        return np.asarray(weights.reshape(*coordinates.shape[:-1], lags + 1, lags))


@cache
def _pairs(lags: int) -> tuple[Array, Array, Array]:
    """The row and the column of each distinct entry of a gram, and every entry's place in those."""
    first, second = np.triu_indices(lags, m=lags + 1)
    places = np.zeros((lags + 1, lags + 1), int)
    places[first, second] = places[second, first] = np.arange(len(first))
    return first, second, places[:lags]


def _orthonormal(rows: Array) -> Array:
    """NumPy's QR takes several times as long for so few rows."""
    factored, reflectors, _, _ = lapack.dgeqrf(rows.T)
    return np.asarray(lapack.dorgqr(factored, reflectors)[0].T)


def _weighted(weights: Array, draws: Array) -> Array:
    """``weights @ draws`` in one product, where NumPy would make one for each leading index."""
    flat = np.ascontiguousarray(weights).reshape(-1, len(draws))
    return (flat @ draws).reshape(*weights.shape[:-1], draws.shape[1])


def _products(left: Array, right: Array) -> Array:
    """Each draw's products (lags, columns, draws), from two of (rows, columns, draws)."""
    return np.asarray(np.einsum("tad,tbd->abd", left[:, :-1], right))
