"""The plots of a fit."""

import re
from typing import TYPE_CHECKING, Any

import numpy as np
from statsmodels.tsa.stattools import acf

from arexact import plots
from arexact._validation import check_int, flag, fraction, progress_bar, strict
from arexact.base.input.sample import Sample
from arexact.base.results.dynamics import DynamicsResults
from arexact.base.results.forecast import ForecastResults
from arexact.inference.answers import WALD
from arexact.inference.method import NoSuchTestError, Options
from arexact.inference.targets import LinearCombination
from arexact.kernel.linalg import Array
from arexact.kernel.progress import steps as counted
from arexact.regression.restrictions import Restrictions
from arexact.search.base import OutsideSpaceError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_CORRELOGRAM_LAGS = 10
# A forecast is drawn after this many periods of data, or this many for each step if that is more.
_PAST_PERIODS, _PAST_PER_STEP = 60, 6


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
        alpha, method, progress, **options
            As in :meth:`conf_set`.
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
        if not isinstance(self._target(name), LinearCombination):
            raise ValueError(
                'The half-life has a set and no p-values. Plot "persistence", or the impulse '
                "responses."
            )
        alpha, chosen = fraction("alpha", alpha), self._options(method, options)
        target = self._combination(name)
        with progress_bar(progress):
            found = self._answers.confidence_set(target, alpha, chosen)
            ends = [end for piece in found.intervals for end in piece if np.isfinite(end)]
            if len(ends) < 2 and not target.deltas:
                ends += self._answers.confidence_set(target, alpha / 100, Options(WALD)).hull
            grid = np.linspace(*plots.window(ends), 121 if self._parameters.lags == 1 else 31)
            special = [1.0] if target.only_ar and grid[0] < 1 < grid[-1] else []
            values = np.unique([*grid, *special, *filter(np.isfinite, ends)])
            pvalues = np.array(
                [self._pvalue_at(target, value, chosen) for value in counted(values)]
            )
        return plots.pvalue_curve(
            values, pvalues, found.intervals, alpha, str(name), found.guarantee, ax
        )

    def _pvalue_at(self, target: Restrictions, value: float, options: Options) -> float:
        at = Restrictions(target.ar, target.coefficients, target.values + value, target.deltas)
        try:
            return self._answers.compute_test(at, 0, options).pvalue
        except (OutsideSpaceError, NoSuchTestError):
            return np.nan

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
        alpha, method, progress, **options
            As in :meth:`conf_int`.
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
        alpha, rows, hidden = fraction("alpha", alpha), [], []
        if not flag("seasonals", seasonals):
            hidden = [
                name for name in self._parameters.names if re.fullmatch(r"s\(\d+,\d+\)", name)
            ]
            hidden = hidden if self.model._equation is None else self.model._seasonal_names()
        parameters = self._each_parameter(self._options(method, options))
        each = zip(self._parameters.names, self._values, parameters)
        with progress_bar(progress):
            for name, value, (target, own) in counted(
                [row for row in each if row[0] not in hidden]
            ):
                found, wald = (
                    self._answers.confidence_set(target, alpha, own),
                    self._answers.confidence_set(target, alpha, Options(WALD)),
                )
                rows.append(
                    plots.IntervalRow(name, value, found.intervals, wald.intervals, found.guarantee)
                )
        return plots.interval_rows(rows, f"{100 * (1 - alpha):g}% confidence sets", ax)

    @strict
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
        model = self._with_data()
        errors, sample = self._innovations(), model._sample
        if lags is None:
            lags = max(_CORRELOGRAM_LAGS, 2 * (model.period or sample.timeline.period() or 0))
        most, rows = min(check_int("lags", lags, 1, 2000), len(errors) - 1), self._innovation_rows()
        dates, spread = _by_date(sample, errors, rows, most)
        # Units follow one another, with room between them.
        joined = np.pad(spread, ((0, most), (0, 0)), constant_values=np.nan).T.ravel()
        correlations = acf(joined, nlags=most, missing="conservative", fft=True)[1:]
        return plots.diagnostics(dates, spread, correlations, fig, figsize)

    @strict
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
        With an intervention, the counterfactual is drawn too, and below it the effect and its band.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the level of the effect's intervals.
        ax : matplotlib.axes.Axes, optional
            Where to draw. The effect takes the lower third of its place.
        method, progress
            For the effect's intervals, as in :meth:`conf_set`.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> figure = arexact.RestrictedAR(data["wages"], trend="ct").fit().plot_fit()
        """
        model = self._with_data()
        mean = (
            np.asarray(self.predict(dynamic=True))
            if model._dynamic
            else self._level(model._regressors)
        )
        data, fitted = (
            plots.Series(*_by_date(model._sample, values)) for values in (model.endog, mean)
        )
        with progress_bar(progress):
            intervention = self._intervention_to_plot(fraction("alpha", alpha), method)
        return plots.fit(data, fitted, self._parameters.endog_name, intervention, ax)

    def _intervention_to_plot(self, alpha: float, method: str | None) -> plots.Intervention | None:
        return None

    @strict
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
        steps, exog
            As in :meth:`forecast`.
        alpha : float, default 0.05
            One minus the level of the intervals.
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        method, progress
            As in the ``conf_int`` of :meth:`get_forecast`.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> figure = arexact.RestrictedAR(data["unemployment"]).fit().plot_forecast(5)
        """
        sample, forecasts = self._with_data()._sample, self.get_forecast(steps, exog)
        mean = np.asarray(forecasts.predicted_mean)
        with progress_bar(progress):
            ends = np.asarray(forecasts.conf_int(alpha, method=method))
        periods = with_breaks(sample.times)
        times = np.append(periods, sample.timeline.future_times(len(mean)))
        past, future = np.split(sample.timeline.axis(times), [-len(mean)])
        shown = periods > periods[-1] - max(_PAST_PERIODS, _PAST_PER_STEP * len(mean))
        data = plots.Series(past[shown], _by_date(sample, sample.endog)[1][shown])
        guarantee = "asymptotic" if method == WALD else forecasts.guarantee
        label = f"{100 * (1 - alpha):g}% interval ({guarantee})"
        return plots.forecast(
            data, plots.Series(future, mean), ends, self._parameters.endog_name, label, ax
        )

    def plot_impulse_responses(
        self, steps: int = 10, alpha: float = 0.05, *, ax: "Axes | None" = None, **options: Any
    ) -> "Figure":
        """Draw the response to a shock, and the band that holds at all horizons at once.

        Parameters
        ----------
        steps, alpha, **options
            As in :meth:`impulse_responses`.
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
        return plots.impulse_responses(table, self._parameters.unit or "period", label, ax)


def with_breaks(times: Array, longest: int = 1) -> Array:
    """The periods that have a row, and the first ``longest`` of each gap, which break a line."""
    seen = np.unique(times)
    counts = np.minimum(np.diff(seen, append=seen[-1] + 1), longest + 1)
    since = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.asarray(np.repeat(seen, counts) + since)


def _by_date(
    sample: Sample, values: Array, rows: Array | slice = slice(None), longest_gap: int = 1
) -> tuple[Array, Array]:
    """The periods' dates, and the values with a column for each unit and NaN in the gaps."""
    periods = with_breaks(sample.times, longest_gap)
    spread = np.full((len(periods), len(sample.dates.firsts)), np.nan)
    spread[np.searchsorted(periods, sample.times[rows]), sample.dates.units[rows]] = values
    return sample.timeline.axis(periods), spread
