"""Best linear predictions of errors from their observed past."""

import numpy as np

from arexact.kernel.linalg import Array
from arexact.processes.dates import Dates
from arexact.processes.filter import Filter
from arexact.processes.state_space import StateSpace


def predicted_errors(model: StateSpace, errors: Array, dates: Dates) -> tuple[Array, Array]:
    """Each row's mean and relative variance, given the observed rows before it.

    ``model`` has one point. ``errors`` are those of the first rows; the rest, which must lie in
    the last unit that has one, are forecasts.
    """
    seen = len(errors)
    means, variances = np.empty((2, len(dates)))
    state, covariance = np.zeros(len(model.loading)), model.start
    if seen:
        kalman = Filter(model, Dates(dates.times[:seen], dates.units[:seen]))
        innovations, last_state = kalman.whiten(errors[:, None])
        means[:seen] = errors - innovations[0, :, 0] * kalman.deviations[0]
        variances[:seen] = kalman.deviations[0] ** 2
        state, covariance = last_state[0, :, 0], kalman.covariance
    steps = dates.times[seen:] - dates.times[max(seen - 1, 0)]
    loads, ahead = model.forecast(covariance, steps)
    means[seen:] = loads[:, 0] @ state
    variances[seen:] = ahead[:, 0]
    return means, variances
