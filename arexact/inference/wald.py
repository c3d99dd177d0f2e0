r"""Wald tests and intervals, which are asymptotic.

For :math:`q` restrictions :math:`R \theta = r`, and :math:`V` the estimated covariance,
:math:`(R \hat\theta - r)' (R V R')^{-1} (R \hat\theta - r)` tends to :math:`\chi^2(q)`. They need
only the estimate, so they work after the data are removed.
"""

import numpy as np
from scipy import special

from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.outcome import ExactTestResult
from arexact.kernel.linalg import TINY, Array, complement, norms
from arexact.regression.estimate import Estimate
from arexact.regression.restrictions import Restrictions


def wald_moments(estimate: Estimate, restrictions: Restrictions) -> tuple[Array, Array]:
    """Estimates of the left sides and their covariance, infinite where not identified."""
    if restrictions.deltas:
        raise ValueError("The delta.* parameters have finite-sample sets and tests only.")
    weights = np.hstack([restrictions.coefficients, restrictions.ar])
    covariance = weights @ estimate.covariance @ weights.T
    hidden = np.flatnonzero(_hidden_loads(estimate, restrictions).any(axis=1))
    covariance[hidden, hidden] = np.inf
    return weights @ np.concatenate([estimate.coefficients, estimate.errors]), covariance


def _hidden_loads(estimate: Estimate, restrictions: Restrictions) -> Array:
    loads = restrictions.coefficients @ estimate.hidden.T
    sizes = np.abs(restrictions.coefficients) @ np.abs(estimate.hidden.T)
    return np.where(np.abs(loads) > 1e-9 * sizes, loads, 0.0)


def wald_statistic(estimate: Estimate, restrictions: Restrictions) -> float:
    """The chi-square statistic; what is not identified adds nothing to it."""
    loads = _hidden_loads(estimate, restrictions)
    seen = complement((loads / np.maximum(norms(loads, axis=0), TINY)).T).T
    identified = restrictions.combined(seen) if loads.any() else restrictions
    values, covariance = wald_moments(estimate, identified)
    errors = np.sqrt(np.diag(covariance))
    scores = (values - identified.values) / errors
    finite = np.isfinite(errors)
    correlation = covariance[finite][:, finite] / np.outer(errors[finite], errors[finite])
    return float(scores[finite] @ np.linalg.solve(correlation, scores[finite]))


def wald_set(
    estimate: Estimate, target: Restrictions, alpha: float, df: float = np.inf
) -> ConfidenceSet:
    values, covariance = wald_moments(estimate, target)
    reach = -special.stdtrit(df, alpha / 2) * np.sqrt(covariance[0, 0])
    return ConfidenceSet(((values[0] - reach, values[0] + reach),), alpha, "asymptotic", "Wald")


def wald_result(
    estimate: Estimate, restrictions: Restrictions, side: int, df: float = np.inf
) -> ExactTestResult:
    """A Wald test: chi-square, or F if ``df`` is finite; t or z if it has a side."""
    statistic = wald_statistic(estimate, restrictions)
    count = len(restrictions)
    if side:
        difference = wald_moments(estimate, restrictions)[0] - restrictions.values
        statistic = float(np.copysign(np.sqrt(statistic), difference[0]))
        pvalue = special.stdtr(df, -side * statistic)
    elif np.isfinite(df):
        statistic /= count
        pvalue = special.fdtrc(count, df, statistic)
    else:
        pvalue = special.chdtrc(count, statistic)
    return ExactTestResult(statistic, float(pvalue), "Wald test", "asymptotic")
