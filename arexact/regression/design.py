"""A well-conditioned basis of the regressors, with the deterministic ones first."""

from functools import cached_property

import numpy as np

from arexact.kernel.linalg import TINY, Array, complement, norms, residuals
from arexact.processes.ar.lagpoly import circle_factor

_SAME_SPAN = 1e-9


def unit_columns(columns: Array) -> Array:
    """Columns scaled to length one; a column of zeros stays as it is."""
    columns = np.asfortranarray(columns)  # a long, narrow matrix is then reduced far faster
    largest = np.abs(columns).max(axis=0, initial=0.0)
    columns = columns / np.where(largest > 0, largest, 1.0)
    return columns / np.maximum(norms(columns, axis=0), 1.0)


def dependent_columns(columns: Array) -> list[int]:
    """The columns that take part in an exact linear dependence."""
    square = np.linalg.qr(unit_columns(columns), mode="r") if columns.size else columns
    relations = complement(np.asarray(square), tolerance=1e-13)
    return [int(column) for column in np.flatnonzero(norms(relations) > 1e-11)]


def spans(columns: Array, target: Array) -> bool:
    """Whether ``target`` is a combination of linearly independent ``columns``."""
    return columns.shape[1] in dependent_columns(np.column_stack([columns, target]))


class Design:
    """Regressors in an orthonormal basis: the constant, other deterministic terms, the rest.

    Deterministic means that the lags of those columns stay in their span, as for trends,
    seasonal dummies and calendar years. A lag polynomial then maps that span into itself, and
    loses rank only at a unit root.

    Attributes
    ----------
    basis : ndarray
        Equals ``exog @ to_user``, so that ``to_user`` turns its coefficients into the user's.
    fixed : int
        How many leading columns of ``basis`` are deterministic.
    fixed_columns : list of int
        The deterministic columns of ``exog``.
    """

    def __init__(self, exog: Array) -> None:
        size, width = exog.shape
        ones = np.ones((size, 1))
        self.has_constant = bool(_constant_columns(exog) or (width > 0 and spans(exog, ones)))
        candidates = exog
        recipes = np.eye(width)
        if self.has_constant:
            constant = _constant_recipe(exog)
            # Centring first keeps the digits of a column with a large level.
            means = exog.mean(axis=0)
            others = np.delete(np.arange(width), np.argmax(np.abs(constant) * norms(exog, 0)))
            candidates = np.hstack([ones, (exog - means)[:, others]])
            recipes = np.column_stack([constant, (recipes - np.outer(constant, means))[:, others]])
        fixed = _closed_under_lags(unit_columns(candidates))
        order = np.argsort(~fixed, kind="stable")
        basis, upper = np.linalg.qr(candidates[:, order])
        signs = np.sign(np.diag(upper))
        self.basis: Array = basis * signs
        if self.has_constant:
            self.basis[:, 0] = size**-0.5
        self.to_user: Array = recipes[:, order] @ np.linalg.inv(upper * signs[:, None])
        self.fixed = int(fixed.sum())
        scaled = unit_columns(exog)
        outside = norms(residuals(self.basis[:, : self.fixed], scaled), axis=0)
        varying = norms(scaled - scaled.mean(axis=0), axis=0)
        inside = outside <= _SAME_SPAN * varying + 1e-14
        self.fixed_columns = [int(column) for column in np.flatnonzero(inside)]

    @cached_property
    def shift(self) -> Array:
        """``S`` with ``D[t - 1] = D[t] S`` for the deterministic block ``D``."""
        block = self.basis[:, : self.fixed]
        return np.asarray(np.linalg.lstsq(block[1:], block[:-1], rcond=None)[0])

    def filter_on_fixed(self, polynomials: Array) -> Array:
        """For each lag polynomial ``c``, the matrix ``c(S)`` by which it acts on that block."""
        powers = [np.eye(self.fixed)]
        for _ in range(polynomials.shape[-1] - 1):
            powers.append(powers[-1] @ self.shift)
        return np.tensordot(polynomials, np.array(powers), axes=1)

    @cached_property
    def unit_factors(self) -> list[Array]:
        """The unit-root factors that annihilate some deterministic term."""
        values = np.linalg.eigvals(self.shift) if self.fixed else np.zeros(0)
        angles = np.abs(np.angle(values[np.abs(np.abs(values) - 1) < 1e-3]))
        # The repeated root of a trend is computed only to a few digits.
        angles = np.where(angles < 1e-3, 0.0, np.where(angles > np.pi - 1e-3, np.pi, angles))
        _, first = np.unique(angles.round(6), return_index=True)
        return [circle_factor(angle) for angle in angles[first]]

    def hiding_factors(self, weights: Array) -> list[Array]:
        """The unit-root factors near which a filtered regression cannot bound ``weights @ b``."""
        loads = weights[:, : self.fixed] / np.maximum(norms(weights), TINY)[:, None]
        return [
            factor
            for factor in self.unit_factors
            if np.abs(loads @ self.annihilated(factor)).max(initial=0.0) > 1e-11
        ]

    def annihilated(self, factor: Array) -> Array:
        """The deterministic terms that some power of the factor sends to zero."""
        matrix = self.filter_on_fixed(factor)
        basis = np.zeros((self.fixed, 0))
        while (wider := complement(residuals(basis, matrix), _SAME_SPAN)).size > basis.size:
            basis = wider
        return basis


def _constant_columns(exog: Array) -> list[int]:
    return np.flatnonzero((exog == exog[:1]).all(axis=0) & exog.any(axis=0)).tolist()


def _constant_recipe(exog: Array) -> Array:
    """The combination of the columns that equals one, with true zeros where it has them."""
    lengths = norms(exog, axis=0)
    used = _constant_columns(exog)[:1]
    used = used or dependent_columns(np.column_stack([exog, np.ones(len(exog))]))[:-1]
    recipe = np.zeros(exog.shape[1])
    scaled = exog[:, used] / lengths[used]
    recipe[used] = np.linalg.lstsq(scaled, np.ones(len(exog)), rcond=None)[0] / lengths[used]
    return recipe


def _closed_under_lags(columns: Array) -> Array:
    """Mark the largest set of columns whose lags lie in their own span."""
    kept = np.ones(columns.shape[1], dtype=bool)
    while kept.any():
        basis = np.linalg.qr(columns[1:, kept])[0]
        closed = norms(residuals(basis, columns[:-1, kept]), axis=0) < _SAME_SPAN
        if closed.all():
            break
        kept[kept] = closed
    return kept
