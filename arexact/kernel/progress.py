"""The share of a long call that is done.

The outermost call owns the whole. Each loop inside it divides the share of its own step, so the
figure never restarts.
"""

import sys
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar

Item = TypeVar("Item")
# Takes the share that is done, from 0 to 1.
Display = Callable[[float], object]

# Seconds after which a silent call looks stuck.
_PATIENCE = 2
# A search has no known number of steps, so each takes this much of the share that it has left.
_SEARCH_STEP = 0.01
_BAR_WIDTH = 25
# Steps differ too much in length for a rate or a time to go.
_TQDM_FORMAT = "{l_bar}{bar}| {n_fmt}/{total_fmt} [{elapsed}]"


@dataclass
class _Progress:
    display: Display
    done: float = 0.0
    # Where the share of the current step ends.
    end: float = 1.0

    def reach(self, done: float) -> None:
        self.done = done
        self.display(done)


_current: ContextVar[_Progress | None] = ContextVar("progress", default=None)


@contextmanager
def tracked(display: Display) -> Iterator[None]:
    """Report the progress of the block to ``display``."""
    token = _current.set(_Progress(display))
    try:
        yield
    finally:
        _current.reset(token)


@contextmanager
def share(part: float) -> Iterator[None]:
    """The block is this part of what the current step has left to do."""
    progress = _current.get()
    if progress is None:
        yield
        return
    outer_end = progress.end
    progress.end = progress.done + part * (outer_end - progress.done)
    try:
        yield
        progress.reach(progress.end)
    finally:
        progress.end = outer_end


def steps(items: Collection[Item]) -> Iterator[Item]:
    """The items, each with an equal part of what the current step has left to do."""
    for finished, item in enumerate(items):
        with share(1 / (len(items) - finished)):
            yield item


def advance(part: float) -> None:
    """Report that this part of what the current step had left to do is done."""
    if (progress := _current.get()) is not None:
        progress.reach(progress.done + part * (progress.end - progress.done))


def tick() -> None:
    """Report one step of a search."""
    advance(_SEARCH_STEP)


@contextmanager
def _patient_display() -> Iterator[Display]:
    """A bar that appears if a person is watching and the call runs long, and then is erased."""
    is_watched = "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", bool)()
    start = time.monotonic()
    shown = ""

    def display(done: float) -> None:
        nonlocal shown
        if not is_watched or time.monotonic() - start < _PATIENCE:
            return
        line = f"Calibrating [{'#' * int(_BAR_WIDTH * done):<{_BAR_WIDTH}}] {done:.0%}"
        if line != shown:
            shown = line
            print(f"\r{line}", end="", file=sys.stderr, flush=True)

    try:
        yield display
    finally:
        if shown:
            print("\r" + " " * len(shown), end="\r", file=sys.stderr, flush=True)


@contextmanager
def _tqdm_display() -> Iterator[Display]:
    try:
        from tqdm import tqdm
    except ImportError as error:
        raise ImportError(
            'progress=True needs tqdm. Install the "progress" extra, arexact[progress], or tqdm.'
        ) from error
    with tqdm(total=100, desc="Searching", bar_format=_TQDM_FORMAT) as shown:
        yield lambda done: shown.update(round(100 * done) - shown.n)


@contextmanager
def bar(is_requested: bool) -> Iterator[None]:
    """Show the progress of the block, unless an outer call shows it already."""
    if _current.get() is not None:
        yield
        return
    displaying = _tqdm_display() if is_requested else _patient_display()
    with displaying as display, tracked(display), share(1):
        yield
