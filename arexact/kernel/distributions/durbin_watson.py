r"""Durbin-Watson statistics at any lag, and their exact distribution without eigenvalues.

For least-squares residuals :math:`e`, the statistic at lag :math:`j` is

.. math:: d_j = \sum_t (e_{t+j} - e_t)^2 / \sum_t e_t^2 = e' A_j e / e' e.

Under independent normal errors, :math:`P(d_j < d) = P(e' (d I - A_j) e > 0)`. With an orthonormal
basis :math:`Q` of the regressors and :math:`G = I - 2 s (d I - A_j)`, that form has
:math:`M(s)^{-2} = |G| \, |Q' G^{-1} Q|`, and :math:`G` is diagonal in a cosine basis.

References
----------
[DurbinWatson1950]_.
[DufourNeifar2003]_, equations (3.2) and (3.3).
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from arexact.kernel.distributions.mgf_inversion import Tails, tails_from_mgf
from arexact.kernel.distributions.toeplitz import gram_logdet, inverse_gram, toeplitz_logdet
from arexact.kernel.linalg import TINY, Array, transpose


def statistics(residuals: Array, lags: Sequence[int]) -> Array:
    """The statistic of each row of residuals (regressions, n) at each lag."""
    changes = (residuals[:, lag:] - residuals[:, :-lag] for lag in lags)
    sums = np.array([np.einsum("rn,rn->r", values, values) for values in (residuals, *changes)])
    return (sums[1:] / np.maximum(sums[0], TINY)).T


def tails(observed: Array, bases: Array, lags: Sequence[int]) -> Tails:
    """``P(DW > observed)`` as ``lower`` and ``P(DW < observed)`` as ``upper``.

    ``observed`` is (regressions, lags) and ``bases`` holds each regression's orthonormal
    regressors, (regressions, n, k). The tails are those of the form ``e'(observed - A)e``, flat
    in the order of ``observed``.
    """
    count, size, width = bases.shape
    spectra = [_cosine_coordinates(bases, lag) for lag in lags]
    shares = np.array([share for share, _ in spectra])
    coordinates = np.concatenate([rotated for _, rotated in spectra], axis=1)
    coordinates = coordinates.reshape(count * len(lags), size, width)
    position = np.arange(observed.size) % len(lags)
    blocks = np.asarray(lags)[position]
    value = observed.ravel()

    def log_mgf(forms: Array, s: Array) -> Array:
        low = 1 - 2 * s * value[forms, None]
        high = low + 8 * s
        # A block of m rows has the eigenvalue low, and those of the Toeplitz matrix of m - 1.
        lag = lags[0] if len(lags) == 1 else blocks[forms, None]
        length, longer = divmod(size, lag)
        logdet = lag * np.log(low) + (lag - longer) * toeplitz_logdet(low, high, length - 1)
        if np.count_nonzero(longer):
            logdet += longer * toeplitz_logdet(low, high, length)
        if width:
            basis = coordinates if len(value) == 1 else coordinates[forms]
            share = shares if len(lags) == 1 else shares[position[forms]]
            logdet += gram_logdet(inverse_gram(low, high, share, basis, basis), s)
        return -logdet / 2

    weights = value[:, None] - 4 * shares[position]
    kept = weights * (1 - np.einsum("fnk,fnk->fn", coordinates, coordinates))
    moments = kept.sum(axis=1), 2 * np.einsum("fn,fn->f", kept, weights) + 1e-12
    return tails_from_mgf(log_mgf, *moments, largest=np.maximum(value, 4 - value))


def approximate_scores(observed: Array, bases: Array, lags: Sequence[int]) -> Array:
    """Normal scores from the exact mean and variance: a cheap, smooth surrogate for searches."""
    _, size, width = bases.shape
    free = size - width
    scores = np.empty_like(observed)
    for column, lag in enumerate(lags):
        changes = bases[:, lag:] - bases[:, :-lag]
        gram = transpose(changes) @ changes
        squares = np.einsum("rii->r", gram)
        overlap = np.einsum("rnk,rnk->r", changes[:, lag:], changes[:, :-lag])
        trace = 2 * (size - lag) - squares
        trace_of_square = 4 * (size - lag) + 2 * max(size - 2 * lag, 0)
        trace_of_square = trace_of_square - 4 * (squares - overlap) + (gram**2).sum(axis=(1, 2))
        variance = 2 * (trace_of_square - trace**2 / free) / (free * (free + 2))
        scores[:, column] = (observed[:, column] - trace / free) / np.sqrt(variance + 1e-12)
    # A Cornish-Fisher term for the short tails of a bounded statistic.
    return scores * (1 + (scores**2 - 3) / (4 * (free + 2)))


def _cosine_coordinates(bases: Array, lag: int) -> tuple[Array, Array]:
    """Rotate to the basis where the lag's matrix is diagonal: one DCT-II for each phase."""
    if lag > 1:
        shares, rotated = zip(*(_cosine_coordinates(bases[:, at::lag], 1) for at in range(lag)))
        return np.concatenate(shares), np.concatenate(rotated, axis=1)
    length = bases.shape[1]
    share = np.sin(np.pi / (2 * length) * np.arange(length)) ** 2
    return share, fft.dct(bases, axis=1, norm="ortho") if bases.size else bases
