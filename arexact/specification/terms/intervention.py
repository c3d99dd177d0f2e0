"""The terms of an intervention: a change of level and of slope from known dates on."""

from dataclasses import replace

import numpy as np

from arexact.data.sample import CHANGE_NAMES, Sample
from arexact.specification.schedule import NEVER, Schedule, TooFewRowsError
from arexact.specification.terms.builder import Terms, powers_in
from arexact.specification.terms.term import Change, Regressor

# The powers of the time since the intervention that each kind of change adds.
CHANGES = {"both": (0, 1), "level": (0,), "slope": (1,)}


def with_interventions(terms: Terms, sample: Sample, schedule: Schedule, change: str) -> Terms:
    """A term that the formula uses is not added again."""
    if not schedule.starts:
        return terms
    _check_sides(sample, schedule, change)
    if sample.change_names and schedule.is_listed:
        raise ValueError(f"A formula with {sample.change_names[0]} needs one intervention.")
    parts = list(terms.parts)
    for place, part in enumerate(parts):
        if isinstance(part, Regressor) and (powers := powers_in(part.name, sample)):
            changes = tuple(Change(schedule.starts[0], power, schedule.lasts) for power in powers)
            parts[place] = replace(part, changes=changes)
    for starts in schedule.starts:
        date = f"[{sample.timeline.label_at(starts[0])}]" if schedule.is_listed else ""
        parts += [
            Regressor(CHANGE_NAMES[power] + date, changes=(Change(starts, power, schedule.lasts),))
            for power in CHANGES[change]
            if CHANGE_NAMES[power] not in sample.change_names
        ]
    return replace(terms, parts=tuple(parts), schedule=schedule)


def without_untreated_products(sample: Sample, schedule: Schedule) -> Sample:
    """In ``region:level_change``, a region that is never treated has no coefficient."""
    if not sample.change_names:
        return sample
    is_used = sample.exog[schedule.is_treated(sample)].any(axis=0)
    is_product = np.array([bool(powers_in(name, sample)) for name in sample.exog_names])
    return replace(sample, unused=tuple(np.flatnonzero(is_product & ~is_used).tolist()))


def without_idle_columns(sample: Sample) -> Sample:
    """Without the columns that do not vary in these rows, such as the effects of later years."""
    is_product = np.array([bool(powers_in(name, sample)) for name in sample.exog_names], bool)
    dates = sample.dates
    is_kept = (sample.exog != sample.exog[dates.firsts][dates.units]).any(axis=0) | is_product
    # One constant may stay, which a panel's own constants absorb.
    is_constant = (np.ptp(sample.exog, axis=0) == 0) & sample.exog.any(axis=0) & ~is_product
    is_kept |= is_constant & (np.cumsum(is_constant) == 1)
    return replace(sample.with_columns(is_kept), unused=())


def _check_sides(sample: Sample, schedule: Schedule, change: str) -> None:
    timeline = sample.timeline
    observed = np.unique(sample.times)
    # Of several units' dates, the first needs rows after it; the regressors' rank settles the rest.
    starts = [min(unit_starts) for unit_starts in schedule.starts]
    labels = [timeline.label_at(start) for start in starts]
    if starts[-1] > observed[-1]:
        raise ValueError(
            f"intervention={labels[-1]} lies outside the sample, which runs from "
            f"{timeline.label_at(observed[0])} to {timeline.label_at(observed[-1])}."
        )
    counts = np.diff(np.searchsorted(observed, [0, *starts, observed[-1] + 1]))
    if schedule.lasts and len(schedule.lasts) in (1, len(sample.dates.firsts)):
        counts[1] = len(np.unique(sample.times[schedule.is_treated(sample)]))
    is_staggered = len(set(schedule.starts[0]) - {NEVER}) > 1
    for number, count in enumerate(counts):
        needed = 1 + max(CHANGES[change]) + (number == 0)
        if count < needed and not (is_staggered and number == 0):
            side = f"from {labels[number - 1]} on" if number else f"before {labels[0]}"
            raise TooFewRowsError(
                f"Too few rows {side}: change={change!r} needs at least {needed} dates on that "
                f"side of the intervention, not {count}."
            )
