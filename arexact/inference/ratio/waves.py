r"""Roots on the unit circle at which a coefficient is not identified.

If the regressors span a wave :math:`e^{i \omega t}`, as seasonal dummies do, errors with a root
near :math:`e^{i \omega}` can hold any multiple of it. So a far value of a coefficient that loads on
the wave raises a peak of the restricted likelihood beside that root. It lies on an edge of the
space, where a free search stalls. But "the lag polynomial has this root" is linear in the AR
coefficients, so a search can run along the edge.
"""

import numpy as np

from arexact.kernel.linalg import Array, complement, norms
from arexact.processes.ar import lagpoly
from arexact.processes.ar.process import Autoregression

# The regressors span a wave if they explain this share of it.
_SPANNED = 0.95
# The spectrum is scanned at this many frequencies a Fourier frequency, and each peak is refined on
# grids that shrink eightfold, to a millionth of its width.
_PADDING = 16
_ZOOM = np.linspace(-1, 1, 17)
_ZOOMS = 6
# A restriction that loads less than this on a wave, both of length one, is not hidden by it.
_LOADED = 1e-2
# This near the circle, over the length, a root has all the effect on a test that it can have.
_AT_LIMIT = 1e-3
# A lag polynomial smaller than this at a frequency, over the length, has a root beside it.
_BESIDE = 0.1


def _projections(times: Array, basis: Array, frequencies: Array) -> Array:
    """The coordinates in the basis of a wave of length one at each frequency."""
    return np.asarray(np.exp(1j * np.outer(frequencies, times)) @ basis / np.sqrt(len(times)))


def hiding_frequencies(process: Autoregression, basis: Array, rows: Array) -> list[float]:
    """The frequencies above zero whose waves the basis spans, and ``rows @ b`` loads on."""
    times = process.dates.times
    if process.dates.is_panel or not len(rows):
        return []  # each unit's errors have a phase of their own
    size = _PADDING * (int(times[-1]) + 1)
    shares = np.zeros(size // 2 + 1)
    for column in basis.T:
        shares += np.abs(np.fft.rfft(np.bincount(times, column), size)) ** 2 / len(times)
    rises = np.diff(shares, append=0.0)
    frequencies = []
    for peak in 1 + np.flatnonzero((rises[:-1] > 0) & (rises[1:] <= 0) & (shares[1:] > _SPANNED)):
        frequency = 2 * np.pi * peak / size
        step = 2 * np.pi / size
        for _ in range(_ZOOMS if peak < size // 2 else 0):
            grid = frequency + step * _ZOOM
            explained = norms(np.abs(_projections(times, basis, grid)))
            frequency = grid[explained.argmax()]
            step = step * (_ZOOM[1] - _ZOOM[0])
        loads = np.abs(rows @ _projections(times, basis, np.array([frequency]))[0]) / norms(rows)
        if loads.max() > _LOADED and len(lagpoly.circle_factor(frequency)) <= process.lags + 1:
            frequencies.append(float(frequency))
    return frequencies


def with_root(process: Autoregression, frequency: float, distance: float) -> tuple[Array, Array]:
    """A point with an inverse root this far inside the circle, and the rows that keep it there."""
    factor = lagpoly.circle_factor(frequency)
    factor = factor * (1 - distance) ** np.arange(len(factor))
    moves = lagpoly.multiplication_matrix(factor, process.lags)[1:, 1:]
    point = np.zeros(process.dimension)
    point[: len(factor) - 1] = -factor[1:]
    return point, np.pad(complement(moves.T).T, ((0, 0), (0, process.dimension - process.lags)))


def hiding_roots(frequencies: list[float]) -> list[Array]:
    """Sets of inverse roots that hide a coefficient: of a level, of a trend, and of each wave."""
    waves = [np.roots(lagpoly.circle_factor(frequency)) for frequency in frequencies]
    return [np.ones(1), np.ones(2), *waves]


def with_roots_moved(theta: Array, moved: Array, distances: Array) -> Array:
    """AR vectors (lags, series), with their nearest inverse roots put just inside ``moved``.

    The nearest may be half of a cycle, which the move would destroy. So the nearest of the same
    kind, real or complex, are moved too. The result is (lags, 2 * distances, series).
    """
    roots = lagpoly.inverse_roots(theta.T)
    gaps = np.abs(roots[:, :, None] - moved).min(axis=2)
    is_other_kind = np.isreal(roots) != np.isreal(moved[0])
    points = []
    for order in (gaps.argsort(axis=1), np.lexsort([gaps, is_other_kind])):
        sorted_roots = np.tile(np.take_along_axis(roots, order, axis=1), (len(distances), 1, 1))
        sorted_roots[:, :, : len(moved)] = (1 - distances)[:, None, None] * moved
        points.append(-lagpoly.from_inverse_roots(sorted_roots)[:, :, 1:])
    return np.moveaxis(np.concatenate(points), -1, 0)


def beside_roots(process: Autoregression, frequencies: list[float]) -> Array:
    """Points of the box (dimension, frequencies), each with a root all but on the circle."""
    points = [
        with_root(process, frequency, _AT_LIMIT / process.length)[0] for frequency in frequencies
    ]
    return process.space.to_box(np.reshape(points, (-1, process.dimension)).T)


def is_beside_root(process: Autoregression, theta: Array, frequencies: list[float]) -> Array:
    """Whether each point's lag polynomial all but vanishes at one of the frequencies."""
    waves = np.exp(1j * np.outer(frequencies, np.arange(1, process.lags + 1)))
    gains = np.abs(1 - waves @ theta[: process.lags])
    return np.asarray((gains * process.length < _BESIDE).any(axis=0))
