"""P-values of true nulls under the calibrated likelihood ratio."""

import numpy as np

from arexact.inference.grid.shortest import ShortestTest
from arexact.inference.ratio.hypothesis import Hypothesis
from arexact.inference.ratio.statistic import RatioTest
from arexact.regression.filtered.table import Target
from arexact.regression.fits import Fits
from tests import plain


def regressors(design, size, rng):
    """The columns besides the constant; the last is the one tested."""
    time = np.arange(size, dtype=float)
    return {
        "trend": time[:, None],
        "level shift": np.column_stack([time, time >= size // 2]),
        "persistent regressor": rng.normal(size=(size, 1)).cumsum(axis=0),
        "seasonals": np.column_stack([*(time % 4 == season for season in (1, 2, 3)), time]),
    }[design]


def pvalues(res, question, box, samples, rng):
    """The p-values of a true null, as the fit's own tests would give them for other samples."""
    calibrator, design = res._fit.procedures.calibrator, res.model._equation.design
    regression, process = calibrator.regression, calibrator.regression.process
    theta, width = process.space.from_box(box[:, None])[:, 0], len(design.to_user)
    truth = 1e3 * rng.normal(size=width)
    errors = plain.process_errors(
        process.dates, box[: process.lags], box[process.lags :], samples, rng
    )
    fits, which = Fits(regression, regression.basis @ truth[:, None] + errors), np.arange(samples)
    weights, rows, side, face = np.zeros((0, width)), np.zeros((0, process.dimension)), 0, ()
    if question in ("coefficient", "one-sided", "shortest", "joint"):
        weights, side = design.to_user[-1:], int(question == "one-sided")
    elif question == "constant":
        weights = design.to_user[:1]
    elif question in ("seasonal", "seasonal and persistence"):
        weights = design.to_user[1:2]
    elif question == "slopes":
        weights = design.to_user[1:]
    elif question == "seasonals":
        weights = design.to_user[1:4]
    elif question == "constant and last":
        weights = design.to_user[[0, -1]]
    if question in ("persistence", "unit root", "joint", "seasonal and persistence"):
        rows = process.space.persistence[None]
    elif question == "last parameter":
        rows = np.eye(process.dimension)[-1:]
    elif question == "first parameter":
        rows = np.eye(process.dimension)[:1]
    elif question == "region":
        rows = np.eye(process.dimension)[: process.lags]
    if question == "unit root":
        side, face = -1, ((0, 1.0),)
    own = fits.centred(weights, (weights @ truth)[:, None], which)
    if question == "shortest":
        return ShortestTest(calibrator, Target(weights)).observed(fits).pvalues(which, own)
    test = RatioTest(calibrator, Hypothesis(weights, rows, side, face))
    values = np.vstack([own, np.repeat((rows @ theta)[:, None], samples, axis=1)])
    return test.calibration.pvalue(test.statistics(fits, which, values))
