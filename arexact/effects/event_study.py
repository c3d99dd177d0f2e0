r"""The effect in each period before and after each unit's start.

Where a comparison predicts the treated cells, a later period's effect is the mean of its cells, and
the earlier periods come from the same analysis with the starts moved earlier.

A regression is fitted again instead. A *cohort* is the units that start in one period. Each cohort
:math:`g` has a coefficient :math:`\delta_{gk}` for each period :math:`k \ne -1` since its start, so
no treated row serves as a control. The effect at :math:`k` is the mean of the :math:`\delta_{gk}`,
weighted by their rows.

References
----------
[SunAbraham2021]_.
"""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from arexact._validation import Withheld, listed, strict_methods, warn
from arexact.data.sample import Sample
from arexact.data.source import Source
from arexact.effects.by_terms import ByTerms, linear_effect
from arexact.effects.comparison import Comparison, mean_target
from arexact.effects.placebo import answers_frame
from arexact.effects.stack import Part, effect_over, no_effect, parts_frame, since_start
from arexact.effects.windows import Window
from arexact.fitting.fit import Fit
from arexact.inference.answers import Question
from arexact.inference.effect import SCALE_NAMES, Answer, Effect, mapped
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
# Stands for all the later periods among the loads of a regression.
_LATER = NEVER
_NOT_KEPT = "It was not computed before the data were removed."


@strict_methods
@dataclass(frozen=True, eq=False, repr=False)
class EventStudy:
    """What ``event_study`` found.

    Attributes
    ----------
    table : DataFrame
        The ``estimate``, the ends ``low`` and ``high`` of its set, and its ``pvalue``, indexed by
        the periods since each unit's start. The last row is the mean over all the periods from it
        on. In a regression without enough control units, each row is a difference from period -1,
        and the first row is pooled too.
    pretrend : ExactTestResult
        The joint test that the rows before the start are zero.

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
    _mean: Effect | Withheld = dataclasses.field(default_factory=lambda: Withheld(_NOT_KEPT))

    @property
    def mean(self) -> Effect:
        """The overall effect: the mean of the later periods, weighted by their treated cells."""
        if isinstance(self._mean, Withheld):
            raise self._mean
        return self._mean

    @property
    def _sets(self) -> str:
        attrs = self.table.attrs
        kind = "bands before and after the start" if attrs.get("simultaneous") else "sets"
        return f"{100 * (1 - attrs['alpha']):g}% {kind}"

    def __repr__(self) -> str:
        first, last = self.table.index[[0, -1]]
        pools_first = self.table.attrs.get("pools_first", True)
        labels = {first: f"<= {first}" if pools_first else first, last: f">= {last}"}
        shown = self.table.drop(columns="withheld", errors="ignore").round(4).rename(labels)
        pooled = (
            "first and the last row are pooled: each" if pools_first else "last row is pooled: it"
        )
        mean = f"withheld. {self._mean}"
        if isinstance(self._mean, Effect):
            mean = f"{self._mean.estimate:.4g}, {self._mean.conf_set}"
        return (
            f"Event study, with {self._sets} ({self.pretrend.guarantee})\n{shown}\n"
            f"The {pooled} holds its period and all beyond it.\n"
            f"Mean effect: {mean}\n"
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
        band = series_plots.Band(self.table.index.to_numpy(), *self.table.iloc[:, :3].to_numpy().T)
        unit = SCALE_NAMES[self.table.attrs.get("scale", "linear")]
        label = f"effect{unit},\nwith {self._sets}"
        title = f"No effect before the start: {p_equals(pvalue_text(self.pretrend))}"
        return series_plots.event_study(
            band, label, title, self.table.attrs.get("pools_first", True), ax
        )


def _rows_and_starts(fit: Fit) -> tuple[Sample, Array]:
    """The rows that take part, and the start of each one's unit."""
    data = fit.data
    if len(data.terms.schedule.starts) != 1:
        raise ValueError("An event study needs one intervention: one date, or one for each unit.")
    sample = data.source.sample
    starts, lasts = data.terms.schedule.spans(len(sample.dates.firsts))
    if data.is_contrast:
        if len(set(starts) - {NEVER}) > 1:
            return _rows_and_starts(fit.variant(contrast=False))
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
    changes = {
        "intervention": None,
        "until": None,
        "change": "both",
        "contrast": False,
        "anticipation": 0,
    }
    if fit.data.is_contrast and sample.units is None:
        changes["log"] = False
    if fit.data.terms.has_time_effects or (fit.data.is_contrast and sample.units is not None):
        changes["time_effects"] = True
    other = fit.variant(Source(sample), **changes)
    columns = [other.parameters.regressor_names.index(name) for name in names]
    loads = {}
    for period in np.unique(shown[has_dummy]).tolist():
        loads[period] = np.zeros(len(other.parameters.regressor_names))
        loads[period][columns] = dummies[has_dummy & (shown == period)].mean(axis=0)
    if min(loads) > _REFERENCE:
        raise ValueError("An event study needs at least two periods before the start.")
    loads[_LATER] = np.zeros(len(other.parameters.regressor_names))
    loads[_LATER][columns] = dummies[has_dummy & (since >= 0)].mean(axis=0)
    return other, loads


class Request(NamedTuple):
    """The arguments of an event study."""

    leads: int
    lags: int
    alpha: float
    scale: str
    simultaneous: bool


class ByDummies:
    """The event study of a regression."""

    def __init__(self, fit: Fit, asked: Request) -> None:
        self._asked = asked
        self._fit, self._loads = dummy_fit(fit, asked.leads, asked.lags)
        self._later = self._loads.pop(_LATER)
        self._outcome = fit.parameters.outcome
        is_plain = asked.scale == "linear" or (asked.scale == "units" and self._outcome.is_linear)
        self._is_percent = asked.scale == "percent" and not self._outcome.is_linear
        if not (is_plain or self._is_percent):
            raise ValueError(
                f'The event study of this regression has no scale="{asked.scale}". Use "linear".'
            )

    def _answer(self, loads: Array, alpha: float) -> Answer:
        answer = linear_effect(self._fit, loads, alpha, Options())
        return mapped(answer, self._outcome.percent) if self._is_percent else answer

    def table(self) -> pd.DataFrame:
        alpha = self._asked.alpha
        level = alpha / len(self._loads) if self._asked.simultaneous else alpha
        answers = {_REFERENCE: no_effect(alpha)}
        for period, weights in steps(self._loads.items()):
            answers[period] = self._answer(weights, level)
        periods = pd.Index(sorted(answers), name="period")
        return answers_frame(self._fit, [answers[period] for period in periods], periods, alpha)

    def pretrend(self) -> ExactTestResult:
        rows = np.array([weights for period, weights in self._loads.items() if period < _REFERENCE])
        return self._fit.test(self._fit.parameters.on_coefficients(rows), 0, Options())

    def mean(self) -> Effect:
        answer = self._answer(self._later, self._asked.alpha)
        return Effect(*answer, answer.pvalue)


class ByCells:
    """The event study of a comparison that predicts the treated cells."""

    def __init__(self, comparison: Comparison, asked: Request) -> None:
        self._comparison = comparison
        self._asked = asked
        self._moved, starts = comparison.earlier(asked.leads)
        window = Window(self._moved.periods.start, int(starts.max()))
        cells = self._moved.cells(window.first, window.last)
        since = cells.times - starts[cells.units]
        self._leads = {
            period: mean_target(cells, (since == period) & (cells.weights > 0))
            for period in np.unique(since[(since < 0) & (cells.weights > 0)]).tolist()
        }
        if not self._leads:
            raise ValueError("An event study needs at least two periods before the start.")
        self._lead_parts = [
            Part(window, since=(period, period), starts=starts) for period in self._leads
        ]

    def table(self) -> pd.DataFrame:
        comparison = self._comparison
        _, lags, alpha, scale, simultaneous = self._asked
        window = Window(*comparison.periods[:2])
        cells = comparison.cells(window.first, window.last)
        periods = np.unique(
            since_start(comparison, cells)[cells.weights > 0].clip(max=lags)
        ).tolist()
        parts = [Part(window, since=(at, NEVER if at == lags else at)) for at in periods]
        sides = (self._moved, self._lead_parts, list(self._leads)), (comparison, parts, periods)
        frames = [
            parts_frame(
                of,
                its_parts,
                pd.Index(labels, name="period"),
                alpha,
                scale,
                simultaneous,
                with_pvalues=True,
            )
            for of, its_parts, labels in sides
        ]
        frame = pd.concat(frames).iloc[:, 2:].rename(columns={"effect": "estimate"})
        frame = frame.fillna({"withheld": ""})
        frame.attrs = frames[0].attrs | {"pools_first": False}
        return frame

    def pretrend(self) -> ExactTestResult:
        targets = list(self._leads.values())
        first = self._moved.linear(targets[-1], self._asked.alpha, False)
        method = f"largest lead, by {first.conf_set.method}"
        guarantee = self._moved.fit.answers.guarantee("conservative")
        return ExactTestResult(np.nan, self._moved.joint_pvalue(targets), method, guarantee)

    def mean(self) -> Effect:
        window = Window(*self._comparison.periods[:2])
        return effect_over(self._comparison, window, self._asked.alpha, self._asked.scale)


def event_study(
    fit: Fit, asked: Request, comparison: Callable[[], Comparison], options: Options
) -> EventStudy:
    @cache
    def study() -> ByDummies | ByCells:
        chosen = comparison()
        return ByDummies(fit, asked) if isinstance(chosen, ByTerms) else ByCells(chosen, asked)

    def table() -> pd.DataFrame:
        frame = study().table()
        frame.attrs |= {"scale": asked.scale, "simultaneous": asked.simultaneous}
        return frame

    def pretrend() -> ExactTestResult:
        return replace(
            study().pretrend(), null="no effect before the start", alternative="some effect"
        )

    is_plain = asked[3:] == ("linear", False)
    found = EventStudy(
        fit.answer(
            Question("event study", asked[:3] if is_plain else tuple(asked), options), table
        ),
        fit.answer(Question("pretrend", asked[:2], options), pretrend),
    )
    question = Question("event study mean", asked[:4], options)
    if not fit.can_answer(question):
        return found
    try:
        return replace(found, _mean=fit.answer(question, lambda: study().mean()))
    except Withheld as reason:
        return replace(found, _mean=reason)
