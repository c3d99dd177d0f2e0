r"""Tested values for the pool's draws, and the least favourable weights.

Given the residuals, the error of an estimate at point :math:`j` is multivariate t:
:math:`w = (\hat b - b)' V^{-1} (\hat b - b) / RSS` has the beta prime law with parameters
:math:`m/2` and :math:`\nu/2`. So each draw gets a few true values :math:`b`, with :math:`w` taken
from another beta prime law, around the critical value. That makes rejections common, and its heavy
tail reaches small p-values. Importance weights undo it.

References
----------
[ElliottMullerWatson2015]_, section 3.3, for the weights' iteration.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from arexact.inference.calibration.calibrator import Stream
from arexact.inference.grid.pool import Batch, Pool
from arexact.kernel.linalg import Array, norms
from arexact.regression.filtered.table import Target

# The valid cut lies beyond the t test's, so the values are centred this much further out.
_FURTHER = 1.2
# No value is drawn at more than this many times the cut, where all are rejected alike.
_FARTHEST = 1e10
# The logarithm of a power is kept within this, so that single precision neither overflows nor turns
# subnormal.
_LARGEST_LOGARITHM = 42
_NEGLIGIBLE = 2 * float(np.exp(-_LARGEST_LOGARITHM))
# Steps of the log weights: large ones to find them, then small ones to settle.
_FIRST_STEPS = np.geomspace(1, 0.6, 16)
_LAST_STEPS = np.geomspace(0.8, 0.25, 24)
_LARGEST_MOVE = 1.5
# The last steps look only at values whose statistic is within this of the cut.
_BAND = 1.0
# A point that is never at risk needs no weight, and keeps this share of the largest.
_LEAST_WEIGHT = 1e-9
# Multiples of this, modulo one, are spread evenly however many are taken.
_GOLDEN = (5**0.5 - 1) / 2
# A point aims this many simulation errors lower, times the root of log(top weight / its own). Among
# more points the worst error is larger: these are for grids of 25 points and of 70.
_SLACKS = {25: 1.5, 70: 2.1}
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
        """At values of ``w``."""
        return np.asarray(self.power * (np.log1p(self.cut) - np.log1p(distances)))


class WeightedDraws(NamedTuple):
    """A batch's draws with their values; each array has them on its last axis.

    ``importance`` (points, samples) sums to one at each point, on average. On the same scale,
    ``lengths`` is the sum of ``W g``, and ``importance`` is ``f``.
    """

    importance: Array
    lengths: Array

    def sizes(self, rejected: Array) -> Array:
        """The chance of a rejection at each point."""
        return np.asarray(self.importance @ rejected.astype(np.float32))

    def where(self, chosen: Array) -> "WeightedDraws":
        return WeightedDraws(self.importance.compress(chosen, axis=1), self.lengths[chosen])

    def statistics(self, weights: Array) -> Array:
        """With ``weights`` on the first points, which are those of the statistic."""
        mixture = weights.astype(np.float32) @ self.importance[: len(weights)]
        return np.asarray(np.log(self.lengths) - np.log(mixture + np.finfo(np.float32).tiny))


def samples(
    pool: Pool, target: Target, kernel: Kernel, on_length: Array, count: int
) -> Iterator[WeightedDraws]:
    """One for each batch, with ``count`` values a draw.

    ``on_length`` has the weights ``W`` of the pool's first points.
    """
    estimator = pool.table.estimator(target)
    # In units of a middling error, single precision serves for any scale of the target.
    unit = np.exp(np.median(estimator.log_scale) / kernel.m)
    estimator = estimator.times(np.eye(kernel.m) / unit)
    whitening = np.linalg.inv(estimator.root)
    # Then g = (factor / RSS)^power and f = (factor / (RSS + Wald form))^power.
    log_factors = -(pool.table.logdet / 2 + estimator.log_scale) / kernel.power
    factors = np.exp(log_factors - log_factors.max()).astype(np.float32)[:, None]
    proposal = _Proposal(kernel)
    for batch, estimates in pool.estimates(estimator.times(whitening)):
        rng = partial(pool.calibrator.stream, Stream.TESTED_VALUES, pool.stream, batch.number)
        draw = partial(proposal.errors, rng, count, pool.table.points, pool.per_point)
        errors = pool.kept(batch.number, ("errors", kernel, count), draw)
        forms = _wald_forms(batch, estimates, estimator.root, whitening, errors)
        scaled = factors / (factors / batch.rss).max(axis=0)
        g = clipped_power(scaled / batch.rss, kernel.power)
        # The values were drawn from a mixture over all points.
        mixture = proposal.mixture(g, forms, batch.rss) * (pool.per_point * count)
        forms += batch.rss[:, None]
        f = clipped_power(
            np.divide(scaled[:, None] * (1 + kernel.cut), forms, out=forms), kernel.power
        )
        f /= mixture
        lengths = on_length.astype(np.float32) @ g[: len(on_length)] / mixture
        yield WeightedDraws(f.reshape(len(f), -1), lengths.ravel())


def clipped_power(base: Array, exponent: float) -> Array:
    """For an exponent that is a multiple of a half; ``base`` is overwritten.

    Products are several times faster than a logarithm and an exponential.
    """
    limit = np.exp(_LARGEST_LOGARITHM / exponent)
    np.clip(base, float(1 / limit), float(limit), out=base)
    whole = int(exponent)
    result = np.sqrt(base) if exponent > whole else None
    for bit in range(whole.bit_length()):
        if bit:
            base *= base
        if whole >> bit & 1:
            result = base.copy() if result is None else np.multiply(result, base, out=result)
    assert result is not None
    return result


def _wald_forms(
    batch: Batch, estimates: Array, root: Array, whitening: Array, errors: Array
) -> Array:
    """``w RSS`` at each point for each value, (points, values, draws).

    ``estimates`` (points, m, draws) are whitened. ``errors`` (m, values, draws) are those of each
    draw's estimate at its own point, whitened too and over the root of its RSS.
    """
    points, m, size = estimates.shape
    draws = np.arange(size)
    origin = draws % points
    whitened = estimates[origin, :, draws].T[:, None] + errors * np.sqrt(batch.rss[origin, draws])
    values = np.einsum("sab,bvs->avs", root[origin], whitened).astype(np.float32)
    whitening = whitening.astype(np.float32)
    forms = whitening[:, 0, 0, None, None] * values[0]
    forms -= estimates[:, 0, None]
    forms *= forms
    for row in range(1, m):
        misses = np.tensordot(whitening[:, row, : row + 1], values[: row + 1], 1)
        misses -= estimates[:, row, None]
        misses *= misses
        forms += misses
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

    def errors(
        self, stream: Callable[[], np.random.Generator], count: int, points: int, per_point: int
    ) -> Array:
        """(m, count, draws). A draw's values are stratified in ``w``, on alternate sides.

        Within a stratum, draws from nearby points get ranks that are evenly spread. A random
        rotation makes each one's rank uniform.
        """
        rng = stream()
        size = points * per_point
        by_point = np.arange(size).reshape(points, per_point).T.ravel()
        ranks = (np.argsort(np.argsort(by_point * _GOLDEN % 1)) + rng.integers(size)) % size
        is_central = rng.random(count * size) < _CENTRAL
        ratios = rng.gamma(self._a - is_central) / rng.gamma(self._b + is_central)
        strata = np.sort(ratios).reshape(count, size)[:, ranks]
        directions = rng.standard_normal((self._m, 1, size))
        sides = (-1.0) ** np.arange(count)[:, None]
        radii = np.sqrt(self._scale * strata.clip(max=_FARTHEST))
        return np.asarray(directions / norms(directions, axis=0) * sides * radii)

    def mixture(self, g: Array, forms: Array, rss: Array) -> Array:
        """The density of each value (values, draws), summed over the points with weights ``g``."""
        ratios = forms * (1 / (self._scale * rss))[:, None]
        densities = ratios + 1
        densities = clipped_power(np.divide(2, densities, out=densities), self._a + self._b)
        ratios += self._at_centre
        densities *= ratios
        # A weight that was raised to its floor counts for nothing.
        densities *= np.where(g > _NEGLIGIBLE, g, 0)[:, None]
        return np.asarray(self._constant * np.maximum(densities.sum(axis=0), _NEGLIGIBLE))


def least_favourable(drawn: list[WeightedDraws], on_length: Array, level: float) -> Array:
    """Raise the weight of each point that is rejected too often, and lower the others.

    The worst point will set the cut for all. A point's weight is the price, in length, of lowering
    its size. So those with small weights aim a few simulation errors below the level.
    """
    aims = np.full(len(on_length), level)
    weights = _iterated(drawn, on_length, aims, _FIRST_STEPS, np.inf)
    sizes = np.array([sample.sizes(sample.statistics(weights) > 0) for sample in drawn])
    errors = sizes.std(axis=0, ddof=1) / np.sqrt(len(drawn))
    errors = np.maximum(errors, np.median(errors))
    slack = np.interp(len(aims), list(_SLACKS), list(_SLACKS.values()))
    aims /= 1 + slack * errors / level * np.sqrt(np.log(weights.max() / weights))
    return _iterated(drawn, weights, aims, _LAST_STEPS, _BAND)


def _iterated(
    drawn: list[WeightedDraws], weights: Array, aims: Array, steps: Array, band: float
) -> Array:
    """Values whose statistic starts further than ``band`` from zero keep their decision."""
    allowed = (aims * len(drawn)).astype(np.float32)
    settled = np.zeros(len(weights), np.float32)
    if np.isfinite(band):
        statistics = [sample.statistics(weights) for sample in drawn]
        for sample, own in zip(drawn, statistics):
            settled += sample.sizes(own >= band)
        near = [sample.where(np.abs(own) < band) for sample, own in zip(drawn, statistics)]
        drawn = [WeightedDraws(*map(np.hstack, zip(*near)))]
    weights = weights.astype(np.float32)
    for step in steps.tolist():
        sizes = settled.copy()
        for sample in drawn:
            sizes += sample.sizes(weights @ sample.importance < sample.lengths)
        weights *= np.exp(step * np.minimum(sizes / allowed - 1, _LARGEST_MOVE))
        weights = np.maximum(weights, _LEAST_WEIGHT * weights.max())
    return weights.astype(float)
