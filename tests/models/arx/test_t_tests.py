import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from arexact import ARXExact
from arexact.base.results.state import fit_of
from arexact.inference.calibration.law import Calibration
from arexact.models.arx.t_tests import WorstCaseT
from arexact.models.arx.worst_case.rules import statistic
from arexact.models.arx.worst_case.scores import AtAR
from arexact.models.arx.worst_case.search import ROUNDS
from arexact.processes.ar.lagpoly import pacf_to_ar
from tests.helpers import SAMPLES, assert_inverts, assert_size, autoregression, noise, stationary
from tests.oracles import arx_t

X = stationary(0.9, 40, np.random.default_rng(0))
Y = autoregression([0.5, 0.2], X + noise(40))


def fit(**keywords):
    return ARXExact(Y, X, **{"lags": 2, "roots": "nonexplosive"} | keywords).fit(0, 399)


SHARED = fit()


def test_the_statistics_are_those_of_ols():
    res, ols = fit(), sm.OLS(Y[2:], np.column_stack([np.ones(38), Y[1:-1], Y[:-2], X[2:]])).fit()
    assert res.exact_test("x1 = 0.8", method="t").statistic == pytest.approx(
        ols.t_test("x3 = 0.8").tvalue.item()
    )
    assert res.test_order(0, method="t").statistic == pytest.approx(
        ols.f_test("x1 = x2 = 0").fvalue
    )


@pytest.mark.parametrize("pacf", [[0.9], [1, -0.3], [1, -1, 0.4], [-1, -1, -1]])
@pytest.mark.parametrize(("count", "with_lags"), [(1, False), (1, True), (2, True)])
def test_simulated_statistics_are_those_of_simulated_data(pacf, count, with_lags):
    rng, ar = np.random.default_rng(1), pacf_to_ar(np.array(pacf, dtype=float))
    basis, errors = np.linalg.qr(rng.normal(size=(30, 2)))[0], rng.normal(size=(40, 30))
    rows = rng.normal(size=(count, 2 + len(ar)))
    rows[:, 2:] *= with_lags
    at = AtAR(basis, ar, lambda *_: rows[:, :, None], errors)
    positions = rng.normal(size=(2, 2 + len(ar))) * [[1], [100]]
    found = at.scores(at.products(errors), positions)
    for point, own in enumerate(positions @ at.from_position.T):
        values, shares = arx_t.least_squares(basis, ar, own[:2], own[:1:-1], errors, rows)
        assert statistic(found.values[:, point], 1, 0) == pytest.approx(values, abs=1e-6)
        assert found.shares[:, point] == pytest.approx(shares, abs=1e-6)


def test_the_size_study_asks_what_the_results_answer():
    """The roots are such that samples get none, some and all of the allowance."""
    res, b, start, shares = fit(), np.array([0.1, 0.5]), np.array([1.0, 2.0]), []
    for second in (-0.2, 0.0, 0.95):
        ar, errors = np.array([1 + second, -second]), noise(38)
        y = autoregression(ar, b[0] + b[1] * X[2:] + errors, start)
        other = ARXExact(y, X, lags=2, roots="nonexplosive").fit(0, 399)
        shares.append(fit_of(other).procedures.method(WorstCaseT)._share)
        for question, test in (
            ("regressor", other.exact_test("x1 = 0.5", method="t")),
            ("unit root", other.test_unit_root(method="t")),
            ("joint", other.exact_test(f"x1 = 0.5, y.L1 = {ar[0]}", method="t")),
        ):
            found = arx_t.pvalues(res, question, ar, b, start, errors[None])
            assert found == pytest.approx(test.pvalue)
    assert min(shares) == 0 and max(shares) == 1 and len(set(shares)) > 2


def test_with_one_lag_and_a_trend_the_unit_root_cut_is_dickey_and_fullers():
    from statsmodels.tsa.adfvalues import mackinnoncrit

    res = ARXExact(noise(100), trend="ct", roots="nonexplosive").fit(0)
    res.test_unit_root(method="t")
    (law,) = fit_of(res).procedures.t_laws.used.values()
    assert -Calibration(*law).cut(0.05) == pytest.approx(mackinnoncrit(1, "ct", 99)[1], abs=0.08)


@pytest.mark.parametrize(
    ("pacf", "b", "start"),
    [
        ([1, 0.3], [0, 0], [0, 0]),
        ([1, 0], [0, 0.4], [0, 0]),  # about where the allowance for zero ends
        ([1, -1], [0.1, 0.05], [3, 0]),
        ([1, -0.95], [30, 0], [0, 0]),  # a mean that shows the second root to be short of 1
        ([-1, -1], [0, 0], [1e3, -1e3]),  # a wave that acts as a further regressor
        ([0.2, 0.9], [0, 0], [0, 0]),
        ([-1, 0.5], [1e3, 1e3], [1e3, -1e3]),
    ],
)
def test_size_at_hostile_points(pacf, b, start):
    errors, ar = (
        np.random.default_rng(2).normal(size=(SAMPLES, 38)),
        pacf_to_ar(np.array(pacf, float)),
    )
    for question in arx_t.QUESTIONS:
        if question != "unit root" or pacf[0] == 1:
            found = arx_t.pvalues(SHARED, question, ar, np.array(b), np.array(start), errors)
            # These points are chosen to be hostile; the next test has the floor.
            assert_size(found, floor=0)


def test_size_at_the_worst_point_of_another_search():
    res = ARXExact(noise(40), X, lags=3, trend="ct", roots="nonexplosive").fit(0)
    errors = np.random.default_rng(3).normal(size=(4 * SAMPLES, 37))
    point = arx_t.worst_point(res, "regressor", ROUNDS[:-1] + arx_t.LONG_SEARCH[-1:])
    found = arx_t.pvalues(res, "regressor", *point, errors)
    assert_size(found, floor=0.1)
    assert (found <= 0.05).mean() > 0.01


@pytest.mark.parametrize(
    ("lags", "question"),
    [*((1, own) for own in arx_t.QUESTIONS), (2, "regressor"), (2, "constant"), (2, "unit root")],
)
@pytest.mark.study
def test_size_where_the_margins_leave_little_room(lags, question):
    """Elsewhere the margins would hide a cut that is too small."""
    res = ARXExact(noise(40), X, lags=lags, roots="nonexplosive").fit(0, 3999)
    errors = np.random.default_rng(4).normal(size=(4 * SAMPLES, 40 - lags))
    point = arx_t.worst_point(res, question, ROUNDS[:-1] + arx_t.LONG_SEARCH[-1:])
    assert_size(arx_t.pvalues(res, question, *point, errors), floor=0.1)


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


@pytest.mark.parametrize("ar", [0.2, 0.7, 0.8, 0.9, 1.0, [1.7, -0.7]])
def test_the_set_for_persistence_agrees_with_its_test(ar):
    res = ARXExact(autoregression(ar, X + noise(40)), X, lags=2, roots="nonexplosive").fit(0, 399)
    found = res.conf_set("persistence", method="t")
    for value in np.linspace(-0.2, 1, 49):
        assert (value in found) == (res.test_persistence(value, method="t").pvalue > 0.05)
    doubled = res.conf_set("-2 * y.L1 - 2 * y.L2", method="t")
    assert np.divide(doubled.hull[::-1], -2) == pytest.approx(found.hull)


def test_a_coefficient_that_is_clear_of_zero_has_the_shorter_cut():
    x, cuts = stationary(0.9, 40, np.random.default_rng(4)), []
    for b in (0, 0.6, 3):
        y = autoregression(0.5, b * x + noise(40))
        res = ARXExact(y, x, lags=2, roots="nonexplosive").fit(0)
        cuts.append(res.conf_set("x1", method="t").length / res.bse[-1])
        errors, ar = (y[2:] - 0.5 * y[1:-1] - b * x[2:])[None], np.array([0.5, 0])
        plain = arx_t.pvalues(res, "regressor", ar, np.array([0, b]), y[:2], errors)
        assert plain == pytest.approx(res.exact_test(f"x1 = {b}", method="t").pvalue)
    assert cuts[0] > cuts[1] > cuts[2]


def test_units_do_not_matter():
    scaled = ARXExact(1e-40 * Y, 1e40 * X, lags=2, roots="nonexplosive").fit(0, 399)
    found = np.array(scaled.conf_set("x1", method="t").hull)
    assert 1e80 * found == pytest.approx(SHARED.conf_set("x1", method="t").hull, rel=1e-6)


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
