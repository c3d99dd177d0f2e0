"""Kiviet and Dufour's augmented regression, in which the F statistics are pivotal.

To the regression of ``y`` on its lags and X, they add the columns that carry the dependence of
those lags on b and on the start. Both statistics are ``(RSS0 / RSS - 1) df_resid / df_tested``,
where F* keeps the added columns in ``RSS0`` and F** drops them.

The paper's added columns span, with X, the series ``v`` for which ``lambda(B) v`` lies in the
span of X and its lags on all but the first p rows. So the augmented design is one fixed basis put
through the inverse filter: its rank is decided once, and no T x T matrix is formed. The first p
rows being free, explosive factors can be run backwards in time, where they are stable.

References
----------
[KivietDufour1997]_, equations (22), (24), (27) and (29).
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from arexact.kernel.batching import in_batches
from arexact.kernel.distributions.montecarlo import Draws
from arexact.kernel.linalg import (
    TINY,
    Array,
    eliminate,
    flushed,
    lag_stack,
    norms,
    qr_r,
    residuals,
    span,
)
from arexact.models.arx.inverse_filter import InverseFilters
from arexact.processes.ar.lagpoly import ARPoints


class AugmentedFits(NamedTuple):
    """``log(restricted RSS / unrestricted RSS)``, and the departure from the null.

    The departure is about a t statistic, and is positive towards a one-sided alternative.
    """

    log_ratio: Array
    departure: Array

    @property
    def signed(self) -> Array:
        return np.asarray(np.sign(self.departure) * self.log_ratio)


class AugmentedRegression:
    """The statistics F* and F**, for the data and for simulated errors.

    Parameters
    ----------
    endog : ndarray
        The series, with its ``lags`` starting values.
    basis : ndarray
        Orthonormal regressors, for the rows that have an equation.
    breaks : sequence of int
        The rows at which, under the alternative, the AR coefficients change.
    order : int, optional
        The last nonzero AR coefficient under the null. Fewer modes then outlive a break.
    """

    def __init__(
        self,
        endog: Array,
        basis: Array,
        lags: int,
        breaks: Sequence[int] = (),
        order: int | None = None,
    ) -> None:
        self.basis = basis
        self.lags = lags
        self.size = len(basis)
        self.regimes = list(zip([0, *breaks], [*breaks, self.size]))
        rows = np.arange(self.size)
        free = rows < lags
        for start in breaks:
            free |= (rows >= start) & (rows < start + (lags if order is None else order))
        masks = [((rows >= start) & (rows < stop))[:, None] for start, stop in self.regimes]
        shifted = np.hstack([np.roll(basis, lag, axis=0) for lag in range(1, lags + 1)])
        spans = [span(shifted * (mask & ~free[:, None]), 1e-9) for mask in masks]
        self.least_rows = [2 * lags + block.shape[1] for block in spans]
        lagged = np.hstack(spans)
        current = span(residuals(lagged, basis * ~free[:, None]), 1e-9)
        dummies = rows[:, None] == rows[free]
        self._seeds = np.ascontiguousarray(np.hstack([dummies, lagged, current]).T)
        self.rank = len(self._seeds)
        stack = lag_stack(endog, lags).T
        self._data = np.hstack([*(stack[:, 1:] * mask for mask in masks), stack[:, :1]])
        self._r_factor = qr_r(residuals(basis, stack))
        self.df_resid = self.size - self.rank - lags * len(self.regimes)

    def df_tested(self, method: str) -> int:
        added = self.rank - self.basis.shape[1] if method == "f**" else 0
        return self.lags * len(self.regimes) + added

    def observed(
        self, points: ARPoints, inverse_roots: Array, method: str, weights: Array | None
    ) -> AugmentedFits:
        """The statistic of the data at each point."""

        def corners(part: slice) -> Array:
            augmented = InverseFilters(points[part], inverse_roots[part], self.size).on_series(
                self._seeds
            )
            columns = np.empty((len(augmented), self.rank + self._data.shape[1], self.size))
            columns[:, : self.rank] = augmented
            columns[:, self.rank :] = self._data.T
            return qr_r(columns.swapaxes(1, 2))[:, self.rank :, self.rank :]

        upper = in_batches(corners, len(points), self.size * (self.rank + self._data.shape[1]))
        if method == "f**":
            # Not by BLAS, whose rounding would depend on the other points of the batch.
            restricted = norms((points.polynomials[:, None] * self._r_factor).sum(axis=2))
        else:
            slopes = np.tile(points.ar, len(self.regimes))[:, :, None]
            restricted = norms(upper[:, :, -1] - (upper[:, :, :-1] @ slopes)[:, :, 0])
        log_ratio = 2 * np.log(restricted / np.abs(upper[:, -1, -1]))
        if weights is None:
            return AugmentedFits(log_ratio, np.ones(len(points)))
        inverse = np.linalg.inv(upper[:, :-1, :-1])
        estimates = (inverse @ upper[:, :-1, -1:])[:, :, 0]
        errors = norms(weights @ inverse) * np.abs(upper[:, -1, -1]) / np.sqrt(self.df_resid)
        return AugmentedFits(log_ratio, (estimates - points.ar) @ weights / errors)

    def sums_of_squares(self, batch: Array) -> Array:
        """Of errors (draws, T), and of their residuals on X. Neither depends on the AR vector."""
        total = _dots(batch.T, batch.T)
        explained = self.basis.T @ batch.T
        return np.column_stack([total, total - _dots(explained, explained)])

    def simulated(
        self,
        points: ARPoints,
        inverse_roots: Array,
        method: str,
        weights: Array | None,
        draws: Draws,
        squares: Array,
    ) -> list[AugmentedFits]:
        """The statistics of the draws at each point, given their :meth:`sums_of_squares`."""
        inverse = InverseFilters(points, inverse_roots, self.size)
        bases = flushed(np.linalg.qr(inverse.on_series(self._seeds).swapaxes(1, 2))[0])
        batches = []
        for row, basis in enumerate(bases):
            left = self._residual_products(np.ascontiguousarray(basis.T), inverse.on_draws(row))
            gram = np.concatenate([left(batch.T) for batch in draws], axis=2)
            gram[-1, -1] += squares[:, 0]
            restricted = squares[:, 1] if method == "f**" else gram[-1, -1].copy()
            rss, departure = _regress(gram, weights, self.size)
            batches.append(AugmentedFits(np.log(restricted / rss), departure))
        return batches

    def _residual_products(
        self, augmented: Array, filtered: Callable[[Array], Array]
    ) -> Callable[[Array], Array]:
        """From errors to :meth:`_cross_products`, less what the augmented design explains."""
        lags = self.lags
        size = self.size
        rank = self.rank
        # Multiplying the filtered errors by these rows projects each of their lags.
        placed = np.zeros((len(self.regimes), lags, rank, size + lags))
        for regime, (start, stop) in enumerate(self.regimes):
            for lag in range(lags):
                shift = lags - 1 - lag
                placed[regime, lag, :, start + shift : stop + shift] = augmented[:, start:stop]
        projectors = placed.reshape(-1, size + lags)

        def products(errors: Array) -> Array:
            series = filtered(errors)
            gram = self._cross_products(series, errors)
            projected = np.vstack([projectors @ series, augmented @ errors])
            projected = projected.reshape(len(gram), rank, -1)
            for row, row_products in enumerate(projected):
                gram[row, row:] -= np.einsum("md,jmd->jd", row_products, projected[row:])
            return gram

        return products

    def _cross_products(self, series: Array, errors: Array) -> Array:
        """The upper triangle for each regime's lags and the errors, with draws on the last axis.

        The errors' own sum of squares is left at zero.
        """
        lags = self.lags
        count = lags * len(self.regimes)
        gram = np.zeros((count + 1, count + 1, errors.shape[1]))
        for regime, (start, stop) in enumerate(self.regimes):
            first = start + lags - 1
            block = gram[regime * lags :, regime * lags :]
            last = first + stop - start
            for gap in range(lags):
                lagged = series[first - gap : last - gap]
                block[gap, -1] = _dots(lagged, errors[start:stop])
                block[0, gap] = _dots(lagged, series[first:last])
                # One lag further down a diagonal, the sum gains a row and loses a row.
                for lag in range(1, lags - gap):
                    gained = series[first - lag] * series[first - lag - gap]
                    lost = series[last - lag] * series[last - lag - gap]
                    block[lag, lag + gap] = block[lag - 1, lag - 1 + gap] + gained - lost
        return gram


def _dots(first: Array, second: Array) -> Array:
    return np.asarray(np.einsum("td,td->d", first, second))


def _regress(gram: Array, weights: Array | None, size: int) -> tuple[Array, Array]:
    """The RSS of the last variable on the others, and ``weights @ coefficients``, scaled."""
    total = gram[-1, -1]
    cross = gram[:-1, -1]
    if weights is None:
        pivots = eliminate(gram[:-1, :-1], cross)
        departure = np.ones(len(total))
    else:
        loads = np.outer(weights, np.ones(len(total)))
        pivots = eliminate(gram[:-1, :-1], cross, loads)
        variance = (loads**2 / pivots).sum(axis=0) * total / size
        departure = (loads * cross / pivots).sum(axis=0) / np.sqrt(variance + TINY)
    # Near a multiple unit root, rounding can leave nothing of the errors.
    return np.maximum(total - (cross**2 / pivots).sum(axis=0), total * 1e-15), departure
