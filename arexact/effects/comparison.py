"""What a model supplies for its effects: the treated cells, and the test of a linear target."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from arexact.effects.windows import TreatedPeriods
from arexact.fitting.fit import Fit
from arexact.inference.effect import Answer
from arexact.kernel.linalg import Array


class Cells(NamedTuple):
    """Treated units on their dates, whether or not the data have a row for each.

    ``rows`` are the comparison's own numbers for them, and ``observed`` is the outcome in its own
    units, or NaN. ``weights`` is what each counts for in a mean, which is nothing without a row.
    ``is_defined`` says that the model knows a cell's effect even then.
    """

    units: Array
    times: Array
    rows: Array
    observed: Array
    weights: Array
    is_defined: Array


class LinearTarget(NamedTuple):
    """The sum of ``shares`` times the effects in ``cells``."""

    cells: Cells
    shares: Array
    is_total: bool

    @property
    def observed(self) -> float:
        """The sum of the shares times the observed outcomes."""
        return float(self.shares @ self.cells.observed)


class Comparison(ABC):
    """One way to compare the treated cells with what they would have been."""

    # What a table calls the values that it sets beside the counterfactual.
    level_name: ClassVar[str]

    def __init__(self, fit: Fit) -> None:
        self.fit = fit
        self.outcome = fit.parameters.outcome

    @property
    def compares_totals(self) -> bool:
        """Whether a mean effect is the logarithm of a ratio of totals, and not a mean of those."""
        return False

    @property
    @abstractmethod
    def periods(self) -> TreatedPeriods:
        """Where the treated periods start and end."""

    @abstractmethod
    def cells(self, first: int, last: int) -> Cells:
        """The treated cells from one period to another."""

    @abstractmethod
    def linear(self, target: LinearTarget, alpha: float, with_pvalue: bool) -> Answer:
        """The target on the scale of the fit. Tables leave out the p-value, which takes time."""

    @abstractmethod
    def in_units(self, target: LinearTarget, alpha: float, with_pvalue: bool) -> Answer:
        """The target in the outcome's own units, where those are not the scale of the fit."""

    @abstractmethod
    def levels(self, target: LinearTarget, scale: str, effect: float) -> tuple[float, float]:
        """The target's sum of the outcomes with the intervention, and without it."""
