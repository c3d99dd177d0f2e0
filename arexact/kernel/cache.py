"""What has been computed for the designs most recently used, within a limit on memory."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

Value = TypeVar("Value")

# Room for the tables and draws of the largest usual design: ARMA(1,1) on 600 rows.
_CACHE_BYTES = 400_000_000
# A value with more than this share of the room would push out the draws that go with it, and then
# be pushed out by them. It is not kept here: whoever needs it again must hold it.
_LARGE_SHARE = 1 / 6


def bytes_of(value: Any) -> int:
    """The memory that an array, an object with ``nbytes`` or a tuple of those holds."""
    if isinstance(value, tuple | list):
        return sum(map(bytes_of, value))
    return int(getattr(value, "nbytes", 0))


class Cache:
    """Values by key. Threads that want the same one wait for the first."""

    def __init__(self, most_bytes: int) -> None:
        self.most_bytes = most_bytes
        self._kept: dict[Hashable, tuple[Any, int]] = {}
        self._total = 0
        self._pending: dict[Hashable, threading.Lock] = {}
        self._lock = threading.Lock()

    def get(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        with self._lock:
            key_lock = self._pending.setdefault(key, threading.Lock())
        try:
            with key_lock:
                with self._lock:
                    entry = self._kept.get(key)
                if entry is None:
                    computed = compute()
                    entry = computed, bytes_of(computed)
                self._keep(key, entry)
                value: Value = entry[0]
                return value
        finally:
            with self._lock:
                self._pending.pop(key, None)

    def _keep(self, key: Hashable, entry: tuple[Any, int]) -> None:
        if self.is_large(entry[1]):
            return
        with self._lock:
            if key in self._kept:
                self._drop(key)
            self._kept[key] = entry
            self._total += entry[1]
            while self._total > self.most_bytes:
                self._drop(next(iter(self._kept)))

    def is_large(self, size: int) -> bool:
        """Whether a value of this many bytes is too large to be kept."""
        return size > _LARGE_SHARE * self.most_bytes

    def _drop(self, key: Hashable) -> None:
        self._total -= self._kept.pop(key)[1]

    def keys(self) -> list[Hashable]:
        with self._lock:
            return list(self._kept)

    def clear(self) -> None:
        with self._lock:
            self._kept.clear()
            self._total = 0


CACHE = Cache(_CACHE_BYTES)
