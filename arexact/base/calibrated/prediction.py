"""Predictions, with intervals that allow for the estimated parameters."""

import hashlib
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from arexact._validation import choice, fraction, progress_bar
from arexact.base.calibrated.procedures import calibrated_procedures
from arexact.base.fit import Fit
from arexact.base.input.future_exog import future_values
from arexact.base.predicting import Predicted, period_weights, predictions
from arexact.base.results.forecast import PredictionResults, labelled_like
from arexact.base.results.state import ResultsState, fit_of
from arexact.inference.answers import WALD
from arexact.inference.forecasts import ratio_intervals, shortest_intervals
from arexact.inference.method import Options
from arexact.kernel.intervals import Interval
from arexact.kernel.linalg import Array
from arexact.kernel.progress import steps
from arexact.processes.prediction import Moments
from arexact.regression.reml.cross_products import CrossProductFits
from arexact.regression.target import FutureErrors, Target


def with_future_weights(
    fit: Fit, inputs: Predicted, exog: Any, given: dict[str, Any], *, for_intervals: bool
) -> Predicted:
    """``given`` has ``weights`` and ``exposure``. A point forecast needs no weights."""
    data = fit.data
    source = data.source.sample
    size = len(data.sample.endog)
    count = len(inputs.times) - size
    by_role = {}
    for role, in_sample in (("weights", source.weights), ("exposure", source.exposure)):
        if given.get(role) is not None and (in_sample is None or not count):
            raise ValueError(f"{role}= is for the rows after the sample of a model with {role}.")
        by_role[role] = np.ones(count)
        if in_sample is None or not count:
            continue
        horizon = count // len(data.sample.dates.firsts)
        values = future_values(source, role, given.get(role), exog, data.source.columns, horizon)
        if values is not None:
            by_role[role] = values
        elif for_intervals or role == "exposure":
            raise ValueError(
                f"The model has {role}, so its forecasts need {role}= too: one number, or one for "
                "each row."
            )
    if not data.sample.dates.is_weighted:
        return inputs
    weights = by_role["weights"]
    if fit.parameters.outcome.is_rate:
        means = predictions(fit, inputs).means[size:]
        weights = weights * fit.parameters.outcome.precision(means, by_role["exposure"])
    return inputs._replace(
        weights=weights / data.sample.dates.weight_unit, exposure=by_role["exposure"]
    )


class CalibratedPredictions(PredictionResults):
    """Predictions whose intervals after the sample keep their level.

    Within the sample the intervals are plug-in ones, which are asymptotic.

    Attributes
    ----------
    guarantee : str
        That of the default intervals: ``"conservative"`` if every row is after the sample.
    """

    def __init__(self, results: ResultsState, inputs: Predicted, labels: pd.Index | None) -> None:
        fit = fit_of(results)
        size = len(fit.data.sample.endog)
        moments = _response_moments(fit, inputs)
        means, variances = fit.parameters.outcome.predicted(*moments, _exposures(fit, inputs))
        super().__init__(means, variances, row_labels=labels)
        self._results = results
        self._inputs = inputs
        self._are_forecasts = inputs.rows.start >= size == inputs.recursive
        self.guarantee = fit.answers.guarantee(
            "conservative" if self._are_forecasts else "asymptotic"
        )

    def conf_int(
        self, alpha: float = 0.05, *, method: str | None = None, progress: bool = False
    ) -> Any:
        """Intervals for the values.

        After the sample, ``method`` is ``"shortest"`` or ``"lr"``, with the default that the
        coefficients have. ``"asymptotic"`` gives the plug-in interval.
        """
        alpha = fraction("alpha", alpha)
        choice("method", method, (None, "shortest", "lr", WALD))
        if method not in (None, WALD) and not self._are_forecasts:
            raise ValueError(
                f'method="{method}" is for rows after the sample, predicted from all of it.'
            )
        with progress_bar(progress):
            answer = partial(self._ends, alpha, method)
            if self._call is None:
                return labelled_like(super().conf_int(alpha), answer())
            ends = fit_of(self._results).keep_call(
                "forecast ends", (self._call, alpha, method), answer
            )
        return labelled_like(super().conf_int(alpha), ends)

    def _ends(self, alpha: float, method: str | None) -> Array:
        fit = fit_of(self._results)
        inputs = self._inputs
        size = len(fit.data.sample.endog)
        means, variances = _response_moments(fit, inputs)
        reaches = special.ndtri(1 - alpha / 2) * np.sqrt(variances)
        ends = np.column_stack([means - reaches, means + reaches])
        rows = range(max(inputs.rows.start, size), inputs.rows.stop)
        if method != WALD and inputs.recursive == size and rows:
            ends[-len(rows) :] = _intervals(fit, inputs, rows, alpha, method)
        return fit.parameters.outcome.predicted_ends(means, ends, _exposures(fit, inputs))

    def __repr__(self) -> str:
        return f"Predictions with 95% intervals ({self.guarantee})\n{self.summary_frame()}"


def _response_moments(fit: Fit, inputs: Predicted) -> Moments:
    means, variances = predictions(fit, inputs)
    return Moments(means[inputs.rows], fit.estimate.sigma2 * variances[inputs.rows])


def _exposures(fit: Fit, inputs: Predicted) -> Array:
    past = fit.data.sample.exposure_or_ones
    future = np.ones(len(inputs.times) - len(past)) if inputs.exposure is None else inputs.exposure
    return np.append(past, future)[inputs.rows]


def forecast_method(fit: Fit, inputs: Predicted, method: str | None) -> str:
    chosen = calibrated_procedures(fit).method_name(method)
    if chosen == "shortest" and fit.parameters.lags > 1:
        raise ValueError('method="shortest" needs lags=1. Use method="lr".')
    if chosen == "lr" and inputs.weights is not None:
        raise ValueError('With weights, forecasts have no method="lr". Use the default.')
    return chosen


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
    procedures = calibrated_procedures(fit)
    fits = procedures.equation.fits
    chosen = forecast_method(fit, inputs, method)
    targets = [target_of(fit, inputs, np.array([row]), np.ones(1)) for row in rows]
    questions = [
        _question(fit, inputs, row, row_target, alpha) for row, row_target in zip(rows, targets)
    ]
    # With "lr" the rows share a calibration, so an answer depends on which are asked.
    together = hashlib.sha256(repr(questions).encode()).hexdigest()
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
            low, high = shortest_intervals(procedures.calibrator, fits, target, alpha, twin)[0]
        return float(low + levels[number]), float(high + levels[number])

    intervals = []
    options = Options(method)
    for number, question in enumerate(steps(questions)):
        # A file of format 2 holds answers of "lr" that were calibrated one by one.
        if chosen == "lr" and not fit.answers.holds(question, options):
            question = (*question, together)
        intervals.append(fit.remember(question, options, partial(answer, number)))
    return intervals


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
    question = "prediction", int(inputs.times[row]), digest, alpha
    if inputs.units is None and inputs.weights is None:
        return question
    (future,) = target.future
    return *question, future.unit, future.weights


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
