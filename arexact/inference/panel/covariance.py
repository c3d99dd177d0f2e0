r"""The covariance of a panel, :math:`\Sigma` over dates times :math:`\Omega` over units.

Dates and units have free effects, so only changes over time and contrasts of units count. Both
factors are learned from the rows before the first start, and from all units alike. That is what
keeps a test by reassignment exact. :math:`\Sigma` is the likeliest of some sums of AR(1) errors
and a random walk. :math:`\Omega` is the covariance of the whitened shocks, shrunk towards its
diagonal by cross-validation.
"""

from functools import cached_property

import numpy as np
from scipy import linalg

from arexact.kernel.linalg import TINY, Array

# With fewer earlier rows nothing can be learned: the errors are a random walk, and units alike.
_LEAST_ROWS = 3
# Only this many of the last earlier rows are learned from, so that a long history stays cheap.
_MOST_ROWS = 400
_MOST_ROWS_FOR_SIGMA = 120
# The AR coefficients of Sigma, and the sizes of its walk as multiples of the least.
_RHO = np.sin(np.linspace(-1, 1.3, 8))
_LEAST_WALK = 4
_WALKS = 5
# A unit's variance is drawn towards the median one as if this many more rows had shown that.
_PRIOR_ROWS = 4
_SHRINKAGES = np.geomspace(0.05, 50, 10)
_FOLDS = 5


def _of_changes(times: Array, rho: float, walk: float) -> Array:
    """The covariance of the changes from row to row, of AR(1) errors and a walk."""
    levels = (1 - rho) / (1 + rho) * rho ** np.abs(times[:, None] - times)
    return np.asarray(np.diff(np.diff(levels, axis=0), axis=1) + np.diag(walk * np.diff(times)))


def _candidates(span: int) -> list[tuple[float, float]]:
    """Pairs of rho and the walk's variance. The last is a random walk alone."""
    sizes = [0, *np.geomspace(_LEAST_WALK, _LEAST_WALK * span, _WALKS)]
    return [(rho, (size / span) ** 2) for rho in _RHO for size in sizes] + [(1.0, 1.0)]


def _time_root(times: Array, changes: Array) -> Array:
    """The Cholesky factor of Sigma on the changes of all dates, given the earlier ``changes``."""
    if len(changes) + 1 < _LEAST_ROWS:
        return np.diag(np.sqrt(np.diff(times)))
    earlier = times[: len(changes) + 1][-_MOST_ROWS_FOR_SIGMA:]
    changes = changes[1 - len(earlier) :]

    def loglike(candidate: tuple[float, float]) -> float:
        """Pooled over the units, each with a scale of its own."""
        root = np.linalg.cholesky(_of_changes(earlier, *candidate))
        squares = (linalg.solve_triangular(root, changes, lower=True) ** 2).sum(axis=0)
        squares += _PRIOR_ROWS / len(root) * np.median(squares) + TINY
        return float(-len(root) / 2 * np.log(squares).mean() - np.log(np.diag(root)).sum())

    likeliest = max(_candidates(int(np.ptp(earlier)) + 1), key=loglike)
    return np.linalg.cholesky(_of_changes(times, *likeliest))


class Precision:
    """The inverse of Omega on contrasts, as ``diag(diagonal) - factors @ factors.T``."""

    def __init__(self, diagonal: Array, factors: Array) -> None:
        self.diagonal = diagonal
        self.factors = factors

    @classmethod
    def of(cls, shocks: Array, is_known: Array, shrinkage: float) -> "Precision":
        """From shocks (rows, units). Those of filled cells are too smooth to be believed."""
        rows = len(shocks)
        known = is_known.sum(axis=0)
        squares = (shocks**2).sum(axis=0)
        typical = max(float(np.median(squares / known.clip(1))), squares.mean() * 1e-6, TINY**0.25)
        variances = (squares + _PRIOR_ROWS * typical) / (known + _PRIOR_ROWS)
        roots = np.sqrt(variances * (shrinkage + 1 - known / rows))
        # Woodbury's identity, with whichever of rows and units are fewer.
        scaled = shocks / roots / np.sqrt(rows)
        if rows > len(roots):
            scaled = np.linalg.qr(scaled, mode="r")
        inner = np.linalg.cholesky(np.eye(len(scaled)) + scaled @ scaled.T)
        factors = linalg.solve_triangular(inner, scaled, lower=True).T / roots[:, None]
        sums = roots**-2 - factors @ factors.sum(axis=0)
        factors = np.column_stack([factors, sums / np.sqrt(sums.sum())])
        return cls((1 + shrinkage) / roots**2, np.sqrt(1 + shrinkage) * factors)

    def times(self, shocks: Array) -> Array:
        """``B e`` for each row of shocks (rows, units)."""
        return np.asarray(shocks * self.diagonal - shocks @ self.factors @ self.factors.T)

    @cached_property
    def matrix(self) -> Array:
        return np.asarray(np.diag(self.diagonal) - self.factors @ self.factors.T)


def _unit_precision(shocks: Array, is_known: Array) -> Precision:
    """With the shrinkage under which the other units best predict each one's held-out shocks."""
    count = shocks.shape[1]
    if len(shocks) + 1 < _LEAST_ROWS:
        return Precision(np.ones(count), np.full((count, 1), count**-0.5))

    def loss(shrinkage: float) -> float:
        squares = np.zeros(count)
        for fold in np.array_split(np.arange(len(shocks)), _FOLDS):
            kept = np.delete(shocks, fold, 0), np.delete(is_known, fold, 0)
            precision = Precision.of(*kept, shrinkage)
            diagonal = precision.diagonal - (precision.factors**2).sum(axis=1)
            squares += ((precision.times(shocks[fold]) / diagonal) ** 2).sum(axis=0)
        return float(np.log(squares + TINY).mean())

    shrinkage = min(_SHRINKAGES, key=loss) if len(shocks) >= _FOLDS else _SHRINKAGES[-1]
    return Precision.of(shocks, is_known, shrinkage)


class PanelCovariance:
    """Learned from the ``first`` rows of a table (dates, units) that has a value in every cell.

    ``paths`` (dates, shocks) turns shocks into levels. Shock ``s`` belongs to the date ``s + 1``.
    """

    def __init__(self, table: Array, is_known: Array, times: Array, first: int) -> None:
        self._root = _time_root(times, _changes(table[:first]))
        self.paths = np.vstack([np.zeros(len(self._root)), np.cumsum(self._root, axis=0)])
        self.shocks = self.whitened(table)
        earlier = slice(max(first - 1 - _MOST_ROWS, 0), first - 1)
        self.precision = _unit_precision(self.shocks[earlier], is_known[1:][earlier])

    def whitened(self, table: Array) -> Array:
        """The shocks (dates - 1, units) of a table. Each depends on no later row."""
        return np.asarray(linalg.solve_triangular(self._root, _changes(table), lower=True))


def _changes(table: Array) -> Array:
    return np.diff(table - table.mean(axis=1, keepdims=True), axis=0)
