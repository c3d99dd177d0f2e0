r"""From a window, a mean or a total, and a scale to a linear target, and back to an answer.

An effect is a sum :math:`\sum_c s_c \delta_c` over treated cells, each a unit on a date. A mean
shares a weight of one among the cells that have rows. A total counts every cell of its window once,
and is withheld where that cannot be done.
"""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from arexact._validation import Withheld, first_few
from arexact.data.sample import Sample
from arexact.effects.comparison import Cells, Comparison, LinearTarget, mean_target
from arexact.effects.windows import TreatedPeriods, Window
from arexact.fitting.fit import Fit
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.effect import SCALE_NAMES, Answer, Effect, mapped
from arexact.kernel.linalg import Array
from arexact.kernel.progress import steps
from arexact.specification.outcomes.outcome import percent_of_counterfactual
from arexact.specification.schedule import NEVER, Schedule


class Part(NamedTuple):
    """A window, or of its cells those of some ``units``, or those ``since`` so many periods.

    The periods count from ``starts``, where those are not the comparison's own.
    """

    window: Window
    units: Array | None = None
    since: tuple[int, int] | None = None
    starts: Array | None = None


def since_start(comparison: Comparison, cells: Cells) -> Array:
    """How many periods after its unit's start each cell lies."""
    return np.asarray(cells.times - comparison.treated_units[1][cells.units])


def linear_target(comparison: Comparison, part: Part, needs_rows: bool) -> LinearTarget:
    """The cells of a part with their shares. ``needs_rows`` says that each must be observed."""
    window = part.window
    cells = comparison.cells(window.first, window.last)
    if part.units is not None:
        cells = Cells(*(values[np.isin(cells.units, part.units)] for values in cells))
    if part.since is not None:
        since = (
            since_start(comparison, cells)
            if part.starts is None
            else cells.times - part.starts[cells.units]
        )
        cells = Cells(*(values[since == since.clip(*part.since)] for values in cells))
    timeline = comparison.fit.data.source.sample.timeline
    is_pooled = window.first != window.last
    if is_pooled and not (cells.weights.any() or (window.is_total and len(cells.times))):
        raise ValueError(
            f"The window from {timeline.label_at(window.first)} holds no treated row. The data end "
            f"at {timeline.label_at(int(timeline.times.max()))}."
        )
    if cells.weights.any() and not window.is_total:
        return mean_target(cells, cells.weights > 0)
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
    comparison: Comparison, part: Part, alpha: float, scale: str, with_pvalue: bool
) -> tuple[LinearTarget, Answer]:
    outcome = comparison.outcome
    window = part.window
    is_linear = scale == "linear" or (scale == "units" and outcome.is_linear)
    # The percent of a mean of logarithms follows from that mean alone.
    is_from_mean = scale == "percent" and outcome.percent(np.zeros(1)) is not None
    is_from_mean &= comparison.compares_totals or not window.is_total
    target = linear_target(comparison, part, not (is_linear or is_from_mean))
    if not len(target.shares):
        return target, no_effect(alpha)

    def sided(method: Callable[[LinearTarget, float, bool], Answer], of: LinearTarget) -> Answer:
        if comparison.side and not comparison.has_sides:
            return one_sided(method(of, min(2 * alpha, 0.999), with_pvalue), comparison.side, alpha)
        return method(of, alpha, with_pvalue)

    if is_linear:
        return target, sided(comparison.linear, target)
    if is_from_mean:
        mean = LinearTarget(target.cells, target.shares / target.shares.sum(), False)
        return target, mapped(sided(comparison.linear, mean), outcome.percent)
    in_units = comparison.linear if outcome.is_linear else comparison.in_units
    change = sided(in_units, target)
    return target, change if scale == "units" else in_percent(change, target.observed)


def one_sided(answer: Answer, side: int, alpha: float) -> Answer:
    """From the answer of a symmetric test at twice the level, which errs as often on each side."""
    low, high = answer.conf_set.hull
    piece = (low, np.inf) if side > 0 else (-np.inf, high)
    pvalue = answer.pvalue / 2 if side * answer.estimate > 0 else 1 - answer.pvalue / 2
    return Answer(
        answer.estimate, replace(answer.conf_set, intervals=(piece,), alpha=alpha), pvalue
    )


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
    target, answer = _on_scale(comparison, Part(window), alpha, scale, True)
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


def parts_frame(
    comparison: Comparison,
    parts: Sequence[Part],
    labels: pd.Index,
    alpha: float,
    scale: str,
    simultaneous: bool = False,
    *,
    with_pvalues: bool = False,
) -> pd.DataFrame:
    """A row for each part, with the outcome, the counterfactual, the effect and its set."""
    asked, level = comparison, alpha
    if simultaneous:
        targets = []
        for part in parts:
            with contextlib.suppress(Withheld):  # its row says why
                targets.append(linear_target(comparison, part, False))
        asked, level = comparison.at_once(targets, alpha) if targets else (comparison, alpha)
    lines = []
    reasons = []
    guarantee = ""
    for part in steps(parts):
        try:
            target, answer = _on_scale(asked, part, level, scale, with_pvalues)
        except Withheld as reason:
            lines.append([np.nan] * 6)
            reasons.append(str(reason))
            continue
        levels = comparison.levels(target, scale, answer.estimate)
        lines.append([*levels, answer.estimate, *answer.conf_set.hull, answer.pvalue])
        reasons.append("")
        guarantee = answer.guarantee
    names = [comparison.level_name, "counterfactual", "effect", "low", "high", "pvalue"]
    frame = pd.DataFrame(lines, labels, names).drop(columns=[] if with_pvalues else "pvalue")
    if any(reasons):
        frame["withheld"] = reasons
    frame.attrs = {"guarantee": guarantee, "alpha": alpha, "scale": scale}
    return frame


def effects_frame(
    comparison: Comparison,
    alpha: float,
    scale: str,
    cumulative: bool,
    simultaneous: bool = False,
    times: Array | None = None,
) -> pd.DataFrame:
    """A row for each treated date, or for ``times`` of them: its effect, or the total up to it."""
    times = treated_times(comparison) if times is None else times
    start = comparison.periods.start
    parts = [
        Part(Window(start if cumulative else time, time, cumulative)) for time in times.tolist()
    ]
    return parts_frame(
        comparison, parts, dates_of(comparison.fit, times), alpha, scale, simultaneous
    )


def units_frame(
    comparison: Comparison, by: str, alpha: float, scale: str, is_total: bool, simultaneous: bool
) -> pd.DataFrame:
    """A row for each treated unit, or for each cohort: the units that share a start."""
    window = Window(*comparison.periods[:2], is_total)
    cells = comparison.cells(window.first, window.last)
    units = np.unique(cells.units[cells.weights > 0])
    names, starts = comparison.treated_units
    if by == "unit":
        groups = [units[[place]] for place in range(len(units))]
        labels = [names[unit] for unit in units]
    else:
        firsts = np.unique(starts[units]).tolist()
        groups = [units[starts[units] == first] for first in firsts]
        timeline = comparison.fit.data.source.sample.by_date
        has_rows = np.isin(firsts, timeline.times).all()
        labels = (
            dates_of(comparison.fit, firsts) if has_rows else list(map(timeline.label_at, firsts))
        )
    parts = [Part(window, group) for group in groups]
    return parts_frame(comparison, parts, pd.Index(labels, name=by), alpha, scale, simultaneous)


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
