r"""What a t or F test rejects on, and its constants, which are tuned to the design.

A two-sided t test uses :math:`|t - c|`, where the centre c allows for the Dickey-Fuller bias, and
an F test uses :math:`\sqrt F`. The worst cases by far have several roots on the unit circle. So an
allowance is taken off the statistic as far as the sample shows such roots, and other samples get a
shorter cut. The calibrated law is that of the whole rule: poor constants cost length, not validity.
"""

from typing import NamedTuple

import numpy as np

from arexact.kernel.linalg import Array
from arexact.models.arx.worst_case.scores import Scores

# The centres and allowances that are tried, and the quantile that they make least.
_CENTRES, _ALLOWANCES, _LEVEL = np.linspace(-3, 3, 61), np.linspace(0, 2, 11), 0.95
# Few samples pay the allowance, so it counts for this much of the cut that all pay.
_WEIGHT_OF_ALLOWANCE = 0.35


def statistic(scores: Array, side: int, centre: float) -> Array:
    """What rejects when large, on the scale of t and before the allowance."""
    if len(scores) > 1:
        return np.asarray(np.sqrt((scores**2).mean(axis=0)))
    return np.asarray(side * scores[0] if side else np.abs(scores[0] - centre))


class Rule(NamedTuple):
    """A test's side, which is 0 for F, and its constants."""

    side: int
    centre: float = 0.0
    allowance: float = 0.0

    def statistics(self, found: Scores) -> Array:
        """(points, draws)."""
        plain = statistic(found.values, self.side, self.centre)
        return np.asarray(plain - self.allowance * found.share)

    def forms(self, found: Scores) -> Array:
        """Statistics among whose worst points are those of any constants.

        They are each tail, with no allowance and with the largest.
        """
        if self.side or len(found.values) > 1:
            tails = statistic(found.values, self.side, 0.0)[None]
        else:
            tails = np.concatenate([found.values, -found.values])
        return np.concatenate([tails, tails - _ALLOWANCES[-1] * found.share])

    def tuned(self, found: Scores) -> "Rule":
        """With the constants that make the worst cuts at these points least."""
        found = found.take(np.unique(np.argsort(-cuts(self.forms(found)))[:, :4]))

        def cost(rule: Rule) -> float:
            cut = cuts(rule.statistics(found)).max()
            return float(cut + _WEIGHT_OF_ALLOWANCE * rule.allowance)

        best = self._replace(allowance=_ALLOWANCES[-1])
        if not self.side and len(found.values) == 1:
            best = min((best._replace(centre=float(own)) for own in _CENTRES), key=cost)
        return min((best._replace(allowance=float(own)) for own in _ALLOWANCES), key=cost)


def cuts(statistics: Array) -> Array:
    """At the level to which constants are tuned, along the last axis."""
    rank = int(_LEVEL * statistics.shape[-1])
    return np.partition(statistics, rank)[..., rank]
