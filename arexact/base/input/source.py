"""The user's data as they were read, with all that it takes to read later rows alike."""

from dataclasses import dataclass, field

from arexact.base.input.formula import Formula
from arexact.base.input.sample import Sample


@dataclass(frozen=True)
class Source:
    """``columns`` has the names that ``groups``, ``weights`` and ``exposure`` gave, by keyword.

    ``text`` is the formula as written. It remains when rows are appended as computed regressors,
    after which ``formula`` can no longer be evaluated.
    """

    sample: Sample
    columns: dict[str, str] = field(default_factory=dict)
    formula: Formula | None = None
    text: str | None = None
