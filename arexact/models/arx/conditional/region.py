"""The joint region for the AR vector, from which impulse responses and half-lives come.

Their searches need a smooth boundary. So with several lags the region is an ellipsoid, whose cut is
the largest at some AR vectors that the data do not exclude: around the estimate, and on the unit
circle, where the cut peaks.
"""

import numpy as np

from arexact.inference.calibration.law import Calibration
from arexact.kernel.linalg import Array, norms
from arexact.models.arx.conditional.null import LinearNull
from arexact.models.arx.conditional.profile import Profile
from arexact.models.arx.conditional.regression import Regression
from arexact.models.arx.conditional.roots import circle_conditions
from arexact.models.arx.conditional.search import Search
from arexact.models.arx.conditional.visits import adjusted
from arexact.processes.ar.lagpoly import ARPoints
from arexact.search.family import TestFamily, normal_quantile
from arexact.search.settings import LARGEST_MARGIN

# Along each axis, the law is simulated at these shares of the distance that this share of draws
# has.
_ALONG_AXIS = (-1, -0.5, 0.5, 1)
_RIM = 0.97


def _whole_vector(regression: Regression) -> LinearNull:
    return LinearNull(regression, np.eye(len(regression.estimate))[: regression.lags])


class OneLagFamily(TestFamily):
    """The t tests of the one AR coefficient."""

    cheap = False

    def __init__(self, regression: Regression) -> None:
        self._profile = Profile(_whole_vector(regression), 0)

    def scores(self, points: ARPoints) -> Array:
        return normal_quantile(np.array([[self._profile.pvalue(ar)] for (ar,) in points.ar]))


class Ellipsoid(TestFamily):
    """The F tests of a whole AR vector. A score is minus the distance from the estimate."""

    def __init__(self, regression: Regression) -> None:
        null = _whole_vector(regression)
        self._estimate = null.estimates
        self._whitening = regression.whitening

        def draws_at(ar: Array) -> Array:
            return Search(null, ar, 1).run().simulated.statistics

        thresholds = draws_at(self._estimate)
        rim = np.quantile(thresholds, _RIM)
        steps = [share * rim * axis for axis in regression.mixing.T for share in _ALONG_AXIS]
        for weights, targets in circle_conditions(regression.lags, len(regression.basis)):
            needed = targets - weights @ self._estimate
            steps.append(
                regression.mixing
                @ np.linalg.lstsq(weights @ regression.mixing, needed, rcond=None)[0]
            )
        for step in steps:
            draws = draws_at(self._estimate + step)
            if norms(self._whitening @ step) <= draws[-1]:
                thresholds = np.maximum(thresholds, draws)
        ranks = np.arange(len(thresholds) + 1, 0, -1) / (len(thresholds) + 1)
        self.law = Calibration(
            thresholds, np.array([adjusted(null, rank) for rank in ranks]), np.zeros(0)
        )

    def scores(self, points: ARPoints) -> Array:
        return -norms((points.ar - self._estimate) @ self._whitening.T)[:, None]

    def score_of(self, pvalues: Array) -> Array:
        return -np.minimum(np.vectorize(self.law.cut)(pvalues), LARGEST_MARGIN)

    def pvalue_of(self, scores: Array) -> Array:
        return self.law.pvalue(-scores)
