"""Regression coefficients by projection: join the usual intervals over a set for the AR vector.

Dufour and Neifar (2003), sections 4 and 5. The AR set gets the share ``split`` of alpha.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from arexact.kernel.arrays import TINY, Array, norms, transpose, triangle
from arexact.kernel.family import TestFamily
from arexact.kernel.lagpoly import ARPoints
from arexact.kernel.line import Interval
from arexact.kernel.search import WHOLE_LINE, Band, Best, Search
from arexact.kernel.space import Null
from arexact.kernel.whitening import Estimates


@dataclass(frozen=True)
class Fisher:
    """The null distribution of an F statistic under normal errors."""

    restrictions: int
    df_resid: int

    def sf(self, statistics: Array) -> Array:
        return np.asarray(special.fdtrc(self.restrictions, self.df_resid, statistics))

    def one_sided(self, scores: Array, side: int) -> Array:
        """The p-value of a t statistic against larger (1) or smaller (-1) values."""
        return np.asarray(special.stdtr(self.df_resid, -side * scores))

    def isf(self, alpha: float) -> float:
        share = special.betaincinv(self.df_resid / 2, self.restrictions / 2, alpha)
        return float(self.df_resid / self.restrictions * (1 / share - 1))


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

    def standardised(self, points: ARPoints, values: Array) -> Array:
        """Independent t-like statistics; the mean of their squares is F."""
        estimates, roots = self.estimate(points)
        if len(values) == 1:
            return (estimates - values) / np.maximum(norms(roots), TINY)
        lower = transpose(triangle(transpose(roots)))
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

    def band(self, alpha: float) -> Band:
        critical = np.sqrt(self.distribution.isf(alpha))

        def ends(_: TestFamily, points: ARPoints) -> tuple[Array, Array]:
            estimates, roots = self.estimate(points)
            return estimates - critical * norms(roots), estimates + critical * norms(roots)

        return Band(ends, self.grows)


@dataclass(frozen=True)
class TwoStep:
    """``independent`` steps multiply their levels; others add their alphas."""

    search: Search
    split: float
    independent: bool

    def levels(self, alpha: float) -> tuple[float, float]:
        """The alphas of the AR set and of the regression step."""
        first = self.split * alpha
        return first, (alpha - first) / (1 - first if self.independent else 1)

    def liberal_level(self, alpha: float) -> float:
        """The regression step's alpha in the liberal set."""
        first = self.split * alpha
        if alpha >= 1 - first:
            raise ValueError("A liberal set needs alpha * (1 + split) to be below 1.")
        return alpha / (1 - first)

    def conservative_set(
        self, contrast: Contrast, alpha: float, *, together: int = 1, gaps: bool = True
    ) -> list[Interval]:
        """The set U. It holds jointly with those of ``together`` contrasts in all."""
        first, second = self.levels(alpha)
        unreachable = np.isinf(contrast.distribution.isf(second / together))
        if unreachable or self.search.touches(contrast.hiding, first):
            return WHOLE_LINE
        return self.search.union(contrast.band(second / together), first, gaps=gaps)

    def liberal_set(self, contrast: Contrast, alpha: float) -> list[Interval]:
        """The set L: the values that every accepted AR vector accepts."""
        band, family = contrast.band(self.liberal_level(alpha)), self.search.family
        low = self.search.extreme(lambda points: band.ends(family, points)[0], self.split * alpha)
        high = self.search.extreme(lambda points: -band.ends(family, points)[1], self.split * alpha)
        if low is None or high is None or low.value > -high.value:
            return []
        return [(low.value, -high.value)]

    def pvalue(self, contrast: Contrast, values: Array, null: Null, side: int = 0) -> Best:
        """The smallest alpha at which no AR vector of the null passes both steps."""
        split, search = self.split, self.search

        def cap(points: ARPoints) -> Array:
            pvalues = contrast.pvalues(points, values, side)
            return split * pvalues / (1 - split + (split * pvalues if self.independent else 0))

        best = search.supremum(null, cap, top=split)
        # Where the contrast is not identified, the second step rejects nothing.
        for factor in contrast.hiding:
            hidden = search.hidden_supremum(null, factor)
            if hidden is not None and hidden.value > best.value:
                best = hidden
        return Best(min(best.value / split, 1.0), best.point)

    def statistic_range(self, contrast: Contrast, values: Array, alpha: float) -> Interval | None:
        """The least and the greatest F over the AR set, or None if that is empty."""
        first = self.split * alpha

        def smallness(points: ARPoints) -> Array:
            scores = contrast.standardised(points, values)
            return np.hstack([scores, -scores]) if len(values) == 1 else -norms(scores)[:, None]

        least = self.search.extreme(smallness, first)
        most = self.search.extreme(lambda at: contrast.statistics(at, values)[:, None], first)
        if least is None or most is None:
            return None
        hidden = self.search.touches(contrast.hiding, first)
        return 0.0 if hidden else least.value**2 / len(values), most.value
