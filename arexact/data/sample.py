"""The rows that a model is fitted to. Exactness rests on their order, so it is checked here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from arexact._validation import check_design_size, choice
from arexact.data import columns
from arexact.data.alignment import RowLabels
from arexact.data.controls import control_columns, read_controls
from arexact.data.screening import refuse_codes, refuse_sums, screen
from arexact.data.time.calendars import DATED
from arexact.data.time.conventions import Conventions
from arexact.data.time.dating import detected_dating
from arexact.data.time.ordering import Ordering
from arexact.data.time.timeline import Timeline, label
from arexact.data.units import warn_of_units
from arexact.kernel.linalg import Array
from arexact.processes.dates import Dates

# The terms of an intervention, by the power of the time since it. A formula may use them.
CHANGE_NAMES = ("level_change", "slope_change")


class Reading(NamedTuple):
    """The keywords that say how to read the rows."""

    missing: str = "drop"
    time: Any = None
    freq: Any = None
    groups: Any = None
    weights: Any = None
    exposure: Any = None
    controls: Any = None

    @property
    def columns(self) -> dict[str, str]:
        """The names of the columns that keywords gave, which later rows need too."""
        given = {"groups": self.groups, "weights": self.weights, "exposure": self.exposure}
        return {role: name for role, name in given.items() if isinstance(name, str)}


@dataclass(frozen=True)
class Sample:
    """Finite floats, sorted by unit and then by time. A missing value has become an absent date.

    ``first_hole`` describes the first, for a model that must refuse it.
    """

    endog: Array
    exog: Array
    endog_name: str
    exog_names: list[str]
    timeline: Timeline
    is_pandas: bool
    units: pd.Categorical | None = None
    first_hole: str = ""
    # Where each row stood in the user's data; a loaded sample does not know.
    rows: Any = None
    weights: Array | None = None
    exposure: Array | None = None
    # The intervention's terms that a formula uses. Their columns were computed as if they were 1.
    change_names: tuple[str, ...] = ()
    # Columns that make no regressor.
    unused: tuple[int, ...] = ()
    # For the summary: what was made of the input, where that is not plain.
    notes: tuple[str, ...] = ()
    # Untreated series (rows, controls), which may have missing values.
    controls: Array | None = None
    control_names: Sequence[Any] = ()
    # The periods in which rows with a count of zero were left out.
    zero_times: tuple[int, ...] = ()
    # The key of the outcome, where that is settled and is not to be read from the keywords.
    outcome_key: str | None = None
    # Whether a panel's treated units are to be fitted as one series, however many they are.
    is_pooled: bool = False

    @property
    def times(self) -> Array:
        return self.timeline.times

    @cached_property
    def dates(self) -> Dates:
        return Dates(self.times, self.unit_codes, self.weights)

    @property
    def unit_codes(self) -> Array | None:
        return None if self.units is None else self.units.codes.astype(int)

    def label(self, row: int) -> str:
        date = self.timeline.label(row)
        return date if self.units is None else f"{date} in unit {self.units[row]}"

    @property
    def exposure_or_ones(self) -> Array:
        return np.ones(len(self.endog)) if self.exposure is None else self.exposure

    @property
    def by_date(self) -> Timeline:
        """The timeline with one row for each date, which in a panel the units share."""
        if self.units is None:
            return self.timeline
        return self.timeline.take(np.unique(self.times, return_index=True)[1]).labelled_by_dates()

    def open_periods(self, first: int, last: int) -> Array:
        """The periods from one to another, less those of seasons that never have a row."""
        periods = np.arange(first, last + 1)
        cycle = self.timeline.period()
        if cycle is None or np.ptp(self.times) < 3 * cycle:
            return periods
        return periods[np.isin(periods % cycle, self.times % cycle)]

    def take(self, rows: Array) -> "Sample":
        """The sample of some rows, with their periods numbered as they were."""
        return replace(
            self,
            endog=self.endog[rows],
            exog=self.exog[rows],
            timeline=self.timeline.take(rows),
            units=None if self.units is None else self.units[rows].remove_unused_categories(),
            rows=None,
            weights=None if self.weights is None else self.weights[rows],
            exposure=None if self.exposure is None else self.exposure[rows],
            controls=None if self.controls is None else self.controls[rows],
        )

    def with_columns(self, kept: Array) -> "Sample":
        names = [name for name, is_kept in zip(self.exog_names, kept) if is_kept]
        return replace(self, exog=self.exog[:, kept], exog_names=names)

    def rounding_note(self, rows: int) -> str:
        return (
            f"After {self.timeline.label(rows - 1)}, {self.endog_name!r} is so large that rounding "
            f"swamps its errors. Estimates and tests use only the first {rows} of its "
            f"{len(self.endog)} rows."
        )

    def refuse_gaps(self, reason: str) -> None:
        if self.dates.has_gaps:
            raise ValueError(f"{self.first_hole}. A series is never joined across a hole. {reason}")


def prepare(endog: Any, exog: Any, reading: Reading) -> Sample:
    """Align, sort, convert and trim the user's data."""
    missing = reading.missing
    left, left_is_pandas = columns.as_frame(endog, "endog")
    columns.check_size(len(left))
    if left.shape[1] != 1:
        raise ValueError(f"endog must be one series, but it has {left.shape[1]} columns.")
    frame = left
    right_is_pandas = False
    if exog is not None:
        right, right_is_pandas = columns.as_frame(exog, "exog")
        check_design_size(*right.shape)
        if np.ndim(reading.time) and len(reading.time) == len(left):
            right = _on_dates_of(left, reading, right)
        if (
            columns.has_labels(endog)
            and columns.has_labels(exog)
            and not left.index.equals(right.index)
        ):
            right = _matched(left, right)
        if len(right) != len(left):
            raise ValueError(f"endog has {len(left)} rows but exog has {len(right)}.")
        frame = pd.concat([part.reset_index(drop=True) for part in (left, right)], axis=1)
        frame.index = left.index if columns.has_labels(endog) else right.index
    ordering = Ordering.of(frame, reading.time, reading.groups, freq=reading.freq)
    # Columns that only say when and where a row is, or how much it counts, are no regressors.
    placing = [*reading.columns.values(), *map(str, control_columns(reading.controls, frame))]
    if ordering.dating is not None and ordering.given:
        placing += [
            name
            for name in ordering.dating.columns
            if name in frame and not columns.is_numeric(frame[name])
        ]
    is_used = [at == 0 or name not in placing for at, name in enumerate(frame.columns)]
    used = frame if all(is_used) else frame.iloc[:, is_used]
    names = [str(name) for name in used.columns]
    values = columns.as_matrix(used)[ordering.rows]
    complete = complete_rows(np.isnan(values), names, ordering, missing)
    if not right_is_pandas:
        names[1:] = _positional_names(values[complete, 1:])
    for name, column in zip(names, values.T):
        screen(column, name, ordering.label, ordering.unit_codes)
    is_pandas = left_is_pandas or right_is_pandas
    sample = assembled(
        values[complete], names, np.isnan(values), names, ordering, missing, is_pandas
    )
    return with_weights(sample, frame, reading)


def with_weights(sample: Sample, frame: pd.DataFrame, reading: Reading) -> Sample:
    """With the weights, exposures and controls of its rows, which came from ``frame``."""
    timeline = sample.timeline
    units = None if sample.units is None else np.asarray(sample.units)
    dates = timeline.dates if timeline.is_dated else None
    rows = RowLabels(frame, sample.rows, timeline, dates, units)
    by_role = {}
    for role, given in (("weights", reading.weights), ("exposure", reading.exposure)):
        if given is not None:
            by_role[role] = rows.values(given, role)
            refuse_codes(by_role[role], role, sample.label, sample.unit_codes)
            check_positive(role, by_role[role], sample.label)
    if reading.controls is not None:
        controls, names = read_controls(reading.controls, rows)
        for name, control in zip(names, controls.T):
            screen(control, str(name), sample.label, None)
        # The outcome may be a logarithm of the column that the controls stand beside.
        with np.errstate(over="ignore"):
            for outcome in (sample.endog, np.exp(sample.endog)):
                refuse_sums(np.column_stack([outcome, controls]), [sample.endog_name, *names], 1)
        sample = replace(sample, controls=controls, control_names=names)
    return replace(sample, weights=by_role.get("weights"), exposure=by_role.get("exposure"))


def check_positive(role: str, values: Array, label: Callable[[int], str]) -> None:
    (bad,) = (~(np.isfinite(values) & (values > 0))).nonzero()
    if bad.size:
        value = "missing" if np.isnan(values[bad[0]]) else f"{values[bad[0]]:g}"
        raise ValueError(
            f"{role} must be positive and finite, but is {value} at {label(int(bad[0]))}. To leave "
            "a row out, set its outcome to NaN."
        )


def complete_rows(absent: Array, names: Sequence[str], ordering: Ordering, missing: str) -> Array:
    """Which rows have every value. Unless ``missing`` is "drop", all must."""
    choice("missing", missing, ("drop", "raise", "none"))
    complete = ~absent.any(axis=1)
    if not complete.any():
        empty = [name for name, column in zip(names, absent.T) if column.all()] or names
        raise ValueError(f"No row has a value for all of {', '.join(map(repr, empty))}.")
    if missing != "drop" and not complete.all():
        row, column = np.argwhere(absent)[0]
        raise ValueError(
            f'{names[column]!r} is missing at {ordering.label(row)}. With missing="drop", such '
            "rows "
            "are trimmed at the ends of the sample, and are gaps inside it."
        )
    return np.asarray(complete)


def assembled(
    values: Array,
    names: list[str],
    absent: Array,
    terms: Sequence[str],
    ordering: Ordering,
    missing: str,
    is_pandas: bool,
) -> Sample:
    """``values`` has the complete rows, and ``absent`` says which of ``terms`` each row lacks."""
    complete = np.asarray(~absent.any(axis=1))
    (rows,) = complete.nonzero()
    timeline = ordering.timeline(complete, names[0])
    if np.isinf(values).any():
        row, column = np.argwhere(np.isinf(values))[0]
        raise ValueError(f"{names[column]!r} is infinite at {ordering.label(rows[row])}.")
    units = None if ordering.units is None else ordering.units[rows].remove_unused_categories()
    sample = Sample(
        values[:, 0].copy(),
        values[:, 1:],
        names[0],
        names[1:],
        timeline,
        is_pandas,
        units,
        rows=ordering.rows[rows],
    )
    if units is not None:
        warn_of_units(units)
        _refuse_sum_of_units(sample)
    if not sample.dates.has_gaps:
        return sample
    before = int(np.argmax(sample.dates.steps > 1)) - 1
    if rows[before + 1] > rows[before] + 1:
        row = rows[before] + 1
        hole = (
            f"{terms[int(np.argmax(absent[row]))]!r} is missing at {ordering.label(row)}, inside "
            "the sample"
        )
    else:
        hole = (
            f"{names[0]!r} has a gap between {timeline.label(before)} and "
            f"{timeline.label(before + 1)}: {timeline.label_at(timeline.times[before] + 1)} is "
            "missing"
        )
    if missing != "drop":
        raise ValueError(f'{hole}. With missing="drop", GLSExact takes gaps exactly.')
    return replace(sample, first_hole=hole)


def _refuse_sum_of_units(panel: Sample) -> None:
    assert panel.units is not None
    names = panel.units.categories.tolist()
    # In a very unbalanced panel no date has every unit, and the table would be huge.
    is_complete = np.bincount(panel.times)[panel.times] == len(names)
    refuse_sums(panel.endog[is_complete].reshape(len(names), -1).T, names)


def _matched(left: pd.DataFrame, right: pd.DataFrame) -> pd.DataFrame:
    """The regressors in the order of the series, if they have the same dates."""
    ours, theirs = (detected_dating(part.iloc[:, :0], Conventions()) for part in (left, right))
    if (
        (
            ours is not None
            and theirs is not None
            and len(left) == len(right)
            and theirs.dates.is_unique
        )
        and type(ours.dates) is type(theirs.dates)
        and ours.dates.isin(theirs.dates).all()
    ):
        return right.iloc[theirs.dates.get_indexer(ours.dates)]
    ranges = [
        f"{len(index)} rows" + (f", {label(index, 0)} to {label(index, -1)}" if len(index) else "")
        for index in (left.index, right.index)
    ]
    raise ValueError(
        f"endog ({left.columns[0]!r}: {ranges[0]}) and exog "
        f"({', '.join(map(repr, right.columns))}: {ranges[1]}) are on different indexes. Align "
        "them first."
    )


def _on_dates_of(left: pd.DataFrame, reading: Reading, right: pd.DataFrame) -> pd.DataFrame:
    """Dated regressors in the order of a series whose dates ``time=`` gave."""
    if not isinstance(right.index, DATED) or isinstance(left.index, DATED):
        return right
    ordering = Ordering.of(left, reading.time, reading.groups, freq=reading.freq)
    if ordering.dating is None or ordering.dating.dates.has_duplicates:
        return right
    timeline = ordering.timeline(np.asarray(ordering.dating.dates.notna()), str(left.columns[0]))
    rows = ordering.rows[: len(timeline)]
    table = RowLabels(left, rows, timeline, timeline.dates).table(right, "exog")
    return table.set_axis(rows).reindex(range(len(left))).set_axis(left.index)


def _positional_names(exog: Array) -> list[str]:
    """Names as statsmodels gives them: "const" for a constant, and x1, x2, ... for the rest."""
    constant = (np.ptp(exog, axis=0) == 0) & (exog[0] != 0)
    constant &= np.cumsum(constant) == 1
    return ["const" if c else f"x{number}" for c, number in zip(constant, np.cumsum(~constant))]
