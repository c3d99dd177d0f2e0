"""Which test answers which question in a regression with AR errors."""

from functools import cached_property
from typing import Any

import numpy as np

from arexact.base.estimation import ErrorsEquation
from arexact.base.layout import Restrictions
from arexact.base.procedures import Options, Procedures
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.outcome import BoundsTestResult, ExactTestResult
from arexact.kernel.family import TestFamily
from arexact.kernel.lagpoly import ARPoints
from arexact.kernel.line_search import LineSearch
from arexact.kernel.montecarlo import Draws
from arexact.kernel.region_search import make_search
from arexact.kernel.search import Search
from arexact.kernel.sheet import Effort
from arexact.models.ar_errors import families
from arexact.models.ar_errors.aims import one_sided_aim
from arexact.models.ar_errors.calibrated import DEFAULT_SPLIT, Calibrated

NAMES = {
    "poi": "point-optimal test",
    "lbi": "locally best test",
    "dw": "Durbin-Watson test",
    "sb": "Sargan-Bhargava test",
}


def check_aim(options: Options, stationary: bool) -> None:
    """``point`` and ``d1`` must have something to act on."""
    moves_start = options.d1 not in (None, 1.0)
    if options.method != "poi" and (options.point is not None or moves_start):
        raise ValueError('point and d1 apply to method="poi" only, which needs one lag.')
    if moves_start and stationary:
        raise ValueError('d1 sets the start, which roots="stationary" fixes already.')
    if options.d1 is not None and options.d1 <= 0:
        raise ValueError(f"d1 must be positive, not {options.d1:g}.")


def refuse_point(point: float | None) -> None:
    if point is not None:
        raise ValueError('point aims a one-sided test: add alternative="smaller" or "larger".')


class ARErrorsProcedures(Procedures):
    equation: ErrorsEquation

    @property
    def ar_methods(self) -> tuple[str, ...]:
        return tuple(NAMES) if self.space.lags == 1 else ("dw",)

    @property
    def coefficient_methods(self) -> tuple[str, ...]:
        return ("projection", "liberal", "calibrated")

    def assumptions(self) -> str:
        start = "a stationary start" if self.equation.stationary else "any starting values"
        return (
            f"Assumes strictly exogenous regressors and AR({self.space.lags}) errors with "
            f"independent normal innovations of one variance, and {start}."
        )

    def ar_options(self, options: Options) -> Options:
        options = super().ar_options(options)
        check_aim(options, self.equation.stationary)
        return options

    def has_sides(self, options: Options) -> bool:
        return self.space.lags == 1

    def describe(self, options: Options) -> tuple[str, str]:
        if self.space.lags > 1:
            return f"Durbin-Watson tests at lags 1 to {self.space.lags}", "conservative"
        if options.method == "poi":
            return "unequal-tailed point-optimal test", "conservative"
        return NAMES[str(options.method)], "exact"

    @cached_property
    def _families(self) -> dict[tuple[str | None, float], TestFamily]:
        return {}

    def _family(self, options: Options) -> Any:
        equation, key = self.equation, (options.method, options.d1 or 1.0)
        if key not in self._families:
            family: TestFamily
            if options.method == "poi":
                family = families.PointOptimalFamily(equation, key[1])
            elif options.method != "dw":
                family = families.DenseFamily(equation, str(options.method))
            elif equation.lags == 1 and not equation.stationary:
                family = families.AnyStartDurbinWatson(equation)
            else:
                family = families.DurbinWatsonFamily(equation)
            self._families[key] = family
        return self._families[key]

    def make_search(self, options: Options) -> Search:
        refuse_point(options.point)
        if options.method == "sb":
            raise ValueError("The Sargan-Bhargava test is for the unit root only: it has no set.")
        equation, family = self.equation, self._family(options)
        if options.method == "lbi":
            family = families.LocallyBestInSets(equation, "lbi")
        # The start's regressor joins the deterministic terms at a unit root, so p-values jump.
        jumps = equation.lags == 1 and not equation.stationary
        strata = [(factor, family) for factor in equation.design.unit_factors if jumps]
        effort = Effort().for_rows(equation.geometry.nobs)
        return make_search(family, self.space, equation.geometry, strata, effort)

    def test_point(self, point: ARPoints, side: int, options: Options) -> ExactTestResult:
        if options.method == "poi":
            return self._point_optimal(point, side, options)
        family = self._family(options)
        statistics, (larger, smaller) = family.evaluate(point)
        tails = np.minimum(smaller, larger)[0]
        lag = int(np.argmin(tails))
        pvalue = {1: smaller[0, 0], -1: larger[0, 0], 0: min(tails[lag] / family.share, 1.0)}[side]
        name, guarantee = self.describe(options)
        details: dict[str, Any] = {}
        if self.space.lags > 1:
            details = {"lag": lag + 1, "statistics": tuple(statistics[0].tolist())}
            details["pvalues"] = tuple(np.minimum(2 * tails, 1.0).tolist())
        return ExactTestResult(
            float(statistics[0, lag]), float(pvalue), name, guarantee, details=details
        )

    def _point_optimal(self, point: ARPoints, side: int, options: Options) -> ExactTestResult:
        family = self._family(options)
        details: dict[str, Any] = {} if self.equation.stationary else {"d1": family.d1}
        if side:
            null = point.ar[0]
            aim = one_sided_aim(float(null[0]), side, options.point, family.nobs, self.space)
            statistic, pvalue = family.one_sided(null, np.array([aim]))[:, 0].tolist()
            name, details = f"point-optimal test, aimed at {aim:.4g}", details | {"point": aim}
            return ExactTestResult(statistic, pvalue, name, "exact", details=details)
        refuse_point(options.point)
        columns = [column[0] for column in family.both_sides(point)]
        details |= {
            n: tuple(c.tolist())
            for n, c in zip(("points", "shares", "statistics", "pvalues"), columns)
        }
        _, shares, statistics, pvalues = columns
        ratios = np.where(np.isnan(statistics), np.inf, pvalues / np.maximum(shares, 1e-300))
        pvalue = float(min(ratios.min(), 1.0))
        return ExactTestResult(
            float(statistics[np.argmin(ratios)]), pvalue, *self.describe(options), details=details
        )

    def _calibrated(self, target: Restrictions, options: Options) -> Calibrated:
        search = self.search(self.first_step(options))
        if not (self.equation.stationary and isinstance(search, LineSearch)):
            raise ValueError('method="calibrated" needs lags=1 and roots="stationary".')
        if len(target) > 1 or target.ar.any() or target.deltas:
            raise ValueError(
                'method="calibrated" takes one restriction on the regression coefficients.'
            )
        return Calibrated(self.equation, target, search, self._draws)

    @cached_property
    def _draws(self) -> Draws:
        return Draws(self.seed, self.draw_count, len(self.equation.endog))

    def test_coefficients(
        self, restrictions: Restrictions, side: int, options: Options
    ) -> ExactTestResult:
        if options.method == "liberal":
            raise ValueError('method="liberal" gives sets only. For its test, use bounds_test.')
        if options.method != "calibrated":
            return super().test_coefficients(restrictions, side, options)
        split = options.split or DEFAULT_SPLIT
        statistic, best = self._calibrated(restrictions, options).test(
            restrictions.values[0], side, split
        )
        details = {"split": split, "best_point": tuple(best.point.ar[0].tolist())}
        details |= self.simulation_details(1 - split)
        return ExactTestResult(
            statistic, best.value, "calibrated t test", "conservative", details=details
        )

    def coefficient_set(
        self, target: Restrictions, alpha: float, options: Options, gaps: bool
    ) -> ConfidenceSet:
        if options.method == "calibrated":
            split, calibrated = options.split or DEFAULT_SPLIT, self._calibrated(target, options)
            self.check_draws((1 - split) * alpha)
            pieces, name, guarantee = (
                calibrated.interval(alpha, split),
                "calibrated t interval",
                "conservative",
            )
        elif options.method == "liberal":
            steps = self.two_step(options)
            split, pieces = steps.split, steps.liberal_set(self.contrast(target), alpha)
            name, guarantee = "t intervals, intersected over the AR set", "liberal"
        else:
            return super().coefficient_set(target, alpha, options, gaps)
        return ConfidenceSet(
            tuple(pieces), alpha, guarantee, name, details={"searched": True, "split": split}
        )

    def bounds_test(
        self, restrictions: Restrictions, alpha: float, options: Options
    ) -> BoundsTestResult:
        if restrictions.separated()[0].rows.size:
            raise ValueError(
                "bounds_test is for regression coefficients. For the AR vector, use exact_test."
            )
        self.ar_options(options._replace(split=None))
        conservative = self.test_coefficients(restrictions, 0, options)
        contrast, steps = self.contrast(restrictions), self.two_step(options)
        reject_above = contrast.distribution.isf(steps.levels(alpha)[1])
        accept_below = contrast.distribution.isf(steps.liberal_level(alpha))
        found = steps.statistic_range(contrast, restrictions.values, alpha)
        least, most = found or (np.nan, np.nan)
        decision = "accept" if most <= accept_below else "inconclusive"
        details = conservative.details | {"least": least, "greatest": most}
        details |= {"reject_above": reject_above, "accept_below": accept_below}
        if found is None:
            details["notes"] = ("The AR set is empty: the data reject the model itself.",)
        return BoundsTestResult(
            conservative.statistic,
            conservative.pvalue,
            "generalised bounds test",
            "conservative",
            details=details,
            decision="reject" if conservative.pvalue <= alpha else decision,
            alpha=alpha,
        )
