"""Searches for a break in many simulated series at once."""

import numpy as np

from arexact import GLSExact
from arexact.inference.grid.break_dates import BreakSearch
from arexact.models.gls.breaks import break_search
from arexact.results.estimates import fit_of
from arexact.specification.terms.intervention import CHANGES
from tests import plain
from tests.helpers import noise


def searches(change, rows, draws=2999, **keywords):
    """The dates of a fit, and a function that gives its search on other series."""
    trend = "c" if change == "level" and keywords.get("drift") != "slope" else "ct"
    res = GLSExact(noise(rows), trend=trend, **keywords).fit(draws=draws)
    first = break_search(fit_of(res), change, trim=0.1)

    def search(series):
        return BreakSearch(first.calibrator, series, first.starts, CHANGES[change])

    return first, search


def errors(first, theta, samples, rng):
    """With huge coefficients."""
    regression = first.calibrator.regression
    mean = regression.basis @ (1e3 * rng.normal(size=(regression.basis.shape[1], 1)))
    return mean + plain.drift_errors(regression.process.dates, np.array(theta), samples, rng)


def with_break(first, series, date, size):
    return series + size * first.columns(np.array([date]))[0].sum(axis=0)[:, None]
