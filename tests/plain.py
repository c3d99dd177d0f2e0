"""The papers' formulas written out with dense matrices, to check the fast routes against."""

import numpy as np
from scipy import integrate, linalg, signal, stats
from statsmodels.tsa.arima_process import arma_acovf

from arexact.processes.drift.grid import SMOOTH


def annihilator(columns, tolerance=1e-9):
    lengths = np.linalg.norm(columns, axis=0)
    basis = (
        linalg.orth(columns[:, lengths > 0] / lengths[lengths > 0], tolerance)
        if lengths.any()
        else columns[:, :0]
    )
    return np.eye(len(columns)) - basis @ basis.T


def rank(annihilating):
    return len(annihilating) - round(np.trace(annihilating))


def rss(y, columns):
    return y @ annihilator(columns) @ y


def imhof_below_zero(weights):
    """Imhof's own integral, good to about 1e-9 in absolute terms."""
    weights = weights / np.abs(weights).max()

    def integrand(log_u):
        u = np.exp(log_u)
        return np.sin(np.arctan(weights * u).sum() / 2) * np.exp(
            -np.log1p((weights * u) ** 2).sum() / 4
        )

    return (
        0.5
        - integrate.quad(integrand, -30, 45, limit=2000, epsabs=1e-11, points=range(-6, 20, 2))[0]
        / np.pi
    )


def differences(size, lag):
    rows = (np.eye(size, k=lag) - np.eye(size))[: size - lag]
    return rows.T @ rows


def durbin_watson(y, exog, lag):
    """The statistic and the probability of a smaller one."""
    m, a = annihilator(exog), differences(len(y), lag)
    statistic = y @ m @ a @ m @ y / (y @ m @ y)
    return statistic, imhof_below_zero(linalg.eigvalsh(m @ (a - statistic * np.eye(len(y))) @ m))


def covariance(ar, size):
    return linalg.toeplitz(
        arma_acovf(np.append(1, -np.asarray(ar)), [1], max(size, len(ar) + 1))[:size]
    )


def whitening(ar, size, stationary=True):
    if stationary:
        return linalg.inv(linalg.cholesky(covariance(ar, size), lower=True))
    return (np.eye(size) - sum(a * np.eye(size, k=-i - 1) for i, a in enumerate(ar)))[len(ar) :]


def point_optimal(y, exog, null, aim, stationary, d1=1.0):
    """Theorems 2 and 5 of Dufour and King."""
    size = len(y)

    def transform(rho, start):
        matrix = np.eye(size) - rho * np.eye(size, k=-1)
        matrix[0, 0] = np.sqrt(1 - rho**2) if stationary else 1 / start
        return matrix

    if not stationary:
        exog = np.column_stack([exog, null ** np.arange(size)])
    under_null, under_aim = transform(null, 1.0), transform(aim, d1)
    m0, m1 = annihilator(under_null @ exog), annihilator(under_aim @ exog)
    statistic = (y @ under_aim.T @ m1 @ under_aim @ y) / (y @ under_null.T @ m0 @ under_null @ y)
    q = under_aim @ linalg.inv(under_null)
    return statistic, imhof_below_zero(linalg.eigvalsh(q.T @ m1 @ q - statistic * m0))


def locally_best(y, exog, null, stationary):
    """Theorems 1 and 4 of Dufour and King."""
    size = len(y)
    transform = np.eye(size) - null * np.eye(size, k=-1)
    corners = np.diag([float(stationary), *[0] * (size - 2), 1])
    if stationary:
        transform[0, 0] = np.sqrt(1 - null**2)
    else:
        exog = np.column_stack([exog, null ** np.arange(size)])
    a = 2 * null * (np.eye(size) - corners) - np.eye(size, k=1) - np.eye(size, k=-1)
    m = annihilator(transform @ exog)
    form = m @ linalg.inv(transform).T @ a @ linalg.inv(transform) @ m
    z = m @ transform @ y
    statistic = z @ form @ z / (z @ z)
    return statistic, imhof_below_zero(linalg.eigvalsh(form - statistic * m))


def gls_interval(y, exog, ar, column, alpha, stationary=True):
    w = whitening(ar, len(y), stationary)
    x, z = w @ exog, w @ y
    inverse, df = linalg.inv(x.T @ x), len(z) - x.shape[1]
    reach = stats.t.isf(alpha / 2, df) * np.sqrt(rss(z, x) / df * inverse[column, column])
    estimate = (inverse @ x.T @ z)[column]
    return estimate - reach, estimate + reach


def restricted_loglike(y, exog, ar):
    """Equation (5) of Chen and Deo at the best variance, with its constant."""
    w = whitening(ar, len(y))
    x, df = w @ exog, len(y) - exog.shape[1]
    logdet = np.log(np.diag(w)).sum() - np.linalg.slogdet(x.T @ x)[1] / 2
    return logdet - df / 2 * (np.log(2 * np.pi * rss(w @ y, x) / df) + 1)


def kiviet_dufour(series, exog, ar, breaks=()):
    """F*, F** and the rank: equations (27) and (29), or (57) and (58) with breaks."""
    ar, lags = np.asarray(ar, dtype=float), len(ar)
    size = len(series) - lags
    y = series[lags:]
    lagged = np.column_stack([series[lags - i : -i] for i in range(1, lags + 1)])
    gamma = np.eye(size) - sum(a * np.eye(size, k=-i - 1) for i, a in enumerate(ar))
    inverse = linalg.solve_triangular(gamma, np.eye(size), lower=True)
    start = lagged * (np.arange(size)[:, None] <= np.arange(lags))
    c = [np.eye(size, k=-i) @ inverse for i in range(1, lags + 1)]
    added = np.column_stack(
        [start + np.column_stack([ci @ start @ ar for ci in c]), *(ci @ exog for ci in c)]
    )
    edges = [*breaks, size]
    masks = [np.ones(size)] + [
        (np.arange(size) >= a) & (np.arange(size) < b) for a, b in zip(edges, edges[1:])
    ]
    wide = np.column_stack([exog, *(added * mask[:, None] for mask in masks)])
    regressors = np.column_stack([lagged * mask[:, None] for mask in masks])
    m, tested = rank(annihilator(wide)), regressors.shape[1]
    errors, least = y - lagged @ ar, rss(y, np.column_stack([regressors, wide]))
    df = size - tested - m
    star = df / tested * (rss(errors, wide) / least - 1)
    double = df / (tested + m - rank(annihilator(exog))) * (rss(errors, exog) / least - 1)
    return star, double, m


def two_sided(y, exog, ar, subsample, form="dynamic", known=None):
    """F and its degrees of freedom, from the conditional mean that the precision matrix gives.

    ``known`` maps columns to the values that their coefficients take under the null.
    """
    size, lags, known = len(y), len(ar), known or {}
    filtering = whitening(ar, size, stationary=False)
    precision = filtering.T @ filtering
    rows = np.arange(lags + subsample, size - lags, lags + 1)
    mean = filtering.T @ exog[lags:] if form == "dynamic" else precision @ exog
    response = (precision @ y - sum(value * mean[:, column] for column, value in known.items()))[
        rows
    ]
    narrow = np.delete(mean, list(known), axis=1)[rows]
    narrow = narrow * (np.abs(narrow).max(axis=0, initial=0) > 1e-10)
    steps = range(1, lags + 1)
    terms = [exog[rows + i] + (exog[rows - i] if form == "errors" else 0) for i in steps]
    wide = np.column_stack([exog[rows], *terms, *(y[rows - i] + y[rows + i] for i in steps)])
    df = rank(annihilator(wide)) - rank(annihilator(narrow)), len(rows) - rank(annihilator(wide))
    least = rss(y[rows], wide)
    return (rss(response / precision[lags, lags], narrow) - least) / df[0] / (least / df[1]), df


def process_covariance(dates, ar, ma=()):
    """The covariance of stationary ARMA errors on the observed dates, unit by unit."""
    autocovariances = arma_acovf(
        np.append(1, -np.asarray(ar)), np.append(1, ma), dates.lengths.max()
    )
    distances = np.abs(dates.times[:, None] - dates.times)
    return autocovariances[distances] * (dates.units[:, None] == dates.units)


def process_errors(dates, pacf, ma, samples, rng):
    """Errors (rows, samples) with a stationary start; a unit root starts at 0."""
    shocks = rng.normal(size=(dates.lengths.max() + len(ma), len(dates.lengths), samples))
    series, ar = np.zeros(shocks.shape), np.zeros(0)
    for time, shock in enumerate(shocks):
        share = np.prod(1 - pacf[time:] ** 2)
        series[time] = np.tensordot(ar[::-1], series[time - len(ar) : time], 1)
        series[time] += shock / np.sqrt(share) if share else 0
        if time < len(pacf):
            ar = np.append(ar - pacf[time] * ar[::-1], pacf[time])
    if len(ma):
        series = series[1:] + ma[0] * series[:-1]
    return series[dates.times, dates.units]


def process_loss(covariance, exog, endog, free=None):
    """Minus the restricted log likelihood, less a constant; ``free`` spans the restricted fit."""
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    x, y, kept = whiten @ exog, whiten @ endog, whiten @ (exog if free is None else free)
    errors = y - kept @ np.linalg.lstsq(kept, y, rcond=None)[0]
    logdet = np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(x.T @ x)[1]
    return (logdet + (len(y) - x.shape[1]) * np.log(errors @ errors)) / 2


def drift_covariance(dates, theta):
    """Of an AR(1) plus walks with the shares ``theta[1:]``, from their sums of shocks."""
    rho, *shares = theta
    size = dates.lengths.max()
    sums = np.tril(np.ones((size, size)))
    walks = sum(
        share * np.linalg.matrix_power(sums, order) @ np.linalg.matrix_power(sums.T, order)
        for order, share in enumerate(shares, 1)
    ) + np.zeros((size, size))
    # Row t has the shocks of rows s <= t, decayed by rho^(t - s).
    since = dates.times[:, None] - dates.times
    same_unit = dates.units[:, None] == dates.units
    loads = np.where(same_unit & (since >= 0), float(rho) ** np.abs(since), 0)
    ar = (loads * _shock_variances(dates, rho)) @ loads.T
    return (1 - sum(shares)) * ar + same_unit * walks[np.ix_(dates.times, dates.times)]


def _shock_variances(dates, rho):
    """Of what each row adds to an AR(1); a unit root starts at 0."""
    added = np.array([np.sum(float(rho) ** (2 * np.arange(step))) for step in dates.steps])
    added[dates.firsts] = 1 / (1 - rho**2) if rho < 1 else 0
    return added / dates.weights


def drift_errors(dates, theta, samples, rng):
    """The same as errors (rows, samples). With no shares, a weighted AR(1)."""
    rho, *shares = theta
    if shares == [SMOOTH]:
        shocks = rng.normal(size=(dates.lengths.max(), len(dates.lengths), samples))
        shocks[0] /= np.sqrt(1 - rho**2)
        return signal.lfilter([1], [1, -rho], shocks, axis=0).cumsum(axis=0)[
            dates.times, dates.units
        ]
    errors = rng.normal(size=(len(dates), samples)) * _shock_variances(dates, rho)[:, None] ** 0.5
    for row in np.flatnonzero(~dates.is_first):
        errors[row] += rho ** dates.steps[row] * errors[row - 1]
    errors *= np.sqrt(max(1 - sum(shares), 0))
    for order, share in enumerate(shares, 1):
        walks = rng.normal(size=(dates.lengths.max(), len(dates.lengths), samples))
        for _ in range(order):
            walks = walks.cumsum(axis=0)
        errors += np.sqrt(share) * walks[dates.times, dates.units]
    return errors
