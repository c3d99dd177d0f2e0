r"""Exact derivatives of the restricted likelihood of a complete AR series.

The cross-products :math:`G = \sum c_i c_j M_{ij}` are quadratic in the lag polynomial :math:`c`.
The constant's row is divided by :math:`c(1)`, which leaves the estimates and the RSS as they are,
and makes all smooth through the unit root. The determinant factors as

.. math:: |\Sigma^{-1}| = c(1) \, c(-1) \, |J|^2, \qquad J_{rq} = c_{r-q} - c_{r+q+2},

where :math:`J` is Jury's matrix of order :math:`p - 1`, which is linear in :math:`c`.
"""

import numpy as np

from arexact.kernel.batching import batches
from arexact.kernel.linalg import Array, inverses, sweep, transpose
from arexact.kernel.optimize.differences import Expansion
from arexact.processes.ar.covariance import stationary_logdet
from arexact.processes.ar.terms import applied, ar_terms, squares

# From this many regressors on, a matrix product for each series beats a loop over all.
_MANY_COLUMNS = 8


class ARDerivatives:
    """``columns`` are all the regressors, with a constant at the place ``constant``."""

    def __init__(self, columns: Array, constant: int | None, lags: int) -> None:
        self.constant = constant
        self.lags = lags
        self.width = columns.shape[1]
        self._terms, (i, j), self._sums = ar_terms(np.array([len(columns)]), lags)
        self._pair = np.empty((lags + 1, lags + 1), dtype=int)
        self._pair[i, j] = self._pair[j, i] = np.arange(len(i))
        self._applied = applied(self._terms, columns)
        self._xx = (self._applied @ columns)[self._pair]
        # The places in ``moments`` of X'Py, which differs from y'PX in the constant's row.
        self._column = np.arange(self.width)
        if constant is not None:
            self._sums = self._sums * columns[0, constant]
            self._xx[:, :, constant] = self._as_quadratic(self._sums @ columns)
            self._column[constant] = self.width + 1
        # Each is laid out for one matrix product.
        k = self.width
        self._xx_by_pair = self._xx.transpose(2, 3, 0, 1).reshape(k, k, (lags + 1) ** 2).copy()
        self._xx_last = self._xx[1:].transpose(0, 2, 3, 1).reshape(-1, lags + 1)
        bordered = np.zeros((lags, lags, k + 1, k + 1))
        bordered[:, :, :k, :k] = transpose(self._xx[1:, 1:])
        self._xx_transposed = bordered.reshape(lags**2, -1)
        order = np.arange(lags - 1)
        power = np.arange(lags + 1)[:, None, None]
        self._jury = 1.0 * (order[:, None] - order == power) - (order[:, None] + order + 2 == power)
        self.cost = (lags + 1) * (self.width + 1) * (lags + self.width + 2)

    def _as_quadratic(self, linear: Array) -> Array:
        """A form that is linear in ``c``, as a symmetric quadratic one: ``c[0]`` is 1."""
        form = np.zeros((self.lags + 1, *linear.shape))
        form[0] += linear / 2
        form[:, 0] += linear / 2
        return form

    def moments(self, series: Array) -> Array:
        """``M_ij`` of the series with each regressor, itself, and the scaled constant."""
        cross = (self._applied.reshape(-1, len(series)) @ series).reshape(
            len(self._applied), self.width, series.shape[1]
        )
        by_pair = np.concatenate([cross, squares(self._terms, series)[:, None]], axis=1)[self._pair]
        return np.concatenate(
            [by_pair, self._as_quadratic(self._sums @ series)[:, :, None]], axis=2
        )

    def expand(self, theta: Array, moments: Array, free: int) -> tuple[Expansion, Expansion]:
        """``log(|Sigma| |X'PX|)``, and the RSS on the first ``free`` regressors."""
        lags = self.lags
        k = self.width
        count = theta.shape[1]
        c = np.concatenate([np.ones((1, count)), -theta])
        # Half the derivatives of G in each c[i]: its block X'PX, and the rest as in ``moments``.
        half_xx = (self._xx_last @ c).reshape(lags, k, k, count)
        half_y = np.einsum("ijas,js->ias", moments, c)
        with_y = np.einsum("ias,is->as", half_y, c)
        gram = np.empty((k + 1, k + 1, count))
        np.matmul(self._xx_by_pair, (c[:, None] * c).reshape(-1, count), out=gram[:k, :k])
        gram[k] = with_y[: k + 1]
        gram[:k, k] = with_y[self._column]
        logdet = sweep(gram, range(free))
        rss = self._rss(gram, half_xx, half_y[1:], moments[1:, 1:], free)
        logdet += sweep(gram[:k, :k], range(free, k))
        inverse = gram[:k, :k]
        if k < _MANY_COLUMNS:
            solved = np.einsum("abs,ibcs->iacs", inverse, half_xx)
            traces = np.einsum("iaas->is", solved)
            products = np.einsum("iabs,jbas->ijs", solved, solved)
        else:
            slopes = (c.T @ self._xx_last.T).reshape(count, lags * k, k)
            traces, products = _traces(slopes, inverse.transpose(2, 0, 1).copy())
        direct = (self._xx_transposed @ gram.reshape(-1, count)).reshape(lags, lags, count)
        of_covariance = self._log_covariance(c)
        gradient = of_covariance.gradient - 2 * traces
        hessian = of_covariance.hessian + 2 * direct - 4 * products
        return Expansion(logdet + of_covariance.value, gradient, hessian), rss

    def _rss(
        self, swept: Array, half_xx: Array, half_y: Array, moments: Array, free: int
    ) -> Expansion:
        """The RSS is ``left' G right``, where each holds minus the coefficients and then 1."""
        k = self.width
        lags = self.lags
        count = swept.shape[-1]
        left = swept[k, :free]
        right = -swept[:free, k]
        column = self._column[:free]
        half_xx = half_xx[:, :free, :free]
        after = np.einsum("iabs,bs->ias", half_xx, right) + half_y[:, column]
        before = np.einsum("as,iabs->ibs", left, half_xx) + half_y[:, :free]
        loads = np.zeros((k + 2, count))  # of the moments in the RSS
        loads[:free] = right
        loads[k] = 1
        slope = np.einsum("as,ias->is", left, after) + np.einsum("as,ias->is", loads, half_y)
        loads[column] += left
        solved = np.einsum("abs,ibs->ias", swept[:free, :free], after)
        through_b = np.einsum("ias,jas->ijs", before, solved)
        on_right = self._xx[1:, 1:, :free, :free].reshape(lags**2 * free, free) @ right
        direct = np.einsum("ijas,as->ijs", on_right.reshape(lags, lags, free, count), left)
        direct += np.einsum("ijas,as->ijs", moments, loads)
        hessian = 2 * direct - 4 * (through_b + through_b.swapaxes(0, 1))
        return Expansion(swept[k, k].copy(), -2 * slope, hessian)

    def _log_covariance(self, c: Array) -> Expansion:
        lags = self.lags
        count = c.shape[1]
        value = np.zeros(count)
        gradient = np.zeros((lags, count))
        hessian = np.zeros((lags, lags, count))
        for root in (-1.0,) if self.constant is not None else (-1.0, 1.0):
            powers = root ** np.arange(lags + 1)
            factor = powers @ c
            slope = powers[1:, None] / factor
            value = value - np.log(factor)
            gradient = gradient + slope
            hessian = hessian + slope[:, None] * slope
        if lags == 2:
            jury = 1 - c[2]
            value = value - 2 * np.log(jury)
            gradient[1] = gradient[1] - 2 / jury
            hessian[1, 1] = hessian[1, 1] + 2 / jury**2
        elif lags > 2:
            value = stationary_logdet(-c[1:], self.constant is not None)
            for part in batches(count, lags**3):
                of_gradient, of_hessian = self._jury_derivatives(c[:, part])
                gradient[:, part] += of_gradient
                hessian[:, :, part] += of_hessian
        return Expansion(value, gradient, hessian)

    def _jury_derivatives(self, c: Array) -> tuple[Array, Array]:
        """The gradient (lags, series) and Hessian (lags, lags, series) of ``-2 log |J|``."""
        lags = self.lags
        count = c.shape[1]
        jury = (c.T @ self._jury.reshape(lags + 1, -1)).reshape(count, lags - 1, lags - 1)
        traces, products = _traces(self._jury[1:].reshape(-1, lags - 1), inverses(jury))
        return 2 * traces, 2 * products


def _traces(slopes: Array, inverses: Array) -> tuple[Array, Array]:
    """``tr(A_i)`` (p, series) and ``tr(A_i A_j)`` (p, p, series), for ``A_i = slopes_i inverse``.

    ``inverses`` is (series, k, k). The slopes are stacked, as (p k, k) or (series, p k, k).
    """
    count, size, _ = inverses.shape
    solved = (slopes @ inverses).reshape(count, -1, size, size)
    by_rows = solved.reshape(count, -1, size**2)
    by_columns = transpose(solved).reshape(by_rows.shape)
    return np.einsum("siaa->is", solved), (by_rows @ transpose(by_columns)).transpose(1, 2, 0)
