"""Monte Carlo tests and sets in a dynamic regression."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from arexact.base.estimation import Equation
from arexact.base.layout import Restrictions
from arexact.base.options import warn
from arexact.base.procedures import Options, Procedures, searched
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.outcome import ExactTestResult
from arexact.kernel import lagpoly
from arexact.kernel.arrays import Array, span
from arexact.kernel.charts import Geometry
from arexact.kernel.lagpoly import ARPoints
from arexact.kernel.montecarlo import Draws, rank_pvalue
from arexact.kernel.region_search import make_search
from arexact.kernel.search import Best, OutsideSpaceError, Search
from arexact.kernel.sheet import Effort
from arexact.kernel.space import Null
from arexact.kernel.two_step import Contrast
from arexact.kernel.whitening import Estimates
from arexact.models.arx import errors as distributions
from arexact.models.arx.family import WidenedFamily
from arexact.models.arx.widened import Widened

# The guide only has to get near: the answer is polished on the draws themselves.
_EFFORT = Effort(scatter=250, starts=6, tolerance=1e-3)
_SAVED_NUMBERS = 2_000_000


class ARXProcedures(Procedures):
    independent_steps = False

    def __init__(self, equation: Equation, seed: int, draws: int, errors: Any) -> None:
        super().__init__(equation, seed, draws)
        self.errors = errors
        self.draws = Draws(
            seed, draws, len(equation.design.basis), distributions.sampler_of(errors)
        )

    @cached_property
    def _unit_roots(self) -> dict[complex, int]:
        design = self.equation.design
        return {
            complex(root): design.annihilated(factor).shape[1] // (len(factor) - 1)
            for factor in design.unit_factors
            for root in np.roots(factor)
        }

    @property
    def ar_methods(self) -> tuple[str, ...]:
        return ("f**", "f*")

    def assumptions(self) -> str:
        return (
            f"Assumes strictly exogenous regressors, {self.space.lags} lag(s), any starting "
            f"values, and errors that are {distributions.describe(self.errors)} up to scale."
        )

    def has_sides(self, options: Options) -> bool:
        return True

    def describe(self, options: Options) -> tuple[str, str]:
        return f"Monte Carlo {str(options.method).upper()} test", "exact"

    def saved(self) -> dict[str, Any]:
        small = self.draws.count * self.draws.size <= _SAVED_NUMBERS
        if isinstance(self.errors, str) or (distributions.is_built_in(self.errors) and not small):
            return super().saved()
        return {"draws": np.vstack(list(self.draws))}

    def restore(self, saved: dict[str, Any]) -> None:
        if "draws" in saved:
            self.draws = replace(self.draws, stored=saved["draws"])
        else:
            super().restore(saved)

    def _first_draws(self) -> Array:
        return next(iter(replace(self.draws, count=1, size=4)))[0]

    @cached_property
    def _widened(self) -> Widened:
        return Widened(self.equation.endog, self.equation.design.basis, self.space.lags)

    def _family(
        self, options: Options, direction: Array | None = None, widened: Widened | None = None
    ) -> WidenedFamily:
        method = str(options.method)
        return WidenedFamily(
            widened or self._widened, self.draws, method, self._unit_roots, direction
        )

    def _search_with(self, family: WidenedFamily, geometry: Geometry | None = None) -> Search:
        return make_search(family, self.space, geometry or self.equation.geometry, (), _EFFORT)

    def make_search(self, options: Options) -> Search:
        return self._search_with(self._family(options))

    def _result(self, family: WidenedFamily, point: ARPoints, options: Options) -> ExactTestResult:
        ((observed, simulated),) = family.ranked(point)
        widened = family.widened
        df = widened.df_tested(family.method), widened.df_resid
        statistic = float(np.expm1(abs(observed)) * df[1] / df[0])
        details: dict[str, Any] = {"rank": widened.rank, "df": df} | self.simulation_details()
        details["asymptotic_pvalue"] = float(special.fdtrc(*df, statistic))
        name, guarantee = self.describe(options)
        if family.direction is not None:
            half = details["asymptotic_pvalue"] / 2
            details["asymptotic_pvalue"] = half if observed > 0 else 1 - half
            details["towards_alternative"], name = bool(observed > 0), f"one-sided {name}"
        return ExactTestResult(
            statistic, float(rank_pvalue(observed, simulated)), name, guarantee, details=details
        )

    def test_point(self, point: ARPoints, side: int, options: Options) -> ExactTestResult:
        return self._result(
            self._family(options, np.array([float(side)]) if side else None), point, options
        )

    def test_part(self, restrictions: Restrictions, side: int, options: Options) -> ExactTestResult:
        if not side:
            return super().test_part(restrictions, side, options)
        family = self._family(options, side * restrictions.ar[0])
        best = self._search_with(family).supremum(restrictions.null)
        result = searched(self._result(family, best.point, options), best)
        # An estimate on the wrong side stays there as the free coefficients move far away,
        # where the p-value tends to 1.
        return result if result.details["towards_alternative"] else replace(result, pvalue=1.0)

    def test_coefficients(
        self, restrictions: Restrictions, side: int, options: Options
    ) -> ExactTestResult:
        result = super().test_coefficients(restrictions, side, options)
        simulation = self.simulation_details(result.details["split"])
        return replace(result, details=result.details | simulation)

    def contrast(self, restrictions: Restrictions) -> Contrast:
        contrast, design = super().contrast(restrictions), self.equation.design
        if isinstance(self.errors, str):
            return contrast
        weights = restrictions.coefficients @ design.to_user
        law = distributions.SimulatedFisher.simulate(design.basis, weights, self.draws)
        return replace(contrast, distribution=law)

    def long_run(self, total: Restrictions, alpha: float, options: Options) -> ConfidenceSet:
        """The set for a sum of regression coefficients over one less the persistence."""
        short_run = self.contrast(total)

        def estimate(points: ARPoints) -> Estimates:
            values, roots = short_run.estimate(points)
            gap = 1 - points.ar.sum(axis=1, keepdims=True)
            gap = np.where(gap == 0, 1e-30, gap)
            return values / gap, roots / gap[:, :, None]

        contrast = Contrast(estimate, short_run.distribution, [lagpoly.UNIT_ROOT])
        return self.projected_set(contrast, alpha, options, gaps=True)

    def test_break(
        self,
        breaks: Sequence[int],
        value: Array | None,
        coefficients_change: bool,
        options: Options,
    ) -> ExactTestResult:
        """``breaks`` count from the first row that has an equation."""
        options, equation, lags = self.ar_options(options), self.equation, self.space.lags
        basis = equation.design.basis
        if coefficients_change:
            regime = np.searchsorted(breaks, np.arange(len(basis)), side="right")[:, None]
            basis = np.hstack([span(basis * (regime == r), 1e-9) for r in range(len(breaks) + 1)])

        def family(order: int) -> WidenedFamily:
            widened = Widened(equation.endog, basis, lags, breaks, order)
            _check_regimes(widened)
            return self._family(options, widened=widened)

        if value is not None:
            point = self.space.member(value)
            if point is None:
                raise OutsideSpaceError(self.space)
            order = int(np.flatnonzero(value).max(initial=-1)) + 1
            return self._result(family(order), point, options)
        # The widened design is smaller where the last coefficients are zero, so each such
        # hypothesis is searched with its own.
        geometry = Geometry(equation.endog, lags, basis)
        found: list[tuple[Best, WidenedFamily]] = []
        for order in range(lags, -1, -1):
            tests = family(order)
            found.append(
                (self._search_with(tests, geometry).supremum(Null.order(lags, order)), tests)
            )
        best, tests = max(found, key=lambda pair: pair[0].value)
        return searched(self._result(tests, best.point, options), best)

    def warn_if_too_few(self) -> None:
        if self.draw_count < 19:
            warn(
                f"draws={self.draw_count} is too few for any p-value to reach 0.05; that needs 19."
            )


def _check_regimes(widened: Widened) -> None:
    for (start, stop), least in zip(widened.regimes, widened.least_rows):
        if stop - start < least:
            raise ValueError(
                f"Too few rows: each regime needs at least {least} with an equation, but one has "
                f"{stop - start}."
            )
    if widened.df_resid < 1:
        raise ValueError(f"Too few rows: these breaks need at least {1 - widened.df_resid} more.")
