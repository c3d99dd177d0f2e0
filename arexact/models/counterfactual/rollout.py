r"""The comparisons of a panel with any starts: by reassignment, or by a model if it is small.

A total in the outcome's units is not linear in a logarithmic response. As for one series, the
logarithm of the counterfactual total has about the error of a mean of the cells, each weighted by
its predicted outcome. So that mean is tested, and the answer is labelled asymptotic.
"""

import copy
import hashlib
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from arexact._validation import Withheld, warn
from arexact.effects.comparison import Cells, Comparison, LinearTarget, mean_target
from arexact.effects.windows import TreatedPeriods
from arexact.fitting.fit import Fit
from arexact.inference.effect import Answer, mapped
from arexact.inference.panel.covariance import PanelCovariance
from arexact.inference.panel.reassignment import Reassignment, reassignment_count, reassignments
from arexact.inference.scores import Scores, band_cut, joint_pvalue, rejected_ranks
from arexact.kernel.linalg import Array
from arexact.models.counterfactual.panel import (
    Panel,
    check_panel_size,
    size_refusal,
)
from arexact.models.counterfactual.panel_model import PanelModel
from arexact.processes.registry import ProcessChoice
from arexact.specification.schedule import NEVER

# The check for anticipation looks at this many of the last earlier rows, and fails at this level,
# if their score also lies this many of the other groups' standard deviations from zero.
_ANTICIPATED_ROWS = 3
_ANTICIPATION_LEVEL = 0.005
_PLAIN_SCORE = 3.0
# The stream of random numbers that draws the reassignments.
_STREAM = 1985


class PanelComparison(Comparison):
    """A cell's ``units`` is its slot: the place of its unit in the order of the starts."""

    level_name = "observed"

    def __init__(self, fit: Fit, panel: Panel) -> None:
        super().__init__(fit)
        self.panel = panel

    @cached_property
    def periods(self) -> TreatedPeriods:
        panel = self.panel
        end = int(panel.times[-1])
        return TreatedPeriods(
            int(panel.starts.min()), min(int(panel.lasts[panel.treated].max()), end), end
        )

    @property
    def treated_units(self) -> tuple[list[Any], Array]:
        treated = self.panel.treated
        return [self.panel.labels[unit] for unit in treated], self.panel.starts[treated]

    def cells(self, first: int, last: int) -> Cells:
        panel = self.panel
        periods = self.fit.data.source.sample.open_periods(first, last)
        starts, lasts = (ends[panel.treated, None] for ends in (panel.starts, panel.lasts))
        slots, places = ((periods >= starts) & (periods <= lasts)).nonzero()
        times, units = periods[places], panel.treated[slots]
        rows = np.searchsorted(panel.times, times).clip(max=len(panel.times) - 1)
        responses = np.where(panel.times[rows] == times, panel.responses[rows, units], np.nan)
        weights = panel.weights[units] * ~np.isnan(responses)
        observed = self.outcome.to_units(responses)
        return Cells(slots, times, rows, observed, weights, np.zeros(len(rows), dtype=bool))

    def shares_of(self, target: LinearTarget) -> Array:
        """(slots, dates), summing to one."""
        shares = np.zeros((len(self.panel.treated), len(self.panel.times)))
        shares[target.cells.units, target.cells.rows] = target.shares / target.shares.sum()
        return shares

    @abstractmethod
    def _answer(self, shares: Array, alpha: float, null: float) -> Answer:
        """For a mean of the cells, with the p-value of the value ``null``."""

    @abstractmethod
    def cell_effects(self, cells: Cells) -> Array:
        """The estimated effect in each cell."""

    @abstractmethod
    def _spread(self, target: LinearTarget) -> float:
        """The variance of the cells' errors about their mean."""

    def linear(self, target: LinearTarget, alpha: float, with_pvalue: bool) -> Answer:
        count = target.shares.sum()
        return mapped(
            self._answer(self.shares_of(target), alpha, 0.0), lambda values: count * values
        )

    def _predicted(self, cells: Cells) -> Array:
        return cells.observed - self.outcome.change(cells.observed, self.cell_effects(cells))

    def in_units(self, target: LinearTarget, alpha: float, with_pvalue: bool) -> Answer:
        parts = target.shares * self._predicted(target.cells)
        weighted = target._replace(shares=parts)
        estimate = parts @ self.cell_effects(target.cells) / parts.sum()
        spread = self._spread(weighted)
        null = estimate - self.outcome.deviation(parts.sum(), target.observed, spread)
        answer = mapped(
            self._answer(self.shares_of(weighted), alpha, null),
            lambda values: (
                target.observed - self.outcome.pooled(parts.sum(), estimate - values, spread)
            ),
        )
        if len(parts) == 1:
            return answer
        return Answer(
            answer.estimate, replace(answer.conf_set, guarantee="asymptotic"), answer.pvalue
        )

    def levels(self, target: LinearTarget, scale: str, effect: float) -> tuple[float, float]:
        if scale == "units" or self.outcome.is_linear or (scale == "percent" and target.is_total):
            is_percent = scale == "percent"
            return target.observed, target.observed / (
                1 + effect / 100
            ) if is_percent else target.observed - effect
        response = float(target.shares @ self.outcome.to_response(target.cells.observed))
        if scale == "linear":
            return response, response - effect
        level = float(self.outcome.to_units(np.array(response)))
        return level, level / (1 + effect / 100)

    def _earlier_panel(self, periods: int) -> Panel:
        """With each start that much earlier, but after its unit's first row."""
        panel = self.panel
        least = panel.times[panel.is_known.argmax(axis=0)] + 1
        moved = np.minimum(panel.starts, np.maximum(panel.starts - periods, least))
        return replace(panel, starts=np.where(panel.starts < NEVER, moved, NEVER))

    def earlier(self, periods: int) -> tuple[Comparison, Array]:
        moved = self._on(self._earlier_panel(periods))
        return moved, self.panel.starts[moved.panel.treated]

    @abstractmethod
    def _on(self, panel: Panel) -> "PanelComparison":
        """The same comparison on another panel."""


class ByPanelModel(PanelComparison):
    """``method="shortest"`` with staggered starts."""

    def __init__(self, fit: Fit, panel: Panel, errors: ProcessChoice) -> None:
        super().__init__(fit, panel)
        self._errors = errors
        self._model = PanelModel(panel, errors, fit.seed, fit.draws)

    def _on(self, panel: Panel) -> "ByPanelModel":
        return ByPanelModel(self.fit, panel, self._errors)

    def _answer(self, shares: Array, alpha: float, null: float) -> Answer:
        return self._model.answer(shares, alpha, null)

    def _cell_moments(self, cells: Cells) -> Array:
        alone = (mean_target(cells, np.array([cell])) for cell in range(len(cells.rows)))
        return np.array([self._model.moments(self.shares_of(target)) for target in alone]).T

    def cell_effects(self, cells: Cells) -> Array:
        return np.asarray(self._cell_moments(cells)[0])

    def _spread(self, target: LinearTarget) -> float:
        mean = np.average(self._cell_moments(target.cells)[1], weights=target.shares)
        return max(float(mean) - self._model.moments(self.shares_of(target))[1], 0.0)


class ByReassignment(PanelComparison):
    """``method="permutation"``. ``sets`` (sets, units) are those that could have been drawn."""

    has_sides = True

    def __init__(
        self, fit: Fit, panel: Panel, sets: Array | None = None, *, is_checked: bool = False
    ) -> None:
        super().__init__(fit, panel)
        self._sets = sets
        self._is_checked = is_checked
        self._cut: float | None = None
        self._scores: dict[bytes, Scores] = {}

    def _on(self, panel: Panel) -> "ByReassignment":
        return ByReassignment(self.fit, panel, self._sets)

    @cached_property
    def engine(self) -> Reassignment:
        panel = self.panel
        check_panel_size(*panel.responses.shape)
        starts = panel.start_rows[panel.treated]
        if self._sets is None:
            rng = np.random.default_rng([self.fit.seed, _STREAM])
            groups = reassignments(len(panel.labels), panel.treated, starts, rng)
        else:
            is_other = ~np.isin(self._sets, panel.treated).all(axis=1)
            groups = np.vstack([panel.treated, self._sets[is_other]])
        covariance = PanelCovariance(panel.table, panel.is_known, panel.times, panel.first)
        return Reassignment(covariance, starts, groups, panel.is_started * panel.sizes)

    def shared(self) -> "ByReassignment":
        """A copy to give a side or a band to, which shares the work that was done."""
        _ = self.engine, self._anticipated
        return copy.copy(self)

    def scores_of(self, shares: Sequence[Array]) -> list[Scores]:
        keys = [hashlib.sha256(part.round(14).tobytes()).digest() for part in shares]
        new = {key: part for key, part in zip(keys, shares) if key not in self._scores}
        if new:
            self._scores |= dict(zip(new, self.engine.scores(list(new.values()))))
        return [self._scores[key] for key in keys]

    def every_score(self, targets: Sequence[LinearTarget]) -> list[Scores]:
        return self.scores_of([self.shares_of(target) for target in targets])

    def _answer(self, shares: Array, alpha: float, null: float) -> Answer:
        self.check()
        (scores,) = self.scores_of([shares])
        n_groups = len(self.engine.groups)
        if not rejected_ranks(alpha, n_groups):
            warn(f"The least p-value is 1/{n_groups}, so nothing is rejected at level {alpha:g}.")
        conf_set = scores.conf_set(alpha, self.side, self._cut)
        return Answer(scores.estimate, conf_set, scores.pvalue(null, self.side))

    @property
    def control_weights(self) -> pd.Series:
        """Each control's weight in the counterfactual of treated units that share their start."""
        panel = self.panel
        treated = panel.treated
        precision = self.engine.covariance.precision.matrix
        shares = panel.weights[treated] / panel.weights[treated].sum()
        weights = -np.linalg.solve(precision[np.ix_(treated, treated)], shares) @ precision[treated]
        return pd.Series(weights, pd.Index(panel.labels, name="control"))[panel.starts == NEVER]

    def cell_effects(self, cells: Cells) -> Array:
        return np.asarray(self.engine.cell_moments[0][cells.units, cells.rows])

    def _spread(self, target: LinearTarget) -> float:
        shares = self.shares_of(target)
        variance = self.scores_of([shares])[0].variances[0, 0]
        of_model = self.engine.own_variance(shares)
        return max(
            float((shares * self.engine.cell_moments[1]).sum() / of_model - 1) * variance, 0.0
        )

    def at_once(self, targets: Sequence[LinearTarget], alpha: float) -> tuple[Comparison, float]:
        banded = self.shared()
        banded._cut = band_cut(self.every_score(targets), alpha)
        return banded, alpha

    def joint_pvalue(self, targets: Sequence[LinearTarget]) -> float:
        return joint_pvalue(self.every_score(targets))

    def earlier(self, periods: int) -> tuple[Comparison, Array]:
        # The true effects would enlarge the scores of other groups, so their mean path goes first.
        panel = self.panel
        cells = self.cells(self.periods.start, self.periods.end)
        cells = Cells(*(part[cells.weights > 0] for part in cells))
        units = panel.treated[cells.units]
        since = cells.times - panel.starts[units]
        sizes = panel.sizes[units]
        path = (
            np.bincount(since, self.cell_effects(cells))[since] / np.bincount(since, sizes)[since]
        )
        responses = panel.responses.copy()
        responses[cells.rows, units] -= path * sizes
        moved = self._on(replace(self._earlier_panel(periods), responses=responses))
        return moved, panel.starts[moved.panel.treated]

    @cached_property
    def _anticipated(self) -> int:
        """How many of the last earlier rows plainly show an effect."""
        panel = self.panel
        count = reassignment_count(len(panel.labels), panel.starts[panel.treated])
        if (
            not self._is_checked
            or count * _ANTICIPATION_LEVEL < 1
            or size_refusal(*panel.responses.shape)
        ):
            return 0
        moved, starts = self.earlier(_ANTICIPATED_ROWS)
        assert isinstance(moved, ByReassignment)
        cells = moved.cells(moved.periods.start, int(starts.max()))
        before = starts[cells.units] - cells.times
        targets = {
            rows: mean_target(cells, is_chosen)
            for rows in range(1, _ANTICIPATED_ROWS + 1)
            if (is_chosen := (before == rows) & (cells.weights > 0)).any()
        }
        every = moved.every_score(list(targets.values()))
        if not every or joint_pvalue(every) > _ANTICIPATION_LEVEL:
            return 0
        sizes = np.array([abs(scores.estimate) / scores.deviation for scores in every])
        # What the effect's start brings forward shows in the very last row.
        return (
            int(np.array(list(targets))[sizes > _PLAIN_SCORE].max())
            if sizes[0] > _PLAIN_SCORE
            else 0
        )

    def check(self) -> None:
        if rows := self._anticipated:
            raise Withheld(
                f"The treated units plainly leave their controls {rows} row(s) before their start, "
                f"which would bias the effect. If they acted ahead of it, pass anticipation={rows} "
                "or more; event_study() shows the leads. To go on regardless, pass anticipation=0."
            )
