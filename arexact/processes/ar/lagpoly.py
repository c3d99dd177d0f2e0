r"""Lag polynomials ``1 - ar[0] z - ar[1] z^2 - ...``, batched over leading axes.

The Durbin-Levinson recursion
:math:`\phi_{k,i} = \phi_{k-1,i} - \phi_{kk} \phi_{k-1,k-i}` maps the box
:math:`(-1, 1] \times (-1, 1)^{p-1}` of partial autocorrelations one to one onto the polynomials
that are stationary or have one unit root, and :math:`1 - \sum_i \phi_{p,i} = \prod_k (1 -
\phi_{kk})`.

References
----------
[ChenDeo]_, equations (8) and (29), Theorem 2 and Lemma 2.
"""

from functools import cached_property

import numpy as np
from scipy import linalg

from arexact.kernel.linalg import TINY, Array

UNIT_ROOT = np.array([1.0, -1.0])
NO_FACTOR = np.array([1.0])
# Burg's estimates start searches, which need some room beside an edge.
_BURG_EDGE = 1e-6


def polynomial(ar: Array) -> Array:
    """Coefficients of the lag polynomial, from the power 0 up."""
    return np.concatenate([np.ones((*ar.shape[:-1], 1)), -ar], axis=-1)


def pacf_to_ar(pacf: Array) -> Array:
    """AR coefficients from partial autocorrelations, by Durbin-Levinson."""
    ar = np.array(pacf, dtype=float)
    for order in range(1, ar.shape[-1]):
        ar[..., :order] -= pacf[..., order, None] * ar[..., order - 1 :: -1]
    return ar


def ar_to_pacf(ar: Array) -> Array:
    """Partial autocorrelations; some leave [-1, 1] if the polynomial is explosive."""
    pacf = np.array(ar, dtype=float)
    if pacf.shape[-1] == 1 and np.isfinite(pacf).all():
        return pacf
    with np.errstate(all="ignore"):
        step_down(np.moveaxis(pacf, -1, 0))
    return np.nan_to_num(pacf, nan=2.0, posinf=2.0, neginf=-2.0)


def step_down(ar: Array) -> None:
    """Turn AR coefficients, with the lags on the first axis, into partial autocorrelations."""
    for order in range(len(ar) - 1, 0, -1):
        ar[:order] += ar[order] * ar[order - 1 :: -1]
        ar[:order] /= 1 - ar[order] ** 2


def inverse_roots(ar: Array) -> Array:
    """Eigenvalues of the companion matrix: below 1 in modulus for a stationary process."""
    lags = ar.shape[-1]
    if lags <= 1:
        return ar.astype(complex)
    companion = np.broadcast_to(np.eye(lags, k=-1), (*ar.shape[:-1], lags, lags)).copy()
    companion[..., 0, :] = ar
    return np.linalg.eigvals(companion).astype(complex)


def from_inverse_roots(inverse_roots: Array) -> Array:
    """The polynomial ``prod(1 - root z)``, for roots that come in conjugate pairs."""
    product = np.zeros((*inverse_roots.shape[:-1], inverse_roots.shape[-1] + 1), dtype=complex)
    product[..., 0] = 1
    for index in range(inverse_roots.shape[-1]):
        product[..., 1:] -= inverse_roots[..., index, None] * product[..., :-1]
    return product.real


def reflect(inverse_roots: Array, chosen: Array) -> Array:
    """Mirror the chosen roots in the unit circle, which leaves the autocorrelations alone."""
    # A root at zero has its image at infinity; a large finite one stands in for it.
    return np.where(
        chosen,
        np.where(inverse_roots == 0, 1e-3, inverse_roots) / (np.abs(inverse_roots) ** 2 + 1e-6),
        inverse_roots,
    )


def multiplication_matrix(factor: Array, lags: int) -> Array:
    """The matrix that multiplies a cofactor by ``factor`` to give a polynomial of ``lags``."""
    return np.asarray(linalg.convolution_matrix(factor, lags + 2 - len(factor)))


def divide(polynomials: Array, factor: Array) -> Array | None:
    """The cofactors of polynomials (one a column), or None if ``factor`` does not divide all."""
    if len(factor) > len(polynomials):
        return None
    matrix = multiplication_matrix(factor, len(polynomials) - 1)
    cofactors = np.linalg.lstsq(matrix, polynomials, rcond=None)[0]
    remainder = np.abs(matrix @ cofactors - polynomials).max()
    return cofactors if remainder <= 1e-12 * np.abs(polynomials).max() else None


def circle_factor(frequency: float) -> Array:
    """The real factor with its roots on the unit circle at a frequency in [0, pi]."""
    cosine = float(np.cos(frequency))
    if abs(cosine) > 1 - 1e-12:
        return np.array([1.0, -np.sign(cosine)])
    return np.array([1.0, -2 * cosine, 1.0])


def burg(series: Array, lags: int) -> Array:
    """Burg's partial autocorrelations of series (rows, series), which never leave the box."""
    forward = series[1:]
    backward = series[:-1]
    pacf = np.empty((lags, series.shape[1]))
    for order in range(lags):
        energy = np.einsum("ts,ts->s", forward, forward) + np.einsum("ts,ts->s", backward, backward)
        pacf[order] = last = 2 * np.einsum("ts,ts->s", forward, backward) / (energy + TINY)
        if order + 1 < lags:
            forward, backward = (
                forward[1:] - last * backward[1:],
                backward[:-1] - last * forward[:-1],
            )
    return np.asarray(pacf.clip(-1 + _BURG_EDGE, 1 - _BURG_EDGE))


class ARPoints:
    """A batch of AR vectors, (points, lags), with their partial autocorrelations on demand.

    Searches that move in partial autocorrelations pass them along, because recovering them
    from the coefficients loses digits near the edge of the stationary region.
    """

    def __init__(self, ar: Array, pacf: Array | None = None) -> None:
        self.ar = ar
        if pacf is not None:
            self.pacf = pacf

    @classmethod
    def single(cls, ar: Array | float) -> "ARPoints":
        return cls(np.asarray(ar, dtype=float).reshape(1, -1))

    @classmethod
    def from_pacf(cls, pacf: Array) -> "ARPoints":
        return cls(pacf_to_ar(pacf), pacf)

    @cached_property
    def pacf(self) -> Array:
        return ar_to_pacf(self.ar)

    @cached_property
    def polynomials(self) -> Array:
        return polynomial(self.ar)

    def __len__(self) -> int:
        return len(self.ar)

    def __getitem__(self, rows: slice | Array | list[int]) -> "ARPoints":
        known = self.__dict__.get("pacf")
        return ARPoints(self.ar[rows], None if known is None else known[rows])
