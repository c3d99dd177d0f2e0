r"""AR(1) errors plus a random walk, and for a drifting slope an integrated one too.

.. math::

    u_t = x_t + \mu_t, \quad x_t = \rho x_{t-1} + \epsilon_t, \quad
    \mu_t = \mu_{t-1} + \beta_t + \eta_t, \quad \beta_t = \beta_{t-1} + \zeta_t.

The parameters are :math:`\rho` and the shares of :math:`\eta` and :math:`\zeta` in the variance of
all innovations. The walks start at zero, since the regressors absorb their starts.

A walk whose steps are AR(1) has the same two states, with one shock that moves the level by 1 and
the AR part by :math:`-\rho` [BeveridgeNelson1981]_.

References
----------
[DurbinKoopman2012]_, section 3.2.1 (the local linear trend).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arexact.kernel.linalg import Array
from arexact.processes.ar.space import OPEN_EDGE
from arexact.processes.base import KalmanProcess
from arexact.processes.drift.grid import SMOOTH, drift_grid, typical_weights, with_smooth_walks
from arexact.processes.grid import Grid
from arexact.processes.state_space import DIFFUSE, StateSpace

# The share of the points that a coarse grid has. A further parameter blurs their differences.
_COARSE_SHARE = 0.55
# A search starts this far from a fold: in the angle of rho, and in a walk's coordinate.
_OFF_FOLD_AR = 0.1
_OFF_FOLD_WALK = 0.3
# The search stops this near a fold when the maximum is on it.
_ON_FOLD = 1e-5
# Rounding leaves an estimate that is on an edge this near to it.
_ON_EDGE = 1e-13


@dataclass(frozen=True, eq=False)
class LevelDrift(KalmanProcess, drift="level"):
    """``drift="level"``. The states are the AR part and the level.

    Weights describe the noise of each row, and leave the walks alone, unless ``weighs_walks``.
    """

    weighs_walks: bool = False

    absorbed_powers = 1
    dynamics_refusal = (
        "under drift: part of every shock may last for ever, and the AR part cannot be told from "
        "the walk. Fit with drift=False to ask about it."
    )
    further_note = "Each drift.* is a walk's share of the variance of all innovations."

    @property
    def weight_unit(self) -> float:
        """The walks are not weighted, so the variance is that of a row of typical weight."""
        return 1.0

    @property
    def name(self) -> str:
        return "AR(1) + level drift"

    @property
    def further_names(self) -> list[str]:
        return ["drift.level", "drift.slope"][: self.absorbed_powers]

    def conditions(self) -> str:
        bound = f" of at most {self.max_persistence:g}" if self.max_persistence < 1 else ""
        return f"normal errors: an AR(1){bound} plus a level that may wander"

    @property
    def ranges(self) -> list[tuple[float, float]]:
        return [(-1.0, self.max_persistence)] + [(0.0, 1.0)] * self.absorbed_powers

    @property
    def row_weights(self) -> tuple[float, ...]:
        """Typical weights of the AR part beside the walks, which tell the two apart."""
        return (1.0,) if self.weighs_walks else typical_weights(self.dates)

    def _grid_of(self, share: float) -> Grid:
        walks = self.absorbed_powers
        grid = drift_grid(self.dates, walks, self.max_persistence, self.row_weights, share)
        # A drifting slope covers smooth series by itself.
        return with_smooth_walks(grid, len(self.dates)) if walks == 1 else grid

    @cached_property
    def grid(self) -> Grid:
        return self._grid_of(1.0)

    @cached_property
    def coarse_grid(self) -> Grid:
        return self._grid_of(_COARSE_SHARE)

    def state_space(self, theta: Array) -> StateSpace:
        rho, *shares = theta
        size = len(theta)
        transition = np.zeros((len(rho), size, size))
        transition[:, 0, 0] = rho
        transition[:, 1:, 1:] = np.triu(np.ones((size - 1, size - 1)))
        noise = np.zeros(transition.shape)
        noise[:, 0, 0] = np.maximum(1 - sum(shares), 0)
        for order, share in enumerate(shares, 1):
            # A shock to the slope moves the level in the same period.
            noise[:, 1 : order + 1, 1 : order + 1] += share[:, None, None]
        is_smooth = shares[0] == SMOOTH
        shock = np.array([-rho[is_smooth], np.ones(is_smooth.sum())]).T
        noise[is_smooth, :2, :2] = shock[:, :, None] * shock[:, None]
        start = noise.copy()
        start[:, 0, 0] /= np.maximum(1 - rho**2, DIFFUSE)
        # A smooth walk starts one stationary step from zero. If its level alone did, GLS would put
        # the constant many steps from the data, and residuals in single precision would lose
        # digits.
        start[is_smooth] = noise[is_smooth] / (1 - rho[is_smooth, None, None] ** 2)
        return StateSpace(
            1.0 * (np.arange(size) < 2), transition, noise, start, is_smooth | self.weighs_walks
        )

    @property
    def _stretches(self) -> Array:
        """Walks matter from a relative size of one over these, so their angles are stretched."""
        return np.asarray((self.length / 2 + 1) ** np.arange(1, self.absorbed_powers + 1))[:, None]

    def from_free(self, free: Array) -> Array:
        low = OPEN_EDGE - 1
        below_bound = (self.max_persistence - low) * (1 - np.sin(free[0])) / 2
        rho = self.max_persistence - np.where(below_bound < _ON_EDGE, 0, below_bound)
        reach = np.arcsinh(3 * self._stretches)
        shares = np.sin(np.pi / 2 * np.sinh(free[1:].clip(-reach, reach)) / self._stretches) ** 2
        shares[np.abs(free[1:]) < _ON_FOLD] = 0
        # The level takes its share of what the slope leaves.
        shares[0] *= 1 - shares[1:].sum(axis=0)
        return np.vstack([rho, shares])

    def to_free(self, theta: Array) -> Array:
        sine = 1 - 2 * (self.max_persistence - theta[0]) / (self.max_persistence + 1)
        angle = np.arcsin(sine.clip(-1, 1)).clip(_OFF_FOLD_AR - np.pi / 2, np.pi / 2 - _OFF_FOLD_AR)
        shares = theta[1:].copy()
        shares[0] /= np.maximum(1 - shares[1:].sum(axis=0), _ON_EDGE)
        walks = np.arcsinh(np.arcsin(np.sqrt(shares.clip(0, 1))) * self._stretches / (np.pi / 2))
        farthest = np.arcsinh(self._stretches) - _OFF_FOLD_AR
        return np.vstack([angle, walks.clip(_OFF_FOLD_WALK, farthest)])


class SlopeDrift(LevelDrift, drift="slope"):
    """``drift="slope"``. The slope is a third state."""

    absorbed_powers = 2

    @property
    def name(self) -> str:
        return "AR(1) + slope drift"

    def conditions(self) -> str:
        text = super().conditions().replace("a level", "a level and a slope")
        if self.dates.is_panel:
            text += "; each unit's slope starts from the common trend"
        return text
