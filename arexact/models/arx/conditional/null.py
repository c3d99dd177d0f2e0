r"""The law of a least-squares statistic at one point of a linear null hypothesis.

Fix the AR vector :math:`\lambda`. Under the null, :math:`z = y - Y \lambda` is a normal regression
on the columns that the null leaves free. Its fit :math:`\mu` and the length :math:`r` of its
residuals are sufficient, so the residuals' direction is uniform. Each draw is

.. math:: z^* = \mu + r \tilde e / |\tilde e|,

where :math:`\tilde e` is noise less its fit on those columns. The series is rebuilt from the data's
own start, and the statistic is computed again. No coefficient or scale is left in its law.

Other errors allow no conditioning. A point then has the coefficients and the scale too, and
:math:`z^* = X b + \sigma e`. The worst of so many more points would cost power. So the statistic is
moved away from its median by :math:`\kappa d^2`, where :math:`d` is the point's distance from the
estimate. That counts against far points, and is exact since every draw is treated alike.

References
----------
[KivietDufour1997]_, equation (13), for the statistics.
"""

from typing import NamedTuple

import numpy as np

from arexact.kernel.linalg import RANK_TOLERANCE, Array, complement, eliminate, norms, span
from arexact.models.arx.conditional.regression import Regression

# The kappa of the header. A critical value rises by about 0.1 for each standard error, and this
# stops the rise after three.
_DISTANCE_WEIGHT = 0.015
# A point moves at most this many standard errors to share its filtered noise.
_LONGEST_SHIFT = 0.4
# The data's mixed lags have squares that sum to one. Beyond this sum a draw's statistic is mostly
# rounding. At the true point, a few draws in a million are so much larger than the data.
_LARGEST_GRAM = 1e11


class Simulated(NamedTuple):
    """The sorted draws of the tested statistic, and of the point's distance from the estimate."""

    statistics: Array
    distances: Array


class LinearNull:
    """The hypothesis ``rows @ parameters = values``, for the parameters of the regression.

    A point has coordinates in standard errors, with zero at the restricted estimate. Its length is
    its *distance*: the root of the F statistic of the free directions, times their number. The
    tested statistic is t, or for several rows the root of their number times F.
    """

    def __init__(self, regression: Regression, rows: Array) -> None:
        self.regression = regression
        lags = regression.lags
        self.rows = rows
        root = regression.covariance_root
        whitened = rows @ root
        self.errors = norms(whitened)
        self.estimates = rows @ regression.estimate
        tested, upper = np.linalg.qr(whitened.T)
        self._whitening = np.linalg.inv(upper.T)
        self._pull = root @ tested
        self._restricted = span((rows[:, lags:] / self.errors[:, None]).T, RANK_TOLERANCE)
        self.n_on_ar = len(rows) - self._restricted.shape[1]
        free = complement(tested.T).T
        if regression.is_conditional:
            # Along the other free directions, the coefficients move and the AR vector does not.
            free = (
                np.linalg.svd(free[:, :lags], full_matrices=False)[0][:, : lags - self.n_on_ar].T
                @ free
            )
        self.axes = root @ free.T
        self.dimension = len(free) + (not regression.is_conditional)
        self.distance_weight = 0 if regression.is_conditional else _DISTANCE_WEIGHT
        self._inverses: dict[bytes, Array | None] = {}

    def statistic(self, values: Array) -> float:
        misses = self.estimates - values
        return float(
            misses[0] / self.errors[0] if len(misses) == 1 else norms(self._whitening @ misses)
        )

    def centre(self, values: Array) -> Array:
        return np.asarray(
            self.regression.estimate - self._pull @ self._whitening @ (self.estimates - values)
        )

    def parameters_at(self, values: Array, point: Array) -> Array:
        return np.asarray(self.centre(values) + self.axes @ point[: self.axes.shape[1]])

    def ar_at(self, values: Array, point: Array) -> Array:
        return self.parameters_at(values, point)[: self.regression.lags]

    def scale_at(self, point: Array) -> float:
        """Without conditioning: that of the errors, over the data's estimated deviation."""
        median, spread = self.regression.log_deviation
        return float(np.exp(spread * point[-1] - median))

    def nearest(self, values: Array, weights: Array, targets: Array) -> Array | None:
        """The nearest point whose AR vector has ``weights @ ar = targets``, if there is one."""
        key = weights.tobytes()
        if key not in self._inverses:
            self._inverses[key] = self._inverse_of_moves(weights)
        inverse = self._inverses[key]
        if inverse is None:
            return None
        needed = targets - weights @ self.centre(values)[: self.regression.lags]
        return self.as_point(inverse @ needed)

    def _inverse_of_moves(self, weights: Array) -> Array | None:
        """From changes in ``weights @ ar`` to the least move, which serves every tested value."""
        moves = weights @ self.axes[: self.regression.lags]
        least = RANK_TOLERANCE * norms(self.regression.mixing).max()
        return np.linalg.pinv(moves) if np.linalg.matrix_rank(moves, least) == len(moves) else None

    def as_point(self, along_axes: Array) -> Array:
        """With the errors' scale at its estimate, if that is a coordinate too."""
        return np.append(along_axes, np.zeros(self.dimension - len(along_axes)))

    def towards(self, values: Array, point: Array, weights: Array, targets: Array) -> Array:
        """The point after the least move that comes nearest to ``weights @ ar = targets``."""
        needed = targets - weights @ self.ar_at(values, point)
        moves = weights @ self.axes[: self.regression.lags]
        move = np.linalg.lstsq(moves, needed, rcond=RANK_TOLERANCE)[0]
        return np.asarray(point + self.as_point(move))

    def shared(self, values: Array, point: Array) -> Array:
        """A point near this one whose filtered noise other hypotheses share, if there is one."""
        if self.n_on_ar:
            return point
        ar = self.regression.on_lattice(self.ar_at(values, point))
        moved = self.towards(values, point, np.eye(len(ar)), ar)
        return moved if norms(moved - point) < _LONGEST_SHIFT else point

    def simulated(self, values: Array, point: Array) -> Simulated:
        regression = self.regression
        lags = regression.lags
        parameters = self.parameters_at(values, point)
        ar, coefficients = parameters[:lags], parameters[lags:]
        moved = self._restricted if regression.is_conditional else np.eye(len(coefficients))
        scores = moved.T @ regression.noise_on_basis
        forcing = coefficients[None]
        multiples = np.ones((1, regression.n_draws))
        if regression.is_conditional:
            squares = regression.df_resid + self.statistic(values) ** 2 + point @ point
            scales = np.sqrt(squares / (regression.noise_rss + (scores**2).sum(axis=0)))
            forcing = np.vstack([forcing, moved.T])
            multiples = np.vstack([multiples, scales * scores])
        else:
            scales = np.full(regression.n_draws, self.scale_at(point))
        with np.errstate(all="ignore"):
            statistics, explained, variances = self._least_squares(ar, forcing, multiples, scales)
            squares = (explained + scales**2 * (scores**2).sum(axis=0)) / variances - statistics**2
            if not regression.is_conditional:
                median, spread = regression.log_deviation
                squares += ((np.log(np.sqrt(variances) / scales) - median) / spread) ** 2
        # A series too large to be fitted is unlike the data, and counts as lying at its estimate.
        statistics, squares = (
            np.where(np.isfinite(part), part, 0) for part in (statistics, squares)
        )
        if self.distance_weight:
            middle = np.median(statistics) if len(values) == 1 else -np.inf
            # The data's own term is taken from the draws, so that their statistic stays as it is.
            of_data = np.sign(self.statistic(values) - middle) * (point @ point)
            statistics += self.distance_weight * (np.sign(statistics - middle) * squares - of_data)
        return Simulated(np.sort(statistics), np.sort(np.sqrt(np.maximum(squares, 0))))

    def _least_squares(
        self, ar: Array, forcing: Array, multiples: Array, scales: Array
    ) -> tuple[Array, Array, Array]:
        """Each draw's statistic, what its lags explain of its errors, and its residual variance.

        A draw's series is the filtered noise times its scale, plus its ``multiples`` of the paths
        that the regressors drive with each row of ``forcing`` as their coefficients. The first path
        has the data's start.
        """
        regression = self.regression
        lags = regression.lags
        noise = regression.filtered_noise(ar)
        paths = regression.mixed_paths(ar, forcing @ regression.basis.T)
        paths_on_basis = paths @ regression.basis
        paths -= paths_on_basis @ regression.basis.T
        flat = paths.reshape(-1, len(regression.basis))
        of_paths = (flat @ flat.T).reshape(*paths.shape[:2], *paths.shape[:2]).transpose(1, 3, 0, 2)
        pairs = (multiples[:, None] * multiples).reshape(len(multiples) ** 2, -1)
        # The lags' products with each other, and in the last column with the errors.
        gram = noise.with_paths(paths, scales * multiples)
        gram += scales**2 * noise.gram
        gram[:, :lags] += of_paths.reshape(lags, lags, -1) @ pairs
        gram[0, 0, gram.trace() > _LARGEST_GRAM] = np.nan

        on_coefficients = self.rows[:, lags:]
        loads = (
            scales * (on_coefficients @ noise.on_basis[:, :lags].swapaxes(0, 1))
            + on_coefficients @ paths_on_basis.transpose(1, 2, 0) @ multiples
        )
        tilts = (self.rows[:, :lags] @ regression.mixing).T[:, :, None] - loads
        solved = _whitened(gram[:, :lags], np.concatenate([gram[:, lags:], tilts], axis=1))
        departures, tilts = solved[:, 0], solved[:, 1:]
        explained = (departures**2).sum(axis=0)
        variances = (scales**2 * regression.noise_rss - explained) / regression.df_resid
        misses = scales * (on_coefficients @ regression.noise_on_basis)
        misses += np.einsum("amd,ad->md", tilts, departures)
        covariances = (on_coefficients @ on_coefficients.T)[:, :, None]
        covariances = covariances + np.einsum("amd,and->mnd", tilts, tilts)
        ratios = _whitened(covariances, misses[:, None])[:, 0] / np.sqrt(variances)
        return ratios[0] if len(ratios) == 1 else norms(ratios, axis=0), explained, variances


def _whitened(grams: Array, columns: Array) -> Array:
    """``inv(L) c`` for each draw on the last axis, where ``L L'`` is its matrix. Both are spent."""
    pivots = eliminate(grams, columns)
    # A draw that has lost a variable cannot be fitted, and must not pass for a smaller regression.
    pivots[np.isinf(pivots)] = np.nan
    return np.asarray(columns / np.sqrt(pivots)[:, None])
