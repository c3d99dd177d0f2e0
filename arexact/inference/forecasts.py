r"""Prediction intervals that allow for the estimated parameters.

For ``"shortest"`` a future value is one more linear target. For ``"lr"``, the predicted date joins
the sample with a dummy of its own, after a gap. The true value is then the filled one less the
dummy's coefficient, which has a set like any other. A sum has a dummy for each of its dates.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from arexact.inference.calibration.calibrator import Calibrator
from arexact.inference.calibration.law import details_of
from arexact.inference.grid.shortest import ShortestTest
from arexact.inference.ratio.family import Family, Membership
from arexact.inference.ratio.hypothesis import Hypothesis
from arexact.inference.ratio.null_ratios import NullRatios
from arexact.inference.ratio.statistic import RatioTest
from arexact.kernel.intervals import Interval
from arexact.processes.dates import Dates
from arexact.regression.design import Design
from arexact.regression.reml.cross_products import CrossProductFits
from arexact.regression.reml.fits import SeriesFits
from arexact.regression.reml.likelihood import CrossProductModel
from arexact.regression.table import grid_table
from arexact.regression.target import Target


def shortest_intervals(
    calibrator: Calibrator,
    fits: SeriesFits,
    target: Target,
    alpha: float,
    twin: Target | None = None,
) -> list[Interval]:
    """The hull of each series' set for a future value."""
    test = ShortestTest(calibrator, target, is_light=True, twin=twin)
    details_of(test.least_pvalue(), calibrator.seed, calibrator.draws, alpha)  # warns if too few
    return [(pieces[0][0], pieces[-1][1]) for pieces in test.observed(fits).intervals(alpha)]


def posterior_moments(fits: SeriesFits, target: Target) -> tuple[float, float]:
    """The first series' prediction of a target by the mixture over the grid, and its variance."""
    table = grid_table(fits.regression)
    estimator = table.estimator(target)
    posterior = fits.grid_posterior[:, 0]
    centred = posterior @ table.estimates(estimator, fits.residuals)[:, 0, 0]
    variances = estimator.root[:, 0, 0] ** 2 * fits.grid_rss[:, 0] / fits.regression.df_resid
    scale = float(fits.scale[0])
    return (centred + target.rows @ fits.least_squares).item() * scale, float(
        posterior @ variances
    ) * scale**2


def ratio_intervals(
    calibrator: Calibrator, fits: CrossProductFits, targets: list[Target], alpha: float
) -> Callable[[int], list[Interval]]:
    """A function from a target's number to its likelihood-ratio sets. All share one calibration."""

    def member(target: Target) -> NullRatios:
        return NullRatios(*_with_dummy(calibrator, target))

    family = Family(calibrator, targets, member)

    def intervals(number: int) -> list[Interval]:
        details_of(family.calibration.least_pvalue, calibrator.seed, calibrator.draws, alpha)
        longer, hypothesis = _with_dummy(calibrator, targets[number])
        test = RatioTest(longer, hypothesis, Membership(family, number))
        # Least-squares residuals, filled with zero, keep the digits of a series with a large level.
        places = _places(fits.regression.process.dates, targets[number])
        filled = CrossProductFits(longer.regression, np.insert(fits.residuals, places, 0, axis=0))
        by_series = fits.uncentred(targets[number].rows, test.intervals(filled, alpha))
        return [(pieces[0][0], pieces[-1][1]) for pieces in by_series]

    return intervals


def _places(dates: Dates, target: Target) -> list[int]:
    """The rows before which the target's dates go in."""
    return [int(dates.stops[future.unit]) for future in target.future for _ in future.horizons]


def _with_dummy(calibrator: Calibrator, target: Target) -> tuple[Calibrator, Hypothesis]:
    """The design with the target's dates and their dummies, and minus the dummies' weighted sum.

    The shares sum to one. The dummies absorb each date's own regressors, so all take the target's.
    """
    process = calibrator.regression.process
    basis = calibrator.regression.basis
    dates = process.dates
    places = _places(dates, target)
    for future in target.future:
        for step in np.diff(future.horizons, prepend=0).tolist():
            dates = dates.extended(future.unit, step)
    rows = np.insert(basis, places, target.rows, axis=0)
    added = np.array(places) + np.arange(len(places))
    if calibrator.regression.has_constant:
        rows[added, 0] = rows[0, 0]  # without its rounding error
    columns = np.column_stack([rows, np.arange(len(rows))[:, None] == added])
    design = Design(dates.within_units(columns) if dates.is_panel else columns)
    regression = CrossProductModel(replace(process, dates=dates), design.basis)
    shares = np.concatenate([future.shares for future in target.future])
    hypothesis = Hypothesis(
        -shares[None] @ design.to_user[-len(added) :], np.zeros((0, process.dimension))
    )
    return Calibrator(regression, calibrator.seed, calibrator.draws), hypothesis
