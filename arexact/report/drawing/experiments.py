"""The figures of an experiment: its plan, and its repeated looks."""

from typing import TYPE_CHECKING

import pandas as pd

from arexact.kernel.linalg import Array
from arexact.report.drawing.axes import (
    ASYMPTOTIC,
    EXACT,
    as_text,
    canvas,
    plain_numbers,
    pyplot,
    tidy_dates,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plan(table: pd.DataFrame, ax: "Axes | None") -> "Figure":
    """The detectable effect against the experiment's rows, a line for each choice of units."""
    figure, ax = canvas(ax)
    is_percent = "detectable_percent" in table
    for treated, rows in table.groupby(level="treated", sort=False):
        effects = (
            rows["detectable_percent" if is_percent else "detectable"]
            .droplevel("treated")
            .sort_index()
        )
        label = treated if isinstance(treated, str) else f"{treated} at random"
        ax.plot(effects.index, effects.to_numpy(), "o-", label=as_text(label))
    power = f", with {100 * table.attrs['power']:g}% power" if "power" in table.attrs else ""
    ax.set_xticks(table.index.unique("rows"))
    ax.set(
        xlabel="rows in the experiment",
        ylabel=f"detectable effect{', %' * is_percent}{power}",
        ylim=0,
    )
    ax.legend(title="treated units", fontsize="small", frameon=False)
    plain_numbers(ax)
    return figure


def looks(dates: Array, table: pd.DataFrame, effect_name: str, figure: "Figure | None") -> "Figure":
    """Two panels: the running mean effect, and its score against the threshold."""
    figure = figure or pyplot().figure(figsize=(7, 5), layout="constrained")
    top, bottom = axes = figure.subplots(2, sharex=True)
    top.axhline(0, color="black", linewidth=0.6)
    top.plot(dates, table["effect"].to_numpy(), ".-", color=EXACT)
    top.set_ylabel(as_text(effect_name))
    bottom.plot(dates, table["score"].to_numpy(), ".-", color=EXACT, label="score")
    bottom.plot(
        dates, table["threshold"].to_numpy(), "_--", color="black", linewidth=0.9, label="threshold"
    )
    if table["alarm"].any():
        bottom.axvline(dates[table["alarm"].argmax()], color=ASYMPTOTIC, label="alarm")
    bottom.set(ylabel="score", ylim=0)
    bottom.legend(fontsize="small", frameon=False)
    for ax in axes:
        plain_numbers(ax)
    tidy_dates(bottom, dates)
    return figure
