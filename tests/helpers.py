"""Data, simulation and checks that many tests share."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import arexact
from arexact.inference.method import Options
from arexact.results.model import specification_of
from arexact.specification.specification import Specification

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
NELSON_PLOSSER = arexact.datasets.load_nelson_plosser()
PAPERS = [arexact.ARErrorsRegression, arexact.RestrictedAR, arexact.ARXExact, arexact.TwoSidedAR]
MODELS = [*PAPERS, arexact.GLSExact]
SAMPLES = 1200


def shared(name):
    """A data set that the package may not ship."""
    path = SHARED_DATA / f"{name}.csv"
    if not path.exists():
        pytest.skip(f"{name}.csv may not be redistributed, and ../shared/data is absent")
    return pd.read_csv(path, index_col=0)


def log_series(name):
    return np.log(NELSON_PLOSSER[name].dropna())


def autoregression(ar, shocks, start=None):
    """The series with these shocks; given starting values, they come first."""
    polynomial = np.append(1.0, -np.atleast_1d(ar))
    if start is None:
        return signal.lfilter([1.0], polynomial, shocks)
    state = signal.lfiltic([1.0], polynomial, np.asarray(start, dtype=float)[::-1])
    return np.append(start, signal.lfilter([1.0], polynomial, shocks, zi=state)[0])


def stationary(ar, size, rng):
    """A draw that has forgotten its start; with a unit root, its differences have."""
    return autoregression(ar, rng.standard_normal(size + 600))[600:]


def example(size=60, seed=0, ar=0.6):
    """Quarterly data with a trend, a regressor and AR errors."""
    rng = np.random.default_rng(seed)
    x = stationary(0.5, size, rng)
    y = 1 + 0.05 * np.arange(size) + 2 * x + stationary(ar, size, rng)
    return pd.DataFrame({"y": y, "x": x}, pd.period_range("1990Q1", periods=size, freq="Q"))


def with_series(model, y):
    """The model's specification for another series, without checking the input again."""
    data = specification_of(model)
    old = data.equation
    gaps = [old.dates] if data.sample.dates.has_gaps else []
    equation = type(old)(y, old.exog, old.lags, model.roots, old.design, *gaps)
    return replace(data, equation=equation)


def studies(*cases):
    """Cases of a test that only ``python -m pytest -m study`` runs."""
    return [
        pytest.param(*case if isinstance(case, tuple) else [case], marks=pytest.mark.study)
        for case in cases
    ]


def noise(size):
    return np.random.default_rng(99).normal(size=size)


_PARSED = {}


def _parsed(parameters, text):
    """Parsing takes a quarter of a quick test, and simulations repeat one text."""
    key = (tuple(parameters.names), text)
    if key not in _PARSED:
        _PARSED[key] = parameters.parse(text)
    return _PARSED[key]


def quick_pvalue(model, restrictions, side=0, seed=0, draws=19, **options):
    """What ``fit().exact_test`` gives, without the time that estimation takes."""
    data = model if isinstance(model, Specification) else specification_of(model)
    parameters = data.parameters
    if not isinstance(restrictions, str):
        parsed = parameters.on_ar(np.eye(parameters.lags), np.atleast_1d(restrictions))
    else:
        parsed = _parsed(parameters, restrictions)
    return data.procedures(seed, draws).test(parsed, side, Options(**options)).pvalue


def assert_size(pvalues, *, floor=None, alpha=0.05):
    """Rejections lie within binomial bounds that a size of 8% for 5% would break.

    A conservative test must use the share ``floor`` of its level.
    """
    pvalues = np.asarray(pvalues)
    low, high = stats.binom.ppf([0.001, 0.999], len(pvalues), alpha)
    assert stats.binom.sf(high, len(pvalues), 1.6 * alpha) > 0.85, "too few samples"
    rejections = (pvalues <= alpha).sum(axis=0)
    assert np.all(rejections <= high), f"size {rejections / len(pvalues)}"
    if floor is not None:
        low = floor * alpha * len(pvalues)
    assert np.all(rejections >= low), f"size {rejections / len(pvalues)}"


def assert_uniform(pvalues):
    assert_size(pvalues)
    for column in np.reshape(pvalues, (len(pvalues), -1)).T:
        assert stats.kstest(column, "uniform").pvalue > 1e-4


def assert_inverts(interval, pvalue, step=1e-4, space=(-np.inf, np.inf)):
    """The test accepts just inside each finite end of the set, and rejects just outside."""
    checked = 0
    for low, high in interval.intervals:
        for end, outwards in ((low, -1), (high, 1)):
            outside = end + outwards * step
            if np.isfinite(end) and space[0] < outside < space[1] and outside not in interval:
                assert pvalue(outside) <= interval.alpha, (interval, outside)
                if high - low > 2 * step:
                    assert pvalue(end - outwards * step) > interval.alpha, (interval, end)
                checked += 1
    assert checked, f"{interval} has no end to check"
