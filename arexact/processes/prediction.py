r"""Best linear predictions of errors, from their observed past or from the whole sample.

References
----------
[DurbinKoopman2012]_, sections 4.11 (forecasts) and 4.6.2 (the fast state smoother).
"""

from typing import NamedTuple

import numpy as np

from arexact.kernel.linalg import Array
from arexact.processes.dates import Dates
from arexact.processes.filter import Filter
from arexact.processes.recursion import Recursion, innovations_of
from arexact.processes.state_space import StateSpace


class Moments(NamedTuple):
    """The mean of each error, and its variance over ``sigma^2``."""

    means: Array
    variances: Array


def one_step_ahead(model: StateSpace, dates: Dates, errors: Array) -> Moments:
    """Each row given the rows before it; ``model`` has one point."""
    innovations, deviations = innovations_of(model, dates, errors[:, None, None])
    return Moments(errors - innovations[:, 0, 0] * deviations[:, 0], deviations[:, 0] ** 2)


def forecasts(
    model: StateSpace, dates: Dates, errors: Array, seen: range, steps: Array, weights: Array
) -> Moments:
    """The errors ``steps`` periods after the rows ``seen``, which start a unit, given those rows.

    ``weights`` are as in :meth:`StateSpace.forecast`. With no rows, steps count from the start.
    """
    states = len(model.loading)
    state = np.zeros((states, 1, 1))
    covariance = model.start
    if seen:
        rows = slice(seen.start, seen.stop)
        filtered = Recursion(model, dates.steps, dates.weights).run(
            rows, errors[rows, None, None], state, np.zeros((states, states, 1))
        )
        state = filtered.state
        covariance = np.moveaxis(filtered.covariance, -1, 0)
    loads, variances = model.forecast(covariance, steps, weights)
    return Moments(loads[:, 0] @ state[:, 0, 0], variances[:, 0])


def unit_constants(model: StateSpace, dates: Dates, errors: Array) -> Array:
    """The GLS mean of the errors in each unit."""
    columns = np.column_stack([np.ones(len(errors)), errors])
    ones, whitened = innovations_of(model, dates, columns[:, :, None])[0][:, :, 0].T
    return np.asarray(np.bincount(dates.units, ones * whitened) / np.bincount(dates.units, ones**2))


def smoothed_level(model: StateSpace, dates: Dates, errors: Array) -> Array:
    """The mean of the errors less their AR part, given all the rows."""
    kalman = Filter(model, dates)
    whitened, state = kalman.whiten(errors[:, None])
    solved = kalman.transposed(whitened, np.zeros(state.shape))[0, :, 0]  # inv(Sigma) u
    transitions, noises = (part[:, 0] for part in model.ahead(dates.steps))
    transitions[dates.firsts] = 0
    noises[dates.firsts] = model.start[0]
    scores = np.outer(solved, model.loading)
    for row in range(len(errors) - 2, -1, -1):
        scores[row] += transitions[row + 1].T @ scores[row + 1]
    states = np.einsum("tab,tb->ta", noises, scores)
    for row in range(1, len(errors)):
        states[row] += transitions[row] @ states[row - 1]
    return np.asarray(states[:, 1:] @ model.loading[1:])
