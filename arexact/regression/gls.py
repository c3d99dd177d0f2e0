r"""Generalised least squares, and the likelihoods that it gives.

For :math:`y = X b + u` with :math:`\mathrm{Var}(u) = \sigma^2 \Sigma`, GLS is least squares on the
whitened rows. With :math:`\nu = n - k`, and the variance profiled out, the restricted log
likelihood is a constant plus

.. math:: -(\log |\Sigma| + \log |X' \Sigma^{-1} X| + \nu \log RSS) / 2.

References
----------
[ChenDeo]_, equations (5) and (6).
[DufourNeifar2003]_, equations (2.5) and, for the deltas, (6.2).
"""

import math
from functools import cached_property

import numpy as np

from arexact.kernel.batching import in_batches
from arexact.kernel.linalg import Array, diagonals, qr_r, residuals, transpose
from arexact.processes.ar.covariance import ConditionalWhitening, StationaryWhitening
from arexact.processes.ar.gap_whitening import GapWhitening
from arexact.processes.ar.lagpoly import ARPoints
from arexact.processes.ar.process import Autoregression
from arexact.processes.base import Whitening
from arexact.processes.dates import Dates
from arexact.regression.design import Design

# Least squares on the constant is taken this far inside the unit root, where it has a limit.
_INSIDE_UNIT_ROOT = 1 - 1e-12
# Stands for a singular value of zero; its reciprocal can be squared without overflow.
_NUDGE = 1e-40


class LagFilterRegression:
    """Generalised least squares for a batch of AR vectors, with a stationary start or any.

    ``dates`` are given only if they have gaps.
    """

    def __init__(
        self,
        endog: Array,
        design: Design,
        lags: int,
        *,
        stationary: bool,
        dates: Dates | None = None,
    ) -> None:
        self.design = design
        self.lags = lags
        self.stationary = stationary
        self.width = design.basis.shape[1]
        # Detrending first keeps the digits, and changes the coefficients by a known offset.
        self.offset = design.basis.T @ endog
        self.columns = np.column_stack([design.basis, residuals(design.basis, endog[:, None])])
        self.whitening: Whitening = (
            StationaryWhitening(self.columns, lags, design.has_constant)
            if stationary
            else ConditionalWhitening(self.columns, lags, design.fixed)
        )
        if dates is not None:
            self.whitening = GapWhitening(
                self.columns, Autoregression(dates, lags, design.has_constant)
            )
        self.nobs = self.whitening.nobs
        self.df_resid = self.nobs - self.width

    def r_factors(self, points: ARPoints) -> Array:
        """The R factors of the filtered regressors and response."""
        compressed = self.whitening.compressed
        cost = self.whitening.cost
        return in_batches(lambda part: qr_r(compressed(points[part])), len(points), cost)

    def restricted_loglike(self, points: ARPoints) -> Array:
        """The log density of the least-squares residuals, with the variance profiled out."""
        sizes = np.log(diagonals(self.r_factors(points)))
        logdet = self.whitening.log_determinant(points)
        return logdet / 2 - sizes[:, :-1].sum(axis=1) + profiled(sizes[:, -1], self.df_resid)

    def conditional_loglike(self, points: ARPoints) -> Array:
        """The log likelihood given the first rows, with all else profiled out."""
        return profiled(np.log(diagonals(self.r_factors(points))[:, -1]), self.nobs)

    def estimate(self, points: ARPoints, weights: Array, *, deltas: bool = False) -> "Estimates":
        """Estimate ``weights @ b`` at each point, or the same combination of the deltas.

        ``weights`` is in the basis of the design. The deltas are the coefficients of the
        deterministic terms in the filtered equation.
        """
        design = self.design
        fixed = self.design.fixed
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
            loads[:, :, 0] /= self.whitening.constant_scale(points)[:, None]
        elif not self.stationary and deltas:
            loads[:, :, :fixed] = weights[:, :fixed]
        elif not self.stationary and weights[:, :fixed].any():
            filters = design.filter_on_fixed(points.polynomials)
            loads[:, :, :fixed] = _right_divide(loads[:, :, :fixed], filters)
        values, cov_sqrt = combine(self.r_factors(points), loads, self.df_resid)
        return values + shift, cov_sqrt

    @cached_property
    def _fixed_part(self) -> Array:
        """Maps coefficients to the part of the mean that the user's deterministic terms carry."""
        rows = self.design.to_user[self.design.fixed_columns]
        return np.asarray(np.linalg.solve(rows[:, : self.design.fixed], rows))


# Estimates (points, q), and square roots (points, q, k) of their covariance matrices.
Estimates = tuple[Array, Array]


def combine(r_factors: Array, loads: Array, df_resid: int) -> Estimates:
    """Least-squares estimates of ``loads @ b`` from the R factors of ``[X, y]``."""
    factors = _right_divide(loads, r_factors[:, :-1, :-1])
    values = (factors @ r_factors[:, :-1, -1:])[:, :, 0]
    return values, factors * (diagonals(r_factors)[:, -1, None, None] / np.sqrt(df_resid))


def profiled(log_residual_norm: Array, count: int) -> Array:
    """The normal log likelihood of ``count`` errors at their best variance."""
    return -count * (log_residual_norm + np.log(2 * np.pi * math.e / count) / 2)


def _right_divide(loads: Array, matrices: Array) -> Array:
    """``loads @ inv(matrices)``, where a singular matrix gives a huge answer and no error."""
    nudged = matrices + _NUDGE * np.eye(matrices.shape[-1])
    try:
        return transpose(np.linalg.solve(transpose(nudged), transpose(loads)))
    except np.linalg.LinAlgError:
        left, values, right = np.linalg.svd(matrices)
        return loads @ transpose(right) / (values[:, None] + _NUDGE) @ transpose(left)
