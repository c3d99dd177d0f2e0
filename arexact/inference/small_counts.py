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

from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.effect import Answer
from arexact.kernel.linalg import Array
from arexact.regression.restrictions import Restrictions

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

    def pvalue(self, observed: float, side: int = 0) -> float:
        """The observed total's tail on one side, or twice the smaller of the two."""
        low, high = self._means
        tails = special.pdtr(np.floor(observed), low), stats.poisson.sf(np.ceil(observed) - 1, high)
        return float(tails[side > 0] if side else min(2 * min(tails), 1))

    def totals(self, alpha: float) -> Array:
        """The least and the greatest total whose p-value is above ``alpha``."""
        return np.asarray(stats.poisson.ppf([alpha / 2, 1 - alpha / 2], self._means))

    def ratios(self, observed: float, alpha: float) -> Array:
        """The least and the greatest ratio of rates at which the observed total is that likely."""
        least = special.gammaincinv(np.ceil(observed), alpha / 2) if observed else 0.0
        greatest = special.gammaincinv(np.floor(observed) + 1, 1 - alpha / 2)
        return np.asarray([least, greatest] / self._means[::-1])


def reaching(conf_set: ConfidenceSet, ends: Array) -> ConfidenceSet:
    """The least interval that holds a set and two more values."""
    both = [*conf_set.hull, *ends]
    return replace(conf_set, intervals=((min(both), max(both)),))


def widened(answer: Answer, ends: Array, pvalue: float) -> Answer:
    """The answer with a set that reaches at least to ``ends``, and a p-value of at least this."""
    return Answer(
        answer.estimate, reaching(answer.conf_set, ends), float(np.maximum(answer.pvalue, pvalue))
    )


class SmallEffect(NamedTuple):
    """The mean effect ``loads @ b`` on counts whose ``observed`` total is small."""

    loads: Array
    observed: float
    law: SmallTotal

    def multiple(self, restrictions: Restrictions) -> float:
        """What multiple of the mean effect a restriction is about; zero if it is about more."""
        row = restrictions.coefficients[0]
        multiple = row @ self.loads / (self.loads @ self.loads)
        is_alone = len(restrictions) == 1 and not restrictions.ar.any()
        return float(multiple) if is_alone and np.allclose(row, multiple * self.loads) else 0.0

    def pvalue(self, effect: float, side: int) -> float:
        """The Poisson p-value of a logarithm of the rate ratio."""
        with np.errstate(over="ignore"):
            law = self.law._replace(expected=float(self.law.expected * np.exp(effect)))
        return law.pvalue(self.observed, side)

    def ends(self, alpha: float, side: int) -> Array:
        """The values of that logarithm whose p-value is above ``alpha``."""
        with np.errstate(divide="ignore"):
            return np.log(self.law.ratios(self.observed, min(alpha * (2 if side else 1), 1)))
