"""The search for the error parameters at which a likelihood ratio is largest.

It is successive halving. A survey of the space, faces and corners included, gets few draws at each
point and fits the correction factor. Its worst points and their neighbours get more, and the worst
of those get all the draws. Each stage has fresh draws, so being chosen does not bias a point's law.
``python -m tests.benchmarks.size`` checks the result at points that it never saw.
"""

from collections.abc import Callable

import numpy as np

from arexact.inference.calibrated.calibration import Calibration, Calibrator, upper_bound
from arexact.inference.calibrated.correction import factor, fit_factor
from arexact.kernel.linalg import Array
from arexact.processes.points import neighbours, survey
from arexact.processes.waves import beside_roots

# Points at each stage, for one, two, and three or more error parameters; the survey grows further.
_SURVEY, _SURVEY_PER_PARAMETER = (24, 56, 96), 10
_SHORTLIST, _FINALISTS = (10, 12, 16), (6, 6, 7)
# The draws of the survey and of the shortlist, over those of a finalist, and the least.
_SURVEY_SHARE, _SHORTLIST_SHARE, _LEAST_DRAWS = 1 / 15, 1 / 5, 20
# Points are ranked by their mean excess within these ranges of the pooled quantiles, in turn:
# around the usual level, and also in the bulk and in the far tail, so that other levels are served
# too.
_RANGES = ((0.85, 0.99), (0.6, 0.9), (0.85, 0.99), (0.95, 0.999), (0.3, 0.8))

# A batch of errors and their points of the box -> ratios, and the null estimates.
Ratios = Callable[[Array, Array], tuple[Array, Array]]


def calibrate_ratio(
    calibrator: Calibrator, ratios: Ratios, face: dict[int, float], hiding: list[float]
) -> Calibration:
    """``face`` holds the coordinates of the box that the null fixes.

    ``hiding`` has the frequencies at which a root on the circle hides the tested coefficient.
    """
    process, draws, rng = calibrator.regression.process, calibrator.draws, calibrator.stream(0)
    free = process.dimension - len(face)
    size = int(np.clip(free, 1, 3)) - 1

    def on_face(box: Array) -> Array:
        box[list(face)] = np.array(list(face.values()))[:, None]
        return np.unique(process.admitted(box), axis=1)

    def simulate(box: Array, share: float, stage: int) -> tuple[Array, Array]:
        count = draws if share == 1 else max(round(share * draws), _LEAST_DRAWS)
        parts = [ratios(*batch) for batch in calibrator.series(box, count, stage, common=stage > 1)]
        return np.concatenate([part[0] for part in parts]), np.hstack([part[1] for part in parts])

    def corrected(box: Array, values: Array, theta: Array) -> Array:
        return np.asarray((values / factor(process, weights, theta)).reshape(-1, box.shape[1]))

    box = survey(process, _SURVEY[size] + _SURVEY_PER_PARAMETER * max(free - 3, 0), rng)
    # The ratio has another law at a hiding root, on an edge too thin for the survey to meet.
    hidden = beside_roots(process, hiding)
    box = on_face(np.hstack([box, hidden]))
    pilot = simulate(box, _SURVEY_SHARE, 1)
    weights = fit_factor(process, *pilot, box.shape[1])
    if free:
        box = box[:, worst_points(corrected(box, *pilot), _SHORTLIST[size])]
        nearby = neighbours(process, box[:, : box.shape[1] // 2], rng)
        box = on_face(np.hstack([box, nearby, hidden]))
        box = box[
            :, worst_points(corrected(box, *simulate(box, _SHORTLIST_SHARE, 2)), _FINALISTS[size])
        ]
    return worst_law(corrected(box, *simulate(box, 1, 3)), weights)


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


def worst_law(statistics: Array, tuning: Array) -> Calibration:
    """From the finalists' statistics (draws, points)."""
    # At each rank, the largest statistic of any point: that is the largest p-value at each value.
    thresholds, draws = np.sort(statistics, axis=0).max(axis=1), len(statistics)
    return Calibration(
        thresholds, np.append(1.0, upper_bound(np.arange(draws - 1, -1, -1), draws)), tuning
    )
