r"""The calibrated restricted likelihood ratio.

With :math:`L` the restricted likelihood, the ratio is

.. math:: 2 \max_\theta \log L - 2 \max_{\theta \in H_0} \log L_0,

where :math:`L_0` has the RSS of the GLS fit under the restrictions on the coefficients, if any. It
is divided by a correction factor, and for a one-sided test signed by the estimate. It is invariant,
so its null law depends on :math:`\theta` alone, and the p-value is the worst case over the space.

References
----------
[ChenDeo]_, equation (6) and section 6.1.
[Dufour2006]_, for the largest Monte Carlo p-value over nuisance parameters.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from arexact.inference.calibrated.calibration import Calibration, Calibrator
from arexact.inference.calibrated.correction import caution, factor
from arexact.inference.calibrated.extremes import drawn_in, out_of_corner
from arexact.inference.calibrated.worst_case import calibrate_ratio
from arexact.kernel.batching import BATCH_ELEMENTS, in_batches
from arexact.kernel.intervals import Interval, intersect
from arexact.kernel.linalg import EPS, Array, norms
from arexact.kernel.optimize.batched_intervals import batched_intervals
from arexact.processes.points import onto_hypothesis
from arexact.processes.waves import is_beside_root
from arexact.regression.fits import Fits
from arexact.regression.likelihood import Likelihood
from arexact.regression.maximum import (
    DATA_TOLERANCE,
    SIMULATION_TOLERANCE,
    Maximum,
    best_of,
    free_maximum,
    screened,
    thorough_maximum,
    with_unit_root_start,
)

# A ratio below this is a tie at zero: both maxima are on the same edge.
_TIE = 1e-3
# Stands for the infinite ratio of a value outside the space.
OUTSIDE = 1e12
# In a simulated series, a start near the unit root is followed up if its loss is within this of
# the best, plus a half for each lag.
_WORTH_FOLLOWING = 1.0
# Standard errors at which a set is scanned: close where ends usually fall, then out to where the
# ratio has reached its limit.
_SCAN = np.array([1.3, 1.9, 2.3, 2.9, 3.9, 5.5, 8, 13, 25, 60, 400, 1e4])
SCAN = np.concatenate([-_SCAN[::-1], [0], _SCAN])
# In a scan, a ratio this many times the cut is rejected whatever its factor.
_ENOUGH = 8
# A scan stops this share short of an end of the space that is not part of it.
_OPEN_END = 1e-7


class Hypothesis(NamedTuple):
    """The left sides of restrictions on ``b``, in the design's basis, and on the error parameters.

    ``face`` holds the coordinates of the box that the null fixes, if only those are calibrated.
    """

    coefficients: Array
    errors: Array
    side: int = 0
    face: tuple[tuple[int, float], ...] = ()


class RatioTest:
    """The calibrated test of one hypothesis, at any values of its right side."""

    def __init__(self, calibrator: Calibrator, hypothesis: Hypothesis) -> None:
        self.calibrator, self.hypothesis = calibrator, hypothesis
        self.regression, self.process = calibrator.regression, calibrator.regression.process
        rows = hypothesis.coefficients
        self._null = (
            Likelihood(self.regression, rows) if len(rows) else self.regression.unrestricted
        )
        self._domain = self.process.domain(hypothesis.errors)

    @cached_property
    def calibration(self) -> Calibration:
        coefficients, errors, side, face = self.hypothesis
        # The law is the same for any multiple of a restriction, and for either side of a
        # coefficient.
        sided = side if len(errors) else abs(side)
        key = (
            "lr",
            direction_key(coefficients),
            direction_key(errors, signed=bool(side)),
            sided,
            face,
        )
        hiding = self._null.hiding_frequencies
        return self.calibrator.get(
            key, lambda: calibrate_ratio(self.calibrator, self._simulated, dict(face), hiding)
        )

    def _simulated(self, errors: Array, box: Array) -> tuple[Array, Array]:
        """The ratios of series for which the hypothesis is true, and their null estimates."""
        process, (coefficients, rows, side, _) = self.process, self.hypothesis
        likelihood, truth = self.regression.unrestricted.of(errors), process.from_box(box)
        free = free_maximum(likelihood, SIMULATION_TOLERANCE)
        restricted = self._null.of(errors) if len(coefficients) else likelihood
        starts = truth[:, None]
        if not len(rows):
            starts = screened(restricted, np.stack([truth, free.theta], axis=1))
        elif process.has_ma and len(rows) == 1:
            moved = onto_hypothesis(process, free.theta, rows, rows @ truth)
            starts = screened(restricted, np.stack([truth, moved], axis=1))
        null = best_of(restricted, starts, self._domain, SIMULATION_TOLERANCE)
        if not len(rows):
            margin = _WORTH_FOLLOWING + process.lags / 2
            null = with_unit_root_start(
                restricted, null, self._domain, SIMULATION_TOLERANCE, margin
            )
        stalled = is_beside_root(process, truth, restricted.hiding_frequencies)
        if stalled.any():
            # A local search cannot move along that edge, and would overstate the worst case.
            null.loss[stalled], null.theta[:, stalled] = self._null_maximum(
                errors[:, stalled],
                free.theta[:, stalled],
                rows @ truth[:, stalled],
                tolerance=SIMULATION_TOLERANCE,
            )
        ratios = _ratios(null.loss, free.loss) / caution(process, free.theta)
        if side and len(rows):
            ratios *= side * np.sign(rows[0] @ (free.theta - truth))
        elif side:
            least_squares = coefficients[0] @ self.regression.basis.T @ errors
            ratios *= np.sign(likelihood.gls(free.theta, coefficients).estimates[0] + least_squares)
        return ratios, np.where(np.isfinite(null.loss), null.theta, truth)

    def ratios(
        self, fits: Fits, which: Array, values: Array, enough: float = np.inf
    ) -> tuple[Array, Array]:
        """The ratios of observed series and their null estimates.

        ``values`` has a row for each restriction: first on the coefficients, as ``fits`` centres
        them. A ratio above ``enough`` may be overstated.
        """
        coefficients, rows, side, _ = self.hypothesis
        own, fixed = values[: len(coefficients)], values[len(coefficients) :]
        centres = fits.steady_estimates(coefficients) if len(own) else own

        def of(part: slice) -> Array:
            series, free = fits.residuals[:, which[part]], fits.free.theta[:, which[part]]
            if len(coefficients):
                shifts = drawn_in(
                    self.regression, coefficients, own[:, part], centres[:, which[part]]
                )
                series = series - self.regression.basis @ shifts
            ceiling = fits.free.loss[which[part]] + enough / 2
            null = self._null_maximum(series, free, fixed[:, part], ceiling)
            for again, nearer in out_of_corner(self.process, rows, fixed[:, part], null, free):
                found = self._null_maximum(series[:, again], free[:, again], nearer, ceiling[again])
                null.improve(again, found)
            return np.vstack(null).T

        cost = len(fits.residuals) // 20 + BATCH_ELEMENTS * 8 // self.regression.unrestricted.batch
        found = in_batches(of, len(which), cost).T
        ratios = _ratios(found[0], fits.free.loss[which]) * ~fits.is_stalled[which]
        if side:
            signs = side * np.sign(self._estimates(fits)[0][which] - values[0])
            ratios = np.where(ratios < OUTSIDE, ratios * signs, OUTSIDE)
        return ratios, found[1:]

    def _null_maximum(
        self,
        series: Array,
        free: Array,
        values: Array,
        ceiling: Array | float = np.inf,
        tolerance: float = DATA_TOLERANCE,
    ) -> Maximum:
        likelihood = self._null.of(series)
        rows = self.hypothesis.errors
        return thorough_maximum(self.regression, likelihood, free, rows, values, tolerance, ceiling)

    def statistics(self, fits: Fits, which: Array, values: Array, enough: float = np.inf) -> Array:
        """The corrected ratios, which reject when large."""
        ratios, theta = self.ratios(fits, which, values, enough)
        return self.corrected(ratios, fits.free.theta[:, which], theta)

    def corrected(self, ratios: Array, free: Array, null: Array) -> Array:
        divisor = caution(self.process, free) * factor(self.process, self.calibration.tuning, null)
        return np.asarray(ratios / divisor)

    def _estimates(self, fits: Fits) -> tuple[Array, Array]:
        """Each series' estimate of a single left side, and a finite standard error."""
        coefficients, rows, theta = *self.hypothesis[:2], fits.free.theta
        if len(rows):
            variances = fits.covariance(theta) @ rows[0] @ rows[0]
            # Deep in a corner, rounding can leave one negative.
            return rows[0] @ theta, np.sqrt(np.maximum(variances, EPS))
        (estimates,), (errors,) = fits.coefficients(coefficients, theta)
        if self.regression.involves_constant(coefficients):
            # At the unit root its error is infinite; the spread of the series still gives a scale.
            errors = np.minimum(errors, 2 * norms(coefficients[0]))
        return estimates, errors

    def intervals(self, fits: Fits, alpha: float) -> list[list[Interval]]:
        """Each series' set for a single left side."""
        (coefficients, rows, _, _), cut = self.hypothesis, self.calibration.cut(alpha)
        low, high = self.process.extent(rows[0]) if len(rows) else (-np.inf, np.inf)
        if np.isinf(cut):
            return [[(low, high)]] * fits.count
        estimates, errors = self._estimates(fits)
        grid = estimates[:, None] + errors[:, None] * SCAN
        if len(rows):
            # The ends themselves are tested where they belong to the space.
            room, closed = _OPEN_END * (high - low), self._closed_ends(rows[0])
            grid = grid.clip(low + room * (not closed[0]), high - room * (not closed[1]))

        enough = _ENOUGH * max(cut, 1) * caution(self.process, fits.free.theta).max()

        def margins(which: Array, values: Array) -> Array:
            return _signed_root(cut) - _signed_root(
                self.statistics(fits, which, values[None], enough)
            )

        found = [intersect(pieces, [(low, high)]) for pieces in batched_intervals(margins, grid)]
        return found if len(rows) else fits.uncentred(coefficients, found)

    def _closed_ends(self, weights: Array) -> tuple[bool, bool]:
        process = self.process
        if not weights[: process.lags].any():
            return True, True
        is_persistence = not np.ptp(weights[: process.lags]) and not weights[process.lags :].any()
        closed = is_persistence and (process.has_constant or process.max_persistence < 1)
        return closed and weights[0] < 0, closed and weights[0] > 0


def _ratios(null: Array, free: Array) -> Array:
    ratios = np.minimum(2 * (null - free), OUTSIDE)
    return np.where(ratios < _TIE, 0.0, ratios)


def _signed_root(values: Array | float) -> Array:
    """A ratio's root is nearly linear in the tested value. Far out, only its sign matters."""
    return np.asarray(np.sign(values) * np.sqrt(np.minimum(np.abs(values), 1e4)))


def direction_key(rows: Array, *, signed: bool = False) -> tuple[Any, ...]:
    """Plain values that name restrictions, whatever their scale."""
    rows = rows / norms(rows)[:, None]
    if rows.size and not signed:
        rows = (
            rows
            * np.sign(rows[np.arange(len(rows)), np.abs(rows).round(9).argmax(axis=1)])[:, None]
        )
    return tuple(map(tuple, (rows.round(12) + 0.0).tolist()))
