"""The treated series and its controls, on the dates that all have, split at the intervention."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from arexact._validation import listed, warn
from arexact.base.input.controls import check_control_count
from arexact.base.input.sample import Sample
from arexact.base.outcomes.logged import ToBeLogged
from arexact.base.outcomes.outcome import Outcome
from arexact.base.terms.intervention import Schedule, TooFewRowsError
from arexact.base.terms.term import NEVER
from arexact.kernel.linalg import Array

# Two series are the same if they differ by less than this share of their range.
_SAME = 1e-9
_NAMES_SHOWN = 3


@dataclass(frozen=True)
class Study:
    """``series`` has the response and its controls on all the dates, earlier and later.

    ``treated`` (dates, m) has the response of each treated unit, and ``observed`` the outcome in
    its own units. The mean effect is over the later rows before ``stop``. ``starts`` is the
    first treated period of each unit of the source.
    """

    series: Sample
    treated: Array
    observed: Array
    n_earlier: int
    stop: int
    starts: tuple[int, ...]

    @property
    def n_controls(self) -> int:
        return len(self.series.control_names)

    @property
    def earlier(self) -> Sample:
        return self.series.take(np.arange(self.n_earlier))

    @property
    def later_times(self) -> Array:
        return self.series.times[self.n_earlier :]


def start_of(schedule: Schedule, sample: Sample) -> int:
    """The one first treated period."""
    if len(schedule.starts) != 1:
        raise ValueError(
            "intervention must be one date, the first that is treated. For several interventions "
            "in one series, use GLSExact."
        )
    if sample.units is not None and not schedule.is_by_unit:
        raise ValueError(
            "With groups=, intervention must be a dict from the treated units to their date, and "
            "some other unit must be left as a control."
        )
    starts = sorted(set(schedule.starts[0]) - {NEVER})
    if len(starts) > 1:
        dates = " and ".join(map(sample.timeline.label_at, starts[:2]))
        raise ValueError(
            f"The treated units start on different dates, such as {dates}, and Counterfactual "
            "takes one. For staggered starts, use GLSExact and its event study."
        )
    return starts[0]


def study_of(
    source: Sample, outcome: Outcome, schedule: Schedule, until: int | None, missing: str
) -> Study:
    start = start_of(schedule, source)
    response = outcome.transformed(source)
    if source.units is None:
        series = replace(response, controls=_as_responses(source, outcome))
        treated = series.endog[:, None]
    else:
        series, treated = _from_long_table(response, np.array(schedule.starts[0]) < NEVER)
    complete = _complete_dates(series, treated, missing)
    series = series.take(complete)
    observed = outcome.to_units(series.endog)
    if source.units is None:
        observed = outcome.observed_units(source.endog[complete])
    n_earlier = int((series.times < start).sum())
    stop = int((series.times <= (NEVER if until is None else until)).sum())
    _check_sides(series, n_earlier, stop, start)
    _check_controls(series, n_earlier)
    return Study(
        series, treated[complete], observed, n_earlier, stop - n_earlier, schedule.starts[0]
    )


def _as_responses(source: Sample, outcome: Outcome) -> Array | None:
    """The controls get the outcome's logarithm."""
    if source.controls is None:
        return None
    is_bad = (
        np.isinf(source.controls)
        if outcome.is_linear
        else np.isinf(source.controls) | (source.controls <= 0)
    )
    if is_bad.any():
        row, column = np.argwhere(is_bad)[0]
        value = source.controls[row, column]
        advice = "Use log=False, or leave" if isinstance(outcome, ToBeLogged) else "Leave"
        raise ValueError(
            f"The control {source.control_names[column]!r} is {value:g} at {source.label(row)}"
            f"{'' if np.isinf(value) else ', which has no logarithm'}. {advice} that control out."
        )
    return outcome.to_response(source.controls)


def _from_long_table(panel: Sample, is_treated: Array) -> tuple[Sample, Array]:
    """One row a date. The regressors are those of the treated units, averaged."""
    assert panel.units is not None
    if is_treated.all():
        raise ValueError(
            "Every unit is treated. With groups=, some unit must be left as a control."
        )
    times, first_rows, dates = np.unique(panel.times, return_index=True, return_inverse=True)
    check_control_count(len(times), int((~is_treated).sum()))
    units = panel.dates.units
    wide = np.full((len(times), len(is_treated)), np.nan)
    wide[dates, units] = panel.endog
    exog = np.zeros((len(times), panel.exog.shape[1]))
    np.add.at(exog, dates[is_treated[units]], panel.exog[is_treated[units]])
    labels = [
        label if type(label) in (int, str) else str(label)
        for label in panel.units.categories.tolist()
    ]
    names = listed(label for label, chosen in zip(labels, is_treated) if chosen)
    note = (
        f"The outcome is the mean of the responses of {names}."
        if is_treated.sum() > 1
        else f"The treated unit is {names}."
    )
    series = Sample(
        wide[:, is_treated].mean(axis=1),
        exog / is_treated.sum(),
        panel.endog_name,
        panel.exog_names,
        panel.timeline.take(first_rows).labelled_by_dates(),
        panel.is_pandas,
        notes=(*panel.notes, note),
        controls=wide[:, ~is_treated],
        control_names=[label for label, chosen in zip(labels, is_treated) if not chosen],
    )
    return series, wide[:, is_treated]


def _complete_dates(series: Sample, treated: Array, missing: str) -> Array:
    """The rows in which every unit has a value."""
    has_outcome = np.asarray(~np.isnan(treated).any(axis=1))
    if series.controls is None:
        return np.flatnonzero(has_outcome)
    is_lacking = np.isnan(series.controls) & has_outcome[:, None]
    if is_lacking.any():
        counts = is_lacking.sum(axis=0)
        worst = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        more = f" and {len(worst) - _NAMES_SHOWN} more" if len(worst) > _NAMES_SHOWN else ""
        problem = (
            "The control(s) "
            f"{listed(series.control_names[at] for at in worst[:_NAMES_SHOWN])}{more} lack "
            f"{is_lacking.any(axis=1).sum()} of the outcome's {has_outcome.sum()} dates, such as "
            f"{series.label(int(is_lacking[:, worst[0]].argmax()))}."
        )
        if missing != "drop" or is_lacking[has_outcome].any(axis=1).all():
            raise ValueError(f"{problem} Leave those controls out.")
        warn(f"{problem} Those dates are gaps. To keep them, leave those controls out.")
    return np.flatnonzero(has_outcome & ~is_lacking.any(axis=1))


def _check_sides(series: Sample, n_earlier: int, stop: int, start: int) -> None:
    timeline = series.timeline
    span = f"the data run from {timeline.label(0)} to {timeline.label(-1)}"
    if n_earlier < 2:
        raise TooFewRowsError(
            f"Too few rows before the intervention at {timeline.label_at(start)}: {span}."
        )
    if n_earlier == len(series.endog):
        raise ValueError(
            f"No row is dated from the intervention at {timeline.label_at(start)} on: {span}."
        )
    if stop <= n_earlier:
        raise ValueError(f"until lies before the first treated row, {timeline.label(n_earlier)}.")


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
