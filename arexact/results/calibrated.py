"""The results of the models with an outcome and a schedule: effects, and totals of forecasts."""

import contextlib
from typing import Any

import pandas as pd

from arexact._validation import Withheld, choice, flag, fraction, strict_methods
from arexact.effects.comparison import Comparison
from arexact.effects.stack import effect_over, effects_frame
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

    def _comparison(self, method: str | None) -> Comparison:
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
        question = Question("effect", (*asked[0], *asked[1:]), Options(method))
        self._check_scale(question, scale)
        return fit.answer(question, lambda: effect_over(self._comparison(method), *asked), progress)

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
        method: str | None = None,
        progress: bool = False,
    ) -> pd.DataFrame:
        """The effect on each treated date. Each set holds by itself, and not all at once.

        Parameters
        ----------
        %(alpha, scale)s
        cumulative : bool, default False
            Give the totals over all treated units, from the intervention up to each date.
        %(method, progress)s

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
        question = Question("effects", asked, Options(method))
        self._check_scale(question, scale)
        return self._fit.answer(
            question, lambda: effects_frame(self._comparison(method), *asked), progress
        )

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
