r"""Inference on AR coefficients, from a test of the whole AR vector.

If :math:`p(\phi)` is a valid p-value for each vector, then :math:`\{\phi : p(\phi) > \alpha\}` is a
confidence region. Its projections cover at least as often, all at once, and a composite null has
the valid p-value :math:`\sup_{\phi \in H_0} p(\phi)`.

References
----------
[KivietDufour1997]_, equations (40) to (43).
"""

from dataclasses import replace

import numpy as np

from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.method import Context, Method, Options
from arexact.inference.outcome import ExactTestResult
from arexact.inference.responses import ResponseRegion
from arexact.kernel.intervals import scaled
from arexact.kernel.linalg import Array
from arexact.processes.ar.lagpoly import ARPoints
from arexact.regression.restrictions import Restrictions
from arexact.search.base import Band, Best, Search, member
from arexact.search.scalar import ScalarSearch
from arexact.search.vector import VectorSearch


class Inversion(Method):
    """A method for the AR coefficients, given by its test of a whole AR vector."""

    def __init__(self, procedures: Context) -> None:
        super().__init__(procedures)
        self._searches: dict[Options, Search] = {}

    def has_sides(self) -> bool:
        """Whether a single restriction can be tested on one side."""
        return True

    def describe(self, options: Options) -> tuple[str, str]:
        """The name and the guarantee of the two-sided test of a whole AR vector."""
        raise NotImplementedError

    def test_point(self, point: ARPoints, side: int, options: Options) -> ExactTestResult:
        """The test of a whole AR vector."""
        raise NotImplementedError

    def make_search(self, options: Options) -> Search:
        """The search over the two-sided tests."""
        raise NotImplementedError

    def search(self, options: Options) -> Search:
        if options not in self._searches:
            self._searches[options] = self.make_search(options)
        return self._searches[options]

    def test(self, restrictions: Restrictions, side: int, options: Options) -> ExactTestResult:
        if side and not self.has_sides():
            raise ValueError(
                f'The {options.method!r} test has no sides here: use alternative="two-sided".'
            )
        if len(restrictions) < self.space.lags:
            return self.test_part(restrictions, side, options)
        point = member(self.space, np.linalg.solve(restrictions.ar, restrictions.values))
        return self.test_point(point, side * int(np.sign(restrictions.ar[0, 0])), options)

    def test_part(self, restrictions: Restrictions, side: int, options: Options) -> ExactTestResult:
        """A hypothesis that leaves some of the AR vector free."""
        best = self.search(options).supremum(restrictions.null)
        return searched(self.test_point(best.point, 0, options), best)

    def test_order(self, restrictions: Restrictions, options: Options) -> ExactTestResult:
        """The hypothesis that the last AR coefficients are zero."""
        return self.test(restrictions, 0, options)

    def confidence_set(
        self, target: Restrictions, alpha: float, options: Options, holes: bool
    ) -> ConfidenceSet:
        return self.project_region(target.ar[0], alpha, options, holes)

    def region_options(self, options: Options) -> Options:
        """The options whose search is the joint region."""
        return options

    def response_region(self, alpha: float, options: Options) -> ResponseRegion:
        """With several lags: the joint region, for impulse responses and half-lives."""
        search = self.search(options)
        assert isinstance(search, VectorSearch)
        return ResponseRegion(search, alpha, *self.region_guarantee(alpha, options))

    def project_region(
        self, weights: Array, alpha: float, options: Options, holes: bool = True
    ) -> ConfidenceSet:
        search = self.search(options)
        name, guarantee = self.region_guarantee(alpha, options)
        if isinstance(search, ScalarSearch):
            pieces = scaled(search.intervals(alpha), float(weights[0]))
            return ConfidenceSet(tuple(pieces), alpha, guarantee, name)
        pieces = search.union(Band.linear(weights), alpha, holes=holes)
        guarantee = "conservative" if guarantee == "exact" else guarantee
        return ConfidenceSet(tuple(pieces), alpha, guarantee, name, details={"searched": True})

    def region_guarantee(self, alpha: float, options: Options) -> tuple[str, str]:
        """As :meth:`describe`, at a level that a Monte Carlo test may not attain."""
        name, guarantee = self.describe(options)
        if self.search(options).family.is_step_function and not self.procedures.check_draws(alpha):
            guarantee = "conservative"
        return name, guarantee


def searched(at_best: ExactTestResult, best: Best) -> ExactTestResult:
    """The test at the best point of a search, as the test of the whole null."""
    guarantee = "conservative" if at_best.guarantee == "exact" else at_best.guarantee
    details = at_best.details | {"best_point": tuple(best.point.ar[0].tolist())}
    return replace(at_best, pvalue=best.value, guarantee=guarantee, details=details)
