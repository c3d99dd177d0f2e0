"""The plots of a fit."""

from typing import TYPE_CHECKING, Any

import numpy as np
from statsmodels.tsa.stattools import acf

from arexact import plots
from arexact._validation import check_int, fraction, progress_bar, strict
from arexact.base.results.exact import ExactResults
from arexact.base.results.forecast import ForecastResults
from arexact.inference.answers import WALD
from arexact.inference.method import Options
from arexact.inference.targets import LinearCombination
from arexact.regression.restrictions import Restrictions
from arexact.search.base import OutsideSpaceError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class PlottingResults(ExactResults, ForecastResults):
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
                f"Plot {self._parameters.ar_names[0]!r}, of which the half-life is a function."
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
            pvalues = np.array([self._pvalue_at(target, value, chosen) for value in values])
        return plots.pvalue_curve(
            values, pvalues, found.intervals, alpha, str(name), found.guarantee, ax
        )

    def _pvalue_at(self, target: Restrictions, value: float, options: Options) -> float:
        at = Restrictions(target.ar, target.coefficients, target.values + value, target.deltas)
        try:
            return self._answers.compute_test(at, 0, options).pvalue
        except OutsideSpaceError:
            return np.nan

    def plot_conf_int(
        self,
        alpha: float = 0.05,
        *,
        ax: "Axes | None" = None,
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
        alpha, rows = fraction("alpha", alpha), []
        parameters = self._each_parameter(self._options(method, options))
        with progress_bar(progress):
            for name, value, (target, own) in zip(self._parameters.names, self._values, parameters):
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
        lags: int = 10,
        fig: "Figure | None" = None,
        figsize: tuple[float, float] | None = None,
    ) -> "Figure":
        """Draw the residuals, their histogram, a normal Q-Q plot and their correlogram.

        Exactness assumes independent errors from a known distribution, so look at these.

        Parameters
        ----------
        lags : int, default 10
            Lags of the correlogram, at most.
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
        # The first rows have another variance, or no residual.
        rows = slice(model._first_row + model.lags, model._first_row + len(model._equation.endog))
        errors = (model.endog - np.asarray(self.predict()))[rows] / np.sqrt(self.sigma2)
        most = min(check_int("lags", lags, 1, 1000), len(errors) - 1)
        times = model._sample.timeline.times()[rows]
        return plots.diagnostics(times, errors, acf(errors, nlags=most)[1:], fig, figsize)
