r"""The locally best invariant test of one AR coefficient, and Sargan and Bhargava's test.

The first is the slope of the invariant likelihood at the null, :math:`\hat u' A \hat u / RSS_0`
with :math:`A` the derivative of the precision. The second is the Durbin-Watson statistic of the
least-squares residuals, under a unit root. Each is a ratio of quadratic forms in normals.

References
----------
[DufourKing1991]_, Theorems 1 and 4, equations (5) and (17), and section 4.
"""

import contextlib
from collections.abc import Callable

import numpy as np

from arexact.inference.method import NoSuchTestError, Options
from arexact.kernel.distributions.mgf_inversion import Tails
from arexact.kernel.linalg import Array
from arexact.models.ar_errors import quadratic_ratios
from arexact.models.ar_errors.base import EqualTailed, EqualTailedFamily
from arexact.models.ar_errors.quadratic_ratios import Ratio, Residuals
from arexact.processes.ar.lagpoly import ARPoints
from arexact.regression.equations import ErrorsEquation
from arexact.search.family import TestFamily


class QuadraticRatioFamily(EqualTailedFamily):
    """The locally best or the Sargan-Bhargava test."""

    share = 0.5

    def __init__(self, equation: ErrorsEquation, build: Callable[[Residuals], Ratio]) -> None:
        self.equation = equation
        self.build = build

    def evaluate(self, points: ARPoints) -> tuple[Array, Tails]:
        equation = self.equation
        rows = []
        for null in points.ar[:, 0].tolist():
            residuals = Residuals(equation, null)
            ratio = self.build(residuals)
            value = float(ratio.value(residuals.of(equation.regression.columns[:, -1])))
            rows.append((value * ratio.scale, *ratio.tails(value)))
        statistics, smaller, larger = np.array(rows).T[:, :, None]
        return statistics, Tails(larger, smaller)


class LocallyBestInSets(QuadraticRatioFamily):
    """Where the locally best test does not exist it rejects nothing, so the set keeps the value."""

    def scores(self, points: ARPoints) -> Array:
        scores = np.zeros((len(points), 2))
        for row in range(len(points)):
            with contextlib.suppress(NoSuchTestError):
                scores[row] = super().scores(points[row : row + 1])
        return scores


class LocallyBest(EqualTailed):
    """``method="lbi"``."""

    label = "locally best test"

    def ratio(self, residuals: Residuals) -> Ratio:
        return quadratic_ratios.locally_best(residuals)

    def statistics(self) -> EqualTailedFamily:
        return QuadraticRatioFamily(self.equation, self.ratio)

    def family(self, options: Options) -> TestFamily:
        return LocallyBestInSets(self.equation, self.ratio)


class SarganBhargava(LocallyBest):
    """``method="sb"``: approximately locally best, for the unit root only."""

    label = "Sargan-Bhargava test"

    def ratio(self, residuals: Residuals) -> Ratio:
        return quadratic_ratios.sargan_bhargava(residuals)

    def family(self, options: Options) -> TestFamily:
        raise ValueError("The Sargan-Bhargava test is for the unit root only: it has no set.")
