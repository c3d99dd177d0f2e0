r"""ARMA(1,1) errors, :math:`u_t = \rho u_{t-1} + e_t + \psi e_{t-1}`.

Where :math:`\psi = -\rho` the two roots cancel to white noise. Along that *ridge* the parameters
are not identified, so the likelihood has several peaks and a statistic has another law.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from arexact.kernel.linalg import Array
from arexact.processes.ar.process import FAR_LEVEL, NEAR_EDGE, NEAR_UNIT_ROOT, Autoregression
from arexact.processes.ar.space import Space
from arexact.processes.arma.products import ARMAProducts, CompleteARMAProducts, CompleteARMASquares
from arexact.processes.base import CrossProducts
from arexact.processes.grid import Grid, Spacing, crossed, length_weights, mirrored

# Two parameters cannot afford as fine a grid as one.
_SPACING = Spacing(least=2, most=3.5, growth=0.3, widest=0.33, tail=2)


@dataclass(frozen=True, eq=False)
class ARMA(Autoregression):
    """The MA coefficient lies from ``-ma_bound`` to 1."""

    ma_bound: float = 0.8

    name = "ARMA(1,1)"
    has_exact_derivatives = False
    has_several_peaks = True
    takes_weights = False

    @cached_property
    def space(self) -> Space:
        return replace(super().space, ma_bound=self.ma_bound)

    @property
    def further_names(self) -> list[str]:
        return ["ma.L1"]

    def conditions(self) -> str:
        return f"{super().conditions()}, and an MA coefficient of at least {-self.ma_bound:g}"

    def bounds_text(self) -> str:
        return f"{super().bounds_text()}, and ma.L1 from {-self.ma_bound:g} to 1"

    def cross_products(self, columns: Array) -> CrossProducts:
        if self.dates.is_regular:
            return CompleteARMAProducts(columns, self.has_constant, self.ma_bound)
        return ARMAProducts(self.dates, columns, self.has_constant)

    def sums_of_squares(self, theta: Array, first_variances: Array) -> CompleteARMASquares | None:
        if not self.dates.is_regular:
            return None
        return CompleteARMASquares(len(self.dates), theta, first_variances)

    def admitted(self, box: Array) -> Array:
        box = super().admitted(box)
        box[1] = box[1].clip(-self.ma_bound, 1)
        return box

    def first_starts(self) -> Array:
        return crossed(np.array([-0.9, -0.4, 0.3, 0.75, 0.95]), np.array([-0.75, -0.1, 0.5, 0.95]))

    def thin_peaks(self) -> Array:
        """Starts for the thin peaks at the end of the ridge, where the roots cancel beside -1."""
        return np.array([[-0.9, -0.985, -0.9995], [0.85, 0.96, 0.99]])

    def landmarks(self, first: Array) -> list[Array]:
        """Both bounds, and the ridge."""
        return [-np.ones(len(first)), np.ones(len(first)), -first]

    def edge_features(self, theta: Array) -> list[Array]:
        at_unit_root, at_minus_one = super().edge_features(theta)
        rho, psi = self.space.to_box(theta)
        return [
            at_unit_root,
            at_minus_one,
            np.exp(-self.length * (rho + psi) ** 2 / 8),
            self.nearness(1 - psi, NEAR_UNIT_ROOT),
            self.nearness(psi + self.ma_bound, NEAR_EDGE),
            np.maximum(-psi, 0) * at_unit_root,
        ]

    def _ma_angles(self, spacing: Spacing, parts: int) -> Array:
        return spacing.angles(self.dates, -self.ma_bound, 1, (True, True), parts)

    def lattice_angles(self, spacing: Spacing) -> list[Array]:
        first = self.ar_angles(spacing, 1, FAR_LEVEL / self.length / 100)
        return [mirrored(first), mirrored(self._ma_angles(spacing, 1))]

    @cached_property
    def grid(self) -> Grid:
        """The level is checked in the middle of each cell, and along the edges."""
        ar = self.ar_angles(_SPACING)
        ma = self._ma_angles(_SPACING, 2)
        weights = np.outer(length_weights(ar[::2]), np.gradient(ma[::2])).ravel()
        between = [
            crossed(ar[1::2], ma[1::2]),
            crossed(ar[-1:], ma[1::2]),
            crossed(ar[1::2], ma[[0, -1]]),
        ]
        points = np.sin(crossed(ar[::2], ma[::2]))
        return Grid(points, weights / weights.sum(), np.sin(np.hstack(between)))
