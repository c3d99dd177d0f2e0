"""The p + 1 two-sided regressions, each on every (p + 1)-th row.

With ``c`` the lag polynomial, the mean of ``y[t]`` given all other rows is

    sum_j beta_j (y[t-j] + y[t+j]) + sum_i a_i Z_i[t] b,   beta_j = -sum_i c_i c_(i+j) / |c|^2.

In the dynamic form ``Z_i`` is the i-th lead of the regressors and ``a = c / |c|^2``. With AR
errors ``Z_0`` is the regressors, ``Z_j`` their j-th lead plus lag, and ``a = (1, -beta)``. Given
the other rows, this is a classical regression with independent normal errors.

References
----------
[DufourTorres2000]_, sections 4 and 5.6.
"""

from typing import NamedTuple

import numpy as np

from arexact.kernel.linalg import Array, qr_r, residuals, span
from arexact.processes.ar.lagpoly import ARPoints
from arexact.regression.equations import Equation


def rows_of(size: int, lags: int) -> list[Array]:
    return [np.arange(first, size - lags, lags + 1) for first in range(lags, 2 * lags + 1)]


def symmetric_sums(values: Array, rows: Array, lags: int) -> Array:
    """Lead plus lag at distances 1 to ``lags``, on a new first axis."""
    return np.stack([values[rows - lag] + values[rows + lag] for lag in range(1, lags + 1)])


def regressor_terms(exog: Array, rows: Array, lags: int, dynamic: bool) -> Array:
    """``Z_0`` to ``Z_p`` on a new first axis."""
    if dynamic:
        return np.stack([exog[rows + lead] for lead in range(lags + 1)])
    return np.concatenate([exog[rows][None], symmetric_sums(exog, rows, lags)])


def two_sided_weights(points: ARPoints, dynamic: bool) -> tuple[Array, Array]:
    """``beta`` and ``a`` at each point."""
    c = points.polynomials
    scaled = c / (c * c).sum(axis=1, keepdims=True)
    beta = np.column_stack(
        [-(scaled[:, :-gap] * c[:, gap:]).sum(axis=1) for gap in range(1, c.shape[1])]
    )
    return beta, scaled if dynamic else np.column_stack([np.ones(len(c)), -beta])


class RotatedSubsamples(NamedTuple):
    """The subsamples in orthonormal bases of their unrestricted regressions, padded to one size.

    The first ``fixed`` coordinates hold the deterministic terms, which are zero in the others.
    """

    response: Array  # (subsamples, coordinates)
    sums: Array  # (subsamples, lags, coordinates)
    terms: Array  # (subsamples, lags + 1, coordinates, regressors)
    rank: Array
    fixed_rank: Array
    variance: Array
    df_resid: Array

    def only(self, subsample: int | None) -> "RotatedSubsamples":
        return self if subsample is None else RotatedSubsamples(*(x[[subsample]] for x in self))


def rotated(equation: Equation, dynamic: bool) -> RotatedSubsamples:
    design = equation.design
    lags = equation.lags
    endog = equation.endog
    basis = design.basis
    fixed = design.fixed
    width = design.basis.shape[1]
    if dynamic:
        basis = np.vstack([np.zeros((lags, width)), basis])
    size = fixed + (lags + 1) * (width - fixed) + lags
    parts = []
    for rows in rows_of(len(endog), lags):
        terms = regressor_terms(basis, rows, lags, dynamic)
        steady = span(np.hstack(list(terms[:, :, :fixed])), 1e-9)
        moving = span(residuals(steady, np.hstack(list(terms[:, :, fixed:]))), 1e-9)
        frame = np.zeros((len(rows), size - lags))
        frame[:, : steady.shape[1]] = steady
        frame[:, fixed : fixed + moving.shape[1]] = moving
        series = np.column_stack([*symmetric_sums(endog, rows, lags), endog[rows]])
        upper = qr_r(residuals(frame, series))
        placed = np.vstack([frame.T @ series, upper[:-1]])
        placed_terms = np.pad(frame.T @ terms, ((0, 0), (0, lags), (0, 0)))
        placed_terms[:, fixed:, :fixed] = 0
        rank = steady.shape[1] + moving.shape[1] + lags
        df_resid = len(rows) - rank
        variance = upper[-1, -1] ** 2 / df_resid
        parts.append(
            (
                placed[:, -1],
                placed[:, :-1].T,
                placed_terms,
                rank,
                steady.shape[1],
                variance,
                df_resid,
            )
        )
    return RotatedSubsamples(*(np.array(part) for part in zip(*parts)))
