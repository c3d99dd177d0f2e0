"""The treated series and its controls, split at the intervention."""

import itertools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from arexact._validation import first_few, warn
from arexact.data.controls import MAX_CONTROL_VALUES, check_control_count
from arexact.data.sample import Sample
from arexact.data.source import Source
from arexact.data.time.timeline import Timeline
from arexact.effects.stack import periods_of
from arexact.effects.windows import TreatedPeriods
from arexact.inference.permutation import MAX_TREATED
from arexact.kernel.linalg import Array
from arexact.models.counterfactual.controls import at_mean_covariates, filled_in, usable_controls
from arexact.models.counterfactual.panel import (
    as_responses,
    can_reassign,
    panel_of,
    plain_unit_labels,
)
from arexact.specification.outcomes.outcome import Outcome
from arexact.specification.schedule import NEVER, PeriodNumber, Schedule, TooFewRowsError

# Two series are the same if they differ by less than this share of their range.
_SAME = 1e-9


@dataclass(frozen=True)
class Study:
    """``series`` has the response and its controls on all the dates, earlier and later.

    ``treated`` (dates, m) has the response of each treated unit, and ``observed`` (dates, m) their
    outcomes in their own units. ``schedule`` is that of the source's units.
    """

    series: Sample
    treated: Array
    observed: Array
    n_earlier: int
    schedule: Schedule
    periods: TreatedPeriods

    @property
    def stop(self) -> int:
        """How many of the later rows the usual window has."""
        return int((self.later_times <= self.periods.last).sum())

    def as_one_series(
        self, endog: Array, controls: Array, names: list[Any], key: str
    ) -> dict[str, Any]:
        """The source and the keywords of the same study for another response and other controls.

        ``key`` is that of an outcome which takes both as they are.
        """
        series = replace(
            self.series, endog=endog, controls=controls, control_names=names, outcome_key=key
        )
        first, last = map(PeriodNumber, self.periods[:2])
        return {
            "source": Source(series),
            "intervention": first,
            "until": last,
            "anticipation": 0,
            "assignment": None,
        }

    @property
    def n_controls(self) -> int:
        return len(self.series.control_names)

    @property
    def earlier(self) -> Sample:
        return self.series.take(np.arange(self.n_earlier))

    @property
    def later_times(self) -> Array:
        return self.series.times[self.n_earlier :]


def check_schedule(schedule: Schedule, sample: Sample) -> None:
    if len(schedule.starts) != 1:
        raise ValueError(
            "intervention must be one date, the first that is treated. For several interventions "
            "in one series, use GLSExact."
        )
    if sample.units is not None and not schedule.is_by_unit:
        raise ValueError(
            "With groups=, intervention must say which units are treated: a dict from those units "
            "to their dates, or the name of a column of starts, or of 0 and 1."
        )


def is_one_series(sample: Sample, schedule: Schedule) -> bool:
    """Whether the treated units' mean serves best: they share their dates, and are few."""
    if sample.units is None or sample.is_pooled:
        return True
    starts, lasts = schedule.spans(len(sample.dates.firsts))
    is_treated = starts < NEVER
    if np.ptp(starts[is_treated]) or np.ptp(lasts[is_treated]) or is_treated.all():
        return False
    if sample.weights is not None:
        return False
    counts = np.unique(sample.times[is_treated[sample.dates.units]], return_counts=True)[1]
    is_small = len(np.unique(sample.times)) * (~is_treated).sum() <= MAX_CONTROL_VALUES
    is_even = (counts == is_treated.sum()).all()
    return not can_reassign(len(starts), starts) or bool(
        is_treated.sum() <= MAX_TREATED and is_even and is_small
    )


def _without_wild_cells(
    source: Sample, outcome: Outcome, schedule: Schedule, table: Array
) -> list[str]:
    """Fill the wild cells of the table's earlier rows, and say which there are."""
    if (
        table.shape[1] < 3
        or schedule.first <= source.times.min()
        or schedule.first > source.times.max()
    ):
        return []
    try:
        panel = panel_of(source, outcome, *schedule.spans(len(schedule.starts[0])))
    except ValueError:
        return []  # the study's own checks say what is lacking
    rows, units = panel.is_wild[: panel.first].nonzero()
    filled = panel.table + panel.covariates @ panel.coefficients if rows.size else table
    table[np.searchsorted(np.unique(source.times), panel.times[rows]), units] = filled[rows, units]
    return panel.wild_notes()


def study_of(source: Sample, outcome: Outcome, schedule: Schedule, missing: str) -> Study:
    start = schedule.first
    last_row = int(source.times.max())
    if source.controls is not None and source.timeline.passed is not None:
        last_row = int(source.timeline.passed.max())  # the controls may go on without the outcome
    periods = periods_of(source, schedule, last_row)
    is_treated, names, table, covariates = _by_unit(source, outcome, schedule)
    wild_notes = _without_wild_cells(source, outcome, schedule, table)
    times, first_rows = np.unique(source.times, return_index=True)
    is_known = ~np.isnan(table)
    has_controls = is_known[:, ~is_treated].any(axis=1) | is_treated.all()
    dates = np.flatnonzero(is_known[:, is_treated].all(axis=1) & has_controls)
    timeline = source.timeline.take(first_rows[dates])
    times = times[dates]
    n_earlier = int((times < start).sum())
    stop = int((times <= periods.last).sum())
    _check_sides(source.timeline, times, n_earlier, stop, start)
    is_used = is_treated.copy()
    is_used[~is_treated], note = usable_controls(
        table[dates][:, ~is_treated], names, n_earlier, missing
    )
    if not has_controls.all():
        note = (
            f"No control has {(~has_controls).sum()} of the dates, which are gaps. {note}".strip()
        )
    if note:
        warn(note)
    names = list(itertools.compress(names, is_used[~is_treated]))
    table = table[dates][:, is_used]
    is_treated = is_treated[is_used]
    if source.units is None:
        series = outcome.transformed(source).take(dates)
        observed = outcome.observed_units(source.endog[dates, None])
        table[:, 1:] = filled_in(table[:, 1:], times)
        series = replace(series, endog=table[:, 0].copy())
    else:
        observed = outcome.to_units(table[:, is_treated])
        table, exog = at_mean_covariates(
            table, covariates[dates][:, is_used], is_treated, times, n_earlier
        )
        series = _treated_series(outcome.transformed(source), schedule, timeline, exog, n_earlier)
        series = replace(series, endog=table[:, is_treated].mean(axis=1))
    series = replace(
        series,
        controls=table[:, ~is_treated] if names else None,
        control_names=names,
        notes=(*series.notes, *filter(None, [note]), *wild_notes),
    )
    _check_controls(series, n_earlier)
    return Study(series, table[:, is_treated], observed, n_earlier, schedule, periods)


def _by_unit(
    source: Sample, outcome: Outcome, schedule: Schedule
) -> tuple[Array, list[Any], Array, Array]:
    """Whether each unit is treated, the controls' names, the responses, and the covariates.

    The last two are (dates, units) and (dates, units, columns), with NaN where a row is absent.
    """
    response = outcome.transformed(source).endog
    if source.units is None:
        table = np.column_stack([response, as_responses(source, outcome)])
        return np.arange(table.shape[1]) == 0, list(source.control_names), table, np.zeros(0)
    is_treated = np.array(schedule.starts[0]) < NEVER
    times, dates = np.unique(source.times, return_inverse=True)
    check_control_count(len(times), int((~is_treated).sum()))
    cells = np.full((len(times), len(is_treated), 1 + source.exog.shape[1]), np.nan)
    cells[dates, source.dates.units] = np.column_stack([response, source.exog])
    names = plain_unit_labels(source.units.categories[~is_treated])
    return is_treated, names, cells[:, :, 0], cells[:, :, 1:]


def _treated_series(
    panel: Sample, schedule: Schedule, timeline: Timeline, exog: Array, n_earlier: int
) -> Sample:
    """The rows of the treated units' mean, without the regressors that the controls cancel."""
    assert panel.units is not None
    labels = plain_unit_labels(panel.units.categories[np.array(schedule.starts[0]) < NEVER])
    note = f"The treated unit is {labels[0]!r}."
    if labels[1:]:
        note = f"A mean effect is that of {first_few(labels, 15)}, and a total is their sum."
    is_constant = np.ptp(panel.exog, axis=0) == 0
    _, first_rows, dates = np.unique(panel.times, return_index=True, return_inverse=True)
    is_common = (panel.exog == panel.exog[first_rows][dates]).all(axis=0)
    # One that is constant only before the intervention, in some units, has no coefficient to learn.
    spreads = np.where(is_common, np.ptp(exog[:n_earlier], axis=0), np.ptp(exog, axis=0))
    is_kept = is_constant | (spreads > _SAME * np.abs(panel.exog).max(axis=0))
    if not is_kept.all():
        cancelled = map(repr, itertools.compress(panel.exog_names, ~is_kept))
        note += f" The comparison with the controls cancels {first_few(cancelled)}."
    series = Sample(
        np.zeros(len(exog)),
        exog,
        panel.endog_name,
        panel.exog_names,
        timeline.labelled_by_dates(),
        panel.is_pandas,
        notes=(*panel.notes, note),
    )
    return series.with_columns(is_kept)


def _check_sides(timeline: Timeline, times: Array, n_earlier: int, stop: int, start: int) -> None:
    """``times`` are the periods that all the treated units and some control have."""
    span = "no date has all the treated units and a control"
    if len(times):
        span = f"the data run from {timeline.label_at(times[0])} to {timeline.label_at(times[-1])}"
    if n_earlier < 2:
        raise TooFewRowsError(
            f"Too few rows before the intervention at {timeline.label_at(start)}: {span}."
        )
    if n_earlier == len(times):
        raise ValueError(
            f"No row is dated from the intervention at {timeline.label_at(start)} on: {span}."
        )
    if stop <= n_earlier:
        raise ValueError(
            f"until lies before the first treated row, {timeline.label_at(times[n_earlier])}."
        )


def _check_controls(series: Sample, n_earlier: int) -> None:
    if series.controls is None:
        return
    controls = series.controls[:n_earlier]
    outcome = series.endog[:n_earlier]
    problems: dict[str, Any] = {
        "is constant before the intervention, so it says nothing about the outcome": np.ptp(
            controls, axis=0
        )
        == 0,
        "duplicates the outcome before the intervention, and a control must be another series": (
            np.ptp(controls - outcome[:, None], axis=0) <= _SAME * np.ptp(outcome)
        ),
    }
    for problem, has_problem in problems.items():
        if has_problem.any():
            name = series.control_names[int(has_problem.argmax())]
            raise ValueError(f"The control {name!r} {problem}. Leave it out.")
