"""A confidence set for one number."""

import math
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, repr=False)
class ConfidenceSet:
    """The values that a test does not reject. Use ``x in s`` for membership.

    It can be in pieces, unbounded, a lone point or empty. An empty set means that the data
    reject the model at every value.

    Attributes
    ----------
    intervals : tuple of (float, float)
        Sorted, disjoint ``(low, high)`` pairs.
    alpha : float
        One minus the confidence level.
    guarantee : {"exact", "conservative", "asymptotic", "liberal"}
        Whether coverage is ``1 - alpha``, at least that, that in large samples, or at most that.
    method : str
        How the set was found.
    name : str
        What it is a set for.
    details : dict
        ``searched`` is true when the ends rest on a numerical search over the AR coefficients.

    Examples
    --------
    >>> from arexact import ConfidenceSet
    >>> s = ConfidenceSet([(0.61, 0.83), (1.2, float("inf"))], 0.05, "exact")
    >>> s
    [0.61, 0.83] U [1.2, inf)
    >>> 1.0 in s, s.hull, s.is_bounded
    (False, (0.61, inf), False)
    """

    intervals: tuple[tuple[float, float], ...]
    alpha: float
    guarantee: str
    method: str = ""
    name: str = ""
    details: dict[str, Any] = field(default_factory=dict, compare=False)

    def __post_init__(self) -> None:
        pairs = tuple((float(low) + 0.0, float(high) + 0.0) for low, high in self.intervals)
        apart = all(before[1] < after[0] for before, after in zip(pairs, pairs[1:]))
        if not (apart and all(low <= high for low, high in pairs)):
            raise ValueError(f"intervals must be sorted, disjoint (low, high) pairs, not {pairs}.")
        object.__setattr__(self, "intervals", pairs)

    @property
    def is_empty(self) -> bool:
        """Whether every value is rejected."""
        return not self.intervals

    @property
    def hull(self) -> tuple[float, float]:
        """The smallest interval that holds the set; NaN for an empty one."""
        return (self.intervals[0][0], self.intervals[-1][1]) if self.intervals else (math.nan,) * 2

    @property
    def length(self) -> float:
        """The total length of the pieces."""
        return float(sum(high - low for low, high in self.intervals if low < high))

    @property
    def is_bounded(self) -> bool:
        """Whether no piece reaches infinity."""
        return not any(math.isinf(end) for end in self.hull)

    def __contains__(self, value: float) -> bool:
        return any(low <= value <= high for low, high in self.intervals)

    def __repr__(self) -> str:
        return " U ".join(_piece(low, high) for low, high in self.intervals) or "{}"


def _piece(low: float, high: float) -> str:
    if low == high:
        return f"{{{low:.4g}}}"
    # A narrow piece far from zero needs more digits to show its width.
    size = max(abs(low), abs(high)) / (high - low) if math.isfinite(high - low) else 1.0
    digits = min(max(4, 2 + math.ceil(math.log10(size))), 16)
    opening = "(" if math.isinf(low) or abs(math.nextafter(low, -math.inf)) == 1 else "["
    closing = ")" if math.isinf(high) or abs(math.nextafter(high, math.inf)) == 1 else "]"
    return f"{opening}{low:.{digits}g}, {high:.{digits}g}{closing}"
