r"""Regression coefficients by projection: the union of t intervals over a set for the AR vector.

Let :math:`I` be a :math:`1 - \alpha_1` set for the AR vector, and :math:`J(\phi)` the
:math:`1 - \alpha_2` t interval when it is known. Then :math:`\bigcup_{\phi \in I} J(\phi)` covers
with probability at least :math:`(1 - \alpha_1)(1 - \alpha_2)` if the steps are independent, and
:math:`1 - \alpha_1 - \alpha_2` if not. Here :math:`\alpha_1` is ``split`` times :math:`\alpha`.

References
----------
[DufourNeifar2003]_, equations (5.1) to (5.5).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.method import Method, Options
from arexact.inference.outcome import ExactTestResult
from arexact.kernel.intervals import WHOLE_LINE, Interval
from arexact.kernel.linalg import Array, norms
from arexact.processes.ar.lagpoly import ARPoints
from arexact.processes.ar.space import Null
from arexact.regression.contrast import Contrast
from arexact.regression.restrictions import Restrictions
from arexact.search.base import Best, Search

# Half of alpha for each step, as in the paper.
DEFAULT_SPLIT = 0.5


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
        self, contrast: Contrast, alpha: float, *, together: int = 1, holes: bool = True
    ) -> list[Interval]:
        """The union, equation (5.1). It holds jointly for ``together`` contrasts."""
        first, second = self.levels(alpha)
        unreachable = np.isinf(contrast.distribution.isf(second / together))
        if unreachable or self.search.touches(contrast.hiding, first):
            return WHOLE_LINE
        return self.search.union(contrast.band(second / together), first, holes=holes)

    def liberal_set(self, contrast: Contrast, alpha: float) -> list[Interval]:
        """The intersection, equation (5.2): the values that every accepted AR vector accepts."""
        band = contrast.band(self.liberal_level(alpha))
        family = self.search.family
        low = self.search.extreme(lambda points: band.ends(family, points)[0], self.split * alpha)
        high = self.search.extreme(lambda points: -band.ends(family, points)[1], self.split * alpha)
        if low is None or high is None or low.value > -high.value:
            return []
        return [(low.value, -high.value)]

    def pvalue(self, contrast: Contrast, values: Array, null: Null, side: int = 0) -> Best:
        """The smallest alpha at which no AR vector of the null passes both steps."""
        split = self.split
        search = self.search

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


class Projection(Method):
    """The conservative test and set."""

    has_first_step = True
    independent_steps = True

    def contrast(self, restrictions: Restrictions) -> Contrast:
        contrast: Contrast = self.equation.contrast(restrictions)
        return contrast

    def two_step(self, options: Options) -> TwoStep:
        method, first = self.procedures.first_step(options)
        return TwoStep(method.search(first), options.split or DEFAULT_SPLIT, self.independent_steps)

    def test(self, restrictions: Restrictions, side: int, options: Options) -> ExactTestResult:
        null, rest = restrictions.separated()
        contrast = self.contrast(rest)
        steps = self.two_step(options)
        best = steps.pvalue(contrast, rest.values, null, side)
        statistic = float(contrast.statistics(best.point, rest.values)[0])
        method, first = self.procedures.first_step(options)
        name = f"F test, projected over the {method.describe(first)[0]}"
        details: dict[str, Any] = {"split": steps.split}
        if null.dimension:
            details["best_point"] = tuple(best.point.ar[0].tolist())
        return ExactTestResult(statistic, best.value, name, "conservative", details=details)

    def confidence_set(
        self, target: Restrictions, alpha: float, options: Options, holes: bool
    ) -> ConfidenceSet:
        return self.projected_set(self.contrast(target), alpha, options, holes)

    def projected_set(
        self, contrast: Contrast, alpha: float, options: Options, holes: bool, together: int = 1
    ) -> ConfidenceSet:
        steps = self.two_step(options)
        if steps.search.family.is_step_function:
            self.procedures.check_draws(steps.levels(alpha)[0])
        pieces = steps.conservative_set(contrast, alpha, together=together, holes=holes)
        name = "the union of t intervals over a set for the AR coefficients"
        details = {"searched": True, "split": steps.split}
        return ConfidenceSet(tuple(pieces), alpha, "conservative", name, details=details)
