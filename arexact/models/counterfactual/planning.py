r"""What an experiment can detect, and which units to treat, from their history alone.

With one start, the variance of the mean effect on a set :math:`U` of units is a factor of the dates
times :math:`1' B_{UU}^{-1} 1`. That ranks the sets well, but its scale is not to be trusted. So
lengths and powers come from false experiments on the last stretches of the history.

References
----------
[MorganRubin2012]_, for drawing among the best sets, and testing among those alone.
"""

import itertools
import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from arexact._validation import check_int, first_few
from arexact.inference.panel.covariance import PanelCovariance
from arexact.inference.panel.reassignment import Reassignment, reassignments
from arexact.inference.scores import rejected_ranks
from arexact.kernel.linalg import Array
from arexact.kernel.progress import steps
from arexact.models.counterfactual.assignment import Assignment
from arexact.models.counterfactual.panel import (
    LEAST_REASSIGNMENTS,
    MAX_PANEL_DATES,
    Panel,
    plain_unit_labels,
)

# A false experiment has this many rows before it. There are at most this many, half a length apart,
# and each keeps at least half the rows that the last one learns from.
_LEAST_EARLIER_ROWS = 8
_STRETCHES = 4
# So many sets are drawn, and this share of them is kept, but no fewer than this if there are more.
_CANDIDATES = 10_000
_KEPT_SHARE = 0.02
_LEAST_KEPT = 40
# An effect enlarges the scores of the sets that overlap the treated one. The detectable effect is
# the least of these multiples of the set's half length that still has the power.
_MULTIPLES = np.geomspace(0.25, 40, 120)
# In real panels the rows that follow are harder to predict than those that were rehearsed. Without
# this allowance, a planned power of 80% came out at 64% to 79%.
_ALLOWANCE = 1.2


class Stretch:
    """A false experiment on the ``length`` rows before row ``stop``."""

    def __init__(self, panel: Panel, stop: int, length: int) -> None:
        self._panel = panel
        self._rows = np.arange(stop)
        self._first = stop - length
        self.covariance = PanelCovariance(
            panel.table[:stop], panel.is_known[:stop], panel.times[:stop], self._first
        )

    def moments(self, groups: Array) -> Array:
        """(3, groups): each estimate, its share of an effect on the first group, and its deviation.

        Effects and deviations are relative to the groups' sizes.
        """
        sizes = self._panel.sizes
        is_later = self._rows >= self._first
        shape = np.outer(is_later, sizes * np.isin(np.arange(len(sizes)), groups[0]))
        shares = np.tile(is_later / is_later.sum() / groups.shape[1], (groups.shape[1], 1))
        engine = Reassignment(self.covariance, np.full(groups.shape[1], self._first), groups, shape)
        (estimates,), variances = engine.moments([shares])
        return np.asarray(np.vstack([estimates, np.sqrt(variances)]) / sizes[groups].mean(axis=1))


class Planned(NamedTuple):
    """On the scale of the fit, for a group of the usual size."""

    length: float
    detectable: float


def _planned(moments: Sequence[Array], is_named: bool, alpha: float, power: float) -> Planned:
    """From each stretch's moments. Unless the first group ``is_named``, any of them is treated."""
    halves, found = [], []
    rank = rejected_ranks(alpha, moments[0].shape[1])
    if not rank:
        return Planned(np.inf, np.inf)
    for estimates, _, deviations in moments:
        own = deviations[0] if is_named else np.median(deviations)
        halves.append(np.sort(np.abs(estimates / deviations))[-rank] * own)
    half = float(np.exp(np.mean(np.log(halves))))
    effects = half * _MULTIPLES[:, None]
    for estimates, shares, deviations in moments:
        scores = estimates / deviations
        own = deviations[0] if is_named else deviations
        # The other groups see the effect as if it were on a group like each one that is treated.
        others = np.abs(scores + shares / deviations * effects * deviations[0] / np.median(own))[
            :, 1:
        ]
        cuts = np.partition(others, -rank, axis=1)[:, [-rank]]
        found.append(
            np.mean([np.abs(sign * scores + effects / own) > cuts for sign in (1, -1)], axis=(0, 2))
        )
    is_enough = np.mean(found, axis=0) >= power
    return Planned(
        2 * half, _ALLOWANCE * float(effects[is_enough.argmax(), 0]) if is_enough.any() else np.inf
    )


class Planner:
    """The false experiments of one length on a history."""

    def __init__(self, panel: Panel, length: int, alpha: float, power: float) -> None:
        rows = len(panel.times)
        if rows < length + _LEAST_EARLIER_ROWS:
            raise ValueError(
                f"An experiment of {length} rows needs a history of at least "
                f"{length + _LEAST_EARLIER_ROWS}, and this one has {rows}."
            )
        self.panel = panel
        self._length = length
        self._alpha = alpha
        self._power = power

    @cached_property
    def _stretches(self) -> list[Stretch]:
        first = len(self.panel.times) - self._length
        firsts = range(first, max(_LEAST_EARLIER_ROWS, first // 2) - 1, -max(self._length // 2, 2))
        return [Stretch(self.panel, at + self._length, self._length) for at in firsts[:_STRETCHES]]

    def _in_units(self, planned: Planned, units: Array) -> dict[str, float]:
        """The two figures in the outcome's units, for each unit and row, and in percent."""
        panel = self.panel
        outcome = panel.outcome
        level = float(np.nanmean(outcome.to_units(panel.responses[-self._length :, units])))
        effects = np.array(planned) * panel.sizes[units].mean()
        if outcome.is_linear:
            in_units, percents = effects, 100 * effects / level if level > 0 else effects * np.nan
        else:
            ends = np.array([effects[0] / 2, -effects[0] / 2, effects[1]])
            high, low, detectable = outcome.to_units(ends) - 1
            percents = 100 * np.array([high - low, detectable])
            in_units = level * percents / 100
        percents = percents if outcome.has_percent else percents * np.nan
        names = "length", "detectable", "length_percent", "detectable_percent"
        return dict(zip(names, [*in_units.tolist(), *percents.tolist()]))

    def figures(self, treated: int | Array, rng: np.random.Generator) -> dict[str, float]:
        """For so many units drawn at random, or for those named."""
        n_units = len(self.panel.labels)
        is_named = not isinstance(treated, int)
        # The first group of a number stands for all, so it is one of middling size.
        middling = np.argsort(np.abs(self.panel.sizes - np.median(self.panel.sizes)), kind="stable")
        units = middling[:treated] if isinstance(treated, int) else treated
        groups = reassignments(n_units, units, np.zeros(len(units)), rng)
        moments = [stretch.moments(groups) for stretch in self._stretches]
        planned = _planned(moments, is_named, self._alpha, self._power)
        return self._in_units(planned, units if is_named else np.arange(n_units))

    def assignment(self, candidates: Array, rng: np.random.Generator) -> Assignment:
        """One of the best of the candidates (sets, units), drawn at random."""
        panel = self.panel
        count = max(round(_KEPT_SHARE * len(candidates)), min(len(candidates), _LEAST_KEPT))
        count -= count % LEAST_REASSIGNMENTS

        def best(covariance: PanelCovariance) -> Array:
            variances = []
            for part in np.array_split(
                candidates, 1 + candidates.size * candidates.shape[1] // 10**7
            ):
                blocks = covariance.precision.matrix[part[:, :, None], part[:, None]]
                sums = np.linalg.solve(blocks, np.ones((*part.shape, 1))).sum(axis=(1, 2))
                variances.append(sums / panel.sizes[part].mean(axis=1) ** 2)
            return np.asarray(
                candidates[np.argsort(np.concatenate(variances), kind="stable")[:count]]
            )

        # Each false experiment chooses its own sets, which so have not seen its rows.
        moments = [
            stretch.moments(rng.permutation(best(stretch.covariance)))
            for stretch in self._stretches
        ]
        kept = best(PanelCovariance(panel.table, panel.is_known, panel.times, len(panel.times)))
        drawn = kept[rng.integers(count)]
        figures = self._in_units(_planned(moments, False, self._alpha, self._power), drawn)
        sets = [[panel.labels[unit] for unit in group] for group in (drawn, *kept)]
        return Assignment(
            sets[0],
            figures["detectable"],
            figures["detectable_percent"],
            sets[1:],
            panel.labels,
            self._length,
            self._alpha,
            self._power,
        )


def places_of(panel: Panel, labels: Any, keyword: str) -> Array:
    """The columns of named units."""
    names = plain_unit_labels(pd.Index([labels] if np.isscalar(labels) else list(labels)).unique())
    if unknown := [repr(name) for name in names if name not in panel.labels]:
        raise ValueError(
            f"{keyword} names {first_few(unknown)}, but the units are "
            f"{first_few(map(repr, panel.labels), 20)}."
        )
    return np.array([panel.labels.index(name) for name in names], dtype=int)


def candidate_sets(
    panel: Panel, size: int, eligible: Any, include: Any, exclude: Any, rng: np.random.Generator
) -> Array:
    """The sets (sets, units) that obey the constraints: all of them, or many drawn at random."""
    fixed, barred = (
        places_of(panel, () if given is None else given, name)
        for name, given in (("include", include), ("exclude", exclude))
    )
    if np.isin(fixed, barred).any() or len(fixed) > size:
        raise ValueError(f"include must name at most {size} units, and none that exclude names.")
    pool = (
        np.arange(len(panel.labels)) if eligible is None else places_of(panel, eligible, "eligible")
    )
    pool = np.setdiff1d(pool, np.append(fixed, barred))
    free = size - len(fixed)
    if (count := math.comb(len(pool), free)) < LEAST_REASSIGNMENTS:
        raise ValueError(
            f"The constraints leave {count} set(s) of {size} units, and a test at 5% needs "
            f"{LEAST_REASSIGNMENTS}. Make more units eligible, or leave more of them to the draw."
        )
    if count <= _CANDIDATES:
        drawn = np.array(list(itertools.combinations(pool.tolist(), free)))
    else:
        drawn = np.array([rng.choice(pool, free, replace=False) for _ in range(_CANDIDATES)])
    return np.unique(np.sort(np.hstack([drawn, np.tile(fixed, (len(drawn), 1))])), axis=0)


def plan_frame(
    panel: Panel, treated: Any, length: Any, alpha: float, power: float, rng: np.random.Generator
) -> pd.DataFrame:
    """A row for each choice of treated units and each length."""
    choices = [treated] if np.isscalar(treated) else list(treated)
    if choices and all(isinstance(choice, str) for choice in choices):
        choices = [choices]
    groups: dict[Any, int | Array] = {}
    most = len(panel.labels) - 1
    for choice in choices:
        if not isinstance(choice, Iterable) or isinstance(choice, str):
            groups[choice] = check_int("treated", choice, 1, most)
        else:
            groups[", ".join(map(str, choice))] = places = places_of(panel, choice, "treated")
            check_int("The number of treated units", len(places), 1, most)
    lengths = [check_int("length", rows, 1, MAX_PANEL_DATES) for rows in np.ravel(length).tolist()]
    planners = {rows: Planner(panel, rows, alpha, power) for rows in lengths}
    keys = list(itertools.product(groups, planners))
    if not keys:
        raise ValueError("treated and length must each hold at least one choice.")
    lines = [planners[rows].figures(groups[name], rng) for name, rows in steps(keys)]
    frame = pd.DataFrame(lines, pd.MultiIndex.from_tuples(keys, names=["treated", "rows"])).dropna(
        axis=1, how="all"
    )
    frame.attrs = {"alpha": alpha, "power": power}
    return frame
