r"""What a test of the grid engine is about: a linear function of coefficients and future errors.

.. math:: \tau = R b + \sum_i c_i u_i,

where each :math:`u_i` is the error of some unit at some date after its last row. A coefficient has
no such term, a forecast has one, and the mean of twelve future values has twelve. Each is one
target, and so costs one calibration.
"""

from typing import NamedTuple

from arexact.kernel.linalg import Array


class FutureErrors(NamedTuple):
    """The sum of ``shares`` times the errors of one unit, ``horizons`` periods after its last row.

    The horizons rise. ``weights`` are the relative ones of each period up to the last horizon, if
    the rows are weighted.
    """

    horizons: tuple[int, ...]
    shares: tuple[float, ...] = (1.0,)
    unit: int = 0
    weights: tuple[float, ...] = ()


class Target(NamedTuple):
    """``rows @ b`` in the design's basis. With ``future`` errors of distinct units, one row."""

    rows: Array
    future: tuple[FutureErrors, ...] = ()

    @property
    def future_key(self) -> tuple[tuple[object, ...], ...]:
        """The future errors as plain values, which a saved file can hold."""
        return tuple(map(tuple, self.future))
