"""Likelihood ratios and t statistics of many series with one lag, for exact Monte Carlo tests."""

import numpy as np

from arexact.kernel.linalg import Array
from arexact.processes.ar.process import Autoregression
from arexact.processes.dates import Dates
from arexact.regression.design import Design
from arexact.regression.reml.likelihood import CrossProductModel, SeriesLikelihood
from arexact.regression.reml.maximum import LeastLoss
from arexact.regression.reml.scan import scan_angles, scanned_maximum
from arexact.regression.table import Table

# These leave a ratio right to about 1e-6.
_PARABOLAS = 4
# A ratio below this is rounding.
TIED_RATIO = 1e-8


class OneLagStatistics:
    """The statistics of series (series, rows) that share one design."""

    def __init__(self, design: Design) -> None:
        process = Autoregression(Dates.regular(len(design.basis)), 1, design.has_constant)
        self._regression = CrossProductModel(process, design.basis)
        self._angles = scan_angles(process)
        self._table = Table(self._regression, np.sin(self._angles)[None])
        self._factors = np.exp(self._table.logdet / self._regression.df_resid)[:, None]

    def _maximum(self, likelihood: SeriesLikelihood) -> LeastLoss:
        scaled_rss = self._factors * self._table.compression.rss(likelihood.residuals)
        return scanned_maximum(likelihood, self._angles, scaled_rss, _PARABOLAS)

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
