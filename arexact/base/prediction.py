"""Fitted values and forecasts at the estimated parameters."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import signal
from statsmodels.tsa.base import prediction

from arexact.base import columns
from arexact.base.core import ResultsCore
from arexact.base.options import MAX_ROWS, strict, whole
from arexact.base.timeline import in_time_order, label
from arexact.kernel import lagpoly
from arexact.kernel.arrays import Array, lag_stack
from arexact.kernel.whitening import prediction_errors


class PredictionResults(prediction.PredictionResults):
    """Predictions with plug-in intervals, which ignore the error in the estimates.

    Attributes
    ----------
    guarantee : str
        Always ``"asymptotic"``.
    """

    guarantee = "asymptotic"

    def __repr__(self) -> str:
        return f"Predictions with plug-in 95% intervals (asymptotic)\n{self.summary_frame()}"


class PredictingResults(ResultsCore):
    """One-step predictions within the sample, and recursive ones after it."""

    @property
    def fittedvalues(self) -> Any:
        """One-step predictions, for the rows that have an equation."""
        model = self._with_data()
        first = 0 if self._estimate.pacf is not None else model._first_row + model.lags
        return self.predict(first - len(model.endog))

    @property
    def resid(self) -> Any:
        """The errors of :attr:`fittedvalues`: estimates of the independent innovations."""
        fitted = self.fittedvalues
        return self.model.endog[-len(fitted) :] - fitted

    @strict
    def get_prediction(
        self,
        start: Any = None,
        end: Any = None,
        dynamic: Any = False,
        exog: Any = None,
        exog_oos: Any = None,
    ) -> PredictionResults:
        """Predictions with plug-in intervals, which are asymptotic.

        Parameters
        ----------
        start, end : int, str or date, optional
            The first and the last row, as a date or a row number; by default the whole sample.
        dynamic : bool, int, str or date, default False
            From where predictions replace the observed lags: ``start`` if True, an offset
            from ``start`` if an integer, else a date.
        exog : array_like or DataFrame, optional
            The regressors after the sample, as in ``ARIMA``. Beside ``exog_oos``, or when no
            row lies after the sample, it replaces the sample's regressors, as in ``AutoReg``.
        exog_oos : array_like or DataFrame, optional
            The regressors after the sample. A DataFrame goes through the model's formula.
            Trends and seasonal dummies are extended for you.

        Returns
        -------
        statsmodels.tsa.base.prediction.PredictionResults
            With ``guarantee == "asymptotic"``.

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> res = arexact.RestrictedAR.from_formula("np.log(unemployment) ~ 1", data).fit()
        >>> res.get_prediction("1971", "1975").conf_int().shape
        (5, 2)
        """
        model = self._with_data()
        timeline, size = model._sample.timeline, len(model.endog)
        if np.ndim(start) > 0:
            raise ValueError(
                "The first argument is start, a date or a row number. For new regressors, "
                "call forecast(steps, exog=...)."
            )
        first = 0 if start is None else timeline.row_of(start, "start")
        last = max(size - 1, first) if end is None else timeline.row_of(end, "end")
        if not first <= last < size + MAX_ROWS:
            raise ValueError(f"end must lie from start to {MAX_ROWS:,} rows past the sample.")
        if isinstance(dynamic, bool | np.bool_):
            recursive = first if dynamic else size
        elif isinstance(dynamic, int | np.integer):
            recursive = first + whole("dynamic", dynamic, 0, size + MAX_ROWS)
        else:
            recursive = timeline.row_of(dynamic, "dynamic")
        steps = max(last + 1 - size, 0)
        if steps and exog_oos is None:
            exog, exog_oos = None, exog
        past = model._sample.exog if exog is None else _replacement(model, exog)
        regressors = model._terms.matrix(np.vstack([past, _future(model, exog_oos, steps)]))
        mean, variance = self._predicted(regressors, min(recursive, size))
        rows = slice(first, last + 1)
        labels = timeline.extended(last + 1)[rows] if self._layout.is_pandas else None
        return PredictionResults(mean[rows], self.sigma2 * variance[rows], row_labels=labels)

    def _predicted(self, regressors: Array, recursive: int) -> tuple[Array, Array]:
        """Means and relative variances; from row ``recursive`` on, they feed on themselves."""
        model, estimate, lags = self.model, self._estimate, self._layout.lags
        level, size = regressors @ estimate.coefficients, len(model.endog)
        drift, offset = (level, 0 * level) if model._dynamic else (0 * level, level)
        series = model.endog - (0 if model._dynamic else offset[:size])
        mean, variance = np.full(len(level), np.nan), np.ones(len(level))
        mean[lags:size] = drift[lags:size] + estimate.ar @ lag_stack(series, lags)[1:]
        if estimate.pacf is not None:
            mean[:lags] = (
                series[:lags] - prediction_errors(estimate.pacf[None], series[:lags, None])[0, :, 0]
            )
            with np.errstate(divide="ignore"):
                variance[:lags] = 1 / np.cumprod(1 - estimate.pacf[::-1] ** 2)[::-1]
        recursive = max(recursive, model._first_row + lags)
        if recursive < len(level):
            polynomial = lagpoly.polynomial(estimate.ar)
            state = signal.lfiltic([1.0], polynomial, series[recursive - lags : recursive][::-1])
            mean[recursive:] = signal.lfilter([1.0], polynomial, drift[recursive:], zi=state)[0]
            impulse = signal.unit_impulse(len(level) - recursive)
            variance[recursive:] = np.cumsum(signal.lfilter([1.0], polynomial, impulse) ** 2)
        mean += offset
        return mean, np.where(np.isnan(mean), np.nan, variance)

    @strict
    def predict(
        self,
        start: Any = None,
        end: Any = None,
        dynamic: Any = False,
        exog: Any = None,
        exog_oos: Any = None,
    ) -> Any:
        """Predictions within the sample and after it; NaN for rows that only serve as lags.

        Parameters
        ----------
        start, end, dynamic, exog, exog_oos
            As in :meth:`get_prediction`.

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
        mean = self.get_prediction(start, end, dynamic, exog, exog_oos).predicted_mean
        return mean.rename(None) if self._layout.is_pandas else mean

    @strict
    def get_forecast(self, steps: Any = 1, exog: Any = None) -> PredictionResults:
        """Forecasts with plug-in intervals, which are asymptotic.

        Parameters
        ----------
        steps, exog
            As in :meth:`forecast`.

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
        timeline = self._with_data()._sample.timeline
        size = len(timeline)
        if isinstance(steps, int | float | np.number):
            steps = whole("steps", steps, 1, MAX_ROWS)
        elif (steps := timeline.row_of(steps, "steps") + 1 - size) < 1:
            raise ValueError(f"steps must be a date after {label(timeline.index, -1)}.")
        future = _future(self.model, exog, steps)
        regressors = self.model._terms.matrix(np.vstack([self.model._sample.exog, future]))
        mean, variance = self._predicted(regressors, size)
        labels = timeline.extended(size + steps)[size:] if self._layout.is_pandas else None
        return PredictionResults(mean[size:], self.sigma2 * variance[size:], row_labels=labels)

    @strict
    def forecast(self, steps: Any = 1, exog: Any = None) -> Any:
        """Forecasts for the rows after the sample.

        Parameters
        ----------
        steps : int, str or date, default 1
            How many, or the date of the last.
        exog : array_like or DataFrame, optional
            The future regressors. A DataFrame goes through the model's formula.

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
        mean = self.get_forecast(steps, exog).predicted_mean
        return mean.rename(None) if self._layout.is_pandas else mean


def _replacement(model: Any, exog: Any) -> Array:
    if len(exog) != len(model.endog):
        raise ValueError(
            f"exog has {len(exog)} rows, so it cannot replace the sample's {len(model.endog)}. "
            "For rows after the sample, pass end= or call forecast(steps, exog=...)."
        )
    return _user_columns(model, exog, len(exog), through_formula=False)


def _future(model: Any, exog: Any, steps: int) -> Array:
    """The user's columns for the rows after the sample."""
    sample = model._sample
    varying = [name for name, column in zip(sample.exog_names, sample.exog.T) if np.ptp(column)]
    if not steps:
        if exog is not None:
            raise ValueError("exog_oos was given, but end does not lie after the sample.")
        return sample.exog[:0]
    if exog is None:
        if varying:
            raise ValueError(f"A forecast needs exog: {steps} future row(s) of {varying}.")
        return np.repeat(sample.exog[:1], steps, axis=0)
    exog = pd.DataFrame(exog) if isinstance(exog, dict) else exog
    if isinstance(exog, pd.Series | pd.DataFrame):
        exog = in_time_order(columns.as_frame(exog, "exog")[0])
        expected = sample.timeline.extended(len(sample.endog) + steps)[-steps:]
        dated = isinstance(exog.index, pd.DatetimeIndex | pd.PeriodIndex)
        comparable = dated and type(expected) is type(exog.index) and len(exog) >= steps
        if comparable and not exog.index[:steps].equals(expected):
            raise ValueError(
                f"The future regressors are dated {label(exog.index, 0)} to "
                f"{label(exog.index, steps - 1)}, but the forecast runs from "
                f"{label(expected, 0)} to {label(expected, -1)}."
            )
    return _user_columns(model, exog, steps, through_formula=True)


def _user_columns(model: Any, exog: Any, rows: int, *, through_formula: bool) -> Array:
    """Match new data to the model's columns: by formula, by name, or else by position."""
    sample = model._sample
    frame, labelled = columns.as_frame(exog, "exog")
    varying = np.ptp(sample.exog, axis=0) > 0
    names = [name for name, varies in zip(sample.exog_names, varying) if varies]
    if not labelled and rows == 1 and frame.shape in ((len(names), 1), (len(varying), 1)):
        frame = frame.T
    if len(frame) < rows:
        raise ValueError(f"exog has {len(frame)} row(s), but {rows} are needed.")
    frame, values = frame.iloc[:rows], np.repeat(sample.exog[:1], rows, axis=0)
    computed = labelled and all(name in frame for name in names)
    if labelled and not computed and model._formula is not None and through_formula:
        values = model._formula.future(frame, sample.exog)
    elif computed and (names or model._formula is not None):
        values[:, varying] = columns.as_matrix(frame[names])
    elif labelled and sample.is_pandas and (frame.shape[1] > 1 or len(names) > 1):
        raise ValueError(f"exog must have the columns {names}, not {list(frame.columns)}.")
    elif frame.shape[1] in (len(names), len(varying)):
        values[:, varying | (frame.shape[1] > len(names))] = columns.as_matrix(frame)
    else:
        raise ValueError(f"exog must have {len(names)} column(s), {names}, not {frame.shape[1]}.")
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        raise ValueError(
            f"{sample.exog_names[column]!r} is missing or infinite in row {row} of exog."
        )
    return values
