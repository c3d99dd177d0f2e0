"""Tests and sets from the rank of the treated group's score among those of other groups."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from arexact.inference.confidence_set import ConfidenceSet
from arexact.kernel.intervals import WHOLE_LINE, Interval
from arexact.kernel.linalg import TINY, Array
from arexact.kernel.optimize.crossings import nonnegative_intervals

# The treated group's standard deviations at which a set is scanned.
_SCAN = np.array([0.7, 1.4, 2, 2.7, 3.5, 5, 8, 15, 40, 1e3, 1e6])
# Scores that differ by less than this share are tied, as those of identical units are.
_TIED = 1e-9
# The cut of a band is found again with the effects at the ends of the last band, until it grows by
# less than this share. One that still grows after so many steps has no bound.
_BAND_TOLERANCE = 1e-3
_MOST_BAND_STEPS = 300


def rejected_ranks(alpha: float, n_groups: int) -> int:
    """How many of the largest scores a test at this level rejects."""
    return int(alpha * n_groups + 1e-9)


def rank_pvalue(scores: Array) -> float:
    """The share of the scores that are at least the first."""
    return float(np.mean(scores >= scores[0] - _TIED * abs(scores[0])))


class Scores(NamedTuple):
    """Each group's mean effect and its variance, as polynomials (powers, groups) in delta.

    The treated group comes first. The variances are the model's times ``scale``, which is learned
    with that group's estimate taken out, and so does not treat the groups alike.
    """

    means: Array
    variances: Array
    scale: float = 1.0

    @property
    def estimate(self) -> float:
        return float(self.means[0, 0])

    @property
    def deviation(self) -> float:
        return float(np.sqrt(self.variances[0, 0]))

    def at(self, effects: Array, side: int = 0) -> Array:
        """The scores (groups, effects), once each effect is taken out of the treated units."""
        powers = effects ** np.arange(3)[:, None]
        variances = np.maximum(self.variances.T @ powers, TINY)
        scores = self.means.T @ powers[:2] / np.sqrt(variances)
        return np.asarray(side * scores if side else np.abs(scores))

    def pvalue(self, effect: float, side: int = 0) -> float:
        return rank_pvalue(self.at(np.array([effect]), side)[:, 0])

    def intervals(self, alpha: float, side: int = 0) -> list[Interval]:
        """The effects whose p-value is above ``alpha``."""
        rank = rejected_ranks(alpha, self.means.shape[1])
        if not rank:
            return [(-np.inf, np.inf)]

        def margins(_: Array, effects: Array) -> Array:
            scores = self.at(effects, side)
            return np.asarray(np.partition(scores[1:], -rank, axis=0)[-rank] - scores[0])

        steps = self.deviation * np.concatenate([-_SCAN[::-1], [0], _SCAN])
        return nonnegative_intervals(margins, self.estimate + steps[None])[0]

    def conf_set(self, alpha: float, side: int = 0, cut: float | None = None) -> ConfidenceSet:
        """With ``cut``, the set that is part of a band: at least that many deviations each way."""
        n_groups = self.means.shape[1]
        if cut is None:
            pieces = self.intervals(alpha, side)
        else:
            reach = cut * self.deviation
            ends = np.append(self.intervals(alpha), [self.estimate - reach, self.estimate + reach])
            pieces = [(float(ends.min()), float(ends.max()))]
        is_exact = cut is None and np.isclose(rejected_ranks(alpha, n_groups), alpha * n_groups)
        return ConfidenceSet(
            tuple(pieces),
            alpha,
            "exact" if is_exact else "conservative",
            "permutation of the units",
            details={"least_pvalue": 1 / n_groups},
        )


def joint_pvalue(every: Sequence[Scores]) -> float:
    """The p-value of no effect in any of the targets, from each group's largest score.

    The model's own variances weigh the targets, which keeps the test exact.
    """
    by_target = [scores.at(np.zeros(1))[:, 0] * np.sqrt(scores.scale) for scores in every]
    return rank_pvalue(np.max(by_target, axis=0))


def band_cut(every: Sequence[Scores], alpha: float) -> float:
    """How many deviations the sets must reach to hold all the targets at once.

    A group that shares a unit with the treated one has scores that depend on the effects. They
    are taken at the middle and at both edges of the band, so a wider band raises the cut again.

    A target whose own set is the whole line needs no cut. That is so where a single unit is treated
    among fewer than ``1 / alpha``, since all the groups that have it tie.
    """
    every = [scores for scores in every if scores.intervals(alpha) != WHOLE_LINE]
    if not every:
        return np.inf
    rank = rejected_ranks(alpha, every[0].means.shape[1])
    cut = 0.0
    for _ in range(_MOST_BAND_STEPS):
        steps = np.array([-cut, 0, cut])
        by_target = [scores.at(scores.estimate + steps * scores.deviation)[1:] for scores in every]
        largest = np.max(by_target, axis=0)  # (other groups, steps)
        last, cut = cut, float(np.sort(largest, axis=0)[-rank].max())
        if cut <= last * (1 + _BAND_TOLERANCE):
            return cut
    return np.inf
