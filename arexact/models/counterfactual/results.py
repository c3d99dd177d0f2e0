"""The results of ``Counterfactual``."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from arexact._validation import choice, flag, fraction, progress_bar
from arexact.base.calibrated.results import CalibratedResults
from arexact.base.input.time.timeline import label
from arexact.base.results.tables import Summary
from arexact.inference.effect import SCALES, Effect
from arexact.kernel.progress import share, steps
from arexact.models.counterfactual import placebo
from arexact.models.counterfactual.effects import effects_frame, named_effect
from arexact.models.counterfactual.figures import fit_figure
from arexact.models.counterfactual.procedures import comparison_of, procedures_of
from arexact.models.counterfactual.summary import facts_of, shown_effects, summarise
from arexact.plots import series as series_plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class CounterfactualResults(CalibratedResults):
    """The results of :meth:`Counterfactual.fit`.

    An effect is what happened less the counterfactual. ``params``, ``conf_int``, ``resid`` and the
    rest of the statsmodels interface describe the fit to the earlier rows, and ``forecast`` goes on
    from those rows.

    Notes
    -----
    Effects take ``method``.

    ``"permutation"``
        It ranks the treated unit's effect among those that the controls would get. It keeps its
        level where the units are exchangeable, whatever their errors, and needs 19 controls to
        reach 5%.
    ``"shortest"``
        The set of least average length that is valid for the model's errors. With controls it is
        valid on average over their weights.

    Examples
    --------
    >>> import arexact
    >>> deaths = arexact.datasets.load_state_deaths().loc["2017"]
    >>> y = deaths.pop("Puerto Rico")
    >>> model = arexact.Counterfactual(y, controls=deaths, intervention="2017-09-20", log=True)
    >>> model.fit().effect("mean").conf_set.guarantee
    'conservative'
    """

    def _scale(self, scale: str) -> str:
        if choice("scale", scale, SCALES) != "linear":
            self._parameters.outcome.check_scale(scale, self._parameters.endog_name)
        return scale

    def _method(self, method: str | None) -> str:
        """Its name, under which answers are kept."""
        return method or facts_of(self._fit).method

    def effect(
        self,
        at: Any = "mean",
        alpha: float = 0.05,
        scale: str = "linear",
        window: Any = None,
        method: str | None = None,
        *,
        progress: bool = False,
    ) -> Effect:
        """What happened less the counterfactual, with a confidence set.

        Parameters
        ----------
        at : "mean", "total", date or (first, last)
            The mean or the total over the treated rows up to ``until``; the effect on one date; or
            the mean from one date to another.
        %(alpha)s
        %(scale)s
        window : (first, last), optional
            Other dates for ``"mean"`` or ``"total"``.
        %(method.counterfactual)s
        %(progress)s

        Returns
        -------
        Effect
            It unpacks as ``(estimate, conf_set)``, and has the ``pvalue`` of no effect.

        Notes
        -----
        For a logged outcome, a mean in percent is that of the geometric mean. A total in percent
        compares the two totals, and so does any effect on counts.

        Examples
        --------
        >>> import arexact
        >>> deaths = arexact.datasets.load_state_deaths().loc["2017"]
        >>> y = deaths.pop("Puerto Rico")
        >>> model = arexact.Counterfactual(y, controls=deaths, intervention="2017-09-20", log=True)
        >>> estimate, interval = model.fit().effect("mean", scale="percent")
        >>> round(estimate), 0 in interval
        (13, False)
        """
        asked = at, window, fraction("alpha", alpha), self._scale(scale)
        method = self._method(method)
        return self._fit.remember_call(
            "effect",
            (*asked, method),
            lambda: named_effect(comparison_of(self._fit, method), *asked),
            progress,
        )

    def effects(
        self,
        alpha: float = 0.05,
        scale: str = "linear",
        cumulative: bool = False,
        *,
        method: str | None = None,
        progress: bool = False,
    ) -> pd.DataFrame:
        """The effect on each treated date. Each set holds by itself, and not all at once.

        Parameters
        ----------
        %(alpha)s
        %(scale)s
        cumulative : bool, default False
            Give the totals from the intervention up to each date.
        %(method.counterfactual)s
        %(progress)s

        Returns
        -------
        DataFrame
            The ``observed`` value, its ``counterfactual``, the ``effect``, and the ends ``low`` and
            ``high`` of its set. Off the linear scale the first two are in the outcome's units.
            ``attrs`` has the ``guarantee``.

        Examples
        --------
        >>> import arexact
        >>> deaths = arexact.datasets.load_state_deaths().loc["2017"]
        >>> y = deaths.pop("Puerto Rico")
        >>> model = arexact.Counterfactual(y, controls=deaths, intervention="2017-09-20", log=True)
        >>> str(model.fit().effects(scale="units")["effect"].idxmax().date())
        '2017-09-30'
        """
        asked = fraction("alpha", alpha), self._scale(scale), flag("cumulative", cumulative)
        method = self._method(method)
        return self._fit.remember_call(
            "effects",
            (*asked, method),
            lambda: effects_frame(comparison_of(self._fit, method), *asked),
            progress,
        )

    @property
    def control_weights(self) -> pd.Series:
        """Each control's weight in the counterfactual. They sum to one, and may be negative."""
        return self._weights(self._method(None))

    def _weights(self, method: str) -> pd.Series:
        def answer() -> pd.DataFrame:
            names = pd.Index(procedures_of(self._fit).study.series.control_names, name="control")
            return pd.DataFrame({"weight": comparison_of(self._fit, method).control_weights}, names)

        return self._fit.remember_call("control weights", (method,), answer, False)["weight"]

    def summary(  # type: ignore[override]
        self, alpha: float = 0.05, *, method: str | None = None, progress: bool = False
    ) -> Summary:
        """The answer in a sentence, the effects, the largest weights, and what is assumed.

        Parameters
        ----------
        %(alpha)s
        %(method.counterfactual)s
        %(progress)s

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or call ``as_text()``, ``as_html()``, ``as_latex()`` or ``as_csv()``.

        Examples
        --------
        >>> import arexact
        >>> deaths = arexact.datasets.load_state_deaths().loc["2017"]
        >>> y = deaths.pop("Puerto Rico")
        >>> model = arexact.Counterfactual(y, controls=deaths, intervention="2017-09-20", log=True)
        >>> "above its counterfactual" in " ".join(str(model.fit().summary()).split())
        True
        """
        method = self._method(method)
        with progress_bar(progress):
            effects = {
                name: self.effect(at, alpha, scale, method=method)
                for name, (at, scale) in steps(shown_effects(self._fit).items())
            }
        return summarise(self._fit, effects, self._weights(method), alpha, method)

    def placebo(
        self,
        by: str = "date",
        alpha: float = 0.05,
        *,
        method: str | None = None,
        progress: bool = False,
    ) -> pd.DataFrame:
        """The same analysis where nothing happened, to check the method on your own data.

        About ``alpha`` of the rows, or fewer, should find an effect. Rows of nearby dates overlap,
        so they tend to agree.

        Parameters
        ----------
        %(by)s
        %(alpha)s
        %(method.counterfactual)s
        %(progress)s

        Returns
        -------
        DataFrame
            The ``estimate`` of the mean effect on the scale of the fit, the ends ``low`` and
            ``high`` of its set, and its ``pvalue``.

        Examples
        --------
        >>> import arexact
        >>> deaths = arexact.datasets.load_state_deaths().loc["2017"]
        >>> y = deaths.pop("Puerto Rico")
        >>> model = arexact.Counterfactual(y, controls=deaths, intervention="2017-09-20", log=True)
        >>> len(model.fit().placebo(by="unit"))
        52
        """
        alpha = fraction("alpha", alpha)

        def answer() -> pd.DataFrame:
            if by == "unit":
                return placebo.by_unit(self._fit, alpha, method)
            return placebo.by_date(self._fit, alpha, method)

        asked = choice("by", by, ("date", "unit")), alpha, method
        return self._fit.remember_call("placebo", asked, answer, progress)

    def plot_placebo(
        self,
        by: str = "date",
        alpha: float = 0.05,
        *,
        ax: "Axes | None" = None,
        method: str | None = None,
        progress: bool = False,
    ) -> "Figure":
        """Draw the sets of :meth:`placebo` below the true one. Those that exclude zero are orange.

        Parameters
        ----------
        %(by)s
        %(alpha)s
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        %(method.counterfactual)s
        %(progress)s

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import arexact
        >>> deaths = arexact.datasets.load_state_deaths().loc["2017"]
        >>> y = deaths.pop("Puerto Rico")
        >>> model = arexact.Counterfactual(y, controls=deaths, intervention="2017-09-20", log=True)
        >>> figure = model.fit().plot_placebo(by="unit")
        """
        with progress_bar(progress):
            with share(0.9):
                table = self.placebo(by, alpha, method=method)
            estimate, interval = self.effect("mean", alpha, method=method)
        table = table.sort_values("estimate") if by == "unit" else table
        labels = [label(table.index, row) for row in range(len(table))]
        n_alarms = int((table["pvalue"] <= alpha).sum())
        title = f"{n_alarms} of {len(table)} placebos find an effect at {100 * alpha:g}%"
        return series_plots.placebos(
            labels, table.to_numpy()[:, :3], np.array([estimate, *interval.hull]), title, ax
        )

    def plot_fit(  # type: ignore[override]
        self,
        alpha: float = 0.05,
        scale: str = "linear",
        *,
        fig: "Figure | None" = None,
        method: str | None = None,
        progress: bool = False,
    ) -> "Figure":
        """Draw the data against the counterfactual, the effect by date, and the cumulative effect.

        Before the intervention the second panel shows what the fit misses. Counts are drawn in
        their own units.

        Parameters
        ----------
        %(alpha)s
        %(scale)s
        fig : matplotlib.figure.Figure, optional
            Where to draw the three panels.
        %(method.counterfactual)s
        %(progress)s

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import arexact
        >>> deaths = arexact.datasets.load_state_deaths().loc["2017"]
        >>> y = deaths.pop("Puerto Rico")
        >>> model = arexact.Counterfactual(y, controls=deaths, intervention="2017-09-20", log=True)
        >>> len(model.fit().plot_fit(scale="units").axes)
        3
        """
        alpha = fraction("alpha", alpha)
        with progress_bar(progress):
            return fit_figure(comparison_of(self._fit, method), alpha, self._scale(scale), fig)

    def append(
        self,
        endog: Any,
        exog: Any = None,
        *,
        controls: Any = None,
        weights: Any = None,
        exposure: Any = None,
    ) -> "CounterfactualResults":
        """The same analysis with more treated rows, with the same seed and draws.

        Parameters
        ----------
        endog : array_like or DataFrame
            The new values. For a formula or a long table, a DataFrame like the first.
        exog : array_like or DataFrame, optional
            The regressors of the new rows.
        controls, weights, exposure : array_like or DataFrame, optional
            Those of the new rows, if the model has them and the DataFrame lacks their columns.

        Returns
        -------
        CounterfactualResults

        Examples
        --------
        >>> import arexact
        >>> y = arexact.datasets.load_gistemp_yearly()["1990":]
        >>> res = arexact.Counterfactual(y[:-2], trend="ct", intervention="2021", drift=False).fit()
        >>> len(res.append(y[-2:]).effects())
        3
        """
        given = {"controls": controls, "weights": weights, "exposure": exposure}
        return self._appended(endog, exog, given)
