"""The exact Durbin-Watson test for any least-squares regression."""

from typing import Any

import numpy as np

from arexact._validation import check_int, side_of, strict
from arexact.data.static_regression import regression_arrays
from arexact.inference.outcome import ExactTestResult
from arexact.kernel.distributions import durbin_watson as kernel

__all__ = ["durbin_watson"]

_ALTERNATIVES = {1: "positive", -1: "negative", 0: "positive or negative"}


@strict
def durbin_watson(
    results_or_endog: Any, exog: Any = None, *, lag: int = 1, alternative: str = "larger"
) -> ExactTestResult:
    """The Durbin-Watson test at any lag, with its exact p-value.

    The time taken is linear in the number of rows.

    Parameters
    ----------
    results_or_endog : statsmodels results or array_like
        The results of ``OLS``, or of ``WLS`` or ``GLS`` with known weights, which are tested on
        their whitened data. Or else the dependent variable.
    exog : array_like, optional
        With a dependent variable, its regressors. They are used as given: as in ``OLS``, no
        constant is added.
    lag : int, default 1
        The lag of the autocorrelation to look for.
    alternative : {"larger", "smaller", "two-sided"}
        The sign of the autocorrelation if there is any. ``"larger"`` means positive, which makes
        the statistic small.

    %(ExactTestResult)s

    Warnings
    --------
    The p-value is exact for independent normal errors and strictly exogenous regressors. Lagged
    values of the dependent variable among the regressors void the test, so they are refused; use
    :meth:`ARXExactResults.test_order` for such a model.

    Examples
    --------
    >>> import arexact, statsmodels.api as sm
    >>> data = sm.datasets.longley.load_pandas().data
    >>> fit = sm.OLS.from_formula("TOTEMP ~ GNP + POP", data).fit()
    >>> statistic, pvalue = arexact.durbin_watson(fit)
    >>> round(statistic, 3), round(pvalue, 4)
    (1.301, 0.0224)
    """
    side = side_of(alternative)
    residuals, basis = regression_arrays(results_or_endog, exog)
    lags = [check_int("lag", lag, 1, len(residuals) - 1)]
    statistic = kernel.statistics(residuals[None], lags)
    negative, positive = (float(tail[0]) for tail in kernel.tails(statistic, basis[None], lags))
    pvalue = {1: positive, -1: negative, 0: float(np.minimum(1, 2 * min(positive, negative)))}[side]
    return ExactTestResult(
        float(statistic[0, 0]),
        pvalue,
        f"Durbin-Watson test at lag {lag}",
        "exact",
        "the errors are independent",
        f"{_ALTERNATIVES[side]} autocorrelation at lag {lag}",
        {"lag": lags[0], "nobs": len(residuals), "df_resid": basis.shape[0] - basis.shape[1]},
    )
