"""Repeated looks at a running mean effect, which together keep their level.

With enough controls, every group of units is watched as the treated one is. A group alarms when its
score crosses a threshold from the earlier rows, if it is among the first alpha of all the groups to
do so. At most that share ever alarm, so the level is exact for any threshold, however long one
looks.

Without controls, the threshold is that of the largest score over the horizon, at the worst point of
the grid. Where the model's later rows are not known in advance, each look has alpha over the
horizon.
"""

import math

import numpy as np
import pandas as pd
from scipy import special

from arexact.data.source import Source
from arexact.effects.comparison import LinearTarget
from arexact.effects.stack import Part, dates_of, effect_over, linear_target, treated_times
from arexact.effects.windows import Window
from arexact.fitting.fit import Fit
from arexact.fitting.forecast_sets import target_of
from arexact.fitting.rows import future_rows
from arexact.inference.largest_score import LargestScore
from arexact.inference.panel.covariance import PanelCovariance
from arexact.inference.panel.reassignment import Reassignment
from arexact.inference.scores import rejected_ranks
from arexact.kernel.linalg import Array
from arexact.kernel.progress import steps
from arexact.models.counterfactual.comparison import ByPrediction, comparison_of
from arexact.models.counterfactual.gaps import ByShortestSet, Gap
from arexact.models.counterfactual.procedures import PanelProcedures
from arexact.models.counterfactual.rollout import ByReassignment

# A rehearsal on the earlier rows learns from at least this many.
_LEAST_EARLIER_ROWS = 3
# Without one, the threshold is this many times the first look's cut: about that of Pocock's test.
_FIRST_LOOK_MULTIPLE = 1.3


def _running_scores(engine: Reassignment, shares: list[Array]) -> tuple[Array, Array]:
    """The true group's estimates, and every group's scores (looks, groups)."""
    estimates, variances = engine.moments(shares)
    return estimates[:, 0, 0], np.abs(estimates[:, 0]) / np.sqrt(variances)


def _rehearsed(comparison: ByReassignment, horizon: int) -> Array | None:
    """Each group's largest score, in the same monitoring of the last earlier rows."""
    panel = comparison.panel
    stop = panel.first
    first = max(stop - horizon, stop // 2)
    if first < _LEAST_EARLIER_ROWS:
        return None
    groups = comparison.engine.groups
    covariance = PanelCovariance(
        panel.table[:stop], panel.is_known[:stop], panel.times[:stop], first
    )
    engine = Reassignment(covariance, np.full(groups.shape[1], first), groups, panel.table[:stop])
    rows = np.arange(stop)
    shares = [
        np.outer(panel.weights[panel.treated], (rows >= first) & (rows <= last))
        for last in range(first, stop)
    ]
    return np.asarray(_running_scores(engine, shares)[1].max(axis=0))


def _by_ranks(
    comparison: ByReassignment, targets: list[LinearTarget], horizon: int, alpha: float
) -> Array:
    panel = comparison.panel
    if (panel.coefficients != panel.earlier_coefficients).any():
        raise ValueError(
            "A covariate does not vary in the earlier rows, so each new row would change its "
            "coefficient, and with it the earlier looks. Leave it out to use monitor."
        )
    effects, scores = _running_scores(comparison.engine, list(map(comparison.shares_of, targets)))
    budget = rejected_ranks(alpha, scores.shape[1])
    largest = _rehearsed(comparison, horizon)
    # The threshold aims to spend half the budget, since a budget that is used up blinds the test.
    least = np.sort(_FIRST_LOOK_MULTIPLE * scores[0] if largest is None else largest)[
        -1 - budget // 2
    ]
    is_watched = np.ones(scores.shape[1], dtype=bool)
    thresholds = []
    for number, look in enumerate(scores, 1):
        # The budget is released evenly over the horizon, so that one wild row cannot use it up.
        room = min(math.ceil(budget * number / horizon), budget) - (~is_watched).sum()
        thresholds.append(max(least, np.sort(look[is_watched])[-room - 1]) if room else np.inf)
        is_watched &= look <= thresholds[-1]
    crossed = np.flatnonzero(scores[:, 0] > thresholds)
    if crossed.size:
        thresholds[crossed[0] :] = [thresholds[crossed[0]]] * (len(scores) - crossed[0])
    return np.array([effects, scores[:, 0], thresholds])


def _largest_score(comparison: ByPrediction, horizon: int) -> LargestScore:
    """For the looks of the whole horizon. Later weights and exposures are the last earlier ones."""
    fit = comparison.fit
    earlier = comparison.study.earlier
    last = [
        None if values is None else values[-1] for values in (earlier.weights, earlier.exposure)
    ]
    skipped = len(
        comparison.study.series.open_periods(
            int(earlier.times[-1]) + 1, comparison.periods.start - 1
        )
    )
    inputs = future_rows(fit, skipped + horizon, None, last[0], last[1], True)
    rows = np.arange(len(inputs.times))[-horizon:]
    weights = np.ones(horizon) if inputs.weights is None else inputs.weights[-horizon:]
    # The weight of a count is its mean, which is also its share of a total.
    shares = weights if comparison.outcome.is_rate else np.ones(horizon)
    targets = [
        target_of(fit, inputs, rows[:count], shares[:count] / shares[:count].sum())
        for count in range(1, horizon + 1)
    ]
    return LargestScore(
        comparison.gaps.procedures.calibrator,
        targets,
        inputs.times[rows] - earlier.times[-1],
        weights,
    )


def _by_simulation(
    comparison: ByPrediction, targets: list[LinearTarget], horizon: int, alpha: float
) -> Array:
    gaps = comparison.gaps
    assert isinstance(gaps, ByShortestSet)
    outcome = comparison.outcome
    counts = [len(target.shares) for target in targets]
    units = comparison.predicted_units
    looks = [Gap.over(0, count, units[:count] if outcome.is_rate else None) for count in counts]
    effects, variances = np.array([gaps.moments(look) for look in looks]).T
    nulls = np.zeros(len(looks))
    caps = np.full(len(looks), np.inf)
    for look, target in enumerate(targets if outcome.is_rate else []):
        expected, total = units[: counts[look]].sum(), target.cells.observed.sum()
        spread = max(looks[look].shares @ gaps.by_date[1][: counts[look]] - variances[look], 0)
        nulls[look] = effects[look] - outcome.deviation(expected, total, spread)
        with np.errstate(divide="ignore"):
            effects[look] = np.log(total / expected)
        if (small := comparison.poisson_law(expected)).applies(total):
            caps[look] = -special.ndtri(small.pvalue(total) / 2)
    scores = np.minimum(gaps.scores_at(looks, nulls), caps)
    return np.array(
        [effects, scores, np.full(len(scores), _largest_score(comparison, horizon).cut(alpha))]
    )


def _by_bonferroni(fit: Fit, times: Array, horizon: int, alpha: float) -> Array:
    """Each look is fitted to its own rows, since later ones can change which controls serve."""
    sample = fit.data.source.sample
    answers = []
    for time in steps(times.tolist()):
        so_far = fit.variant(
            Source(sample.take(np.flatnonzero(sample.times <= time)), text=fit.data.source.text),
            anticipation=0,
        )
        comparison = comparison_of(so_far, "shortest")
        answers.append(
            effect_over(comparison, Window(*comparison.periods[:2]), alpha / horizon, "linear")
        )
    scores = -special.ndtri([answer.pvalue / 2 for answer in answers])
    threshold = -special.ndtri(alpha / horizon / 2)
    return np.array(
        [[answer.estimate for answer in answers], scores, np.full(len(scores), threshold)]
    )


def monitor_frame(fit: Fit, horizon: int, alpha: float) -> pd.DataFrame:
    """A row for each look so far."""
    procedures = fit.procedures
    assert isinstance(procedures, PanelProcedures)
    sample = fit.data.source.sample
    # Ranks treat all units alike, so they cannot use covariates that only the outcome has.
    is_panel = sample.units is not None or (
        sample.controls is not None and not np.ptp(sample.exog, axis=0).any()
    )
    is_ranked = is_panel and procedures.can_rank
    comparison = procedures.reassignment(fit) if is_ranked else comparison_of(fit, None)
    if np.ptp(comparison.treated_units[1]):
        raise ValueError(
            "monitor needs treated units that share their start. For a rollout, use "
            "effects(simultaneous=True)."
        )
    comparison.check()
    start, last, _ = comparison.periods
    times = treated_times(comparison)
    times = times[times <= last]
    if not is_ranked and (count := len(sample.open_periods(start, int(times[-1])))) > horizon:
        raise ValueError(
            f"The data have {count} rows from the start, and the horizon is {horizon}. Without "
            "enough controls, the level holds only up to a horizon that was set in advance. Pass "
            "until= to end there."
        )
    targets = [
        linear_target(comparison, Part(Window(start, time)), False) for time in times.tolist()
    ]
    if isinstance(comparison, ByReassignment):
        table = _by_ranks(comparison, targets, horizon, alpha)
    elif (
        isinstance(comparison, ByPrediction)
        and not comparison.study.n_controls
        and not np.ptp(fit.data.sample.exog, axis=0).any()
    ):
        table = _by_simulation(comparison, targets, horizon, alpha)
    else:
        table = _by_bonferroni(fit, times, horizon, alpha)
    frame = pd.DataFrame(table.T, dates_of(fit, times), ["effect", "score", "threshold"])
    frame["alarm"] = (frame["score"] > frame["threshold"]).cummax()
    frame.attrs = {"guarantee": fit.answers.guarantee("conservative"), "alpha": alpha}
    return frame
