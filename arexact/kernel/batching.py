"""Splitting work into batches of bounded memory."""

from collections.abc import Callable
from functools import cache

import numpy as np

from arexact.kernel.linalg import Array

# Temporaries of this many numbers stay in the processor's cache.
BATCH_ELEMENTS = 100_000


@cache
def widen_heap() -> None:
    """Spare a simulation's batches from paging their temporaries in anew, one after another.

    Linux's allocator returns freed memory to the system until it has met a larger block. This
    block is never touched, so it takes no memory.
    """
    np.empty(30_000_000, np.uint8)


def batches(count: int, cost: int) -> list[slice]:
    """Split ``count`` items of ``cost`` numbers each into slices of bounded memory."""
    size = max(1, BATCH_ELEMENTS // max(1, cost))
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def in_batches(function: Callable[[slice], Array], count: int, cost: int) -> Array:
    """Apply ``function`` to each of :func:`batches` and stack the answers."""
    parts = [function(part) for part in batches(count, cost)]
    return parts[0] if len(parts) == 1 else np.concatenate(parts)
