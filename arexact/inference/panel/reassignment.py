r"""GLS with a free effect in every treated cell, ranked among reassignments of the starts.

Let :math:`B` be the inverse of :math:`\Omega` on contrasts, :math:`e_t` the units' shocks at date
:math:`t`, and :math:`U` the units that are treated by then. The effect's shocks are

.. math:: B_{UU}^{-1} (B e_t)_U,

and the time filter turns them into its path. So units that are not yet treated serve as controls,
and no treated cell does. A *slot* is a start with its treated cells, and a *group* puts a unit in
each slot. With the slots in the order of their starts, one Cholesky factor serves all dates.

The estimate over its standard deviation is ranked among the groups. That is exact for no effect if
the units are exchangeable, or if the group was drawn at random from those compared. It is exact too
for an effect of the assumed shape, which is taken out first. What other effects leave in the data
enlarges the other groups' scores, and so widens the set.

References
----------
[MorganRubin2012]_, for tests among the assignments that could have been drawn.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from arexact.inference.panel.covariance import PanelCovariance
from arexact.inference.scores import Scores
from arexact.kernel.linalg import Array

# The groups number this over the square of their size, within these limits.
_GROUP_BUDGET = 400_000
_LEAST_GROUPS = 400
_MOST_GROUPS = 1000
# The groups are taken in batches of about this many numbers.
_BATCH_NUMBERS = 4_000_000


def reassignment_count(n_units: int, starts: Array) -> int:
    """In how many distinct ways these starts can be given to the units."""
    count = 1
    for size in np.unique(starts, return_counts=True)[1].tolist():
        count *= math.comb(n_units, size)
        n_units -= size
    return count


def _every_group(units: frozenset[int], sizes: list[int]) -> Iterator[tuple[int, ...]]:
    if not sizes:
        yield ()
        return
    for cohort in itertools.combinations(sorted(units), sizes[0]):
        for rest in _every_group(units - set(cohort), sizes[1:]):
            yield cohort + rest


def reassignments(n_units: int, treated: Array, starts: Array, rng: np.random.Generator) -> Array:
    """The groups (groups, slots), the true one first. They are all there are, if those are few."""
    most = int(np.clip(_GROUP_BUDGET // len(treated) ** 2, _LEAST_GROUPS, _MOST_GROUPS))
    if reassignment_count(n_units, starts) > max(most, n_units):
        drawn = rng.random((most - 1, n_units)).argsort(axis=1)[:, : len(treated)]
        return np.vstack([treated, drawn])
    sizes = np.unique(starts, return_counts=True)[1].tolist()
    every = np.array(list(_every_group(frozenset(range(n_units)), sizes)))
    others = every[(every != treated[np.lexsort((treated, starts))]).any(axis=1)]
    # Slots that share a start may differ in their weights and ends, so their order is drawn.
    order = np.argsort(starts + rng.random(others.shape), axis=1)
    return np.vstack([treated, np.take_along_axis(others, order, axis=1)])


class Reassignment:
    """``starts`` has each slot's first treated row, in rising order.

    ``shape`` (dates, units) is the effect that a tested value stands for a multiple of.
    """

    def __init__(
        self, covariance: PanelCovariance, starts: Array, groups: Array, shape: Array
    ) -> None:
        self.covariance = covariance
        self.groups = groups
        # No shock before the first start enters an estimate.
        self._used = slice(int(starts[0]) - 1, None)
        self._is_treated = (np.arange(1, len(shape)) >= starts[:, None])[:, self._used]
        self._weighed = [
            covariance.precision.times(shocks[self._used]).T
            for shocks in (covariance.shocks, covariance.whitened(shape))
        ]

    def _inverse_roots(self, groups: Array) -> Array:
        """The inverse Cholesky factor of each group's block of B."""
        blocks = self.covariance.precision.matrix[groups[:, :, None], groups[:, None]]
        return np.array([lapack.dtrtri(root, lower=1)[0] for root in np.linalg.cholesky(blocks)])

    def _batch(self, groups: Array) -> tuple[Array, Array]:
        """The inverse factors, and the data and the shape as the factors turn them."""
        inverses = self._inverse_roots(groups)
        turned = np.stack([inverses @ part[groups] for part in self._weighed], axis=1)
        return inverses, turned.reshape(len(groups), 2, -1)

    @cached_property
    def _batches(self) -> list[Array]:
        numbers = self.groups.size * max(self._is_treated.shape)
        return np.array_split(self.groups, min(numbers // _BATCH_NUMBERS + 1, len(self.groups)))

    @cached_property
    def _only_batch(self) -> tuple[Array, Array]:
        return self._batch(self.groups)

    def _loads(self, shares: Array) -> Array:
        return np.asarray(shares @ self.covariance.paths[:, self._used] * self._is_treated)

    def moments(self, targets: Sequence[Array]) -> tuple[Array, Array]:
        """For shares (slots, dates): the estimates (targets, 2, groups), and their variances.

        The estimates are those from the data, and from the shape.
        """
        estimates, variances = [], []
        for groups in self._batches:
            is_only = len(groups) == len(self.groups)
            inverses, data = self._only_batch if is_only else self._batch(groups)
            for shares in targets:
                loads = self._loads(shares)
                turned = (inverses.reshape(-1, len(loads)) @ loads).reshape(len(groups), -1)
                turned *= self._is_treated.ravel()
                estimates.append(np.einsum("gc,gkc->kg", turned, data))
                variances.append(np.einsum("gc,gc->g", turned, turned))
        count = len(targets)
        return (
            np.array([np.hstack(estimates[number::count]) for number in range(count)]),
            np.array([np.hstack(variances[number::count]) for number in range(count)]),
        )

    def scores(self, targets: Sequence[Array]) -> list[Scores]:
        """For each target, as functions of its value."""
        every = []
        for (means, slopes), variances in zip(*self.moments(targets)):
            # Real errors have another scale than the model's, which the other groups show.
            scale = np.mean((means - means[0] * slopes / slopes[0])[1:] ** 2 / variances[1:])
            scale = float(scale) or 1.0
            spreads = np.outer([scale, 0, 0], variances)
            every.append(Scores(np.array([means, -slopes / slopes[0]]), spreads, scale))
        return every

    def own_variance(self, shares: Array) -> float:
        """The model's variance of the true group's estimate."""
        (inverse,) = self._inverse_roots(self.groups[:1])
        return float(((inverse @ self._loads(shares) * self._is_treated) ** 2).sum())

    @cached_property
    def cell_moments(self) -> tuple[Array, Array]:
        """The estimate in each cell (slots, dates) of the true group, and its model variance."""
        (inverse,), (data,) = self._batch(self.groups[:1])
        paths = self.covariance.paths[:, self._used].T
        shocks = inverse.T @ (data[0].reshape(self._is_treated.shape) * self._is_treated)
        return shocks @ paths, (inverse.T**2 @ self._is_treated) @ paths**2
