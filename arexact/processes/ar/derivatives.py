r"""Exact derivatives of the restricted likelihood of a complete AR series.

The cross-products :math:`G = \sum c_i c_j M_{ij}` are quadratic in the lag polynomial :math:`c`.
The constant's row is divided by :math:`c(1)`, which leaves the estimates and the RSS as they are,
and makes all smooth through the unit root. The determinant factors as

.. math:: |\Sigma^{-1}| = c(1) \, c(-1) \, |J|^2, \qquad J_{rq} = c_{r-q} - c_{r+q+2},

where :math:`J` is Jury's matrix of order :math:`p - 1`, which is linear in :math:`c`.
"""

from typing import NamedTuple

import numpy as np

from arexact.kernel.batching import batches
from arexact.kernel.linalg import EPS, Array, sweep
from arexact.processes.ar.covariance import stationary_logdet
from arexact.processes.ar.terms import applied, ar_terms, squares


class Expansion(NamedTuple):
    """A function's value, gradient and Hessian in the parameters, with series on the last axis."""

    value: Array
    gradient: Array
    hessian: Array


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
        if constant is not None:
            self._sums = self._sums * columns[0, constant]
            self._xx[:, :, constant] = self._as_quadratic(self._sums @ columns)
        # Laid out for one matrix product with the polynomials.
        self._xx_last = np.moveaxis(self._xx, 1, -1).reshape(-1, lags + 1)
        self._xx_flat = self._xx[1:, 1:].reshape(lags**2, -1)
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
        own = np.concatenate([cross, squares(self._terms, series)[:, None]], axis=1)[self._pair]
        return np.concatenate([own, self._as_quadratic(self._sums @ series)[:, :, None]], axis=2)

    def expand(self, theta: Array, moments: Array, free: int) -> tuple[Expansion, Expansion]:
        """``log(|Sigma| |X'PX|)``, and the RSS on the first ``free`` regressors."""
        lags = self.lags
        k = self.width
        count = theta.shape[1]
        c = np.concatenate([np.ones((1, count)), -theta])
        with_y = np.einsum("ijas,js->ias", moments, c)
        # half[i] is half the derivative of G in c[i].
        half = np.empty((lags + 1, k + 1, k + 1, count))
        half[:, :k, :k] = (self._xx_last @ c).reshape(lags + 1, k, k, count)
        half[:, k] = half[:, :, k] = with_y[:, : k + 1]
        if self.constant is not None:
            half[:, self.constant, k] = with_y[:, k + 1]
        gram = np.einsum("is,iabs->abs", c, half)
        half = half[1:]
        logdet = sweep(gram, range(free))
        rss = self._rss(gram, half, moments[1:, 1:], free)
        logdet += sweep(gram[:k, :k], range(free, k))
        inverse = gram[:k, :k]
        own = self._log_covariance(c)
        solved = np.einsum("abs,ibcs->iacs", inverse, half[:, :k, :k])
        direct = self._xx_flat @ inverse.swapaxes(0, 1).reshape(k * k, count)
        hessian = 2 * direct.reshape(lags, lags, count) - 4 * np.einsum(
            "iabs,jbas->ijs", solved, solved
        )
        gradient = -2 * np.einsum("iaas->is", solved)
        return Expansion(logdet + own.value, gradient + own.gradient, hessian + own.hessian), rss

    def _rss(self, swept: Array, half: Array, moments: Array, free: int) -> Expansion:
        """The RSS is ``left' G right``, where each holds minus the coefficients and then 1."""
        k = self.width
        count = swept.shape[-1]
        left, right = np.zeros((2, k + 1, count))
        left[:free] = swept[k, :free]
        right[:free] = -swept[:free, k]
        left[k] = 1
        right[k] = 1
        after = np.einsum("iabs,bs->ias", half, right)
        before = np.einsum("as,iabs->ibs", left, half[:, :, :free])
        solved = np.einsum("abs,ibs->ias", swept[:free, :free], after[:, :free])
        through_b = np.einsum("ias,jas->ijs", before, solved)
        loads = np.concatenate([left + right, np.zeros((1, count))])
        loads[k] = 1
        if self.constant is not None:
            loads[self.constant] = right[self.constant]
            loads[k + 1] = left[self.constant]
        direct = self._xx_flat @ (left[:k, None] * right[:k]).reshape(k * k, count)
        direct = direct.reshape(through_b.shape) + np.einsum("ijas,as->ijs", moments, loads)
        hessian = 2 * direct - 4 * (through_b + through_b.swapaxes(0, 1))
        return Expansion(swept[k, k].copy(), -2 * np.einsum("as,ias->is", left, after), hessian)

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
        slopes = self._jury[1:].swapaxes(0, 1).reshape(lags - 1, -1)
        solved = _inverse(jury).reshape(-1, lags - 1) @ slopes  # inv(J) dJ/dc_i
        solved = solved.reshape(count, lags - 1, lags, lags - 1)
        by_rows = solved.transpose(0, 2, 1, 3).reshape(count, lags, -1)
        by_columns = solved.transpose(0, 3, 1, 2).reshape(count, -1, lags)
        return 2 * np.einsum("saia->is", solved), 2 * (by_rows @ by_columns).transpose(1, 2, 0)


def _inverse(matrices: Array) -> Array:
    try:
        return np.asarray(np.linalg.inv(matrices))
    except np.linalg.LinAlgError:
        # Deep in a corner, rounding can make one singular. It only steers a step, so any will do.
        return np.asarray(np.linalg.pinv(matrices, rcond=EPS))
