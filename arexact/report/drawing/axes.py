"""What all the plots share: colours, a figure to draw on, text, and axes of dates."""

from collections.abc import Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from arexact.kernel.linalg import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Drawn = TypeVar("Drawn")

EXACT = "#0072b2"
ASYMPTOTIC = "#d55e00"
GUIDE = "#666666"


def pyplot() -> ModuleType:
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            'Plots need matplotlib. Install the "plot" extra, arexact[plot], or matplotlib itself.'
        ) from error
    return plt


def canvas(ax: "Axes | None", size: tuple[float, float] = (6.4, 4.2)) -> "tuple[Figure, Axes]":
    if ax is None:
        return pyplot().subplots(figsize=size, layout="constrained")
    figure: Any = ax.figure
    return figure, ax


def as_text(label: str) -> str:
    """Keep matplotlib from reading a user's dollar signs as mathematics."""
    return label.replace("$", r"\$")


def window(values: Sequence[float], margin: float = 0.25) -> tuple[float, float]:
    """A range around the finite values."""
    finite = [value for value in values if np.isfinite(value)] or [0.0]
    room = margin * (max(finite) - min(finite)) or max(abs(finite[0]) / 10, 0.1)
    return min(finite) - room, max(finite) + room


def for_axis(ax: "Axes | None", value: Drawn) -> Drawn:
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


def tidy_dates(ax: "Axes", dates: Array) -> None:
    if type(ax.xaxis.get_major_formatter()).__module__.startswith("pandas."):
        return  # an axis that pandas drew counts its own periods, and has ticks for them
    if dates.dtype.kind in "MO":
        from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

        zone = getattr(dates[0], "tzinfo", None)
        locator = AutoDateLocator(zone, maxticks=9)
        ax.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator, zone))
    elif dates.dtype.kind in "iu":
        ax.locator_params(axis="x", integer=True)


def plain_numbers(ax: "Axes") -> None:
    """Write the numbers of the vertical axis in full, and not as multiples of a power of ten."""
    ax.yaxis.set_major_formatter(
        lambda value, _: (
            f"{value + 0.0:,.10g}".replace("-", "\u2212")
            if abs(value) > 1e-12 * np.ptp(ax.get_ylim())
            else "0"
        )
    )
