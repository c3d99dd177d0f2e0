"""The search for the AR vector, coefficients and start at which a t or F statistic is largest.

AR vectors are kept, moved and drawn afresh in rounds, over the closed box of partial
autocorrelations. At each of them, random local moves find the worst coefficients and start. Every
round has fresh draws, which all its points share. ``python -m tests.benchmarks.arx_t`` checks the
result against a much longer run of this search, on other random numbers.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from arexact.inference.ratio.worst_case import worst_points
from arexact.kernel.linalg import Array
from arexact.kernel.progress import tick
from arexact.models.arx.worst_case import moves
from arexact.models.arx.worst_case.rules import Rule
from arexact.models.arx.worst_case.scores import AtAR, Products, Scores


class Round(NamedTuple):
    """The draws, the steps of each climb, and the AR vectors that are kept for each statistic.

    Each kept vector is also moved. If ``fresh`` for each lag join them, so do the usual worst ones.
    """

    draws: int
    steps: int
    kept: int
    fresh: int = 0


# The rule is tuned on the first rounds, and the others search for the worst case of what it gives.
# Many cheap rounds find the peaks better than a few precise ones.
_TUNING = (Round(120, 1, 2), Round(250, 3, 2, 1))
ROUNDS = (*[Round(200, 4, 4, 1)] * 4, Round(200, 4, 4), Round(400, 3, 3), Round(800, 2, 4))
# Positions tried at a new AR vector, and in one step of a climb.
_FIRST_POSITIONS = 48
_MOVES = 10
# A climb raises the mean excess over this quantile of its best point, counted up to this much.
_TAIL = 0.85
_TAIL_WIDTH = 1.5

# Scores -> the statistics whose worst cases are sought, (statistics, points, draws).
Forms = Callable[[Scores], Array]


class Point(NamedTuple):
    """Partial autocorrelations, and as rows the worst position found for each statistic."""

    pacf: Array
    positions: Array | None = None


class WorstCaseSearch:
    """``at`` gives the statistics at partial autocorrelations, and ``errors`` fresh draws."""

    def __init__(
        self,
        at: Callable[[tuple[float, ...]], AtAR],
        errors: Callable[[int], Iterator[Array]],
        shape: tuple[int, int],
        rng: np.random.Generator,
    ) -> None:
        self.at = at
        self.errors = errors
        self.rng = rng
        self.size, self.lags = shape
        self.points = [Point(pacf) for pacf in moves.survey(self.size, self.lags, rng)]
        # One root or all of them at 1 or -1. Their peaks take a long climb, and look low at first.
        corners = np.vstack([roots[[0, -1]] for roots in moves.repeated_roots(self.lags)])
        self.usual = {tuple(pacf): Point(pacf) for pacf in corners}

    def tune(self, rule: Rule) -> Rule:
        """The rule with the constants that suit the worst points of any constants."""
        for search_round in _TUNING:
            scores = self._round(rule.forms, search_round)
            self._spread(search_round)
        return rule.tuned(scores)

    def finalists(self, rule: Rule, rounds: Sequence[Round] = ROUNDS) -> list[tuple[AtAR, Array]]:
        """The worst AR vectors of a rule, each with its worst position as a row."""
        for number, search_round in enumerate(rounds):
            if number:
                self._spread(rounds[number - 1])
            self._round(lambda scores: rule.statistics(scores)[None], search_round)
        return [(self.at(tuple(pacf)), np.asarray(positions)) for pacf, positions in self.points]

    def _round(self, forms: Forms, search_round: Round) -> Scores:
        """Climb at every point and keep the worst; the scores are those of all."""
        errors = list(self.errors(search_round.draws))
        positions, climbed_scores = zip(
            *(self._climb(at, errors, forms, search_round.steps) for at in self.points)
        )
        # Each statistic at the position that is worst for it.
        worst = np.stack([np.einsum("ffs->fs", forms(scores)) for scores in climbed_scores], axis=2)
        chosen = dict.fromkeys(
            index for form in worst for index in worst_points(form, search_round.kept)
        )
        climbed = [
            Point(point.pacf, search_round) for point, search_round in zip(self.points, positions)
        ]
        self.usual |= {
            tuple(search_round.pacf): search_round
            for search_round in climbed
            if tuple(search_round.pacf) in self.usual
        }
        self.points = [climbed[index] for index in chosen]
        return Scores.joined(climbed_scores)

    def _spread(self, search_round: Round) -> None:
        moved = [Point(moves.moved_pacf(pacf, self.rng), start) for pacf, start in self.points]
        fresh = self.rng.permutation(moves.survey(self.size, self.lags, self.rng))
        self.points += [*moved, *map(Point, fresh[: search_round.fresh * self.lags])]
        if search_round.fresh:
            kept = {tuple(point.pacf) for point in self.points if point.positions is not None}
            self.points += [point for key, point in self.usual.items() if key not in kept]

    def _climb(
        self, point: Point, errors: list[Array], forms: Forms, steps: int
    ) -> tuple[Array, Scores]:
        """The worst position for each statistic, and the scores there."""
        at = self.at(tuple(point.pacf))
        products = Products.joined([at.products(batch) for batch in errors])
        if point.positions is None:
            tried = moves.fresh_positions(at, _FIRST_POSITIONS, self.rng)
        else:
            tried = np.vstack([point.positions, moves.fresh_positions(at, _MOVES, self.rng)])
        for step in range(steps + 1):
            scores = at.scores(products, tried)
            values = forms(scores)
            if not step:
                rank = int(_TAIL * values.shape[2])
                floors = np.partition(values, rank)[:, :, rank].max(axis=1)[:, None, None]
            chosen = values.clip(floors, floors + _TAIL_WIDTH).mean(axis=2).argmax(axis=1)
            best = tried[chosen]
            if step < steps:
                tried = np.vstack([best, moves.moved_positions(best, _MOVES, self.rng)])
        tick()
        return best, scores.take(chosen)
