"""``1 / lambda(B)``, up to scale and to solutions of the homogeneous equation.

Explosive factors are run backwards in time, where they are stable.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from arexact.kernel.linalg import Array, flushed
from arexact.processes.ar import lagpoly
from arexact.processes.ar.lagpoly import ARPoints

# Rows to a matrix product: more would waste work on zeros, and fewer on calls.
_BLOCK = 16


class InverseFilters:
    """The filter at each of a batch of points with these inverse roots, for ``size`` rows."""

    def __init__(self, points: ARPoints, inverse_roots: Array, size: int) -> None:
        self.size = size
        self.lags = inverse_roots.shape[1]
        # A root that grows less than twenty-fold over the sample does no harm going forwards.
        explosive = np.abs(inverse_roots) > np.exp(3 / size)
        self.explosive = explosive.sum(axis=1)
        self.forward = points.polynomials
        self.backward = np.ones((len(inverse_roots), 1))
        if explosive.any():
            stable = lagpoly.from_inverse_roots(np.where(explosive, 0, inverse_roots))
            self.forward = np.where(self.explosive[:, None] > 0, stable, self.forward)
            self.backward = lagpoly.from_inverse_roots(
                explosive / np.where(explosive, inverse_roots, 1)
            )

    def on_series(self, series: Array) -> Array:
        """Each filter, up to sign, on each row of ``series``: (points, rows, size).

        All the recursions together are one banded triangular system.
        """
        shifted = series.take(np.arange(self.size) + self.explosive[:, None], axis=1, mode="wrap")
        solved = shifted.reshape(len(series), -1).T
        for polynomials, direction in ((self.forward, "N"), (self.backward, "T")):
            if polynomials.shape[1] > 1:
                band = np.repeat(polynomials, self.size, axis=0).T
                for lag in range(1, self.lags + 1):
                    band[lag:, self.size - lag :: self.size] = 0  # stop at each point's last row
                solved = linalg.lapack.dtbtrs(band, solved, "L", direction, "U", True)[0]
        return flushed(solved.T).reshape(shifted.shape).swapaxes(0, 1)

    def on_draws(self, row: int) -> Callable[[Array], Array]:
        """One filter, for errors (size, draws) after ``lags`` rows of zeros.

        A block of rows is one matrix product across all draws, several times faster than a
        recursion for each draw.
        """
        lags = self.lags
        back = int(self.explosive[row])
        ahead = lags - back
        sign = float(np.sign(self.backward[row, back]))
        forward = _block_matrix(self.forward[row, : ahead + 1], 1.0)
        backward = _block_matrix(self.backward[row, : back + 1], sign)[::-1, ::-1].copy()

        def filtered(errors: Array) -> Array:
            size = len(errors)
            rows = np.empty((size + 2 * lags, errors.shape[1]))
            # Inputs are gathered here, which stays in the cache, so that products need no copy.
            block = np.empty((lags + _BLOCK, errors.shape[1]))
            rows[: 2 * ahead] = rows[2 * ahead + size :] = 0
            if not ahead:
                rows[:size] = errors
            stop = ahead + size + lags
            for start in range(2 * ahead, stop if ahead else 0, _BLOCK):
                count = min(_BLOCK, stop - start)
                shocks = errors[start - 2 * ahead : start - 2 * ahead + count]
                block[:ahead] = rows[start - ahead : start]
                block[ahead : ahead + len(shocks)] = shocks
                block[ahead + len(shocks) : ahead + count] = 0
                inputs = block[: ahead + count]
                outputs = rows[start : start + count]
                np.matmul(forward[:count, : ahead + count], inputs, out=outputs)
            for end in range(stop, ahead if back else stop, -_BLOCK):
                count = min(_BLOCK, end - ahead)
                inputs = block[: count + back]
                outputs = rows[end - count : end]
                inputs[:] = rows[end - count : end + back]
                np.matmul(backward[-count:, -count - back :], inputs, out=outputs)
            return rows[ahead:stop]

        return filtered


def _block_matrix(polynomial: Array, gain: float) -> Array:
    """Maps the last outputs and a block of inputs to that block's outputs."""
    order = len(polynomial) - 1
    if not order:
        return np.zeros((0, 0))
    system = np.eye(order + _BLOCK)
    rows = np.arange(order, order + _BLOCK)[:, None]
    system[rows, rows - np.arange(order + 1)] = gain * polynomial
    return np.asarray(linalg.lapack.dtrtri(system, lower=1)[0][order:])
