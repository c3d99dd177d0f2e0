"""A hook through which long searches report each step to whoever is listening."""

from collections.abc import Callable
from contextvars import ContextVar

listener: ContextVar[Callable[[], object] | None] = ContextVar("listener", default=None)


def tick() -> None:
    """Report one finished step."""
    if (report := listener.get()) is not None:
        report()
