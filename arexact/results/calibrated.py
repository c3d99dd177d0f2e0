"""The results of the models with an outcome and a schedule: effects, and totals of forecasts."""

import contextlib
from typing import Any

import pandas as pd

from arexact._validation import (
    MAX_HORIZON,
    Withheld,
    check_int,
    choice,
    flag,
    fraction,
    progress_bar,
    side_of,
    strict_methods,
)
from arexact.effects.comparison import Comparison
from arexact.effects.event_study import EventStudy, Request, event_study
from arexact.effects.stack import effect_over, effects_frame, units_frame
from arexact.effects.windows import TreatedPeriods, window_of
from arexact.fitting.fit import fingerprint
from arexact.fitting.rows import future_rows
from arexact.fitting.totals import forecast_total
from arexact.inference.answers import Question
from arexact.inference.effect import SCALES, Effect
from arexact.inference.method import Options
from arexact.results.forecasts import ARResults


@strict_methods
class CalibratedResults(ARResults):
    """Results with effects, and with sets for a total of forecasts."""

    def _method_name(self, method: str | None) -> str | None:
        """The name under which the record keeps the effects of a method."""
        return self._options(method, {}).method

    def _comparison(self, method: str | None, *, by_unit: bool = False) -> Comparison:
        """A new one. With ``by_unit``, it must tell the treated units apart."""
        raise NotImplementedError

    def _answer_the_usual(self) -> None:
        super()._answer_the_usual()
        if self._fit.specification is not None and self.model.intervention is not None:
            for scale in ("linear", "percent"):
                with contextlib.suppress(Withheld):  # the record keeps the reason
                    self.effect("mean", scale=scale)

    def effect(
        self,
        at: Any = "mean",
        alpha: float = 0.05,
        scale: str = "linear",
        window: Any = None,
        method: str | None = None,
        *,
        alternative: str = "two-sided",
        progress: bool = False,
    ) -> Effect:
        """The effect of the intervention, with a confidence set and a p-value.

        Parameters
        ----------
        at : "mean", "total", date or (first, last)
            The mean over the treated units and dates, up to ``until``; their sum; or the mean over
            a date, a span such as ``"2018"``, or the dates from one to another.
        %(alpha, scale)s
        window : date or (first, last), optional
            Other dates for ``"mean"`` or ``"total"``.
        alternative : {"two-sided", "larger", "smaller"}
            The side of the test of no effect. A one-sided set runs as far as it can on that side.
        %(method, progress)s

        Returns
        -------
        Effect
            It unpacks as ``(estimate, conf_set)``, and has the ``pvalue`` of no effect.

        Notes
        -----
        A total counts every treated unit on every date of its window. Where a row is absent and the
        model does not define its effect, the total is refused, and the mean is over the other rows.

        For a logged outcome, a mean in percent is that of the geometric mean. A total in percent
        compares the observed total with what it would have been.

        Examples
        --------
        >>> import arexact, statsmodels.api as sm
        >>> nile = sm.datasets.nile.load_pandas().data
        >>> model = arexact.GLSExact(nile.volume, time=nile.year, intervention=1899, change="level")
        >>> estimate, interval = model.fit().effect("mean")
        >>> round(estimate), 0 in interval
        (-249, False)
        """
        fit = self._fit
        method = self._method_name(method)
        treated = fit.answer(
            Question("treated periods"), lambda: tuple(self._comparison(method).periods)
        )
        asked = (
            window_of(fit.dates, TreatedPeriods(*treated), at, window),
            fraction("alpha", alpha),
            choice("scale", scale, SCALES),
        )
        side = side_of(alternative)
        options = Options(method, alternative={1: "larger", -1: "smaller"}.get(side))
        question = Question("effect", (*asked[0], *asked[1:]), options)
        self._check_scale(question, scale)

        def answer() -> Effect:
            comparison = self._comparison(method)
            comparison.side = side
            return effect_over(comparison, *asked)

        return fit.answer(question, answer, progress)

    def _check_scale(self, question: Question, scale: str) -> None:
        """Refuse a scale that would need a guess, also where the data are gone."""
        if question not in self._fit.answers.kept:
            self._parameters.outcome.check_scale(scale, self._parameters.endog_name)

    def effects(
        self,
        alpha: float = 0.05,
        scale: str = "linear",
        cumulative: bool = False,
        *,
        by: str = "date",
        simultaneous: bool = False,
        method: str | None = None,
        progress: bool = False,
    ) -> pd.DataFrame:
        """The effect on each treated date, or in each treated unit or cohort.

        Parameters
        ----------
        %(alpha, scale)s
        cumulative : bool, default False
            Give totals: over all treated units up to each date, or over each unit or cohort.
        by : {"date", "unit", "cohort"}
            What a row stands for. A cohort is the units that start on one date.
        %(simultaneous, method, progress)s

        Returns
        -------
        DataFrame
            The ``observed`` value (in ``GLSExact``, the ``fitted`` one), its ``counterfactual``,
            the ``effect``, and the ends ``low`` and ``high`` of its set. In a panel they are means
            over the treated units. Off the linear scale the first two are in the outcome's units.
            A row that cannot be answered is NaN, and a column ``withheld`` then says why. ``attrs``
            has the ``guarantee``.

        Examples
        --------
        >>> import arexact
        >>> deaths = arexact.datasets.load_state_deaths().loc["2017"]
        >>> y = deaths.pop("Puerto Rico")
        >>> model = arexact.Counterfactual(y, controls=deaths, intervention="2017-09-20", log=True)
        >>> str(model.fit().effects(scale="units")["effect"].idxmax().date())
        '2017-09-30'
        """
        method = self._method_name(method)
        asked = (
            fraction("alpha", alpha),
            choice("scale", scale, SCALES),
            flag("cumulative", cumulative),
        )
        kind = choice("by", by, ("date", "unit", "cohort")), flag("simultaneous", simultaneous)
        subject = asked if kind == ("date", False) else (*asked, *kind)
        question = Question("effects", subject, Options(method))
        self._check_scale(question, scale)

        def answer() -> pd.DataFrame:
            comparison = self._comparison(method, by_unit=by == "unit")
            comparison.check()
            if by == "date":
                return effects_frame(comparison, *asked, simultaneous)
            return units_frame(comparison, by, *asked, simultaneous)

        return self._fit.answer(question, answer, progress)

    def event_study(
        self,
        leads: int,
        lags: int,
        alpha: float = 0.05,
        *,
        scale: str = "linear",
        simultaneous: bool = False,
        method: str | None = None,
        progress: bool = False,
    ) -> EventStudy:
        """The effect in each period before and after each unit's start, with valid sets.

        Units that were treated earlier never serve as controls. The periods before the start come
        from the same analysis with every start moved earlier. ``GLSExact`` does so too where it has
        enough control units, and is otherwise fitted again with a dummy for each start and period.

        Parameters
        ----------
        leads : int
            The number of periods before the start, at least 2.
        lags : int
            The last period after the start, which is period 0.
        %(alpha, scale, simultaneous, method, progress)s

        Returns
        -------
        EventStudy

        Examples
        --------
        >>> import arexact, statsmodels.api as sm
        >>> firms = sm.datasets.grunfeld.load_pandas().data
        >>> keywords = {"groups": "firm", "intervention": {"IBM": 1945, "US Steel": 1947}}
        >>> res = arexact.Counterfactual.from_formula("np.log(invest) ~ 1", firms, **keywords).fit()
        >>> res.event_study(leads=2, lags=1).pretrend.pvalue > 0.05
        True
        """
        asked = Request(
            check_int("leads", leads, 2, MAX_HORIZON),
            check_int("lags", lags, 0, MAX_HORIZON),
            fraction("alpha", alpha),
            choice("scale", scale, SCALES),
            flag("simultaneous", simultaneous),
        )
        self._parameters.outcome.check_scale(scale, self._parameters.endog_name)
        name = self._method_name(method)
        with progress_bar(progress):
            return event_study(self._fit, asked, lambda: self._comparison(name), Options(name))

    def forecast_total(
        self,
        steps: Any,
        exog: Any = None,
        alpha: float = 0.05,
        *,
        scale: str = "linear",
        weights: Any = None,
        exposure: Any = None,
        method: str | None = None,
        progress: bool = False,
    ) -> Effect:
        """The sum of the next values, with a set that keeps its level.

        It is much shorter than the sum of the single dates' sets, whose errors partly cancel. In a
        panel the sum is over all the units too.

        Parameters
        ----------
        %(steps, exog.future, weights, exposure, alpha, method, progress)s
        scale : {"linear", "units"}
            ``"linear"`` adds up what :meth:`forecast` gives. For a logged outcome, ``"units"`` adds
            up the outcome itself. That set, and one for counts, is asymptotic.

        Returns
        -------
        Effect
            It unpacks as ``(estimate, conf_set)``.

        Examples
        --------
        >>> import arexact
        >>> res = arexact.GLSExact(arexact.datasets.load_nelson_plosser()["unemployment"]).fit()
        >>> total, interval = res.forecast_total(3)
        >>> round(total), interval.guarantee
        (16, 'conservative')
        """
        fit = self._fit
        rows = fit.dates.steps(steps), exog, weights, exposure
        asked = (
            fraction("alpha", alpha),
            choice("scale", scale, ("linear", "units")),
            choice("method", method, (None, "shortest", "lr")),
        )
        question = Question("forecast total", fingerprint([*rows, *asked]))
        self._check_scale(question, scale)
        return fit.answer(
            question, lambda: forecast_total(fit, future_rows(fit, *rows, True), *asked), progress
        )
