"""Signs that a guarantee does not hold, or that a coefficient answers another question.

Each check gives a note for the summary, or nothing. All are asymptotic.
"""

import numpy as np
from scipy import special

from arexact.fitting.fit import Fit
from arexact.fitting.predicting import innovations
from arexact.fitting.procedures import calibrated_procedures
from arexact.kernel.linalg import Array

# The levels of the checks. They are below 5% since real errors are not quite normal.
_OUTLIER_LEVEL = 0.01
_VARIANCE_LEVEL = 0.03
# A check needs this many rows, or on each side of an intervention half as many.
_LEAST_ROWS = 10
# Errors whose persistence is within this over the periods of one act as a random walk.
_AT_UNIT_ROOT = 3
_LEAST_PERIODS = 60


def misuse_notes(fit: Fit) -> list[str]:
    errors, rows = innovations(fit)
    if len(errors) < _LEAST_ROWS:
        return []
    notes = [check(fit, errors, rows) for check in (outlier, variance_change, unit_root)]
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
    names = [fit.data.terms.names[column] for column in fit.data.exogeneity.stochastic_columns]
    if not names:
        return ""
    return (
        "The errors are estimated at or near a unit root, so this is in effect a regression in "
        f"differences. The coefficient of {', '.join(names[:3])} says how the outcome moves in the "
        "same period, and not in the long run. For that, use ARXExact and its long_run()."
    )
