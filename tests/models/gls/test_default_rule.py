"""The default sets: typical drift, walks whose steps persist, swings, and two variances."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, signal

from arexact import (
    ARErrorsRegression,
    ARXExact,
    Counterfactual,
    GLSExact,
    RestrictedAR,
    TwoSidedAR,
    datasets,
)
from arexact.processes.dates import Dates
from arexact.processes.drift.grid import SMOOTH
from arexact.processes.drift.typical import TypicalDrift
from arexact.processes.filter import Filter
from tests.helpers import assert_inverts, assert_size, noise
from tests.oracles import size_grid

ROWS = 48
POLICY = {"trend": "ct", "intervention": 30}


def autoregressions(rho, count, seed, scales=1.0, rows=ROWS):
    shocks = np.random.default_rng(seed).standard_normal((count, rows)) * scales
    shocks[:, 0] /= np.sqrt(1 - rho**2) if rho < 1 else 1
    return signal.lfilter([1], [1, -rho], shocks).T


def pvalues(series, name, **keywords):
    return GLSExact.fit_many(pd.DataFrame(series), name=name, **keywords)["pvalue"].to_numpy()


@pytest.mark.parametrize("rho", [-0.4, 0.37, 0.83, 1.0])
def test_the_size_holds_at_every_autoregression(rho):
    assert_size(pvalues(autoregressions(rho, 1500, 1), "trend", trend="ct"), floor=0.1)


@pytest.mark.parametrize("question", ["forecast", "effect", "seasonals"])
def test_the_lighter_calibrations_keep_their_level_at_a_unit_root(question):
    rng = np.random.default_rng(10)
    res = size_grid.fitted("seasonals", ROWS, {"drift": None}, rng)
    assert_size(size_grid.pvalues(res, question, [1.0], 3000, rng, 0.05), floor=0.1)


def test_a_wandering_level_fools_ar_errors_and_not_the_default():
    rng = np.random.default_rng(2)
    sizes = np.exp(rng.uniform(np.log(3), np.log(4 * ROWS), 1500)) * (rng.random(1500) > 0.2)
    series = autoregressions(0, 1500, 3) + sizes / ROWS * autoregressions(1, 1500, 4)
    assert (pvalues(series, "slope_change", drift=False, **POLICY) <= 0.05).mean() > 0.09
    assert_size(pvalues(series, "slope_change", **POLICY), floor=0.5)


def test_a_smooth_walk_is_the_running_sum_of_stationary_steps():
    dates = Dates.regular(6)
    model = TypicalDrift(dates, 1, True).state_space(np.array([[0.8], [SMOOTH]]))
    whitening = Filter(model, dates).whiten(np.eye(6))[0][0]
    steps = linalg.toeplitz(0.8 ** np.arange(6)) * (1 - 0.8) ** 2 / (1 - 0.8**2)
    assert np.linalg.inv(whitening.T @ whitening) == pytest.approx(np.tri(6) @ steps @ np.tri(6).T)


def test_a_swing_is_a_stationary_signal_under_weighted_noise():
    times = np.array([0, 1, 2, 5, 6, 9])
    dates = Dates(times, None, np.array([1, 2, 0.5, 1, 4, 1]))
    model = TypicalDrift(dates, 1, True).state_space(np.array([[0.8], [-0.3]]))
    whitening = Filter(model, dates).whiten(np.eye(6))[0][0]
    signal_part = 0.3 / (1 - 0.8**2) * 0.8 ** np.abs(times[:, None] - times)
    expected = signal_part + np.diag(0.7 / dates.weights)
    assert np.linalg.inv(whitening.T @ whitening) == pytest.approx(expected)


@pytest.mark.parametrize(("rho", "step"), [(0.73, 0.6), (0.91, 0.7)])
def test_swings_under_noise_keep_the_level_and_get_short_sets(rho, step):
    series = step * autoregressions(rho, 1500, 8, rows=240) + autoregressions(0, 1500, 9, rows=240)
    table = GLSExact.fit_many(pd.DataFrame(series), name="trend", trend="ct")
    assert_size(table["pvalue"].to_numpy(), floor=0.1)
    # The usual interval, with the long-run variance known.
    known = 2 * 1.96 * np.sqrt((1 + (step / (1 - rho)) ** 2) * 12 / 240**3)
    assert (table["high"] - table["low"]).median() < 2.5 * known


def test_monthly_temperatures_show_the_warming_of_their_yearly_means():
    monthly = datasets.load_gistemp()["1990":]
    res = GLSExact(monthly, trend="ct").fit()
    low, high = res.conf_set("120 * trend").hull
    yearly = GLSExact(monthly[:"2018"].resample("Y").mean(), trend="ct").fit()
    assert 0.1 < low < 10 * yearly.params["trend"] < high < 0.3
    assert_inverts(res.conf_set("trend"), lambda value: res.exact_test(f"trend = {value}").pvalue)
    ends = res.get_forecast(12).conf_int()
    assert (np.ptp(ends.to_numpy(), axis=1) < 1).all()


def test_a_tripled_deviation_is_found_and_keeps_the_level():
    series = autoregressions(0.5, 1500, 5, np.where(np.arange(ROWS) < 30, 1, 3))
    table = GLSExact.fit_many(pd.DataFrame(series), name="level_change", **POLICY)
    assert table["sd_ratio"].median() == pytest.approx(2.83, abs=0.01)
    assert (table["pvalue"] <= 0.05).mean() < 0.07
    res = GLSExact(series[:, 0], **POLICY).fit()
    conf_set = res.conf_set("level_change")
    assert conf_set.guarantee == "asymptotic"
    assert conf_set.hull == pytest.approx(tuple(table.loc[0, ["low", "high"]]), rel=1e-3)
    assert f"{table.loc[0, 'sd_ratio']:.2g} times" in " ".join(str(res.summary()).split())
    assert_inverts(conf_set, lambda value: res.exact_test(f"level_change = {value}").pvalue)


def test_the_default_moves_no_estimate_and_no_answer_about_persistence():
    default, plain = (GLSExact(noise(50), trend="ct", drift=drift).fit() for drift in (None, False))
    assert default.params == pytest.approx(plain.params)
    assert default.conf_set("ar.L1") == plain.conf_set("ar.L1")
    assert default.conf_set("trend").length > plain.conf_set("trend").length


def test_moving_averages_raise_few_false_alarms():
    walks = pd.DataFrame(autoregressions(1, 80, 6, rows=49)).rolling(10).mean().dropna().to_numpy()
    found = [Counterfactual(y, intervention=34).fit().effect().pvalue <= 0.05 for y in walks.T]
    assert np.mean(found) < 0.15  # about 0.4 without walks whose steps persist


@pytest.mark.parametrize("model", [ARXExact, TwoSidedAR, RestrictedAR, ARErrorsRegression])
def test_forecasts_of_the_papers_models_allow_for_the_estimates(model):
    keywords = {"roots": "any"} if model is ARErrorsRegression else {}
    series = autoregressions(0.9, 40 if model is RestrictedAR else 200, 7, rows=52)
    covered = []
    for y in series.T:
        forecasts = model(y[:40], trend="ct", **keywords).fit().get_forecast(12)
        ends = [forecasts.conf_int(method=method)[-1] for method in (None, "asymptotic")]
        covered.append([low <= y[-1] <= high for low, high in ends])
    default, plug_in = np.mean(covered, axis=0)
    assert default >= 0.9 - 2 * np.sqrt(0.09 / len(covered)) and plug_in < default - 0.1


def test_restricted_ar_calibrates_its_coefficients_or_says_why_not():
    res = RestrictedAR(noise(60), trend="ct").fit()
    assert res.conf_set("trend") == res.conf_set("trend", method="shortest")
    many = RestrictedAR(noise(120), lags=13).fit()
    with pytest.raises(ValueError, match='method="gls"'):
        many.conf_set("const")
    assert many.summary_frame().loc["const", "guarantee"] == "withheld"
    with pytest.warns(UserWarning, match="Withheld"):
        assert np.isnan(many.pvalues[0])
