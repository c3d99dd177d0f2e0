"""How a data set writes its dates. Dates that come later are read in the same way."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace


@dataclass
class Conventions:
    """What reading has settled; None stands for a question that has not come up.

    ``weeks`` is a key of ``WEEK_SYSTEMS``, and ``origin`` is day 0 of serial numbers. ``packed``
    is what follows the year in whole numbers: "month", "quarter", "week", "day" or "date".
    ``notes`` tell the summary of choices that were made. ``anchor`` is
    "start" or "end", if each date is known to be that of its period. ``model_calendar`` is that of
    a climate model, whose dates are kept as numbers of days.
    """

    freq: str | None = None
    weeks: str | None = None
    dayfirst: bool | None = None
    origin: str | None = None
    packed: str | None = None
    notes: tuple[str, ...] = ()
    anchor: str | None = None
    model_calendar: str | None = None
    # The system that a column's name gives to any week numbers.
    named_weeks: str | None = None


def with_names(known: Conventions, names: Iterable[object]) -> Conventions:
    """A copy, with what names such as ``week_start`` or ``mmwr_week`` settle."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", " ".join(map(str, names))).lower()
    words = " ".join(re.findall("[a-z]+", text))
    conventions = replace(known)
    if conventions.weeks is None and re.search(r"\b(mmwr|cdc)", words):
        conventions.named_weeks = "cdc"
    starts = re.search(r"(\b|week)(start|begin|commenc)", words)
    ends = re.search(r"\b(end|ends|ending|ended|weekending|enddate)\b", words)
    if conventions.anchor is None and bool(starts) != bool(ends):
        conventions.anchor = "start" if starts else "end"
    return conventions
