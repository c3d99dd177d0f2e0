"""What regression needs to know about an error process with covariance ``sigma^2 Sigma``."""

from typing import NamedTuple, Protocol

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


class Gram(NamedTuple):
    """Cross-products in the metric ``inv(Sigma)``, with series on the last axis.

    Whatever does not depend on the series has length one there if the parameters do. Constants
    are kept apart, one for each unit, with their factor ``gap``, the distance from the unit root,
    taken out: ``1'Pz = gap * m(z)``. ``logdet`` is ``log |Sigma|`` plus ``log(gap)`` for each.
    """

    logdet: Array
    xx: Array
    xy: Array
    yy: Array
    gap: Array
    ones_ones: Array  # (units, series)
    ones_x: Array  # (units, columns, series)
    ones_y: Array  # (units, series)


class CrossProducts(Protocol):
    """Fixed regressors, ready to be multiplied with thousands of series at any parameters."""

    # About how many numbers one series takes in an evaluation.
    cost: int

    def moments(self, series: Array) -> Array:
        """All that :meth:`gram` needs of series (rows, series), with series on the last axis."""

    def gram(self, theta: Array, moments: Array) -> Gram:
        """At parameters (dimension, series), or (dimension, 1) for all series alike."""
