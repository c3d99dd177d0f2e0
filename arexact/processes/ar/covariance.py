r"""The covariance of AR(p) errors, as the filter that whitens them.

After the first :math:`p` rows, the filter is the lag polynomial. With a stationary start, each
earlier row is replaced by its error of prediction from those before it, over that error's standard
deviation, and

.. math:: \log |\Sigma^{-1}| = \sum_k k \log(1 - \phi_{kk}^2).

References
----------
[ChenDeo]_, equations (8) and (11).
[DufourNeifar2003]_, equations (2.3) and (2.4).
"""

from functools import cached_property

import numpy as np

from arexact.kernel.linalg import Array, lag_stack, qr_r, transpose
from arexact.processes.ar.lagpoly import ARPoints, step_down


def startup_scales(pacf: Array) -> Array:
    r"""``1 / sd`` of the prediction error of each of the first ``p`` rows, in innovations.

    Row :math:`t` has :math:`\prod_{k \ge t} (1 - \phi_{kk}^2)^{1/2}`. The first row's own factor,
    which vanishes at a unit root, is left to the caller.
    """
    factors = 1 - pacf**2
    factors[:, 0] = 1
    return np.sqrt(np.cumprod(factors[:, ::-1], axis=1))[:, ::-1]


def prediction_errors(pacf: Array, first_rows: Array) -> Array:
    """Errors of the best linear prediction of each of the first rows from those before it.

    ``first_rows`` is (lags, columns), or (points, lags, columns) if each point has its own.
    """
    errors = first_rows + np.zeros((len(pacf), 1, 1))
    ar = pacf.copy()
    for order in range(1, pacf.shape[1]):
        errors[:, order] -= (ar[:, None, :order] @ first_rows[..., order - 1 :: -1, :])[:, 0]
        ar[:, :order] -= pacf[:, order, None] * ar[:, order - 1 :: -1]
    return errors


def log_determinant(pacf: Array, has_constant: bool) -> Array:
    """``log |inv(Sigma)|``; with a constant, less ``log(1 - pacf[0])``, which it cancels."""
    logdet = np.log1p(-(pacf[:, 1:] ** 2)) @ np.arange(2, pacf.shape[1] + 1) + np.log1p(pacf[:, 0])
    return logdet if has_constant else logdet + np.log1p(-pacf[:, 0])


class ConditionalWhitening:
    """Any start: the first ``lags`` rows are dropped, and the rest go through the lag polynomial.

    The first ``fixed`` columns are deterministic. The filter maps their span into itself, so they
    are left as they are, and the rank does not fall at a unit root.
    """

    def __init__(self, columns: Array, lags: int, fixed: int) -> None:
        self.columns = columns
        self.lags = lags
        self.fixed = fixed
        self.nobs = len(columns) - lags
        width = columns.shape[1]
        self.cost = width * min(self.nobs, (lags + 1) * width) + lags**2

    @cached_property
    def _lagged(self) -> Array:
        return np.ascontiguousarray(lag_stack(self.columns, self.lags).transpose(0, 2, 1))

    @cached_property
    def _compressed(self) -> Array:
        depth, width, size = self._lagged.shape
        if size <= depth * width:
            return self._lagged
        upper = qr_r(self._lagged.reshape(depth * width, size).T)
        return np.ascontiguousarray(upper.T).reshape(depth, width, -1)

    def rows(self, points: ARPoints) -> Array:
        return transpose(self._filtered(points, self._lagged))

    def compressed(self, points: ARPoints) -> Array:
        return transpose(self._filtered(points, self._compressed))

    def log_determinant(self, points: ARPoints) -> Array:
        return np.zeros(len(points))

    def constant_scale(self, points: ARPoints) -> Array:
        return np.ones(len(points))

    def _filtered(self, points: ARPoints, lagged: Array) -> Array:
        """(points, columns, rows)."""
        depth, width, size = lagged.shape
        filtered = (points.polynomials @ lagged.reshape(depth, -1)).reshape(-1, width, size)
        filtered[:, : self.fixed] = lagged[0, : self.fixed]
        return filtered


class StationaryWhitening(ConditionalWhitening):
    """A stationary start: the first rows stay, as their standardised prediction errors."""

    def __init__(self, columns: Array, lags: int, has_constant: bool) -> None:
        super().__init__(columns, lags, fixed=0)
        self.nobs = len(columns)
        self.has_constant = has_constant

    def log_determinant(self, points: ARPoints) -> Array:
        return log_determinant(points.pacf, self.has_constant)

    def constant_scale(self, points: ARPoints) -> Array:
        return np.sqrt(1 - points.pacf[:, 0])

    def _filtered(self, points: ARPoints, lagged: Array) -> Array:
        pacf = points.pacf
        tail = super()._filtered(points, lagged)
        scales = startup_scales(pacf)
        vanishing = self.constant_scale(points)
        first = scales[:, 0] * np.sqrt(1 + pacf[:, 0])
        scales[:, 0] = first * vanishing
        head = scales[:, :, None] * prediction_errors(pacf, self.columns[: self.lags])
        if self.has_constant:
            # The filter of order k multiplies a constant by the product of 1 - pacf up to k.
            gains = np.cumprod(np.column_stack([vanishing, 1 - pacf[:, 1:]]), axis=1)
            level = self.columns[0, 0]
            head[:, 0, 0] = first * level
            head[:, 1:, 0] = scales[:, 1:] * gains[:, :-1] * level
            tail[:, 0] = gains[:, -1:] * lagged[0, 0]
        return np.concatenate([transpose(head), tail], axis=2)


def whiten_each(points: ARPoints, series: Array) -> Array:
    """Series (points, rows), each through the stationary filter of its own point."""
    pacf = points.pacf
    lags = pacf.shape[1]
    scales = startup_scales(pacf)
    scales[:, 0] *= np.sqrt(1 - pacf[:, 0] ** 2)
    head = scales * prediction_errors(pacf, series[:, :lags, None])[:, :, 0]
    windows = np.lib.stride_tricks.sliding_window_view(series, lags + 1, axis=1)
    return np.hstack([head, np.einsum("ptl,pl->pt", windows, points.polynomials[:, ::-1])])


def simulate_ar(pacf: Array, shocks: Array, first_factor: Array) -> None:
    """Turn shocks (time, units, series) into AR errors in place, with ``pacf`` (lags, series).

    ``first_factor`` stands for ``1 - pacf[0] ** 2`` in the variance of the first row.
    """
    lags = len(pacf)
    scales = startup_scales(pacf.T).T
    ar = pacf.copy()
    shocks[0] /= scales[0] * np.sqrt(first_factor)
    for time in range(1, len(shocks)):
        order = min(time, lags)
        if time < lags:
            shocks[time] /= scales[time]
        if lags == 1:
            shocks[time] += ar[0] * shocks[time - 1]
        else:
            shocks[time] += np.einsum(
                "ls,lus->us", ar[order - 1 :: -1], shocks[time - order : time]
            )
        if time < lags:
            ar[:time] -= pacf[time] * ar[time - 1 :: -1]


# NaN marks a point that rounding has put outside the space.
@np.errstate(invalid="ignore")
def stationary_logdet(ar: Array, has_constant: bool) -> Array:
    """Minus :func:`log_determinant`, from AR coefficients (lags, series)."""
    pacf = ar.copy()
    step_down(pacf)
    logdet = -log_determinant(pacf.T, has_constant)
    # Here a constant cancels all of 1 - persistence, of which 1 - pacf[0] is one factor.
    return logdet + np.log1p(-pacf[1:]).sum(axis=0) if has_constant else logdet
