"""What a search over several AR coefficients looks for, and how it ranks what it finds."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from arexact.kernel.linalg import Array
from arexact.kernel.optimize.batched_sqp import FEASIBLE
from arexact.processes.ar.lagpoly import ARPoints


@dataclass(frozen=True)
class Problem:
    """Maximise the lowest objective, with no constraint below zero.

    ``columns`` turns points and their scores into objectives and constraints. Objectives that are
    scores have no constraints, and the search for them stops at ``ceiling``. With a ``count`` above
    one, the objectives are that many equal blocks, each maximised by itself. A search
    that reaches the limit of the space ends there, unless it is ``inward``, as for a gap's edge.
    """

    columns: Callable[[ARPoints, Array], tuple[Array, Array]]
    is_score: bool = False
    ceiling: float = np.inf
    count: int = 1
    inward: bool = False

    def of_block(self, points: ARPoints, scores: Array, blocks: Array | int) -> tuple[Array, Array]:
        """The columns, with only the given block of objectives for each point."""
        values, constraints = self.columns(points, scores)
        if self.count > 1:
            values = values.reshape(len(values), self.count, -1)[np.arange(len(values)), blocks]
        return values, constraints


def no_constraints(values: Array) -> Array:
    """A table of constraints with a row for each point and no columns."""
    return values[:, :0]


HIGHEST_SCORE = Problem(lambda _, scores: (scores, no_constraints(scores)), is_score=True)


class Candidate(NamedTuple):
    """A point, judged by the exact scores."""

    block: int
    point: ARPoints
    violation: float
    value: float

    @property
    def is_feasible(self) -> bool:
        return self.violation <= FEASIBLE


def merit(candidate: Candidate) -> tuple[float, float]:
    """Orders the feasible by value, and below them the rest by violation."""
    return -max(candidate.violation, FEASIBLE), candidate.value
