r"""ARMA(1,1) errors, :math:`u_t = \rho u_{t-1} + e_t + \psi e_{t-1}`, on any dates.

The Kalman filter has one state. With :math:`f` the reciprocal of an innovation's variance, a step
of :math:`d` periods gives

.. math::

    \nu_t = u_t - \rho^d u_{t-d} - \rho^{d-1} \psi f_{t-d} \nu_{t-d}, \qquad
    1 / f_t = 1 + \rho^{2d-2} \psi^2 (1 - f_{t-d}) + (\rho + \psi)^2 \sum_{j < d-1} \rho^{2j}.

The first row has :math:`f = (1 - \rho^2) / (1 + 2 \rho \psi + \psi^2)`. Nothing is singular where
:math:`\psi = -\rho`, which is white noise.
"""

from functools import lru_cache

import numpy as np
from scipy import linalg, special

from arexact.kernel.linalg import TINY, Array, in_sine_basis
from arexact.processes.ar.terms import powers_and_sums
from arexact.processes.base import Gram
from arexact.processes.dates import Dates

# MA coefficients at which the skeleton is fitted, on each of three scales, and its accuracy.
_SKELETON_POINTS = 150
_SKELETON_TOLERANCE = 1e-14


class ARMAProducts:
    """Cross-products of the innovations, summed row by row."""

    def __init__(self, dates: Dates, columns: Array, has_constant: bool) -> None:
        self._dates = dates
        self._columns = columns[:, :, None]
        self._has_constant = has_constant
        self._steps = np.unique(dates.steps[~dates.is_first])
        self._kinds = np.searchsorted(self._steps, dates.steps).tolist()
        self.cost = (columns.shape[1] + 2) ** 2

    def moments(self, series: Array) -> Array:
        return series

    def gram(self, theta: Array, moments: Array) -> Gram:
        rho = np.minimum(theta[0], 1)
        psi = theta[1]
        columns = self._columns
        gap = 1 - rho
        decay, total = powers_and_sums(rho, self._steps)
        earlier, earlier_total = powers_and_sums(rho, self._steps - 1)
        carried = earlier * psi
        carried_square = carried**2
        ceiling = 1 + carried_square + (rho + psi) ** 2 * earlier_total * (1 + earlier) / (1 + rho)
        first = (1 + rho) / (gap * (1 + rho) + (rho + psi) ** 2)
        width = columns.shape[1]
        units = len(self._dates.firsts)
        n_points = len(rho)
        count = moments.shape[1]
        # The constant's innovations, divided by the gap, ride along as a last column.
        xx = np.zeros((units, width + 1, width + 1, n_points))
        xy = np.zeros((units, width + 1, count))
        yy = np.zeros(count)
        logdet = -units * np.log(first if self._has_constant else first * gap)
        ones_ones = np.zeros((units, n_points))
        ones_x = np.zeros((units, width, n_points))
        ones_y = np.zeros((units, count))
        x = np.empty((width + 1, n_points))
        for unit, rows in enumerate(np.split(np.arange(len(columns)), self._dates.firsts[1:])):
            start = rows[0]
            f = first * gap
            scaled_x = np.vstack([f * columns[start], first])
            scaled_y = f * moments[start]
            unit_xx = xx[unit]
            unit_xy = xy[unit]
            unit_xx[:-1, :-1] = scaled_x[:-1, None] * columns[start]
            unit_xy[:-1] = columns[start] * scaled_y
            yy += scaled_y * moments[start]
            for row in rows[1:].tolist():
                kind = self._kinds[row]
                variance = ceiling[kind] - carried_square[kind] * f
                logdet += np.log(variance)
                x[:-1] = columns[row] - decay[kind] * columns[row - 1]
                x[-1] = total[kind]
                x -= carried[kind] * scaled_x
                y = moments[row] - decay[kind] * moments[row - 1] - carried[kind] * scaled_y
                f = 1 / variance
                scaled_x = f * x
                scaled_y = f * y
                unit_xx += scaled_x[:, None] * x
                unit_xy += scaled_x * y
                yy += scaled_y * y
            ones_ones[unit] = first + gap * unit_xx[-1, -1]
            ones_x[unit] = first * columns[start] + unit_xx[-1, :-1]
            ones_y[unit] = first * moments[start] + unit_xy[-1]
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


def _cosines(size: int) -> Array:
    """The eigenvalues of the MA(1) covariance ``T`` are ``1 + psi^2`` plus ``psi`` times these."""
    return 2 * np.cos(np.pi / (size + 1) * np.arange(1, size + 1))


def _lagged_sums(series: Array, weights: Array) -> tuple[list[Array], Array, Array]:
    """The series from its second row and its lag, in the sine basis, after their weighted products.

    The three products are the coefficients of the differences' sum of squares in ``rho``.
    """
    now = in_sine_basis(series[1:])
    before = in_sine_basis(series[:-1])
    return (
        [weights @ product for product in (now * now, now * before, before * before)],
        now,
        before,
    )


def _at_rho(sums: Array | list[Array], rho: Array) -> Array:
    """The sum of squares of ``z[t] - rho z[t-1]``, from those three products."""
    return np.asarray(sums[0] - rho * (2 * sums[1] - rho * sums[2]))


@lru_cache(maxsize=4)
def _skeleton(size: int, ma_bound: float) -> tuple[Array, Array]:
    """A few frequencies, and how the reciprocal eigenvalues of ``T`` at all follow from theirs.

    As functions of the MA coefficient they are nearly dependent, so a pivoted QR picks a few dozen
    that give the rest to rounding, however long the series. Returns twice their cosines too.
    """
    cosines = _cosines(size)
    distances = np.geomspace(0.01 / size, 1, _SKELETON_POINTS)
    psi = np.concatenate(
        [
            1 - distances,
            (distances - 1)[distances > 1 - ma_bound],
            np.linspace(-ma_bound, 1, _SKELETON_POINTS),
        ]
    )
    weights = 1 / (1 + psi[:, None] ** 2 + psi[:, None] * cosines)
    scales = weights.max(axis=0)
    upper, order = linalg.qr(weights / scales, mode="r", pivoting=True)
    rank = int((np.abs(np.diag(upper)) > _SKELETON_TOLERANCE * abs(upper[0, 0])).sum())
    spread = linalg.solve_triangular(upper[:rank, :rank], upper[:rank])[:, np.argsort(order)]
    return cosines[order[:rank], None], spread * scales / scales[order[:rank], None]


class CompleteARMAProducts:
    """The ARMA cross-products of one series with no gap, without a loop over the rows.

    The differences ``w[t] = z[t] - rho z[t-1]`` have the MA(1) covariance ``T``, which is diagonal
    in the sine basis. The first row adds its error of prediction from them, ``z[0] - psi e1' inv(T)
    w``.
    """

    def __init__(self, columns: Array, has_constant: bool, ma_bound: float) -> None:
        self._size = len(columns) - 1
        self._first = columns[0]
        self._has_constant = has_constant
        self._cosines, self._spread = _skeleton(self._size, ma_bound)
        # The regressors, a constant whose differences are one, and e1; then the regressors' lags.
        now = np.column_stack([columns[1:], np.ones(self._size), np.arange(self._size) == 0])
        self._fixed = in_sine_basis(np.hstack([now, columns[:-1]])).T
        ahead = self._fixed[: now.shape[1]]
        behind = np.pad(self._fixed[now.shape[1] :], ((0, 2), (0, 0)))
        mixed = ahead[:, None] * behind
        products = np.array(
            [ahead[:, None] * ahead, mixed + mixed.swapaxes(0, 1), behind[:, None] * behind]
        )
        self._products = products @ self._spread.T
        self.cost = len(self._cosines) * (3 + 2 * len(self._fixed))

    def moments(self, series: Array) -> Array:
        squares, now, before = _lagged_sums(series, self._spread)
        cross = [(self._spread * fixed) @ part for part in (now, before) for fixed in self._fixed]
        return np.vstack([series[:1], *squares, *cross])

    def gram(self, theta: Array, moments: Array) -> Gram:
        rho = np.minimum(theta[0], 1)
        psi = theta[1]
        size = self._size
        gap = 1 - rho
        weights = 1 / (1 + psi**2 + psi * self._cosines)
        parts = moments[1:].reshape(-1, len(weights), moments.shape[1])
        sums = np.einsum("mfs,fs->ms", parts, weights)
        plain, mixed, lagged = np.tensordot(self._products, weights, 1)
        xx = plain - rho * (mixed - rho * lagged)
        yy = _at_rho(sums, rho)
        cross = sums[3 : 3 + len(self._fixed)] - rho * sums[3 + len(self._fixed) :]
        xy = cross[: len(xx)]
        xy[:-2] -= rho * cross[len(xx) :]
        first = (1 + rho) / (1 + 2 * rho * psi + psi**2 * (1 - gap * (1 + rho) * xx[-1, -1]))
        x = self._first[:, None] - psi * xx[-1, :-2]
        y = moments[0] - psi * xy[-1]
        one = 1 - psi * gap * xx[-1, -2]
        share = first * gap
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


class CompleteARMASquares:
    """``u' inv(Sigma) u`` of such a series, in the same way, at all the points of a grid.

    A grid has few values of ``psi``, and at each of them the sum is a quadratic in ``rho``.
    """

    def __init__(self, rows: int, theta: Array, first_variances: Array) -> None:
        self._rho = theta[0, :, None]
        psi, self._kinds = np.unique(theta[1], return_inverse=True)
        psi = psi[:, None]
        self._weights = 1 / (1 + psi**2 + psi * _cosines(rows - 1))
        first = in_sine_basis(1.0 * (np.arange(rows - 1) == 0))
        self._on_first = psi * self._weights * first  # psi inv(T) e1
        explained = psi[:, 0] * (self._on_first @ first)
        self._first_variances = (first_variances - explained[self._kinds])[:, None]

    def __call__(self, series: Array) -> Array:
        """(points, series) in the precision of ``series`` (rows, series)."""
        rho = self._rho
        kinds = self._kinds
        squares, now, before = _lagged_sums(series.astype(float), self._weights)
        first = (series[0] - self._on_first @ now)[kinds] + rho * (self._on_first @ before)[kinds]
        sums = _at_rho([part[kinds] for part in squares], rho) + first**2 / self._first_variances
        return np.asarray(sums, series.dtype)
