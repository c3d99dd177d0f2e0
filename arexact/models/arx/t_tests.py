r"""Ordinary t and F statistics of a dynamic regression, with worst-case critical values.

The statistic is the least-squares :math:`t = (\hat\gamma - \gamma_0) / s`, or F for several
restrictions. Its p-value is the largest over all nonexplosive AR vectors, coefficients and starts.
A two-sided test rejects when :math:`|t - c|` is large, where the centre :math:`c` allows for the
Dickey-Fuller bias and is fixed by the design.

The worst cases by far have a unit root. A value of persistence that is clear of 1 excludes them, so
its two-sided test takes the worst case over the rest. The set is the hull of what either
law accepts.

References
----------
[KivietDufour1997]_, equation (13).
"""

from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from arexact.inference.calibrated.calibration import Calibration, details_of
from arexact.inference.calibrated.methods import check_lags
from arexact.inference.calibrated.ratio import direction_key
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.inversion import Inversion
from arexact.inference.method import Options
from arexact.inference.outcome import ExactTestResult
from arexact.kernel.intervals import WHOLE_LINE, Interval, intersect, quadratic_intervals
from arexact.kernel.linalg import Array
from arexact.models.arx.t_laws import statistic
from arexact.processes.ar.lagpoly import ARPoints
from arexact.processes.dates import Dates
from arexact.processes.process import ErrorProcess
from arexact.regression.equations import DynamicEquation
from arexact.regression.restrictions import Restrictions
from arexact.search.base import OutsideSpaceError, Search, member
from arexact.search.family import TestFamily
from arexact.search.settings import LARGEST_MARGIN, ONE_PEAK
from arexact.search.vector import make_search

if TYPE_CHECKING:
    from arexact.models.arx.procedures import ARXProcedures

_NAME = "t or F test with worst-case critical values"
# Stands for a distance of zero from the unit root in the direction of a long-run restriction.
_AT_UNIT_ROOT = 1e-9
# A value of persistence is clear of 1 from this distance on, over the rows.
_CLEAR_OF_UNIT_ROOT = 3.0


class _Zone(NamedTuple):
    """Values of a combination whose two-sided tests share a law."""

    low: float
    high: float
    law: Calibration


def _hull_pvalue(zones: list[_Zone], estimate: float, error: float, value: float) -> float:
    """The least alpha at which all values to one side of this one are rejected."""

    def largest(low: float, high: float) -> float:
        pvalues = [0.0]
        for zone in zones:
            centre = estimate - zone.law.tuning[0] * error
            for ends in intersect([(low, high)], [(zone.low, zone.high)]):
                pvalues.append(float(zone.law.pvalue(abs(np.clip(centre, *ends) - centre) / error)))
        return max(pvalues)

    return min(largest(-np.inf, value), largest(value, np.inf))


class WorstCaseT(Inversion):
    """``method="t"``, which is conservative."""

    procedures: "ARXProcedures"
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
    def _covariance(self) -> Array:
        """Of the estimates, with the variance divided by the residual degrees of freedom."""
        estimate = self.equation.estimate
        return estimate.covariance * (estimate.nobs / (estimate.nobs - len(estimate.covariance)))

    def _moments(self, restrictions: Restrictions) -> tuple[Array, Array]:
        weights, estimate = (
            np.hstack([restrictions.coefficients, restrictions.ar]),
            self.equation.estimate,
        )
        return weights @ np.append(
            estimate.coefficients, estimate.ar
        ), weights @ self._covariance @ weights.T

    def _law(
        self,
        restrictions: Restrictions,
        side: int = 0,
        face: dict[int, float] | None = None,
        most: float = 1.0,
    ) -> Calibration:
        if (restrictions.coefficients.any(axis=1) & restrictions.ar.any(axis=1)).any():
            raise ValueError(
                'With method="t", one restriction cannot mix regression and AR coefficients.'
            )
        rows = np.hstack(
            [restrictions.coefficients @ self.equation.design.to_user, restrictions.ar]
        )
        name = direction_key(rows, signed=True)
        return self.procedures.t_laws.law(name, lambda *_: rows[:, :, None], side, face or {}, most)

    def _zones(self, target: Restrictions) -> list[_Zone]:
        """For one combination. The last zone's law holds over the whole space."""
        weights, law = target.ar[0], self._law(target)
        if not target.only_ar:
            return [_Zone(-np.inf, np.inf, law)]
        if np.ptp(weights):
            return [_Zone(*self._range(weights), law)]
        most = max(1 - _CLEAR_OF_UNIT_ROOT / self.equation.estimate.nobs, 0.0)
        ends = weights[0] * np.array([self._range(np.ones(len(weights)))[0], most, 1.0])
        laws = self._law(target, most=most), law
        return [_Zone(ends[at : at + 2].min(), ends[at : at + 2].max(), laws[at]) for at in (0, 1)]

    def _details(self, law: Calibration, alpha: float | None = None) -> dict[str, Any]:
        return details_of(law, self.procedures.seed, self.procedures.draw_count, alpha)

    def _range(self, weights: Array) -> Interval:
        return ErrorProcess(Dates.regular(2), self.space.lags, True).extent(weights)

    def _check_in_space(self, restrictions: Restrictions) -> None:
        null = restrictions.separated()[0]
        if null.is_empty or not self.space.admits(null.factored[0]):
            raise OutsideSpaceError(self.space)
        if not null.dimension:
            member(self.space, null.point)
        for weights, value in zip(restrictions.ar, restrictions.values):
            if weights.any() and not intersect([self._range(weights)], [(value, value)]):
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
        estimates, covariance = self._moments(restrictions)
        scores = np.linalg.solve(np.linalg.cholesky(covariance), estimates - restrictions.values)
        pvalue = float(law.pvalue(statistic(scores, side, law.tuning[0])))
        if len(scores) == 1 and restrictions.only_ar and not side and face is None:
            zones, error = self._zones(restrictions), np.sqrt(covariance[0, 0])
            pvalue = _hull_pvalue(zones, estimates[0], error, restrictions.values[0])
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
        self, target: Restrictions, alpha: float, options: Options, gaps: bool
    ) -> ConfidenceSet:
        zones, ((estimate,), ((variance,),)) = self._zones(target), self._moments(target)
        ends: list[Interval] = []
        for low, high, law in zones:
            centre, reach = np.array([-law.tuning[0], law.cut(alpha)]) * np.sqrt(variance)
            ends += intersect(
                [(estimate + centre - reach, estimate + centre + reach)], [(low, high)]
            )
        pieces = ((float(np.min(ends)), float(np.max(ends))),) if ends else ()
        details = self._details(zones[-1].law, alpha)
        return ConfidenceSet(pieces, alpha, "conservative", _NAME, details=details)

    def project_region(
        self, weights: Array, alpha: float, options: Options, gaps: bool = True
    ) -> ConfidenceSet:
        if self.space.lags > 1:
            return super().project_region(weights, alpha, options, gaps)
        target = Restrictions.on_ar(weights, 0.0, len(self.equation.design.to_user))
        return self.confidence_set(target, alpha, options, gaps)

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
        weights, lags = total.coefficients @ self.equation.design.to_user, self.space.lags

        def rows(coefficients: Array, ar: Array) -> Array:
            gap = np.maximum(1 - ar.sum(axis=0), _AT_UNIT_ROOT)
            return np.vstack([weights.T * gap, np.repeat(weights @ coefficients, lags, axis=0)])[
                None
            ]

        law = self.procedures.t_laws.law(
            ("long run", direction_key(weights, signed=True)), rows, 0, {}
        )
        # A symmetric cut, which covers the calibrated one, keeps the inequality quadratic.
        cut = law.cut(alpha) + abs(law.tuning[0])
        both = Restrictions(
            np.array([[0] * lags, [1] * lags]),
            np.vstack([total.coefficients, 0 * total.coefficients]),
            np.zeros(2),
        )
        (effect, persistence), covariance = self._moments(both)
        pieces, gap = WHOLE_LINE, 1 - persistence
        if np.isfinite(cut):
            (own, mixed), (_, other) = cut**2 * covariance
            pieces = quadratic_intervals(
                gap**2 - other, -2 * (effect * gap + mixed), effect**2 - own
            )
        return ConfidenceSet(
            tuple(pieces), alpha, "conservative", _NAME, details=self._details(law, alpha)
        )

    def test_break(self, *_: Any) -> ExactTestResult:
        raise ValueError('test_break takes method="f**" or "f*".')


class _Ellipsoid(TestFamily):
    """The F tests of a whole AR vector. A score is minus the statistic."""

    def __init__(self, estimate: Array, covariance: Array, law: Calibration) -> None:
        self.estimate, self.law, self.whitening = (
            estimate,
            law,
            np.linalg.inv(np.linalg.cholesky(covariance)),
        )

    def scores(self, points: ARPoints) -> Array:
        return -statistic(self.whitening @ (self.estimate - points.ar).T, 0, self.law.tuning[0])[
            :, None
        ]

    def score_of(self, pvalues: Array) -> Array:
        return -np.minimum(np.vectorize(self.law.cut)(pvalues), LARGEST_MARGIN)

    def pvalue_of(self, scores: Array) -> Array:
        return self.law.pvalue(-scores)
