r"""The test for a break at an unknown date.

At :math:`\theta_j` the residuals' direction has the density :math:`g_j = D_j^{-1/2} RSS_j^{-\nu/2}`.
Let a break at date :math:`d` add :math:`m` regressors, which take :math:`s_{jd}^2` off the RSS, and
give its size a normal law with :math:`K` times the variance of its estimate. The density becomes

.. math:: h_{jd} = (1 + K)^{-m/2} D_j^{-1/2} [RSS_j - s_{jd}^2 K / (1 + K)]^{-\nu/2}.

The test rejects when :math:`T = \log \sum_{jd} W_j w_d h_{jd} - \log \sum_j \Lambda_j g_j` is large.
As for the shortest sets, :math:`\Lambda` is tuned to be least favourable, and the law of :math:`T`
comes from fresh draws on a finer grid.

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
from arexact.inference.calibration.law import CONFIDENCE
from arexact.inference.grid.law import GridLaw, bounded_law
from arexact.inference.grid.pool import Pool
from arexact.inference.grid.shortest import USUAL_LEVEL
from arexact.inference.grid.weights import Sample, clipped_power, least_favourable
from arexact.kernel.batching import batches
from arexact.kernel.linalg import RANK_TOLERANCE, Array, norms, residuals
from arexact.kernel.progress import share
from arexact.processes.filter import single_precision
from arexact.regression.filtered.model import SeriesFits
from arexact.regression.filtered.table import grid_table

# K: a typical break is about four standard errors, where the power is worth having.
_SIGNAL = 15
_SHRINKAGE = _SIGNAL / (1 + _SIGNAL)
# The pools for tuning and for the law, in multiples of ``draws``. The tests behind a set of dates
# come by the dozen, and get less.
_EFFORT, _LIGHT_EFFORT = (3, 8), (1, 3)
_MOST_TUNING_DRAWS = 16_000
# If the evidence is this many times the best density on the grid, T counts as infinite. By Markov's
# inequality that has a chance of 1 / 2000 at a grid point, and a few times that between them; so at
# levels from the second on, such a series is rejected whatever the law.
_OVERWHELMING, _SURELY_REJECTED = 2000, 0.01
# Rounding leaves no fit a smaller share of the RSS.
_LEAST_SHARE = 1e-6


def break_scores(fits: SeriesFits, loads: Array) -> Array:
    """``log sum_j W_j h_jd`` less ``log max_j g_j``, (dates, series), from ``added_loads``."""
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
    """``columns`` (dates, m, rows) are the breaks that are looked for, and ``prior`` is ``w``."""

    def __init__(
        self, calibrator: Calibrator, columns: Array, prior: Array, *, is_light: bool = False
    ) -> None:
        self.calibrator = calibrator
        self._prior = prior / prior.sum()
        self._is_light = is_light
        self._key = hashlib.sha256(columns.tobytes() + self._prior.tobytes()).hexdigest()
        regression = calibrator.regression
        self._on_length = regression.process.grid.weights

        def loads() -> Array:
            # Taking out what least squares fits keeps the digits.
            left = residuals(regression.basis, columns.reshape(-1, columns.shape[2]).T)
            sizes = norms(left, axis=0)
            left *= (sizes > RANK_TOLERANCE) / np.maximum(sizes, RANK_TOLERANCE)
            left = left.T.reshape(columns.shape)
            return grid_table(regression).added_loads(left)

        self.loads = calibrator.shared(("break loads", self._key), loads)

    @property
    def law(self) -> GridLaw:
        return self.calibrator.get(("break", self._key, self._is_light), GridLaw, self._calibrate)

    def _samples(self, stream: Stream, count: int) -> Iterator[Sample]:
        regression = self.calibrator.regression
        table = grid_table(regression, finer=stream != Stream.TUNING)
        pool = Pool(self.calibrator, table, stream, count)
        power = regression.df_resid / 2
        points, dates, m, rows = self.loads.shape
        loads = single_precision(self.loads.reshape(points, dates * m, rows) * _SHRINKAGE**0.5)
        # Then g = (factor / RSS)^power.
        log_factors = -table.logdet / (2 * power)
        factors = np.exp(log_factors - log_factors.max()).astype(np.float32)[:, None]
        weights = np.outer(self._on_length, self._prior) / (1 + _SIGNAL) ** (m / 2)
        weights = weights.astype(np.float32)
        for batch in pool:
            scaled = factors / (factors / batch.rss).max(axis=0)
            g = clipped_power(scaled / batch.rss, power)
            scores = pool.applied(loads, batch)
            evidence = np.zeros(g.shape[1], np.float32)
            for point in range(points):
                taken = np.square(scores[point], out=scores[point]).reshape(dates, m, -1)
                left = batch.rss[point] - (taken[:, 0] if m == 1 else taken.sum(axis=1))
                np.maximum(left, _LEAST_SHARE * batch.rss[point], out=left)
                evidence += weights[point] @ clipped_power(scaled[point] / left, power)
            evidence[evidence > _OVERWHELMING * g[:points].max(axis=0)] = np.inf
            mixture = pool.per_point * g.sum(axis=0)
            yield Sample(g / mixture, evidence / mixture)

    def _calibrate(self) -> GridLaw:
        draws = self.calibrator.draws
        tuning, validation = _LIGHT_EFFORT if self._is_light else _EFFORT
        with share(0.3):
            drawn = list(self._samples(Stream.TUNING, min(tuning * draws, _MOST_TUNING_DRAWS)))
        weights = least_favourable(drawn, self._on_length, USUAL_LEVEL)
        squares = []

        def statistics() -> Iterator[tuple[Array, Array]]:
            for sample in self._samples(Stream.VALIDATION, validation * draws):
                squares.append((sample.importance**2).sum(axis=1))
                yield sample.statistics(weights), sample.importance

        law = bounded_law(statistics(), weights, draws)
        # An event that no draw has met can have this chance, by the effective number of draws.
        unseen = -np.log(1 - CONFIDENCE) * np.sum(squares, axis=0).max() / len(squares) ** 2
        return law._replace(greatest=law.greatest.clip(min(unseen, 1)))

    def pvalues(self, fits: SeriesFits, down_to: float = 0.0) -> Array:
        """Each series' p-value; one below ``down_to`` may be any number below it."""
        evidence = special.logsumexp(break_scores(fits, self.loads), axis=0, b=self._prior[:, None])
        is_overwhelming = evidence > np.log(_OVERWHELMING)
        if is_overwhelming.all() and down_to >= _SURELY_REJECTED:
            return np.zeros(fits.count)
        table = grid_table(fits.regression)
        log_g = (
            -(table.logdet[:, None] + fits.regression.df_resid * np.log(table.rss(fits.residuals)))
            / 2
        )
        mixture = self.law.weights @ np.exp(log_g - log_g.max(axis=0))
        pvalues = self.law.pvalue(np.where(is_overwhelming, np.inf, evidence - np.log(mixture)))
        return np.where(is_overwhelming & (down_to >= _SURELY_REJECTED), 0.0, pvalues)
