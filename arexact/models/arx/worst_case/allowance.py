"""How far a sample looks like those with the worst laws of t, and so needs an allowance.

The worst by far have several roots on the unit circle. That shows in one of two ways: the later
lags explain almost all that the first leaves, or the estimates are near two unit roots. Next come
spurious regressions, in which the tested coefficient is near zero.
"""

import numpy as np

from arexact.kernel.linalg import Array

# The share of the allowance falls from 1 to 0 between each pair of values. With several roots on
# the circle, one of the two measures is seldom above the first of its pair.
_ROWS_LEFT = (20.0, 30.0)
_ROOT_OF_F = (5.0, 6.5)
# A large mean makes the estimates so precise that they reject two unit roots even where the law is
# much like theirs. So these standard errors, over the rows squared and the rows, are added.
_LEAST_ERRORS = np.array([12.0, 2.0])
# The share for a small coefficient falls between these sizes of its estimate, in the design's
# orthonormal basis and in residual standard errors.
_COEFFICIENT = (5.0, 8.0)


def two_unit_roots(lags: int) -> tuple[Array, Array]:
    """``rows @ ar = values`` says that the AR polynomial and its slope vanish at 1."""
    return np.array([np.ones(lags), np.arange(1.0, lags + 1)]), np.array([1.0, 0.0])


def added_covariance(size: int) -> Array:
    """What the F statistic of two unit roots adds to the covariance of their estimates."""
    return np.diag((_LEAST_ERRORS / [size**2, size]) ** 2)


def share_for_roots(rss: Array, later: Array, f_value: Array, df_first: int) -> Array:
    """The part of the allowance for several roots that a sample with several lags gets.

    ``later`` is what the lags after the first explain, ``df_first`` the degrees of freedom without
    them, and ``f_value`` the F statistic of two unit roots.
    """
    measures = (df_first * rss / (rss + later), _ROWS_LEFT), (np.sqrt(f_value), _ROOT_OF_F)
    shares = [(none - value) / (none - whole) for value, (whole, none) in measures]
    return np.asarray(np.maximum(*shares).clip(0, 1))


def share_for_zero(scaled_estimate: Array) -> Array:
    """The part of the allowance for a coefficient near zero."""
    whole, none = _COEFFICIENT
    return np.asarray(np.clip((none - np.abs(scaled_estimate)) / (none - whole), 0, 1))
