r"""The effects of an intervention at all its dates, from calibrations at a few.

With changes of level and slope, the effects are a path in the plane of two coefficients. Write an
effect's whitened estimator at point :math:`j` as a complex number :math:`z_j`. The real part of
:math:`\log z_j` is the logarithm of its standard error, and the imaginary part says how it is
correlated with the others. The law of the statistic is smooth in both. So the path is one more
axis of the grid: its *nodes* are calibrated, and an effect between two nodes takes the average of
their weights and the worse of their laws. ``python -m tests.benchmarks.size_grid`` checks the size
between nodes.
"""

import numpy as np

from arexact.inference.calibration.calibrator import Calibrator
from arexact.inference.grid.law import GridLaw
from arexact.inference.grid.shortest import USUAL_LEVEL, ShortestTest
from arexact.kernel.linalg import Array, span
from arexact.regression.table import grid_table
from arexact.regression.target import Target

# The most that log z moves from one node to the next, at any point.
_NODE_SPACING = 0.3


class BetweenNodes(ShortestTest):
    """The test of a target that lies ``share`` of the way from one node to the next."""

    def __init__(self, target: Target, nodes: list[ShortestTest], share: float) -> None:
        super().__init__(nodes[0].calibrator, target, is_light=True)
        self._nodes = nodes
        self._share = share

    def law(self, level: float = USUAL_LEVEL) -> GridLaw:
        before, after = (node.law(level) for node in self._nodes)
        return GridLaw(
            np.maximum(before.greatest, after.greatest),
            np.minimum(before.least, after.least),
            (1 - self._share) * before.weights + self._share * after.weights,
        )


class EffectPath:
    """``rows`` (effects, regressors) have length one, and are in the order of their dates."""

    def __init__(self, calibrator: Calibrator, rows: Array) -> None:
        self._calibrator = calibrator
        self.rows = rows
        plane = span(rows.T).T
        # Effects that leave a plane are all nodes.
        steps = self._steps(plane) if len(plane) == 2 else np.ones(len(rows) - 1)
        self._places = np.append(0, np.cumsum(steps))
        self.nodes = [0]
        for number in range(1, len(rows)):
            following = self._places[min(number + 1, len(rows) - 1)]
            if number == len(rows) - 1 or following - self._places[self.nodes[-1]] > _NODE_SPACING:
                self.nodes.append(number)

    def _steps(self, plane: Array) -> Array:
        """The distance from each effect to the next."""
        root = grid_table(self._calibrator.regression).estimator(Target(plane)).root
        z = (root @ [1, 1j]) @ (plane @ self.rows.T)  # (points, effects)
        moves = np.log((z[:, 1:] / z[:, :-1]) ** 2) / 2  # a row's sign does not matter
        # A change of scale that all points share leaves the law as it is.
        return np.maximum(np.ptp(moves.real, axis=0), np.abs(moves.imag).max(axis=0))

    def test(self, number: int, target: Target) -> ShortestTest:
        """The test of the effect with this number, which ``target`` gives in any scale."""
        if number in self.nodes:
            # The first effect is a coefficient, and the last is in the summary.
            is_light = 0 < number < len(self.rows) - 1
            return ShortestTest(self._calibrator, target, is_light=is_light)
        after = int(np.searchsorted(self.nodes, number))
        around = self.nodes[after - 1 : after + 1]
        nodes = [self.test(node, Target(self.rows[[node]])) for node in around]
        share = np.interp(self._places[number], self._places[around], [0, 1])
        return BetweenNodes(target, nodes, float(share))
