r"""The test for a break at an unknown date.

At :math:`\theta_j` the residuals' direction has the density :math:`g_j = D_j^{-1/2}
RSS_j^{-\nu/2}`. Let a break at date :math:`d` add :math:`m` regressors, which take :math:`s_{jd}^2`
off the RSS, and give its size a normal law with :math:`K` times the variance of its estimate. The
density becomes

.. math:: h_{jd} = (1 + K)^{-m/2} D_j^{-1/2} [RSS_j - s_{jd}^2 K / (1 + K)]^{-\nu/2}.

The test rejects when :math:`T = \log \sum_{jd} W_j w_d h_{jd} - \log \sum_j \Lambda_j g_j` is
large. As for the shortest sets, :math:`\Lambda` is tuned to be least favourable, and the law of
:math:`T` comes from fresh draws on a finer grid.

References
----------
[ElliottMullerWatson2015]_, for the tuning.
[ElliottMuller2007]_, for the set of dates that inverts such a test.
"""

import hashlib
from collections.abc import Iterator

import numpy as np
from scipy import special

from arexact.inference.calibration.calibrator import Calibrator, Stream
from arexact.inference.grid.law import GridLaw, bounded_law
from arexact.inference.grid.pool import Pool
from arexact.inference.grid.shortest import USUAL_LEVEL
from arexact.inference.grid.weights import WeightedDraws, clipped_power, least_favourable
from arexact.kernel.batching import batches
from arexact.kernel.linalg import RANK_TOLERANCE, Array, norms, residuals
from arexact.kernel.progress import share, steps
from arexact.processes.filter import single_precision
from arexact.regression.filtered.model import SeriesFits
from arexact.regression.filtered.table import grid_table

# K: a typical break is about four standard errors, where the power is worth having.
_SIGNAL = 15
_SHRINKAGE = _SIGNAL / (1 + _SIGNAL)
# The pools for tuning and for the law, in multiples of ``draws``. The tests behind a set of dates
# come by the dozen, and get less.
_EFFORT = (5.0, 10.0)
_LIGHT_EFFORT = (1.0, 1.0)
# A large grid has points that share their draws with no other. Each gets this share of ``draws``.
_LEAST_PER_POINT = 1 / 120
_MOST_TUNING_DRAWS = 16_000
# This share of the draws is given a break, which makes rejections common. Importance weights undo
# it.
_BROKEN = 0.6
# No p-value is below this, over ``draws``.
_UNSEEN = 0.3
# Rounding leaves no fit a smaller share of the RSS.
_LEAST_SHARE = 1e-6
# Two shortcuts spare most dates of a set their simulation. A ratio of ``sum W w h`` to the largest
# ``g`` above this counts as the largest statistic, whose chance Markov's inequality bounds.
_DECISIVE_RATIO = 45
# And data whose Bayes factor is against a break are accepted at any level up to this.
_NO_EVIDENCE = 0.1


def new_columns(basis: Array, columns: Array) -> Array:
    """(dates, m, rows), less what least squares fits, which keeps the digits; of length 1 or 0."""
    left = residuals(basis, columns.reshape(-1, columns.shape[2]).T)
    sizes = norms(left, axis=0)
    left *= (sizes > RANK_TOLERANCE) / np.maximum(sizes, RANK_TOLERANCE)
    return left.T.reshape(columns.shape)


def break_scores(fits: SeriesFits, loads: Array) -> Array:
    """``log sum_j W_j h_jd`` less ``log max_j g_j``, (dates, series), from ``Added.loads``."""
    table = grid_table(fits.regression)
    power = fits.regression.df_resid / 2
    rss = table.rss(fits.residuals)
    offsets = table.logdet[:, None] / 2
    offsets = offsets + (-offsets - power * np.log(rss)).max(axis=0)
    on_length = fits.regression.process.grid.weights[:, None, None]
    scores = np.empty((loads.shape[1], fits.count))
    for part in batches(fits.count, loads[..., 0].size // 10):
        taken = ((loads @ fits.residuals[:, part]) ** 2).sum(axis=2)
        left = rss[:, None, part] - _SHRINKAGE * np.minimum(taken, rss[:, None, part])
        logs = -offsets[:, None, part] - power * np.log(left)
        scores[:, part] = special.logsumexp(logs, axis=0, b=on_length)
    return np.asarray(scores - loads.shape[2] / 2 * np.log(1 + _SIGNAL))


class BreakTest:
    """``columns`` (dates, m, rows) are the breaks that are looked for, and ``prior`` is ``w``.

    ``is_light`` is for a test that is one of many, and simulates as little as it can.
    """

    def __init__(
        self, calibrator: Calibrator, columns: Array, prior: Array, *, is_light: bool = False
    ) -> None:
        self.calibrator = calibrator
        self._prior = prior / prior.sum()
        self._is_light = is_light
        self._key = hashlib.sha256(columns.tobytes() + self._prior.tobytes()).hexdigest()
        regression = calibrator.regression
        self._on_length = regression.process.grid.weights
        self._columns = new_columns(regression.basis, columns)

    @property
    def loads(self) -> Array:
        """Those of :class:`Added`, on the statistic's grid."""
        table = grid_table(self.calibrator.regression)
        return self.calibrator.shared(
            ("break loads", self._key), lambda: table.added(self._columns).loads
        )

    @property
    def law(self) -> GridLaw:
        return self.calibrator.get(("break", self._key, self._is_light), GridLaw, self._calibrate)

    def _series(self, pool: Pool, number: int, combinations: Array) -> Array:
        """A batch's residuals (rows, draws), some with a break drawn from the alternative."""
        series = pool.residuals(number)
        count = series.shape[1]
        rng = self.calibrator.stream(Stream.TESTED_VALUES, pool.stream, number)
        dates = rng.choice(len(self._prior), count, p=self._prior)
        sizes = rng.normal(0, _SIGNAL**0.5, (count, 1, combinations.shape[-1]))
        sizes[rng.random(count) > _BROKEN] = 0
        coefficients = sizes @ combinations[np.arange(count) % pool.table.points, dates]
        return np.asarray(series + (coefficients @ self._columns[dates])[:, 0].T, np.float32)

    def _samples(self, stream: Stream, count: int) -> Iterator[WeightedDraws]:
        regression = self.calibrator.regression
        table = grid_table(regression, finer=stream != Stream.TUNING)
        pool = Pool(self.calibrator, table, stream, count)
        power = regression.df_resid / 2
        loads, combinations = table.added(self._columns)
        points, dates, m, rows = loads.shape
        loads = single_precision(loads.reshape(-1, rows) * _SHRINKAGE**0.5)
        # Then g = (factor / RSS)^power.
        log_factors = -table.logdet / (2 * power)
        factors = np.exp(log_factors - log_factors.max()).astype(np.float32)[:, None]
        # The dates' weights in the statistic, and in the density of the broken draws.
        ranks = np.stack([np.full((points, dates), m), combinations.any(axis=3).sum(axis=2)], 1)
        weights = (self._prior / (1 + _SIGNAL) ** (ranks / 2)).astype(np.float32)
        on_length = self._on_length.astype(np.float32)
        for number in steps(range(pool.batch_count)):
            series = self._series(pool, number, combinations)
            rss = table.rss(series)
            scaled = factors / (factors / rss).max(axis=0)
            g = clipped_power(scaled / rss, power)
            h = np.empty((points, 2, g.shape[1]), np.float32)
            for point, scores in enumerate((loads @ series).reshape(points, dates, m, -1)):
                taken = np.square(scores, out=scores)
                left = rss[point] - (taken[:, 0] if m == 1 else taken.sum(axis=1))
                np.maximum(left, _LEAST_SHARE * rss[point], out=left)
                h[point] = weights[point] @ clipped_power(scaled[point] / left, power)
            evidence = on_length @ h[: len(on_length), 0]
            mixture = pool.per_point * ((1 - _BROKEN) * g + _BROKEN * h[:, 1]).sum(axis=0)
            yield WeightedDraws(g / mixture, evidence / mixture)

    def _calibrate(self) -> GridLaw:
        draws = self.calibrator.draws
        tuning, validation = _LIGHT_EFFORT if self._is_light else _EFFORT
        points = len(self._on_length)
        tuning = max(tuning, points * _LEAST_PER_POINT)
        validation = max(validation, 2 * points * _LEAST_PER_POINT)
        with share(0.3):
            drawn = list(self._samples(Stream.TUNING, min(int(tuning * draws), _MOST_TUNING_DRAWS)))
        weights = least_favourable(drawn, self._on_length, USUAL_LEVEL)
        fresh = self._samples(Stream.VALIDATION, int(validation * draws))
        statistics = ((self._statistics(sample, weights), sample.importance) for sample in fresh)
        law = bounded_law(statistics, weights, draws)
        return law._replace(greatest=law.greatest.clip(min(_UNSEEN / draws, 1)))

    def _statistics(self, sample: WeightedDraws, weights: Array) -> Array:
        statistics = sample.statistics(weights)
        if self._is_light:
            largest = sample.importance[: len(weights)].max(axis=0)
            statistics[sample.lengths > _DECISIVE_RATIO * largest] = np.inf
        return statistics

    def rejects(self, fits: SeriesFits, alpha: float) -> Array:
        """The light test's decision for each series."""
        evidence, g = self._densities(fits)
        is_decisive = evidence > np.log(_DECISIVE_RATIO)
        rejected = is_decisive & (alpha >= 1 / _DECISIVE_RATIO)
        is_open = ~rejected
        if alpha <= _NO_EVIDENCE:
            is_open &= evidence > np.log(self._on_length @ g)
        if is_open.any():
            statistics = np.where(is_decisive, np.inf, evidence - np.log(self.law.weights @ g))
            rejected |= is_open & (self.law.pvalue(statistics) <= alpha)
        return np.asarray(rejected)

    def pvalues(self, fits: SeriesFits) -> Array:
        evidence, g = self._densities(fits)
        return self.law.pvalue(evidence - np.log(self.law.weights @ g))

    def _densities(self, fits: SeriesFits) -> tuple[Array, Array]:
        """``log sum W w h`` (series) and ``g`` (points, series), both over the largest ``g``."""
        evidence = special.logsumexp(break_scores(fits, self.loads), axis=0, b=self._prior[:, None])
        table = grid_table(fits.regression)
        log_rss = np.log(table.rss(fits.residuals))
        log_g = -(table.logdet[:, None] + fits.regression.df_resid * log_rss) / 2
        return evidence, np.exp(log_g - log_g.max(axis=0))
