"""Signs that a guarantee does not hold, or that a coefficient answers another question.

Each check gives a note for the summary, or nothing. All are asymptotic.
"""

import numpy as np
from scipy import special

from arexact.fitting.fit import Fit
from arexact.fitting.predicting import innovations
from arexact.fitting.procedures import calibrated_procedures
from arexact.kernel.linalg import TINY, Array, norms, residuals, span

# The levels of the checks. They are below 5% since real errors are not quite normal.
_OUTLIER_LEVEL = 0.01
_FEEDBACK_LEVEL = 0.02
_VARIANCE_LEVEL = 0.03
# A check needs this many rows, or on each side of an intervention half as many.
_LEAST_ROWS = 10
# A regressor whose own lags leave less than this share of it is deterministic.
_DETERMINISTIC = 1e-6
# Errors whose persistence is within this over the periods of one act as a random walk.
_AT_UNIT_ROOT = 3
_LEAST_PERIODS = 60


def misuse_notes(fit: Fit) -> list[str]:
    errors, rows = innovations(fit)
    if len(errors) < _LEAST_ROWS:
        return []
    notes = [check(fit, errors, rows) for check in (outlier, feedback, variance_change, unit_root)]
    return [note for note in notes if note]


def outlier(fit: Fit, errors: Array, rows: Array) -> str:
    """The largest innovation, studentised by the others, with Bonferroni's bound."""
    data = fit.data
    if fit.parameters.outcome.is_rate:
        # The square root of a count is nearly normal, however small its mean.
        ratios = (
            data.observed[rows] / data.sample.dates.weights[rows] / data.sample.dates.weight_unit
        )
        errors = errors * 2 / (1 + np.sqrt(np.maximum(ratios, 1)))
    df = max(len(errors) - data.regressors.shape[1] - 1, 1)
    place = int(np.abs(errors).argmax())
    size = abs(errors[place]) / np.sqrt((errors @ errors - errors[place] ** 2) / df)
    if 2 * len(errors) * special.stdtr(df, -size) > _OUTLIER_LEVEL:
        return ""
    row = int(rows[place])
    return (
        f"The value at {data.sample.label(row)} is an outlier, {size:.1f} standard deviations from "
        "its prediction. It can mislead the tests, and lengthens the sets. If it has a cause of "
        "its own, give it a dummy: a regressor that is 1 in that row and 0 in all others."
    )


def _stochastic_columns(fit: Fit) -> list[int]:
    """The columns of the user's regressors that are neither dummies nor functions of time."""
    data = fit.data
    names = [term.name for term in data.terms.regressors if not term.is_effect]
    columns = [data.terms.names.index(name) for name in names]
    columns = [at for at in columns if len(np.unique(data.regressors[:, at])) > 2]
    return [at for at in columns if _shocks(fit, at)[0].any()]


def _shocks(fit: Fit, column: int) -> tuple[Array, Array]:
    """What a regressor's last two values do not predict of its next, and the rows before those."""
    dates = fit.data.sample.dates
    values = dates.within_units(fit.data.regressors[:, [column]])[:, 0]
    (rows,) = ((dates.steps == 1) & (np.roll(dates.steps, -1) == 1)).nonzero()
    if len(rows) < _LEAST_ROWS:
        return np.zeros(len(rows)), rows
    known = np.column_stack([np.ones(len(rows)), values[rows], values[rows - 1], dates.times[rows]])
    shocks = residuals(span(known / np.maximum(norms(known, axis=0), TINY)), values[rows + 1])
    return shocks * (norms(shocks) > _DETERMINISTIC * norms(values)), rows


def feedback(fit: Fit, errors: Array, rows: Array) -> str:
    """The correlation of an innovation with a regressor's shock one period later."""
    by_row = np.zeros(len(fit.data.sample.endog))
    by_row[rows] = errors - errors.mean()
    correlations = {}
    for column in _stochastic_columns(fit):
        shocks, before = _shocks(fit, column)
        correlation = shocks @ by_row[before] / (norms(shocks) * norms(by_row[before]))
        correlations[column] = (
            correlation,
            2 * special.ndtr(-abs(correlation) * np.sqrt(len(before))),
        )
    if not correlations:
        return ""
    column = min(correlations, key=lambda at: correlations[at][1])
    correlation, pvalue = correlations[column]
    if pvalue * len(correlations) > _FEEDBACK_LEVEL:
        return ""
    return (
        f"There is feedback: {fit.data.terms.names[column]} responds to the outcome's last shock, "
        f"with a correlation of {correlation:.2f}. It is then not strictly exogenous, and the "
        "guarantee does not hold. Leave it out, or use a method for predictive regressions."
    )


def variance_change(fit: Fit, errors: Array, rows: Array) -> str:
    """The F test of the innovations' variance in the treated rows against that in the others."""
    data = fit.data
    if not data.terms.schedule.starts or calibrated_procedures(fit).allowance.may_switch:
        return ""
    treated = data.treated_rows[rows]
    if min(treated.sum(), (~treated).sum()) < _LEAST_ROWS / 2:
        return ""
    # Each side pays for its share of the coefficients.
    df = np.array([treated.sum(), (~treated).sum()]) * max(
        1 - data.regressors.shape[1] / len(errors), 0.1
    )
    ratio = np.mean(errors[treated] ** 2) / np.mean(errors[~treated] ** 2)
    chance = special.fdtr(*df, ratio)
    if 2 * min(chance, 1 - chance) > _VARIANCE_LEVEL:
        return ""
    return (
        f"The variance changes at the intervention: the residuals' standard deviation is "
        f"{np.sqrt(ratio):.2g} times as large in the treated rows, so the guarantees may not hold. "
        "With one lag, the default of drift= allows for that, and so does Counterfactual."
    )


def unit_root(fit: Fit, errors: Array, rows: Array) -> str:
    periods = max(fit.data.sample.dates.lengths.max(), _LEAST_PERIODS)
    if fit.parameters.dynamics_refusal or fit.persistence < 1 - _AT_UNIT_ROOT / periods:
        return ""
    names = [fit.data.terms.names[column] for column in _stochastic_columns(fit)]
    if not names:
        return ""
    return (
        "The errors are estimated at or near a unit root, so this is in effect a regression in "
        f"differences. The coefficient of {', '.join(names[:3])} says how the outcome moves in the "
        "same period, and not in the long run. For that, use ARXExact and its long_run()."
    )
