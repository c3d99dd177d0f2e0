"""The array type, and the least-squares steps that every routine shares."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

Array = NDArray[Any]

EPS = float(np.finfo(float).eps)
# Keeps a divisor or the argument of a logarithm off zero; its reciprocal is still finite.
TINY = 1e-300


# Squares of smaller numbers are near the subnormal range.
_NEGLIGIBLE = 1e-100
# For columns of length about one: far above rounding, and far below any real difference.
RANK_TOLERANCE = 1e-10
# Random combinations with which to look for a span, and those that must be spare at the end.
_FIRST_SKETCH = 20
_OVERSAMPLING = 6


def norms(vectors: Array, axis: int = -1) -> Array:
    """Euclidean lengths along an axis."""
    return np.sqrt((vectors * vectors).sum(axis=axis))


def flushed(values: Array) -> Array:
    """Values on a scale of about one, with zeros for the tail of a geometric decay.

    That tail ends in subnormal numbers, which slow arithmetic tenfold.
    """
    return np.where(np.abs(values) < _NEGLIGIBLE, 0.0, values)


def qr_r(matrices: Array) -> Array:
    """The R factor of each matrix; it has the same cross-products and fewer rows."""
    return np.asarray(np.linalg.qr(matrices, mode="r"))


def diagonals(matrices: Array) -> Array:
    """Absolute diagonal of each matrix, kept off zero so that logs and ratios are finite."""
    return np.maximum(np.abs(np.diagonal(matrices, axis1=-2, axis2=-1)), TINY)


def transpose(matrices: Array) -> Array:
    """Transpose each matrix of a stack."""
    return matrices.swapaxes(-1, -2)


def inverses(matrices: Array) -> Array:
    """Invert each matrix of a stack, or take pseudo-inverses if rounding has made one singular."""
    try:
        return np.asarray(np.linalg.inv(matrices))
    except np.linalg.LinAlgError:
        return np.asarray(np.linalg.pinv(np.nan_to_num(matrices), rcond=EPS))


def in_sine_basis(columns: Array, axis: int = 0) -> Array:
    """Coordinates in the eigenvectors that all symmetric tridiagonal Toeplitz matrices share."""
    return np.asarray(fft.dst(columns, type=1, axis=axis, norm="ortho"))


def residuals(basis: Array, columns: Array) -> Array:
    """What is left of ``columns`` off an orthonormal basis; the second pass restores digits."""
    for _ in range(2):
        columns = columns - basis @ (transpose(basis) @ columns)
    return columns


def span(columns: Array, tolerance: float = RANK_TOLERANCE) -> Array:
    """Orthonormal basis of the span of columns that are on a scale of about one."""
    if 0 in columns.shape:
        return columns[:, :0]
    left, values, _ = np.linalg.svd(columns, full_matrices=False)
    return left[:, values > tolerance]


def row_space(rows: Array, tolerance: float) -> Array:
    """Orthonormal rows that span many others, each to within ``tolerance`` of its length.

    Random combinations are doubled until some add nothing ([HalkoMartinssonTropp2011]_).
    """
    scales = 1 / np.maximum(norms(rows), _NEGLIGIBLE)
    rng = np.random.default_rng(0)
    sketch = np.zeros((0, rows.shape[1]))
    while True:
        mixing = rng.standard_normal((max(len(sketch), _FIRST_SKETCH), len(rows)))
        sketch = np.vstack([sketch, (mixing * scales) @ rows])
        basis = span(sketch.T, tolerance)
        if basis.shape[1] + _OVERSAMPLING <= len(sketch):
            return basis.T


def factored(rows: Array, tolerance: float) -> tuple[Array, Array]:
    """Factors (rows, r) and (r, columns) of a matrix of low rank; see :func:`row_space`."""
    basis = row_space(rows, tolerance)
    return rows @ basis.T, basis


def complement(rows: Array, tolerance: float = RANK_TOLERANCE) -> Array:
    """Orthonormal basis of the vectors that rows on a scale of about one send to zero."""
    if 0 in rows.shape:
        return np.eye(rows.shape[1])
    _, values, right = np.linalg.svd(rows)
    return right[int((values > tolerance).sum()) :].T


def lag_stack(series: Array, lags: int) -> Array:
    """Stack lags 0 to ``lags`` on a new first axis, over the rows that have them all."""
    return np.stack([series[lags - lag : len(series) - lag] for lag in range(lags + 1)])


def eliminate(gram: Array, *sides: Array, mirror: bool = False) -> Array:
    """Gaussian elimination of symmetric matrices ``L D L'``, in place; returns the pivots ``D``.

    The batch lies on the trailing axes, which for small matrices is several times faster than
    LAPACK. Only the upper triangle is read. Each of ``sides`` becomes ``inv(L) @ side``, so that
    ``a' inv(gram) b`` is the sum of ``a * b / pivots``. A pivot that rounding has left at zero or
    below is returned as infinite, which drops its variable; with ``mirror`` it is made positive.
    """
    pivots = np.empty(gram.shape[1:])
    for column in range(len(gram)):
        row = gram[column]
        if column:
            ratios = gram[:column, column] / pivots[:column]
            row[column:] -= np.einsum("i...,ik...->k...", ratios, gram[:column, column:])
            for side in sides:
                side[column] -= np.einsum("i...,i...->...", ratios, side[:column])
        pivot = np.abs(row[column]) if mirror else row[column]
        pivots[column] = np.where(pivot > 0, pivot, np.inf)
    return pivots


def sweep(matrix: Array, columns: range) -> Array:
    """Gauss-Jordan steps in place, batched on the last axis; returns the pivots' log product.

    For blocks ``[[A, B], [C, D]]`` with ``A`` swept, the result is
    ``[[inv(A), inv(A) B], [-C inv(A), D - C inv(A) B]]``.
    """
    pivots = np.empty((len(columns), matrix.shape[-1]))
    for at, pivot in zip(columns, pivots):
        np.maximum(matrix[at, at], _NEGLIGIBLE, out=pivot)
        column = matrix[:, at].copy()
        matrix[:, at] = 0
        matrix[at, at] = 1
        row = matrix[at] / pivot
        matrix -= column[:, None] * row
        matrix[at] = row
    return np.asarray(np.log(pivots).sum(axis=0))
