"""The Wald inference that every statsmodels result offers. All of it is asymptotic."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.stats.contrast import ContrastResults

from arexact.base.core import ResultsCore
from arexact.base.estimation import Estimate
from arexact.base.layout import Restrictions
from arexact.base.options import strict
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.outcome import ExactTestResult
from arexact.kernel.arrays import Array, complement, norms


def wald_moments(estimate: Estimate, restrictions: Restrictions) -> tuple[Array, Array]:
    """Estimates of the left sides and their covariance, infinite where not identified."""
    if restrictions.deltas:
        raise ValueError("The deltas have finite-sample sets and tests only.")
    weights = np.hstack([restrictions.coefficients, restrictions.ar])
    covariance = weights @ estimate.covariance @ weights.T
    hidden = np.flatnonzero(_hidden_loads(estimate, restrictions).any(axis=1))
    covariance[hidden, hidden] = np.inf
    return weights @ np.concatenate([estimate.coefficients, estimate.ar]), covariance


def _hidden_loads(estimate: Estimate, restrictions: Restrictions) -> Array:
    loads = restrictions.coefficients @ estimate.hidden.T
    sizes = np.abs(restrictions.coefficients) @ np.abs(estimate.hidden.T)
    return np.where(np.abs(loads) > 1e-9 * sizes, loads, 0.0)


def wald_statistic(estimate: Estimate, restrictions: Restrictions) -> float:
    """The chi-square statistic; what is not identified adds nothing to it."""
    loads = _hidden_loads(estimate, restrictions)
    seen = complement((loads / np.maximum(norms(loads, axis=0), 1e-300)).T).T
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
    statistic, count = wald_statistic(estimate, restrictions), len(restrictions)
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


class AsymptoticResults(ResultsCore):
    """Standard errors and Wald tests, which can be far off in a short, persistent sample."""

    def _covariance(self) -> Array:
        return wald_moments(self._estimate, self._layout.parameters)[1]

    @strict
    def cov_params(self, r_matrix: Any = None) -> Any:
        """The asymptotic covariance of the estimates; infinite for one that is not identified.

        Parameters
        ----------
        r_matrix : array_like or str, optional
            Combinations of the parameters whose covariance is wanted instead.

        Returns
        -------
        ndarray or DataFrame

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> res = arexact.RestrictedAR.from_formula("np.log(unemployment) ~ 1", data).fit()
        >>> res.cov_params().shape
        (2, 2)
        """
        if r_matrix is not None:
            return wald_moments(self._estimate, self._layout.parse(r_matrix))[1]
        names = self._layout.names
        covariance = self._covariance()
        return pd.DataFrame(covariance, names, names) if self._layout.is_pandas else covariance

    @property
    def bse(self) -> Any:
        """Asymptotic standard errors."""
        return self._by_parameter(np.sqrt(np.diag(self._covariance())))

    @property
    def tvalues(self) -> Any:
        """Estimates over their asymptotic standard errors. ``pvalues`` does not come from them."""
        return self._values / self.bse

    @strict
    def t_test(self, r_matrix: Any, use_t: bool | None = None) -> ContrastResults:
        """Asymptotic tests of each restriction by itself; :meth:`exact_test` keeps its level.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            Restrictions, such as ``"x1 = x2, trend = 0"``.
        use_t : bool, optional
            Use Student's distribution in place of the normal.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> res = arexact.RestrictedAR.from_formula("np.log(unemployment) ~ 1", data).fit()
        >>> res.t_test("ar.L1 = 0.5").tvalue.round(1)
        array([3.7])
        """
        restrictions = self._layout.parse(r_matrix, independent=False)
        effect, covariance = wald_moments(self._estimate, restrictions)
        errors = np.sqrt(np.diag(covariance))
        scores = (effect - restrictions.values) / errors
        kind = {"t": scores} if use_t else {"statistic": scores, "distribution": "norm"}
        return ContrastResults(effect=effect, sd=errors, df_denom=self.df_resid, **kind)

    @strict
    def wald_test(
        self, r_matrix: Any, use_f: bool | None = None, scalar: bool = True
    ) -> ContrastResults:
        """An asymptotic joint test of restrictions; :meth:`exact_test` keeps its level.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            Restrictions, such as ``"x1 = x2 = 0"``.
        use_f : bool, optional
            Use the F distribution in place of the chi-square.
        scalar : bool, default True
            Give the statistic as a number, not as a 1 x 1 array.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> res = arexact.RestrictedAR.from_formula("np.log(unemployment) ~ 1", data).fit()
        >>> float(res.wald_test("ar.L1 = 0.5").pvalue) < 0.001
        True
        """
        restrictions = self._layout.parse(r_matrix)
        count, statistic = len(restrictions), wald_statistic(self._estimate, restrictions)
        value = statistic if scalar else np.array([[statistic]])
        if use_f:
            return ContrastResults(F=value / count, df_denom=self.df_resid, df_num=count)
        return ContrastResults(
            chi2=value, df_denom=count, statistic=value, distribution="chi2", distargs=(count,)
        )

    @strict
    def f_test(self, r_matrix: Any) -> ContrastResults:
        """The asymptotic F form of :meth:`wald_test`.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            Restrictions, such as ``"x1 = x2 = 0"``.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> res = arexact.RestrictedAR.from_formula("np.log(unemployment) ~ 1", data).fit()
        >>> res.f_test("Intercept = 2, ar.L1 = 0.5").df_num
        2
        """
        return self.wald_test(r_matrix, use_f=True)
