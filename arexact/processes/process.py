r"""AR and ARMA(1,1) errors: their cross-products, their grid, and their simulation.

Beyond what the grid engine needs, they have all that ``"lr"`` does. Their covariance is
:math:`\sigma^2 \Sigma(\theta)` on the observed dates, block diagonal over the units of a panel.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from arexact.kernel.linalg import Array
from arexact.processes.ar.covariance import simulate_ar
from arexact.processes.ar.cross_products import ARProducts, OneLagProducts
from arexact.processes.ar.derivatives import ARDerivatives
from arexact.processes.ar.space import OPEN_EDGE, Space
from arexact.processes.arma import ARMAProducts, CompleteARMAProducts, CompleteARMASquares
from arexact.processes.base import CrossProducts, Process
from arexact.processes.filter import Filter
from arexact.processes.grid import Grid, Spacing, crossed, length_weights, mirrored
from arexact.processes.state_space import StateSpace, arma_state_space

# At a unit root the level is arbitrary. It is drawn as if 1 - pacf^2 were this over the length,
# which is far out of any test's reach and still leaves most digits.
_FAR_LEVEL = 1e-3
# With two lags a lattice stops this far from an open edge, over the length: peaks beyond are thin.
_LATTICE_EDGE = 0.05
# Beyond this, simulating every period of every unit costs more than filtering the rows.
_MOST_PERIODS_PER_ROW = 5
# A statistic averages over the noise of its estimate, so its size is smooth between points that
# are up to 3.5 standard errors apart. One parameter can afford a finer grid than two.
_ONE_LAG_SPACING = Spacing(least=1.4, most=3, growth=0.15, widest=0.17, tail=1)
_ARMA_SPACING = Spacing(least=2, most=3.5, growth=0.3, widest=0.33, tail=2)


@dataclass(frozen=True, eq=False)
class ErrorProcess(Process):
    """Normal errors on given dates: AR(``lags``), or with ``ma_bound`` ARMA(1,1)."""

    ma_bound: float | None = None

    @cached_property
    def space(self) -> Space:
        return replace(super().space, ma_bound=self.ma_bound)

    @property
    def has_ma(self) -> bool:
        return self.ma_bound is not None

    @property
    def name(self) -> str:
        return "ARMA(1,1)" if self.has_ma else f"AR({self.lags})"

    @property
    def further_names(self) -> list[str]:
        return ["ma.L1"] if self.has_ma else []

    def conditions(self) -> str:
        roots = "stationary or with one unit root" if self.space.has_unit_root else "stationary"
        if self.max_persistence < 1:
            roots = f"with a persistence of at most {self.max_persistence:g}"
        if self.ma_bound is not None:
            roots += f", and an MA coefficient of at least {-self.ma_bound:g}"
        return f"{super().conditions()}, {roots}"

    def cross_products(self, columns: Array) -> CrossProducts:
        """For regressors other than the constants."""
        if self.ma_bound is not None and self.dates.is_regular:
            return CompleteARMAProducts(columns, self.has_constant, self.ma_bound)
        if self.has_ma:
            return ARMAProducts(self.dates, columns, self.has_constant)
        if self.lags == 1:
            return OneLagProducts(self.dates, columns, self.has_constant)
        return ARProducts(self.dates, columns, self.has_constant, self.lags)

    def sums_of_squares(self, theta: Array, first_variances: Array) -> CompleteARMASquares | None:
        if self.ma_bound is None or not self.dates.is_regular:
            return None
        return CompleteARMASquares(len(self.dates), theta, first_variances)

    @property
    def has_exact_derivatives(self) -> bool:
        return self.dates.is_regular and not self.has_ma

    def exact_derivatives(self, columns: Array, constant: int | None) -> ARDerivatives | None:
        """Where the likelihood has them in closed form; ``constant`` is that column's place."""
        if not self.has_exact_derivatives:
            return None
        return ARDerivatives(columns, constant, self.lags)

    def admitted(self, box: Array) -> Array:
        """Points of the closed box, moved into the space by the least change."""
        box = box.copy()
        lags = self.lags
        inner = 1 - _FAR_LEVEL / self.length
        box[0] = box[0].clip(-inner, 1 if self.has_constant else inner)
        if self.ma_bound is not None:
            box[1] = box[1].clip(-self.ma_bound, 1)
        if self.max_persistence < 1:
            # Since 1 - persistence = prod(1 - pacf), lower the first, or failing that the others.
            needed = 1 - self.max_persistence
            rest = np.prod(1 - box[1:lags], axis=0)
            while (short := (1 + inner) * rest < needed).any():
                box[1:lags, short] -= 0.1 * (1 + box[1:lags, short])
                rest = np.prod(1 - box[1:lags], axis=0)
            box[0] = np.minimum(box[0], 1 - needed / rest)
        return box

    @property
    def is_markov(self) -> bool:
        return self.dimension == 1 and not self.dates.is_panel

    def state_space(self, theta: Array) -> StateSpace:
        box = self.space.to_box(theta)
        return arma_state_space(box[: self.lags], box[self.lags :])

    def _ar_angles(self, spacing: Spacing, parts: int = 2, edge: float = OPEN_EDGE) -> Array:
        """Of the first partial autocorrelation, up to ``edge`` from an open end of its range."""
        high = min(self.max_persistence, 1.0 if self.has_constant else 1 - edge)
        return spacing.angles(self.dates, edge - 1, high, (False, self.has_constant), parts)

    def lattice_angles(self, spacing: Spacing) -> list[Array]:
        """Those of each coordinate of the box, for one parameter or two."""
        if self.dimension == 1:
            return [mirrored(self._ar_angles(spacing, 1))]
        if self.ma_bound is not None:
            first = self._ar_angles(spacing, 1, _FAR_LEVEL / self.length / 100)
            second = spacing.angles(self.dates, -self.ma_bound, 1, (True, True), 1)
        else:
            edge = _LATTICE_EDGE / self.length
            first = self._ar_angles(spacing, 1, edge)
            second = spacing.angles(self.dates, edge - 1, 1 - edge, (False, False), 1)
        return [mirrored(first), mirrored(second)]

    @cached_property
    def grid(self) -> Grid:
        """With one lag. For ARMA(1,1) the level is checked in each cell, and along the edges."""
        ar = self._ar_angles(_ARMA_SPACING if self.has_ma else _ONE_LAG_SPACING)
        weights = length_weights(ar[::2])
        if self.ma_bound is None:
            return Grid(np.sin(ar[None, ::2]), weights / weights.sum(), np.sin(ar[None, 1::2]))
        ma = _ARMA_SPACING.angles(self.dates, -self.ma_bound, 1, (True, True))
        weights = np.outer(weights, np.gradient(ma[::2])).ravel()
        between = [
            crossed(ar[1::2], ma[1::2]),
            crossed(ar[-1:], ma[1::2]),
            crossed(ar[1::2], ma[[0, -1]]),
        ]
        points = np.sin(crossed(ar[::2], ma[::2]))
        return Grid(points, weights / weights.sum(), np.sin(np.hstack(between)))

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
        far_level = _FAR_LEVEL / self.length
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
