r"""Simulated t statistics of a dynamic regression, at one AR vector and many b and starts.

In :math:`\lambda(B) y = X b + \epsilon`, the lags of y are a part that comes from the errors plus a
mean that is linear in b and the start. So the errors are filtered once. Each further b and start
costs only the solution of small normal equations, whatever the number of rows.

References
----------
[KivietDufour1997]_, equations (13) to (18).
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, signal

from arexact.kernel.linalg import EPS, TINY, Array, norms, qr_r
from arexact.models.arx.worst_case.allowance import (
    added_covariance,
    share_for_roots,
    share_for_zero,
    two_unit_roots,
)

# The true b of some points, as columns, and lambda -> the tested rows, (rows, k + p, points or 1).
Rows = Callable[[Array, Array], Array]
# Combinations of b and the start that move the statistics less than this, relatively, are rounding.
_NO_EFFECT = 1e-9
# A tested coefficient of this many standard deviations of the errors is one unit of position.
_COEFFICIENT_UNIT = 5.0
# The floor of a sum of squares, whose products do not underflow.
_LEAST = TINY**0.25


class Scores(NamedTuple):
    """Independent t-like statistics, whose mean square is F, with axes (rows, points, draws).

    ``shares`` are each sample's parts of the allowances for several roots and for zero.
    """

    values: Array
    shares: Array

    def take(self, points: Array) -> "Scores":
        return Scores(self.values[:, points], self.shares[:, points])

    @staticmethod
    def joined(parts: Sequence["Scores"]) -> "Scores":
        """The points of all the parts."""
        return Scores(*(np.concatenate(parts_of_field, axis=-2) for parts_of_field in zip(*parts)))


class Products(NamedTuple):
    """Of the errors and their filtered lags with each other, the mean's lags, and the design."""

    squares: Array
    with_mean: Array
    explained: Array

    @staticmethod
    def joined(parts: Sequence["Products"]) -> "Products":
        """The draws of all the parts."""
        return Products(
            *(np.concatenate(parts_of_field, axis=-1) for parts_of_field in zip(*parts))
        )


class AtAR:
    """The statistics of ``rows`` at one AR vector.

    b and the start are given by a *position*, in whose coordinates a step of 1 changes the mean of
    the lags by about as much as the errors do. Worst cases that are thin ridges in b and the start,
    where large values cancel, are round there. ``typical`` holds a few series of normal errors.
    """

    def __init__(self, basis: Array, ar: Array, rows: Rows, typical: Array) -> None:
        self.basis = basis
        self.ar = ar
        self.rows = rows
        self.polynomial = np.append(1, -ar)
        self._whiten(typical)
        self._place_means(float(typical.std()))

    def _whiten(self, typical: Array) -> None:
        basis = self.basis
        ar = self.ar
        lags = len(self.ar)
        # Under several unit roots the lags are all but collinear, and products would lose them.
        noise = self._lags(typical)
        noise -= noise @ basis @ basis.T
        upper = qr_r(noise.reshape(lags, -1).T) / np.sqrt(len(typical))
        upper += EPS * np.abs(upper).max() * np.diag(np.copysign(1, upper.diagonal()))
        self.whitening = linalg.solve_triangular(upper, np.eye(lags), trans="T")
        # Apart from X b, y is this combination of the whitened lags and the errors.
        self._series = np.append(upper @ ar, 1)
        self._upper = upper
        self._roots = np.zeros((lags, 0))
        self._from_roots = np.zeros(0)
        if lags > 1:
            weights, values = two_unit_roots(lags)
            self._roots = self.whitening @ weights.T
            self._from_roots = weights @ ar - values

    def _place_means(self, scale: float) -> None:
        """Sets ``from_position``, which gives b and then the start, latest value first."""
        basis = self.basis
        ar = self.ar
        (size, width) = self.basis.shape
        lags = len(self.ar)
        # A start acts as inputs to the first equations, and is itself the first lags.
        inputs = np.vstack([basis.T, linalg.hankel(ar, np.zeros(size))])
        start = np.eye(width + lags)[:, width:][:, ::-1]
        means = np.tensordot(self.whitening, self._lags(inputs, start), 1).swapaxes(0, 1)
        explained = means @ basis
        residuals = means - explained @ basis.T
        tested = self.rows(np.zeros((width, 1)), ar)[:, :width, 0].T
        tested = tested / (norms(tested, axis=0) + TINY)
        # A long run's rows hold b itself, which so matters even where the lags do not show it.
        direct = np.eye(width + lags, width) @ tested / (_COEFFICIENT_UNIT * scale)
        effects = [part.reshape(len(means), -1) for part in (residuals, explained @ tested, direct)]
        units = norms(means.reshape(len(means), -1)) + TINY
        self.from_position = _coordinates(np.hstack(effects), units)
        self._explained = np.tensordot(self.from_position, explained, (0, 0))
        mean = np.tensordot(self.from_position, residuals, (0, 0)).reshape(-1, size)
        self._mean_products = (mean @ mean.T).reshape(residuals.shape[:2] * 2)
        self._fixed = np.hstack([basis, mean.T])

    def _lags(self, inputs: Array, start: Array | None = None) -> Array:
        """(lags, series, rows), from inputs and starts as rows."""
        series = signal.lfilter([1.0], self.polynomial, inputs)
        lags = len(self.ar)
        lagged = np.empty((lags, *inputs.shape))
        for lag in range(1, lags + 1):
            lagged[lag - 1, :, :lag] = 0 if start is None else start[:, -lag:]
            lagged[lag - 1, :, lag:] = series[:, :-lag]
        return lagged

    def products(self, errors: Array) -> Products:
        """For errors (draws, rows). The draws become the last axis."""
        (size, width) = self.basis.shape
        lags = len(self.ar)
        columns = np.empty((lags + 1, *errors.shape))
        lagged = self._lags(errors).reshape(lags, -1)
        np.matmul(self.whitening, lagged, out=columns[:lags].reshape(lags, -1))
        columns[lags] = errors
        fixed = (columns.reshape(-1, size) @ self._fixed).reshape(lags + 1, len(errors), -1)
        explained = fixed[:, :, :width].swapaxes(1, 2).copy()
        squares = -np.einsum("aks,cks->acs", explained, explained)
        for row in range(lags + 1):
            squares[row, row:] += (columns[row:, :, None] @ columns[row, :, :, None])[:, :, 0, 0]
        with_mean = fixed[:, :, width:].reshape(lags + 1, len(errors), -1, lags)
        return Products(squares, with_mean.transpose(3, 0, 2, 1).copy(), explained)

    def scores(self, products: Products, positions: Array) -> Scores:
        """For positions as rows."""
        (size, width) = self.basis.shape
        lags = len(self.ar)
        coefficients = self.from_position[:width] @ positions.T
        tested = self._tested(coefficients)
        system = self._equations(products, positions, tested)
        later = np.zeros(system.shape[2:])
        for lag in range(lags):
            pivot = np.maximum(system[lag, lag], EPS)
            _eliminate(system[lag:, lag:], pivot)
            if lag:
                explained = self._series[lag:] @ system[lag, lag : lags + 1].reshape(-1, later.size)
                later += explained.reshape(later.shape) ** 2 / pivot
        # What is left holds the RSS, and minus the estimates' departures and covariance.
        rss = np.maximum(system[lags, lags], _LEAST)
        df_resid = size - width - lags
        sigma = np.sqrt(rss / df_resid)
        end = len(system) - len(self._from_roots)
        departures = -system[lags, lags + 1 : end]
        shares = np.zeros((2, *rss.shape))
        if lags > 1:
            covariance = added_covariance(size)[:, :, None, None] / sigma**2 - system[end:, end:]
            roots = _standardised(self._from_roots[:, None, None] - system[lags, end:], covariance)
            f_value = (roots**2).mean(axis=0) / sigma**2
            shares[0] = share_for_roots(rss, later, f_value, size - width - 1)
        if lags > 1 and len(tested) == 1 and not tested[:, :, width:].any():
            truth = np.einsum("sk,ks->s", tested[0, :, :width], coefficients)
            shares[1] = share_for_zero((truth[:, None] + departures[0]) / sigma)
        values = _standardised(departures, -system[lags + 1 : end, lags + 1 : end])
        return Scores(values / sigma, shares)

    def _equations(self, products: Products, positions: Array, tested: Array) -> Array:
        """The normal equations of the errors on the lags, in their upper triangle.

        They are bordered by the tested rows, and then by those of two unit roots.
        """
        width = self.basis.shape[1]
        lags = len(self.ar)
        end = lags + 1 + len(tested)
        on_basis = tested[:, :, :width]
        shape = len(positions), products.squares.shape[-1]
        system = np.empty((end + len(self._from_roots),) * 2 + shape)
        system[lags:, lags:] = 0
        mixed = positions @ products.with_mean
        halfway = np.einsum("si,iajc->sajc", positions, self._mean_products)
        mean = np.einsum("sajc,sj->acs", halfway, positions)[..., None]
        system[lags, lags] = products.squares[lags, lags]
        for lag in range(lags):
            np.add(
                products.squares[lag, lag:, None], mixed[lag, lag:], out=system[lag, lag : lags + 1]
            )
            system[lag, lag:lags] += mixed[lag:, lag]
            system[lag, lag:lags] += mean[lag, lag:]
        border = system[: lags + 1, lags + 1 : end]
        np.matmul(-on_basis, products.explained[:, None], out=border)
        loads = np.einsum(
            "qsk,sak->aqs", on_basis, np.einsum("si,iak->sak", positions, self._explained)
        )
        border[:lags] += (tested[:, :, width:].transpose(2, 0, 1) - loads)[..., None]
        overlaps = np.einsum("qsk,rsk->qrs", on_basis, on_basis)
        system[lags + 1 : end, lags + 1 : end] -= overlaps[..., None]
        system[:lags, end:] = self._roots[:, :, None, None]
        return system

    def mean_squares(self, factor: Array) -> Array:
        """The mean of ``factor(B) y`` beside its noise, squared, as a form in the position."""
        shifts = np.array([np.correlate(row, factor) for row in self._upper])
        axes = np.linalg.qr(shifts)[0]
        return np.asarray(np.einsum("iajc,ac->ij", self._mean_products, axes @ axes.T))

    def _tested(self, coefficients: Array) -> Array:
        """(rows, points, k + p), on the whitened lags and orthonormal, which t and F allow."""
        width = len(coefficients)
        given = self.rows(coefficients, self.ar)
        tested = given.transpose(0, 2, 1).astype(float)
        tested[:, :, width:] = tested[:, :, width:] @ self.whitening.T
        tested /= norms(tested)[:, :, None]
        if len(tested) > 1:
            tested = np.linalg.qr(tested[:, 0].T)[0].T[:, None]
        return np.broadcast_to(tested, (len(tested), coefficients.shape[1], tested.shape[2]))


def _eliminate(system: Array, pivot: Array) -> None:
    """Take the first unknown out of symmetric equations, in place and in their upper triangle."""
    ratios = system[0, 1:] / pivot
    for row in range(1, len(system)):
        system[row, row:] -= ratios[row - 1] * system[0, row:]


def _standardised(departures: Array, covariance: Array) -> Array:
    """The departures over the Cholesky factor of their covariance. Both are overwritten."""
    for row in range(len(departures)):
        variance = np.maximum(covariance[row, row], _LEAST)
        departures[row + 1 :] -= covariance[row, row + 1 :] * (departures[row] / variance)
        _eliminate(covariance[row:, row:], variance)
        departures[row] /= np.sqrt(variance)
    return departures


def _coordinates(effects: Array, units: Array) -> Array:
    """The map from coordinates in which the rows of ``effects`` are orthonormal.

    It is a symmetric root, so a position keeps its meaning from one AR vector to the next.
    """
    axes, sizes, _ = np.linalg.svd(qr_r(effects.T / units).T, full_matrices=False)
    axes = axes[:, sizes > _NO_EFFECT]
    sizes = sizes[sizes > _NO_EFFECT]
    return np.asarray((axes / sizes) @ axes.T / units[:, None])
