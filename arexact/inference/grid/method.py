"""The method ``"shortest"``, for any model with stationary errors of one lag."""

import numpy as np

from arexact._validation import side_of
from arexact.inference.calibration.calibrator import direction_key
from arexact.inference.calibration.method import CalibratedMethod
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.grid.shortest import ShortestTest
from arexact.inference.grid.table import Target
from arexact.inference.method import Options
from arexact.inference.outcome import ExactTestResult
from arexact.inference.ratio.method import CalibratedRatio
from arexact.regression.restrictions import Restrictions


class Shortest(CalibratedMethod):
    """``method="shortest"``.

    A hypothesis on the constant, which has no finite set at the unit root, is left to ``"lr"``.
    """

    def applies_to(self, target: Restrictions, options: Options) -> bool:
        return not target.ar.any() and self.fits.regression.process.lags == 1

    def test_for(self, target: Restrictions, options: Options) -> ShortestTest | None:
        if not self.applies_to(target, options):
            raise ValueError(
                'method="shortest" is for the regression coefficients, with lags=1. '
                'Use method="lr".'
            )
        regression, weights = self.fits.regression, self.weights(target)
        if regression.process.has_unit_root and regression.involves_constant(weights):
            return None
        # The first effect is a coefficient, and the last is the mean; both are headline figures.
        is_light = 0 < self.effects.get(direction_key(weights), 0) < len(self.effects) - 1
        return ShortestTest(self.procedures.calibrator, Target(weights), is_light=is_light)

    def test(self, restrictions: Restrictions, side: int, options: Options) -> ExactTestResult:
        test = self.test_for(restrictions, options)
        if test is None:
            return self.procedures.method(CalibratedRatio).test(restrictions, side, options)
        first = np.zeros(1, dtype=int)
        observed = test.observed(self.fits)
        values = self.fits.centred(test.target.rows, restrictions.values[:, None], first)
        pvalue = float(observed.pvalues(first, values, side)[0])
        statistic = float(observed.statistics(first, values)[0])
        details = self.details(test.least_pvalue(side))
        return ExactTestResult(
            statistic, pvalue, "test of the shortest set", "conservative", details=details
        )

    def confidence_set(
        self, target: Restrictions, alpha: float, options: Options, gaps: bool
    ) -> ConfidenceSet:
        test = self.test_for(target, options)
        if test is None:
            ratio = self.procedures.method(CalibratedRatio)
            return ratio.confidence_set(target, alpha, options, gaps)
        side = side_of(options.alternative or "two-sided")
        (pieces,) = test.observed(self.fits).intervals(alpha, side)
        details = self.details(test.least_pvalue(side), alpha)
        return ConfidenceSet(tuple(pieces), alpha, "conservative", "shortest set", details=details)
