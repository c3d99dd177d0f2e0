r"""Forecast intervals for autoregressions whose roots are not held to be stationary.

Write the model as :math:`\lambda(B) y = Z b + \epsilon`; with AR errors, :math:`Z` holds the
regressors and their lags. For a given persistence :math:`s = \sum_j \lambda_j`, least squares gives
the other coefficients, and the delta method a t interval for each forecast. Least squares puts
:math:`s` too low, which is what makes plug-in intervals fail. So the interval is the envelope over
the plausible :math:`s`, which reach further above the estimate than below. It is asymptotic.
"""

import numpy as np
from scipy import signal, stats

from arexact.fitting.fit import Fit
from arexact.fitting.predicting import Predicted
from arexact.kernel.linalg import Array, lag_stack, span
from arexact.processes.ar import lagpoly

# The persistence ranges from this many standard errors below its estimate to this many above, but
# not past one. The second is the median of the Dickey-Fuller statistic with a trend.
_REACH = (0.5, 2.2)
_PERSISTENCE_POINTS = 7


def envelope_ends(fit: Fit, inputs: Predicted, alpha: float) -> Array:
    """The intervals (rows after the sample, 2)."""
    data = fit.data
    lags = fit.parameters.lags
    series = data.sample.endog[data.first_row :]
    regressors = inputs.regressors[data.first_row :]
    columns = regressors[lags:] if data.is_dynamic else np.hstack(list(lag_stack(regressors, lags)))
    past, future = np.split(span(columns), [len(series) - lags])
    outcome, *lagged = lag_stack(series, lags)
    design = np.column_stack([*lagged, past])
    root = np.linalg.pinv(design)
    free = root @ outcome
    df = max(len(outcome) - design.shape[1], 1)
    # Moving along this direction changes the persistence by one, at the least cost in squares.
    direction = root @ root[:lags].sum(axis=0)
    variance = direction[:lags].sum()
    direction /= variance
    restricted = root @ root.T - variance * np.outer(direction, direction)
    estimate = free[:lags].sum()
    error = np.sqrt(variance * ((outcome - design @ free) ** 2).sum() / df)
    highest = min(
        estimate + _REACH[1] * error, max(1.0, estimate + _REACH[0] * error * (estimate > 1))
    )
    ends = []
    for persistence in np.linspace(estimate - _REACH[0] * error, highest, _PERSISTENCE_POINTS):
        coefficients = free + (persistence - estimate) * direction
        sigma2 = ((outcome - design @ coefficients) ** 2).sum() / (df + 1)
        means, variances = _forecasts(series[-lags:], future, coefficients, restricted)
        reach = stats.t.ppf(1 - alpha / 2, df + 1) * np.sqrt(sigma2 * variances)
        ends += [means - reach, means + reach]
    return np.column_stack([np.min(ends, axis=0), np.max(ends, axis=0)])


def _forecasts(
    last: Array, future: Array, coefficients: Array, covariance: Array
) -> tuple[Array, Array]:
    """The forecasts, and their variances over that of an innovation, with the estimates' error."""
    lags = len(last)
    polynomial = lagpoly.polynomial(coefficients[:lags])
    state = signal.lfiltic([1.0], polynomial, last[::-1])
    means = signal.lfilter([1.0], polynomial, future @ coefficients[lags:], zi=state)[0]
    lagged = lag_stack(np.append(last, means), lags)[1:].T
    gradients = signal.lfilter([1.0], polynomial, np.hstack([lagged, future]), axis=0)
    responses = signal.lfilter([1.0], polynomial, signal.unit_impulse(len(future)))
    return means, np.cumsum(responses**2) + ((gradients @ covariance) * gradients).sum(axis=1)
