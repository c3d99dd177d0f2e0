r"""Stationary AR errors: their cross-products, their grid, and their simulation.

Beyond what the grid engine needs, they have all that ``"lr"`` does. Their covariance is
:math:`\sigma^2 \Sigma(\theta)` on the observed dates, block diagonal over the units of a panel.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arexact.kernel.linalg import Array
from arexact.processes.ar.covariance import simulate_ar
from arexact.processes.ar.cross_products import ARProducts, OneLagProducts
from arexact.processes.ar.space import OPEN_EDGE
from arexact.processes.base import CrossProducts, Process
from arexact.processes.filter import Filter
from arexact.processes.grid import Grid, Spacing, length_weights, mirrored
from arexact.processes.state_space import StateSpace, arma_state_space

# At a unit root the level is arbitrary. It is drawn as if 1 - pacf^2 were this over the length,
# which is far out of any test's reach and still leaves most digits.
FAR_LEVEL = 1e-3
# With two lags a lattice stops this far from an open edge, over the length: peaks beyond are thin.
_LATTICE_EDGE = 0.05
# Beyond this, simulating every period of every unit costs more than filtering the rows.
_MOST_PERIODS_PER_ROW = 5
# A statistic averages over the noise of its estimate, so its size is smooth between points that
# are up to 3 standard errors apart.
_SPACING = Spacing(least=1.4, most=3, growth=0.15, widest=0.17, tail=1)
# Cross-products lose as many digits as the errors' variance exceeds the innovations'. Later
# partial autocorrelations may make it this much larger, by when a statistic's law has settled.
LARGEST_VARIANCE = 1e6
# Distances from an edge, times the length of the sample, over which a likelihood ratio's law moves.
NEAR_EDGE = 4.0
NEAR_UNIT_ROOT = 8.0


@dataclass(frozen=True, eq=False)
class Autoregression(Process):
    """Normal AR(``lags``) errors on given dates."""

    dynamics_refusal = ""

    @property
    def name(self) -> str:
        return f"AR({self.lags})"

    @property
    def further_names(self) -> list[str]:
        return []

    def conditions(self) -> str:
        roots = "stationary or with one unit root" if self.space.has_unit_root else "stationary"
        if self.max_persistence < 1:
            roots = f"with a persistence of at most {self.max_persistence:g}"
        return f"{super().conditions()}, {roots}"

    def bounds_text(self) -> str:
        """What the space holds beyond explosive roots being excluded, for an error message."""
        if self.max_persistence < 1:
            return f"a persistence of at most {self.max_persistence:g}"
        return "at most one unit root" if self.has_constant else "no unit root without a constant"

    def cross_products(self, columns: Array) -> CrossProducts:
        """The cross-products of these regressors, which leave out the constants."""
        if self.lags == 1:
            return OneLagProducts(self.dates, columns, self.has_constant)
        return ARProducts(self.dates, columns, self.has_constant, self.lags)

    @property
    def has_exact_derivatives(self) -> bool:
        """Whether the likelihood's derivatives have a closed form."""
        return self.dates.is_regular

    def admitted(self, box: Array) -> Array:
        """Points of the closed box, moved into the space by the least change."""
        box = box.copy()
        lags = self.lags
        inner = 1 - FAR_LEVEL / self.length
        box[0] = box[0].clip(-inner, 1 if self.has_constant else inner)
        if self.max_persistence < 1:
            # Since 1 - persistence = prod(1 - pacf), lower the first, or failing that the others.
            needed = 1 - self.max_persistence
            rest = np.prod(1 - box[1:lags], axis=0)
            while (short := (1 + inner) * rest < needed).any():
                box[1:lags, short] -= 0.1 * (1 + box[1:lags, short])
                rest = np.prod(1 - box[1:lags], axis=0)
            box[0] = np.minimum(box[0], 1 - needed / rest)
        return box

    def representable(self, box: Array) -> Array:
        """The points, moved into the space and drawn in until floats can tell their innovations."""
        box = box.copy()
        later = box[1 : self.lags]
        while (is_far := np.prod(1 - later**2, axis=0) * LARGEST_VARIANCE < 1).any():
            later[:, is_far] *= 1 - 0.3 * (1 - later[:, is_far] ** 2)
        return self.admitted(box)

    def near_unit_root(self, theta: Array) -> Array:
        """The points with their first partial autocorrelation just inside its upper bound.

        With a trend the likelihood is flat at the unit root itself, and a search would stall there.
        """
        box = self.space.to_box(theta)
        box[0] = 1 - 1 / max(self.length, 2)
        return self.space.from_box(self.admitted(box))

    @property
    def has_several_peaks(self) -> bool:
        """Whether the likelihood often has them, however many the rows."""
        return self.dates.has_gaps or self.dates.is_weighted

    def first_starts(self) -> Array:
        """Points of the box (dimension, starts), of which a quick search takes the likeliest."""
        first = [-0.7, 0.1, 0.6, 0.9] if self.has_several_peaks else [0.0]
        return np.pad([first], ((0, self.lags - 1), (0, 0)))

    def thin_peaks(self) -> Array:
        """Points of the box (dimension, starts) beside peaks that scattered starts would miss."""
        return np.zeros((self.dimension, 0))

    def landmarks(self, first: Array) -> list[Array]:
        """Values of a further parameter at which a statistic's law changes, given the first."""
        return []

    def nearness(self, distance: Array, scale: float) -> Array:
        """One on an edge, and a half at the distance ``scale`` over the length of the sample."""
        return np.asarray(1 / (1 + (self.length * distance / scale) ** 2))

    def edge_features(self, theta: Array) -> list[Array]:
        """How near each point is to each kind of edge, from 0 to 1. The unit root comes first."""
        box = self.space.to_box(theta)
        to_top = 1 - box[0]
        if self.max_persistence < 1:
            to_top = self.max_persistence - self.space.persistence @ theta
        features = [self.nearness(to_top, NEAR_UNIT_ROOT), self.nearness(1 + box[0], NEAR_EDGE)]
        if self.lags > 1:
            largest = np.abs(box[1:]).max(axis=0)
            features += [self.nearness(1 - largest, NEAR_EDGE), largest**4]
        return features

    @property
    def is_markov(self) -> bool:
        return self.dimension == 1 and not self.dates.is_panel

    def state_space(self, theta: Array) -> StateSpace:
        box = self.space.to_box(theta)
        return arma_state_space(box[: self.lags], box[self.lags :])

    def ar_angles(self, spacing: Spacing, parts: int = 2, edge: float = OPEN_EDGE) -> Array:
        """Of the first partial autocorrelation, up to ``edge`` from an open end of its range."""
        high = min(self.max_persistence, 1.0 if self.has_constant else 1 - edge)
        return spacing.angles(self.dates, edge - 1, high, (False, self.has_constant), parts)

    def lattice_angles(self, spacing: Spacing) -> list[Array]:
        """The lattice's angles for each coordinate of the box, for one parameter or two."""
        if self.dimension == 1:
            return [mirrored(self.ar_angles(spacing, 1))]
        edge = _LATTICE_EDGE / self.length
        second = spacing.angles(self.dates, edge - 1, 1 - edge, (False, False), 1)
        return [mirrored(self.ar_angles(spacing, 1, edge)), mirrored(second)]

    @cached_property
    def grid(self) -> Grid:
        """The grid for errors with one lag."""
        angles = self.ar_angles(_SPACING)
        weights = length_weights(angles[::2])
        return Grid(np.sin(angles[None, ::2]), weights / weights.sum(), np.sin(angles[None, 1::2]))

    @property
    def shocks_per_series(self) -> int:
        periods = int(self.dates.lengths.max()) * len(self.dates.lengths)
        is_sparse = periods > _MOST_PERIODS_PER_ROW * len(self.dates)
        return len(self.dates) if self.lags == 1 or is_sparse else periods

    def simulate(self, box: Array, shocks: Array) -> Array:
        """Errors (points, rows, draws) from standard normals (points, shocks, draws).

        The start is stationary. Several lags use their own recursion, which keeps its digits in
        the corners of the space, unless most of the periods that it would step through have no row.
        """
        far_level = FAR_LEVEL / self.length
        is_complete = len(self.dates) == self.dates.lengths.max() * len(self.dates.lengths)
        if self.lags == 1 or (self.shocks_per_series == len(self.dates) and not is_complete):
            model = arma_state_space(box[: self.lags], box[self.lags :], far_level)
            return Filter(model, self.dates).simulate(shocks)
        points, _, draws = shocks.shape
        at = np.repeat(box, draws, axis=1)
        errors = shocks.swapaxes(0, 1).copy().reshape(-1, len(self.dates.lengths), at.shape[1])
        simulate_ar(at, errors, np.maximum(1 - at[0] ** 2, far_level))
        observed = errors[self.dates.times, self.dates.units]
        return np.asarray(observed.reshape(-1, points, draws).swapaxes(0, 1))
