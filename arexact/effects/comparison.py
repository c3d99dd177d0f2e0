"""What a model supplies for its effects: the treated cells, and the test of a linear target."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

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
    # 1 or -1 asks for one-sided answers. Unless a test has sides of its own, it is symmetric.
    side = 0
    has_sides = False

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

    @property
    @abstractmethod
    def treated_units(self) -> tuple[list[Any], Array]:
        """The label and the first treated period of each unit that the cells number."""

    def check(self) -> None:  # noqa: B027
        """Raise :class:`Withheld` if the data show that its effects would be wrong."""

    def at_once(self, targets: Sequence[LinearTarget], alpha: float) -> tuple["Comparison", float]:
        """A comparison and a level at which these targets' sets hold together: Bonferroni's."""
        return self, alpha / len(targets)

    def joint_pvalue(self, targets: Sequence[LinearTarget]) -> float:
        """The p-value of no effect in any of the targets."""
        least = min(self.linear(target, 0.05, True).pvalue for target in targets)
        return min(least * len(targets), 1.0)

    def earlier(self, periods: int) -> tuple["Comparison", Array]:
        """The comparison with its starts moved earlier, and the true start of each of its units."""
        raise NotImplementedError


def mean_target(cells: Cells, is_chosen: Array) -> LinearTarget:
    """The weighted mean of some cells."""
    cells = Cells(*(part[is_chosen] for part in cells))
    return LinearTarget(cells, cells.weights / cells.weights.sum(), False)
