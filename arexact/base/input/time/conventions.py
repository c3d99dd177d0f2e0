"""How a data set writes its dates. Dates that come later are read in the same way."""

from dataclasses import dataclass


@dataclass
class Conventions:
    """What reading has settled; None stands for a question that has not come up.

    ``weeks`` is a key of ``WEEK_SYSTEMS``, and ``origin`` is day 0 of serial numbers. ``packed``
    is what follows the year in whole numbers: "month", "quarter", "week", "day" or "date".
    ``notes`` tell the summary of choices that were made, and ``doubt`` is warned of.
    """

    freq: str | None = None
    weeks: str | None = None
    dayfirst: bool | None = None
    origin: str | None = None
    packed: str | None = None
    notes: tuple[str, ...] = ()
    doubt: str | None = None
