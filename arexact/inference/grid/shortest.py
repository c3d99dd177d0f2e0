r"""The valid set of least average length, for coefficients or a future value.

At each :math:`\theta_j` of a grid, GLS gives :math:`m` estimates :math:`b_j`, their unscaled
variance :math:`V_j` and :math:`RSS_j`. Let

.. math::

    g_j = D_j^{-1/2} |V_j|^{-1/2} RSS_j^{-(\nu+m)/2}, \qquad
    f_j(b_0) = g_j [1 + (b_j - b_0)' V_j^{-1} (b_j - b_0) / RSS_j]^{-(\nu+m)/2}.

The test rejects :math:`b_0` when :math:`T = \log \sum W_j g_j - \log \sum \Lambda_j f_j(b_0)` is
large. With the least favourable :math:`\Lambda`, its set has the least expected length of all valid
invariant sets, relative to GLS with :math:`\theta` known and averaged with the weights :math:`W`.
The law of :math:`T` comes from fresh draws on a finer grid, so a rough :math:`\Lambda` costs length
and not validity.

The best :math:`\Lambda` depends on the level. So one statistic gives the p-values up to 0.1, a
second those up to 0.5, and a third the rest. Each one's law counts all that those before it have
rejected, so the sets nest. On odd data such a set can be empty, so it is joined with the GLS set at
the likeliest point.

References
----------
[ElliottMullerWatson2015]_.
[MullerNorets2016]_.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import special

from arexact.inference.calibration.calibrator import Calibrator, Stream, plain_rows, subspace_key
from arexact.inference.grid.control_pool import pool_of
from arexact.inference.grid.effort import Effort, effort_for
from arexact.inference.grid.law import GridLaw, bounded_law
from arexact.inference.grid.samples import Kernel, WeightedDraws, samples
from arexact.inference.grid.weights import least_favourable
from arexact.kernel.batching import in_batches
from arexact.kernel.intervals import Interval
from arexact.kernel.linalg import TINY, Array
from arexact.kernel.optimize.crossings import nonnegative_intervals
from arexact.kernel.progress import share
from arexact.regression.reml.fits import SeriesFits
from arexact.regression.table import grid_table
from arexact.regression.target import Target

# The level at which each statistic is tuned, and the largest p-value that it gives.
LEVELS = {0.05: 0.1, 0.3: 0.5, 0.75: 1.0}
USUAL_LEVEL = 0.05
# The pool for tuning is held in memory whole, so it has a limit.
_MOST_TUNING_DRAWS = 16_000
# Points a side at which a set is scanned, from one standard error to past the largest.
_SCAN_POINTS = 16
_SCAN_REACH = 6
_SCAN_FAR = (10, 1e3, 1e6)
# A point with less of a series' weight than this, times the level, does not widen the scan.
_IRRELEVANT = 1e-3


class ShortestTest:
    """The test of a target at any values, and its sets.

    ``is_light`` spends less on its law. A ``lender`` is the test of a similar target, whose tuned
    weights this one takes. That can cost length, and never validity, since the law is its own.
    A ``twin`` is a target with the very same law, such as that of a like unit of a panel.
    """

    def __init__(
        self,
        calibrator: Calibrator,
        target: Target,
        *,
        is_light: bool = False,
        lender: "ShortestTest | None" = None,
        twin: Target | None = None,
    ) -> None:
        self._lender = lender
        self._simulated = twin or target
        self._is_light = is_light
        self.calibrator = calibrator
        self.target = target
        self.length_weights = calibrator.grid.weights
        # The law is the same however the restrictions are scaled or combined.
        self._rows = plain_rows(target.rows) if target.future else subspace_key(target.rows)

    @cached_property
    def log_scales(self) -> Array:
        """``log |V| / 2`` and ``log D / 2`` at each point, which the law mostly depends on."""
        table = grid_table(self.calibrator.regression)
        return np.array([table.estimator(self.target).log_scale, table.logdet / 2])

    def kernel(self, level: float) -> Kernel:
        return Kernel(len(self.target.rows), self.calibrator.regression.df_resid, level)

    def law(self, level: float = USUAL_LEVEL) -> GridLaw:
        """The null law of the statistic that is tuned at ``level``."""
        key: tuple[object, ...] = (
            "shortest",
            self._rows,
            self._simulated.future_key,
            level,
            self._is_light,
        )
        if self._lender is not None:
            key += self._lender.target.future_key, self._lender.calibrator.design.hex()
        return self.calibrator.get(key, GridLaw, lambda: self._calibrate(level))

    def least_pvalue(self, side: int = 0) -> float:
        return self.law().least_pvalue / (2 if side else 1)

    def _effort(self, level: float) -> Effort:
        regression = self.calibrator.regression
        return effort_for(
            regression, len(self.target.rows), is_light=self._is_light, is_large=level > USUAL_LEVEL
        )

    def samples(self, stream: Stream, level: float = USUAL_LEVEL) -> Iterator[WeightedDraws]:
        """The draws for tuning or for the law, which is always taken on the finer grid."""
        calibrator = self.calibrator
        effort = self._effort(level)
        if stream == Stream.TUNING:
            count = min(effort.tuning * calibrator.draws, _MOST_TUNING_DRAWS)
        else:
            count = effort.validation * calibrator.draws
        # A panel's data tell nearby points apart, so tuning at the points does not serve between.
        is_finer = stream != Stream.TUNING or calibrator.regression.process.dates.is_panel
        table = grid_table(calibrator.regression, finer=is_finer)
        pool = pool_of(calibrator, table, stream, int(count))
        target = self._simulated._replace(rows=np.array(self._rows))
        return samples(pool, target, self.kernel(level), self.length_weights, effort.values)

    def _tuned_weights(self, level: float) -> Array:
        if self._lender is not None:
            return self._lender.law(level).weights
        with share(0.3):
            drawn = list(self.samples(Stream.TUNING, level))
        if (mixtures := self.calibrator.grid.mixtures) is None:
            return least_favourable(drawn, self.length_weights, level)
        # Each mixture is tuned as one point. Any draws between the points check the finer mixtures.
        tuned, checked = mixtures
        columns = tuned
        if drawn[0].densities.shape[1] > len(tuned):
            columns = np.hstack([np.pad(tuned, ((0, len(checked) - len(tuned)), (0, 0))), checked])
        drawn = [sample._replace(densities=sample.densities @ columns) for sample in drawn]
        start = self.length_weights @ tuned / (tuned**2).sum(axis=0)
        return np.asarray(tuned @ least_favourable(drawn, start / start.sum(), level))

    def _calibrate(self, level: float) -> GridLaw:
        earlier = {
            lower_level: self.law(lower_level) for lower_level in LEVELS if lower_level < level
        }
        # The kernels differ by constant factors.
        cut = np.array(self.kernel(level).cut)
        critical = {
            lower_level: law.critical_value(LEVELS[lower_level])
            + self.kernel(lower_level).log_density(cut)
            for lower_level, law in earlier.items()
        }
        weights = self._tuned_weights(level)

        def batches() -> Iterator[tuple[Array, WeightedDraws]]:
            for sample in self.samples(Stream.VALIDATION, level):
                statistics = sample.statistics(weights)
                for lower_level, law in earlier.items():
                    statistics[sample.statistics(law.weights) >= critical[lower_level]] = np.inf
                yield statistics, sample

        with share(0.9):
            mixtures = self.calibrator.grid.mixtures
            return bounded_law(batches(), weights, self.calibrator.draws, mixtures and mixtures[1])

    def calibrate(self) -> None:
        for level in LEVELS:
            self.law(level)

    def pvalues(self, fits: SeriesFits, which: Array, values: Array, up_to: float = 1.0) -> Array:
        return self.observed(fits).pvalues(which, values, 0, up_to)

    def intervals(self, fits: SeriesFits, alpha: float) -> list[list[Interval]]:
        return self.observed(fits).intervals(alpha)

    def observed(self, fits: SeriesFits) -> "Observed":
        return Observed(self, fits.under(self.calibrator.regression))


class Observed:
    """The test on observed series. Values are in the units of ``fits.centred``.

    ``which`` picks series, with repeats, and ``values`` is (m, len(which)).
    """

    def __init__(self, test: ShortestTest, fits: SeriesFits) -> None:
        self.test = test
        self.fits = fits
        table = grid_table(fits.regression)
        estimator = table.estimator(test.target)
        self._m = len(test.target.rows)
        self._df = fits.regression.df_resid
        self._whitening = np.linalg.inv(estimator.root)
        # Each has series first, then points.
        self._rss = fits.grid_rss.T.copy()
        estimates = table.estimates(estimator, fits.residuals)
        self._estimates = estimates.transpose(2, 0, 1).copy()
        log_likelihood = fits.grid_log_likelihood.T.copy()
        self._likeliest = log_likelihood.argmax(axis=1)
        log_g = log_likelihood - estimator.log_scale - self._m / 2 * np.log(self._rss)
        g = np.exp(log_g - log_g.max(axis=1, keepdims=True))
        self._g = g / (g @ test.length_weights)[:, None]

    def _distances(self, which: Array, values: Array) -> Array:
        """``w`` at each point, (len(which), points)."""
        misses = self._estimates[which] - values.T[:, None]
        if self._m == 1:
            return np.asarray((misses[:, :, 0] * self._whitening[:, 0, 0]) ** 2 / self._rss[which])
        whitened = np.einsum("jab,sjb->sja", self._whitening, misses)
        return np.asarray((whitened**2).sum(axis=2) / self._rss[which])

    def statistics(self, which: Array, values: Array, level: float = USUAL_LEVEL) -> Array:
        """``T``, which rejects when large."""
        kernel = self.test.kernel(level)
        weights = self.test.law(level).weights

        def mixtures(part: slice) -> Array:
            densities = kernel.log_density(self._distances(which[part], values[:, part]))
            return np.asarray((self._g[which[part]] * np.exp(densities)) @ weights)

        return -np.log(np.maximum(in_batches(mixtures, len(which), len(weights)), TINY))

    def pvalues(self, which: Array, values: Array, side: int = 0, up_to: float = 1.0) -> Array:
        """P-values; one above ``up_to`` may be any number above it.

        The law is symmetric. So on the side of the alternative, the p-value is half the two-sided
        one. On the other, it is one less half the least chance of a larger statistic.
        """
        pvalues, least = np.ones((2, len(which)))
        left = np.arange(len(which))
        passed = 0.0
        for level, largest in LEVELS.items():
            if not left.size or up_to * (2 if side else 1) <= passed:
                break
            law = self.test.law(level)
            statistics = self.statistics(which[left], values[:, left], level)
            pvalues[left] = np.maximum(law.pvalue(statistics), np.nextafter(passed, 1))
            least[left] = law.least_chance(statistics)
            left = left[pvalues[left] > largest]
            passed = largest
        point = self._likeliest[which]
        misses = self._estimates[which, point] - values.T
        whitened = np.einsum("sab,sb->sa", self._whitening[point], misses)
        ratios = (whitened**2).sum(axis=1) / self._rss[which, point] * self._df / self._m
        pvalues = np.maximum(pvalues, special.fdtrc(self._m, self._df, ratios))
        if not side:
            return np.asarray(pvalues)
        return np.where(side * misses[:, 0] > 0, pvalues / 2, 1 - least / 2)

    def intervals(self, alpha: float, side: int = 0) -> list[list[Interval]]:
        """Each series' set for a single target, in the user's units."""

        def margins(which: Array, values: Array) -> Array:
            pvalues = self.pvalues(which, values[None], side, alpha)
            # On this scale a p-value is nearly linear in the tested value.
            return np.asarray(np.sqrt(-np.log(alpha)) - np.sqrt(-np.log(pvalues)))

        intervals = nonnegative_intervals(margins, self.scan(alpha))
        return self.fits.uncentred(self.test.target.rows, intervals)

    def scan(self, alpha: float) -> Array:
        """Sorted values (series, values) that bracket each end of a set."""
        centres, nearest = self._likeliest_fit
        reach = np.abs(self._estimates[:, :, 0] - centres[:, None]) + _SCAN_REACH * self._errors
        relevant = self._g * self.test.law().weights > _IRRELEVANT * alpha / reach.shape[1]
        farthest = np.maximum((reach * relevant).max(axis=1), _SCAN_REACH * nearest)
        near = np.geomspace(nearest, farthest, _SCAN_POINTS).T
        steps = np.hstack([near, np.outer(farthest, _SCAN_FAR)])
        return np.asarray(centres[:, None] + np.hstack([-steps[:, ::-1], 0 * steps[:, :1], steps]))

    @cached_property
    def _errors(self) -> Array:
        return np.asarray(np.sqrt(self._rss / self._df) / np.abs(self._whitening[:, 0, 0]))

    @property
    def _likeliest_fit(self) -> tuple[Array, Array]:
        """Each series' estimate and standard error at its likeliest point."""
        place = np.arange(self.fits.count), self._likeliest
        return self._estimates[:, :, 0][place], self._errors[place]
