r"""What happened less the counterfactual, as the comparison that effects are built on.

A total in the outcome's units is not linear in a logarithmic response. With :math:`m_t` the
predicted response and :math:`p_t` proportional to :math:`e^{m_t}`, the logarithm of the
counterfactual total is about

.. math:: \log \sum_t e^{m_t} + \sum_t p_t e_t + v / 2,

where :math:`v` is the variance of the errors :math:`e_t` around that weighted mean. So the weighted
mean is calibrated, and the answer is labelled asymptotic. A single date needs no approximation.
Several treated units are added up before the logarithm is taken, so their effects may differ.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from arexact.effects.comparison import Cells, Comparison, LinearTarget
from arexact.effects.windows import TreatedPeriods
from arexact.fitting.fit import Fit
from arexact.inference.effect import Answer, mapped
from arexact.inference.small_counts import SmallTotal, widened
from arexact.kernel.linalg import Array
from arexact.models.counterfactual.gaps import Gap
from arexact.models.counterfactual.procedures import gap_test, procedures_of
from arexact.specification.outcomes.logged import AlreadyLogged


class ByPrediction(Comparison):
    """The later rows against their prediction from the earlier rows and from the controls."""

    level_name = "observed"

    def __init__(self, fit: Fit, method: str | None) -> None:
        super().__init__(fit)
        self.gaps = gap_test(fit, method)
        self.study = self.gaps.study
        self._method = method
        self._observed = self.study.observed[self.study.n_earlier :]

    @property
    def compares_totals(self) -> bool:
        return self.outcome.is_rate

    @property
    def periods(self) -> TreatedPeriods:
        return self.study.periods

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
        return ByPrediction(procedures.summed, self._method)

    def linear(self, target: LinearTarget, alpha: float, with_pvalue: bool) -> Answer:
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

    def _answer(self, gap: Gap, null: float, alpha: float, with_pvalue: bool) -> Answer:
        """The answer for a gap, whose value is ``null`` if there is no effect."""
        conf_set = self.gaps.conf_set(gap, alpha)
        conf_set = replace(conf_set, guarantee=self.fit.answers.guarantee(conf_set.guarantee))
        pvalue = self.gaps.pvalue(gap, null) if with_pvalue else np.nan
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
