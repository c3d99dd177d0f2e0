"""A regression with AR errors, filtered so that its errors are independent."""

from functools import cached_property

import numpy as np

from arexact.kernel.arrays import (
    Array,
    diagonals,
    in_batches,
    lag_stack,
    residuals,
    transpose,
    triangle,
)
from arexact.kernel.design import Design
from arexact.kernel.lagpoly import ARPoints

# Least squares on the constant is taken this far inside the unit root, where it has a limit.
_INSIDE_UNIT_ROOT = 1 - 1e-12


class FilteredRegression:
    """Generalised least squares for a batch of AR vectors.

    With a stationary start, the first rows are whitened by Durbin-Levinson. The constant's
    column is divided by its factor ``sqrt(1 - pacf[0])``, so everything is smooth through the
    unit root. With any other start those rows are dropped, and the deterministic columns are
    left unfiltered, so that the rank does not fall at a unit root.
    """

    def __init__(self, endog: Array, design: Design, lags: int, *, stationary: bool) -> None:
        self.design, self.lags, self.stationary = design, lags, stationary
        self.width = design.basis.shape[1]
        # Detrending first keeps the digits, and changes the coefficients by a known offset.
        self.offset = design.basis.T @ endog
        self.columns = np.column_stack([design.basis, residuals(design.basis, endog[:, None])])
        self.nobs = len(endog) - (0 if stationary else lags)
        self.df_resid = self.nobs - self.width

    @cached_property
    def _stack(self) -> Array:
        return np.ascontiguousarray(lag_stack(self.columns, self.lags).transpose(0, 2, 1))

    @cached_property
    def _compressed(self) -> Array:
        """The lagged data on fewer rows with the same cross-products."""
        depth, width, size = self._stack.shape
        if size <= depth * width:
            return self._stack
        upper = triangle(self._stack.reshape(depth * width, size).T)
        return np.ascontiguousarray(upper.T).reshape(depth, width, -1)

    def rows(self, points: ARPoints) -> Array:
        """The filtered regressors and response, (points, nobs, width + 1)."""
        return self._filter(points, self._stack)

    def triangles(self, points: ARPoints) -> Array:
        """The R factors of :meth:`rows`, at a cost that does not grow with the sample."""
        return in_batches(
            lambda part: triangle(self._filter(points[part], self._compressed)),
            len(points),
            self._compressed[0].size + self.lags**2,
        )

    def restricted_loglike(self, points: ARPoints) -> Array:
        """The log density of the least-squares residuals, with the variance profiled out."""
        sizes = np.log(diagonals(self.triangles(points)))
        pacf = points.pacf
        logdet = np.log1p(-(pacf[:, 1:] ** 2)) @ np.arange(2, self.lags + 1) + np.log1p(pacf[:, 0])
        if not self.design.has_constant:
            logdet += np.log1p(-pacf[:, 0])
        return logdet / 2 - sizes[:, :-1].sum(axis=1) + profiled(sizes[:, -1], self.df_resid)

    def conditional_loglike(self, points: ARPoints) -> Array:
        """The log likelihood given the first rows, with all else profiled out."""
        return profiled(np.log(diagonals(self.triangles(points))[:, -1]), self.nobs)

    def estimate(self, points: ARPoints, weights: Array, *, deltas: bool = False) -> "Estimates":
        """Estimate ``weights @ b`` at each point, or the same combination of the deltas.

        ``weights`` is in the basis of the design. The deltas are the coefficients of the
        deterministic terms in the filtered equation.
        """
        design, fixed = self.design, self.design.fixed
        if self.stationary and design.has_constant:
            pacf = points.pacf.copy()
            pacf[:, 0] = np.minimum(pacf[:, 0], _INSIDE_UNIT_ROOT)
            points = ARPoints(points.ar, pacf)
        loads = np.repeat(weights[None], len(points), axis=0)
        if deltas:
            loads = loads[:, :, :fixed] @ design.filter_on_fixed(points.polynomials)
            loads = loads @ self._fixed_part
        shift = loads @ self.offset
        if self.stationary and design.has_constant:
            loads[:, :, 0] /= np.sqrt(1 - points.pacf[:, :1])
        elif not self.stationary and deltas:
            loads[:, :, :fixed] = weights[:, :fixed]
        elif not self.stationary and weights[:, :fixed].any():
            filters = design.filter_on_fixed(points.polynomials)
            loads[:, :, :fixed] = _right_divide(loads[:, :, :fixed], filters)
        values, roots = combine(self.triangles(points), loads, self.df_resid)
        return values + shift, roots

    @cached_property
    def _fixed_part(self) -> Array:
        """Maps coefficients to the part of the mean that the user's deterministic terms carry."""
        rows = self.design.to_user[self.design.fixed_columns]
        return np.asarray(np.linalg.solve(rows[:, : self.design.fixed], rows))

    def _filter(self, points: ARPoints, stack: Array) -> Array:
        depth, width, size = stack.shape
        tail = (points.polynomials @ stack.reshape(depth, -1)).reshape(-1, width, size)
        if not self.stationary:
            tail[:, : self.design.fixed] = stack[0, : self.design.fixed]
            return transpose(tail)
        pacf = points.pacf
        later = np.sqrt(np.cumprod((1 - pacf**2)[:, :0:-1], axis=1))[:, ::-1]
        scales = np.concatenate([later[:, :1], later, np.ones((len(pacf), 1))], axis=1)
        scales = scales[:, : self.lags]
        first = scales[:, 0] * np.sqrt(1 + pacf[:, 0])
        gap = np.sqrt(1 - pacf[:, 0])
        scales[:, 0] = first * gap
        head = scales[:, :, None] * prediction_errors(pacf, self.columns[: self.lags])
        if self.design.has_constant:
            sums = np.cumprod(np.column_stack([gap, 1 - pacf[:, 1:]]), axis=1)
            level = self.columns[0, 0]
            head[:, 0, 0] = first * level
            head[:, 1:, 0] = scales[:, 1:] * sums[:, :-1] * level
            tail[:, 0] = sums[:, -1:] * stack[0, 0]
        return transpose(np.concatenate([transpose(head), tail], axis=2))


# Estimates (points, q), and square roots (points, q, k) of their covariance matrices.
Estimates = tuple[Array, Array]


def combine(triangles: Array, loads: Array, df_resid: int) -> Estimates:
    """Least-squares estimates of ``loads @ b`` from the R factors of ``[X, y]``."""
    factors = _right_divide(loads, triangles[:, :-1, :-1])
    values = (factors @ triangles[:, :-1, -1:])[:, :, 0]
    return values, factors * (diagonals(triangles)[:, -1, None, None] / np.sqrt(df_resid))


def prediction_errors(pacf: Array, first_rows: Array) -> Array:
    """Errors of the best linear prediction of each of the first rows from those before it."""
    errors = np.repeat(first_rows[None], len(pacf), axis=0)
    ar = pacf.copy()
    for order in range(1, pacf.shape[1]):
        errors[:, order] -= ar[:, :order] @ first_rows[order - 1 :: -1]
        ar[:, :order] -= pacf[:, order, None] * ar[:, order - 1 :: -1]
    return errors


def profiled(log_residual_norm: Array, count: int) -> Array:
    """The normal log likelihood of ``count`` errors at their best variance."""
    return -count * (log_residual_norm + np.log(2 * np.pi * np.e / count) / 2)


def _right_divide(loads: Array, matrices: Array) -> Array:
    """``loads @ inv(matrices)``, where a singular matrix gives a huge answer and no error."""
    nudged = matrices + 1e-40 * np.eye(matrices.shape[-1])
    try:
        return transpose(np.linalg.solve(transpose(nudged), transpose(loads)))
    except np.linalg.LinAlgError:
        left, values, right = np.linalg.svd(matrices)
        return loads @ transpose(right) / (values[:, None] + 1e-40) @ transpose(left)
