r"""Durbin-Watson tests of an AR vector.

Filtered by the true vector, the regression has independent errors. So its statistics
:math:`d_1, \dots, d_p` have their classical laws, and the vector is rejected if any falls in a tail
of probability :math:`\alpha / 2p`.

References
----------
[DufourNeifar2003]_, equations (3.2) to (3.6).
[DufourKing1991]_, section 3, for one lag and any start.
"""

import numpy as np

from arexact.inference.method import Options
from arexact.kernel.batching import in_batches
from arexact.kernel.distributions import durbin_watson
from arexact.kernel.distributions.mgf_inversion import Tails
from arexact.kernel.linalg import Array, span
from arexact.models.ar_errors import quadratic_ratios
from arexact.models.ar_errors.base import EqualTailed, EqualTailedFamily
from arexact.models.ar_errors.quadratic_ratios import Ratio, Residuals
from arexact.processes.ar.lagpoly import ARPoints
from arexact.regression.equations import ErrorsEquation


class DurbinWatsonFamily(EqualTailedFamily):
    """Durbin-Watson tests at lags 1 to p on the filtered regression, with alpha split evenly."""

    has_surrogate = True

    def __init__(self, equation: ErrorsEquation) -> None:
        self.regression = equation.regression
        self.lags = range(1, equation.lags + 1)
        self.share = 1 / (2 * equation.lags)

    def _regressions(self, points: ARPoints) -> tuple[Array, Array]:
        """Statistics, and orthonormal bases of the filtered regressors."""
        orthonormal = np.linalg.qr(self.regression.whitening.rows(points))[0]
        return durbin_watson.statistics(orthonormal[:, :, -1], self.lags), orthonormal[:, :, :-1]

    def evaluate(self, points: ARPoints) -> tuple[Array, Tails]:
        def of(part: slice) -> Array:
            statistics, bases = self._regressions(points[part])
            tails = durbin_watson.tails(statistics, bases, self.lags)
            return np.stack(
                [statistics, *(tail.reshape(statistics.shape) for tail in tails)], axis=2
            )

        table = in_batches(of, len(points), self.regression.columns.size * len(self.lags))
        return table[:, :, 0], Tails(table[:, :, 1], table[:, :, 2])

    def surrogate(self, points: ARPoints) -> Array:
        scores = in_batches(
            lambda part: durbin_watson.approximate_scores(
                *self._regressions(points[part]), self.lags
            ),
            len(points),
            self.regression.columns.size,
        )
        return np.hstack([scores, -scores])


class AnyStartDurbinWatson(DurbinWatsonFamily):
    """Dufour and King's G2 form for one lag: the first row stays, with a dummy of its own."""

    def evaluate(self, points: ARPoints) -> tuple[Array, Tails]:
        # The rank falls at a unit root, so the points cannot share one array.
        evaluate = super().evaluate
        parts = [evaluate(points[row : row + 1]) for row in range(len(points))]
        statistics, tails = zip(*parts)
        return np.vstack(statistics), Tails(*map(np.vstack, zip(*tails)))

    def _regressions(self, points: ARPoints) -> tuple[Array, Array]:
        design = self.regression.design
        rows = self.regression.whitening.rows(points)[0]
        if abs(points.ar[0, 0]) == 1:
            reached = span(design.filter_on_fixed(points.polynomials[0]))
            rows = np.hstack([rows[:, : design.fixed] @ reached, rows[:, design.fixed :]])
        padded = np.pad(np.linalg.qr(rows)[0], ((1, 0), (1, 0)))[None]
        padded[0, 0, 0] = 1
        return durbin_watson.statistics(padded[:, :, -1], self.lags), padded[:, :, :-1]


class DurbinWatson(EqualTailed):
    """``method="dw"``: exact with one lag, and conservative by Bonferroni with more."""

    label = "Durbin-Watson test"

    def ratio(self, residuals: Residuals) -> Ratio:
        return quadratic_ratios.durbin_watson(residuals)

    def statistics(self) -> EqualTailedFamily:
        if self.space.lags == 1 and not self.equation.stationary:
            return AnyStartDurbinWatson(self.equation)
        return DurbinWatsonFamily(self.equation)

    def describe(self, options: Options) -> tuple[str, str]:
        if self.space.lags == 1:
            return super().describe(options)
        return f"Durbin-Watson tests at lags 1 to {self.space.lags}", "conservative"
