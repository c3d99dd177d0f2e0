"""The wide regressions in the user's own columns, and the t tests that the paper builds on them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arexact.base.estimation import Equation
from arexact.kernel import line
from arexact.kernel.arrays import Array, norms, triangle
from arexact.kernel.design import dependent_columns
from arexact.kernel.family import TestFamily, normal_quantile
from arexact.kernel.lagpoly import ARPoints
from arexact.kernel.line import Interval
from arexact.kernel.search import WHOLE_LINE
from arexact.kernel.two_step import Fisher
from arexact.models.two_sided.joint import FTests
from arexact.models.two_sided.subsamples import regressor_terms, symmetric_sums


class WideRegression:
    """One subsample. Column ``i * k + j`` is term ``i`` of regressor ``j``; the sums come last.

    ``kept`` lists columns that span them all, and ``proper`` marks those in no dependence,
    whose coefficients mean the same whichever others are kept.
    """

    def __init__(self, equation: Equation, rows: Array, dynamic: bool) -> None:
        terms = regressor_terms(equation.exog, rows, equation.lags, dynamic)
        regressors = np.hstack(list(terms))
        self.rows, self.response = rows, equation.endog[rows]
        self.columns = np.column_stack(
            [regressors, *symmetric_sums(equation.endog, rows, equation.lags)]
        )
        self.kept: list[int] = []
        for column in range(regressors.shape[1]):
            if not dependent_columns(regressors[:, [*self.kept, column]]):
                self.kept.append(column)
        self.kept += range(regressors.shape[1], self.columns.shape[1])
        self.proper = np.ones(self.columns.shape[1], dtype=bool)
        self.proper[dependent_columns(regressors)] = False
        self.df_resid = len(rows) - len(self.kept)

    @cached_property
    def _fit(self) -> tuple[Array, Array]:
        """Coefficients and the root of their covariance, with zeros for the columns left out."""
        upper = triangle(np.column_stack([self.columns[:, self.kept], self.response]))
        root = np.zeros((self.columns.shape[1], len(self.kept)))
        root[self.kept] = np.linalg.inv(upper[:-1, :-1])
        return root @ upper[:-1, -1], root * (abs(upper[-1, -1]) / np.sqrt(self.df_resid))

    def statistic(self, weights: Array, values: Array) -> float:
        """The F statistic of ``weights @ coefficients = values``."""
        coefficients, root = self._fit
        scores = np.linalg.solve(triangle((weights @ root).T).T, weights @ coefficients - values)
        return float((scores**2).mean())

    def accepted(self, pencil: "Pencil", alpha: float) -> list[Interval]:
        """Fieller's set: the ``x`` at which the pencil's restriction is not rejected."""
        coefficients, root = self._fit
        level, slope = pencil.base @ coefficients, pencil.step @ coefficients - pencil.value
        critical = Fisher(1, self.df_resid).isf(alpha)
        base, step = pencil.base @ root, pencil.step @ root
        return line.quadratic_intervals(
            float(slope**2 - critical * norms(step) ** 2),
            float(2 * (level * slope - critical * base @ step)),
            float(level**2 - critical * norms(base) ** 2),
        )


@dataclass(frozen=True)
class Pencil:
    """The restriction ``(base + x * step) @ coefficients = x * value``.

    ``in_beta`` says that ``x`` is ``lambda / (1 + lambda^2)``.
    """

    base: Array
    step: Array
    value: float
    in_beta: bool = False


def coefficients_with_beta(betas: list[Interval]) -> list[Interval]:
    """Section 4.3: the ``lambda`` whose ``lambda / (1 + lambda^2)`` lies in the intervals."""
    pieces: list[Interval] = []
    for low, high in line.intersect(betas, [(-1.0, 1.0)]):
        above = line.quadratic_intervals(low, -1.0, low)
        pieces += line.intersect(above, line.quadratic_intervals(-high, 1.0, -high))
    return line.merge(pieces)


class OneLagTTests(TestFamily):
    """The t test of beta (section 4), and with ``intersection`` one for each proper regressor
    too (section 5.3), all joined by Bonferroni.
    """

    def __init__(
        self, regressions: list[WideRegression], dynamic: bool, intersection: bool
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
                own = regression.accepted(pencil, alpha * self.share)
                pieces = line.intersect(
                    pieces, coefficients_with_beta(own) if pencil.in_beta else own
                )
        return pieces


def direct_pencils(
    regressions: list[WideRegression], weights: Array, lags: int, dynamic: bool
) -> list[Pencil]:
    """Section 5.1: restrictions on ``b`` as restrictions on the wide regression.

    In the dynamic form the last lead has the coefficient ``-b * beta_p``. With AR errors the
    regressor itself has the coefficient ``b``.
    """
    size, width = regressions[0].columns.shape[1], weights.shape[1]
    rows = np.zeros((len(weights), size))
    first = lags * width if dynamic else 0
    rows[:, first : first + width] = weights
    if not all(regression.proper[rows.any(axis=0)].all() for regression in regressions):
        raise NoDirectTestError(
            'method="direct" does not exist for a constant, a trend, seasonal dummies or any '
            'regressor that is collinear with its leads. Use method="joint".'
        )
    step = np.eye(size)[-1] * dynamic
    return [Pencil(row, step, float(not dynamic)) for row in rows]


class NoDirectTestError(ValueError):
    """The wide regression cannot tell the regressor from its leads."""
