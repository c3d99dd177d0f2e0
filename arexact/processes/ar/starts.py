"""Starting points for a search over AR vectors: around least squares, and all over the space."""

from functools import lru_cache

import numpy as np

from arexact.kernel.linalg import Array, norms
from arexact.processes.ar import lagpoly
from arexact.processes.ar.coordinates import (
    Metric,
    cofactor_pacf,
    from_cofactor_pacf,
    from_polynomials,
    pacf_errors,
)
from arexact.processes.ar.lagpoly import ARPoints
from arexact.processes.ar.space import LIMIT, Null, Space

# Distances from least squares in standard errors, from inside a usual region to well beyond it,
# and the factor by which each is jittered.
_RADII = [0.7, 1.5, 2.5, 4.0, 7.0]
_JITTER = (0.7, 1.3)
# Mirror images double with each root; past five roots, a sample of them is taken.
_MOST_IMAGES = 32
# Starts off the hypothesis, for when no point on it was found.
_FALLBACK_STARTS = 20


@lru_cache(maxsize=64)
def _noise(count: int, dimension: int) -> tuple[Array, Array]:
    """Fixed normal and uniform scatter, so that a search always takes the same path."""
    rng = np.random.RandomState(dimension)
    normal = rng.standard_normal((count, dimension))
    radii = rng.choice(_RADII, (count, 1)) * rng.uniform(*_JITTER, (count, 1))
    return normal * radii / dimension**0.25, rng.uniform(-1, 1, (count, dimension))


def bounded_starts(metric: Metric, null: Null, space: Space, count: int) -> Array:
    """Cofactor pacfs spread over the null in a bounded space; the first is least squares."""
    factor, rest = null.factored
    low, high = space.pacf_bounds(factor)
    fit = metric.least_squares(null)
    center = cofactor_pacf(null, fit[None], fold=True).clip(low, high)
    normal, uniform = _noise(count, len(low))
    near = center + normal * pacf_errors(center, metric.nobs)
    scatter = np.vstack([center, near, np.sin(np.pi / 2 * uniform[: count // 3])]).clip(low, high)
    if not rest.rows.size:
        return scatter
    moved = metric.project(null, from_cofactor_pacf(null, scatter)[0].polynomials)
    steps = _noise(count, null.dimension)[0] @ metric.tangent(null, fit)
    pacf = cofactor_pacf(null, np.vstack([fit, fit + steps[: count // 2], moved]))
    inside = ((pacf >= low) & (pacf <= high)).all(axis=1)
    # With no member in sight, the local search has to find its own way to the null.
    return pacf[inside] if inside.any() else scatter[:_FALLBACK_STARTS]


def mirror_images(null: Null, polynomial: Array, most: int) -> Array:
    """The polynomial and its images under mirrored roots, which pure autoregressions share."""
    inverse_roots = lagpoly.inverse_roots(from_polynomials(polynomial[None]).ar[0])
    # Conjugates share their modulus and absolute angle, and must be mirrored together.
    groups = np.unique(
        np.abs(np.angle(inverse_roots)) + 7 * np.abs(inverse_roots), return_inverse=True
    )[1]
    count = int(groups.max()) + 1
    if 2**count <= most:
        flips = (np.arange(2**count)[:, None] >> np.arange(count)) % 2 == 1
    else:
        scatter = _noise(most - count - 2, count)[1] > 0
        flips = np.vstack([np.zeros(count), np.ones(count), np.eye(count), scatter]) > 0
    return lagpoly.from_inverse_roots(lagpoly.reflect(inverse_roots, flips[:, groups]))


def unbounded_starts(metric: Metric, null: Null, count: int) -> tuple[ARPoints, int]:
    """Points spread over the null when any roots are allowed.

    The mirror images of least squares come first; their number is returned too.
    """
    free = Null.free(null.lags)
    fit = metric.least_squares(null)
    free_fit = metric.least_squares(free)
    images = mirror_images(null, fit, _MOST_IMAGES)
    if null.rows.size:
        images = np.vstack([images, mirror_images(null, free_fit, _MOST_IMAGES)])
    normal, uniform = _noise(2 * count, null.lags)
    near = free_fit + normal @ metric.tangent(free, free_fit)
    anywhere = lagpoly.polynomial(lagpoly.pacf_to_ar(np.sin(np.pi / 2 * uniform[: count // 2])))
    inverse_roots = lagpoly.inverse_roots(from_polynomials(np.vstack([near, anywhere])).ar)
    # A function of the root alone, so that conjugates are mirrored together.
    chosen = np.sin(1e3 * np.abs(inverse_roots) + 1e3 * np.abs(inverse_roots.imag)) > 0
    mirrored = lagpoly.from_inverse_roots(lagpoly.reflect(inverse_roots, chosen))
    steps = _noise(count // 2, null.dimension)[0] @ metric.tangent(null, fit)
    scatter = metric.project(null, np.vstack([images, fit + steps, mirrored]))
    scatter *= np.where(scatter[:, :1] < 0, -1.0, 1.0)
    # Points past the limit are drawn back along the null, so that they stay in it.
    shortfall = np.maximum(1.01 * norms(scatter) / LIMIT - scatter[:, 0], 0)
    return from_polynomials(scatter + shortfall[:, None] * fit), len(images)
