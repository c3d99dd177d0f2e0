r"""Intervals for a regression coefficient from the simulated law of its REML t statistic.

That law depends on the AR coefficient and the regressors alone. Its critical value at level
:math:`\alpha - \gamma` is maximised over the :math:`1 - \gamma` set for the AR coefficient, so the
interval covers with probability at least :math:`1 - \alpha`.

References
----------
[BergerBoos1994]_, for a p-value maximised over a confidence set for the nuisance parameter.
[KivietDufour1997]_, equation (33), for the Monte Carlo p-value.
"""

from functools import cached_property

import numpy as np

from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.method import Method, Options
from arexact.inference.outcome import ExactTestResult
from arexact.kernel.distributions import montecarlo
from arexact.kernel.intervals import WHOLE_LINE, Interval
from arexact.kernel.linalg import Array
from arexact.kernel.progress import tick
from arexact.processes.ar.lagpoly import ARPoints
from arexact.processes.ar.one_lag import stationary_series
from arexact.regression.equations import ErrorsEquation
from arexact.regression.one_lag_statistics import OneLagStatistics
from arexact.regression.restrictions import Restrictions
from arexact.search.base import Best
from arexact.search.scalar import ScalarSearch
from arexact.search.settings import COARSE_TOLERANCE

# gamma / alpha, unless the user gives another split.
_DEFAULT_SPLIT = 0.1


class SimulatedT:
    """The test and the set for one combination of the regression coefficients."""

    def __init__(
        self,
        equation: ErrorsEquation,
        target: Restrictions,
        search: ScalarSearch,
        draws: montecarlo.Draws,
    ) -> None:
        self.search = search
        self.draws = draws
        self.hiding = equation.contrast(target).hiding
        self._reml = OneLagStatistics(equation.design)
        self._weights = target.coefficients[0] @ equation.design.to_user
        self.estimate, self.error = self._reml.studentised(equation.endog[None], self._weights)[0]
        if self.hiding and equation.estimate.hidden.size:
            self.error = np.inf
        self._simulated: dict[float, Array] = {}

    def ordered_law(self, rho: float, side: int) -> Array:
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
            laws = (self.ordered_law(rho, 0) for rho in points.ar[:, 0].tolist())
            return np.array([[montecarlo.critical_value(law, level)] for law in laws])

        best = self.search.extreme(critical, split * alpha, tolerance=COARSE_TOLERANCE)
        if best is None:
            return []
        return [(self.estimate - best.value * self.error, self.estimate + best.value * self.error)]

    def test(self, value: float, side: int, split: float) -> tuple[float, Best]:
        """The t statistic, and the smallest alpha at which it is rejected."""
        statistic = float((self.estimate - value) / self.error)
        observed = side * statistic if side else abs(statistic)
        family = self.search.family

        def cap(points: ARPoints) -> Array:
            laws = (self.ordered_law(rho, side) for rho in points.ar[:, 0].tolist())
            pvalues = np.array([[montecarlo.continuous_pvalue(observed, law)] for law in laws])
            return family.score_of(pvalues * split / (1 - split))

        best = self.search.best_score(self.search.free, cap, family.threshold(split), coarse=True)
        level = float(family.pvalue_of(np.asarray(best.value))) / split
        # Round up to the levels that the draws can attain.
        steps = (1 - split) * (self.draws.count + 1)
        hidden = (self.search.hidden_supremum(self.search.free, factor) for factor in self.hiding)
        floor = max(
            (supremum.value / split for supremum in hidden if supremum is not None), default=0.0
        )
        return statistic, Best(min(max((int(level * steps) + 1) / steps, floor), 1.0), best.point)


class Calibrated(Method):
    """``method="calibrated"``: conservative, for one lag and a stationary start."""

    @cached_property
    def _draws(self) -> montecarlo.Draws:
        procedures = self.procedures
        return montecarlo.Draws(procedures.seed, procedures.draw_count, len(self.equation.endog))

    def simulated(self, target: Restrictions, options: Options) -> SimulatedT:
        self.refuse_gaps("calibrated")
        method, first = self.procedures.first_step(options)
        search = method.search(first)
        if not (self.equation.stationary and isinstance(search, ScalarSearch)):
            raise ValueError('method="calibrated" needs lags=1 and roots="stationary".')
        if len(target) > 1 or target.ar.any() or target.deltas:
            raise ValueError(
                'method="calibrated" takes one restriction on the regression coefficients.'
            )
        return SimulatedT(self.equation, target, search, self._draws)

    def test(self, restrictions: Restrictions, side: int, options: Options) -> ExactTestResult:
        split = options.split or _DEFAULT_SPLIT
        simulated = self.simulated(restrictions, options)
        statistic, best = simulated.test(restrictions.values[0], side, split)
        details = {"split": split, "best_point": tuple(best.point.ar[0].tolist())}
        details |= self.procedures.simulation_details(1 - split)
        return ExactTestResult(
            statistic, best.value, "calibrated t test", "conservative", details=details
        )

    def confidence_set(
        self, target: Restrictions, alpha: float, options: Options, holes: bool
    ) -> ConfidenceSet:
        split = options.split or _DEFAULT_SPLIT
        simulated = self.simulated(target, options)
        self.procedures.check_draws((1 - split) * alpha)
        pieces = tuple(simulated.interval(alpha, split))
        details = {"searched": True, "split": split}
        return ConfidenceSet(
            pieces, alpha, "conservative", "calibrated t interval", details=details
        )
