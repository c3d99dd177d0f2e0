"""Predictions, and their intervals."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tsa.base import prediction

from arexact._validation import choice, fraction, progress_bar, strict_methods
from arexact.fitting.fit import refuse_without_data
from arexact.fitting.forecast_sets import (
    has_calibrated_forecasts,
    predicted_moments,
    prediction_ends,
)
from arexact.fitting.predicting import Predicted
from arexact.inference.answers import WALD, Question
from arexact.kernel.linalg import Array
from arexact.results.estimates import EstimatedResults, fit_of


@strict_methods
class PredictionResults(prediction.PredictionResults):
    """Predictions with plug-in intervals, which ignore the error in the estimates.

    Attributes
    ----------
    guarantee : str
        Always ``"asymptotic"``.
    """

    guarantee = "asymptotic"
    # The call that made these, if they lie after the sample and so are kept without the data.
    call: tuple[Any, ...] | None = None

    def conf_int(self, alpha: float = 0.05, *, method: str | None = None) -> Any:
        """The plug-in intervals."""
        choice("For these predictions, method", method or WALD, [WALD])
        return super().conf_int(fraction("alpha", alpha))

    def as_table(self) -> pd.DataFrame:
        """The means and the variances, as the record of a fit keeps them."""
        moments = {"mean": self.predicted_mean, "variance": self.var_pred_mean}
        table = pd.DataFrame(
            {name: np.asarray(part) for name, part in moments.items()}, self.row_labels
        )
        table.attrs = {"guarantee": self.guarantee, "is_plug_in": False}
        return table


@strict_methods
class KeptPredictions(PredictionResults):
    """Forecasts that were made before the data were removed, with the intervals given then."""

    def __init__(
        self, results: EstimatedResults, call: tuple[Any, ...], table: pd.DataFrame
    ) -> None:
        labels = table.index if fit_of(results).parameters.is_pandas else None
        super().__init__(*table[["mean", "variance"]].to_numpy().T, row_labels=labels)
        self.guarantee = table.attrs["guarantee"]
        self._is_plug_in = table.attrs["is_plug_in"]
        self._results = results
        self.call = call

    def conf_int(
        self, alpha: float = 0.05, *, method: str | None = None, progress: bool = False
    ) -> Any:
        """The intervals. Unless they are plug-in ones, they must have been asked for before."""
        plug_in = super().conf_int(alpha, method=method if self._is_plug_in else None)
        if self._is_plug_in:
            return plug_in
        fit = fit_of(self._results)
        ends: Array = fit.answer(
            Question("forecast ends", (self.call, alpha, method)), refuse_without_data
        )
        return labelled_like(plug_in, ends)

    def __repr__(self) -> str:
        return f"Saved predictions ({self.guarantee})\n{self.predicted_mean}"


@strict_methods
class CalibratedPredictions(PredictionResults):
    """Predictions whose intervals after the sample allow for the error in the estimates.

    Within the sample the intervals are plug-in ones, which are asymptotic.

    Attributes
    ----------
    guarantee : str
        That of the default intervals: ``"conservative"`` if every row is after the sample, and the
        errors are stationary or have a unit root.
    """

    def __init__(
        self, results: EstimatedResults, inputs: Predicted, labels: pd.Index | None
    ) -> None:
        fit = fit_of(results)
        size = len(fit.data.sample.endog)
        super().__init__(*predicted_moments(fit, inputs), row_labels=labels)
        self._results = results
        self._inputs = inputs
        self._are_forecasts = inputs.rows.start >= size == inputs.recursive
        is_calibrated = self._are_forecasts and has_calibrated_forecasts(fit)
        self.guarantee = fit.answers.guarantee("conservative" if is_calibrated else "asymptotic")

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
        fit = fit_of(self._results)
        compute = partial(prediction_ends, fit, self._inputs, alpha, method)
        question = Question("forecast ends", (self.call, alpha, method))
        with progress_bar(progress):
            ends = compute() if self.call is None else fit.answer(question, compute)
        return labelled_like(super().conf_int(alpha), ends)

    def __repr__(self) -> str:
        return f"Predictions with 95% intervals ({self.guarantee})\n{self.summary_frame()}"


def labelled_like(plug_in: Any, ends: Array) -> Any:
    """The ends, with the labels that the plug-in intervals have."""
    is_frame = isinstance(plug_in, pd.DataFrame)
    return pd.DataFrame(ends, plug_in.index, plug_in.columns) if is_frame else ends
