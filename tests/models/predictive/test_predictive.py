"""The predictive regression: against a dense likelihood and a reference, and its size."""

import pickle

import numpy as np
import pytest

from arexact import PredictiveRegression
from arexact.models.predictive.signed_root import SignedRoot, normal_laws
from tests.helpers import assert_inverts, assert_size, autoregression, shared


def sample(rho, rows, rng, slope=0.0, volatility=1.0):
    shocks, others = rng.standard_normal((2, rows + 1)) * volatility
    x = autoregression(rho, shocks)
    return np.append(0, slope * x[:-1]) - 0.95 * shocks + 0.31 * others, x


def test_the_root_is_that_of_a_dense_restricted_likelihood():
    y, x = sample(0.9, 30, np.random.default_rng(0))
    root = SignedRoot(y[1:, None], x[:, None])
    distances, changes = (
        np.abs(np.subtract.outer(*[np.arange(31)] * 2)),
        np.diff(np.eye(31), axis=0),
    )

    def loss(rho, slope):
        covariance = (
            changes @ (-distances / 2 if rho == 1 else rho**distances / (1 - rho**2)) @ changes.T
        )
        own = np.linalg.slogdet(covariance)[1] + 30 * np.log(
            changes @ x @ np.linalg.solve(covariance, changes @ x)
        )
        design = np.column_stack([np.ones(30), x[1:] - rho * x[:-1]])
        return own + 29 * np.log(np.linalg.lstsq(design, y[1:] - slope * x[:-1], None)[1][0])

    losses = [min(loss(rho, slope) for rho in root.rho[:, 0]) for slope in (0.3, root.estimates[0])]
    assert root.at(0.3)[0] ** 2 == pytest.approx(losses[0] - losses[1], abs=0.01)


def test_the_dividend_yield_as_in_the_prototype():
    # REFERENCE.md gives 0.00475, from -0.0027 to 0.0143.
    res = PredictiveRegression.from_formula("Ret ~ DP", shared("stock_returns")[::-1]).fit()
    assert res.params["DP"] == pytest.approx(0.00475, abs=1e-4) and res.correlation < -0.95
    assert res.conf_set("DP").hull == pytest.approx((-0.0027, 0.0143), abs=0.001)


@pytest.mark.parametrize("rho", [0.93, 0.985, 1.0])
def test_the_size_for_normal_shocks(rho):
    rng = np.random.default_rng(1)
    y, x = np.transpose([sample(rho, 60, rng) for _ in range(2000)], (1, 2, 0))
    roots = np.abs(SignedRoot(y[1:], x).at(0.0))
    pvalues = (np.abs(normal_laws(60, 0, 999))[:, :, None] >= roots).mean(axis=1).max(axis=0)
    assert_size(pvalues, floor=0.2)


@pytest.mark.study
def test_the_size_under_a_spell_of_high_volatility():
    rng = np.random.default_rng(2)
    volatility = np.where(np.arange(101) < 15, 5.0, 1.0)
    fits = (
        PredictiveRegression(*sample(0.95, 100, rng, 0, volatility)).fit(draws=99)
        for _ in range(1200)
    )
    assert_size([res.exact_test("x1").pvalue for res in fits], floor=0.2)


@pytest.mark.parametrize("method", ["signs", "normal"])
def test_a_planted_slope_comes_back_and_each_set_agrees_with_its_test(method):
    res = PredictiveRegression(*sample(0.97, 150, np.random.default_rng(3), 0.3)).fit()
    conf_set = res.conf_set("x1", method=method)
    assert 0.3 in conf_set and 0 not in conf_set
    assert_inverts(conf_set, lambda value: res.exact_test(f"x1 = {value}", method=method).pvalue)
    low, high = res.conf_set("x1", alternative="larger", method=method).hull
    pvalues = [
        res.exact_test(f"x1 = {low + step}", alternative="larger", method=method).pvalue
        for step in (-1e-7, 1e-7)
    ]
    assert high == np.inf and pvalues[0] <= 0.05 < pvalues[1]
    text = str(res.summary())
    res.remove_data()
    assert str(pickle.loads(pickle.dumps(res)).summary()) == text


def test_a_second_predictor_and_overlapping_outcomes_are_refused():
    y, x = sample(0.9, 200, np.random.default_rng(4))
    with pytest.raises(ValueError, match="one predictor"):
        PredictiveRegression(y, np.column_stack([x, x**2]))
    with pytest.raises(ValueError, match="sum over several"):
        PredictiveRegression(np.convolve(y, np.ones(6))[:201], x)
