"""Inverting a family of tests, maximising its p-value and projecting its set."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from arexact.kernel.intervals import Interval
from arexact.kernel.linalg import Array
from arexact.processes.ar.coordinates import Metric
from arexact.processes.ar.lagpoly import ARPoints
from arexact.processes.ar.space import Null, Space
from arexact.search import settings as tuning
from arexact.search.family import TestFamily

# Points -> (points, columns); the lowest column counts.
Objective = Callable[[ARPoints], Array]
# A factor of the lag polynomial, and the tests that replace the usual ones where it is present.
Stratum = tuple[Array, TestFamily]


class OutsideSpaceError(ValueError):
    """No AR vector of the parameter space satisfies the hypothesis."""

    def __init__(self, space: Space | str) -> None:
        if isinstance(space, str):
            super().__init__(space)
            return
        advice = 'roots="any"'
        if space.roots == "stationary":
            advice = f'roots="nonexplosive" or {advice}'
        limit = "" if space.has_unit_root else ", which has no unit root without a constant"
        super().__init__(
            f'The hypothesis lies outside the parameter space of roots="{space.roots}"{limit}. '
            f"To test it, use a model with {advice}."
        )


def member(space: Space, ar: Array) -> ARPoints:
    """The vector as a point of the space, in which it must lie."""
    point = space.member(ar)
    if point is None:
        raise OutsideSpaceError(space)
    return point


class Best(NamedTuple):
    """The highest value that a search found, and where."""

    value: float
    point: ARPoints


@dataclass(frozen=True)
class Band:
    """An interval for each AR vector: from the highest lower end to the lowest upper end.

    ``grows`` says that the ends go to infinity with the AR coefficients. ``weights`` is set if
    the band is just that combination of them.
    """

    ends: Callable[[TestFamily, ARPoints], tuple[Array, Array]]
    grows: bool = True
    weights: Array | None = None

    @classmethod
    def linear(cls, weights: Array) -> "Band":
        return cls(lambda _, points: (points.ar @ weights[:, None],) * 2, weights=weights)


class Search:
    """What the searches over one lag and over several have in common."""

    def __init__(
        self, family: TestFamily, space: Space, metric: Metric, strata: Sequence[Stratum] = ()
    ) -> None:
        self.family = family
        self.space = space
        self.metric = metric
        self.strata = [
            (factor, tests)
            for factor, tests in strata
            if (space.admits(factor) or factor[-1] == 0) and len(factor) <= space.lags + 1
        ]
        self.free = Null.free(space.lags)

    def best_score(self, null: Null, cap: Objective | None = None, ceiling: float = np.inf) -> Best:
        """The highest score in the null, held under the scores of ``cap``."""
        raise NotImplementedError

    def union(self, band: Band, alpha: float, *, holes: bool = True) -> list[Interval]:
        """The union of the band over the accepted set; without ``holes``, its hull will do."""
        raise NotImplementedError

    def extreme(self, objective: Objective, alpha: float) -> Best | None:
        """The largest value of an objective over the accepted set, or None if that is empty."""
        raise NotImplementedError

    def hidden_supremum(self, null: Null, factor: Array) -> Best | None:
        """The largest p-value in the null at, or as a limit next to, a unit-root factor."""
        part = null & Null.with_factor(factor, self.space.lags)
        if part.is_empty or not self.space.admits(factor):
            return None
        try:
            best = self._best_near(part) if null.dimension > 0 else self.best_score(part)
        except OutsideSpaceError:
            return None
        return Best(float(self.family.pvalue_of(np.asarray(best.value))), best.point)

    def touches(self, factors: Sequence[Array], alpha: float) -> bool:
        """Whether the accepted set reaches a vector with one of the factors."""
        suprema = (self.hidden_supremum(self.free, factor) for factor in factors)
        return any(
            best is not None and best.value > alpha * (1 + tuning.ROUNDING) for best in suprema
        )

    def supremum(self, null: Null, cap: Objective | None = None, top: float = 1.0) -> Best:
        """The largest p-value in the null; ``cap`` gives other p-values that it cannot exceed.

        The search stops when it reaches ``top``.
        """
        score_of = self.family.score_of
        ceiling = float(score_of(np.asarray(top * (1 - tuning.NEAR_CAP))))
        best = self.best_score(null, cap and (lambda points: score_of(cap(points))), ceiling)
        pvalue = top if best.value >= ceiling else self.family.pvalue_of(np.asarray(best.value))
        return Best(min(float(pvalue), top), best.point)

    def _best_near(self, null: Null) -> Best:
        raise NotImplementedError

    def _only_member(self, null: Null) -> ARPoints:
        if null.is_empty:
            raise OutsideSpaceError(self.space)
        return member(self.space, null.point)


def capped(scores: Array, cap: Objective | None, points: ARPoints) -> Array:
    """Scores with the cap's columns beside them."""
    return scores if cap is None else np.hstack([scores, cap(points)])
