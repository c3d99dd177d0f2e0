"""Which outcome a model has, from its keywords and the left side of its formula."""

import ast
import re
from typing import Any

import numpy as np

from arexact._validation import choice
from arexact.data.sample import Sample
from arexact.data.screening import LARGEST_LOGARITHM
from arexact.specification.outcomes.logged import (
    AlreadyLogged,
    Logged,
    LoggedToTen,
    LoggedToTwo,
    ToBeLogged,
)
from arexact.specification.outcomes.outcome import Outcome

_LOGARITHMS = {"log": Logged, "log10": LoggedToTen, "log2": LoggedToTwo}
# Roots, odds and the like, a change in which is no one percent of the outcome.
_OTHER_TRANSFORMS = re.compile(
    r"\b(sqrt|cbrt|logit|probit|ndtri|ppf|boxcox|arcsinh?|log(1p|10|2)?)\(|\*\*(0?\.\d|\(1/)"
)


class OtherTransform(Outcome, key="transformed"):
    """The user has taken a root, a logit, a multiple of a logarithm or the like."""

    has_units = False
    has_percent = False

    def _unknown_scale(self, scale: str, name: str) -> str:
        return (
            f"{name!r} is neither a logarithm nor in the outcome's own units, so an effect on it "
            'has no one percent or size in those units. Use scale="linear", or fit the plain '
            "outcome with log=True or log=False."
        )


class Unstated(Outcome, key="of unknown scale"):
    """Nothing says whether the outcome is in its own units, or is a logarithm."""

    has_units = False
    has_percent = False


class UnstatedUnits(Unstated, key="unstated"):
    """Nothing says what the outcome is, but its values are too large for logarithms."""

    has_units = True


def stated_by_name(name: str) -> type[Outcome] | None:
    """What the left side of a formula says of the outcome's scale, if anything."""
    try:
        kind = _logarithm(ast.parse(name, mode="eval").body)
    except SyntaxError:  # the name of a column, which may be any text
        kind = None
    if kind is None and _OTHER_TRANSFORMS.search(name.replace(" ", "")):
        return OtherTransform
    return kind


def _logarithm(node: ast.expr) -> type[Outcome] | None:
    """The kind of a logarithm of the outcome or of a ratio; None for anything else."""
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Sub):
        kind = _logarithm(node.left)
        return kind if kind is _logarithm(node.right) else None
    if not isinstance(node, ast.Call) or len(node.args) != 1:
        return None
    function = ast.unparse(node.func).rpartition(".")[2]
    if function == "I":
        return _logarithm(node.args[0])
    # A percent of y + 1, or of odds, is no percent of y.
    is_shifted = any(
        isinstance(part, ast.BinOp)
        and isinstance(part.op, ast.Add | ast.Sub)
        and any(isinstance(side, ast.Constant) for side in (part.left, part.right))
        for part in ast.walk(node.args[0])
    )
    is_nested = _OTHER_TRANSFORMS.search(ast.unparse(node.args[0]).replace(" ", ""))
    return None if is_shifted or is_nested else _LOGARITHMS.get(function)


def outcome_of(sample: Sample, family: str, log: Any, *, reads_name: bool = True) -> Outcome:
    """The outcome that ``family``, the left side of the formula and ``log`` describe."""
    if sample.outcome_key is not None:
        return Outcome.by_key[sample.outcome_key]()
    if not (log is None or isinstance(log, bool | np.bool_) or log == "already"):
        raise ValueError(f'log must be True, False or "already", not {log!r}.')
    if choice("family", family, Outcome.families) != "gaussian":
        if log is not None:
            raise ValueError(f"family={family!r} has its own scale, so leave out log=.")
        return Outcome.by_key[family]()
    stated = stated_by_name(sample.endog_name) if reads_name else None
    if stated is not None and issubclass(stated, Logged):
        if log and log != "already":
            raise ValueError(
                f"{sample.endog_name!r} is a logarithm already, and log=True would take a second "
                "one. Leave out log=."
            )
        return stated()
    is_too_large = np.abs(sample.endog).max() > LARGEST_LOGARITHM
    if log == "already":
        if is_too_large:
            raise ValueError(
                f"{sample.endog_name!r} is too large to be a logarithm. Pass log=True to take one."
            )
        return AlreadyLogged()
    if log is not None:
        return ToBeLogged() if log else Outcome()
    if stated is not None:
        return stated()
    return UnstatedUnits() if is_too_large else Unstated()
