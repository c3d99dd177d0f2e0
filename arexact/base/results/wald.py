"""The Wald inference that every statsmodels result offers. All of it is asymptotic."""

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.stats.contrast import ContrastResults

from arexact._validation import strict
from arexact.base.results.state import ResultsState
from arexact.inference.wald import wald_moments, wald_statistic
from arexact.kernel.linalg import Array


class WaldResults(ResultsState):
    """Standard errors and Wald tests, which can be far off in a short, persistent sample."""

    def _covariance(self) -> Array:
        return wald_moments(self._estimate, self._parameters.each)[1]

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
            return wald_moments(self._estimate, self._parameters.parse(r_matrix))[1]
        names = self._parameters.names
        covariance = self._covariance()
        return pd.DataFrame(covariance, names, names) if self._parameters.is_pandas else covariance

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
        restrictions = self._parameters.parse(r_matrix, independent=False)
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
        restrictions = self._parameters.parse(r_matrix)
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
