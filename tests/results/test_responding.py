"""Regressors that respond to the outcome, and the outcome's response to a regressor."""

import pickle

import numpy as np
import pandas as pd
import pytest

from arexact import ARErrorsRegression, ARXExact, GLSExact, RestrictedAR, TwoSidedAR
from arexact.results.model import specification_of
from tests.helpers import autoregression


def with_feedback(rho, correlation, rng, rows=150, error_rho=0.0):
    shocks, others, z = rng.standard_normal((3, rows + 1))
    errors = autoregression(error_rho, correlation * shocks + np.sqrt(1 - correlation**2) * others)
    return pd.DataFrame({"y": errors[1:], "x": autoregression(rho, shocks)[:-1], "z": z[1:]})


def is_withheld(data):
    return bool(specification_of(GLSExact(data["y"], data["x"])).not_exogenous())


@pytest.mark.parametrize(
    "model", [GLSExact, ARXExact, RestrictedAR, ARErrorsRegression, TwoSidedAR]
)
def test_a_persistent_regressor_with_feedback_is_withheld_unless_vouched_for(model):
    data = with_feedback(0.98, -0.9, np.random.default_rng(0), 60)
    res = model.from_formula("y ~ x + z", data).fit(draws=99)
    for ask in (res.conf_set, res.exact_test):
        with pytest.raises(ValueError, match=r"PredictiveRegression.*exogenous=True"):
            ask("x")
    if model is GLSExact:
        assert "withheld" in str(res.summary()) and res.conf_set("z").is_bounded
        vouched = model.from_formula("y ~ x + z", data, exogenous=True).fit(draws=99)
        assert pickle.loads(pickle.dumps(vouched)).conf_set("x").is_bounded


def test_fit_many_withholds_only_the_series_that_are_harmed():
    data = with_feedback(0.98, -0.9, np.random.default_rng(0))
    table = GLSExact.fit_many(data[["z", "y"]], data[["x"]], name="x")
    assert table["error"].notna().tolist() == table["estimate"].isna().tolist() == [False, True]


@pytest.mark.parametrize(
    ("rho", "correlation", "error_rho"), [(0.9, 0, 0.8), (1, 0, 1), (0, 0, 0.5), (0.2, -0.3, 0.5)]
)
def test_a_model_that_holds_and_mild_feedback_are_seldom_withheld(rho, correlation, error_rho):
    rng = np.random.default_rng(1)
    count = sum(
        is_withheld(with_feedback(rho, correlation, rng, 100, error_rho)) for _ in range(400)
    )
    assert count <= 9  # 1% of 400, and its simulation error


def test_strong_feedback_is_withheld_without_persistence_too():
    assert is_withheld(with_feedback(0, -0.8, np.random.default_rng(1)))


def test_a_local_projection_is_withheld():
    rng = np.random.default_rng(2)
    for _ in range(20):
        x, noise = rng.standard_normal((2, 200))
        level = pd.Series(np.cumsum(x + noise))
        assert is_withheld(pd.DataFrame({"y": level.shift(-6) - level.shift(1), "x": x}).dropna())


def distributed(rows=90, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal(rows)
    y = np.convolve(x, [1, 0.5, 0.25])[:rows] + 0.1 * autoregression(0.6, rng.standard_normal(rows))
    return pd.DataFrame({"y": y, "x": x}, pd.period_range("2000-01", periods=rows, freq="M"))


def test_exog_lags_equal_lags_made_by_hand_with_gaps_forecasts_and_saving():
    data = distributed()
    data = data.drop(data.index[40])
    res = GLSExact.from_formula("y ~ x", data[:-2][::-1], exog_lags=2).fit()
    by_hand = GLSExact.from_formula("y ~ x + x.shift(1) + x.shift(2)", data[:-2]).fit()
    assert res.params.to_numpy() == pytest.approx(by_hand.params.to_numpy())
    for each in (res, pickle.loads(pickle.dumps(res))):
        assert each.forecast(2, data[-2:]).to_numpy() == pytest.approx(
            by_hand.forecast(2, data[-2:]).to_numpy()
        )
    assert res.append(data[-2:]).nobs == res.nobs + 2
    table = res.multipliers("x", 2, cumulative=True)
    assert ((table["low"] < [1, 1.5, 1.75]) & (table["high"] > [1, 1.5, 1.75])).all()
    ends = res.conf_set("x.L0 + x.L1 + x.L2").hull
    assert table.iloc[2, 1:].tolist() == pytest.approx(ends, abs=0.05 * np.ptp(ends))
    with pytest.raises(ValueError, match="exog_lags=3"):
        res.multipliers("x", 3)


def test_exog_lags_stay_within_their_unit():
    data = pd.concat([distributed(40, seed).assign(unit=seed) for seed in range(3)])
    res = GLSExact.from_formula("y ~ x", data, groups="unit", exog_lags=2, drift=False).fit()
    assert res.nobs == 114 and res.params.iloc[:3].tolist() == pytest.approx(
        [1, 0.5, 0.25], abs=0.04
    )


@pytest.mark.parametrize("lags", [1, 2])
def test_dynamic_multipliers_hold_the_true_path(lags):
    x, noise = np.random.default_rng(3).standard_normal((2, 120))
    res = ARXExact(autoregression(0.7, x + noise / 2), x, lags=lags).fit(draws=199)
    table = res.multipliers("x1", 6, cumulative=True)
    truth = np.cumsum(0.7 ** np.arange(7))
    assert ((table["low"] < truth) & (truth < table["high"]) & (table["high"] < 1.5 * truth)).all()
    assert "cumulative" in res.plot_multipliers("x1", 6, cumulative=True).axes[0].get_ylabel()
