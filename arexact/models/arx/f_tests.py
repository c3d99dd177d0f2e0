r"""Monte Carlo F tests of the AR vector in a dynamic regression.

In the augmented regression, the F statistics of :math:`\lambda = \lambda_0` depend under the null
on :math:`\lambda_0`, the regressors and the standardised errors alone: not on the regression
coefficients, the scale or the start. Ranking them among simulated values gives exact tests.

References
----------
[KivietDufour1997]_, equations (27) to (33); section 5 for breaks.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from arexact.inference.inversion import Inversion, searched
from arexact.inference.method import Options
from arexact.inference.outcome import ExactTestResult
from arexact.kernel.distributions.montecarlo import rank_pvalue
from arexact.kernel.linalg import Array, span
from arexact.models.arx.augmented import AugmentedRegression
from arexact.models.arx.draws import SharedDraws
from arexact.models.arx.family import AugmentedFamily, WrongSide
from arexact.processes.ar.coordinates import Metric
from arexact.processes.ar.lagpoly import ARPoints
from arexact.processes.ar.space import Null
from arexact.regression.restrictions import Restrictions
from arexact.search.base import Best, Search, member
from arexact.search.family import TestFamily
from arexact.search.settings import MONTE_CARLO
from arexact.search.vector import make_search

# A t statistic this far on the wrong side is there whatever the rounding.
_PAST_ZERO = 1e-3


class FDoubleStar(Inversion):
    """``method="f**"``, equation (29): also tests that the added regressors have no effect."""

    procedures: SharedDraws
    statistic = "f**"

    @cached_property
    def _unit_roots(self) -> dict[complex, int]:
        design = self.equation.design
        return {
            complex(root): design.annihilated(factor).shape[1] // (len(factor) - 1)
            for factor in design.unit_factors
            for root in np.roots(factor)
        }

    def describe(self, options: Options) -> tuple[str, str]:
        return f'Monte Carlo F test, method="{self.statistic}"', "exact"

    @cached_property
    def _augmented(self) -> AugmentedRegression:
        return AugmentedRegression(self.equation.endog, self.equation.design.basis, self.space.lags)

    def family(
        self, direction: Array | None = None, augmented: AugmentedRegression | None = None
    ) -> AugmentedFamily:
        return AugmentedFamily(
            augmented or self._augmented,
            self.procedures.draws,
            self.statistic,
            self._unit_roots,
            direction,
        )

    def _search_with(self, family: TestFamily, metric: Metric | None = None) -> Search:
        return make_search(family, self.space, metric or self.equation.metric, (), MONTE_CARLO)

    def make_search(self, options: Options) -> Search:
        return self._search_with(self.family())

    def _result(
        self, family: AugmentedFamily, point: ARPoints, options: Options
    ) -> ExactTestResult:
        ((observed, simulated),) = family.ranked(point)
        augmented = family.augmented
        df = augmented.df_tested(family.method), augmented.df_resid
        statistic = float(np.expm1(abs(observed)) * df[1] / df[0])
        details: dict[str, Any] = {
            "rank": augmented.rank,
            "df": df,
        } | self.procedures.simulation_details()
        details["asymptotic_pvalue"] = float(special.fdtrc(*df, statistic))
        name, guarantee = self.describe(options)
        if family.direction is not None:
            half = details["asymptotic_pvalue"] / 2
            details["asymptotic_pvalue"] = half if observed > 0 else 1 - half
            details["towards_alternative"] = bool(observed > 0)
            name = f"one-sided {name}"
        return ExactTestResult(
            statistic, float(rank_pvalue(observed, simulated)), name, guarantee, details=details
        )

    def test_point(self, point: ARPoints, side: int, options: Options) -> ExactTestResult:
        return self._result(self.family(np.array([float(side)]) if side else None), point, options)

    def test_part(self, restrictions: Restrictions, side: int, options: Options) -> ExactTestResult:
        if not side:
            return super().test_part(restrictions, side, options)
        family = self.family(side * restrictions.ar[0])
        # Where the estimate is on the wrong side, the p-value is near 1 however large F is. A
        # search that follows F would not go there.
        best = self._search_with(WrongSide(family)).best_score(restrictions.null, None, _PAST_ZERO)
        if best.value <= 0:
            best = self._search_with(family).supremum(restrictions.null)
        result = searched(self._result(family, best.point, options), best)
        # An estimate on the wrong side stays there as the free coefficients move far away,
        # where the p-value tends to 1.
        return result if result.details["towards_alternative"] else replace(result, pvalue=1.0)

    def test_break(
        self,
        breaks: Sequence[int],
        value: Array | None,
        coefficients_change: bool,
        options: Options,
    ) -> ExactTestResult:
        """``breaks`` count from the first row that has an equation."""
        equation = self.equation
        lags = self.space.lags
        basis = equation.design.basis
        if coefficients_change:
            regime = np.searchsorted(breaks, np.arange(len(basis)), side="right")[:, None]
            basis = np.hstack([span(basis * (regime == r), 1e-9) for r in range(len(breaks) + 1)])

        def of_order(order: int) -> AugmentedFamily:
            augmented = AugmentedRegression(equation.endog, basis, lags, breaks, order)
            _check_regimes(augmented)
            return self.family(augmented=augmented)

        if value is not None:
            point = member(self.space, value)
            order = int(np.flatnonzero(value).max(initial=-1)) + 1
            return self._result(of_order(order), point, options)
        # The augmented design is smaller where the last coefficients are zero, so each such
        # hypothesis is searched with its own.
        metric = Metric(equation.endog, lags, basis)
        candidates: list[tuple[Best, AugmentedFamily]] = []
        for order in range(lags, -1, -1):
            tests = of_order(order)
            candidates.append(
                (self._search_with(tests, metric).supremum(Null.order(lags, order)), tests)
            )
        best, tests = max(candidates, key=lambda pair: pair[0].value)
        return searched(self._result(tests, best.point, options), best)


class FStar(FDoubleStar):
    """``method="f*"``, equation (27): tests the AR coefficients alone."""

    statistic = "f*"


def _check_regimes(augmented: AugmentedRegression) -> None:
    for (start, stop), least in zip(augmented.regimes, augmented.least_rows):
        if stop - start < least:
            raise ValueError(
                f"Too few rows: each regime needs at least {least} with an equation, but one has "
                f"{stop - start}."
            )
    if augmented.df_resid < 1:
        raise ValueError(f"Too few rows: these breaks need at least {1 - augmented.df_resid} more.")
