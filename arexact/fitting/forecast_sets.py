"""Predictions, with intervals that allow for the estimated parameters."""

import hashlib
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from arexact._validation import choice
from arexact.fitting.fit import Fit
from arexact.fitting.forecast_envelope import envelope_ends
from arexact.fitting.predicting import Predicted, period_weights, predictions
from arexact.inference.answers import WALD, Question
from arexact.inference.calibration.method import MAX_CALIBRATED_LAGS
from arexact.inference.forecasts import ratio_intervals, shortest_intervals
from arexact.inference.method import Options
from arexact.kernel.intervals import Interval
from arexact.kernel.linalg import Array
from arexact.kernel.progress import steps
from arexact.processes.prediction import Moments
from arexact.regression.reml.cross_products import CrossProductFits
from arexact.regression.target import FutureErrors, Target


def _response_moments(fit: Fit, inputs: Predicted) -> Moments:
    means, variances = predictions(fit, inputs)
    return Moments(means[inputs.rows], fit.estimate.sigma2 * variances[inputs.rows])


def _exposures(fit: Fit, inputs: Predicted) -> Array:
    past = fit.data.sample.exposure_or_ones
    future = np.ones(len(inputs.times) - len(past)) if inputs.exposure is None else inputs.exposure
    return np.append(past, future)[inputs.rows]


def has_calibrated_forecasts(fit: Fit) -> bool:
    """Whether the errors are those of the calibrated methods: stationary, or with a unit root."""
    return fit.estimate.pacf is not None and fit.parameters.lags <= MAX_CALIBRATED_LAGS


def prediction_ends(fit: Fit, inputs: Predicted, alpha: float, method: str | None) -> Array:
    """The intervals (rows, 2): plug-in ones within the sample, and calibrated ones after it."""
    size = len(fit.data.sample.endog)
    means, variances = _response_moments(fit, inputs)
    reaches = special.ndtri(1 - alpha / 2) * np.sqrt(variances)
    ends = np.column_stack([means - reaches, means + reaches])
    rows = range(max(inputs.rows.start, size), inputs.rows.stop)
    if method != WALD and inputs.recursive == size and rows:
        if has_calibrated_forecasts(fit):
            ends[-len(rows) :] = _intervals(fit, inputs, rows, alpha, method)
        else:
            choice("With these roots or lags, method", method, (None, WALD))
            low, high = envelope_ends(fit, inputs, alpha)[rows.start - size : rows.stop - size].T
            later = ends[-len(rows) :]
            later[:] = np.column_stack(
                [np.minimum(later[:, 0], low), np.maximum(later[:, 1], high)]
            )
    return fit.parameters.outcome.predicted_ends(means, ends, _exposures(fit, inputs))


def predicted_moments(fit: Fit, inputs: Predicted) -> tuple[Array, Array]:
    """The means and the variances of the predictions, on the scale of the data."""
    return fit.parameters.outcome.predicted(
        *_response_moments(fit, inputs), _exposures(fit, inputs)
    )


def forecast_method(fit: Fit, inputs: Predicted, method: str | None) -> str:
    chosen = fit.procedures.calibrated_method(method)
    if chosen == "shortest" and fit.parameters.lags > 1:
        raise ValueError('method="shortest" needs lags=1. Use method="lr".')
    if chosen == "lr" and inputs.weights is not None:
        raise ValueError('With weights, forecasts have no method="lr". Use the default.')
    return chosen


def grid_interval(fit: Fit, target: Target, alpha: float, twin: Target | None = None) -> Interval:
    """The set of ``"shortest"`` for future values, under all that the fit's sets allow for."""
    procedures: Any = fit.procedures
    weighted = partial(procedures.allowance.weighted, ratio=procedures.variance_ratio)
    calibrator = procedures.grid_calibrator(None)
    fits = procedures.equation.fits
    return shortest_intervals(calibrator, fits, weighted(target), alpha, twin and weighted(twin))[0]


def unit_levels(fit: Fit, inputs: Predicted, rows: Array | range) -> Array:
    """A panel is fitted in deviations from each unit's mean, which these rows get back."""
    sample = fit.data.sample
    if inputs.units is None:
        return np.zeros(len(rows))
    means = np.bincount(sample.dates.units, sample.endog) / np.bincount(sample.dates.units)
    return np.asarray(means[inputs.units[rows]])


def _intervals(
    fit: Fit, inputs: Predicted, rows: range, alpha: float, method: str | None
) -> list[Interval]:
    procedures: Any = fit.procedures
    fits = procedures.equation.fits
    chosen = forecast_method(fit, inputs, method)
    targets = [target_of(fit, inputs, np.array([row]), np.ones(1)) for row in rows]
    questions = [
        _question(fit, inputs, row, row_target, alpha) for row, row_target in zip(rows, targets)
    ]
    if chosen == "lr":
        assert isinstance(fits, CrossProductFits)
        by_ratio = ratio_intervals(procedures.calibrator, fits, targets, alpha)
    levels = unit_levels(fit, inputs, rows) + procedures.equation.baseline(inputs.times[rows])

    twins = _last_like_units(fit)

    def answer(number: int) -> Interval:
        target = targets[number]
        if chosen == "lr":
            low, high = by_ratio(number)[0]
        else:
            (future,) = target.future
            twin = target._replace(future=(future._replace(unit=twins[future.unit]),))
            low, high = grid_interval(fit, target, alpha, twin)
        return float(low + levels[number]), float(high + levels[number])

    shared = (digest_of(questions),) * (chosen == "lr")
    return [
        fit.answer(
            Question("prediction", question + shared, Options(method)), partial(answer, number)
        )
        for number, question in enumerate(steps(questions))
    ]


def digest_of(questions: list[tuple[Any, ...]]) -> str:
    """With ``"lr"`` the rows share a calibration, so an answer depends on which rows are asked."""
    return hashlib.sha256(
        repr([("prediction", *question) for question in questions]).encode()
    ).hexdigest()


def _last_like_units(fit: Fit) -> list[int]:
    """For each unit, the last with the same dates, regressors and weights, and so its laws."""
    dates = fit.data.sample.dates
    columns = np.column_stack([dates.times, dates.weights, fit.data.regressors])
    keys = [part.tobytes() for part in np.split(columns, dates.firsts[1:])]
    lasts = {key: unit for unit, key in enumerate(keys)}
    return [lasts[key] for key in keys]


def _question(
    fit: Fit, inputs: Predicted, row: int, target: Target, alpha: float
) -> tuple[Any, ...]:
    used = np.append(np.arange(len(fit.data.sample.endog)), row)
    digest = hashlib.sha256(inputs.regressors[used].tobytes()).hexdigest()
    question = int(inputs.times[row]), digest, alpha
    if inputs.units is None and inputs.weights is None:
        return question
    (future,) = target.future
    return *question, future.unit, rounded_weights(future.weights)


def rounded_weights(weights: tuple[float, ...]) -> tuple[float, ...]:
    """The weights of counts come from the fit, whose last digits differ between machines."""
    return tuple(float(f"{weight:.5g}") for weight in weights)


def target_of(fit: Fit, inputs: Predicted, rows: Array, shares: Array) -> Target:
    """The sum of ``shares`` times the values in these rows after the sample."""
    data = fit.data
    dates = data.sample.dates
    units = np.zeros(len(inputs.times), dtype=int) if inputs.units is None else inputs.units
    regressors = shares @ inputs.regressors[rows]
    futures = []
    for unit in np.unique(units[rows]).tolist():
        is_own = units[rows] == unit
        seen = slice(dates.firsts[unit], dates.stops[unit])
        last_time = inputs.times[seen][-1]
        horizons = (inputs.times[rows[is_own]] - last_time).tolist()
        if inputs.units is not None:
            regressors = regressors - shares[is_own].sum() * data.regressors[seen].mean(axis=0)
        weights = np.zeros(0)
        if inputs.weights is not None:
            (later,) = (units[len(dates) :] == unit).nonzero()
            ahead = inputs.times[len(dates) + later] - last_time
            weights = period_weights(inputs.weights[later], ahead)[: horizons[-1]]
        futures.append(
            FutureErrors(
                tuple(horizons), tuple(shares[is_own].tolist()), unit, tuple(weights.tolist())
            )
        )
    return Target(regressors[None] @ data.equation.design.to_user, tuple(futures))
