r"""The calibration layer: the worst-case law of an invariant statistic.

In :math:`y = X b + u`, a statistic :math:`T` that is invariant to :math:`b` and to scale has a null
law that depends on the design and the error parameters :math:`\theta` alone. So

.. math:: p(t) = \sup_\theta P_\theta(T \ge t)

is a valid p-value, and can be simulated before any data are seen. Each simulated probability is
replaced by an upper confidence bound, which puts the simulation's error on the safe side.

References
----------
[Dufour2006]_, for the largest Monte Carlo p-value over nuisance parameters.
"""

import threading
from collections.abc import Callable, Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from arexact._validation import warn
from arexact.kernel.linalg import Array
from arexact.kernel.progress import long_task, tick
from arexact.regression.likelihood import Regression

# Each simulated probability is replaced by its upper confidence bound at this level.
_CONFIDENCE = 0.9
# A batch of series takes 32 MB at most.
_SHOCKS_AT_ONCE = 4_000_000
# The cache holds about a thousand calibrations.
_CACHE_BYTES = 64_000_000


class Calibration(NamedTuple):
    """A statistic's worst-case law, and the constants that were tuned to the design.

    ``pvalues[i]`` holds for statistics up to ``thresholds[i]``, and the last for any beyond.
    """

    thresholds: Array
    pvalues: Array
    tuning: Array

    def pvalue(self, statistics: Array | float) -> Array:
        if np.isnan(statistics).any():
            raise FloatingPointError("A statistic is not a number, so it has no p-value.")
        return np.asarray(self.pvalues[np.searchsorted(self.thresholds, statistics)])

    def cut(self, alpha: float) -> float:
        """The largest statistic that is accepted; infinite if the draws cannot reach ``alpha``."""
        accepted = int((self.pvalues > alpha).sum())
        return float(self.thresholds[accepted - 1]) if accepted < len(self.pvalues) else np.inf


def upper_bound(exceeding: Array, draws: Array | float) -> Array:
    """Clopper and Pearson's bound on a probability, from the draws that exceed a value."""
    rest = np.maximum(draws - exceeding, 1e-9)
    return np.asarray(special.betaincinv(exceeding + 1, rest, _CONFIDENCE))


class CalibrationCache:
    """The calibrations most recently used. Threads that want the same one wait for the first."""

    def __init__(self, most_bytes: int) -> None:
        self.most_bytes = most_bytes
        self._kept: dict[Hashable, Calibration] = {}
        self._pending: dict[Hashable, threading.Lock] = {}
        self._lock = threading.Lock()

    def get(self, key: Hashable, compute: Callable[[], Calibration]) -> Calibration:
        with self._lock:
            own = self._pending.setdefault(key, threading.Lock())
        try:
            with own:
                with self._lock:
                    found = self._kept.get(key)
                if found is None:
                    with long_task("Calibrating"):
                        found = compute()
                self._keep(key, found)
                return found
        finally:
            with self._lock:
                self._pending.pop(key, None)

    def _keep(self, key: Hashable, calibration: Calibration) -> None:
        with self._lock:
            self._kept.pop(key, None)
            self._kept[key] = calibration
            total = sum(part.nbytes for kept in self._kept.values() for part in kept)
            while total > self.most_bytes:
                total -= sum(part.nbytes for part in self._kept.pop(next(iter(self._kept))))

    def clear(self) -> None:
        with self._lock:
            self._kept.clear()


CACHE = CalibrationCache(_CACHE_BYTES)


class Calibrations:
    """Those of one design, seed and number of draws. ``used`` is saved with a result."""

    def __init__(self, design: bytes, seed: int, draws: int) -> None:
        self.design, self.seed, self.draws = design, seed, draws
        self.used: dict[tuple[Any, ...], Calibration] = {}

    def get(self, key: tuple[Any, ...], compute: Callable[[], Calibration]) -> Calibration:
        if key not in self.used:
            self.used[key] = CACHE.get((self.design, self.seed, self.draws, key), compute)
        return self.used[key]

    def stream(self, stage: int) -> np.random.Generator:
        """Numbers of their own for each stage, which data made from the same seed do not share."""
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(2006, stage)))


class Calibrator(Calibrations):
    """The calibrations of a regression with correlated errors, and the series that they use."""

    def __init__(self, regression: Regression, seed: int, draws: int) -> None:
        super().__init__(regression.key, seed, draws)
        self.regression = regression

    def series(
        self, box: Array, draws: int, stage: int, *, common: bool
    ) -> Iterator[tuple[Array, Array]]:
        """Batches of simulated errors and their points of the box, one draw at every point in turn.

        With ``common``, a draw uses the same shocks at every point.
        """
        process, rng, points = self.regression.process, self.stream(stage), box.shape[1]
        size = process.shocks_per_series
        at_once = max(min(self.regression.unrestricted.batch, _SHOCKS_AT_ONCE // size) // points, 1)
        for first in range(0, draws, at_once):
            count = min(at_once, draws - first)
            shocks = rng.standard_normal((count if common else count * points, size)).T
            at = np.tile(box, count)
            yield process.simulate(at, np.repeat(shocks, points, axis=1) if common else shocks), at
            tick()


def details_of(
    calibration: Calibration, seed: int, draws: int, alpha: float | None = None
) -> dict[str, Any]:
    """The details of a test, or of a set at ``alpha``; warns if the draws cannot reach it."""
    least = float(calibration.pvalues[-1])
    details = {"seed": seed, "draws": draws, "least_pvalue": least}
    if alpha is None:
        return details | {"notes": ("The worst case over the error process comes from a search.",)}
    if least > alpha:
        warn(
            f"draws={draws} is too few to reject at level {alpha:.4g}, so nothing is rejected. "
            f"Fit again with draws={int(2 * draws * least / alpha)} or more."
        )
    return details | {"searched": True}
