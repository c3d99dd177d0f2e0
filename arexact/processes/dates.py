"""When each row was observed, and in which unit."""

import numpy as np

from arexact.kernel.linalg import Array


class Dates:
    """Rows sorted by unit and then by time, which counts periods from the unit's first row."""

    def __init__(self, times: Array, units: Array | None = None) -> None:
        self.is_panel = units is not None
        self.units = np.zeros(len(times), dtype=int) if units is None else units
        self.is_first = np.append(True, np.diff(self.units) > 0)
        (self.firsts,) = self.is_first.nonzero()
        self.times = times - times[self.firsts][self.units]
        self.lengths = np.maximum.reduceat(self.times, self.firsts) + 1
        # The periods since the unit's last row; zero for its first.
        self.steps = np.where(self.is_first, 0, np.diff(self.times, prepend=0))
        self.has_gaps = bool(self.steps.max() > 1)

    @classmethod
    def regular(cls, size: int) -> "Dates":
        return cls(np.arange(size))

    def __len__(self) -> int:
        return len(self.times)

    def within_units(self, columns: Array) -> Array:
        """Columns less their mean in each unit."""
        counts = np.bincount(self.units)[:, None]
        for _ in range(2):  # the second pass restores the digits that a large level takes
            columns = columns - (np.add.reduceat(columns, self.firsts) / counts)[self.units]
        return columns
