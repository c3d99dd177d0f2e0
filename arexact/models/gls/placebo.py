"""The same analysis at each false date, on the rows before the true intervention."""

from collections.abc import Iterator
from itertools import tee
from typing import Any

import numpy as np
import pandas as pd

from arexact.base.calibrated.procedures import calibrated_procedures
from arexact.base.fit import Fit
from arexact.base.input.source import Source
from arexact.base.terms.intervention import Schedule, TooFewRowsError, without_idle_columns
from arexact.base.terms.term import NEVER
from arexact.inference.grid.method import Shortest
from arexact.inference.grid.path import LEAST_DATES_TO_SHARE, along_designs
from arexact.inference.grid.shortest import ShortestTest
from arexact.inference.method import Options
from arexact.kernel.progress import steps
from arexact.models.gls.effects import treated_dates
from arexact.models.gls.robustness import COLUMNS, line_of, quantity


def placebo_frame(fit: Fit, name: Any, alpha: float) -> pd.DataFrame:
    treated_dates(fit)  # refuses a model without an intervention
    question = "placebo", quantity(fit, name).key, alpha
    times, lines = fit.remember(question, Options(), lambda: _placebo(fit, name, alpha))
    timeline = fit.data.sample.timeline
    labels = pd.Index(times)
    if timeline.is_dated or fit.data.sample.units is None:
        known, rows = np.unique(timeline.times, return_index=True)
        labels = timeline.dates[rows[np.searchsorted(known, times)]]
    frame = pd.DataFrame(lines, labels, COLUMNS)
    frame.attrs = {"guarantee": fit.answers.guarantee("conservative"), "alpha": alpha}
    return frame


def _placebo(fit: Fit, name: Any, alpha: float) -> tuple[list[int], list[list[float]]]:
    data = fit.data
    start = min(data.terms.starts[0])
    if start <= data.source.sample.times.min():
        raise ValueError(
            "A placebo needs rows from before any unit was treated, and there are none."
        )
    method, _ = calibrated_procedures(fit).method_for(quantity(fit, name), Options())
    if isinstance(name, str):
        name = name.replace(f"[{data.source.sample.timeline.label_at(start)}]", "")
    times = np.unique(data.sample.times[data.sample.times < start]).tolist()
    fits = _false_fits(fit, times)
    if isinstance(method, Shortest) and len(times) >= LEAST_DATES_TO_SHARE:
        fits = _sharing_calibrations(fits, name)
    lines = {time: line_of(false_fit, name, alpha) for time, false_fit in fits}
    return list(lines), list(lines.values())


def _false_fits(fit: Fit, times: list[int]) -> Iterator[tuple[int, Fit]]:
    """Each of the periods that can be fitted as the date, with its fit."""
    terms = fit.data.terms
    whole = fit.data.source.sample
    true_starts = np.array(terms.starts[0])
    durations = np.where(true_starts < NEVER, np.array(terms.lasts or NEVER) - true_starts, NEVER)
    before = without_idle_columns(whole.take(np.flatnonzero(whole.times < true_starts.min())))
    if whole.units is not None and before.units is not None and len(true_starts) > 1:
        kept = whole.units.categories.get_indexer(before.units.categories)
        true_starts, durations = true_starts[kept], durations[kept]
    has_fitted = False
    reason = "There are no rows before the intervention."
    for time in steps(times):
        false = Schedule((tuple(np.where(true_starts < NEVER, time, NEVER).tolist()),))
        # A false temporary policy lasts as long as the true one.
        lasts = np.where(durations < NEVER // 2, time + durations, NEVER)
        until = false._replace(lasts=tuple(lasts.tolist())).end_as_keyword(before)
        try:
            other = fit.variant(Source(before), intervention=false.as_keyword(before), until=until)
        except ValueError as error:
            # At the ends, and where seasonals mimic its terms, a date cannot be fitted.
            if not isinstance(error, TooFewRowsError) or not has_fitted:
                reason = str(error)
            continue
        has_fitted = True
        yield time, other
    if not has_fitted:
        raise ValueError(f"No false date can be fitted before the true one. {reason}")


def _sharing_calibrations(fits: Iterator[tuple[int, Fit]], name: Any) -> Iterator[tuple[int, Fit]]:
    """The same fits, of which only a few will simulate."""

    def method_of(fit: Fit) -> Shortest:
        return calibrated_procedures(fit).method(Shortest)

    def test_of(fit: Fit) -> ShortestTest:
        return method_of(fit).series_test(quantity(fit, name))

    ahead, behind = tee(fits)
    for test, (time, fit) in zip(along_designs(test_of(fit) for _, fit in ahead), behind):
        method_of(fit).adopt(test)
        yield time, fit
