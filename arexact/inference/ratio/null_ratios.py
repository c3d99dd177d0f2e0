"""The likelihood ratios of simulated series, for which the hypothesis is true."""

from functools import cached_property

import numpy as np

from arexact.inference.calibration.calibrator import Calibrator, Stream
from arexact.inference.ratio.correction import boundary_deflator
from arexact.inference.ratio.draws import Draws, lattice_of, simulated
from arexact.inference.ratio.hiding import beside_hiding_roots
from arexact.inference.ratio.hypothesis import Hypothesis, NullModel, ratios_of
from arexact.inference.ratio.null_maximum import NullSearch
from arexact.inference.ratio.points import onto_hypothesis
from arexact.inference.ratio.waves import is_beside_root
from arexact.kernel.linalg import Array
from arexact.regression.reml.maximum import (
    LeastLoss,
    best_of,
    screened,
    with_unit_root_start,
)

# A start near the unit root is followed up if its loss is within this of the best, plus a half for
# each lag.
_WORTH_FOLLOWING = 1.0


class NullRatios:
    """The null law of one hypothesis' ratio, at any points of the box."""

    def __init__(self, calibrator: Calibrator, hypothesis: Hypothesis) -> None:
        self.calibrator = calibrator
        self.hypothesis = hypothesis
        self.regression = calibrator.regression
        self.process = calibrator.regression.process
        self._null = NullModel(self.regression, hypothesis.coefficients)
        self._lattice = lattice_of(calibrator)
        self.hiding_frequencies = self._null.frequencies

    def at(self, box: Array, count: int, stage: Stream) -> tuple[Array, Array]:
        """Ratios (draws, points), and the null estimates (dimension, draws, points)."""
        parts = [self.of(draws) for draws in simulated(self.calibrator, box, count, stage)]
        ratios, theta = (np.hstack(part) for part in zip(*parts))
        return ratios.reshape(count, -1), theta.reshape(len(box), count, -1)

    def of(self, draws: Draws) -> tuple[Array, Array]:
        """The ratios of a batch, and its null estimates."""
        (coefficients, rows, side, _) = self.hypothesis
        errors, box, tolerance, free, _ = draws
        truth = np.tile(self.process.space.from_box(box), errors.shape[1] // box.shape[1])
        null = self._on_lattice(draws)
        is_left = np.isnan(null.loss)
        if is_left.any():
            left = errors[:, is_left], free.theta[:, is_left], truth[:, is_left]
            maximum = self._by_newton(*left, tolerance)
            null.loss[is_left], null.theta[:, is_left] = maximum
        ratios = ratios_of(null.loss, free.loss) / boundary_deflator(self.process, free.theta)
        if side and len(rows):
            ratios *= side * np.sign(rows[0] @ (free.theta - truth))
        elif side:
            least_squares = coefficients[0] @ self.regression.basis.T @ errors
            fit = self.regression.unrestricted.of(errors).gls(free.theta, coefficients)
            ratios *= np.sign(fit.estimates[0] + least_squares)
        return ratios, np.where(np.isfinite(null.loss), null.theta, truth)

    @cached_property
    def _restriction(self) -> tuple[Array, Array]:
        assert self._lattice is not None
        return self._lattice.restriction(self.hypothesis.coefficients)

    def _on_lattice(self, draws: Draws) -> LeastLoss:
        """The restricted maxima from the lattice; NaN for the series that it cannot serve."""
        lattice = self._lattice
        surface = draws.surface
        rows = self.hypothesis.errors
        null = LeastLoss(np.full(draws.free.loss.shape, np.nan), draws.free.theta.copy())
        if lattice is None or surface is None:
            return null
        if len(self.hypothesis.coefficients):
            surface = lattice.restricted(surface, draws.errors, *self._restriction)
        points = draws.box.shape[1]
        if len(rows):
            for number, point in enumerate(draws.box.T):
                at_point = slice(number, None, points)
                null.loss[at_point], null.theta[:, at_point] = lattice.maximum_at(
                    surface[at_point], rows, point
                )
        else:
            null = lattice.maximum(surface, is_null=True)
        null.loss.reshape(-1, points)[:, ~lattice.covers(draws.box)] = np.nan
        return null

    def _by_newton(self, errors: Array, free: Array, truth: Array, tolerance: float) -> LeastLoss:
        process = self.process
        rows = self.hypothesis.errors
        likelihood = self._null.likelihood.of(errors)
        domain = process.space.domain(rows)
        starts = truth[:, None]
        if not len(rows):
            starts = screened(likelihood, np.stack([truth, free], axis=1))
        elif process.further_names and len(rows) == 1:
            moved = onto_hypothesis(process, free, rows, rows @ truth)
            starts = screened(likelihood, np.stack([truth, moved], axis=1))
        null = best_of(likelihood, starts, domain, tolerance)
        if not len(rows):
            margin = _WORTH_FOLLOWING + process.lags / 2
            null = with_unit_root_start(likelihood, null, domain, tolerance, margin)
        # A local search cannot move along the edge beside a root, and would overstate the ratio.
        for frequency in self.hiding_frequencies:
            (stalled,) = is_beside_root(process, truth, [frequency]).nonzero()
            if stalled.size:
                near_root = errors[:, stalled], free[:, stalled], truth[:, stalled]
                null.improve(stalled, self._along_root(frequency, *near_root, tolerance))
        return null

    def _along_root(
        self, frequency: float, errors: Array, free: Array, truth: Array, tolerance: float
    ) -> LeastLoss:
        rows = self.hypothesis.errors
        likelihood = self._null.likelihood.of(errors)
        if len(rows):
            values = rows @ truth
            search = NullSearch(likelihood, self.hiding_frequencies, rows, values, tolerance)
            return search.maximum(free)
        starts = beside_hiding_roots(likelihood, [frequency], 1)
        return best_of(likelihood, starts, self.process.space.domain(rows), tolerance)
