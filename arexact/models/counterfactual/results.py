"""The results of ``Counterfactual``."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from arexact._validation import (
    MAX_HORIZON,
    Withheld,
    check_int,
    choice,
    flag,
    fraction,
    progress_bar,
    strict_methods,
)
from arexact.data.time.timeline import label
from arexact.effects.comparison import Comparison
from arexact.inference.answers import Question
from arexact.inference.effect import SCALES, Effect
from arexact.inference.method import Options
from arexact.kernel.progress import share, steps
from arexact.models.counterfactual import placebo
from arexact.models.counterfactual.comparison import ByPrediction, comparison_of
from arexact.models.counterfactual.figures import fit_figure
from arexact.models.counterfactual.monitoring import monitor_frame
from arexact.models.counterfactual.procedures import METHODS
from arexact.models.counterfactual.rollout import ByReassignment, PanelComparison
from arexact.models.counterfactual.rollout_figure import rollout_figure
from arexact.models.counterfactual.summary import facts_of, shown_effects, summarise
from arexact.report.drawing import experiments
from arexact.report.drawing import series as series_plots
from arexact.report.tables import Summary
from arexact.results.calibrated import CalibratedResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@strict_methods
class CounterfactualResults(CalibratedResults):
    """The results of :meth:`Counterfactual.fit`.

    An effect is what happened less the counterfactual. ``params``, ``conf_int``, ``resid`` and the
    rest of the statsmodels interface describe the fit to the earlier rows, and ``forecast`` goes on
    from those rows. A panel whose treated units start on different dates, or are many, is not
    fitted as one series, and has its effects alone.

    Notes
    -----
    Effects take ``method``.

    ``"permutation"``
        It ranks the treated unit's effect among those that the controls would get. It keeps its
        level where the units are exchangeable, whatever their errors, and is the default with ten
        units and twenty distinct reassignments.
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

    def _method_name(self, method: str | None) -> str:
        return str(choice("method", method or facts_of(self._fit).method, METHODS))

    def _comparison(self, method: str | None, *, by_unit: bool = False) -> Comparison:
        return comparison_of(self._fit, method, by_unit=by_unit)

    @property
    def control_weights(self) -> pd.Series:
        """Each control's weight in the counterfactual. They sum to one, and may be negative."""
        weights = self._weights(self._method_name(None))
        if weights.empty and facts_of(self._fit).n_controls:
            raise ValueError(
                "With staggered starts or few units, the controls' weights differ by date and unit."
            )
        return weights

    def _weights(self, method: str) -> pd.Series:
        def answer() -> pd.DataFrame:
            comparison = self._comparison(method)
            if isinstance(comparison, ByPrediction):
                names = pd.Index(comparison.study.series.control_names, name="control")
                return pd.DataFrame({"weight": comparison.gaps.control_weights}, names)
            if isinstance(comparison, ByReassignment) and not np.ptp(comparison.treated_units[1]):
                return comparison.control_weights.to_frame("weight")
            return pd.DataFrame({"weight": np.zeros(0)})

        return self._fit.answer(Question("control weights", options=Options(method)), answer)[
            "weight"
        ]

    def summary(  # type: ignore[override]
        self, alpha: float = 0.05, *, method: str | None = None, progress: bool = False
    ) -> Summary:
        """The answer in a sentence, the effects, the largest weights, and what is assumed.

        Parameters
        ----------
        %(alpha, method.counterfactual, progress)s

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
        method = self._method_name(method)
        effects: dict[str, Effect | Withheld] = {}
        with progress_bar(progress):
            for name, (at, scale) in steps(shown_effects(self._fit).items()):
                try:
                    effects[name] = self.effect(at, alpha, scale, method=method)
                except Withheld as reason:
                    effects[name] = reason
        return summarise(self._fit, effects, self._weights(method), alpha, method)

    def monitor(self, horizon: int, alpha: float = 0.05, *, progress: bool = False) -> pd.DataFrame:
        """Look at the running mean effect after every row, without raising the false alarms.

        The chance of any false alarm in all the looks is at most ``alpha``, and appending rows
        never changes an earlier look.

        Parameters
        ----------
        horizon : int
            The number of rows that you will watch, set before the first look. With enough controls
            for ranks you may look for longer. Otherwise a later look is refused.
        %(alpha, progress)s

        Returns
        -------
        DataFrame
            By date: the mean ``effect`` so far on the scale of the fit, its ``score``, the
            ``threshold`` that the score must pass, and whether it has done so yet, as ``alarm``.

        Examples
        --------
        >>> import arexact
        >>> deaths = arexact.datasets.load_state_deaths().loc["2017-01":"2017-10"]
        >>> y = deaths.pop("Puerto Rico")
        >>> model = arexact.Counterfactual(y, controls=deaths, intervention="2017-09-20", log=True)
        >>> str(model.fit().monitor(horizon=12)["alarm"].idxmax().date())
        '2017-09-23'
        """
        asked = check_int("horizon", horizon, 1, MAX_HORIZON), fraction("alpha", alpha)
        return self._fit.answer(
            Question("monitor", asked), lambda: monitor_frame(self._fit, *asked), progress
        )

    def plot_monitor(
        self,
        horizon: int,
        alpha: float = 0.05,
        *,
        fig: "Figure | None" = None,
        progress: bool = False,
    ) -> "Figure":
        """Draw the running mean effect of :meth:`monitor`, and its score against the threshold.

        Parameters
        ----------
        horizon : int
            As for :meth:`monitor`.
        %(alpha, progress)s
        fig : matplotlib.figure.Figure, optional
            Where to draw the two panels.

        %(Figure)s

        Examples
        --------
        >>> import arexact
        >>> deaths = arexact.datasets.load_state_deaths().loc["2017-01":"2017-10"]
        >>> y = deaths.pop("Puerto Rico")
        >>> model = arexact.Counterfactual(y, controls=deaths, intervention="2017-09-20", log=True)
        >>> figure = model.fit().plot_monitor(horizon=12)
        """
        table = self.monitor(horizon, alpha, progress=progress)
        timeline = self._fit.data.source.sample.by_date
        dates = timeline.axis(timeline.times[timeline.dates.isin(table.index)])
        percents = self._parameters.outcome.percent(table["effect"].to_numpy())
        if percents is None:
            return experiments.looks(dates, table, "mean effect so far", fig)
        return experiments.looks(dates, table.assign(effect=percents), "mean effect so far, %", fig)

    def placebo(
        self,
        by: str = "date",
        alpha: float = 0.05,
        *,
        method: str | None = None,
        progress: bool = False,
    ) -> pd.DataFrame:
        """Repeat the analysis where nothing happened, to check the method on your own data.

        About ``alpha`` of the rows, or fewer, should find an effect. Rows of nearby dates overlap,
        so they tend to agree.

        Parameters
        ----------
        %(by, alpha, method.counterfactual, progress)s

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

        asked = choice("by", by, ("date", "unit")), alpha
        return self._fit.answer(Question("placebo", asked, Options(method)), answer, progress)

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
        %(by, alpha, ax, method.counterfactual, progress)s

        %(Figure)s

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
        simultaneous: bool = False,
        fig: "Figure | None" = None,
        method: str | None = None,
        progress: bool = False,
    ) -> "Figure":
        """Draw the data against the counterfactual, the effect by date, and the cumulative effect.

        Units that start on different dates are aligned by the time since their start.

        Before the intervention the second panel shows what the fit misses. Counts are drawn in
        their own units.

        Parameters
        ----------
        %(alpha, scale, simultaneous)s
        fig : matplotlib.figure.Figure, optional
            Where to draw the three panels.
        %(method.counterfactual, progress)s

        %(Figure)s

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
        asked = alpha, choice("scale", scale, SCALES), flag("simultaneous", simultaneous), fig
        comparison = self._comparison(method)
        with progress_bar(progress):
            if isinstance(comparison, PanelComparison):
                return rollout_figure(comparison, *asked)
            assert isinstance(comparison, ByPrediction)
            return fit_figure(comparison, *asked)
