"""What the methods of two-sided autoregressions share: Bonferroni over the subsamples."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np

from arexact._validation import check_int
from arexact.inference.method import Method, Options
from arexact.inference.outcome import ExactTestResult
from arexact.models.two_sided.nested import FTests
from arexact.regression.restrictions import Restrictions

if TYPE_CHECKING:
    from arexact.models.two_sided.procedures import TwoSidedProcedures


class SubsampleTests(Method):
    """With ``m`` tests, the p-value is ``min(1, m min p)``; a single test is exact."""

    procedures: "TwoSidedProcedures"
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
        statistics, pvalues = tests.statistics.ravel(), tests.pvalues.ravel()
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
