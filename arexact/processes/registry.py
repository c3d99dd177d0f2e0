"""Choosing a process from a model's keywords."""

from typing import Any, NamedTuple

import numpy as np

from arexact._validation import choice
from arexact.processes.ar.process import Autoregression
from arexact.processes.arma.process import ARMA
from arexact.processes.base import KalmanProcess, Process
from arexact.processes.dates import Dates


class ProcessChoice(NamedTuple):
    """The keywords that describe the errors. ``drift`` is what :func:`drift_name` returns."""

    lags: int = 1
    ma: int = 0
    drift: Any = False
    max_persistence: float = 1.0
    ma_bound: float = 0.8

    def on(self, dates: Dates, has_constant: bool = True) -> Process:
        settings = dates, self.lags, has_constant, self.max_persistence
        if self.drift:
            self.require_one_lag("drift=")
            return KalmanProcess.by_keyword[self.drift](*settings)
        return ARMA(*settings, self.ma_bound) if self.ma else Autoregression(*settings)

    @property
    def name(self) -> str:
        return self.on(Dates.regular(1)).name

    def require_one_lag(self, keyword: str) -> None:
        if self.lags > 1 or self.ma:
            raise ValueError(f"{keyword} needs lags=1 and ma=0.")

    def check(self) -> None:
        if not 0 <= self.max_persistence <= 1:
            raise ValueError(f"max_persistence must be from 0 to 1, not {self.max_persistence!r}.")
        if self.ma and self.lags > 1:
            raise ValueError("ma=1 needs lags=1: the errors are then ARMA(1,1).")
        if not 0 <= self.ma_bound < 1:
            raise ValueError(f"ma_bound must be at least 0 and below 1, not {self.ma_bound!r}.")


def drift_name(drift: Any) -> Any:
    """The checked value of ``drift=``: the name of a process, or False."""
    if drift is False or drift is np.False_:
        return False
    return str(choice("drift, if it is not False,", drift, KalmanProcess.by_keyword))
