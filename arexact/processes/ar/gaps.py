r"""Integrating missing dates out of AR errors.

Split the precision of the complete series by observed and missing dates. The observed rows have

.. math:: \Sigma_{oo}^{-1} = P_{oo} - P_{om} P_{mm}^{-1} P_{mo},
    \qquad |\Sigma_{oo}| = |\Sigma| |P_{mm}|.

:math:`P_{mm}` is banded, and falls into clusters that have no missing date within :math:`p` periods
of another's. All clusters are eliminated together, one date at a time.
"""

import numpy as np

from arexact.kernel.linalg import EPS, Array
from arexact.processes.ar.terms import Term, combined
from arexact.processes.base import Gram


class MissingDates:
    """``rows`` are missing; ``applied`` holds the matrices of ``terms`` times the regressors."""

    def __init__(
        self,
        rows: Array,
        units: Array,
        unit_count: int,
        terms: list[Term],
        applied: Array,
        sums: Array,
    ) -> None:
        lags = len(terms) - 1
        count = len(rows)
        new_cluster = np.append(True, np.diff(rows) > lags)
        cluster = np.cumsum(new_cluster) - 1
        depth = np.arange(count) - np.flatnonzero(new_cluster)[cluster]
        sizes = np.bincount(cluster)
        # With the longest clusters first at each depth, every step works on plain slices.
        order = np.lexsort((cluster, -sizes[cluster], depth))
        self._widths = np.bincount(depth)
        self._starts = np.cumsum(self._widths) - self._widths
        band = np.zeros((min(lags + 1, len(self._widths)), count, len(applied)))
        first = 0
        for lag, weights in terms:
            span = slice(first, first + len(weights))
            for ahead in range(len(band)):
                at = np.flatnonzero(rows[ahead:] - rows[: count - ahead] == lag)
                band[ahead, at, span] = weights[:, rows[at]].T / (2 if lag else 1)
            first = span.stop
        self._band = band[:, order]
        self._rows = rows[order]
        self._fixed = np.moveaxis(applied[:, :, self._rows], (0, 2), (2, 0)).copy()
        self._sums = sums[:, self._rows].T
        self._terms = terms
        self._by_unit = 1.0 * (units[order] == np.arange(unit_count)[:, None])
        self.cost = count * (applied.shape[1] + len(band) + len(applied))

    def moments(self, filled: Array) -> Array:
        """``S z`` at the missing dates, for each matrix."""
        rows = self._rows
        size = len(filled)
        parts = []
        for lag, weights in self._terms:
            padded = np.pad(weights, ((0, 0), (0, lag))) / 2
            later = (rows + lag) % size
            earlier = rows - lag
            parts.append(
                padded[:, rows, None] * filled[later] + padded[:, earlier, None] * filled[earlier]
            )
        return np.concatenate(parts).reshape(-1, filled.shape[1])

    def integrated(self, gram: Gram, weights: Array, polynomials: Array, moments: Array) -> Gram:
        count = len(self._rows)
        y = combined(weights, moments[-len(weights) * count :].reshape(len(weights), count, -1))
        x = np.tensordot(self._fixed, weights, 1)
        ones = self._sums @ polynomials
        pivots = self._eliminate(np.tensordot(self._band, weights, 1), x, y, ones)
        scaled_y = y / pivots
        scaled_ones = ones / pivots
        if len(self._by_unit) == 1:
            ones_x = np.einsum("ms,mks->ks", scaled_ones, x)[None]
        else:
            ones_x = np.tensordot(self._by_unit, scaled_ones[:, None] * x, 1)
        return Gram(
            gram.logdet + np.log(pivots).sum(axis=0),
            gram.xx - np.einsum("mjs,mks->jks", x / pivots[:, None], x),
            gram.xy - np.einsum("mks,ms->ks", x, scaled_y),
            gram.yy - np.einsum("ms,ms->s", y, scaled_y),
            gram.gap,
            # The constant, like every column, was filled in; its fill is one.
            gram.ones_ones - gram.gap * (self._by_unit @ (scaled_ones * ones)),
            gram.ones_x - ones_x,
            gram.ones_y - self._by_unit @ (scaled_ones * y),
        )

    def _eliminate(self, band: Array, x: Array, y: Array, ones: Array) -> Array:
        """Banded Gaussian elimination in place; ``band[d]`` links a date to the d-th after it."""
        starts = self._starts
        widths = self._widths
        for depth in range(len(widths) - 1):
            reach = min(len(band), len(widths) - depth)
            for ahead in range(1, reach):
                width = widths[depth + ahead]
                here = slice(starts[depth], starts[depth] + width)
                there = slice(starts[depth + ahead], starts[depth + ahead] + width)
                ratio = band[ahead, here] / band[0, here]
                band[: reach - ahead, there] -= ratio * band[ahead:reach, here]
                x[there] -= ratio[:, None] * x[here]
                y[there] -= ratio * y[here]
                ones[there] -= ratio * ones[here]
        return np.maximum(band[0], EPS)
