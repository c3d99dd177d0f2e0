"""The largest p-value over the points of a null that the data do not exclude.

Among stationary AR vectors the critical value is smooth, so the search follows its slope to the
rim. If the ball reaches the unit circle, ``peaks`` searches there too.
"""

from collections.abc import Sequence

import numpy as np

from arexact.kernel.linalg import Array, norms
from arexact.models.arx.conditional.peaks import Peak, reaches_circle, search_peaks, visit_peak
from arexact.models.arx.conditional.visits import Visit, Visitor

# Steps, in standard errors, that measure the critical value's slope at the centre and elsewhere.
_FIRST_STEP = 1.5
_LATER_STEP = 0.8
# The first ray is tried at these shares of its way to the rim.
_ALONG_RAY = (0.35, 0.7)
# The search turns towards the slope at most this often, while that gains this share of the p-value.
_MOST_TURNS = 4
_LEAST_GAIN = 0.02


class Search(Visitor):
    # Whether two explosive roots give the p-value very narrow peaks within the ball.
    is_rugged = False

    def run(self, known: Sequence[Peak] = ()) -> Visit:
        """The best point. The peaks that are ``known`` from other tested values are tried too."""
        centre = self.visit_centre()
        if not self.null.dimension or centre.pvalue == 1:
            return centre
        axes = np.eye(self.null.dimension)
        slope = self._slope([self.visit_near(_FIRST_STEP * axis) for axis in (*axes, *-axes)])
        self.follow(slope, centre, _ALONG_RAY)
        self.follow(-slope, centre)
        for peak in known:
            visit_peak(self, peak)
        if reaches_circle(self, centre):
            self.is_rugged = search_peaks(self)
        for _ in range(_MOST_TURNS if len(axes) > 1 else 0):
            best = self.best
            inwards = -_LATER_STEP * np.where(best.point < 0, -1, 1)
            slope = self._slope([best, *(self.visit(best.point + step) for step in inwards * axes)])
            # Where distance counts against a point, the peak can lie short of the rim.
            self.follow(slope, best, _ALONG_RAY[1:] if self.null.distance_weight else ())
            if self.best.pvalue <= (1 + _LEAST_GAIN) * best.pvalue:
                break
        return self.best

    def _slope(self, visits: list[Visit]) -> Array:
        """The least-squares slope of the critical value, without the weight on distance."""
        points = np.array([visit.point for visit in visits])
        heights = np.array([self.critical(visit) for visit in visits])
        heights += self.null.distance_weight * norms(points) ** 2
        return np.asarray(np.linalg.lstsq(points - points.mean(axis=0), heights, rcond=None)[0])
