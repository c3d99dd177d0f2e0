"""Simulated errors and their free maxima, which all hypotheses on a design share."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from arexact.inference.calibration.calibrator import Calibrator, Stream
from arexact.inference.ratio.lattice import Lattice, has_lattice
from arexact.kernel.linalg import Array
from arexact.kernel.progress import steps
from arexact.regression.reml.maximum import SIMULATION_TOLERANCE, LeastLoss, free_maximum

# A batch of series takes 32 MB at most.
_SHOCKS_AT_ONCE = 4_000_000
# With a lattice, a batch holds at most this many series, by the lags. Two lags leave a third of
# them to Newton's method, whose last steps cost as much for few series as for many.
_SERIES_ON_LATTICE = {1: 3000, 2: 6000}
# The first batches at some points are cached, up to this many draws at each and shocks in all.
_KEPT_DRAWS = 3000
_KEPT_SHOCKS = 5_000_000
# Only the finalists' draws make the law. Earlier ones rank points and fit the correction, and
# their sampling error is far above this gain in a log likelihood.
_RANKING_TOLERANCE = 0.03


class Draws(NamedTuple):
    """``errors`` is (rows, series), with one series from each of the points ``box`` in turn.

    ``tolerance`` is that of Newton's method, and ``surface`` is their likelihood on the lattice, if
    there is one.
    """

    errors: Array
    box: Array
    tolerance: float
    free: LeastLoss
    surface: Array | None


def lattice_of(calibrator: Calibrator) -> Lattice | None:
    regression = calibrator.regression
    if not has_lattice(regression):
        return None
    return calibrator.shared("lattice", lambda: Lattice(regression))


def simulated(calibrator: Calibrator, box: Array, count: int, stage: Stream) -> Iterator[Draws]:
    """``count`` draws at each of the points ``box`` (dimension, points), in batches.

    After the survey, a draw has the same shocks at every point, so that points compare fairly.
    """
    regression = calibrator.regression
    points = box.shape[1]
    size = regression.process.shocks_per_series
    if has_lattice(regression):
        most = _SERIES_ON_LATTICE[regression.process.lags]
    else:
        most = regression.unrestricted.batch
    at_once = max(min(most, _SHOCKS_AT_ONCE // size) // points, 1)
    is_small = count <= _KEPT_DRAWS and count * points * size <= _KEPT_SHOCKS
    # Hypotheses share their survey and some finalists, whose surfaces are not worth their memory.
    is_shared = stage == Stream.SURVEY or (
        stage == Stream.FINALISTS and not has_lattice(regression)
    )
    is_kept = is_small and is_shared

    def shocks(first: int, shape: tuple[int, ...]) -> Array:
        return calibrator.stream(stage, first).standard_normal(shape)

    def batch(first: int) -> Draws:
        shape = size, min(at_once, count - first)
        if stage == Stream.SURVEY:
            normals = shocks(first, (points, *shape))
        elif is_small:
            normals = calibrator.shared((stage, first, shape), partial(shocks, first, shape))
        else:
            normals = shocks(first, shape)
        errors = regression.process.simulate(box, np.broadcast_to(normals, (points, *shape)))
        errors = errors.transpose(1, 2, 0).reshape(len(regression.basis), -1)
        return Draws(errors, box, _tolerance(stage), *_free_maxima(calibrator, errors, stage))

    for first in steps(range(0, count, at_once)):
        key = "draws", stage, box.tobytes(), count, first
        yield calibrator.shared(key, partial(batch, first)) if is_kept else batch(first)


def _tolerance(stage: Stream) -> float:
    return SIMULATION_TOLERANCE if stage == Stream.FINALISTS else _RANKING_TOLERANCE


def _free_maxima(
    calibrator: Calibrator, errors: Array, stage: Stream
) -> tuple[LeastLoss, Array | None]:
    tolerance = _tolerance(stage)
    unrestricted = calibrator.regression.unrestricted
    lattice = lattice_of(calibrator)
    if lattice is None:
        return free_maximum(unrestricted.of(errors), tolerance), None
    surface = lattice.surface(errors)
    free = lattice.maximum(surface)
    is_left = np.isnan(free.loss)
    if is_left.any():
        # The lattice has the nearer start, but the law must be that of the data's own search.
        guess = np.where(np.isnan(surface[:, 0]), np.nan, free.theta)[:, is_left]
        likelihood = unrestricted.of(errors[:, is_left])
        maximum = free_maximum(likelihood, tolerance, None if stage == Stream.FINALISTS else guess)
        free.loss[is_left], free.theta[:, is_left] = maximum
        surface[is_left] = np.nan
    return free, surface
