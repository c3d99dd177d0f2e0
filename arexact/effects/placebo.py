"""Placebos: the same analysis at false dates, on the rows before the true intervention."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
import pandas as pd

from arexact.data.source import Source
from arexact.effects.stack import dates_of
from arexact.fitting.fit import Fit
from arexact.inference.effect import Answer
from arexact.kernel.progress import steps
from arexact.specification.schedule import Schedule, TooFewRowsError
from arexact.specification.terms.intervention import without_idle_columns

_COLUMNS = ["estimate", "low", "high", "pvalue"]


def answers_frame(
    fit: Fit, answers: Iterable[Answer], labels: pd.Index, alpha: float
) -> pd.DataFrame:
    """A table with the estimate, the ends of the set and the p-value of each answer."""
    lines = [[answer.estimate, *answer.conf_set.hull, answer.pvalue] for answer in answers]
    frame = pd.DataFrame(lines, labels, _COLUMNS)
    frame.attrs = {"guarantee": fit.answers.guarantee("conservative"), "alpha": alpha}
    return frame


def false_fits(fit: Fit, schedule: Schedule, times: list[int]) -> Iterator[tuple[int, Fit]]:
    """Each of the periods that can be fitted as the start of ``schedule``, with its fit."""
    source = fit.data.source
    whole = source.sample
    if schedule.first <= whole.times.min():
        raise ValueError(
            "A placebo needs rows from before any unit was treated, and there are none."
        )
    before = without_idle_columns(whole.take(np.flatnonzero(whole.times < schedule.first)))
    if whole.units is not None and before.units is not None and schedule.is_by_unit:
        schedule = schedule.of_units(whole.units.categories.isin(before.units.categories))
    has_fitted = False
    reason = ""
    for time in steps(times):
        false = schedule.moved_to(time)
        keywords = {
            "intervention": false.as_keyword(before),
            "until": false.end_as_keyword(before),
            "anticipation": 0,
        }
        try:
            other = fit.variant(Source(before, text=source.text), **keywords)
        except ValueError as error:
            # At the ends, and where seasonals mimic its terms, a date cannot be fitted.
            if not isinstance(error, TooFewRowsError) or not has_fitted:
                reason = str(error)
            continue
        has_fitted = True
        yield time, other
    if not has_fitted:
        raise ValueError(f"No false date can be fitted before the true one. {reason}")


def placebo_frame(
    fit: Fit, fits: Iterable[tuple[int, Fit]], answer: Callable[[Fit], Answer], alpha: float
) -> pd.DataFrame:
    """The table of each false fit's answer, by its date."""
    answers = {time: answer(false_fit) for time, false_fit in fits}
    return answers_frame(fit, answers.values(), dates_of(fit, list(answers)), alpha)
