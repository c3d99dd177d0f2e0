r"""From a window, a mean or a total, and a scale to a linear target, and back to an answer.

An effect is a sum :math:`\sum_c s_c \delta_c` over treated cells, each a unit on a date. A mean
shares a weight of one among the cells that have rows. A total counts every cell of its window once,
and is withheld where that cannot be done.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from arexact._validation import Withheld, first_few
from arexact.data.sample import Sample
from arexact.effects.comparison import Cells, Comparison, LinearTarget
from arexact.effects.windows import TreatedPeriods, Window
from arexact.fitting.fit import Fit
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.effect import SCALE_NAMES, Answer, Effect, mapped
from arexact.kernel.linalg import Array
from arexact.kernel.progress import steps
from arexact.specification.outcomes.outcome import percent_of_counterfactual
from arexact.specification.schedule import NEVER, Schedule


def linear_target(comparison: Comparison, window: Window, needs_rows: bool) -> LinearTarget:
    """The cells of a window with their shares. ``needs_rows`` says that each must be observed."""
    cells = comparison.cells(window.first, window.last)
    timeline = comparison.fit.data.source.sample.timeline
    is_pooled = window.first != window.last
    if is_pooled and not (cells.weights.any() or (window.is_total and len(cells.times))):
        raise ValueError(
            f"The window from {timeline.label_at(window.first)} holds no treated row. The data end "
            f"at {timeline.label_at(int(timeline.times.max()))}."
        )
    if cells.weights.any() and not window.is_total:
        cells = Cells(*(part[cells.weights > 0] for part in cells))
        return LinearTarget(cells, cells.weights / cells.weights.sum(), False)
    is_unknown = np.isnan(cells.observed) & (needs_rows | ~cells.is_defined)
    if is_unknown.any():
        dates = first_few(map(timeline.label_at, np.unique(cells.times[is_unknown]).tolist()))
        if not window.is_total:
            raise Withheld(f"This effect needs the observed outcome, and {dates} has no row.")
        raise Withheld(
            f"The total needs every treated unit on every date, and rows are absent at {dates}. "
            'Ask for effect("mean"), or for a window= without them. If an absent row stands for '
            "zero, add it."
        )
    count = len(cells.times)
    return LinearTarget(
        cells, np.ones(count) / (1 if window.is_total else count or 1), window.is_total
    )


def _on_scale(
    comparison: Comparison, window: Window, alpha: float, scale: str, with_pvalue: bool
) -> tuple[LinearTarget, Answer]:
    outcome = comparison.outcome
    is_linear = scale == "linear" or (scale == "units" and outcome.is_linear)
    # The percent of a mean of logarithms follows from that mean alone.
    is_from_mean = scale == "percent" and outcome.percent(np.zeros(1)) is not None
    is_from_mean &= comparison.compares_totals or not window.is_total
    target = linear_target(comparison, window, not (is_linear or is_from_mean))
    if not len(target.shares):
        return target, no_effect(alpha)
    if is_linear:
        return target, comparison.linear(target, alpha, with_pvalue)
    if is_from_mean:
        mean = LinearTarget(target.cells, target.shares / target.shares.sum(), False)
        return target, mapped(comparison.linear(mean, alpha, with_pvalue), outcome.percent)
    in_units = comparison.linear if outcome.is_linear else comparison.in_units
    change = in_units(target, alpha, with_pvalue)
    return target, change if scale == "units" else in_percent(change, target.observed)


def no_effect(alpha: float) -> Answer:
    """The answer where the model itself says that there is no effect."""
    return Answer(0.0, ConfidenceSet(((0.0, 0.0),), alpha, "exact", "zero by the model"), 1.0)


def in_percent(change: Answer, observed: float) -> Answer:
    """A change in the outcome's units, as a percent of what would have been without it."""
    counterfactual = observed - change.estimate
    if not (observed > 0 and counterfactual > 0):
        raise Withheld(
            f"A percent needs a positive outcome and counterfactual, and they are {observed:.3g} "
            f'and {counterfactual:.3g} on these dates. Use scale="linear".'
        )
    return mapped(change, lambda values: percent_of_counterfactual(values, observed))


def effect_over(comparison: Comparison, window: Window, alpha: float, scale: str) -> Effect:
    """The effect of a window, under a name that gives its dates."""
    target, answer = _on_scale(comparison, window, alpha, scale, True)
    label = comparison.fit.data.source.sample.timeline.label_at
    name = f"effect at {label(window.first)}"
    if window.first != window.last:
        dates = (
            f"from {label(int(target.cells.times.min()))} to {label(int(target.cells.times.max()))}"
        )
        name = f"{'total' if window.is_total else 'mean'} effect {dates}"
    conf_set = replace(answer.conf_set, name=name + SCALE_NAMES[scale])
    return Effect(answer.estimate, conf_set, answer.pvalue)


def treated_times(comparison: Comparison) -> Array:
    """The treated periods that have rows."""
    cells = comparison.cells(comparison.periods.start, comparison.periods.end)
    return np.unique(cells.times[cells.weights > 0])


def effects_frame(
    comparison: Comparison, alpha: float, scale: str, cumulative: bool, times: Array | None = None
) -> pd.DataFrame:
    """A row for each treated date, or for ``times`` of them: its effect, or the total up to it."""
    times = treated_times(comparison) if times is None else times
    lines = []
    reasons = []
    guarantee = ""
    for time in steps(times.tolist()):
        window = Window(comparison.periods.start if cumulative else time, time, cumulative)
        try:
            target, answer = _on_scale(comparison, window, alpha, scale, False)
        except Withheld as reason:
            lines.append([np.nan] * 5)
            reasons.append(str(reason))
            continue
        levels = comparison.levels(target, scale, answer.estimate)
        lines.append([*levels, answer.estimate, *answer.conf_set.hull])
        reasons.append("")
        guarantee = answer.guarantee
    names = [comparison.level_name, "counterfactual", "effect", "low", "high"]
    frame = pd.DataFrame(lines, dates_of(comparison.fit, times), names)
    if any(reasons):
        frame["withheld"] = reasons
    frame.attrs = {"guarantee": guarantee, "alpha": alpha, "scale": scale}
    return frame


def dates_of(fit: Fit, times: Array | list[int]) -> pd.Index:
    """The labels of periods that have rows."""
    timeline = fit.data.source.sample.by_date
    return timeline.dates[np.searchsorted(timeline.times, times)]


def periods_of(sample: Sample, schedule: Schedule, last_row: int) -> TreatedPeriods:
    """The treated periods of a sample, whose usual window ends at ``last_row`` at the latest."""
    starts, lasts = schedule.spans(len(schedule.starts[0]))
    until = int(lasts[starts < NEVER].max())
    passed = sample.timeline.passed
    end = max(last_row, 0 if passed is None else int(passed.max()))
    # A date that was named counts if it was passed, even without an outcome.
    last = last_row if until == NEVER else min(until, end)
    return TreatedPeriods(max(schedule.first, 0), last, end)
