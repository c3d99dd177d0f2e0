r"""Combinations of the regression coefficients, estimated as if the AR vector were known.

At the true AR vector the filtered regression is classical. So for :math:`q` combinations with
estimates :math:`\hat\gamma` and estimated covariance :math:`V`,

.. math:: F = (\hat\gamma - \gamma)' V^{-1} (\hat\gamma - \gamma) / q \sim F(q, n - k).

References
----------
[DufourNeifar2003]_, section 4.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from arexact.kernel.distributions.fisher import Fisher
from arexact.kernel.linalg import TINY, Array, norms, qr_r, transpose
from arexact.processes.ar.lagpoly import ARPoints
from arexact.regression.gls import Estimates
from arexact.search.base import Band


@dataclass(frozen=True)
class Contrast:
    """Combinations of the coefficients, as they would be estimated if the AR vector were known.

    ``hiding`` lists the unit-root factors at which they are not identified, and ``grows`` says
    that they go to infinity with the AR coefficients.
    """

    estimate: Callable[[ARPoints], Estimates]
    distribution: Fisher
    hiding: Sequence[Array] = field(default=())
    grows: bool = False

    def interval(self, points: ARPoints, critical: float) -> tuple[Array, Array]:
        """The ends of the t interval at each point."""
        estimates, cov_sqrt = self.estimate(points)
        return estimates - critical * norms(cov_sqrt), estimates + critical * norms(cov_sqrt)

    def band(self, alpha: float) -> Band:
        critical = np.sqrt(self.distribution.isf(alpha))
        return Band(lambda _, points: self.interval(points, critical), self.grows)

    def standardised(self, points: ARPoints, values: Array) -> Array:
        """Independent t-like statistics; the mean of their squares is F."""
        estimates, cov_sqrt = self.estimate(points)
        if len(values) == 1:
            return (estimates - values) / np.maximum(norms(cov_sqrt), TINY)
        lower = transpose(qr_r(transpose(cov_sqrt)))
        return np.linalg.solve(lower, (estimates - values)[:, :, None])[:, :, 0]

    def statistics(self, points: ARPoints, values: Array) -> Array:
        return (self.standardised(points, values) ** 2).mean(axis=1)

    def pvalues(self, points: ARPoints, values: Array, side: int = 0) -> Array:
        """Smooth columns whose minimum is the p-value: a single restriction has one a side."""
        scores = self.standardised(points, values)
        if side:
            return self.distribution.one_sided(scores, side)
        pvalues = self.distribution.sf((scores**2).mean(axis=1, keepdims=True))
        if len(values) > 1:
            return pvalues
        return np.where(np.hstack([scores > 0, scores <= 0]), pvalues, 2 - pvalues)
