import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from arexact import ARXExact
from arexact.models.arx.t_laws import Nuisance, simulated_scores
from arexact.processes.ar.lagpoly import pacf_to_ar
from tests.benchmarks import arx_t
from tests.helpers import SAMPLES, assert_inverts, assert_size, autoregression, noise, stationary

X = stationary(0.9, 40, np.random.default_rng(0))
Y = autoregression([0.5, 0.2], X + noise(40))


def fit(**keywords):
    return ARXExact(Y, X, **{"lags": 2, "roots": "nonexplosive"} | keywords).fit(0, 399)


def test_the_statistics_are_those_of_ols():
    res, ols = fit(), sm.OLS(Y[2:], np.column_stack([np.ones(38), Y[1:-1], Y[:-2], X[2:]])).fit()
    assert res.exact_test("x1 = 0.8", method="t").statistic == pytest.approx(
        ols.t_test("x3 = 0.8").tvalue.item()
    )
    assert res.test_order(0, method="t").statistic == pytest.approx(
        ols.f_test("x1 = x2 = 0").fvalue
    )


def test_simulated_statistics_are_those_of_simulated_data():
    rng = np.random.default_rng(1)
    basis, errors, rows = (
        np.linalg.qr(rng.normal(size=(30, 2)))[0],
        rng.normal(size=(30, 1)),
        rng.normal(size=(1, 5)),
    )
    at = Nuisance(
        np.array([[1.0], [-1], [0.4]]), np.array([[30.0], [-2]]), np.array([[5.0], [1], [-2]])
    )
    expected = arx_t.least_squares_scores(
        basis, pacf_to_ar(at.pacf[:, 0]), at.coefficients[:, 0], at.start[:, 0], errors.T, rows
    )
    assert simulated_scores(basis, at, errors, lambda *_: rows[:, :, None]) == pytest.approx(
        expected
    )


def test_with_one_lag_and_a_trend_the_unit_root_cut_is_dickey_and_fullers():
    from statsmodels.tsa.adfvalues import mackinnoncrit

    res = ARXExact(noise(100), trend="ct", roots="nonexplosive").fit(0)
    res.test_unit_root(method="t")
    (law,) = res._procedures.t_laws.used.values()
    assert -law.cut(0.05) == pytest.approx(mackinnoncrit(1, "ct", 99)[1], abs=0.08)


@pytest.mark.parametrize(
    ("pacf", "b", "start"),
    [
        ([1, 0.3], [0, 0], [0, 0]),
        ([1, -1], [0.1, 0.05], [3, 0]),
        ([0.2, 0.9], [0, 0], [0, 0]),  # just clear of a unit root
        ([-1, 0.5], [1e3, 1e3], [1e3, -1e3]),
    ],
)
def test_size_at_hostile_points(pacf, b, start):
    errors = np.random.default_rng(2).normal(size=(SAMPLES, 38))
    assert_size(
        arx_t.pvalues(fit(), *(np.array(part, dtype=float) for part in (pacf, b, start)), errors),
        exact=False,
    )


def test_sets_agree_with_their_tests_and_beat_projection():
    res = fit(errors=stats.t(5))
    for name in ("x1", "persistence", "y.L2"):
        found = res.conf_set(name, method="t")
        assert_inverts(
            found,
            lambda value, name=name: res.exact_test(f"{name} = {value}", method="t").pvalue,
            1e-4,
            (-1, 1) if name != "x1" else (-9, 9),
        )
    assert res.conf_set("x1", method="t").length < res.conf_set("x1").length
    assert (
        res.conf_region(method="t").project([1, 1]).length
        > 0.9 * res.conf_set("persistence", method="t").length
    )
    assert str(pickle.loads(pickle.dumps(res)).summary(method="t")) == str(res.summary(method="t"))


@pytest.mark.parametrize("ar", [0.2, 0.7, 0.8, 0.9, 1.0])
def test_the_set_for_persistence_agrees_with_its_test_on_either_side_of_the_change_of_law(ar):
    res = ARXExact(autoregression(ar, X + noise(40)), X, lags=2, roots="nonexplosive").fit(0, 399)
    found = res.conf_set("persistence", method="t")
    for value in np.linspace(-0.2, 1, 49):
        assert (value in found) == (res.test_persistence(value, method="t").pvalue > 0.05)
    doubled = res.conf_set("-2 * y.L1 - 2 * y.L2", method="t")
    assert np.divide(doubled.hull[::-1], -2) == pytest.approx(found.hull, abs=0.03)


def test_no_lags_and_a_zero_vector_are_one_hypothesis():
    res = ARXExact(noise(40), X, lags=2, roots="nonexplosive").fit(0, 399)
    assert res.test_order(0, method="t").pvalue == res.test_ar([0, 0], method="t").pvalue


def test_long_runs_by_fieller_and_by_the_delta_method():
    res = fit()
    (estimate, valid), (_, wald) = (
        res.long_run("x1", method=method) for method in ("t", "asymptotic")
    )
    assert valid.hull[0] < wald.hull[0] < estimate < wald.hull[1] < valid.hull[1]
    slopes = np.array([0, estimate, estimate, 1]) / (1 - res.persistence)
    assert wald.length == pytest.approx(2 * 1.959964 * np.sqrt(slopes @ res.cov_params() @ slopes))


def test_explosive_roots_are_refused_and_the_summary_says_what_to_pass():
    res = ARXExact(noise(40), lags=2).fit(0, 99)
    with pytest.raises(ValueError, match="nonexplosive"):
        res.conf_set("const", method="t")
    assert 'method="t"' in str(res.summary())
