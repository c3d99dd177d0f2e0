"""The placebos of ``Counterfactual``: which false dates it takes, and each control in turn."""

import numpy as np
import pandas as pd

from arexact.effects.placebo import answers_frame, false_fits, placebo_frame
from arexact.effects.stack import effect_over
from arexact.effects.windows import Window
from arexact.fitting.fit import Fit
from arexact.inference.effect import Answer
from arexact.kernel.progress import steps
from arexact.models.counterfactual.comparison import ByPrediction, comparison_of
from arexact.models.counterfactual.gaps import ByPermutation, Gap
from arexact.models.counterfactual.procedures import (
    CounterfactualProcedures,
    default_method,
    gap_test,
)
from arexact.models.counterfactual.rollout import PanelComparison
from arexact.specification.outcomes.outcome import Outcome
from arexact.specification.schedule import Schedule

# Neighbouring false dates say much the same, and each needs a simulation of its own.
_MOST_DATES = 12


def _mean_effect(fit: Fit, alpha: float, method: str | None) -> Answer:
    comparison = comparison_of(fit, method)
    return effect_over(comparison, Window(*comparison.periods[:2]), alpha, "linear")


def by_date(fit: Fit, alpha: float, method: str | None) -> pd.DataFrame:
    """Each false window is as long as the true one, or ends with the earlier rows."""
    comparison = comparison_of(fit, method)
    if isinstance(comparison, ByPrediction):
        times, schedule = comparison.study.earlier.times, comparison.study.schedule
    else:
        assert isinstance(comparison, PanelComparison)
        panel = comparison.panel
        times, schedule = panel.times[: panel.first], Schedule((tuple(panel.starts.tolist()),))
    rows = np.unique(np.linspace(len(times) // 2, len(times) - 1, _MOST_DATES).round().astype(int))
    lasts = (comparison.periods.last,) * len(schedule.starts[0])
    fits = false_fits(fit, schedule._replace(lasts=lasts), times[rows].tolist())
    return placebo_frame(fit, fits, lambda false_fit: _mean_effect(false_fit, alpha, method), alpha)


def by_unit(fit: Fit, alpha: float, method: str | None) -> pd.DataFrame:
    """The treated units take no part, so that their effect cannot leak into the controls'."""
    if not isinstance(fit.procedures, CounterfactualProcedures):
        raise ValueError(
            'This panel\'s test gives its starts to the controls already. Use by="date".'
        )
    study = fit.procedures.study
    controls = study.series.controls
    if controls is None or study.n_controls < 2:
        raise ValueError('placebo(by="unit") needs at least two controls.')
    method = method or default_method(study.n_controls - 1)
    gaps = gap_test(fit, method)
    labels = pd.Index(study.series.control_names, name="control")
    if isinstance(gaps, ByPermutation):
        return answers_frame(
            fit, gaps.of_each_control(Gap.over(0, study.stop), alpha), labels, alpha
        )
    answers = []
    for unit in steps(range(study.n_controls)):
        others = np.delete(controls, unit, axis=1), labels.delete(unit).tolist()
        false_fit = fit.variant(**study.as_one_series(controls[:, unit], *others, Outcome.key))
        answers.append(_mean_effect(false_fit, alpha, method))
    return answers_frame(fit, answers, labels, alpha)
