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
from arexact.kernel.linalg import (
    EPS,
    TINY,
    Array,
    complement,
    eliminate,
    inverses,
    norms,
    transpose,
)
from arexact.kernel.optimize.differences import Expansion, from_stencil, stencil
from arexact.kernel.optimize.newton import Derivatives
from arexact.processes.ar.derivatives import ARDerivatives
from arexact.processes.ar.process import Autoregression
from arexact.processes.base import CrossProducts, Gram
from arexact.regression.linear_model import LinearModel
from arexact.regression.reml.fits import AT_UNIT_ROOT, GLSFit
from arexact.regression.reml.whitened import Factors, factors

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
# Where the innovations' share of the errors' variance is s, the loss from cross-products is wrong
# by about 1e-16 / s^2. Below this share, that of observed series is computed by QR.
_LEAST_SHARE_FOR_PRODUCTS = 1e-4


class CrossProductModel(LinearModel):
    """A linear model with AR or ARMA(1,1) errors, whose likelihood comes from cross-products."""

    process: Autoregression

    @cached_property
    def unrestricted(self) -> "Likelihood":
        return Likelihood(self, np.zeros((0, self.basis.shape[1])))


class Likelihood:
    """The restricted likelihood, with the coefficients held to ``rows @ b = 0``.

    Its *loss* is minus its logarithm, up to a constant that is the same for all hypotheses.
    """

    def __init__(self, regression: CrossProductModel, rows: Array) -> None:
        self.regression = regression
        self.process = regression.process
        self.df_resid = regression.df_resid
        basis = regression.basis
        self._tests_constant = regression.involves_constant(rows)
        rows = rows / norms(rows)[:, None]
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
        # The same columns as combinations of the basis; None if nothing is restricted.
        self.free_directions = basis.T @ self.free_columns if len(rows) else None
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
        if not self.process.has_exact_derivatives:
            return None
        if self._tests_constant:
            columns = np.hstack([self._columns, self.constant_column])
            place = self._columns.shape[1]
        else:
            columns = np.hstack([self.constant_column, self._columns])
            place = 0
        return ARDerivatives(columns, place if self.shares_constant else None, self.process.lags)

    @cached_property
    def batch(self) -> int:
        """How many series to work on at once."""
        cost = self.exact_derivatives.cost if self.exact_derivatives else self.products.cost // 2
        return int(np.clip(_BATCH_NUMBERS // cost, 50, _MOST_SERIES))

    def of(self, series: Array) -> "SeriesLikelihood":
        """The likelihood of simulated series (rows, series), from cross-products alone."""
        return SeriesLikelihood(self, series)

    def observed(self, series: Array) -> "ObservedLikelihood":
        return ObservedLikelihood(self, series)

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
        by_series = vectors[:, :, part].transpose(2, 0, 1).copy()
        weighted = by_series * weights[:, part].T[:, :, None]
        sums[:, :, part] = (transpose(by_series) @ weighted).transpose(1, 2, 0)
    return sums


def _resolved(rss: Array) -> Array:
    """A sum of squares that rounding has wiped out marks a point to keep away from."""
    return np.where(rss > 0, rss, 1 / TINY**0.5)


class SeriesLikelihood:
    """The likelihood of each of a batch of series; ``which`` picks series, with repeats."""

    def __init__(self, likelihood: Likelihood, series: Array) -> None:
        self._likelihood = likelihood
        self.process = likelihood.process
        self.df_resid = likelihood.df_resid
        # Taking out what the free coefficients fit keeps the digits.
        self.residuals = series - likelihood.free_columns @ (likelihood.free_columns.T @ series)
        self.count = series.shape[1]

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
        return np.asarray((logdet + self.df_resid * np.log(rss)) / 2)

    def gls(self, theta: Array, weights: Array) -> GLSFit:
        """Without restrictions: the fit of the residuals, for ``weights @ b``."""
        moments = self._moments
        likelihood = self._likelihood
        gram = self._likelihood.products.gram(theta, moments)
        logdet, xx, xy, yy = likelihood.without_constants(gram)
        loads = (weights @ likelihood.rotation).T[:, :, None] + np.zeros(theta.shape[1])
        at_unit_root = np.zeros((len(weights), 1, theta.shape[1]))
        estimates = np.zeros((len(weights), moments.shape[-1]))
        if likelihood.shares_constant:
            # The constant's estimate is the weighted mean of what the other regressors leave.
            on_ones = weights[:, :1] / (likelihood.constant_column[0, 0] * gram.ones_ones)
            loads -= gram.ones_x[0][:, None] * on_ones
            estimates += on_ones * gram.ones_y
            at_unit_root[:, 0] = on_ones * np.sqrt(
                gram.ones_ones / np.maximum(gram.gap, AT_UNIT_ROOT)
            )
        pivots = eliminate(xx, xy, *loads.swapaxes(0, 1))
        estimates += np.einsum("kqs,ks->qs", loads, xy / pivots)
        cov_sqrt = np.concatenate([at_unit_root, loads.swapaxes(0, 1) / np.sqrt(pivots)], axis=1)
        rss = _resolved(yy - (xy**2 / pivots).sum(axis=0))
        return GLSFit(logdet + np.log(pivots).sum(axis=0), rss, estimates, cov_sqrt)

    def derivatives(self, theta: Array, which: Array) -> Derivatives:
        """Of the loss. The RSS is nearly quadratic, so its logarithm gives the concave part."""
        return self._derivatives(theta, which)

    def _derivatives(self, theta: Array, which: Array) -> Derivatives:
        likelihood = self._likelihood
        if len(which) > likelihood.batch // _PARTS_OF_BATCH:
            halves = slice(len(which) // 2), slice(len(which) // 2, None)
            parts = zip(*(self._derivatives(theta[:, half], which[half]) for half in halves))
            return Derivatives(*(np.concatenate(part, axis=-1) for part in parts))
        half_df = self.df_resid / 2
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
        points = stencil(centre, axes)
        moments = self._moments.take(which, axis=-1)
        if moments.size < _SMALL_MOMENTS:
            tables: Any = self._likelihood.logdet_and_rss(
                points.reshape(size, -1), np.tile(moments, points.shape[1])
            )
        else:
            tables = np.array(
                [self._likelihood.logdet_and_rss(at, moments) for at in points.swapaxes(0, 1)]
            ).swapaxes(0, 1)
        inverse = 1 / axes if size == 1 else inverses(axes.transpose(2, 0, 1)).transpose(1, 2, 0)
        expansions = []
        for table in tables:
            value, gradient, hessian = from_stencil(table.reshape(-1, count), size)
            value = value + shift * (gradient[0] + shift * hessian[0, 0] / 2)
            gradient = np.einsum("ias,is->as", inverse, gradient + shift * hessian[0])
            hessian = np.einsum(
                "ias,ibs->abs", inverse, np.einsum("ijs,jbs->ibs", hessian, inverse)
            )
            expansions.append(Expansion(value, gradient, hessian))
        return expansions


class ObservedLikelihood(SeriesLikelihood):
    """The likelihood of observed series, which comes from QR where cross-products lose digits.

    Cross-products still steer Newton's method there, but no step is taken on a false gain.
    """

    def loses_digits(self, theta: Array) -> Array:
        """Whether each point is in the space, and so deep in a corner that it needs QR."""
        if self.process.lags == 1:
            return np.zeros(theta.shape[1], dtype=bool)
        with np.errstate(all="ignore"):
            shares = self.process.space.variance_shares(theta)
            is_small = shares.prod(axis=0) < _LEAST_SHARE_FOR_PRODUCTS
            return np.asarray(is_small & (shares.min(axis=0) > 0))

    def _factors(self, theta: Array, which: Array, box: Array | None = None) -> Factors:
        return factors(self._likelihood.regression, theta, self.residuals, which, box)

    @np.errstate(all="ignore")
    def whitened_loss(self, theta: Array, which: Array, box: Array | None = None) -> Array:
        fit = self._factors(theta, which, box)
        rss = fit.rss(self._likelihood.free_directions)
        return np.asarray((fit.logdet + self.df_resid * np.log(rss)) / 2)

    def _corrected(self, losses: Array, theta: Array, which: Array) -> Array:
        if (is_deep := self.loses_digits(theta)).any():
            is_deep = np.broadcast_to(is_deep, losses.shape)
            theta = np.broadcast_to(theta, (len(theta), len(losses)))
            losses[is_deep] = self.whitened_loss(theta[:, is_deep], which[is_deep])
        return losses

    @np.errstate(all="ignore")
    def loss(self, theta: Array, which: Array | None = None) -> Array:
        series = np.arange(self.count) if which is None else which
        return self._corrected(super().loss(theta, which), theta, series)

    @np.errstate(all="ignore")
    def derivatives(self, theta: Array, which: Array) -> Derivatives:
        local = self._derivatives(theta, which)
        return local._replace(value=self._corrected(local.value, theta, which))

    @np.errstate(all="ignore")
    def gls(self, theta: Array, weights: Array) -> GLSFit:
        fit = super().gls(theta, weights)
        if (deep := np.flatnonzero(self.loses_digits(theta))).size:
            whitened = self._factors(theta[:, deep], deep)
            for part, exact in zip(fit, whitened.gls(weights, self._likelihood.shares_constant)):
                part[..., deep] = exact
        return fit
