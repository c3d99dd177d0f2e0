"""The calibrations of one design: their keys, their version and their random numbers.

A calibration is computed from its key alone. So an answer does not depend on which question came
first, nor on whether its calibration was saved, cached or made afresh.
"""

from collections.abc import Callable, Hashable, Iterable
from enum import IntEnum
from typing import Any, Generic, TypeVar

import numpy as np

from arexact.kernel.batching import widen_heap
from arexact.kernel.cache import CACHE
from arexact.kernel.linalg import Array, norms, span
from arexact.processes.grid import Grid
from arexact.regression.linear_model import LinearModel

# Raise this with any change that moves a calibration: a constant, a grid, a statistic or a stream.
# A saved calibration of another version is dropped when its file is opened.
VERSION = 6
# Directions that agree to this many decimals share a calibration.
_DECIMALS = 12
# An axis is taken into a canonical basis if this much of it is left in the subspace.
_CLEARLY_INSIDE = 1e-3

Key = tuple[Any, ...]
Record = TypeVar("Record", bound=tuple[Any, ...])
Value = TypeVar("Value")
Model = TypeVar("Model", bound=LinearModel, covariant=True)


class Stream(IntEnum):
    """The stages of a calibration, each with random numbers of its own."""

    POINTS = 0
    SURVEY = 1
    SHORTLIST = 2
    FINALISTS = 3
    TUNING = 4
    VALIDATION = 5
    TESTED_VALUES = 6
    PLANNING = 7


class Calibrations:
    """The simulated null laws of one design, for one seed and number of draws.

    A result saves those in ``used``.
    """

    def __init__(self, design: bytes, seed: int, draws: int) -> None:
        widen_heap()
        self.design = design
        self.seed = seed
        self.draws = draws
        self.used: dict[Key, tuple[Any, ...]] = {}

    def get(self, key: Key, record: Callable[..., Record], compute: Callable[[], Record]) -> Record:
        """A calibration, which is a named tuple of the type ``record``."""
        versioned = (VERSION, *key)
        if versioned not in self.used:
            self.used[versioned] = tuple(self.shared(versioned, compute))
        return record(*self.used[versioned])

    def shared(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """Work that other questions can use. It is cached, and not saved."""
        return CACHE.get((self.design, self.seed, self.draws, key), compute)

    def stream(self, *stage: int) -> np.random.Generator:
        """Numbers of their own for each stage, which data made from the same seed do not share."""
        # Any tuning is valid, so all seeds share one. A seed then moves the law, not the statistic.
        seed = 0 if any(part is Stream.TUNING for part in stage) else self.seed
        return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(2006, *stage)))


class Calibrator(Calibrations, Generic[Model]):
    """The calibrations of a regression with correlated errors.

    A ``rule`` is a name and a grid that has the process's points, with other weights and mixtures.
    """

    def __init__(
        self, regression: Model, seed: int, draws: int, rule: tuple[Key, Grid] | None = None
    ) -> None:
        super().__init__(regression.key, seed, draws)
        self.regression = regression
        self._rule = rule

    @property
    def grid(self) -> Grid:
        return self.regression.process.grid if self._rule is None else self._rule[1]

    @property
    def rule_name(self) -> Key | None:
        return None if self._rule is None else self._rule[0]

    def get(self, key: Key, record: Callable[..., Record], compute: Callable[[], Record]) -> Record:
        return super().get(key if self._rule is None else (*key, self.rule_name), record, compute)


def stream_samples() -> Array:
    """A few numbers of each kind that calibrations draw. They change if NumPy's streams do."""
    rng = np.random.default_rng(0)
    return np.concatenate(
        [
            rng.standard_normal(3, np.float32),
            rng.binomial([10, 1000, 100_000], 0.15, (20, 3)).sum(axis=0),
            rng.gamma([0.5, 1.5, 20]),
            rng.integers(1000, size=3),
            rng.choice(3, 3, p=[0.2, 0.3, 0.5]),
            rng.permutation(5),
            rng.random(3),
        ]
    )


def current(saved: Iterable[tuple[Key, tuple[Any, ...]]]) -> dict[Key, tuple[Any, ...]]:
    """Of saved calibrations, those that this version would compute too."""
    return {key: fields for key, fields in saved if key[0] == VERSION}


def plain_rows(rows: Array) -> Key:
    """Rows on a scale of about one, as plain values that rounding errors do not change."""
    return tuple(map(tuple, (rows.round(_DECIMALS) + 0.0).tolist()))


def direction_key(rows: Array, *, signed: bool = False) -> Key:
    """Plain values that name restrictions, whatever their scale."""
    rows = rows / norms(rows)[:, None]
    if rows.size and not signed:
        largest = np.abs(rows).round(9).argmax(axis=1)
        rows = rows * np.sign(rows[np.arange(len(rows)), largest])[:, None]
    return plain_rows(rows)


def subspace_key(rows: Array) -> Key:
    """Orthonormal rows with the same span, which are the same however the span was written."""
    if len(rows) < 2:
        return direction_key(rows)
    basis = span((rows / norms(rows)[:, None]).T, tolerance=0)
    left = basis @ basis.T
    axes = []
    for axis in range(len(left)):
        if left[axis, axis] > _CLEARLY_INSIDE / len(left):
            axes.append(left[axis] / np.sqrt(left[axis, axis]))
            left = left - np.outer(axes[-1], axes[-1])
    return plain_rows(np.array(axes))
