"""The sum of future values, which is one linear target and so costs one calibration.

A sum in the units of a logged or counted outcome is not linear. Its dates are weighted by their
predicted values, as the totals of ``Counterfactual`` are, and its set is asymptotic.
"""

import numpy as np

from arexact.fitting.fit import Fit
from arexact.fitting.forecast_sets import forecast_method, grid_interval, target_of, unit_levels
from arexact.fitting.predicting import Predicted, predictions
from arexact.fitting.procedures import calibrated_procedures
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.effect import Effect
from arexact.inference.forecasts import ratio_intervals
from arexact.inference.small_counts import SmallTotal
from arexact.kernel.linalg import Array
from arexact.processes.filter import Filter
from arexact.regression.reml.cross_products import CrossProductFits
from arexact.regression.target import Target
from arexact.specification.outcomes.outcome import Outcome


def forecast_total(
    fit: Fit, inputs: Predicted, alpha: float, scale: str, method: str | None
) -> Effect:
    procedures = calibrated_procedures(fit)
    equation = procedures.equation
    outcome = fit.parameters.outcome
    if scale == "linear" and not outcome.is_rate:
        outcome = Outcome()
    rows = np.arange(len(inputs.times))[inputs.rows]
    means, variances = (part[rows] for part in predictions(fit, inputs))
    values = outcome.to_units(means) * (1 if inputs.exposure is None else inputs.exposure)
    shares = outcome.shares(values) / outcome.shares(values).sum()
    target = target_of(fit, inputs, rows, shares)
    fits = equation.fits
    if forecast_method(fit, inputs, method) == "lr":
        assert isinstance(fits, CrossProductFits)
        (ends,) = ratio_intervals(procedures.calibrator, fits, [target], alpha)(0)
    else:
        ends = grid_interval(fit, target, alpha)
    levels = unit_levels(fit, inputs, rows) + equation.baseline(inputs.times[rows])
    deviations = np.array(ends) + shares @ (levels - means)
    spread = 0.0 if outcome.is_linear else _spread(fit, target, shares @ variances)
    low, high = len(rows) * outcome.pooled(float(values.mean()), deviations, spread)
    small = SmallTotal(float(values.sum()), float(fit.data.observed.sum()))
    if outcome.is_rate and small.applies():
        least, greatest = small.totals(alpha)
        low, high = min(low, least), max(high, greatest)
    guarantee = "conservative" if outcome.is_linear or len(rows) == 1 else "asymptotic"
    name = f"total of the next {len(rows)} values"
    conf_set = ConfidenceSet(
        ((float(low), float(high)),),
        alpha,
        fit.answers.guarantee(guarantee),
        "forecast of a sum",
        name,
    )
    return Effect(float(values.sum()), conf_set)


def _spread(fit: Fit, target: Target, mean_variance: Array) -> float:
    """The variance of the future errors around their weighted mean."""
    equation = calibrated_procedures(fit).equation
    model = equation.state_space
    covariances = Filter(model, equation.process.dates).covariances
    of_mean = sum(
        model.forecast_sum(
            covariances[future.unit],
            *map(np.array, (future.horizons, future.shares, future.weights)),
        )[1].item()
        for future in target.future
    )
    return float(max(fit.estimate.sigma2 * (mean_variance - of_mean), 0))
