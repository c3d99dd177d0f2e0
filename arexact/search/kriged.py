"""The last stage of a search for Monte Carlo tests: simulate wherever a better point could be.

A p-value counts draws, so it is rough, but each draw's statistic is smooth in the AR vector.
Kriging each one through the points simulated so far gives, at any other point, a count and its
standard error. Points are bred from the most promising, and simulated until none is left that
could beat the best. That takes few simulations in a long sample, and many in a short one.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from arexact.kernel.batching import in_batches
from arexact.kernel.kriging import Kriging
from arexact.kernel.linalg import TINY, Array, norms
from arexact.processes.ar.coordinates import Metric, SphereCoordinates, root_sums
from arexact.processes.ar.lagpoly import ARPoints
from arexact.processes.ar.space import Null
from arexact.search import settings as tuning
from arexact.search.family import normal_quantile
from arexact.search.family_mc import MonteCarloFamily
from arexact.search.multistart import ends_at, local_maxima
from arexact.search.problem import Candidate, Problem, merit

# The logistic function of this times a number is within 0.01 of the normal distribution function.
_LOGISTIC_SLOPE = 1.7


class Counts(NamedTuple):
    """Predicted numbers of draws beyond the data, and a smooth score of each point's promise."""

    mean: Array
    error: Array
    promise: Array


class DrawModel:
    """Each draw's score, kriged through the points that have been simulated."""

    def __init__(self, family: MonteCarloFamily, nobs: int) -> None:
        self._family = family
        self._nobs = nobs
        self._sites: list[Array] = []
        self._scores: list[Array] = []

    def add(self, points: ARPoints) -> None:
        self._sites.append(root_sums(points, self._nobs))
        self._scores.append(self._family.draw_scores(points))

    def counts(self, sites: Array, surrogate: Array) -> Counts:
        scores = np.concatenate(self._scores)
        centres = scores[:, 0].mean(axis=1)
        spreads = scores[:, 0].std(axis=1) + TINY
        scores[:, 0] = (scores[:, 0] - centres[:, None]) / spreads[:, None]
        weights, errors = Kriging(np.vstack(self._sites), scores[:, 0]).predict(sites)
        centre, log_spread = (
            np.median(fitted) + weights @ (fitted - np.median(fitted))
            for fitted in (centres, np.log(spreads))
        )
        data = (surrogate - centre) / np.exp(log_spread)
        slopes = _LOGISTIC_SLOPE / (2 * errors[:, None])

        def moments(part: slice) -> Array:
            gaps = [weights[part] @ fitted for fitted in scores.swapaxes(0, 1)]
            gaps[0] = data[part, None] - gaps[0]
            gap = np.minimum(*gaps) if len(gaps) > 1 else gaps[0]
            signs = np.tanh((gap * slopes[part]).astype(np.float32))
            return np.column_stack([signs.sum(axis=1), np.einsum("pd,pd->p", signs, signs)])

        draws = scores.shape[2]
        total, squares = in_batches(moments, len(sites), draws).T.astype(float)
        # Draws cross the data's statistic one by one, and together when their whole law shifts.
        apart = np.maximum(draws - squares, 0) / 4
        shift = tuning.SHIFT_ERROR * scores.shape[1]
        together = _LOGISTIC_SLOPE * shift * apart
        error = np.sqrt(apart + together**2)
        return Counts((draws + total) / 2, error, data + shift * errors)


class Trials(NamedTuple):
    """Points that have not been simulated, with all that is known of them without the draws."""

    ar: Array
    surrogate: Array
    sites: Array
    values: Array

    def take(self, rows: Array) -> "Trials":
        return Trials(*(part[rows] for part in self))


class KrigedSearch:
    """One block of one problem. ``admit`` moves points into the space, or drops them."""

    def __init__(
        self,
        family: MonteCarloFamily,
        null: Null,
        metric: Metric,
        problem: Problem,
        admit: Callable[[ARPoints], ARPoints],
        judge: Callable[[ARPoints], list[Candidate]],
        best: Candidate,
    ) -> None:
        self.family = family
        self.problem = problem
        self.best = best
        self._admit = admit
        self._judge = judge
        self._dimension = null.dimension
        self._nobs = metric.nobs
        self._sphere = SphereCoordinates(metric, null)
        self._model = DrawModel(family, metric.nobs)
        self._rng = np.random.default_rng(null.dimension)
        self._ranks = family.draws.count + 1
        self._slope = np.zeros(1) if problem.is_score else self._gradient()

    def run(self, simulated: ARPoints, scatter: ARPoints, surrogate: Array) -> Candidate:
        """The best point, from those already simulated and a scatter with its surrogate."""
        self._simulate(simulated)
        rows = np.flatnonzero(self._values(scatter) > self._to_beat)
        rows = rows[np.argsort(-surrogate[rows])[: tuning.KEPT_SCATTER]]
        trials = self._trials(scatter[rows], surrogate[rows])
        parents = self._sphere.place(simulated[: tuning.MOST_NICHES])
        elite = None
        costly = min(self._dimension, tuning.COSTLY_DIMENSION)
        idle = 0
        patience = tuning.IDLE_ROUNDS[costly - 1]
        patience *= tuning.PVALUE_PATIENCE if self.problem.is_score else 1
        for _ in range(tuning.KRIGED_ROUNDS * costly):
            children = self._children(parents, elite)
            trials = Trials(*map(np.concatenate, zip(trials, children)))
            trials = trials.take(trials.values > self._to_beat)
            chosen = np.zeros(0, dtype=int)
            if len(trials.ar):
                counts = self._model.counts(trials.sites, trials.surrogate)
                chosen = self._chosen(trials, counts)
                self._simulate(ARPoints(trials.ar[chosen]))
                parents, elite, trials = self._survivors(trials, counts, chosen)
            idle = 0 if len(chosen) else idle + 1
            finished = self.best.value >= self.problem.ceiling or ends_at(
                self.problem, self.best.point
            )
            if finished or idle >= patience:
                break
        return self.best

    def _columns(self, points: ARPoints) -> tuple[Array, Array]:
        """The problem at scores of zero; the score is the first objective or first constraint."""
        return self.problem.of_block(points, np.zeros((len(points), 1)), self.best.block)

    def _values(self, points: ARPoints) -> Array:
        """The most that each point could be worth, whatever its score."""
        values, constraints = self._columns(points)
        if self.problem.is_score:
            return np.asarray(values[:, 1:].min(axis=1, initial=np.inf))
        return np.where((constraints[:, 1:] >= 0).all(axis=1), values.min(axis=1), -np.inf)

    def _objective(self, places: Array) -> Array:
        return np.asarray(self._columns(self._sphere.locate(places)[0])[0].min(axis=1))

    def _gradient(self) -> Array:
        """Of an end's objective at the best point; its length is the objective's standard error."""
        place = self._sphere.place(self.best.point)
        steps = tuning.PROBE_STEP * np.eye(place.shape[1])
        rises = self._objective(place + steps) - self._objective(place - steps)
        return np.nan_to_num(rises, posinf=0.0, neginf=0.0) / (2 * tuning.PROBE_STEP)

    def _just_beyond(self, places: Array) -> Array:
        """A Newton step to a little beyond the end so far, where acceptance is likeliest."""
        size = float(norms(self._slope))
        gains = size * 10 ** self._rng.uniform(*tuning.LOG_GAINS, len(places))
        moves = (self._to_beat + gains - self._objective(places)) / (size + TINY)
        moves = np.nan_to_num(moves).clip(-tuning.LARGEST_RADIUS, tuning.LARGEST_RADIUS)
        return np.asarray(places + np.outer(moves, self._slope / (size + TINY)))

    @property
    def _to_beat(self) -> float:
        """A p-value has to gain a rank, and an end more than the search's tolerance."""
        if self.problem.is_score:
            return float(normal_quantile(self.family.pvalue_of(np.asarray(self.best.value))))
        return self.best.value + tuning.LEAST_GAIN * float(norms(self._slope))

    @property
    def _needed_score(self) -> float:
        return self._to_beat if self.problem.is_score else -self._columns(self.best.point)[1][0, 0]

    def _simulate(self, points: ARPoints) -> None:
        if len(points):
            self._model.add(points)
            best = max(self._judge(points), key=merit)
            if best.is_feasible and best.value > self._to_beat:
                self.best = best
                if not self.problem.is_score:
                    self._slope = self._gradient()

    def _trials(self, points: ARPoints, surrogate: Array) -> Trials:
        values = self._values(points) if len(points) else np.zeros(0)
        return Trials(points.ar, surrogate, root_sums(points, self._nobs), values)

    def _children(self, parents: Array, elite: Array | None) -> Trials:
        """Steps of many lengths. Those between two elite points follow a ridge or an edge."""
        rng = self._rng
        best = self._sphere.place(self.best.point)
        wanted = tuning.CHILDREN * min(self._dimension, tuning.COSTLY_DIMENSION)
        count = tuning.PROPOSALS_PER_CHILD * wanted
        origins = parents[rng.integers(len(parents), size=count)]
        origins[::3] = best
        lengths = 10 ** rng.uniform(*tuning.LOG_STEPS, (count, 1))
        steps = rng.standard_normal(origins.shape) / np.sqrt(self._dimension)
        if elite is not None and len(elite) > 1:
            ends = elite[rng.integers(len(elite), size=(2, count // 2))]
            along = (ends[0] - ends[1]) / np.maximum(norms(ends[0] - ends[1]), TINY)[:, None]
            steps[1::2] = along + tuning.ACROSS_RIDGE * steps[1::2]
        places = origins + lengths * steps
        if not self.problem.is_score:
            moved = rng.random(count) < tuning.SHARE_JUST_BEYOND
            places[moved] = self._just_beyond(places[moved])
        points = self._admit(self._sphere.locate(places)[0])
        if len(points):
            points = points[np.flatnonzero(self._values(points) > self._to_beat)[:wanted]]
        surrogate = self.family.surrogate(points)[:, 0] if len(points) else np.zeros(0)
        return self._trials(points, surrogate)

    def _chosen(self, trials: Trials, counts: Counts) -> Array:
        """At each degree of optimism, the best few trials that would win, in distinct places."""
        needed = self._needed_score
        chosen: list[int] = []
        places = self._sphere.place(ARPoints(trials.ar))
        for optimism in tuning.OPTIMISM:
            scores = normal_quantile((counts.mean + optimism * counts.error + 0.5) / self._ranks)
            worth = np.minimum(scores, trials.values) if self.problem.is_score else trials.values
            rows = np.setdiff1d(np.flatnonzero(scores >= needed), chosen)
            rows = rows[np.argsort(-worth[rows])[: tuning.SURVIVORS]]
            chosen += rows[local_maxima(places[rows], self._dimension)][: tuning.PICKS].tolist()
            chosen += [row for row in rows[1:2].tolist() if row not in chosen]
        return np.array(chosen, dtype=int)

    def _survivors(
        self, trials: Trials, counts: Counts, chosen: Array
    ) -> tuple[Array, Array, Trials]:
        """The next parents, the elite, and the trials that stay in the running."""
        order = np.argsort(-counts.promise)
        order = order[counts.promise[order] > self._promise_needed(counts)]
        places = self._sphere.place(ARPoints(trials.ar))
        niches = order[local_maxima(places[order], self._dimension)][: tuning.MOST_NICHES]
        kept = np.setdiff1d(np.union1d(order[: tuning.SURVIVORS], niches), chosen)
        parents = np.vstack([self._sphere.place(self.best.point), places[niches], places[chosen]])
        elite = np.vstack([parents, places[order[: tuning.ELITE]]])
        return parents, elite, trials.take(kept)

    def _promise_needed(self, counts: Counts) -> float:
        return min(self._needed_score, float(counts.promise.max())) - tuning.NICHE_GAP
