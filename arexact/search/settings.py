"""Every tuning constant of the searches, with its reason.

Lengths are in standard errors of the AR vector, and scores in standard normal units. The values
are empirical. ``python -m tests.benchmarks.searches`` checks them against brute force, and must be
run again after any change.
"""

from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True)
class Settings:
    """How hard to search: points scattered for each dimension, and local searches from them."""

    scatter: int = 300
    starts: int = 10
    tolerance: float = 1e-8

    def for_rows(self, nobs: int) -> "Settings":
        """Up to three times more under 240 rows, where regions have thin pieces on their edges."""
        factor = min(max(240 / nobs, 1), 3)
        return Settings(round(factor * self.scatter), round(factor * self.starts), self.tolerance)

    def points(self, dimension: int) -> int:
        """Faster than linear in the dimension, up to five, past which nothing fills the space."""
        return int(self.scatter * min(dimension, 5) ** 1.5 / 1.5)


# A likelihood has several peaks mainly when there are fewer residuals to a lag than this.
RESIDUALS_FOR_ONE_PEAK = 12
ONE_PEAK = Settings(scatter=30, starts=3, tolerance=1e-9)
SEVERAL_PEAKS = Settings(scatter=200, starts=16, tolerance=1e-9)
# A surrogate only has to get near: the answer is refined on the draws themselves.
MONTE_CARLO = Settings(scatter=250, starts=6, tolerance=1e-3)

# All searches.

# How far below the best scattered score another peak's points can lie, and it still be higher.
SCORE_REACH = 2.5
# An interval this many times its usual width sits on a pole, where nothing is identified.
POLE = 1e5
# The usual width is a low quantile, since much of a set can lie near a pole.
USUAL_WIDTH_QUANTILE = 0.2
# A search for a p-value stops this near its cap, where the normal quantile is still finite.
NEAR_CAP = 1e-6
# A set's end at a unit root has the p-value alpha, up to this relative rounding.
ROUNDING = 1e-12
# A root this near the unit circle is on it; repeated roots are found no more precisely.
ON_CIRCLE = 1e-5
# Stands for the infinite margin of a level that the draws cannot reach.
LARGEST_MARGIN = 1e6

# The scan of one coefficient.

# Standard errors from the estimate: close where the ends of usual sets fall, then wider.
SCAN_ERRORS = (0, 1, -1, 2, -2, 3.2, -3.2, 5, -5, 8, -8)
# Distances from 1 and -1, times the rows: the scale on which tests change there.
SCAN_NEAR_UNIT_ROOT = (1.5, 5)
# Even angles (the largest, and how many), since information is nearly constant in the arcsine.
SCAN_ANGLES = (1.2, 9)
SCAN_ANGLES_IF_CHEAP = (1.55, 60)
# Scanned values are at least this many standard errors apart.
SCAN_SPACING = 0.5
SCAN_SPACING_IF_CHEAP = 0.1
# An explosive root is known far more precisely than the scan is fine: multiples of its error.
SCAN_EXPLOSIVE_ERRORS = (0, 1, 3, 10, 1e2, 1e4, 1e6, 1e8)
# Towards an open edge the start's variance grows without end, so distances times the rows are
# scanned on a log scale (first power, last power, count), if the estimate is this near.
SCAN_OPEN_EDGE = (-0.5, -4, 6)
NEAR_OPEN_EDGE = 0.5
# Far values, where p-values have nearly reached their limit.
SCAN_FAR = (10, 100)
# Within this distance, times the rows, of a jump the regressors are too collinear to test. The
# scanned value next to a jump is within the second.
JUMP_GAP = 2e-3
BESIDE_JUMP = 3e-3
# Points across an accepted piece from which a maximum over it is refined.
POINTS_ON_PIECE = 14
# Where each value costs a simulation of REML fits, this share of a cell is below the noise.
COARSE_TOLERANCE = 1e-2

# The multistart search.

# Every peak is located roughly, from this many times the usual starts, so that no piece is lost.
PEAK_STARTS = 3
PEAK_TOLERANCE = 1e-2
# Starts are chosen among this many times as many of the best points.
CANDIDATES_PER_START = 25
# A start beats its nearest neighbours: this many more than the dimension, within these distances.
EXTRA_NEIGHBOURS = 3
NEIGHBOURHOOD = (0.5, 2.0)
# Points this far outside a set stand in for thin parts that no point has hit.
NEAR_SET = 0.8
# If even the highest peak is this far outside, the set is empty.
EMPTY_SET = 2.0
# Answers this close are one, and at most this many are judged by the exact scores.
SAME_PLACE = 0.15
MOST_LEADERS = 6
# An end this little outside its set errs on the long side, and is accepted.
JUST_OUTSIDE = 0.05
# The edges of the space are in steeper units than scores.
EDGE_SCALE = 100.0
# A point at this share of the search limit counts as infinite.
AT_LIMIT = 0.5
# Scores this near the lowest can become the lowest in one correction.
ACTIVE_SCORE = 0.05
# Where two constraints meet in a thin wedge, a tiny violation buys a long step; this stops it.
WEDGE_PENALTY = 2000.0


class Correction(NamedTuple):
    """How a search on a surrogate is corrected by the exact scores.

    A peak ``slack`` behind on the surrogate can still win. Corrections go on for at most
    ``rounds``, until the offset moves by less than ``settled``.
    """

    slack: float
    rounds: int
    settled: float


# A smooth surrogate is good to a tenth of a unit; a Monte Carlo one to about one, with steps.
SMOOTH_CORRECTION = Correction(slack=0.2, rounds=8, settled=2e-6)
MONTE_CARLO_CORRECTION = Correction(slack=1.0, rounds=3, settled=0.05)
# The first pass need not be more precise than the surrogate, and each correction quarters the
# doubt.
SURROGATE_TOLERANCE = 1e-4
SLACK_DECAY = 4

# The multistart search for Monte Carlo tests.

# A thousand draws resolve scores in this range.
RESOLVED_SCORES = (-3.5, 3)
# Exact scores that correct the surrogate: each is a simulation, so few.
ANCHORS_PER_DIMENSION = 8
MOST_ANCHORS = 48
LEAST_ANCHOR_CANDIDATES = 10
# The kernel spans the widest gap between anchors (factor, addition); the ridge allows for noise.
ANCHOR_WIDTH = (1.5, 0.5)
ANCHOR_RIDGE = 0.1
# A peak within this of the best is a rival, and this many rivals are refined.
RIVAL_GAP = 0.4
MOST_RIVALS = 4
# An end more than this outside its set is refined last.
FAR_OUTSIDE = 0.5
# The corrected surrogate can be this wrong about a point, so points beyond an end that miss by
# less are simulated: in this many rounds, each of this many times the squared dimension.
SURROGATE_ERROR = 1.3
CHALLENGES = 3
CHALLENGERS = 5
# Peaks that the surrogate hides are sought at this many points a dimension, unless the p-value is
# too small to matter, and refined if within this of the best.
PROBES_PER_DIMENSION = 6
NEGLIGIBLE_PVALUE = 0.002
PROBE_GAP = 0.1
# Counts of simulations stop growing at this dimension.
COSTLY_DIMENSION = 4
# The radius in which each draw's statistic is near linear: at first, at most, and when to stop for
# a p-value and for an end. It shrinks and grows by these factors.
LOCAL_RADIUS = 0.8
LARGEST_RADIUS = 1.5
PVALUE_RADIUS = 0.04
END_RADIUS = 0.1
SHRINK = 2.5
GROW = 1.5
# Local models fitted: this many, and two more for each dimension.
LOCAL_ROUNDS = 10
# Of a local model's best points, those that are simulated: spread out, as the best are alike.
SIMULATED_LEADERS = [0, 3, 7]

# The kriged search.

# Data this far beyond the largest draw, in ranks of the continuous p-value, gain none nearby.
NEGLIGIBLE_RANK = 0.03
# The law of the draws can shift by about this share of one draw's error; twice that if one-sided,
# where the chance of the right sign shifts too.
SHIFT_ERROR = 0.35
# Standard errors added to a predicted count. The low ones find gains; the last says when to stop.
OPTIMISM = (0.0, 1.0, 2.0, 3.0)
# Places simulated in a round, at each degree of optimism.
PICKS = 2
# An end moves only for more than this: a thousandth of a usual set. The step measures its slope.
LEAST_GAIN = 0.004
PROBE_STEP = 0.01
# This share of an end's trials is moved to just beyond it, by these powers of ten. The rest can
# reach pieces where the objective slopes another way.
SHARE_JUST_BEYOND = 0.6
LOG_GAINS = (-3, -0.7)
# New trials in a round, for each dimension. Proposals that cannot win are dropped unscored.
CHILDREN = 60
PROPOSALS_PER_CHILD = 3
# Their steps run from the width of one rank to the distance of another peak, as powers of ten. A
# step along a ridge strays by this share of its length.
LOG_STEPS = (-1.8, 0.3)
ACROSS_RIDGE = 0.15
# Trials taken from the scatter, those kept after a round, and those that show the way of a ridge.
KEPT_SCATTER = 300
SURVIVORS = 60
ELITE = 20
# Separate peaks of promise that breed, if they are within this of the score that is needed.
MOST_NICHES = 8
NICHE_GAP = 1.0
# Most rounds for each dimension; and, by dimension, the rounds without a hope that end the search.
KRIGED_ROUNDS = 10
IDLE_ROUNDS = (1, 2, 4, 5)
# A p-value's search waits this many times as long, since one rank can be a speck beside its peak.
PVALUE_PATIENCE = 2

# Gaps in a projection.

# The widest stretches with no accepted point are tested, if this many times wider than the
# geometric mean of the window around them.
MOST_GAPS = 3
GAP_RATIO = 5
GAP_WINDOW = 9
# A gap narrower than this share of the set's scale is filled in, which is conservative.
NARROWEST_GAP = 1e-3
# An edge this many times as far out as the gap's middle is checked against the test, to this ratio.
FAR_EDGE = 20
FAR_EDGE_RATIO = 1.002
# The scale of a set for which no width could be measured.
DEFAULT_SCALE = 0.1
