r"""What happened less the counterfactual, on the scale of the fit, in units or in percent.

A total in the outcome's units is not linear in a logarithmic response. With :math:`m_t` the
predicted response and :math:`p_t` proportional to :math:`e^{m_t}`, the logarithm of the
counterfactual total is about

.. math:: \log \sum_t e^{m_t} + \sum_t p_t e_t + v / 2,

where :math:`v` is the variance of the errors :math:`e_t` around that weighted mean. So the weighted
mean is calibrated, and the answer is labelled asymptotic. A single date needs no approximation.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from arexact.base.outcomes.outcome import percent_of_counterfactual
from arexact.base.terms.intervention import period_of
from arexact.inference.effect import SCALE_NAMES, Effect, mapped
from arexact.kernel.linalg import Array
from arexact.kernel.progress import steps
from arexact.models.counterfactual.comparison import Comparison, Gap
from arexact.models.counterfactual.study import Study


class Window(NamedTuple):
    """The later rows from ``first`` to before ``stop``, and whether their total is wanted."""

    first: int
    stop: int
    is_total: bool = False


class _Question(NamedTuple):
    """A gap, its value if there is no effect, and the effect at any of its values."""

    gap: Gap
    no_effect: float
    to_effect: Callable[[Array], Any]
    is_approximate: bool = False
    # The effect's estimate, where that is not the effect at the gap's estimate.
    estimate: float | None = None


def window_of(study: Study, at: Any, window: Any) -> tuple[Window, str]:
    """The rows that ``at`` and ``window`` name, and their effect's name."""
    label = study.series.timeline.label
    is_pooled = isinstance(at, str) and at in ("mean", "total")
    if window is not None and not is_pooled:
        raise ValueError('window= goes with at="mean" or at="total".')
    if not is_pooled and not isinstance(at, tuple | list):
        first, _ = _rows_between(study, (at, at), "at")
        if study.later_times[first] != period_of(study.series, at, "at"):
            raise ValueError(f"at={at!s} has no row, or lies before the intervention.")
        return Window(first, first + 1), f"effect at {label(study.n_earlier + first)}"
    dates = window if is_pooled else at
    first, stop = (0, study.stop) if dates is None else _rows_between(study, dates, "window")
    kind = at if is_pooled else "mean"
    span = f"from {label(study.n_earlier + first)} to {label(study.n_earlier + stop - 1)}"
    return Window(first, stop, kind == "total"), f"{kind} effect {span}"


def _rows_between(study: Study, dates: Any, name: str) -> tuple[int, int]:
    if not isinstance(dates, tuple | list) or len(dates) != 2:
        raise ValueError(f"A window is a pair (first, last), not {dates!r}.")
    series = study.series
    start = period_of(series, dates[0], name)
    if start <= series.times[study.n_earlier - 1]:
        raise ValueError(
            f"{dates[0]!s} is before the intervention, at {series.label(study.n_earlier)}."
        )
    last = period_of(series, dates[1], name, last=True)
    first, stop = np.searchsorted(study.later_times, [start, last + 1]).tolist()
    if first >= stop:
        raise ValueError(
            f"There is no treated row from {dates[0]!s} to {dates[1]!s}. The data end at "
            f"{series.label(-1)}."
        )
    return first, stop


def _question(comparison: Comparison, window: Window, scale: str) -> _Question:
    outcome = comparison.fit.parameters.outcome
    study = comparison.study
    first, stop, is_total = window
    count = stop - first if is_total else 1
    observed = float(study.observed.mean(axis=1)[study.n_earlier :][first:stop].mean())
    gap = Gap.over(first, stop)
    if not outcome.is_rate:
        if scale == "linear" or (scale == "units" and outcome.is_linear):
            return _Question(gap, 0.0, lambda values: count * values)
        if outcome.is_linear:
            return _Question(gap, 0.0, lambda values: percent_of_counterfactual(values, observed))
        if scale == "percent" and not is_total:
            return _Question(gap, 0.0, outcome.percent)

    predicted, variances = (part[first:stop] for part in comparison.by_date)
    units = outcome.to_units(predicted) * comparison.exposure[first:stop]
    gap = Gap.over(first, stop, outcome.shares(units))
    estimate, variance = comparison.moments(gap)
    spread = max(float(gap.shares @ variances) - variance, 0.0)
    baseline = float(units.mean())

    def against(counterfactual: Array) -> Array:
        if scale == "units":
            return count * (observed - counterfactual)
        with np.errstate(divide="ignore", invalid="ignore"):
            # Where both are zero, any ratio is possible.
            ratios = np.nan_to_num(observed / counterfactual, nan=np.inf, posinf=np.inf)
            return np.asarray(100 * (ratios - 1) if scale == "percent" else count * np.log(ratios))

    return _Question(
        gap,
        estimate - outcome.deviation(baseline, observed, spread),
        lambda values: against(outcome.pooled(baseline, estimate - values, spread)),
        is_approximate=stop - first > 1,
        estimate=float(against(np.array(baseline))),
    )


def effect_over(
    comparison: Comparison, window: Window, alpha: float, scale: str, *, with_pvalue: bool = True
) -> Effect:
    question = _question(comparison, window, scale)
    gap = question.gap
    conf_set = comparison.conf_set(gap, alpha)
    guarantee = "asymptotic" if question.is_approximate else conf_set.guarantee
    conf_set = replace(conf_set, guarantee=comparison.fit.answers.guarantee(guarantee))
    pvalue = comparison.pvalue(gap, question.no_effect) if with_pvalue else np.nan
    effect = mapped(Effect(comparison.moments(gap)[0], conf_set, pvalue), question.to_effect)
    return (
        effect if question.estimate is None else Effect(question.estimate, effect.conf_set, pvalue)
    )


def interpolated_ends(comparison: Comparison, alpha: float, scale: str, rows: Array) -> Array:
    """The ends (dates, 2) of a band to draw, from the sets at ``rows`` of the later dates.

    In standard deviations from the estimate, the ends change little from one date to the next.
    """
    predicted, variances = comparison.by_date
    estimates = comparison.response - predicted
    deviations = np.sqrt(variances)
    ends = np.array([comparison.conf_set(Gap.over(row, row + 1), alpha).hull for row in rows])
    multiples = (ends - estimates[rows, None]) / deviations[rows, None]
    every = np.arange(len(estimates))
    multiples = np.column_stack([np.interp(every, rows, side) for side in multiples.T])
    gaps = estimates[:, None] + deviations[:, None] * multiples
    questions = [_question(comparison, Window(row, row + 1), scale) for row in every.tolist()]
    with np.errstate(over="ignore", divide="ignore"):
        return np.sort([question.to_effect(pair) for question, pair in zip(questions, gaps)])


def named_effect(comparison: Comparison, at: Any, dates: Any, alpha: float, scale: str) -> Effect:
    window, name = window_of(comparison.study, at, dates)
    effect = effect_over(comparison, window, alpha, scale)
    return Effect(
        effect.estimate, replace(effect.conf_set, name=name + SCALE_NAMES[scale]), effect.pvalue
    )


def shown_values(comparison: Comparison, scale: str) -> tuple[Array, Array]:
    """The observed and the counterfactual values of the later rows, as a table shows them."""
    outcome = comparison.fit.parameters.outcome
    study = comparison.study
    predicted = comparison.by_date[0]
    observed = study.observed.mean(axis=1)[study.n_earlier :]
    if scale != "linear":
        return observed, outcome.to_units(predicted) * comparison.exposure
    if not outcome.is_rate:
        return comparison.response, predicted
    with np.errstate(divide="ignore"):
        return outcome.to_response(observed / comparison.exposure), predicted


def effects_frame(
    comparison: Comparison, alpha: float, scale: str, cumulative: bool, rows: Array | None = None
) -> pd.DataFrame:
    """For all the later rows, or for ``rows`` of them."""
    study = comparison.study
    rows = np.arange(len(study.later_times)) if rows is None else rows
    windows = [Window(0 if cumulative else row, row + 1, cumulative) for row in rows.tolist()]
    effects = [
        effect_over(comparison, window, alpha, scale, with_pvalue=False)
        for window in steps(windows)
    ]
    observed, counterfactual = shown_values(comparison, scale)
    if cumulative:
        observed, counterfactual = observed.cumsum(), counterfactual.cumsum()
    if cumulative and scale == "linear" and comparison.fit.parameters.outcome.is_rate:
        # The effect on counts comes from their totals, whose logarithms these then are.
        totals = np.cumsum([*shown_values(comparison, "units"), comparison.exposure], axis=1)
        with np.errstate(divide="ignore"):
            observed, counterfactual = np.arange(1, len(observed) + 1) * np.log(
                totals[:2] / totals[2]
            )
    low, high = np.array([effect.conf_set.hull for effect in effects]).T
    table = {
        "observed": observed[rows],
        "counterfactual": counterfactual[rows],
        "effect": [effect.estimate for effect in effects],
        "low": low,
        "high": high,
    }
    frame = pd.DataFrame(table, study.series.timeline.dates[study.n_earlier + rows])
    frame.attrs = {"guarantee": effects[-1].conf_set.guarantee, "alpha": alpha, "scale": scale}
    return frame
