"""Reading the dates in a question. That outlives the data, so that a kept answer is found again."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from arexact._validation import MAX_ROWS, check_int
from arexact.data.time.timeline import Timeline


@dataclass(frozen=True)
class DateReader:
    """``timeline`` has a row for each date, and forecasts go on from the period ``last_fitted``.

    Without a timeline, only the dates in ``known`` can be read.
    """

    timeline: Timeline | None
    last_fitted: int = 0
    known: dict[str, int] = field(default_factory=dict)

    def span(self, date: Any, name: str) -> tuple[int, int]:
        """The first and the last period that a date names, as a year names twelve months."""
        if self.timeline is None:
            if str(date) not in self.known:
                raise ValueError(f"{name}={date!s} needs the dates, which remove_data() discarded.")
            return self.known[str(date)], self.known[str(date)]
        return self.timeline.time_of(date, name), self.timeline.time_of(date, name, last=True)

    def steps(self, steps: Any) -> int:
        """The number of periods to forecast, from that number or from the date of the last."""
        if isinstance(steps, int | float | np.number):
            return check_int("steps", steps, 1, MAX_ROWS)
        last = self.span(steps, "steps")[1]
        if self.timeline is None:
            return last
        if last <= self.last_fitted:
            label = self.timeline.label_at(self.last_fitted)
            raise ValueError(f"steps must be a date after {label}.")
        fitted = self.timeline.take(np.flatnonzero(self.timeline.times <= self.last_fitted))
        return fitted.steps_to(last)
