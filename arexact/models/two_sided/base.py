"""What the methods of two-sided autoregressions share: the subsamples, and Bonferroni over them."""

from functools import cached_property
from typing import ClassVar

import numpy as np

from arexact._validation import check_int
from arexact.inference.method import Method, Options
from arexact.inference.outcome import ExactTestResult
from arexact.inference.procedures import Procedures
from arexact.models.two_sided import subsamples
from arexact.models.two_sided.nested import FTests
from arexact.models.two_sided.unrestricted import UnrestrictedRegression
from arexact.regression.equations import DynamicEquation
from arexact.regression.restrictions import Restrictions


class SharedRegressions(Procedures):
    """The regressions on the subsamples, which every method reads."""

    @property
    def dynamic(self) -> bool:
        return isinstance(self.equation, DynamicEquation)

    @cached_property
    def rotated(self) -> subsamples.RotatedSubsamples:
        return subsamples.rotated(self.equation, self.dynamic)

    @cached_property
    def regressions(self) -> list[UnrestrictedRegression]:
        rows = subsamples.rows_of(len(self.equation.endog), self.space.lags)
        return [
            UnrestrictedRegression(self.equation, subsample_rows, self.dynamic)
            for subsample_rows in rows
        ]

    def chosen(self, options: Options) -> list[UnrestrictedRegression]:
        return (
            self.regressions if options.subsample is None else [self.regressions[options.subsample]]
        )


class SubsampleTests(Method):
    """With ``m`` tests, the p-value is ``min(1, m min p)``; a single test is exact."""

    procedures: SharedRegressions
    label: ClassVar[str]

    def check(self, options: Options) -> None:
        if options.subsample is not None:
            check_int("subsample", options.subsample, 0, self.space.lags)

    def has_sides(self) -> bool:
        return False

    def tests_per_subsample(self, options: Options) -> int:
        return 1

    def describe(self, options: Options) -> tuple[str, str]:
        if options.subsample is None:
            return self.label, "conservative"
        guarantee = "exact" if self.tests_per_subsample(options) == 1 else "conservative"
        return f"{self.label}, subsample {options.subsample}", guarantee

    def result(self, tests: FTests, options: Options) -> ExactTestResult:
        statistics = tests.statistics.ravel()
        pvalues = tests.pvalues.ravel()
        details = {
            "statistics": tuple(statistics.tolist()),
            "pvalues": tuple(pvalues.tolist()),
            "df": tuple(zip(tests.df_tested.tolist(), tests.df_resid.tolist())),
        }
        pvalue = float(min(len(pvalues) * pvalues.min(), 1.0))
        return ExactTestResult(
            float(statistics[np.argmin(pvalues)]), pvalue, *self.describe(options), details=details
        )


def check_coefficient_question(restrictions: Restrictions, side: int = 0) -> None:
    if restrictions.deltas:
        raise ValueError("The delta.* parameters have tests and sets in ARErrorsRegression only.")
    if side:
        raise ValueError('The F tests of TwoSidedAR have no sides: use alternative="two-sided".')
