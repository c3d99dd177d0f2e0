"""The model class for what would have happened without an intervention."""

import dataclasses
from collections.abc import Mapping
from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from arexact._validation import check_int, fraction, progress_bar, seed_from, strict_methods, warn
from arexact.data.sample import Reading, Sample
from arexact.data.source import Source
from arexact.kernel.linalg import Array
from arexact.models.counterfactual.assignment import Assignment
from arexact.models.counterfactual.history import history_panel
from arexact.models.counterfactual.panel import (
    MAX_PANEL_DATES,
    Panel,
    can_reassign,
    check_panel_size,
    panel_of,
    varying_covariates,
)
from arexact.models.counterfactual.planning import Planner, candidate_sets, plan_frame
from arexact.models.counterfactual.procedures import (
    CounterfactualProcedures,
    PanelEquation,
    PanelProcedures,
    RolloutProcedures,
    Units,
)
from arexact.models.counterfactual.results import CounterfactualResults
from arexact.models.counterfactual.study import Study, check_schedule, is_one_series, study_of
from arexact.processes.registry import ProcessChoice
from arexact.regression.controls.equation import ControlEquation
from arexact.regression.equations import Equation
from arexact.regression.process_equation import ProcessEquation
from arexact.report.drawing import experiments
from arexact.results.calibrated_model import CalibratedModel
from arexact.specification.outcomes.logged import Logged
from arexact.specification.outcomes.reading import outcome_of
from arexact.specification.parameters import Parameters
from arexact.specification.schedule import Schedule, TooFewRowsError
from arexact.specification.specification import Specification
from arexact.specification.terms.builder import TermChoice, Terms

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@strict_methods
class Counterfactual(CalibratedModel[CounterfactualResults]):
    """What would have happened, learned from the earlier rows and from any number of controls.

    The model is fitted to the rows before the intervention alone, and predicts what would have
    followed. An effect is an observed value less that prediction, so it may have any shape, and the
    intervention may change the variance too. With controls, the prediction is a synthetic control:
    a weighted sum of them, with weights that sum to one. Trends and seasons then describe the
    outcome's distance from the controls.

    Parameters
    ----------
    endog : array_like
        The outcome, before and after the intervention. Dated rows are put in time order.
    exog : array_like, optional
        A few covariates that the intervention does not affect, such as the weather. In a long table
        each unit has its own values, and all share the coefficients.
    intervention : date, dict or str
        The first treated date. With ``groups``, a dict from the treated units to their dates, which
        may differ. With a formula it may name a column: one of each unit's start, or one that is 1
        in the treated rows and 0 in the others.
    until : date, dict or str, optional
        The last date that the mean and the total effect cover; by default that of the last row.
        With ``groups`` it may differ by unit, and a unit is no control after its end.
    %(anticipation)s
    assignment : Assignment, optional
        What :meth:`choose_units` drew. It names the treated units, so that ``intervention`` can be
        one date, and the test is then among the sets that could have been drawn.
    controls : DataFrame or list of str, optional
        Untreated series of the same kind as the outcome, of any number. With a formula they may be
        names of columns. They get the outcome's logarithm, and are matched by date. One that lacks
        a few dates is filled, and one that lacks many is left out.
    groups : str or array_like, optional
        The unit of each row of a long table. A mean effect is that of the treated units, a total is
        their sum, and every unit is a control until its start.
    %(log, trend, seasonal, period, harmonics, missing, time, freq)s
    drift : {"level", "slope", False}, default "level"
        The errors are AR(1). ``"level"`` adds a random walk of any size, and ``"slope"`` an
        integrated one too. False gives shorter sets, if the level does not wander.
    family : {"gaussian", "poisson"}
        ``"poisson"`` is for counts, without controls. Its guarantee is asymptotic.
    exposure : str or array_like, optional
        The denominators of the counts, such as a population.
    weights : str or array_like, optional
        Without controls: the variance of a row's AR innovation is inverse to its weight. With
        ``groups``: one number for each unit, such as its population, for its weight in a mean.
    %(exogenous)s

    See Also
    --------
    CounterfactualResults : The effects, their sets and the plots.
    GLSExact : For an effect of known shape.

    References
    ----------
    [AbadieDiamondHainmueller2010]_ for synthetic controls and their placebo test, and
    [ElliottMullerWatson2015]_ for ``"shortest"``.

    Examples
    --------
    >>> import arexact
    >>> deaths = arexact.datasets.load_state_deaths().loc["2017"].drop(columns=["Florida", "Texas"])
    >>> y = deaths.pop("Puerto Rico")
    >>> res = arexact.Counterfactual(y, controls=deaths, intervention="2017-09-20", log=True).fit()
    >>> round(res.effect("mean", scale="percent").estimate)
    13
    """

    _results_class = CounterfactualResults
    _saved_as = "Counterfactual"

    def __init__(
        self,
        endog: ArrayLike,
        exog: ArrayLike | None = None,
        *,
        intervention: Any,
        until: Any = None,
        anticipation: int | None = None,
        assignment: Assignment | None = None,
        controls: Any = None,
        groups: Any = None,
        log: bool | str | None = None,
        trend: str | None = None,
        seasonal: bool | str = False,
        period: float | None = None,
        harmonics: Any = None,
        drift: str | bool | None = "level",
        family: str = "gaussian",
        exposure: Any = None,
        weights: Any = None,
        time: Any = None,
        freq: Any = None,
        missing: str = "drop",
        exogenous: bool = False,
    ) -> None:
        self.exogenous = exogenous
        if controls is not None and groups is not None:
            raise ValueError(
                "With groups=, the untreated units are the controls: leave out controls=."
            )
        self.intervention = intervention
        self.until = until
        self.anticipation = anticipation
        self.assignment = assignment
        if assignment is not None and groups is None and not isinstance(endog, Source):
            raise ValueError("assignment= needs a long table, with groups=.")
        self._missing = missing
        self._study: Study | None = None
        self._choose_outcome(family, log, "level" if drift is None else drift)
        self._errors = ProcessChoice(drift=self.drift)
        reading = Reading(missing, time, freq, groups, weights, exposure, controls)
        terms = TermChoice(trend, seasonal, period, harmonics)
        super().__init__(endog, exog, 1, terms, reading, "stationary")

    def _rows_and_terms(self, sample: Sample, terms: TermChoice) -> tuple[Sample, Terms]:
        self._outcome = outcome_of(
            sample,
            self.family,
            self.log,
            reads_name=self.formula is not None,
        )
        self._check_combination(sample)
        check_schedule(self._schedule, sample)
        self._study = None
        self._panel = cache(partial(self._panel_of, sample, terms))
        if self.assignment is None and is_one_series(sample, self._schedule):
            try:
                return self._as_one_series(sample, terms)
            except TooFewRowsError:
                # Ranks need no rows to learn from.
                starts = np.array(self._schedule.starts[0])
                if (
                    sample.units is None
                    or sample.is_pooled
                    or not can_reassign(len(starts), starts)
                ):
                    raise
        check_panel_size(len(np.unique(sample.times)), len(sample.dates.firsts))
        for note in self._panel().notes:
            warn(note)
        self._sets()
        fitted = varying_covariates(self._outcome.transformed(sample))
        return fitted, TermChoice("n", False, None, None).on(fitted)

    def _panel_of(self, sample: Sample, terms: TermChoice) -> Panel:
        first_rows = np.unique(sample.times, return_index=True)[1]
        by_date = sample.take(first_rows).with_columns(np.zeros(len(sample.exog_names), dtype=bool))
        by_date = replace(by_date, units=None, timeline=sample.by_date)
        own = terms.on(by_date).matrix(by_date.exog, by_date.times)
        spans = self._schedule.spans(len(self._schedule.starts[0]))
        return panel_of(sample, self._outcome, *spans, own[:, np.ptp(own, axis=0) > 0])

    def _intervention_by_unit(self, sample: Sample) -> Any:
        is_date = not isinstance(self.intervention, Mapping | pd.Series | Schedule)
        if self.assignment is not None and is_date:
            return dict.fromkeys(self.assignment.treated, self.intervention)
        return self.intervention

    def _sets(self) -> Array | None:
        return None if self.assignment is None else self.assignment.sets_in(self._panel())

    def _as_one_series(self, sample: Sample, terms: TermChoice) -> tuple[Sample, Terms]:
        study = study_of(sample, self._outcome, self._schedule, self._missing)
        earlier = study.earlier
        built = terms.on(earlier)
        needed = self._rows_for(earlier, len(built.names))
        if len(earlier.endog) < needed:
            raise TooFewRowsError(
                f"Too few rows before the intervention: with {len(built.names)} regressor(s) and "
                f"drift={self.drift!r}, Counterfactual needs {needed}, and has "
                f"{len(earlier.endog)}."
            )
        self._study = study
        return earlier, built

    def _regression(self, sample: Sample, terms: TermChoice) -> tuple[Sample, Terms]:
        if sample.units is None:
            return super()._regression(sample, terms)
        return self._rows_and_terms(sample, terms)

    def _checked_equation(self) -> Equation:
        if self._study is not None:
            return super()._checked_equation()
        self._own_lag = None
        return PanelEquation(self._panel(), self._sample.endog, self._regressors)

    def _further_facts(self) -> dict[str, Any]:
        if self._study is not None:
            return super()._further_facts()
        refusal = "here: the treated units are not fitted as one series. Use GLSExact with groups=."
        return {"dynamics_refusal": refusal, "outcome_key": self._outcome.key}

    def _named(self) -> Parameters:
        parameters = super()._named()
        if self._study is not None:
            return parameters
        label = self._panel().timeline.label
        return replace(
            parameters, ar_names=[], span=f"{label(0)} - {label(self._panel().first - 1)}"
        )

    def _saved_keywords(self, *, portable: bool) -> dict[str, Any]:
        drawn = self.assignment and dataclasses.asdict(self.assignment)
        return super()._saved_keywords(portable=portable) | {"assignment": drawn}

    @classmethod
    def _restored_keywords(cls, saved: dict[str, Any]) -> dict[str, Any]:
        drawn = saved.get("assignment")
        return super()._restored_keywords(saved) | {"assignment": drawn and Assignment(**drawn)}

    def _check_combination(self, sample: Sample) -> None:
        keyword = self._weighting_keyword(sample)
        is_by_unit = sample.units is not None and not self._outcome.is_rate
        if keyword and (sample.controls is not None or sample.units is not None) and not is_by_unit:
            raise ValueError(
                f"{keyword} cannot be combined with controls. For counts that are never zero, pass "
                "log=True; for small ones, use GLSExact with groups=."
            )
        if sample.change_names:
            raise ValueError(
                f"Counterfactual fits no {sample.change_names[0]}: leave it out of the formula."
            )
        is_plain = (
            self.formula is None
            or sample.endog_name.isidentifier()
            or sample.endog_name.startswith("Q(")
        )
        if sample.controls is not None and not is_plain and not isinstance(self._outcome, Logged):
            raise ValueError(
                f"The controls cannot follow the transformation {sample.endog_name!r}. Transform "
                "the outcome and the controls beforehand, and name the new columns."
            )

    def _make_equation(self, endog: Array, exog: Array) -> ProcessEquation:
        equation = super()._make_equation(endog, exog)
        assert self._study is not None
        series = self._study.series
        if series.controls is None:
            return equation
        return ControlEquation(
            endog, exog, equation.process, equation.design, series.controls, series.times
        )

    def _procedures(self, data: Specification, seed: int, draws: int) -> PanelProcedures:
        units = Units(self._panel, self._errors, self.anticipation is None, self._sets)
        if self._study is None:
            return RolloutProcedures(data.equation, seed, draws, units)
        return CounterfactualProcedures(data.equation, seed, draws, self._study, units)

    @classmethod
    def plan(
        cls,
        history: Any,
        treated: Any,
        length: Any,
        power: float = 0.8,
        *,
        outcome: str | None = None,
        groups: str | None = None,
        log: bool | str | None = None,
        time: Any = None,
        alpha: float = 0.05,
        rng: Any = 0,
        progress: bool = False,
    ) -> pd.DataFrame:
        """What an experiment can detect, from false experiments on the last rows of its history.

        Parameters
        ----------
        history : DataFrame
            The outcome before the experiment: a column for each unit, or a long table.
        treated : int, list of int, list of str or list of lists
            Numbers of units that are drawn at random, the names of one set, or several sets. Units
            whose names are numbers go in an inner list.
        length : int or list of int
            Numbers of treated rows.
        power : float, default 0.8
            The chance of finding the detectable effect.
        outcome, groups : str, optional
            For a long table, the columns of the outcome and of the units. ``outcome`` is needed
            only if there are other columns beside the dates.
        %(log, time, alpha)s
        %(rng, progress)s

        Returns
        -------
        DataFrame
            A row for each of ``treated`` and of ``length``, with the typical ``length`` of the set
            for the mean effect, and the ``detectable`` effect. Both are in the outcome's units, for
            each treated unit and row. If ``log`` is given, ``length_percent`` and
            ``detectable_percent`` have them in percent.

        Examples
        --------
        >>> import arexact
        >>> history = arexact.datasets.load_state_deaths().loc["2018"]
        >>> plan = arexact.Counterfactual.plan(history, treated=[2, 8], length=8, log=True)
        >>> bool(plan.loc[(8, 8), "detectable_percent"] < plan.loc[(2, 8), "detectable_percent"])
        True
        """
        levels = _levels(alpha, power)
        panel = history_panel(history, outcome, groups, time, log)
        with progress_bar(progress):
            return plan_frame(
                panel, treated, length, *levels, np.random.default_rng(seed_from(rng))
            )

    @classmethod
    def plot_plan(
        cls,
        history: Any,
        treated: Any = None,
        length: Any = None,
        power: float = 0.8,
        *,
        ax: "Axes | None" = None,
        **keywords: Any,
    ) -> "Figure":
        """Draw the detectable effect of :meth:`plan` against the length of the experiment.

        Parameters
        ----------
        history : DataFrame
            The table that :meth:`plan` gave; or a history, with the other arguments of ``plan``.
        treated, length, power, **keywords
            As for :meth:`plan`.
        %(ax)s

        %(Figure)s

        Examples
        --------
        >>> import arexact
        >>> history = arexact.datasets.load_state_deaths().loc["2018"]
        >>> plan = arexact.Counterfactual.plan(history, treated=[2, 8], length=[4, 8], log=True)
        >>> figure = arexact.Counterfactual.plot_plan(plan)
        """
        is_plan = isinstance(history, pd.DataFrame) and history.index.names == ["treated", "rows"]
        if not is_plan and (treated is None or length is None):
            raise ValueError("plot_plan needs the table that plan gave, or treated= and length=.")
        return experiments.plan(
            history if is_plan else cls.plan(history, treated, length, power, **keywords), ax
        )

    @classmethod
    def choose_units(
        cls,
        history: Any,
        treated: int,
        length: int,
        eligible: Any = None,
        rng: Any = None,
        *,
        include: Any = None,
        exclude: Any = None,
        power: float = 0.8,
        outcome: str | None = None,
        groups: str | None = None,
        log: bool | str | None = None,
        time: Any = None,
        alpha: float = 0.05,
    ) -> Assignment:
        """Draw the units to treat, at random among the sets that the others predict best.

        A later fit that is given the assignment tests among those same sets, which makes it exact
        by design. Draw once: drawing until you like the result would undo that.

        Parameters
        ----------
        history : DataFrame
            The outcome before the experiment: a column for each unit, or a long table.
        treated : int
            The number of units to treat.
        length : int
            The number of treated rows.
        eligible : list, optional
            The units that may be treated; by default all. The others are still controls.
        rng : int or numpy.random.Generator, optional
            The seed of the draw. By default it is a fresh one.
        include, exclude : list, optional
            Units that must be treated, and units that must not be.
        power : float, default 0.8
            The chance of finding the detectable effect.
        outcome, groups : str, optional
            For a long table, the columns of the outcome and of the units. ``outcome`` is needed
            only if there are other columns beside the dates.
        %(log, time, alpha)s

        Returns
        -------
        Assignment

        Examples
        --------
        >>> import arexact
        >>> history = arexact.datasets.load_state_deaths().loc["2018"]
        >>> drawn = arexact.Counterfactual.choose_units(history, 4, 8, include=["Ohio"], log=True)
        >>> "Ohio" in drawn.treated
        True
        """
        levels = _levels(alpha, power)
        panel = history_panel(history, outcome, groups, time, log)
        planner = Planner(panel, check_int("length", length, 1, MAX_PANEL_DATES), *levels)
        size = check_int("treated", treated, 1, len(panel.labels) - 1)
        generator = np.random.default_rng(seed_from(rng))
        return planner.assignment(
            candidate_sets(panel, size, eligible, include, exclude, generator), generator
        )


def _levels(alpha: float, power: float) -> tuple[float, float]:
    if not fraction("alpha", alpha) < fraction("power", power):
        raise ValueError("power must be above alpha.")
    return float(alpha), float(power)
