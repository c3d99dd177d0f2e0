r"""Effects of a known shape, which the terms of an intervention give.

A treated cell's effect is :math:`\delta = w'b`, where :math:`w` holds its terms of the
intervention. So any linear target is one combination of the coefficients.
"""

from functools import cached_property
from typing import Any

import numpy as np

from arexact.effects.comparison import Cells, Comparison, LinearTarget
from arexact.effects.stack import no_effect, periods_of
from arexact.effects.units import ChangeInUnits
from arexact.effects.windows import TreatedPeriods
from arexact.fitting.fit import Fit
from arexact.fitting.predicting import fitted_mean
from arexact.inference.answers import Question
from arexact.inference.effect import Answer, mapped
from arexact.inference.method import Options
from arexact.inference.quantities import LinearCombination
from arexact.kernel.linalg import Array
from arexact.regression.restrictions import Restrictions
from arexact.specification.schedule import NEVER
from arexact.specification.specification import Specification
from arexact.specification.terms.term import Rows

MEAN_EFFECT = "mean effect"


class ByTerms(Comparison):
    """The comparison of a regression that has terms for its intervention."""

    level_name = "fitted"

    def __init__(self, fit: Fit, options: Options) -> None:
        super().__init__(fit)
        self.options = options
        self.cells_of = TreatedCells(fit.data)

    @cached_property
    def periods(self) -> TreatedPeriods:
        return self.cells_of.periods

    @property
    def treated_units(self) -> tuple[list[Any], Array]:
        source = self.fit.data.source.sample
        labels = [source.endog_name] if source.units is None else source.units.categories.tolist()
        return labels, self.fit.data.terms.schedule.spans(len(labels))[0]

    def cells(self, first: int, last: int) -> Cells:
        return self.cells_of.between(first, last)

    def linear(self, target: LinearTarget, alpha: float, with_pvalue: bool) -> Answer:
        loads = target.shares @ self.cells_of.loads(target.cells)
        return linear_effect(self.fit, loads, alpha, self.options, with_pvalue)

    def in_units(self, target: LinearTarget, alpha: float, with_pvalue: bool) -> Answer:
        observed = target.cells.observed
        if self.outcome.is_rate and not observed.any():
            # No multiple of zero tells how many events were averted, so the fitted counts stand in.
            observed = on_scale(self.fit, self._fitted[0], "units")[target.cells.rows]
        loads = self.cells_of.loads(target.cells)
        change = ChangeInUnits(self.outcome, observed, target.shares, loads)
        if change.is_monotone:
            loads = change.directions[0]
            along = linear_effect(self.fit, loads, alpha, self.options, with_pvalue)
            return mapped(along, change.along)
        return change.joint_answer(self.fit, alpha, self.options, with_pvalue)

    @cached_property
    def _fitted(self) -> tuple[Array, Array]:
        """The fitted mean in each row, with the intervention and without it."""
        data = self.fit.data
        means = fitted_mean(self.fit)
        return (
            means,
            means - data.regressors * data.terms.is_change @ self.fit.estimate.coefficients,
        )

    def levels(self, target: LinearTarget, scale: str, effect: float) -> tuple[float, float]:
        data = self.fit.data
        if data.is_contrast and scale != "linear" and (scale == "units") != self.outcome.is_linear:
            # This effect is relative to the treated units' own outcome, and not to the contrast.
            observed = target.observed
            return observed, observed - effect if scale == "units" else observed / (
                1 + effect / 100
            )
        if not target.cells.weights.all():
            return np.nan, np.nan
        rows = target.cells.rows
        if data.is_contrast:
            rows = np.searchsorted(data.sample.times, target.cells.times)
        fitted, without = (
            float(target.shares @ on_scale(self.fit, values[rows], scale, rows))
            for values in self._fitted
        )
        return fitted, without


class TreatedCells:
    """The treated cells of a regression, and the ``w`` of each."""

    def __init__(self, data: Specification) -> None:
        if not data.terms.schedule.starts:
            raise ValueError("The model has no intervention. Pass intervention= to GLSExact.")
        self._data = data
        self._source = source = data.source.sample
        self._places = source.dates.units * NEVER + source.times
        self._observed = data.parameters.outcome.observed_units(source.endog)
        self.periods = periods_of(source, data.terms.schedule, int(source.times.max()))
        # A product such as x:level_change has no value without a row, unless x stays as it is.
        columns = [part.column for part in data.terms.regressors if part.is_effect]
        factors = source.exog[:, np.array(columns, dtype=int)]
        self._is_defined = bool((factors == factors[source.dates.firsts][source.dates.units]).all())

    def between(self, first: int, last: int) -> Cells:
        """The cells from one period to another. One without a row has the nearest of its unit."""
        source = self._source
        dates = source.dates
        schedule = self._data.terms.schedule
        units, times = schedule.cells(len(dates.firsts), source.open_periods(first, last))
        places = units * NEVER + times
        rows = np.searchsorted(self._places, places).clip(
            dates.firsts[units], dates.stops[units] - 1
        )
        has_row = self._places[rows] == places
        absent = np.where(np.isin(times, source.zero_times), 0, np.nan)
        weights = 1.0 * (has_row & np.isin(times, self._data.sample.times))
        if not schedule.is_by_unit and len(times):
            # With one date for all units, each period counts once.
            weights /= np.bincount(times - first, weights).clip(1)[times - first]
        observed = np.where(has_row, self._observed[rows], absent)
        return Cells(units, times, rows, observed, weights, np.full(len(rows), self._is_defined))

    def loads(self, cells: Cells) -> Array:
        """The ``w`` of each cell, (cells, regressors)."""
        terms = self._data.terms
        units = None if self._source.units is None else cells.units
        rows = Rows(self._source.exog[cells.rows], cells.times, units)
        loads = np.zeros((len(cells.times), len(terms.names)))
        loads[:, terms.is_change] = np.hstack(
            [part.columns(rows) for part in terms.parts if part.is_effect]
        )
        return loads

    def by_date(self) -> tuple[Array, Array]:
        """The treated periods that have rows; the mean ``w`` of each, and then that of them all."""
        cells = self.between(self.periods.start, self.periods.last)
        cells = Cells(*(part[cells.weights > 0] for part in cells))
        loads = self.loads(cells)
        times, date, counts = np.unique(cells.times, return_inverse=True, return_counts=True)
        sums = np.zeros((len(times), loads.shape[1]))
        np.add.at(sums, date, loads)
        mean = cells.weights / cells.weights.sum() @ loads
        return times, np.vstack([sums / counts[:, None], mean])


def headline_loads(fit: Fit) -> dict[str, Array]:
    """The ``w`` of the last effect, if that differs, and of the mean effect, by their labels."""

    def compute() -> dict[str, Array]:
        times, loads = TreatedCells(fit.data).by_date()
        last = f"Effect at {fit.data.sample.timeline.label_at(times[-1])}"
        return ({} if np.allclose(*loads[-2:]) else {last: loads[-2]}) | {"Mean effect": loads[-1]}

    return fit.answer(Question("headline effects"), compute)


def quantity(fit: Fit, name: Any) -> Restrictions:
    """A regression coefficient, a combination of them, or the mean effect."""
    if isinstance(name, str) and name == MEAN_EFFECT:
        return fit.parameters.on_coefficients(headline_loads(fit)["Mean effect"][None])
    target = fit.target(name)
    if not isinstance(target, LinearCombination) or target.row.ar.any():
        raise ValueError(
            f'{name!r} is about the errors. Name a regression coefficient, or "mean effect".'
        )
    return target.row


def linear_effect(
    fit: Fit, loads: Array, alpha: float, options: Options, with_pvalue: bool = True
) -> Answer:
    """The answer for the combination ``loads @ b`` of the regression coefficients."""
    if not loads.any():
        return no_effect(alpha)
    target = fit.parameters.on_coefficients(loads[None])
    estimate = LinearCombination(target).estimate(fit.estimate)
    conf_set = fit.answers.confidence_set(target, alpha, options)
    pvalue = fit.answers.test(target, 0, options).pvalue if with_pvalue else np.nan
    return Answer(estimate, conf_set, pvalue)


def on_scale(fit: Fit, values: Array, scale: str, rows: Array | slice = slice(None)) -> Array:
    """Fitted values: as they are, as outcomes or rates for ``"percent"``, and else as counts."""
    if scale == "linear":
        return values
    outcomes = fit.parameters.outcome.to_units(values)
    return outcomes * fit.data.sample.exposure_or_ones[rows] if scale == "units" else outcomes
