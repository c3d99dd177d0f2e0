r"""The t tests of one AR coefficient, whose sets have a closed form.

The lead plus the lag has the coefficient :math:`\beta = \lambda / (1 + \lambda^2)`, whose t
statistic has Student's law. Solving its interval for :math:`\lambda` takes two quadratic
inequalities.

References
----------
[DufourTorres2000]_, equation (4.2), and sections 4.3 and 5.3.
"""

import numpy as np

from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.inversion import Inversion
from arexact.inference.method import Options
from arexact.inference.outcome import ExactTestResult
from arexact.kernel.intervals import (
    WHOLE_LINE,
    Interval,
    intersect,
    merge,
    quadratic_intervals,
    scaled,
)
from arexact.kernel.linalg import Array
from arexact.models.two_sided.base import SubsampleTests
from arexact.models.two_sided.nested import FTests
from arexact.models.two_sided.unrestricted import Pencil, UnrestrictedRegression
from arexact.processes.ar.lagpoly import ARPoints
from arexact.regression.restrictions import Restrictions
from arexact.search.base import Search
from arexact.search.family import TestFamily, normal_quantile
from arexact.search.vector import make_search


def coefficients_with_beta(betas: list[Interval]) -> list[Interval]:
    """Section 4.3: the ``lambda`` whose ``lambda / (1 + lambda^2)`` lies in the intervals."""
    pieces: list[Interval] = []
    for low, high in intersect(betas, [(-1.0, 1.0)]):
        above = quadratic_intervals(low, -1.0, low)
        pieces += intersect(above, quadratic_intervals(-high, 1.0, -high))
    return merge(pieces)


class OneLagTTests(TestFamily):
    """The t test of beta (section 4), and with ``intersection`` one for each proper regressor
    too (section 5.3), all joined by Bonferroni.
    """

    def __init__(
        self, regressions: list[UnrestrictedRegression], dynamic: bool, intersection: bool
    ) -> None:
        self.regressions = regressions
        unit = np.eye(regressions[0].columns.shape[1])
        width = len(unit) // 2
        proper = np.all([regression.proper for regression in regressions], axis=0)
        self.pencils = [Pencil(unit[-1], 0 * unit[0], 1.0, in_beta=True)]
        self.pencils += [
            Pencil(unit[width + column], unit[column], 0.0, in_beta=not dynamic)
            for column in range(width)
            if intersection and proper[column] and proper[width + column]
        ]
        self.share = 1 / (len(regressions) * len(self.pencils))

    def tests(self, points: ARPoints) -> FTests:
        pairs = [(regression, pencil) for regression in self.regressions for pencil in self.pencils]
        statistics = np.empty((len(points), len(pairs)))
        for row, value in enumerate(points.ar[:, 0]):
            for column, (regression, pencil) in enumerate(pairs):
                x = value / (1 + value**2) if pencil.in_beta else value
                weights = (pencil.base + x * pencil.step)[None]
                statistics[row, column] = regression.statistic(
                    weights, np.array([x * pencil.value])
                )
        df_resid = np.array([regression.df_resid for regression, _ in pairs])
        return FTests(statistics, np.ones_like(df_resid), df_resid)

    def scores(self, points: ARPoints) -> Array:
        return normal_quantile(self.tests(points).pvalues)

    def closed_form(self, alpha: float) -> list[Interval]:
        pieces = WHOLE_LINE
        for regression in self.regressions:
            for pencil in self.pencils:
                accepted = regression.accepted(pencil, alpha * self.share)
                pieces = intersect(
                    pieces, coefficients_with_beta(accepted) if pencil.in_beta else accepted
                )
        return pieces


class ClosedForm(SubsampleTests, Inversion):
    """``method="closed_form"``: the t test of beta alone."""

    label = "two-sided regression t test of beta"
    tests_regressors = False

    def _family(self, options: Options) -> OneLagTTests:
        return OneLagTTests(
            self.procedures.chosen(options), self.procedures.dynamic, self.tests_regressors
        )

    def tests_per_subsample(self, options: Options) -> int:
        return len(self._family(options).pencils)

    def make_search(self, options: Options) -> Search:
        return make_search(self._family(options), self.space, self.equation.metric)

    def test_point(self, point: ARPoints, side: int, options: Options) -> ExactTestResult:
        return self.result(self._family(options).tests(point), options)

    def confidence_set(
        self, target: Restrictions, alpha: float, options: Options, holes: bool
    ) -> ConfidenceSet:
        pieces = self._family(options).closed_form(alpha)
        pieces = intersect(pieces, [(-1.0, 1.0)] if self.space.bounded else WHOLE_LINE)
        name, guarantee = self.describe(options)
        return ConfidenceSet(tuple(scaled(pieces, float(target.ar[0, 0]))), alpha, guarantee, name)


class Intersection(ClosedForm):
    """``method="intersection"``: also a t test for each regressor."""

    label = "intersection of two-sided regression t tests"
    tests_regressors = True
