r"""Prediction intervals that allow for the estimated parameters.

Add the predicted date to the sample, with the value zero and a dummy of its own. The true value is
then minus the dummy's coefficient, so the calibrated likelihood ratio gives its set like any
other's. The dates between the sample and that one are a gap.
"""

import hashlib
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from arexact._validation import choice, fraction, progress_bar, strict
from arexact.base.results.forecast import Predicted, PredictionResults
from arexact.inference.answers import WALD
from arexact.inference.calibrated.calibration import Calibrator
from arexact.inference.calibrated.ratio import Hypothesis, RatioTest
from arexact.inference.method import Options
from arexact.kernel.intervals import Interval
from arexact.kernel.linalg import Array
from arexact.processes.dates import Dates
from arexact.processes.process import ErrorProcess
from arexact.regression.design import Design
from arexact.regression.fits import Fits
from arexact.regression.likelihood import Regression
from arexact.regression.process_equation import ProcessEquation


class CalibratedPredictions(PredictionResults):
    """Predictions whose intervals after the sample keep their level; each horizon is calibrated.

    Within the sample the intervals are plug-in ones, which are asymptotic.

    Attributes
    ----------
    guarantee : str
        That of the default intervals: ``"conservative"`` if every row is after the sample.
    """

    def __init__(
        self, mean: Array, variance: Array, labels: Any, results: Any, inputs: Predicted
    ) -> None:
        super().__init__(mean, variance, row_labels=labels)
        self._results, self._inputs, size = results, inputs, len(results.model.endog)
        self._are_forecasts = inputs.rows.start >= size == inputs.recursive
        self.guarantee = "conservative" if self._are_forecasts else "asymptotic"
        if results._answers.is_void:
            self.guarantee = "invalid"

    @strict
    def conf_int(
        self, alpha: float = 0.05, *, method: str | None = None, progress: bool = False
    ) -> Any:
        """Intervals for the values. ``method`` is ``"lr"``, the default after the sample, or
        ``"asymptotic"`` for the plug-in interval.
        """
        alpha, inputs, size = fraction("alpha", alpha), self._inputs, len(self._results.model.endog)
        plug_in = super().conf_int(alpha)
        if choice("method", method, (None, "lr", WALD)) == "lr" and not self._are_forecasts:
            raise ValueError('method="lr" is for rows after the sample, predicted from all of it.')
        if method == WALD or inputs.recursive < size:
            return plug_in
        ends = np.array(plug_in)
        with progress_bar(progress):
            for row in range(max(inputs.rows.start, size), inputs.rows.stop):
                ends[row - inputs.rows.start] = self._interval(row, alpha)
        return (
            pd.DataFrame(ends, plug_in.index, plug_in.columns)
            if isinstance(plug_in, pd.DataFrame)
            else ends
        )

    def _interval(self, row: int, alpha: float) -> Interval:
        results, (regressors, times, _, _) = self._results, self._inputs
        rows = np.append(np.arange(len(results.model.endog)), row)
        question = (
            "prediction",
            int(times[row]),
            hashlib.sha256(regressors[rows].tobytes()).hexdigest(),
            alpha,
        )

        def answer() -> Interval:
            return prediction_interval(
                results.model._equation,
                regressors[rows],
                times[rows],
                alpha,
                results.seed,
                results.draws,
            )

        interval: Interval = results._remember(question, Options(), answer)
        return interval

    def __repr__(self) -> str:
        return f"Predictions with 95% intervals ({self.guarantee})\n{self.summary_frame()}"


def prediction_problem(
    process: ErrorProcess, exog: Array, times: Array
) -> tuple[Regression, Array]:
    """The regression with the last row's dummy, and the weights that give minus its coefficient."""
    design = Design(np.column_stack([exog, np.arange(len(exog)) == len(exog) - 1]))
    return Regression(replace(process, dates=Dates(times)), design.basis), -design.to_user[-1:]


def prediction_interval(
    equation: ProcessEquation, exog: Array, times: Array, alpha: float, seed: int, draws: int
) -> Interval:
    regression, weights = prediction_problem(equation.process, exog, times)
    # Any fill will do; the last value keeps the digits of a series with a large level.
    fill = float(equation.endog[-1])
    test = RatioTest(
        Calibrator(regression, seed, draws),
        Hypothesis(weights, np.zeros((0, regression.process.dimension))),
    )
    (pieces,) = test.intervals(Fits(regression, np.append(equation.endog, fill)[:, None]), alpha)
    return fill + pieces[0][0], fill + pieces[-1][1]
