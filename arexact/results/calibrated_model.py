"""The base of the models that combine an outcome, terms and a process, with calibrated tests."""

from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from arexact._validation import (
    MAX_HORIZON,
    MAX_WEIGHT_RISE,
    check_int,
    choice,
    first_few,
    silenced,
    strict_methods,
    warn,
)
from arexact.data.sample import Sample
from arexact.data.source import Source
from arexact.kernel.linalg import Array
from arexact.processes.dates import Dates
from arexact.processes.prediction import smoothed_level
from arexact.processes.registry import ProcessChoice, drift_name
from arexact.regression.design import Design
from arexact.regression.process_equation import ProcessEquation
from arexact.results.model import ARModel, Results, specification_of
from arexact.specification.outcomes.outcome import Outcome
from arexact.specification.schedule import NEVER, Schedule, schedule_of, with_end
from arexact.specification.starts import check_same_starts
from arexact.specification.terms.builder import TermChoice, Terms

# At this many draws, the safety margin for simulation error lengthens a 95% set by about 2%.
DEFAULT_DRAWS = 2999

Model = TypeVar("Model", bound="CalibratedModel[Any]")


@strict_methods
class CalibratedModel(ARModel[Results]):
    """A subclass sets ``_errors`` first, and ``_outcome`` and ``_schedule`` with its terms."""

    _default_draws = DEFAULT_DRAWS
    intervention: Any
    until: Any
    anticipation: int | None
    _errors: ProcessChoice
    _outcome: Outcome
    _schedule: Schedule
    _equation: ProcessEquation

    def _choose_outcome(self, family: str, log: Any, drift: Any) -> None:
        self.family = choice("family", family, Outcome.families)
        self.log = log
        if drift is None:
            drift = Outcome.by_key.get(family, Outcome).default_drift
        self.drift = None if drift is None else drift_name(drift)

    def _weighting_keyword(self, sample: Sample) -> str | None:
        """The keyword that gives the rows unequal weights, once it is known to fit the others."""
        if sample.exposure is not None and not self._outcome.is_rate:
            raise ValueError('exposure= needs family="poisson". For a rate, use weights=.')
        if not self._outcome.is_rate and sample.weights is None:
            return None
        keyword = f'family="{self.family}"' if self._outcome.is_rate else "weights="
        self._errors.require_one_lag(keyword)
        return keyword

    def _takes_gaps(self) -> bool:
        return True

    def _further_facts(self) -> dict[str, Any]:
        process = self._equation.process
        return {
            "further_names": process.further_names,
            "dynamics_refusal": process.dynamics_refusal,
            "further_note": process.further_note,
            "outcome_key": self._outcome.key,
        }

    def _rebuilt(self: Model, source: Source, changes: dict[str, Any]) -> Model:
        sample = specification_of(self).source.sample
        as_dates = source.sample is not sample
        dates = {
            "intervention": self._schedule.as_keyword(sample, as_dates=as_dates),
            "until": self._schedule.end_as_keyword(sample, as_dates=as_dates),
        }
        return super()._rebuilt(source, dates | changes)

    def _keywords(self) -> dict[str, Any]:
        # The schedule holds the anticipated rows already.
        return super()._keywords() | {"anticipation": self.anticipation and 0}

    def _check_later_rows(self, source: Source, rows: object) -> None:
        if isinstance(rows, pd.DataFrame):
            check_same_starts(source, self._schedule, rows)

    def _saved_keywords(self, *, portable: bool) -> dict[str, Any]:
        # The schedule is saved as periods, which need no reading of dates.
        return self._keywords() | {"intervention": tuple(self._schedule), "until": None}

    @classmethod
    def _restored_keywords(cls, saved: dict[str, Any]) -> dict[str, Any]:
        schedule = Schedule(*saved["intervention"])
        return saved | {"intervention": schedule if schedule.starts else None}

    def _rows_needed(self, exog: Array) -> int:
        return self._rows_for(self._sample, exog.shape[1])

    def _rows_for(self, sample: Sample, n_regressors: int) -> int:
        """Two for each error parameter and two more, beyond the coefficients."""
        dates = sample.dates
        unit_constants = len(dates.firsts) if dates.is_panel else 0
        return 2 * self._errors.on(dates).dimension + 2 + n_regressors + unit_constants

    def _informative(self, source: Source, terms: TermChoice) -> Source:
        schedule = schedule_of(source.sample, self._intervention_by_unit(source.sample))
        self._schedule = with_end(source.sample, schedule, self.until)
        if self.anticipation is not None and check_int(
            "anticipation", self.anticipation, 0, MAX_HORIZON
        ):
            if not schedule.starts:
                raise ValueError("anticipation= needs intervention=.")
            self._schedule = self._schedule.earlier_by(self.anticipation)
        # A saved schedule goes with the units that were saved.
        if self._schedule.is_by_unit and not isinstance(self.intervention, Schedule):
            source = self._without_always_treated(source)
        sample = source.sample
        if self.family == "gaussian" or sample.endog.all():
            return source
        with silenced():
            fitted, built = self._rows_and_terms(sample, terms)
        is_dropped = np.zeros(len(sample.endog), dtype=bool)
        is_dropped[: len(fitted.endog)] = self._outcome.uninformative(fitted, built)
        if not is_dropped.any():
            return source
        first = sample.label(int(is_dropped.argmax()))
        note = (
            f"{is_dropped.sum()} row(s) of zeros, such as {first}, have fitted counts so near zero "
            "that they say nothing. They are left out."
        )
        warn(note)
        zero_times = {*sample.zero_times, *sample.times[is_dropped].tolist()}
        sample = replace(sample, zero_times=tuple(sorted(zero_times)))
        return replace(source, sample=sample).without(is_dropped, note)

    def _intervention_by_unit(self, sample: Sample) -> Any:
        """The keyword ``intervention``, with the units that other keywords name."""
        return self.intervention

    def _without_always_treated(self, source: Source) -> Source:
        """A unit with no untreated row shows no effect, and is no control either."""
        sample = source.sample
        assert sample.units is not None
        starts = np.array(self._schedule.starts[0])
        is_early = starts <= sample.times[sample.dates.firsts]
        if self._schedule.lasts:
            is_early &= np.array(self._schedule.lasts) >= sample.times[sample.dates.stops - 1]
        if not is_early.any():
            return source
        labels = sample.units.categories[is_early].tolist()
        note = f"The unit(s) {first_few(map(repr, labels))} are treated in all their rows"
        if (is_early | (starts == NEVER)).all() or is_early.sum() > len(starts) - 2:
            raise ValueError(f"{note}, which leaves no effect to compare. Add earlier rows.")
        note += ", so they are left out."
        warn(note)
        self._schedule = self._schedule.of_units(~is_early)
        source = source.without(is_early[sample.dates.units], note)
        return replace(source, left_out=(*source.left_out, *labels))

    def _regression(self, sample: Sample, terms: TermChoice) -> tuple[Sample, Terms]:
        sample, built = self._rows_and_terms(sample, terms)
        has_level = self.drift and len(sample.endog) >= self._rows_for(sample, len(built.names))
        level = partial(self._fitted_level, built) if has_level else None
        return self._outcome.linearised(sample, built, level), built

    def _rows_and_terms(self, sample: Sample, terms: TermChoice) -> tuple[Sample, Terms]:
        """The rows to fit and their regressors, before any linearisation."""
        raise NotImplementedError

    def _check_weights(self, dates: Dates) -> None:
        # The weights of counts follow their mean, whose steady growth does no harm.
        rise, row = dates.largest_rise(in_one_step=self._outcome.is_rate)
        if rise > MAX_WEIGHT_RISE * (1 + 1e-9):
            what = "fitted count" if self._outcome.is_rate else "weight"
            raise ValueError(
                f"The {what} at {self._sample.label(row)} is {rise:,.0f} times an earlier one of "
                f"its series; the limit is {MAX_WEIGHT_RISE:,}. Leave out the rows that count for "
                "so little."
            )

    def _fitted_level(self, terms: Terms, sample: Sample) -> tuple[Array, Array]:
        """The fitted mean and the smoothed walks, if the response were that of ``sample``."""
        regressors = terms.matrix(sample.exog, sample.times, sample.unit_codes)
        equation = self._equation_on(sample.dates, sample.endog, regressors)
        mean = regressors @ equation.estimate.coefficients
        if sample.dates.is_panel:
            mean = mean + equation.unit_constants(sample.endog - mean)[sample.dates.units]
        return mean, smoothed_level(equation.state_space, sample.dates, sample.endog - mean)

    def _make_equation(self, endog: Array, exog: Array) -> ProcessEquation:
        dates = self._sample.dates
        if len(endog) < len(dates):
            raise ValueError(
                f"{self._sample.endog_name!r} explodes, and this model allows at most a unit root."
            )
        self._check_weights(dates)
        return self._equation_on(dates, endog, exog)

    def _equation_on(self, dates: Dates, endog: Array, exog: Array) -> ProcessEquation:
        design = Design(dates.within_units(exog) if dates.is_panel else exog)
        process = self._errors.on(dates, design.has_constant or dates.is_panel)
        return ProcessEquation(endog, exog, process, design)
