"""Intervals for a regression coefficient from the simulated law of its REML t statistic.

That law depends on the AR coefficient and the regressors alone. Its critical value at level
``alpha - gamma`` is maximised over the ``1 - gamma`` set for the AR coefficient.
"""

import numpy as np

from arexact.base.estimation import ErrorsEquation
from arexact.base.layout import Restrictions
from arexact.kernel import montecarlo
from arexact.kernel.arrays import Array
from arexact.kernel.lagpoly import ARPoints
from arexact.kernel.line import Interval
from arexact.kernel.line_search import LineSearch
from arexact.kernel.progress import tick
from arexact.kernel.reml_many import ManyREML, stationary_series
from arexact.kernel.search import WHOLE_LINE, Best

# gamma / alpha, unless the user gives another split.
DEFAULT_SPLIT = 0.1


class Calibrated:
    """The test and the set for one combination of the regression coefficients."""

    def __init__(
        self,
        equation: ErrorsEquation,
        target: Restrictions,
        search: LineSearch,
        draws: montecarlo.Draws,
    ) -> None:
        self.search, self.draws = search, draws
        self.hiding = equation.contrast(target).hiding
        self._reml = ManyREML(equation.design)
        self._weights = target.coefficients[0] @ equation.design.to_user
        self.estimate, self.error = self._reml.studentised(equation.endog[None], self._weights)[0]
        if self.hiding and equation.estimate.hidden.size:
            self.error = np.inf
        self._simulated: dict[float, Array] = {}

    def _ordered(self, rho: float, side: int) -> Array:
        if rho not in self._simulated:
            values = self.draws.map(
                lambda errors: self._reml.studentised(stationary_series(errors, rho), self._weights)
            )
            self._simulated[rho] = values[:, 0] / values[:, 1]
            tick()
        return np.sort(side * self._simulated[rho] if side else np.abs(self._simulated[rho]))

    def interval(self, alpha: float, split: float) -> list[Interval]:
        level = (1 - split) * alpha
        unreachable = not montecarlo.rejections(level, self.draws.count)
        if unreachable or self.search.touches(self.hiding, split * alpha):
            return WHOLE_LINE

        def critical(points: ARPoints) -> Array:
            laws = (self._ordered(rho, 0) for rho in points.ar[:, 0].tolist())
            return np.array([[montecarlo.critical_value(law, level)] for law in laws])

        best = self.search.extreme(critical, split * alpha, tolerance=1e-2)
        if best is None:
            return []
        return [(self.estimate - best.value * self.error, self.estimate + best.value * self.error)]

    def test(self, value: float, side: int, split: float) -> tuple[float, Best]:
        """The t statistic, and the smallest alpha at which it is rejected."""
        statistic = float((self.estimate - value) / self.error)
        observed, family = side * statistic if side else abs(statistic), self.search.family

        def cap(points: ARPoints) -> Array:
            laws = (self._ordered(rho, side) for rho in points.ar[:, 0].tolist())
            pvalues = np.array([[montecarlo.continuous_pvalue(observed, law)] for law in laws])
            return family.score_of(pvalues * split / (1 - split))

        best = self.search.best_score(self.search.free, cap, family.threshold(split), rough=True)
        level = float(family.pvalue_of(np.asarray(best.value))) / split
        # Round up to the levels that the draws can attain.
        steps = (1 - split) * (self.draws.count + 1)
        hidden = (self.search.hidden_supremum(self.search.free, factor) for factor in self.hiding)
        floor = max((found.value / split for found in hidden if found is not None), default=0.0)
        return statistic, Best(min(max((int(level * steps) + 1) / steps, floor), 1.0), best.point)
