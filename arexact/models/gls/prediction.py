"""The predictions of ``GLSExact``, with intervals that allow for the estimated parameters."""

import hashlib
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from arexact._validation import choice, fraction, progress_bar, strict
from arexact.base.results.forecast import Predicted, PredictionResults
from arexact.inference.answers import WALD
from arexact.inference.forecasts import ratio_intervals, shortest_intervals
from arexact.inference.grid.table import Target
from arexact.inference.method import Options
from arexact.kernel.intervals import Interval
from arexact.kernel.linalg import Array
from arexact.kernel.progress import steps


class CalibratedPredictions(PredictionResults):
    """Predictions whose intervals after the sample keep their level.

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
        """Intervals for the values.

        After the sample, ``method`` is ``"shortest"`` or ``"lr"``, with the default that the
        coefficients have. ``"asymptotic"`` gives the plug-in interval.
        """
        alpha, inputs, size = fraction("alpha", alpha), self._inputs, len(self._results.model.endog)
        plug_in = super().conf_int(alpha)
        choice("method", method, (None, "shortest", "lr", WALD))
        if method not in (None, WALD) and not self._are_forecasts:
            raise ValueError(
                f'method="{method}" is for rows after the sample, predicted from all of it.'
            )
        rows = range(max(inputs.rows.start, size), inputs.rows.stop)
        if method == WALD or inputs.recursive < size or not rows:
            return plug_in
        ends = np.array(plug_in)
        with progress_bar(progress):
            ends[-len(rows) :] = self._intervals(rows, alpha, method)
        if isinstance(plug_in, pd.DataFrame):
            return pd.DataFrame(ends, plug_in.index, plug_in.columns)
        return ends

    def _intervals(self, rows: range, alpha: float, method: str | None) -> list[Interval]:
        results = self._results
        procedures, fits = results._procedures, results._with_data()._equation.fits
        chosen = method or procedures.default_method
        if chosen == "shortest" and results.model.lags > 1:
            raise ValueError('method="shortest" needs lags=1. Use method="lr".')
        questions = [self._question(row, alpha) for row in rows]
        targets = [self._target(row) for row in rows]
        by_ratio = ratio_intervals(procedures.calibrator, fits, targets, alpha)
        # With "lr" the rows share a calibration, so an answer depends on which are asked.
        together = hashlib.sha256(repr(questions).encode()).hexdigest()

        def answer(number: int) -> Interval:
            if chosen == "lr":
                return by_ratio(number)[0]
            return shortest_intervals(procedures.calibrator, fits, targets[number], alpha)[0]

        found, options = [], Options(method)
        for number, question in enumerate(steps(questions)):
            # A file of format 2 holds answers of "lr" that were calibrated one by one.
            if chosen == "lr" and not results._answers.holds(question, options):
                question = (*question, together)
            found.append(results._remember(question, options, partial(answer, number)))
        return found

    def _question(self, row: int, alpha: float) -> tuple[Any, ...]:
        regressors, times, _, _ = self._inputs
        used = np.append(np.arange(len(self._results.model.endog)), row)
        digest = hashlib.sha256(regressors[used].tobytes()).hexdigest()
        return "prediction", int(times[row]), digest, alpha

    def _target(self, row: int) -> Target:
        (regressors, times, _, _), equation = self._inputs, self._results.model._equation
        horizon = int(times[row] - times[len(equation.endog) - 1])
        return Target(regressors[[row]] @ equation.design.to_user, horizon)

    def __repr__(self) -> str:
        return f"Predictions with 95% intervals ({self.guarantee})\n{self.summary_frame()}"
