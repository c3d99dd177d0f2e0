"""Drifting errors, the summary's block under drift, ``sensitivity`` and ``placebo``."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from arexact import GLSExact
from arexact.processes.dates import Dates
from arexact.results.model import specification_of
from tests import plain
from tests.helpers import assert_inverts, assert_size, noise, shared, studies
from tests.oracles import size_grid

DRAWS = 299
THETAS = {"level": [0.3, 0.2], "slope": [0.3, 0.1, 0.05]}


def drifting(drift, dates, seed=0):
    return plain.drift_errors(dates, THETAS[drift], 1, np.random.default_rng(seed))[:, 0]


def monthly(drift="level", rows=48):
    y = drifting(drift, Dates.regular(rows)) + 0.1 * np.arange(rows)
    return pd.Series(y, pd.period_range("2015-01", periods=rows, freq="M"), name="y")


@pytest.mark.parametrize("drift", THETAS)
@pytest.mark.parametrize("form", ["complete", "gaps", "panel", "weights"])
def test_estimates_equal_a_dense_reml(drift, form):
    rng = np.random.default_rng(3)
    times = {"gaps": np.sort(rng.choice(70, 50, replace=False)), "panel": np.arange(50) % 25}
    keywords = {"time": times.get(form, np.arange(50))}
    if form == "panel":
        keywords["groups"] = np.arange(50) // 25
    if form == "weights":
        keywords["weights"] = 10 ** rng.uniform(0, 2, 50)
    dates = Dates(keywords["time"], keywords.get("groups"), keywords.get("weights"))
    y, x = drifting(drift, dates, 1), rng.normal(size=50)
    res = GLSExact(y, x, trend="ct", drift=drift, **keywords).fit()
    exog = res.model.design_matrix
    if form == "panel":
        exog = np.column_stack([exog, np.eye(2)[keywords["groups"]]])

    def theta_of(free):
        shares = np.sin(free[1:]) ** 2
        return [np.tanh(free[0]), shares[0] * (1 - shares[1:].sum()), *shares[1:]]

    def loss(free):
        return plain.process_loss(plain.drift_covariance(dates, theta_of(free)), exog, y)

    starts = [[rho, *[walk] * (len(THETAS[drift]) - 1)] for rho, walk in ((0, 0.6), (0.9, 0.05))]
    best = min(
        (optimize.minimize(loss, start, jac="3-point", tol=1e-9) for start in starts),
        key=lambda optimum: optimum.fun,
    )
    theta = theta_of(best.x)
    gls = sm.GLS(y, exog, plain.drift_covariance(dates, theta)).fit()
    width = len(res.model.exog_names)
    assert res.params == pytest.approx([*gls.params[:width], *theta], abs=1e-5)
    assert res.sigma2 == pytest.approx(gls.scale, rel=1e-4)
    assert res.bse[width - 1] == pytest.approx(gls.bse[width - 1], rel=1e-4)


def test_a_drift_of_zero_is_in_the_space():
    y = np.random.default_rng(1).normal(size=60)
    res, without = (GLSExact(y, trend="ct", drift=drift).fit() for drift in ("slope", False))
    assert res.params[-2:].tolist() == [0, 0]
    assert [*res.params[:-2], res.llf] == pytest.approx([*without.params, without.llf], abs=1e-6)


@pytest.mark.parametrize(
    ("drift", "expected"), [("level", (-0.202, -0.033)), ("slope", (-0.206, -0.027))]
)
def test_the_smoking_ban_agrees_with_the_prototype(drift, expected):
    """The prototype's figures, from 60,000 draws on another grid."""
    keywords = {"trend": "ct", "seasonal": True, "intervention": "2005-01", "change": "level"}
    data = shared("sicily").reset_index()
    res = GLSExact.from_formula("np.log(aces / stdpop) ~ 1", data, drift=drift, **keywords).fit(
        draws=999
    )
    assert res.conf_set("level_change").hull == pytest.approx(expected, abs=0.017)


@pytest.mark.parametrize(
    ("errors", "design", "question", "point"),
    [
        ("level drift", "complete", "trend", [0.1, 0.99]),
        ("level drift", "weights", "joint", [0.955, 0.0]),
        *studies(
            ("level drift", "gaps", "level", [0.97, 0.01]),
            ("level drift", "weights", "level", [0.55, 0.4]),
            ("slope drift", "complete", "forecast", [0.2, 0.0, 0.99]),
            ("slope drift", "complete", "one side", [0.2, 0.0, 0.99]),
        ),
    ],
)
def test_size_between_the_points_of_the_grid(errors, design, question, point):
    rng = np.random.default_rng(0)
    # Many draws leave a small margin, so that a fault has little room to hide.
    res = size_grid.fitted(design, 30, size_grid.PROCESSES[errors], rng, 9999)
    pvalues = size_grid.pvalues(res, question, point, 3000, rng, 0.15)
    assert_size(pvalues, floor=0.4)
    # The check can fail: a third of the p-values breaks it.
    with pytest.raises(AssertionError, match="size"):
        assert_size(pvalues / 3, floor=0)


def test_size_of_a_trend_under_a_slight_drift_with_gaps():
    rng = np.random.default_rng(0)
    res = size_grid.fitted("gaps", 30, size_grid.PROCESSES["level drift"], rng, 1499)
    assert_size(size_grid.pvalues(res, "trend", [0.1, 0.13], 2000, rng, 0.05), floor=0.25)


@pytest.mark.parametrize("rows", [32, 60])
def test_the_grid_holds_the_worst_case_of_a_forecast(rows):
    """Without the slope's walk alone, a test at 5% on 60 rows had a size of 5.6%."""
    grid = specification_of(
        GLSExact(np.cos(np.arange(rows) ** 2), trend="ct", drift="slope")
    ).equation.process.grid
    assert grid.points[-1].max() > 1 - 1e-9


@pytest.fixture(scope="module")
def res():
    return GLSExact(monthly(), trend="ct", intervention="2017-06", drift="level").fit(draws=DRAWS)


def test_a_set_agrees_with_its_test(res):
    assert_inverts(
        res.conf_set("trend"), lambda value: res.exact_test(f"trend = {value}").pvalue, 1e-5
    )


@given(st.floats(-1e6, 1e6), st.floats(1e-6, 1e6))
def test_a_level_and_a_scale_change_nothing(res, level, scale):
    y = scale * (monthly() + level)
    moved = GLSExact(y, trend="ct", intervention="2017-06", drift="level").fit(draws=DRAWS)
    expected = scale * np.array(res.conf_set("level_change").hull)
    assert moved.conf_set("level_change").hull == pytest.approx(expected, rel=1e-3)


def test_what_cannot_be_known_is_unbounded_or_refused(res):
    assert res.params.index[-2:].tolist() == ["ar.L1", "drift.level"]
    ends = res.conf_int()
    assert ends.loc[["const", "ar.L1", "drift.level"]].to_numpy().tolist() == [
        [-np.inf, np.inf],
        [-1, 1],
        [0, 1],
    ]
    assert not res.summary_frame().isna().any(axis=None) and "nan" not in str(res.summary())
    refused = [
        lambda: res.persistence,
        lambda: res.half_life,
        lambda: res.conf_set("persistence"),
        lambda: res.conf_set("half_life"),
        lambda: res.conf_set("trend", method="lr"),
        lambda: res.test_ar(0.3),
        res.test_unit_root,
        res.conf_region,
        res.impulse_responses,
    ]
    for ask in refused:
        with pytest.raises(ValueError, match="nder drift"):
            ask()
    with pytest.raises(ValueError, match="mimic any value"):
        res.exact_test("const = 0, trend = 0")
    assert not GLSExact(monthly(), trend="ct", drift="slope").fit().conf_set("trend").is_bounded


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"drift": "slope"}, 'trend="ct"'),
        ({"drift": "level", "trend": "n"}, 'trend="c"'),
        ({"drift": "level", "lags": 2}, "lags=1 and ma=0"),
        ({"drift": True}, "'level', 'slope'"),
    ],
)
def test_mistakes_name_their_cause(keywords, message):
    with pytest.raises(ValueError, match=message):
        GLSExact(monthly(), **keywords)


def test_forecasts_and_the_smoothed_level_equal_kriging(res):
    theta, y = res.params.iloc[-2:].to_numpy(), monthly().to_numpy()
    covariance = plain.drift_covariance(Dates.regular(51), theta)
    mean = (
        specification_of(res.model).terms.matrix(np.zeros((51, 0)), np.arange(51))
        @ res.params.iloc[:-2]
    )
    solved = np.linalg.solve(covariance[:48, :48], y - mean[:48])
    assert res.forecast(3).tolist() == pytest.approx(mean[48:] + covariance[48:, :48] @ solved)
    walk = theta[1] * plain.drift_covariance(Dates.regular(48), [0, 1]) @ solved
    (line,) = (line for line in res.plot_fit().axes[0].lines if "smoothed" in line.get_label())
    assert line.get_ydata() == pytest.approx(mean[:48] + walk)


def test_saving_appending_and_many_series(res):
    expected = res.conf_set("level_change")
    assert pickle.loads(pickle.dumps(res)).conf_set("level_change", 0.04).length > expected.length
    keywords = {"trend": "ct", "intervention": "2017-06", "drift": "level"}
    longer = GLSExact(monthly()[:40], **keywords).fit(draws=DRAWS).append(monthly()[40:])
    assert longer.conf_set("level_change").hull == pytest.approx(expected.hull)
    frame = pd.DataFrame({"other": noise(48), "y": monthly()})
    row = GLSExact.fit_many(frame, name="level_change", draws=DRAWS, **keywords).loc["y"]
    assert row.iloc[:3].tolist() == pytest.approx(
        [res.params["level_change"], *expected.hull], rel=1e-4
    )


@pytest.mark.parametrize(("drift", "other"), [(None, False), (False, "level")])
def test_the_summary_shows_what_another_rule_would_say(drift, other):
    y = pd.Series(noise(60) + 0.035 * np.arange(60))
    summary = GLSExact(y, trend="ct", drift=drift).fit(draws=DRAWS).summary()
    second = GLSExact(y, trend="ct", drift=other).fit(draws=DRAWS)
    (_, *numbers) = summary.tables[-1].data[-1]
    expected = [second.params["trend"], *second.conf_set("trend").hull]
    assert list(map(float, numbers)) == pytest.approx(expected, rel=5e-3)
    if other == "level":
        assert "trend holds only if the level does not wander" in summary.extra_txt
        assert "With drift" not in str(second.summary())


@pytest.mark.parametrize(
    ("keywords", "named", "absent"),
    [
        ({}, ['drift="level"', "seasonal=True", "lags=2"], []),
        ({"drift": "level"}, ['drift="slope"'], ['drift="level"', "lags=2"]),
        ({"lags": 2}, ["lags=3"], ["drift="]),
        ({"weights": np.ones(96)}, ['drift="level"'], ["lags=2"]),
    ],
)
def test_a_failed_check_names_a_keyword_that_the_model_would_take(keywords, named, absent):
    y = monthly(rows=96) + 9 * (np.arange(96) % 6 == 0)
    notes = GLSExact(y, trend="ct", **keywords).fit().summary(method="asymptotic").extra_txt
    (advice,) = (note for note in notes.splitlines() if "Ljung-Box" in note)
    assert all(word in advice for word in named) and not any(word in advice for word in absent)


def test_sensitivity_repeats_the_fits_that_it_names():
    y, keywords = monthly(rows=30), {"intervention": "2016-08", "change": "level"}
    res = GLSExact(y, ma=1, **keywords).fit(draws=99)
    table = res.sensitivity("mean effect")
    assert table.index.tolist() == [
        "independent",
        "persistence <= 0.5",
        "AR(1)",
        "typical drift",
        "level drift",
        "slope drift",
        "ARMA(1,1)",
    ]
    ols = sm.OLS(y, res.model.design_matrix).fit()
    expected = [ols.params.iloc[-1], *ols.conf_int().iloc[-1], ols.pvalues.iloc[-1]]
    assert table.loc["independent"].tolist() == pytest.approx(expected)
    sloped = GLSExact(y, drift="slope", trend="ct", **keywords).fit(draws=99).effect("mean")
    assert table.loc["slope drift"][:3].tolist() == pytest.approx(
        [sloped.estimate, *sloped.conf_set.hull]
    )
    assert len(res.plot_sensitivity("mean effect").axes[0].get_yticklabels()) == 7
    with pytest.raises(ValueError, match="about the errors"):
        res.sensitivity("ar.L1")


def test_a_placebo_of_many_dates_is_near_the_fit_at_each():
    table = GLSExact(noise(60), intervention=50, change="level").fit().placebo("level_change")
    estimate, interval = GLSExact(noise(50), intervention=20, change="level").fit().effect()
    assert table.index.tolist() == list(range(2, 50))
    assert table.loc[20, "estimate"] == pytest.approx(estimate)
    ends = table.loc[20, ["low", "high"]].tolist()
    assert ends == pytest.approx(interval.hull, abs=0.04 * interval.length)
    assert ((table["pvalue"] > 0.05) == (table["low"] * table["high"] < 0)).all()


def test_a_placebo_is_the_fit_on_the_earlier_rows():
    y = monthly(rows=24)
    table = GLSExact(y, trend="ct", intervention="2016-01").fit(draws=99).placebo("slope_change")
    assert table.index.equals(y.index[3:11])
    early = GLSExact(y[:12], trend="ct", intervention="2015-07").fit(draws=99)
    expected = early.summary_frame().loc["slope_change", ["coef", "lower", "upper", "pvalue"]]
    assert table.loc["2015-07"].tolist() == pytest.approx(expected.tolist())
    with pytest.raises(ValueError, match="no intervention"):
        GLSExact(y).fit().placebo("const")
