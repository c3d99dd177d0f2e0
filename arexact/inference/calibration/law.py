r"""The worst-case law of an invariant statistic.

In :math:`y = X b + u`, a statistic :math:`T` that is invariant to :math:`b` and to scale has a null
law that depends on the design and the error parameters :math:`\theta` alone. So

.. math:: p(t) = \sup_\theta P_\theta(T \ge t)

is a valid p-value, and can be simulated before any data are seen. Each simulated probability is
replaced by an upper confidence bound, which puts the simulation's error on the safe side.

References
----------
[Dufour2006]_, for the largest Monte Carlo p-value over nuisance parameters.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from arexact._validation import warn
from arexact.kernel.linalg import Array

# Each simulated probability is replaced by its upper confidence bound at this level.
CONFIDENCE = 0.9


class Calibration(NamedTuple):
    """A statistic's worst-case law, and the constants that were tuned to the design.

    ``pvalues[i]`` holds for statistics up to ``thresholds[i]``, and the last for any beyond.
    """

    thresholds: Array
    pvalues: Array
    tuning: Array

    @property
    def least_pvalue(self) -> float:
        return float(self.pvalues[-1])

    def pvalue(self, statistics: Array | float) -> Array:
        if np.isnan(statistics).any():
            raise FloatingPointError("A statistic is not a number, so it has no p-value.")
        return np.asarray(self.pvalues[np.searchsorted(self.thresholds, statistics)])

    def cut(self, alpha: float) -> float:
        """The largest statistic that is accepted; infinite if the draws cannot reach ``alpha``."""
        accepted = int((self.pvalues > alpha).sum())
        return float(self.thresholds[accepted - 1]) if accepted < len(self.pvalues) else np.inf


def upper_bound(exceeding: Array, draws: Array | float) -> Array:
    """Clopper and Pearson's bound on a probability, from the draws that exceed a value."""
    rest = np.maximum(draws - exceeding, 1e-9)
    return np.asarray(special.betaincinv(exceeding + 1, rest, CONFIDENCE))


def worst_law(statistics: Array, tuning: Array) -> Calibration:
    """The law that bounds those of all the finalists, from their statistics (draws, points)."""
    # At each rank, the largest statistic of any point: that is the largest p-value at each value.
    thresholds = np.sort(statistics, axis=0).max(axis=1)
    draws = len(statistics)
    return Calibration(
        thresholds, np.append(1.0, upper_bound(np.arange(draws - 1, -1, -1), draws)), tuning
    )


def details_of(least: float, seed: int, draws: int, alpha: float | None = None) -> dict[str, Any]:
    """The details of a test, or of a set at ``alpha``; warns if that is under the least p-value."""
    details = {"seed": seed, "draws": draws, "least_pvalue": least}
    if alpha is None:
        return details | {"notes": ("The worst case over the error process comes from a search.",)}
    if least > alpha:
        warn(
            f"draws={draws} is too few to reject at level {alpha:.4g}, so nothing is rejected. "
            f"Fit again with draws={int(2 * draws * least / alpha)} or more."
        )
    return details | {"searched": True}
