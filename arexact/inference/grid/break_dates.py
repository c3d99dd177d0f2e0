"""Whether a break came, when, and how large it was.

A date is in the set if, with its own break among the regressors, the test finds no further one.
That does not depend on the break's size. The likeliest date is joined to the set, so that it is
never empty. The set for the size joins those at each date of the set of dates, with half of alpha
for each step.

A simulated test looks at some of the ``D`` dates. A huge jump at another looks like one shock to a
random walk, and escapes it. So a small share of the level goes to a test that looks at all. Under
the null the mean over dates of ``h_d / g`` has mean one, so by Markov's inequality ``D g / h_d`` is
a p-value at whichever date the data pick. It needs no simulation, and settles most wrong dates.

References
----------
[ElliottMuller2007]_.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from arexact.inference.calibration.calibrator import Calibrator
from arexact.inference.grid.breaks import BreakTest, FurtherBreakTest, break_scores, new_columns
from arexact.inference.grid.path import LEAST_DATES_TO_SHARE, along_designs
from arexact.inference.grid.shortest import ShortestTest
from arexact.kernel.intervals import Interval, merge
from arexact.kernel.linalg import TINY, Array, residuals
from arexact.kernel.progress import share, steps
from arexact.regression.reml.engines import fits_of, linear_model
from arexact.regression.reml.fits import SeriesFits
from arexact.regression.table import grid_table
from arexact.regression.target import Target

# The simulated test looks at no more dates than this, evenly spread.
MOST_DATES = 100
# Against a given date it sets all the others, if a jump is looked for among at most the first
# number. Otherwise it sets about the second number. Bends at nearby dates look alike, so that fewer
# will do for a slope.
_MOST_FOR_ALL_RIVALS = 150
_RIVALS_OF_JUMP = 50
_RIVALS_OF_BEND = 12
# The share of the level for Markov's bound, which is needed only where evidence is overwhelming.
_MARKOV_SHARE = 0.02
# Its share in a set of dates, where it alone sees the jumps that the simulation skips.
_MARKOV_SHARE_FOR_SKIPPED = 0.5
# A break of which the regressors leave less than this share is among them already.
_ALREADY_FITTED = 1e-10


class Broken(NamedTuple):
    """The model with a break: ``rows`` give its sizes from the coefficients in the new basis."""

    calibrator: Calibrator
    fits: SeriesFits
    rows: Array


class BreakSearch:
    """Breaks with these ``powers`` of the time since each of the rows ``starts``.

    ``series`` is (rows, series). Dates are numbered by their place in ``starts``, from which those
    that the regressors already hold are dropped.
    """

    def __init__(
        self, calibrator: Calibrator, series: Array, starts: Array, powers: tuple[int, ...]
    ) -> None:
        self.calibrator = calibrator
        self.series = series
        self._powers = np.array(powers)
        self.starts = starts[_are_new(calibrator.regression.basis, self._times, starts, powers)]
        self.fits = fits_of(calibrator.regression, series)

    @property
    def _times(self) -> Array:
        return self.calibrator.regression.process.dates.times

    def columns(self, dates: Array) -> Array:
        """(dates, m, rows)."""
        since = self._times - self._times[self.starts[dates]][:, None, None]
        return np.where(since >= 0, since ** self._powers[:, None], 0).astype(float)

    @cached_property
    def searched(self) -> Array:
        count = len(self.starts)
        return np.linspace(0, count - 1, min(count, MOST_DATES)).round().astype(int)

    @cached_property
    def test(self) -> BreakTest:
        return BreakTest(self.calibrator, self.columns(self.searched), np.ones(len(self.searched)))

    @cached_property
    def _scores(self) -> Array:
        """The scores of :func:`break_scores` at every date, (dates, series)."""
        if len(self.searched) == len(self.starts):
            return break_scores(self.fits, self.test.loads)
        return self._scores_at(self.fits, np.arange(len(self.starts)))

    def _scores_at(self, fits: SeriesFits, dates: Array) -> Array:
        table = grid_table(fits.regression)
        scores = []
        for part in np.array_split(dates, 1 + len(dates) // MOST_DATES):
            columns = new_columns(fits.regression.basis, self.columns(part))
            scores.append(break_scores(fits, table.added(columns).loads))
        return np.vstack(scores)

    @cached_property
    def likeliest(self) -> Array:
        """The likeliest date of each series' break."""
        return np.asarray(self._scores.argmax(axis=0))

    def _markov_pvalues(self, scores: Array, share: float = _MARKOV_SHARE) -> Array:
        """The p-values that Markov's inequality gives for each series' score at a date."""
        return np.asarray(len(self.starts) * np.exp(-scores) / share)

    def pvalues(self) -> Array:
        """Each series' p-value of no break."""
        simulated = self.test.pvalues(self.fits) / (1 - _MARKOV_SHARE)
        return np.minimum(simulated, self._markov_pvalues(self._scores.max(axis=0))).clip(TINY, 1)

    def broken(self, date: int) -> Broken:
        regression = self.calibrator.regression
        added, upper = np.linalg.qr(
            residuals(regression.basis, self.columns(np.array([date]))[0].T)
        )
        model = linear_model(regression.process, np.hstack([regression.basis, added]))
        rows = np.pad(np.linalg.inv(upper), ((0, 0), (regression.basis.shape[1], 0)))
        calibrator = Calibrator(model, self.calibrator.seed, self.calibrator.draws)
        return Broken(calibrator, fits_of(model, self.series), rows)

    def accepts(self, date: int, alpha: float) -> Array:
        """For each series, whether the date is in its set."""
        calibrator, fits, _ = self.broken(date)
        picked, places = np.unique(self.likeliest, return_inverse=True)
        scores = self._scores_at(fits, picked)[places, np.arange(fits.count)]
        skips_jumps = self._spacing > 1 and not self._powers.all()
        markov_share = _MARKOV_SHARE_FOR_SKIPPED if skips_jumps else _MARKOV_SHARE
        accepted = self._markov_pvalues(scores, markov_share) > alpha
        if accepted.any():
            others, prior = self._around(date)
            test = FurtherBreakTest(calibrator, self.columns(others), prior)
            accepted &= ~test.rejects(fits, alpha * (1 - markov_share))
        return np.asarray(accepted | (self.likeliest == date))

    @property
    def _spacing(self) -> int:
        """Between the dates that are set against a given one."""
        count = len(self.starts)
        if self._powers.all():
            return max(count // _RIVALS_OF_BEND, 1)
        return 1 if count <= _MOST_FOR_ALL_RIVALS else count // _RIVALS_OF_JUMP

    def _around(self, date: int) -> tuple[Array, Array]:
        """The dates that are set against one, and the number of dates that each stands for."""
        dates = np.delete(np.arange(len(self.starts)), date)
        spacing = self._spacing
        others = dates[(np.abs(dates - date) <= 1) | (dates % spacing == 0)]
        prior = np.gradient(np.sort(np.append(others, date)))
        return others, np.delete(prior, np.searchsorted(others, date))

    def date_sets(self, alpha: float) -> Array:
        """(dates, series): whether each date is in each series' set."""
        return np.array([self.accepts(date, alpha) for date in steps(range(len(self.starts)))])

    def _size_test(self, date: int, term: int) -> ShortestTest:
        calibrator, _, rows = self.broken(date)
        return ShortestTest(calibrator, Target(rows[[term]]), is_light=True)

    def size_sets(self, term: int, alpha: float) -> list[list[Interval]]:
        """Each series' set for the coefficient of one of the powers."""
        pieces: list[list[Interval]] = [[] for _ in range(self.fits.count)]
        dates = range(len(self.starts))
        tests: Iterator[ShortestTest] = (self._size_test(date, term) for date in dates)
        if len(dates) >= LEAST_DATES_TO_SHARE:
            tests = along_designs(tests)
        for date, test in zip(steps(dates), tests):
            with share(0.5):
                (accepting,) = self.accepts(date, alpha / 2).nonzero()
            if not accepting.size:
                continue
            fits = fits_of(test.calibrator.regression, self.series[:, accepting])
            for series, intervals in zip(accepting.tolist(), test.intervals(fits, alpha / 2)):
                pieces[series] += intervals
        return [merge(series_pieces) for series_pieces in pieces]


def _are_new(basis: Array, times: Array, starts: Array, powers: tuple[int, ...]) -> Array:
    """Whether each break adds its columns to the basis; sums over later rows keep this linear."""

    def later(values: Array) -> Array:
        return np.asarray(np.cumsum(values[::-1], axis=0)[::-1][starts])

    ahead = (times - times[-1]).astype(float)[:, None]
    origin = ahead[starts]
    count, first, second = (later(ahead**power) for power in range(3))
    products = [later(basis), later(basis * ahead) - origin * later(basis)]
    sums = [count, first - origin * count, second - 2 * origin * first + origin**2 * count]
    grams = np.array([[sums[a + b][:, 0] for a in powers] for b in powers]).transpose(2, 0, 1)
    fitted = np.stack([products[power] for power in powers], axis=1)
    shares = np.linalg.det(grams - fitted @ fitted.transpose(0, 2, 1)) / np.linalg.det(grams)
    return np.asarray(shares > _ALREADY_FITTED)
