r"""The largest score among several predictions, simulated at the least favourable grid point.

The earlier rows give a posterior over the grid, and so a predictive law for each target. A value's
*score* is the normal quantile of its place in that law. For normal errors the scores' joint law
depends on the grid point alone. So a cut that the largest score seldom passes, at any point, gives
sets that hold all at once.
"""

import hashlib
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import special, stats

from arexact.inference.calibration.calibrator import Calibrator, Stream
from arexact.kernel.cache import CACHE
from arexact.kernel.linalg import TINY, Array
from arexact.kernel.progress import steps
from arexact.processes.dates import Dates
from arexact.processes.filter import Filter
from arexact.regression.reml.engines import fits_of
from arexact.regression.reml.fits import SeriesFits
from arexact.regression.table import grid_table
from arexact.regression.target import Target

# Every point gets a survey of this many draws, and this many of the worst get all the draws.
_SURVEY_DRAWS = 150
_FINALISTS = 5
# The cut is an upper confidence bound on the quantile, at this level.
_CONFIDENCE = 0.8


class LargestScore:
    """For targets on the future of one series, whose horizons all lie among ``horizons``.

    ``weights`` are those of the rows at these horizons, relative to the sample's.
    """

    def __init__(
        self, calibrator: Calibrator, targets: Sequence[Target], horizons: Array, weights: Array
    ) -> None:
        self._calibrator = calibrator
        self._regression = calibrator.regression
        table = grid_table(self._regression)
        estimators = [table.estimator(target) for target in targets]
        self._loads = np.concatenate([table.row_loads(one) for one in estimators], axis=1)
        self._variances = np.array([one.root[:, 0, 0] ** 2 for one in estimators])
        self._logdet = table.logdet
        self._rows = np.vstack([target.rows for target in targets])
        self._shares = np.zeros((len(targets), len(horizons)))
        for shares, target in zip(self._shares, targets):
            (future,) = target.future
            shares[np.searchsorted(horizons, future.horizons)] = future.shares
        dates = self._regression.process.dates
        self._dates = Dates(np.append(dates.times, dates.times[-1] + horizons))
        self._dates.is_weighted = dates.is_weighted
        self._dates.weights = np.append(dates.weights, weights)

    def scores(self, fits: SeriesFits, values: Array) -> Array:
        """The signed scores of the targets' ``values``; both are (targets, series)."""
        df = self._regression.df_resid
        # All points are equally likely beforehand, which keeps the worst one's cut low.
        logs = -(self._logdet[:, None] + df * np.log(fits.grid_rss)) / 2
        centred = values / fits.scale - self._rows @ fits.least_squares
        errors = centred - self._loads @ fits.residuals
        # Wallace's approximation turns a t statistic into a normal one. The law is simulated with
        # it.
        squares = errors**2 / self._variances.T[:, :, None] / fits.grid_rss[:, None]
        normal = np.sign(errors) * np.sqrt((df - 0.5) * np.log1p(squares))
        posterior = special.softmax(logs, axis=0)
        signs = np.sign(np.einsum("ps,pts->ts", posterior, normal))
        tails = np.einsum("ps,pts->ts", posterior, special.ndtr(-signs * normal))
        return np.asarray(-signs * special.ndtri(tails.clip(TINY)))

    def _simulated(self, point: int, shocks: Array) -> Array:
        process = self._regression.process
        model = process.state_space(process.grid.points[:, [point]])
        errors = Filter(model, self._dates).simulate(shocks[None])[0]
        past, future = np.split(errors, [len(process.dates)])
        # In batches, since the scores take an array of points, targets and series.
        parts = np.array_split(
            np.arange(past.shape[1]), 1 + self._variances.size * past.shape[1] // 2_000_000
        )
        scores = [
            self.scores(fits_of(self._regression, past[:, part]), self._shares @ future[:, part])
            for part in parts
        ]
        return np.asarray(np.abs(np.hstack(scores)).max(axis=0))

    @cached_property
    def _finalists(self) -> Array:
        """The sorted largest scores (finalists, draws) at the points that seem the worst."""
        asked = self._dates.key + self._rows.tobytes() + self._shares.tobytes()
        draws = self._calibrator.seed, self._calibrator.draws
        return CACHE.get(
            (self._regression.key, "largest", hashlib.sha256(asked).digest(), *draws), self._search
        )

    def _search(self) -> Array:
        calibrator = self._calibrator
        rows = len(self._dates)
        shocks = calibrator.stream(Stream.SURVEY).standard_normal((rows, _SURVEY_DRAWS))
        points = range(self._regression.process.grid.points.shape[1])
        # The mean of the largest fifth ranks the points more steadily than a quantile does.
        tails = [
            np.sort(self._simulated(point, shocks))[-_SURVEY_DRAWS // 5 :].mean()
            for point in steps(points)
        ]
        shocks = calibrator.stream(Stream.VALIDATION).standard_normal((rows, calibrator.draws))
        return np.sort(
            [self._simulated(point, shocks) for point in np.argsort(tails)[-_FINALISTS:]]
        )

    def cut(self, alpha: float) -> float:
        """The score that the largest passes with a chance of at most ``alpha``."""
        draws = self._calibrator.draws
        rank = int(stats.binom.ppf(_CONFIDENCE, draws, 1 - alpha))
        return float(self._finalists[:, rank].max()) if rank < draws else np.inf

    def pvalue(self, score: float) -> float:
        return float(
            (1 + (self._finalists >= score).sum(axis=1).max()) / (self._calibrator.draws + 1)
        )
