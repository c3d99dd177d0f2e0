"""What a model hands to the searches: one test for each hypothesised AR vector."""

from collections.abc import Callable

import numpy as np
from scipy import special

from arexact.kernel.linalg import TINY, Array
from arexact.processes.ar.lagpoly import ARPoints
from arexact.search import settings as tuning

# Local coordinates (points, d) -> those points.
Locate = Callable[[Array], ARPoints]


class TestFamily:
    """Tests of "the AR vector is this point", as continuous scores that searches can follow.

    A test may join several statistics. Each has a column of scores, and the point is accepted
    when all reach the threshold. By default a score is the normal quantile of a p-value, which
    is nearly linear in the AR vector, and each statistic gets ``share`` of alpha.
    """

    __test__ = False  # pytest would collect the class by its name

    share = 1.0
    # Whether `surrogate` is an approximation, and whether the scores have no gradient.
    has_surrogate = False
    is_step_function = False
    # Whether the scores cost so little that a one-lag scan can be dense.
    cheap = True
    reach = tuning.SCORE_REACH

    def scores(self, points: ARPoints) -> Array:
        """Scores, (points, statistics); larger is more acceptable."""
        raise NotImplementedError

    def surrogate(self, points: ARPoints) -> Array:
        """A cheap, smooth stand-in for the scores, right up to a slowly varying offset."""
        return self.scores(points)

    def local_model(
        self, locate: Locate, dimension: int, radius: float
    ) -> Callable[[Array], Array]:
        """For a step function, a fast model of the scores within ``radius`` of the origin."""
        raise NotImplementedError

    def margins(self, points: ARPoints, alpha: float) -> Array:
        """Continuous columns that are all at least zero just where the test accepts."""
        return self.scores(points) - self.threshold(alpha)

    def slack(self, scores: Array, threshold: float) -> Array:
        """The excess of scores over a threshold, in units of about one standard error."""
        return scores - threshold

    def threshold(self, alpha: float) -> float:
        """The lowest score that is accepted at a level."""
        return float(self.score_of(np.asarray(alpha)))

    def score_of(self, pvalues: Array) -> Array:
        """The score at which the joint test has these p-values."""
        return normal_quantile(pvalues * self.share)

    def pvalue_of(self, scores: Array) -> Array:
        """The joint p-value, given the smallest score."""
        return np.minimum(special.ndtr(scores) / self.share, 1.0)

    def pvalues(self, points: ARPoints) -> Array:
        """The joint p-value at each point."""
        return self.pvalue_of(self.scores(points).min(axis=1))


def normal_quantile(probabilities: Array) -> Array:
    """Standard normal quantiles, kept finite."""
    return np.asarray(special.ndtri(np.minimum(np.maximum(probabilities, TINY), 1 - 1e-16)))
