"""The regressors of a model: trend, seasonal dummies, and the user's columns at their lags."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from arexact._validation import MAX_LAGS, check_design_size, check_int, choice, flag, listed
from arexact.base.input.sample import Sample
from arexact.kernel.linalg import Array
from arexact.regression.design import spans

_POWERS = {"n": (), "c": (0,), "t": (1,), "ct": (0, 1), "ctt": (0, 1, 2)}
_TREND_NAMES = ("const", "trend", "trend_squared")
# The terms of an intervention, by the power of the time since it.
CHANGE_NAMES = ("level_change", "slope_change")
# The first treated period of a unit that is never treated.
NEVER = 2**40


@dataclass(frozen=True)
class Terms:
    """A recipe that builds the regressors for the sample and for any rows after it.

    ``columns`` pairs a column of the user's with a lag. The first ``leading`` regressors come
    before the lags of the dependent variable in a dynamic model's parameters.
    """

    powers: tuple[int, ...]
    seasons: tuple[int, ...]
    period: int
    columns: list[tuple[int, int]]
    varies: list[bool]
    intercept_first: bool
    names: list[str]
    # Seasons that have no row, and so no coefficient.
    unseen: tuple[int, ...] = ()
    # For each intervention, its first treated period: one for all rows, or one for each unit.
    starts: tuple[tuple[int, ...], ...] = ()
    # The regressors that a term of an intervention multiplies: their place, its number, its power.
    changes: tuple[tuple[int, int, int], ...] = ()

    @classmethod
    def build(
        cls, sample: Sample, trend: str | None, seasonal: bool, period: int | None, exog_lags: Any
    ) -> "Terms":
        powers: tuple[int, ...] = _POWERS[choice("trend", trend, (*_POWERS, None)) or "c"]
        size, width = sample.exog.shape
        is_change = np.array([bool(powers_in(name, sample)) for name in sample.exog_names], bool)
        varies = (np.ptp(sample.exog, axis=0) > 0) | is_change
        # A constant column or a full set of dummies. Any other sum to a constant is a mistake.
        is_dummy = ((sample.exog == 0) | (sample.exog == 1)).all(axis=0)
        levels = sample.exog[:, (~varies | is_dummy) & ~is_change]
        has_constant = 0 < levels.shape[1] < size and spans(levels, np.ones(size))
        if has_constant or sample.units is not None:
            has_constant = True
            powers = tuple(power for power in powers if power)
        seasons: tuple[int, ...] = ()
        unseen: tuple[int, ...] = ()
        if period is not None:
            period = check_int("period", period, 2, 1000)
        if flag("seasonal", seasonal):
            period = period or sample.timeline.period()
            if period is None:
                raise ValueError("seasonal=True needs period=, as the index does not imply one.")
            observed = np.unique(sample.times % period).tolist()
            # With few rows a season is absent for want of them, which the model reports.
            if np.ptp(sample.times) < period:
                observed = list(range(period))
            seasons = tuple(observed[int(has_constant or 0 in powers) :])
            unseen = tuple(sorted(set(range(period)) - set(observed)))
        lags = _lags_by_column(exog_lags, sample)
        columns = [
            (column, lag)
            for column in range(width)
            for lag in lags[column]
            if column not in sample.unused
        ]
        if sample.units is not None:
            # Each unit has its own constant, which is absorbed.
            columns = [
                (column, lag)
                for column, lag in columns
                if varies[column] or not sample.exog[0, column]
            ]
        check_design_size(size, len(powers) + len(seasons) + len(columns))
        tagged = not np.array_equal(exog_lags, 0)
        names = [_TREND_NAMES[power] for power in powers]
        names += [f"s({season + 1},{period})" for season in seasons]
        own = [
            sample.exog_names[column] + (f".L{lag}" if tagged and varies[column] else "")
            for column, lag in columns
        ]
        first = own[:1] == ["Intercept"]
        names = own[:first] + names + own[first:]
        return cls(powers, seasons, period or 0, columns, varies.tolist(), first, names, unseen)

    @property
    def leading(self) -> int:
        return self.intercept_first + len(self.powers) + len(self.seasons)

    @property
    def deterministic(self) -> int:
        """How many regressors are known to be a constant, a trend or a seasonal dummy."""
        return len(self.powers) + len(self.seasons) + self.varies.count(False)

    @property
    def longest_lag(self) -> int:
        return max((lag for _, lag in self.columns), default=0)

    @property
    def is_change(self) -> Array:
        """Whether each regressor belongs to an intervention."""
        return np.isin(np.arange(len(self.names)), [place for place, _, _ in self.changes])

    def matrix(self, exog: Array, times: Array, units: Array | None = None) -> Array:
        """The regressors for rows of the user's columns; NaN where a lag has no value."""
        rows = np.arange(len(exog))
        built = [(times + 1.0) ** power for power in self.powers]
        built += [times % self.period == season for season in self.seasons]
        lagged = [
            np.where(rows >= lag, np.roll(exog[:, at], lag), np.nan) for at, lag in self.columns
        ]
        ordered = lagged[: self.intercept_first] + built + lagged[self.intercept_first :]
        # The intervention's own terms come last, and multiply ones.
        matrix = np.ones((len(exog), len(self.names)))
        for place, column in enumerate(ordered):
            matrix[:, place] = column
        for place, number, power in self.changes:
            matrix[:, place] *= _change(np.array(self.starts[number]), power, times, units)
        return matrix


def _change(starts: Array, power: int, times: Array, units: Array | None) -> Array:
    """``(t - start)^power`` from the start on. With no ``units``, its mean over those treated."""
    if units is not None and len(starts) > 1:
        since = (times - starts[units])[:, None]
    else:
        since = times[:, None] - starts[starts < NEVER]
    return np.asarray(np.where(since >= 0, since**power, 0).mean(axis=1))


def powers_in(name: str, sample: Sample) -> list[int]:
    """Those of the intervention's terms that a formula's column has as factors."""
    factors = name.split(":")
    return [CHANGE_NAMES.index(term) for term in sample.change_names if term in factors]


def _lags_by_column(exog_lags: Any, sample: Sample) -> list[Sequence[int]]:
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
