r"""Monte Carlo tests: repeatable draws in bounded memory, and p-values from ranks.

If a continuous statistic :math:`S_0` and :math:`N` simulated ones have the same law, then

.. math:: p = (1 + \#\{j : S_j \ge S_0\}) / (N + 1)

is uniform on :math:`1/(N+1), \dots, 1`. Rejecting when :math:`p \le \alpha` has size at most
:math:`\alpha`, and exactly that when :math:`\alpha (N + 1)` is whole.

References
----------
[Dwass1957]_.
[KivietDufour1997]_, equations (31) to (33).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arexact.kernel.batching import widen_heap
from arexact.kernel.linalg import Array

Sampler = Callable[[np.random.Generator, tuple[int, int]], Array]

# Up to this many numbers are kept between questions; more are drawn again from the seed.
KEPT_NUMBERS = 20_000_000


def standard_normal(rng: np.random.Generator, shape: tuple[int, int]) -> Array:
    return rng.standard_normal(shape)


@dataclass(frozen=True)
class Draws:
    """``count`` error vectors of ``size`` rows, the same on every pass."""

    seed: int
    count: int
    size: int
    sampler: Sampler = standard_normal
    stored: Array | None = None

    def __iter__(self) -> Iterator[Array]:
        """Batches of shape (draws, size), laid out so that each row of time is contiguous."""
        return iter(self._kept) if self.count * self.size <= KEPT_NUMBERS else self.generate()

    def map(self, statistic: Callable[[Array], Array]) -> Array:
        """A statistic of each draw, with draws along the first axis."""
        return np.concatenate([statistic(batch) for batch in self])

    @cached_property
    def _kept(self) -> list[Array]:
        return list(self.generate())

    def generate(self) -> Iterator[Array]:
        """The batches, from the seed or from the stored draws."""
        widen_heap()
        # A stream of its own: data that were simulated from the same seed must not recur here.
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(1957, 1963)))
        # Part of the saved format: a sampler's stream may depend on the shapes it is asked for.
        at_once = max(100_000 // self.size, min(100, 2_000_000 // self.size), 1)
        for first in range(0, self.count, at_once):
            shape = (min(at_once, self.count - first), self.size)
            stored = self.stored
            drawn = self.sampler(rng, shape) if stored is None else stored[first : first + at_once]
            yield checked_draws(drawn, shape)


def checked_draws(drawn: Array, shape: tuple[int, int]) -> Array:
    batch = np.array(drawn, dtype=float, order="F")
    if batch.shape != shape:
        raise ValueError(f"errors returned shape {batch.shape} when asked for {shape}.")
    if not np.isfinite(batch).all():
        raise ValueError("errors returned a value that is not finite.")
    return batch


def rank_pvalue(observed: Array | float, ordered: Array) -> Array:
    """``(1 + draws at least as large) / (draws + 1)``, from sorted simulated statistics."""
    if not (np.isfinite(observed).all() and np.isfinite(ordered[[0, -1]]).all()):
        raise FloatingPointError("A Monte Carlo statistic is not finite, so it has no rank.")
    return np.asarray((1 + len(ordered) - np.searchsorted(ordered, observed)) / (len(ordered) + 1))


def rejections(alpha: float, draws: int) -> int:
    """How many of the ``draws + 1`` ranks reject at a level; zero if the level is out of reach."""
    return int(alpha * (draws + 1) + 1e-9)


def critical_value(ordered: Array, alpha: float) -> float:
    """The largest statistic that is accepted."""
    ranks = rejections(alpha, len(ordered))
    return float(ordered[-ranks]) if ranks else np.inf


def continuous_pvalue(observed: Array | float, ordered: Array) -> Array:
    """A continuous stand-in that lies less than one draw below :func:`rank_pvalue`."""
    count = len(ordered)
    step = 1 / (count + 1)
    ceiling = rank_pvalue(observed, ordered)
    spread = ordered[-1] - ordered[count // 2] + 1e-12
    between = np.interp(observed, ordered, step * np.arange(count, 0, -1))
    above = step / (1 + np.maximum(observed - ordered[-1], 0) / spread) ** 8
    below = 1 - step / (1 + np.maximum(ordered[0] - observed, 0) / spread)
    smooth = np.where(observed > ordered[-1], above, np.where(ceiling == 1, below, between))
    return np.clip(smooth, (ceiling - step) * (1 + 1e-10), ceiling * (1 - 1e-10))
