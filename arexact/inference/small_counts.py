r"""Poisson bounds for a small total of counts, whose normal approximation fails in the tails.

A total that is Poisson with the mean :math:`\mu` has exact tails. The mean is estimated, so each
tail is taken at a plausible mean, one standard error from the estimate on the cautious side. A set
is joined with these bounds, and a p-value is raised to theirs, so the two still agree.

References
----------
[Garwood1936]_, for the interval of a Poisson mean.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from arexact.inference.effect import Answer
from arexact.kernel.linalg import Array

# Above this total, the square root of a count is normal enough by itself.
_SMALL = 50


class SmallTotal(NamedTuple):
    """An ``expected`` total of events, whose estimate rests on ``evidence`` events."""

    expected: float
    evidence: float

    def applies(self, observed: float = np.inf) -> bool:
        return min(self.expected, observed) <= _SMALL

    @property
    def _means(self) -> Array:
        return np.asarray(self.expected * np.exp(np.array([-1, 1]) / np.sqrt(self.evidence)))

    def pvalue(self, observed: float) -> float:
        """Twice the smaller tail of the observed total."""
        low, high = self._means
        tails = stats.poisson.cdf(observed, low), stats.poisson.sf(np.ceil(observed) - 1, high)
        return float(min(2 * min(tails), 1))

    def totals(self, alpha: float) -> Array:
        """The least and the greatest total whose p-value is above ``alpha``."""
        return np.asarray(stats.poisson.ppf([alpha / 2, 1 - alpha / 2], self._means))

    def ratios(self, observed: float, alpha: float) -> Array:
        """The least and the greatest ratio of rates at which the observed total is that likely."""
        least = special.gammaincinv(np.ceil(observed), alpha / 2) if observed else 0.0
        greatest = special.gammaincinv(np.floor(observed) + 1, 1 - alpha / 2)
        return np.asarray([least, greatest] / self._means[::-1])


def widened(answer: Answer, ends: Array, pvalue: float) -> Answer:
    """The answer with a set that reaches at least to ``ends``, and a p-value of at least this."""
    both = [*answer.conf_set.hull, *ends]
    conf_set = replace(answer.conf_set, intervals=((min(both), max(both)),))
    return Answer(answer.estimate, conf_set, float(np.maximum(answer.pvalue, pvalue)))
