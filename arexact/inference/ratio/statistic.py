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

import numpy as np

from arexact.inference.calibration.calibrator import Calibrator
from arexact.inference.calibration.law import Calibration
from arexact.inference.ratio.coordinate_search import improve_in_corner
from arexact.inference.ratio.correction import boundary_deflator, factor
from arexact.inference.ratio.extremes import (
    by_parts_in_corner,
    drawn_in,
    out_of_corner,
    steady_estimates,
)
from arexact.inference.ratio.family import Membership
from arexact.inference.ratio.hiding import improve_beside_roots
from arexact.inference.ratio.hypothesis import OUTSIDE, Hypothesis, NullModel, ratios_of
from arexact.inference.ratio.null_maximum import NullSearch
from arexact.inference.ratio.null_ratios import NullRatios
from arexact.inference.ratio.worst_case import calibrate_ratio
from arexact.kernel.batching import BATCH_ELEMENTS, in_batches
from arexact.kernel.intervals import Interval, intersect
from arexact.kernel.linalg import EPS, Array, norms
from arexact.kernel.optimize.crossings import nonnegative_intervals
from arexact.regression.reml.cross_products import CrossProductFits
from arexact.regression.reml.maximum import LeastLoss

# Standard errors at which a set is scanned: close where ends usually fall, then out to where the
# ratio has reached its limit.
_SCAN = np.array([1.3, 1.9, 2.3, 2.9, 3.9, 5.5, 8, 13, 25, 60, 400, 1e4])
SCAN = np.concatenate([-_SCAN[::-1], [0], _SCAN])
# In a scan, a ratio this many times the cut is rejected whatever its factor.
_ENOUGH = 8
# A scan stops this share short of an end of the space that is not part of it.
_OPEN_END = 1e-7


class RatioTest:
    """The calibrated test of one hypothesis, at any values of its right side."""

    def __init__(
        self, calibrator: Calibrator, hypothesis: Hypothesis, membership: Membership | None = None
    ) -> None:
        self.calibrator = calibrator
        self.hypothesis = hypothesis
        self.regression = calibrator.regression
        self.process = calibrator.regression.process
        self._membership = membership
        self._null = NullModel(self.regression, hypothesis.coefficients)

    @cached_property
    def calibration(self) -> Calibration:
        if self._membership is not None:
            return self._membership.family.calibration
        key = self.hypothesis.key

        def calibrate() -> Calibration:
            ratios = NullRatios(self.calibrator, self.hypothesis.canonical())
            return calibrate_ratio([ratios], np.zeros(1), dict(self.hypothesis.face))

        return self.calibrator.get(("lr", *key), Calibration, calibrate)

    def least_pvalue(self) -> float:
        return self.calibration.least_pvalue

    def calibrate(self) -> None:
        self.least_pvalue()

    def pvalues(
        self, fits: CrossProductFits, which: Array, values: Array, up_to: float = 1.0
    ) -> Array:
        return self.calibration.pvalue(self.statistics(fits, which, values))

    def ratios(
        self, fits: CrossProductFits, which: Array, values: Array, enough: float = np.inf
    ) -> tuple[Array, Array]:
        """The ratios of observed series and their null estimates.

        ``values`` has a row for each restriction: first on the coefficients, as ``fits`` centres
        them. A ratio above ``enough`` may be overstated.
        """
        coefficients, rows, side, _ = self.hypothesis
        on_coefficients = values[: len(coefficients)]
        fixed = values[len(coefficients) :]
        centres = steady_estimates(fits, coefficients) if len(on_coefficients) else on_coefficients

        # Searches start from the estimate, since the quick free search may have stalled far off.
        # Deep in a corner, the estimate can lie nearer to an edge than they may go.
        guides = np.where(self.process.space.contains(fits.theta), fits.theta, fits.free.theta)

        def of(part: slice) -> Array:
            series = fits.residuals[:, which[part]]
            guide = guides[:, which[part]]
            if len(coefficients):
                shifts = drawn_in(
                    self.regression, coefficients, on_coefficients[:, part], centres[:, which[part]]
                )
                series = series - self.regression.basis @ shifts
            ceiling = fits.free.loss[which[part]] + enough / 2
            null = self._null_maximum(series, guide, fixed[:, part], ceiling)
            for some, nearer in out_of_corner(self.process, rows, fixed[:, part], null, guide):
                maximum = self._null_maximum(series[:, some], guide[:, some], nearer, ceiling[some])
                null.improve(some, maximum)
            return np.vstack(null).T

        cost = len(fits.residuals) // 20 + BATCH_ELEMENTS * 8 // self.regression.unrestricted.batch
        maximum = in_batches(of, len(which), cost).T
        ratios = ratios_of(maximum[0], fits.free.loss[which])
        # A single fit refuses such a series. Among many, it is no evidence against anything.
        ratios = np.where(fits.is_unresolved[which], 0.0, ratios)
        if side:
            signs = side * np.sign(self._estimates(fits)[0][which] - values[0])
            ratios = np.where(ratios < OUTSIDE, ratios * signs, OUTSIDE)
        return ratios, maximum[1:]

    def _null_maximum(self, series: Array, free: Array, values: Array, ceiling: Array) -> LeastLoss:
        likelihood = self._null.likelihood.observed(series)
        frequencies = self._null.frequencies
        coefficients, rows = self.hypothesis[:2]
        joint = NullSearch(likelihood, frequencies, rows, values)
        if self.process.lags == 1 or not len(coefficients) or len(rows) == self.process.dimension:
            return joint.maximum(free, ceiling)
        # Restricting a coefficient can move the maximum deep into a corner, far from ``free``.
        search = NullSearch(likelihood, frequencies, rows[:0], values[:0])
        on_coefficients = search.maximum(free, ceiling)
        improve_beside_roots(likelihood, frequencies, on_coefficients, free)
        improve_in_corner(likelihood, on_coefficients)
        if not len(rows):
            return on_coefficients
        search = NullSearch(self.regression.unrestricted.observed(series), [], rows, values)
        on_errors = search.maximum(free, ceiling)
        return by_parts_in_corner(
            self.process, joint.maximum(free, ceiling), on_coefficients, on_errors
        )

    def statistics(
        self, fits: CrossProductFits, which: Array, values: Array, enough: float = np.inf
    ) -> Array:
        """The corrected ratios, which reject when large."""
        ratios, theta = self.ratios(fits, which, values, enough)
        return self.corrected(ratios, fits.free.theta[:, which], theta)

    def corrected(self, ratios: Array, free: Array, null: Array) -> Array:
        position = 0.0 if self._membership is None else self._membership.position
        correction = factor(self.process, self.calibration.tuning, null, position)
        return np.asarray(ratios / (boundary_deflator(self.process, free) * correction))

    def _estimates(self, fits: CrossProductFits) -> tuple[Array, Array]:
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

    def intervals(self, fits: CrossProductFits, alpha: float) -> list[list[Interval]]:
        """Each series' set for a single left side."""
        (coefficients, rows, _, _) = self.hypothesis
        cut = self.calibration.cut(alpha)
        low, high = self.process.space.extent(rows[0]) if len(rows) else (-np.inf, np.inf)
        if np.isinf(cut):
            return [[(low, high)]] * fits.count
        estimates, errors = self._estimates(fits)
        grid = estimates[:, None] + errors[:, None] * SCAN
        if len(rows):
            # The ends themselves are tested where they belong to the space.
            room = _OPEN_END * (high - low)
            closed = self._closed_ends(rows[0])
            grid = grid.clip(low + room * (not closed[0]), high - room * (not closed[1]))

        enough = _ENOUGH * max(cut, 1) * boundary_deflator(self.process, fits.free.theta).max()

        def margins(which: Array, values: Array) -> Array:
            return _signed_root(cut) - _signed_root(
                self.statistics(fits, which, values[None], enough)
            )

        by_series = [
            intersect(pieces, [(low, high)]) for pieces in nonnegative_intervals(margins, grid)
        ]
        return by_series if len(rows) else fits.uncentred(coefficients, by_series)

    def _closed_ends(self, weights: Array) -> tuple[bool, bool]:
        process = self.process
        if not weights[: process.lags].any():
            return True, True
        is_persistence = not np.ptp(weights[: process.lags]) and not weights[process.lags :].any()
        closed = is_persistence and (process.has_constant or process.max_persistence < 1)
        return closed and weights[0] < 0, closed and weights[0] > 0


def _signed_root(values: Array | float) -> Array:
    """A ratio's root is nearly linear in the tested value. Far out, only its sign matters."""
    return np.asarray(np.sign(values) * np.sqrt(np.minimum(np.abs(values), 1e4)))
