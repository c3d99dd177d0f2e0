"""The results of ``Counterfactual``."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from arexact._validation import Withheld, choice, fraction, progress_bar, strict_methods
from arexact.data.time.timeline import label
from arexact.inference.answers import Question
from arexact.inference.effect import SCALES, Effect
from arexact.inference.method import Options
from arexact.kernel.progress import share, steps
from arexact.models.counterfactual import placebo
from arexact.models.counterfactual.comparison import ByPrediction
from arexact.models.counterfactual.figures import fit_figure
from arexact.models.counterfactual.procedures import METHODS, gap_test, procedures_of
from arexact.models.counterfactual.summary import facts_of, shown_effects, summarise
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

    def _method_name(self, method: str | None) -> str:
        return str(choice("method", method or facts_of(self._fit).method, METHODS))

    def _comparison(self, method: str | None) -> ByPrediction:
        return ByPrediction(self._fit, method)

    @property
    def control_weights(self) -> pd.Series:
        """Each control's weight in the counterfactual. They sum to one, and may be negative."""
        return self._weights(self._method_name(None))

    def _weights(self, method: str) -> pd.Series:
        def answer() -> pd.DataFrame:
            names = pd.Index(procedures_of(self._fit).study.series.control_names, name="control")
            return pd.DataFrame({"weight": gap_test(self._fit, method).control_weights}, names)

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
        fig: "Figure | None" = None,
        method: str | None = None,
        progress: bool = False,
    ) -> "Figure":
        """Draw the data against the counterfactual, the effect by date, and the cumulative effect.

        Before the intervention the second panel shows what the fit misses. Counts are drawn in
        their own units.

        Parameters
        ----------
        %(alpha, scale)s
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
        with progress_bar(progress):
            return fit_figure(self._comparison(method), alpha, choice("scale", scale, SCALES), fig)
