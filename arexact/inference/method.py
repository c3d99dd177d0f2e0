"""A method: one way to test hypotheses, with the confidence set that inverts the test."""

from typing import Any, NamedTuple, Protocol, TypeVar

from arexact.inference.calibration.calibrator import Calibrator
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.grid.allowance import Allowance
from arexact.inference.outcome import ExactTestResult
from arexact.kernel.linalg import Array
from arexact.processes.ar.space import Space
from arexact.regression.equations import Equation
from arexact.regression.restrictions import Restrictions

Kind = TypeVar("Kind", bound="Method")


class Options(NamedTuple):
    """The keywords of one question; None stands for the default."""

    method: str | None = None
    point: float | None = None
    d1: float | None = None
    split: float | None = None
    subsample: int | None = None
    # Of a set; a test has its side beside its options.
    alternative: str | None = None

    @property
    def given(self) -> dict[str, Any]:
        return {name: value for name, value in self._asdict().items() if value is not None}

    @property
    def key(self) -> tuple[tuple[str, Any], ...]:
        """The options by name, so that saved answers outlive the addition of an option."""
        return tuple(sorted(self.given.items()))


class Context(Protocol):
    """What the methods of one fit share. Its :class:`Procedures` is that."""

    space: Space
    seed: int
    draw_count: int
    effects: Array

    @property
    def equation(self) -> Equation: ...

    @property
    def calibrator(self) -> Calibrator[Any]: ...

    @property
    def allowance(self) -> Allowance: ...

    def share_without_walk(self, target: Restrictions | None) -> float: ...

    def grid_calibrator(self, target: Restrictions | None) -> Calibrator[Any]: ...

    def method(self, kind: type[Kind]) -> Kind: ...

    def ar_method(self, options: Options) -> tuple[Any, Options]: ...

    def first_step(self, options: Options) -> tuple[Any, Options]: ...

    def simulation_details(self, share: float = 1.0) -> dict[str, Any]: ...

    def check_draws(self, alpha: float) -> bool: ...


class Method:
    """A model lists its methods by name in its :class:`Procedures`, which builds each once."""

    # Whether a method for regression coefficients starts from a set for the AR vector, so that
    # the name of an AR method may stand for it.
    has_first_step = False
    has_one_sided_sets = False

    def __init__(self, procedures: Context) -> None:
        self.procedures = procedures
        self.space = procedures.space
        self.equation: Any = procedures.equation

    def check(self, options: Options) -> None:
        """Refuse options that have nothing to act on."""

    def refuse_gaps(self, name: str) -> None:
        if self.equation.dates is not None:
            raise ValueError(
                f'method="{name}" cannot take gaps. Use method="lr", as GLSExact does.'
            )

    def applies_to(self, target: Restrictions, options: Options) -> bool:
        """Whether a table of all parameters can use this method for one of them."""
        return True

    def serving(self, target: Restrictions) -> "Method":
        """This method, or the one that it leaves this question to."""
        return self

    def test(self, restrictions: Restrictions, side: int, options: Options) -> ExactTestResult:
        """``side`` is 0 for a two-sided test, and else the sign of the alternative."""
        raise NotImplementedError

    def confidence_set(
        self, target: Restrictions, alpha: float, options: Options, holes: bool
    ) -> ConfidenceSet:
        """The left side's values that are not rejected; without ``holes``, the hull will do."""
        raise NotImplementedError


class NoSuchTestError(ValueError):
    """The statistic is constant."""
