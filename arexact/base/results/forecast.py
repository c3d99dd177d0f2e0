"""Fitted values and forecasts at the estimated parameters."""

from typing import Any, NamedTuple

import numpy as np
from scipy import signal
from statsmodels.tsa.base import prediction

from arexact._validation import MAX_ROWS, check_int, choice, fraction, strict
from arexact.base.input.future_exog import future_exog, replacement_exog
from arexact.base.results.state import ResultsState
from arexact.inference.answers import WALD
from arexact.kernel.linalg import Array, lag_stack
from arexact.processes.ar import lagpoly
from arexact.processes.ar.covariance import prediction_errors
from arexact.processes.dates import Dates
from arexact.processes.prediction import predicted_errors
from arexact.processes.state_space import arma_state_space


class PredictionResults(prediction.PredictionResults):
    """Predictions with plug-in intervals, which ignore the error in the estimates.

    Attributes
    ----------
    guarantee : str
        Always ``"asymptotic"``.
    """

    guarantee = "asymptotic"

    @strict
    def conf_int(self, alpha: float = 0.05, *, method: str | None = None) -> Any:
        """The plug-in intervals; ``method`` has other values in ``GLSExact`` only."""
        choice("Outside GLSExact, method", method or WALD, [WALD])
        return super().conf_int(fraction("alpha", alpha))

    def __repr__(self) -> str:
        return f"Predictions with plug-in 95% intervals (asymptotic)\n{self.summary_frame()}"


class Predicted(NamedTuple):
    """The rows behind predictions, the first that is not observed, and those shown."""

    regressors: Array
    times: Array
    recursive: int
    rows: slice


class ForecastResults(ResultsState):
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

    def _innovations(self) -> Array:
        """Standardised residuals, without the first rows, which have another variance or none."""
        model, predictions = self._with_data(), self.get_prediction()
        errors = (model.endog - np.asarray(predictions.predicted_mean)) / np.asarray(
            predictions.se_mean
        )
        return np.asarray(errors[self._innovation_rows()])

    def _innovation_rows(self) -> Array:
        model, dates = self.model, self.model._sample.dates
        rows = np.arange(model._first_row + len(model._equation.endog))
        return rows[rows - dates.firsts[dates.units[rows]] >= model._first_row + model.lags]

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

        In ``GLSExact``, intervals after the sample allow for the estimates and keep their level.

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
            The regressors after the sample. A DataFrame is matched by date and by name, and goes
            through the model's formula.
            Trends and seasonal dummies are extended for you.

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
            recursive = first + check_int("dynamic", dynamic, 0, size + MAX_ROWS)
        else:
            recursive = timeline.row_of(dynamic, "dynamic")
        steps = max(last + 1 - size, 0)
        if steps and exog_oos is None:
            exog, exog_oos = None, exog
        past = model._sample.exog if exog is None else replacement_exog(model, exog)
        return self._prediction(past, exog_oos, steps, min(recursive, size), slice(first, last + 1))

    def _prediction(
        self, past: Array, future: Any, steps: int, recursive: int, rows: slice
    ) -> PredictionResults:
        """Predictions for some of the sample's rows and the ``steps`` after them."""
        model, sample = self.model, self.model._sample
        if sample.units is not None and (steps or recursive < len(sample.endog)):
            raise ValueError("A panel has one-step predictions within the sample only.")
        times = np.append(sample.times, sample.timeline.future_times(steps))
        regressors = model._terms.matrix(
            np.vstack([past, future_exog(model, future, steps)]), times
        )
        if sample.dates.has_gaps or sample.dates.is_panel or self._estimate.ma.size:
            mean, variance = self._filtered(regressors, times, recursive)
        else:
            mean, variance = self._predicted(regressors, recursive)
        labels = sample.timeline.extended(rows.stop)[rows] if self._parameters.is_pandas else None
        return self._packaged(
            mean[rows],
            self.sigma2 * variance[rows],
            labels,
            Predicted(regressors, times, recursive, rows),
        )

    def _packaged(
        self, mean: Array, variance: Array, labels: Any, inputs: Predicted
    ) -> PredictionResults:
        return PredictionResults(mean, variance, row_labels=labels)

    def _level(self, regressors: Array) -> Array:
        """The regression mean, with the units' constants in a panel."""
        level, sample = regressors @ self._estimate.coefficients, self.model._sample
        if sample.units is None:
            return np.asarray(level)
        errors = sample.endog - self.model._regressors @ self._estimate.coefficients
        return np.asarray(level + self.model._equation.unit_constants(errors)[sample.dates.units])

    def _filtered(self, regressors: Array, times: Array, recursive: int) -> tuple[Array, Array]:
        """As :meth:`_predicted`, for any dates and any error process."""
        estimate, sample, level = self._estimate, self.model._sample, self._level(regressors)
        assert estimate.pacf is not None
        errors = (sample.endog - level[: len(sample.endog)])[:recursive]
        dates = sample.dates if sample.dates.is_panel else Dates(times)
        model = arma_state_space(estimate.pacf[:, None], estimate.ma[:, None])
        mean, variance = predicted_errors(model, errors, dates)
        if estimate.pacf[0] == 1:
            variance[dates.firsts] = np.inf
        return level + mean, variance

    def _predicted(self, regressors: Array, recursive: int) -> tuple[Array, Array]:
        """Means and relative variances; from row ``recursive`` on, they feed on themselves."""
        model, estimate, lags = self.model, self._estimate, self._parameters.lags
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

        Within the sample, each is one step ahead: it conditions on the observed values before it.
        So other ``exog`` does not give a counterfactual path; for that, see
        :meth:`GLSExactResults.effects`.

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
        return mean.rename(None) if self._parameters.is_pandas else mean

    @strict
    def get_forecast(self, steps: Any = 1, exog: Any = None) -> PredictionResults:
        """Forecasts with intervals: calibrated in ``GLSExact``, and else plug-in and asymptotic.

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
            steps = check_int("steps", steps, 1, MAX_ROWS)
        elif (steps := timeline.row_of(steps, "steps") + 1 - size) < 1:
            raise ValueError(f"steps must be a date after {timeline.label(-1)}.")
        return self._prediction(
            self.model._sample.exog, exog, steps, size, slice(size, size + steps)
        )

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
        return mean.rename(None) if self._parameters.is_pandas else mean
