"""A break at an unknown date, as the user sees it."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from arexact._validation import MAX_TABLE_NUMBERS, Withheld, choice, progress_bar, strict_methods
from arexact.data.sample import CHANGE_NAMES
from arexact.fitting.fit import Fit
from arexact.fitting.procedures import calibrated_procedures
from arexact.inference.answers import Question, Value
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.grid.break_dates import MOST_DATES, BreakSearch
from arexact.kernel.linalg import Array
from arexact.models.gls.several_breaks import BreakWindows, found_windows, refusal
from arexact.regression.table import table_numbers
from arexact.report.drawing import series as series_plots
from arexact.report.figures import by_date
from arexact.report.text import p_equals, significant, small_as_bound
from arexact.results.estimates import EstimatedResults, fit_of
from arexact.specification.terms.intervention import CHANGES

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# With fewer dates there is no search, and with fewer residuals no further break can be tested.
_LEAST_DATES = 3
_LEAST_RESIDUALS = 4


def break_search(fit: Fit, change: str, trim: float) -> BreakSearch:
    data = fit.data
    if fit.parameters.lags > 1:
        raise ValueError(
            'find_break needs lags=1. For richer errors, fit with ma=1 or drift="level".'
        )
    if data.sample.units is not None:
        raise ValueError(
            "find_break takes one series. Fit a single unit, the mean over units, or contrast=True."
        )
    if fit.parameters.outcome.approximation:
        raise ValueError(
            "find_break needs normal errors. Fit the logarithm of the rate, with the expected "
            "counts as weights=."
        )
    procedures = calibrated_procedures(fit)
    rows = len(data.sample.endog)
    powers = CHANGES[change]
    trimmed = int(trim * rows + 1e-9)
    # As for an intervention, each side needs a row for each of its terms.
    starts = np.arange(max(trimmed, 2 + max(powers)), rows - max(trimmed, max(powers)))
    residuals = procedures.equation.regression.df_resid - 2 * len(powers)
    columns = len(powers) * min(len(starts), MOST_DATES)
    if (numbers := table_numbers(procedures.equation.regression, columns)) > MAX_TABLE_NUMBERS:
        raise ValueError(
            f"On {rows:,} rows, find_break needs a table of {numbers:,} numbers; the limit is "
            f"{MAX_TABLE_NUMBERS:,}. Average the rows over longer periods."
        )
    if len(starts) >= _LEAST_DATES and residuals >= _LEAST_RESIDUALS:
        search = BreakSearch(procedures.calibrator, data.sample.endog[:, None], starts, powers)
        if len(search.starts) >= _LEAST_DATES:
            return search
    raise ValueError(
        f"Too few rows: with trim={trim:g}, find_break needs {_LEAST_DATES} dates that the "
        f"regressors do not single out, and {_LEAST_RESIDUALS + 2 * len(powers)} more rows than "
        "regressors. Lower trim, or use fewer regressors."
    )


@strict_methods
class BreakResult:
    """What :meth:`GLSExactResults.find_break` found. The two sets are computed when asked for.

    Attributes
    ----------
    pvalue : float
        Of no break, allowing for the search over dates.
    guarantee : str
        That of the p-value and of both sets.
    change : str
        What was looked for.
    trim, alpha : float
        As they were given.

    Examples
    --------
    >>> import arexact, statsmodels.api as sm
    >>> nile = sm.datasets.nile.load_pandas().data
    >>> result = arexact.GLSExact(nile.volume, time=nile.year).fit().find_break()
    >>> result.pvalue < 0.01, int(result.date), round(result.estimate)
    (True, 1899, -249)
    """

    def __init__(self, results: EstimatedResults, change: str, trim: float, alpha: float) -> None:
        self._results = results
        self.change = change
        self.trim = trim
        self.alpha = alpha
        self.guarantee = self._fit.answers.guarantee("conservative")
        self.pvalue, self._row, self._count = self._fit.answer(
            Question("break", (change, trim)), self._test
        )
        if self._fit.specification is not None:
            _ = self.date, self._contradiction  # so that they outlive the data

    def __reduce__(self) -> tuple[Any, ...]:
        # The results hold every answer so far, in a format that later releases read.
        return BreakResult, (self._results, self.change, self.trim, self.alpha)

    @property
    def _fit(self) -> Fit:
        return fit_of(self._results)

    @cached_property
    def _search(self) -> BreakSearch:
        return break_search(self._fit, self.change, self.trim)

    def _test(self) -> tuple[float, int, int]:
        search = self._search
        pvalue = float(search.pvalues()[0])
        row = int(search.starts[search.likeliest[0]])
        return pvalue, row, len(search.starts)

    @property
    def _of_windows(self) -> str:
        """The windows for a slope have a line of their own, so they show a change of both kinds."""
        return "slope" if self.change == "both" else self.change

    @property
    def _contradiction(self) -> str:
        """Why an answer that assumes one break would mislead; nothing if it would not."""
        fit = self._fit

        def answer() -> str:
            if refusal(fit, self._of_windows):
                return ""
            count = len(found_windows(fit, self._of_windows, self.alpha)["rows"])
            if count <= (self.pvalue <= self.alpha):
                return ""
            found = f"at least {count} breaks" if count > 1 else "a break that this test misses"
            return (
                f"The series has {found}. Breaks hide each other from find_break, "
                f'which assumes one. Use find_breaks(change="{self._of_windows}").'
            )

        question = Question("several breaks", (self.change, self.alpha, self.trim))
        return fit.answer(question, answer) if fit.can_answer(question) else ""

    def _unless_contradicted(
        self, question: Question, compute: Callable[[], Value], progress: bool = False
    ) -> Value:
        def answer() -> Value:
            if self._contradiction:
                raise Withheld(self._contradiction)
            return compute()

        return self._fit.answer(question, answer, progress)

    @property
    def _names(self) -> list[str]:
        return [CHANGE_NAMES[power] for power in CHANGES[self.change]]

    @property
    def date(self) -> Any:
        """The likeliest date, which ``intervention=`` takes. Without a break it means little."""
        return self._labels("likeliest break date", lambda: np.array([self._row]))[0]

    @property
    def dates(self) -> pd.Index:
        """The confidence set of dates. It is never empty."""
        return self._labels("set of break dates", self._rows)

    def _labels(self, name: str, rows: Callable[[], Array]) -> pd.Index:
        def answer() -> pd.DataFrame:
            return pd.DataFrame(index=self._fit.data.sample.timeline.dates[rows()])

        return self._fit.answer(Question(name, (self.change, self.trim, self.alpha)), answer).index

    def _rows(self) -> Array:
        def answer() -> Array:
            return np.asarray(self._search.starts[self._search.date_sets(self.alpha)[:, 0]])

        return self._unless_contradicted(
            Question("break dates", (self.change, self.trim, self.alpha)), answer
        )

    def _broken_fit(self) -> tuple[Array, Array]:
        """The sizes and the fitted mean, by REML at the likeliest date."""

        def answer() -> tuple[Array, Array]:
            calibrator, fits, rows = self._search.broken(int(self._search.likeliest[0]))
            basis = calibrator.regression.basis
            centred = fits.coefficients(np.eye(basis.shape[1]), fits.theta)[0]
            coefficients = ((centred + fits.least_squares) * fits.scale)[:, 0]
            mean = basis @ coefficients
            if calibrator.regression.process.absorbed_powers:
                mean += np.mean(self._search.series[:, 0] - mean)  # a walk's start is arbitrary
            return rows @ coefficients, mean

        return self._fit.answer(Question("broken fit", (self.change, self.trim)), answer)

    @property
    def estimate(self) -> Any:
        """The break's size at the likeliest date; for ``change="both"``, a Series of the two."""
        sizes = self._broken_fit()[0]
        return float(sizes[0]) if len(sizes) == 1 else pd.Series(sizes, self._names)

    def conf_set(self, name: str | None = None, *, progress: bool = False) -> Any:
        """The set for the break's size, which allows for the unknown date.

        Parameters
        ----------
        name : {"level_change", "slope_change"}, optional
            Which size, for ``change="both"``. Without it, a dict has the two sets.
        %(progress)s

        Returns
        -------
        ConfidenceSet

        Examples
        --------
        >>> import arexact, statsmodels.api as sm
        >>> nile = sm.datasets.nile.load_pandas().data[20:40]
        >>> res = arexact.GLSExact(nile.volume, time=nile.year).fit()
        >>> result = res.find_break(trim=0.4)
        >>> result.estimate in result.conf_set()
        True
        """
        if name is None and len(self._names) > 1:
            with progress_bar(progress):
                return {term_name: self.conf_set(term_name) for term_name in self._names}
        term = self._names.index(choice("name", name or self._names[0], self._names))

        def answer() -> ConfidenceSet:
            pieces = tuple(self._search.size_sets(term, self.alpha)[0])
            method = "the union of shortest sets over a set of dates"
            return ConfidenceSet(pieces, self.alpha, "conservative", method, self._names[term])

        question = Question("break size", (self.change, self.trim, self.alpha, term))
        return self._unless_contradicted(question, answer, progress)

    @property
    def _verdict(self) -> str:
        pvalue = p_equals(small_as_bound(f"{self.pvalue:.3f}"))
        what = "level or slope" if self.change == "both" else self.change
        if self.pvalue > self.alpha:
            return f"No break in {what} was found at {100 * self.alpha:g}% ({pvalue})"
        date = f"row {self._row}"
        if self._fit.specification is not None:
            date = self._fit.data.sample.timeline.label(self._row)
        return f"A break in {what}, likeliest at {date} ({pvalue})"

    def __repr__(self) -> str:
        if self._contradiction:
            return self._contradiction
        searched = f"{self._count} dates"
        if self._count > MOST_DATES:
            searched += f", of which the simulation takes {MOST_DATES} evenly spread"
        lines = [self._verdict, f"  Searched:  {searched}", f"  Guarantee: {self.guarantee}"]
        if self.pvalue > self.alpha:
            return "\n".join(
                [*lines, "  That does not show that there is none: it may be too small to see."]
            )
        if self._fit.can_answer(Question("broken fit", (self.change, self.trim))):
            sizes = zip(self._names, map(significant, self._broken_fit()[0]))
            lines.append(f"  Size:      {', '.join(f'{name} = {size}' for name, size in sizes)}")
        level = f"{100 * (1 - self.alpha):g}%"
        return "\n".join([*lines, f"  For {level} sets, ask for .dates and .conf_set()."])

    def plot(self, *, ax: "Axes | None" = None, progress: bool = False) -> "Figure":
        """Draw the data, the broken fit and the set of dates; with no break, the unbroken fit.

        Parameters
        ----------
        %(ax, progress)s

        %(Figure)s

        Examples
        --------
        >>> import arexact
        >>> y = arexact.datasets.load_gistemp_yearly()["1970":]
        >>> res = arexact.GLSExact(y, trend="ct").fit()
        >>> figure = res.find_break("slope").plot()
        """
        if self._contradiction:
            return BreakWindows(self._results, self._of_windows, self.alpha).plot(ax=ax)
        data = self._fit.data
        sample = data.sample
        spans = np.zeros((0, 2))
        mean = data.regressors @ self._fit.estimate.coefficients
        if self.pvalue <= self.alpha:
            mean = self._broken_fit()[1]
            with progress_bar(progress):
                rows = self._rows()
            # A break comes between a date and the one before it.
            ends = sample.times[np.column_stack([rows - 1, rows])]
            spans = sample.timeline.axis(ends.ravel()).reshape(ends.shape)
        label = f"{100 * (1 - self.alpha):g}% set of dates"
        curves = by_date(sample, sample.endog), by_date(sample, mean)
        return series_plots.broken_fit(*curves, spans, sample.endog_name, self._verdict, label, ax)
