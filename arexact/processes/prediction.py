"""Best linear predictions of ARMA errors from their observed past, by the Kalman filter."""

import numpy as np

from arexact.kernel.linalg import Array
from arexact.processes.ar.covariance import prediction_errors, startup_scales

# Stands for a unit root in the variance of the start: diffuse, and with half the digits left.
_NEAR_ONE = 1 - 1e-9


def predicted_errors(
    ar: Array, ma: Array, pacf: Array, errors: Array, times: Array
) -> tuple[Array, Array]:
    """Each error's mean and relative variance given those before it; NaN is unobserved."""
    lags, size = len(ar), len(ar) + len(ma)
    transition, loading = np.eye(size, k=-1), np.eye(size)[0]
    transition[0] = np.append(ar, ma)
    # The state is the last errors, and the last innovation if there is an MA term.
    first = min(pacf[0], _NEAR_ONE)
    if len(ma):
        transition[1], loading = 0, np.ones(2)
        covariance = np.array([[1 + (first + ma[0]) ** 2 / (1 - first**2), 1], [1, 1]])
    else:
        start = np.append(first, pacf[1:])[None]
        scales = startup_scales(start)[0] * np.sqrt(np.append(1 - first**2, np.ones(lags - 1)))
        cov_sqrt = np.linalg.inv(scales[:, None] * prediction_errors(start, np.eye(lags))[0])
        covariance = cov_sqrt @ cov_sqrt.T
    state, shock = np.zeros(size), np.outer(loading, loading)
    means, variances = np.empty((2, len(errors)))
    for row, (error, step) in enumerate(
        zip(errors.tolist(), np.diff(times, prepend=times[0]).tolist())
    ):
        for _ in range(step):
            state, covariance = transition @ state, transition @ covariance @ transition.T + shock
        means[row], variances[row] = state[0], covariance[0, 0]
        if not np.isnan(error):
            gain = covariance[0] / covariance[0, 0]
            state, covariance = (
                state + gain * (error - state[0]),
                covariance - np.outer(gain, covariance[0]),
            )
    variances[0] = np.inf if pacf[0] == 1 else variances[0]
    return means, variances
