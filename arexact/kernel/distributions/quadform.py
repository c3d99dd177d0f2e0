r"""The distribution of a weighted sum of chi-square variables.

The statistic is :math:`Q = \sum_i w_i \chi^2(d_i, \delta_i)`, with independent terms. Its tails
come from inverting

.. math:: \log M(s) = \sum_i \frac{\delta_i w_i s}{1 - 2 w_i s} - \frac{d_i}{2} \log(1 - 2 w_i s).

References
----------
[Imhof1961]_.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from arexact.kernel.batching import in_batches
from arexact.kernel.distributions.mgf_inversion import (
    BEST,
    UNDERFLOW,
    IntegrationError,
    contour_integral,
)
from arexact.kernel.linalg import TINY, Array

# Tilts of the contour, towards the side on which exp(-s x) decays. Many tiny weights act as a
# drift that can reverse that side, so the others are there to fall back on.
_BENDS = (0.5, -0.5, 0.1, -0.1, 0.02, 0.0)


def quadform_cdf(
    x: ArrayLike, weights: ArrayLike, *, df: ArrayLike = 1, noncentrality: ArrayLike = 0
) -> float | Array:
    """Probability that a weighted sum of independent chi-squares is at most ``x``.

    Imhof's inversion integral is taken through the saddlepoint, so a tail as small as 1e-100
    keeps its relative accuracy.

    Parameters
    ----------
    x : float or array_like
        Thresholds.
    weights : array_like
        One finite weight for each term, of either sign.
    df : float or array_like, default 1
        Positive degrees of freedom of each term.
    noncentrality : float or array_like, default 0
        Noncentrality of each term, as ``nc`` in :data:`scipy.stats.ncx2`.

    Returns
    -------
    float or ndarray
        Probabilities, in the shape of ``x``.

    Raises
    ------
    ValueError
        If an argument holds NaN or is out of range.

    See Also
    --------
    quadform_sf : The upper tail.

    Examples
    --------
    >>> from arexact import quadform_cdf
    >>> round(quadform_cdf(0, [1, -1]), 10)
    0.5
    """
    return _evaluate(x, weights, df, noncentrality, side=0)


def quadform_sf(
    x: ArrayLike, weights: ArrayLike, *, df: ArrayLike = 1, noncentrality: ArrayLike = 0
) -> float | Array:
    """Probability that a weighted sum of independent chi-squares exceeds ``x``.

    Parameters
    ----------
    x : float or array_like
        Thresholds.
    weights : array_like
        One finite weight for each term, of either sign.
    df : float or array_like, default 1
        Positive degrees of freedom of each term.
    noncentrality : float or array_like, default 0
        Noncentrality of each term, as ``nc`` in :data:`scipy.stats.ncx2`.

    Returns
    -------
    float or ndarray
        Probabilities, in the shape of ``x``. Small ones keep their relative accuracy.

    Examples
    --------
    >>> from arexact import quadform_sf
    >>> print(f"{quadform_sf(400, [1.0], df=2):.6e}")
    1.383897e-87
    """
    return _evaluate(x, weights, df, noncentrality, side=1)


def weighted_tails(weights: Array) -> tuple[float, float]:
    """``P(Q <= 0)`` and ``P(Q > 0)`` for a central form with one degree of freedom a weight."""
    return _tails(0.0, weights, np.ones_like(weights), np.zeros_like(weights))


def _real(name: str, value: ArrayLike) -> Array:
    array = np.asarray(value)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers, not {array.dtype}.")
    if np.isnan(array).any():
        raise ValueError(f"{name} holds NaN.")
    return array.astype(float)


def _evaluate(
    x: ArrayLike, weights: ArrayLike, df: ArrayLike, noncentrality: ArrayLike, side: int
) -> float | Array:
    thresholds = _real("x", x)
    terms = [np.atleast_1d(_real("weights", weights))]
    if terms[0].ndim != 1 or not terms[0].size or np.isinf(terms[0]).any():
        raise ValueError("weights must be a one-dimensional list of at least one finite number.")
    for name, value in (("df", df), ("noncentrality", noncentrality)):
        array = _real(name, value)
        if array.shape not in ((), terms[0].shape):
            raise ValueError(f"{name} must be one number, or one for each weight.")
        if np.isinf(array).any() or (array < 0).any() or (name == "df" and not array.all()):
            least = "positive" if name == "df" else "at least 0"
            raise ValueError(f"{name} must be finite and {least}.")
        terms.append(np.broadcast_to(array, terms[0].shape))
    answers = np.array([_tails(float(at), *terms)[side] for at in thresholds.ravel()])
    return answers.reshape(thresholds.shape) if thresholds.ndim else float(answers[0])


def _tails(x: float, weights: Array, df: Array, noncentrality: Array) -> tuple[float, float]:
    used = weights != 0
    if np.isinf(x) or not used.any():
        return (1.0, 0.0) if x >= 0 else (0.0, 1.0)
    weights = weights[used]
    df = df[used]
    noncentrality = noncentrality[used]
    if x >= weights @ (df + noncentrality):
        upper = _tail_above_mean(x, weights, df, noncentrality)
        return 1 - upper, upper
    lower = _tail_above_mean(-x, -weights, df, noncentrality)
    return lower, 1 - lower


def _tail_above_mean(x: float, weights: Array, df: Array, noncentrality: Array) -> float:
    bounded_above = weights.max() < 0
    if bounded_above and x >= 0:
        return 0.0
    # Work in units that put the saddlepoint in (0, 1), and with the reciprocals of the weights,
    # which cannot overflow in a product.
    unit = -x / (df.sum() + noncentrality.sum() + 4) if bounded_above else 2 * weights.max()
    with np.errstate(over="ignore"):
        poles = np.clip(unit / (2 * weights), -1 / TINY, 1 / TINY)
    poles = np.where(poles < 0, np.minimum(poles, -1e-305), poles)
    x = x / unit

    def slope(c: float) -> float:
        gaps = poles - c
        return float(((df + noncentrality * (poles / gaps)) / gaps).sum() / 2 - x - 1 / c)

    def log_mgf(_: Array, s: Array) -> Array:
        def at(nodes: slice) -> Array:
            node = s[0, nodes, None]
            gaps = (poles - node) * np.sign(poles)
            logs = np.log(gaps) - np.log(np.abs(poles))
            return (node * np.sign(poles) / gaps) @ noncentrality / 2 - logs @ df / 2

        return in_batches(at, s.shape[1], len(poles))[None] - s * x

    top = 1 - 1e-13
    if slope(top) <= 0:
        return 0.0
    center = np.exp(optimize.brentq(lambda c: slope(np.exp(c)), -700.0, np.log(top), xtol=1e-14))
    only = np.zeros(1, dtype=int)
    if log_mgf(only, np.array([[center + 0j]]))[0, 0].real < UNDERFLOW:
        return 0.0
    gaps = poles - center
    curvature = ((df / 2 + noncentrality * (poles / gaps)) * (center / gaps) ** 2).sum() + 1
    place = np.array([center]), np.array([center / np.sqrt(curvature)])
    for bend in _BENDS if x else (0.0,):
        try:
            tail = contour_integral(log_mgf, only, *place, BEST, bend * np.sign(x))
        except IntegrationError:
            continue
        return min(float(tail[0]), 1.0)
    raise IntegrationError("The probability could not be computed to full accuracy.")
