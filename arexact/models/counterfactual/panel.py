"""A panel with any starts, as a table of dates and units that is ready for reassignment."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from arexact._validation import first_few
from arexact.data.panel_cells import filled_cells, wild_cells
from arexact.data.sample import Sample
from arexact.data.time.timeline import Timeline
from arexact.inference.panel.reassignment import reassignment_count
from arexact.kernel.linalg import Array
from arexact.models.counterfactual.controls import shared_coefficients
from arexact.specification.outcomes.logged import ToBeLogged
from arexact.specification.outcomes.outcome import Outcome
from arexact.specification.schedule import NEVER, TooFewRowsError

# The covariances over dates and over units are dense, and the treated units' is factored anew for
# each reassignment.
MAX_PANEL_DATES = 2000
MAX_PANEL_UNITS = 5000
MAX_PANEL_CELLS = 1_000_000
# With fewer units or reassignments, ranks say too little at 5%.
LEAST_UNITS = 10
LEAST_REASSIGNMENTS = 20


def size_refusal(n_dates: int, n_units: int) -> str:
    """Why a panel is too large to be reassigned; nothing if it is not."""
    sizes = {"dates": n_dates, "units": n_units, "cells": n_dates * n_units}
    for (what, size), limit in zip(
        sizes.items(), (MAX_PANEL_DATES, MAX_PANEL_UNITS, MAX_PANEL_CELLS)
    ):
        if size > limit:
            return (
                f"The panel has {size:,} {what}; the limit is {limit:,}. Use longer periods, or "
                "fewer units."
            )
    return ""


def check_panel_size(n_dates: int, n_units: int) -> None:
    if reason := size_refusal(n_dates, n_units):
        raise ValueError(reason)


def can_reassign(n_units: int, starts: Array) -> bool:
    """Whether a test by ranks can reject at 5%. The last units to start may be the controls."""
    starts = starts[starts < NEVER]
    if len(starts) == n_units:
        starts = starts[starts < starts.max()]
    return n_units >= LEAST_UNITS and reassignment_count(n_units, starts) >= LEAST_REASSIGNMENTS


@dataclass(frozen=True)
class Panel:
    """``responses`` is (dates, units) and ``covariates`` (dates, units, columns), NaN if absent.

    ``starts`` and ``lasts`` are each unit's treated periods. ``own_terms`` (dates, columns) are
    trends and seasons that each unit has to itself.
    """

    timeline: Timeline
    labels: list[Any]
    responses: Array
    covariates: Array
    starts: Array
    lasts: Array
    weights: Array
    outcome: Outcome
    own_terms: Array
    notes: tuple[str, ...] = ()

    @property
    def times(self) -> Array:
        return self.timeline.times

    @cached_property
    def start_rows(self) -> Array:
        return np.searchsorted(self.times, self.starts)

    @cached_property
    def treated(self) -> Array:
        """The treated units, in the order of their starts."""
        order = np.argsort(self.start_rows, kind="stable")
        return order[self.start_rows[order] < len(self.times)]

    @property
    def first(self) -> int:
        """The number of rows before any start."""
        return int(self.start_rows.min())

    @cached_property
    def is_started(self) -> Array:
        """(dates, units). A unit is no control after its end either."""
        return np.asarray(np.arange(len(self.times))[:, None] >= self.start_rows)

    @cached_property
    def sizes(self) -> Array:
        """What an effect is taken to be proportional to: a positive outcome's earlier mean."""
        earlier = pd.DataFrame(self.responses[: self.first])
        means = earlier.mean().fillna(pd.DataFrame(self.responses).bfill().iloc[0]).to_numpy()
        is_positive = (
            self.outcome.is_linear and not (earlier < 0).any(axis=None) and means.min() > 0
        )
        return np.asarray(means / means.mean()) if is_positive else np.ones(len(means))

    def _untreated(self, table: Array) -> Array:
        return np.where(self.is_started, np.nan, table)

    @cached_property
    def earlier_coefficients(self) -> Array:
        """Of the covariates, from the earlier rows; zero where those do not show one."""
        return shared_coefficients(self.responses[: self.first], self.covariates[: self.first])

    @cached_property
    def coefficients(self) -> Array:
        """Of the covariates: from the earlier rows, or from all untreated cells if those must."""
        earlier = self.earlier_coefficients.copy()
        is_open = earlier == 0
        left = self._untreated(self.responses - self.covariates @ earlier)
        earlier[is_open] = shared_coefficients(left, self.covariates[:, :, is_open])
        return earlier

    @cached_property
    def _errors(self) -> Array:
        return np.asarray(self.responses - self.covariates @ self.coefficients)

    @cached_property
    def is_wild(self) -> Array:
        return wild_cells(self._errors, self._untreated(self._errors), self.first, self.sizes)

    @cached_property
    def is_known(self) -> Array:
        """Wild cells count as absent in the earlier rows, where all units can be treated alike."""
        is_known = ~np.isnan(self.responses)
        is_known[: self.first] &= ~self.is_wild[: self.first]
        return np.asarray(is_known)

    @cached_property
    def table(self) -> Array:
        """The responses less the covariates and the units' own terms, with every cell filled."""
        errors = np.where(self.is_known, self._errors, np.nan)
        table = filled_cells(errors, self._untreated(errors), self.first, self.sizes)
        if self.own_terms.size:
            terms = np.column_stack([np.ones(len(table)), self.own_terms])
            table = (
                table - terms @ np.linalg.lstsq(terms[: self.first], table[: self.first], None)[0]
            )
        return table

    def wild_notes(self) -> list[str]:
        notes = []
        is_earlier = np.arange(len(self.times))[:, None] < self.first
        for where, text in (
            (is_earlier, "Wild cells in the earlier rows count as absent: {}."),
            (
                ~is_earlier,
                "Controls have wild cells in the later rows: {}. If those are errors, set them to "
                "NaN.",
            ),
        ):
            cells = np.argwhere(self.is_wild & where).tolist()
            if cells:
                named = (
                    f"{self.labels[unit]!r} at {self.timeline.label(row)}" for row, unit in cells
                )
                notes.append(text.format(first_few(named, 12)))
        return notes


def panel_of(
    sample: Sample, outcome: Outcome, starts: Array, lasts: Array, own_terms: Array | None = None
) -> Panel:
    """The panel of a long table, or of an outcome with its controls.

    ``own_terms`` has a row for each of the sample's dates.
    """
    times, dates = np.unique(sample.times, return_inverse=True)
    if sample.units is None:
        labels = [sample.endog_name, *sample.control_names]
        responses = np.column_stack(
            [outcome.transformed(sample).endog, as_responses(sample, outcome)]
        )
        cells = responses[:, :, None]
        starts, lasts = (np.append(ends, [NEVER] * (len(labels) - 1)) for ends in (starts, lasts))
    else:
        labels = plain_unit_labels(sample.units.categories)
        exog = varying_covariates(sample).exog
        cells = np.full((len(times), len(labels), 1 + exog.shape[1]), np.nan)
        cells[dates, sample.dates.units] = np.column_stack(
            [outcome.transformed(sample).endog, exog]
        )
    timeline = sample.by_date
    has_control = (~np.isnan(cells[:, :, 0]) & (times[:, None] < starts)).any(axis=1)
    notes = []
    if not has_control.all():
        lacking = first_few(map(timeline.label_at, times[~has_control].tolist()))
        notes.append(
            f"No control is left on {(~has_control).sum()} date(s), which are left out: {lacking}."
        )
    kept = np.flatnonzero(has_control)
    if not len(kept) or times[kept[0]] >= starts.min():
        raise TooFewRowsError("The panel needs a date before the first start.")
    if times[kept[-1]] < starts.min():
        raise ValueError(
            f"No date from the first start, at {timeline.label_at(int(starts.min()))}, has an "
            "untreated unit as a control. Without one, pass the units' mean and no groups=."
        )
    terms = np.zeros((len(times), 0)) if own_terms is None else own_terms
    return Panel(
        timeline.take(kept),
        labels,
        cells[kept, :, 0],
        cells[kept, :, 1:],
        np.where(starts > times[kept[-1]], NEVER, starts),
        lasts,
        _unit_weights(sample, len(labels)),
        outcome,
        terms[kept],
        tuple(notes),
    )


def varying_covariates(panel: Sample) -> Sample:
    """Without the columns that all units have alike, which the effects of the dates take up."""
    _, first_rows, dates = np.unique(panel.times, return_index=True, return_inverse=True)
    return panel.with_columns((panel.exog != panel.exog[first_rows][dates]).any(axis=0))


def _unit_weights(sample: Sample, n_units: int) -> Array:
    if sample.weights is None:
        return np.ones(n_units)
    weights = sample.weights[sample.dates.firsts]
    (differing,) = (~np.isclose(sample.weights, weights[sample.dates.units], 1e-9, 0)).nonzero()
    if differing.size:
        raise ValueError(
            f"With groups=, weights are one number for each unit, but they change at "
            f"{sample.label(int(differing[0]))}. Pass each unit's mean, or its first value."
        )
    return np.asarray(weights)


def as_responses(source: Sample, outcome: Outcome) -> Array:
    """The controls, with the outcome's logarithm."""
    if source.controls is None:
        return np.zeros((len(source.endog), 0))
    with np.errstate(divide="ignore", invalid="ignore"):
        responses = outcome.of_controls(source.controls)
    if (is_bad := ~np.isfinite(responses) & ~np.isnan(source.controls)).any():
        row, column = np.argwhere(is_bad)[0]
        value = source.controls[row, column]
        advice = "Use log=False, or leave" if isinstance(outcome, ToBeLogged) else "Leave"
        raise ValueError(
            f"The control {source.control_names[column]!r} is {value:g} at {source.label(row)}"
            f"{'' if np.isinf(value) else ', which has no logarithm'}. {advice} that control out."
        )
    return responses


def plain_unit_labels(labels: pd.Index) -> list[Any]:
    return [label if type(label) in (int, str) else str(label) for label in labels.tolist()]
