"""Counts and panels from plain simulators."""

import numpy as np

from arexact import GLSExact
from arexact.inference.method import Options
from arexact.regression.reml.engines import fits_of
from arexact.results.estimates import fit_of
from tests.helpers import stationary

ROWS, START = 48, 29


def counts(mean, deviation, rho, ratio, rng):
    """With a normal AR(1) term in the log rate, and a change of level."""
    term = deviation * np.sqrt(1 - rho**2) * stationary(rho, ROWS, rng)
    return rng.poisson(mean * np.exp(term) * np.where(np.arange(ROWS) >= START, ratio, 1))


def count_fit(y, draws=2999):
    model = GLSExact(y, trend="ct", intervention=START, change="level", family="poisson")
    return model.fit(draws=draws)


def panel_pvalues(rho, contrast, samples, rng, dates=20):
    """Of no effect, for one treated unit, thrice as noisy as its five correlated controls."""
    mixing = np.diag([3.0, 1, 1, 0.5, 1, 1.5]) @ (np.eye(6) + 0.5 * np.tri(6, k=-1))
    errors = np.einsum("uv,vts->uts", mixing, rng.normal(size=(6, dates + 200, samples)))
    for time in range(1, dates + 200):
        errors[:, time] += rho * errors[:, time - 1]
    panel = (
        errors[:, -dates:] + 1e3 * rng.normal(size=(6, 1, 1)) + 1e3 * rng.normal(size=(dates, 1))
    )
    times = np.tile(np.arange(dates), 6)
    res = GLSExact(
        panel[..., 0].ravel(),
        np.eye(dates)[times, 1:],
        time=times,
        groups=np.repeat(np.arange(6), dates),
        intervention={0: 12},
        change="level",
        contrast=contrast,
    ).fit()
    series = panel[0] - panel[1:].mean(axis=0) if contrast else panel.reshape(-1, samples)
    return pvalues_like(res, "level_change", series)


def pvalues_like(res, name, series):
    """Those of zero that the fit's own test gives other series; the first is the fit's."""
    procedures, target = fit_of(res).procedures, fit_of(res).parameters.combination(name)
    fits, which = fits_of(procedures.equation.regression, series), np.arange(series.shape[1])
    rows = target.coefficients @ procedures.equation.design.to_user
    values = fits.centred(rows, np.zeros((1, len(which))), which)
    pvalues = procedures.series_test(target, Options()).pvalues(fits, which, values)
    assert np.isclose(pvalues[0], res.exact_test(name).pvalue, rtol=1e-3)
    return pvalues
