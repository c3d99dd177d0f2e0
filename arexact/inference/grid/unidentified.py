"""The answer about what drifting errors can mimic: every value is accepted."""

from typing import NamedTuple

import numpy as np

from arexact.inference.calibration.method import CalibratedMethod
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.method import Options
from arexact.inference.outcome import ExactTestResult
from arexact.kernel.intervals import Interval
from arexact.kernel.linalg import Array
from arexact.regression.reml.fits import SeriesFits
from arexact.regression.restrictions import Restrictions

_ABSORBED = "The errors can mimic any value of this coefficient, so the data say nothing about it."
_NUISANCE = "The parameters of these errors are only estimated: every value is accepted."


class AcceptsAll(NamedTuple):
    """The test that rejects no value of ``whole``."""

    whole: Interval

    def calibrate(self) -> None:
        """There is nothing to simulate."""

    def least_pvalue(self) -> float:
        return 0.0

    def pvalues(self, fits: SeriesFits, which: Array, values: Array, up_to: float = 1.0) -> Array:
        return np.ones(len(which))

    def intervals(self, fits: SeriesFits, alpha: float) -> list[list[Interval]]:
        return [[self.whole]] * fits.count


class Unidentified(CalibratedMethod):
    """For what a walk absorbs, and for the parameters of a process that has no ``"lr"``."""

    def series_test(self, target: Restrictions) -> AcceptsAll:
        reason = _ABSORBED if target.coefficients.any() else _NUISANCE
        if len(target) > 1:
            raise ValueError(f"One of these restrictions cannot be tested. {reason}")
        if target.coefficients.any():
            return AcceptsAll((-np.inf, np.inf))
        process = self.fits.regression.process
        low, high = np.sort(target.ar.T * process.ranges, axis=1).sum(axis=0)
        return AcceptsAll((low, high))

    def test(self, restrictions: Restrictions, side: int, options: Options) -> ExactTestResult:
        self.series_test(restrictions)
        details = {"notes": (_ABSORBED if restrictions.coefficients.any() else _NUISANCE,)}
        return ExactTestResult(0.0, 1.0, "no test under drift", "conservative", details=details)

    def confidence_set(
        self, target: Restrictions, alpha: float, options: Options, holes: bool
    ) -> ConfidenceSet:
        whole = self.series_test(target).whole
        details = self.test(target, 0, options).details
        return ConfidenceSet((whole,), alpha, "conservative", "every value", details=details)
