"""What a conclusion rests on: one quantity under weaker assumptions, and at false dates."""

from collections.abc import Iterator
from itertools import tee
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from arexact.effects.by_terms import headline_loads, quantity
from arexact.effects.placebo import answers_frame, false_fits, placebo_frame
from arexact.fitting.fit import Fit
from arexact.fitting.procedures import calibrated_procedures
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.effect import Answer
from arexact.inference.grid.method import Shortest
from arexact.inference.grid.path import LEAST_DATES_TO_SHARE, along_designs
from arexact.inference.grid.shortest import ShortestTest
from arexact.inference.method import Options
from arexact.kernel.progress import steps
from arexact.processes.ar.process import Autoregression
from arexact.regression.process_equation import UnabsorbedError
from arexact.regression.reml.engines import linear_model
from arexact.regression.table import Table
from arexact.regression.target import Target

_ONE_LAG: dict[str, Any] = {"lags": 1, "ma": 0, "max_persistence": 1.0, "drift": False}
# From the strongest assumption to the weakest, after independence.
_ASSUMPTIONS = {
    "persistence <= 0.5": _ONE_LAG | {"max_persistence": 0.5},
    "AR(1)": _ONE_LAG,
    "typical drift": _ONE_LAG | {"drift": None},
    "level drift": _ONE_LAG | {"drift": "level"},
    "slope drift": _ONE_LAG | {"drift": "slope"},
}


def _answer(fit: Fit, name: Any, alpha: float) -> Answer:
    return fit.answer_for(quantity(fit, name), alpha, Options())


def _under_independence(fit: Fit, name: Any, alpha: float) -> Answer:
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
    conf_set = ConfidenceSet(((estimate - reach, estimate + reach),), alpha, "exact")
    return Answer(estimate, conf_set, 2 * special.stdtr(df, -abs(estimate) / error))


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


def _errors_of(fit: Fit) -> tuple[bytes, bool]:
    procedures = calibrated_procedures(fit)
    return procedures.equation.process.key, procedures.wants_typical_drift


def sensitivity_frame(fit: Fit, name: Any, alpha: float) -> pd.DataFrame:
    fitted = calibrated_procedures(fit).equation.process
    answers = {"independent": _under_independence(fit, name, alpha)}
    is_listed = False
    for label, keywords in steps(_ASSUMPTIONS.items()):
        if keywords["drift"] is None and fit.parameters.outcome.default_drift:
            continue  # for counts, the default is one of the other rows
        other = with_errors(fit, keywords)
        is_fitted = _errors_of(other) == _errors_of(fit)
        answers[label] = _answer(fit if is_fitted else other, _name_in(other, fit, name), alpha)
        is_listed |= is_fitted
    if not is_listed:
        bound = f", persistence <= {fitted.max_persistence:g}" if fitted.max_persistence < 1 else ""
        answers[fitted.name + bound] = _answer(fit, name, alpha)
    return answers_frame(fit, answers.values(), pd.Index(answers, name="errors"), alpha)


def _name_in(other: Fit, fit: Fit, name: Any) -> Any:
    """Weights on the parameters become weights on those of another fit."""
    if isinstance(name, str):
        return name
    target = quantity(fit, name)
    weights = dict(zip(fit.parameters.regressor_names, target.coefficients[0]))
    return [weights.get(parameter, 0.0) for parameter in other.parameters.names], target.values


def at_false_dates(fit: Fit, name: Any, alpha: float) -> pd.DataFrame:
    """The placebo at every earlier date. All the treated units get the false date."""
    data = fit.data
    headline_loads(fit)  # refuses a model without an intervention
    schedule = data.terms.schedule
    method, _ = calibrated_procedures(fit).method_for(quantity(fit, name), Options())
    if isinstance(name, str):
        name = name.replace(f"[{data.source.sample.timeline.label_at(schedule.first)}]", "")
    times = np.unique(data.sample.times[data.sample.times < schedule.first]).tolist()
    fits = false_fits(fit, schedule, times)
    if isinstance(method, Shortest) and len(times) >= LEAST_DATES_TO_SHARE:
        fits = _sharing_calibrations(fits, name)
    return placebo_frame(fit, fits, lambda false_fit: _answer(false_fit, name, alpha), alpha)


def _sharing_calibrations(fits: Iterator[tuple[int, Fit]], name: Any) -> Iterator[tuple[int, Fit]]:
    """The false fits in turn, each with a test that borrows from the few that simulate."""

    def method_of(fit: Fit) -> Shortest:
        return calibrated_procedures(fit).method(Shortest)

    def test_of(fit: Fit) -> ShortestTest:
        return method_of(fit).own_test(quantity(fit, name))

    ahead, behind = tee(fits)
    for test, (time, fit) in zip(along_designs(test_of(fit) for _, fit in ahead), behind):
        method_of(fit).adopt(test)
        yield time, fit
