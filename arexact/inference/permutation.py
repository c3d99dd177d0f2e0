r"""The treated unit's studentised effect, ranked among those that its controls would get.

Each unit in turn is taken for the treated one, with all the others as its controls. Its *score* is
the size of its mean effect over the standard deviation, both from the mixture over the grid of
:mod:`arexact.processes.controls`. The p-value is the share of scores that are at least the treated
unit's. If the units are exchangeable that is exact, whatever the errors. With :math:`m` treated
units, groups of :math:`m` take the place of single ones.

All groups share one whitening. Let :math:`K` hold the cross-products of the whitened units, less
their mean, let :math:`B = (I + \tau^2 K)^{-1}` on the contrasts, and let :math:`e` hold each unit's
error in predicting the target from its own past. A group :math:`S` has

.. math:: a = B_{SS}^{-1} 1 / m, \qquad \text{effect} = a' (B e)_S, \qquad
    \text{variance} \propto V + \tau^2 [e' B e - (B e)_S' B_{SS}^{-1} (B e)_S].

An effect :math:`\delta` is tested by taking it out of the treated units' :math:`e`. They are
controls of the other groups, whose means are then linear in :math:`\delta`, and their variances
quadratic.

References
----------
[AbadieDiamondHainmueller2010]_, for the placebo test by ranks.
"""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from arexact.inference.scores import Scores
from arexact.kernel.linalg import TINY, Array, transpose
from arexact.processes.controls import WithControls
from arexact.regression.controls.table import directions_of, weight_variances
from arexact.regression.estimator import Summarised
from arexact.regression.linear_model import LinearModel
from arexact.regression.table import Table
from arexact.regression.target import Target

# With several treated units, the groups that are compared number at most this over the square of
# their size, within these limits. All are taken if there are no more.
_GROUP_BUDGET = 9000
_LEAST_GROUPS = 200
_MOST_GROUPS = 1000
MAX_TREATED = 15
# The grid's weights are learned from all the groups by this many EM steps. That treats them alike,
# so the test stays exact, and it shortens sets by about a tenth.
_EM_STEPS = 10


def groups_of(n_units: int, treated: Sequence[int], rng: np.random.Generator) -> Array:
    """The groups (groups, m) that are compared, with the treated one first."""
    size = len(treated)
    most = int(np.clip(_GROUP_BUDGET // size**2, _LEAST_GROUPS, _MOST_GROUPS))
    if size == 1 or math.comb(n_units, size) <= most:
        every = itertools.combinations(range(n_units), size)
        return np.array([treated, *(group for group in every if set(group) != set(treated))])
    drawn = rng.random((most - 1, n_units)).argsort(axis=1)[:, :size]
    return np.vstack([treated, drawn])


class Permutation:
    """``units`` (dates, units) has the fitted rows first, and ``horizons`` dates each later one.

    ``regression`` is the model of one unit without controls.
    """

    def __init__(
        self, regression: LinearModel, units: Array, horizons: Array, groups: Array
    ) -> None:
        deviations = units - units.mean(axis=1, keepdims=True)
        self._past, self._future = np.split(deviations, [len(regression.basis)])
        self._horizons = horizons
        self._df = regression.df_resid
        self.groups = groups
        n_units = units.shape[1]
        rank = min(n_units - 1, self._df)
        process = WithControls.around(regression.process, n_units - 1, rank)
        grid = process.grid
        self._prior = grid.weights[grid.estimated] / grid.weights[grid.estimated].sum()
        spreads = process.spreads[0]
        self._table = Table(regression, grid.points[:-1, : len(self._prior) : len(spreads)])
        self._of_past = Summarised(self._table, self._past)
        values, self._axes, _ = directions_of(self._table, self._past, rank)
        # tau^2 in the header, as (inner points, spreads).
        self.weight_variances = weight_variances(spreads, values)
        stretches = 1 + self.weight_variances[:, :, None] * values[:, None] ** 2
        # B is the projection on the contrasts, less tau^2 G, and these are G's eigenvalues.
        self._eigenvalues = values[:, None] ** 2 / stretches
        self._fit_groups(np.log(stretches).sum(axis=2))

    def _fit_groups(self, log_stretches: Array) -> None:
        """Find ``inv(B_SS)``, ``a``, the RSS and the posterior, (inner points, spreads, groups)."""
        size = self.groups.shape[1]
        projection = np.eye(size) - 1 / self._past.shape[1]
        with_equal_weights = np.linalg.solve(projection, np.full(size, 1 / size))
        shape = *self.weight_variances.shape, len(self.groups)
        self._inverses = np.empty((*shape, size, size))
        self._rss, logdet = np.empty((2, *shape))
        for point, axes in enumerate(self._axes):
            members = axes.T[self.groups]
            explained = np.einsum(
                "gar,tr,gbr->tgab", members, self._eigenvalues[point], members, optimize=True
            )
            blocks = projection - self.weight_variances[point, :, None, None, None] * explained
            self._inverses[point] = 1 / blocks if size == 1 else np.linalg.inv(blocks)
            logdet[point] = np.linalg.slogdet(blocks)[1]
            loads = self._inverses[point].mean(axis=3)
            self._rss[point] = (loads * (explained @ with_equal_weights)).sum(axis=2)
        self._loads = self._inverses.mean(axis=4)
        logdet += (self._table.logdet[:, None] + log_stretches)[:, :, None]
        logs = -(logdet + self._df * np.log(np.maximum(self._rss, TINY))) / 2
        logs = logs.reshape(-1, len(self.groups))
        self.posterior = _learned_posterior(np.exp(logs - logs.max(axis=0)), self._prior).reshape(
            shape
        )

    def _times_b(self, vectors: Array) -> Array:
        """``B v`` (inner points, spreads, units), for a centred ``v`` (inner points, units)."""
        along = self._eigenvalues * transpose(self._axes @ vectors[:, :, None])
        return np.asarray(
            vectors[:, None] - self.weight_variances[:, :, None] * (along @ self._axes)
        )

    def _treated_direction(self, treated: Array) -> Array:
        indicator = np.isin(np.arange(self._past.shape[1]), treated)
        return np.tile(indicator - indicator.mean(), (len(self._axes), 1))

    def scores(self, target: Target, treated: int = 0) -> Scores:
        """For the target's observed value less its prediction; ``treated`` numbers a group."""
        (future,) = target.future
        estimator = self._table.estimator(target)
        observed = future.shares @ self._future[np.searchsorted(self._horizons, future.horizons)]
        errors = observed - self._of_past.estimates(estimator)[:, 0]
        # The errors less delta in the treated units are the sum of these, times 1 and delta.
        vectors = [errors, -self._treated_direction(self.groups[treated])]
        products = [self._times_b(vector) for vector in vectors]
        in_groups = [product[:, :, self.groups] for product in products]
        effects = np.array([(self._loads * part).sum(axis=3) for part in in_groups])
        means = (self.posterior * effects).sum(axis=(1, 2))
        effects -= means[:, None, None]

        def covariance(first: int, second: int) -> Array:
            whole = (products[first] * vectors[second][:, None]).sum(axis=2, keepdims=True)
            held = np.einsum(
                "jtga,jtgab,jtgb->jtg", in_groups[first], self._inverses, in_groups[second]
            )
            unscaled = self.weight_variances[:, :, None] * (whole - held)
            if first == second == 0:
                unscaled += estimator.root**2
            within = unscaled * self._rss / max(self._df - 2, 1)
            return np.asarray(
                (self.posterior * (within + effects[first] * effects[second])).sum(axis=(0, 1))
            )

        variances = np.array([covariance(0, 0), 2 * covariance(0, 1), covariance(1, 1)])
        # The treated group's own variance does not move with delta, but for rounding.
        variances[1:, treated] = 0
        order = np.roll(np.arange(len(self.groups)), -treated)
        return Scores(means[:, order], variances[:, order])

    @cached_property
    def control_weights(self) -> Array:
        """The weights of the first group's synthetic control, on all the units."""
        members = self.groups[0]
        weights = np.zeros(self._past.shape[1])
        for place, unit in enumerate(members):
            column = self._times_b(self._treated_direction(unit))
            weights -= np.einsum(
                "jt,jtn->n", self.posterior[:, :, 0] * self._loads[:, :, 0, place], column
            )
        weights[members] = 0
        return weights


def _learned_posterior(likelihoods: Array, prior: Array) -> Array:
    """(points, groups), under weights on the points that EM fits to all the groups."""
    weights = prior
    for _ in range(_EM_STEPS + 1):
        posterior = likelihoods * weights[:, None]
        posterior /= posterior.sum(axis=0)
        weights = (posterior.sum(axis=1) + prior) / (likelihoods.shape[1] + 1)
    return np.asarray(posterior)
