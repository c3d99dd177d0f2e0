r"""Questions that differ only in a date, answered from calibrations at a few of those dates.

With changes of level and slope, the effects are a path in the plane of two coefficients. Write an
effect's whitened estimator at point :math:`j` as a complex number :math:`z_j`. The real part of
:math:`\log z_j` is the logarithm of its standard error, and the imaginary part says how it is
correlated with the others. The law of the statistic is smooth in both. So the path is one more
axis of the grid: its *nodes* are calibrated, and an effect between two nodes takes the average of
their weights and the worse of their laws. ``python -m tests.benchmarks.size_grid`` checks the size
between nodes.

False dates of a placebo, and candidate dates of a break, are a path too. There each date has a
design of its own, and a step is measured by what it does to the standard errors and determinants.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from arexact.inference.calibration.calibrator import Calibrator
from arexact.inference.grid.law import GridLaw
from arexact.inference.grid.shortest import USUAL_LEVEL, ShortestTest
from arexact.kernel.linalg import TINY, Array, span
from arexact.regression.table import grid_table
from arexact.regression.target import Target

# The most that log z moves from one node to the next, at any point.
_NODE_SPACING = 0.3
# With fewer dates than this, each design is calibrated by itself.
LEAST_DATES_TO_SHARE = 40
# Two nodes are at most this many designs apart, since those between are held in memory together.
_MOST_DESIGNS_APART = 128


class BetweenNodes(ShortestTest):
    """The test of a target that lies ``share`` of the way from one node to the next."""

    def __init__(
        self, calibrator: Calibrator, target: Target, nodes: list[ShortestTest], share: float
    ) -> None:
        super().__init__(calibrator, target, is_light=True)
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
        return BetweenNodes(self._calibrator, target, nodes, float(share))


def along_designs(tests: Iterable[ShortestTest]) -> Iterator[ShortestTest]:
    """Stand-ins for the given tests, in their order, of which only the nodes simulate."""
    node = lender = None
    for run, places in _runs(tests):
        last = run[-1]
        # Every other node borrows the tuning of the one before.
        if not np.isfinite(places[-1]):
            lender = None
        following = ShortestTest(last.calibrator, last.target, is_light=True, lender=lender)
        lender = None if lender else following
        for test, place in zip(run[:-1], places):
            assert node is not None
            share = place / max(places[-1], TINY)
            yield BetweenNodes(test.calibrator, test.target, [node, following], share)
        yield (node := following)


def _runs(tests: Iterable[ShortestTest]) -> Iterator[tuple[list[ShortestTest], list[float]]]:
    """The tests after one node up to the next, with their distances from the former."""
    run: list[ShortestTest] = []
    places: list[float] = []
    for test in tests:
        step = _design_step(run[-1], test) if run else np.inf
        if run and (places[-1] + step > _NODE_SPACING or len(run) == _MOST_DESIGNS_APART):
            yield run, places
            run, places = [], []
        run.append(test)
        places.append(step + (places[-1] if places else 0))
    if run:
        yield run, places


def _design_step(before: ShortestTest, after: ShortestTest) -> float:
    """The distance between two tests; infinite if their laws cannot be compared point by point."""
    first, second = (test.calibrator.regression for test in (before, after))
    rule = before.calibrator.rule_name
    # Under one ratio of two variances, the date also moves the weights, and leaves the grid alone.
    is_same_grid = first.process.key == second.process.key or (
        rule is not None
        and rule == after.calibrator.rule_name
        and np.array_equal(before.calibrator.grid.points, after.calibrator.grid.points)
    )
    if not is_same_grid or first.df_resid != second.df_resid:
        return np.inf
    return float(np.ptp(after.log_scales - before.log_scales, axis=1).max())
