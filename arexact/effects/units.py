"""An effect in the outcome's own units, where that is not linear in the coefficients.

With one term of the intervention it is a monotone function of one coefficient, and has the image of
that coefficient's set. With several, its set is its range over their joint set.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from arexact.fitting.fit import Fit
from arexact.fitting.procedures import calibrated_procedures
from arexact.inference.answers import WALD
from arexact.inference.calibration.calibrator import subspace_key
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.effect import Answer
from arexact.inference.grid.joint_range import joint_range, largest_on_zero_set
from arexact.inference.method import Options
from arexact.inference.wald import wald_moments
from arexact.kernel.linalg import Array, span
from arexact.specification.outcomes.outcome import Outcome


class ChangeInUnits:
    """The change that the intervention made, as a function of ``directions @ b``."""

    def __init__(self, outcome: Outcome, observed: Array, shares: Array, loads: Array) -> None:
        """Each cell has its observed outcome, its share of the mean or the total, and its ``w``."""
        self.directions = np.zeros((1, loads.shape[1]))
        counted = (observed > 0) & loads.any(axis=1)
        loads = loads[counted]
        self._outcome = outcome
        self._observed = observed[counted, None]
        self._shares = shares[counted]
        if counted.any():
            self.directions = np.array(subspace_key(span(loads.T).T))
            if len(self.directions) == 1:
                self.directions = loads[:1]
        self._multiples = loads @ np.linalg.pinv(self.directions)
        self.is_monotone = len(self.directions) == 1 and bool((self._multiples > 0).all())

    def __call__(self, values: Array) -> Array:
        """The change at values (m, points)."""
        with np.errstate(over="ignore"):
            changes = self._outcome.change(self._observed, self._multiples @ values)
        return np.asarray(self._shares @ changes)

    def along(self, values: Array) -> Array:
        """The change at any array of values of the one direction."""
        return self(values.reshape(1, -1)).reshape(values.shape)

    def joint_answer(self, fit: Fit, alpha: float, options: Options, with_pvalue: bool) -> Answer:
        """The range over the joint set, and the largest p-value among points of no change."""
        pvalues, estimate, covariance = self._joint_test(fit, options, alpha)
        ends = joint_range(self, lambda values: pvalues(values) - alpha, estimate, covariance)
        guarantee = fit.answers.guarantee(
            "asymptotic" if options.method == WALD else "conservative"
        )
        conf_set = ConfidenceSet((ends,), alpha, guarantee, "range over the joint set")
        pvalue = np.nan
        if with_pvalue:
            pvalue = largest_on_zero_set(self, *self._joint_test(fit, options, 1))
        return Answer(float(self(estimate[:, None])[0]), conf_set, pvalue)

    def _joint_test(
        self, fit: Fit, options: Options, up_to: float
    ) -> tuple[Callable[[Array], Array], Array, Array]:
        """The p-values of values (m, points), and the estimate with its covariance."""
        target = fit.parameters.on_coefficients(self.directions)
        estimate, covariance = wald_moments(fit.estimate, target)

        def pvalues(values: Array) -> Array:
            if options.method == WALD:
                misses = values - estimate[:, None]
                forms = (misses * np.linalg.solve(covariance, misses)).sum(axis=0)
                return np.asarray(special.chdtrc(len(estimate), forms))
            procedures = calibrated_procedures(fit)
            fits = procedures.equation.fits
            which = np.zeros(values.shape[1], dtype=int)
            rows = self.directions @ procedures.equation.design.to_user
            centred = fits.centred(rows, values, which)
            return procedures.series_test(target, options).pvalues(fits, which, centred, up_to)

        return pvalues, estimate, covariance
