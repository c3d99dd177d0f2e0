"""Drawing. Each function takes numbers, and matplotlib is imported only when one is called."""

from collections.abc import Callable, Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from scipy import stats

from arexact.kernel.linalg import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__: list[str] = []

Drawn = TypeVar("Drawn")
Intervals = Sequence[tuple[float, float]]

_EXACT, _ASYMPTOTIC, _GUIDE = "#0072b2", "#d55e00", "#666666"
_LEVEL = "#009e73"
# Small panels stay legible up to this many, in this many columns.
MOST_PANELS = 24
_MOST_COLUMNS = 4
_MOST_LABELS = 60
# Lines between more data than this merge into a solid band.
_MOST_JOINED = 250


def _pyplot() -> ModuleType:
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            'Plots need matplotlib. Install the "plot" extra, arexact[plot], or matplotlib itself.'
        ) from error
    return plt


def _canvas(ax: "Axes | None", size: tuple[float, float] = (6.4, 4.2)) -> "tuple[Figure, Axes]":
    if ax is None:
        return _pyplot().subplots(figsize=size, layout="constrained")
    figure: Any = ax.figure
    return figure, ax


def _text(label: str) -> str:
    """Keep matplotlib from reading a user's dollar signs as mathematics."""
    return label.replace("$", r"\$")


def window(values: Sequence[float], margin: float = 0.25) -> tuple[float, float]:
    """A range around the finite values."""
    finite = [value for value in values if np.isfinite(value)] or [0.0]
    room = margin * (max(finite) - min(finite)) or max(abs(finite[0]) / 10, 0.1)
    return min(finite) - room, max(finite) + room


class IntervalRow(NamedTuple):
    name: str
    estimate: float
    intervals: Intervals
    asymptotic: Intervals = ()
    guarantee: str = ""


def interval_rows(
    rows: Sequence[IntervalRow], title: str, ax: "Axes | None", *, together: bool = False
) -> "Figure":
    """One line for each row. A new figure gives each its own scale, unless ``together``."""
    if together:
        ax = _canvas(ax, (6.4, 1.0 + 0.5 * len(rows)))[1]
    if ax is None:
        size = (6.4, 1.0 + 0.8 * len(rows))
        figure, grid = _pyplot().subplots(
            len(rows), figsize=size, layout="constrained", squeeze=False
        )
        panels = [(axes, [row]) for axes, row in zip(grid[:, 0], rows)]
    else:
        figure = _canvas(ax)[0]
        panels = [(ax, list(rows))]
    for axes, shown in panels:
        ends = [
            end for row in shown for piece in (*row.intervals, *row.asymptotic) for end in piece
        ]
        limits = window([*ends, *(row.estimate for row in shown)], 0.1)
        # Zero is brought into view unless that would squeeze the sets to nothing.
        if min(map(abs, limits)) < 4 * (limits[1] - limits[0]):
            limits = window([*limits, 0.0], 0.03)
        axes.axvline(0, color=_GUIDE, linewidth=0.7, linestyle=":")
        for height, row in enumerate(shown):
            shift = 0.17 * bool(row.asymptotic)
            _draw_pieces(axes, row.intervals, height - shift, limits, _EXACT)
            _draw_pieces(axes, row.asymptotic, height + shift, limits, _ASYMPTOTIC)
            axes.vlines(row.estimate, height - 0.35, height + 0.35, color="black", linewidth=1)
            if not row.intervals:
                axes.text(row.estimate, height - shift, " empty set", color=_EXACT, va="center")
        labels = [f"{_text(row.name)}\n{row.guarantee}".strip() for row in shown]
        axes.set_yticks(range(len(shown)), labels)
        axes.set(xlim=limits, ylim=(len(shown) - 0.5, -0.5))
    first = panels[0][0]
    last = panels[-1][0]
    first.set_title(_text(title))
    if rows[0].asymptotic:
        for color, label in ((_EXACT, "arexact set"), (_ASYMPTOTIC, "Wald interval (asymptotic)")):
            last.plot([], [], color=color, linewidth=3, label=label)
        if ax is None:
            figure.legend(loc="outside lower center", ncols=2, frameon=False)
        else:
            last.legend()
    return figure


def _draw_pieces(
    ax: "Axes", intervals: Intervals, height: float, limits: tuple[float, float], color: str
) -> None:
    inset = (limits[1] - limits[0]) / 50
    for piece in intervals:
        ends = np.clip(piece, limits[0] + inset, limits[1] - inset)
        ax.plot(ends, [height] * 2, color=color, linewidth=3, solid_capstyle="butt")
        for end, shown, arrow in zip(piece, ends, "<>"):
            ax.plot(shown, height, arrow if np.isinf(end) else "|", color=color, markersize=8)


def pvalue_curve(
    values: Array,
    pvalues: Array,
    intervals: Intervals,
    alpha: float,
    name: str,
    guarantee: str,
    ax: "Axes | None",
) -> "Figure":
    figure, ax = _canvas(ax)
    ax.plot(values, pvalues, color=_EXACT, label="p-value")
    ax.axhline(alpha, color=_GUIDE, linestyle="--", linewidth=1, label=f"alpha = {alpha:g}")
    unbounded = ", unbounded" if np.isinf(np.ravel(intervals)).any() else ""
    label = f"{100 * (1 - alpha):g}% set ({guarantee}{unbounded})"
    for number, piece in enumerate(intervals):
        low, high = np.clip(piece, values[0], values[-1])
        ax.axvspan(
            low, high, color=_EXACT, alpha=0.15, linewidth=0, label=None if number else label
        )
        for end, edge, arrow in zip(piece, (low, high), "<>"):
            if np.isinf(end):
                ax.plot(edge, 0.5, arrow, color=_EXACT, markersize=10, clip_on=False)
    ax.set(xlabel=_text(name), ylabel="p-value", xlim=values[[0, -1]], ylim=(0, 1.03))
    ax.legend(fontsize="small")
    return figure


def region(
    margins: Callable[[Array], Array],
    hulls: Intervals,
    triangle: Array,
    estimate: Array,
    labels: Sequence[str],
    title: str,
    ax: "Axes | None",
    *,
    clip: bool,
) -> "Figure":
    """Fill where ``margins`` is positive; ``clip`` keeps the fill inside the triangle."""
    figure, ax = _canvas(ax, (6.0, 5.0))
    (outline,) = ax.fill(*triangle.T, fill=False, color=_GUIDE, label="stationarity triangle")
    if not np.isnan(hulls).any():
        cut = np.clip(
            hulls, np.minimum(estimate, 0)[:, None] - 6, np.maximum(estimate, 0)[:, None] + 6
        )
        nodes = 70 if clip else 130
        x, y = np.meshgrid(*(np.linspace(*window(ends, 0.03), nodes) for ends in cut))
        heights = margins(np.column_stack([x.ravel(), y.ravel()])).reshape(x.shape)
        filled = ax.contourf(x, y, heights, levels=[0, np.inf], colors=[_EXACT], alpha=0.45)
        filled.sticky_edges.x[:] = filled.sticky_edges.y[:] = []
        if clip:
            filled.set_clip_path(outline)
        title += "" if np.array_equal(cut, hulls) else ", continues past the frame"
    else:
        title += ": empty"
    ax.plot(*estimate, "+", color="black", markersize=9, label="estimate")
    ax.set(xlabel=_text(labels[0]), ylabel=_text(labels[1]), title=title)
    ax.legend(fontsize="small", loc="upper left")
    return figure


def power_curves(
    true: Array, curves: dict[str, Array], null: float, alpha: float, ax: "Axes | None"
) -> "Figure":
    figure, ax = _canvas(ax)
    for (label, power), style in zip(curves.items(), ("-", "--", "-.", ":")):
        ax.plot(true, power, style, label=label)
    ax.axhline(alpha, color=_GUIDE, linewidth=0.7)
    ax.set(xlabel="true AR coefficient", ylabel="power", ylim=(0, 1.03))
    ax.set_title(f"Power of {100 * alpha:g}% tests that the AR coefficient is {null:g}")
    ax.legend()
    return figure


def diagnostics(
    times: Array,
    residuals: Array,
    correlations: Array,
    figure: "Figure | None",
    size: tuple[float, float] | None,
) -> "Figure":
    """Standardised residuals over time, their histogram, a Q-Q plot and their correlogram."""
    if figure is None:
        figure = _pyplot().figure(figsize=size or (9, 6.5), layout="constrained")
    series, histogram, quantiles, correlogram = figure.subplots(2, 2).ravel()
    series.plot(times, residuals, ".-", color=_EXACT, linewidth=1, markersize=2)
    _tidy_dates(series, times)
    residuals = residuals[np.isfinite(residuals)]
    series.axhline(0, color=_GUIDE, linewidth=0.7)
    series.set_title("Standardised residuals")
    grid = np.linspace(*window([-3, 3, residuals.min(), residuals.max()], 0.03), 200)
    histogram.hist(residuals, bins="sturges", density=True, color=_EXACT, alpha=0.5)
    histogram.plot(grid, stats.norm.pdf(grid), color=_ASYMPTOTIC)
    histogram.set_title("Histogram and standard normal density")
    quantiles.plot(*stats.probplot(residuals, fit=False), "o", color=_EXACT, markersize=3)
    quantiles.axline((0, 0), slope=1, color=_ASYMPTOTIC, linewidth=1)
    quantiles.set(title="Normal Q-Q", xlabel="normal quantile", ylabel="residual quantile")
    lags = np.arange(1, len(correlations) + 1)
    band = 1.96 / np.sqrt(len(residuals))
    correlogram.axhspan(-band, band, color=_GUIDE, alpha=0.2, linewidth=0)
    correlogram.bar(lags, correlations, width=0.3, color=_EXACT)
    correlogram.axhline(0, color=_GUIDE, linewidth=0.7)
    correlogram.locator_params(axis="x", integer=True)
    correlogram.set(title="Correlogram (asymptotic 95% band)", xlabel="lag")
    return figure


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


def _for_axis(ax: "Axes | None", value: Drawn) -> Drawn:
    """On an axis that pandas drew, all the dates inside ``value`` become its numbers of periods."""
    freq = getattr(ax, "freq", None)
    converted: Drawn = value if freq is None else _as_periods(value, freq)
    return converted


def _as_periods(value: Any, freq: Any) -> Any:
    if isinstance(value, tuple | list):
        parts = [_as_periods(part, freq) for part in value]
        return parts if type(value) in (tuple, list) else type(value)(*parts)
    if np.size(value) and isinstance(np.ravel(value)[0], np.datetime64 | pd.Timestamp):
        dates = pd.DatetimeIndex(np.ravel(value)).tz_localize(None)
        return dates.to_period(freq).asi8.reshape(np.shape(value))[()]
    return value


def _tidy_dates(ax: "Axes", dates: Array) -> None:
    if type(ax.xaxis.get_major_formatter()).__module__.startswith("pandas."):
        return  # an axis that pandas drew counts its own periods, and has ticks for them
    if dates.dtype.kind in "MO":
        from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

        zone = getattr(dates[0], "tzinfo", None)
        locator = AutoDateLocator(zone, maxticks=9)
        ax.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator, zone))
    elif dates.dtype.kind in "iu":
        ax.locator_params(axis="x", integer=True)


def _draw_data(ax: "Axes", data: Series, color: str = _GUIDE, label: str = "data") -> None:
    if len(data.dates) > _MOST_JOINED:
        lines = ax.plot(*data, ".", color=color, markersize=3.5, markeredgewidth=0, alpha=0.7)
    else:
        lines = ax.plot(*data, ".-", color=color, linewidth=0.6, markersize=3)
    lines[0].set_label(label)
    _tidy_dates(ax, data.dates)


def _draw_band(ax: "Axes", x: Array, centre: Array, low: Array, high: Array, label: str) -> None:
    """An unbounded end runs to the frame, where an arrow marks it."""
    limits = window([*centre, *low, *high, *(ax.get_ylim() if ax.lines else [])], 0.06)
    shown = np.clip([low, high], *limits)
    if len(x) == 1:
        ax.vlines(x, *shown, color=_EXACT, alpha=0.3, linewidth=6, label=label)
    else:
        ax.fill_between(x, *shown, color=_EXACT, alpha=0.2, linewidth=0, label=label)
    for ends, edge, arrow in zip((low, high), shown, "v^"):
        if np.isinf(ends).any():
            ax.plot(x[np.isinf(ends)], edge[np.isinf(ends)], arrow, color=_EXACT, clip_on=False)
            ax.set_ylim(limits)


def _small_panels(count: int, extra_rows: int = 0) -> "tuple[Figure, list[Axes], Any]":
    """A new figure with a panel for each unit, and the grid whose last rows are still free."""
    columns = min(int(np.ceil(np.sqrt(count))), _MOST_COLUMNS)
    rows = -(-count // columns)
    size = (max(7.0, 2.4 * columns), 0.8 + 1.7 * (rows + extra_rows))
    figure = _pyplot().figure(figsize=size, layout="constrained")
    grid = figure.add_gridspec(rows + extra_rows, columns)
    panels = [figure.add_subplot(grid[divmod(number, columns)]) for number in range(count)]
    for panel in panels:
        panel.tick_params(labelsize="small")
    return figure, panels, grid


def _with_lower_panel(ax: "Axes | None") -> "tuple[Figure, Axes, Axes]":
    if ax is None:
        figure, (above, below) = _pyplot().subplots(
            2, sharex=True, figsize=(7, 5.6), height_ratios=[2, 1], layout="constrained"
        )
        return figure, above, below
    figure = _canvas(ax)[0]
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
    _draw_data(ax, curves.data, color or _GUIDE, _text(curves.name) if color else "data")
    lines = ax.plot(*curves.mean, color=color or _EXACT, linewidth=1.5)
    lines[0].set_label("_" if color else curves.mean_label)
    if curves.level is not None:
        lines = ax.plot(*curves.level, color=color or _LEVEL, linewidth=1.2, linestyle="-.")
        lines[0].set_label("_" if color else "with the smoothed level")
    if curves.counterfactual is not None:
        ax.plot(*curves.counterfactual, "--", color=_ASYMPTOTIC, label="without the intervention")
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
    panels = _for_axis(ax, panels)
    effects = _for_axis(ax, effects)
    if apart:
        figure, axes, grid = _small_panels(len(panels), effects is not None)
        below = None if effects is None else figure.add_subplot(grid[-1, :])
        for panel, curves in zip(axes, panels):
            _draw_curves(panel, curves)
            panel.set_title(_text(curves.name), fontsize="medium")
        figure.supylabel(_text(name), fontsize="medium")
        _shared_legend(figure, axes)
    else:
        if effects is None:
            figure, ax = _canvas(ax, (7.0, 4.0))
        else:
            figure, ax, below = _with_lower_panel(ax)
        colors = [None] if len(panels) == 1 else [_EXACT, _GUIDE]
        for color, curves in zip(colors, panels):
            _draw_curves(ax, curves, color)
        ax.set_ylabel(_text(name))
        ax.legend(fontsize="small", frameon=False, ncols=3, loc="lower left", bbox_to_anchor=(0, 1))
    if effects is not None and below is not None:
        below.axhline(0, color=_GUIDE, linewidth=0.7)
        below.plot(effects.band.dates, effects.band.centre, color=_EXACT)
        _draw_band(below, *effects.band, "")
        below.set_ylabel(effects.label)
        _tidy_dates(below, effects.band.dates)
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
    panels = _for_axis(ax, panels)
    if len(panels) == 1:
        figure, ax = _canvas(ax, (7.0, 4.0))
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
        panel.plot(band.dates, band.centre, ".-", color=_EXACT, label="forecast")
        _draw_band(panel, *band, label)
        panel.set_title(_text(unit), fontsize="medium")
    if len(panels) == 1:
        axes[0].set_ylabel(_text(name))
        axes[0].legend(fontsize="small", frameon=False)
    else:
        figure.supylabel(_text(name), fontsize="medium")
        _shared_legend(figure, axes)
    return figure


def counterfactual(
    curves: Comparison, labels: Sequence[str], band_label: str, figure: "Figure | None"
) -> "Figure":
    """Three panels: the data against the counterfactual, the effect, and the cumulative effect."""
    if figure is None:
        figure = _pyplot().figure(figsize=(7, 7.5), layout="constrained")
    top, middle, bottom = axes = figure.subplots(3, sharex=True, height_ratios=[3, 2, 2])
    top.plot(*curves.data, color="black", linewidth=1.1, label="observed")
    top.plot(*curves.fitted, color=_EXACT, linewidth=1)
    middle.plot(*curves.misses, color=_GUIDE, linewidth=0.8)
    bands = curves.counterfactual, curves.effect, curves.cumulative
    for ax, band, label in zip(axes, bands, labels):
        if ax is not top:
            ax.axhline(0, color="black", linewidth=0.6)
        style = {
            "linestyle": "--" if ax is top else "-",
            "marker": "o" if len(band.dates) == 1 else "",
        }
        ax.plot(
            band.dates, band.centre, color=_EXACT, linewidth=1.3, label="counterfactual", **style
        )
        _draw_band(ax, *band, band_label)
        _mark_dates(ax, [band.dates[0]])
        ax.set_ylabel(_text(label))
        ax.spines[["top", "right"]].set_visible(False)
    _tidy_dates(bottom, curves.data.dates)
    top.legend(fontsize="small", frameon=False, ncols=3, loc="lower left", bbox_to_anchor=(0, 1))
    figure.align_ylabels(axes)
    return figure


def placebos(
    labels: Sequence[str], table: Array, true: Array, title: str, ax: "Axes | None"
) -> "Figure":
    """Each row of ``table``, and ``true``, holds an estimate and the ends of its set."""
    figure, ax = _canvas(ax, (6.4, min(1.6 + 0.17 * len(labels), 10)))
    rows = np.vstack([true, table])
    limits = window(rows.ravel().tolist(), 0.05)
    colors = ["black", *np.where((table[:, 1] > 0) | (table[:, 2] < 0), _ASYMPTOTIC, _EXACT)]
    heights = np.arange(len(rows))
    ax.axvline(0, color=_GUIDE, linewidth=0.7, linestyle=":")
    lows, highs = rows[:, 1:].clip(*limits).T
    ax.hlines(heights, lows, highs, colors=colors, linewidth=1.4)
    ax.scatter(rows[:, 0], heights, s=12, c=colors, zorder=3)
    step = 1 + len(labels) // _MOST_LABELS
    ax.set_yticks(
        heights[::step], [*map(_text, ["the true one", *labels])][::step], fontsize="small"
    )
    ax.set(xlim=limits, ylim=(len(rows), -1), xlabel="mean effect", title=title)
    return figure


def event_study(band: Band, label: str, title: str, ax: "Axes | None") -> "Figure":
    """``band`` has the periods since the start. The first and the last hold all beyond them."""
    figure, ax = _canvas(ax)
    limits = window([*band.centre, *band.low, *band.high], 0.06)
    colors = np.where(band.dates < 0, _GUIDE, _EXACT).tolist()
    ax.axhline(0, color="black", linewidth=0.6)
    _mark_dates(ax, [-0.5])
    ax.vlines(band.dates, band.low.clip(*limits), band.high.clip(*limits), colors=colors)
    ax.scatter(band.dates, band.centre, s=22, c=colors, zorder=3)
    ticks = list(map(str, band.dates))
    ticks[0], ticks[-1] = f"\u2264{ticks[0]}", f"\u2265{ticks[-1]}"
    ax.set_xticks(band.dates, ticks)
    ax.set(xlabel="periods since the start", ylabel=label, ylim=limits, title=title)
    return figure


def broken_fit(
    data: Series, mean: Series, spans: Array, name: str, title: str, label: str, ax: "Axes | None"
) -> "Figure":
    """``spans`` (dates, 2) has the ends of each period in the set of dates."""
    data, mean, spans = _for_axis(ax, (data, mean, spans))
    figure, ax = _canvas(ax, (7.0, 4.0))
    _draw_data(ax, data)
    ax.plot(*mean, color=_EXACT, linewidth=1.5, label="fitted mean")
    for number, (first, last) in enumerate(spans):
        ax.axvspan(
            first, last, color=_ASYMPTOTIC, alpha=0.2, linewidth=0, label="_" if number else label
        )
    ax.set(ylabel=_text(name), title=_text(title))
    ax.legend(fontsize="small", frameon=False)
    return figure


def impulse_responses(table: Array, unit: str, label: str, ax: "Axes | None") -> "Figure":
    """``table`` has the response and the ends of its band, a row a horizon."""
    figure, ax = _canvas(ax)
    horizons = np.arange(len(table))
    ax.plot(horizons, table[:, 0], ".-", color=_EXACT, label="estimate")
    ax.axhline(0, color=_GUIDE, linewidth=0.7)
    _draw_band(ax, horizons, table[:, 0], table[:, 1], table[:, 2], label)
    ax.set(xlabel=f"{unit}s after a shock of size one", ylabel="response")
    _tidy_dates(ax, horizons)
    ax.legend(fontsize="small", frameon=False)
    return figure
