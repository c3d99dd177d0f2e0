"""Checks of the residuals, all asymptotic, and the keyword to try when one fails.

References
----------
[LjungBox1978]_.
[Bartlett1937]_.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox

from arexact.fitting.fit import Fit
from arexact.fitting.predicting import innovations
from arexact.fitting.procedures import calibrated_procedures
from arexact.inference.calibration.method import MAX_CALIBRATED_LAGS
from arexact.kernel.linalg import Array
from arexact.specification.schedule import NEVER

# Autocorrelation is looked for this many lags past the model's, or over two seasonal periods, but
# at no more than a fifth of the rows (a usual rule of thumb).
_CHECKED_LAGS = 10
# Variances are compared over spans of about this many dates, and at most this many spans.
_DATES_IN_SPAN = 10
_MOST_SPANS = 10
# A span or a unit with fewer residuals has no variance to compare.
_LEAST_RESIDUALS = 4


class Check(NamedTuple):
    """A test of the residuals, and the advice that the summary gives when it fails."""

    label: str
    pvalue: float
    advice: str


def residual_checks(fit: Fit, *, takes_lags: bool = True) -> list[Check]:
    """``takes_lags`` says whether the model has the keyword ``lags``."""
    errors, rows = innovations(fit)
    sample = fit.data.sample
    dates = np.unique(sample.times[rows], return_inverse=True)[1]
    spans = int(np.clip((dates.max() + 1) // _DATES_IN_SPAN, 2, _MOST_SPANS))
    checks = [
        _autocorrelation(fit, errors, takes_lags),
        _equal_variance(fit, errors, dates * spans // (dates.max() + 1), "over time"),
        _equal_variance(fit, errors, sample.dates.units[rows], "between units"),
    ]
    return [check for check in checks if check is not None]


def _autocorrelation(fit: Fit, errors: Array, takes_lags: bool) -> Check | None:
    process = calibrated_procedures(fit).equation.process
    wanted = max(_CHECKED_LAGS + process.dimension, 2 * (fit.data.period or 0))
    lags = min(wanted, max(int(process.length) // 5, process.dimension + 1))
    if lags >= len(errors) - 1:
        return None
    pvalue = acorr_ljungbox(errors, [lags], model_df=process.dimension)["lb_pvalue"].iloc[0]
    advice = autocorrelation_advice(_richer(fit, takes_lags))
    return Check(f"Ljung-Box, {lags} lags", float(pvalue), advice)


def autocorrelation_advice(keywords: list[str]) -> str:
    return (
        "The residuals are still autocorrelated (Ljung-Box), so the guarantees may not hold. "
        f"Try {' or '.join([*keywords, 'other regressors'])}."
    )


def _richer(fit: Fit, takes_lags: bool) -> list[str]:
    """Keywords that the model lacks and would take."""
    data = fit.data
    process = calibrated_procedures(fit).equation.process
    is_autoregression = takes_lags and process.dimension == process.lags
    keywords = []
    if data.terms.wave_names:
        keywords.append("more harmonics")
    elif data.period and not data.date_dummies():
        keywords.append("harmonics=2" if data.period == 52 else "seasonal=True")
    if process.dimension == 1 and process.has_constant:
        keywords.append('drift="level"')
    if process.absorbed_powers == 1 and 1 in data.terms.powers:
        keywords.append('drift="slope"')
    if is_autoregression and not process.dates.is_weighted and process.lags < MAX_CALIBRATED_LAGS:
        keywords.append(f"lags={process.lags + 1}")
    return keywords


def _equal_variance(fit: Fit, errors: Array, groups: Array, where: str) -> Check | None:
    order = np.argsort(groups, kind="stable")
    parts = np.split(errors[order], np.flatnonzero(np.diff(groups[order])) + 1)
    parts = [part for part in parts if len(part) >= _LEAST_RESIDUALS and np.ptp(part)]
    if len(parts) < 2:
        return None
    data = fit.data
    is_weighted = data.sample.dates.is_weighted
    keywords = []
    has_controls = bool(data.terms.schedule.starts) and NEVER in data.terms.schedule.starts[0]
    is_ranked = calibrated_procedures(fit).among_controls is not None
    if (
        where == "between units"
        and has_controls
        and not (is_ranked or is_weighted or data.sample.change_names)
    ):
        keywords.append("contrast=True")
    is_rate = fit.parameters.outcome.is_rate
    if calibrated_procedures(fit).equation.process.takes_weights and not (
        data.is_contrast or is_rate
    ):
        keywords.append("weights=" if data.source.sample.weights is None else "other weights")
    keywords.append(
        "other regressors, or longer periods" if is_rate else "a transformation of the outcome"
    )
    advice = (
        f"The residuals' variance differs {where} (Bartlett), so the guarantees may not hold. "
        f"Try {' or '.join(keywords)}."
    )
    return Check(f"Equal variance {where}", float(stats.bartlett(*parts).pvalue), advice)
