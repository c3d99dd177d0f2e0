"""Which two-sided regression test answers which question."""

import contextlib
from dataclasses import replace
from functools import cached_property

import numpy as np

from arexact.base.estimation import DynamicEquation
from arexact.base.layout import Restrictions
from arexact.base.options import choice, whole
from arexact.base.procedures import Options, Procedures, searched
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.outcome import ExactTestResult
from arexact.kernel import lagpoly, line
from arexact.kernel.arrays import Array
from arexact.kernel.lagpoly import ARPoints
from arexact.kernel.region_search import make_search
from arexact.kernel.search import WHOLE_LINE, OutsideSpaceError, Search
from arexact.models.two_sided import joint, subsamples, wide
from arexact.models.two_sided.joint import FTests, Hypothesis, JointFamily

_NAMES = {
    "joint": "two-sided regression F test",
    "closed_form": "two-sided regression t test of beta",
    "intersection": "intersection of two-sided regression t tests",
    "direct": "direct two-sided regression test",
}


class TwoSidedProcedures(Procedures):
    @property
    def ar_methods(self) -> tuple[str, ...]:
        return ("joint", "closed_form", "intersection") if self.space.lags == 1 else ("joint",)

    @property
    def coefficient_methods(self) -> tuple[str, ...]:
        return ("joint", "direct")

    @property
    def _dynamic(self) -> bool:
        return isinstance(self.equation, DynamicEquation)

    def assumptions(self) -> str:
        lags = self.space.lags
        return (
            f"Assumes strictly exogenous regressors, {lags} lag(s), any starting values, and "
            f"independent normal errors of one variance. Tests join {lags + 1} subsamples."
        )

    def has_sides(self, options: Options) -> bool:
        return False

    def ar_options(self, options: Options) -> Options:
        if options.subsample is not None:
            whole("subsample", options.subsample, 0, self.space.lags)
        return super().ar_options(options)

    def options_for(self, target: Restrictions, options: Options) -> Options:
        first_step = self.first_step(options)
        if target.only_ar:
            return first_step
        if options.method == "direct":
            with contextlib.suppress(wide.NoDirectTestError):
                self._pencils(target, options)
                return options
        return options._replace(method=None)

    def describe(self, options: Options) -> tuple[str, str]:
        name = _NAMES[options.method or "joint"]
        if options.subsample is None:
            return name, "conservative"
        single = options.method != "intersection" or len(self._t_tests(options).pencils) == 1
        return f"{name}, subsample {options.subsample}", "exact" if single else "conservative"

    @cached_property
    def _coordinates(self) -> subsamples.Coordinates:
        return subsamples.coordinates(self.equation, self._dynamic)

    @cached_property
    def regressions(self) -> list[wide.WideRegression]:
        rows = subsamples.rows_of(len(self.equation.endog), self.space.lags)
        return [wide.WideRegression(self.equation, own, self._dynamic) for own in rows]

    def _chosen(self, options: Options) -> list[wide.WideRegression]:
        return (
            self.regressions if options.subsample is None else [self.regressions[options.subsample]]
        )

    def _t_tests(self, options: Options) -> wide.OneLagTTests:
        return wide.OneLagTTests(
            self._chosen(options), self._dynamic, options.method == "intersection"
        )

    def _family(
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
        hypothesis = Hypothesis(
            restrictions.coefficients @ design.to_user, restrictions.ar, restrictions.values
        )
        data = self._coordinates.only(options.subsample)
        return JointFamily(data, design.fixed, self._dynamic, hypothesis, at, profile=profile)

    @cached_property
    def _strata(self) -> list[Array]:
        """The powers of ``1 - z`` and ``1 + z`` at which the narrow regressions lose rank."""
        design, factors = self.equation.design, []
        for factor in design.unit_factors:
            most = (
                min(design.annihilated(factor).shape[1], self.space.lags) if len(factor) == 2 else 0
            )
            factors += [lagpoly.from_inverse_roots(np.full(m + 1, -factor[1])) for m in range(most)]
        return factors

    def _joint_search(
        self, options: Options, restrictions: Restrictions | None = None, profile: bool = False
    ) -> Search:
        def family(factor: Array) -> JointFamily:
            # Any AR vector with the factor and nothing else special about it.
            pacf = 0.6 * np.cos(np.arange(self.space.lags + 1 - len(factor)) ** 2 + 0.7)
            ordinary = np.convolve(factor, lagpoly.polynomial(lagpoly.pacf_to_ar(pacf)))
            return self._family(options, ARPoints.single(-ordinary[1:]), restrictions, profile)

        usual, strata = (
            family(lagpoly.NO_FACTOR),
            [(factor, family(factor)) for factor in self._strata],
        )
        if self.space.lags == 1:
            # A dummy for one row can drop out of a subsample at zero.
            zero = np.array([1.0, 0.0])
            strata += [
                (zero, tests)
                for tests in [family(zero)]
                if (tests.df_tested != usual.df_tested).any()
            ]
        return make_search(usual, self.space, self.equation.geometry, strata)

    def make_search(self, options: Options) -> Search:
        if options.method == "joint":
            return self._joint_search(options)
        return make_search(self._t_tests(options), self.space, self.equation.geometry)

    def _result(self, tests: FTests, options: Options) -> ExactTestResult:
        statistics, pvalues = tests.statistics.ravel(), tests.pvalues.ravel()
        details = {
            "statistics": tuple(statistics.tolist()),
            "pvalues": tuple(pvalues.tolist()),
            "df": tuple(zip(tests.df_tested.tolist(), tests.df_resid.tolist())),
        }
        pvalue = float(min(len(pvalues) * pvalues.min(), 1.0))
        return ExactTestResult(
            float(statistics[np.argmin(pvalues)]), pvalue, *self.describe(options), details=details
        )

    def test_point(self, point: ARPoints, side: int, options: Options) -> ExactTestResult:
        family = (
            self._family(options, point) if options.method == "joint" else self._t_tests(options)
        )
        return self._result(family.tests(point), options)

    def test_part(self, restrictions: Restrictions, side: int, options: Options) -> ExactTestResult:
        if not restrictions.is_unit_root:
            return super().test_part(restrictions, side, options)
        if not self.space.has_unit_root:
            raise OutsideSpaceError(self.space)
        return self._unit_root(options)

    def _unit_root(self, options: Options) -> ExactTestResult:
        data = self._coordinates.only(options.subsample)
        return self._result(joint.unit_root_tests(data, self._dynamic), options)

    def test_order(self, restrictions: Restrictions, options: Options) -> ExactTestResult:
        options = self.ar_options(options)
        if options.method != "joint":
            return super().test_order(restrictions, options)
        data = self._coordinates.only(options.subsample)
        return self._result(joint.order_tests(data, self.space.lags - len(restrictions)), options)

    def ar_set(self, weights: Array, alpha: float, options: Options, gaps: bool) -> ConfidenceSet:
        if options.method != "joint":
            pieces = self._t_tests(options).closed_form(alpha)
            pieces = line.intersect(pieces, [(-1.0, 1.0)] if self.space.bounded else WHOLE_LINE)
            name, guarantee = self.describe(options)
            return ConfidenceSet(
                tuple(line.scaled(pieces, float(weights[0]))), alpha, guarantee, name
            )
        found = super().ar_set(weights, alpha, options, gaps)
        if len(weights) == 1 or np.ptp(weights) or not self.space.has_unit_root:
            return found
        # The unit root has a test of its own, which needs no search.
        accepted = self._unit_root(options).pvalue > alpha
        return replace(
            found, intervals=tuple(line.with_point(list(found.intervals), weights[0], accepted))
        )

    def _coefficient_options(self, options: Options) -> Options:
        method = choice(
            "For regression coefficients, method", options.method or "joint", ("joint", "direct")
        )
        return self.first_step(options)._replace(method=method)

    def _pencils(self, restrictions: Restrictions, options: Options) -> list[wide.Pencil]:
        if restrictions.ar.any():
            raise ValueError(
                'method="direct" tests regression coefficients only. Use method="joint".'
            )
        return wide.direct_pencils(
            self._chosen(options), restrictions.coefficients, self.space.lags, self._dynamic
        )

    def _hiding(self, restrictions: Restrictions) -> list[Array]:
        if restrictions.deltas:
            raise ValueError("The deltas have tests and sets in ARErrorsRegression only.")
        design = self.equation.design
        return design.hiding_factors(restrictions.coefficients @ design.to_user)

    def test_coefficients(
        self, restrictions: Restrictions, side: int, options: Options
    ) -> ExactTestResult:
        options, hiding = self._coefficient_options(options), self._hiding(restrictions)
        if side:
            raise ValueError(
                'The F tests of TwoSidedAR have no sides: use alternative="two-sided".'
            )
        if options.method == "direct":
            return self._direct(restrictions, options)
        null, rest = restrictions.separated()
        if not null.dimension:
            point = self.space.member(null.point)
            if point is None:
                raise OutsideSpaceError(self.space)
            return self._result(self._family(options, point, rest).tests(point), options)
        best = self._joint_search(options, rest).supremum(null)
        if len(rest) == 1 and hiding:
            # Next to such a root the set for the value is unbounded, so no value is rejected.
            profile = self._joint_search(options, rest, profile=True)
            hidden = (profile.hidden_supremum(null, factor) for factor in hiding)
            best = max([best, *filter(None, hidden)], key=lambda found: found.value)
        return searched(
            self._result(self._family(options, best.point, rest).tests(best.point), options), best
        )

    def _direct(self, restrictions: Restrictions, options: Options) -> ExactTestResult:
        pencils, chosen = self._pencils(restrictions, options), self._chosen(options)
        weights = np.array([p.base + x * p.step for p, x in zip(pencils, restrictions.values)])
        values = restrictions.values * pencils[0].value
        statistics = np.array([regression.statistic(weights, values) for regression in chosen])
        df_resid = np.array([regression.df_resid for regression in chosen])
        return self._result(
            FTests(statistics, np.full_like(df_resid, len(values)), df_resid), options
        )

    def coefficient_set(
        self, target: Restrictions, alpha: float, options: Options, gaps: bool
    ) -> ConfidenceSet:
        options, hiding = self._coefficient_options(options), self._hiding(target)
        name, guarantee = self.describe(options)
        pieces = WHOLE_LINE
        if options.method == "direct":
            (pencil,), chosen = self._pencils(target, options), self._chosen(options)
            for regression in chosen:
                pieces = line.intersect(pieces, regression.accepted(pencil, alpha / len(chosen)))
            return ConfidenceSet(tuple(pieces), alpha, guarantee, name)
        search = self._joint_search(options, target, profile=True)
        assert isinstance(search.family, JointFamily)
        if not search.family.identified.any():
            pieces = WHOLE_LINE if search.supremum(search.free).value > alpha else []
        elif not search.touches(hiding, alpha):
            band = joint.value_band(alpha, grows=self._dynamic or bool(target.ar.any()))
            pieces = search.union(band, alpha, gaps=gaps)
        return ConfidenceSet(
            tuple(pieces), alpha, "conservative", f"projected {name}", details={"searched": True}
        )
