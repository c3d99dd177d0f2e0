"""Where to look for AR vectors, and local coordinates in which a unit is a standard error."""

from functools import lru_cache

import numpy as np

from arexact.kernel import lagpoly
from arexact.kernel.arrays import Array, complement, lag_stack, norms, residuals, triangle
from arexact.kernel.lagpoly import ARPoints
from arexact.kernel.space import LIMIT, Null, Space, whole_pacf


class Geometry:
    """The least-squares view of the data: ``|root @ c|`` is the residual norm of filter ``c``."""

    def __init__(self, series: Array, lags: int, basis: Array | None = None) -> None:
        columns = lag_stack(series, lags).T
        root = triangle(columns if basis is None else residuals(basis, columns))
        self.root = root / np.abs(root).max()
        self.nobs, self.lags = len(columns), lags

    def frame(self, null: Null) -> tuple[Array, Array]:
        """Polynomials of the null that are orthonormal in this metric, and their images."""
        images, upper = np.linalg.qr(self.root @ null.basis)
        upper[np.diag_indices_from(upper)] += 1e-17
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
        return polynomials @ self.root.T @ images @ frame.T

    def tangent(self, null: Null, polynomial: Array) -> Array:
        """Directions within the null, one a row, each about one standard error long."""
        frame, images = self.frame(null)
        image = images.T @ (self.root @ polynomial)
        length = norms(image)
        return (frame @ complement(image[None] / length)).T * (length / np.sqrt(self.nobs))


def from_polynomials(polynomials: Array) -> ARPoints:
    """AR vectors from polynomials of any scale, held just past the search limit."""
    floor = norms(polynomials) / (2 * LIMIT)
    return ARPoints(-polynomials[:, 1:] / np.maximum(polynomials[:, 0], floor)[:, None])


class Chart:
    """Coordinates on a null, between ``low`` and ``high``, in about standard errors."""

    low: Array
    high: Array

    def locate(self, x: Array) -> tuple[ARPoints, Array]:
        """The points, and margins that are at least zero on the null and in the space."""
        raise NotImplementedError

    def settle(self, x: Array) -> Array:
        """The standard coordinates of the same points."""
        return x


class SphereChart(Chart):
    """When any roots are allowed: the direction of the residuals, which has no edge at infinity."""

    def __init__(self, geometry: Geometry, null: Null) -> None:
        self._radius = np.sqrt(geometry.nobs)
        self._frame, images = geometry.frame(null)
        self._to_chart = geometry.root.T @ images
        self.high = np.full(null.dimension + 1, np.inf)
        self.low = -self.high

    def place(self, points: ARPoints) -> Array:
        return self.settle(points.polynomials @ self._to_chart)

    def settle(self, x: Array) -> Array:
        return x * (self._radius / norms(x))[:, None]

    def locate(self, x: Array) -> tuple[ARPoints, Array]:
        polynomials = x @ self._frame.T
        room = (polynomials[:, :1] - norms(polynomials)[:, None] / LIMIT) / norms(self._frame[0])
        return from_polynomials(polynomials), room


class BoxChart(Chart):
    """In a bounded space: the arcsines of the cofactor's partial autocorrelations."""

    def __init__(self, geometry: Geometry, null: Null, space: Space) -> None:
        self.null, self._unit = null, np.sqrt(geometry.nobs)
        self._box = space.pacf_bounds(null.factored[0])
        # The sine is cut short of its top, so that it still has a slope at the edge.
        self._top = np.cos(min(1.5 / self._unit, 0.5))
        self.low, self.high = (self.place(edge) for edge in self._box)

    def place(self, pacf: Array) -> Array:
        return self._unit * np.arcsin(pacf * self._top)

    def locate(self, x: Array) -> tuple[ARPoints, Array]:
        low, high = self._box
        pacf = np.where(
            x >= self.high - 1e-9, high, np.maximum(np.sin(x / self._unit) / self._top, low)
        )
        points, cofactors = from_cofactor_pacf(self.null, pacf)
        rows = self.null.factored[1].rows
        off_null = self._unit * cofactors @ rows.T
        return points, np.concatenate([off_null, -off_null], axis=1)


def pacf_errors(pacf: Array, nobs: int) -> Array:
    """Rough standard errors of partial autocorrelations, positive on the edge too."""
    return np.sqrt(np.abs(1 - pacf**2) / nobs) + 1.5 / nobs


def from_cofactor_pacf(null: Null, pacf: Array) -> tuple[ARPoints, Array]:
    """Points with the null's factor, and their cofactors' polynomials."""
    factor = null.factored[0]
    cofactors = lagpoly.polynomial(lagpoly.pacf_to_ar(pacf))
    whole = cofactors if len(factor) == 1 else cofactors @ _product(tuple(factor), null.lags)
    return ARPoints(-whole[:, 1:], whole_pacf(factor, pacf)), cofactors


def cofactor_pacf(null: Null, polynomials: Array, *, fold: bool = False) -> Array:
    """Partial autocorrelations of the cofactors; ``fold`` mirrors explosive roots inwards."""
    factor = null.factored[0]
    if len(factor) > 1:
        polynomials = polynomials @ np.linalg.pinv(_product(tuple(factor), null.lags))
    ar = -polynomials[:, 1:] / np.where(polynomials[:, :1] == 0, 1e-300, polynomials[:, :1])
    if fold:
        roots = lagpoly.inverse_roots(ar)
        roots = lagpoly.reflect(roots, np.abs(roots) > 1) * (1 - 1e-6)
        ar = -lagpoly.from_inverse_roots(roots)[:, 1:]
    return lagpoly.ar_to_pacf(ar)


@lru_cache(maxsize=64)
def _product(factor: tuple[float, ...], lags: int) -> Array:
    return lagpoly.multiplication_matrix(np.array(factor), lags).T


@lru_cache(maxsize=64)
def _noise(count: int, dimension: int) -> tuple[Array, Array]:
    """Fixed normal and uniform scatter, so that a search always takes the same path."""
    rng = np.random.RandomState(dimension)
    normal = rng.standard_normal((count, dimension))
    radii = rng.choice([0.7, 1.5, 2.5, 4.0, 7.0], (count, 1)) * rng.uniform(0.7, 1.3, (count, 1))
    return normal * radii / dimension**0.25, rng.uniform(-1, 1, (count, dimension))


def box_cloud(geometry: Geometry, null: Null, space: Space, count: int) -> Array:
    """Cofactor pacfs spread over the null in a bounded space; the first is least squares."""
    factor, rest = null.factored
    low, high = space.pacf_bounds(factor)
    fit = geometry.least_squares(null)
    center = cofactor_pacf(null, fit[None], fold=True).clip(low, high)
    normal, uniform = _noise(count, len(low))
    near = center + normal * pacf_errors(center, geometry.nobs)
    cloud = np.vstack([center, near, np.sin(np.pi / 2 * uniform[: count // 3])]).clip(low, high)
    if not rest.rows.size:
        return cloud
    moved = geometry.project(null, from_cofactor_pacf(null, cloud)[0].polynomials)
    steps = _noise(count, null.dimension)[0] @ geometry.tangent(null, fit)
    pacf = cofactor_pacf(null, np.vstack([fit, fit + steps[: count // 2], moved]))
    inside = ((pacf >= low) & (pacf <= high)).all(axis=1)
    # With no member in sight, the local search has to find its own way to the null.
    return pacf[inside] if inside.any() else cloud[:20]


def mirror_images(null: Null, polynomial: Array, most: int) -> Array:
    """The polynomial and its images under mirrored roots, which pure autoregressions share."""
    roots = lagpoly.inverse_roots(from_polynomials(polynomial[None]).ar[0])
    groups = np.unique(np.abs(np.angle(roots)) + 7 * np.abs(roots), return_inverse=True)[1]
    count = int(groups.max()) + 1
    if 2**count <= most:
        flips = (np.arange(2**count)[:, None] >> np.arange(count)) % 2 == 1
    else:
        scatter = _noise(most - count - 2, count)[1] > 0
        flips = np.vstack([np.zeros(count), np.ones(count), np.eye(count), scatter]) > 0
    return lagpoly.from_inverse_roots(lagpoly.reflect(roots, flips[:, groups]))


def open_cloud(geometry: Geometry, null: Null, count: int) -> tuple[ARPoints, int]:
    """Points spread over the null when any roots are allowed.

    The mirror images of least squares come first; their number is returned too.
    """
    free = Null.free(null.lags)
    fit, whole_fit = geometry.least_squares(null), geometry.least_squares(free)
    images = mirror_images(null, fit, 32)
    if null.rows.size:
        images = np.vstack([images, mirror_images(null, whole_fit, 32)])
    normal, uniform = _noise(2 * count, null.lags)
    near = whole_fit + normal @ geometry.tangent(free, whole_fit)
    anywhere = lagpoly.polynomial(lagpoly.pacf_to_ar(np.sin(np.pi / 2 * uniform[: count // 2])))
    roots = lagpoly.inverse_roots(from_polynomials(np.vstack([near, anywhere])).ar)
    # A function of the root alone, so that conjugates are mirrored together.
    chosen = np.sin(1e3 * np.abs(roots) + 1e3 * np.abs(roots.imag)) > 0
    mirrored = lagpoly.from_inverse_roots(lagpoly.reflect(roots, chosen))
    steps = _noise(count // 2, null.dimension)[0] @ geometry.tangent(null, fit)
    cloud = geometry.project(null, np.vstack([images, fit + steps, mirrored]))
    cloud *= np.where(cloud[:, :1] < 0, -1.0, 1.0)
    # Points past the limit are drawn back along the null, so that they stay in it.
    shortfall = np.maximum(1.01 * norms(cloud) / LIMIT - cloud[:, 0], 0)
    return from_polynomials(cloud + shortfall[:, None] * fit), len(images)
