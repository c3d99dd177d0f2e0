"""The thorough search for the maximum of the restricted likelihood under a hypothesis.

A test stays valid if the data get no worse a restricted maximum than the simulated series do. So
this search has starts for each place where such a maximum is known to hide.
"""

import numpy as np

from arexact.inference.ratio.hiding import beside_hiding_roots
from arexact.inference.ratio.points import along_one_axis, onto_hypothesis
from arexact.kernel.linalg import Array
from arexact.kernel.optimize.newton import ON_BOUND
from arexact.regression.reml.likelihood import SeriesLikelihood
from arexact.regression.reml.maximum import (
    DATA_TOLERANCE,
    FOLLOWED,
    LeastLoss,
    Multistart,
    best_of,
)

# A ridge that a hypothesis forces into a corner rises less than this above what is found beside it.
_RIDGE_HEIGHT = 10.0


class NullSearch(Multistart):
    """The search with ``rows @ theta = values``; the loss is infinite where that has no point.

    ``frequencies`` are those at which a root hides the coefficients that ``likelihood`` restricts.
    """

    def __init__(
        self,
        likelihood: SeriesLikelihood,
        frequencies: list[float],
        rows: Array,
        values: Array,
        tolerance: float = DATA_TOLERANCE,
    ) -> None:
        super().__init__(likelihood, tolerance)
        self.frequencies = frequencies
        self.rows = rows
        self.values = values
        self.domain = self.process.space.domain(rows)

    def placed(self, starts: Array) -> Array:
        if not len(self.rows):
            return starts
        count = self.likelihood.count
        flat = np.broadcast_to(starts, (*starts.shape[:2], count)).reshape(len(starts), -1)
        wanted = np.tile(self.values, starts.shape[1])
        moved = onto_hypothesis(self.process, flat, self.rows, wanted)
        # That can lose a point deep in a corner, even one that was on the hypothesis already.
        is_kept = np.isnan(moved[0]) & (np.abs(self.rows @ flat - wanted) < ON_BOUND).all(axis=0)
        is_kept[is_kept] = self.process.space.contains(flat[:, is_kept])
        return np.where(is_kept, flat, moved).reshape(len(starts), -1, count)

    def starts(self, free: Array) -> list[Array]:
        space = self.process.space
        starts = super().starts(free)
        on_edge = np.vstack([self.rows, space.persistence])
        # Several restrictions can leave only a sliver beside the unit root.
        if space.has_unit_root and 1 < len(self.rows) < np.linalg.matrix_rank(on_edge):
            values = np.vstack([self.values, np.ones(self.likelihood.count)])
            starts.append(onto_hypothesis(self.process, free, on_edge, values)[:, None])
        if self.frequencies:
            beside = beside_hiding_roots(self.likelihood, self.frequencies, FOLLOWED)
            starts.append(self.placed(beside))
        return starts

    def corner_starts(self, origin: Array) -> list[Array]:
        """Also the points of the hypothesis that are nearest in the curvature, or along an axis."""
        starts = super().corner_starts(origin)
        rows = self.rows
        if not len(rows):
            return starts
        # Deep in a corner the curvature can overflow, which costs only this one start.
        with np.errstate(all="ignore"):
            convex = self.likelihood.derivatives(origin, np.arange(self.likelihood.count)).convex
            hessians = np.nan_to_num(np.moveaxis(convex, -1, 0), posinf=0, neginf=0)
            slopes = np.linalg.pinv(hessians, hermitian=True) @ rows.T
            misses = (self.values - rows @ origin).T[:, :, None]
            nearest = origin + (slopes @ np.linalg.pinv(rows @ slopes) @ misses)[:, :, 0].T
            nearest += np.linalg.pinv(rows) @ (self.values - rows @ nearest)
        points = [np.where(self.process.space.contains(nearest), nearest, np.nan)]
        box = self.process.space.to_box(origin)
        points += [
            along_one_axis(self.process, box, axis, rows, self.values) for axis in range(len(box))
        ]
        return [*starts, np.stack(points, axis=1)]

    def may_be_on_ridge(self, best: LeastLoss, ceiling: Array) -> Array | bool:
        is_hopeful = bool(len(self.rows)) & (best.loss < ceiling + _RIDGE_HEIGHT)
        return np.asarray(super().may_be_on_ridge(best, ceiling) | is_hopeful)

    def maximum(self, free: Array, ceiling: Array | float = np.inf) -> LeastLoss:
        if len(self.rows) < self.process.dimension:
            return super().maximum(free, ceiling)
        return best_of(self.likelihood, self.placed(free[:, None]), self.domain, self.tolerance)
