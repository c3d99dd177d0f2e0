"""What regression needs to know about an error process with covariance ``sigma^2 Sigma``."""

from typing import Protocol

from arexact.kernel.linalg import Array
from arexact.processes.ar.lagpoly import ARPoints


class Whitening(Protocol):
    """Fixed columns ``Z``, filtered to ``W Z`` with ``W'W = inv(Sigma)``, at a batch of points.

    A constant in the first column vanishes at a unit root. So it is returned divided by
    :meth:`constant_scale`, and :meth:`log_determinant` has that factor cancelled too.
    """

    # The number of filtered rows, and the numbers that :meth:`compressed` holds for one point.
    nobs: int
    cost: int

    def rows(self, points: ARPoints) -> Array:
        """The filtered columns, (points, nobs, columns)."""

    def compressed(self, points: ARPoints) -> Array:
        """As few rows as have the same cross-products."""

    def log_determinant(self, points: ARPoints) -> Array:
        """``log |inv(Sigma)|`` at each point."""

    def constant_scale(self, points: ARPoints) -> Array:
        """The factor that was taken out of the constant's column."""
