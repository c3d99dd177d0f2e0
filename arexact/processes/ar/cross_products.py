r"""Cross-products under AR errors, in a time that does not depend on the number of rows.

With a stationary start and :math:`c = (1, -a_1, \dots, -a_p)`, the precision and its row sums are

.. math:: P = \sum_{ij} c_i c_j S_{ij}, \qquad P 1 = c(1) \sum_j c_j v_j.

Here :math:`z' S_{ij} z` sums :math:`z_t z_{t+j-i}` without its first and last :math:`i` terms, and
:math:`v_j` is one except on the first and last :math:`j` rows.

References
----------
[ChenDeo]_, equations (11) and (12).
"""

import numpy as np

from arexact.kernel.linalg import Array
from arexact.processes.ar.covariance import stationary_logdet
from arexact.processes.ar.gaps import MissingDates
from arexact.processes.ar.terms import Term, applied, ar_terms, combined, powers_and_sums, squares
from arexact.processes.base import Gram
from arexact.processes.dates import Dates

# A unit's products with orthonormal regressors are zero if they are below this.
_ROUNDING = 1e-13
# A rotation costs the square of the units, so beyond this many it would cost more than it saves.
_MOST_ROTATED_UNITS = 300


class LinearProducts:
    """A precision that is a weighted sum of fixed matrices, so that no evaluation grows with n.

    ``sums`` are the fixed vectors of which ``P 1 / gap`` is a weighted sum, and ``firsts`` the
    first row of each unit.
    """

    def __init__(self, terms: list[Term], sums: Array, firsts: Array, columns: Array) -> None:
        self._terms = terms
        size = len(columns)
        self._applied = applied(terms, columns)
        self._xx = np.moveaxis(self._applied @ columns, 0, -1).copy()
        self._sums = sums
        self._blocks = list(zip(firsts, [*firsts[1:], size]))
        self._ones_x = np.moveaxis(self._unit_sums(columns), 0, -1).copy()
        self._ones_ones = self._unit_sums(np.ones((size, 1)))[:, :, 0].T
        self._rotation: Array | None = None
        self.cost = (columns.shape[1] + 2) * (len(self._applied) + columns.shape[1] + len(firsts))

    def _unit_sums(self, series: Array) -> Array:
        return np.stack([self._sums[:, a:b] @ series[a:b] for a, b in self._blocks], axis=1)

    def _rotate_like_units(self) -> None:
        """Units on the same dates enter only through sums of products, which a rotation keeps.

        It is chosen so that all but the first few have no products with the regressors.
        """
        units = len(self._blocks)
        if not 1 < units <= _MOST_ROTATED_UNITS:
            return
        groups: dict[bytes, list[int]] = {}
        for unit, (first, stop) in enumerate(self._blocks):
            groups.setdefault(self._sums[:, first:stop].tobytes(), []).append(unit)
        rotation = np.zeros((units, units))
        is_needed = np.zeros(units, bool)
        for members in groups.values():
            axes, sizes, _ = np.linalg.svd(self._ones_x[members].reshape(len(members), -1))
            rotation[np.ix_(members, members)] = axes.T
            is_needed[members[: (sizes > _ROUNDING).sum()]] = True
        order = np.argsort(~is_needed, kind="stable")
        self._rotation = rotation[order]
        self._ones_x = np.tensordot(self._rotation[: is_needed.sum()], self._ones_x, 1)
        self._ones_ones = self._ones_ones[order]

    def moments(self, series: Array) -> Array:
        cross = self._applied.reshape(-1, len(series)) @ series
        sums = self._unit_sums(series)
        if self._rotation is not None:
            sums = self._rotation @ sums
        return np.vstack([squares(self._terms, series), cross, sums.reshape(-1, series.shape[1])])

    def _weighted(
        self, weights: Array, sum_weights: Array, moments: Array, logdet: Array, gap: Array
    ) -> Gram:
        (terms, width, _) = self._applied.shape
        units = len(self._blocks)
        count = moments.shape[1]
        cross_end = terms * (1 + width)
        cross = moments[terms:cross_end].reshape(terms, width, count)
        sums = moments[cross_end : cross_end + units * len(sum_weights)].reshape(-1, units, count)
        return Gram(
            logdet,
            np.tensordot(self._xx, weights, 1),
            combined(weights, cross),
            combined(weights, moments[:terms, None])[0],
            np.maximum(gap, 0),
            self._ones_ones @ sum_weights,
            np.tensordot(self._ones_x, sum_weights, 1),
            combined(sum_weights, sums),
        )


class OneLagProducts(LinearProducts):
    """AR(1) on any dates.

    A step of ``d`` periods has the innovation ``u[t] - rho^d u[t - d]``, with
    the variance ``1 + rho^2 + ... + rho^(2d - 2)``, so each length of step adds three matrices.
    Weights have a product of one, and so leave the determinant as it is.
    """

    def __init__(self, dates: Dates, columns: Array, has_constant: bool) -> None:
        self._steps, self._counts = np.unique(dates.steps[~dates.is_first], return_counts=True)
        ends = dates.weights * (dates.steps == self._steps[:, None])
        sums = np.vstack([dates.weights * dates.is_first, ends, np.roll(ends, -1, axis=1)])
        super().__init__([Term(0, sums), Term(1, ends[:, 1:])], sums, dates.firsts, columns)
        self._has_constant = has_constant
        self._rotate_like_units()

    def gram(self, theta: Array, moments: Array) -> Gram:
        rho = np.minimum(theta, 1)
        decay, total = powers_and_sums(rho[0], self._steps)
        precision = (1 + rho) / (total * (1 + decay))
        slope = precision * decay
        weights = np.vstack([1 - rho**2, precision, slope * decay, -2 * slope])
        sum_weights = np.vstack([1 + rho, total * precision, -total * slope])
        logdet = len(self._blocks) * stationary_logdet(rho, self._has_constant)
        logdet = logdet - self._counts @ np.log(precision)
        return self._weighted(weights, sum_weights, moments, logdet, 1 - rho[0])


class ARProducts(LinearProducts):
    """AR(p). Missing dates are filled with zeros, and then integrated out."""

    def __init__(self, dates: Dates, columns: Array, has_constant: bool, lags: int) -> None:
        lengths = np.maximum(dates.lengths, lags)
        firsts = np.cumsum(lengths) - lengths
        self._observed = firsts[dates.units] + dates.times
        self._size = int(lengths.sum())
        terms, self._pairs, sums = ar_terms(lengths, lags)
        super().__init__(terms, sums, firsts, self._filled(columns))
        self._has_constant = has_constant
        self._missing = None
        rows = np.setdiff1d(np.arange(self._size), self._observed)
        if rows.size:
            units = np.searchsorted(firsts, rows, side="right") - 1
            self._missing = MissingDates(rows, units, len(firsts), terms, self._applied, sums)
            self.cost += self._missing.cost
        else:
            self._rotate_like_units()

    def _filled(self, values: Array) -> Array:
        if len(values) == self._size:
            return values
        filled = np.zeros((self._size, values.shape[1]))
        filled[self._observed] = values
        return filled

    def moments(self, series: Array) -> Array:
        filled = self._filled(series)
        complete = super().moments(filled)
        return (
            complete
            if self._missing is None
            else np.vstack([complete, self._missing.moments(filled)])
        )

    def gram(self, theta: Array, moments: Array) -> Gram:
        c = np.vstack([np.ones(theta.shape[1]), -theta])
        (i, j) = self._pairs
        weights = c[i] * c[j] * (1 + (i != j))[:, None]
        logdet = len(self._blocks) * stationary_logdet(theta, self._has_constant)
        gram = self._weighted(weights, c, moments, logdet, c.sum(axis=0))
        return (
            gram if self._missing is None else self._missing.integrated(gram, weights, c, moments)
        )
