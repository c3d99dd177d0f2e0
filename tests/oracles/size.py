"""P-values of true nulls under the calibrated likelihood ratio."""

import numpy as np
from scipy import stats

from arexact.inference.grid.shortest import ShortestTest
from arexact.inference.ratio.correction import boundary_deflator
from arexact.inference.ratio.hypothesis import Hypothesis, NullModel
from arexact.inference.ratio.statistic import RatioTest
from arexact.regression.estimate import UnresolvedError, process_estimate
from arexact.regression.reml.cross_products import CrossProductFits
from arexact.regression.target import Target
from arexact.results.estimates import fit_of
from arexact.results.model import specification_of
from tests import plain


def regressors(design, size, rng):
    """The columns besides the constant; the last is the one tested."""
    time = np.arange(size, dtype=float)
    return {
        "trend": time[:, None],
        "level shift": np.column_stack([time, time >= size // 2]),
        "persistent regressor": rng.normal(size=(size, 1)).cumsum(axis=0),
        "seasonals": np.column_stack([*(time % 4 == season for season in (1, 2, 3)), time]),
        "months": np.column_stack([*(time % 12 == month for month in range(1, 12)), time]),
    }[design]


def hypothesis_of(res, question):
    design, process = (
        specification_of(res.model).equation.design,
        specification_of(res.model).equation.process,
    )
    width = len(design.to_user)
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
    return Hypothesis(weights, rows, side, face)


def true_null(res, question, box, samples, rng):
    """The test, fits of new samples, the true values of its left sides, and the errors."""
    calibrator, hypothesis = fit_of(res).procedures.calibrator, hypothesis_of(res, question)
    regression, process = calibrator.regression, calibrator.regression.process
    truth = 1e3 * rng.normal(size=(regression.basis.shape[1], 1))
    errors = plain.process_errors(
        process.dates, box[: process.lags], box[process.lags :], samples, rng
    )
    fits, weights = (
        CrossProductFits(regression, regression.basis @ truth + errors),
        hypothesis.coefficients,
    )
    true_values = fits.centred(weights, weights @ truth, np.arange(samples))
    fixed = np.repeat(hypothesis.errors @ process.space.from_box(box[:, None]), samples, axis=1)
    return RatioTest(calibrator, hypothesis), fits, np.vstack([true_values, fixed]), errors


def pvalues(res, question, box, samples, rng):
    """The p-values of a true null, as the fit's own tests would give them for other samples."""
    test, fits, values, _ = true_null(res, question, box, samples, rng)
    which = np.arange(samples)
    if question == "shortest":
        shortest = ShortestTest(test.calibrator, Target(test.hypothesis.coefficients))
        return shortest.observed(fits).pvalues(which, values)
    return test.calibration.pvalue(test.statistics(fits, which, values))


def missed_maxima(res, question, box, samples, rng):
    """The share of samples that a missed restricted maximum would have rejected.

    The true parameters obey the hypothesis, so no ratio may exceed theirs. One counts if it does
    by more than 1, and is beyond the chi-square's 5% point, and ``fit`` does not refuse it.
    """
    test, fits, values, errors = true_null(res, question, box, samples, rng)
    ratios = test.ratios(fits, np.arange(samples), values)[0]
    null = NullModel(test.regression, test.hypothesis.coefficients).likelihood
    null = null.observed(errors / fits.scale)
    at_truth = 2 * (null.loss(test.process.space.from_box(box[:, None])) - fits.free.loss)
    deflated = ratios / boundary_deflator(test.process, fits.free.theta)
    is_missed = (ratios > at_truth + 1) & (deflated > stats.chi2.isf(0.05, len(values)))
    return sum(is_fitted(res, y) for y in errors.T[is_missed]) / samples


def is_fitted(res, y):
    """Whether ``fit`` accepts the series, rather than say that rounding swamps it."""
    equation = specification_of(res.model).equation
    try:
        process_estimate(CrossProductFits(equation.regression, y[:, None]), equation.design)
    except UnresolvedError:
        return False
    return True
