"""The results of a regression with calibrated inference."""

from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from arexact._validation import (
    choice,
    finite,
    flag,
    fraction,
    progress_bar,
    strict_methods,
)
from arexact.effects.by_terms import MEAN_EFFECT, quantity
from arexact.effects.comparison import Comparison
from arexact.fitting.procedures import calibrated_procedures
from arexact.inference.answers import Question
from arexact.inference.effect import SCALES
from arexact.models.counterfactual import placebo
from arexact.models.gls import figures
from arexact.models.gls.breaks import BreakResult
from arexact.models.gls.comparison import effect_comparison
from arexact.models.gls.robustness import at_false_dates, sensitivity_frame
from arexact.models.gls.several_breaks import POWERS, BreakWindows
from arexact.models.gls.summary import summarise
from arexact.report.tables import Summary
from arexact.results import multipliers as responses
from arexact.results.calibrated import CalibratedResults
from arexact.specification.terms.intervention import CHANGES

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@strict_methods
class GLSExactResults(CalibratedResults):
    """The results of :meth:`GLSExact.fit`. ``llf`` is the restricted log likelihood.

    Notes
    -----
    Tests and sets take ``method``.

    ``"shortest"``
        The valid set of least average length, and its test. With one lag it is the default for
        regression coefficients, effects and forecasts: one side or two, alone or jointly.
    ``"lr"``
        The calibrated likelihood ratio. It serves the constant, the error parameters, and all
        questions with more lags, or with ``ma=1`` on more than about 700 rows. There is none
        under drift.
    ``"asymptotic"``
        The Wald test.

    Examples
    --------
    >>> import arexact
    >>> data = arexact.datasets.load_nelson_plosser()
    >>> res = arexact.GLSExact.from_formula("np.log(unemployment) ~ 1", data).fit()
    >>> test = res.test_unit_root()
    >>> test.pvalue < 0.05, test.guarantee
    (True, 'conservative')
    """

    multipliers = responses.multipliers
    plot_multipliers = responses.plot_multipliers

    def summary(  # type: ignore[override]
        self,
        alpha: float = 0.05,
        *,
        method: str | None = None,
        progress: bool = False,
        seasonals: bool = False,
    ) -> Summary:
        """Each estimate with its interval, p-value and guarantee, and the assumptions.

        Parameters
        ----------
        %(alpha, method, progress)s
        seasonals : bool, default False
            Show each seasonal dummy, in place of one line for their joint test.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or call ``as_text()``, ``as_html()``, ``as_latex()`` or ``as_csv()``.

        Examples
        --------
        >>> import arexact, statsmodels.api as sm
        >>> nile = sm.datasets.nile.load_pandas().data
        >>> "Ljung-Box" in arexact.GLSExact(nile.volume).fit().summary().as_text()
        True
        """
        alpha = fraction("alpha", alpha)
        chosen = self._options(method, {})
        seasonals = flag("seasonals", seasonals)
        with progress_bar(progress):
            mean = (
                partial(self.effect, "mean", alpha)
                if method is None and self._is_among_controls
                else None
            )
            return summarise(self._fit, type(self.model).__name__, alpha, chosen, seasonals, mean)

    def _comparison(self, method: str | None, *, by_unit: bool = False) -> Comparison:
        return effect_comparison(self._fit, method, by_unit=by_unit)

    @property
    def _is_among_controls(self) -> bool:
        """Whether the default effects come from ranks among the units."""
        question = Question("among controls")
        return self._fit.can_answer(question) and self._fit.answer(
            question, lambda: calibrated_procedures(self._fit).among_controls is not None
        )

    def sensitivity(
        self, name: str = MEAN_EFFECT, alpha: float = 0.05, *, progress: bool = False
    ) -> pd.DataFrame:
        """One quantity under ever weaker assumptions about the errors.

        Parameters
        ----------
        name : str
            A regression coefficient, a combination of them, or ``"mean effect"``.
        %(alpha, progress)s

        Returns
        -------
        DataFrame
            ``estimate``, ``low``, ``high`` and the ``pvalue`` of zero. The rows are
            ``"independent"``, ``"persistence <= 0.5"``, ``"AR(1)"``, ``"typical drift"``,
            ``"level drift"``, ``"slope drift"``, and the fitted process if it is none of these. The
            last two add the constant or the trend that they need, if the model lacks it.

        Examples
        --------
        >>> import arexact, statsmodels.api as sm
        >>> nile = sm.datasets.nile.load_pandas().data
        >>> model = arexact.GLSExact(nile.volume, time=nile.year, intervention=1899, change="level")
        >>> table = model.fit(draws=499).sensitivity("level_change")
        >>> table.loc[["independent", "AR(1)"], "high"].lt(0).tolist()
        [True, True]
        """
        fit = self._fit
        question = Question("sensitivity", (quantity(fit, name).key, fraction("alpha", alpha)))
        return fit.answer(question, partial(sensitivity_frame, fit, name, alpha), progress)

    def placebo(
        self, name: str = MEAN_EFFECT, alpha: float = 0.05, *, progress: bool = False
    ) -> pd.DataFrame:
        """Repeat the analysis at each earlier, false date, on the rows before the true one.

        Parameters
        ----------
        %(name.effect, alpha, progress)s

        Returns
        -------
        DataFrame
            The columns of :meth:`sensitivity`, with a row for each date that leaves enough rows on
            both sides. In a panel, all the treated units get the false date. With 40 dates or
            more, nearby ones share a simulation, which makes their sets a few percent longer.

        Examples
        --------
        >>> import arexact, statsmodels.api as sm
        >>> nile = sm.datasets.nile.load_pandas().data.query("year > 1888")
        >>> model = arexact.GLSExact(nile.volume, time=nile.year, intervention=1899, change="level")
        >>> model.fit(draws=199).placebo("level_change").index.tolist()
        [1891, 1892, 1893, 1894, 1895, 1896, 1897, 1898]
        """
        fit = self._fit
        question = Question("placebo", (quantity(fit, name).key, fraction("alpha", alpha)))

        def answer() -> pd.DataFrame:
            among_controls = calibrated_procedures(fit).among_controls
            if among_controls and isinstance(name, str) and name == MEAN_EFFECT:
                return placebo.by_date(among_controls(), alpha, None)
            return at_false_dates(fit, name, alpha)

        return fit.answer(question, answer, progress)

    def find_break(
        self,
        change: str = "level",
        trim: float = 0.1,
        alpha: float = 0.05,
        *,
        progress: bool = False,
    ) -> BreakResult:
        """Test for one break at an unknown date, and say when it came and how large it was.

        Parameters
        ----------
        change : {"level", "slope", "both"}
            What may break, as for an intervention.
        trim : float, default 0.1
            The share of the rows at each end in which no break is looked for.
        alpha : float, default 0.05
            The level of the verdict, and one minus that of the sets.
        %(progress)s

        Returns
        -------
        BreakResult

        Notes
        -----
        Of more than 100 dates the simulation takes 100, evenly spread. A break at any other is
        still found, and the likeliest date and the two sets take in every date.

        Examples
        --------
        >>> import arexact
        >>> y = arexact.datasets.load_gistemp_yearly()["1970":]
        >>> res = arexact.GLSExact(y, trend="ct").fit()
        >>> res.find_break("slope").pvalue > 0.1
        True
        """
        change = choice("change", change, CHANGES)
        if not 0 <= finite("trim", trim) < 0.5:
            raise ValueError(f"trim must be at least 0 and below 0.5, not {trim!r}.")
        with progress_bar(progress):
            return BreakResult(self, change, float(trim), fraction("alpha", alpha))

    def find_breaks(
        self, change: str = "level", alpha: float = 0.05, *, progress: bool = False
    ) -> BreakWindows:
        """Find windows of dates that each hold a break, all at once with the stated confidence.

        The guarantee holds for AR(1) errors of any persistence up to a unit root. Each window has
        coefficients of its own, so a lasting change in any of them can count as a break.

        Parameters
        ----------
        change : {"level", "slope"}
            What changes. For a slope, every window has a trend of its own.
        %(alpha, progress)s

        Returns
        -------
        BreakWindows

        Examples
        --------
        >>> import arexact, numpy as np
        >>> y = np.repeat([0, 4, 0], 30) + np.random.default_rng(0).normal(size=90)
        >>> arexact.GLSExact(y).fit().find_breaks().windows["likeliest"].tolist()
        [30, 60]
        """
        with progress_bar(progress):
            return BreakWindows(self, choice("change", change, POWERS), fraction("alpha", alpha))

    def plot_sensitivity(
        self,
        name: str = MEAN_EFFECT,
        alpha: float = 0.05,
        *,
        ax: "Axes | None" = None,
        progress: bool = False,
    ) -> "Figure":
        """Draw the sets of :meth:`sensitivity` on one scale. An arrow marks an unbounded end.

        Parameters
        ----------
        %(name.effect, alpha, progress, ax)s

        %(Figure)s

        Examples
        --------
        >>> import arexact, statsmodels.api as sm
        >>> nile = sm.datasets.nile.load_pandas().data
        >>> model = arexact.GLSExact(nile.volume, time=nile.year, intervention=1899, change="level")
        >>> figure = model.fit(draws=499).plot_sensitivity("level_change")
        """
        table = self.sensitivity(name, alpha, progress=progress)
        return figures.sensitivity_figure(table, str(name), ax)

    def plot_fit(
        self,
        alpha: float = 0.05,
        scale: str = "linear",
        *,
        band: bool = False,
        ax: "Axes | None" = None,
        method: str | None = None,
        progress: bool = False,
    ) -> "Figure":
        """Draw the data by date, the fitted mean, and under drift the smoothed level.

        With an intervention, the counterfactual is drawn too, and below it the effect. Up to twelve
        units get a small panel each; with more, or with ``ax``, the mean of the treated units is
        drawn against that of the controls. Counts are drawn as rates, unless ``scale="units"``.

        Parameters
        ----------
        %(alpha, scale, method, progress)s
        band : bool, default False
            Draw a band for the trend's distance from its own average, which holds date by date.
        ax : matplotlib.axes.Axes, optional
            Where to draw. The effect takes the lower third of its place.

        %(Figure)s

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> figure = arexact.GLSExact(data["unemployment"], trend="ct").fit().plot_fit(band=True)
        """
        alpha = fraction("alpha", alpha)
        scale = choice("scale", scale, SCALES)
        chosen = self._options(method, {})
        with progress_bar(progress):
            return figures.fit_figure(self._fit, alpha, scale, flag("band", band), chosen, ax)
