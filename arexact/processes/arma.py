r"""ARMA(1,1) errors, :math:`u_t = \rho u_{t-1} + e_t + \psi e_{t-1}`, on any dates.

The Kalman filter has one state. With :math:`f` the reciprocal of an innovation's variance, a step
of :math:`d` periods gives

.. math::

    \nu_t = u_t - \rho^d u_{t-d} - \rho^{d-1} \psi f_{t-d} \nu_{t-d}, \qquad
    1 / f_t = 1 + \rho^{2d-2} \psi^2 (1 - f_{t-d}) + (\rho + \psi)^2 \sum_{j < d-1} \rho^{2j}.

The first row has :math:`f = (1 - \rho^2) / (1 + 2 \rho \psi + \psi^2)`. Nothing is singular where
:math:`\psi = -\rho`, which is white noise.
"""

import numpy as np
from scipy import fft, special

from arexact.kernel.batching import batches
from arexact.kernel.linalg import TINY, Array
from arexact.processes.ar.terms import powers_and_sums
from arexact.processes.base import Gram
from arexact.processes.dates import Dates


class ARMAProducts:
    """Cross-products of the innovations, summed row by row."""

    def __init__(self, dates: Dates, columns: Array, has_constant: bool) -> None:
        self._dates, self._columns, self._has_constant = dates, columns[:, :, None], has_constant
        self._steps = np.unique(dates.steps[~dates.is_first])
        self._kinds = np.searchsorted(self._steps, dates.steps).tolist()
        self.cost = (columns.shape[1] + 2) ** 2

    def moments(self, series: Array) -> Array:
        return series

    def gram(self, theta: Array, moments: Array) -> Gram:
        rho, psi = np.minimum(theta[0], 1), theta[1]
        columns, gap = self._columns, 1 - rho
        decay, total = powers_and_sums(rho, self._steps)
        earlier, earlier_total = powers_and_sums(rho, self._steps - 1)
        carried = earlier * psi
        carried_square = carried**2
        ceiling = 1 + carried_square + (rho + psi) ** 2 * earlier_total * (1 + earlier) / (1 + rho)
        first = (1 + rho) / (gap * (1 + rho) + (rho + psi) ** 2)
        width, units, own, count = (
            columns.shape[1],
            len(self._dates.firsts),
            len(rho),
            moments.shape[1],
        )
        # The constant's innovations, divided by the gap, ride along as a last column.
        xx, xy = np.zeros((units, width + 1, width + 1, own)), np.zeros((units, width + 1, count))
        yy, logdet = np.zeros(count), -units * np.log(first if self._has_constant else first * gap)
        ones_ones, ones_x, ones_y = (
            np.zeros((units, own)),
            np.zeros((units, width, own)),
            np.zeros((units, count)),
        )
        x = np.empty((width + 1, own))
        for unit, rows in enumerate(np.split(np.arange(len(columns)), self._dates.firsts[1:])):
            start, f = rows[0], first * gap
            scaled_x = np.vstack([f * columns[start], first])
            scaled_y = f * moments[start]
            own_xx, own_xy = xx[unit], xy[unit]
            own_xx[:-1, :-1], own_xy[:-1] = (
                scaled_x[:-1, None] * columns[start],
                columns[start] * scaled_y,
            )
            yy += scaled_y * moments[start]
            for row in rows[1:].tolist():
                kind = self._kinds[row]
                variance = ceiling[kind] - carried_square[kind] * f
                logdet += np.log(variance)
                x[:-1], x[-1] = columns[row] - decay[kind] * columns[row - 1], total[kind]
                x -= carried[kind] * scaled_x
                y = moments[row] - decay[kind] * moments[row - 1] - carried[kind] * scaled_y
                f = 1 / variance
                scaled_x, scaled_y = f * x, f * y
                own_xx += scaled_x[:, None] * x
                own_xy += scaled_x * y
                yy += scaled_y * y
            ones_ones[unit] = first + gap * own_xx[-1, -1]
            ones_x[unit] = first * columns[start] + own_xx[-1, :-1]
            ones_y[unit] = first * moments[start] + own_xy[-1]
        return Gram(
            logdet,
            xx[:, :-1, :-1].sum(axis=0),
            xy[:, :-1].sum(axis=0),
            yy,
            gap,
            ones_ones,
            ones_x,
            ones_y,
        )


class CompleteARMAProducts:
    """The same for one series with no gap, without a loop over the rows.

    The differences ``w[t] = z[t] - rho z[t-1]`` have the MA(1) covariance ``T``, which is diagonal
    in the sine basis. The first row adds its error of prediction from them, ``z[0] - psi e1' inv(T)
    w``.
    """

    def __init__(self, columns: Array, has_constant: bool) -> None:
        size, self._first, self._has_constant = len(columns) - 1, columns[0], has_constant
        self._cosines = 2 * np.cos(np.pi / (size + 1) * np.arange(1, size + 1))[:, None]
        # The regressors, a constant whose differences are one, and e1; then the lags of each.
        now = np.column_stack([columns[1:], np.ones(size), np.arange(size) == 0])
        fixed = self._sines(np.hstack([now, np.pad(columns[:-1], ((0, 0), (0, 2)))]))
        self._fixed, width = fixed.T.copy(), now.shape[1]
        ahead, behind = self._fixed[:width], self._fixed[width:]
        mixed = ahead[:, None] * behind
        self._products = np.array(
            [ahead[:, None] * ahead, mixed + mixed.swapaxes(0, 1), behind[:, None] * behind]
        )
        self.cost = size + width**2

    @staticmethod
    def _sines(columns: Array) -> Array:
        return np.asarray(fft.dst(columns, type=1, axis=0, norm="ortho"))

    def moments(self, series: Array) -> Array:
        return np.vstack([series[0], self._sines(series[1:]), self._sines(series[:-1])])

    def _weighted_sums(self, rho: Array, psi: Array, moments: Array) -> tuple[Array, Array, Array]:
        """Sums over the frequencies, in blocks that stay in the processor's cache."""
        size, count = len(self._cosines), moments.shape[1]
        now, before, flat = (
            moments[1 : size + 1],
            moments[size + 1 :],
            self._products.reshape(-1, size),
        )
        xx, xy, yy = (
            np.zeros((len(flat), len(rho))),
            np.zeros((len(self._fixed), count)),
            np.zeros(count),
        )
        for rows in batches(size, 3 * count):
            weights = self._cosines[rows] * psi
            weights += 1 + psi**2
            np.reciprocal(weights, out=weights)
            differences = before[rows] * -rho
            differences += now[rows]
            solved = differences * weights
            xx += flat[:, rows] @ weights
            xy += self._fixed[:, rows] @ solved
            yy += np.einsum("ts,ts->s", solved, differences)
        return xx.reshape(*self._products.shape[:3], -1), xy.reshape(2, -1, count), yy

    def gram(self, theta: Array, moments: Array) -> Gram:
        rho, psi, size = np.minimum(theta[0], 1), theta[1], len(self._cosines)
        (plain, mixed, lagged), (ahead, behind), yy = self._weighted_sums(rho, psi, moments)
        gap, xx, xy = 1 - rho, plain - rho * (mixed - rho * lagged), ahead - rho * behind
        first = (1 + rho) / (1 + 2 * rho * psi + psi**2 * (1 - gap * (1 + rho) * xx[-1, -1]))
        x, y = self._first[:, None] - psi * xx[-1, :-2], moments[0] - psi * xy[-1]
        one, share = 1 - psi * gap * xx[-1, -2], first * gap
        # |T| is 1 + psi^2 + ... + psi^(2 size).
        rate = np.log(np.maximum(psi**2, TINY))
        logdet = np.log((size + 1) * special.exprel((size + 1) * rate) / special.exprel(rate))
        return Gram(
            logdet - np.log(first if self._has_constant else share),
            xx[:-2, :-2] + share * x[:, None] * x,
            xy[:-2] + share * x * y,
            yy + share * y**2,
            gap,
            (gap * xx[-2, -2] + first * one**2)[None],
            (xx[-2, :-2] + first * one * x)[None],
            (xy[-2] + first * one * y)[None],
        )


def simulate_arma(theta: Array, shocks: Array, first_factor: Array) -> Array:
    """Errors from shocks (time + 1, units, series), the first of which sets the start.

    ``first_factor`` stands for ``1 - rho ** 2`` in the variance of the start.
    """
    rho, psi = theta
    errors = shocks[1:].copy()
    errors[0] += shocks[0] * (rho + psi) / np.sqrt(first_factor)
    errors[1:] += psi * shocks[1:-1]
    for time in range(1, len(errors)):
        errors[time] += rho * errors[time - 1]
    return errors
