"""F tests of the unrestricted two-sided regressions against those that a hypothesis leaves.

Given the rows outside a subsample, :math:`F = (RSS_0 - RSS) / (q s^2)` is :math:`F(q, m - r)`, for
:math:`m` rows, the unrestricted rank :math:`r`, and the fall in rank :math:`q`.

References
----------
[DufourTorres2000]_, section 5.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from arexact.kernel.batching import in_batches
from arexact.kernel.distributions.fisher import Fisher
from arexact.kernel.linalg import (
    RANK_TOLERANCE,
    TINY,
    Array,
    complement,
    norms,
    qr_r,
    residuals,
    span,
)
from arexact.models.two_sided.subsamples import RotatedSubsamples, two_sided_weights
from arexact.processes.ar.lagpoly import ARPoints
from arexact.search.base import Band
from arexact.search.family import TestFamily, normal_quantile

# Deterministic terms near a unit root keep small singular values that are not rounding.
_FRAME_TOLERANCE = 1e-12


class FTests(NamedTuple):
    """One entry for each subsample, on the last axis."""

    statistics: Array
    df_tested: Array
    df_resid: Array

    @property
    def pvalues(self) -> Array:
        return np.asarray(special.fdtrc(self.df_tested, self.df_resid, self.statistics))


class JointNull(NamedTuple):
    """``weights @ b + ar @ (AR vector) = values``, with ``b`` in the basis of the design."""

    weights: Array
    ar: Array
    values: Array


def _mixed(weights: Array, terms: Array) -> Array:
    """Each point's weighted sum over the second axis; ``tensordot`` has thrice the overhead."""
    terms = terms.swapaxes(0, 1)
    return (weights @ terms.reshape(len(terms), terms[0].size)).reshape(
        len(weights), *terms.shape[1:]
    )


class JointFamily(TestFamily):
    """The joint test of an AR vector and of restrictions on the regression coefficients.

    The ranks of the restricted regressions are those at ``reference``, and are held there, so that
    the scores are smooth. Where the true rank is lower, that only adds a harmless regressor.
    With ``profile``, a single restriction takes its most favourable value.
    """

    def __init__(
        self,
        data: RotatedSubsamples,
        fixed: int,
        dynamic: bool,
        hypothesis: JointNull,
        reference: ARPoints,
        *,
        profile: bool = False,
    ) -> None:
        self.data = data
        self.fixed = fixed
        self.dynamic = dynamic
        self.hypothesis = hypothesis
        # The most favourable value leaves what a free coefficient does. That fit keeps its digits
        # beside a unit root, where the restricted direction is lost in rounding.
        self._unrestricted = None
        if profile:
            nothing = JointNull(*(part[:0] for part in hypothesis))
            self._unrestricted = JointFamily(data, fixed, dynamic, nothing, reference)
        self.share = 1 / len(data.rank)
        lengths = norms(hypothesis.weights)[:, None]
        rows = hypothesis.weights / lengths
        width = hypothesis.weights.shape[1]
        steady = np.eye(width, fixed) @ complement(rows[:, :fixed])
        moving = complement(np.vstack([rows, steady.T]))
        self._steady = data.terms[:, :, :fixed] @ steady
        self._moving = data.terms @ moving
        self._forced = data.terms @ (np.linalg.pinv(rows) / lengths.T)
        self._ranks: list[Array] = []
        self._whole_block = False
        _, forced = self._project(reference)
        self._whole_block = bool((self._ranks[0] == data.fixed_rank).all())
        self.df_tested = data.rank - self._ranks[0] - self._ranks[1]
        self.identified = (
            norms(forced[0], axis=1).min(axis=1, initial=np.inf) * lengths.min(initial=1 / TINY)
            > RANK_TOLERANCE
        )

    def _frames(self, columns: Array, stage: int) -> Array:
        """Orthonormal bases of the columns, cut to the reference's rank."""
        if columns.shape[-1] <= 1:
            values = norms(columns, axis=-2)
            left = columns / np.maximum(values, TINY)[..., None, :]
        else:
            left, values, _ = np.linalg.svd(columns, full_matrices=False)
        if len(self._ranks) == stage:
            self._ranks.append((values[0] > _FRAME_TOLERANCE).sum(axis=-1))
        return left * (np.arange(left.shape[-1]) < self._ranks[stage][:, None, None])

    def _project(self, points: ARPoints) -> tuple[Array, Array]:
        """What the free regressors leave of the response and of the restricted directions."""
        data = self.data
        fixed = self.fixed
        beta, mix = two_sided_weights(points, self.dynamic)
        response = data.response - _mixed(beta, data.sums)
        forced = _mixed(mix, self._forced)
        moving = _mixed(mix, self._moving)
        if self.hypothesis.ar.any():
            response += (forced @ (points.ar @ self.hypothesis.ar.T)[:, None, :, None])[..., 0]
        columns = np.concatenate([response[..., None], forced, moving], axis=-1)
        # The deterministic block goes first and by itself, so that its small singular values
        # near a unit root cannot leak into the other coordinates.
        if self._whole_block:
            columns[:, :, :fixed] = 0
        else:
            frames = self._frames(_mixed(mix, self._steady), 0)
            columns[:, :, :fixed] = residuals(frames, columns[:, :, :fixed])
        kept = 1 + forced.shape[-1]
        frames = self._frames(columns[..., kept:], 1)
        columns = residuals(frames, columns[..., :kept]) if frames.size else columns
        return columns[..., 0], columns[..., 1:]

    def _best_values(self, points: ARPoints) -> tuple[Array, Array, Array]:
        """For one restriction: its best value, that value's precision, and the squares left."""
        response, forced = self._project(points)
        direction = forced[..., 0] * self.identified[:, None]
        precision = np.maximum((direction**2).sum(axis=-1), 1e-200)
        best = (direction * response).sum(axis=-1) / precision
        return best, precision, ((response - best[..., None] * direction) ** 2).sum(axis=-1)

    def sums_of_squares(self, points: ARPoints) -> Array:
        """What the restrictions add to each subsample's RSS, (points, subsamples)."""

        def squares(part: slice) -> Array:
            response, forced = self._project(points[part])
            return ((response - forced @ self.hypothesis.values) ** 2).sum(axis=-1)

        return in_batches(squares, len(points), self.data.terms[:, 0].size + 1)

    def tests(self, points: ARPoints) -> FTests:
        sums = (self._unrestricted or self).sums_of_squares(points)
        return FTests(
            sums / (self.df_tested * self.data.variance), self.df_tested, self.data.df_resid
        )

    def scores(self, points: ARPoints) -> Array:
        return normal_quantile(self.tests(points).pvalues)

    def ends(self, points: ARPoints, alpha: float) -> tuple[Array, Array]:
        """Each subsample's interval for the restricted value; reversed where it is empty."""
        best, precision, squares = self._best_values(points)
        limits = [
            Fisher(tested, resid).isf(alpha * self.share) * tested
            for tested, resid in zip(self.df_tested, self.data.df_resid)
        ]
        slack = limits * self.data.variance - squares
        reach = np.sign(slack) * np.sqrt(np.abs(slack) / precision)
        used = self.identified if self.identified.any() else slice(None)
        return (best - reach)[:, used], (best + reach)[:, used]


def value_band(alpha: float, grows: bool) -> Band:
    """The values of a single restriction that every subsample accepts."""

    def ends(family: TestFamily, points: ARPoints) -> tuple[Array, Array]:
        assert isinstance(family, JointFamily)
        return family.ends(points, alpha)

    return Band(ends, grows)


def nested_tests(data: RotatedSubsamples, response: Array, sums: Array, terms: Array) -> FTests:
    """F tests of a restricted regression that does not depend on the AR vector."""
    statistics = []
    tested = []
    for index, rank in enumerate(data.rank):
        frame = span(np.hstack(list(terms[index])), 1e-9)
        left = residuals(frame, np.column_stack([*sums[index], response[index]]))
        tested.append(rank - frame.shape[1] - sums.shape[1])
        statistics.append(qr_r(left)[-1, -1] ** 2 / tested[-1])
    return FTests(np.array(statistics) / data.variance, np.array(tested), data.df_resid)


def order_tests(data: RotatedSubsamples, lags: int) -> FTests:
    """Section 5.6: the leads and lags beyond ``lags`` have no effect."""
    return nested_tests(data, data.response, data.sums[:, :lags], data.terms[:, : lags + 1])


def unit_root_tests(data: RotatedSubsamples, dynamic: bool) -> FTests:
    """At a unit root the betas sum to one half, and the weights on the regressors cancel."""
    first = data.sums[:, :1]
    terms = data.terms[:, 1:] - (1 if dynamic else 2) * data.terms[:, :1]
    return nested_tests(data, data.response - first[:, 0] / 2, data.sums[:, 1:] - first, terms)
