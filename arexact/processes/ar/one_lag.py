r"""The covariance of AR(1) errors, whose inverse is tridiagonal.

With a stationary start, :math:`\Delta` the differences and :math:`E` the two end rows,

.. math:: P = \Sigma^{-1} = (1 - \rho)^2 I + \rho \Delta' \Delta + \rho (1 - \rho) E' E.

Other starts change only the two corners.

References
----------
[DufourKing1991]_, assumptions A and B, and equations (6), (7) and (12).
"""

from typing import NamedTuple

import numpy as np
from scipy import signal

from arexact.kernel.linalg import Array
from arexact.processes.ar.terms import powers_and_sums


class Precision(NamedTuple):
    """``D'D`` for the filter ``D``, plus the squares of weights on the first and the last row."""

    rho: Array
    first: Array
    last: Array

    @classmethod
    def stationary(cls, rho: Array) -> "Precision":
        return cls(rho, np.sqrt(1 - rho**2), np.zeros_like(rho))

    @classmethod
    def from_start(cls, rho: Array, d1: float) -> "Precision":
        """The first error has ``d1`` times the standard deviation of an innovation."""
        return cls(rho, np.full_like(rho, 1 / d1), np.zeros_like(rho))

    @classmethod
    def any_start(cls, rho: Array) -> "Precision":
        """For a start that a regressor absorbs.

        An explosive process is pinned at its last row, which keeps the matrix well conditioned.
        """
        explosive = np.abs(rho) > 1
        return cls(rho, 1.0 - explosive, explosive * rho)

    @property
    def parts(self) -> Array:
        """The Toeplitz symbol at frequencies 0 and pi, and the changes to the two corners."""
        rho = self.rho
        return np.array([(1 - rho) ** 2, (1 + rho) ** 2, self.first**2 - 1, self.last**2 - rho**2])

    def whiten(self, columns: Array, has_constant: bool = False) -> Array:
        """Filter columns (points or 1, rows, k); a constant loses its factor ``sqrt(1 - rho)``."""
        rho, first, last = (values[:, None, None] for values in self)
        ends = first * columns[:, :1] + last * columns[:, -1:]
        whitened = np.concatenate([ends, columns[:, 1:] - rho * columns[:, :-1]], axis=1)
        if has_constant:
            whitened[:, :1, 0] = np.sqrt(1 + rho[:, 0]) * columns[0, 0, 0]
            whitened[:, 1:, 0] = np.sqrt(1 - rho[:, 0]) * columns[0, 0, 0]
        return whitened


def stationary_series(errors: Array, rho: float) -> Array:
    """AR(1) series, one a row, with a stationary start; at the unit root the start is zero."""
    shocks = errors.copy()
    shocks[:, 0] *= 1 / np.sqrt(1 - rho**2) if rho < 1 else 0.0
    return np.asarray(signal.lfilter([1.0], [1.0, -rho], shocks, axis=1))


def whiten_steps(rho: Array, steps: Array, columns: Array, has_constant: bool = False) -> Array:
    """:meth:`Precision.whiten` with a stationary start, for rows ``steps`` periods apart."""
    distinct, kinds = np.unique(steps, return_inverse=True)
    decay, total = (part[kinds].T for part in powers_and_sums(rho, distinct))
    scale = np.sqrt((1 + rho[:, None]) / (total * (1 + decay)))
    first = np.sqrt(1 - rho**2)[:, None, None] * columns[:1]
    whitened = np.concatenate(
        [first, scale[:, :, None] * (columns[1:] - decay[:, :, None] * columns[:-1])], axis=1
    )
    if has_constant:
        whitened[:, 0, 0] = np.sqrt(1 + rho) * columns[0, 0]
        whitened[:, 1:, 0] = np.sqrt(1 - rho)[:, None] * total * scale * columns[0, 0]
    return whitened


def precision_slope(rho: float, steps: Array) -> Array:
    """The derivative of the stationary precision matrix in ``rho``, by a complex step."""
    height = 1e-20
    at = complex(rho, height)
    rows = np.arange(len(steps))
    decay = np.cumprod(np.append(1, np.full(steps.max(), at)))
    precision = 1 / np.cumsum(decay**2)[steps - 1]
    matrix = np.diag(np.append(1 - at**2, precision) + np.append(decay[steps] ** 2 * precision, 0))
    matrix[rows, rows + 1] = matrix[rows + 1, rows] = -decay[steps] * precision
    return np.asarray(matrix.imag / height)
