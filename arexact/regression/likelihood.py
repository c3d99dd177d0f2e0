r"""The restricted likelihood of thousands of series at once, for any error process.

With :math:`D = |\Sigma| \, |X' \Sigma^{-1} X|` and :math:`\nu = n - k`, it is
:math:`L = D^{-1/2} RSS^{-\nu/2}`. Under a hypothesis on the regression coefficients, the RSS is
that of the restricted GLS fit, which adds their Wald form to it, and :math:`D` stays as it is.

References
----------
[ChenDeo]_, equation (6).
"""

from functools import cached_property
from typing import Any

import numpy as np

from arexact.kernel.batching import batches
from arexact.kernel.linalg import EPS, TINY, Array, complement, eliminate, norms, transpose
from arexact.kernel.optimize.newton import Derivatives
from arexact.processes.ar.derivatives import ARDerivatives, Expansion
from arexact.processes.base import CrossProducts, Gram
from arexact.processes.process import ErrorProcess
from arexact.processes.waves import hiding_frequencies
from arexact.regression.filtered.model import LinearModel
from arexact.regression.filtered.series import GLSFit

# Numbers in one batch of Newton's method: enough to hide the cost of its last steps, which few
# series take. Derivatives are taken for a part of it at a time, which stays in the cache.
_BATCH_NUMBERS = 1_500_000
_MOST_SERIES = 6000
_PARTS_OF_BATCH = 3
# Differences take this share of a standard error: truncation and rounding are then both near 1e-6.
_DIFFERENCE = 2e-3
_LEAST_DIFFERENCE = 1e-12
# With fewer numbers than this, one call on copies beats a call for each point of a stencil.
_SMALL_MOMENTS = 100_000
# From this many units by regressors, a matrix product for each series beats a loop over all.
_MANY_UNIT_SUMS = 200
# Stands for a distance of zero from the unit root, where a constant's variance is infinite.
_AT_UNIT_ROOT = 1e-24


class Regression(LinearModel):
    """A linear model with AR or ARMA(1,1) errors, whose likelihood comes from cross-products."""

    process: ErrorProcess

    @cached_property
    def unrestricted(self) -> "Likelihood":
        return Likelihood(self, np.zeros((0, self.basis.shape[1])))


class Likelihood:
    """The restricted likelihood, with the coefficients held to ``rows @ b = 0``.

    Its *loss* is minus its logarithm, up to a constant that is the same for all hypotheses.
    """

    def __init__(self, regression: Regression, rows: Array) -> None:
        self.process = regression.process
        self.df_resid = regression.df_resid
        basis = regression.basis
        self._tests_constant = regression.involves_constant(rows)
        rows = rows / norms(rows)[:, None]
        self.hiding_frequencies = hiding_frequencies(self.process, basis, rows)
        self.shares_constant = regression.has_constant
        skip = int(regression.has_constant)
        if self._tests_constant:
            free = complement(rows)
            others = np.column_stack([free, complement(np.vstack([free.T, np.eye(len(free))[0]]))])
        else:
            free = complement(rows[:, skip:])
            others = np.column_stack([free, complement(free.T)])
            others = np.vstack([np.zeros((skip, len(others))), others])
        self._free = free.shape[1]
        self.rotation = others
        self._columns = basis @ others
        self.constant_column = basis[:, :skip]
        self.free_columns = self._columns[:, : self._free]
        if not self._tests_constant:
            self.free_columns = np.hstack([self.constant_column, self.free_columns])
        # What the change of basis adds to the log determinant.
        self.offset = 0.0
        if skip:
            self.offset = (
                2 * np.linalg.slogdet(np.column_stack([np.eye(len(others))[0], others]))[1]
            )

    @cached_property
    def products(self) -> CrossProducts:
        return self.process.cross_products(self._columns)

    @cached_property
    def exact_derivatives(self) -> ARDerivatives | None:
        if self._tests_constant:
            columns = np.hstack([self._columns, self.constant_column])
            place = self._columns.shape[1]
        else:
            columns = np.hstack([self.constant_column, self._columns])
            place = 0
        return self.process.exact_derivatives(columns, place if self.shares_constant else None)

    @cached_property
    def batch(self) -> int:
        """How many series to work on at once."""
        cost = self.exact_derivatives.cost if self.exact_derivatives else self.products.cost // 2
        return int(np.clip(_BATCH_NUMBERS // cost, 50, _MOST_SERIES))

    def of(self, series: Array) -> "SeriesLikelihood":
        """For series (rows, series). Taking out what the free coefficients fit keeps the digits."""
        return SeriesLikelihood(self, series - self.free_columns @ (self.free_columns.T @ series))

    def without_constants(self, gram: Gram) -> tuple[Array, Array, Array, Array]:
        """The log determinant, ``X'PX``, ``X'Py`` and ``y'Py``, with the constants absorbed."""
        if not self.process.has_constant:
            return gram.logdet, gram.xx, gram.xy, gram.yy
        share = gram.gap / np.maximum(gram.ones_ones, EPS)
        scale = np.log(len(self._columns)) if self.shares_constant else 0.0
        units = slice(len(gram.ones_x))
        return (
            gram.logdet
            + np.log(np.maximum(gram.ones_ones, TINY)).sum(axis=0)
            - scale
            - self.offset,
            gram.xx - _summed_over_units(share[units], gram.ones_x),
            gram.xy - np.einsum("uks,us->ks", gram.ones_x, (share * gram.ones_y)[units]),
            gram.yy - (share * gram.ones_y**2).sum(axis=0),
        )

    def logdet_and_rss(self, theta: Array, moments: Array) -> tuple[Array, Array]:
        gram = self.products.gram(theta, moments)
        free = slice(self._free)
        logdet, xx, xy, yy = self.without_constants(gram)
        if self._tests_constant:
            logdet = logdet + np.log(eliminate(xx)).sum(axis=0)
            xy = gram.xy[free]
            yy = gram.yy
            pivots = eliminate(gram.xx[free, free], xy)
        else:
            pivots = eliminate(xx, xy)
            logdet = logdet + np.log(pivots).sum(axis=0)
        return logdet, _resolved(yy - (xy[free] ** 2 / pivots[free]).sum(axis=0))


def _summed_over_units(weights: Array, vectors: Array) -> Array:
    """Outer products of (units, k, series) times ``weights`` (units, series), as (k, k, series)."""
    units, size, count = vectors.shape
    if units * size < _MANY_UNIT_SUMS:
        return np.asarray(np.einsum("ujs,uks->jks", weights[:, None] * vectors, vectors))
    sums = np.empty((size, size, count))
    for part in batches(count, 2 * units * size):
        own = vectors[:, :, part].transpose(2, 0, 1).copy()
        weighted = own * weights[:, part].T[:, :, None]
        sums[:, :, part] = (transpose(own) @ weighted).transpose(1, 2, 0)
    return sums


def _inverses(matrices: Array) -> Array:
    """Of matrices on the first two axes; deep in a corner one can be singular."""
    stack = matrices.transpose(2, 0, 1)
    try:
        return np.linalg.inv(stack).transpose(1, 2, 0)
    except np.linalg.LinAlgError:
        return np.linalg.pinv(np.nan_to_num(stack)).transpose(1, 2, 0)


def _resolved(rss: Array) -> Array:
    """A sum of squares that rounding has wiped out marks a point to keep away from."""
    return np.where(rss > 0, rss, 1 / TINY**0.5)


class SeriesLikelihood:
    """The likelihood of each of a batch of series; ``which`` picks series, with repeats."""

    def __init__(self, likelihood: Likelihood, residuals: Array) -> None:
        self._likelihood = likelihood
        self.process = likelihood.process
        self.residuals = residuals
        self.count = residuals.shape[1]
        self.hiding_frequencies = likelihood.hiding_frequencies

    @cached_property
    def _moments(self) -> Array:
        return self._likelihood.products.moments(self.residuals)

    @cached_property
    def _exact_moments(self) -> Array:
        assert self._likelihood.exact_derivatives is not None
        return self._likelihood.exact_derivatives.moments(self.residuals)

    def loss(self, theta: Array, which: Array | None = None) -> Array:
        moments = self._moments if which is None else self._moments.take(which, axis=-1)
        logdet, rss = self._likelihood.logdet_and_rss(theta, moments)
        return np.asarray((logdet + self._likelihood.df_resid * np.log(rss)) / 2)

    def gls(self, theta: Array, weights: Array, which: Array | None = None) -> GLSFit:
        """Without restrictions: the fit of the residuals, for ``weights @ b``."""
        moments = self._moments if which is None else self._moments.take(which, axis=-1)
        likelihood = self._likelihood
        gram = self._likelihood.products.gram(theta, moments)
        logdet, xx, xy, yy = likelihood.without_constants(gram)
        loads = (weights @ likelihood.rotation).T[:, :, None] + np.zeros(theta.shape[1])
        own = np.zeros((len(weights), 1, theta.shape[1]))
        estimates = np.zeros((len(weights), moments.shape[-1]))
        if likelihood.shares_constant:
            # The constant's estimate is the weighted mean of what the other regressors leave.
            on_ones = weights[:, :1] / (likelihood.constant_column[0, 0] * gram.ones_ones)
            loads -= gram.ones_x[0][:, None] * on_ones
            estimates += on_ones * gram.ones_y
            own[:, 0] = on_ones * np.sqrt(gram.ones_ones / np.maximum(gram.gap, _AT_UNIT_ROOT))
        pivots = eliminate(xx, xy, *loads.swapaxes(0, 1))
        estimates += np.einsum("kqs,ks->qs", loads, xy / pivots)
        cov_sqrt = np.concatenate([own, loads.swapaxes(0, 1) / np.sqrt(pivots)], axis=1)
        rss = _resolved(yy - (xy**2 / pivots).sum(axis=0))
        return GLSFit(logdet + np.log(pivots).sum(axis=0), rss, estimates, cov_sqrt)

    def derivatives(self, theta: Array, which: Array) -> Derivatives:
        """Of the loss. The RSS is nearly quadratic, so its logarithm gives the concave part."""
        likelihood = self._likelihood
        if len(which) > likelihood.batch // _PARTS_OF_BATCH:
            halves = slice(len(which) // 2), slice(len(which) // 2, None)
            found = zip(*(self.derivatives(theta[:, half], which[half]) for half in halves))
            return Derivatives(*(np.concatenate(part, axis=-1) for part in found))
        half_df = self._likelihood.df_resid / 2
        if likelihood.exact_derivatives is None:
            logdet, rss = self._differences(theta, which)
        else:
            moments = self._exact_moments.take(which, axis=-1)
            logdet, rss = likelihood.exact_derivatives.expand(
                theta, moments, likelihood.free_columns.shape[1]
            )
            logdet = logdet._replace(value=logdet.value - likelihood.offset)
        size = _resolved(rss.value)
        slope = rss.gradient / size
        return Derivatives(
            logdet.value / 2 + half_df * np.log(size),
            logdet.gradient / 2 + half_df * slope,
            logdet.hessian / 2 + rss.hessian * (half_df / size),
            half_df**0.5 * slope,
        )

    def _differences(self, theta: Array, which: Array) -> list[Expansion]:
        """Central differences along the edges of the box, each on the scale of its own error."""
        process = self.process
        (size, count) = theta.shape
        box = process.space.to_box(theta)
        rows = len(process.dates)
        room = (1 - np.abs(box)).clip(0)
        steps = np.sqrt(2 * room / rows) + 1 / rows
        for order in range(process.lags):
            steps[:order] *= np.sqrt(1 - box[order] ** 2) if order else 1
        open_edge = (np.arange(size) < process.lags)[:, None] & np.ones(count, dtype=bool)
        open_edge[0] = (box[0] < 0) | (not process.has_constant)
        steps = np.where(open_edge, np.minimum(steps, 10 * room), steps)
        steps = np.maximum(_DIFFERENCE * steps, _LEAST_DIFFERENCE)
        # At the unit root the stencil moves inside, and the Hessian carries its result back.
        shift = np.maximum(box[0] + 2 * steps[0] - 1, 0) / steps[0]
        box[0] -= shift * steps[0]
        centre = process.space.from_box(box)
        moved = box[:, None] + np.eye(size)[:, :, None] * steps
        axes = (
            process.space.from_box(moved.reshape(size, -1)).reshape(size, size, count)
            - centre[:, None]
        )
        i, j = np.triu_indices(size, 1)
        offsets = np.concatenate(
            [np.zeros((size, 1, count)), axes, -axes, axes[:, i] + axes[:, j]], axis=1
        )
        stencil = centre[:, None] + offsets
        moments = self._moments.take(which, axis=-1)
        if moments.size < _SMALL_MOMENTS:
            tables: Any = self._likelihood.logdet_and_rss(
                stencil.reshape(size, -1), np.tile(moments, offsets.shape[1])
            )
        else:
            tables = np.array(
                [self._likelihood.logdet_and_rss(at, moments) for at in stencil.swapaxes(0, 1)]
            ).swapaxes(0, 1)
        inverse = 1 / axes if size == 1 else _inverses(axes)
        expansions = []
        for table in tables:
            middle, up, down, both = np.split(table.reshape(-1, count), [1, size + 1, 2 * size + 1])
            gradient = (up - down) / 2
            hessian = np.empty((size, size, count))
            hessian[range(size), range(size)] = up + down - 2 * middle
            hessian[i, j] = hessian[j, i] = both - up[i] - up[j] + middle
            value = middle[0] + shift * (gradient[0] + shift * hessian[0, 0] / 2)
            gradient = np.einsum("ias,is->as", inverse, gradient + shift * hessian[0])
            hessian = np.einsum(
                "ias,ibs->abs", inverse, np.einsum("ijs,jbs->ibs", hessian, inverse)
            )
            expansions.append(Expansion(value, gradient, hessian))
        return expansions
