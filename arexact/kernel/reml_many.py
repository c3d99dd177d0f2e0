"""REML with one lag for thousands of series at once, for Monte Carlo tests."""

from typing import NamedTuple

import numpy as np
from scipy import signal

from arexact.kernel.arrays import TINY, Array, in_batches, residuals
from arexact.kernel.design import Design
from arexact.kernel.space import OPEN_EDGE


class Moments(NamedTuple):
    """The three parts of ``u'Pu`` (series, 3) and of ``X'Pu`` (series, 3, k)."""

    squares: Array
    products: Array
    offset: Array


def stationary_series(errors: Array, rho: float) -> Array:
    """AR(1) series, one a row, with a stationary start; at the unit root the start is zero."""
    shocks = errors.copy()
    shocks[:, 0] *= 1 / np.sqrt(1 - rho**2) if rho < 1 else 0.0
    return np.asarray(signal.lfilter([1.0], [1.0, -rho], shocks, axis=1))


class ManyREML:
    """The precision is ``(1 - r)^2 I + r D'D + r (1 - r) E``, with ``D`` the differences and
    ``E`` the two end rows. So three cross-products of a series give its likelihood at any ``r``.
    """

    def __init__(self, design: Design) -> None:
        basis = self.basis = design.basis
        self.has_constant = design.has_constant
        self.df_resid = basis.shape[0] - basis.shape[1]
        self._changes, self._ends = np.diff(basis, axis=0), basis[[0, -1]]
        self._gram = np.array([x.T @ x for x in (basis, self._changes, self._ends)])
        # The angle of the coefficient has nearly constant information.
        edge = np.arcsin(1 - OPEN_EDGE)
        top = np.pi / 2 if self.has_constant else edge
        self._angles = np.linspace(-edge, top, int(min(16 + 2.5 * len(basis) ** 0.5, 100)))

    def moments(self, series: Array) -> Moments:
        left = residuals(self.basis, series.T).T
        parts = (left, np.diff(left, axis=1), left[:, [0, -1]])
        squares = np.column_stack([np.einsum("sn,sn->s", part, part) for part in parts])
        changes, ends = parts[1] @ self._changes, parts[2] @ self._ends
        return Moments(squares, np.stack([0 * ends, changes, ends], axis=1), series @ self.basis)

    def _eliminate(self, moments: Moments, rho: Array, weights: Array | None = None) -> list[Array]:
        """Gaussian elimination for ``rho`` of shape (series or 1, values), entry by entry.

        Returns the log determinant and the residual sum of squares, then for ``weights`` the
        estimate and its unscaled variance.
        """
        width = self.basis.shape[1]
        mix = np.stack([(1 - rho) ** 2, rho, rho * (1 - rho)], axis=-1)
        gram = np.tensordot(self._gram, mix, axes=(0, -1))
        cross = np.moveaxis(mix @ moments.products, -1, 0)
        rss = (mix @ moments.squares[:, :, None])[..., 0]
        loads = np.zeros((width, *rho.shape)) + (0 if weights is None else weights[:, None, None])
        logdet = -np.log1p(rho)
        if self.has_constant:
            gap = np.sqrt(np.maximum(1 - rho, 1e-30))
            scaled = np.stack([1 - rho, 0 * rho, rho], axis=-1)
            row = np.tensordot(self._gram[:, 0], scaled, axes=(0, -1))
            gram[0], gram[:, 0] = gap * row, gap * row
            gram[0, 0] = row[0]
            cross[0] = gap * rho * moments.products[:, 2, :1]
            loads[0] /= gap
        else:
            logdet = logdet - np.log1p(-rho)
        estimate, variance = np.zeros_like(rss), np.zeros_like(rho)
        for column in range(width):
            pivot, rest = gram[column, column], slice(column + 1, None)
            ratios = gram[rest, column] / pivot
            logdet = logdet + np.log(pivot)
            rss = rss - cross[column] ** 2 / pivot
            if weights is not None:
                estimate += loads[column] * cross[column] / pivot
                variance += loads[column] ** 2 / pivot
                loads[rest] -= ratios * loads[column]
            cross[rest] -= ratios * cross[column]
            gram[rest, rest] -= ratios[:, None] * gram[column, rest]
        return [logdet, np.maximum(rss, TINY), estimate, variance]

    def loglike(self, moments: Moments, rho: Array) -> Array:
        """The restricted log likelihood up to a constant, (series, values)."""
        logdet, rss, _, _ = self._eliminate(moments, rho)
        return -(logdet + self.df_resid * np.log(rss)) / 2

    def maximise(self, moments: Moments) -> tuple[Array, Array]:
        """Each series' estimate and log likelihood: a grid, then shrinking parabolas."""
        angles = self._angles
        values = self.loglike(moments, np.sin(angles)[None])
        best, step = angles[np.argmax(values, axis=1)], (angles[1] - angles[0]) / 2
        for _ in range(4):
            # The likelihood is even about the unit root's angle, so it may be stepped over.
            trio = np.maximum(best[:, None] + [-step, 0.0, step], angles[0])
            low, middle, high = self.loglike(moments, self._coefficient(trio)).T
            bend = np.minimum(low - 2 * middle + high, -TINY)
            move = np.clip(high - low, 4 * bend, -4 * bend) / (-2 * bend)
            best = np.clip(best + step * move, angles[0], angles[-1])
            step /= 3
        rho = self._coefficient(best)
        return rho, self.loglike(moments, rho[:, None])[:, 0]

    def _coefficient(self, angles: Array) -> Array:
        return np.minimum(np.sin(angles), np.sin(self._angles[-1]))

    def ratios(self, series: Array, rho: Array) -> Array:
        """Likelihood ratios (series, values), signed as the estimate less the value of ``rho``."""

        def of(part: slice) -> Array:
            moments = self.moments(series[part])
            estimates, peaks = self.maximise(moments)
            gaps = 2 * (peaks[:, None] - self.loglike(moments, rho[None]))
            # Estimates on the unit root must tie exactly.
            return np.where(gaps < 1e-8, 0.0, gaps) * np.sign(estimates[:, None] - rho)

        return in_batches(of, len(series), self._cost)

    def studentised(self, series: Array, weights: Array) -> Array:
        """Each series' GLS estimate of ``weights @ b`` and its standard error, at the REML."""

        def of(part: slice) -> Array:
            moments = self.moments(series[part])
            rho = self.maximise(moments)[0][:, None]
            _, rss, estimate, variance = self._eliminate(moments, rho, weights)
            error = np.sqrt(rss * variance / self.df_resid)
            return np.hstack([estimate + moments.offset @ weights[:, None], error])

        return in_batches(of, len(series), self._cost)

    @property
    def _cost(self) -> int:
        return (len(self._angles) + 3 * self.basis.shape[1]) * (self.basis.shape[1] + 1) // 2
