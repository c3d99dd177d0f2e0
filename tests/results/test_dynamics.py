"""Impulse responses, half-lives and ``append``, on each model."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest

import arexact
from arexact import RestrictedAR
from arexact.inference.method import Options
from arexact.processes.ar.lagpoly import ARPoints
from arexact.processes.ar.responses import half_life, responses
from arexact.results.estimates import fit_of
from tests.helpers import example, log_series, stationary

DATA = example(70, ar=0.5)


def test_one_lag_bands_are_powers_of_the_set(cls):
    keywords = {"roots": "nonexplosive"} if cls.__name__ == "ARXExact" else {}
    res = cls(DATA["y"] - 2 * DATA["x"], trend="ct", **keywords).fit(0, 199)
    table, interval = res.impulse_responses(3), res.conf_set("persistence")
    assert table["response"].tolist() == pytest.approx(res.persistence ** np.arange(4))
    assert table.iloc[3, 1:].tolist() == pytest.approx(np.power(interval.hull, 3))
    assert res.conf_set("half_life").details["unit"] == "quarter" and "in quarters" in str(
        res.summary()
    )


def test_several_lags_have_a_band_and_a_half_life(cls):
    keywords = {"roots": "nonexplosive"} if cls.__name__ == "ARXExact" else {}
    res = cls(stationary([0.9, -0.3], 150, np.random.default_rng(1)), lags=2, **keywords).fit(0, 99)
    table = res.impulse_responses(4)
    assert (table["low"] <= table["response"]).all() and (table["response"] <= table["high"]).all()
    assert table.iloc[1, 1:].tolist() == pytest.approx(
        res.conf_region().project([1, 0]).hull, abs=0.01
    )
    assert res.half_life in res.conf_set("half_life")


@pytest.mark.parametrize("name", ["unemployment", "real_gnp"])
def test_the_band_and_the_half_life_cover_the_region_tightly(name):
    res = RestrictedAR(log_series(name), lags=2, trend="ct").fit()
    first, second = np.meshgrid(np.linspace(0.3, 1, 140), np.linspace(-0.8, 0.3, 140))
    points = ARPoints.from_pacf(np.column_stack([first.ravel(), second.ravel()]))
    tests, options = fit_of(res).procedures.ar_method(Options())
    inside = points.ar[tests.search(tests.region_options(options)).family.pvalues(points) > 0.05]
    paths, table = responses(inside, 10), res.impulse_responses(10)
    for room in (paths.min(axis=0) - table["low"], table["high"] - paths.max(axis=0)):
        assert room.between(-1e-6, 0.04).all()
    lives, (low, high) = [half_life(ar) for ar in inside[::3]], res.conf_set("half_life").hull
    assert 0.9 * min(lives) <= low <= min(lives) and max(lives) <= high <= 1.2 * max(lives)


def test_an_arma_band_covers_its_region():
    res = arexact.GLSExact(log_series("unemployment"), ma=1).fit(draws=199)
    table, interval = res.impulse_responses(5), res.conf_set("half_life")
    for point in itertools.product((0.4, 0.6, 0.8), (0.3, 0.6, 0.85)):
        if res.exact_test("ar.L1 = {}, ma.L1 = {}".format(*point)).pvalue > 0.05:
            path = responses(np.array([point[:1]]), 5, np.array([point[1:]]))[0]
            assert (table["low"] <= path).all() and (path <= table["high"]).all()
            assert half_life(np.array(point[:1]), np.array(point[1:])) in interval
    assert res.half_life in interval


@pytest.mark.parametrize("formula", ["y ~ x", "np.exp(y / 9) ~ center(x) + x.shift(1)"])
@pytest.mark.parametrize(
    "data",
    [DATA, DATA.reset_index(drop=True), DATA.reset_index(drop=True).assign(year=range(1930, 2000))],
)
def test_append_is_the_fit_on_the_longer_sample(cls, formula, data):
    whole, part = (
        cls.from_formula(formula, frame, trend="ct").fit(3, 99) for frame in (data, data[:60])
    )
    for res in (
        part.append(data[60:]),
        pickle.loads(pickle.dumps(part)).append(data[60:65]).append(data[65:]),
    ):
        pd.testing.assert_series_equal(res.params, whole.params, rtol=1e-6)
        assert res.resid.index.equals(whole.resid.index) and (res.seed, res.draws) == (3, 99)
        pd.testing.assert_series_equal(res.forecast(2, 1.0), whole.forecast(2, 1.0), rtol=1e-6)


def test_append_to_series_and_arrays(cls):
    y, x = DATA["y"], DATA[["x"]]
    expected = cls(y, x).fit().params.to_numpy()
    for res in (
        cls(y[:60], x[:60]).fit().append(y[60:], x[60:][::-1]),
        cls(y[:60], x[:60]).fit().append(y[60:].tolist(), x[60:].to_numpy()),
        cls(y[:60].to_numpy(), x[:60].to_numpy())
        .fit()
        .append(y[60:].to_numpy(), x[60:].to_numpy()),
        cls.from_formula("y ~ x", DATA[:60]).fit().append(y[60:], x[60:]),
    ):
        assert np.asarray(res.params) == pytest.approx(expected, rel=1e-6)
    with pytest.raises(ValueError, match="dated after 2004Q4"):
        cls(y[:60]).fit().append(y[58:])
