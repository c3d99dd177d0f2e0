"""The point-optimal invariant test of one AR coefficient.

Against a given alternative, the most powerful invariant test rejects for small values of
:math:`RSS_1 / RSS_0`, the GLS residual sums of squares under the alternative and the null. It is a
ratio of quadratic forms in normals, whose law is free of the regression coefficients and the scale.

References
----------
[DufourKing1991]_, Theorems 2 and 5.
"""

from typing import Any

import numpy as np

from arexact.inference.method import Options
from arexact.inference.outcome import ExactTestResult
from arexact.kernel.distributions.mgf_inversion import FOR_SEARCHES, REPORTED, Accuracy
from arexact.kernel.linalg import TINY, Array
from arexact.models.ar_errors import quadratic_ratios
from arexact.models.ar_errors.alternatives import (
    NEGLIGIBLE_SHARE,
    default_alternatives,
    one_sided_alternative,
)
from arexact.models.ar_errors.base import ErrorsInversion, Tail
from arexact.models.ar_errors.point_optimal import PointOptimalStatistic
from arexact.models.ar_errors.quadratic_ratios import Residuals
from arexact.processes.ar.lagpoly import ARPoints
from arexact.regression.equations import ErrorsEquation
from arexact.search.base import Search
from arexact.search.family import TestFamily, normal_quantile


class PointOptimalFamily(TestFamily):
    """Two point-optimal tests, one on each side of the null, with unequal shares of alpha."""

    share = 0.5
    cheap = False

    def __init__(self, equation: ErrorsEquation, d1: float) -> None:
        self.equation = equation
        self.space = equation.space
        self.d1 = d1
        self._tests = PointOptimalStatistic(equation.regression)
        self.nobs = len(equation.endog)

    def one_sided(self, null: Array, alternative: Array, accuracy: Accuracy = REPORTED) -> Array:
        """Statistics and p-values, as two rows; from eigenvalues where the fast route declines."""
        answers = np.full((2, len(null)), np.nan)
        equation = self.equation
        if equation.dates is None:
            statistics, tails = self._tests.evaluate(null, alternative, self.d1, accuracy)
            answers = np.array([statistics, tails.upper])
        for row in np.flatnonzero(np.isnan(answers[1])):
            residuals = Residuals(equation, float(null[row]))
            ratio = quadratic_ratios.point_optimal(residuals, float(alternative[row]), self.d1)
            value = float(ratio.value(residuals.of(equation.regression.columns[:, -1])))
            answers[:, row] = value, ratio.tails(value)[0]
        return answers

    def both_sides(
        self, points: ARPoints, accuracy: Accuracy = REPORTED
    ) -> tuple[Array, Array, Array, Array]:
        """Alternatives, shares, statistics and p-values: a column for below and one above."""
        null = points.ar[:, 0]
        below, above, share = default_alternatives(null, self.nobs, self.space)
        alternatives = np.column_stack([below, above])
        shares = np.column_stack([1 - share, share])
        used = shares > NEGLIGIBLE_SHARE
        statistics = np.full(alternatives.shape, np.nan)
        pvalues = np.ones(alternatives.shape)
        nulls = np.column_stack([null, null])[used]
        statistics[used], pvalues[used] = self.one_sided(nulls, alternatives[used], accuracy)
        return alternatives, shares, statistics, pvalues

    def scores(self, points: ARPoints) -> Array:
        _, shares, _, pvalues = self.both_sides(points, FOR_SEARCHES)
        ratios = np.maximum(pvalues, TINY) / np.maximum(shares, NEGLIGIBLE_SHARE)
        # Past a p-value of 1 the quantile is continued by a logarithm, to stay smooth.
        return np.where(
            ratios < 1, normal_quantile(ratios / 2), np.sqrt(np.pi / 2) * np.log(ratios)
        )


class PointOptimal(ErrorsInversion):
    """``method="poi"``: exact on one side, and conservative as the union of two sides."""

    label = "point-optimal test"

    def check(self, options: Options) -> None:
        if options.d1 not in (None, 1.0) and self.equation.stationary:
            raise ValueError('d1 sets the start, which roots="stationary" fixes already.')
        if options.d1 is not None and options.d1 <= 0:
            raise ValueError(f"d1 must be positive, not {options.d1:g}.")

    def describe(self, options: Options) -> tuple[str, str]:
        return f"unequal-tailed {self.label}", "conservative"

    def family(self, options: Options) -> PointOptimalFamily:
        return PointOptimalFamily(self.equation, options.d1 or 1.0)

    def make_search(self, options: Options) -> Search:
        _refuse_point(options)
        return super().make_search(options)

    def test_point(self, point: ARPoints, side: int, options: Options) -> ExactTestResult:
        family = self.family(options)
        details: dict[str, Any] = {} if self.equation.stationary else {"d1": family.d1}
        if side:
            null = point.ar[0]
            other = one_sided_alternative(
                float(null[0]), side, options.point, family.nobs, self.space
            )
            statistic, pvalue = family.one_sided(null, np.array([other]))[:, 0].tolist()
            name = f"{self.label}, most powerful against {other:.4g}"
            details = details | {"point": other}
            return ExactTestResult(statistic, pvalue, name, "exact", details=details)
        _refuse_point(options)
        columns = [column[0] for column in family.both_sides(point)]
        names = "points", "shares", "statistics", "pvalues"
        details |= {name: tuple(column.tolist()) for name, column in zip(names, columns)}
        _, shares, statistics, pvalues = columns
        ratios = np.where(np.isnan(statistics), np.inf, pvalues / np.maximum(shares, TINY))
        statistic = float(statistics[np.argmin(ratios)])
        pvalue = float(min(ratios.min(), 1.0))
        return ExactTestResult(statistic, pvalue, *self.describe(options), details=details)

    def rejection_tails(self, residuals: Residuals, side: int, options: Options) -> list[Tail]:
        null = residuals.null
        nobs = len(self.equation.endog)
        if side:
            shares = [(one_sided_alternative(null, side, options.point, nobs, self.space), 1.0)]
        else:
            _refuse_point(options)
            below, above, share = default_alternatives(np.array([null]), nobs, self.space)
            shares = [(float(below[0]), float(1 - share[0])), (float(above[0]), float(share[0]))]
        return [
            Tail(quadratic_ratios.point_optimal(residuals, other, options.d1 or 1.0), 0, share)
            for other, share in shares
            if share > NEGLIGIBLE_SHARE
        ]


def _refuse_point(options: Options) -> None:
    if options.point is not None:
        raise ValueError('point is for a one-sided test: add alternative="smaller" or "larger".')
