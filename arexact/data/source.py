"""The user's data as they were read, with all that it takes to read later rows alike."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from arexact.data.formula import Formula
from arexact.data.sample import Sample
from arexact.kernel.linalg import Array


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
    # Units that the model cannot use, whose later rows are left out too.
    left_out: tuple[Any, ...] = ()
    # If the columns are lags: the source that they came from, and each one's column there and lag.
    unlagged: "Source | None" = None
    lags: tuple[tuple[int, int], ...] = ()

    @property
    def as_read(self) -> "Source":
        return self.unlagged or self

    def without(self, is_dropped: Array, note: str) -> "Source":
        """The source less some rows of its sample, with a note for the summary on why."""
        kept = np.flatnonzero(~is_dropped)
        sample = replace(self.sample.take(kept), notes=(*self.sample.notes, note))
        formula = self.formula and replace(self.formula, rows=self.formula.rows[kept])
        return replace(self, sample=sample, formula=formula)
