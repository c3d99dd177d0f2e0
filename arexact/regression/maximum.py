"""Maximising the restricted likelihood of many series, freely and under a hypothesis.

A test stays valid if the data get no better a free maximum than the simulated series do, and no
worse a restricted one. So the free search is one routine for both, and the restricted search of the
data is the thorough one.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from arexact.kernel.linalg import EPS, Array
from arexact.kernel.optimize.newton import ON_BOUND, Derivatives, Domain, minimise
from arexact.processes.points import (
    along_one_axis,
    burg,
    near_unit_root,
    onto_hypothesis,
    representable,
)
from arexact.processes.process import ErrorProcess
from arexact.processes.waves import with_root
from arexact.regression.likelihood import Regression, SeriesLikelihood

# Predicted gains in the log likelihood at which to stop. What is left is of the order of the gain's
# 3/2 power.
SIMULATION_TOLERANCE = 2e-3
DATA_TOLERANCE = 1e-6
_ESTIMATE_TOLERANCE = 1e-13
# An estimate from which no more than this can be gained is at its maximum.
_CONVERGED = 1e-9
# A peak at the unit root from which the likelihood falls by less than this may hide a higher one.
_FLAT = 0.005
# With fewer residuals to a parameter, or with gaps or an MA term, likelihoods have several peaks.
_RESIDUALS_FOR_ONE_PEAK = 15
# Then this many scattered points a dimension are screened, and the best few are followed up.
_SCATTERED = 10
_FOLLOWED = 3
# Later partial autocorrelations that leave less of the variance than this make a corner.
CORNER = 0.1
# With fewer residuals to a lag, the maximum can be in a corner though the first search ends far
# away.
_RESIDUALS_FOR_CORNERS = 8
# A ridge that a hypothesis forces into a corner rises less than this above what is found beside it.
_RIDGE_HEIGHT = 10.0
# In a corner, points are scattered up to this arcsine instead, and more are followed up.
_USUAL_ANGLE = 1.3
_CORNER_ANGLE = 1.54
_FOLLOWED_IN_CORNER = 8
# Distances of a hiding root from the circle, times the length: one for the farthest value that is
# tested, and two for nearer peaks. From too near the circle, a search can stray to another corner.
_FROM_CIRCLE = (1e-4, 3e-3, 0.3)
# ARMA(1,1) has thin peaks where its two roots nearly cancel beside -1, which scattered points miss.
_RIDGE_END = np.array([[-0.9, -0.985, -0.9995], [0.85, 0.96, 0.99]])
# Points of a scan, over the root of the rows: one to a standard error, and some more.
_SCAN_POINTS = 3
_LEAST_SCAN = 30
# From a predicted gain below this, one more step gives full precision.
_BEFORE_LAST_STEP = 1e-9
# Near 1 the likelihood can be so flat that only a tie decides.
_NEAR_UNIT_ROOT = 2
_TIE = 1e-9


class LeastLoss(NamedTuple):
    """Each series' least loss, and the parameters that attain it."""

    loss: Array
    theta: Array

    @classmethod
    def among(cls, losses: Array, places: Array) -> "LeastLoss":
        """From ``losses`` (tries, series) at ``places`` (dimension, tries, series)."""
        best = losses.argmin(axis=0)
        series = np.arange(losses.shape[1])
        return cls(losses[best, series], places[:, best, series])

    def improve(self, which: Array, other: "LeastLoss") -> None:
        """Take, for the series that ``which`` names, another search's result where it is better."""
        better = other.loss < self.loss[which]
        self.loss[which[better]] = other.loss[better]
        self.theta[:, which[better]] = other.theta[:, better]


def descend(
    likelihood: SeriesLikelihood,
    starts: Array,
    which: Array,
    domain: Domain,
    tolerance: float,
    ceiling: Array | None = None,
) -> LeastLoss:
    """A local search from each start, for the series that ``which`` names.

    With a ``ceiling`` for each series, its searches compete, and give up if they stay above it.
    """
    if not domain.directions.size:
        outside = (domain.rows @ starts < domain.bounds[:, None] - ON_BOUND).any(axis=0)
        return LeastLoss(np.where(outside, np.inf, likelihood.loss(starts, which)), starts)

    def derivatives(theta: Array, problems: Array) -> Derivatives:
        return likelihood.derivatives(theta, which[problems])

    if ceiling is None:
        found = minimise(derivatives, starts, domain, tolerance)
    else:
        found = minimise(derivatives, starts, domain, tolerance, which, ceiling[which])
    return LeastLoss(found.values, found.places)


def best_of(
    likelihood: SeriesLikelihood,
    starts: Array,
    domain: Domain,
    tolerance: float,
    ceiling: Array | None = None,
) -> LeastLoss:
    """The best search from starts (dimension, starts, series), of which NaN marks the absent."""
    usable = ~np.isnan(starts[0])
    losses = np.full(usable.shape, np.inf)
    places = np.zeros(starts.shape)
    if usable.any():
        found = descend(
            likelihood, starts[:, usable], usable.nonzero()[1], domain, tolerance, ceiling
        )
        losses[usable], places[:, usable] = found
    return LeastLoss.among(losses, places)


# Deep in a corner, rounding can put a start outside the space. Its loss then counts as infinite.
@np.errstate(all="ignore")
def losses_at(likelihood: SeriesLikelihood, starts: Array) -> Array:
    """(starts, series), from (dimension, starts, series or 1); infinite where a start is NaN."""
    size, number, own = starts.shape
    if own == 1 and likelihood.count > number:
        losses = np.array([likelihood.loss(starts[:, at]) for at in range(number)])
    else:
        starts = np.broadcast_to(starts, (size, number, likelihood.count))
        usable = ~np.isnan(starts[0])
        losses = np.full(starts.shape[1:], np.inf)
        if usable.any():
            losses[usable] = likelihood.loss(starts[:, usable], usable.nonzero()[1])
    return np.where(np.isfinite(losses), losses, np.inf)


def screened(likelihood: SeriesLikelihood, starts: Array, kept: int = 1) -> Array:
    """Each series' most likely starts, from (dimension, starts, series or 1)."""
    order = losses_at(likelihood, starts).argsort(axis=0)
    return np.take_along_axis(starts, order[None, :kept], axis=1)


def _is_uneven(process: ErrorProcess) -> bool:
    return process.dates.has_gaps or process.dates.is_weighted


def first_starts(process: ErrorProcess) -> Array:
    """Points (dimension, starts, 1). From zero, a complete panel steps to least squares."""
    if process.has_ma:
        box = np.array(
            list(itertools.product([-0.9, -0.4, 0.3, 0.75, 0.95], [-0.75, -0.1, 0.5, 0.95]))
        ).T
    else:
        first = [-0.7, 0.1, 0.6, 0.9] if _is_uneven(process) else [0.0]
        box = np.pad([first], ((0, process.lags - 1), (0, 0)))
    return process.space.from_box(process.admitted(box))[:, :, None]


def free_maximum(
    likelihood: SeriesLikelihood, tolerance: float, guess: Array | None = None
) -> LeastLoss:
    """The search that the data and the simulated series share.

    A ``guess`` (dimension, series) replaces its start, except where that is NaN.
    """
    process = likelihood.process
    starts = first_starts(process)
    domain = process.space.domain(np.zeros((0, process.dimension)))
    if starts.shape[1] > 1:
        starts = screened(likelihood, starts)
    elif not process.dates.is_panel:
        starts = process.space.from_box(
            representable(process, burg(likelihood.residuals, process.lags))
        )[:, None]
    starts = np.broadcast_to(starts, (process.dimension, 1, likelihood.count))
    if guess is not None:
        starts = np.where(np.isnan(guess[:, None]), starts, guess[:, None])
    found = best_of(likelihood, starts, domain, tolerance)
    return with_unit_root_start(likelihood, found, domain, tolerance, margin=0.0)


def with_unit_root_start(
    likelihood: SeriesLikelihood, found: LeastLoss, domain: Domain, tolerance: float, margin: float
) -> LeastLoss:
    """Search again from just inside the unit root, where that is within ``margin`` of the best.

    A far value of a coefficient raises a second peak there, and a search can stall on the edge.
    """
    process = likelihood.process
    starts = near_unit_root(likelihood.process, found.theta)
    distance = process.length * (
        process.space.to_box(starts)[0] - process.space.to_box(found.theta)[0]
    )
    (which,) = ((distance < -0.5) | ((distance > 1) & (margin > 0))).nonzero()
    if which.size:
        allowed = found.loss[which] + np.where(distance[which] > 0, margin, _FLAT)
        which = which[likelihood.loss(starts[:, which], which) < allowed]
    if which.size:
        found.improve(which, descend(likelihood, starts[:, which], which, domain, tolerance))
    return found


def has_several_peaks(regression: Regression) -> bool:
    process = regression.process
    few = regression.df_resid < _RESIDUALS_FOR_ONE_PEAK * process.dimension
    return few or process.has_ma or _is_uneven(process)


def scattered(process: ErrorProcess, angle: float = _USUAL_ANGLE) -> Array:
    """Fixed points (dimension, starts, 1) across the interior of the space."""
    rng = np.random.RandomState(process.dimension)
    size = min(process.dimension, 4)
    box = np.sin(rng.uniform(-angle, angle, (process.dimension, _SCATTERED * size)))
    box[size:] /= 2
    return np.concatenate(
        [first_starts(process), process.space.from_box(representable(process, box))[:, :, None]],
        axis=1,
    )


def thorough_maximum(
    regression: Regression,
    likelihood: SeriesLikelihood,
    free: Array,
    rows: Array,
    values: Array,
    tolerance: float = DATA_TOLERANCE,
    ceiling: Array | float = np.inf,
) -> LeastLoss:
    """The maximum with ``rows @ theta = values``, given each series' free maximiser.

    The loss is infinite where the hypothesis has no point in the space, and need not be least
    where it is above ``ceiling``.
    """
    process = regression.process
    count = likelihood.count

    def placed(starts: Array) -> Array:
        if not len(rows):
            return starts
        flat = np.broadcast_to(starts, (*starts.shape[:2], count)).reshape(len(starts), -1)
        wanted = np.tile(values, starts.shape[1])
        found = onto_hypothesis(process, flat, rows, wanted)
        # That can lose a point deep in a corner, even one that was on the hypothesis already.
        kept = np.isnan(found[0]) & (np.abs(rows @ flat - wanted) < ON_BOUND).all(axis=0)
        kept[kept] = process.space.contains(flat[:, kept])
        return np.where(kept, flat, found).reshape(len(starts), -1, count)

    if len(rows) == process.dimension:
        return best_of(likelihood, placed(free[:, None]), process.space.domain(rows), tolerance)
    starts = placed(np.stack([free, near_unit_root(process, free)], axis=1))
    if has_several_peaks(regression):
        others = screened(likelihood, placed(scattered(process)), _FOLLOWED)
        starts = np.concatenate([starts, others], axis=1)
    if len(rows) > 1 and process.space.has_unit_root and not process.has_ma:
        # Several restrictions can leave only a sliver beside the unit root.
        on_edge = np.vstack([rows, process.space.persistence])
        if np.linalg.matrix_rank(on_edge) > len(rows):
            edge = onto_hypothesis(process, free, on_edge, np.vstack([values, np.ones(count)]))
            starts = np.concatenate([starts, edge[:, None]], axis=1)
    domain = process.space.domain(rows)
    ceilings = ceiling + np.zeros(count)
    if likelihood.hiding_frequencies:
        beside = beside_hiding_roots(likelihood, likelihood.hiding_frequencies, _FOLLOWED)
        starts = np.concatenate([starts, placed(beside)], axis=1)
    found = best_of(likelihood, starts, domain, tolerance, ceilings)
    cornered = process.space.room(free) < CORNER
    if regression.df_resid < _RESIDUALS_FOR_CORNERS * process.lags:
        cornered |= process.space.room(found.theta) < CORNER
    elif len(rows):
        hopeful = found.loss < ceilings + _RIDGE_HEIGHT
        cornered |= hopeful & (process.space.room(found.theta) < CORNER)
    if cornered.any():
        best = np.where(np.isfinite(found.loss), found.theta, free)
        groups = [
            _corner_starts(likelihood, origin, rows, values, placed) for origin in (free, best)
        ]
        groups.append(
            screened(likelihood, placed(scattered(process, _CORNER_ANGLE)), _FOLLOWED_IN_CORNER)
        )
        starts = np.where(
            cornered, np.concatenate([*groups, placed(best[:, None])], axis=1), np.nan
        )
        # Progress along a ridge is too slow to predict, so these searches do not compete.
        found.improve(np.arange(count), best_of(likelihood, starts, domain, tolerance))
    return found


def beside_hiding_roots(likelihood: SeriesLikelihood, frequencies: list[float], kept: int) -> Array:
    """The best few of the maxima along each edge at which the tested coefficient is hidden."""
    process = likelihood.process
    count = likelihood.count
    # Edges with the same directions are searched together.
    edges: dict[bytes, tuple[Array, list[Array]]] = {}
    for frequency, distance in itertools.product(frequencies, _FROM_CIRCLE):
        point, rows = with_root(process, frequency, distance / process.length)
        edges.setdefault(rows.tobytes(), (rows, []))[1].append(point)
    losses = []
    places = []
    for rows, points in edges.values():
        starts = np.repeat(np.transpose(points), count, axis=1)
        which = np.tile(np.arange(count), len(points))
        found = descend(likelihood, starts, which, process.space.domain(rows), SIMULATION_TOLERANCE)
        losses.append(found.loss.reshape(-1, count))
        places.append(np.where(np.isfinite(found.loss), found.theta, np.nan))
    order = np.vstack(losses).argsort(axis=0)
    found_places = np.hstack(places).reshape(process.dimension, -1, count)
    return np.take_along_axis(found_places, order[None, :kept], axis=1)


def _corner_starts(
    likelihood: SeriesLikelihood,
    free: Array,
    rows: Array,
    values: Array,
    placed: Callable[[Array], Array],
) -> Array:
    """Near a corner the likelihood is a thin curved ridge, which most starts would never reach.

    These are the points of the hypothesis that are nearest in its own curvature, or that differ
    from the maximiser in one partial autocorrelation alone.
    """
    process = likelihood.process
    count = likelihood.count
    box = process.space.to_box(free)
    size = process.dimension
    nearer = [
        np.where(np.arange(size)[:, None] == at, 1 - (1 - box) / 30, box) for at in range(size)
    ]
    starts = [placed(np.stack([process.space.from_box(own) for own in nearer], axis=1))]
    if len(rows):
        # Deep in a corner the curvature can overflow, which costs only this one start.
        with np.errstate(all="ignore"):
            hessian = np.moveaxis(likelihood.derivatives(free, np.arange(count)).convex, -1, 0)
            slopes = np.linalg.pinv(np.nan_to_num(hessian), hermitian=True) @ rows.T
            misses = (values - rows @ free).T[:, :, None]
            nearest = free + (slopes @ np.linalg.pinv(rows @ slopes) @ misses)[:, :, 0].T
            nearest += np.linalg.pinv(rows) @ (values - rows @ nearest)
        starts.append(np.where(process.space.contains(nearest), nearest, np.nan)[:, None])
        starts += [along_one_axis(process, box, at, rows, values)[:, None] for at in range(size)]
    return screened(likelihood, np.concatenate(starts, axis=1), _FOLLOWED)


def has_converged(likelihood: SeriesLikelihood, theta: Array) -> Array:
    """Whether Newton's method, started again from each series' ``theta``, reports a minimum."""
    domain = likelihood.process.space.domain(np.zeros((0, len(theta))))
    return ~minimise(likelihood.derivatives, theta, domain, _CONVERGED).has_failed


def scanned_maximum(likelihood: SeriesLikelihood) -> LeastLoss:
    """For one parameter: Newton's method, from the vertex of a parabola through a scan."""
    process = likelihood.process
    count = _LEAST_SCAN + int(_SCAN_POINTS * np.sqrt(len(process.dates)))
    angles = np.linspace(-np.pi / 2, np.pi / 2, count + 2)[1:-1]
    losses = losses_at(likelihood, np.sin(angles)[None, :, None])
    centres = losses.argmin(axis=0).clip(1, count - 2)
    low, middle, high = np.take_along_axis(losses, centres + np.arange(-1, 2)[:, None], axis=0)
    moves = (low - high) / np.maximum(2 * (low - 2 * middle + high), EPS)
    starts = np.sin(angles[centres] + moves.clip(-1, 1) * (angles[1] - angles[0]))[None]
    domain = process.space.domain(np.zeros((0, 1)))
    found = minimise(likelihood.derivatives, starts, domain, _BEFORE_LAST_STEP)
    best = LeastLoss(found.values, found.places + found.last_steps)
    return with_unit_root_start(likelihood, best, domain, _ESTIMATE_TOLERANCE, margin=0.0)


def reml_estimate(
    regression: Regression, likelihood: SeriesLikelihood, free: LeastLoss | None
) -> Array:
    """Each series' REML estimate, to full precision and with a unit root hit exactly.

    The search goes on from ``free``; without it, the one parameter is scanned.
    """
    process = regression.process
    none = np.zeros((0, regression.process.dimension))
    if free is None:
        loss, theta = scanned_maximum(likelihood)
    else:
        loss, theta = thorough_maximum(
            regression, likelihood, free.theta, none, none.T, _ESTIMATE_TOLERANCE
        )
    if process.has_ma:
        starts = np.repeat(process.admitted(_RIDGE_END)[:, :, None], len(loss), axis=2)
        domain = process.space.domain(none)
        ridge = best_of(likelihood, starts, domain, _ESTIMATE_TOLERANCE)
        is_higher = ridge.loss < loss - _TIE
        loss[is_higher] = ridge.loss[is_higher]
        theta[:, is_higher] = ridge.theta[:, is_higher]
    box = process.space.to_box(theta)
    (near,) = (process.length * (1 - box[0]) < _NEAR_UNIT_ROOT).nonzero()
    if process.space.has_unit_root and near.size:
        box[0] = 1
        domain = process.space.domain(process.space.persistence[None])
        edge = descend(
            likelihood, process.space.from_box(box[:, near]), near, domain, _ESTIMATE_TOLERANCE
        )
        tied = edge.loss <= loss[near] + _TIE
        theta[:, near[tied]] = edge.theta[:, tied]
    return theta
