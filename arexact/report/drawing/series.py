"""Plots against time: fits, effects, forecasts, placebos and responses."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from arexact.kernel.linalg import Array
from arexact.report.drawing.axes import (
    ASYMPTOTIC,
    EXACT,
    GUIDE,
    as_text,
    canvas,
    for_axis,
    plain_numbers,
    pyplot,
    tidy_dates,
    window,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LEVEL = "#009e73"
# Small panels stay legible up to this many, in this many columns.
MOST_PANELS = 24
_MOST_COLUMNS = 4
_MOST_LABELS = 60
# Lines between more data than this merge into a solid band.
_MOST_JOINED = 250
# A counterfactual's figure shows this many rows for each treated one, and no fewer than this.
_SHOWN_PER_TREATED_ROW = 5
_LEAST_SHOWN = 60


class Series(NamedTuple):
    """Values by date, NaN in the gaps; a panel has a column for each unit."""

    dates: Array
    values: Array


class Band(NamedTuple):
    dates: Array
    centre: Array
    low: Array
    high: Array


class Curves(NamedTuple):
    """One panel of a fit. ``level`` is the mean with its drift, and ``trend`` a labelled band."""

    data: Series
    mean: Series
    name: str = ""
    counterfactual: Series | None = None
    level: Series | None = None
    starts: Sequence[Any] = ()
    trend: tuple[Band, str] | None = None
    mean_label: str = "fitted mean"


class Effects(NamedTuple):
    band: Band
    label: str
    starts: Sequence[Any]


class Forecast(NamedTuple):
    name: str
    data: Series
    band: Band


class Comparison(NamedTuple):
    """The data, the fit and its misses before an intervention, and three bands after it."""

    data: Series
    fitted: Series
    counterfactual: Band
    misses: Series
    effect: Band
    cumulative: Band
    # The last date of the usual window, if later ones are drawn too.
    until: Any = None


def _draw_data(ax: "Axes", data: Series, color: str = GUIDE, label: str = "data") -> None:
    if len(data.dates) > _MOST_JOINED:
        lines = ax.plot(*data, ".", color=color, markersize=3.5, markeredgewidth=0, alpha=0.7)
    else:
        lines = ax.plot(*data, ".-", color=color, linewidth=0.6, markersize=3)
    lines[0].set_label(label)
    tidy_dates(ax, data.dates)


def _draw_band(ax: "Axes", x: Array, centre: Array, low: Array, high: Array, label: str) -> None:
    """An unbounded end runs to the frame, where an arrow marks it."""
    limits = window([*centre, *low, *high, *(ax.get_ylim() if ax.lines else [])], 0.06)
    shown = np.clip([low, high], *limits)
    if len(x) == 1:
        ax.vlines(x, *shown, color=EXACT, alpha=0.3, linewidth=6, label=label)
    else:
        ax.fill_between(x, *shown, color=EXACT, alpha=0.2, linewidth=0, label=label)
    for ends, edge, arrow in zip((low, high), shown, "v^"):
        if np.isinf(ends).any():
            ax.plot(x[np.isinf(ends)], edge[np.isinf(ends)], arrow, color=EXACT, clip_on=False)
            ax.set_ylim(limits)


def _small_panels(count: int, extra_rows: int = 0) -> "tuple[Figure, list[Axes], Any]":
    """A new figure with a panel for each unit, and the grid whose last rows are still free."""
    columns = min(int(np.ceil(np.sqrt(count))), _MOST_COLUMNS)
    rows = -(-count // columns)
    size = (max(7.0, 2.4 * columns), 0.8 + 1.7 * (rows + extra_rows))
    figure = pyplot().figure(figsize=size, layout="constrained")
    grid = figure.add_gridspec(rows + extra_rows, columns)
    panels = [figure.add_subplot(grid[divmod(number, columns)]) for number in range(count)]
    for panel in panels:
        panel.tick_params(labelsize="small")
    return figure, panels, grid


def _with_lower_panel(ax: "Axes | None") -> "tuple[Figure, Axes, Axes]":
    if ax is None:
        figure, (above, below) = pyplot().subplots(
            2, sharex=True, figsize=(7, 5.6), height_ratios=[2, 1], layout="constrained"
        )
        return figure, above, below
    figure = canvas(ax)[0]
    place = ax.get_subplotspec()
    if place is None:
        return figure, ax, ax.inset_axes((0, -0.55, 1, 0.4), sharex=ax)
    grid = place.subgridspec(2, 1, height_ratios=[2, 1])
    ax.set_subplotspec(grid[0])
    ax.tick_params(labelbottom=False)
    return figure, ax, figure.add_subplot(grid[1], sharex=ax)


def _mark_dates(ax: "Axes", dates: Sequence[Any]) -> None:
    for date in dates:
        ax.axvline(date, color="black", linewidth=0.7, linestyle=":")


def _draw_curves(ax: "Axes", curves: Curves, color: str | None = None) -> None:
    """With a ``color``, the curves share the axes with others, and are named in the legend."""
    _draw_data(ax, curves.data, color or GUIDE, as_text(curves.name) if color else "data")
    lines = ax.plot(*curves.mean, color=color or EXACT, linewidth=1.5)
    lines[0].set_label("_" if color else curves.mean_label)
    if curves.level is not None:
        lines = ax.plot(*curves.level, color=color or _LEVEL, linewidth=1.2, linestyle="-.")
        lines[0].set_label("_" if color else "with the smoothed level")
    if curves.counterfactual is not None:
        ax.plot(*curves.counterfactual, "--", color=ASYMPTOTIC, label="without the intervention")
    if curves.trend is not None:
        _draw_band(ax, *curves.trend[0], curves.trend[1])
    _mark_dates(ax, curves.starts)


def fit(
    panels: Sequence[Curves],
    name: str,
    effects: Effects | None,
    ax: "Axes | None",
    *,
    apart: bool = False,
) -> "Figure":
    """Data and fitted means, in one panel or ``apart``; any effects go in a panel below."""
    panels = for_axis(ax, panels)
    effects = for_axis(ax, effects)
    if apart:
        figure, axes, grid = _small_panels(len(panels), effects is not None)
        below = None if effects is None else figure.add_subplot(grid[-1, :])
        for panel, curves in zip(axes, panels):
            _draw_curves(panel, curves)
            panel.set_title(as_text(curves.name), fontsize="medium")
        figure.supylabel(as_text(name), fontsize="medium")
        _shared_legend(figure, axes)
    else:
        if effects is None:
            figure, ax = canvas(ax, (7.0, 4.0))
        else:
            figure, ax, below = _with_lower_panel(ax)
        colors = [None] if len(panels) == 1 else [EXACT, GUIDE]
        for color, curves in zip(colors, panels):
            _draw_curves(ax, curves, color)
        ax.set_ylabel(as_text(name))
        ax.legend(fontsize="small", frameon=False, ncols=3, loc="lower left", bbox_to_anchor=(0, 1))
    if effects is not None and below is not None:
        below.axhline(0, color=GUIDE, linewidth=0.7)
        below.plot(effects.band.dates, effects.band.centre, color=EXACT)
        _draw_band(below, *effects.band, "")
        below.set_ylabel(effects.label)
        tidy_dates(below, effects.band.dates)
        _mark_dates(below, effects.starts)
    return figure


def _shared_legend(figure: "Figure", axes: "Sequence[Axes]") -> None:
    handles = {
        label: handle for ax in axes for handle, label in zip(*ax.get_legend_handles_labels())
    }
    figure.legend(
        handles.values(),
        handles,
        loc="outside upper center",
        ncols=4,
        frameon=False,
        fontsize="small",
    )


def forecast(panels: Sequence[Forecast], name: str, label: str, ax: "Axes | None") -> "Figure":
    """One panel for each unit."""
    panels = for_axis(ax, panels)
    if len(panels) == 1:
        figure, ax = canvas(ax, (7.0, 4.0))
        axes = [ax]
    elif ax is not None or len(panels) > MOST_PANELS:
        raise ValueError(
            f"A panel's forecasts take a new figure, for at most {MOST_PANELS} units. Leave out "
            "ax=, or plot rows of get_forecast().summary_frame()."
        )
    else:
        figure, axes, _ = _small_panels(len(panels))
    for panel, (unit, data, band) in zip(axes, panels):
        _draw_data(panel, data)
        panel.plot(band.dates, band.centre, ".-", color=EXACT, label="forecast")
        _draw_band(panel, *band, label)
        panel.set_title(as_text(unit), fontsize="medium")
    if len(panels) == 1:
        axes[0].set_ylabel(as_text(name))
        axes[0].legend(fontsize="small", frameon=False)
    else:
        figure.supylabel(as_text(name), fontsize="medium")
        _shared_legend(figure, axes)
    return figure


def counterfactual(
    curves: Comparison, labels: Sequence[str], band_label: str, figure: "Figure | None"
) -> "Figure":
    """Three panels: the data against the counterfactual, the effect, and the cumulative effect."""
    if figure is None:
        figure = pyplot().figure(figsize=(7, 7.5), layout="constrained")
    top, middle, bottom = axes = figure.subplots(3, sharex=True, height_ratios=[3, 2, 2])
    # A long history would leave the treated rows a sliver.
    n_later = int((curves.data.dates >= curves.effect.dates[0]).sum())
    first = curves.data.dates[-max(_SHOWN_PER_TREATED_ROW * n_later, _LEAST_SHOWN) :][0]
    data, fitted, misses = (
        Series(*(part[series.dates >= first] for part in series))
        for series in (curves.data, curves.fitted, curves.misses)
    )
    top.plot(*data, color="black", linewidth=1.1, label="observed")
    top.plot(*fitted, color=EXACT, linewidth=1)
    middle.plot(*misses, color=GUIDE, linewidth=0.8)
    bands = curves.counterfactual, curves.effect, curves.cumulative
    for ax, band, label in zip(axes, bands, labels):
        if ax is not top:
            ax.axhline(0, color="black", linewidth=0.6)
        style = {
            "linestyle": "--" if ax is top else "-",
            "marker": "o" if len(band.dates) == 1 else "",
        }
        ax.plot(
            band.dates, band.centre, color=EXACT, linewidth=1.3, label="counterfactual", **style
        )
        _draw_band(ax, *band, band_label)
        _mark_dates(ax, [band.dates[0], *([] if curves.until is None else [curves.until])])
        ax.set_ylabel(as_text(label))
        plain_numbers(ax)
        ax.spines[["top", "right"]].set_visible(False)
    if curves.until is not None:
        place = {"xycoords": ("data", "axes fraction"), "textcoords": "offset points"}
        middle.annotate("until", (curves.until, 1), (3, -9), fontsize="small", **place)
    tidy_dates(bottom, curves.data.dates)
    top.legend(fontsize="small", frameon=False, ncols=3, loc="lower left", bbox_to_anchor=(0, 1))
    figure.align_ylabels(axes)
    return figure


def placebos(
    labels: Sequence[str], table: Array, true: Array, title: str, ax: "Axes | None"
) -> "Figure":
    """Each row of ``table``, and ``true``, holds an estimate and the ends of its set."""
    figure, ax = canvas(ax, (6.4, min(1.6 + 0.17 * len(labels), 10)))
    rows = np.vstack([true, table])
    limits = window(rows.ravel().tolist(), 0.05)
    colors = ["black", *np.where((table[:, 1] > 0) | (table[:, 2] < 0), ASYMPTOTIC, EXACT)]
    heights = np.arange(len(rows))
    ax.axvline(0, color=GUIDE, linewidth=0.7, linestyle=":")
    lows, highs = rows[:, 1:].clip(*limits).T
    ax.hlines(heights, lows, highs, colors=colors, linewidth=1.4)
    ax.scatter(rows[:, 0], heights, s=12, c=colors, zorder=3)
    step = 1 + len(labels) // _MOST_LABELS
    ax.set_yticks(
        heights[::step], [*map(as_text, ["the true one", *labels])][::step], fontsize="small"
    )
    ax.set(xlim=limits, ylim=(len(rows), -1), xlabel="mean effect", title=title)
    return figure


def event_study(
    band: Band, label: str, title: str, pools_first: bool, ax: "Axes | None"
) -> "Figure":
    """``band`` has the periods since the start. The last holds all beyond it too."""
    figure, ax = canvas(ax)
    limits = window([*band.centre, *band.low, *band.high], 0.06)
    colors = np.where(band.dates < 0, GUIDE, EXACT).tolist()
    ax.axhline(0, color="black", linewidth=0.6)
    _mark_dates(ax, [-0.5])
    ax.vlines(band.dates, band.low.clip(*limits), band.high.clip(*limits), colors=colors)
    ax.scatter(band.dates, band.centre, s=22, c=colors, zorder=3)
    ticks = list(map(str, band.dates))
    ticks[0], ticks[-1] = "\u2264" * pools_first + ticks[0], f"\u2265{ticks[-1]}"
    ax.set_xticks(band.dates, ticks)
    ax.set(xlabel="periods since the start", ylabel=label, ylim=limits, title=title)
    return figure


def broken_fit(
    data: Series, mean: Series, spans: Array, name: str, title: str, label: str, ax: "Axes | None"
) -> "Figure":
    """``spans`` (dates, 2) has the ends of each period in the set of dates."""
    data, mean, spans = for_axis(ax, (data, mean, spans))
    figure, ax = canvas(ax, (7.0, 4.0))
    _draw_data(ax, data)
    ax.plot(*mean, color=EXACT, linewidth=1.5, label="fitted mean")
    for number, (first, last) in enumerate(spans):
        ax.axvspan(
            first, last, color=ASYMPTOTIC, alpha=0.2, linewidth=0, label="_" if number else label
        )
    ax.set(ylabel=as_text(name), title=as_text(title))
    ax.legend(fontsize="small", frameon=False)
    return figure


def impulse_responses(table: Array, unit: str, label: str, ax: "Axes | None") -> "Figure":
    """``table`` has the response and the ends of its band, a row a horizon."""
    figure, ax = canvas(ax)
    horizons = np.arange(len(table))
    ax.plot(horizons, table[:, 0], ".-", color=EXACT, label="estimate")
    ax.axhline(0, color=GUIDE, linewidth=0.7)
    _draw_band(ax, horizons, table[:, 0], table[:, 1], table[:, 2], label)
    ax.set(xlabel=f"{unit}s after a shock of size one", ylabel="response")
    tidy_dates(ax, horizons)
    ax.legend(fontsize="small", frameon=False)
    return figure
