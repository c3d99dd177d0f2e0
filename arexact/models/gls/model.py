"""The model class of a regression with calibrated inference."""

import inspect
import numbers
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from arexact._validation import (
    MAX_DRAWS,
    MAX_LAGS,
    MAX_ROWS,
    check_int,
    choice,
    finite,
    flag,
    fraction,
    progress_bar,
    reject_unknown,
    seed_from,
    strict_methods,
)
from arexact.data.columns import from_xarray
from arexact.data.degeneracy import check_panel
from arexact.data.frames import as_pandas
from arexact.data.placing import without_placing_columns
from arexact.data.sample import Reading, Sample
from arexact.data.source import Source
from arexact.effects.by_terms import TreatedCells
from arexact.fitting.fit import Fit
from arexact.fitting.procedures import CalibratedProcedures
from arexact.inference.calibration.method import check_lags
from arexact.inference.small_counts import SmallEffect, SmallTotal
from arexact.kernel.progress import steps
from arexact.models.counterfactual.model import Counterfactual
from arexact.models.counterfactual.panel import can_reassign, size_refusal, varying_covariates
from arexact.models.gls.contrast import contrast_of
from arexact.models.gls.many import ManySeries
from arexact.models.gls.planning import Study, keywords_for, planned
from arexact.models.gls.results import GLSExactResults
from arexact.processes.registry import ProcessChoice
from arexact.regression.equations import Equation
from arexact.results import order
from arexact.results.calibrated_model import DEFAULT_DRAWS, CalibratedModel
from arexact.results.estimates import fit_of
from arexact.results.model import specification_of
from arexact.specification.lags import plain_lags, with_lags
from arexact.specification.outcomes.reading import outcome_of
from arexact.specification.specification import Specification
from arexact.specification.terms.builder import TermChoice, Terms
from arexact.specification.terms.intervention import (
    CHANGES,
    with_interventions,
    without_untreated_products,
)
from arexact.specification.terms.time_effects import with_time_effects


@strict_methods
class GLSExact(CalibratedModel[GLSExactResults]):
    """A regression with autocorrelated errors, and short intervals that keep their level.

    The model is ``y = X b + u``, where ``u`` is normal and stationary, has one unit root, or
    drifts. The estimates are REML. Each test takes its critical values from a simulation of the
    worst error process, which is run once for given regressors and dates.

    Parameters
    ----------
    %(endog, exog, trend, seasonal, period, harmonics, missing, time, freq)s
    lags : int, default 1
        The order of the autoregression, at most 12.
    exog_lags : int or dict, default 0
        The longest lag of the regressors, or for each column that lag or a list of lags. The
        coefficients are then named ``x.L0``, ``x.L1`` and so on. Rows that lack a lag are left out.
    ma : {0, 1}
        With 1, and one lag, the errors are ARMA(1,1).
    groups : str or array_like, optional
        The unit of each row of a panel. Units are independent. Each has its own constant, and they
        share the other coefficients, the error process and the variance.
    intervention : date, list of dates, dict or Series, optional
        The first treated date, which must not be chosen from the data. It adds ``level_change`` and
        ``slope_change``, which is 0 at that date. With a list, each name ends in its date. In
        a panel, a dict or Series gives each unit its own date; a unit that is absent, or None, is a
        control. With a formula it may name a column of starts, or of 0 and 1. A formula can use the
        two terms, as in ``region:level_change``.
    until : date, dict or Series, optional
        The last treated date of a temporary policy, after which both terms are zero again. In a
        panel, a dict or Series gives each unit its own; a unit that is absent stays treated.
    %(anticipation)s
    change : {"both", "level", "slope"}
        Which of those terms to add. Among ten or more units of which some are controls, effects
        come from :class:`Counterfactual`, and have any shape.
    drift : {None, False, "level", "slope"}
        By default the errors are estimated as AR(1), and the sets for regression coefficients,
        effects and forecasts also allow for a level that wanders as real series typically do. False
        assumes AR(1) alone, as do ``lags`` above 1, ``ma`` and ``max_persistence``. ``"level"``,
        the default for counts, adds a random walk of any size, and ``"slope"`` an integrated one
        too. The constant, and under ``"slope"`` the trend, then have no bounded set. Unless this is
        False, the treated rows get a variance of their own where the data show one.
    weights : str or array_like, optional
        The variance of a row's AR innovation is inversely proportional to its weight.
    family : {"gaussian", "poisson"}
        ``"poisson"`` models the logarithm of the rate of counts, which may be overdispersed. Its
        guarantee is asymptotic.
    exposure : str or array_like, optional
        The denominators of the counts, such as a population.
    %(log)s
    contrast : bool, default False
        In a panel with controls, fit one series: the mean of the treated units less that of the
        controls. Their variances and correlations are then free. ``trend`` and ``seasonal`` are
        those of that difference.
    time_effects : bool, optional
        In a panel, give each date a coefficient for the shocks that all units share. It takes the
        place of a common trend and seasons. By default that is done wherever some units are
        treated while others are not. False assumes that there are no such shocks.
    ma_bound : float, default 0.8
        ``ma.L1`` lies from ``-ma_bound`` to 1. Near -1 a unit root looks like white noise, and no
        valid interval is short.
    max_persistence : float, default 1
        What you know beforehand: the AR coefficients sum to at most this. A value below 1 rules
        out a unit root, and can shorten sets greatly. It must not be chosen from the data.
    %(exogenous)s

    See Also
    --------
    GLSExactResults : The tests and sets.

    Notes
    -----
    ``drift``, ``weights`` and ``family`` need ``lags=1`` and ``ma=0``.

    References
    ----------
    [ElliottMullerWatson2015]_ and [MullerNorets2016]_ for ``"shortest"``, and [Dufour2006]_ for the
    worst case over the error process.

    Examples
    --------
    >>> import arexact, statsmodels.api as sm
    >>> nile = sm.datasets.nile.load_pandas().data
    >>> res = arexact.GLSExact.from_formula("volume ~ year", nile, drift=False).fit()
    >>> res.conf_set("year")
    [-4..., -1...]
    """

    _results_class = GLSExactResults
    _saved_as = "GLSExact"

    def __init__(
        self,
        endog: ArrayLike,
        exog: ArrayLike | None = None,
        *,
        lags: int = 1,
        ma: int = 0,
        exog_lags: Any = 0,
        trend: str | None = None,
        seasonal: bool | str = False,
        period: float | None = None,
        harmonics: Any = None,
        time: Any = None,
        freq: Any = None,
        groups: Any = None,
        intervention: Any = None,
        until: Any = None,
        anticipation: int | None = None,
        change: str = "both",
        drift: str | bool | None = None,
        weights: Any = None,
        family: str = "gaussian",
        exposure: Any = None,
        log: bool | str | None = None,
        contrast: bool = False,
        time_effects: bool | None = None,
        max_persistence: float = 1.0,
        ma_bound: float = 0.8,
        missing: str = "drop",
        exogenous: bool = False,
    ) -> None:
        self.exogenous = exogenous
        check_lags(check_int("lags", lags, 1, MAX_LAGS))
        self.max_persistence = finite("max_persistence", max_persistence)
        self.ma = check_int("ma", ma, 0, 1)
        self.ma_bound = finite("ma_bound", ma_bound)
        self.intervention = intervention
        self.until = until
        self.exog_lags = plain_lags(exog_lags)
        self.anticipation = anticipation
        self.change = choice("change", change, CHANGES)
        if intervention is None and change != "both":
            raise ValueError("change= needs intervention=.")
        self._choose_outcome(family, log, drift)
        if self.drift is None and (lags > 1 or self.ma or self.max_persistence < 1):
            self.drift = False
        self.contrast = flag("contrast", contrast)
        self.time_effects = None if time_effects is None else flag("time_effects", time_effects)
        self._errors = ProcessChoice(lags, self.ma, self.drift, self.max_persistence, self.ma_bound)
        self._errors.check()
        reading = Reading(missing, time, freq, groups, weights, exposure)
        super().__init__(
            endog, exog, lags, TermChoice(trend, seasonal, period, harmonics), reading, "stationary"
        )

    def _informative(self, source: Source, terms: TermChoice) -> Source:
        return with_lags(super()._informative(source, terms), self.exog_lags)

    def _rebuilt(self, source: Source, changes: dict[str, Any]) -> "GLSExact":
        is_as_read = (
            source.sample.exog_names == specification_of(self).source.as_read.sample.exog_names
        )
        return super()._rebuilt(source, changes if is_as_read else changes | {"exog_lags": 0})

    def _check_combination(self, sample: Sample) -> None:
        keyword = self._weighting_keyword(sample)
        if keyword and self.contrast:
            raise ValueError(
                f"contrast=True cannot take {keyword}: its units must share one error process. "
                "It allows them any variances already."
            )

    def _rows_and_terms(self, sample: Sample, terms: TermChoice) -> tuple[Sample, Terms]:
        self._outcome = outcome_of(sample, self.family, self.log)
        self._check_combination(sample)
        sample = without_untreated_products(self._outcome.transformed(sample), self._schedule)
        if self.contrast:
            sample = contrast_of(sample, self._schedule)
            if terms.trend == "n" and not (np.ptp(sample.exog, axis=0) == 0).any():
                # The units' constants leave one for their difference.
                ones = np.ones((len(sample.endog), 1))
                exog = np.hstack([ones, sample.exog])
                sample = replace(sample, exog=exog, exog_names=["const", *sample.exog_names])
        built = with_interventions(terms.on(sample), sample, self._schedule, self.change)
        if self._wants_time_effects(sample):
            built, note = with_time_effects(built, sample)
            sample = replace(sample, notes=(*sample.notes, note) if note else sample.notes)
        return sample, built

    def _wants_time_effects(self, sample: Sample) -> bool:
        if sample.units is None:
            if self.time_effects and not self.contrast:
                raise ValueError("time_effects=True needs a panel: pass groups=.")
            return False
        return self._schedule.has_controls if self.time_effects is None else self.time_effects

    def _checked_equation(self) -> Equation:
        sample = self._sample
        names = self._terms.names
        if sample.dates.is_panel and len(sample.endog) >= self._rows_needed(self._regressors):
            check_panel(
                sample.dates, sample.endog, self._regressors, self.lags, sample.endog_name, names
            )
        return super()._checked_equation()

    def _procedures(self, data: Specification, seed: int, draws: int) -> CalibratedProcedures:
        is_treated = data.terms.schedule.is_treated(data.source.sample)
        effects = np.zeros((0, len(data.terms.names)))
        if is_treated.any():
            effects = TreatedCells(data).by_date()[1]
        procedures = CalibratedProcedures(
            data.equation, seed, draws, effects, is_asymptotic=bool(self._outcome.approximation)
        )
        procedures.wants_typical_drift = self.drift is None
        if self._has_enough_controls(data):
            procedures.among_controls = cache(partial(self._among_controls, data, seed, draws))
        if is_treated.any() and self.drift is not False and not self._outcome.is_rate:
            procedures.is_treated = data.treated_rows
        if self._outcome.is_rate and effects[-1:].any():
            observed, evidence = (data.observed[rows].sum() for rows in (is_treated, ~is_treated))
            expected = observed / np.exp(effects[-1] @ data.equation.estimate.coefficients)
            if (law := SmallTotal(expected, evidence)).applies(observed):
                procedures.small_effect = SmallEffect(effects[-1], observed, law)
        return procedures

    def _has_enough_controls(self, data: Specification) -> bool:
        """Whether ranks among the units can give the effects. Counts and products cannot."""
        source = data.source.sample
        starts = np.array(self._schedule.starts[:1]).ravel()
        is_plain = self.time_effects is not False and not (
            self._outcome.is_rate or self.contrast or source.change_names
        )
        if not is_plain or not self._schedule.is_by_unit or starts.min() <= source.times.min():
            return False
        if size_refusal(len(np.unique(source.times)), len(starts)):
            return False
        return len(set(starts)) > 1 and can_reassign(len(starts), starts)

    def _among_controls(self, data: Specification, seed: int, draws: int) -> Fit:
        sample = varying_covariates(data.source.sample)
        sample = replace(sample, weights=None, outcome_key=self._outcome.key, is_pooled=False)
        source: Any = Source(sample)
        model = Counterfactual(
            source, intervention=self._schedule, anticipation=self.anticipation and 0
        )
        return fit_of(model.fit(seed, draws))

    @classmethod
    def fit_many(
        cls,
        frame: Any,
        exog: ArrayLike | None = None,
        *,
        name: str,
        alpha: float = 0.05,
        n_jobs: int = 1,
        method: str | None = None,
        rng: Any = 0,
        draws: int = DEFAULT_DRAWS,
        progress: bool = False,
        **model_keywords: Any,
    ) -> pd.DataFrame:
        """Fit the same model to each column of a frame, and report one coefficient.

        Columns with the same observed dates share one calibration and are solved together. Each
        other pattern of missing dates needs a calibration of its own, as does each series of
        counts.

        Parameters
        ----------
        frame : DataFrame or array_like
            One series a column. Columns that a keyword names, such as ``time``, are not series.
        exog : array_like, optional
            Regressors that all series share.
        %(name, alpha, method)s
        n_jobs : int, default 1
            Workers, as in joblib, whose active backend is used.
        %(rng, draws, progress)s
        **model_keywords
            Those of the constructor.

        Returns
        -------
        DataFrame
            One row a series: ``estimate``, the hull ``low`` and ``high`` of its set, the ``pvalue``
            of zero, ``persistence`` (under drift, ``ar.L1``), ``nobs``, and in ``error`` why a
            series has no fit. With an intervention, ``sd_ratio`` is the standard deviation that the
            set takes in the treated rows, over that in the others; unless it is 1, the set is
            asymptotic.

        Examples
        --------
        >>> import arexact, numpy as np
        >>> data = np.log(arexact.datasets.load_nelson_plosser()[["real_gnp", "nominal_gnp"]])
        >>> arexact.GLSExact.fit_many(data, name="trend", trend="ct")["estimate"].round(2).tolist()
        [0.03, 0.06]
        """
        reject_unknown(
            model_keywords, list(inspect.signature(cls).parameters)[2:], "GLSExact.fit_many"
        )
        choice("method", method, (None, "shortest", "lr"))
        if isinstance(n_jobs, bool) or not isinstance(n_jobs, numbers.Integral) or not n_jobs:
            raise ValueError(f"n_jobs must be a whole number other than 0, not {n_jobs!r}.")
        frame = from_xarray(as_pandas(frame))
        if not isinstance(frame, pd.DataFrame):
            frame = pd.DataFrame(
                frame, exog.index if isinstance(exog, pd.Series | pd.DataFrame) else None
            )
        frame, keywords = without_placing_columns(frame, model_keywords)
        seed = seed_from(rng)
        draws = check_int("draws", draws, 1, MAX_DRAWS)
        # A mistake that all series share is raised, and not reported a thousand times.
        trial = pd.Series(np.random.default_rng(0).uniform(10, 20, len(frame)), frame.index)
        if keywords.get("weights") is not None or keywords.get("exposure") is not None:
            # A row needs neither where its outcome is missing, which is judged series by series.
            is_lacking = frame.isna().to_numpy()
            trial = trial.mask(is_lacking[:, is_lacking.sum(axis=0).argmin()])
        cls(trial, exog, **keywords)
        many = ManySeries(
            frame,
            lambda series: fit_of(cls(series, exog, **keywords).fit(seed, draws)),
            name,
            fraction("alpha", alpha),
            method,
        )
        return many.run(int(n_jobs), progress)

    @classmethod
    def plan(
        cls,
        nobs: Any,
        *,
        name: str,
        rho: float,
        sigma: float = 1,
        effect: float | None = None,
        power: float = 0.8,
        alpha: float = 0.05,
        rng: Any = 0,
        draws: int = DEFAULT_DRAWS,
        progress: bool = False,
        **model_keywords: Any,
    ) -> pd.DataFrame:
        """What a study of each length can detect, with the very test that its fit will use.

        Parameters
        ----------
        nobs : int or sequence of int
            The numbers of rows.
        name : str
            A coefficient, a combination of them, or ``"mean effect"``.
        rho, sigma : float
            The true errors are AR(1), with this coefficient and innovations of this standard
            deviation, at a weight of one.
        effect : float, optional
            A true value of ``name``, whose chance of being found is wanted.
        power : float, default 0.8
            The chance with which a detectable effect is found.
        alpha : float, default 0.05
            The level of the two-sided test.
        %(rng, draws, progress)s
        **model_keywords
            Those of the constructor. ``intervention`` and ``until`` are row numbers. Of ``exog``,
            ``weights``, ``time`` and ``groups``, each study takes the first ``nobs`` values.

        Returns
        -------
        DataFrame
            A row for each of ``nobs``: the median ``length`` of the interval, the smallest
            ``detectable`` effect and, given ``effect``, its ``power``.

        Examples
        --------
        >>> import arexact
        >>> plan = arexact.GLSExact.plan([30, 60], name="trend", trend="ct", rho=0.4, effect=0.05)
        >>> plan["power"].round(1).tolist()
        [0.1, 0.8]
        """
        reject_unknown(model_keywords, list(inspect.signature(cls).parameters)[1:], "GLSExact.plan")
        if not (-1 < finite("rho", rho) <= 1 and finite("sigma", sigma) > 0):
            raise ValueError("rho must be above -1 and at most 1, and sigma must be positive.")
        if not fraction("alpha", alpha) < fraction("power", power):
            raise ValueError("power must be above alpha.")
        effect = None if effect is None else finite("effect", effect)
        study = Study(name, float(rho), float(sigma), effect, power, alpha)
        lengths = [check_int("nobs", rows, 1, MAX_ROWS) for rows in np.ravel(nobs).tolist()]
        seed = seed_from(rng)
        models = [cls(**keywords_for(rows, model_keywords)) for rows in lengths]
        with progress_bar(progress):
            lines = [planned(fit_of(model.fit(seed, draws)), study) for model in steps(models)]
        return pd.DataFrame(lines, pd.Index(lengths, name="nobs"))

    select_order = classmethod(order.select_order)
