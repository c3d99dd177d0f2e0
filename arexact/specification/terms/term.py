"""Terms: groups of columns that can be built for the sample and for any rows after it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from arexact.kernel.linalg import Array
from arexact.specification.schedule import NEVER

_TREND_NAMES = ("const", "trend", "trend_squared")


class Rows(NamedTuple):
    """The user's columns, each row's period, and in a panel its unit."""

    exog: Array
    times: Array
    units: Array | None = None


class Term(ABC):
    """Some named columns of the regression."""

    # Whether the lags of these columns lie in their span, beside the terms before them.
    is_deterministic: ClassVar[bool] = False

    @property
    @abstractmethod
    def names(self) -> list[str]:
        """A name for each column."""

    @abstractmethod
    def columns(self, rows: Rows) -> Array:
        """(rows, columns)."""

    @property
    def is_effect(self) -> bool:
        """Whether the columns belong to an intervention."""
        return False


@dataclass(frozen=True)
class Trend(Term):
    """Powers of time, which starts from one."""

    powers: tuple[int, ...]

    is_deterministic = True

    @property
    def names(self) -> list[str]:
        return [_TREND_NAMES[power] for power in self.powers]

    def columns(self, rows: Rows) -> Array:
        return np.asarray((rows.times[:, None] + 1.0) ** np.array(self.powers))


@dataclass(frozen=True)
class Seasons(Term):
    """A dummy for each of ``seasons``. The ``unseen`` ones have no row, and no coefficient.

    A year may hold more than ``period`` rows, as it holds 52.18 weeks. ``rows_in_cycle`` then says
    how many, and a row that falls between two seasons is shared between them by its distance.
    """

    period: int = 0
    seasons: tuple[int, ...] = ()
    unseen: tuple[int, ...] = ()
    rows_in_cycle: float = 0

    is_deterministic = True

    @property
    def names(self) -> list[str]:
        return [f"s({season + 1},{self.period})" for season in self.seasons]

    def columns(self, rows: Rows) -> Array:
        period = max(self.period, 1)
        places = rows.times[:, None] * (period / (self.rows_in_cycle or period))
        distances = np.abs((places - np.array(self.seasons) + period / 2) % period - period / 2)
        return np.asarray(np.maximum(1 - distances, 0))


@dataclass(frozen=True)
class TimeEffects(Term):
    """A dummy for each of ``periods``, which takes up the shock that all units share then."""

    periods: tuple[int, ...]
    labels: tuple[str, ...]

    @property
    def names(self) -> list[str]:
        return [f"time[{label}]" for label in self.labels]

    def columns(self, rows: Rows) -> Array:
        return np.asarray(rows.times[:, None] == np.array(self.periods))


class Change(NamedTuple):
    """``(t - start)^power`` from the first treated period on, which may differ between units.

    A temporary policy has ``lasts``, its last treated periods, after which the change is zero.
    """

    starts: tuple[int, ...]
    power: int
    lasts: tuple[int, ...] = ()

    def values(self, rows: Rows) -> Array:
        """The change in each row. Rows without units get the mean over the treated units."""
        spans = np.array([self.starts, self.lasts or [NEVER] * len(self.starts)])
        if rows.units is not None and len(self.starts) > 1:
            starts, lasts = spans[:, rows.units, None]
        else:
            starts, lasts = spans[:, spans[0] < NEVER]
        times = rows.times[:, None]
        is_treated = (times >= starts) & (times <= lasts)
        return np.asarray(np.where(is_treated, (times - starts) ** self.power, 0).mean(axis=1))


@dataclass(frozen=True)
class Regressor(Term):
    """One of the user's columns at a lag, or else ones; times any changes of an intervention."""

    name: str
    column: int | None = None
    lag: int = 0
    varies: bool = True
    changes: tuple[Change, ...] = ()

    @property
    def names(self) -> list[str]:
        return [self.name]

    @property
    def is_effect(self) -> bool:
        return bool(self.changes)

    def columns(self, rows: Rows) -> Array:
        """The one column, which is NaN where the lag has no value."""
        values = np.ones(len(rows.times))
        if self.column is not None:
            values = np.roll(rows.exog[:, self.column], self.lag).astype(float)
            values[: self.lag] = np.nan
        for change in self.changes:
            values = values * change.values(rows)
        return values[:, None]
