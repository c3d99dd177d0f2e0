"""The t and F distributions of a classical regression."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from arexact.kernel.linalg import Array


@dataclass(frozen=True)
class Fisher:
    """The null distribution of an F statistic under normal errors."""

    restrictions: int
    df_resid: int

    def sf(self, statistics: Array) -> Array:
        return np.asarray(special.fdtrc(self.restrictions, self.df_resid, statistics))

    def one_sided(self, scores: Array, side: int) -> Array:
        """The p-value of a t statistic against larger (1) or smaller (-1) values."""
        return np.asarray(special.stdtr(self.df_resid, -side * scores))

    def isf(self, alpha: float) -> float:
        share = special.betaincinv(self.df_resid / 2, self.restrictions / 2, alpha)
        return float(self.df_resid / self.restrictions * (1 / share - 1))
