"""The predictions of the calibrated models, which take future weights and exposures."""

from typing import TYPE_CHECKING, Any

from arexact._validation import choice, fraction, progress_bar
from arexact.base.calibrated.prediction import CalibratedPredictions, with_future_weights
from arexact.base.calibrated.totals import forecast_total
from arexact.base.predicting import Predicted
from arexact.base.results.combined import ARResults
from arexact.inference.effect import Effect

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class CalibratedResults(ARResults):
    """Results whose forecast intervals allow for the estimated parameters."""

    def _calibrated(
        self,
        asked: tuple[Any, ...],
        exog: Any,
        given: dict[str, Any],
        *,
        for_intervals: bool = True,
    ) -> Any:
        """``asked`` has the arguments of a forecast, or the five of a prediction."""

        def inputs() -> Predicted:
            rows = self._after(*asked) if len(asked) == 2 else self._between(*asked)
            return with_future_weights(self._fit, rows, exog, given, for_intervals=for_intervals)

        call = *asked, given.get("weights"), given.get("exposure")
        return self._predictions(
            call, inputs, lambda rows: CalibratedPredictions(self, rows, self._labels(rows))
        )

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
    ) -> CalibratedPredictions:
        """Predictions. Their intervals keep their level after the sample, and are plug-in in it.

        Parameters
        ----------
        %(start, end, dynamic, exog.prediction, exog_oos)s
        %(weights, exposure)s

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
        asked = start, end, dynamic, exog, exog_oos
        future = exog if exog_oos is None else exog_oos
        return self._calibrated(asked, future, {"weights": weights, "exposure": exposure})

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
        """The means of :meth:`get_prediction`. Within the sample, each is one step ahead.

        So other ``exog`` does not give a counterfactual path; for that, see :meth:`effects`.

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
        asked = start, end, dynamic, exog, exog_oos
        future = exog if exog_oos is None else exog_oos
        predictions = self._calibrated(asked, future, {"exposure": exposure}, for_intervals=False)
        return self._unnamed(predictions)

    def get_forecast(
        self, steps: Any = 1, exog: Any = None, *, weights: Any = None, exposure: Any = None
    ) -> CalibratedPredictions:
        """Forecasts, with intervals that allow for the estimated parameters.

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
        given = {"weights": weights, "exposure": exposure}
        return self._calibrated((steps, exog), exog, given)

    def forecast(
        self, steps: Any = 1, exog: Any = None, *, weights: Any = None, exposure: Any = None
    ) -> Any:
        """The means of :meth:`get_forecast`.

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
        given = {"weights": weights, "exposure": exposure}
        predictions = self._calibrated((steps, exog), exog, given, for_intervals=False)
        return self._unnamed(predictions)

    def forecast_total(
        self,
        steps: Any,
        exog: Any = None,
        alpha: float = 0.05,
        *,
        scale: str = "linear",
        weights: Any = None,
        exposure: Any = None,
        method: str | None = None,
        progress: bool = False,
    ) -> Effect:
        """The sum of the next values, with a set that keeps its level.

        It is much shorter than the sum of the single dates' sets, whose errors partly cancel. In a
        panel the sum is over all the units too.

        Parameters
        ----------
        %(steps, exog.future, weights, exposure)s
        %(alpha, method, progress)s
        scale : {"linear", "units"}
            ``"linear"`` adds up what :meth:`forecast` gives. For a logged outcome, ``"units"`` adds
            up the outcome itself. That set, and one for counts, is asymptotic.

        Returns
        -------
        Effect
            It unpacks as ``(estimate, conf_set)``.

        Examples
        --------
        >>> import arexact
        >>> res = arexact.GLSExact(arexact.datasets.load_nelson_plosser()["unemployment"]).fit()
        >>> total, interval = res.forecast_total(3)
        >>> round(total), interval.guarantee
        (16, 'conservative')
        """
        fit = self._fit
        asked = (
            fraction("alpha", alpha),
            self._forecast_scale(scale),
            choice("method", method, (None, "shortest", "lr")),
        )

        def answer() -> Effect:
            given = {"weights": weights, "exposure": exposure}
            inputs = with_future_weights(
                fit, self._after(steps, exog), exog, given, for_intervals=True
            )
            return forecast_total(fit, inputs, *asked)

        with progress_bar(progress):
            return fit.keep_call("forecast total", (steps, exog, weights, exposure, *asked), answer)

    def _forecast_scale(self, scale: str) -> str:
        if choice("scale", scale, ("linear", "units")) == "units":
            self._parameters.outcome.check_scale(scale, self._parameters.endog_name)
        return scale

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
        %(steps, exog.future, weights, exposure)s
        %(alpha, method, progress)s
        scale : {"linear", "units"}
            ``"units"`` draws a logged outcome in its own units. The line is then the median.
        ax : matplotlib.axes.Axes, optional
            Where to draw one series. A panel takes a new figure.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import arexact
        >>> res = arexact.GLSExact(arexact.datasets.load_nelson_plosser()["unemployment"]).fit()
        >>> figure = res.plot_forecast(2)
        """
        forecasts = self.get_forecast(steps, exog, weights=weights, exposure=exposure)
        with progress_bar(progress):
            return self._plot_forecast(forecasts, alpha, method, ax, self._forecast_scale(scale))

    def remove_data(self) -> None:
        """Discard the data, after computing the default summary, ``conf_int`` and ``pvalues``.

        Those remain, with the estimates and every answer given so far. A new question raises an
        error.

        Examples
        --------
        >>> import arexact
        >>> res = arexact.GLSExact(arexact.datasets.load_nelson_plosser()["unemployment"]).fit()
        >>> res.remove_data()
        >>> res.conf_int().shape
        (2, 2)
        """
        self._before_removal()
        self.summary_frame()
        super().remove_data()

    def _before_removal(self) -> None:
        """Keep what later questions will need of the data."""
