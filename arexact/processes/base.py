"""What regression needs to know about an error process with covariance ``sigma^2 Sigma``."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import ClassVar, NamedTuple, Protocol

from arexact.kernel.linalg import Array
from arexact.processes.ar.lagpoly import ARPoints
from arexact.processes.ar.space import Space
from arexact.processes.dates import Dates
from arexact.processes.grid import Grid
from arexact.processes.state_space import StateSpace


@dataclass(frozen=True, eq=False)
class Process(ABC):
    """Normal errors on given dates: all that the grid engine asks of them.

    Parameters ``theta`` are (dimension, points), and start with the ``lags`` AR coefficients,
    whose sum is at most ``max_persistence``. ``has_constant`` is said of the regressors.
    """

    dates: Dates
    lags: int
    has_constant: bool
    max_persistence: float = 1.0

    # How many powers of time, from the constant on, cannot be told from the errors.
    absorbed_powers: ClassVar[int] = 0
    # Why persistence, responses and the error parameters cannot be asked about. It is empty if they
    # can, and any parameters after the AR ones are then moving-average coefficients.
    dynamics_refusal: ClassVar[str] = "for these errors, whose parameters are only estimated."
    # What a summary says of the parameters after the AR ones.
    further_note: ClassVar[str] = ""

    @property
    @abstractmethod
    def name(self) -> str:
        """The process's name, as the heading of a summary shows it."""

    @property
    @abstractmethod
    def further_names(self) -> list[str]:
        """The names of the parameters after the AR coefficients."""

    @property
    @abstractmethod
    def grid(self) -> Grid:
        """Points close enough that a test's size is smooth between them."""

    @abstractmethod
    def state_space(self, theta: Array) -> StateSpace:
        """The first state is the AR part, whose innovations the weights scale."""

    @property
    def coarse_grid(self) -> Grid:
        """A grid of fewer points, for a model that crosses it with a further parameter."""
        return self.grid

    @property
    def ranges(self) -> list[tuple[float, float]]:
        """The least and the greatest value of each parameter, with one lag."""
        return [(-1.0, self.max_persistence)]

    def conditions(self) -> str:
        """What the guarantee assumes of the errors."""
        return f"normal {self.name} errors"

    @property
    def has_dynamics(self) -> bool:
        return not self.dynamics_refusal

    @property
    def takes_weights(self) -> bool:
        return self.lags == 1

    @property
    def weight_unit(self) -> float:
        """The weight of a row whose innovations have the estimated variance."""
        return self.dates.weight_unit

    @property
    def dimension(self) -> int:
        return self.lags + len(self.further_names)

    @property
    def space(self) -> Space:
        """The space of the AR and MA parameters."""
        return Space("stationary", self.lags, self.has_constant, self.max_persistence)

    @property
    def length(self) -> float:
        """The periods that a unit spans, which set the scale of "near a unit root"."""
        return float(self.dates.lengths.mean())

    @property
    def is_markov(self) -> bool:
        """Whether a row depends on the past through the last row alone."""
        return False

    def sums_of_squares(
        self, theta: Array, first_variances: Array
    ) -> Callable[[Array], Array] | None:
        """A route to ``u' inv(Sigma) u`` for draws, if there is a faster one than the filter.

        It maps (rows, series) to (points, series), given the first row's variance at each point.
        """
        return None

    @property
    def key(self) -> bytes:
        """Bytes that are equal for two processes just when their class and fields are."""
        settings = [getattr(self, field.name) for field in fields(self) if field.name != "dates"]
        return self.dates.key + repr([type(self).__qualname__, *settings]).encode()


class KalmanProcess(Process):
    """A process with one lag whose likelihood comes from the filter alone.

    Its REML search moves in *free coordinates*, which have no bounds. The map from them folds
    smoothly at each edge of the space, so that a maximum on an edge is an ordinary peak.

    A subclass that is declared with ``drift="name"`` can be chosen by that keyword.
    """

    by_keyword: ClassVar[dict[str, type["KalmanProcess"]]] = {}

    def __init_subclass__(cls, drift: str | None = None) -> None:
        if drift is not None:
            cls.by_keyword[drift] = cls

    @abstractmethod
    def from_free(self, free: Array) -> Array:
        """``theta``, from free coordinates (dimension, points)."""

    @abstractmethod
    def to_free(self, theta: Array) -> Array:
        """Free coordinates near ``theta``, and off the folds, where the gradient vanishes."""


class Whitening(Protocol):
    """Fixed columns ``Z``, filtered to ``W Z`` with ``W'W = inv(Sigma)``, at a batch of points.

    A constant in the first column vanishes at a unit root. So it is returned divided by
    :meth:`constant_scale`, and :meth:`log_determinant` has that factor cancelled too.
    """

    # The number of filtered rows, and the numbers that :meth:`compressed` holds for one point.
    nobs: int
    cost: int

    def rows(self, points: ARPoints) -> Array:
        """The filtered columns, (points, nobs, columns)."""

    def compressed(self, points: ARPoints) -> Array:
        """As few rows as have the same cross-products."""

    def log_determinant(self, points: ARPoints) -> Array:
        """``log |inv(Sigma)|`` at each point."""

    def constant_scale(self, points: ARPoints) -> Array:
        """The factor that was taken out of the constant's column."""


class Gram(NamedTuple):
    """Cross-products in the metric ``inv(Sigma)``, with series on the last axis.

    Whatever does not depend on the series has length one there if the parameters do. Constants
    are kept apart, one for each unit, with their factor ``gap``, the distance from the unit root,
    taken out: ``1'Pz = gap * m(z)``. ``logdet`` is ``log |Sigma|`` plus ``log(gap)`` for each.
    """

    logdet: Array
    xx: Array
    xy: Array
    yy: Array
    gap: Array
    ones_ones: Array  # (units, series)
    ones_x: Array  # (units, columns, series); last units may be left out if theirs are zero
    ones_y: Array  # (units, series)


class CrossProducts(Protocol):
    """Fixed regressors, ready to be multiplied with thousands of series at any parameters."""

    # About how many numbers one series takes in an evaluation.
    cost: int

    def moments(self, series: Array) -> Array:
        """All that :meth:`gram` needs of series (rows, series), with series on the last axis."""

    def gram(self, theta: Array, moments: Array) -> Gram:
        """At parameters (dimension, series), or (dimension, 1) for all series alike."""
