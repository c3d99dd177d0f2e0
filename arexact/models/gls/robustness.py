"""What a conclusion rests on: one quantity under weaker and weaker assumptions."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from arexact.base.calibrated.procedures import calibrated_procedures
from arexact.base.fit import Fit
from arexact.inference.method import Options
from arexact.inference.quantities import LinearCombination
from arexact.kernel.progress import steps
from arexact.models.gls.effects import treated_dates
from arexact.processes.ar.process import Autoregression
from arexact.regression.process_equation import UnabsorbedError
from arexact.regression.reml.engines import linear_model
from arexact.regression.restrictions import Restrictions
from arexact.regression.table import Table
from arexact.regression.target import Target

COLUMNS = ["estimate", "low", "high", "pvalue"]
MEAN_EFFECT = "mean effect"
_ONE_LAG: dict[str, Any] = {"lags": 1, "ma": 0, "max_persistence": 1.0, "drift": False}
# From the strongest assumption to the weakest, after independence.
_ASSUMPTIONS = {
    "persistence <= 0.5": _ONE_LAG | {"max_persistence": 0.5},
    "AR(1)": _ONE_LAG,
    "level drift": _ONE_LAG | {"drift": "level"},
    "slope drift": _ONE_LAG | {"drift": "slope"},
}


def quantity(fit: Fit, name: Any) -> Restrictions:
    """A regression coefficient, a combination of them, or the mean effect."""
    if isinstance(name, str) and name == MEAN_EFFECT:
        return fit.parameters.on_coefficients(treated_dates(fit).mean()[None])
    target = fit.target(name)
    if not isinstance(target, LinearCombination) or target.row.ar.any():
        raise ValueError(
            f'{name!r} is about the errors. Name a regression coefficient, or "mean effect".'
        )
    return target.row


def line_of(fit: Fit, name: Any, alpha: float) -> list[float]:
    """The quantity's line in a table with :data:`COLUMNS`."""
    target = quantity(fit, name)
    conf_set = fit.answers.confidence_set(target, alpha, Options())
    pvalue = fit.test(target, 0, Options()).pvalue
    return [LinearCombination(target).estimate(fit.estimate), *conf_set.hull, pvalue]


def _independent_line(fit: Fit, name: Any, alpha: float) -> list[float]:
    """The t test of least squares, weighted if the rows are."""
    equation = calibrated_procedures(fit).equation
    fits = equation.fits
    target = quantity(fit, name)
    process = Autoregression(equation.process.dates, 1, equation.process.has_constant)
    table = Table(linear_model(process, equation.design.basis), np.zeros((1, 1)))
    rows = target.coefficients @ equation.design.to_user
    estimator = table.estimator(Target(rows))
    centred = table.row_loads(estimator)[0] @ fits.residuals + rows @ fits.least_squares
    estimate = centred.item() * fits.scale[0] - target.values[0]
    df = fits.regression.df_resid
    error = (
        abs(estimator.root.item()) * np.sqrt(table.rss(fits.residuals).item() / df) * fits.scale[0]
    )
    reach = -special.stdtrit(df, alpha / 2) * error
    return [
        estimate,
        estimate - reach,
        estimate + reach,
        2 * special.stdtr(df, -abs(estimate) / error),
    ]


def with_errors(fit: Fit, keywords: dict[str, Any]) -> Fit:
    """The fit with another process, and with the constant or the trend that its walks absorb."""
    try:
        return fit.variant(**keywords)
    except UnabsorbedError as error:
        powers = {*fit.data.terms.powers, *range(error.powers)}
        if (
            calibrated_procedures(fit).equation.process.has_constant
            and 0 not in fit.data.terms.powers
        ):
            powers.discard(0)
        trend = "c" * (0 in powers) + "t" * max(powers)
        return fit.variant(**keywords, trend=trend)


def sensitivity_frame(fit: Fit, name: Any, alpha: float) -> pd.DataFrame:
    question = "sensitivity", quantity(fit, name).key, alpha
    lines = fit.remember(question, Options(), lambda: _sensitivity(fit, name, alpha))
    frame = pd.DataFrame.from_dict(lines, "index", columns=COLUMNS).rename_axis("errors")
    frame.attrs = {"guarantee": fit.answers.guarantee("conservative"), "alpha": alpha}
    return frame


def _sensitivity(fit: Fit, name: Any, alpha: float) -> dict[str, list[float]]:
    fitted = calibrated_procedures(fit).equation.process
    lines = {"independent": _independent_line(fit, name, alpha)}
    is_listed = False
    for label, keywords in steps(_ASSUMPTIONS.items()):
        other = with_errors(fit, keywords)
        is_fitted = calibrated_procedures(other).equation.process.key == fitted.key
        lines[label] = line_of(fit if is_fitted else other, _name_in(other, fit, name), alpha)
        is_listed |= is_fitted
    if not is_listed:
        bound = f", persistence <= {fitted.max_persistence:g}" if fitted.max_persistence < 1 else ""
        lines[fitted.name + bound] = line_of(fit, name, alpha)
    return lines


def _name_in(other: Fit, fit: Fit, name: Any) -> Any:
    """Weights on the parameters become weights on those of another fit."""
    if isinstance(name, str):
        return name
    target = quantity(fit, name)
    weights = dict(zip(fit.parameters.regressor_names, target.coefficients[0]))
    return [weights.get(parameter, 0.0) for parameter in other.parameters.names], target.values
