"""Several breaks at unknown dates, as the user sees them."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from arexact._validation import strict_methods
from arexact.fitting.fit import Fit
from arexact.fitting.procedures import calibrated_procedures
from arexact.inference.answers import Question
from arexact.inference.windows import WindowSearch
from arexact.kernel.linalg import Array
from arexact.report.drawing import series as series_plots
from arexact.report.figures import by_date
from arexact.report.text import p_equals, small_as_bound
from arexact.results.estimates import EstimatedResults, fit_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

POWERS = {"level": 0, "slope": 1}
# The simulation takes about twenty seconds at this many rows.
MAX_WINDOW_ROWS = 5000
_COLUMNS = ["first", "last", "likeliest"]


def refusal(fit: Fit, change: str) -> str:
    """Why the windows cannot be found for this fit; nothing if they can."""
    data = fit.data
    rows = len(data.sample.endog)
    if data.sample.units is not None:
        return "find_breaks takes one series. Fit a single unit, or the mean over the units."
    if fit.parameters.outcome.approximation:
        return (
            "find_breaks needs normal errors. Fit the logarithm of the rate, with the expected "
            "counts as weights=."
        )
    if calibrated_procedures(fit).equation.process.dimension > 1:
        return "find_breaks holds for AR(1) errors. Fit the model without lags=, ma= and drift=."
    if rows > MAX_WINDOW_ROWS:
        return (
            f"find_breaks takes at most {MAX_WINDOW_ROWS:,} rows, not {rows:,}. Use longer periods."
        )
    if rows < (least := _search(fit, change).shortest):
        return f"Too few rows: with these regressors, find_breaks needs {least}."
    return ""


def _search(fit: Fit, change: str) -> WindowSearch:
    return WindowSearch(
        fit.data.sample.dates, fit.data.regressors, POWERS[change], fit.seed, fit.draws
    )


def found_windows(fit: Fit, change: str, alpha: float) -> dict[str, Any]:
    """The p-value of no break, and each window's three rows and its p-value."""

    def answer() -> dict[str, Any]:
        if reason := refusal(fit, change):
            raise ValueError(reason)
        search = _search(fit, change)
        series = fit.data.sample.endog
        pvalues = search.pvalues(series)
        chosen = search.disjoint(pvalues, alpha)
        rows = [
            (
                search.windows[at].start + 1,
                search.windows[at].stop - 1,
                search.likeliest(at, series),
            )
            for at in chosen
        ]
        return {
            "pvalue": float(pvalues.min(initial=1)),
            "rows": np.array(rows, dtype=int).reshape(-1, 3),
            "pvalues": pvalues[chosen],
        }

    return fit.answer(Question("break windows", (change, alpha)), answer)


@strict_methods
class BreakWindows:
    """What :meth:`GLSExactResults.find_breaks` found.

    Attributes
    ----------
    windows : DataFrame
        A row for each window. The new level or slope starts from its ``first`` date to its
        ``last``, and ``likeliest`` at that date. With a confidence of one less alpha, every window
        holds a break. Each ``pvalue`` allows for the whole search.
    at_least : int
        The number of windows, which is a lower bound on the number of breaks.
    pvalue : float
        The p-value of no break at all.
    guarantee : str
        ``"conservative"``.

    Examples
    --------
    >>> import arexact, statsmodels.api as sm
    >>> nile = sm.datasets.nile.load_pandas().data
    >>> arexact.GLSExact.from_formula("volume ~ 1", nile).fit().find_breaks().at_least
    1
    """

    def __init__(self, results: EstimatedResults, change: str, alpha: float) -> None:
        self._results = results
        self.change = change
        self.alpha = alpha
        fit = fit_of(results)
        found = found_windows(fit, change, alpha)
        self._rows: Array = found["rows"]
        self.pvalue: float = found["pvalue"]
        self.at_least = len(self._rows)
        self.guarantee = fit.answers.guarantee("conservative")
        dates = fit.answer(
            Question("break window dates", (change, alpha)),
            lambda: pd.DataFrame(index=fit.data.sample.timeline.dates[self._rows.ravel()]),
        ).index
        columns = {name: dates[place::3] for place, name in enumerate(_COLUMNS)}
        self.windows = pd.DataFrame(columns | {"pvalue": found["pvalues"]})

    def __reduce__(self) -> tuple[Any, ...]:
        return BreakWindows, (self._results, self.change, self.alpha)

    @property
    def _verdict(self) -> str:
        pvalue = p_equals(small_as_bound(f"{self.pvalue:.3f}"))
        if not self.at_least:
            return f"No break in {self.change} was found at {100 * self.alpha:g}% ({pvalue})"
        confidence = f"{100 * (1 - self.alpha):g}% confidence"
        return f"At least {self.at_least} break(s) in {self.change}, with {confidence}"

    def __repr__(self) -> str:
        if not self.at_least:
            return f"{self._verdict}\nThere may be one that is too small to see."
        return f"{self._verdict} ({self.guarantee})\n{self.windows.round({'pvalue': 4})}"

    def plot(self, *, ax: "Axes | None" = None) -> "Figure":
        """Draw the data, the windows, and least squares with a break at each likeliest date.

        Parameters
        ----------
        %(ax)s

        %(Figure)s

        Examples
        --------
        >>> import arexact, statsmodels.api as sm
        >>> nile = sm.datasets.nile.load_pandas().data
        >>> figure = arexact.GLSExact.from_formula("volume ~ 1", nile).fit().find_breaks().plot()
        """
        data = fit_of(self._results).data
        sample = data.sample
        times = sample.times[:, None]
        power = POWERS[self.change]
        since = times - sample.times[self._rows[:, 2]]
        columns = np.hstack(
            [data.regressors, times ** np.arange(power + 1), (since >= 0) * since**power]
        )
        roots = np.sqrt(sample.dates.weights)
        mean = columns @ np.linalg.lstsq(columns * roots[:, None], sample.endog * roots, None)[0]
        ends = sample.times[self._rows[:, :2] - [1, 0]]
        spans = sample.timeline.axis(ends.ravel()).reshape(ends.shape)
        curves = by_date(sample, sample.endog), by_date(sample, mean)
        return series_plots.broken_fit(
            *curves, spans, sample.endog_name, self._verdict, "window with a break", ax
        )
