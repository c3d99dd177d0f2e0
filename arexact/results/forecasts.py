"""The results of any model: its predictions and forecasts, and its fit to a longer sample."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from arexact._validation import check_int, choice, fraction, progress_bar, strict_methods
from arexact.fitting.fit import Fit, fingerprint, refuse_without_data
from arexact.fitting.predicting import Predicted
from arexact.fitting.rows import future_rows, labels_of, rows_between, with_future_weights
from arexact.inference.answers import WALD, Question
from arexact.report import figures
from arexact.results.exact import ExactResults
from arexact.results.model import specification_of, with_more_rows
from arexact.results.predictions import CalibratedPredictions, KeptPredictions, PredictionResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@strict_methods
class ARResults(ExactResults):
    """The results of any of the six models.

    Attributes
    ----------
    params : ndarray or Series
        The estimates of the regression and AR coefficients.
    sigma2 : float
        The estimated variance of the innovations.
    nobs : int
        The number of rows in the likelihood.
    seed, draws : int
        They fix every Monte Carlo answer: ``fit(rng=seed, draws=draws)`` repeats it.

    Examples
    --------
    >>> import arexact, pickle
    >>> data = arexact.datasets.load_nelson_plosser()
    >>> res = arexact.ARXExact.from_formula("np.log(unemployment) ~ 1", data).fit()
    >>> pickle.loads(pickle.dumps(res)).test_ar(0.9) == res.test_ar(0.9)
    True
    """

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
        *,
        weights: Any = None,
        exposure: Any = None,
    ) -> PredictionResults:
        """Predictions with intervals, whose ``guarantee`` says whether they keep their level.

        Parameters
        ----------
        %(start, end, dynamic, exog.prediction, exog_oos, weights, exposure)s

        Returns
        -------
        statsmodels.tsa.base.prediction.PredictionResults
            With a ``guarantee``.

        Examples
        --------
        >>> import arexact
        >>> res = arexact.GLSExact(arexact.datasets.load_nelson_plosser()["unemployment"]).fit()
        >>> res.get_prediction("1971", "1972").guarantee
        'conservative'
        """
        return self._between(start, end, dynamic, exog, exog_oos, weights, exposure, True)

    def predict(
        self,
        start: Any = None,
        end: Any = None,
        dynamic: Any = False,
        exog: Any = None,
        exog_oos: Any = None,
        *,
        exposure: Any = None,
    ) -> Any:
        """Predictions within the sample, each one step ahead, and after it.

        Rows that only serve as lags get NaN. Other ``exog`` does not
        give a counterfactual path; for that, see
        :meth:`GLSExactResults.effects`.

        Parameters
        ----------
        %(start, end, dynamic, exog.prediction, exog_oos, exposure)s

        Returns
        -------
        ndarray or Series

        Examples
        --------
        >>> import arexact
        >>> res = arexact.GLSExact(arexact.datasets.load_nelson_plosser()["unemployment"]).fit()
        >>> len(res.predict("1961", "1975"))
        15
        """
        return self._unnamed(
            self._between(start, end, dynamic, exog, exog_oos, None, exposure, False)
        )

    def get_forecast(
        self, steps: Any = 1, exog: Any = None, *, weights: Any = None, exposure: Any = None
    ) -> PredictionResults:
        """Forecasts with intervals, whose ``guarantee`` says whether they keep their level.

        A panel has a row for each unit and date. For counts, means and ends are counts.

        Parameters
        ----------
        %(steps, exog.future, weights, exposure)s

        Returns
        -------
        statsmodels.tsa.base.prediction.PredictionResults
            With a ``guarantee``.

        Examples
        --------
        >>> import arexact
        >>> res = arexact.GLSExact(arexact.datasets.load_nelson_plosser()["unemployment"]).fit()
        >>> res.get_forecast(2).conf_int().shape
        (2, 2)
        """
        return self._after(steps, exog, weights, exposure, True)

    def forecast(
        self, steps: Any = 1, exog: Any = None, *, weights: Any = None, exposure: Any = None
    ) -> Any:
        """Forecasts for the rows after the sample.

        Parameters
        ----------
        %(steps, exog.future, weights, exposure)s

        Returns
        -------
        ndarray or Series

        Examples
        --------
        >>> import arexact
        >>> res = arexact.GLSExact(arexact.datasets.load_nelson_plosser()["unemployment"]).fit()
        >>> res.forecast(2).index.astype(str).tolist()
        ['1971', '1972']
        """
        return self._unnamed(self._after(steps, exog, weights, exposure, False))

    def _between(self, *arguments: Any) -> PredictionResults:
        """Predictions, from the arguments of ``get_prediction`` and a flag for intervals."""
        *asked, weights, exposure, for_intervals = arguments
        future = asked[3] if asked[4] is None else asked[4]

        def inputs() -> Predicted:
            rows = rows_between(self._fit, *asked)
            return with_future_weights(self._fit, rows, future, weights, exposure, for_intervals)

        return self._predictions(fingerprint([*asked, weights, exposure]), inputs)

    def _after(
        self, steps: Any, exog: Any, weights: Any, exposure: Any, for_intervals: bool
    ) -> PredictionResults:
        steps = self._fit.dates.steps(steps)
        inputs = partial(future_rows, self._fit, steps, exog, weights, exposure, for_intervals)
        return self._predictions(fingerprint([steps, exog, weights, exposure]), inputs)

    def _predictions(
        self, call: tuple[Any, ...], inputs_of: Callable[[], Predicted]
    ) -> PredictionResults:
        """Predictions after the sample join the record, so the call works without the data."""
        fit = self._fit

        if fit.specification is None:
            return KeptPredictions(
                self, call, fit.answer(Question("forecast", call), refuse_without_data)
            )
        inputs = inputs_of()
        predicted = CalibratedPredictions(self, inputs, labels_of(fit, inputs))
        if inputs.rows.start >= len(fit.data.sample.endog):
            fit.answer(Question("forecast", call), predicted.as_table)
            predicted.call = call
        return predicted

    def _unnamed(self, predictions: PredictionResults) -> Any:
        mean = predictions.predicted_mean
        return mean.rename(None) if self._parameters.is_pandas else mean

    def plot_diagnostics(
        self,
        lags: int | None = None,
        fig: "Figure | None" = None,
        figsize: tuple[float, float] | None = None,
    ) -> "Figure":
        """Draw the residuals, their histogram, a normal Q-Q plot and their correlogram.

        Exactness assumes independent errors from a known distribution, so look at these.

        Parameters
        ----------
        lags : int, optional
            Lags of the correlogram, at most. By default 10, or two seasonal periods if that is
            more.
        fig : matplotlib.figure.Figure, optional
            Where to draw the four panels.
        figsize : tuple, optional
            The size of a new figure, in inches.

        %(Figure)s

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> res = arexact.RestrictedAR.from_formula("np.log(unemployment) ~ 1", data).fit()
        >>> len(res.plot_diagnostics().axes)
        4
        """
        if lags is not None:
            lags = check_int("lags", lags, 1, 2000)
        return figures.diagnostics_figure(self._fit, lags, fig, figsize)

    def plot_fit(
        self,
        alpha: float = 0.05,
        *,
        ax: "Axes | None" = None,
        method: str | None = None,
        progress: bool = False,
    ) -> "Figure":
        """Draw the data by date, with gaps left open, and the fitted mean.

        In a dynamic regression the mean is the path that the regressors give from the first rows.

        Parameters
        ----------
        alpha, method, progress
            Used by ``GLSExact`` alone, for the effect of an intervention.
        %(ax)s

        %(Figure)s

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> figure = arexact.RestrictedAR(data["wages"], trend="ct").fit().plot_fit()
        """
        fraction("alpha", alpha)
        return figures.fit_figure(self._fit, ax)

    def plot_forecast(
        self,
        steps: Any = 1,
        exog: Any = None,
        alpha: float = 0.05,
        *,
        weights: Any = None,
        exposure: Any = None,
        scale: str = "linear",
        ax: "Axes | None" = None,
        method: str | None = None,
        progress: bool = False,
    ) -> "Figure":
        """Draw the end of the data, and the forecasts with their intervals.

        Parameters
        ----------
        %(steps, exog.future, weights, exposure, alpha, method, progress)s
        scale : {"linear", "units"}
            ``"units"`` draws a logged outcome in its own units. The line is then the median.
        ax : matplotlib.axes.Axes, optional
            Where to draw one series. A panel takes a new figure.

        %(Figure)s

        Examples
        --------
        >>> import arexact
        >>> res = arexact.GLSExact(arexact.datasets.load_nelson_plosser()["unemployment"]).fit()
        >>> figure = res.plot_forecast(2)
        """
        self._parameters.outcome.check_scale(
            choice("scale", scale, ("linear", "units")), self._parameters.endog_name
        )
        forecasts = self.get_forecast(steps, exog, weights=weights, exposure=exposure)
        with progress_bar(progress):
            ends = np.asarray(forecasts.conf_int(alpha, method=method))
        guarantee = "asymptotic" if method == WALD else forecasts.guarantee
        label = f"{100 * (1 - alpha):g}% interval ({guarantee})"
        mean = np.asarray(forecasts.predicted_mean)
        return figures.forecast_figure(self._fit, mean, ends, label, ax, scale)

    def append(
        self,
        endog: Any,
        exog: Any = None,
        *,
        controls: Any = None,
        weights: Any = None,
        exposure: Any = None,
    ) -> Any:
        """Fit the model again, on the sample with more rows, with the same seed and draws.

        Parameters
        ----------
        endog : array_like or DataFrame
            The new values. For a formula or a long table, a DataFrame like the first. Dated rows
            must come after the sample; others follow on from it.
        exog : array_like or DataFrame, optional
            The regressors of the new rows.
        controls, weights, exposure : array_like or DataFrame, optional
            Those of the new rows, if the model has them and the DataFrame lacks their columns.

        Returns
        -------
        results

        Examples
        --------
        >>> import arexact
        >>> y = arexact.datasets.load_gistemp_yearly()["1990":]
        >>> res = arexact.Counterfactual(y[:-2], trend="ct", intervention="2021", drift=False).fit()
        >>> len(res.append(y[-2:]).effects())
        3
        """
        given = {"controls": controls, "weights": weights, "exposure": exposure}
        model = with_more_rows(self.model, self._fit.data.source, endog, exog, given)
        fit = Fit.of(specification_of(model), self.seed, self.draws)
        fit.method = self._fit.method
        return type(self)(model, fit)
