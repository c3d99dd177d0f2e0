"""The model class of a regression with calibrated inference."""

import inspect
import numbers
import warnings
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from arexact._validation import (
    MAX_DRAWS,
    MAX_LAGS,
    check_int,
    choice,
    finite,
    fraction,
    reject_unknown,
    seed_from,
    strict,
)
from arexact.base.input.columns import from_polars
from arexact.base.input.degeneracy import check_panel
from arexact.base.input.terms import Terms
from arexact.base.model import ARModel
from arexact.inference.calibration.method import check_lags
from arexact.kernel.linalg import Array
from arexact.models.gls.intervention import (
    CHANGES,
    PeriodNumber,
    intervention_starts,
    with_interventions,
)
from arexact.models.gls.many import ManySeries, without_placing_columns
from arexact.models.gls.procedures import GLSProcedures
from arexact.models.gls.results import GLSExactResults
from arexact.processes.process import ErrorProcess
from arexact.regression.design import Design
from arexact.regression.equations import Equation
from arexact.regression.process_equation import ProcessEquation

# At this many draws, the safety margin for simulation error lengthens a 95% set by about 2%.
DEFAULT_DRAWS = 2999


class GLSExact(ARModel[GLSExactResults]):
    """A regression with autocorrelated errors, and short intervals that keep their level.

    The model is ``y = X b + u``, where ``u`` is normal and stationary, or has one unit root. The
    estimates are REML. Each test is calibrated by simulation to its worst case over the error
    process, once for a design.

    Parameters
    ----------
    endog, exog, trend, seasonal, period, missing, time
        As in :class:`ARErrorsRegression`. A missing value or an absent date is handled exactly.
    lags : int, default 1
        The order of the autoregression, at most 12.
    ma : {0, 1}
        With 1, and one lag, the errors are ARMA(1,1).
    groups : str or array_like, optional
        The unit of each row of a panel. Units are independent. Each has its own constant, and they
        share the other coefficients, the error process and the variance.
    intervention : date or list of dates, optional
        The first treated date, which must not be chosen from the data. It adds ``level_change`` and
        ``slope_change``, which is 0 at that date. With a list, each name ends in its date.
    change : {"both", "level", "slope"}
        Which of those terms to add.
    ma_bound : float, default 0.8
        ``ma.L1`` lies from ``-ma_bound`` to 1. Near -1 a unit root looks like white noise, and no
        valid interval is short.
    max_persistence : float, default 1
        What you know beforehand: the AR coefficients sum to at most this. A value below 1 rules
        out a unit root, and can shorten sets greatly. It must not be chosen from the data.

    See Also
    --------
    GLSExactResults : The tests and sets.

    References
    ----------
    [ElliottMullerWatson2015]_ and [MullerNorets2016]_ for ``"shortest"``, and [Dufour2006]_ for the
    worst case over the error process.

    Examples
    --------
    >>> import arexact, statsmodels.api as sm
    >>> nile = sm.datasets.nile.load_pandas().data
    >>> res = arexact.GLSExact.from_formula("volume ~ year", nile).fit()
    >>> res.conf_set("year")
    [-4..., -1...]
    """

    _results_class = GLSExactResults
    _saved_as = "GLSExact"
    _equation: ProcessEquation

    @strict
    def __init__(
        self,
        endog: ArrayLike,
        exog: ArrayLike | None = None,
        *,
        lags: int = 1,
        ma: int = 0,
        trend: str | None = None,
        seasonal: bool = False,
        period: int | None = None,
        time: Any = None,
        groups: Any = None,
        intervention: Any = None,
        change: str = "both",
        max_persistence: float = 1.0,
        ma_bound: float = 0.8,
        missing: str = "drop",
    ) -> None:
        check_lags(check_int("lags", lags, 1, MAX_LAGS))
        self.max_persistence = finite("max_persistence", max_persistence)
        if not 0 <= self.max_persistence <= 1:
            raise ValueError(f"max_persistence must be from 0 to 1, not {max_persistence!r}.")
        self.ma, self.ma_bound = check_int("ma", ma, 0, 1), finite("ma_bound", ma_bound)
        if self.ma and lags > 1:
            raise ValueError("ma=1 needs lags=1: the errors are then ARMA(1,1).")
        if not 0 <= self.ma_bound < 1:
            raise ValueError(f"ma_bound must be at least 0 and below 1, not {ma_bound!r}.")
        self.intervention, self.change = intervention, choice("change", change, CHANGES)
        super().__init__(
            endog,
            exog,
            lags,
            trend,
            seasonal,
            period,
            missing,
            "stationary",
            dynamic=False,
            time=time,
            groups=groups,
        )

    def _takes_gaps(self) -> bool:
        return True

    def _extra_terms(self, terms: Terms) -> Terms:
        if self.intervention is None and self.change != "both":
            raise ValueError("change= needs intervention=.")
        self._starts = (
            []
            if self.intervention is None
            else intervention_starts(self._sample, self.intervention)
        )
        return with_interventions(
            terms, self._sample, self._starts, self.change, np.ndim(self.intervention) > 0
        )

    def _keywords(self, *, portable: bool) -> dict[str, Any]:
        # Interventions are saved as periods, which need no reading of dates.
        starts = (
            {"periods": self._starts, "listed": np.ndim(self.intervention) > 0}
            if self._starts
            else None
        )
        return super()._keywords(portable=portable) | {"intervention": starts}

    @classmethod
    def _restored_keywords(cls, saved: dict[str, Any]) -> dict[str, Any]:
        if (starts := saved["intervention"]) is None:
            return saved
        periods = [PeriodNumber(period) for period in starts["periods"]]
        return saved | {"intervention": periods if starts["listed"] else periods[0]}

    def _rows_needed(self, exog: Array) -> int:
        dates = self._sample.dates
        return super()._rows_needed(exog) + 2 * self.ma + len(dates.firsts) * dates.is_panel

    def _checked_equation(self) -> Equation:
        sample, names = self._sample, self._terms.names
        if sample.dates.is_panel and len(sample.endog) >= self._rows_needed(self._regressors):
            check_panel(
                sample.dates, sample.endog, self._regressors, self.lags, sample.endog_name, names
            )
        return super()._checked_equation()

    def _make_equation(self, endog: Array, exog: Array) -> ProcessEquation:
        dates = self._sample.dates
        if len(endog) < len(dates):
            raise ValueError(
                f"{self._sample.endog_name!r} explodes, and GLSExact allows at most a unit root."
            )
        design = Design(dates.within_units(exog) if dates.is_panel else exog)
        has_constant, bound = (
            design.has_constant or dates.is_panel,
            self.ma_bound if self.ma else None,
        )
        process = ErrorProcess(dates, self.lags, has_constant, self.max_persistence, bound)
        return ProcessEquation(endog, exog, process, design)

    def _procedures(self, seed: int, draws: int) -> GLSProcedures:
        effects = self._effect_weights(self._treated_times())
        if len(effects):
            effects = np.vstack([effects, effects.mean(axis=0)])
        return GLSProcedures(self._equation, seed, draws, effects)

    def _treated_times(self) -> Array:
        """The periods that have a row, from the first intervention on."""
        times = self._sample.times
        return np.unique(times[times >= self._starts[0]]) if self._starts else times[:0]

    def _effect_weights(self, times: Array) -> Array:
        """The effect in each period, as a combination of the coefficients."""
        weights = np.zeros((len(times), len(self._terms.names)))
        for place, column in enumerate(self._terms.change_columns(times)[::-1]):
            weights[:, -1 - place] = column
        return weights

    @strict
    def fit(self, rng: Any = 0, draws: int = DEFAULT_DRAWS) -> GLSExactResults:
        """Estimate the model. Tests and sets are calibrated when they are first asked for.

        Parameters
        ----------
        rng : int or numpy.random.Generator, default 0
            The source of the draws. With the default, the same data always give the same
            interval, and series on one design share one calibration.
        draws : int, default 2999
            The size of the simulation. More draws give slightly shorter sets. The least p-value is
            ``0.03 / draws`` for ``"shortest"``, and ``2.3 / draws`` for ``"lr"``.

        Returns
        -------
        GLSExactResults

        Examples
        --------
        >>> import arexact
        >>> data = arexact.datasets.load_nelson_plosser()
        >>> arexact.GLSExact(data["unemployment"]).fit().seed
        0
        """
        return super().fit(rng, draws)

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
        other pattern of missing dates needs a calibration of its own.

        Parameters
        ----------
        frame : DataFrame or array_like
            One series a column. Columns named by ``time`` or ``groups`` are not series.
        exog : array_like, optional
            Regressors that all series share.
        name, alpha, method
            As in ``conf_set``, for a parameter or a combination.
        n_jobs : int, default 1
            Workers, as in joblib, whose active backend is used.
        rng, draws
            As in :meth:`fit`.
        progress : bool, default False
            Show a progress bar.
        **model_keywords
            Those of the constructor.

        Returns
        -------
        DataFrame
            One row a series: ``estimate``, the hull ``low`` and ``high`` of its set, the ``pvalue``
            of zero, ``persistence``, ``nobs``, and in ``error`` why a series has no fit.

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
        frame = from_polars(frame)
        if not isinstance(frame, pd.DataFrame):
            frame = pd.DataFrame(
                frame, exog.index if isinstance(exog, pd.Series | pd.DataFrame) else None
            )
        frame, keywords = without_placing_columns(frame, model_keywords)
        fit = {"rng": seed_from(rng), "draws": check_int("draws", draws, 1, MAX_DRAWS)}
        # A mistake that all series share is raised, and not reported a thousand times.
        trial = pd.Series(np.random.default_rng(0).normal(size=len(frame)), frame.index)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            cls(trial, exog, **keywords)
        many = ManySeries(
            frame,
            lambda series: cls(series, exog, **keywords),
            name,
            fraction("alpha", alpha),
            fit,
            method,
        )
        return many.run(int(n_jobs), progress)
