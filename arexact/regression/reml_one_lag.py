"""REML with one lag for thousands of series at once, for Monte Carlo tests.

The precision is a weighted sum of three fixed matrices, so three cross-products of a series give
its restricted likelihood at any coefficient.

References
----------
[ChenDeo]_, equation (6).
"""

from typing import NamedTuple

import numpy as np

from arexact.kernel.batching import in_batches
from arexact.kernel.linalg import TINY, Array, eliminate, residuals
from arexact.processes.ar.covariance import log_determinant
from arexact.processes.ar.one_lag import precision_terms, precision_weights
from arexact.processes.ar.space import OPEN_EDGE
from arexact.regression.design import Design

# Rounds of parabolas after the grid, each on a third of the last step.
_PARABOLAS = 4
# A ratio below this is rounding.
TIED_RATIO = 1e-8
# Stands for a distance of zero from the unit root, where the constant's variance is infinite.
_AT_UNIT_ROOT = 1e-30


class Moments(NamedTuple):
    """The three parts of ``u'Pu`` (series, 3) and of ``X'Pu`` (series, 3, k)."""

    squares: Array
    products: Array
    offset: Array


class OneLagREML:
    """Estimates, likelihood ratios and t statistics of many series on one design."""

    def __init__(self, design: Design) -> None:
        basis = self.basis = design.basis
        self.has_constant = design.has_constant
        self.df_resid = basis.shape[0] - basis.shape[1]
        _, self._changes, self._ends = precision_terms(basis)
        self._gram = np.array([x.T @ x for x in (basis, self._changes, self._ends)])
        # The angle of the coefficient has nearly constant information, so the grid has about
        # one point to a standard error.
        edge = np.arcsin(1 - OPEN_EDGE)
        top = np.pi / 2 if self.has_constant else edge
        self._angles = np.linspace(-edge, top, int(min(16 + 2.5 * len(basis) ** 0.5, 100)))

    def moments(self, series: Array) -> Moments:
        left = residuals(self.basis, series.T).T
        parts = [term.T for term in precision_terms(left.T)]
        squares = np.column_stack([np.einsum("sn,sn->s", part, part) for part in parts])
        changes = parts[1] @ self._changes
        ends = parts[2] @ self._ends
        return Moments(squares, np.stack([0 * ends, changes, ends], axis=1), series @ self.basis)

    def _gls(self, moments: Moments, rho: Array, weights: Array | None = None) -> list[Array]:
        """GLS for ``rho`` of shape (series or 1, values).

        Returns the log determinant and the residual sum of squares, then for ``weights`` the
        estimate and its unscaled variance.
        """
        mix, constant_mix = precision_weights(rho)
        gram = np.tensordot(self._gram, mix, axes=(0, -1))
        cross = np.moveaxis(mix @ moments.products, -1, 0)
        loads = np.zeros(gram.shape[1:]) + (0 if weights is None else weights[:, None, None])
        if self.has_constant:
            scale = np.sqrt(np.maximum(1 - rho, _AT_UNIT_ROOT))
            row = np.tensordot(self._gram[:, 0], constant_mix, axes=(0, -1))
            gram[0] = scale * row
            gram[0, 0] = row[0]
            cross[0] = scale * rho * moments.products[:, 2, :1]
            loads[0] /= scale
        pivots = eliminate(gram, cross, loads)
        own = log_determinant(rho.reshape(-1, 1), self.has_constant).reshape(rho.shape)
        rss = (mix @ moments.squares[:, :, None])[..., 0] - (cross**2 / pivots).sum(axis=0)
        fits = [np.log(pivots).sum(axis=0) - own, np.maximum(rss, TINY)]
        if weights is None:
            return fits
        return [*fits, (loads * cross / pivots).sum(axis=0), (loads**2 / pivots).sum(axis=0)]

    def loglike(self, moments: Moments, rho: Array) -> Array:
        """The restricted log likelihood up to a constant, (series, values)."""
        logdet, rss = self._gls(moments, rho)
        return -(logdet + self.df_resid * np.log(rss)) / 2

    def maximise(self, moments: Moments) -> tuple[Array, Array]:
        """Each series' estimate and log likelihood: a grid, then shrinking parabolas."""
        angles = self._angles
        values = self.loglike(moments, np.sin(angles)[None])
        best = angles[np.argmax(values, axis=1)]
        step = (angles[1] - angles[0]) / 2
        for _ in range(_PARABOLAS):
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
            return np.where(gaps < TIED_RATIO, 0.0, gaps) * np.sign(estimates[:, None] - rho)

        return in_batches(of, len(series), self._cost)

    def studentised(self, series: Array, weights: Array) -> Array:
        """Each series' GLS estimate of ``weights @ b`` and its standard error, at the REML."""

        def of(part: slice) -> Array:
            moments = self.moments(series[part])
            rho = self.maximise(moments)[0][:, None]
            _, rss, estimate, variance = self._gls(moments, rho, weights)
            error = np.sqrt(rss * variance / self.df_resid)
            return np.hstack([estimate + moments.offset @ weights[:, None], error])

        return in_batches(of, len(series), self._cost)

    @property
    def _cost(self) -> int:
        return (len(self._angles) + 3 * self.basis.shape[1]) * (self.basis.shape[1] + 1) // 2
