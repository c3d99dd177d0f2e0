"""Formulas, evaluated by patsy on rows that are already in time order."""

import contextlib
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import patsy.builtins

from arexact._validation import MAX_REGRESSORS, check_design_size, listed
from arexact.data import columns
from arexact.data.formula_terms import compared, parsed, reads_other_rows, uses_of
from arexact.data.frames import as_pandas
from arexact.data.sample import (
    CHANGE_NAMES,
    Reading,
    Sample,
    assembled,
    complete_rows,
    with_weights,
)
from arexact.data.screening import screen
from arexact.data.time.dating import with_index_levels
from arexact.data.time.ordering import Ordering
from arexact.data.transforms import TRANSFORMS
from arexact.data.variables import as_numbers, sorted_variables, with_index_variables
from arexact.kernel.linalg import Array


class _NoteMissing(patsy.NAAction):
    """Drops incomplete rows, those in ``hidden`` too, and notes which term was missing where."""

    def __init__(self, hidden: dict[str, Array]) -> None:
        super().__init__()
        self.hidden = hidden

    def handle_NA(self, values: list[Any], is_NAs: list[Array], origins: list[Any]) -> Any:
        self.absent = np.column_stack([*self.hidden.values(), *is_NAs])
        self.names = [*self.hidden, *("" if at is None else at.relevant_code() for at in origins)]
        kept = ~self.absent.any(axis=1)
        return [value[kept] for value in values]


@dataclass
class Formula:
    """A formula, with its variables in time order. ``rows`` are those of the sample among them.

    ``design`` is patsy's recipe for the regressors. It cannot be saved, nor can the caller's names,
    so a loaded formula builds it again when it is first needed.
    """

    text: str
    history: pd.DataFrame
    rows: Array
    design: Any = None
    environment: Any = None
    # As in the sample: terms of an intervention, which stand in the history as ones.
    change_names: tuple[str, ...] = ()

    def variables(self) -> list[str]:
        """The columns that the right-hand side reads."""
        return [name for name in uses_of(parsed(self.text).rhs_termlist) if name in self.history]

    def recipe(self) -> Any:
        if self.design is None:
            self.design = _design_infos(self.text, self.history, self.namespace())[1]
        return self.design

    def namespace(self) -> patsy.EvalEnvironment:
        return self.environment or _with_defaults(patsy.EvalEnvironment([{"pd": pd}]))

    def future(self, data: pd.DataFrame, past: Array) -> Array:
        """The regressors for new rows. Terms such as ``x.shift(1)`` reach back into the sample."""
        stop = self.rows[-1] + 1
        whole = pd.concat(
            [self.history[self.variables()][:stop], self.like_history(data)], ignore_index=True
        )
        matrix = self._evaluated(whole, np.append(self.rows, np.arange(stop, len(whole))), past)
        if not _close(matrix[: len(past)], past):
            raise ValueError(
                "With the future rows added, the formula changes the regressors of the sample. "
                "Pass the regressors already computed instead, in columns named as in params."
            )
        return matrix[len(past) :]

    def replaced(self, data: pd.DataFrame, rows: Array, past: Array) -> Array:
        """The sample's regressors, had these rows of the history held ``data``."""
        whole = pd.concat(
            [self.history[self.variables()], self.like_history(data)], ignore_index=True
        )
        source = np.arange(len(self.history))
        source[rows] = np.arange(len(self.history), len(whole))
        return self._evaluated(whole.iloc[source].reset_index(drop=True), self.rows, past)

    def like_history(self, data: pd.DataFrame, names: list[str] | None = None) -> pd.DataFrame:
        """The variables of new rows, in the containers that those of the sample have."""
        data = with_index_variables(data).assign(**dict.fromkeys(self.change_names, 1.0))
        names = names or self.variables()
        if lacking := [name for name in names if name not in data]:
            raise ValueError(
                f"The new rows lack the column(s) {lacking}. They have {listed(data.columns)}."
            )
        data = as_numbers(data[names], self.text)[0]
        for name in names:
            if isinstance(dtype := self.history[name].dtype, pd.CategoricalDtype):
                # By their text, which is how categories such as intervals are saved.
                texts = data[name].astype(object).map(str)
                codes = pd.Index(list(map(str, dtype.categories))).get_indexer(texts)
                if (codes >= 0).all():
                    data[name] = pd.Categorical.from_codes(codes, dtype=dtype)
        return data

    def _evaluated(self, frame: pd.DataFrame, rows: Array, past: Array) -> Array:
        try:
            matrix = self._matrix(frame, rows)
            if self.environment is None and not _close(
                rebuilt := self._matrix(self.history, self.rows), past
            ):
                # A saved history that lacks the later rows moves the centre of center(x).
                change = np.linalg.lstsq(
                    np.column_stack([rebuilt, np.ones(len(rebuilt))]), past, rcond=None
                )[0]
                matrix = matrix @ change[:-1] + change[-1]
        except patsy.PatsyError as error:
            raise ValueError(
                f"The formula could not be evaluated on the new rows: {error.message}. Pass "
                "the regressors already computed instead, in columns named as in params."
            ) from error
        return matrix

    def _matrix(self, frame: pd.DataFrame, rows: Array) -> Array:
        if not self.recipe().factor_infos:
            return np.ones((len(rows), len(self.recipe().column_names)))
        notes = _NoteMissing(
            _hidden_missing(parsed(self.text).rhs_termlist, frame, self.namespace())
        )
        with np.errstate(all="ignore"):
            (matrix,) = patsy.build_design_matrices([self.recipe()], frame, NA_action=notes)
        if notes.absent[rows].any():
            term = notes.names[int(np.argmax(notes.absent[rows].any(axis=0)))]
            raise ValueError(f"{term!r} is missing in the new rows.")
        return np.asarray(matrix)[(np.cumsum(~notes.absent.any(axis=1)) - 1)[rows]]


def _close(ours: Array, theirs: Array) -> bool:
    return ours.shape == theirs.shape and bool(
        (np.abs(ours - theirs) <= 1e-8 * np.abs(theirs).max(axis=0)).all()
    )


def evaluate(
    text: str,
    data: Any,
    subset: Any,
    environment: patsy.EvalEnvironment,
    reading: Reading,
    has_intervention: bool,
) -> tuple[Sample, Formula]:
    """The sample of a formula."""
    description = parsed(text)
    data = columns.from_xarray(as_pandas(data))
    if not isinstance(data, pd.DataFrame | Mapping):
        raise ValueError(f"data must be a DataFrame or a dict, not {type(data).__name__}.")
    data = pd.DataFrame(data)
    terms = description.lhs_termlist + description.rhs_termlist
    columns.check_size(len(data))
    kept = None if subset is None else _positions(data, subset)
    ordering = Ordering.of(data, reading.time, reading.groups, kept, reading.freq)
    change_names = _change_names(uses_of(terms), data, environment) if has_intervention else ()
    if change_names:
        data = data.assign(**dict.fromkeys(change_names, 1.0))
    frame, outside = sorted_variables(uses_of(terms), data, ordering, environment)
    frame, hidden = as_numbers(frame, text)
    for name, column in frame.items():
        if column.dtype.kind in "iuf" and uses_of(terms)[name] != {"category"}:
            screen(column.to_numpy(dtype=float), str(name), ordering.label, ordering.unit_codes)
    places = np.arange(len(frame))
    environment = _with_defaults(environment)
    if reads_other_rows(terms) and (spread := _on_calendar(ordering)) is not None:
        if outside:
            raise ValueError(
                f"With gaps or groups, a formula with lags needs {listed(outside)} inside the data."
            )
        places = spread
        frame = frame.set_axis(places).reindex(np.arange(places[-1] + 1))
        hidden = {name: np.isin(frame.index, places[rows]) for name, rows in hidden.items()}
        hidden[""] = ~np.isin(frame.index, places)
    with_outside = patsy.EvalEnvironment([outside, environment.namespace], environment.flags)
    try:
        infos = _design_infos(text, frame, with_outside)
    except FormulaError as error:
        unknown = re.search(r"name ('.*') is not defined", error.message)
        problem = f"The formula names {unknown[1]}, which is unknown" if unknown else error.message
        message = f"{problem}. The columns are {listed(with_index_levels(data).columns)}."
        raise FormulaError(message, None if unknown else error.origin) from None
    check_design_size(len(frame), len(infos[1].column_names))
    notes = _NoteMissing(hidden | _hidden_missing(terms, frame, with_outside))
    with np.errstate(all="ignore"):  # a bad value becomes NaN or infinity, and is reported below
        left, right = patsy.build_design_matrices(infos, frame, NA_action=notes)
    if left.shape[1] != 1:
        raise ValueError(f"The left of the formula {text!r} must be one numeric series.")
    missing = reading.missing
    absent = notes.absent[places]
    complete = complete_rows(absent, notes.names, ordering, missing)
    if not reads_other_rows(terms) and not outside:
        _refuse_undefined(frame, absent, notes.names, ordering)
    names = [infos[0].column_names[0], *infos[1].column_names]
    sample = assembled(
        np.hstack([left, right]), names, absent, notes.names, ordering, missing, True
    )
    sample = replace(with_weights(sample, data, reading), change_names=change_names)
    return sample, Formula(text, frame, places[complete], infos[1], environment, change_names)


def _change_names(
    uses: dict[str, set[str]], data: pd.DataFrame, environment: patsy.EvalEnvironment
) -> tuple[str, ...]:
    """The intervention's terms in a formula, unless they are variables of the user's own."""
    names = tuple(
        name
        for name in CHANGE_NAMES
        if name in uses
        and name not in data
        and np.shape(environment.namespace.get(name)) != (len(data),)
    )
    for name in names:
        if uses[name] != {"bare"}:
            raise ValueError(
                f"{name} can stand in a formula alone or in a product such as x:{name}, but not "
                "inside a function."
            )
    return names


def _positions(data: pd.DataFrame, subset: Any) -> Array:
    positions = pd.Series(np.arange(len(data)), data.index)
    if callable(subset):
        subset = subset(data)
    return np.atleast_1d(positions.loc[subset])


def _on_calendar(ordering: Ordering) -> Array | None:
    """Row numbers with room for absent dates and between units, if any is needed."""
    times = ordering.calendar().times
    if ordering.units is not None:
        times = times + 2 * (times.max() + 1) * ordering.units.codes.astype(int)
    places = np.append(0, np.maximum(np.diff(times), 1).cumsum())
    columns.check_size(places[-1])
    return places if places[-1] >= len(places) else None


def _checked_factor(values: Any, *arguments: Any, **keywords: Any) -> Any:
    """Patsy's ``C``, which would build a square matrix of however many levels there are."""
    if np.ndim(values) == 1 and (levels := pd.Series(values).nunique()) > MAX_REGRESSORS:
        raise ValueError(
            f"a factor has {levels:,} levels; the limit is {MAX_REGRESSORS:,} regressors"
        )
    if isinstance(getattr(values, "dtype", None), pd.PeriodDtype | pd.DatetimeTZDtype):
        # Patsy takes NumPy's types alone.
        values = pd.Series(values).astype(object).where(np.asarray(pd.notna(values)), None)
    return patsy.builtins.C(values, *arguments, **keywords)


def _with_defaults(environment: patsy.EvalEnvironment) -> patsy.EvalEnvironment:
    return environment.with_outer_namespace({"np": np, "C": _checked_factor, **TRANSFORMS})


def _design_infos(text: str, frame: pd.DataFrame, environment: patsy.EvalEnvironment) -> list[Any]:
    try:
        with np.errstate(all="ignore"):
            return list(patsy.incr_dbuilders(text, lambda: iter([frame]), environment))
    except patsy.PatsyError as error:
        raise FormulaError(error.message, error.origin) from error


class FormulaError(patsy.PatsyError, ValueError):
    """A formula that cannot be evaluated."""


def _hidden_missing(
    terms: list[Any], frame: pd.DataFrame, environment: patsy.EvalEnvironment
) -> dict[str, Array]:
    """The missing values that comparisons, as in ``I(x > 0)``, would pass on as False."""
    hidden = {}
    environment = environment.with_outer_namespace(vars(patsy.builtins))
    for code in compared(terms):
        with contextlib.suppress(Exception), np.errstate(all="ignore"):  # patsy reports bad code
            absent = np.asarray(pd.isna(environment.eval(code, inner_namespace=frame)))
            if absent.shape == (len(frame),) and absent.any():
                hidden[code] = absent
    return hidden


def _refuse_undefined(
    frame: pd.DataFrame, absent: Array, names: list[str], ordering: Ordering
) -> None:
    """A term that is missing inside the sample though its variables are not is no gap."""
    complete = np.asarray(~absent.any(axis=1))
    inside = np.maximum.accumulate(complete) & np.maximum.accumulate(complete[::-1])[::-1]
    undefined = inside & ~complete & frame.notna().all(axis=1).to_numpy()
    for row in np.flatnonzero(undefined).tolist():
        term = names[int(np.argmax(absent[row]))]
        if term not in frame:
            raise ValueError(
                f"{term!r} is missing at {ordering.label(row)}, where its variables are not, as "
                "for the logarithm of a negative number. To leave the row out, set a variable to "
                "NaN."
            )
