"""The maximum of the restricted likelihood with one lag, by a scan and a few parabolas.

Near the unit root the likelihood is flat and may have two peaks. There a scan is twice as fast as
Newton's method, and it puts each estimate that is on the unit root exactly there.
"""

import numpy as np

from arexact.kernel.linalg import TINY, Array
from arexact.processes.ar.process import Autoregression
from arexact.processes.ar.space import OPEN_EDGE
from arexact.regression.reml.likelihood import SeriesLikelihood
from arexact.regression.reml.maximum import LeastLoss


def scan_angles(process: Autoregression) -> Array:
    """The coefficient's angle has nearly constant information: one point to a standard error."""
    edge = np.arcsin(1 - OPEN_EDGE)
    top = min(np.arcsin(process.max_persistence), np.pi / 2 if process.has_constant else edge)
    return np.linspace(-edge, top, int(min(16 + 2.5 * len(process.dates) ** 0.5, 100)))


def scanned_maximum(
    likelihood: SeriesLikelihood, angles: Array, losses: Array, parabolas: int
) -> LeastLoss:
    """From any rising function of the losses (angles, series); each parabola takes a finer step."""

    def theta_at(places: Array) -> Array:
        return np.minimum(np.sin(places), np.sin(angles[-1]))[None]

    best = angles[losses.argmin(axis=0)]
    thrice = np.tile(np.arange(likelihood.count), 3)
    step = (angles[1] - angles[0]) / 2
    for _ in range(parabolas):
        # The likelihood is even about the unit root's angle, so it may be stepped over.
        trio = np.maximum(best + step * np.array([[-1], [0], [1]]), angles[0])
        low, middle, high = likelihood.loss(theta_at(trio.ravel()), thrice).reshape(3, -1)
        bend = np.maximum(low - 2 * middle + high, TINY)
        move = np.clip(low - high, -4 * bend, 4 * bend) / (2 * bend)
        best = np.clip(best + step * move, angles[0], angles[-1])
        step /= 3
    return LeastLoss(likelihood.loss(theta_at(best)), theta_at(best))
