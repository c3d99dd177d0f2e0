r"""REML through the Kalman filter, for a process that has nothing faster.

The filter whitens :math:`[X, y]`, whose QR factor :math:`R` gives the loss

.. math:: -\log L = \tfrac12 (\log |\Sigma| + \log |X' \Sigma^{-1} X| + \nu \log RSS).

The likelihood of a walk's variance often has one peak at zero and one inside. So Newton's method
starts from the likeliest grid point of each face of the space, unless that is far below the best.

References
----------
[ChenDeo]_, equation (6).
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from arexact.kernel.linalg import TINY, Array, diagonals, qr_r
from arexact.kernel.optimize.newton import Derivatives, Domain, least_of_groups, minimise
from arexact.processes.base import FilteredProcess
from arexact.processes.filter import Recursion
from arexact.regression.filtered.series import GLSFit, SeriesFits

# Whitened numbers in one batch: enough to hide the cost of a call for each row.
_BATCH_NUMBERS = 200_000
_ROWS_AT_ONCE = 12
# With more columns than this, LAPACK's QR is the faster.
_FEW_COLUMNS = 5
# The step of central differences: truncation and rounding then move an estimate by under 1e-6.
_DIFFERENCE = 3e-4
# Predicted gains in the log likelihood at which to take a last step.
_TOLERANCE = 1e-9
# Searches that head for places this near, in free coordinates, climb the same peak.
_SAME_PEAK = 0.3
# A face whose best grid point is this much less likely than the best of all is not searched.
_HOPELESS = 3.0
# On a ridge the curvature is rounding error, which is below this.
_LEAST_CURVATURE = 1e-3
# Differences for the standard errors, as a share of the distance to the nearest edge.
_SHARE_OF_ROOM = 1e-2
_LEAST_ROOM = 1e-4


class FilteredFits(SeriesFits):
    """The fits of a :class:`FilteredProcess`."""

    def _factors(self, theta: Array, which: Array) -> tuple[Array, Array]:
        """``log D``, and ``R`` (points, k + 1, k + 1); point ``i`` has the series ``which[i]``."""
        rows, width = self.regression.basis.shape
        # A narrow factor is updated every few rows, so that the work stays in the cache.
        block = min(_ROWS_AT_ONCE, rows) if width < _FEW_COLUMNS else rows
        parts = np.array_split(
            np.arange(len(which)), 1 + len(which) * block * (width + 1) // _BATCH_NUMBERS
        )
        found = [self._filtered(theta[:, part], which[part], block) for part in parts if part.size]
        logdets, uppers = (np.concatenate(own) for own in zip(*found))
        return logdets + 2 * np.log(diagonals(uppers)[:, :width]).sum(axis=1), uppers

    def _filtered(self, theta: Array, which: Array, block: int) -> tuple[Array, Array]:
        """``log |Sigma|`` and ``R``, from ``block`` rows at a time."""
        process = self.regression.process
        basis = self.regression.basis
        columns = basis.shape[1] + 1
        model = process.state_space(theta)
        recursion = Recursion(model, process.dates, unit_constants=process.dates.is_panel)
        state, covariance = recursion.start(columns)
        upper = np.zeros((0, columns, len(which)))
        logdet = np.zeros(len(which))
        for first in range(0, len(basis), block):
            rows = slice(first, first + block)
            inputs = np.empty((len(basis[rows]), columns, len(which)))
            inputs[:, :-1] = basis[rows, :, None]
            inputs[:, -1] = self.residuals[rows].take(which, axis=1)
            innovations, deviations, state, covariance = recursion.run(
                rows, inputs, state, covariance
            )
            upper = _triangular_factors(np.concatenate([upper, innovations]))
            logdet += 2 * np.log(deviations).sum(axis=0)
        return logdet, np.moveaxis(upper, -1, 0)

    def loss(self, theta: Array, which: Array) -> Array:
        """At points (dimension, len(which))."""
        logdet, upper = self._factors(theta, which)
        rss = np.maximum(upper[:, -1, -1] ** 2, TINY)
        return np.asarray((logdet + self.regression.df_resid * np.log(rss)) / 2)

    def gls(self, theta: Array, weights: Array) -> GLSFit:
        logdet, upper = self._factors(theta, np.arange(theta.shape[1]))
        cov_sqrt = weights @ np.linalg.inv(upper[:, :-1, :-1])
        estimates = cov_sqrt @ upper[:, :-1, -1:]
        cov_sqrt = np.pad(cov_sqrt.transpose(1, 2, 0), ((0, 0), (1, 0), (0, 0)))
        return GLSFit(logdet, upper[:, -1, -1] ** 2, estimates[:, :, 0].T, cov_sqrt)

    @property
    def _process(self) -> FilteredProcess:
        assert isinstance(self.regression.process, FilteredProcess)
        return self.regression.process

    def _starts(self) -> tuple[Array, Array]:
        """Grid points (dimension, starts), and the series of each."""
        points = self._process.grid.points
        losses = -self.grid_log_likelihood
        faces = np.unique(points[1:] == 0, axis=1, return_inverse=True)[1].ravel()
        best = np.array(
            [
                np.where((faces == face)[:, None], losses, np.inf).argmin(axis=0)
                for face in range(faces.max() + 1)
            ]
        )
        is_hopeful = np.take_along_axis(losses, best, axis=0) < losses.min(axis=0) + _HOPELESS
        return points[:, best[is_hopeful]], is_hopeful.nonzero()[1]

    @cached_property
    def theta(self) -> Array:
        process = self._process
        size = process.dimension
        starts, owners = self._starts()

        def derivatives(free: Array, problems: Array) -> Derivatives:
            value, gradient, hessian = differences(
                lambda at, which: self.loss(process.from_free(at), owners[problems][which]),
                free,
                np.full(free.shape, _DIFFERENCE),
            )
            return Derivatives(value, gradient, _convex(hessian, gradient), np.zeros(free.shape))

        everywhere = Domain(
            np.eye(size), np.zeros((0, size)), np.zeros(0), lambda free: np.isfinite(free.sum(0))
        )
        free = process.to_free(starts)
        found = minimise(derivatives, free, everywhere, _TOLERANCE, owners, apart=_SAME_PEAK)
        best = least_of_groups(found.values, owners)
        return process.from_free((found.places + found.last_steps)[:, best])

    def curvature(self, theta: Array) -> Array:
        # On an edge the stencil moves inside.
        low, high = np.array(self._process.ranges).T[:, :, None]
        centre = theta.clip(low + _LEAST_ROOM, high - _LEAST_ROOM)
        steps = _SHARE_OF_ROOM * np.maximum(np.minimum(centre - low, high - centre), _LEAST_ROOM)
        return np.moveaxis(differences(self.loss, centre, steps)[2], -1, 0)


def _triangular_factors(columns: Array) -> Array:
    """``R`` (k, k, points) of (rows, k, points), which is overwritten."""
    _, width, points = columns.shape
    if width > _FEW_COLUMNS:
        return np.moveaxis(qr_r(np.moveaxis(columns, -1, 0)), 0, -1)
    upper = np.zeros((width, width, points))
    for at in range(width):  # modified Gram-Schmidt, on all points at once
        products = np.einsum("ts,tks->ks", columns[:, at], columns[:, at:])
        square = np.maximum(products[0], TINY)
        upper[at, at:] = products / np.sqrt(square)
        for later in range(at + 1, width):
            columns[:, later] -= columns[:, at] * (products[later - at] / square)
    return upper


def differences(
    function: Callable[[Array, Array], Array], x: Array, steps: Array
) -> tuple[Array, Array, Array]:
    """Values, gradients (d, problems) and Hessians (d, d, problems) at ``x`` (d, problems).

    ``function(points, problems)`` is called once, for the whole stencil.
    """
    size, count = x.shape
    axes = np.eye(size)
    i, j = np.triu_indices(size, 1)
    offsets = np.hstack([np.zeros((size, 1)), axes, -axes, axes[:, i] + axes[:, j]])
    stencil = x[:, None] + offsets[:, :, None] * steps[:, None]
    values = function(stencil.reshape(size, -1), np.tile(np.arange(count), offsets.shape[1]))
    middle, up, down, both = np.split(values.reshape(-1, count), [1, size + 1, 2 * size + 1])
    hessian = np.empty((size, size, count))
    hessian[range(size), range(size)] = up + down - 2 * middle
    hessian[i, j] = hessian[j, i] = both - up[i] - up[j] + middle
    return middle[0], (up - down) / (2 * steps), hessian / (steps * steps[:, None])


def _convex(hessian: Array, gradient: Array) -> Array:
    """With each curvature positive, and large enough that no step passes one along its axis."""
    curvatures, axes = np.linalg.eigh(np.nan_to_num(np.moveaxis(hessian, -1, 0)))
    slopes = np.abs(np.einsum("sak,as->sk", axes, gradient))
    curvatures = np.maximum(np.abs(curvatures), np.maximum(slopes, _LEAST_CURVATURE))
    return np.asarray(np.einsum("sak,sk,sbk->abs", axes, curvatures, axes))
