"""Checks of the arguments that users pass, and the limits of the package."""

import functools
import inspect
import numbers
import os
import sys
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, ParamSpec, TypeVar

import numpy as np
from statsmodels.tools.sm_exceptions import ValueWarning

from arexact.kernel.progress import Display, is_tracked, patient_bar, share, tracked

MAX_ROWS = 1_000_000
MAX_LAGS = 60
MAX_DRAWS = 10_000_000
# Each horizon of a band is two searches.
MAX_HORIZON = 1000
# The design is copied several times, and its cross-products are factored at every evaluation.
MAX_REGRESSORS = 2000
MAX_CELLS = 50_000_000

ROOTS = ("stationary", "nonexplosive", "any")
_SIDES = {"two-sided": 0, "smaller": -1, "larger": 1, "less": -1, "greater": 1}
_PACKAGE = os.path.dirname(__file__) + os.sep
# Steps differ too much in length for a rate or a time to go.
_PERCENT_BAR = "{l_bar}{bar}| {n_fmt}/{total_fmt} [{elapsed}]"

P = ParamSpec("P")
R = TypeVar("R")


_is_silenced = ContextVar("is_silenced", default=False)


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
    """Make an unknown keyword's error list the known ones."""
    allowed = [
        name for name in inspect.signature(function).parameters if name not in ("self", "cls")
    ]
    owner = function.__qualname__.removesuffix(".__init__")

    @functools.wraps(function)
    def checked(*args: P.args, **kwargs: P.kwargs) -> R:
        reject_unknown(kwargs, allowed, owner)
        return function(*args, **kwargs)

    return checked


@contextmanager
def progress_bar(shown: bool) -> Iterator[None]:
    """One bar for all the work in the block, unless an outer call has one."""
    shown = flag("progress", shown)
    if is_tracked():
        yield
        return
    bar = _bar(shown, total=100, desc="Searching", bar_format=_PERCENT_BAR)
    with bar as display, tracked(display), share(1):
        yield


@contextmanager
def item_counter(shown: bool, total: int, unit: str) -> Iterator[Callable[[int], object]]:
    """A function that takes the number of items done. The work on an item shows no bar."""
    with _bar(flag("progress", shown), total=total, unit=unit) as display, tracked(lambda _: None):
        yield lambda done: display(done / max(total, 1))


@contextmanager
def _bar(shown: bool, total: int, **looks: str) -> Iterator[Display]:
    if not shown:
        with patient_bar() as display:
            yield display
        return
    with _tqdm()(total=total, **looks) as bar:
        yield lambda done: bar.update(round(done * total) - bar.n)


def _tqdm() -> Any:
    try:
        from tqdm import tqdm
    except ImportError as error:
        raise ImportError(
            'progress=True needs tqdm. Install the "progress" extra, arexact[progress], or tqdm.'
        ) from error
    return tqdm
