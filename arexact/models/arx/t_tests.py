r"""Ordinary t and F statistics of a dynamic regression, with worst-case critical values.

The statistic is the least-squares :math:`t = (\hat\gamma - \gamma_0) / s`, or F for several
restrictions. Its p-value is the largest over all nonexplosive AR vectors, coefficients and starts.

References
----------
[KivietDufour1997]_, equation (13).
"""

from functools import cached_property
from typing import Any

import numpy as np

from arexact.inference.calibration.calibrator import direction_key
from arexact.inference.calibration.law import Calibration, details_of
from arexact.inference.calibration.method import check_lags
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.inversion import Inversion
from arexact.inference.method import Options
from arexact.inference.outcome import ExactTestResult
from arexact.kernel.intervals import WHOLE_LINE, intersect, quadratic_intervals
from arexact.kernel.linalg import Array, norms
from arexact.models.arx.draws import SharedDraws
from arexact.models.arx.worst_case.allowance import (
    added_covariance,
    share_for_roots,
    share_for_zero,
    two_unit_roots,
)
from arexact.models.arx.worst_case.laws import Tuning
from arexact.models.arx.worst_case.rules import statistic
from arexact.processes.ar.lagpoly import ARPoints
from arexact.regression.equations import DynamicEquation
from arexact.regression.restrictions import Restrictions
from arexact.search.base import OutsideSpaceError, Search, member
from arexact.search.family import TestFamily
from arexact.search.settings import LARGEST_MARGIN, ONE_PEAK
from arexact.search.vector import make_search

_NAME = "t or F test with worst-case critical values"
# Stands for a distance of zero from the unit root in the direction of a long-run restriction.
_AT_UNIT_ROOT = 1e-9


class WorstCaseT(Inversion):
    """``method="t"``, which is conservative."""

    procedures: SharedDraws
    equation: DynamicEquation

    def check(self, options: Options) -> None:
        if not self.space.bounded:
            raise ValueError('method="t" needs roots="nonexplosive" or "stationary".')
        if options.split is not None:
            raise ValueError('method="t" takes no split=.')
        check_lags(self.space.lags)

    def describe(self, options: Options) -> tuple[str, str]:
        return _NAME, "conservative"

    @cached_property
    def _inflation(self) -> float:
        """What puts the estimated variances over the residual degrees of freedom."""
        estimate = self.equation.estimate
        return estimate.nobs / (estimate.nobs - len(estimate.covariance))

    def _moments(self, restrictions: Restrictions) -> tuple[Array, Array]:
        weights = np.hstack([restrictions.coefficients, restrictions.ar])
        estimate = self.equation.estimate
        covariance = weights @ estimate.covariance @ weights.T * self._inflation
        return weights @ np.append(estimate.coefficients, estimate.ar), covariance

    @cached_property
    def _share(self) -> float:
        """This sample's part of a law's allowance for several roots."""
        squares = self.equation.sequential_squares
        width = len(self.equation.design.to_user)
        if self.space.lags == 1:
            return 0.0
        roots = Restrictions.on_ar(*two_unit_roots(self.space.lags), width)
        scores = self._scores(roots, added_covariance(self.equation.nobs))
        later = squares[1:-1].sum()
        df_first = self.equation.nobs - width - 1
        return float(share_for_roots(squares[-1], later, (scores**2).mean(), df_first))

    def _scores(self, restrictions: Restrictions, added: Array | float = 0.0) -> Array:
        estimates, covariance = self._moments(restrictions)
        return np.linalg.solve(
            np.linalg.cholesky(covariance + added), estimates - restrictions.values
        )

    def _for_sample(self, law: Calibration, near_zero: float = 0.0) -> Calibration:
        """The law with the allowances in its cuts, so that it applies to the plain statistic."""
        rule = Tuning(*law.tuning)
        allowance = rule.for_roots * self._share + rule.for_zero * near_zero
        return law._replace(thresholds=law.thresholds + allowance)

    def _law(
        self, restrictions: Restrictions, side: int = 0, face: dict[int, float] | None = None
    ) -> Calibration:
        if (restrictions.coefficients.any(axis=1) & restrictions.ar.any(axis=1)).any():
            raise ValueError(
                'With method="t", one restriction cannot mix regression and AR coefficients.'
            )
        rows = np.hstack(
            [restrictions.coefficients @ self.equation.design.to_user, restrictions.ar]
        )
        # Minus a combination has the mirrored law, so the two share a search.
        first = np.append(restrictions.coefficients[0], restrictions.ar[0])
        sign = np.sign(first[first.nonzero()[0][0]])
        name = direction_key(sign * rows, signed=True)
        laws = self.procedures.t_laws
        law = laws.law(name, lambda *_: sign * rows[:, :, None], int(sign * side), face or {})
        rule = Tuning(*law.tuning)
        law = law._replace(tuning=np.array(rule._replace(centre=sign * rule.centre)))
        spread = np.sqrt(self.equation.estimate.sigma2 * self._inflation) * norms(rows[0])
        return self._for_sample(
            law, float(share_for_zero(self._moments(restrictions)[0][0] / spread))
        )

    def _details(self, law: Calibration, alpha: float | None = None) -> dict[str, Any]:
        return details_of(law.least_pvalue, self.procedures.seed, self.procedures.draw_count, alpha)

    def _check_in_space(self, restrictions: Restrictions) -> None:
        null = restrictions.separated()[0]
        if null.is_empty or not self.space.admits(null.factored[0]):
            raise OutsideSpaceError(self.space)
        if not null.dimension:
            member(self.space, null.point)
        for weights, value in zip(restrictions.ar, restrictions.values):
            if weights.any() and not intersect([self.space.extent(weights)], [(value, value)]):
                raise OutsideSpaceError(self.space)

    def test(
        self,
        restrictions: Restrictions,
        side: int,
        options: Options,
        face: dict[int, float] | None = None,
    ) -> ExactTestResult:
        law = self._law(
            restrictions, side, {0: 1.0} if side and restrictions.is_unit_root else face
        )
        self._check_in_space(restrictions)
        scores = self._scores(restrictions)
        pvalue = float(law.pvalue(statistic(scores, side, Tuning(*law.tuning).centre)))
        value = scores[0] if len(scores) == 1 else (scores**2).mean()
        return ExactTestResult(
            float(value), pvalue, *self.describe(options), details=self._details(law)
        )

    def _vector(self, ar: Array) -> Restrictions:
        return Restrictions.on_ar(np.eye(self.space.lags), ar, len(self.equation.design.to_user))

    def test_point(self, point: ARPoints, side: int, options: Options) -> ExactTestResult:
        return self.test(self._vector(point.ar[0]), side, options)

    def test_order(self, restrictions: Restrictions, options: Options) -> ExactTestResult:
        dropped = range(self.space.lags - len(restrictions), self.space.lags)
        # With every lag dropped this is the test of the zero vector, and must agree with it.
        face = dict.fromkeys(dropped, 0.0) if dropped.start else None
        return self.test(restrictions, 0, options, face)

    def confidence_set(
        self, target: Restrictions, alpha: float, options: Options, holes: bool
    ) -> ConfidenceSet:
        law = self._law(target)
        ((estimate,), ((variance,),)) = self._moments(target)
        centre, reach = np.array([-Tuning(*law.tuning).centre, max(law.cut(alpha), 0)]) * np.sqrt(
            variance
        )
        pieces = intersect(
            [(float(estimate + centre - reach), float(estimate + centre + reach))],
            [self.space.extent(target.ar[0])] if target.only_ar else WHOLE_LINE,
        )
        details = self._details(law, alpha)
        return ConfidenceSet(tuple(pieces), alpha, "conservative", _NAME, details=details)

    def project_region(
        self, weights: Array, alpha: float, options: Options, holes: bool = True
    ) -> ConfidenceSet:
        if self.space.lags > 1:
            return super().project_region(weights, alpha, options, holes)
        target = Restrictions.on_ar(weights, 0.0, len(self.equation.design.to_user))
        return self.confidence_set(target, alpha, options, holes)

    def make_search(self, options: Options) -> Search:
        vector = self._vector(np.zeros(self.space.lags))
        return make_search(
            _Ellipsoid(*self._moments(vector), self._law(vector)),
            self.space,
            self.equation.metric,
            (),
            ONE_PEAK,
        )

    def long_run(self, total: Restrictions, alpha: float, options: Options) -> ConfidenceSet:
        """Fieller's set: the ``m`` for which ``b(1) - m (1 - lambda(1)) = 0`` is not rejected."""
        weights = total.coefficients @ self.equation.design.to_user
        lags = self.space.lags

        def rows(coefficients: Array, ar: Array) -> Array:
            gaps = np.full(coefficients.shape[1], max(1 - ar.sum(), _AT_UNIT_ROOT))
            effects = np.repeat(weights @ coefficients, lags, axis=0)
            return np.vstack([weights.T * gaps, effects])[None]

        name = "long run", direction_key(weights, signed=True)
        law = self._for_sample(self.procedures.t_laws.law(name, rows, 0, {}))
        # A symmetric cut, which covers the calibrated one, keeps the inequality quadratic.
        cut = law.cut(alpha) + abs(Tuning(*law.tuning).centre)
        both = Restrictions(
            np.array([[0] * lags, [1] * lags]),
            np.vstack([total.coefficients, 0 * total.coefficients]),
            np.zeros(2),
        )
        (effect, persistence), covariance = self._moments(both)
        pieces = WHOLE_LINE
        gap = 1 - persistence
        if np.isfinite(cut):
            (on_total, mixed), (_, other) = cut**2 * covariance
            pieces = quadratic_intervals(
                gap**2 - other, -2 * (effect * gap + mixed), effect**2 - on_total
            )
        return ConfidenceSet(
            tuple(pieces), alpha, "conservative", _NAME, details=self._details(law, alpha)
        )

    def test_break(self, *_: Any) -> ExactTestResult:
        raise ValueError('test_break takes method="f**" or "f*".')


class _Ellipsoid(TestFamily):
    """The F tests of a whole AR vector. A score is minus the statistic."""

    def __init__(self, estimate: Array, covariance: Array, law: Calibration) -> None:
        self.estimate = estimate
        self.law = law
        self.whitening = np.linalg.inv(np.linalg.cholesky(covariance))

    def scores(self, points: ARPoints) -> Array:
        return -statistic(
            self.whitening @ (self.estimate - points.ar).T, 0, Tuning(*self.law.tuning).centre
        )[:, None]

    def score_of(self, pvalues: Array) -> Array:
        return -np.minimum(np.vectorize(self.law.cut)(pvalues), LARGEST_MARGIN)

    def pvalue_of(self, scores: Array) -> Array:
        return self.law.pvalue(-scores)
