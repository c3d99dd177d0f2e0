"""The dates that an effect covers, read once, so that two spellings of a window are one."""

from typing import Any, NamedTuple

from arexact.data.time.reader import DateReader


class Window(NamedTuple):
    """The treated cells from period ``first`` to ``last``, and whether their sum is wanted."""

    first: int
    last: int
    is_total: bool = False


class TreatedPeriods(NamedTuple):
    """The first treated period, the last of the usual window, and the last that the data have."""

    start: int
    last: int
    end: int


def window_of(dates: DateReader, treated: TreatedPeriods, at: Any, window: Any) -> Window:
    """The window that the arguments ``at`` and ``window`` of an effect name."""
    is_pooled = isinstance(at, str) and at in ("mean", "total")
    if window is not None and not is_pooled:
        raise ValueError('window= goes with at="mean" or at="total".')
    is_total = is_pooled and at == "total"
    name, given = ("window", window) if is_pooled else ("at", at)
    if given is None and is_pooled:
        return Window(treated.start, treated.last, is_total)
    pair = given if isinstance(given, tuple | list) else (given, given)
    if len(pair) != 2:
        raise ValueError(f"A window is a pair (first, last), not {given!r}.")
    first, end_of_first = dates.span(pair[0], name)
    last = dates.span(pair[1], name)[1]
    if end_of_first < treated.start:
        assert dates.timeline is not None
        start = dates.timeline.label_at(treated.start)
        raise ValueError(f"{name}={pair[0]!s} is before the intervention, at {start}.")
    # A model may define the effect of one later date. A longer window ends with the data.
    if first != last:
        last = min(last, treated.end)
    return Window(max(first, treated.start), last, is_total)
