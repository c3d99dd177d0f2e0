"""The direct test of regression coefficients.

A value of :math:`b` is a linear restriction on each two-sided regression, whatever the AR vector.
Its F statistic has the classical law, and inverting it gives Fieller's set.

References
----------
[DufourTorres2000]_, section 5.1.
"""

import numpy as np

from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.method import Options
from arexact.inference.outcome import ExactTestResult
from arexact.kernel.intervals import WHOLE_LINE, intersect
from arexact.kernel.linalg import Array
from arexact.models.two_sided.base import SubsampleTests, check_coefficient_question
from arexact.models.two_sided.nested import FTests
from arexact.models.two_sided.unrestricted import Pencil, UnrestrictedRegression
from arexact.regression.restrictions import Restrictions


class NoDirectTestError(ValueError):
    """The unrestricted regression cannot tell the regressor from its leads."""


def direct_pencils(
    regressions: list[UnrestrictedRegression], weights: Array, lags: int, dynamic: bool
) -> list[Pencil]:
    """Section 5.1: restrictions on ``b`` as restrictions on the unrestricted regression.

    In the dynamic form the last lead has the coefficient ``-b * beta_p``. With AR errors the
    regressor itself has the coefficient ``b``.
    """
    size = regressions[0].columns.shape[1]
    width = weights.shape[1]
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


class Direct(SubsampleTests):
    """``method="direct"``, which needs no search."""

    label = "direct two-sided regression test"

    def _pencils(self, restrictions: Restrictions, options: Options) -> list[Pencil]:
        if restrictions.ar.any():
            raise ValueError(
                'method="direct" tests regression coefficients only. Use method="joint".'
            )
        return direct_pencils(
            self.procedures.chosen(options),
            restrictions.coefficients,
            self.space.lags,
            self.procedures.dynamic,
        )

    def applies_to(self, target: Restrictions, options: Options) -> bool:
        try:
            self._pencils(target, options)
        except NoDirectTestError:
            return False
        return True

    def test(self, restrictions: Restrictions, side: int, options: Options) -> ExactTestResult:
        check_coefficient_question(restrictions, side)
        pencils = self._pencils(restrictions, options)
        chosen = self.procedures.chosen(options)
        weights = np.array([p.base + x * p.step for p, x in zip(pencils, restrictions.values)])
        values = restrictions.values * pencils[0].value
        statistics = np.array([regression.statistic(weights, values) for regression in chosen])
        df_resid = np.array([regression.df_resid for regression in chosen])
        return self.result(
            FTests(statistics, np.full_like(df_resid, len(values)), df_resid), options
        )

    def confidence_set(
        self, target: Restrictions, alpha: float, options: Options, holes: bool
    ) -> ConfidenceSet:
        check_coefficient_question(target)
        (pencil,) = self._pencils(target, options)
        chosen = self.procedures.chosen(options)
        pieces = WHOLE_LINE
        for regression in chosen:
            pieces = intersect(pieces, regression.accepted(pencil, alpha / len(chosen)))
        name, guarantee = self.describe(options)
        return ConfidenceSet(tuple(pieces), alpha, guarantee, name)
