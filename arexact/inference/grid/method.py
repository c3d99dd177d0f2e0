"""The method ``"shortest"``, for any model with stationary errors of one lag."""

from functools import cached_property

import numpy as np

from arexact._validation import side_of
from arexact.inference.calibration.calibrator import Key, direction_key
from arexact.inference.calibration.method import CalibratedMethod
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.grid.path import EffectPath
from arexact.inference.grid.shortest import ShortestTest
from arexact.inference.method import Context, Method, Options
from arexact.inference.outcome import ExactTestResult
from arexact.inference.ratio.method import CalibratedRatio
from arexact.regression.restrictions import Restrictions
from arexact.regression.target import Target


class Shortest(CalibratedMethod):
    """``method="shortest"``.

    A hypothesis on the constant, which has no finite set at the unit root, is left to ``"lr"``.
    """

    def __init__(self, procedures: Context) -> None:
        super().__init__(procedures)
        self._adopted: dict[bytes, ShortestTest] = {}

    def adopt(self, test: ShortestTest) -> None:
        """Use this test for its target, in place of one that would calibrate itself."""
        self._adopted[test.target.rows.tobytes()] = test

    def applies_to(self, target: Restrictions, options: Options) -> bool:
        return not target.ar.any() and self.space.lags == 1

    def serving(self, target: Restrictions) -> Method:
        if not self.applies_to(target, Options()):
            raise ValueError(
                'method="shortest" is for the regression coefficients, with lags=1. '
                'Use method="lr".'
            )
        regression = self.fits.regression
        if regression.process.space.has_unit_root and regression.involves_constant(
            self.weights(target)
        ):
            return self.procedures.method(CalibratedRatio)
        return self

    def series_test(self, target: Restrictions) -> ShortestTest:
        weights = self.weights(target)
        if weights.tobytes() in self._adopted:
            return self._adopted[weights.tobytes()]
        number = self._dated_effects.get(direction_key(weights))
        if number is None:
            return ShortestTest(self.procedures.calibrator, Target(weights))
        return self.path.test(number, Target(weights))

    @cached_property
    def _dated_effects(self) -> dict[Key, int]:
        """A number for each direction but that of the mean, which has its own calibration."""
        mean = self.procedures.effects[-1:] @ self.equation.design.to_user
        left_out = direction_key(mean) if mean.any() else None
        keys = [key for key in self.effects if key != left_out]
        return {key: number for number, key in enumerate(keys)}

    @cached_property
    def path(self) -> EffectPath:
        return EffectPath(self.procedures.calibrator, np.vstack(list(self._dated_effects)))

    def test(self, restrictions: Restrictions, side: int, options: Options) -> ExactTestResult:
        test = self.series_test(restrictions)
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
        self, target: Restrictions, alpha: float, options: Options, holes: bool
    ) -> ConfidenceSet:
        test = self.series_test(target)
        side = side_of(options.alternative or "two-sided")
        (pieces,) = test.observed(self.fits).intervals(alpha, side)
        details = self.details(test.least_pvalue(side), alpha)
        return ConfidenceSet(tuple(pieces), alpha, "conservative", "shortest set", details=details)
