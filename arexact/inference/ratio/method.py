"""The method ``"lr"``, for any model with stationary errors."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from arexact._validation import side_of
from arexact.inference.calibration.calibrator import Calibrator, direction_key
from arexact.inference.calibration.method import CalibratedMethod
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.inversion import Inversion
from arexact.inference.method import Options
from arexact.inference.outcome import ExactTestResult
from arexact.inference.ratio.family import Family, Membership
from arexact.inference.ratio.hypothesis import OUTSIDE, Hypothesis
from arexact.inference.ratio.null_ratios import NullRatios
from arexact.inference.ratio.statistic import RatioTest
from arexact.inference.responses import ARMAResponseRegion, ResponseRegion
from arexact.kernel.intervals import intersect, with_point
from arexact.kernel.linalg import Array
from arexact.kernel.optimize.crossings import nonnegative_intervals
from arexact.processes.ar.lagpoly import ARPoints
from arexact.processes.ar.space import OPEN_EDGE
from arexact.regression.reml.cross_products import CrossProductFits
from arexact.regression.restrictions import Restrictions
from arexact.regression.target import Target
from arexact.search.base import OutsideSpaceError, Search
from arexact.search.family import TestFamily
from arexact.search.settings import SEVERAL_PEAKS
from arexact.search.vector import make_search

# Turns a distance past ``max_persistence`` into a score that no level accepts.
_STEEP = 1e6
# The region of ARMA(1,1) is traced on this many values of each coefficient, the AR one twice over.
_AR_POINTS = 200
_MA_POINTS = 40


class CalibratedRatio(CalibratedMethod, Inversion):
    """``method="lr"``."""

    @property
    def fits(self) -> CrossProductFits:
        fits: CrossProductFits = self.equation.fits
        return fits

    def series_test(self, target: Restrictions) -> RatioTest:
        weights, rows, _ = self.split(target)
        return self.test_of(Hypothesis(weights, rows))

    def describe(self, options: Options) -> tuple[str, str]:
        return "calibrated likelihood ratio test", "conservative"

    @cached_property
    def _family(self) -> Family:
        """The effects of an intervention, which share one calibration."""
        calibrator = self.procedures.calibrator
        rows = [np.array(key) for key in self.effects]
        no_errors = np.zeros((0, self.fits.regression.process.dimension))
        member = partial(_member, calibrator, no_errors)
        return Family(calibrator, [Target(row) for row in rows], member)

    def test_of(self, hypothesis: Hypothesis) -> RatioTest:
        number = self.effects.get(direction_key(hypothesis.coefficients))
        if number is None or len(self.effects) == 1 or hypothesis.side or len(hypothesis.errors):
            return RatioTest(self.procedures.calibrator, hypothesis)
        return RatioTest(self.procedures.calibrator, hypothesis, Membership(self._family, number))

    def split(self, restrictions: Restrictions) -> tuple[Array, Array, Array]:
        """Rows on the coefficients, rows on the error parameters, and all their values."""
        weights = self.weights(restrictions)
        on_errors = restrictions.ar.any(axis=1)
        if (weights.any(axis=1) & on_errors).any():
            raise ValueError(
                'With method="lr", one restriction cannot mix regression and AR coefficients, '
                "which are in different units. State each kind by itself."
            )
        weights = weights[~on_errors]
        values = restrictions.values
        centred = self.fits.centred(weights, values[~on_errors, None], np.zeros(1, dtype=int))
        return weights, restrictions.ar[on_errors], np.vstack([centred, values[on_errors, None]])

    def test(
        self,
        restrictions: Restrictions,
        side: int,
        options: Options,
        face: tuple[tuple[int, float], ...] = (),
    ) -> ExactTestResult:
        weights, rows, values = self.split(restrictions)
        process = self.fits.regression.process
        if side and len(rows) and np.array_equal(rows[0], values[0, 0] * process.space.persistence):
            if side * values[0, 0] > 0:
                raise ValueError("The model allows no persistence larger than 1.")
            # A unit-root test has its own calibration, there alone, which gives it more power.
            face = ((0, 1.0),)
        test = self.test_of(Hypothesis(weights, rows, side, face))
        (ratio,), theta = test.ratios(self.fits, np.zeros(1, dtype=int), values)
        if ratio >= OUTSIDE:
            raise OutsideSpaceError(
                "The hypothesis lies outside the parameter space, which has no explosive root, "
                f"{process.bounds_text()}."
            )
        statistic = float(test.corrected(ratio, self.fits.free.theta, theta)[0])
        details = self.details(test.least_pvalue()) | {"ratio": abs(float(ratio))}
        pvalue = float(test.calibration.pvalue(statistic))
        return ExactTestResult(statistic, pvalue, *self.describe(options), details=details)

    def _on_ar(self, weights: Array, values: Array | float) -> Restrictions:
        rows = np.atleast_2d(weights)
        rows = np.pad(rows, ((0, 0), (0, self.fits.regression.process.dimension - rows.shape[1])))
        return Restrictions.on_ar(rows, values, len(self.equation.design.to_user))

    def test_point(self, point: ARPoints, side: int, options: Options) -> ExactTestResult:
        return self.test(self._on_ar(np.eye(self.space.lags), point.ar[0]), side, options)

    def test_order(self, restrictions: Restrictions, options: Options) -> ExactTestResult:
        dropped = range(self.space.lags - len(restrictions), self.space.lags)
        # With every lag dropped the question is test_ar(0), and must get the same answer.
        face = tuple((lag, 0.0) for lag in dropped if dropped.start)
        return self.test(restrictions, 0, options, face)

    def confidence_set(
        self, target: Restrictions, alpha: float, options: Options, holes: bool
    ) -> ConfidenceSet:
        weights, rows, _ = self.split(target)
        side = side_of(options.alternative or "two-sided")
        test = self.test_of(Hypothesis(weights, rows, side))
        (pieces,) = test.intervals(self.fits, alpha)
        (name, guarantee) = self.describe(options)
        process = self.fits.regression.process
        is_persistence = len(rows) and np.array_equal(
            rows[0], rows[0, 0] * process.space.persistence
        )
        if is_persistence and side * rows[0, 0] < 0 and process.space.has_unit_root:
            accepted = self.test(replace(target, values=rows[0, :1]), side, options).pvalue > alpha
            pieces = with_point(pieces, float(rows[0, 0]), accepted)
        details = self.details(test.least_pvalue(), alpha)
        return ConfidenceSet(tuple(pieces), alpha, guarantee, name, details=details)

    def project_region(
        self, weights: Array, alpha: float, options: Options, holes: bool = True
    ) -> ConfidenceSet:
        if self.space.lags == 1:
            return self.confidence_set(self._on_ar(weights, 0.0), alpha, options, holes)
        return super().project_region(weights, alpha, options, holes)

    def response_region(self, alpha: float, options: Options) -> ResponseRegion:
        fits = self.fits
        process = self.fits.regression.process
        if not process.further_names:
            return super().response_region(alpha, options)
        test = RatioTest(
            self.procedures.calibrator,
            Hypothesis(np.zeros((0, len(fits.least_squares))), np.eye(2)),
        )
        cut = min(test.calibration.cut(alpha), OUTSIDE / 1e3)
        bounds = [process.space.extent(np.array([0.0, 1.0]))]

        def margins(theta: Array) -> Array:
            return np.asarray(
                cut - test.statistics(fits, np.zeros(theta.shape[1], dtype=int), theta)
            )

        def edges(ar: Array) -> Array:
            grid = np.tile(
                np.append(np.linspace(*bounds[0], _MA_POINTS), fits.theta[1]), (len(ar), 1)
            )
            intervals = nonnegative_intervals(
                lambda at, ma: margins(np.array([ar[at], ma])), np.sort(grid)
            )
            ends = [
                (a, end)
                for a, ma_pieces in zip(ar, intervals)
                for piece in intersect(ma_pieces, bounds)
                for end in piece
            ]
            return np.array([*ends, fits.theta[:, 0]])

        angles = np.linspace(-np.pi / 2, np.arcsin(process.max_persistence), _AR_POINTS)
        coarse = np.arcsin(
            edges(process.admitted(np.array([np.sin(angles), 0 * angles]))[0])[:, 0].clip(-1, 1)
        )
        step = angles[1] - angles[0]
        fine = np.linspace(coarse.min() - step, coarse.max() + step, _AR_POINTS).clip(
            *angles[[0, -1]]
        )
        points = edges(np.unique(process.admitted(np.array([np.sin(fine), 0 * fine]))[0]))

        def accepted(points: Array) -> Array:
            inside = process.admitted(points.T)
            return np.asarray(inside[:, margins(inside) >= 0].T)

        return ARMAResponseRegion(points, accepted, alpha, self.describe(options)[0])

    def make_search(self, options: Options) -> Search:
        whole = self._on_ar(np.eye(self.space.lags), np.zeros(self.space.lags))
        test = RatioTest(self.procedures.calibrator, Hypothesis(whole.coefficients[:0], whole.ar))
        return make_search(
            _RegionFamily(test, self.fits), self.space, self.equation.metric, (), SEVERAL_PEAKS
        )


class _RegionFamily(TestFamily):
    """The tests of a whole AR vector. A score is minus half the corrected ratio."""

    def __init__(self, test: RatioTest, fits: CrossProductFits) -> None:
        self.test = test
        self.fits = fits

    @np.errstate(all="ignore")  # a corner of the space has no likelihood, and is rejected
    def scores(self, points: ARPoints) -> Array:
        process = self.test.process
        fits = self.fits
        which = np.zeros(len(points), dtype=int)
        if process.further_names:
            return -self.test.statistics(fits, which, points.ar.T)[:, None] / 2
        # The likelihood is smooth past ``max_persistence``, which is a score of its own.
        theta = process.space.from_box(points.pacf.T.clip(OPEN_EDGE - 1, 1))
        ratios = 2 * (fits.likelihood.loss(theta, which) - fits.free.loss[0])
        statistics = np.nan_to_num(self.test.corrected(ratios, fits.free.theta, theta), nan=OUTSIDE)
        if process.max_persistence == 1:
            return -statistics[:, None] / 2
        return np.column_stack(
            [-statistics / 2, _STEEP * (process.max_persistence - theta.sum(axis=0))]
        )

    def score_of(self, pvalues: Array) -> Array:
        return -np.minimum(np.vectorize(self.test.calibration.cut)(pvalues), OUTSIDE) / 2

    def pvalue_of(self, scores: Array) -> Array:
        return self.test.calibration.pvalue(-2 * scores)


def _member(calibrator: Calibrator, no_errors: Array, target: Target) -> NullRatios:
    return NullRatios(calibrator, Hypothesis(target.rows, no_errors))
