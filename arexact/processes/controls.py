r"""Errors that hold control series with unknown weights.

With :math:`N` controls :math:`x_j`, let :math:`y = X b + \sum_j w_j x_j + u`. The weights sum to
one, and are normal around :math:`1 / N` with an unknown spread :math:`\tau`. So the outcome less
the controls' mean has the covariance

.. math:: \sigma^2 [\Sigma(\theta) + \tau^2 Z Z'],

where :math:`Z` holds each control less that mean. That is one more error parameter, and :math:`N`
may exceed the rows. At :math:`\tau = 0` it is differences in differences. The parameter on the grid
is the *spread*: :math:`\tau^2` times the mean squared singular value of the whitened :math:`Z`.

References
----------
[AbadieDiamondHainmueller2010]_, for synthetic controls.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arexact.kernel.linalg import Array
from arexact.processes.base import Process
from arexact.processes.grid import Grid
from arexact.processes.state_space import StateSpace

# Below this spread the weights are as good as equal. Above the last they are as good as free, and
# such spreads count for this much less in the average length.
_LEAST_SPREAD = 0.1
_USUAL_SPREAD = 300
_LARGEST_SPREAD = 4000
_RARE_WEIGHT = 0.1
# With r directions the logarithm of the spread has a standard error of about sqrt(2 / r). Spreads
# are this many of those apart, but the step need not be finer than the second.
_STANDARD_ERRORS_APART = 3.3
_LEAST_STEP = 1.33


@dataclass(frozen=True, eq=False, kw_only=True)
class WithControls(Process):
    """``inner`` is the process of ``u``, and ``rank`` the number of directions in ``Z``.

    The points of the grid run through all the spreads at each point of the inner grid in turn.
    """

    inner: Process
    n_controls: int
    rank: int

    dynamics_refusal = "with controls, whose weights take part of the errors."

    @classmethod
    def around(cls, inner: Process, n_controls: int, rank: int) -> "WithControls":
        settings = inner.dates, inner.lags, inner.has_constant, inner.max_persistence
        return cls(*settings, inner=inner, n_controls=n_controls, rank=rank)

    @property
    def absorbed_powers(self) -> int:  # type: ignore[override]
        return self.inner.absorbed_powers

    @property
    def name(self) -> str:
        return self.inner.name

    @property
    def further_names(self) -> list[str]:
        return [*self.inner.further_names, "controls.spread"]

    @property
    def ranges(self) -> list[tuple[float, float]]:
        return [*self.inner.ranges, (0.0, np.finfo(float).max)]

    @property
    def key(self) -> bytes:
        return self.inner.key + repr(("controls", self.rank)).encode()

    def conditions(self) -> str:
        return self.inner.conditions()

    def state_space(self, theta: Array) -> StateSpace:
        """The state space of ``u`` alone, which holds given the weights."""
        return self.inner.state_space(theta[:-1])

    @cached_property
    def spreads(self) -> tuple[Array, Array]:
        """The spreads of the statistic, and as many between and beyond them."""
        if not self.rank:
            return np.zeros(1), np.zeros(1)
        step = max(_STANDARD_ERRORS_APART * np.sqrt(2 / max(self.rank, 4)), _LEAST_STEP)
        count = 1 + round(np.log(_LARGEST_SPREAD / _LEAST_SPREAD) / step)
        spreads = np.geomspace(_LEAST_SPREAD, _LARGEST_SPREAD, count)
        return np.append(0, spreads), np.append(0, spreads * np.sqrt(spreads[1] / spreads[0]))

    @cached_property
    def grid(self) -> Grid:
        inner = self.inner.coarse_grid
        spreads, between = self.spreads
        weights = np.outer(inner.weights, np.where(spreads > 1.01 * _USUAL_SPREAD, _RARE_WEIGHT, 1))
        points = _crossed(inner.points, spreads)
        further = _crossed(inner.between, between)
        return Grid(
            points, weights.ravel() / weights.sum(), further, inner.unestimated * len(spreads)
        )


def _crossed(theta: Array, spreads: Array) -> Array:
    return np.vstack([np.repeat(theta, len(spreads), axis=1), np.tile(spreads, theta.shape[1])])
