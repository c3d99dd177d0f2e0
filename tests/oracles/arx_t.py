"""The conditional test of ARXExact written out, and a dense search over its null."""

import numpy as np
import statsmodels.api as sm
from scipy import linalg, stats

from arexact import ARXExact
from arexact.models.arx.conditional.null import LinearNull
from arexact.models.arx.conditional.search import Search
from arexact.models.arx.t_tests import ConditionalT
from arexact.results.estimates import fit_of
from tests.helpers import autoregression, stationary


def null_of(res, text):
    """The hypothesis as the method holds it, and its values."""
    fit = fit_of(res)
    method = fit.procedures.method(ConditionalT)
    restrictions = fit.parameters.parse(text)
    return LinearNull(method.regression, method.rows_of(restrictions)), restrictions.values


def wald_root(y, exog, lags, rows, values):
    """t, or the root of the rows times F, by least squares. ``rows`` has the lags first."""
    design = np.column_stack([*(y[lags - lag : -lag] for lag in range(1, lags + 1)), exog])
    inverse = np.linalg.pinv(design)
    estimate = inverse @ y[lags:]
    variance = ((y[lags:] - design @ estimate) ** 2).sum() / (len(design) - design.shape[1])
    misses = rows @ estimate - values
    ratios = np.linalg.solve(
        np.linalg.cholesky(variance * rows @ inverse @ inverse.T @ rows.T), misses
    )
    return ratios[0] if len(ratios) == 1 else np.linalg.norm(ratios)


def conditional_draws(y, exog, ar, rows, values, noise):
    """The sorted statistics of series rebuilt with turned residuals, one draw at a time."""
    lags = len(ar)
    z = y[lags:] - sum(weight * y[lags - lag : -lag] for lag, weight in enumerate(ar, 1))
    fixed = exog @ np.linalg.pinv(rows[:, lags:]) @ (values - rows[:, :lags] @ ar)
    free = linalg.orth(exog @ linalg.null_space(rows[:, lags:]))
    left = z - fixed - free @ (free.T @ (z - fixed))
    statistics = []
    for draw in noise:
        turned = draw - free @ (free.T @ draw)
        drawn = z - left + turned * np.linalg.norm(left) / np.linalg.norm(turned)
        statistics.append(wald_root(autoregression(ar, drawn, y[:lags]), exog, lags, rows, values))
    return np.sort(statistics)


def unconditional_draws(y, exog, parameters, scale, rows, values, noise):
    """The sorted statistics, with their weight on distance, for errors that are not normal.

    The data's own term is left out.
    """
    lags = len(y) - len(exog)
    residuals = noise.T - exog @ np.linalg.lstsq(exog, noise.T, rcond=None)[0]
    logs = np.log((residuals**2).sum(axis=0) / (len(exog) - exog.shape[1])) / 2
    statistics, squares = [], []
    for draw in noise:
        series = autoregression(
            parameters[:lags], exog @ parameters[lags:] + scale * draw, y[:lags]
        )
        statistics.append(wald_root(series, exog, lags, rows, values))
        whole = wald_root(series, exog, lags, np.eye(len(parameters)), parameters)
        lagged = [series[lags - lag : -lag] for lag in range(1, lags + 1)]
        variance = sm.OLS(series[lags:], np.column_stack([*lagged, exog])).fit().scale
        of_scale = (np.log(np.sqrt(variance) / scale) - np.median(logs)) / logs.std()
        squares.append(whole**2 - statistics[-1] ** 2 + of_scale**2)
    middle = np.median(statistics) if len(rows) == 1 else -np.inf
    return np.sort(statistics + 0.015 * np.sign(np.subtract(statistics, middle)) * squares), middle


def pvalue_up_to(res, text, level):
    """A p-value above the level at the search's first point is above it after the search too."""
    null, values = null_of(res, text)
    first = Search(null, values, 0).visit_centre().pvalue
    return first if first > level else res.exact_test(text).pvalue


def true_point(res, null, values, ar, coefficients):
    """The coordinates of the parameters that made the data, whose errors have a scale of one."""
    regression = null.regression
    to_user = fit_of(res).procedures.equation.design.to_user
    truth = np.append(ar, np.linalg.solve(to_user, coefficients) / regression.deviation)
    if regression.is_conditional:
        return null.nearest(values, np.eye(len(ar)), truth[: len(ar)])
    point = np.linalg.lstsq(null.axes, truth - null.centre(values), rcond=None)[0]
    at_zero, at_one = np.log([null.scale_at([0]), null.scale_at([1])])
    return np.append(point, (-np.log(regression.deviation) - at_zero) / (at_one - at_zero))


def dense_pvalue(res, text, rng, count=1200):
    """Random points of a ball of six standard errors, and then ever nearer to the best.

    They can miss a narrow peak, so the model's search at this very value counts too.
    """
    null, values = null_of(res, text)
    search = Search(null, values, 0)
    search.visit_centre()
    for direction in rng.normal(size=(count // 2 * bool(null.dimension), null.dimension)):
        search.visit(direction * rng.uniform(0, 6) / np.linalg.norm(direction))
    for spread in np.geomspace(1, 0.05, count // 2 * bool(null.dimension)):
        search.visit(search.best.point + spread * rng.normal(size=null.dimension))
    return max(search.best.pvalue, Search(null, values, 0).run().pvalue)


def simulated(rng, rows, ar, coefficients, start, keywords, draws=999):
    x = stationary(0.8, rows + len(ar), rng)
    shocks = keywords.get("errors", stats.norm).rvs(size=rows, random_state=rng)
    y = autoregression(
        ar, coefficients[0] + coefficients[1] * x[len(ar) :] + shocks, [start] * len(ar)
    )
    return ARXExact(y, x, lags=len(ar), exogenous=True, **keywords).fit(rng, draws)
