"""The two-sided tests of an AR vector, as families that the searches can follow."""

import contextlib

import numpy as np

from arexact.base.estimation import ErrorsEquation
from arexact.kernel import durbin_watson
from arexact.kernel.arrays import TINY, Array, in_batches, span
from arexact.kernel.contour import FOR_SEARCHES, REPORTED, Accuracy, Tails
from arexact.kernel.family import TestFamily, normal_quantile
from arexact.kernel.lagpoly import ARPoints
from arexact.models.ar_errors import dense
from arexact.models.ar_errors.aims import NEGLIGIBLE_SHARE, default_aims
from arexact.models.ar_errors.point_optimal import PointOptimal


class PointOptimalFamily(TestFamily):
    """Two point-optimal tests, aimed below and above the null, with unequal shares of alpha."""

    share = 0.5
    cheap = False

    def __init__(self, equation: ErrorsEquation, d1: float) -> None:
        self.equation, self.space, self.d1 = equation, equation.space, d1
        self._tests, self.nobs = PointOptimal(equation.regression), len(equation.endog)

    def one_sided(self, null: Array, aim: Array, accuracy: Accuracy = REPORTED) -> Array:
        """Statistics and p-values, as two rows; from eigenvalues where the fast route declines."""
        statistics, tails = self._tests.evaluate(null, aim, self.d1, accuracy)
        answers, equation = np.array([statistics, tails.upper]), self.equation
        for row in np.flatnonzero(np.isnan(tails.upper)):
            residuals = dense.Residuals(equation.design, float(null[row]), equation.stationary)
            ratio = dense.point_optimal(residuals, float(aim[row]), self.d1)
            value = float(ratio.value(residuals.of(equation.regression.columns[:, -1])))
            answers[:, row] = value, ratio.tails(value)[0]
        return answers

    def both_sides(
        self, points: ARPoints, accuracy: Accuracy = REPORTED
    ) -> tuple[Array, Array, Array, Array]:
        """Aims, shares, statistics and p-values, each (points, 2) for below and above."""
        null = points.ar[:, 0]
        below, above, share = default_aims(null, self.nobs, self.space)
        aims, shares = np.column_stack([below, above]), np.column_stack([1 - share, share])
        used = shares > NEGLIGIBLE_SHARE
        statistics, pvalues = np.full(aims.shape, np.nan), np.ones(aims.shape)
        nulls = np.column_stack([null, null])[used]
        statistics[used], pvalues[used] = self.one_sided(nulls, aims[used], accuracy)
        return aims, shares, statistics, pvalues

    def scores(self, points: ARPoints) -> Array:
        _, shares, _, pvalues = self.both_sides(points, FOR_SEARCHES)
        ratios = np.maximum(pvalues, TINY) / np.maximum(shares, NEGLIGIBLE_SHARE)
        # Past a p-value of 1 the quantile is continued by a logarithm, to stay smooth.
        return np.where(
            ratios < 1, normal_quantile(ratios / 2), np.sqrt(np.pi / 2) * np.log(ratios)
        )


class EqualTailed(TestFamily):
    """Statistics that are small when the filtered errors are positively autocorrelated."""

    cheap = False

    def evaluate(self, points: ARPoints) -> tuple[Array, Tails]:
        """Statistics (points, m) and their tails; ``upper`` is the chance of a smaller one."""
        raise NotImplementedError

    def scores(self, points: ARPoints) -> Array:
        scores = self.evaluate(points)[1].normal_scores()
        return np.hstack([scores, -scores])


class DenseFamily(EqualTailed):
    """The locally best or the Sargan-Bhargava test."""

    share = 0.5

    def __init__(self, equation: ErrorsEquation, method: str) -> None:
        self.equation, self.build = equation, dense.WITHOUT_AIM[method]

    def evaluate(self, points: ARPoints) -> tuple[Array, Tails]:
        equation, rows = self.equation, []
        for null in points.ar[:, 0].tolist():
            residuals = dense.Residuals(equation.design, null, equation.stationary)
            ratio = self.build(residuals)
            value = float(ratio.value(residuals.of(equation.regression.columns[:, -1])))
            rows.append((value * ratio.scale, *ratio.tails(value)))
        statistics, smaller, larger = np.array(rows).T[:, :, None]
        return statistics, Tails(larger, smaller)


class LocallyBestInSets(DenseFamily):
    """Where the locally best test does not exist it rejects nothing, so the set keeps the value."""

    def scores(self, points: ARPoints) -> Array:
        scores = np.zeros((len(points), 2))
        for row in range(len(points)):
            with contextlib.suppress(dense.NoSuchTestError):
                scores[row] = super().scores(points[row : row + 1])
        return scores


class DurbinWatsonFamily(EqualTailed):
    """Durbin-Watson tests at lags 1 to p on the filtered regression, with alpha split evenly."""

    guided = True

    def __init__(self, equation: ErrorsEquation) -> None:
        self.regression = equation.regression
        self.lags = range(1, equation.lags + 1)
        self.share = 1 / (2 * equation.lags)

    def _regressions(self, points: ARPoints) -> tuple[Array, Array]:
        """Statistics, and orthonormal bases of the filtered regressors."""
        orthonormal = np.linalg.qr(self.regression.rows(points))[0]
        return durbin_watson.statistics(orthonormal[:, :, -1], self.lags), orthonormal[:, :, :-1]

    def evaluate(self, points: ARPoints) -> tuple[Array, Tails]:
        def of(part: slice) -> Array:
            statistics, bases = self._regressions(points[part])
            tails = durbin_watson.tails(statistics, bases, self.lags)
            return np.stack(
                [statistics, *(tail.reshape(statistics.shape) for tail in tails)], axis=2
            )

        table = in_batches(of, len(points), self.regression.columns.size * len(self.lags))
        return table[:, :, 0], Tails(table[:, :, 1], table[:, :, 2])

    def guide(self, points: ARPoints) -> Array:
        scores = in_batches(
            lambda part: durbin_watson.approximate_scores(
                *self._regressions(points[part]), self.lags
            ),
            len(points),
            self.regression.columns.size,
        )
        return np.hstack([scores, -scores])


class AnyStartDurbinWatson(DurbinWatsonFamily):
    """Dufour and King's G2 form for one lag: the first row stays, with a dummy of its own."""

    def evaluate(self, points: ARPoints) -> tuple[Array, Tails]:
        # The rank falls at a unit root, so the points cannot share one array.
        evaluate = super().evaluate
        parts = [evaluate(points[row : row + 1]) for row in range(len(points))]
        statistics, tails = zip(*parts)
        return np.vstack(statistics), Tails(*map(np.vstack, zip(*tails)))

    def _regressions(self, points: ARPoints) -> tuple[Array, Array]:
        design, rows = self.regression.design, self.regression.rows(points)[0]
        if abs(points.ar[0, 0]) == 1:
            reached = span(design.filter_on_fixed(points.polynomials[0]))
            rows = np.hstack([rows[:, : design.fixed] @ reached, rows[:, design.fixed :]])
        padded = np.pad(np.linalg.qr(rows)[0], ((1, 0), (1, 0)))[None]
        padded[0, 0, 0] = 1
        return durbin_watson.statistics(padded[:, :, -1], self.lags), padded[:, :, :-1]
