"""The same analysis where there was no intervention: at earlier dates, and for each control."""

from dataclasses import replace

import numpy as np
import pandas as pd

from arexact.base.fit import Fit
from arexact.base.input.source import Source
from arexact.base.terms.intervention import PeriodNumber, Schedule, without_idle_columns
from arexact.base.terms.term import NEVER
from arexact.inference.permutation import Scores
from arexact.kernel.progress import steps
from arexact.models.counterfactual.comparison import ByPermutation, Gap
from arexact.models.counterfactual.effects import Window, effect_over
from arexact.models.counterfactual.procedures import comparison_of, default_method, procedures_of

COLUMNS = ["estimate", "low", "high", "pvalue"]
# Neighbouring false dates say much the same, and each needs a simulation of its own.
_MOST_DATES = 12


def _line(fit: Fit, alpha: float, method: str | None) -> list[float]:
    comparison = comparison_of(fit, method)
    effect = effect_over(comparison, Window(0, comparison.study.stop), alpha, "linear")
    return [effect.estimate, *effect.conf_set.hull, effect.pvalue]


def _frame(fit: Fit, lines: list[list[float]], labels: pd.Index, alpha: float) -> pd.DataFrame:
    frame = pd.DataFrame(lines, labels, COLUMNS)
    frame.attrs = {"guarantee": fit.answers.guarantee("conservative"), "alpha": alpha}
    return frame


def by_date(fit: Fit, alpha: float, method: str | None) -> pd.DataFrame:
    """Each false window is as long as the true one, or ends with the earlier rows."""
    study = procedures_of(fit).study
    source = fit.data.source
    times = study.earlier.times
    before = without_idle_columns(
        source.sample.take(np.flatnonzero(source.sample.times <= times[-1]))
    )
    half = len(times) // 2
    rows = np.unique(np.linspace(half, len(times) - 1, _MOST_DATES).round().astype(int))
    lines = {}
    for row in steps(rows.tolist()):
        starts = tuple(NEVER if start == NEVER else int(times[row]) for start in study.starts)
        last = PeriodNumber(times[min(row + study.stop, len(times)) - 1])
        try:
            false = Schedule((starts,)).as_keyword(source.sample)
            other = fit.variant(Source(before, text=source.text), intervention=false, until=last)
        except ValueError as error:
            reason = error  # an early date can leave too few rows for the regressors
            continue
        lines[row] = _line(other, alpha, method)
    if not lines:
        raise ValueError(f"No false date can be fitted before the true one. {reason}")
    return _frame(fit, list(lines.values()), study.series.timeline.dates[list(lines)], alpha)


def by_unit(fit: Fit, alpha: float, method: str | None) -> pd.DataFrame:
    """The treated units take no part, so that their effect cannot leak into the controls'."""
    study = procedures_of(fit).study
    series = study.series
    if series.controls is None or study.n_controls < 2:
        raise ValueError('placebo(by="unit") needs at least two controls.')
    method = method or default_method(study.n_controls - 1)
    comparison = comparison_of(fit, method)
    labels = pd.Index(series.control_names, name="control")

    def ranked_line(scores: Scores) -> list[float]:
        pieces = scores.intervals(alpha)
        return [scores.estimate, pieces[0][0], pieces[-1][1], scores.pvalue(0.0)]

    if isinstance(comparison, ByPermutation):
        return _frame(
            fit, comparison.of_each_control(Gap.over(0, study.stop), ranked_line), labels, alpha
        )
    first, last = map(PeriodNumber, study.later_times[[0, study.stop - 1]])
    lines = []
    for unit in steps(range(study.n_controls)):
        false = replace(
            series,
            endog=series.controls[:, unit],
            controls=np.delete(series.controls, unit, axis=1),
            control_names=labels.delete(unit).tolist(),
        )
        other = fit.variant(Source(false), intervention=first, until=last, log=False)
        lines.append(_line(other, alpha, method))
    return _frame(fit, lines, labels, alpha)
