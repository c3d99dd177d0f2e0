"""What the terms of a formula read, and how."""

import ast
import re
from collections.abc import Iterator
from typing import Any

import patsy

# Methods that read other rows, and so must see absent dates and the ends of units.
_LAG_METHODS = {"shift", "diff", "pct_change", "rolling", "ewm", "roll"}
# Methods that turn a missing value into False, and those by which a user handles it knowingly.
_COMPARING = {"gt", "ge", "lt", "le", "eq", "ne", "isin", "between"}
_HANDLING = {"isna", "isnan", "isnull", "notna", "notnull", "isfinite"}


def parsed(text: Any) -> patsy.ModelDesc:
    if not isinstance(text, str) or not text.partition("~")[0].strip() or "~" not in text:
        raise ValueError(f'formula must be text such as "y ~ x", not {text!r}.')
    return patsy.ModelDesc.from_formula(text)


def trees(terms: list[Any]) -> Iterator[ast.expr]:
    for factor in (factor for term in terms for factor in term.factors):
        try:
            yield ast.parse(factor.code, mode="eval").body
        except SyntaxError:
            raise ValueError(
                f'{factor.code!r} is not a valid term. Write an odd column name as Q("name").'
            ) from None


def uses_of(terms: list[Any]) -> dict[str, set[str]]:
    """Each name in the terms, and whether it stands "bare", in a "category" or in a "function"."""
    uses: dict[str, set[str]] = {}
    for tree in trees(terms):
        for node in ast.walk(tree):
            name = node.id if isinstance(node, ast.Name) else _quoted(node)
            if name is not None:
                inside = "category" if _called(tree) == "C" else "function"
                uses.setdefault(name, set()).add("bare" if node is tree else inside)
    return uses


def _attributes(tree: ast.AST) -> set[str]:
    return {node.attr for node in ast.walk(tree) if isinstance(node, ast.Attribute)}


def reads_other_rows(terms: list[Any]) -> bool:
    return any(_attributes(tree) & _LAG_METHODS for tree in trees(terms))


def compared(terms: list[Any]) -> Iterator[str]:
    """The code of each operand that a comparison would turn from missing into False."""
    for tree in trees(terms):
        for node in [] if _attributes(tree) & _HANDLING else ast.walk(tree):
            if isinstance(node, ast.Compare):
                yield from map(ast.unparse, [node.left, *node.comparators])
            elif isinstance(node, ast.Attribute) and node.attr in _COMPARING:
                yield ast.unparse(node.value)


def columns_by_term(text: str | None, names: list[str]) -> dict[str, list[str]]:
    """Parameter names by their term: a factor's dummies, or the seasonals, stand together."""
    patterns = {"seasonal": r"s\(\d+,\d+\)", "harmonics": r"(sin|cos)\(\d+,[\w.]+\)"}
    for term in parsed(text).rhs_termlist if text else []:
        factors = (re.escape(factor.name()) + r"(\[.*\])?" for factor in term.factors)
        patterns[term.name()] = ":".join(factors)
    grouped: dict[str, list[str]] = {}
    for name in names:
        matching = [term for term, pattern in patterns.items() if re.fullmatch(pattern, name)]
        grouped.setdefault(max(matching, key=len, default=name), []).append(name)
    return grouped


def _called(node: ast.AST) -> str | None:
    return node.func.id if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) else None


def _quoted(node: Any) -> str | None:
    literal = _called(node) == "Q" and node.args and isinstance(node.args[0], ast.Constant)
    return node.args[0].value if literal else None
