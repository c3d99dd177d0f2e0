"""Tail probabilities from a moment generating function, along a saddlepoint contour.

For ``c > 0`` where ``M`` is finite, ``P(Q > 0)`` is the integral of ``M(s) / (2 pi i s)`` up the
line ``Re s = c``; for ``c < 0`` the same integral is ``-P(Q < 0)``. Imhof's formula is the limit
``c = 0``, where small tails cancel to noise. At the saddlepoint nothing cancels.

Every routine takes a batch of quadratic forms, because most of the cost of one is overhead.

References
----------
[Imhof1961]_.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from arexact.kernel.linalg import TINY, Array

# (forms, s) -> log M of those forms, for s of shape (len(forms), nodes) above the real axis.
LogMgf = Callable[[Array, Array], Array]

_HALVINGS = 12  # tails near 1e-300 settle well within this
_LAST_NODE = 600.0  # sinh overflows soon after
UNDERFLOW = -760.0  # the logarithm of a probability that a float cannot hold
_OFF_AXIS = 1e-5  # the relative height of a complex step, which gives a slope to its square
# Multiples of the normal's saddlepoint. The true one is usually nearer to zero.
_AROUND_GUESS = np.array([0.15, 0.35, 0.55, 0.75, 0.95, 1.2, 1.6, 2.4])


# A form is close to normal if its largest weight times the saddlepoint is under this; its poles
# lie at one half.
_NEARLY_NORMAL = 0.3
# The phase of M is near zero up to its first singularity, and at least pi / 4 past it.
_FINITE_PHASE = 0.4


class IntegrationError(ArithmeticError):
    """The integral did not settle, so no probability is reported."""


class Accuracy(NamedTuple):
    """The step is halved until that moves the sum by less than ``settled``. The relative error
    is then about its square. Terms below ``negligible`` end the sum.
    """

    step: float
    first_nodes: int
    settled: float
    negligible: float
    # A lower or an upper tail whose logarithm is below these is raised to them.
    floors: tuple[float, float] = (UNDERFLOW, UNDERFLOW)


BEST = Accuracy(0.2, 22, 1e-9, 1e-14)
REPORTED = Accuracy(0.2, 22, 1e-5, 1e-14)
# For searches that use the upper tail alone.
FOR_SEARCHES = Accuracy(0.28, 18, 3e-3, 1e-8, (-16.0, -35.0))


class Tails(NamedTuple):
    """``P(Q < 0)`` and ``P(Q > 0)``, each with relative accuracy."""

    lower: Array
    upper: Array

    def normal_scores(self) -> Array:
        """The standard normal quantile of ``upper``, taken from the smaller tail."""
        score = special.ndtri(np.maximum(np.minimum(self.lower, self.upper), TINY))
        return np.where(self.upper < self.lower, score, -score)


def contour_integral(
    log_mgf: LogMgf,
    forms: Array,
    center: Array,
    scale: Array,
    accuracy: Accuracy,
    bend: float = 0.0,
) -> Array:
    """The tail on the side of ``center``, by the trapezoid rule in ``t = scale * sinh(u)``.

    ``bend`` tilts the contour, which damps the oscillation that a threshold brings.
    """
    first_step, first_nodes, settled, negligible, _ = accuracy

    def terms(rows: Array, u: Array) -> Array:
        # The first node sits just off the real axis, where the branch of log M is defined.
        path = 1j * np.maximum(np.sinh(u), 1e-7)
        speed = np.cosh(u)
        if bend:
            path = path + bend * (speed - 1)
            speed = speed - 1j * bend * np.sinh(u)
        origin = center[rows][:, None]
        s = origin + scale[rows][:, None] * path
        logs = log_mgf(forms[rows], s) - np.log(s / origin)
        if u[0] == 0:
            peak[rows] = logs[:, 0].real
        logs.real = np.minimum(logs.real - peak[rows][:, None], 50.0)
        return np.asarray(np.exp(logs) * speed)

    peak = np.zeros(len(forms))
    reach = np.zeros(len(forms), dtype=int)
    fine, coarse = np.full((2, len(forms)), -0.5)
    rows = np.arange(len(forms))
    done = 0
    while rows.size:
        if done * first_step > _LAST_NODE:
            raise IntegrationError("The integrand decays too slowly for an accurate probability.")
        count = min(max(first_nodes, done), 200)
        values = terms(rows, first_step * np.arange(done, done + count))
        sizes = np.abs(values)
        # Past the first negligible term a tilted contour may climb again, so stop there.
        spent = np.logical_or.accumulate(sizes < negligible, axis=1)
        if not (spent | (sizes < 1e3)).all():
            raise IntegrationError("The integrand grows along the contour.")
        kept = np.where(spent, 0.0, values.real)
        fine[rows] += kept.sum(axis=1)
        coarse[rows] += kept[:, ::2].sum(axis=1)
        reach[rows] += (~spent).sum(axis=1)
        rows = rows[~spent[:, -1]]
        done = done + count

    total = first_step * fine
    previous = 2 * first_step * coarse
    for halving in range(1, _HALVINGS + 2):
        (rows,) = (~(np.abs(total - previous) <= settled * total)).nonzero()
        if not rows.size:
            return np.exp(peak + np.log(total * scale / (np.pi * np.abs(center))))
        step = first_step / 2**halving
        u = step * np.arange(1, reach[rows].max() * 2**halving, 2)
        kept = np.where(u < first_step * reach[rows, None], terms(rows, u).real, 0.0)
        previous = total.copy()
        total[rows] = total[rows] / 2 + step * kept.sum(axis=1)
    raise IntegrationError("The integral did not settle.")


def moments_from_mgf(log_mgf: LogMgf, spread: Array) -> tuple[Array, Array]:
    """Each form's mean and variance, given its standard deviation to a factor of 100 or so."""
    height = 0.01 / spread
    near_zero = log_mgf(np.arange(len(spread)), 1j * height[:, None])[:, 0]
    return near_zero.imag / height, np.maximum(-2 * near_zero.real / height**2, 1e-6 * spread**2)


def tails_from_mgf(
    log_mgf: LogMgf,
    mean: Array,
    variance: Array,
    accuracy: Accuracy = REPORTED,
    largest: Array | None = None,
) -> Tails:
    """Both tails at zero of quadratic forms known through ``log M``.

    The variance need only be rough. ``largest`` bounds the size of the weights; where that shows
    a form to be close to normal, the normal's saddlepoint is near enough.
    """
    lower_is_small = mean > 0
    side = np.where(lower_is_small, -1.0, 1.0)
    distance = (np.abs(mean) + np.sqrt(mean**2 + 4 * variance)) / (2 * variance)
    floor = np.where(lower_is_small, *accuracy.floors)
    small = np.zeros(len(mean))
    if (
        largest is not None
        and (largest * distance * np.maximum(1, variance * distance**2 / 6) < _NEARLY_NORMAL).all()
    ):
        scale = (variance + distance**-2) ** -0.5
    else:
        distance, scale = _saddlepoints(log_mgf, side, distance, floor)
    (live,) = np.isfinite(distance).nonzero()
    if live.size:
        small[live] = contour_integral(
            log_mgf, live, (side * distance)[live], scale[live], accuracy
        )
    small = np.minimum(np.maximum(small, np.exp(floor)), 1.0)
    return Tails(*np.where(lower_is_small, [small, 1 - small], [1 - small, small]))


def _saddlepoints(log_mgf: LogMgf, side: Array, guess: Array, floor: Array) -> tuple[Array, Array]:
    """Distance to the minimum of ``M(c) / |c|`` and its width; NaN for a tail below the floor.

    Just above the real axis, the phase of ``M`` is the slope of ``log M`` times the height, and
    it jumps by ``pi / 2`` at each singularity. So one complex value gives the level, the slope
    and whether ``M`` is finite there.
    """
    count = len(side)
    distance = np.full(count, np.nan)
    scale = np.full(count, np.nan)
    rows = np.arange(count)
    nodes = guess[:, None] * _AROUND_GUESS
    for _ in range(60):
        logs = log_mgf(rows, nodes * (side[rows, None] + 1j * _OFF_AXIS))
        phase = side[rows, None] * logs.imag
        finite = phase < _FINITE_PHASE
        slope = (phase / _OFF_AXIS - 1) / nodes
        before = np.logical_and.accumulate(finite & (slope < 0), axis=1).sum(axis=1)
        index = np.arange(len(rows))
        below = np.maximum(before - 1, 0)
        above = np.minimum(before, nodes.shape[1] - 1)
        low = nodes[index, below]
        high = nodes[index, above]
        rise = slope[index, above] - slope[index, below]
        is_bracketed = (low < high) & finite[index, above] & (rise * (high - low) < 3)
        width = (high - low)[is_bracketed] / rise[is_bracketed]
        distance[rows[is_bracketed]] = low[is_bracketed] - slope[index, below][is_bracketed] * width
        scale[rows[is_bracketed]] = np.sqrt(width)
        # M(c) bounds the tail, so a tiny value settles it; so does a form of one sign.
        vanishes = np.where(finite, logs.real, 0.0).min(axis=1) < floor[rows]
        vanishes |= (before == nodes.shape[1]) & (low > 1e14 * guess[rows])
        low, high = np.where(before == 0, low / 100, low), np.where(low < high, high, high * 30)
        high = np.where(before == 0, nodes[:, 0], high)
        rest = ~(is_bracketed | vanishes)
        rows = rows[rest]
        if not rows.size:
            return distance, scale
        nodes = low[rest, None] * (high / low)[rest, None] ** np.linspace(-0.01, 1.01, 9)
    raise IntegrationError("No saddlepoint was found.")
