"""The regressors of a model, assembled from its terms. All the models build theirs here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from arexact._validation import (
    MAX_LAGS,
    check_design_size,
    check_int,
    choice,
    finite,
    flag,
    listed,
)
from arexact.data.sample import CHANGE_NAMES, Sample
from arexact.data.time.calendars import DATED
from arexact.kernel.linalg import Array
from arexact.regression.design import spans
from arexact.specification.schedule import Schedule
from arexact.specification.terms.harmonics import Harmonics, harmonic_terms, rows_in_year
from arexact.specification.terms.term import Regressor, Rows, Seasons, Term, TimeEffects, Trend

_POWERS = {"n": (), "c": (0,), "t": (1,), "ct": (0, 1), "ctt": (0, 1, 2)}


@dataclass(frozen=True)
class Terms:
    """A model's terms, in the order of its coefficients.

    The first ``leading`` columns come before the lags of the outcome in a dynamic model.
    ``schedule`` is that of the intervention's terms.
    """

    parts: tuple[Term, ...]
    leading: int
    schedule: Schedule = field(default_factory=Schedule)

    def with_term(self, term: Term) -> "Terms":
        return replace(self, parts=(*self.parts, term))

    @cached_property
    def names(self) -> list[str]:
        return [name for part in self.parts for name in part.names]

    @property
    def powers(self) -> tuple[int, ...]:
        """The powers of time in the trend."""
        return next(part.powers for part in self.parts if isinstance(part, Trend))

    @property
    def seasons(self) -> Seasons:
        return next(part for part in self.parts if isinstance(part, Seasons))

    @property
    def wave_names(self) -> list[str]:
        """The columns of ``harmonics=``."""
        return [name for part in self.parts if isinstance(part, Harmonics) for name in part.names]

    @property
    def has_time_effects(self) -> bool:
        return any(isinstance(part, TimeEffects) for part in self.parts)

    @property
    def regressors(self) -> list[Regressor]:
        """The terms that the user's columns make."""
        return [p for p in self.parts if isinstance(p, Regressor) and p.column is not None]

    @property
    def deterministic(self) -> int:
        """How many columns are known to be a constant, a trend or seasonal."""
        built = sum(len(part.names) for part in self.parts if part.is_deterministic)
        return built + sum(not regressor.varies for regressor in self.regressors)

    @property
    def longest_lag(self) -> int:
        return max((regressor.lag for regressor in self.regressors), default=0)

    @property
    def is_change(self) -> Array:
        """Whether each column belongs to an intervention."""
        return np.array([part.is_effect for part in self.parts for _ in part.names], dtype=bool)

    def matrix(self, exog: Array, times: Array, units: Array | None = None) -> Array:
        """The regressors for rows of the user's columns."""
        rows = Rows(exog, times, units)
        return np.hstack([part.columns(rows) for part in self.parts]).astype(float)


class TermChoice(NamedTuple):
    """The keywords that describe the terms."""

    trend: str | None = None
    seasonal: bool | str = False
    period: Any = None
    harmonics: Any = None
    exog_lags: Any = 0

    def on(self, sample: Sample) -> Terms:
        is_change = np.array([bool(powers_in(name, sample)) for name in sample.exog_names], bool)
        varies = (np.ptp(sample.exog, axis=0) > 0) | is_change
        # A constant column or a full set of dummies. Any other sum to a constant is a mistake.
        is_dummy = ((sample.exog == 0) | (sample.exog == 1)).all(axis=0)
        levels = sample.exog[:, (~varies | is_dummy) & ~is_change]
        size = len(levels)
        has_constant = 0 < levels.shape[1] < size and spans(levels, np.ones(size))
        has_constant |= sample.units is not None
        powers: tuple[int, ...] = _POWERS[choice("trend", self.trend, (*_POWERS, None)) or "c"]
        trend = Trend(tuple(power for power in powers if power or not has_constant))
        built = [trend, *self._seasonal_terms(sample, has_constant or 0 in powers)]
        regressors = self._regressors(sample, varies)
        n_first = int([regressor.name for regressor in regressors[:1]] == ["Intercept"])
        n_built = sum(len(part.names) for part in built)
        check_design_size(size, n_built + len(regressors))
        return Terms((*regressors[:n_first], *built, *regressors[n_first:]), n_first + n_built)

    def _seasonal_terms(self, sample: Sample, has_constant: bool) -> list[Term]:
        period = self.period
        is_seasonal = self.seasonal == "rows" or flag("seasonal", self.seasonal)
        # Beside dummies on dated rows, period= is theirs, and the harmonics follow the calendar.
        is_for_waves = not (is_seasonal and isinstance(sample.timeline.dates, DATED))
        if period is not None and (is_seasonal or not self.harmonics):
            if isinstance(period, float) and period % 1:
                raise ValueError(
                    f"period={period:g} is a fraction, which dummies cannot have. Use harmonics=, "
                    "without seasonal=True."
                )
            period = check_int("period", period, 2, 1000)
        elif period is not None and not finite("period", period) >= 2:
            raise ValueError(f"period must be at least 2, not {period!r}.")
        waves = harmonic_terms(sample.timeline, self.harmonics, period if is_for_waves else None)
        if is_seasonal:
            return [self._dummies(sample, period, has_constant), *waves]
        return [Seasons(0 if period is None else round(period)), *waves]

    def _dummies(self, sample: Sample, period: int | None, has_constant: bool) -> Seasons:
        timeline = sample.timeline
        period = period or timeline.period()
        if period is None:
            raise ValueError("seasonal=True needs period=, as the index does not imply one.")
        rows = period if self.seasonal == "rows" else rows_in_year(timeline, period)
        if rows != period:
            every = Seasons(period, tuple(range(period)), rows_in_cycle=rows)
            shares = every.columns(Rows(sample.exog, np.unique(sample.times))).sum(axis=0)
            # A season that no row is nearest to borrows too little to have a coefficient.
            seen = np.flatnonzero((shares >= 0.5) | (np.ptp(sample.times) < period)).tolist()
            return replace(every, seasons=tuple(seen[int(has_constant) :]))
        observed = np.unique(sample.times % period).tolist()
        # With few rows a season is absent for want of them, which the model reports.
        if np.ptp(sample.times) < period:
            observed = list(range(period))
        unseen = tuple(sorted(set(range(period)) - set(observed)))
        return Seasons(period, tuple(observed[int(has_constant) :]), unseen)

    def _regressors(self, sample: Sample, varies: Array) -> list[Regressor]:
        is_tagged = not np.array_equal(self.exog_lags, 0)
        regressors = []
        for column, lags in enumerate(lags_by_column(self.exog_lags, sample)):
            # In a panel each unit has its own constant, which absorbs a common one.
            is_absorbed = sample.units is not None and not varies[column] and sample.exog[0, column]
            if is_absorbed or column in sample.unused:
                continue
            for lag in lags:
                name = sample.exog_names[column] + f".L{lag}" * bool(is_tagged and varies[column])
                regressors.append(Regressor(name, column, lag, bool(varies[column])))
        return regressors


def powers_in(name: str, sample: Sample) -> list[int]:
    """The powers of time of the intervention's terms that a formula's column has as factors."""
    factors = name.split(":")
    return [CHANGE_NAMES.index(term) for term in sample.change_names if term in factors]


def lags_by_column(exog_lags: Any, sample: Sample) -> list[Sequence[int]]:
    names = sample.exog_names
    if not isinstance(exog_lags, Mapping):
        most = check_int("exog_lags", exog_lags, 0, MAX_LAGS)
        varies = np.ptp(sample.exog, axis=0) > 0
        if most and not varies.any():
            raise ValueError(f"exog_lags={most} needs a regressor to lag, but there is none.")
        return [range(most + 1 if lagged else 1) for lagged in varies]
    lags: list[Sequence[int]] = [(0,)] * len(names)
    for key, value in exog_lags.items():
        if str(key) not in names and not (isinstance(key, int) and 0 <= key < len(names)):
            raise ValueError(f"exog_lags names {key!r}, but the columns are {listed(names)}.")
        what = f"exog_lags[{key!r}]"
        if np.ndim(value) == 0:
            value = range(check_int(what, value, 0, MAX_LAGS) + 1)
        chosen = [check_int(what, lag, 0, MAX_LAGS) for lag in value]
        if not chosen or len(set(chosen)) < len(chosen):
            raise ValueError(f"{what} must list at least one lag, and none twice.")
        lags[names.index(str(key)) if str(key) in names else key] = chosen
    return lags
