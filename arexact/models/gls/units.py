"""An effect in the outcome's own units, where that is not linear in the coefficients.

With one term of the intervention it is a monotone function of one coefficient, and has the image of
that coefficient's set. With several, its set is its range over their joint set.
"""

import hashlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from arexact.base.calibrated.procedures import calibrated_procedures
from arexact.base.fit import Fit
from arexact.base.outcomes.outcome import Outcome
from arexact.inference.answers import WALD
from arexact.inference.calibration.calibrator import subspace_key
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.grid.joint_range import joint_range, largest_on_zero_set
from arexact.inference.method import Options
from arexact.inference.wald import wald_moments
from arexact.kernel.linalg import Array, span


class ObservedSums(NamedTuple):
    """The observed outcomes of a mean or a total, each times its share, and the ``w`` of each."""

    observed: Array
    shares: Array
    loads: Array


class ChangeInUnits:
    """The change that the intervention made, as a function of ``directions @ b``."""

    def __init__(self, outcome: Outcome, sums: ObservedSums) -> None:
        counted = (sums.observed > 0) & sums.loads.any(axis=1)
        observed, self._shares, loads = (part[counted] for part in sums)
        self._outcome = outcome
        self._observed = (observed / self._shares)[:, None]
        self.directions = np.zeros((1, sums.loads.shape[1]))
        if counted.any():
            self.directions = np.array(subspace_key(span(loads.T).T))
            if len(self.directions) == 1:
                self.directions = loads[:1]
        self._multiples = loads @ np.linalg.pinv(self.directions)
        self.is_monotone = len(self.directions) == 1 and bool((self._multiples > 0).all())
        # Earlier releases put the logarithm's base into the loads, and saved answers keep that key.
        in_natural_logarithms = getattr(outcome, "log_base", 1.0) * loads
        self._digest = hashlib.sha256(
            observed.tobytes() + in_natural_logarithms.tobytes()
        ).hexdigest()

    def __call__(self, values: Array) -> Array:
        """The change at values (m, points)."""
        with np.errstate(over="ignore"):
            changes = self._outcome.change(self._observed, self._multiples @ values)
        return np.asarray(self._shares @ changes)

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

    def joint_set(self, fit: Fit, alpha: float, options: Options) -> ConfidenceSet:
        def answer() -> ConfidenceSet:
            pvalues, *moments = self._joint_test(fit, options, alpha)
            ends = joint_range(self, lambda values: pvalues(values) - alpha, *moments)
            guarantee = "asymptotic" if options.method == WALD else "conservative"
            return ConfidenceSet((ends,), alpha, guarantee, "range over the joint set")

        return fit.remember(("effect in units", self._digest, alpha), options, answer)

    def joint_pvalue(self, fit: Fit, options: Options) -> float:
        """The largest p-value of any coefficients that make no change."""
        question = "no effect in units", self._digest
        if not fit.can_answer(question, options):
            return np.nan
        return fit.remember(
            question, options, lambda: largest_on_zero_set(self, *self._joint_test(fit, options, 1))
        )
