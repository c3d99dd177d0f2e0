"""The methods that the coverage study compares, each with a constant and a trend."""

import warnings
from typing import NamedTuple

import numpy as np
import statsmodels.api as sm
from scipy import stats
from statsmodels.tsa.api import ARIMA, AutoReg, adfuller

import arexact
from arexact.results.model import specification_of

HAC_LAGS, PAPERS_DRAWS = 3, 199


class Answer(NamedTuple):
    """Calls that give the 95% sets, as lists of intervals, and the p-value of a unit root."""

    slope: object = None
    persistence: object = None
    unit_root: object = None


def design(y):
    return np.column_stack([np.ones(len(y)), np.arange(1, len(y) + 1)])


def wald_sum(res, first, lags):
    """The usual interval for the sum of ``lags`` parameters."""
    weights = np.isin(np.arange(len(res.params)), first + np.arange(lags)).astype(float)
    error = np.sqrt(weights @ np.asarray(res.cov_params()) @ weights)
    return [weights @ res.params + stats.norm.ppf([0.025, 0.975]) * error]


def ours(res, **options):
    return Answer(
        lambda: res.conf_set("trend", **options).intervals,
        lambda: res.conf_set("persistence", **options).intervals,
        lambda: res.test_unit_root(**options).pvalue,
    )


def usual_methods(y, lags):
    ols = sm.OLS(y, design(y))
    with warnings.catch_warnings(record=True):  # ARIMA's of convergence, above all
        arima = ARIMA(y, order=(lags, 0, 0), trend="ct").fit()
        hac = ols.fit(cov_type="HAC", cov_kwds={"maxlags": HAC_LAGS})
        glsar = sm.GLSAR(y, design(y), lags).iterative_fit(10)
        dickey_fuller = adfuller(y, lags - 1, "ct", None)[1]
    reml = ours(arexact.RestrictedAR(y, lags=lags, trend="ct").fit(), method="asymptotic")
    return {
        "OLS with HAC": Answer(lambda: [hac.conf_int()[1]]),
        "GLSAR": Answer(lambda: [glsar.conf_int()[1]]),
        "AutoReg": Answer(persistence=lambda: wald_sum(AutoReg(y, lags, "ct").fit(), 2, lags)),
        "ARIMA": Answer(lambda: [arima.conf_int()[1]], lambda: wald_sum(arima, 2, lags)),
        "REML with Wald": reml._replace(unit_root=None),
        "adfuller": Answer(unit_root=lambda: dickey_fuller),
    }


def papers_methods(y, seed):
    """With one lag. The slope of ARXExact is another parameter, and is left out."""
    errors, restricted, dynamic, two_sided = (
        model.fit(
            seed, PAPERS_DRAWS, **{"method": "f**"} if isinstance(model, arexact.ARXExact) else {}
        )
        for model in (
            arexact.ARErrorsRegression(y, trend="ct"),
            arexact.RestrictedAR(y, trend="ct"),
            arexact.ARXExact(y, trend="ct", roots="nonexplosive"),
            arexact.TwoSidedAR(y, trend="ct", form="errors"),
        )
    )
    return {
        "ARErrorsRegression": ours(errors),
        "ARErrorsRegression, calibrated": Answer(ours(errors, method="calibrated").slope),
        "RestrictedAR, chi-square": ours(restricted)._replace(slope=None),
        "ARXExact": ours(dynamic)._replace(slope=None),
        "TwoSidedAR": ours(two_sided),
    }


def known_process_length(res, ar):
    """Of the GLS interval for the slope, given the AR coefficients."""
    equation = specification_of(res.model).equation
    fits, weights = equation.fits, equation.design.to_user[[1]]
    error = fits.coefficients(weights, np.asarray(ar, dtype=float)[:, None])[1][0] * fits.scale
    return 2 * stats.t.isf(0.025, fits.regression.df_resid) * error.item()
