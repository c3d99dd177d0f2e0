"""Fitted means, one-step predictions and forecasts, at the estimated parameters."""

from typing import NamedTuple

import numpy as np
from scipy import signal

from arexact.fitting.fit import Fit
from arexact.kernel.linalg import Array, lag_stack
from arexact.processes.ar import lagpoly
from arexact.processes.ar.covariance import prediction_errors
from arexact.processes.prediction import Moments, forecasts, one_step_ahead
from arexact.processes.state_space import StateSpace, arma_state_space
from arexact.regression.process_equation import ProcessEquation
from arexact.specification.specification import Specification


class Predicted(NamedTuple):
    """The sample's rows and any after it; the first that is not observed; and those shown.

    A panel's later rows are unit by unit. ``weights``, which are relative to the sample's, and
    ``exposure`` are those of the later rows alone.
    """

    regressors: Array
    times: Array
    recursive: int
    rows: slice
    units: Array | None = None
    weights: Array | None = None
    exposure: Array | None = None


def extended_rows(data: Specification, past: Array, future: Array, steps: int) -> Predicted:
    """From the user's columns in the sample, and in the ``steps`` periods after it."""
    sample = data.sample
    count = len(sample.dates.firsts)
    times = np.append(sample.times, np.tile(sample.timeline.future_times(steps), count))
    units = sample.unit_codes
    if units is not None:
        units = np.append(units, np.repeat(np.arange(count), steps))
    regressors = data.terms.matrix(np.vstack([past, future]), times, units)
    return Predicted(regressors, times, len(sample.endog), slice(0, len(times)), units)


def check_seasons(data: Specification, inputs: Predicted) -> Predicted:
    """The inputs, unless a row that they show lies in a season that was never observed."""
    seasons = data.terms.seasons
    if seasons.unseen:
        times = inputs.times[inputs.rows]
        if (unseen := times[np.isin(times % seasons.period, seasons.unseen)]).size:
            raise ValueError(
                f"{data.sample.timeline.label_at(unseen[0])} lies in a season that the sample "
                "never has. Leave that row out."
            )
    return inputs


def regression_mean(fit: Fit, regressors: Array, units: Array | None) -> Array:
    """``X b``, with the units' constants in a panel."""
    data = fit.data
    mean = regressors @ fit.estimate.coefficients
    if units is None:
        return np.asarray(mean)
    assert isinstance(data.equation, ProcessEquation)
    errors = data.sample.endog - data.regressors @ fit.estimate.coefficients
    return np.asarray(mean + data.equation.unit_constants(errors)[units])


def fitted_mean(fit: Fit) -> Array:
    """The regression's mean on the sample's rows."""
    sample = fit.data.sample
    mean = regression_mean(fit, fit.data.regressors, sample.unit_codes)
    mean = mean + fit.data.equation.known_mean(sample.times)
    if sample.dates.is_weighted and fit.estimate.ar[0] == 1:
        # The constant is then arbitrary, and its limit can lie far from the data.
        return np.asarray(
            sample.endog - sample.dates.within_units((sample.endog - mean)[:, None])[:, 0]
        )
    return mean


def predictions(fit: Fit, inputs: Predicted) -> Moments:
    """For all the rows: one step ahead before ``recursive``, and from there on without data."""
    estimate = fit.estimate
    if fit.data.sample.dates.is_regular and len(estimate.errors) == len(estimate.ar):
        return _by_recursion(fit, inputs.regressors, inputs.recursive)
    return _by_filter(fit, inputs)


def sample_predictions(fit: Fit, recursive: int | None = None) -> Moments:
    sample = fit.data.sample
    inputs = extended_rows(fit.data, sample.exog, sample.exog[:0], 0)
    return predictions(fit, inputs if recursive is None else inputs._replace(recursive=recursive))


def innovations(fit: Fit) -> tuple[Array, Array]:
    """Standardised residuals and their rows; the first rows have another variance, or none."""
    data = fit.data
    dates = data.sample.dates
    rows = np.arange(data.first_row + len(data.equation.endog))
    rows = rows[rows - dates.firsts[dates.units[rows]] >= data.first_row + fit.parameters.lags]
    means, variances = sample_predictions(fit)
    errors = (data.sample.endog - means)[rows]
    return errors / np.sqrt(fit.estimate.sigma2 * variances[rows]), rows


def _state_space(fit: Fit) -> StateSpace:
    if isinstance(fit.data.equation, ProcessEquation):
        return fit.data.equation.state_space
    fit.parameters.require_dynamics("A prediction")
    assert fit.estimate.pacf is not None
    return arma_state_space(fit.estimate.pacf[:, None], np.zeros((0, 1)))


def _by_filter(fit: Fit, inputs: Predicted) -> Moments:
    """Predictions by the Kalman filter, for any dates and any error process."""
    sample = fit.data.sample
    dates = sample.dates
    size = len(dates)
    model = _state_space(fit)
    level = regression_mean(fit, inputs.regressors, inputs.units)
    level = level + fit.data.equation.known_mean(inputs.times)
    errors = sample.endog - level[:size]
    means, variances = np.empty((2, len(level)))
    means[:size], variances[:size] = one_step_ahead(model, dates, errors)
    weights = np.ones(len(level))
    weights[:size] = dates.weights
    if inputs.weights is not None:
        weights[size:] = inputs.weights
    units = np.zeros(len(level), dtype=int) if inputs.units is None else inputs.units
    for unit in np.unique(units[inputs.recursive :]):
        (rows,) = (units == unit).nonzero()
        later = rows[rows >= inputs.recursive]
        seen = range(rows[0], rows[0] + len(rows) - len(later))
        steps = inputs.times[later] - inputs.times[seen[-1] if seen else rows[0]]
        by_period = period_weights(weights[later], steps) if dates.is_weighted else weights[:0]
        means[later], variances[later] = forecasts(model, dates, errors, seen, steps, by_period)
    assert fit.estimate.pacf is not None
    if fit.estimate.pacf[0] == 1:
        variances[dates.firsts] = np.inf
    return Moments(level + means, variances)


def period_weights(weights: Array, steps: Array) -> Array:
    """The weight of each period up to the last of ``steps``; without a row, the next row's."""
    return np.repeat(weights, np.diff(steps, prepend=0))


def _by_recursion(fit: Fit, regressors: Array, recursive: int) -> Moments:
    """For an autoregression with every date, whatever its roots and its start."""
    data = fit.data
    estimate = fit.estimate
    lags = fit.parameters.lags
    size = len(data.sample.endog)
    level = regressors @ estimate.coefficients
    # The regressors enter the recursion of a dynamic model, and are added to that of the errors.
    forcing = np.where(data.is_dynamic, level, 0)
    offset = np.where(data.is_dynamic, 0, level)
    series = data.sample.endog - offset[:size]
    mean = np.full(len(level), np.nan)
    variance = np.ones(len(level))
    mean[lags:size] = forcing[lags:size] + estimate.ar @ lag_stack(series, lags)[1:]
    if estimate.pacf is not None:
        first_errors = prediction_errors(estimate.pacf[None], series[:lags, None])[0, :, 0]
        mean[:lags] = series[:lags] - first_errors
        with np.errstate(divide="ignore"):
            variance[:lags] = 1 / np.cumprod(1 - estimate.pacf[::-1] ** 2)[::-1]
    recursive = max(recursive, data.first_row + lags)
    if recursive < len(level):
        polynomial = lagpoly.polynomial(estimate.ar)
        state = signal.lfiltic([1.0], polynomial, series[recursive - lags : recursive][::-1])
        mean[recursive:] = signal.lfilter([1.0], polynomial, forcing[recursive:], zi=state)[0]
        impulse = signal.unit_impulse(len(level) - recursive)
        variance[recursive:] = np.cumsum(signal.lfilter([1.0], polynomial, impulse) ** 2)
    mean += offset
    return Moments(mean, np.where(np.isnan(mean), np.nan, variance))
