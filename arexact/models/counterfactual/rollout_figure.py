"""The figure of a rollout: the treated units, aligned by the time since their start."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from arexact.effects.stack import Part, parts_frame, since_start
from arexact.effects.windows import Window
from arexact.kernel.linalg import Array
from arexact.models.counterfactual.figures import band_label, spread_rows
from arexact.models.counterfactual.rollout import ByPanelModel, PanelComparison
from arexact.report.drawing import series as series_plots

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Sets are drawn at this many periods: few where each is simulated.
_MOST_PERIODS = 60
_SIMULATED_PERIODS = 9


def _earlier_means(comparison: PanelComparison, scale: str) -> pd.DataFrame:
    """The treated units' mean, and that of their controls at the same level, before each start."""
    panel = comparison.panel
    is_control = ~panel.is_started[-1]
    path = panel.table[:, is_control].sum(axis=1) / panel.sizes[is_control].sum()
    gaps = np.where(
        panel.is_started | ~panel.is_known, np.nan, panel.table - np.outer(path, panel.sizes)
    )
    gaps, responses = (table[:, panel.treated] for table in (gaps, panel.responses))
    both = {"observed": responses, "fitted": responses - gaps + np.nanmean(gaps, axis=0)}
    cells = pd.DataFrame({name: table.ravel() for name, table in both.items()})
    since = (panel.times[:, None] - panel.starts[panel.treated]).ravel()
    means = cells[cells.notna().all(axis=1)].groupby(since[cells.notna().all(axis=1)]).mean()
    return means if scale == "linear" else means.apply(comparison.outcome.to_units)


def rollout_figure(
    comparison: PanelComparison,
    alpha: float,
    scale: str,
    simultaneous: bool,
    figure: "Figure | None",
) -> "Figure":
    comparison.check()
    panel = comparison.panel
    name = comparison.fit.parameters.endog_name
    comparison.outcome.check_scale(scale, name)
    first, last, _ = comparison.periods
    cells = comparison.cells(first, last)
    since = np.unique(since_start(comparison, cells)[cells.weights > 0])
    most = _SIMULATED_PERIODS if isinstance(comparison, ByPanelModel) else _MOST_PERIODS
    since = since[spread_rows(len(since), most)]

    def table(is_total: bool) -> pd.DataFrame:
        window = Window(first, last, is_total)
        parts = [Part(window, since=(0 if is_total else at, at)) for at in since.tolist()]
        return parts_frame(comparison, parts, pd.Index(since), alpha, scale, simultaneous)

    effects, totals = table(False), table(True)
    earlier = _earlier_means(comparison, scale)
    has_one_start = np.ptp(panel.starts[panel.treated]) == 0

    def axis(periods: Array) -> Array:
        return panel.timeline.axis(first + periods) if has_one_start else periods

    before = axis(earlier.index.to_numpy())
    observed = effects["observed"].to_numpy()
    ends = effects[["effect", "high", "low"]].to_numpy().T
    is_percent = scale == "percent"
    misses = earlier["observed"] - earlier["fitted"]
    with np.errstate(divide="ignore"):
        counterfactual = observed / (1 + ends / 100).clip(0) if is_percent else observed - ends
    curves = series_plots.Comparison(
        series_plots.Series(
            axis(np.append(earlier.index, since)), np.append(earlier["observed"], observed)
        ),
        series_plots.Series(before, earlier["fitted"].to_numpy()),
        series_plots.Band(axis(since), *counterfactual),
        series_plots.Series(
            before, (100 * misses / earlier["fitted"] if is_percent else misses).to_numpy()
        ),
        series_plots.Band(axis(since), *ends[[0, 2, 1]]),
        series_plots.Band(axis(since), *totals[["effect", "low", "high"]].to_numpy().T),
    )
    unit = ", %" * is_percent
    name = name if scale == "linear" else comparison.outcome.units_name(name)
    labels = [f"{name}\nmean of the treated units", f"effect{unit}", f"cumulative effect{unit}"]
    figure = series_plots.counterfactual(curves, labels, band_label(alpha, simultaneous), figure)
    if not has_one_start:
        figure.axes[-1].set_xlabel(f"{comparison.fit.parameters.unit or 'period'}s since the start")
    return figure
