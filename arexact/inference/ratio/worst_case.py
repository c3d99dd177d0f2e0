"""The search for the error parameters at which a likelihood ratio is largest.

It is successive halving. A survey of the space, faces and corners included, gets few draws at each
point and fits the correction factor. Its worst points and their neighbours get more, and the worst
of those get all the draws. Each stage has fresh draws, so being chosen does not bias a point's law.
``python -m tests.benchmarks.size`` checks the result at points that it never saw.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from arexact.inference.calibration.calibrator import Stream
from arexact.inference.calibration.law import Calibration, worst_law
from arexact.inference.ratio.correction import factor, fit_factor
from arexact.inference.ratio.lattice import has_lattice
from arexact.inference.ratio.null_ratios import NullRatios
from arexact.inference.ratio.points import neighbours, survey
from arexact.inference.ratio.waves import beside_roots
from arexact.kernel.linalg import Array
from arexact.kernel.progress import share, steps

# Points at each stage, for one, two, and three or more error parameters; the survey grows further.
_SURVEY = (24, 56, 96)
_SURVEY_PER_PARAMETER = 10
_SHORTLIST = (10, 12, 16)
_FINALISTS = (6, 6, 7)
# A family of hypotheses gets a survey this many times as large, dealt out among its members.
_SURVEYS_OF_FAMILY = 2
# The draws of the survey and of the shortlist, over those of a finalist, and the least.
_SURVEY_SHARE = 1 / 15
_SHORTLIST_SHARE = 1 / 5
_LEAST_DRAWS = 20
# Points are ranked by their mean excess within these ranges of the pooled quantiles, in turn:
# around the usual level, and also in the bulk and in the far tail, so that other levels are served
# too.
_RANGES = ((0.85, 0.99), (0.6, 0.9), (0.85, 0.99), (0.95, 0.999), (0.3, 0.8))


class _Points(NamedTuple):
    """Points of the box (dimension, points), and the member of the family that each is for."""

    box: Array
    members: Array

    def only(self, chosen: Sequence[int] | Array) -> "_Points":
        return _Points(self.box[:, chosen], self.members[chosen])


class _Simulation(NamedTuple):
    """Ratios (draws, points), and the null estimates (dimension, draws, points)."""

    points: _Points
    ratios: Array
    theta: Array


def calibrate_ratio(
    members: Sequence[NullRatios], positions: Array, face: dict[int, float]
) -> Calibration:
    """The worst law over the space and the members, of which there is usually one.

    ``face`` holds the coordinates of the box that the null fixes.
    """
    calibrator = members[0].calibrator
    process = members[0].process
    rng = calibrator.stream(Stream.POINTS)
    free = process.dimension - len(face)
    size = int(np.clip(free, 1, 3)) - 1

    def on_face(box: Array, owners: Array) -> _Points:
        box = box.copy()
        box[list(face)] = np.array(list(face.values()))[:, None]
        distinct = np.unique(np.vstack([owners, process.admitted(box)]), axis=1)
        return _Points(distinct[1:], distinct[0].astype(int))

    def simulate(groups: list[_Points], part: float, stage: Stream) -> _Simulation:
        """A group is simulated as a whole, and other hypotheses may ask for the same one."""
        count = max(round(part * calibrator.draws), _LEAST_DRAWS if part < 1 else 1)
        groups = [
            group.only(group.members == at) for group in groups for at in np.unique(group.members)
        ]
        simulations = [
            members[group.members[0]].at(group.box, count, stage) for group in steps(groups)
        ]
        ratios, theta = (np.concatenate(parts, axis=-1) for parts in zip(*simulations))
        return _Simulation(_Points(*map(np.hstack, zip(*groups))), ratios, theta)

    def corrected(simulation: _Simulation) -> Array:
        points, ratios, theta = simulation
        group = np.tile(positions[points.members], len(ratios))
        factors = factor(process, weights, theta.reshape(len(theta), -1), group)
        return np.asarray(ratios / factors.reshape(ratios.shape))

    count = _SURVEY[size] + _SURVEY_PER_PARAMETER * max(free - 3, 0)
    box = survey(process, count * min(len(members), _SURVEYS_OF_FAMILY), rng)
    surveyed = on_face(box, np.argsort(np.argsort(box[0], kind="stable")) % len(members))
    # The ratio has another law at a hiding root, on an edge too thin for the survey to meet.
    roots = [beside_roots(process, member.hiding_frequencies) for member in members]
    owners = np.repeat(np.arange(len(members)), [group.shape[1] for group in roots])
    hidden = on_face(np.hstack(roots), owners)
    with share(0.3):
        simulation = simulate([surveyed, hidden], _SURVEY_SHARE, Stream.SURVEY)
    points = simulation.points
    weights = fit_factor(process, simulation.ratios, simulation.theta, positions[points.members])
    if free:
        points = points.only(worst_points(corrected(simulation), _SHORTLIST[size]))
        worst = points.only(np.arange(len(points.members) // 2))
        nearby = _Points(neighbours(process, worst.box, rng), worst.members)
        points = on_face(*map(np.hstack, zip(points, nearby, hidden)))
        with share(0.35):
            simulation = simulate([points], _SHORTLIST_SHARE, Stream.SHORTLIST)
        points = simulation.points.only(worst_points(corrected(simulation), _FINALISTS[size]))
    if process.lags > 1 and has_lattice(calibrator.regression):
        finalists = [points]  # they are not shared, and together they call Newton's method less
    else:
        finalists = [points.only([number]) for number in range(len(points.members))]
    return worst_law(corrected(simulate(finalists, 1, Stream.FINALISTS)), weights)


def worst_points(statistics: Array, count: int) -> list[int]:
    """The points, which are the columns, with the largest statistics by each measure in turn."""
    signed_roots = np.sign(statistics) * np.sqrt(np.abs(statistics))
    excesses = [
        signed_roots.clip(*np.quantile(signed_roots, ends)).mean(axis=0) for ends in _RANGES
    ]
    chosen: list[int] = []
    for turn in range(min(count, statistics.shape[1])):
        order = np.argsort(-excesses[turn % len(excesses)], kind="stable").tolist()
        chosen.append(next(point for point in order if point not in chosen))
    return chosen
