"""Fitted values and forecasts at the estimated parameters."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tsa.base import prediction

from arexact._validation import MAX_ROWS, StrictKeywords, check_int, choice, fraction
from arexact.base.fit import as_written
from arexact.base.input.future_exog import (
    Columns,
    future_exog,
    panel_future_exog,
    replacement_exog,
)
from arexact.base.input.time.timeline import Timeline
from arexact.base.predicting import Predicted, extended_rows, predictions
from arexact.base.results.state import ResultsState, fit_of
from arexact.inference.answers import WALD
from arexact.kernel.linalg import Array

# Predictions pickled by release 0.2.0 name ``Predicted`` under this module.
__all__ = ["ForecastResults", "Predicted", "PredictionResults"]


class PredictionResults(StrictKeywords, prediction.PredictionResults):
    """Predictions with plug-in intervals, which ignore the error in the estimates.

    Attributes
    ----------
    guarantee : str
        Always ``"asymptotic"``.
    """

    guarantee = "asymptotic"
    # The call that made these, if they lie after the sample and so are kept without the data.
    _call: tuple[Any, ...] | None = None

    def conf_int(self, alpha: float = 0.05, *, method: str | None = None) -> Any:
        """The plug-in intervals; ``method`` has other values in ``GLSExact`` only."""
        choice("Outside GLSExact, method", method or WALD, [WALD])
        return super().conf_int(fraction("alpha", alpha))

    def __repr__(self) -> str:
        return f"Predictions with plug-in 95% intervals (asymptotic)\n{self.summary_frame()}"


class KeptPredictions(PredictionResults):
    """Forecasts that were made before the data were removed, with the intervals given then."""

    def __init__(self, results: ResultsState, call: tuple[Any, ...], table: pd.DataFrame) -> None:
        labels = table.index if fit_of(results).parameters.is_pandas else None
        super().__init__(*table[["mean", "variance"]].to_numpy().T, row_labels=labels)
        self.guarantee = table.attrs["guarantee"]
        self._is_plug_in = table.attrs["is_plug_in"]
        self._results = results
        self._call = call

    def conf_int(
        self, alpha: float = 0.05, *, method: str | None = None, progress: bool = False
    ) -> Any:
        """The intervals. Unless they are plug-in ones, they must have been asked for before."""
        plug_in = super().conf_int(alpha, method=method if self._is_plug_in else None)
        if self._is_plug_in:
            return plug_in
        fit = fit_of(self._results)
        ends = fit.kept_call("forecast ends", (self._call, alpha, method))
        return labelled_like(plug_in, ends)

    def __repr__(self) -> str:
        return f"Saved predictions ({self.guarantee})\n{self.predicted_mean}"


def labelled_like(plug_in: Any, ends: Array) -> Any:
    """The ends, with the labels that the plug-in intervals have."""
    is_frame = isinstance(plug_in, pd.DataFrame)
    return pd.DataFrame(ends, plug_in.index, plug_in.columns) if is_frame else ends


class ForecastResults(ResultsState):
    """One-step predictions within the sample, and recursive ones after it."""

    @property
    def fittedvalues(self) -> Any:
        """One-step predictions, for the rows that have an equation."""
        data = self._fit.data
        first = 0 if self._estimate.pacf is not None else data.first_row + self._parameters.lags
        return self.predict(first - len(data.observed))

    @property
    def resid(self) -> Any:
        """The errors of :attr:`fittedvalues`: estimates of the independent innovations."""
        fitted = self.fittedvalues
        return self._fit.data.observed[-len(fitted) :] - fitted

    def get_prediction(
        self,
        start: Any = None,
        end: Any = None,
        dynamic: Any = False,
        exog: Any = None,
        exog_oos: Any = None,
    ) -> PredictionResults:
        """Predictions with plug-in intervals, which are asymptotic.

        In ``GLSExact``, intervals after the sample allow for the estimates and keep their level.

        Parameters
        ----------
        %(start, end, dynamic, exog.prediction, exog_oos)s

        Returns
        -------
        statsmodels.tsa.base.prediction.PredictionResults
            With a ``guarantee``.

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> res = arexact.RestrictedAR.from_formula("np.log(unemployment) ~ 1", data).fit()
        >>> res.get_prediction("1971", "1975").conf_int().shape
        (5, 2)
        """
        asked = start, end, dynamic, exog, exog_oos
        return self._predictions(asked, lambda: self._between(*asked), self._packaged)

    def _predictions(
        self,
        call: tuple[Any, ...],
        inputs_of: Callable[[], Predicted],
        package: Callable[[Predicted], PredictionResults],
    ) -> Any:
        """Those after the sample are kept, so that the same call works without the data."""
        fit = self._fit
        if fit.specification is None:
            table = fit.kept_call("forecast", call)
            return KeptPredictions(self, as_written(call), table)
        inputs = inputs_of()
        predicted = package(inputs)
        if inputs.rows.start >= len(fit.data.sample.endog):
            moments = {"mean": predicted.predicted_mean, "variance": predicted.var_pred_mean}
            table = pd.DataFrame(
                {name: np.asarray(part) for name, part in moments.items()}, predicted.row_labels
            )
            is_plug_in = type(predicted) is PredictionResults
            table.attrs = {"guarantee": predicted.guarantee, "is_plug_in": is_plug_in}
            fit.keep_call("forecast", call, lambda: table)
            predicted._call = as_written(call)
        return predicted

    def _between(self, start: Any, end: Any, dynamic: Any, exog: Any, exog_oos: Any) -> Predicted:
        data = self._fit.data
        timeline = data.sample.timeline
        size = len(timeline)
        if np.ndim(start) > 0:
            raise ValueError(
                "The first argument is start, a date or a row number. For new regressors, "
                "call forecast(steps, exog=...)."
            )
        first = 0 if start is None else timeline.row_of(start, "start")
        last = max(size - 1, first) if end is None else timeline.row_of(end, "end", last=True)
        if not first <= last < size + MAX_ROWS:
            raise ValueError(f"end must lie from start to {MAX_ROWS:,} rows past the sample.")
        recursive = min(_first_recursive(timeline, dynamic, first), size)
        steps = max(last + 1 - size, 0)
        if data.sample.units is not None and (steps or recursive < size):
            raise ValueError(
                "In a panel, predict gives one-step predictions within the sample. For later "
                "dates, call forecast or get_forecast."
            )
        if steps and exog_oos is None:
            exog, exog_oos = None, exog
        columns = Columns(data.sample, data.formula)
        past = data.sample.exog if exog is None else replacement_exog(columns, exog)
        inputs = extended_rows(data, past, future_exog(columns, exog_oos, steps), steps)
        return inputs._replace(recursive=recursive, rows=slice(first, last + 1))

    def _after(self, steps: Any, exog: Any) -> Predicted:
        data = self._fit.data
        sample = data.sample
        timeline = sample.timeline
        if data.terms.has_time_effects:
            raise ValueError(
                "The time effects of later dates are unknown, so this panel has no forecasts. Pass "
                "time_effects=False to assume that the units share no shocks."
            )
        if isinstance(steps, int | float | np.number):
            steps = check_int("steps", steps, 1, MAX_ROWS)
        elif (steps := timeline.steps_to(timeline.time_of(steps, "steps", last=True))) < 1:
            raise ValueError(
                f"steps must be a date after {timeline.label(int(sample.times.argmax()))}."
            )
        columns = Columns(sample, data.formula)
        if sample.units is None:
            future = future_exog(columns, exog, steps)
        else:
            future = panel_future_exog(columns, exog, steps, data.source.columns.get("groups"))
        inputs = extended_rows(data, sample.exog, future, steps)
        return inputs._replace(rows=slice(len(timeline), len(inputs.times)))

    def _labels(self, inputs: Predicted) -> pd.Index | None:
        sample = self._fit.data.sample
        timeline = sample.timeline
        if not self._parameters.is_pandas:
            return None
        if sample.units is None or inputs.units is None or inputs.rows.start < len(timeline):
            return timeline.extended(inputs.rows.stop)[inputs.rows]
        times = inputs.times[inputs.rows]
        dates = pd.Index(times) if timeline.step is None else timeline.dates_at(times)
        units = sample.units.categories[inputs.units[inputs.rows]]
        name = self._fit.data.source.columns.get("groups")
        return pd.MultiIndex.from_arrays([units.rename(name), dates])

    def _packaged(self, inputs: Predicted) -> PredictionResults:
        means, variances = predictions(self._fit, inputs)
        variances = self._estimate.sigma2 * variances[inputs.rows]
        return PredictionResults(means[inputs.rows], variances, row_labels=self._labels(inputs))

    def _unnamed(self, predictions: PredictionResults) -> Any:
        mean = predictions.predicted_mean
        return mean.rename(None) if self._parameters.is_pandas else mean

    def predict(
        self,
        start: Any = None,
        end: Any = None,
        dynamic: Any = False,
        exog: Any = None,
        exog_oos: Any = None,
    ) -> Any:
        """Predictions within the sample and after it; NaN for rows that only serve as lags.

        Within the sample, each is one step ahead: it conditions on the observed values before it.
        So other ``exog`` does not give a counterfactual path; for that, see
        :meth:`GLSExactResults.effects`.

        Parameters
        ----------
        %(start, end, dynamic, exog.prediction, exog_oos)s

        Returns
        -------
        ndarray or Series

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> res = arexact.RestrictedAR.from_formula("np.log(unemployment) ~ 1", data).fit()
        >>> len(res.predict("1961", "1975"))
        15
        """
        return self._unnamed(self.get_prediction(start, end, dynamic, exog, exog_oos))

    def get_forecast(self, steps: Any = 1, exog: Any = None) -> PredictionResults:
        """Forecasts with intervals: calibrated in ``GLSExact``, and else plug-in and asymptotic.

        Parameters
        ----------
        %(steps, exog.future)s

        Returns
        -------
        statsmodels.tsa.base.prediction.PredictionResults

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> res = arexact.RestrictedAR.from_formula("np.log(unemployment) ~ 1", data).fit()
        >>> res.get_forecast(3).guarantee
        'asymptotic'
        """
        return self._predictions((steps, exog), lambda: self._after(steps, exog), self._packaged)

    def forecast(self, steps: Any = 1, exog: Any = None) -> Any:
        """Forecasts for the rows after the sample.

        Parameters
        ----------
        %(steps, exog.future)s

        Returns
        -------
        ndarray or Series

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> res = arexact.RestrictedAR.from_formula("np.log(unemployment) ~ 1", data).fit()
        >>> res.forecast(2).index.astype(str).tolist()
        ['1971', '1972']
        """
        return self._unnamed(self.get_forecast(steps, exog))


def _first_recursive(timeline: Timeline, dynamic: Any, first: int) -> int:
    if isinstance(dynamic, bool | np.bool_):
        return first if dynamic else len(timeline)
    if isinstance(dynamic, int | np.integer):
        return first + check_int("dynamic", dynamic, 0, len(timeline) + MAX_ROWS)
    return timeline.row_of(dynamic, "dynamic")
