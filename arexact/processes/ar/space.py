"""The space of the AR and MA parameters, and linear hypotheses within it.

References
----------
[ChenDeo]_, Theorem 2 and Lemma 2.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from arexact.kernel.intervals import Interval
from arexact.kernel.linalg import TINY, Array, complement, norms, span
from arexact.kernel.optimize.newton import Domain
from arexact.processes.ar import lagpoly

# No search goes past coefficients of this size; a set that gets here is reported as unbounded.
LIMIT = 1e4
# How near a search comes to an edge that is not part of the space.
OPEN_EDGE = 1e-8
# Newton's steps may come nearer: to this share of the variance, at any one lag.
_EDGE = 1e-9
# In a corner, rounding moves the first partial autocorrelation of a unit root this far.
_PAST_UNIT_ROOT = 1e-4
# The innovations' share of the variance, below which rounding hides where the edges are.
_LEAST_ROOM = 1e-13
# A step goes at most this share of the way to a root at -1.
_TO_MINUS_ONE = 0.9


class Null:
    """The AR vectors with ``weights @ ar = values``.

    It is held as the linear space of their lag polynomials and all multiples of them, in which
    infinitely large coefficients are ordinary points.
    """

    def __init__(self, rows: Array) -> None:
        self.rows = rows / np.maximum(norms(rows), TINY)[:, None]
        self.basis = complement(self.rows)
        self.lags = rows.shape[1] - 1
        self.dimension = self.basis.shape[1] - 1
        self.is_empty = bool(norms(self.basis[0]) < 1e-12)
        self.key = self.rows.tobytes()

    @classmethod
    @lru_cache(maxsize=128)
    def _known(cls, rows: bytes, width: int) -> "Null":
        """The null with these rows, from a cache: a few recur in every fit, and are slow."""
        return cls(np.frombuffer(rows).reshape(-1, width))

    @classmethod
    def of(cls, rows: Array) -> "Null":
        return cls._known(np.asarray(rows, dtype=float).tobytes(), rows.shape[1])

    @classmethod
    def free(cls, lags: int) -> "Null":
        return cls.of(np.zeros((0, lags + 1)))

    @classmethod
    def linear(cls, weights: Array, values: Array | float) -> "Null":
        return cls.of(np.column_stack([np.atleast_1d(values), np.atleast_2d(weights)]))

    @classmethod
    def order(cls, lags: int, kept: int) -> "Null":
        """The vectors that need no more than ``kept`` lags."""
        return cls.of(np.eye(lags + 1)[kept + 1 :])

    @classmethod
    def with_factor(cls, factor: Array, lags: int) -> "Null":
        """The vectors whose lag polynomial is a multiple of ``factor``."""
        if len(factor) > lags + 1:
            return cls.of(np.eye(lags + 1))
        return cls.of(complement(lagpoly.multiplication_matrix(factor, lags).T).T)

    def __and__(self, other: "Null") -> "Null":
        return Null.of(np.vstack([self.rows, other.rows]))

    @property
    def point(self) -> Array:
        """The only member, with the noise of the basis rounded away."""
        ar = -self.basis[1:, 0] / self.basis[0, 0]
        return np.where(np.abs(ar - ar.round(9)) < 1e-14 * (1 + np.abs(ar)), ar.round(9), ar) + 0.0

    @cached_property
    def factored(self) -> tuple[Array, "Null"]:
        """The unit-circle factor that all members share, and the hypothesis on the cofactor."""
        factor = lagpoly.NO_FACTOR
        basis = self.basis
        while self.rows.size and len(basis) > 1:
            member = basis @ np.cos(np.arange(basis.shape[1]) ** 2 + 0.3)
            roots = np.roots(member)
            angles = np.angle(roots[(np.abs(np.abs(roots) - 1) < 1e-9) & (roots.imag > 0)])
            for candidate in map(lagpoly.circle_factor, [0.0, np.pi, *angles]):
                if (cofactors := lagpoly.divide(basis, candidate)) is not None:
                    factor = np.convolve(factor, candidate)
                    basis = span(cofactors)
                    break
            else:
                break
        return factor, Null(complement(basis.T).T) if len(factor) > 1 else self


@dataclass(frozen=True)
class Space:
    """``roots`` is "stationary", "nonexplosive" or "any".

    A stationary space holds one unit root, as a limit, if the regressors span a constant. It may
    bound the persistence, and have an MA coefficient of at least ``-ma_bound``. Its parameters
    ``theta`` (dimension, series) are the AR coefficients and then the MA one. In its *box*, partial
    autocorrelations replace the AR coefficients.
    """

    roots: str
    lags: int
    has_constant: bool
    max_persistence: float = 1.0
    ma_bound: float | None = None

    @property
    def dimension(self) -> int:
        return self.lags + (self.ma_bound is not None)

    @cached_property
    def persistence(self) -> Array:
        """The weights that sum the AR coefficients."""
        return 1.0 * (np.arange(self.dimension) < self.lags)

    @property
    def bounded(self) -> bool:
        return self.roots != "any"

    @property
    def has_unit_root(self) -> bool:
        return self.roots != "stationary" or (self.has_constant and self.max_persistence == 1)

    def admits(self, factor: Array) -> bool:
        """Whether members can have this unit-circle factor."""
        if self.roots != "stationary" or len(factor) == 1:
            return True
        return self.has_constant and len(factor) == 2 and factor[1] < 0

    def pacf_bounds(self, factor: Array = lagpoly.NO_FACTOR) -> tuple[Array, Array]:
        """The box of partial autocorrelations of the cofactor."""
        edge = 1 - OPEN_EDGE if self.roots == "stationary" else 1.0
        high = np.full(self.lags + 1 - len(factor), edge)
        low = -high
        if len(factor) == 1 and self.has_unit_root:
            high[0] = 1.0
        return low, high

    def member(self, ar: Array) -> lagpoly.ARPoints | None:
        """The vector as a point of the space, or None if it lies outside."""
        point = lagpoly.ARPoints.single(ar)
        if not self.bounded:
            return point
        if self.lags == 1:
            inside = abs(ar[0]) < 1 or (abs(ar[0]) == 1 and self.admits(point.polynomials[0]))
            return point if inside else None
        factor, rest = Null.linear(np.eye(self.lags), ar).factored
        pacf = lagpoly.ar_to_pacf(rest.point)
        if not self.admits(factor) or (np.abs(pacf) >= 1).any():
            return None
        return lagpoly.ARPoints(point.ar, product_pacf(factor, pacf[None]))

    def from_box(self, box: Array) -> Array:
        return np.vstack([lagpoly.pacf_to_ar(box[: self.lags].T).T, box[self.lags :]])

    def to_box(self, theta: Array) -> Array:
        box = theta.copy()
        with np.errstate(all="ignore"):
            lagpoly.step_down(box[: self.lags])
        box[0] = np.where(box[0] < 1 + _PAST_UNIT_ROOT, np.minimum(box[0], 1), box[0])
        return box

    def room(self, theta: Array) -> Array:
        """The share of the variance that later partial autocorrelations leave; 0 in a corner."""
        return np.asarray(np.prod(1 - self.to_box(theta)[1 : self.lags] ** 2, axis=0))

    def variance_shares(self, theta: Array) -> Array:
        """What each partial autocorrelation leaves of the variance, beyond a constant."""
        pacf = self.to_box(theta)[: self.lags]
        shares = 1 - pacf**2
        if self.has_constant:
            shares[0] = np.where(pacf[0] < 1 + _PAST_UNIT_ROOT, 1 + pacf[0], 0)
        return np.asarray(shares)

    def contains(self, theta: Array) -> Array:
        """Whether the likelihood exists at each point; the closed bounds are not looked at."""
        with np.errstate(all="ignore"):
            shares = self.variance_shares(theta)
            return np.asarray((shares.min(axis=0) > _EDGE) & (shares.prod(axis=0) > _LEAST_ROOM))

    def domain(self, fixed: Array) -> Domain:
        """The space, for moves that keep ``fixed @ theta`` as it is."""
        rows = [-self.persistence]
        bounds = [-self.max_persistence]
        if self.ma_bound is not None:
            rows = [*rows, np.array([0, 1.0]), np.array([0, -1.0])]
            bounds = [*bounds, -self.ma_bound, -1]
        reach = np.ones((len(rows), 1))
        if self.lags > 1:
            # Seasonals can hide a root at -1. The likelihood then stays finite as c(-1) goes to 0,
            # and a search must slide along that edge: merely shortened steps would stall on it.
            rows = [*rows, (-1.0) ** np.arange(self.lags)]
            bounds = [*bounds, -1]
            reach = np.vstack([reach, _TO_MINUS_ONE])
        directions = complement(fixed)
        if directions.size:
            # Persistence goes last, so that its curvature at the unit root disturbs no other step.
            directions = (
                directions @ np.linalg.svd((self.persistence @ directions)[None])[2][::-1].T
            )
        return Domain(directions, np.array(rows), np.array(bounds), self.contains, reach)

    @cached_property
    def vertices(self) -> Array:
        """The AR vectors (lags + 1, lags) whose roots are all at 1 or -1."""
        signs = np.where(np.arange(self.lags) < np.arange(self.lags + 1)[:, None], 1.0, -1.0)
        return -lagpoly.from_inverse_roots(signs)[:, 1:]

    def extent(self, weights: Array) -> Interval:
        """The range of ``weights @ theta`` over a bounded space: it is multilinear in the box."""
        values = self.vertices @ weights[: self.lags]
        if not np.ptp(weights[: self.lags]):
            values = weights[0] * np.array([1 - 2.0**self.lags, self.max_persistence])
        if self.ma_bound is not None:
            values = values[:, None] + weights[1] * np.array([-self.ma_bound, 1])
        return float(values.min()), float(values.max())


def product_pacf(factor: Array, cofactor_pacf: Array) -> Array | None:
    """Partial autocorrelations of a product, where the stationary space needs them."""
    if len(factor) == 1:
        return cofactor_pacf
    if len(factor) == 2 and factor[1] < 0:
        # Lemma 3 of Chen and Deo.
        return np.column_stack([np.ones(len(cofactor_pacf)), -cofactor_pacf])
    return None
