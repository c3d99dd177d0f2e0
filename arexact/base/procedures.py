"""The tests and sets of a model, on arrays. Each model fills in its own statistics."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from arexact.base.estimation import Equation
from arexact.base.layout import Restrictions
from arexact.base.options import choice, warn
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.outcome import ExactTestResult
from arexact.kernel import line, montecarlo
from arexact.kernel.arrays import Array
from arexact.kernel.lagpoly import ARPoints
from arexact.kernel.line_search import LineSearch
from arexact.kernel.search import Band, Best, OutsideSpaceError, Search
from arexact.kernel.two_step import Contrast, TwoStep


class Options(NamedTuple):
    """The keywords of one question; None stands for the default."""

    method: str | None = None
    point: float | None = None
    d1: float | None = None
    split: float | None = None
    subsample: int | None = None


class Procedures:
    """By default, hypotheses on part of the AR vector take the supremum of the p-value, and
    regression coefficients are projected in two steps.
    """

    # Whether the two steps of a projection are independent.
    independent_steps = True

    def __init__(self, equation: Equation, seed: int, draws: int) -> None:
        self.equation, self.space = equation, equation.space
        self.seed, self.draw_count = seed, draws
        self._searches: dict[Options, Search] = {}

    @property
    def ar_methods(self) -> tuple[str, ...]:
        """The methods for AR coefficients, the default first."""
        raise NotImplementedError

    @property
    def coefficient_methods(self) -> tuple[str, ...]:
        """Methods for regression coefficients, besides naming the test of the first step."""
        return ("projection",)

    def assumptions(self) -> str:
        """What the guarantees rest on, for the summary."""
        raise NotImplementedError

    def has_sides(self, options: Options) -> bool:
        """Whether a single restriction on the AR vector can be tested on one side."""
        raise NotImplementedError

    def make_search(self, options: Options) -> Search:
        """The search over the two-sided tests."""
        raise NotImplementedError

    def test_point(self, point: ARPoints, side: int, options: Options) -> ExactTestResult:
        """The test of a whole AR vector."""
        raise NotImplementedError

    def describe(self, options: Options) -> tuple[str, str]:
        """The name and the guarantee of the two-sided test of a whole AR vector."""
        raise NotImplementedError

    def simulation_details(self, share: float = 1.0) -> dict[str, Any]:
        """The details of a test whose simulated step has this share of alpha."""
        details: dict[str, Any] = {"seed": self.seed, "draws": self.draw_count}
        if not montecarlo.rejections(0.05 * share, self.draw_count):
            details["notes"] = (f"{self.draw_count} draws are too few to reject at 5%.",)
        return details

    def saved(self) -> dict[str, Any]:
        """Plain values from which a loaded result gets the same draws."""
        return {"first_draws": self._first_draws()}

    def restore(self, saved: dict[str, Any]) -> None:
        if not np.allclose(saved["first_draws"], self._first_draws(), rtol=1e-12, atol=0):
            warn(
                "This version of NumPy draws other numbers from the saved seed. New Monte Carlo "
                "answers are valid, but differ from those that the original would have given."
            )

    def _first_draws(self) -> Array:
        return next(iter(montecarlo.Draws(self.seed, 1, 4)))[0]

    def ar_options(self, options: Options) -> Options:
        """The options of a question about the AR vector, checked and with the default method."""
        if options.split is not None:
            raise ValueError("split applies to regression coefficients only.")
        method = self.ar_methods[0] if options.method is None else options.method
        return options._replace(method=choice("method", method, self.ar_methods))

    def first_step(self, options: Options) -> Options:
        """The options of the AR set behind a question about regression coefficients."""
        if options.method is not None:
            choice("method", options.method, (*self.coefficient_methods, *self.ar_methods))
        method = options.method if options.method in self.ar_methods else None
        return self.ar_options(options._replace(method=method, split=None))

    def options_for(self, target: Restrictions, options: Options) -> Options:
        """Of options meant for all parameters, those that apply to one."""
        return self.first_step(options) if target.only_ar else options

    def search(self, options: Options) -> Search:
        if options not in self._searches:
            self._searches[options] = self.make_search(options)
        return self._searches[options]

    def test(self, restrictions: Restrictions, side: int, options: Options) -> ExactTestResult:
        if not restrictions.only_ar:
            return self.test_coefficients(restrictions, side, options)
        options = self.ar_options(options)
        if side and not self.has_sides(options):
            raise ValueError(
                f'The {options.method!r} test has no sides here: use alternative="two-sided".'
            )
        if len(restrictions) < self.space.lags:
            return self.test_part(restrictions, side, options)
        point = self.space.member(np.linalg.solve(restrictions.ar, restrictions.values))
        if point is None:
            raise OutsideSpaceError(self.space)
        return self.test_point(point, side * int(np.sign(restrictions.ar[0, 0])), options)

    def test_part(self, restrictions: Restrictions, side: int, options: Options) -> ExactTestResult:
        """A hypothesis that leaves some of the AR vector free."""
        best = self.search(options).supremum(restrictions.null)
        return searched(self.test_point(best.point, 0, options), best)

    def test_order(self, restrictions: Restrictions, options: Options) -> ExactTestResult:
        """The hypothesis that the last AR coefficients are zero."""
        return self.test(restrictions, 0, options)

    def two_step(self, options: Options) -> TwoStep:
        search = self.search(self.first_step(options))
        return TwoStep(search, options.split or 0.5, self.independent_steps)

    def contrast(self, restrictions: Restrictions) -> Contrast:
        return self.equation.contrast(restrictions)

    def test_coefficients(
        self, restrictions: Restrictions, side: int, options: Options
    ) -> ExactTestResult:
        null, rest = restrictions.separated()
        contrast, steps = self.contrast(rest), self.two_step(options)
        best = steps.pvalue(contrast, rest.values, null, side)
        statistic = float(contrast.statistics(best.point, rest.values)[0])
        name = f"F test, projected over the {self.describe(self.first_step(options))[0]}"
        details: dict[str, Any] = {"split": steps.split}
        if null.dimension:
            details["best_point"] = tuple(best.point.ar[0].tolist())
        return ExactTestResult(statistic, best.value, name, "conservative", details=details)

    def confidence_set(
        self, target: Restrictions, alpha: float, options: Options, gaps: bool
    ) -> ConfidenceSet:
        if target.only_ar:
            return self.ar_set(target.ar[0], alpha, self.ar_options(options), gaps)
        return self.coefficient_set(target, alpha, options, gaps)

    def region_options(self, options: Options) -> Options:
        """The options whose search is the joint region."""
        return self.ar_options(options)

    def ar_set(self, weights: Array, alpha: float, options: Options, gaps: bool) -> ConfidenceSet:
        """The set for a combination of the AR coefficients."""
        return self.project_region(weights, alpha, options, gaps)

    def project_region(
        self, weights: Array, alpha: float, options: Options, gaps: bool = True
    ) -> ConfidenceSet:
        search = self.search(options)
        name, guarantee = self.region_guarantee(alpha, options)
        if isinstance(search, LineSearch):
            pieces = line.scaled(search.intervals(alpha), float(weights[0]))
            return ConfidenceSet(tuple(pieces), alpha, guarantee, name)
        pieces = search.union(Band.linear(weights), alpha, gaps=gaps)
        guarantee = "conservative" if guarantee == "exact" else guarantee
        return ConfidenceSet(tuple(pieces), alpha, guarantee, name, details={"searched": True})

    def region_guarantee(self, alpha: float, options: Options) -> tuple[str, str]:
        """As :meth:`describe`, at a level that a Monte Carlo test may not attain."""
        name, guarantee = self.describe(options)
        if self.search(options).family.rough and not self.check_draws(alpha):
            guarantee = "conservative"
        return name, guarantee

    def check_draws(self, alpha: float) -> bool:
        """Whether the draws attain a level exactly; warns if they cannot reach it at all."""
        ranks = montecarlo.rejections(alpha, self.draw_count)
        if not ranks:
            warn(
                f"draws={self.draw_count} is too few to reject at level {alpha:.4g}, so nothing "
                f"is rejected. Fit again with draws={int(np.ceil(1 / alpha - 1e-9)) - 1} or more."
            )
        return abs(ranks - alpha * (self.draw_count + 1)) < 1e-6

    def coefficient_set(
        self, target: Restrictions, alpha: float, options: Options, gaps: bool
    ) -> ConfidenceSet:
        return self.projected_set(self.contrast(target), alpha, options, gaps)

    def projected_set(
        self, contrast: Contrast, alpha: float, options: Options, gaps: bool, together: int = 1
    ) -> ConfidenceSet:
        steps = self.two_step(options)
        if steps.search.family.rough:
            self.check_draws(steps.levels(alpha)[0])
        pieces = steps.conservative_set(contrast, alpha, together=together, gaps=gaps)
        name = "t intervals, joined over the AR set"
        details = {"searched": True, "split": steps.split}
        return ConfidenceSet(tuple(pieces), alpha, "conservative", name, details=details)


def searched(at_best: ExactTestResult, best: Best) -> ExactTestResult:
    """The test at the best point of a search, as the test of the whole null."""
    guarantee = "conservative" if at_best.guarantee == "exact" else at_best.guarantee
    details = at_best.details | {"best_point": tuple(best.point.ar[0].tolist())}
    return replace(at_best, pvalue=best.value, guarantee=guarantee, details=details)
