r"""What the sets of a regression allow for beyond its estimated errors: drift, and two variances.

With an intervention, the innovations' standard deviation may be :math:`r` times as large in the
treated rows. The likeliest :math:`r` of a few steps is taken as known weights, if twice its gain in
restricted log likelihood passes a threshold. That choice comes from the data, so an answer with two
variances is asymptotic. The steps let series share their calibrations.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from arexact.inference.calibration.calibrator import Calibrator
from arexact.inference.grid.shortest import ShortestTest
from arexact.kernel.cache import CACHE
from arexact.kernel.intervals import Interval
from arexact.kernel.linalg import Array
from arexact.processes.ar.process import Autoregression
from arexact.processes.dates import Dates
from arexact.processes.drift.typical import TypicalDrift
from arexact.regression.linear_model import LinearModel
from arexact.regression.reml.fits import SeriesFits
from arexact.regression.table import Table
from arexact.regression.target import Target

# The ratios, from 1/4 to 4 in steps of about 1.4.
_RATIOS = 2 ** (np.arange(-4, 5) / 2)
# The 90% point of chi-square with one degree of freedom.
_LEAST_GAIN = 2.7
# A variance is taken to be the smaller one only on this many rows: a few can be quiet by chance.
_LEAST_QUIET_ROWS = 10
# The AR coefficients at which the ratios are compared.
_RHO = np.sin(np.linspace(-1.2, np.pi / 2, 14))[None]


class Allowance:
    """The calibrators for one regression's targets.

    With ``typical``, its AR(1) errors get typical drift. ``is_treated`` marks the rows that may
    have a variance of their own.
    """

    def __init__(self, calibrator: Calibrator, typical: bool, is_treated: Array | None) -> None:
        self._plain = calibrator
        self.typical = typical
        self._is_treated = is_treated
        self.may_switch = is_treated is not None
        self._calibrators: dict[tuple[float, float], Calibrator] = {}

    def ratios(self, fits: SeriesFits) -> Array:
        """Each series' ratio of the standard deviations: one, unless its data show another."""
        if self._is_treated is None:
            return np.ones(fits.count)
        regression = self._plain.regression
        quiet_rows = np.where(_RATIOS < 1, self._is_treated.sum(), (~self._is_treated).sum())
        ratios = _RATIOS[(quiet_rows >= _LEAST_QUIET_ROWS) | (_RATIOS == 1)]
        deviances = []
        for ratio in ratios:
            process = Autoregression(self._dates(ratio), 1, regression.process.has_constant)
            model = LinearModel(process, regression.basis)
            table = CACHE.get((model.key, "ratios"), partial(Table, model, _RHO))
            logs = table.logdet[:, None] + regression.df_resid * np.log(table.rss(fits.residuals))
            deviances.append(logs.min(axis=0) + _LEAST_GAIN * (ratio != 1))
        return np.asarray(ratios[np.argmin(deviances, axis=0)])

    def _dates(self, ratio: float) -> Dates:
        dates = self._plain.regression.process.dates
        if ratio == 1:
            return dates
        assert self._is_treated is not None
        weights = dates.weights / np.where(self._is_treated, ratio**2, 1)
        return Dates(dates.times, dates.units if dates.is_panel else None, weights)

    def calibrator(self, share: float, ratio: float) -> Calibrator:
        """The calibrator for a share of series without a walk, and for a ratio."""
        plain = self._plain
        if not self.typical and ratio == 1:
            return plain
        if (share, ratio) not in self._calibrators:
            process: Any = plain.regression.process
            if self.typical:
                process = TypicalDrift(process.dates, 1, True)
            if ratio != 1:
                process = replace(process, dates=self._dates(ratio), weighs_walks=True)
            grid = process.grid_for(share) if self.typical else process.grid
            rule = (share if self.typical else None, ratio), grid
            regression = LinearModel(process, plain.regression.basis)
            self._calibrators[share, ratio] = Calibrator(regression, plain.seed, plain.draws, rule)
            self._calibrators[share, ratio].used = plain.used
        return self._calibrators[share, ratio]

    def weighted(self, target: Target, ratio: float) -> Target:
        """A target whose future rows have the variance of their unit's last row."""
        if ratio == 1:
            return target
        dates = self._dates(ratio)
        factors = (dates.weights / self._plain.regression.process.dates.weights)[dates.stops - 1]
        futures = []
        for future in target.future:
            weights = np.array(future.weights or [1.0] * future.horizons[-1]) * factors[future.unit]
            futures.append(future._replace(weights=tuple(weights.tolist())))
        return target._replace(future=tuple(futures))


class ByVariance(NamedTuple):
    """The test of one target for many series, each under its own ratio of standard deviations."""

    allowance: Allowance
    test_at: Callable[[float], ShortestTest]

    def calibrate(self) -> None:
        self.test_at(1.0).calibrate()

    def least_pvalue(self) -> float:
        return self.test_at(1.0).least_pvalue()

    def _groups(self, fits: SeriesFits) -> Iterator[tuple[Array, ShortestTest, SeriesFits]]:
        ratios = self.allowance.ratios(fits)
        for ratio in np.unique(ratios).tolist():
            test = self.test_at(ratio)
            members = np.flatnonzero(ratios == ratio)
            yield members, test, fits.of(members, test.calibrator.regression)

    def pvalues(self, fits: SeriesFits, which: Array, values: Array, up_to: float = 1.0) -> Array:
        pvalues = np.empty(len(which))
        for members, test, group in self._groups(fits):
            is_member = np.isin(which, members)
            places = np.searchsorted(members, which[is_member])
            pvalues[is_member] = test.pvalues(group, places, values[:, is_member], up_to)
        return pvalues

    def intervals(self, fits: SeriesFits, alpha: float) -> list[list[Interval]]:
        by_series: dict[int, list[Interval]] = {}
        for members, test, group in self._groups(fits):
            by_series |= dict(zip(members.tolist(), test.intervals(group, alpha)))
        return [by_series[series] for series in range(fits.count)]
