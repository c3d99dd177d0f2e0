"""The liberal set and the generalised bounds test for regression coefficients.

Over a set for the AR vector, the F statistic has a least and a greatest value. The test rejects if
the least is significant at the conservative level, accepts if the greatest is not significant at
the liberal level, and is otherwise inconclusive.

References
----------
[DufourNeifar2003]_, equations (5.2) to (5.5).
"""

import numpy as np

from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.method import Options
from arexact.inference.outcome import BoundsTestResult, ExactTestResult
from arexact.inference.projection import Projection
from arexact.regression.restrictions import Restrictions


class Liberal(Projection):
    """``method="liberal"``: a set that covers at most as often as it says, and the bounds test."""

    def test(self, restrictions: Restrictions, side: int, options: Options) -> ExactTestResult:
        raise ValueError('method="liberal" gives sets only. For its test, use bounds_test.')

    def confidence_set(
        self, target: Restrictions, alpha: float, options: Options, holes: bool
    ) -> ConfidenceSet:
        steps = self.two_step(options)
        pieces = steps.liberal_set(self.contrast(target), alpha)
        name = "t intervals, intersected over the AR set"
        details = {"searched": True, "split": steps.split}
        return ConfidenceSet(tuple(pieces), alpha, "liberal", name, details=details)

    def bounds_test(
        self, restrictions: Restrictions, alpha: float, options: Options
    ) -> BoundsTestResult:
        if restrictions.separated()[0].rows.size:
            raise ValueError(
                "bounds_test is for regression coefficients. For the AR vector, use exact_test."
            )
        self.procedures.ar_method(options._replace(split=None))
        conservative = super().test(restrictions, 0, options)
        contrast = self.contrast(restrictions)
        steps = self.two_step(options)
        reject_above = contrast.distribution.isf(steps.levels(alpha)[1])
        accept_below = contrast.distribution.isf(steps.liberal_level(alpha))
        statistic_range = steps.statistic_range(contrast, restrictions.values, alpha)
        least, most = statistic_range or (np.nan, np.nan)
        decision = "accept" if most <= accept_below else "inconclusive"
        details = conservative.details | {"least": least, "greatest": most}
        details |= {"reject_above": reject_above, "accept_below": accept_below}
        if statistic_range is None:
            details["notes"] = ("The AR set is empty: the data reject the model itself.",)
        return BoundsTestResult(
            conservative.statistic,
            conservative.pvalue,
            "generalised bounds test",
            "conservative",
            details=details,
            decision="reject" if conservative.pvalue <= alpha else decision,
            alpha=alpha,
        )
