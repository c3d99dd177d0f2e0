"""The plots of a fit."""

from typing import TYPE_CHECKING, Any

import numpy as np

from arexact._validation import check_int, flag, fraction, progress_bar
from arexact.base.report import figures
from arexact.base.results.dynamics import DynamicsResults
from arexact.base.results.forecast import ForecastResults, PredictionResults
from arexact.inference.answers import WALD
from arexact.inference.quantities import LinearCombination
from arexact.plots import series as series_plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class PlottingResults(DynamicsResults, ForecastResults):
    """Each plot draws on the matplotlib object that it is given, and returns the figure."""

    def plot_pvalue(
        self,
        name: str,
        alpha: float = 0.05,
        *,
        ax: "Axes | None" = None,
        method: str | None = None,
        progress: bool = False,
        **options: Any,
    ) -> "Figure":
        """Draw the p-value of each value of a parameter, with its confidence set shaded.

        Parameters
        ----------
        name : str
            A parameter, a combination or ``"persistence"``.
        %(alpha, method, progress, **options)s
        ax : matplotlib.axes.Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> res = arexact.RestrictedAR.from_formula("np.log(unemployment) ~ 1", data).fit()
        >>> figure = res.plot_pvalue("ar.L1")
        """
        if not isinstance(self._fit.target(name), LinearCombination):
            raise ValueError(
                'The half-life has a set and no p-values. Plot "persistence", or the impulse '
                "responses."
            )
        chosen = self._options(method, options)
        with progress_bar(progress):
            return figures.pvalue_figure(self._fit, name, fraction("alpha", alpha), chosen, ax)

    def plot_conf_int(
        self,
        alpha: float = 0.05,
        *,
        ax: "Axes | None" = None,
        seasonals: bool = False,
        method: str | None = None,
        progress: bool = False,
        **options: Any,
    ) -> "Figure":
        """Draw each parameter's confidence set beside its asymptotic interval.

        An arrow marks an unbounded end.

        Parameters
        ----------
        %(alpha, method, progress, **options)s
        ax : matplotlib.axes.Axes, optional
            Draw all parameters here, on one scale. By default each gets its own.
        seasonals : bool, default False
            Draw the seasonal dummies too.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> res = arexact.ARErrorsRegression.from_formula("np.log(unemployment) ~ 1", data).fit()
        >>> figure = res.plot_conf_int()
        """
        alpha = fraction("alpha", alpha)
        chosen = self._options(method, options)
        seasonals = flag("seasonals", seasonals)
        with progress_bar(progress):
            return figures.intervals_figure(self._fit, alpha, chosen, seasonals, ax)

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

        Returns
        -------
        matplotlib.figure.Figure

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
        ax : matplotlib.axes.Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib.figure.Figure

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
        ax: "Axes | None" = None,
        method: str | None = None,
        progress: bool = False,
    ) -> "Figure":
        """Draw the end of the data, and the forecasts with their intervals.

        Parameters
        ----------
        %(steps, exog.future)s
        alpha : float, default 0.05
            One minus the level of the intervals.
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        %(method, progress)s

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> figure = arexact.RestrictedAR(data["unemployment"]).fit().plot_forecast(5)
        """
        with progress_bar(progress):
            return self._plot_forecast(self.get_forecast(steps, exog), alpha, method, ax)

    def _plot_forecast(
        self,
        forecasts: PredictionResults,
        alpha: float,
        method: str | None,
        ax: "Axes | None",
        scale: str = "linear",
    ) -> "Figure":
        ends = np.asarray(forecasts.conf_int(alpha, method=method))
        guarantee = "asymptotic" if method == WALD else forecasts.guarantee
        label = f"{100 * (1 - alpha):g}% interval ({guarantee})"
        mean = np.asarray(forecasts.predicted_mean)
        return figures.forecast_figure(self._fit, mean, ends, label, ax, scale)

    def plot_impulse_responses(
        self, steps: int = 10, alpha: float = 0.05, *, ax: "Axes | None" = None, **options: Any
    ) -> "Figure":
        """Draw the response to a shock, and the band that holds at all horizons at once.

        Parameters
        ----------
        %(steps.responses, alpha, **options)s
        ax : matplotlib.axes.Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> figure = arexact.RestrictedAR(data["unemployment"]).fit().plot_impulse_responses()
        """
        table = self.impulse_responses(steps, alpha, **options).to_numpy()
        label = f"{100 * (1 - alpha):g}% band, at all horizons at once"
        return series_plots.impulse_responses(table, self._parameters.unit or "period", label, ax)
