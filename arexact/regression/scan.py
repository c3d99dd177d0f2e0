"""The restricted likelihood with one lag, maximised by a scan, for exact Monte Carlo tests.

Near the unit root the likelihood is flat and may have two peaks. There a scan is twice as fast as
Newton's method, and it puts each estimate that is on the unit root exactly there.
"""

import numpy as np

from arexact.kernel.linalg import TINY, Array
from arexact.processes.ar.space import OPEN_EDGE
from arexact.processes.dates import Dates
from arexact.processes.process import ErrorProcess
from arexact.regression.design import Design
from arexact.regression.filtered.table import Table
from arexact.regression.likelihood import Regression, SeriesLikelihood
from arexact.regression.maximum import LeastLoss

# Rounds of parabolas after the scan, each on a third of the last step.
_PARABOLAS = 4
# A ratio below this is rounding.
TIED_RATIO = 1e-8


class OneLagScan:
    """Likelihood ratios and t statistics of many series (series, rows) on one design."""

    def __init__(self, design: Design) -> None:
        process = ErrorProcess(Dates.regular(len(design.basis)), 1, design.has_constant)
        regression = Regression(process, design.basis)
        self._regression = regression
        # The angle of the coefficient has nearly constant information, so the scan has about one
        # point to a standard error.
        edge = np.arcsin(1 - OPEN_EDGE)
        top = np.pi / 2 if regression.has_constant else edge
        count = int(min(16 + 2.5 * len(regression.basis) ** 0.5, 100))
        self._angles = np.linspace(-edge, top, count)
        self._table = Table(regression, np.sin(self._angles)[None])
        self._factors = np.exp(self._table.logdet / regression.df_resid)[:, None]

    def _maximum(self, likelihood: SeriesLikelihood) -> LeastLoss:
        angles = self._angles
        rss = self._table.rss_of_draws(likelihood.residuals)
        best = angles[(self._factors * rss).argmin(axis=0)]
        thrice = np.tile(np.arange(likelihood.count), 3)
        step = (angles[1] - angles[0]) / 2
        for _ in range(_PARABOLAS):
            # The likelihood is even about the unit root's angle, so it may be stepped over.
            trio = np.maximum(best + step * np.array([[-1], [0], [1]]), angles[0])
            low, middle, high = likelihood.loss(self._theta(trio.ravel()), thrice).reshape(3, -1)
            bend = np.maximum(low - 2 * middle + high, TINY)
            move = np.clip(low - high, -4 * bend, 4 * bend) / (2 * bend)
            best = np.clip(best + step * move, angles[0], angles[-1])
            step /= 3
        theta = self._theta(best)
        return LeastLoss(likelihood.loss(theta), theta)

    def _theta(self, angles: Array) -> Array:
        return np.minimum(np.sin(angles), np.sin(self._angles[-1]))[None]

    def ratios(self, series: Array, rho: Array) -> Array:
        """Likelihood ratios (series, values), signed as the estimate less the value of ``rho``."""
        likelihood = self._regression.unrestricted.of(series.T)
        free = self._maximum(likelihood)
        losses = np.array([likelihood.loss(value) for value in rho[:, None, None]])
        ratios = 2 * (losses - free.loss)
        ratios[ratios < TIED_RATIO] = 0  # estimates on the unit root must tie exactly
        return np.asarray(ratios * np.sign(free.theta - rho[:, None])).T

    def studentised(self, series: Array, weights: Array) -> Array:
        """Each series' GLS estimate of ``weights @ b`` and its standard error, (series, 2)."""
        regression = self._regression
        likelihood = regression.unrestricted.of(series.T)
        fit = likelihood.gls(self._maximum(likelihood).theta, weights[None])
        estimates = fit.estimates[0] + series @ (regression.basis @ weights)
        variances = (fit.cov_sqrt[0] ** 2).sum(axis=0) * fit.rss / regression.df_resid
        return np.column_stack([estimates, np.sqrt(variances)])
