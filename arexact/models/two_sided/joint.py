"""The joint two-sided regression test.

An AR vector, and any restrictions on the regression coefficients, fix linear restrictions on each
subsample's regression. Their F statistic has its classical law, and the subsamples are joined by
Bonferroni.

References
----------
[DufourTorres2000]_, sections 5.2 and 5.6.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.inversion import Inversion, searched
from arexact.inference.method import Options
from arexact.inference.outcome import ExactTestResult
from arexact.kernel.intervals import WHOLE_LINE, with_point
from arexact.kernel.linalg import Array
from arexact.models.two_sided.base import SubsampleTests, check_coefficient_question
from arexact.models.two_sided.nested import (
    JointFamily,
    JointNull,
    order_tests,
    unit_root_tests,
    value_band,
)
from arexact.processes.ar import lagpoly
from arexact.processes.ar.lagpoly import ARPoints
from arexact.regression.design import Design
from arexact.regression.restrictions import Restrictions
from arexact.search.base import OutsideSpaceError, Search, member
from arexact.search.vector import make_search


class JointTest(SubsampleTests, Inversion):
    """``method="joint"``, for the AR coefficients."""

    label = "two-sided regression F test"

    def family(
        self,
        options: Options,
        at: ARPoints,
        restrictions: Restrictions | None = None,
        profile: bool = False,
    ) -> JointFamily:
        design = self.equation.design
        if restrictions is None:
            restrictions = Restrictions.on_ar(
                np.zeros((0, self.space.lags)), np.zeros(0), len(design.to_user)
            )
        hypothesis = JointNull(
            restrictions.coefficients @ design.to_user, restrictions.ar, restrictions.values
        )
        data = self.procedures.rotated.only(options.subsample)
        return JointFamily(
            data, design.fixed, self.procedures.dynamic, hypothesis, at, profile=profile
        )

    @cached_property
    def _strata(self) -> list[Array]:
        """The powers of ``1 - z`` and ``1 + z`` at which the restricted regressions lose rank."""
        design = self.equation.design
        factors = []
        for factor in design.unit_factors:
            most = (
                min(design.annihilated(factor).shape[1], self.space.lags) if len(factor) == 2 else 0
            )
            factors += [lagpoly.from_inverse_roots(np.full(m + 1, -factor[1])) for m in range(most)]
        return factors

    def joint_search(
        self, options: Options, restrictions: Restrictions | None = None, profile: bool = False
    ) -> Search:
        if restrictions is None or not profile:
            return self._joint_search(options, restrictions, profile)
        # A profile does not depend on the values, so a test and its set share one.
        key = options.subsample, restrictions.coefficients.tobytes(), restrictions.ar.tobytes()
        if key not in self._profiles:
            self._profiles[key] = self._joint_search(options, restrictions, profile)
        return self._profiles[key]

    @cached_property
    def _profiles(self) -> dict[tuple[int | None, bytes, bytes], Search]:
        return {}

    def _joint_search(
        self, options: Options, restrictions: Restrictions | None, profile: bool
    ) -> Search:
        def family(factor: Array) -> JointFamily:
            # Any AR vector with the factor and nothing else special about it.
            pacf = 0.6 * np.cos(np.arange(self.space.lags + 1 - len(factor)) ** 2 + 0.7)
            ordinary = np.convolve(factor, lagpoly.polynomial(lagpoly.pacf_to_ar(pacf)))
            return self.family(options, ARPoints.single(-ordinary[1:]), restrictions, profile)

        usual = family(lagpoly.NO_FACTOR)
        strata = [(factor, family(factor)) for factor in self._strata]
        if self.space.lags == 1:
            # A dummy for one row can drop out of a subsample at zero.
            zero = np.array([1.0, 0.0])
            strata += [
                (zero, tests)
                for tests in [family(zero)]
                if (tests.df_tested != usual.df_tested).any()
            ]
        return make_search(usual, self.space, self.equation.metric, strata)

    def make_search(self, options: Options) -> Search:
        return self.joint_search(options)

    def test_point(self, point: ARPoints, side: int, options: Options) -> ExactTestResult:
        return self.result(self.family(options, point).tests(point), options)

    def test_part(self, restrictions: Restrictions, side: int, options: Options) -> ExactTestResult:
        if not restrictions.is_unit_root:
            return super().test_part(restrictions, side, options)
        if not self.space.has_unit_root:
            raise OutsideSpaceError(self.space)
        return self.unit_root_test(options)

    def unit_root_test(self, options: Options) -> ExactTestResult:
        data = self.procedures.rotated.only(options.subsample)
        return self.result(unit_root_tests(data, self.procedures.dynamic), options)

    def test_order(self, restrictions: Restrictions, options: Options) -> ExactTestResult:
        data = self.procedures.rotated.only(options.subsample)
        return self.result(order_tests(data, self.space.lags - len(restrictions)), options)

    def confidence_set(
        self, target: Restrictions, alpha: float, options: Options, holes: bool
    ) -> ConfidenceSet:
        conf_set = super().confidence_set(target, alpha, options, holes)
        weights = target.ar[0]
        if len(weights) == 1 or np.ptp(weights) or not self.space.has_unit_root:
            return conf_set
        # The unit root has a test of its own, which needs no search.
        accepted = self.unit_root_test(options).pvalue > alpha
        return replace(
            conf_set, intervals=tuple(with_point(list(conf_set.intervals), weights[0], accepted))
        )


class ProjectedJointTest(SubsampleTests):
    """``method="joint"``, for regression coefficients: the AR vector is projected out."""

    label = JointTest.label

    def _hiding(self, restrictions: Restrictions) -> list[Array]:
        design: Design = self.equation.design
        return design.hiding_factors(restrictions.coefficients @ design.to_user)

    def test(self, restrictions: Restrictions, side: int, options: Options) -> ExactTestResult:
        check_coefficient_question(restrictions, side)
        joint = self.procedures.method(JointTest)
        hiding = self._hiding(restrictions)
        null, rest = restrictions.separated()
        if not null.dimension:
            point = member(self.space, null.point)
            return self.result(joint.family(options, point, rest).tests(point), options)
        best = joint.joint_search(options, rest).supremum(null)
        if len(rest) == 1 and hiding:
            # Next to such a root the set for the value is unbounded, so no value is rejected.
            profile = joint.joint_search(options, rest, profile=True)
            hidden = (profile.hidden_supremum(null, factor) for factor in hiding)
            best = max([best, *filter(None, hidden)], key=lambda candidate: candidate.value)
        at_best = joint.family(options, best.point, rest).tests(best.point)
        return searched(self.result(at_best, options), best)

    def confidence_set(
        self, target: Restrictions, alpha: float, options: Options, holes: bool
    ) -> ConfidenceSet:
        check_coefficient_question(target)
        search = self.procedures.method(JointTest).joint_search(options, target, profile=True)
        assert isinstance(search.family, JointFamily)
        pieces = WHOLE_LINE
        if not search.family.identified.any():
            pieces = WHOLE_LINE if search.supremum(search.free).value > alpha else []
        elif not search.touches(self._hiding(target), alpha):
            band = value_band(alpha, grows=self.procedures.dynamic or bool(target.ar.any()))
            pieces = search.union(band, alpha, holes=holes)
        name = f"projected {self.describe(options)[0]}"
        return ConfidenceSet(tuple(pieces), alpha, "conservative", name, details={"searched": True})
