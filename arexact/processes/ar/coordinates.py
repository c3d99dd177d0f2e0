"""Coordinates on a linear hypothesis about the AR vector, in which a unit is a standard error.

In a bounded space they are the arcsines of partial autocorrelations, so the space is a box. With
any roots they lie on a sphere, where infinitely large coefficients are ordinary points.
"""

from functools import lru_cache

import numpy as np

from arexact.kernel.linalg import TINY, Array, complement, lag_stack, norms, qr_r, residuals
from arexact.processes.ar import lagpoly
from arexact.processes.ar.lagpoly import ARPoints
from arexact.processes.ar.space import LIMIT, Null, Space, product_pacf

# Keeps the factor of a singular metric invertible; below rounding for any other.
_RIDGE = 1e-17
# Coordinates this near the top of the box are on it, so that a unit root is hit exactly.
_ON_EDGE = 1e-9
# Near 1 a coefficient's standard error is about this over the rows.
_EDGE_ERROR = 1.5
# Folded roots are drawn in by this share, so that their partial autocorrelations exist.
_INSIDE_CIRCLE = 1e-6
# Powers of the roots, spaced geometrically: neighbouring high powers say much the same.
_ROOT_POWERS = 18


class Metric:
    """The least-squares view of the data: ``|qr_r @ c|`` is the residual norm of filter ``c``."""

    def __init__(self, series: Array, lags: int, basis: Array | None = None) -> None:
        columns = lag_stack(series, lags).T
        upper = qr_r(columns if basis is None else residuals(basis, columns))
        self.qr_r = upper / np.abs(upper).max()
        self.nobs = len(columns)
        self.lags = lags

    def frame(self, null: Null) -> tuple[Array, Array]:
        """Polynomials of the null that are orthonormal in this metric, and their images."""
        images, upper = np.linalg.qr(self.qr_r @ null.basis)
        upper[np.diag_indices_from(upper)] += _RIDGE
        return null.basis @ np.linalg.inv(upper), images

    def least_squares(self, null: Null) -> Array:
        """The polynomial in the null with the smallest residual norm."""
        frame, _ = self.frame(null)
        return frame @ frame[0] / (frame[0] @ frame[0])

    def unrestricted(self) -> ARPoints:
        """The least-squares AR vector."""
        return ARPoints.single(-self.least_squares(Null.free(self.lags))[1:])

    def project(self, null: Null, polynomials: Array) -> Array:
        """The nearest polynomials in the null, up to scale."""
        if not null.rows.size:
            return polynomials
        frame, images = self.frame(null)
        return polynomials @ self.qr_r.T @ images @ frame.T

    def tangent(self, null: Null, polynomial: Array) -> Array:
        """Directions within the null, one a row, each about one standard error long."""
        frame, images = self.frame(null)
        image = images.T @ (self.qr_r @ polynomial)
        length = norms(image)
        return (frame @ complement(image[None] / length)).T * (length / np.sqrt(self.nobs))


def from_polynomials(polynomials: Array) -> ARPoints:
    """AR vectors from polynomials of any scale, held just past the search limit."""
    floor = norms(polynomials) / (2 * LIMIT)
    return ARPoints(-polynomials[:, 1:] / np.maximum(polynomials[:, 0], floor)[:, None])


class Coordinates:
    """Coordinates on a null, between ``low`` and ``high``, in about standard errors."""

    low: Array
    high: Array

    def locate(self, x: Array) -> tuple[ARPoints, Array]:
        """The points, and constraints that are at least zero on the null and in the space."""
        raise NotImplementedError

    def normalise(self, x: Array) -> Array:
        """The standard coordinates of the same points."""
        return x


class SphereCoordinates(Coordinates):
    """When any roots are allowed: the direction of the residuals, which has no edge at infinity."""

    def __init__(self, metric: Metric, null: Null) -> None:
        self._radius = np.sqrt(metric.nobs)
        self._frame, images = metric.frame(null)
        self._to_sphere = metric.qr_r.T @ images
        self.high = np.full(null.dimension + 1, np.inf)
        self.low = -self.high

    def place(self, points: ARPoints) -> Array:
        return self.normalise(points.polynomials @ self._to_sphere)

    def normalise(self, x: Array) -> Array:
        return x * (self._radius / norms(x))[:, None]

    def locate(self, x: Array) -> tuple[ARPoints, Array]:
        polynomials = x @ self._frame.T
        room = (polynomials[:, :1] - norms(polynomials)[:, None] / LIMIT) / norms(self._frame[0])
        return from_polynomials(polynomials), room


class PacfCoordinates(Coordinates):
    """In a bounded space: the arcsines of the cofactor's partial autocorrelations."""

    def __init__(self, metric: Metric, null: Null, space: Space) -> None:
        self.null = null
        self._unit = np.sqrt(metric.nobs)
        self._box = space.pacf_bounds(null.factored[0])
        # The sine is cut short of its top, so that it still has a slope at the edge.
        self._top = np.cos(min(_EDGE_ERROR / self._unit, 0.5))
        self.low, self.high = (self.place(edge) for edge in self._box)

    def place(self, pacf: Array) -> Array:
        return self._unit * np.arcsin(pacf * self._top)

    def locate(self, x: Array) -> tuple[ARPoints, Array]:
        low, high = self._box
        pacf = np.where(
            x >= self.high - _ON_EDGE, high, np.maximum(np.sin(x / self._unit) / self._top, low)
        )
        points, cofactors = from_cofactor_pacf(self.null, pacf)
        rows = self.null.factored[1].rows
        off_null = self._unit * cofactors @ rows.T
        return points, np.concatenate([off_null, -off_null], axis=1)


def pacf_errors(pacf: Array, nobs: int) -> Array:
    """Rough standard errors of partial autocorrelations, positive on the edge too."""
    return np.sqrt(np.abs(1 - pacf**2) / nobs) + _EDGE_ERROR / nobs


def from_cofactor_pacf(null: Null, pacf: Array) -> tuple[ARPoints, Array]:
    """Points with the null's factor, and their cofactors' polynomials."""
    factor = null.factored[0]
    cofactors = lagpoly.polynomial(lagpoly.pacf_to_ar(pacf))
    product = cofactors if len(factor) == 1 else cofactors @ _product(tuple(factor), null.lags)
    return ARPoints(-product[:, 1:], product_pacf(factor, pacf)), cofactors


def cofactor_pacf(null: Null, polynomials: Array, *, fold: bool = False) -> Array:
    """Partial autocorrelations of the cofactors; ``fold`` mirrors explosive roots inwards."""
    factor = null.factored[0]
    if len(factor) > 1:
        polynomials = polynomials @ np.linalg.pinv(_product(tuple(factor), null.lags))
    ar = -polynomials[:, 1:] / np.where(polynomials[:, :1] == 0, TINY, polynomials[:, :1])
    if fold:
        inverse_roots = lagpoly.inverse_roots(ar)
        inverse_roots = lagpoly.reflect(inverse_roots, np.abs(inverse_roots) > 1) * (
            1 - _INSIDE_CIRCLE
        )
        ar = -lagpoly.from_inverse_roots(inverse_roots)[:, 1:]
    return lagpoly.ar_to_pacf(ar)


@lru_cache(maxsize=64)
def _product(factor: tuple[float, ...], lags: int) -> Array:
    return lagpoly.multiplication_matrix(np.array(factor), lags).T


def root_sums(points: ARPoints, nobs: int) -> Array:
    r"""Coordinates in which nearby points filter the same errors into series of a similar span.

    By Szegő's theorem, the squared distance between two such spans is
    :math:`\sum_k |\Delta \sum_i r_i^k|^2 / k` over the inverse roots :math:`r_i`. The sum is
    thinned, and fades at the sample's length. Explosive roots act backwards, and count apart.
    """
    powers = np.unique(np.geomspace(1, nobs, _ROOT_POWERS).round())
    weights = np.sqrt(np.gradient(powers) / powers * (1 - powers / (nobs + 1)))
    logs = np.log(lagpoly.inverse_roots(points.ar) + TINY)[:, :, None]
    terms = np.exp(-np.abs(logs.real) * powers) * np.cos(logs.imag * powers) * weights
    angle = np.pi / 4 * (1 + np.tanh(nobs * logs.real / 2))
    return np.hstack([(terms * np.cos(angle)).sum(axis=1), (terms * np.sin(angle)).sum(axis=1)])
