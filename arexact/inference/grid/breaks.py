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
from arexact.inference.grid.samples import WeightedDraws, clipped_power
from arexact.inference.grid.shortest import USUAL_LEVEL
from arexact.inference.grid.weights import least_favourable
from arexact.kernel.batching import batches
from arexact.kernel.linalg import RANK_TOLERANCE, Array, norms, residuals
from arexact.kernel.progress import share, steps
from arexact.processes.filter import single_factors
from arexact.regression.reml.fits import SeriesFits
from arexact.regression.table import Added, grid_table

# K: a typical break is about four standard errors, where the power is worth having.
_SIGNAL = 15
_SHRINKAGE = _SIGNAL / (1 + _SIGNAL)
# A large grid has points that share their draws with no other. Each gets this share of ``draws``.
_LEAST_PER_POINT = 1 / 120
_MOST_TUNING_DRAWS = 16_000
# This share of the draws is given a break, which makes rejections common. Importance weights undo
# it.
_BROKEN = 0.6
# No p-value is below this, over ``draws``.
_UNSEEN = 0.3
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
    power = fits.regression.df_resid / 2
    log_g = _log_densities(fits)[:, None]
    rss = fits.grid_rss[:, None]
    length_weights = fits.regression.process.grid.weights[:, None, None]
    scores = np.empty((loads.shape[1], fits.count))
    for part in batches(fits.count, loads[..., 0].size // 10):
        taken = ((loads @ fits.residuals[:, part]) ** 2).sum(axis=2) / rss[..., part]
        logs = log_g[..., part] - power * np.log1p(-_SHRINKAGE * np.minimum(taken, 1))
        scores[:, part] = special.logsumexp(logs, axis=0, b=length_weights)
    return np.asarray(scores - loads.shape[2] / 2 * np.log(1 + _SIGNAL))


def _log_densities(fits: SeriesFits) -> Array:
    """``log g`` (points, series), over its largest value."""
    log_g = fits.grid_log_likelihood
    return np.asarray(log_g - log_g.max(axis=0))


class _Alternatives:
    """The densities ``h`` of simulated series, summed over the dates with the weights ``prior``."""

    def __init__(self, added: Added, prior: Array, power: float) -> None:
        self._power = power
        self.combinations = added.combinations
        m = added.loads.shape[2]
        # Across the points, one column's loads are combinations of a few.
        self._loads = [
            [single_factors(loads * _SHRINKAGE**0.5) for loads in date]
            for date in added.loads.transpose(1, 2, 0, 3)
        ]
        self._weights = (prior / (1 + _SIGNAL) ** (m / 2)).tolist()
        # A break that is partly among the regressors is drawn in fewer dimensions.
        missing = m - added.combinations.any(axis=3).sum(axis=2).T
        self._excess = ((1 + _SIGNAL) ** (missing / 2) - 1).astype(np.float32)[:, :, None]

    def densities(self, series: Array, rss: Array, scales: Array) -> tuple[Array, Array]:
        """As the statistic has them, and as breaks are drawn; both are (points, draws).

        The scale is that of ``g = (scales * rss)^-power``. ``rss`` may have the first points alone.
        """
        points = slice(len(rss))
        total, excess = np.zeros((2, *rss.shape), np.float32)
        for columns, weight, more in zip(self._loads, self._weights, self._excess):
            left = rss
            for loads, basis in columns:
                taken = loads[points] @ (basis @ series)
                taken *= taken
                left = np.subtract(left, taken, out=taken)
            left *= scales
            h = clipped_power(left, self._power)
            np.divide(weight, h, out=h)
            total += h
            if more.any():
                excess += more[points] * h
        return total, total + excess


class BreakTest:
    """``columns`` (dates, m, rows) are the breaks that are looked for, and ``prior`` is ``w``."""

    # The pools for tuning and for the law, in multiples of ``draws``.
    _effort = (5.0, 10.0)

    def __init__(self, calibrator: Calibrator, columns: Array, prior: Array) -> None:
        self.calibrator = calibrator
        self._prior = prior / prior.sum()
        self._key = hashlib.sha256(columns.tobytes() + self._prior.tobytes()).hexdigest()
        regression = calibrator.regression
        self._length_weights = regression.process.grid.weights
        self._columns = new_columns(regression.basis, columns)

    @property
    def loads(self) -> Array:
        """The loads of :class:`Added` for these breaks, on the statistic's grid."""
        table = grid_table(self.calibrator.regression)
        return self.calibrator.shared(
            ("break loads", self._key), lambda: table.added(self._columns).loads
        )

    @property
    def law(self) -> GridLaw:
        return self.calibrator.get(("break", self._key, self._effort), GridLaw, self._calibrate)

    def _series(self, pool: Pool, number: int, combinations: Array) -> Array:
        """A batch's residuals (rows, draws), some with a break drawn from the alternative."""
        series = pool.residuals(number)
        count = series.shape[1]
        rng = self.calibrator.stream(Stream.TESTED_VALUES, pool.stream, number)
        dates = rng.choice(len(self._prior), count, p=self._prior)
        sizes = rng.normal(0, _SIGNAL**0.5, (count, 1, combinations.shape[-1]))
        sizes[rng.random(count) > _BROKEN] = 0
        coefficients = sizes @ combinations[np.arange(count) % pool.table.points, dates]
        breaks = np.einsum("sm,smt->ts", coefficients[:, 0], self._columns[dates])
        return np.asarray(series + breaks, np.float32, order="C")

    def _samples(
        self, alternatives: _Alternatives, stream: Stream, count: int
    ) -> Iterator[WeightedDraws]:
        regression = self.calibrator.regression
        table = grid_table(regression, finer=stream != Stream.TUNING)
        pool = Pool(self.calibrator, table, stream, count)
        power = regression.df_resid / 2
        factors = np.exp((table.logdet - table.logdet.min()) / (2 * power)).astype(np.float32)
        length_weights = self._length_weights.astype(np.float32)
        for number in steps(range(pool.batch_count)):
            series = self._series(pool, number, alternatives.combinations)
            rss = table.compression.rss(series)
            scales = factors[:, None] / (factors[:, None] * rss).min(axis=0)
            g = 1 / clipped_power(scales * rss, power)
            h, as_drawn = alternatives.densities(series, rss, scales)
            evidence = length_weights @ h[: len(length_weights)]
            mixture = pool.per_point * ((1 - _BROKEN) * g + _BROKEN * as_drawn).sum(axis=0)
            yield WeightedDraws(g.T, evidence, 1 / mixture)

    def _calibrate(self) -> GridLaw:
        draws = self.calibrator.draws
        least = len(self._length_weights) * _LEAST_PER_POINT
        tuning = min(int(max(self._effort[0], least) * draws), _MOST_TUNING_DRAWS)
        validation = int(max(self._effort[1], 2 * least) * draws)
        regression = self.calibrator.regression
        added = grid_table(regression, finer=True).added(self._columns)
        alternatives = _Alternatives(added, self._prior, regression.df_resid / 2)
        with share(0.3):
            drawn = list(self._samples(alternatives, Stream.TUNING, tuning))
        weights = least_favourable(drawn, self._length_weights, USUAL_LEVEL)
        fresh = self._samples(alternatives, Stream.VALIDATION, validation)
        statistics = ((self._statistics(sample, weights), sample) for sample in fresh)
        law = bounded_law(statistics, weights, draws)
        return law._replace(greatest=law.greatest.clip(min(_UNSEEN / draws, 1)))

    def _statistics(self, sample: WeightedDraws, weights: Array) -> Array:
        return sample.statistics(weights)

    def _evidence(self, fits: SeriesFits) -> Array:
        """``log sum W w h`` for each series, over the largest ``g``."""
        scores = break_scores(fits, self.loads)
        return np.asarray(special.logsumexp(scores, axis=0, b=self._prior[:, None]))

    def pvalues(self, fits: SeriesFits) -> Array:
        mixture = self.law.weights @ np.exp(_log_densities(fits))
        return self.law.pvalue(self._evidence(fits) - np.log(mixture))


class FurtherBreakTest(BreakTest):
    """One of the dozens of tests behind a set of dates, which simulates as little as it can."""

    _effort = (1.0, 2.0)

    def _statistics(self, sample: WeightedDraws, weights: Array) -> Array:
        largest = sample.densities[:, : len(weights)].max(axis=1)
        is_decisive = sample.lengths > _DECISIVE_RATIO * largest
        return np.where(is_decisive, np.inf, sample.statistics(weights))

    def rejects(self, fits: SeriesFits, alpha: float) -> Array:
        """The decision for each series."""
        evidence = self._evidence(fits)
        g = np.exp(_log_densities(fits))
        is_decisive = evidence > np.log(_DECISIVE_RATIO)
        rejected = is_decisive & (alpha >= 1 / _DECISIVE_RATIO)
        is_open = ~rejected
        if alpha <= _NO_EVIDENCE:
            is_open &= evidence > np.log(self._length_weights @ g)
        if is_open.any():
            statistics = np.where(is_decisive, np.inf, evidence - np.log(self.law.weights @ g))
            rejected |= is_open & (self.law.pvalue(statistics) <= alpha)
        return np.asarray(rejected)
