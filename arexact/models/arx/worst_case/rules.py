r"""What a t or F test rejects on, and its constants, which are tuned to the design.

A two-sided t test uses :math:`|t - c|`, where the centre c allows for the Dickey-Fuller bias, and
an F test uses :math:`\sqrt F`. Allowances are taken off the statistic as far as the sample looks
like the worst cases, so that other samples get a shorter cut. The calibrated law is that of the
whole rule: poor constants cost length, not validity.
"""

import itertools
from typing import NamedTuple

import numpy as np

from arexact.kernel.linalg import Array
from arexact.models.arx.worst_case.scores import Scores

# The centres and allowances that are tried, and the quantile that they make least.
_CENTRES = np.linspace(-3, 3, 61)
_LEVEL = 0.95
_FOR_ROOTS = np.linspace(0, 2, 11)
_FOR_ZERO = np.linspace(0, 0.5, 6)
# Not all samples pay an allowance, so each counts for this much of the cut that all pay.
_WEIGHTS = (0.35, 0.7)


def statistic(scores: Array, side: int, centre: float) -> Array:
    """What rejects when large, on the scale of t and before the allowance."""
    if len(scores) > 1:
        return np.asarray(np.sqrt((scores**2).mean(axis=0)))
    return np.asarray(side * scores[0] if side else np.abs(scores[0] - centre))


class Rule(NamedTuple):
    """A test's side, which is 0 for F; whether it has an allowance for zero; and its constants."""

    side: int
    has_zero: bool = False
    centre: float = 0.0
    for_roots: float = 0.0
    for_zero: float = 0.0

    def statistics(self, scores: Scores) -> Array:
        """(points, draws)."""
        plain = statistic(scores.values, self.side, self.centre)
        return np.asarray(
            plain - self.for_roots * scores.shares[0] - self.for_zero * scores.shares[1]
        )

    def forms(self, scores: Scores) -> Array:
        """Statistics among whose worst points are those of any constants.

        They are each tail, with no allowance and with the largest for roots; and the statistic of
        samples that get neither allowance.
        """
        plain = statistic(scores.values, self.side, 0.0)
        roots = _FOR_ROOTS[-1] * scores.shares[0]
        two_sided = not self.side and len(scores.values) == 1
        tails = np.concatenate([scores.values, -scores.values]) if two_sided else plain[None]
        clear = [(plain - roots - scores.shares[1])[None]] if self.has_zero else []
        return np.concatenate([tails, tails - roots, *clear])

    def tuned(self, scores: Scores) -> "Rule":
        """With the constants that make the worst cuts at these points least."""
        scores = scores.take(np.unique(np.argsort(-cuts(self.forms(scores)))[:, :4]))

        def cost(rule: Rule) -> float:
            cut = cuts(rule.statistics(scores)).max()
            return float(cut + np.dot(_WEIGHTS, [rule.for_roots, rule.for_zero]))

        best = self._replace(for_roots=_FOR_ROOTS[-1])
        if not self.side and len(scores.values) == 1:
            best = min((best._replace(centre=float(centre)) for centre in _CENTRES), key=cost)
        pairs = itertools.product(
            _FOR_ROOTS.tolist(), _FOR_ZERO.tolist() if self.has_zero else [0.0]
        )
        return min((best._replace(for_roots=one, for_zero=two) for one, two in pairs), key=cost)


def cuts(statistics: Array) -> Array:
    """At the level to which constants are tuned, along the last axis."""
    rank = int(_LEVEL * statistics.shape[-1])
    return np.partition(statistics, rank)[..., rank]
