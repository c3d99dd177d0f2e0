"""The terms of an intervention: a change of level and of slope from a known date on."""

from dataclasses import replace
from typing import Any

import numpy as np

from arexact._validation import MAX_ROWS, check_int
from arexact.base.input.sample import Sample
from arexact.base.input.terms import Terms

# The powers of the time since the intervention that each kind of change adds.
CHANGES = {"both": (0, 1), "level": (0,), "slope": (1,)}
_NAMES = "level_change", "slope_change"


class PeriodNumber(int):
    """A date as its number of periods since the first."""


def intervention_starts(sample: Sample, intervention: Any) -> list[int]:
    """The first treated period of each intervention."""
    dates = list(intervention) if np.ndim(intervention) else [intervention]
    starts = sorted(period_of(sample, date, "intervention") for date in dates)
    if not starts or len(set(starts)) < len(starts):
        raise ValueError("intervention must be a date, or a list of different dates.")
    return starts


def period_of(sample: Sample, date: Any, name: str) -> int:
    """The period of a date, which may be in a gap. Where nothing dates the rows, of a label."""
    timeline = sample.timeline
    if isinstance(date, PeriodNumber):
        return int(date)
    if sample.units is not None and not timeline.is_dated:
        return check_int(name, date, 0, MAX_ROWS)
    return timeline.time_of(date, name)


def with_interventions(
    terms: Terms, sample: Sample, starts: list[int], change: str, dated: bool
) -> Terms:
    timeline, observed, powers = sample.timeline, np.unique(sample.times), CHANGES[change]
    labels = [timeline.label_at(start) for start in starts]
    if starts and starts[-1] > observed[-1]:
        raise ValueError(
            f"intervention={labels[-1]} lies outside the sample, which runs from "
            f"{timeline.label_at(0)} to {timeline.label_at(observed[-1])}."
        )
    counts, needed = (
        np.diff(np.searchsorted(observed, [0, *starts, observed[-1] + 1])),
        1 + max(powers),
    )
    for number, count in enumerate(counts if starts else []):
        if count < needed + (number == 0):
            side = f"from {labels[number - 1]} on" if number else f"before {labels[0]}"
            raise ValueError(
                f"Too few rows {side}: change={change!r} needs at least {needed + (number == 0)} "
                f"dates on that side of the intervention, not {count}."
            )
    names = [_NAMES[power] + f"[{label}]" * dated for label in labels for power in powers]
    changes = tuple((start, power) for start in starts for power in powers)
    return replace(terms, names=[*terms.names, *names], changes=changes)
