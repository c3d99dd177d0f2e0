"""Roots on and just outside the unit circle, as linear conditions on the AR vector.

An explosive root decides how far the start and the regressors drive the series. Where they drive it
far, the lags act as fixed regressors and t has its usual law. Where the noise takes over, the
critical value peaks. So the peaks are narrow in the root, and wide in the other directions.
"""

import itertools
from functools import lru_cache

import numpy as np
from scipy import linalg

from arexact.kernel.linalg import Array
from arexact.processes.ar.lagpoly import polynomial

# Weights on the AR vector, and the values that they must give.
Condition = tuple[Array, Array]

# Real roots are tried at one plus these over the rows, on each side: first, and in a search.
_BEYOND_CIRCLE = (0, 1, 1.5, 2, 2.5, 3, 4.5, 7)
_FAR_BEYOND_CIRCLE = (10, 20)
# Pairs of roots are tried with these excesses over one and these angles, both over the rows.
_PAIR_EXCESSES = (0.7, 1.5, 2.3, 3.1, 4, 5, 6.5)
_PAIR_ANGLES = (0.3, 1.3, 2.2, 3.2, 4.5, 6, 8)


def _with_root(root: complex, lags: int) -> Condition:
    terms = root ** -np.arange(1.0, lags + 1)
    if not root.imag:
        return terms.real[None], np.ones(1)
    return np.array([terms.real, terms.imag / np.abs(terms.imag).max()]), np.array([1.0, 0])


def _real_roots(excesses: tuple[float, ...], rows: int) -> list[complex]:
    return [sign * (1 + excess / rows) for sign in (1, -1) for excess in excesses]


@lru_cache(maxsize=4)
def circle_conditions(lags: int, rows: int) -> list[Condition]:
    """A real root near 1 or -1, two roots at 1, or roots at +-i."""
    conditions = [_with_root(root, lags) for root in _real_roots(_BEYOND_CIRCLE, rows)]
    if lags > 1:
        conditions.append((np.array([np.ones(lags), np.arange(1, lags + 1)]), np.array([1.0, 0])))
        conditions.append(_with_root(1j, lags))
    return conditions


@lru_cache(maxsize=4)
def explosive_conditions(lags: int, rows: int) -> list[Condition]:
    """A real root further out, or two close together outside 1 or -1, whose peaks are highest."""
    pairs = itertools.product(_real_roots(_PAIR_EXCESSES, rows), _PAIR_ANGLES)
    roots = _real_roots(_FAR_BEYOND_CIRCLE, rows)
    roots += [modulus * np.exp(1j * angle / rows) for modulus, angle in pairs if lags > 1]
    return [_with_root(root, lags) for root in roots]


def with_largest_roots(ar: Array, count: int) -> Condition:
    """The ``count`` largest roots of ``ar``, or one fewer where that would split a complex pair."""
    roots = np.array(sorted(np.roots(polynomial(ar)), key=abs, reverse=True))
    kept = roots[:count]
    if np.count_nonzero(kept.imag) % 2:
        kept = kept[:-1]
    factor = np.atleast_1d(np.poly(kept)).real
    # A polynomial has these roots if it is a multiple of their factor.
    multiples = linalg.convolution_matrix(factor, len(ar) - len(kept) + 1)
    weights = linalg.null_space(multiples.T).T
    return weights[:, 1:], weights[:, 0]
