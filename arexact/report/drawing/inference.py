"""Plots of sets, p-values, regions, power and residuals."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import stats

from arexact.kernel.linalg import Array
from arexact.report.drawing.axes import (
    ASYMPTOTIC,
    EXACT,
    GUIDE,
    as_text,
    canvas,
    pyplot,
    tidy_dates,
    window,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Intervals = Sequence[tuple[float, float]]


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
        ax = canvas(ax, (6.4, 1.0 + 0.5 * len(rows)))[1]
    if ax is None:
        size = (6.4, 1.0 + 0.8 * len(rows))
        figure, grid = pyplot().subplots(
            len(rows), figsize=size, layout="constrained", squeeze=False
        )
        panels = [(axes, [row]) for axes, row in zip(grid[:, 0], rows)]
    else:
        figure = canvas(ax)[0]
        panels = [(ax, list(rows))]
    for axes, shown in panels:
        ends = [
            end for row in shown for piece in (*row.intervals, *row.asymptotic) for end in piece
        ]
        limits = window([*ends, *(row.estimate for row in shown)], 0.1)
        # Zero is brought into view unless that would squeeze the sets to nothing.
        if min(map(abs, limits)) < 4 * (limits[1] - limits[0]):
            limits = window([*limits, 0.0], 0.03)
        axes.axvline(0, color=GUIDE, linewidth=0.7, linestyle=":")
        for height, row in enumerate(shown):
            shift = 0.17 * bool(row.asymptotic)
            _draw_pieces(axes, row.intervals, height - shift, limits, EXACT)
            _draw_pieces(axes, row.asymptotic, height + shift, limits, ASYMPTOTIC)
            axes.vlines(row.estimate, height - 0.35, height + 0.35, color="black", linewidth=1)
            if not row.intervals:
                axes.text(row.estimate, height - shift, " empty set", color=EXACT, va="center")
        labels = [f"{as_text(row.name)}\n{row.guarantee}".strip() for row in shown]
        axes.set_yticks(range(len(shown)), labels)
        axes.set(xlim=limits, ylim=(len(shown) - 0.5, -0.5))
    first = panels[0][0]
    last = panels[-1][0]
    first.set_title(as_text(title))
    if rows[0].asymptotic:
        for color, label in ((EXACT, "arexact set"), (ASYMPTOTIC, "Wald interval (asymptotic)")):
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
    figure, ax = canvas(ax)
    ax.plot(values, pvalues, color=EXACT, label="p-value")
    ax.axhline(alpha, color=GUIDE, linestyle="--", linewidth=1, label=f"alpha = {alpha:g}")
    unbounded = ", unbounded" if np.isinf(np.ravel(intervals)).any() else ""
    label = f"{100 * (1 - alpha):g}% set ({guarantee}{unbounded})"
    for number, piece in enumerate(intervals):
        low, high = np.clip(piece, values[0], values[-1])
        ax.axvspan(low, high, color=EXACT, alpha=0.15, linewidth=0, label=None if number else label)
        for end, edge, arrow in zip(piece, (low, high), "<>"):
            if np.isinf(end):
                ax.plot(edge, 0.5, arrow, color=EXACT, markersize=10, clip_on=False)
    ax.set(xlabel=as_text(name), ylabel="p-value", xlim=values[[0, -1]], ylim=(0, 1.03))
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
    figure, ax = canvas(ax, (6.0, 5.0))
    (outline,) = ax.fill(*triangle.T, fill=False, color=GUIDE, label="stationarity triangle")
    if not np.isnan(hulls).any():
        cut = np.clip(
            hulls, np.minimum(estimate, 0)[:, None] - 6, np.maximum(estimate, 0)[:, None] + 6
        )
        nodes = 70 if clip else 130
        x, y = np.meshgrid(*(np.linspace(*window(ends, 0.03), nodes) for ends in cut))
        heights = margins(np.column_stack([x.ravel(), y.ravel()])).reshape(x.shape)
        filled = ax.contourf(x, y, heights, levels=[0, np.inf], colors=[EXACT], alpha=0.45)
        filled.sticky_edges.x[:] = filled.sticky_edges.y[:] = []
        if clip:
            filled.set_clip_path(outline)
        title += "" if np.array_equal(cut, hulls) else ", continues past the frame"
    else:
        title += ": empty"
    ax.plot(*estimate, "+", color="black", markersize=9, label="estimate")
    ax.set(xlabel=as_text(labels[0]), ylabel=as_text(labels[1]), title=title)
    ax.legend(fontsize="small", loc="upper left")
    return figure


def power_curves(
    true: Array, curves: dict[str, Array], null: float, alpha: float, ax: "Axes | None"
) -> "Figure":
    figure, ax = canvas(ax)
    for (label, power), style in zip(curves.items(), ("-", "--", "-.", ":")):
        ax.plot(true, power, style, label=label)
    ax.axhline(alpha, color=GUIDE, linewidth=0.7)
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
        figure = pyplot().figure(figsize=size or (9, 6.5), layout="constrained")
    series, histogram, quantiles, correlogram = figure.subplots(2, 2).ravel()
    series.plot(times, residuals, ".-", color=EXACT, linewidth=1, markersize=2)
    tidy_dates(series, times)
    residuals = residuals[np.isfinite(residuals)]
    series.axhline(0, color=GUIDE, linewidth=0.7)
    series.set_title("Standardised residuals")
    grid = np.linspace(*window([-3, 3, residuals.min(), residuals.max()], 0.03), 200)
    histogram.hist(residuals, bins="sturges", density=True, color=EXACT, alpha=0.5)
    histogram.plot(grid, stats.norm.pdf(grid), color=ASYMPTOTIC)
    histogram.set_title("Histogram and standard normal density")
    quantiles.plot(*stats.probplot(residuals, fit=False), "o", color=EXACT, markersize=3)
    quantiles.axline((0, 0), slope=1, color=ASYMPTOTIC, linewidth=1)
    quantiles.set(title="Normal Q-Q", xlabel="normal quantile", ylabel="residual quantile")
    lags = np.arange(1, len(correlations) + 1)
    band = 1.96 / np.sqrt(len(residuals))
    correlogram.axhspan(-band, band, color=GUIDE, alpha=0.2, linewidth=0)
    correlogram.bar(lags, correlations, width=0.3, color=EXACT)
    correlogram.axhline(0, color=GUIDE, linewidth=0.7)
    correlogram.locator_params(axis="x", integer=True)
    correlogram.set(title="Correlogram (asymptotic 95% band)", xlabel="lag")
    return figure
