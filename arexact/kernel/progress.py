"""A hook through which long searches report each step to whoever is listening."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

listener: ContextVar[Callable[[], object] | None] = ContextVar("listener", default=None)
# Seconds after which a silent call looks stuck.
_PATIENCE = 2


def tick() -> None:
    """Report one finished step."""
    if (report := listener.get()) is not None:
        report()


@contextmanager
def long_task(title: str) -> Iterator[None]:
    """Where nobody listens and a person is watching, show the time once the block has run long."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if listener.get() is not None or not watched:
        yield
        return
    start, shown = time.monotonic(), ""

    def report() -> None:
        nonlocal shown
        seconds = int(time.monotonic() - start)
        if seconds >= _PATIENCE and shown != (line := f"{title} for this design: {seconds} s"):
            shown = line
            print(f"\r{line}", end="", file=sys.stderr, flush=True)

    token = listener.set(report)
    try:
        yield
    finally:
        listener.reset(token)
        if shown:
            print("\r" + " " * len(shown), end="\r", file=sys.stderr, flush=True)
