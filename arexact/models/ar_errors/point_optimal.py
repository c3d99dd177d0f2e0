"""Dufour and King's point-optimal statistic and its distribution, in time linear in n.

The statistic is ``RSS1 / RSS0``, from generalised least squares with the tridiagonal precisions
``P0`` of the null and ``P1`` of the alternative. For ``Q = c RSS0 - RSS1`` and
``W = (1 - 2sc) P0 + 2s P1``,

    M(s)^-2 = det(W) det(X' P0 inv(W) P1 X) / (det(P0) det(X' P1 X)).

``W`` is a Toeplitz matrix, diagonal in the sine basis, with its two corners changed.

References
----------
[DufourKing1991]_, Theorems 2 and 5, equations (11) and (20).
"""

import numpy as np

from arexact.kernel.batching import batches
from arexact.kernel.distributions.mgf_inversion import (
    REPORTED,
    Accuracy,
    Tails,
    moments_from_mgf,
    tails_from_mgf,
)
from arexact.kernel.distributions.toeplitz import (
    gram_logdet,
    inverse_gram,
    schur_complement,
    toeplitz_logdet,
)
from arexact.kernel.linalg import TINY, Array, diagonals, in_sine_basis, norms, qr_r, residuals
from arexact.processes.ar.covariance import log_determinant
from arexact.processes.ar.one_lag import Precision
from arexact.regression.gls import LagFilterRegression

# Past this coefficient, a whitened design with a larger condition number leaves the determinants
# too few digits, and eigenvalues are used instead.
_MILDLY_EXPLOSIVE = 1.5
_LARGEST_CONDITION = 1e4


def start_regressors(basis: Array, rho: Array) -> tuple[Array, Array]:
    """For each ``rho``, the part of ``rho ** t`` that is off the basis, and whether there is any.

    Adding it to the regressors makes a test invariant to the start (the group G2).
    """
    explosive = np.abs(rho[:, None]) > 1
    rows = np.arange(len(basis))
    ratio = np.where(explosive, 1 / np.where(explosive, rho[:, None], 1), rho[:, None])
    powers = ratio ** np.where(explosive, rows[::-1], rows)
    left = residuals(basis, (powers / norms(powers)[:, None]).T).T
    lengths = norms(left)
    return left / np.maximum(lengths, TINY)[:, None], lengths > 1e-12


class PointOptimalStatistic:
    """Batches of point-optimal tests on one sample."""

    def __init__(self, regression: LagFilterRegression) -> None:
        self.columns = regression.columns
        self.stationary = regression.stationary
        # With a stationary start, the constant is rescaled by hand to get through the unit root.
        self.scaled_constant = self.stationary and regression.design.has_constant
        size = len(self.columns)
        self._shares = np.sin(np.pi / (2 * size + 2) * np.arange(1, size + 1)) ** 2
        ends = np.zeros((size, 2))
        ends[0, 0] = ends[-1, 1] = 1
        self._sines = in_sine_basis(np.hstack([ends, self.columns[:, :-1]]))

    def evaluate(
        self, null: Array, alternative: Array, d1: float, accuracy: Accuracy = REPORTED
    ) -> tuple[Array, Tails]:
        """Statistics and their tails; ``upper`` is the p-value, as small statistics reject.

        The tails are NaN where too few digits would be left: far into the explosive range, with
        dummies for the last rows among the regressors.
        """
        answers = np.empty((3, len(null)))
        for part in batches(len(null), self.columns.size // 3):
            rows = np.arange(len(null))[part]
            groups: list[tuple[Array, Array | None]] = [(rows, None)]
            if not self.stationary:
                extra, needed = start_regressors(self.columns[:, :-1], null[part])
                groups = [(rows[needed], extra[needed]), (rows[~needed], None)]
            for group, added in groups:
                if group.size:
                    precisions = self._precisions(null[group], alternative[group], d1)
                    statistic, tails = self._evaluate(*precisions, added, accuracy)
                    answers[:, group] = statistic, *tails
        return answers[0], Tails(answers[1], answers[2])

    def _precisions(
        self, null: Array, alternative: Array, d1: float
    ) -> tuple[Precision, Precision]:
        if self.stationary:
            return Precision.stationary(null), Precision.stationary(alternative)
        return Precision.any_start(null), Precision.from_start(alternative, d1)

    def _products(self, precision: Precision, columns: Array, sines: Array) -> Array:
        """``[e_1, e_n, P X]`` in the sine basis."""
        low, high, first, last = precision.parts[:, :, None, None]
        ends = self._sines[:, :2]
        shares = self._shares[:, None]
        products = np.empty((len(low), len(shares), sines.shape[-1] + 2))
        products[:, :, :2] = ends
        corners = np.concatenate([first * columns[:, :1, :-1], last * columns[:, -1:, :-1]], axis=1)
        products[:, :, 2:] = (low + (high - low) * shares) * sines + ends @ corners
        if self.scaled_constant:
            rho = precision.rho[:, None]
            products[:, :, 2] = (1 - rho) * self._sines[:, 2] + rho * ends.sum(
                axis=1
            ) * self.columns[0, 0]
        return products

    def _evaluate(
        self, null: Precision, alternative: Precision, added: Array | None, accuracy: Accuracy
    ) -> tuple[Array, Tails]:
        size = len(self.columns)
        count = len(null.rho)
        columns = self.columns[None]
        sines = self._sines[None, :, 2:]
        if added is not None:
            columns = np.insert(np.repeat(columns, count, axis=0), -1, added, axis=2)
            added_sines = in_sine_basis(added[:, :, None], axis=1)
            sines = np.concatenate([np.repeat(sines, count, axis=0), added_sines], axis=2)
        under_null, under_alternative = (
            diagonals(qr_r(side.whiten(columns, self.scaled_constant)))
            for side in (null, alternative)
        )
        statistic = (under_alternative[:, -1] / under_null[:, -1]) ** 2
        constant = 2 * np.log(under_alternative[:, :-1]).sum(axis=1)
        if self.stationary:
            constant += log_determinant(null.rho[:, None], self.scaled_constant)
        else:
            constant += 2 * size * np.log(np.maximum(np.abs(null.rho), 1))
        left = self._products(null, columns, sines)
        right = self._products(alternative, columns, sines)
        base = null.parts
        change = alternative.parts - statistic * null.parts

        def log_mgf(forms: Array, s: Array) -> Array:
            low, high, *corners = base[:, forms, None] + 2 * s * change[:, forms, None]
            logdet = toeplitz_logdet(low, high, size) - constant[forms, None]
            gram = inverse_gram(low, high, self._shares[None], left[forms], right[forms])
            for corner in corners:  # Sherman-Morrison
                ratio = 1 + corner * gram[..., 0, 0]
                logdet += np.log(ratio)
                gram = schur_complement(gram, corner / ratio)
            return -(logdet + gram_logdet(gram, s)) / 2

        shares = self._shares[min(columns.shape[2] - 1, size - 2) :]
        weights = (change[0, :, None] + (change[1] - change[0])[:, None] * shares) / (
            base[0, :, None] + (base[1] - base[0])[:, None] * shares
        )
        sizes = under_alternative[:, :-1]
        sound = (np.abs(alternative.rho) < _MILDLY_EXPLOSIVE) | (
            sizes.max(axis=1, initial=0) < _LARGEST_CONDITION * sizes.min(axis=1, initial=np.inf)
        )
        rows = np.flatnonzero(sound)
        tails = np.full((2, count), np.nan)
        if rows.size:

            def of_sound(forms: Array, s: Array) -> Array:
                return log_mgf(rows[forms], s)

            moments = moments_from_mgf(of_sound, np.sqrt(2) * norms(weights[rows]))
            tails[:, rows] = tails_from_mgf(of_sound, *moments, accuracy)
        return statistic, Tails(*tails)
