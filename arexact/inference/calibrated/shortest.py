r"""The valid set of least average length, for one coefficient under AR(1) errors.

At each :math:`\rho_j` of a grid, GLS gives an estimate :math:`b_j`, its unscaled variance
:math:`v_j` and :math:`RSS_j`. Let

.. math::

    g_j = D_j^{-1/2} v_j^{-1/2} RSS_j^{-(\nu+1)/2}, \qquad
    f_j(b_0) = g_j [1 + (b_j - b_0)^2 / (v_j RSS_j)]^{-(\nu+1)/2}.

The set holds the :math:`b_0` at which :math:`T = \sum \Lambda_j f_j(b_0) / \sum W_j g_j` exceeds a
cut. With the least favourable :math:`\Lambda`, it has the least expected length of all valid
invariant sets, relative to GLS with :math:`\rho` known and averaged with the weights :math:`W`. The
cut comes from fresh draws, so a rough :math:`\Lambda` costs length and not validity. On odd data
such a set can be empty, so it is joined with the Wald interval.

References
----------
[ElliottMullerWatson2015]_.
[MullerNorets2016]_.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from arexact.inference.calibrated.calibration import Calibration, Calibrator, upper_bound
from arexact.inference.calibrated.ratio import direction_key
from arexact.kernel.batching import in_batches
from arexact.kernel.intervals import WHOLE_LINE, Interval, merge
from arexact.kernel.linalg import TINY, Array
from arexact.kernel.optimize.batched_intervals import batched_intervals
from arexact.kernel.progress import tick
from arexact.regression.fits import Fits
from arexact.regression.likelihood import SeriesLikelihood

# Angles of the grid: about two to a standard error, within limits of memory. The first is
# rho = -0.976, and one more point stands next to -1.
_POINTS_PER_ROOT, _LEAST_POINTS, _MOST_POINTS, _FIRST_ANGLE = 3.7, 24, 64, -1.35
# Strong negative correlation is rare, so below this it gets this share of the weight on length.
_RARE_BELOW, _RARE_WEIGHT = -0.25, 0.2
# The weights are tuned at this level, and the same statistic serves all, so that sets nest.
_LEVEL = 0.05
# Steps of the log weights, each taken in rounds of 50: large ones to find them, then small ones to
# settle. A round looks only at draws whose statistic is within this of the cut.
_STEPS, _ROUND, _BAND = (0.5, 0.5, 0.5, 0.5, 0.3, 0.3, 0.15, 0.08), 50, 1.5
# The law is checked on a grid this many times finer.
_REFINEMENT = 2
# A grid's points share ``draws`` times this over the rows, within the range: short samples cost
# least, and their weights are hardest to tune. Each keeps enough to reach the usual levels.
_POOLED, _POOLED_RANGE, _FEW_DRAWS = 3400, (12, 60), 300
# Simulated estimates are stretched by this factor, which puts a third of them past the usual cut.
_STRETCH = 2.0
# The p-value is tabulated at this many values of the statistic.
_THRESHOLDS = 2000
# Points a side at which a set is scanned, from the least standard error to past the largest.
_SCAN_POINTS, _SCAN_REACH, _SCAN_FAR = 20, 6, (10, 1e3, 1e6)
# Below this many series, one call for the whole grid beats one for each point.
_FEW_SERIES = 50


class _Fit(NamedTuple):
    """At each point of a grid and for each series: ``log g``, the estimate, and ``v RSS``."""

    log_g: Array
    estimates: Array
    spreads: Array


class ShortestTest:
    """The test and the set for one combination of the coefficients, ``weights`` (1, regressors)."""

    def __init__(self, calibrator: Calibrator, weights: Array) -> None:
        self.calibrator, self.weights = calibrator, weights
        self.regression, self.process = calibrator.regression, calibrator.regression.process
        self._power = (self.regression.df_resid + 1) / 2
        self.grid = self._grid(1)
        self.length_weights = np.where(self.grid < _RARE_BELOW, _RARE_WEIGHT, 1.0)

    def _grid(self, refinement: int) -> Array:
        process = self.process
        count = int(
            np.clip(_POINTS_PER_ROOT * len(process.dates) ** 0.5, _LEAST_POINTS, _MOST_POINTS)
        )
        top = np.arcsin(process.max_persistence)
        angles = np.linspace(min(_FIRST_ANGLE, top), top, refinement * (count - 1) + 1)
        nearer = np.linspace(-np.pi / 2, angles[0], refinement, endpoint=False)
        return np.unique(process.admitted(np.sin(np.append(nearer, angles))[None]))

    def _draws_per_point(self, grid: Array) -> int:
        draws, share = (
            self.calibrator.draws,
            np.clip(_POOLED / len(self.process.dates), *_POOLED_RANGE),
        )
        return max(int(draws * share / len(grid)), min(draws, _FEW_DRAWS))

    def _fit(self, likelihood: SeriesLikelihood, grid: Array) -> _Fit:
        if likelihood.count < _FEW_SERIES:
            which = np.tile(np.arange(likelihood.count), len(grid))
            fits = [likelihood.gls(np.repeat(grid, likelihood.count)[None], self.weights, which)]
        else:
            fits = [likelihood.gls(np.array([[rho]]), self.weights) for rho in grid]
        logdet, rss, estimates, variance = (
            np.reshape(part, (len(grid), -1))
            for part in zip(
                *((f.logdet, f.rss, f.estimates, (f.cov_sqrt**2).sum(axis=1)) for f in fits)
            )
        )
        return _Fit(
            -(logdet + np.log(variance)) / 2 - self._power * np.log(rss), estimates, variance * rss
        )

    def _simulated(
        self, grid: Array, draws: int, stage: int
    ) -> Iterator[tuple[Array, Array, Array]]:
        """Batches of ``g`` and ``f`` at the true value, (grid, series), and the draws' own density.

        A series' estimate is independent of its residuals, so it can be stretched to make
        rejections common. ``f`` over that density is then the importance weight of a draw for each
        point.
        """
        for errors, _ in self.calibrator.series(grid[None], draws, stage, common=False):
            fit, series = (
                self._fit(self.regression.unrestricted.of(errors), grid),
                np.arange(errors.shape[1]),
            )
            estimates = fit.estimates + self.weights @ self.regression.basis.T @ errors
            estimates += (_STRETCH - 1) * estimates[series % len(grid), series]
            distances = estimates**2 / fit.spreads
            log_f = fit.log_g - self._power * np.log1p(distances)
            log_pool = fit.log_g - self._power * np.log1p(distances / _STRETCH**2)
            top = log_pool.max(axis=0)
            pooled = np.exp(log_pool - top).sum(axis=0) * draws / _STRETCH
            yield np.exp(np.minimum(fit.log_g - top, 600)), np.exp(log_f - top), pooled

    @cached_property
    def calibration(self) -> Calibration:
        """Its tuning is the least favourable weights, and last the cut of the lower bound."""
        return self.calibrator.get(("shortest", direction_key(self.weights)), self._calibrate)

    def _calibrate(self) -> Calibration:
        draws, importance, hurdles = self._draws_per_point(self.grid), [], []
        for g, f, pooled in self._simulated(self.grid, draws, 4):
            importance.append((f / pooled).T.astype(np.float32))
            hurdles.append(self.length_weights @ g / pooled)
        weights, statistics, bound = self._least_favourable(
            np.vstack(importance), np.concatenate(hurdles)
        )
        thresholds = np.unique(np.quantile(statistics, np.linspace(0, 1, _THRESHOLDS)))
        return Calibration(
            thresholds, self._worst_case(weights, thresholds), np.append(weights, bound)
        )

    def _least_favourable(self, importance: Array, hurdles: Array) -> tuple[Array, Array, float]:
        """Raise the weight of each point that is rejected too often, and lower the others.

        Also returns the draws' statistics, and the cut that rejects the mixture at the level.
        """
        df = self.regression.df_resid
        weights = (
            self.length_weights * (1 + special.stdtrit(df, _LEVEL / 2) ** 2 / df) ** self._power
        )

        def statistics() -> Array:
            return np.asarray(
                np.log(hurdles) - np.log(np.maximum(importance @ weights.astype(np.float32), 1e-37))
            )

        for number, step in enumerate(_STEPS):
            current = statistics()
            # At first the weights move far, and only draws that are well inside can be left out.
            top = _BAND if number else np.inf
            near = (current > -_BAND) & (current < top)
            beyond = importance[current >= top].sum(axis=0)
            part, own = importance[near], hurdles[near]
            for _ in range(_ROUND):
                rejected = part @ weights.astype(np.float32) < own
                sizes = beyond + rejected.astype(np.float32) @ part
                weights = (weights * np.exp(step * np.minimum(sizes / _LEVEL - 1, 1))).clip(
                    1e-12, 1e12
                )
            tick()
        final = statistics()
        order = np.argsort(-final)
        rejections = np.cumsum((importance @ (weights / weights.sum()).astype(np.float32))[order])
        return (
            weights,
            final,
            float(final[order[min(int(np.searchsorted(rejections, _LEVEL)), len(order) - 1)]]),
        )

    def _worst_case(self, weights: Array, thresholds: Array) -> Array:
        """The largest p-value over a finer grid, from fresh draws pooled by importance weights."""
        fine = np.union1d(self._grid(_REFINEMENT).round(12), self.grid.round(12))
        own = np.searchsorted(fine, self.grid.round(12))
        draws = self._draws_per_point(fine)
        sums, squares = np.zeros((2, len(thresholds) + 1, len(fine)))
        for g, f, pooled in self._simulated(fine, draws, 5):
            statistics = np.log(self.length_weights @ g[own] + TINY) - np.log(
                weights @ f[own] + TINY
            )
            count, importance = len(statistics), (f / pooled).T
            places = np.searchsorted(thresholds, statistics), np.arange(count)
            bins = sparse.csr_array((np.ones(count), places), shape=(len(sums), count))
            sums += bins @ importance
            squares += bins @ importance**2
        sums, squares = (np.cumsum(table[::-1], axis=0)[::-1] for table in (sums, squares))
        # Kish's effective number of draws, counting one of the usual weight that might have been
        # missed.
        usual = squares[0] / sums[0]
        effective, shares = (sums + usual) / (squares + usual**2), np.minimum(sums, 1)
        # The exact bound is costly, so the normal one picks the worst point for it.
        worst = (
            np.arange(len(sums)),
            np.argmax(shares + np.sqrt(2 * (shares + 2 / effective) / effective), axis=1),
        )
        pvalues = upper_bound(shares[worst] * effective[worst], effective[worst])
        pvalues[0] = 1
        return np.asarray(np.maximum.accumulate(pvalues[::-1])[::-1])

    def observed(self, fits: Fits) -> "Observed":
        fit = self._fit(fits.likelihood, self.grid)
        g = np.exp(fit.log_g - fit.log_g.max(axis=0))
        mass = self.calibration.tuning[:-1, None] * g / (self.length_weights @ g)
        (centres,), (errors,) = fits.coefficients(self.weights, fits.theta)
        return Observed(
            self, fits, mass.T.copy(), fit.estimates.T.copy(), fit.spreads.T.copy(), centres, errors
        )


class Observed(NamedTuple):
    """The statistic of observed series: its terms (series, grid), and each one's Wald interval."""

    test: ShortestTest
    fits: Fits
    mass: Array
    estimates: Array
    spreads: Array
    centres: Array
    errors: Array

    def statistics(self, which: Array, values: Array) -> Array:
        """``-log T``, which rejects when large, at values as the fits centre them."""
        power = (self.fits.regression.df_resid + 1) / 2

        def of(part: slice) -> Array:
            rows = which[part]
            distances = (self.estimates[rows] - values[part, None]) ** 2 / self.spreads[rows]
            return np.asarray((self.mass[rows] * np.exp(-power * np.log1p(distances))).sum(axis=1))

        return -np.log(np.maximum(in_batches(of, len(which), self.mass.shape[1]), TINY))

    def pvalues(self, values: Array) -> Array:
        """One for each series: the larger of the calibrated p-value and the Wald test's."""
        calibrated = self.test.calibration.pvalue(self.statistics(np.arange(len(values)), values))
        scores = np.abs(self.centres - values) / self.errors
        return np.asarray(
            np.maximum(calibrated, 2 * special.stdtr(self.fits.regression.df_resid, -scores))
        )

    def intervals(self, alpha: float) -> list[list[Interval]]:
        reach = -special.stdtrit(self.fits.regression.df_resid, alpha / 2) * self.errors
        wald = zip((self.centres - reach).tolist(), (self.centres + reach).tolist())
        found = self.accepted(self.test.calibration.cut(alpha))
        joined = [merge([*pieces, interval]) for pieces, interval in zip(found, wald)]
        return self.fits.uncentred(self.test.weights, joined)

    def accepted(self, cut: float) -> list[list[Interval]]:
        """The centred values whose statistic is at most ``cut``."""
        if np.isinf(cut):
            return [WHOLE_LINE] * self.fits.count
        # Only points of the grid that can matter set the range of the scan.
        errors = np.sqrt(self.spreads / self.fits.regression.df_resid)
        relevant = self.mass * self.mass.shape[1] > np.exp(-cut)
        reach = np.abs(self.estimates - self.centres[:, None]) + _SCAN_REACH * errors
        farthest = np.maximum((reach * relevant).max(axis=1), _SCAN_REACH * self.errors)
        steps = np.hstack(
            [np.geomspace(self.errors, farthest, _SCAN_POINTS).T, np.outer(farthest, _SCAN_FAR)]
        )
        grid = self.centres[:, None] + np.hstack([-steps[:, ::-1], 0 * steps[:, :1], steps])
        return batched_intervals(lambda which, values: cut - self.statistics(which, values), grid)
