"""The tests and confidence sets that all models share, with their tables and plots."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from arexact._validation import (
    MAX_HORIZON,
    Withheld,
    check_int,
    finite,
    flag,
    fraction,
    progress_bar,
    reject_unknown,
    side_of,
    strict_methods,
    warn,
)
from arexact.inference.answers import WALD, Question
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.method import Options
from arexact.inference.outcome import ExactTestResult
from arexact.inference.quantities import HalfLife, LinearCombination, response_band
from arexact.inference.region import ConfidenceRegion, ar_vector
from arexact.kernel.progress import steps
from arexact.processes.ar.responses import responses
from arexact.regression.restrictions import Restrictions
from arexact.report import figures
from arexact.report.drawing import series as series_plots
from arexact.report.summary import Layout, coefficient_frame, summarise
from arexact.report.tables import Summary
from arexact.results.estimates import EstimatedResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_CHECKS: dict[str, Any] = {
    "point": finite,
    "d1": finite,
    "split": fraction,
    "subsample": lambda name, value: check_int(name, value, 0, 1000),
}


@strict_methods
class ExactResults(EstimatedResults):
    """Each answer is computed on demand, kept, and labelled with its guarantee."""

    # The keywords that the model's tests and sets take, besides method and progress.
    _keywords: ClassVar[tuple[str, ...]] = ()
    _layout: ClassVar[Layout] = Layout("")

    def _options(self, method: Any, given: dict[str, Any]) -> Options:
        reject_unknown(given, ("method", "progress", *self._keywords), type(self).__name__)
        if not isinstance(method, str | None):
            raise ValueError(f"method must be a name or None, not {method!r}.")
        checked = {name: _CHECKS[name](name, v) for name, v in given.items() if v is not None}
        if method == WALD and checked:
            raise ValueError(f'method="asymptotic" takes no {next(iter(checked))}=.')
        if method is None and not checked:
            method = self._fit.method
        return Options(method and str(method), **checked)

    def conf_set(
        self,
        name: str,
        alpha: float = 0.05,
        *,
        alternative: str = "two-sided",
        method: str | None = None,
        progress: bool = False,
        **options: Any,
    ) -> ConfidenceSet:
        """The values of a parameter that its test does not reject.

        Parameters
        ----------
        name : str
            A parameter, a combination such as ``"x1 + x2"``, ``"persistence"`` (the sum of the
            AR coefficients) or ``"half_life"``.
        %(alpha)s
        alternative : {"two-sided", "smaller", "larger"}
            Invert a one-sided test of ``"lr"`` or ``"shortest"``: ``"larger"`` gives a lower bound.
        method : str, optional
            One of the model's methods, or ``"asymptotic"`` for a Wald interval.
        %(progress)s
        **options
            The keywords that the results class lists.

        Returns
        -------
        ConfidenceSet

        Notes
        -----
        The half-life is the last time at which the size of the response to a shock falls through
        one half, interpolated on the log scale: with one lag, ``log(0.5) / log(|coefficient|)``.
        With more, its set is the range over the joint region. ``details["unit"]`` names the period.

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> res = arexact.RestrictedAR.from_formula("np.log(velocity) ~ 1", data, trend="ct").fit()
        >>> res.conf_set("persistence")
        [0.92..., 1]
        >>> res.conf_set("half_life")
        [8.5..., inf)
        """
        alpha = fraction("alpha", alpha)
        chosen = self._options(method, options)
        if side := side_of(alternative):
            if method == WALD:
                raise ValueError('A one-sided set needs method="lr" or "shortest".')
            chosen = chosen._replace(alternative="larger" if side > 0 else "smaller")
        with progress_bar(progress):
            conf_set = self._fit.target(name).confidence_set(self._fit.answers, alpha, chosen)
        if not isinstance(name, str):
            name = self._parameters.expressions(self._parameters.combination(name))[0]
        if unit := self._parameters.unit:
            conf_set = replace(conf_set, details=conf_set.details | {"unit": unit})
        return replace(conf_set, name=name)

    def conf_int(
        self,
        alpha: float = 0.05,
        *,
        method: str | None = None,
        progress: bool = False,
        **options: Any,
    ) -> Any:
        """The hull of each parameter's confidence set; NaN if the set is empty.

        Parameters
        ----------
        %(alpha, method)s
            Parameters that a method does not apply to keep their default; :meth:`summary_frame`
            shows the method and guarantee of each.
        %(progress, **options)s

        Returns
        -------
        ndarray or DataFrame
            Lower and upper ends, one row a parameter.

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> res = arexact.RestrictedAR.from_formula("np.log(velocity) ~ 1", data, trend="ct").fit()
        >>> res.conf_int().loc["ar.L1"].round(3).tolist()
        [0.922, 1.0]
        """
        alpha = fraction("alpha", alpha)
        chosen = self._options(method, options)

        def hull(target: Restrictions, applicable: Options) -> Any:
            return self._fit.answers.confidence_set(target, alpha, applicable, False).hull

        with progress_bar(progress):
            return self._for_each_parameter(hull, chosen, (np.nan, np.nan))

    def _for_each_parameter(
        self, answer: Callable[[Restrictions, Options], Any], options: Options, absent: Any
    ) -> Any:
        """An array has no room for the reason why a row is withheld, so a warning gives it."""
        rows = []
        for target, applicable in steps(self._fit.each_parameter(options).values()):
            try:
                rows.append(answer(target, applicable))
            except Withheld as reason:
                warn(f"Withheld, and left as NaN: {reason}")
                rows.append(absent)
        return self._by_parameter(np.array(rows))

    @property
    def pvalues(self) -> Any:
        """The p-value of zero for each parameter, from the test behind its confidence set."""

        def pvalue(target: Restrictions, applicable: Options) -> float:
            return self._fit.test(target, 0, applicable).pvalue

        with progress_bar(False):
            return self._for_each_parameter(pvalue, self._options(None, {}), np.nan)

    def conf_region(
        self,
        alpha: float = 0.05,
        *,
        method: str | None = None,
        progress: bool = False,
        **options: Any,
    ) -> ConfidenceRegion:
        """The joint confidence region for the AR coefficients.

        Parameters
        ----------
        %(alpha, method, **options)s
        progress : bool, default False
            Show a progress bar whenever the region is projected.

        Returns
        -------
        ConfidenceRegion

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> model = arexact.RestrictedAR.from_formula("np.log(wages) ~ 1", data, lags=2, trend="ct")
        >>> (1.4, -0.45) in model.fit().conf_region()
        True
        """
        alpha = fraction("alpha", alpha)
        self._parameters.require_dynamics("The autoregression")
        tests, chosen = self._fit.procedures.ar_method(self._options(method, options))
        joint = tests.region_options(chosen)
        return ConfidenceRegion(
            tests.search(joint),
            lambda point: tests.test_point(point, 0, chosen).pvalue,
            lambda weights: self._fit.answer(
                Question("projection", (tuple(weights.tolist()), alpha), joint),
                lambda: tests.project_region(weights, alpha, joint),
                progress,
            ),
            alpha=alpha,
            guarantee=self._fit.answers.guarantee(tests.region_guarantee(alpha, joint)[1]),
            names=self._parameters.ar_names,
            estimate=self._estimate.ar,
            recipe=partial(self.conf_region, alpha, **chosen.given),
        )

    def exact_test(
        self,
        restrictions: Any,
        *,
        alternative: str = "two-sided",
        method: str | None = None,
        progress: bool = False,
        **options: Any,
    ) -> ExactTestResult:
        """Test linear restrictions on any of the parameters.

        Parameters
        ----------
        restrictions : str, array_like or tuple
            As for ``f_test``: text such as ``"x1 = x2, ar.L1 = 0.5"``, a matrix, or a matrix
            and its values.
        alternative : {"two-sided", "smaller", "larger"}
            Where the left side lies if the null is false; ``"less"`` and ``"greater"`` work
            too. Only a single restriction has sides.
        %(method, progress, **options)s

        %(ExactTestResult)s

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> model = arexact.ARErrorsRegression.from_formula("np.log(wages) ~ 1", data, trend="ct")
        >>> model.fit().exact_test("trend = 0").pvalue < 0.01
        True
        """
        parsed = self._parameters.parse(restrictions)
        side = side_of(alternative)
        return self._fit.test(parsed, side, self._options(method, options), progress)

    def test_ar(
        self,
        value: ArrayLike,
        *,
        alternative: str = "two-sided",
        method: str | None = None,
        progress: bool = False,
        **options: Any,
    ) -> ExactTestResult:
        """Test that the AR coefficients equal ``value``.

        Parameters
        ----------
        value : float or array_like
            One number for each lag, within the model's ``roots``.
        %(alternative, method, progress, **options)s

        %(ExactTestResult)s

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> res = arexact.ARErrorsRegression.from_formula("np.log(unemployment) ~ 1", data).fit()
        >>> round(res.test_ar(0.9, alternative="smaller", method="lbi").pvalue, 4)
        0.0493
        """
        lags = self._parameters.lags
        restrictions = self._parameters.on_ar(np.eye(lags), ar_vector(value, lags, "value"))
        return self._fit.test(
            restrictions, side_of(alternative), self._options(method, options), progress
        )

    def test_persistence(
        self,
        value: float,
        *,
        alternative: str = "two-sided",
        method: str | None = None,
        progress: bool = False,
        **options: Any,
    ) -> ExactTestResult:
        """Test that the AR coefficients sum to ``value``.

        Parameters
        ----------
        value : float
            The sum under the null.
        %(alternative, method, progress, **options)s

        %(ExactTestResult)s

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> model = arexact.RestrictedAR.from_formula("np.log(wages) ~ 1", data, lags=3, trend="ct")
        >>> model.fit().test_persistence(0.8).pvalue < 0.05
        True
        """
        restrictions = self._parameters.on_ar(
            np.ones(self._parameters.lags), finite("value", value)
        )
        return self._fit.test(
            restrictions, side_of(alternative), self._options(method, options), progress
        )

    def test_unit_root(
        self,
        *,
        alternative: str | None = None,
        method: str | None = None,
        progress: bool = False,
        **options: Any,
    ) -> ExactTestResult:
        """Test that the AR coefficients sum to 1.

        Parameters
        ----------
        alternative : {"smaller", "two-sided", "larger"}, optional
            By default ``"smaller"`` if the method has sides, and otherwise two-sided.
        %(method, progress, **options)s

        %(ExactTestResult)s

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> res = arexact.ARErrorsRegression.from_formula("np.log(unemployment) ~ 1", data).fit()
        >>> test = res.test_unit_root()
        >>> test.pvalue < 0.01, test.guarantee
        (True, 'exact')
        """
        return self._fit.test_unit_root(self._options(method, options), alternative, progress)

    def test_order(
        self, lags: int, *, method: str | None = None, progress: bool = False, **options: Any
    ) -> ExactTestResult:
        """Test that no more than ``lags`` lags are needed.

        Parameters
        ----------
        lags : int
            Fewer than the model has; 0 tests for no autocorrelation at all.
        %(method, progress, **options)s

        %(ExactTestResult)s

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> model = arexact.RestrictedAR.from_formula("np.log(wages) ~ 1", data, lags=3, trend="ct")
        >>> model.fit().test_order(2).pvalue > 0.05
        True
        """
        most = self._parameters.lags
        lags = check_int("lags", lags, 0, most - 1)
        restrictions = self._parameters.on_ar(np.eye(most)[lags:], np.zeros(most - lags))
        chosen = self._options(method, options)
        if method == WALD:
            result = self._fit.test(restrictions, 0, chosen)
        else:
            result = self._fit.answer(
                Question("order", (lags,), chosen),
                lambda: self._fit.procedures.test_order(restrictions, chosen),
                progress,
            )
        return replace(
            result, null=f"at most {lags} lag(s) are needed", alternative=f"up to {most} are needed"
        )

    @property
    def half_life(self) -> float:
        """The estimated half-life of a shock, in periods; ``conf_set("half_life")`` has its set."""
        self._parameters.require_dynamics("The half-life")
        return HalfLife().estimate(self._estimate)

    def impulse_responses(
        self,
        steps: int = 10,
        alpha: float = 0.05,
        *,
        method: str | None = None,
        progress: bool = False,
        **options: Any,
    ) -> pd.DataFrame:
        """The response to a shock of size one, with a band that holds at all horizons at once.

        The band is the range of the responses over ``conf_region``, and has its guarantee.

        Parameters
        ----------
        steps : int, default 10
            The longest horizon.
        %(alpha, method, progress, **options)s

        Returns
        -------
        DataFrame
            ``response``, ``low`` and ``high`` at horizons 0 to ``steps``.

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> res = arexact.RestrictedAR.from_formula("np.log(unemployment) ~ 1", data, lags=2).fit()
        >>> res.impulse_responses(2)["response"].round(1).tolist()
        [1.0, 0.9, 0.7]
        """
        self._parameters.require_dynamics("The response to a shock")
        steps = check_int("steps", steps, 1, MAX_HORIZON)
        alpha = fraction("alpha", alpha)
        estimate = self._estimate
        with progress_bar(progress):
            low, high = response_band(
                self._fit.answers, steps, alpha, self._options(method, options)
            )
        path = responses(estimate.ar[None], steps, estimate.further[None])[0]
        return pd.DataFrame(
            {"response": path, "low": low, "high": high}, pd.RangeIndex(steps + 1, name="horizon")
        )

    def summary_frame(
        self,
        alpha: float = 0.05,
        *,
        method: str | None = None,
        progress: bool = False,
        **options: Any,
    ) -> pd.DataFrame:
        """The table of coefficients as a DataFrame.

        Parameters
        ----------
        %(alpha, method, progress, **options)s

        Returns
        -------
        DataFrame
            Columns ``coef``, ``std err`` (asymptotic), ``pvalue``, ``lower``, ``upper``,
            ``guarantee`` and ``method``.

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> res = arexact.ARErrorsRegression.from_formula("np.log(unemployment) ~ 1", data).fit()
        >>> res.summary_frame()["guarantee"].tolist()
        ['conservative', 'conservative']
        """
        chosen = self._options(method, options)
        with progress_bar(progress):
            return coefficient_frame(self._fit, fraction("alpha", alpha), chosen)

    def summary(
        self,
        alpha: float = 0.05,
        *,
        method: str | None = None,
        progress: bool = False,
        **options: Any,
    ) -> Summary:
        """The estimates, each interval with its guarantee, the unit-root test and the assumptions.

        Parameters
        ----------
        %(alpha, method, progress, **options)s

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or call ``as_text()``, ``as_html()`` or ``as_latex()``.

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> res = arexact.ARErrorsRegression.from_formula("np.log(unemployment) ~ 1", data).fit()
        >>> "conservative" in res.summary().as_text()
        True
        """
        alpha = fraction("alpha", alpha)
        chosen = self._options(method, options)
        with progress_bar(progress):
            return summarise(self._fit, type(self.model).__name__, self._layout, alpha, chosen)

    def _answer_the_usual(self) -> None:
        self.summary()
        if self._parameters.lags <= self._layout.most_lags:
            self.summary_frame()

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
        %(alpha, method, progress, **options, ax)s

        %(Figure)s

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

        %(Figure)s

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

    def plot_impulse_responses(
        self, steps: int = 10, alpha: float = 0.05, *, ax: "Axes | None" = None, **options: Any
    ) -> "Figure":
        """Draw the response to a shock, and the band that holds at all horizons at once.

        Parameters
        ----------
        %(steps.responses, alpha, **options, ax)s

        %(Figure)s

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> figure = arexact.RestrictedAR(data["unemployment"]).fit().plot_impulse_responses()
        """
        table = self.impulse_responses(steps, alpha, **options).to_numpy()
        label = f"{100 * (1 - alpha):g}% band, at all horizons at once"
        return series_plots.impulse_responses(table, self._parameters.unit or "period", label, ax)
