r"""Ordinary t and F statistics of a dynamic regression, with finite-sample p-values.

The statistic is the least-squares :math:`t = (\hat\gamma - \gamma_0) / s`, or F for several
restrictions. Its law is simulated given the data's sufficient statistics, at the least favourable
AR vector that the data do not exclude. That holds for any roots and any start.

References
----------
[KivietDufour1997]_, equation (13).
"""

from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import numpy as np

from arexact.inference.calibration.calibrator import Key, direction_key
from arexact.inference.calibration.law import details_of
from arexact.inference.calibration.method import check_lags
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.inversion import Inversion
from arexact.inference.method import Context, Options
from arexact.inference.outcome import ExactTestResult
from arexact.kernel.intervals import WHOLE_LINE, Interval, intersect, quadratic_intervals, scaled
from arexact.kernel.linalg import Array, norms
from arexact.models.arx.conditional.null import LinearNull
from arexact.models.arx.conditional.profile import ANCHORS, Profile, inverted
from arexact.models.arx.conditional.region import Ellipsoid, OneLagFamily
from arexact.models.arx.conditional.regression import Regression
from arexact.models.arx.conditional.search import Search as NullSearch
from arexact.models.arx.conditional.visits import least_pvalue
from arexact.models.arx.draws import SharedDraws
from arexact.processes.ar.lagpoly import ARPoints
from arexact.regression.equations import DynamicEquation
from arexact.regression.restrictions import Restrictions
from arexact.search.base import OutsideSpaceError, Search, member
from arexact.search.settings import ONE_PEAK
from arexact.search.vector import make_search

_NAME = "conditional Monte Carlo t or F test"
# A long run this many times its usual range from the estimate stands for infinity.
_FAR = 1e6


class ConditionalT(Inversion):
    """``method="t"``, which is conservative."""

    procedures: SharedDraws
    equation: DynamicEquation

    def __init__(self, procedures: Context) -> None:
        super().__init__(procedures)
        self._profiles: dict[tuple[Key, int], Profile] = {}

    def check(self, options: Options) -> None:
        if options.split is not None:
            raise ValueError('method="t" takes no split=.')
        check_lags(self.space.lags)

    def describe(self, options: Options) -> tuple[str, str]:
        return _NAME, "conservative"

    @cached_property
    def regression(self) -> Regression:
        is_normal = isinstance(self.procedures.errors, str)
        return Regression(self.equation, self.procedures.draws, is_conditional=is_normal)

    def rows_of(self, restrictions: Restrictions) -> Array:
        """On the parameters of the simulated regression."""
        on_basis = restrictions.coefficients @ self.equation.design.to_user
        return np.hstack([restrictions.ar, on_basis * self.regression.deviation])

    def _profile(self, row: Array, side: int) -> tuple[Profile, float]:
        """The profile of a row's direction, which its multiples share; and the row's multiple."""
        error = float(norms(row @ self.regression.covariance_root))
        multiple = error * float(np.sign(row[np.abs(row).argmax()]))
        key = direction_key((row @ self.regression.covariance_root)[None] / multiple, signed=True)
        side *= int(np.sign(multiple))
        if (key, side) not in self._profiles:
            self._profiles[key, side] = Profile(
                LinearNull(self.regression, row[None] / multiple), side
            )
        return self._profiles[key, side], multiple

    def _details(self, least: float, alpha: float | None = None) -> dict[str, Any]:
        return details_of(least, self.procedures.seed, self.procedures.draw_count, alpha)

    def _check_in_space(self, restrictions: Restrictions) -> None:
        null = restrictions.separated()[0]
        if null.is_empty or not self.space.admits(null.factored[0]):
            raise OutsideSpaceError(self.space)
        if not null.dimension:
            member(self.space, null.point)
        for row in (restrictions.combined(mix[None]) for mix in np.eye(len(restrictions))):
            if not intersect(self._extent(row), [(row.values[0], row.values[0])]):
                raise OutsideSpaceError(self.space)

    def _extent(self, target: Restrictions) -> list[Interval]:
        is_bounded = target.only_ar and self.space.bounded
        return [self.space.extent(target.ar[0])] if is_bounded else WHOLE_LINE

    def test(self, restrictions: Restrictions, side: int, options: Options) -> ExactTestResult:
        self._check_in_space(restrictions)
        rows = self.rows_of(restrictions)
        values = restrictions.values
        if len(rows) == 1:
            profile, multiple = self._profile(rows[0], side)
            statistic = np.sign(multiple) * profile.null.statistic(values / multiple)
            least = profile.least_pvalue
            pvalue = profile.pvalue(values[0] / multiple)
        else:
            null = LinearNull(self.regression, rows)
            statistic = null.statistic(values) ** 2 / len(rows)
            least = least_pvalue(null, side)
            pvalue = max(NullSearch(null, values, side).run().pvalue, least)
            if restrictions.only_ar and len(rows) == self.space.lags:
                # So that the test of a whole AR vector agrees with the region.
                pvalue = max(pvalue, float(self._ellipsoid.law.pvalue(null.statistic(values))))
        return ExactTestResult(
            float(statistic), pvalue, *self.describe(options), details=self._details(least)
        )

    def test_point(self, point: ARPoints, side: int, options: Options) -> ExactTestResult:
        width = len(self.equation.design.to_user)
        return self.test(
            Restrictions.on_ar(np.eye(self.space.lags), point.ar[0], width), side, options
        )

    def _set(
        self,
        least: float,
        alpha: float,
        invert: Callable[[], list[Interval]],
        extent: list[Interval],
    ) -> ConfidenceSet:
        pieces = intersect(WHOLE_LINE if least > alpha else invert(), extent)
        return ConfidenceSet(
            tuple(pieces), alpha, "conservative", _NAME, details=self._details(least, alpha)
        )

    def confidence_set(
        self, target: Restrictions, alpha: float, options: Options, holes: bool
    ) -> ConfidenceSet:
        profile, multiple = self._profile(self.rows_of(target)[0], 0)
        scan = profile.value_at(ANCHORS)
        if target.only_ar and not np.ptp(target.ar):
            # The critical value peaks at a unit root, which can be accepted by itself.
            scan = np.append(scan, target.ar[0, 0] / multiple)

        def invert() -> list[Interval]:
            return scaled(
                inverted(cache(profile.pvalue), profile.lower_bound, np.unique(scan), alpha),
                multiple,
            )

        return self._set(profile.least_pvalue, alpha, invert, self._extent(target))

    def project_region(
        self, weights: Array, alpha: float, options: Options, holes: bool = True
    ) -> ConfidenceSet:
        if self.space.lags > 1:
            return super().project_region(weights, alpha, options, holes)
        target = Restrictions.on_ar(weights, 0.0, len(self.equation.design.to_user))
        return self.confidence_set(target, alpha, options, holes)

    @cached_property
    def _ellipsoid(self) -> Ellipsoid:
        return Ellipsoid(self.regression)

    def make_search(self, options: Options) -> Search:
        family = self._ellipsoid if self.space.lags > 1 else OneLagFamily(self.regression)
        return make_search(family, self.space, self.equation.metric, (), ONE_PEAK)

    def long_run(self, total: Restrictions, alpha: float, options: Options) -> ConfidenceSet:
        """Fieller's set: the ``m`` for which ``b(1) + m lambda(1) = m`` is not rejected."""
        on_total = self.rows_of(total)[0]
        on_persistence = 1.0 * (np.arange(len(on_total)) < self.space.lags)

        def at(function: Callable[[Profile, float], float]) -> Callable[[float], float]:
            def of_multiplier(multiplier: float) -> float:
                profile, multiple = self._profile(on_total + multiplier * on_persistence, 0)
                return function(profile, multiplier / multiple)

            return of_multiplier

        def invert() -> list[Interval]:
            scan = self._long_run_scan(np.array([on_total, on_persistence]))
            return inverted(cache(at(Profile.pvalue)), at(Profile.lower_bound), scan, alpha)

        return self._set(self._profile(on_total, 0)[0].least_pvalue, alpha, invert, WHOLE_LINE)

    def _long_run_scan(self, rows: Array) -> Array:
        """The multipliers at which t is an anchor, and two that stand for infinity."""
        effect, persistence = rows @ self.regression.estimate
        gap = 1 - persistence
        root = rows @ self.regression.covariance_root
        scan = [effect / gap]
        for cut in ANCHORS[ANCHORS > 0][1::2]:
            (on_total, mixed), (_, other) = cut**2 * root @ root.T
            pieces = quadratic_intervals(
                gap**2 - other, -2 * (effect * gap + mixed), effect**2 - on_total
            )
            scan += [end for piece in pieces for end in piece if np.isfinite(end)]
        reach = np.ptp(scan) + norms(root[0]) / norms(root[1])
        return np.unique([*scan, *(scan[0] + reach * np.array([-_FAR, -3, 3, _FAR]))])

    def test_break(self, *_: Any) -> ExactTestResult:
        raise ValueError('test_break takes method="f**" or "f*".')
