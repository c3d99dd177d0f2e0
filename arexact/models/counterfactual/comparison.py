r"""What happened less the counterfactual, as the comparison that effects are built on.

A total in the outcome's units is not linear in a logarithmic response. With :math:`m_t` the
predicted response and :math:`p_t` proportional to :math:`e^{m_t}`, the logarithm of the
counterfactual total is about

.. math:: \log \sum_t e^{m_t} + \sum_t p_t e_t + v / 2,

where :math:`v` is the variance of the errors :math:`e_t` around that weighted mean. So the weighted
mean is calibrated, and the answer is labelled asymptotic. A single date needs no approximation.
Several treated units are added up before the logarithm is taken, so their effects may differ.
"""

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from arexact.effects.comparison import Cells, Comparison, LinearTarget
from arexact.effects.stack import one_sided
from arexact.effects.windows import TreatedPeriods
from arexact.fitting.fit import Fit
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.effect import Answer, mapped
from arexact.inference.small_counts import SmallTotal, widened
from arexact.kernel.linalg import Array
from arexact.models.counterfactual.gaps import ByPermutation, Gap
from arexact.models.counterfactual.panel import Panel
from arexact.models.counterfactual.procedures import (
    CounterfactualProcedures,
    PanelProcedures,
    default_method,
    gap_test,
    procedures_of,
)
from arexact.specification.outcomes.logged import AlreadyLogged
from arexact.specification.schedule import NEVER


class ByPrediction(Comparison):
    """The later rows against their prediction from the earlier rows and from the controls."""

    level_name = "observed"

    def __init__(self, fit: Fit, method: str | None) -> None:
        super().__init__(fit)
        self.gaps = gap_test(fit, method)
        self.has_sides = isinstance(self.gaps, ByPermutation)
        # The gaps and the level of a band, if its sets are parts of one.
        self._together: tuple[list[Gap], float] | None = None
        self.study = self.gaps.study
        self._method = method
        self._observed = self.study.observed[self.study.n_earlier :]

    @property
    def compares_totals(self) -> bool:
        return self.outcome.is_rate

    @property
    def periods(self) -> TreatedPeriods:
        return self.study.periods

    @property
    def treated_units(self) -> tuple[list[Any], Array]:
        source = self.fit.data.source.sample
        starts = np.array(self.study.schedule.starts[0])
        labels = (
            [source.endog_name]
            if source.units is None
            else source.units.categories[starts < NEVER].tolist()
        )
        return labels, np.full(len(labels), self.periods.start)

    def check(self) -> None:
        procedures = procedures_of(self.fit)
        if procedures.units.is_checked and self.study.n_controls:
            procedures.reassignment(self.fit).check()

    def at_once(self, targets: Sequence[LinearTarget], alpha: float) -> tuple[Comparison, float]:
        banded = ByPrediction(self.fit, self._method)
        banded._together = [Gap.over(*_rows_of(target)) for target in targets], alpha
        # The level is left to the bounds for small counts.
        return banded, alpha / len(targets)

    @cached_property
    def _band(self) -> Callable[[Gap], ConfidenceSet] | None:
        return self._together and self.gaps.band(*self._together)

    def joint_pvalue(self, targets: Sequence[LinearTarget]) -> float:
        if self.outcome.is_rate:
            return super().joint_pvalue(targets)
        return self.gaps.joint_pvalue([Gap.over(*_rows_of(target)) for target in targets])

    def earlier(self, periods: int) -> tuple[Comparison, Array]:
        source = self.fit.data.source.sample
        moved = self.study.schedule.earlier_by(periods).as_keyword(source)
        return ByPrediction(
            self.fit.variant(intervention=moved, anticipation=0), self._method
        ), self.treated_units[1]

    def cells(self, first: int, last: int) -> Cells:
        later = self.study.later_times
        periods = self.study.series.open_periods(first, last)
        units, places = np.indices((self._observed.shape[1], len(periods))).reshape(2, -1)
        times = periods[places]
        rows = np.searchsorted(later, times).clip(max=len(later) - 1)
        has_row = later[rows] == times
        observed = np.where(has_row, self._observed[rows, units], np.nan)
        return Cells(units, times, rows, observed, 1.0 * has_row, np.zeros(len(rows), dtype=bool))

    @cached_property
    def of_sum(self) -> "ByPrediction":
        """The comparison whose response is that of the treated units' mean outcome."""
        if self.outcome.is_linear or self._observed.shape[1] == 1:
            return self
        procedures = procedures_of(self.fit)
        if procedures.summed is None:
            series = self.study.series
            assert series.controls is not None
            endog = np.log(self.study.observed.mean(axis=1))
            controls = np.log(self.outcome.to_units(series.controls))
            names = list(series.control_names)
            keywords = self.study.as_one_series(endog, controls, names, AlreadyLogged.key)
            procedures.summed = self.fit.variant(**keywords)
        # As one unit, the treated ones may have too few others to be ranked among.
        can_rank = default_method(self.study.n_controls) == "permutation"
        summed = ByPrediction(procedures.summed, self._method if can_rank else "shortest")
        summed.side, summed._together = self.side, self._together
        return summed

    def linear(self, target: LinearTarget, alpha: float, with_pvalue: bool) -> Answer:
        self.check()
        count = target.shares.sum()
        if not self.outcome.is_rate:
            gap = Gap.over(*_rows_of(target))
            return mapped(self._answer(gap, 0.0, alpha, with_pvalue), lambda values: count * values)
        # Counts have no logarithm at zero, so their effect is that of the ratio of two totals.
        observed = target.observed / count
        counterfactual = self._counterfactual(target, alpha, with_pvalue)
        with np.errstate(invalid="ignore"):
            # Where both are zero, any ratio is possible.
            ratio = mapped(
                counterfactual,
                lambda values: np.nan_to_num(observed / values, nan=np.inf, posinf=np.inf),
            )
        small = self.poisson_law(counterfactual.estimate * len(target.shares))
        total = target.cells.observed.sum()
        if small.applies(total):
            ratio = widened(ratio, small.ratios(total, alpha), small.pvalue(total))
        return mapped(ratio, lambda values: count * np.log(values))

    def in_units(self, target: LinearTarget, alpha: float, with_pvalue: bool) -> Answer:
        self.check()
        if self.side and self.has_sides and not self.of_sum.has_sides:
            return one_sided(
                self._in_units(target, min(2 * alpha, 0.999), with_pvalue), self.side, alpha
            )
        return self._in_units(target, alpha, with_pvalue)

    def _in_units(self, target: LinearTarget, alpha: float, with_pvalue: bool) -> Answer:
        counterfactual = self.of_sum._counterfactual(target, alpha, with_pvalue)
        small = self.poisson_law(counterfactual.estimate * len(target.shares))
        total = target.cells.observed.sum()
        if self.outcome.is_rate and small.applies(total):
            ends = small.totals(alpha) / len(target.shares)
            counterfactual = widened(counterfactual, ends, small.pvalue(total))
        return mapped(counterfactual, lambda values: target.observed - target.shares.sum() * values)

    def poisson_law(self, expected: float) -> SmallTotal:
        """The law of a total of counts that the earlier rows predict."""
        return SmallTotal(expected, self.study.observed[: self.study.n_earlier].sum())

    def set_of(self, gap: Gap, alpha: float) -> ConfidenceSet:
        return self._band(gap) if self._band else self.gaps.conf_set(gap, alpha, self.side)

    def _answer(self, gap: Gap, null: float, alpha: float, with_pvalue: bool) -> Answer:
        """The answer for a gap, whose value is ``null`` if there is no effect."""
        conf_set = self.set_of(gap, alpha)
        conf_set = replace(conf_set, guarantee=self.fit.answers.guarantee(conf_set.guarantee))
        pvalue = self.gaps.pvalue(gap, null, self.side) if with_pvalue else np.nan
        return Answer(self.gaps.moments(gap)[0], conf_set, pvalue)

    @cached_property
    def predicted_units(self) -> Array:
        """The counterfactual on each later date, in the outcome's own units."""
        return np.asarray(self.outcome.to_units(self.gaps.by_date[0]) * self.gaps.exposure)

    def _counterfactual(self, target: LinearTarget, alpha: float, with_pvalue: bool) -> Answer:
        """The mean outcome that the target's cells would have had, and the p-value of theirs."""
        first, stop = _rows_of(target)
        units = self.predicted_units[first:stop]
        gap = Gap.over(first, stop, self.outcome.shares(units))
        estimate, variance = self.gaps.moments(gap)
        spread = max(float(gap.shares @ self.gaps.by_date[1][first:stop]) - variance, 0.0)
        baseline = float(units.mean())
        null = estimate - self.outcome.deviation(baseline, target.cells.observed.mean(), spread)
        _, conf_set = answer = mapped(
            self._answer(gap, null, alpha, with_pvalue),
            lambda values: self.outcome.pooled(baseline, estimate - values, spread),
        )
        if stop - first > 1:
            conf_set = replace(conf_set, guarantee=self.fit.answers.guarantee("asymptotic"))
        return Answer(baseline, conf_set, answer.pvalue)

    def levels(self, target: LinearTarget, scale: str, effect: float) -> tuple[float, float]:
        rows, shares = target.cells.rows, target.shares
        if scale == "units" or (scale == "percent" and target.is_total):
            return target.observed, float(shares @ self.of_sum.predicted_units[rows])
        if not self.outcome.is_rate:
            pair = np.array([self.gaps.response[rows], self.gaps.by_date[0][rows]]) @ shares
            return tuple(pair if scale == "linear" else self.outcome.to_units(pair))
        totals = np.array([target.observed, shares @ self.predicted_units[rows]])
        if scale == "percent":
            return tuple(totals)
        with np.errstate(divide="ignore"):
            return tuple(shares.sum() * np.log(totals / (shares @ self.gaps.exposure[rows])))


def _rows_of(target: LinearTarget) -> tuple[int, int]:
    """The first of the target's later rows, and the one after its last."""
    return int(target.cells.rows.min()), int(target.cells.rows.max()) + 1


def comparison_of(fit: Fit, method: str | None, *, by_unit: bool = False) -> Comparison:
    """A new comparison for a fit. With ``by_unit``, it tells the treated units apart."""
    procedures = fit.procedures
    assert isinstance(procedures, PanelProcedures)
    method = method or procedures.default
    if isinstance(procedures, CounterfactualProcedures):
        if not by_unit or procedures.study.treated.shape[1] == 1:
            return ByPrediction(fit, method)
    elif (
        method == "shortest"
        and procedures.default != method
        and _could_be_pooled(procedures.units.panel())
    ):
        source = fit.data.source
        pooled = fit.variant(
            replace(source, sample=replace(source.sample, is_pooled=True)), assignment=None
        )
        return comparison_of(pooled, method, by_unit=by_unit)
    if method == "shortest":
        return copy.copy(procedures.by_model(fit))
    return procedures.reassignment(fit).shared()


def _could_be_pooled(panel: Panel) -> bool:
    """Whether the treated units' mean is a series: they have one start, one end and one weight."""
    return not any(
        np.ptp(values[panel.treated]) for values in (panel.starts, panel.lasts, panel.weights)
    )
