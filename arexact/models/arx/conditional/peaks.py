"""The search beside and beyond the unit circle, where the critical value has narrow peaks.

The peaks are a few over the rows wide, and thin ridges join them. Points are scattered over the
ball and put at the explosive roots of ``roots``. The most promising then follow the ridges by
differential evolution, in a population that shrinks as it converges.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from arexact.kernel.linalg import Array, norms
from arexact.models.arx.conditional.roots import (
    Condition,
    circle_conditions,
    explosive_conditions,
    with_largest_roots,
)
from arexact.models.arx.conditional.visits import Visit, Visitor
from arexact.processes.ar.lagpoly import polynomial

# Rims are wider near the circle, so a point is tried this many standard errors past the known one.
_PAST_RIM = 2.5
# There, points are scattered this far past the widest rim: so many for each dimension.
_LONGEST_STEP = 1.0
_SCATTERED = 14
# A computed double root misses the circle by up to this.
_ON_CIRCLE = 1e-6
# No peak is sought if the statistic is this many times the largest draw at any of those points.
_OUT_OF_REACH = 1.2
# Where two roots can be explosive, the peaks are far narrower. A search is rugged if the critical
# value differs by more than this between such points.
_RUGGED_SPREAD = 0.3
# A root beside the circle makes a ridge, which is followed to the rim, both ways along this many
# axes. In a rugged search, so is each root further out.
_RIM_AXES = 2
# The first members for each dimension, and their generations for each dimension after the first.
_EFFORT = (7, 6)
_RUGGED_EFFORT = (12, 13)
_LAST_MEMBERS = 2.5
_MOST_EVOLVED_DIMENSIONS = 4
# The first members are this many standard errors apart, so that they do not share one peak.
_MEMBERS_APART = 0.7
# So many points for each dimension are carried over from the search of another tested value.
_CARRIED = 3
_STEP_FACTORS = (0.4, 0.9)
# A rim is found to this many halvings of the distance between two visits.
_BISECTIONS = 6
# The last climb has this many steps for each dimension, which shrink from one length to the other.
_CLIMBING_STEPS = 5
_LONGEST_CLIMB = 0.5
_SHORTEST_CLIMB = 0.06


class Peak(NamedTuple):
    point: Array
    ar: Array


def reaches_circle(visitor: Visitor, centre: Visit) -> bool:
    """Visit the nearest point with each root near the circle, and say if any is not excluded."""
    near = _visit_nearest(visitor, circle_conditions, visitor.rim(centre) + _PAST_RIM)
    is_near_ball = any(visitor.past_rim(visit) < _LONGEST_STEP for visit, _ in near)
    return is_near_ball or _roots_outside(visitor, centre) > 0


def search_peaks(visitor: Visitor) -> bool:
    """Visit the peaks, and say whether two explosive roots make them very narrow."""
    dimension = visitor.null.dimension
    # The same steps in every search, so that an answer depends on the data alone.
    rng = np.random.default_rng(0)
    reach = max(map(visitor.rim, visitor.visits)) + _LONGEST_STEP
    for direction in rng.normal(size=(_SCATTERED * dimension, dimension)):
        visitor.visit(direction / norms(direction) * reach * rng.random() ** (1 / dimension))
    near = _visit_nearest(visitor, explosive_conditions, reach + _LONGEST_STEP)
    largest = max(np.abs(visit.simulated.statistics[[0, -1]]).max() for visit in visitor.visits)
    in_ball = [visit for visit in visitor.visits if visitor.past_rim(visit) < _LONGEST_STEP / 4]
    roots = [_roots_outside(visitor, visit) for visit in in_ball]
    if abs(visitor.observed) > _OUT_OF_REACH * largest or not any(roots):
        return False
    of_pairs = [visitor.critical(visit) for visit, count in zip(in_ball, roots) if count > 1]
    is_rugged = bool(dimension > 1 and np.ptp(of_pairs or [0]) > _RUGGED_SPREAD)
    ridges = _visit_nearest(visitor, circle_conditions, reach)
    if is_rugged:
        ridges += near
    for visit, (weights, _) in ridges:
        _visit_rim_with_root(visitor, visit, weights)
    if dimension > 1:
        _evolve(visitor, rng, *(_RUGGED_EFFORT if is_rugged else _EFFORT))
    _climb(visitor, rng)
    return is_rugged


def highest_peaks(visitor: Visitor) -> list[Peak]:
    null = visitor.null
    visits = [visitor.best, *_spread_out(visitor, _CARRIED * null.dimension)]
    return [Peak(visit.point, null.ar_at(visitor.values, visit.point)) for visit in visits]


def visit_peak(visitor: Visitor, peak: Peak) -> None:
    """The peak of another tested value keeps as many of its largest roots as this one allows."""
    null = visitor.null
    roots = with_largest_roots(peak.ar, len(peak.ar) - null.n_on_ar)
    visitor.visit(null.towards(visitor.values, peak.point, *roots))


def _visit_nearest(
    visitor: Visitor, conditions: Callable[[int, int], list[Condition]], reach: float
) -> list[tuple[Visit, Condition]]:
    """Visit the nearest point that meets each condition, if it lies within reach."""
    null = visitor.null
    visited = []
    for condition in conditions(null.regression.lags, len(null.regression.basis)):
        point = null.nearest(visitor.values, *condition)
        if point is not None and norms(point) < reach:
            visited.append((visitor.visit(point), condition))
    return visited


def _visit_rim_with_root(visitor: Visitor, nearest: Visit, weights: Array) -> None:
    """From the nearest point with some root, move the other roots until the rim is reached."""
    null = visitor.null
    room = visitor.rim(nearest) ** 2 - nearest.point @ nearest.point
    if room <= 0:
        return
    on_ar = null.axes[: null.regression.lags]
    keeping = linalg.null_space(weights @ on_ar)
    # The directions that move the AR vector most come first.
    directions = np.linalg.svd(on_ar @ keeping, full_matrices=False)[2][:_RIM_AXES] @ keeping.T
    for direction in (*directions, *-directions):
        visitor.visit(nearest.point + null.as_point(direction) * np.sqrt(room))


def _roots_outside(visitor: Visitor, visit: Visit) -> int:
    """How many roots lie on or outside the unit circle."""
    roots = np.roots(polynomial(visitor.null.ar_at(visitor.values, visit.point)))
    return int((np.abs(roots) > 1 - _ON_CIRCLE).sum())


def _spread_out(visitor: Visitor, count: int) -> list[Visit]:
    """The most promising visits that lie apart from each other."""
    members: list[Visit] = []
    for visit in sorted(visitor.visits, key=visitor.promise, reverse=True):
        if all(norms(visit.point - member.point) > _MEMBERS_APART for member in members):
            members.append(visit)
        if len(members) == count:
            break
    return members


def _evolve(visitor: Visitor, rng: np.random.Generator, size: int, generations: int) -> None:
    """Differential evolution, whose steps line up with the ridges that its members lie on."""
    dimension = min(visitor.null.dimension, _MOST_EVOLVED_DIMENSIONS)
    members = _spread_out(visitor, size * dimension)
    counts = np.linspace(len(members), _LAST_MEMBERS * dimension, generations * (dimension - 1))
    for count in counts.round().astype(int):
        members = sorted(members, key=visitor.promise, reverse=True)[:count]
        for number, member in enumerate(members):
            leader = members[rng.integers(1 + len(members) // 3)]
            first, second = (members[at].point for at in rng.permutation(len(members))[:2])
            step = rng.uniform(*_STEP_FACTORS) * (leader.point - member.point + first - second)
            trial = visitor.step_from(member, step, _LONGEST_STEP / 4)
            members[number] = max(member, trial, key=visitor.promise)


def _bisect_rim(visitor: Visitor) -> None:
    """Between a point past the rim and the nearest inside it, the p-value's two terms cross.

    Beside an explosive root both terms change fast, so their crossing can be a thin peak.
    """
    past = [visit for visit in visitor.visits if visit.is_past_rim]
    within = [visit.point for visit in visitor.visits if not visit.is_past_rim]
    if not past or not within:
        return
    # The terms cross near their geometric mean.
    outer = max(past, key=lambda visit: visit.pvalue * visit.of_statistic).point
    inner = min(within, key=lambda point: float(norms(point - outer)))
    for _ in range(_BISECTIONS):
        middle = (inner + outer) / 2
        if visitor.visit(middle).is_past_rim:
            outer = middle
        else:
            inner = middle


def _climb(visitor: Visitor, rng: np.random.Generator) -> None:
    """Bring the best points inside the rim, and then climb the p-value itself."""
    dimension = visitor.null.dimension
    here = max(visitor.visits, key=visitor.promise)
    if here.is_past_rim:
        visitor.follow(here.point, here)
    _bisect_rim(visitor)
    lengths = np.geomspace(_LONGEST_CLIMB, _SHORTEST_CLIMB, _CLIMBING_STEPS * dimension)
    for length, direction in zip(lengths, rng.normal(size=(len(lengths), dimension))):
        here = visitor.best
        step = direction * length / norms(direction)
        if visitor.step_from(here, step, length / 4).pvalue <= here.pvalue:
            visitor.step_from(here, -step, length / 4)
