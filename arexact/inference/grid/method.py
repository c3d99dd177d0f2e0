"""The method ``"shortest"``, for any model with stationary errors of one lag."""

from functools import cached_property, partial

import numpy as np

from arexact._validation import side_of
from arexact.inference.calibration.calibrator import Key, direction_key
from arexact.inference.calibration.method import CalibratedMethod, SeriesTest
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.grid.allowance import Allowance, ByVariance
from arexact.inference.grid.path import EffectPath
from arexact.inference.grid.shortest import ShortestTest
from arexact.inference.method import Context, Method, Options
from arexact.inference.outcome import ExactTestResult
from arexact.inference.ratio.method import CalibratedRatio
from arexact.kernel.linalg import Array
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

    def own_test(self, target: Restrictions) -> ShortestTest:
        """The test for the fitted series."""
        weights = self.weights(target)
        if weights.tobytes() in self._adopted:
            return self._adopted[weights.tobytes()]
        number = self._dated_effects.get(direction_key(weights))
        if number is None:
            return ShortestTest(self.procedures.grid_calibrator(target), Target(weights))
        return self.path.test(number, Target(weights))

    def series_test(self, target: Restrictions) -> SeriesTest:
        allowance = self.procedures.allowance
        if not allowance.may_switch:
            return self.own_test(target)
        # Only plain values go to the workers of fit_many, and not the fit's data.
        share = self.procedures.share_without_walk(target)
        weights = self.weights(target)
        number = self._dated_effects.get(direction_key(weights))
        path = None if number is None else (np.vstack(list(self._dated_effects)), number)
        return ByVariance(allowance, partial(_test_at, allowance, share, Target(weights), path))

    @cached_property
    def _dated_effects(self) -> dict[Key, int]:
        """A number for each direction but that of the mean, which has its own calibration."""
        mean = self.procedures.effects[-1:] @ self.equation.design.to_user
        left_out = direction_key(mean) if mean.any() else None
        keys = [key for key in self.effects if key != left_out]
        return {key: number for number, key in enumerate(keys)}

    @cached_property
    def path(self) -> EffectPath:
        return EffectPath(
            self.procedures.grid_calibrator(None), np.vstack(list(self._dated_effects))
        )

    def test(self, restrictions: Restrictions, side: int, options: Options) -> ExactTestResult:
        test = self.own_test(restrictions)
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
        test = self.own_test(target)
        side = side_of(options.alternative or "two-sided")
        (pieces,) = test.observed(self.fits).intervals(alpha, side)
        details = self.details(test.least_pvalue(side), alpha)
        return ConfidenceSet(tuple(pieces), alpha, "conservative", "shortest set", details=details)


def _test_at(
    allowance: Allowance, share: float, target: Target, path: tuple[Array, int] | None, ratio: float
) -> ShortestTest:
    """The test under one ratio. ``path`` has the effects by date, and the target's number there."""
    calibrator = allowance.calibrator(share, ratio)
    if path is None:
        return ShortestTest(calibrator, target)
    return EffectPath(calibrator, path[0]).test(path[1], target)
