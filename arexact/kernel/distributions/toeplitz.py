"""Determinants of a tridiagonal matrix plus a few regressors, in time linear in its size.

A symmetric tridiagonal Toeplitz matrix is named here by ``low`` and ``high``, the values of its
symbol at frequencies 0 and pi. Its eigenvalues are ``low * (1 - w) + high * w`` with
``w = sin(frequency / 2) ** 2``.

The callers' matrices are ``2 s`` times one whose imaginary part is definite. Every unpivoted
elimination pivot then stays in a known half-plane, which fixes the branch of each logarithm.
"""

import numpy as np

from arexact.kernel.batching import BATCH_ELEMENTS
from arexact.kernel.linalg import Array


def toeplitz_logdet(low: Array, high: Array, size: Array | int) -> Array:
    """Log determinant of the Toeplitz matrix, continuous in ``s``."""
    root_low = np.sqrt(low)
    root_high = np.sqrt(high)
    total = root_low + root_high
    decay = ((root_high - root_low) / total) ** 2
    ends = (1 - decay ** (size + 1)) * total**2 / (4 * root_low * root_high)
    return 2 * size * np.log(total / 2) + np.log(ends)


def inverse_gram(low: Array, high: Array, shares: Array, left: Array, right: Array) -> Array:
    """``left' inv(D) right`` at each node, for the diagonal ``D`` of eigenvalues.

    ``low`` and ``high`` are (forms, nodes), ``shares`` is ``w`` as (forms or 1, n), and ``left``
    and ``right`` are (forms, n, k). Real arithmetic is several times faster than complex here.
    """
    (forms, nodes) = low.shape
    (_, size, width) = left.shape
    ends = np.concatenate([low[:, :, None], high[:, :, None]], axis=2)
    ends = np.concatenate([ends.real, ends.imag], axis=1)
    gram = np.zeros((forms, 2 * nodes, width * width))
    cost = max(2 * nodes, width * width)
    rows_at_once = max(1, min(size, BATCH_ELEMENTS // cost))
    forms_at_once = max(1, BATCH_ELEMENTS // (cost * rows_at_once))
    for first_form in range(0, forms, forms_at_once):
        these = slice(first_form, first_form + forms_at_once)
        for first_row in range(0, size, rows_at_once):
            rows = slice(first_row, first_row + rows_at_once)
            share = shares[these if len(shares) > 1 else slice(None), None, rows]
            parts = ends[these] @ np.concatenate([1 - share, share], axis=1)
            real = parts[:, :nodes]
            imaginary = parts[:, nodes:]
            modulus = 1 / (real * real + imaginary * imaginary)
            real *= modulus
            imaginary *= modulus
            products = left[these, rows, :, None] * right[these, rows, None, :]
            gram[these] += parts @ products.reshape(*products.shape[:2], -1)
    return (gram[:, :nodes] - 1j * gram[:, nodes:]).reshape(forms, nodes, width, width)


def schur_complement(matrices: Array, reciprocal: Array) -> Array:
    """The Schur complement of the first row and column, given one over the pivot."""
    row = matrices[..., :1, 1:] * reciprocal[..., None, None]
    return matrices[..., 1:, 1:] - matrices[..., 1:, :1] * row


def gram_logdet(gram: Array, s: Array) -> Array:
    """Log determinant of :func:`inverse_gram`; ``2 s`` times a pivot lies above the real axis."""
    pivots = np.empty((gram.shape[-1], *s.shape), dtype=complex)
    for row in range(len(pivots)):
        gram = schur_complement(gram, 1 / pivots[row - 1]) if row else gram
        pivots[row] = gram[..., 0, 0]
    turn = -1j * s / np.abs(s)
    return np.asarray(np.log(pivots * turn).sum(axis=0) - len(pivots) * np.log(turn))
