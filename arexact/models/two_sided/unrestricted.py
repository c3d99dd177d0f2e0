"""The unrestricted two-sided regressions in the user's own columns, and their F statistics."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arexact.kernel.distributions.fisher import Fisher
from arexact.kernel.intervals import Interval, quadratic_intervals
from arexact.kernel.linalg import Array, norms, qr_r
from arexact.models.two_sided.subsamples import regressor_terms, symmetric_sums
from arexact.regression.design import dependent_columns
from arexact.regression.equations import Equation


class UnrestrictedRegression:
    """One subsample. Column ``i * k + j`` is term ``i`` of regressor ``j``; the sums come last.

    ``kept`` lists columns that span them all, and ``proper`` marks those in no dependence,
    whose coefficients mean the same whichever others are kept.
    """

    def __init__(self, equation: Equation, rows: Array, dynamic: bool) -> None:
        terms = regressor_terms(equation.exog, rows, equation.lags, dynamic)
        regressors = np.hstack(list(terms))
        self.rows = rows
        self.response = equation.endog[rows]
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
        upper = qr_r(np.column_stack([self.columns[:, self.kept], self.response]))
        cov_sqrt = np.zeros((self.columns.shape[1], len(self.kept)))
        cov_sqrt[self.kept] = np.linalg.inv(upper[:-1, :-1])
        return cov_sqrt @ upper[:-1, -1], cov_sqrt * (abs(upper[-1, -1]) / np.sqrt(self.df_resid))

    def statistic(self, weights: Array, values: Array) -> float:
        """The F statistic of ``weights @ coefficients = values``."""
        coefficients, cov_sqrt = self._fit
        scores = np.linalg.solve(qr_r((weights @ cov_sqrt).T).T, weights @ coefficients - values)
        return float((scores**2).mean())

    def accepted(self, pencil: "Pencil", alpha: float) -> list[Interval]:
        """Fieller's set: the ``x`` at which the pencil's restriction is not rejected."""
        coefficients, cov_sqrt = self._fit
        level = pencil.base @ coefficients
        slope = pencil.step @ coefficients - pencil.value
        critical = Fisher(1, self.df_resid).isf(alpha)
        base = pencil.base @ cov_sqrt
        step = pencil.step @ cov_sqrt
        return quadratic_intervals(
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
