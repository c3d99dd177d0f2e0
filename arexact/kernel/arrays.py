"""Array types, batching and the least-squares steps that every routine shares."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

EPS = float(np.finfo(float).eps)
TINY = 1e-300

# Temporaries of this many numbers stay in the processor's cache.
BATCH_ELEMENTS = 100_000


def batches(count: int, cost: int) -> list[slice]:
    """Split ``count`` items of ``cost`` numbers each into slices of bounded memory."""
    size = max(1, BATCH_ELEMENTS // max(1, cost))
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def in_batches(function: Callable[[slice], Array], count: int, cost: int) -> Array:
    """Apply ``function`` to each of :func:`batches` and stack the answers."""
    parts = [function(part) for part in batches(count, cost)]
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def norms(vectors: Array, axis: int = -1) -> Array:
    """Euclidean lengths along an axis."""
    return np.sqrt((vectors * vectors).sum(axis=axis))


def flushed(values: Array) -> Array:
    """Values on a scale of about one, with zeros for the tail of a geometric decay.

    That tail ends in subnormal numbers, which slow arithmetic tenfold.
    """
    return np.where(np.abs(values) < 1e-100, 0.0, values)


def triangle(matrices: Array) -> Array:
    """The R factor of each matrix; it has the same cross-products and fewer rows."""
    return np.asarray(np.linalg.qr(matrices, mode="r"))


def diagonals(matrices: Array) -> Array:
    """Absolute diagonal of each matrix, kept off zero so that logs and ratios are finite."""
    return np.maximum(np.abs(np.diagonal(matrices, axis1=-2, axis2=-1)), TINY)


def transpose(matrices: Array) -> Array:
    """Transpose each matrix of a stack."""
    return matrices.swapaxes(-1, -2)


def residuals(basis: Array, columns: Array) -> Array:
    """What is left of ``columns`` off an orthonormal basis; the second pass restores digits."""
    for _ in range(2):
        columns = columns - basis @ (transpose(basis) @ columns)
    return columns


def span(columns: Array, tolerance: float = 1e-10) -> Array:
    """Orthonormal basis of the span of columns that are on a scale of about one."""
    if 0 in columns.shape:
        return columns[:, :0]
    left, values, _ = np.linalg.svd(columns, full_matrices=False)
    return left[:, values > tolerance]


def complement(rows: Array, tolerance: float = 1e-10) -> Array:
    """Orthonormal basis of the vectors that rows on a scale of about one send to zero."""
    if 0 in rows.shape:
        return np.eye(rows.shape[1])
    _, values, right = np.linalg.svd(rows)
    return right[int((values > tolerance).sum()) :].T


def lag_stack(series: Array, lags: int) -> Array:
    """Stack lags 0 to ``lags`` on a new first axis, over the rows that have them all."""
    return np.stack([series[lags - lag : len(series) - lag] for lag in range(lags + 1)])
