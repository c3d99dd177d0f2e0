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

from arexact._validation import StrictKeywords, listed, warn
from arexact.base.fit import Fit
from arexact.base.input.sample import Sample
from arexact.base.input.source import Source
from arexact.base.report.text import p_equals, pvalue_text
from arexact.base.terms.builder import powers_in
from arexact.base.terms.intervention import first_treated, without_idle_columns
from arexact.base.terms.term import NEVER
from arexact.inference.method import Options
from arexact.inference.outcome import ExactTestResult
from arexact.kernel.linalg import Array
from arexact.kernel.progress import steps
from arexact.models.gls.effects import linear_effect
from arexact.plots import series as series_plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_REFERENCE = -1


@dataclass(frozen=True, eq=False, repr=False)
class EventStudy(StrictKeywords):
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
        return (
            f"Event study, with {level:g}% sets "
            f"({self.pretrend.guarantee})\n{self.table.round(4)}\nNo effect before the start: "
            f"{p_equals(pvalue_text(self.pretrend))}"
        )

    def plot(self, *, ax: "Axes | None" = None) -> "Figure":
        """Draw each period's estimate with its set.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib.figure.Figure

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
    terms = data.terms
    if len(terms.starts) != 1:
        raise ValueError("An event study needs one intervention: one date, or one for each unit.")
    sample = data.source.sample
    starts, lasts = terms.starts[0], terms.lasts or (NEVER,)
    if data.is_contrast:
        if len(set(starts) - {NEVER}) > 1:
            raise ValueError("With staggered starts, an event study needs contrast=False.")
        sample, starts, lasts = data.sample, (min(starts),), (min(lasts),)
    by_row = first_treated(sample, (starts,))
    is_kept = sample.times <= first_treated(sample, (lasts,))
    units = sample.dates.units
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
        lines = {_REFERENCE: [0.0, 0.0, 0.0, np.nan]}
        for period, weights in steps(loads.items()):
            estimate, conf_set = linear_effect(other, weights, alpha, Options())
            test = other.test(other.parameters.on_coefficients(weights[None]), 0, Options())
            lines[period] = [estimate, *conf_set.hull, test.pvalue]
        frame = pd.DataFrame.from_dict(
            lines, "index", columns=["estimate", "low", "high", "pvalue"]
        )
        frame = frame.sort_index().rename_axis("period")
        frame.attrs = {"guarantee": conf_set.guarantee, "alpha": alpha}
        return frame

    def pretrend() -> ExactTestResult:
        other, loads = fitted()
        rows = np.array([weights for period, weights in loads.items() if period < _REFERENCE])
        test = other.test(other.parameters.on_coefficients(rows), 0, Options())
        return replace(test, null="no effect before the start", alternative="some effect")

    return EventStudy(
        fit.remember_call("event study", (leads, lags, alpha), table, False),
        fit.remember_call("pretrend", (leads, lags), pretrend, False),
    )
