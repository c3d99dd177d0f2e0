"""Maximising the restricted likelihood of many series at once, by Newton's method.

A test stays valid if the data get no better a free maximum than the simulated series do. So the
quick search, :func:`free_maximum`, is one routine for both. Estimates go on from there with
:class:`Multistart`.
"""

from typing import NamedTuple

import numpy as np

from arexact.kernel.linalg import Array
from arexact.kernel.optimize.newton import ON_BOUND, Derivatives, Domain, minimise
from arexact.processes.ar.lagpoly import burg
from arexact.processes.ar.process import Autoregression
from arexact.regression.reml.likelihood import SeriesLikelihood

# Predicted gains in the log likelihood at which to stop. What is left is of the order of the gain's
# 3/2 power.
SIMULATION_TOLERANCE = 2e-3
DATA_TOLERANCE = 1e-6
# A peak at the unit root from which the likelihood falls by less than this may hide a higher one.
_FLAT = 0.005
# With fewer residuals to a parameter, or with gaps or an MA term, likelihoods have several peaks.
_RESIDUALS_FOR_ONE_PEAK = 15
# Then this many scattered points a dimension are screened, and the best few are followed up.
_SCATTERED = 10
FOLLOWED = 3
# Later partial autocorrelations that leave less of the variance than this make a corner.
CORNER = 0.1
# With fewer residuals to a lag, the maximum can be in a corner though the first search ends far
# away.
_RESIDUALS_FOR_CORNERS = 8
# In a corner, points are scattered up to this arcsine instead, and more are followed up.
_USUAL_ANGLE = 1.3
_CORNER_ANGLE = 1.54
_FOLLOWED_IN_CORNER = 8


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

    def improve(self, which: Array, other: "LeastLoss", margin: float = 0.0) -> None:
        """Take, for the series that ``which`` names, another search's result where it is better."""
        better = other.loss < self.loss[which] - margin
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
        minima = minimise(derivatives, starts, domain, tolerance)
    else:
        minima = minimise(derivatives, starts, domain, tolerance, which, ceiling[which])
    return LeastLoss(minima.values, minima.places)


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
        maxima = descend(
            likelihood, starts[:, usable], usable.nonzero()[1], domain, tolerance, ceiling
        )
        losses[usable], places[:, usable] = maxima
    return LeastLoss.among(losses, places)


# Deep in a corner, rounding can put a start outside the space. Its loss then counts as infinite.
@np.errstate(all="ignore")
def losses_at(likelihood: SeriesLikelihood, starts: Array) -> Array:
    """(starts, series), from (dimension, starts, series or 1); infinite where a start is NaN."""
    size, number, n_series = starts.shape
    if n_series == 1 and likelihood.count > number:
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


def _first_starts(process: Autoregression) -> Array:
    """(dimension, starts, 1). From zero, a complete panel steps to least squares."""
    return process.space.from_box(process.admitted(process.first_starts()))[:, :, None]


def free_maximum(
    likelihood: SeriesLikelihood, tolerance: float, guess: Array | None = None
) -> LeastLoss:
    """The search that the data and the simulated series share.

    A ``guess`` (dimension, series) replaces its start, except where that is NaN.
    """
    process = likelihood.process
    starts = _first_starts(process)
    domain = process.space.domain(np.zeros((0, process.dimension)))
    if starts.shape[1] > 1:
        starts = screened(likelihood, starts)
    elif not process.dates.is_panel:
        starts = process.space.from_box(
            process.representable(burg(likelihood.residuals, process.lags))
        )[:, None]
    starts = np.broadcast_to(starts, (process.dimension, 1, likelihood.count))
    if guess is not None:
        starts = np.where(np.isnan(guess[:, None]), starts, guess[:, None])
    maximum = best_of(likelihood, starts, domain, tolerance)
    return with_unit_root_start(likelihood, maximum, domain, tolerance, margin=0.0)


def with_unit_root_start(
    likelihood: SeriesLikelihood,
    maximum: LeastLoss,
    domain: Domain,
    tolerance: float,
    margin: float,
) -> LeastLoss:
    """Search again from just inside the unit root, where that is within ``margin`` of the best.

    A far value of a coefficient raises a second peak there, and a search can stall on the edge.
    """
    process = likelihood.process
    starts = likelihood.process.near_unit_root(maximum.theta)
    distance = process.length * (
        process.space.to_box(starts)[0] - process.space.to_box(maximum.theta)[0]
    )
    (which,) = ((distance < -0.5) | ((distance > 1) & (margin > 0))).nonzero()
    if which.size:
        allowed = maximum.loss[which] + np.where(distance[which] > 0, margin, _FLAT)
        which = which[likelihood.loss(starts[:, which], which) < allowed]
    if which.size:
        maximum.improve(which, descend(likelihood, starts[:, which], which, domain, tolerance))
    return maximum


def _scattered(process: Autoregression, angle: float) -> Array:
    """Fixed points (dimension, starts, 1) across the interior of the space."""
    rng = np.random.RandomState(process.dimension)
    size = min(process.dimension, 4)
    box = np.sin(rng.uniform(-angle, angle, (process.dimension, _SCATTERED * size)))
    box[size:] /= 2
    points = process.space.from_box(process.representable(box))
    return np.concatenate([_first_starts(process), points[:, :, None]], axis=1)


class Multistart:
    """The thorough search over the whole space. Starts are (dimension, starts, series).

    A subclass holds the parameters to a hypothesis, by its ``domain`` and by :meth:`placed`.
    """

    def __init__(self, likelihood: SeriesLikelihood, tolerance: float) -> None:
        self.likelihood = likelihood
        self.process = likelihood.process
        self.tolerance = tolerance
        self.domain = self.process.space.domain(np.zeros((0, self.process.dimension)))

    def placed(self, starts: Array) -> Array:
        """The starts, moved to where the search may go."""
        return starts

    def starts(self, free: Array) -> list[Array]:
        """The starts of the first round, given each series' free maximiser."""
        process = self.process
        starts = [self.placed(np.stack([free, process.near_unit_root(free)], axis=1))]
        is_short = self.likelihood.df_resid < _RESIDUALS_FOR_ONE_PEAK * process.dimension
        if is_short or process.has_several_peaks:
            points = self.placed(_scattered(process, _USUAL_ANGLE))
            starts.append(screened(self.likelihood, points, FOLLOWED))
        return starts

    def corner_starts(self, origin: Array) -> list[Array]:
        """Near a corner the likelihood is a thin curved ridge, which most starts never reach.

        These differ from ``origin`` in one partial autocorrelation, which is nearer to one.
        """
        space = self.process.space
        box = space.to_box(origin)
        is_moved = np.eye(len(box), dtype=bool)[:, :, None]
        nearer = [space.from_box(np.where(axis, 1 - (1 - box) / 30, box)) for axis in is_moved]
        return [self.placed(np.stack(nearer, axis=1))]

    def may_be_on_ridge(self, best: LeastLoss, ceiling: Array) -> Array | bool:
        """Whether a maximum that ended in a corner is worth searching from again."""
        return self.likelihood.df_resid < _RESIDUALS_FOR_CORNERS * self.process.lags

    def maximum(self, free: Array, ceiling: Array | float = np.inf) -> LeastLoss:
        """The loss need not be the least where it is above ``ceiling``."""
        likelihood = self.likelihood
        space = self.process.space
        ceilings = ceiling + np.zeros(likelihood.count)
        starts = np.concatenate(self.starts(free), axis=1)
        best = best_of(likelihood, starts, self.domain, self.tolerance, ceilings)
        is_cornered = self.may_be_on_ridge(best, ceilings) & (space.room(best.theta) < CORNER)
        is_cornered |= space.room(free) < CORNER
        if not is_cornered.any():
            return best
        reached = np.where(np.isfinite(best.loss), best.theta, free)
        groups = [
            screened(likelihood, np.concatenate(self.corner_starts(origin), axis=1), FOLLOWED)
            for origin in (free, reached)
        ]
        points = self.placed(_scattered(self.process, _CORNER_ANGLE))
        groups += [screened(likelihood, points, _FOLLOWED_IN_CORNER), self.placed(reached[:, None])]
        starts = np.where(is_cornered, np.concatenate(groups, axis=1), np.nan)
        # Progress along a ridge is too slow to predict, so these searches do not compete.
        on_ridges = best_of(likelihood, starts, self.domain, self.tolerance)
        best.improve(np.arange(likelihood.count), on_ridges)
        return best
