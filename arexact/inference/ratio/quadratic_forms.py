r"""The RSS at hundreds of points for the price of a few dozen, in a short sample.

With :math:`z` the :math:`\nu` least-squares residuals in an orthonormal basis, the RSS at point
:math:`j` is :math:`z' M_j z`. That is linear in :math:`M_j`, which is smooth in the parameters. So
a few combinations of the matrices give them all, within a known error.

References
----------
[HalkoMartinssonTropp2011]_, algorithm 4.1, for finding those combinations.
"""

import numpy as np

from arexact.kernel.batching import batches
from arexact.kernel.linalg import Array, complement, norms, transpose
from arexact.regression.table import Table

# Combinations of the matrices. With this many, the error is that of single precision, or near it.
_RANK = 96
_ROUNDING = 2e-7
# Series whose products are formed together, and stay in the cache.
_SERIES_AT_ONCE = 256


class QuadraticForms:
    """The RSS at the points of a table, times a factor for each.

    Attributes
    ----------
    errors : ndarray
        At each point, about the largest error of that over ``z'z``.
    """

    def __init__(self, table: Table, factors: Array) -> None:
        regression = table.regression
        dates = regression.process.dates
        columns = regression.basis
        if dates.is_panel:
            columns = np.hstack([columns, np.eye(len(dates.firsts))[dates.units]])
        self._contrasts = complement(columns.T)
        size = self._contrasts.shape[1]
        rows, later = np.triu_indices(size)
        whitened = table.filter.whiten(self._contrasts)[0]
        fitted = table.summaries @ self._contrasts
        packed = np.empty((table.points, len(rows)))
        for part in batches(table.points, size**2):
            matrices = transpose(whitened[part]) @ whitened[part]
            matrices -= transpose(fitted[part]) @ fitted[part]
            packed[part] = matrices[:, rows, later] * np.where(rows == later, 1, 2)
        sizes = norms(packed)
        mixing = np.random.RandomState(0).standard_normal((table.points, _RANK))
        combinations = np.linalg.qr(packed.T @ (mixing / sizes[:, None]))[0]
        loads = packed @ combinations
        # Pure autoregressions need about half of them.
        is_needed = (np.abs(loads) > _ROUNDING * sizes[:, None]).any(axis=0)
        combinations = combinations[:, is_needed]
        loads = loads[:, is_needed]
        self._combinations = combinations.astype(np.float32)
        self._loads = (loads.T * factors).astype(np.float32)
        # What is left out has no structure, so it meets z z' at about a right angle.
        left = np.sqrt(np.maximum(sizes**2 - norms(loads) ** 2, 0))
        self.errors = factors * (4 * left + size**0.5 * _ROUNDING * sizes) / size
        self.nbytes = self._combinations.nbytes + self._loads.nbytes

    def rss(self, series: Array) -> tuple[Array, Array]:
        """The RSS (series, points) of ``series`` (rows, series), and each one's ``z'z``."""
        contrasts = (self._contrasts.T @ series).astype(np.float32)
        size, count = contrasts.shape
        rss = np.empty((count, self._loads.shape[1]), np.float32)
        for first in range(0, count, _SERIES_AT_ONCE):
            z = contrasts[:, first : first + _SERIES_AT_ONCE].copy()
            products = np.empty((len(self._combinations), z.shape[1]), np.float32)
            stop = 0
            for row in range(size):
                start = stop
                stop = stop + size - row
                np.multiply(z[row], z[row:], out=products[start:stop])
            combined = products.T @ self._combinations
            np.matmul(combined, self._loads, out=rss[first : first + z.shape[1]])
        return rss, (contrasts**2).sum(axis=0)
