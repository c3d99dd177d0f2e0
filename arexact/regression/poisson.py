r"""The means of a Poisson regression, with a constant for each unit that takes no column.

Newton's step for :math:`\eta = \log \mu` is the weighted regression of :math:`y / \mu - 1`.

References
----------
[McCullaghNelder1989]_, section 2.5.
"""

import numpy as np
from scipy import linalg, optimize

from arexact.kernel.linalg import RANK_TOLERANCE, Array, span
from arexact.processes.dates import Dates

# A step that would raise a log mean by more than this overshoots, and is shortened.
_LARGEST_RISE = 2.0
_MOST_STEPS = 300
# The fit has converged when no log mean moves by more than this.
_TOLERANCE = 1e-8
# Means are kept above the exponential of this, which is still far from underflow.
_LEAST_LOG_MEAN = -600


def _centred(columns: Array, weights: Array, dates: Dates) -> Array:
    """In a panel, the columns less their weighted mean in each unit."""
    if not dates.is_panel:
        return columns
    sums = np.add.reduceat(weights[:, None] * columns, dates.firsts)
    return np.asarray(
        columns - (sums / np.add.reduceat(weights, dates.firsts)[:, None])[dates.units]
    )


def separated_rows(counts: Array, basis: Array, dates: Dates) -> Array:
    """The zeros whose means the regressors can send to zero, without moving any other mean."""
    is_positive = counts > 0
    is_empty = ~np.logical_or.reduceat(is_positive, dates.firsts)[dates.units]
    if is_empty.any() or is_positive.all() or not basis.size:
        return np.flatnonzero(is_empty)
    basis = _centred(basis, 1.0 * is_positive, dates)
    values, axes = linalg.svd(np.linalg.qr(basis[is_positive], "r"))[1:]
    moves = basis[~is_positive] @ axes[(values > RANK_TOLERANCE).sum() :].T
    if not moves.size:
        return np.zeros(0, dtype=int)
    moves = span(moves)
    # The largest total fall of the zeros' log means, with each falling by 0 to 1.
    bounds = np.repeat([0, 1], len(moves))
    best = optimize.linprog(
        moves.sum(axis=0), np.vstack([moves, -moves]), bounds, bounds=(None, None)
    )
    return np.asarray(np.flatnonzero(~is_positive)[moves @ best.x < -0.5])


def poisson_means(
    counts: Array, basis: Array, dates: Dates, exposure: Array, weights: Array
) -> Array | None:
    """The fitted means; None if Newton's method does not converge."""
    rates = np.add.reduceat(counts, dates.firsts) / np.add.reduceat(exposure, dates.firsts)
    start = np.log(rates)[dates.units]
    log_means = np.log(exposure) + (start if dates.is_panel else basis @ (basis.T @ start))
    for _ in range(_MOST_STEPS):
        means = np.exp(np.maximum(log_means, _LEAST_LOG_MEAN))
        response = counts / means - 1
        centred = _centred(np.column_stack([response, basis]), weights * means, dates)
        scaled = np.sqrt(weights * means)[:, None] * centred
        coefficients = np.linalg.lstsq(scaled[:, 1:], scaled[:, 0], rcond=None)[0]
        step = centred[:, 1:] @ coefficients + (response - centred[:, 0])
        log_means = log_means + step * _LARGEST_RISE / max(step.max(), _LARGEST_RISE)
        if np.abs(step).max() < _TOLERANCE:
            return np.asarray(np.exp(np.maximum(log_means, _LEAST_LOG_MEAN)))
    return None
