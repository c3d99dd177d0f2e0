"""When each row was observed, in which unit, and with what weight."""

import numpy as np
from scipy import signal

from arexact.kernel.linalg import Array


class Dates:
    """Rows sorted by unit and then by time, which counts periods from the unit's first row.

    The variance of the AR innovations since the last row is divided by the row's weight. Weights
    are kept in units of their geometric mean, ``weight_unit``.
    """

    def __init__(
        self, times: Array, units: Array | None = None, weights: Array | None = None
    ) -> None:
        self.is_weighted = weights is not None
        self.weight_unit = 1.0 if weights is None else float(np.exp(np.log(weights).mean()))
        self.weights = np.ones(len(times)) if weights is None else weights / self.weight_unit
        self.is_panel = units is not None
        self.units = np.zeros(len(times), dtype=int) if units is None else units
        self.is_first = np.append(True, np.diff(self.units) > 0)
        (self.firsts,) = self.is_first.nonzero()
        self.stops = np.append(self.firsts[1:], len(times))
        self.times = times - times[self.firsts][self.units]
        self.lengths = np.maximum.reduceat(self.times, self.firsts) + 1
        # The periods since the unit's last row; zero for its first.
        self.steps = np.where(self.is_first, 0, np.diff(self.times, prepend=0))
        self.has_gaps = bool(self.steps.max() > 1)
        # Whether this is one series, with every date, and of one variance.
        self.is_regular = not (self.has_gaps or self.is_panel or self.is_weighted)

    @classmethod
    def regular(cls, size: int) -> "Dates":
        return cls(np.arange(size))

    def __len__(self) -> int:
        return len(self.times)

    @property
    def key(self) -> bytes:
        weights = self.weights.astype(np.float32).tobytes() if self.is_weighted else b""
        return self.times.tobytes() + bytes([self.is_panel]) + weights

    def like_units(self, *, by_weights: bool) -> list[Array]:
        """The rows (rows of a unit, units) of each group with the same steps, and maybe weights."""
        groups: dict[bytes, list[Array]] = {}
        for rows in np.split(np.arange(len(self)), self.firsts[1:]):
            key = self.steps[rows].tobytes() + (self.weights[rows].tobytes() if by_weights else b"")
            groups.setdefault(key, []).append(rows)
        return [np.column_stack(group) for group in groups.values()]

    @property
    def effective_units(self) -> float:
        """Kish's count of the units, which is less than their number if a few weigh most."""
        totals = np.bincount(self.units, self.weights)
        return float(totals.sum() ** 2 / (totals @ totals))

    def largest_rise(self, *, in_one_step: bool) -> tuple[float, int]:
        """The largest ratio of a row's weight to an earlier one of its unit, and that row."""
        if in_one_step:
            earlier = np.where(self.is_first, self.weights, np.roll(self.weights, 1))
        else:
            by_unit = np.split(self.weights, self.firsts[1:])
            earlier = np.concatenate([np.minimum.accumulate(part) for part in by_unit])
        ratios = self.weights / earlier
        return float(ratios.max()), int(ratios.argmax())

    def information_gain(self, rho: float) -> float:
        """What the weights multiply the information on an AR(1) coefficient by.

        A precise row after a noisy one shows the coefficient almost without error.
        """
        variances = np.zeros((2, len(self.firsts), (self.stops - self.firsts).max()))
        places = self.units, np.arange(len(self)) - self.firsts[self.units]
        variances[0][places] = 1 / self.weights
        variances[1][places] = 1
        carried = signal.lfilter([0, 1], [1, -(rho**2)], variances)
        return float(self.weights @ carried[0][places] / carried[1][places].sum())

    def extended(self, unit: int, steps: int) -> "Dates":
        """With one more row at the end of a unit, ``steps`` periods on, and without weights."""
        place = self.stops[unit]
        times = np.insert(self.times, place, self.times[place - 1] + steps)
        units = np.insert(self.units, place, self.units[place - 1])
        return Dates(times, units if self.is_panel else None)

    def within_units(self, columns: Array) -> Array:
        """Columns less their mean in each unit."""
        counts = np.bincount(self.units)[:, None]
        for _ in range(2):  # the second pass restores the digits that a large level takes
            columns = columns - (np.add.reduceat(columns, self.firsts) / counts)[self.units]
        return columns
