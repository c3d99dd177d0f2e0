"""Formulas, evaluated by patsy on rows that are already in time order."""

import ast
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import patsy

from arexact.base.input import columns
from arexact.base.input.sample import complete_rows
from arexact.base.input.timeline import Timeline, in_time_order
from arexact.kernel.linalg import Array


class _NoteMissing(patsy.NAAction):
    """Drops incomplete rows as usual, but first notes which term was missing where."""

    def handle_NA(self, values: list[Any], is_NAs: list[Array], origins: list[Any]) -> Any:
        self.absent = np.column_stack(is_NAs)
        self.names = ["" if at is None else at.relevant_code() for at in origins]
        return super().handle_NA(values, is_NAs, origins)


@dataclass
class Formula:
    """A formula, with the rows of its variables up to the end of the sample.

    ``design`` is patsy's recipe for the regressors. It cannot be saved, so a loaded formula
    builds it again when a forecast first needs it.
    """

    text: str
    history: pd.DataFrame
    design: Any = None

    def future(self, data: pd.DataFrame, past: Array) -> Array:
        """The regressors for new rows. Terms such as ``x.shift(1)`` reach back into the sample."""
        variables = [name for name in self.variables() if name in self.history]
        if lacking := [name for name in variables if name not in data]:
            raise ValueError(f"The future regressors lack the column(s) {lacking}.")
        whole = pd.concat([self.history[variables], _numeric(data[variables], self.text)])
        notes = _NoteMissing()
        try:
            self.design = (
                self.design or _matrices(self.text, self.history, _defaults())[1].design_info
            )
            (matrix,) = patsy.build_design_matrices([self.design], whole, NA_action=notes)
        except patsy.PatsyError as error:
            raise ValueError(
                f"The formula could not be evaluated on the future rows: {error.message}. Pass "
                "the regressors already computed instead, in columns named as in params."
            ) from error
        if notes.absent[-len(data) :].any():
            term = notes.names[int(np.argmax(notes.absent[-len(data) :].any(axis=0)))]
            raise ValueError(f"{term!r} is missing in the future rows.")
        known = np.asarray(matrix)[-len(data) - len(past) : -len(data)]
        scale = np.abs(past).max(axis=0)
        if known.shape != past.shape or (np.abs(known - past) > 1e-8 * scale).any():
            raise ValueError(
                "With the future rows added, the formula changes the regressors of the sample. "
                "Pass the regressors already computed instead, in columns named as in params."
            )
        return np.asarray(matrix)[-len(data) :]

    def variables(self) -> list[str]:
        """The names that the right-hand side reads."""
        return list(_uses(patsy.ModelDesc.from_formula(self.text).rhs_termlist))


def evaluate(
    text: str, data: Any, subset: Any, missing: str, environment: patsy.EvalEnvironment
) -> tuple[pd.Series, pd.DataFrame, Formula]:
    """The dependent variable and the regressors of a formula."""
    if not isinstance(text, str) or not text.partition("~")[0].strip() or "~" not in text:
        raise ValueError(f'formula must be text such as "y ~ x", not {text!r}.')
    if not isinstance(data, pd.DataFrame | Mapping):
        raise ValueError(f"data must be a DataFrame or a dict, not {type(data).__name__}.")
    frame = pd.DataFrame(data)
    columns.check_size(len(frame))
    description = patsy.ModelDesc.from_formula(text)
    uses = _uses(description.lhs_termlist + description.rhs_termlist)
    if repeated := [name for name in frame.columns[frame.columns.duplicated()] if name in uses]:
        raise ValueError(f"The data have more than one column named {repeated[0]!r}.")
    frame = frame[[name for name in uses if name in frame]].copy()
    for name in uses:
        # The caller's own vectors have to be sorted along with the rows.
        value = None if name in frame else environment.namespace.get(name)
        if isinstance(value, pd.Series) and not value.index.equals(frame.index):
            raise ValueError(f"{name!r} and the data are on different indexes. Align them first.")
        if isinstance(value, np.ndarray | pd.Series | list) and np.shape(value)[:1] == (
            len(frame),
        ):
            if np.ndim(value) == 1:
                frame[name] = value
            elif not in_time_order(frame).index.equals(frame.index):
                raise ValueError(f"Sort the data by date first: {name!r} cannot be sorted with it.")
    frame = _numeric(in_time_order(frame if subset is None else frame.loc[subset]), text)
    notes = _NoteMissing()
    left, right = _matrices(text, frame, environment.with_outer_namespace({"np": np}), notes)
    rows = complete_rows(notes.absent, notes.names, frame.index, missing)
    if left.shape[1] != 1:
        raise ValueError(f"The left of the formula {text!r} must be one numeric series.")
    name, index = left.design_info.column_names[0], frame.index[rows]
    # A shifted term reads rows before the sample, which must have no gap either.
    first = int(np.argmax(frame.notna().all(axis=1).to_numpy()))
    if first < rows.start:
        Timeline.check(frame.index[first : rows.stop], name)
    endog = pd.Series(np.asarray(left)[:, 0], index=index, name=name)
    exog = pd.DataFrame(np.asarray(right), index=index, columns=right.design_info.column_names)
    return endog, exog, Formula(text, frame.iloc[: rows.stop], right.design_info)


def _defaults() -> patsy.EvalEnvironment:
    return patsy.EvalEnvironment([{"np": np, "pd": pd}])


def _matrices(
    text: str, frame: pd.DataFrame, environment: patsy.EvalEnvironment, notes: Any = "drop"
) -> Any:
    # A bad value becomes NaN or infinity, and is then reported with its date.
    with np.errstate(all="ignore"):
        return patsy.dmatrices(text, frame, eval_env=environment, NA_action=notes)


def _uses(terms: list[Any]) -> dict[str, set[str]]:
    """Each name in the terms, and whether it stands "bare", in a "category" or in a "function"."""
    uses: dict[str, set[str]] = {}
    for factor in (factor for term in terms for factor in term.factors):
        try:
            tree = ast.parse(factor.code, mode="eval").body
        except SyntaxError:
            raise ValueError(
                f'{factor.code!r} is not a valid term. Write an odd column name as Q("name").'
            ) from None
        for node in ast.walk(tree):
            name = node.id if isinstance(node, ast.Name) else _quoted(node)
            if name is not None:
                inside = "category" if _called(tree) == "C" else "function"
                uses.setdefault(name, set()).add("bare" if node is tree else inside)
    return uses


def _called(node: ast.AST) -> str | None:
    return node.func.id if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) else None


def _quoted(node: Any) -> str | None:
    literal = _called(node) == "Q" and node.args and isinstance(node.args[0], ast.Constant)
    return node.args[0].value if literal else None


def _numeric(frame: pd.DataFrame, text: str) -> pd.DataFrame:
    """Convert the containers of numbers that patsy would read as categories, or not at all."""
    description = patsy.ModelDesc.from_formula(text)
    uses = _uses(description.lhs_termlist + description.rhs_termlist)
    dependent = _uses(description.lhs_termlist)
    converted = {}
    for name, column in frame.items():
        how = uses[name]
        if columns.is_numeric(column):
            native = isinstance(column.dtype, np.dtype) and column.dtype != object
            # Integers and booleans stay as they are where they may be labels or logic.
            stays = column.dtype.kind == "b" and "bare" not in how
            if not (native and (stays or "category" in how)):
                column = pd.Series(columns.as_floats(column, name), index=frame.index)
        elif (how != {"category"} and columns.looks_numeric(column)) or (
            "bare" in how and (name in dependent or column.dtype.kind in "mMc")
        ):
            raise columns.not_numeric(column, name)
        elif pd.api.types.is_string_dtype(column.dtype):
            column = column.astype(object).where(column.notna(), None)
        converted[name] = column
    return pd.DataFrame({name: column.array for name, column in converted.items()}, frame.index)
