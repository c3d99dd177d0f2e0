"""Simulated studies for GLSExact: each gives the ends of a set and the truth, or a fit."""

import warnings

import numpy as np
import pandas as pd
from scipy import stats

from arexact import GLSExact
from arexact.fitting.predicting import innovations
from arexact.report import misuse
from arexact.results.estimates import fit_of
from tests.helpers import autoregression, stationary


def temporary(rng, rho):
    y = 2e4 + stationary(rho, 60, rng)
    res = GLSExact(y, trend="ct", intervention=30, until=41, change="level", drift=False).fit()
    return res.effect().conf_set.hull, 0


def window(rng, rho):
    res = GLSExact(2e4 + stationary(rho, 60, rng), trend="ct", intervention=30, drift=False).fit()
    return res.effect("total", window=(36, 47)).conf_set.hull, 0


def total(rng, rho):
    y = 2e4 + stationary(rho, 72, rng)
    return GLSExact(y[:60], drift=False).fit().forecast_total(12).conf_set.hull, y[60:].sum()


def few_treated(rng, rho):
    """Two of twelve units are treated, and nothing happens to them."""
    y = np.concatenate([stationary(rho, 10, rng) for _ in range(12)])
    return pd.DataFrame({"y": y, "unit": np.arange(120) // 10, "period": np.arange(120) % 10})


def many_counts(rng, mean, rho, walk, spread=0.5, treated=20, units=150, periods=12):
    """The set for a false intervention in a Poisson panel of about 115 effective units."""
    errors = 0.05 * autoregression(rho, rng.normal(size=(units, 50)))[:, -periods:]
    errors += walk * rng.normal(size=(units, periods)).cumsum(axis=1)
    sizes = spread * stats.norm.ppf(rng.permutation(units) / units + 0.5 / units)
    log_means = np.log(mean) + sizes[:, None] + errors - errors.mean(axis=1, keepdims=True)
    times = np.tile(np.arange(periods), units)
    res = GLSExact(
        rng.poisson(np.exp(log_means)).ravel(),
        times,
        time=times,
        groups=np.repeat(np.arange(units), periods),
        family="poisson",
        intervention=dict.fromkeys(range(treated), periods // 2),
        change="level",
    ).fit()
    return res.effect()


def misused(rng, fault=None):
    """60 rows with a persistent regressor and an intervention, which may break the model."""
    shocks, of_regressor = rng.normal(size=(2, 60))
    if fault == "variance_change":
        shocks[40:] *= 2
    errors = autoregression({"unit_root": 1}.get(fault, 0.5), shocks)
    errors[25] += 10 * (fault == "outlier")
    x = autoregression(0.9, of_regressor)
    return GLSExact(x + errors, x, intervention=40, change="level", drift=False).fit()


def check_rates(name, samples=1000):
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(len(name))
    rates = []
    for fault in (None, name):
        fits = (fit_of(misused(rng, fault)) for _ in range(samples))
        rates.append(np.mean([bool(getattr(misuse, name)(fit, *innovations(fit))) for fit in fits]))
    return rates
