r"""Regression coefficients and long-run multipliers of a dynamic regression, by projection.

At the true AR vector, the regression of :math:`y - Y \lambda` on :math:`X` is classical. The set is
the union of its t intervals over a set for :math:`\lambda`. The steps are not independent, so
their alphas add up.

References
----------
[KivietDufour1997]_, equation (40), for the set.
[DufourNeifar2003]_, equation (5.1), for the union.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.method import Options
from arexact.inference.outcome import ExactTestResult
from arexact.inference.projection import Projection
from arexact.models.arx.draws import SharedDraws
from arexact.models.arx.errors import SimulatedFisher
from arexact.processes.ar.lagpoly import UNIT_ROOT, ARPoints
from arexact.regression.contrast import Contrast
from arexact.regression.gls import Estimates
from arexact.regression.restrictions import Restrictions

# Stands for a distance of zero from the unit root, where a long run is infinite.
_AT_UNIT_ROOT = 1e-30


class DynamicProjection(Projection):
    """``method="projection"``; the t step is simulated if the errors are not normal."""

    procedures: SharedDraws
    independent_steps = False

    def contrast(self, restrictions: Restrictions) -> Contrast:
        contrast = super().contrast(restrictions)
        design = self.equation.design
        if isinstance(self.procedures.errors, str):
            return contrast
        weights = restrictions.coefficients @ design.to_user
        law = SimulatedFisher.simulate(design.basis, weights, self.procedures.draws)
        return replace(contrast, distribution=law)

    def test(self, restrictions: Restrictions, side: int, options: Options) -> ExactTestResult:
        result = super().test(restrictions, side, options)
        simulation = self.procedures.simulation_details(result.details["split"])
        pvalue = result.pvalue
        if not isinstance(self.procedures.errors, str):
            pvalue = max(pvalue, self._second_step_rank(restrictions, side, options, result))
        return replace(result, pvalue=pvalue, details=result.details | simulation)

    def _second_step_rank(
        self, restrictions: Restrictions, side: int, options: Options, result: ExactTestResult
    ) -> float:
        """The search's maximum, rounded up to a level that a simulated t step can attain.

        The search follows continuous stand-ins, and rounds to the first step's levels only.
        """
        null, rest = restrictions.separated()
        steps = self.two_step(options)
        ranks = self.procedures.draw_count + 1
        point = ARPoints.single(np.array(result.details.get("best_point") or null.point))
        first = special.ndtr(steps.search.family.scores(point).min()) / steps.split
        second = self.contrast(rest).pvalues(point, rest.values, side).min() / (1 - steps.split)
        levels = (1 - steps.split) * ranks
        return float(min((np.floor(min(first, second) * levels) + 1) / levels, 1.0))

    def long_run(self, total: Restrictions, alpha: float, options: Options) -> ConfidenceSet:
        """The set for a sum of regression coefficients over one less the persistence."""
        short_run = self.contrast(total)

        def estimate(points: ARPoints) -> Estimates:
            values, cov_sqrt = short_run.estimate(points)
            gap = 1 - points.ar.sum(axis=1, keepdims=True)
            gap = np.where(gap == 0, _AT_UNIT_ROOT, gap)
            return values / gap, cov_sqrt / gap[:, :, None]

        contrast = Contrast(estimate, short_run.distribution, [UNIT_ROOT])
        return self.projected_set(contrast, alpha, options, holes=True)
