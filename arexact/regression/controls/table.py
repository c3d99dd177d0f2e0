r"""GLS on the grid of a process with controls.

At one point of the inner process, let :math:`U S V'` be the whitened controls, less what the
regressors fit. A series has the *scores* :math:`s = U' W y`. With
:math:`k_i = \tau^2 S_i / (1 + \tau^2 S_i^2)`, every spread then costs only sums:

.. math:: RSS_\tau = RSS_0 - \sum_i k_i S_i s_i^2, \qquad \hat w = V \operatorname{diag}(k) s.

A target with the inner estimator :math:`l'y` gains :math:`e' \hat w`, where :math:`e` holds the
errors that :math:`l` makes for the controls themselves. This is ridge regression, whose formulas
follow from Woodbury's identity.
"""

from typing import Any, NamedTuple

import numpy as np

from arexact.kernel.linalg import TINY, Array, diagonals, transpose
from arexact.regression.estimator import Estimator, Summarised
from arexact.regression.table import Table
from arexact.regression.target import Target

# Rounding leaves no sum of squares below this share of that without the controls.
_LEAST_RSS = 1e-7


class ControlEstimator(NamedTuple):
    """The inner estimator plus ``gains`` (inner points, spreads, m, r) times the scores.

    Their sum is multiplied by ``factors`` (points, m, m). ``root`` is as in :class:`Estimator`.
    """

    inner: Estimator
    gains: Array
    factors: Array
    root: Array

    def times(self, matrices: Array) -> "ControlEstimator":
        return self._replace(factors=matrices @ self.factors, root=matrices @ self.root)

    @property
    def log_scale(self) -> Array:
        return np.asarray(np.log(diagonals(self.root)).sum(axis=1))


class Directions(NamedTuple):
    """The singular values (points, r) of some whitened series, and their right vectors.

    ``loads`` (points, r, rows) give the scores of any other series.
    """

    values: Array
    axes: Array
    loads: Array


def directions_of(table: Table, series: Array, rank: int) -> Directions:
    """Of ``series`` (rows, series), whitened at each point and less what the regressors fit."""
    whitened, _ = table.filter.whiten(series)
    regressors, _ = table.filter.whiten(table.regression.basis)
    orthonormal = np.linalg.qr(regressors)[0]
    whitened -= orthonormal @ (transpose(orthonormal) @ whitened)
    left, values, right = np.linalg.svd(whitened, full_matrices=False)
    on_state = np.zeros((table.points, table.filter.states, rank))
    loads = transpose(table.filter.transposed(left[:, :, :rank], on_state))
    return Directions(values[:, :rank], right[:, :rank], loads)


def weight_variances(spreads: Array, values: Array) -> Array:
    """``tau^2`` (inner points, spreads), from the spreads and the singular values."""
    return np.asarray(spreads / np.maximum((values**2).mean(axis=1, keepdims=True), TINY))


class ControlTable:
    """The members of :class:`Table` that tests use, for a model with controls.

    ``theta`` has a run of spreads at each inner point, and all the runs have one length.
    """

    def __init__(self, regression: Any, theta: Array) -> None:
        self.regression = regression
        self.points = theta.shape[1]
        self.n_spreads = min(len(regression.process.spreads[0]), self.points)
        self.inner = Table(regression.inner, theta[:-1, :: self.n_spreads])
        self._of_controls = Summarised(self.inner, regression.past)
        self.directions = directions_of(
            self.inner, regression.past, max(regression.process.rank, 1)
        )
        values = self.directions.values[:, None]
        self.variances = weight_variances(theta[-1].reshape(-1, self.n_spreads), values[:, 0])
        stretches = 1 + self.variances[:, :, None] * values**2
        self._gains = self.variances[:, :, None] * values / stretches  # k
        self.shrinkages = self._gains * values
        self.logdet = (self.inner.logdet[:, None] + np.log(stretches).sum(axis=2)).ravel()
        self.nbytes = self.inner.nbytes + sum(part.nbytes for part in self.directions)

    def rss(self, series: Array) -> Array:
        return self.less_explained(self.inner.rss(series), self.directions.loads @ series)

    def less_explained(self, inner_rss: Array, scores: Array) -> Array:
        """(points, series), from the inner RSS and the scores (inner points, r, series)."""
        explained = self.shrinkages.astype(scores.dtype) @ scores**2
        rss = np.maximum(inner_rss[:, None] - explained, _LEAST_RSS * inner_rss[:, None])
        return np.asarray(rss.reshape(self.points, -1))

    def estimator(self, target: Target) -> ControlEstimator:
        inner = self.inner.estimator(target)
        errors = self.regression.future_sum(target) - self._of_controls.estimates(inner)
        along = (errors @ transpose(self.directions.axes))[:, None]  # V'e
        added = (errors @ transpose(errors))[:, None]
        added = added - (along * self.shrinkages[:, :, None]) @ transpose(along)
        variances = (inner.root @ transpose(inner.root))[:, None]
        variances = variances + self.variances[:, :, None, None] * added
        m = len(target.rows)
        root = np.linalg.cholesky(variances.reshape(self.points, m, m))
        factors = np.broadcast_to(np.eye(m), root.shape)
        return ControlEstimator(inner, along * self._gains[:, :, None], factors, root)

    def estimates(self, estimator: ControlEstimator, series: Array) -> Array:
        scores = (self.directions.loads @ series)[:, None]
        sums = self.inner.estimates(estimator.inner, series)[:, None] + estimator.gains @ scores
        return np.asarray(estimator.factors @ sums.reshape(self.points, *sums.shape[2:]))

    def weights(self, series: Array, posterior: Array) -> Array:
        """The weights on the columns of ``Z`` for one series (rows), averaged over the points."""
        gains = np.einsum("jt,jtr->jr", posterior.reshape(-1, self.n_spreads), self._gains)
        return np.einsum(
            "jr,jrn->n", gains * (self.directions.loads @ series), self.directions.axes
        )
