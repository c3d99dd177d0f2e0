r"""Grids of error parameters.

A coefficient :math:`\rho` is spaced by its angle :math:`\arcsin \rho`, whose standard error is
about :math:`1 / \sqrt n` everywhere. The steps shrink towards :math:`\pm 1`, where a small move
changes a regression coefficient's variance most.
"""

from typing import NamedTuple

import numpy as np
from scipy import integrate

from arexact.kernel.linalg import Array
from arexact.processes.dates import Dates

# Strong negative correlation is rare, so below this it gets this share of the weight on length.
_RARE_BELOW = -0.25
_RARE_WEIGHT = 0.1
# The last tenth of the range of rho has a fifth of the angles, so it gets a little less weight.
_HIGH_ABOVE = 0.8
_HIGH_WEIGHT = 0.9
# In a very long sample, a step may be this share of the angle to the nearest edge. That changes a
# standard error by at most 6%.
_LEAST_GROWTH = 0.03
# The angles at which the number of steps is summed.
_MESH = np.geomspace(1e-5, np.pi / 2, 400)
# Where weights more than double the information, a step is at most this many standard errors. The
# least step is that for the largest rise of weights that is accepted.
_WEIGHTED_STEP = 1.5
_LEAST_WEIGHTED_STEP = 0.015
_GAIN_ANGLES = np.linspace(0, np.pi / 2, 7)


class Grid(NamedTuple):
    """The points (dimension, points) of a statistic, and their weights in its average length.

    ``between`` has further points, at which its level is checked too. The last ``unestimated`` of
    the points serve the level alone: no estimate starts from them, or averages over them.

    The size is bounded at each point, unless there are ``mixtures``. It is then bounded on average
    over each column of shares: first (points, mixtures) for the tuning, and then
    (points + between, mixtures) for the law.
    """

    points: Array
    weights: Array
    between: Array
    unestimated: int = 0
    mixtures: tuple[Array, Array] | None = None

    @property
    def estimated(self) -> slice:
        """The points that an estimate may take."""
        return slice(len(self.weights) - self.unestimated)


class Spacing(NamedTuple):
    """The steps of an angle.

    A step is ``growth`` times the angle to the nearest edge, within ``least`` and ``most``
    standard errors, and never more than ``widest``. Beside an edge that is not part of the space,
    it is at most ``tail`` times that angle.
    """

    least: float
    most: float
    growth: float
    widest: float
    tail: float

    def angles(
        self, dates: Dates, low: float, high: float, closed: tuple[bool, bool], parts: int = 2
    ) -> Array:
        """The angles of coefficients from ``low`` to ``high``, with each step cut in ``parts``."""
        mesh = np.concatenate([_MESH - np.pi / 2, np.pi / 2 - _MESH]).clip(*np.arcsin([low, high]))
        mesh = np.unique([*mesh, *np.arcsin([low, high])])
        distance = np.pi / 2 - np.abs(mesh)
        # With rows d periods apart the data show rho^d, whose angle moves sqrt(d) times as fast.
        periods = len(dates) * np.median(dates.steps[~dates.is_first])
        # A root near an open edge is felt across the longest gap. An MA term is not.
        is_moving_average = all(closed)
        span = periods if is_moving_average else max(periods, dates.lengths.max())
        least = self.least / np.sqrt(span)
        steps = np.clip(self.growth * distance, least, self.most / np.sqrt(periods))
        steps = np.clip(steps, _LEAST_GROWTH * distance, self.widest)
        if dates.is_weighted and not is_moving_average:
            gains = [dates.information_gain(rho) for rho in np.sin(_GAIN_ANGLES)]
            informative_rows = periods * np.interp(np.abs(mesh), _GAIN_ANGLES, gains)
            finer = np.maximum(_WEIGHTED_STEP / np.sqrt(informative_rows), _LEAST_WEIGHTED_STEP)
            steps = np.where(informative_rows > 2 * periods, np.minimum(steps, finer), steps)
        is_open = ~np.where(mesh < 0, *closed)
        steps[is_open] = np.minimum(steps, self.tail * distance)[is_open]
        counted = integrate.cumulative_trapezoid(1 / steps, mesh, initial=0)
        count = int(np.ceil(counted[-1]))
        return np.asarray(np.interp(np.linspace(0, counted[-1], parts * count + 1), counted, mesh))


def length_weights(angles: Array) -> Array:
    """Weights on the angles of an AR coefficient, whatever their spacing."""
    rho = np.sin(angles)
    shares = np.select([rho < _RARE_BELOW, rho > _HIGH_ABOVE], [_RARE_WEIGHT, _HIGH_WEIGHT], 1)
    return np.asarray(np.gradient(angles) * shares)


def mirrored(angles: Array) -> Array:
    """With one more angle past 1, if they end there: a peak on that edge is then an inner one."""
    if angles[-1] < np.pi / 2:
        return angles
    return np.append(angles, np.pi - angles[-2])


def crossed(*axes: Array) -> Array:
    """Every combination of the axes' values, (axes, points); the last axis moves fastest."""
    return np.array(np.meshgrid(*axes, indexing="ij")).reshape(len(axes), -1)
