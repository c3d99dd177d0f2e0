"""The results of a dynamic regression."""

from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from arexact._validation import (
    check_int,
    flag,
    fraction,
    progress_bar,
    side_of,
    strict_methods,
)
from arexact.fitting.multipliers import columns_by_lag
from arexact.inference.answers import WALD, Question
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.method import Options
from arexact.inference.outcome import ExactTestResult
from arexact.inference.region import ar_vector
from arexact.kernel.linalg import Array
from arexact.models.arx.f_tests import FDoubleStar
from arexact.models.arx.long_run import LongRunMultiplier
from arexact.models.arx.t_tests import ConditionalT
from arexact.processes.ar import lagpoly
from arexact.processes.ar.space import Null
from arexact.regression.restrictions import Restrictions
from arexact.report.summary import Layout
from arexact.results import multipliers as responses
from arexact.results.forecasts import ARResults


class LongRun(NamedTuple):
    """A long-run multiplier and its confidence set."""

    estimate: float
    conf_set: ConfidenceSet


class SeasonalTests(dict[str, ExactTestResult]):
    """Tests by frequency, in cycles a row, such as ``"0"`` and ``"1/4"``; and ``"all"``."""

    def summary_frame(self) -> pd.DataFrame:
        """One row a test."""
        rows = [(test.statistic, test.pvalue, test.guarantee) for test in self.values()]
        index = pd.Index(list(self), name="frequency")
        return pd.DataFrame(rows, index, ["statistic", "pvalue", "guarantee"])

    def __repr__(self) -> str:
        return f"Tests of a unit root at each frequency\n{self.summary_frame().round(4)}"


@strict_methods
class ARXExactResults(ARResults):
    """The results of :meth:`ARXExact.fit`.

    Notes
    -----
    Tests and sets take these keywords.

    method
        ``"t"`` uses the ordinary t and F statistics, for any parameter, and has the shortest sets.
        It is the default up to 12 lags. The paper's ``"f**"`` also tests that some added
        regressors have no effect; ``"f*"`` tests the AR coefficients alone.
    split
        For regression coefficients, the fraction of alpha spent on the set for the AR
        coefficients; 0.5 by default.

    A test's ``details`` hold the ``rank`` of the augmented design and the ``asymptotic_pvalue``
    from the F distribution.

    Examples
    --------
    >>> import arexact
    >>> data = arexact.datasets.load_nelson_plosser()
    >>> model = arexact.ARXExact.from_formula("np.log(real_gnp) ~ 1", data, lags=2, trend="ct")
    >>> test = model.fit(rng=0).test_ar([1, 0], method="f*")
    >>> round(test.statistic, 3), test.details["rank"], test.guarantee
    (9.664, 4, 'exact')
    """

    _layout = Layout("Dynamic Regression: Exact Monte Carlo Results", most_lags=4)
    _keywords = ("split",)
    multipliers = responses.multipliers
    plot_multipliers = responses.plot_multipliers

    def _with_factor(self, factor: Array) -> Restrictions:
        rows = Null.with_factor(factor, self._parameters.lags).rows
        return self._parameters.on_ar(rows[:, 1:], rows[:, 0])

    def test_unit_root(
        self,
        order: int = 1,
        *,
        alternative: str | None = None,
        method: str | None = None,
        progress: bool = False,
        **options: Any,
    ) -> ExactTestResult:
        """Test for a unit root, as the augmented Dickey-Fuller test does, or for several.

        Parameters
        ----------
        order : int, default 1
            The number of unit roots under the null, up to ``lags``.
        alternative : {"smaller", "two-sided", "larger"}, optional
            ``"smaller"`` by default; several unit roots have only a two-sided test.
        %(method, progress, **options)s

        %(ExactTestResult)s

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> model = arexact.ARXExact.from_formula("np.log(real_gnp) ~ 1", data, lags=2, trend="ct")
        >>> res = model.fit(rng=0)
        >>> res.test_unit_root().pvalue > 0.05, res.test_unit_root(order=2).pvalue < 0.05
        (True, True)
        """
        if check_int("order", order, 1, self._parameters.lags) == 1:
            return super().test_unit_root(
                alternative=alternative, method=method, progress=progress, **options
            )
        restrictions = self._with_factor(lagpoly.from_inverse_roots(np.ones(order)))
        side = side_of(alternative or "two-sided")
        chosen = self._options(method, options)
        result = self._fit.test(restrictions, side, chosen, progress)
        return replace(result, null=f"{order} unit roots", alternative="fewer unit roots")

    def test_seasonal_unit_roots(
        self, period: int | None = None, *, method: str | None = None, progress: bool = False
    ) -> SeasonalTests:
        """Two-sided tests for a unit root at each frequency of a period, as HEGY's are.

        Parameters
        ----------
        period : int, optional
            The number of seasons, at most ``lags``. By default, the model's or the index's.
        %(method, progress)s

        Returns
        -------
        dict of ExactTestResult
            Keyed by the frequency in cycles a row (``"0"``, ``"1/4"`` and ``"1/2"`` for
            quarters), and ``"all"`` for all together. ``summary_frame()`` gives a table.

        Examples
        --------
        >>> import arexact, statsmodels.api as sm
        >>> data = sm.datasets.macrodata.load_pandas().data
        >>> res = arexact.ARXExact(data["unemp"], lags=4, roots="nonexplosive").fit(rng=0, draws=99)
        >>> tests = res.test_seasonal_unit_roots(4, method="f**")
        >>> list(tests), tests["all"].pvalue
        (['0', '1/4', '1/2', 'all'], 0.01)
        """
        if period is None:
            period = self._fit.data.period
        period = check_int("period", period, 2, 1000)
        if period > self._parameters.lags:
            raise ValueError(
                f"Unit roots of period {period} need a model with lags={period} or more."
            )
        factors = {
            str(Fraction(step, period)): lagpoly.circle_factor(2 * np.pi * step / period)
            for step in range(period // 2 + 1)
        }
        factors["all"] = lagpoly.polynomial(np.eye(period)[-1])
        tests = SeasonalTests()
        chosen = self._options(method, {})
        with progress_bar(progress):
            for name, factor in factors.items():
                where = (
                    f"every frequency of period {period}" if name == "all" else f"frequency {name}"
                )
                result = self._fit.test(self._with_factor(factor), 0, chosen)
                tests[name] = replace(result, null=f"a unit root at {where}", alternative="not so")
        return tests

    def test_break(
        self,
        dates: Any,
        *,
        value: ArrayLike | None = None,
        coefficients_change: bool = False,
        method: str | None = None,
        progress: bool = False,
    ) -> ExactTestResult:
        """Test that the AR coefficients do not change at known dates, as Chow's test does.

        Parameters
        ----------
        dates : date, int or a sequence of them
            The first row of each new regime, as a date or a row number counted from 0.
        value : array_like, optional
            The common AR coefficients under the null. If they are left free, the p-value is the
            largest over them.
        coefficients_change : bool, default False
            Let the regression coefficients change too, under the null and the alternative.
        %(method, progress)s

        %(ExactTestResult)s

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> res = arexact.ARXExact.from_formula("np.log(unemployment) ~ 1", data).fit(rng=0)
        >>> res.test_break("1930").pvalue > 0.05
        True
        """
        data = self._fit.data
        chosen = Options() if method is None else self._options(method, {})
        timeline = data.sample.timeline
        first = data.first_row + self._parameters.lags
        rows = sorted(
            timeline.row_of(date, "dates") for date in (dates if np.ndim(dates) else [dates])
        )
        last = data.first_row + len(data.equation.endog) - 1
        if not rows or len(set(rows)) < len(rows) or rows[0] <= first or rows[-1] > last:
            raise ValueError(
                f"dates must be distinct, after {timeline.label(first)} and no later than "
                f"{timeline.label(last)}."
            )
        common = None if value is None else ar_vector(value, self._parameters.lags, "value")
        changes = flag("coefficients_change", coefficients_change)
        breaks = [row - first for row in rows]

        def answer() -> ExactTestResult:
            tests, named = self._fit.procedures.ar_method(chosen)
            assert isinstance(tests, FDoubleStar | ConditionalT)
            return tests.test_break(breaks, common, changes, named)

        result = self._fit.answer(
            Question(
                "break",
                (tuple(rows), None if common is None else tuple(common.tolist()), changes),
                chosen,
            ),
            answer,
            progress,
        )
        when = ", ".join(timeline.label(row) for row in rows)
        if common is None:
            return replace(
                result,
                null="the AR coefficients are constant",
                alternative=f"they change at {when}",
            )
        null = f"the AR coefficients are {common.tolist()} throughout"
        return replace(result, null=null, alternative=f"they differ, or change at {when}")

    def long_run(
        self,
        name: str,
        alpha: float = 0.05,
        *,
        method: str | None = None,
        progress: bool = False,
        **options: Any,
    ) -> LongRun:
        """A regressor's long-run multiplier: its coefficients' sum over one less the persistence.

        The set is unbounded where a unit root is not excluded.

        Parameters
        ----------
        name : str
            A regressor, without the suffix of a lag.
        %(alpha, method, progress, **options)s

        Returns
        -------
        estimate : float
        conf_set : ConfidenceSet

        Examples
        --------
        >>> import arexact, statsmodels.api as sm
        >>> data = sm.datasets.macrodata.load_pandas().data
        >>> res = arexact.ARXExact.from_formula("infl ~ tbilrate", data, exog_lags=1).fit(rng=0)
        >>> estimate, interval = res.long_run("tbilrate")
        >>> estimate in interval, interval.is_bounded
        (True, True)
        """
        alpha = fraction("alpha", alpha)
        chosen = self._options(method, options)
        parameters = self._parameters
        weights = np.zeros((1, len(parameters.regressor_names)))
        weights[0, list(columns_by_lag(self._fit, name).values())] = 1
        total = Restrictions(np.zeros((1, parameters.lags)), weights, np.zeros(1))
        if self._fit.specification is not None and chosen.method != WALD:
            self._fit.answers.check_exogenous(total)
        target = LongRunMultiplier(name, total)
        with progress_bar(progress):
            conf_set = target.confidence_set(self._fit.answers, alpha, chosen)
        return LongRun(
            target.estimate(self._estimate), replace(conf_set, name=f"long run of {name}")
        )
