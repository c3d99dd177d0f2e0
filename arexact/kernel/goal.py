"""What a search over several AR coefficients looks for, and how it ranks what it finds."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from arexact.kernel.arrays import Array
from arexact.kernel.climb import FEASIBLE
from arexact.kernel.lagpoly import ARPoints


@dataclass(frozen=True)
class Goal:
    """Maximise the lowest value, with no margin below zero.

    ``columns`` turns points and their scores into values and margins. Values that are scores
    have no margins, and the search for them stops at ``ceiling``. With a ``count`` above one, the
    values are that many equal blocks, each maximised by itself under the same margins.
    """

    columns: Callable[[ARPoints, Array], tuple[Array, Array]]
    is_score: bool = False
    ceiling: float = np.inf
    count: int = 1

    def own(self, points: ARPoints, scores: Array, blocks: Array | int) -> tuple[Array, Array]:
        """The columns, with only the given block of values for each point."""
        values, margins = self.columns(points, scores)
        if self.count > 1:
            values = values.reshape(len(values), self.count, -1)[np.arange(len(values)), blocks]
        return values, margins


HIGHEST_SCORE = Goal(lambda _, scores: (scores, scores[:, :0]), is_score=True)


class Trial(NamedTuple):
    block: int
    point: ARPoints
    miss: float
    value: float

    @property
    def merit(self) -> tuple[float, float]:
        return -max(self.miss, FEASIBLE), self.value
