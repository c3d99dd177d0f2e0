"""The random points and moves of the search: partial autocorrelations, and positions."""

import numpy as np

from arexact.kernel.linalg import Array, norms
from arexact.models.arx.worst_case.scores import AtAR

# The AR vectors of a survey, besides those with every number of roots at 1 and at -1.
_SURVEY = 10
_SURVEY_PER_LAG = 5
# The share of them that has its roots near -1 instead.
_MIRRORED = 0.3
# Distances of a partial autocorrelation from 1 or -1, times the rows.
_EDGE_DISTANCES = np.array([0, 0, 0, 1, 3, 8])
# Powers of ten over which a move of the partial autocorrelations ranges, in their arcsines.
_PACF_POWERS = (-1.0, -0.1)
# Powers of ten over which positions range in any direction, and along a ridge. Past them the law no
# longer changes.
_POSITION_POWERS = (-0.7, 1.5)
_RIDGE_POWERS = (1.0, 3.5)
# Powers of ten over which the length of a move of a position ranges.
_MOVE_POWERS = (-1.0, 0.3)
# Half of the moves change a position's scale by about this log, and half step by this share of it.
_RESCALING = 0.7
_RELATIVE_STEP = 0.3
# Positions that are drawn along the ridge of one factor.
_PER_FACTOR = 8
# Beyond this the normal equations would lose half their digits.
_FARTHEST_POSITION = 1e4
# Rounding scatters a repeated root. One this near to 1 or -1, in its square, is taken to be there.
_SAME_ROOT = 0.01


def survey(size: int, lags: int, rng: np.random.Generator) -> Array:
    """Partial autocorrelations as rows. Most worst cases have roots on the circle, often at 1."""
    count = _SURVEY + _SURVEY_PER_LAG * min(lags, 8)
    shape = (lags, count)
    orders = np.arange(lags)[:, None]
    kinds = np.arange(count) % 4
    edges = (1 - rng.choice(_EDGE_DISTANCES, shape) / max(size, 9)) * rng.choice([-1, 1], shape)
    inside = rng.uniform(-0.9, 0.9, shape)
    pacf = np.where(rng.random(shape) < rng.choice([0, 0.4, 1], count), edges, inside)
    pacf[0] = np.where(rng.random(count) < 0.5, np.abs(edges[0]), pacf[0])
    # A quarter have a repeated root, and a quarter a unit root with negative correlations after it,
    # which hide any second one from the allowance.
    repeated = (kinds == 0) & (orders < rng.integers(1, lags + 1, count))
    pacf = np.where(repeated, (-1.0) ** orders, pacf)
    pacf = np.where(kinds == 1, np.where(orders, -np.sqrt(rng.random(shape)), 1), pacf)
    # Changing the sign of every other one changes the signs of the roots.
    pacf *= np.where(rng.random(count) < _MIRRORED, -((-1.0) ** orders), 1)
    return np.unique(np.vstack([pacf.T, *repeated_roots(lags)]), axis=0)


def repeated_roots(lags: int) -> tuple[Array, Array]:
    """Partial autocorrelations as rows: one root at 1, two and so on; and the same at -1."""
    ones = np.tril(np.ones((lags, lags)))
    return ones * (-1.0) ** np.arange(lags), -ones


def moved_pacf(pacf: Array, rng: np.random.Generator) -> Array:
    """About half of the coordinates move, and one at least."""
    moves = rng.normal(size=len(pacf)) * 10 ** rng.uniform(*_PACF_POWERS)
    chance = rng.random(len(pacf))
    return np.asarray(np.sin(np.arcsin(pacf) + moves * (chance <= max(0.5, chance.min()))))


def fresh_positions(at: AtAR, count: int, rng: np.random.Generator) -> Array:
    """Zero, and positions in any direction or along a ridge.

    On a ridge the mean is large, but a factor of the AR polynomial filters it out. Some lags are
    then deterministic, as if they were more regressors, and the rest keep their roots.
    """
    size = len(at.from_position)
    roots = np.roots(at.polynomial)
    roots = np.where(np.abs(roots**2 - 1) < _SAME_ROOT, np.sign(roots.real), roots)
    positions = _steps(count, size, _POSITION_POWERS, rng)
    for first in range(count // 3, count, _PER_FACTOR) if len(at.ar) > 1 else ():
        squares, axes = np.linalg.eigh(at.mean_squares(_factor(roots, rng)))
        batch = positions[first : first + _PER_FACTOR]
        longest = 10 ** rng.uniform(*_RIDGE_POWERS, (len(batch), 1))
        spreads = (np.abs(squares) + longest**-2) ** -0.5
        # There and back, so that the result does not depend on which axes rounding picks.
        batch[:] = _steps(len(batch), size, _MOVE_POWERS, rng) @ axes * spreads @ axes.T
    positions[0] = 0
    return _within_reach(positions)


def moved_positions(positions: Array, count: int, rng: np.random.Generator) -> Array:
    """Random moves from each of the positions in turn."""
    rescale, relative = rng.random((2, count, 1)) < 0.5
    moved = positions[np.arange(count) % len(positions)]
    moved *= np.exp(rescale * _RESCALING * rng.normal(size=(count, 1)))
    reach = np.maximum(relative * _RELATIVE_STEP * norms(moved)[:, None], 1)
    return _within_reach(moved + reach * _steps(count, moved.shape[1], _MOVE_POWERS, rng))


def _steps(count: int, size: int, powers: tuple[float, float], rng: np.random.Generator) -> Array:
    lengths = 10 ** rng.uniform(*powers, (count, 1))
    return np.asarray(lengths * rng.normal(size=(count, size)) / np.sqrt(size))


def _within_reach(positions: Array) -> Array:
    return np.asarray(positions / np.maximum(norms(positions) / _FARTHEST_POSITION, 1)[:, None])


def _factor(roots: Array, rng: np.random.Generator) -> Array:
    """A real factor with some of the roots but not all, more often those on the circle."""
    order = np.argsort(-np.abs(roots) * rng.uniform(0.5, 1, len(roots)))
    factor = np.ones(1)
    most = rng.integers(1, len(roots))
    for root in roots[order].tolist():
        if root.imag >= 0:
            coefficients = [1, -2 * root.real, abs(root) ** 2] if root.imag else [1, -root.real]
            if len(factor) + len(coefficients) - 2 > most:
                break
            factor = np.convolve(factor, coefficients)
    return factor
