r"""Tested values for the pool's draws, with their importance weights.

Given the residuals, the error of an estimate at point :math:`j` is multivariate t:
:math:`w = (\hat b - b)' V^{-1} (\hat b - b) / RSS` has the beta prime law with parameters
:math:`m/2` and :math:`\nu/2`. So each draw gets a few true values :math:`b`, with :math:`w` taken
from another beta prime law, around the critical value. That makes rejections common, and its heavy
tail reaches small p-values. Importance weights undo it.
"""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy import special

from arexact.inference.calibration.calibrator import Stream
from arexact.inference.grid.pool import Batch, Pool
from arexact.kernel.batching import batches
from arexact.kernel.linalg import Array, norms
from arexact.regression.target import Target

# The valid cut lies beyond the t test's, so the values are centred this much further out.
_FURTHER = 1.2
# No value is drawn at more than this many times the cut, where all are rejected alike.
_FARTHEST = 1e10
# The logarithm of a power is kept within this, so that single precision neither overflows nor turns
# subnormal.
_LARGEST_LOGARITHM = 42
_NEGLIGIBLE = 2 * float(np.exp(-_LARGEST_LOGARITHM))
# A point that is this much less likely than a draw's likeliest counts for nothing.
_LEAST_DENSITY = 1e-13
# A draw from between the statistic's points can be far from them all. Its densities there are then
# scaled up to this, which keeps its statistic and still gives it no weight at those points.
_FAR_DENSITY = 1e-11
# With more values a draw than this, its densities are too small a cost to be worth their memory.
_FEW_VALUES = 2
# Multiples of this, modulo one, are spread evenly however many are taken.
_GOLDEN = (5**0.5 - 1) / 2
# This share of the values is drawn as if near the estimate, which bounds the importance weights.
_CENTRAL = 0.15


class Kernel(NamedTuple):
    """The density of ``m`` estimates, relative to its value at the F test's cut at ``level``."""

    m: int
    df: int
    level: float

    @property
    def power(self) -> float:
        return (self.df + self.m) / 2

    @property
    def cut(self) -> float:
        return float(special.fdtri(self.m, self.df, 1 - self.level) * self.m / self.df)

    def log_density(self, distances: Array) -> Array:
        """The logarithm of the relative density at these values of ``w``."""
        return np.asarray(self.power * (np.log1p(self.cut) - np.log1p(distances)))


class WeightedDraws(NamedTuple):
    """A batch's draws with their values; each array has these *samples* on its first axis.

    ``densities`` (samples, points) is ``f``, and ``lengths`` the sum of ``W g``. Times ``shares``,
    ``f`` is an importance weight, which sums to one at each point on average.
    """

    densities: Array
    lengths: Array
    shares: Array

    def sizes(self, rejected: Array) -> Array:
        """The chance of a rejection at each point."""
        return np.asarray((self.shares * rejected) @ self.densities)

    def where(self, chosen: Array) -> "WeightedDraws":
        return WeightedDraws(*(part[chosen] for part in self))

    def statistics(self, weights: Array) -> Array:
        """With ``weights`` on the first points, which are those of the statistic."""
        mixture = self.densities[:, : len(weights)] @ weights.astype(np.float32)
        return np.asarray(np.log(self.lengths) - np.log(mixture + np.finfo(np.float32).tiny))


def samples(
    pool: Pool, target: Target, kernel: Kernel, length_weights: Array, count: int
) -> Iterator[WeightedDraws]:
    """One for each batch, with ``count`` values a draw.

    ``length_weights`` has the weights ``W`` of the pool's first points.
    """
    estimator = pool.table.estimator(target)
    # In units of a middling error, single precision serves for any scale of the target.
    unit = np.exp(np.median(estimator.log_scale) / kernel.m)
    estimator = estimator.times(np.eye(kernel.m) / unit)
    whitening = np.linalg.inv(estimator.root)
    by_row = whitening.transpose(1, 2, 0).astype(np.float32, order="C")
    densities = _densities(pool, estimator.log_scale, kernel, count)
    proposal = _Proposal(kernel)
    length_weights = length_weights.astype(np.float32)
    n_points = len(length_weights)
    log_divisors = (pool.table.logdet / 2 + estimator.log_scale)[:n_points]
    at_cut = 1 + kernel.cut
    for batch, estimates in pool.estimates(estimator.times(whitening)):
        errors = proposal.errors(pool, batch.number, count)
        values = _tested_values(batch, estimates, estimator.root, errors)
        g = densities(batch)
        lengths = g[:, :n_points] @ length_weights
        if (is_far := lengths < _FAR_DENSITY).any():
            g = g.copy()
            among_first = relative_densities(
                batch.rss[is_far, :n_points], log_divisors, kernel.power
            )
            g[is_far, :n_points] = _FAR_DENSITY * among_first
            lengths = g[:, :n_points] @ length_weights
        f = np.empty((count, *g.shape), np.float32)
        shares = np.empty(f.shape[:2], np.float32)
        # A large grid's batch is taken in parts, which stay in the processor's cache.
        for part in batches(len(g), g.shape[1] * count // 2):
            w = _distances(values[:, part], estimates[:, part], by_row, batch.rss[part])
            # The values were drawn from a mixture over all points.
            shares[:, part] = 1 / (proposal.mixture(g[part], w) * (pool.per_point * count))
            w *= 1 / at_cut
            w += 1 / at_cut
            # f = g [(1 + w) / (1 + cut)]^-power
            np.divide(g[part], clipped_power(w, kernel.power), out=f[:, part])
        yield WeightedDraws(f.reshape(shares.size, -1), np.tile(lengths, count), shares.ravel())


def _densities(
    pool: Pool, log_scale: Array, kernel: Kernel, count: int
) -> Callable[[Batch], Array]:
    """A batch's ``g`` (draws, points), up to a factor for each draw."""
    logdet = pool.table.logdet
    if kernel.m > 1 or count > _FEW_VALUES:
        return lambda batch: relative_densities(batch.rss, logdet / 2 + log_scale, kernel.power)
    # Single targets differ only by a factor for each point, of a size that single precision holds.
    log_factors = logdet / (2 * kernel.df) - log_scale
    factors = np.exp(log_factors - log_factors.max()).astype(np.float32)

    def densities(batch: Batch) -> Array:
        log_divisors = logdet * kernel.power / kernel.df
        shared = partial(relative_densities, batch.rss, log_divisors, kernel.power)
        return np.asarray(factors * pool.kept(batch.number, "densities", shared))

    return densities


def relative_densities(rss: Array, log_divisors: Array, power: float) -> Array:
    """``RSS^-power`` (draws, points) over a divisor for each point; each draw's largest is one."""
    factors = np.exp((log_divisors.min() - log_divisors) / power).astype(np.float32)
    bases = factors / rss
    bases /= bases.max(axis=1, keepdims=True)
    densities = clipped_power(bases, power)
    densities *= densities > _LEAST_DENSITY
    return densities


def clipped_power(base: Array, exponent: float) -> Array:
    """For an exponent of at least one that is a multiple of a half; ``base`` is clipped in place.

    Products are several times faster than a logarithm and an exponential.
    """
    limit = math.exp(_LARGEST_LOGARITHM / exponent)
    base.clip(1 / limit, limit, out=base)
    whole = int(exponent)
    result = base
    for bit in f"{whole:b}"[1:]:
        result = np.multiply(result, result, out=None if result is base else result)
        if bit == "1":
            result *= base
    if exponent > whole:
        roots = np.sqrt(base)
        result = np.multiply(result, roots, out=roots)
    return base.copy() if result is base else result


def _tested_values(batch: Batch, estimates: Array, root: Array, errors: Array) -> Array:
    """The true values (values, draws, m) at which each draw is tested.

    ``estimates`` (m, draws, points) are whitened. ``errors`` (m, values, draws) are those of each
    draw's estimate at its own point, whitened too and over the root of its RSS.
    """
    _, size, points = estimates.shape
    draws = np.arange(size)
    origin = draws % points
    whitened = estimates[:, None, draws, origin] + errors * np.sqrt(batch.rss[draws, origin])
    return np.asarray(np.einsum("sab,bvs->vsa", root[origin], whitened), np.float32)


def _distances(values: Array, estimates: Array, by_row: Array, rss: Array) -> Array:
    """``w`` (values, draws, points); ``by_row`` (m, m, points) whitens a value at each point."""
    m, size, points = estimates.shape
    values = values.reshape(-1, m)

    def squares(row: int) -> Array:
        misses = np.dot(values[:, : row + 1], by_row[row, : row + 1]).reshape(-1, size, points)
        misses -= estimates[row]
        misses *= misses
        return np.asarray(misses)

    forms = squares(0)
    for row in range(1, m):
        forms += squares(row)
    forms /= rss
    return forms


class _Proposal:
    """``w`` over a scale is beta prime, with the parameters ``a`` and ``b``.

    With ``a`` one more than in the true law, few values fall near the estimate. The central share
    has ``a - 1`` and ``b + 1``.
    """

    def __init__(self, kernel: Kernel) -> None:
        m, df, _ = kernel
        self._m = m
        self._scale = _FURTHER * kernel.cut
        self._a = m / 2 + 1
        self._b = min(self._a, df / 2)
        # The kernel's constant is put here, so that the ratio of the two is that of the densities.
        at_cut = -kernel.power * np.log1p(kernel.cut) - special.betaln(m / 2, df / 2)
        at_scale = -(self._a + self._b) * np.log(2) - special.betaln(self._a, self._b)
        log_constant = at_scale - m / 2 * np.log(self._scale) - at_cut
        self._constant = (1 - _CENTRAL) * float(np.exp(log_constant))
        self._at_centre = _CENTRAL / (1 - _CENTRAL) * (self._a - 1) / self._b

    def errors(self, pool: Pool, number: int, count: int) -> Array:
        """The errors (m, count, draws) of a batch's whitened estimates, over its root RSS."""
        draw = partial(self._unscaled_errors, pool, number, count)
        name = "errors", self._m, self._b, count
        return np.asarray(self._scale**0.5 * pool.kept_across_designs(number, name, draw))

    def _unscaled_errors(self, pool: Pool, number: int, count: int) -> Array:
        """A draw's values are stratified in ``w``, on alternate sides.

        Within a stratum, draws from nearby points get ranks that are evenly spread. A random
        rotation makes each one's rank uniform.
        """
        rng = pool.calibrator.stream(Stream.TESTED_VALUES, pool.stream, number)
        size = pool.batch_size
        ranks = (_spread_ranks(pool.table.points, pool.per_point) + rng.integers(size)) % size
        central = rng.binomial(count * size, _CENTRAL)
        ratios = [
            rng.gamma(self._a - shift, size=part) / rng.gamma(self._b + shift, size=part)
            for shift, part in enumerate([count * size - central, central])
        ]
        strata = np.sort(np.concatenate(ratios)).reshape(count, size)[:, ranks]
        directions = rng.standard_normal((self._m, 1, size))
        sides = (-1.0) ** np.arange(count)[:, None]
        radii = np.sqrt(strata.clip(max=_FARTHEST))
        return np.asarray(directions / norms(directions, axis=0) * sides * radii, np.float32)

    def mixture(self, g: Array, w: Array) -> Array:
        """The density of each value (values, draws), summed over the points with weights ``g``."""
        bases = w * (0.5 / self._scale)
        bases += 0.5
        # Each point adds g (base - offset) / base^(a + b).
        offset = (1 - self._at_centre) / 2
        ones = np.ones(g.shape[1], np.float32)
        terms = clipped_power(bases, self._a + self._b - 1)
        np.divide(g, terms, out=terms)
        sums = terms @ ones
        terms /= bases
        sums -= offset * (terms @ ones)
        return np.asarray(2 * self._constant * np.maximum(sums, _NEGLIGIBLE))


@lru_cache(maxsize=16)
def _spread_ranks(points: int, per_point: int) -> Array:
    by_point = np.arange(points * per_point).reshape(points, per_point).T.ravel()
    return np.argsort(np.argsort(by_point * _GOLDEN % 1))
