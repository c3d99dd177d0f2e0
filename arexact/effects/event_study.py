r"""The effect in each period before and after each unit's start.

A *cohort* is the units that start in one period. Each cohort :math:`g` has a coefficient
:math:`\delta_{gk}` for each period :math:`k \ne -1` since its start, so no treated row serves as a
control. The effect at :math:`k` is the mean of the :math:`\delta_{gk}`, weighted by their rows.

References
----------
[SunAbraham2021]_.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from arexact._validation import listed, strict_methods, warn
from arexact.data.sample import Sample
from arexact.data.source import Source
from arexact.effects.by_terms import linear_effect
from arexact.effects.placebo import answers_frame
from arexact.effects.stack import no_effect
from arexact.fitting.fit import Fit
from arexact.inference.answers import Question
from arexact.inference.effect import Answer
from arexact.inference.method import Options
from arexact.inference.outcome import ExactTestResult
from arexact.kernel.linalg import Array
from arexact.kernel.progress import steps
from arexact.report.drawing import series as series_plots
from arexact.report.text import p_equals, pvalue_text
from arexact.specification.schedule import NEVER
from arexact.specification.terms.builder import powers_in
from arexact.specification.terms.intervention import without_idle_columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_REFERENCE = -1


@strict_methods
@dataclass(frozen=True, eq=False, repr=False)
class EventStudy:
    """What :meth:`GLSExactResults.event_study` found.

    Attributes
    ----------
    table : DataFrame
        The ``estimate``, the ends ``low`` and ``high`` of its set, and its ``pvalue``, indexed by
        the periods since each unit's start. Each is a difference from period -1, and each set holds
        by itself. The first and the last row are means over all the periods beyond them too.
    pretrend : ExactTestResult
        The joint test that the rows before period -1 are zero.

    Examples
    --------
    >>> import arexact, statsmodels.api as sm
    >>> firms = sm.datasets.grunfeld.load_pandas().data
    >>> keywords = {"groups": "firm", "intervention": {"IBM": 1945, "US Steel": 1947}}
    >>> res = arexact.GLSExact.from_formula("np.log(invest) ~ C(year)", firms, **keywords).fit()
    >>> res.event_study(leads=2, lags=1).table.index.tolist()
    [-2, -1, 0, 1]
    """

    table: pd.DataFrame
    pretrend: ExactTestResult

    def __repr__(self) -> str:
        level = 100 * (1 - self.table.attrs["alpha"])
        first, last = self.table.index[[0, -1]]
        shown = self.table.round(4).rename({first: f"<= {first}", last: f">= {last}"})
        return (
            f"Event study, with {level:g}% sets ({self.pretrend.guarantee})\n{shown}\n"
            "The first and the last row are pooled: each holds its period and all beyond it.\n"
            f"No effect before the start: {p_equals(pvalue_text(self.pretrend))}"
        )

    def plot(self, *, ax: "Axes | None" = None) -> "Figure":
        """Draw each period's estimate with its set.

        Parameters
        ----------
        %(ax)s

        %(Figure)s

        Examples
        --------
        >>> import arexact, statsmodels.api as sm
        >>> firms = sm.datasets.grunfeld.load_pandas().data
        >>> keywords = {"groups": "firm", "intervention": {"IBM": 1945, "US Steel": 1947}}
        >>> res = arexact.GLSExact.from_formula("np.log(invest) ~ C(year)", firms, **keywords).fit()
        >>> figure = res.event_study(leads=2, lags=1).plot()
        """
        band = series_plots.Band(self.table.index.to_numpy(), *self.table.to_numpy()[:, :3].T)
        label = f"effect, with {100 * (1 - self.table.attrs['alpha']):g}% sets"
        title = f"No effect before the start: {p_equals(pvalue_text(self.pretrend))}"
        return series_plots.event_study(band, label, title, ax)


def _rows_and_starts(fit: Fit) -> tuple[Sample, Array]:
    """The rows that take part, and the start of each one's unit."""
    data = fit.data
    if len(data.terms.schedule.starts) != 1:
        raise ValueError("An event study needs one intervention: one date, or one for each unit.")
    sample = data.source.sample
    starts, lasts = data.terms.schedule.spans(len(sample.dates.firsts))
    if data.is_contrast:
        if len(set(starts) - {NEVER}) > 1:
            raise ValueError("With staggered starts, an event study needs contrast=False.")
        sample, starts, lasts = data.sample, starts.min(keepdims=True), lasts.min(keepdims=True)
    units = sample.dates.units
    by_row = starts[units]
    is_kept = sample.times <= lasts[units]
    has_reference = (
        np.bincount(units, (sample.times - by_row == _REFERENCE) | (by_row == NEVER)) > 0
    )
    if not has_reference[units[by_row < NEVER]].any():
        raise ValueError("An event study needs a row in the last period before the start.")
    if sample.units is not None and not has_reference.all():
        warn(
            f"The unit(s) {listed(sample.units.categories[~has_reference][:5])} have no row in the "
            "period before their start, so the event study leaves them out."
        )
    is_kept &= has_reference[units]
    cohorts = np.unique(by_row[is_kept])
    if len(cohorts) > 1 and cohorts[-1] < NEVER:
        warn(
            "Every unit is treated, so the last ones to start are the controls, and the event "
            f"study leaves out the dates from {sample.timeline.label_at(cohorts[-1])} on."
        )
        is_kept &= sample.times < cohorts[-1]
        by_row = np.where(by_row == cohorts[-1], NEVER, by_row)
    is_plain = np.array([not powers_in(name, sample) for name in sample.exog_names], bool)
    sample = replace(sample.with_columns(is_plain), change_names=())
    return without_idle_columns(sample.take(np.flatnonzero(is_kept))), by_row[is_kept]


def dummy_fit(fit: Fit, leads: int, lags: int) -> tuple[Fit, dict[int, Array]]:
    """The fit with the dummies, and the weights on its coefficients that give each period."""
    sample, starts = _rows_and_starts(fit)
    since = sample.times - starts
    shown = since.clip(-leads, lags)
    has_dummy = (starts < NEVER) & (since != _REFERENCE)
    # Without controls, a dummy for every period would leave nothing to learn from.
    keys = np.column_stack([starts, since if (starts == NEVER).any() else shown])
    cells, cell_of_row = np.unique(keys[has_dummy], axis=0, return_inverse=True)
    dummies = np.zeros((len(since), len(cells)))
    dummies[has_dummy, cell_of_row.ravel()] = 1
    names = [
        f"period {period} of the start at {sample.timeline.label_at(start)}"
        for start, period in cells
    ]
    sample = replace(
        sample, exog=np.hstack([sample.exog, dummies]), exog_names=[*sample.exog_names, *names]
    )
    changes = {"intervention": None, "until": None, "change": "both", "contrast": False}
    if fit.data.is_contrast:
        changes["log"] = False
    if fit.data.terms.has_time_effects:
        changes["time_effects"] = True
    other = fit.variant(Source(sample), **changes)
    columns = [other.parameters.regressor_names.index(name) for name in names]
    loads = {}
    for period in np.unique(shown[has_dummy]).tolist():
        loads[period] = np.zeros(len(other.parameters.regressor_names))
        loads[period][columns] = dummies[has_dummy & (shown == period)].mean(axis=0)
    if min(loads) > _REFERENCE:
        raise ValueError("An event study needs at least two periods before the start.")
    return other, loads


def event_study(fit: Fit, leads: int, lags: int, alpha: float) -> EventStudy:
    @cache
    def fitted() -> tuple[Fit, dict[int, Array]]:
        return dummy_fit(fit, leads, lags)

    def table() -> pd.DataFrame:
        other, loads = fitted()
        answers = {_REFERENCE: Answer(*no_effect(alpha))}
        for period, weights in steps(loads.items()):
            answers[period] = linear_effect(other, weights, alpha, Options())
        periods = pd.Index(sorted(answers), name="period")
        return answers_frame(other, [answers[period] for period in periods], periods, alpha)

    def pretrend() -> ExactTestResult:
        other, loads = fitted()
        rows = np.array([weights for period, weights in loads.items() if period < _REFERENCE])
        test = other.test(other.parameters.on_coefficients(rows), 0, Options())
        return replace(test, null="no effect before the start", alternative="some effect")

    return EventStudy(
        fit.answer(Question("event study", (leads, lags, alpha)), table),
        fit.answer(Question("pretrend", (leads, lags)), pretrend),
    )
