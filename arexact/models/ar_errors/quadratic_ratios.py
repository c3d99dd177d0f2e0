r"""Dufour and King's four statistics as ratios of quadratic forms, from n x n matrices.

Under the null, the whitened residuals have coordinates :math:`v \sim N(0, \sigma^2 I)`. Each
statistic is :math:`v'Av / v'Bv`, so :math:`P(v'Av / v'Bv < c) = P(v'(A - cB)v < 0)` is the tail of
a weighted sum of chi-squares. The locally best and Sargan-Bhargava tests take this route, and so
does every power calculation.

References
----------
[DufourKing1991]_, locally best: Theorems 1 and 4, equations (5) and (17). Point-optimal: Theorems 2
and 5.
"""

from functools import cached_property

import numpy as np
from scipy import linalg, optimize

from arexact.inference.method import NoSuchTestError
from arexact.kernel.distributions.quadform import weighted_tails
from arexact.kernel.linalg import Array, norms, residuals
from arexact.models.ar_errors.point_optimal import start_regressors
from arexact.processes.ar.one_lag import Precision, precision_slope, whiten_steps
from arexact.regression.equations import ErrorsEquation

# Each test of a value takes an eigendecomposition: seconds at this size.
MAX_MATRIX_ROWS = 3000


class Residuals:
    """Coordinates ``v`` of the residuals under a null value; they are independent normals."""

    def __init__(self, equation: ErrorsEquation, null: float) -> None:
        design = equation.design
        stationary = equation.stationary
        # The periods between rows, if any is more than one.
        self.steps = None if equation.dates is None else equation.dates.steps[1:]
        basis = design.basis
        size = len(design.basis)
        if size > MAX_MATRIX_ROWS:
            raise ValueError(
                f"Power and the 'lbi' and 'sb' tests are limited to {MAX_MATRIX_ROWS:,} rows, not "
                f"{size:,}. The 'poi' and 'dw' tests have no such limit, but with gaps "
                "use 'dw' or GLSExact."
            )
        self.null = null
        self.stationary = stationary
        self.has_constant = design.has_constant
        if not stationary:
            extra, needed = start_regressors(basis, np.array([null]))
            basis = np.hstack([basis, extra[needed].T])
        self.basis = basis
        self.filter = self.whitening(null)
        if stationary:
            whitened = self.filter @ basis
            self.frame = linalg.qr(whitened / norms(whitened, axis=0))[0][:, basis.shape[1] :]
        else:
            # The start's regressor takes up the first row, and the filter annihilates it.
            kept = linalg.svd(self.filter[1:] @ basis)[0][:, basis.shape[1] - 1 :]
            self.frame = np.vstack([np.zeros(kept.shape[1]), kept])

    def whitening(self, rho: float, d1: float = 1.0) -> Array:
        """The filter with a weight on the first row; a constant absorbs it at the unit root."""
        at = np.array([float(rho)])
        has_variance = self.stationary and rho < 1
        if self.steps is not None:
            matrix = whiten_steps(at, self.steps, np.eye(len(self.basis)))[0]
            matrix[0, 0] = matrix[0, 0] if has_variance else 1 / d1
            return np.asarray(matrix)
        precision = Precision.stationary(at) if has_variance else Precision.from_start(at, d1)
        return np.asarray(precision.whiten(np.eye(len(self.basis))[None])[0])

    def of(self, series: Array) -> Array:
        return self.frame.T @ (self.filter @ series)

    @cached_property
    def levels(self) -> Array:
        """Series with these residuals, up to the regressors; bounded even if explosive."""
        if abs(self.null) <= 1:
            return np.asarray(linalg.solve_triangular(self.filter, self.frame, lower=True))
        earlier = linalg.solve_triangular(self.filter[1:, :-1], self.frame[1:])
        return np.vstack([earlier, np.zeros(earlier.shape[1])])

    def loadings(self, true: float, d1: float) -> Array:
        """``v`` in terms of independent shocks, when the coefficient is ``true``."""
        size = len(self.basis)
        if size * np.log(max(abs(true), 1)) > 300:
            raise ValueError(f"true={true:g} is too explosive for a power calculation.")
        errors = linalg.solve_triangular(self.whitening(true, d1), np.eye(size), lower=True)
        if self.steps is not None:
            return self.frame.T @ self.filter @ errors
        # Written as a difference, this is exact when the null is true.
        filtered = np.eye(size)
        filtered[1:] += (true - self.null) * errors[:-1]
        filtered[0] = self.filter[0, 0] * errors[0]
        return self.frame.T @ filtered


class Ratio:
    """The statistic ``scale * v'Av / v'Bv``."""

    def __init__(
        self, numerator: Array, denominator: Array | None = None, scale: float = 1
    ) -> None:
        self.numerator = numerator
        self.scale = scale
        self.denominator = np.eye(len(numerator)) if denominator is None else denominator
        self._plain = denominator is None

    def value(self, v: Array) -> Array:
        """The unscaled statistic of each column of ``v``."""
        return ((self.numerator @ v) * v).sum(axis=0) / ((self.denominator @ v) * v).sum(axis=0)

    @cached_property
    def _eigenvalues(self) -> Array:
        return np.asarray(
            linalg.eigvalsh(self.numerator, None if self._plain else self.denominator)
        )

    def tails(self, value: float, loadings: Array | None = None) -> tuple[float, float]:
        """The probabilities below and above an unscaled value."""
        if loadings is None and self._plain:
            return weighted_tails(self._eigenvalues - value)
        form = self.numerator - value * self.denominator
        return weighted_tails(
            linalg.eigvalsh(form if loadings is None else loadings.T @ form @ loadings)
        )

    def critical(self, alpha: float, tail: int) -> float:
        """The value with probability ``alpha`` below it (tail 0) or above it (tail 1)."""
        low, high = self._eigenvalues[[0, -1]]
        tolerance = 1e-15 * (high - low)
        return float(
            optimize.brentq(lambda c: self.tails(c)[tail] - alpha, low, high, xtol=tolerance)
        )


def point_optimal(space: Residuals, alternative: float, d1: float) -> Ratio:
    whitening = space.whitening(alternative, d1)
    whitened = whitening @ space.basis
    left = residuals(np.linalg.qr(whitened)[0], whitening @ space.levels)
    return Ratio(left.T @ left)


def durbin_watson(space: Residuals) -> Ratio:
    changes = np.diff(space.frame, axis=0)
    return Ratio(changes.T @ changes)


def locally_best(space: Residuals) -> Ratio:
    rho = space.null
    frame = space.frame
    size = len(space.frame)
    drift = np.ones(size - 1) if space.steps is None else np.sqrt(space.steps)
    if rho == 1 and norms(drift @ frame[1:]) < 1e-8:
        raise NoSuchTestError(
            "The locally best test of a unit root does not exist when the regressors span a "
            'trend: its statistic is constant. Use method="poi".'
        )
    if not space.stationary:
        # -2 times the sum of rho^(k - 1) times the k-th autocorrelation, scaled to stay finite.
        powers = np.arange(size - 1.0)
        unit = max(abs(rho), 1.0)
        weights = (rho / unit) ** powers * unit ** (powers - powers[-1])
        with np.errstate(over="ignore"):
            scale = float(np.float64(unit) ** powers[-1])
        return Ratio(-frame.T @ linalg.toeplitz(np.append(0.0, weights)) @ frame, scale=scale)
    errors = space.levels
    if rho == 1:
        errors = errors - (errors[0] + errors[-1]) / 2  # the limit of the GLS constant
    if space.steps is not None:
        slope = precision_slope(rho, space.steps)
        return Ratio(errors.T @ slope @ errors)
    products = errors[1:].T @ errors[:-1]
    return Ratio(2 * rho * errors[1:-1].T @ errors[1:-1] - products - products.T)


def sargan_bhargava(space: Residuals) -> Ratio:
    if space.null != 1:
        raise ValueError(f"The Sargan-Bhargava test is for the unit root only, not {space.null:g}.")
    errors = residuals(space.basis, space.levels)
    changes = np.diff(errors, axis=0)
    return Ratio(changes.T @ changes, errors.T @ errors)
