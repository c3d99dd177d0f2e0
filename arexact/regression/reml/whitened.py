r"""The restricted likelihood from a QR factor of the whitened rows.

With :math:`R` the triangular factor of the whitened :math:`[X, y]`, the loss is

.. math:: -\log L = \tfrac12 (\log |\Sigma| + \log |X' \Sigma^{-1} X| + \nu \log RSS),

and both of the last terms are on the diagonal of :math:`R`. It serves any process. It costs more
than cross-products, and loses half as many digits.

References
----------
[ChenDeo]_, equation (6).
"""

from typing import NamedTuple

import numpy as np

from arexact.kernel.batching import batches
from arexact.kernel.linalg import TINY, Array, diagonals, qr_r
from arexact.processes.ar.covariance import StationaryWhitening, whiten_each
from arexact.processes.ar.lagpoly import ARPoints
from arexact.processes.recursion import Recursion, innovations_of
from arexact.regression.linear_model import LinearModel
from arexact.regression.reml.fits import AT_UNIT_ROOT, GLSFit

_ROWS_AT_ONCE = 12
# A panel has few steps of the filter to each row, so its batches may be this many times as large.
_BATCHES_IN_PANEL = 2
# With more columns than this, LAPACK's QR is the faster.
_FEW_COLUMNS = 5


class Factors(NamedTuple):
    """``log D`` and ``R`` (points, k + 1, k + 1), whose first column is over ``first_scale``.

    That is one, except for a constant, whose whitened column vanishes at a unit root.
    """

    logdet: Array
    upper: Array
    first_scale: Array

    def rss(self, free: Array | None = None) -> Array:
        """With ``free`` (k, m), the coefficients are held to the span of its columns."""
        upper = self.upper
        if free is not None:
            regressors = upper[:, :, :-1].copy()
            regressors[:, :, 0] *= self.first_scale[:, None]
            upper = qr_r(np.concatenate([regressors @ free, upper[:, :, -1:]], axis=2))
        return np.asarray(np.maximum(upper[:, -1, -1] ** 2, TINY))

    def loss(self, df_resid: int) -> Array:
        return np.asarray((self.logdet + df_resid * np.log(self.rss())) / 2)

    def gls(self, weights: Array, has_constant: bool) -> GLSFit:
        """The fit of ``weights @ b``."""
        loads = np.tile(weights, (len(self.upper), 1, 1))
        loads[:, :, :1] /= self.first_scale[:, None, None]
        cov_sqrt = loads @ np.linalg.inv(self.upper[:, :-1, :-1])
        estimates = cov_sqrt @ self.upper[:, :-1, -1:]
        cov_sqrt = np.pad(cov_sqrt.transpose(1, 2, 0), ((0, 0), (int(not has_constant), 0), (0, 0)))
        return GLSFit(self.logdet, self.rss(), estimates[:, :, 0].T, cov_sqrt)


def factors(
    regression: LinearModel, theta: Array, series: Array, which: Array, box: Array | None = None
) -> Factors:
    """At points ``theta`` (dimension, points), of which point ``i`` has series ``which[i]``.

    ``box`` has their partial autocorrelations, where those are known to more digits.
    """
    process = regression.process
    rows, width = regression.basis.shape
    is_direct = process.dates.is_regular and not process.further_names
    if box is None:
        box = process.space.to_box(theta) if is_direct else theta
    # A narrow factor is updated every few rows, so that the work stays in the cache.
    block = min(_ROWS_AT_ONCE, rows) if width < _FEW_COLUMNS and not is_direct else rows
    if process.dates.is_panel:
        block = max(rows // _BATCHES_IN_PANEL, 1)

    def of(part: slice) -> Factors:
        if is_direct:
            points = ARPoints(theta.T[part], box.T[part])
            return _by_lag_polynomial(regression, points, series.T[which[part]])
        if process.dates.is_panel:
            return _of_panel(regression, theta[:, part], series[:, which[part]])
        return _by_kalman_filter(regression, theta[:, part], series, which[part], block)

    parts = [of(part) for part in batches(len(which), block * (width + 1) // 2)]
    logdet, upper, first_scale = map(np.concatenate, zip(*parts))
    logdet += 2 * np.log(diagonals(upper)[:, :width]).sum(axis=1)
    return Factors(logdet, upper, first_scale)


def _by_lag_polynomial(regression: LinearModel, points: ARPoints, series: Array) -> Factors:
    """For a complete AR series; ``logdet`` is that of ``Sigma`` alone."""
    process = regression.process
    whitening = StationaryWhitening(regression.basis, process.lags, regression.has_constant)
    columns = [whitening.rows(points), whiten_each(points, series)[:, :, None]]
    first_scale = np.ones(len(points))
    if regression.has_constant:
        first_scale = np.sqrt(np.maximum(1 - points.pacf[:, 0], AT_UNIT_ROOT))
    upper = qr_r(np.concatenate(columns, axis=2))
    return Factors(-whitening.log_determinant(points), upper, first_scale)


def _by_kalman_filter(
    regression: LinearModel, theta: Array, series: Array, which: Array, block: int
) -> Factors:
    """The QR factors of one whitened series of any process, from ``block`` rows at a time."""
    process = regression.process
    basis = regression.basis
    columns = basis.shape[1] + 1
    recursion = Recursion(process.state_space(theta), process.dates.steps, process.dates.weights)
    state, covariance = recursion.start(columns)
    upper = np.zeros((0, columns, len(which)))
    logdet = np.zeros(len(which))
    for first in range(0, len(basis), block):
        rows = slice(first, first + block)
        inputs = np.empty((len(basis[rows]), columns, len(which)))
        inputs[:, :-1] = basis[rows, :, None]
        inputs[:, -1] = series[rows].take(which, axis=1)
        innovations, deviations, state, covariance = recursion.run(rows, inputs, state, covariance)
        upper = _triangular_factors(np.concatenate([upper, innovations]))
        logdet += 2 * np.log(deviations).sum(axis=0)
    return Factors(logdet, np.moveaxis(upper, -1, 0), np.ones(len(which)))


def _of_panel(regression: LinearModel, theta: Array, series: Array) -> Factors:
    """The QR factors of a whitened panel, with a series (rows, points) for each point."""
    process = regression.process
    regressors = np.repeat(regression.basis[:, :, None], series.shape[1], axis=2)
    inputs = np.concatenate([regressors, series[:, None]], axis=1)
    innovations, deviations = innovations_of(
        process.state_space(theta), process.dates, inputs, unit_constants=True
    )
    upper = qr_r(np.moveaxis(innovations, -1, 0))
    return Factors(2 * np.log(deviations).sum(axis=0), upper, np.ones(len(upper)))


def _triangular_factors(columns: Array) -> Array:
    """``R`` (k, k, points) of (rows, k, points), which is overwritten."""
    _, width, points = columns.shape
    if width > _FEW_COLUMNS:
        return np.moveaxis(qr_r(np.moveaxis(columns, -1, 0)), 0, -1)
    upper = np.zeros((width, width, points))
    for at in range(width):  # modified Gram-Schmidt, on all points at once
        products = np.einsum("ts,tks->ks", columns[:, at], columns[:, at:])
        square = np.maximum(products[0], TINY)
        upper[at, at:] = products / np.sqrt(square)
        for later in range(at + 1, width):
            columns[:, later] -= columns[:, at] * (products[later - at] / square)
    return upper
