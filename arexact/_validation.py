"""Checks of the arguments that users pass, and the limits of the package."""

import functools
import inspect
import numbers
import os
import sys
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Any, ParamSpec, TypeVar

import numpy as np
from statsmodels.tools.sm_exceptions import ValueWarning

from arexact._help import filled
from arexact.kernel import progress

MAX_ROWS = 1_000_000
MAX_LAGS = 60
MAX_DRAWS = 10_000_000
# Each horizon of a band is two searches.
MAX_HORIZON = 1000
# The design is copied several times, and its cross-products are factored at every evaluation.
MAX_REGRESSORS = 2000
MAX_CELLS = 50_000_000

# Each intervention adds terms, and each term needs a simulation.
MAX_INTERVENTIONS = 100
# Weights that rise further within a series pin down the errors more finely than any grid.
MAX_WEIGHT_RISE = 10_000
# Points of a grid times rows times columns. Building a table takes about 50 bytes for each.
MAX_TABLE_NUMBERS = 60_000_000

ROOTS = ("stationary", "nonexplosive", "any")
_SIDES = {"two-sided": 0, "smaller": -1, "larger": 1, "less": -1, "greater": 1}
_PACKAGE = os.path.dirname(__file__) + os.sep
P = ParamSpec("P")
R = TypeVar("R")
Class = TypeVar("Class", bound=type)


_is_silenced = ContextVar("is_silenced", default=False)
_is_restoring = ContextVar("is_restoring", default=False)


class Withheld(ValueError):
    """An answer that would be wrong. A table shows this message in its place."""


@contextmanager
def silenced() -> Iterator[None]:
    """Drop this package's warnings, in this thread alone; ``warnings.catch_warnings`` is global."""
    token = _is_silenced.set(True)
    try:
        yield
    finally:
        _is_silenced.reset(token)


def warn(message: str) -> None:
    """Warn at the user's own line."""
    if _is_silenced.get():
        return
    frame = sys._getframe()
    level = 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, ValueWarning, stacklevel=level)


def refuse(message: str) -> None:
    """Raise for input that would give a wrong answer, unless the model is one that was saved."""
    if not _is_restoring.get():
        raise ValueError(message)


@contextmanager
def restoring() -> Iterator[None]:
    """Build a saved model again. It has given its warnings, and it always opens."""
    token = _is_restoring.set(True)
    try:
        with silenced():
            yield
    finally:
        _is_restoring.reset(token)


def check_design_size(rows: int, regressors: int) -> None:
    if regressors > MAX_REGRESSORS:
        raise ValueError(
            f"The model has {regressors:,} regressors; the limit is {MAX_REGRESSORS:,}."
        )
    if rows * regressors > MAX_CELLS:
        raise ValueError(
            f"{rows:,} rows of {regressors:,} regressors make {rows * regressors:,} numbers; the "
            f"limit is {MAX_CELLS:,}."
        )


def listed(names: Iterable[object]) -> str:
    return ", ".join(repr(name) for name in names)


def first_few(texts: Iterable[object], most: int = 5) -> str:
    """The first texts, and how many more there are."""
    texts = list(texts)
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(map(str, texts[:most])) + more


def choice(name: str, value: Any, allowed: Collection[Any]) -> Any:
    if not isinstance(value, str | None) or value not in allowed:
        raise ValueError(f"{name} must be one of {listed(allowed)}, not {value!r}.")
    return value


def side_of(alternative: str) -> int:
    """0 for two-sided, -1 for smaller and 1 for larger."""
    return _SIDES[choice("alternative", alternative, _SIDES)]


def finite(name: str, value: Any) -> float:
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not np.isfinite(float(value))
    ):
        raise ValueError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def fraction(name: str, value: Any) -> float:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
        raise ValueError(f"{name} must be a number strictly between 0 and 1, not {value!r}.")
    return float(value)


def check_int(name: str, value: Any, least: int, most: int) -> int:
    integral = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not integral or not least <= int(value) <= most:
        raise ValueError(f"{name} must be an integer from {least} to {most:,}, not {value!r}.")
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def seed_from(rng: Any) -> int:
    """An integer that fixes the draws, whatever source of randomness was given."""
    if isinstance(rng, numbers.Integral) and not isinstance(rng, bool) and int(rng) >= 0:
        return int(rng)
    if isinstance(rng, np.random.RandomState):
        return int(rng.randint(2**32, dtype=np.int64))
    if isinstance(
        rng, np.random.Generator | np.random.BitGenerator | np.random.SeedSequence | None
    ):
        return int(np.random.default_rng(rng).integers(2**32))
    raise ValueError(
        "rng must be None, an integer of at least 0, or a NumPy Generator, SeedSequence or "
        f"RandomState, not {rng!r}."
    )


def reject_unknown(given: Iterable[str], allowed: Collection[str], owner: str) -> None:
    if unknown := [name for name in given if name not in allowed]:
        raise TypeError(
            f"{owner} got the unknown keyword {listed(unknown)}. "
            f"Allowed: {listed(allowed) or 'none'}."
        )


def strict(function: Callable[P, R]) -> Callable[P, R]:
    """Make an unknown keyword's error list the known ones, and fill in the shared help."""
    function.__doc__ = filled(function.__doc__)
    parameters = inspect.signature(function).parameters
    if any(parameter.kind == parameter.VAR_KEYWORD for parameter in parameters.values()):
        return function  # it knows its further keywords, and checks them itself
    allowed = [name for name in parameters if name not in ("self", "cls")]
    owner = function.__qualname__.removesuffix(".__init__")

    @functools.wraps(function)
    def checked(*args: P.args, **kwargs: P.kwargs) -> R:
        reject_unknown(kwargs, allowed, owner)
        return function(*args, **kwargs)

    return checked


def strict_methods(cls: Class) -> Class:
    """Make a class's public methods :func:`strict`, and fill in its docstring's shared help."""
    cls.__doc__ = filled(cls.__doc__)
    for name, member in list(vars(cls).items()):
        if name.startswith("_") and name != "__init__":
            continue
        if isinstance(member, classmethod):
            setattr(cls, name, classmethod(strict(member.__func__)))
        elif inspect.isfunction(member):
            setattr(cls, name, strict(member))
    return cls


def progress_bar(shown: bool) -> AbstractContextManager[None]:
    """One bar for all the work in the block, unless an outer call has one."""
    return progress.bar(flag("progress", shown))
