"""Control units, staggered starts, weights, counts, and effects in the outcome's units."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from arexact import GLSExact
from arexact.processes.dates import Dates
from arexact.results.estimates import fit_of
from arexact.results.model import specification_of
from tests import plain
from tests.helpers import assert_size, example, noise, shared
from tests.oracles import policy, size_grid

DRAWS = 299
STARTS = {"a": 2008, "b": 2015, "c": 2022, "d": None}
PANEL = pd.DataFrame(
    {"unit": np.repeat(list("abcde"), 30), "year": np.tile(np.arange(2000, 2030), 5)}
)
SINCE = PANEL.year - PANEL.unit.map(STARTS).astype(float)
PANEL["on"], PANEL["since"] = 1.0 * (SINCE >= 0), SINCE.clip(lower=0).fillna(0)
PANEL["region"] = PANEL.unit.map(dict(zip("abcde", "nssww")))
PANEL["x"] = np.random.default_rng(1).normal(size=150)
PANEL["y"] = 10 * PANEL.on + PANEL.x + noise(150)


def panel(formula="y ~ x", data=PANEL, **keywords):
    return GLSExact.from_formula(formula, data, groups="unit", **keywords).fit(draws=DRAWS)


def assert_same_fit(ours, by_hand, name, name_by_hand):
    assert sorted(ours.params) == pytest.approx(sorted(by_hand.params), abs=1e-7)
    expected = by_hand.conf_set(name_by_hand)
    assert ours.conf_set(name).hull == pytest.approx(expected.hull, abs=0.03 * expected.length)


@pytest.mark.parametrize("form", [dict, pd.Series])
def test_dates_by_unit_equal_terms_made_by_hand(form):
    res = panel(intervention=form(STARTS), time_effects=False)
    assert_same_fit(res, panel("y ~ x + on + since"), "level_change", "on")
    treated = PANEL[PANEL.on == 1]
    by_row = res.params["level_change"] + res.params["slope_change"] * treated.since
    assert res.effect("mean").estimate == pytest.approx(by_row.mean())
    assert res.effect("total").estimate == pytest.approx(by_row.sum())
    assert res.effect((2010, 2016)).estimate == pytest.approx(
        by_row[treated.year.between(2010, 2016)].mean()
    )
    table = res.effects(method="asymptotic")
    assert table["effect"].tolist() == pytest.approx(by_row.groupby(treated.year).mean().tolist())
    assert table.attrs["guarantee"] == "asymptotic"
    assert "3 of 5 units treated, from dates between 2008 and 2022" in " ".join(
        res.summary(method="asymptotic").extra_txt.split()
    )


def test_the_terms_work_in_a_formula_and_in_its_forecasts():
    keywords = {"intervention": STARTS, "change": "level", "time_effects": False}
    res = panel("y ~ region:level_change", **keywords)
    assert res.model.exog_names == ["region[n]:level_change", "region[s]:level_change"]
    data = PANEL.assign(
        north=PANEL.on * (PANEL.region == "n"), south=PANEL.on * (PANEL.region == "s")
    )
    by_hand = panel("y ~ north + south", data)
    assert_same_fit(res, by_hand, "region[s]:level_change", "south")
    assert res.effect(2010).estimate == pytest.approx(by_hand.params["north"])
    loaded = pickle.loads(pickle.dumps(res))
    assert loaded.forecast(2).tolist() == pytest.approx(
        by_hand.forecast(
            2,
            data[data.year == 2029].loc[lambda d: d.index.repeat(2)].assign(year=[2030, 2031] * 5),
        ).tolist()
    )
    early = panel("y ~ region:level_change", PANEL[PANEL.year < 2027], **keywords)
    assert early.append(PANEL[PANEL.year >= 2027]).params.tolist() == pytest.approx(
        res.params.tolist()
    )


@pytest.mark.parametrize("method", ["shortest", "lr"])
def test_a_panels_forecast_is_the_set_of_a_dummy(method):
    data = PANEL[(PANEL.unit < "d") & (PANEL.year < 2012)].drop([40, 41])  # "b" ends early
    res = panel("y ~ 1", data, trend="ct")
    ends = res.get_forecast(1).conf_int(method=method)
    assert ends.index.tolist() == [(unit, 2012) for unit in "abc"]
    longer = pd.concat(
        [data, pd.DataFrame({"unit": ["b"], "year": 2012, "y": 0.0})], ignore_index=True
    )
    dummy = panel("y ~ new", longer.assign(new=-1.0 * (longer.year == 2012)), trend="ct")
    assert res.forecast(1)["b"].item() == pytest.approx(dummy.params["new"], abs=1e-5)
    expected = dummy.conf_set("new", method=method)
    assert ends.loc["b"].iloc[0].tolist() == pytest.approx(
        expected.hull, abs=0.07 * expected.length
    )


def test_panels_are_drawn_by_name():
    res = panel(intervention=STARTS, change="level")
    assert [ax.get_title() for ax in res.plot_fit().axes] == [*"abcde", ""]
    assert {
        ax.get_title() for ax in panel("y ~ 1").plot_forecast(2, method="asymptotic").axes
    } == set("abcde")
    _, ax = plt.subplots()
    res.plot_fit(ax=ax)
    assert {"mean of 3 treated", "mean of 2 controls"} <= set(ax.get_legend_handles_labels()[1])


def test_a_contrast_is_the_fit_of_the_difference():
    data = PANEL.drop(100)
    res = panel("y ~ x + C(year)", data, intervention=STARTS, contrast=True)
    means = (
        data[data.year != 2010].groupby([data.unit < "d", "year"])[["y", "x", "on", "since"]].mean()
    )
    by_hand = GLSExact.from_formula("y ~ x + on + since", means.loc[True] - means.loc[False]).fit(
        draws=DRAWS
    )
    assert_same_fit(pickle.loads(pickle.dumps(res)), by_hand, "level_change", "on")
    notes = " ".join(res.summary(method="asymptotic").extra_txt.split())
    assert "1 date(s) that some unit lacks" in notes and "1 gap(s)" in notes
    assert res.effect("mean").estimate == pytest.approx(10, abs=1.5)


def test_a_contrast_keeps_its_level_where_the_panel_does_not():
    rng = np.random.default_rng(0)
    assert_size(policy.panel_pvalues(0.5, True, 2000, rng), floor=0.5)
    assert (policy.panel_pvalues(0.5, False, 500, rng) <= 0.05).mean() > 0.1


def test_unequal_variances_name_their_remedy():
    def notes(res):
        return " ".join(res.summary(method="asymptotic").extra_txt.split())

    noisy = PANEL.assign(y=noise(150) * np.where(PANEL.unit == "a", 4, 1))
    assert "between units (Bartlett)" in (
        text := notes(panel("y ~ 1", noisy, intervention={"a": 2015}))
    )
    assert "contrast=True" in text
    scales = np.where(np.arange(60) >= 50, 4.0, 1)
    assert "Try weights=" in notes(GLSExact(noise(60) * scales).fit())
    assert "Bartlett" not in notes(GLSExact(noise(60) * scales, weights=scales**-2).fit())


WEIGHTED = example(40).assign(w=10 ** np.random.default_rng(2).uniform(0, 2, 40))
WEIGHTED["y"] = (
    WEIGHTED.x
    + plain.drift_errors(
        Dates(np.arange(40), None, WEIGHTED.w.to_numpy()), [0.5], 1, np.random.default_rng(0)
    )[:, 0]
)


def weighted(data=WEIGHTED, **keywords):
    return GLSExact.from_formula("y ~ x", data, **{"weights": "w"} | keywords).fit(draws=DRAWS)


def test_weights_equal_a_dense_reml():
    data = WEIGHTED.drop(WEIGHTED.index[[7, 8, 20]])
    res = weighted(data[::-1])
    dates = Dates(np.delete(np.arange(40), [7, 8, 20]), None, data.w.to_numpy())
    exog, y = res.model.design_matrix.to_numpy(), data.y.to_numpy()
    rho = optimize.minimize_scalar(
        lambda rho: plain.process_loss(plain.drift_covariance(dates, [rho]), exog, y),
        bounds=(-0.99, 0.999),
        options={"xatol": 1e-9},
    ).x
    gls = sm.GLS(y, exog, plain.drift_covariance(dates, [rho]) / dates.weight_unit).fit()
    assert [*res.params, res.sigma2] == pytest.approx([*gls.params, rho, gls.scale], rel=1e-5)
    row = GLSExact.fit_many(data[["y", "w"]], data.x, name="x", weights="w", draws=DRAWS).loc["y"]
    assert row[["low", "high"]].tolist() == pytest.approx(res.conf_set("x").hull, rel=1e-4)


@given(st.floats(1e-9, 1e9))
def test_the_scale_of_the_weights_changes_no_set(scale):
    interval = weighted(weights=scale * WEIGHTED.w).conf_set("x")
    assert interval.hull == pytest.approx(weighted().conf_set("x").hull, rel=1e-2)


@pytest.mark.parametrize(("question", "rho"), [("level", 0.4), ("forecast", 1.0)])
def test_size_with_weights_that_vary_a_hundredfold(question, rho):
    rng = np.random.default_rng(1)
    res = size_grid.fitted("weights", 36, {}, rng)
    assert_size(size_grid.pvalues(res, question, [rho], 2000, rng, 0.05), floor=0.5)


def test_forecasts_and_appended_rows_take_their_weights():
    res = pickle.loads(pickle.dumps(weighted(WEIGHTED[:37])))
    future = res.get_forecast(3, WEIGHTED)
    rho = res.params["ar.L1"]
    variance = res.sigma2 * (rho ** np.array([4, 2, 0]) / WEIGHTED.w[37:]).sum()
    assert future.var_pred_mean.iloc[-1] == pytest.approx(variance)
    assert future.conf_int().equals(
        res.get_forecast(3, WEIGHTED[["x"]], weights=WEIGHTED.w).conf_int()
    )
    assert res.forecast(3, WEIGHTED[["x"]]).tolist() == future.predicted_mean.tolist()
    with pytest.raises(ValueError, match="need weights="):
        res.get_forecast(3, WEIGHTED[["x"]])
    assert res.append(WEIGHTED[37:]).params.tolist() == pytest.approx(weighted().params.tolist())


@pytest.mark.parametrize("bad", [0, -1, np.nan])
def test_a_bad_weight_names_its_row(bad):
    with pytest.raises(ValueError, match="weights must be positive.* at 1992Q2"):
        weighted(WEIGHTED.assign(w=WEIGHTED.w.mask(WEIGHTED.index == "1992Q2", bad)))


COUNTS = pd.DataFrame(
    {"people": np.linspace(900, 1200, 48)}, pd.period_range("2016-01", periods=48, freq="M")
)
COUNTS["events"] = policy.counts(2.5, 0.2, 0.5, 0.6, np.random.default_rng(4))
POLICY = {"trend": "ct", "intervention": "2018-06", "family": "poisson", "exposure": "people"}


def counted(data=COUNTS, **keywords):
    return GLSExact.from_formula("events ~ 1", data, **POLICY | keywords).fit(draws=DRAWS)


def test_counts_are_the_weighted_fit_of_the_working_response():
    res = counted()
    assert (COUNTS.events == 0).any() and res.params.index[-1] == "drift.level"
    means = (
        sm.GLM(
            COUNTS.events, res.model.design_matrix, sm.families.Poisson(), exposure=COUNTS.people
        )
        .fit()
        .mu
    )
    working = np.log(means / COUNTS.people) + COUNTS.events / means - 1
    by_hand = GLSExact(
        working, trend="ct", intervention="2018-06", weights=means, drift="level"
    ).fit(draws=DRAWS)
    assert_same_fit(pickle.loads(pickle.dumps(res)), by_hand, "level_change", "level_change")
    assert (
        res.conf_set("level_change").guarantee == res.effects().attrs["guarantee"] == "asymptotic"
    )
    assert f"{np.exp(res.params['level_change']):.3f}" in str(res.summary().tables[-1].data)
    assert (res.fittedvalues + res.resid).tolist() == pytest.approx(COUNTS.events.tolist())
    many = GLSExact.fit_many(COUNTS.assign(none=0), name="level_change", draws=DRAWS, **POLICY)
    assert many.loc["events", "low"] == pytest.approx(
        res.conf_set("level_change").hull[0], rel=1e-3
    )
    assert "zero in every row" in many.loc["none", "error"]


def test_forecasts_of_counts_are_counts():
    res = counted()
    forecast = res.get_forecast(6, exposure=1200)
    for ends in (forecast.conf_int().to_numpy(), forecast.conf_int(method="asymptotic").to_numpy()):
        assert (
            (ends >= 0).all()
            and (ends % 1 == 0).all()
            and (ends[:, 1] > forecast.predicted_mean).all()
        )
    assert res.forecast(6, exposure=2400).tolist() == pytest.approx(2 * forecast.predicted_mean)
    with pytest.raises(ValueError, match="need exposure="):
        res.forecast(2)


@pytest.mark.parametrize(
    ("events", "keywords", "message"),
    [
        (COUNTS.events.mask(COUNTS.index == "2016-05", -1), {}, "negative.*2016-05"),
        (COUNTS.events.mask(COUNTS.index >= "2018-06", 0), {}, "no events after"),
        (COUNTS.events.mask(COUNTS.index < "2018-06", 0), {}, "no events before"),
        (
            COUNTS.events.mask(COUNTS.index.month == 3, 0),
            {"seasonal": True},
            "zero in all the rows.*-03",
        ),
        (COUNTS.events, {"family": "gaussian"}, "exposure= needs"),
        (COUNTS.events, {"lags": 2}, "lags=1 and ma=0"),
    ],
)
def test_counts_that_cannot_be_fitted_say_why(events, keywords, message):
    with pytest.raises(ValueError, match=message):
        counted(COUNTS.assign(events=events), **keywords)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"intervention": {"z": 2010}}, "unit 'z', which has no rows"),
        ({"intervention": {"a": None}}, "treats no unit"),
        ({"intervention": 2010, "contrast": True}, "as a dict"),
        ({"intervention": dict.fromkeys("abcde", 2010), "contrast": True}, "needs a control"),
        ({"intervention": STARTS, "contrast": True, "weights": "year"}, "cannot take weights"),
    ],
)
def test_mistakes_in_a_panel_name_their_cause(keywords, message):
    with pytest.raises(ValueError, match=message):
        panel(**keywords)


LOGGED = pd.DataFrame({"y": np.exp(3 + noise(40) / 10 - 0.3 * (np.arange(40) >= 25))})


@pytest.mark.parametrize("log", ["np.log", "np.log10"])
def test_a_change_of_level_on_each_scale(log):
    res = GLSExact.from_formula(f"{log}(y) ~ 1", LOGGED, intervention=25, change="level").fit(
        draws=DRAWS
    )
    base = np.e if log == "np.log" else 10
    ratios = base ** np.array([res.params["level_change"], *res.conf_set("level_change").hull])
    for at, scale, expected in (
        (30, "percent", 100 * (ratios - 1)),
        ("total", "percent", 100 * (ratios - 1)),
        ("total", "units", LOGGED.y[25:].sum() * (1 - 1 / ratios)),
        ((27, 29), "units", LOGGED.y[27:30].mean() * (1 - 1 / ratios)),
    ):
        effect = res.effect(at, scale=scale)
        assert [effect.estimate, *effect.conf_set.hull] == pytest.approx(expected, rel=1e-4)
    assert res.effects(scale="units")["effect"].sum() == pytest.approx(
        res.effect("total", scale="units")[0]
    )
    assert res.plot_fit(scale="percent").axes[0].lines[0].get_ydata() == pytest.approx(LOGGED.y)


def test_a_total_with_a_change_of_slope_is_the_range_over_the_joint_set():
    res = GLSExact.from_formula("np.log(y) ~ 1", LOGGED, intervention=25).fit(draws=DRAWS)
    names = ["level_change", "slope_change"]
    root = np.linalg.cholesky(res.cov_params().loc[names, names])
    values = res.params[names].to_numpy()[:, None] + root @ np.random.default_rng(0).uniform(
        -5, 5, (2, 40_000)
    )
    test = fit_of(res).procedures.series_test(
        fit_of(res).parameters.parse("level_change, slope_change"), policy.Options()
    )
    equation, which = specification_of(res.model).equation, np.zeros(40_000, int)
    centred = equation.fits.centred(equation.design.to_user[1:], values, which)
    level, slope = values[:, test.pvalues(equation.fits, which, centred, 0.05) > 0.05]
    totals = LOGGED.y[25:].to_numpy() @ -np.expm1(-level - np.outer(np.arange(15), slope))
    low, high = res.effect("total", scale="units").conf_set.hull
    assert 0 <= totals.min() - low < 0.02 * (high - low) and 0 <= high - totals.max() < 0.02 * (
        high - low
    )


def test_an_outcome_that_is_no_logarithm_has_no_percent():
    with pytest.raises(ValueError, match="whether .y. is a logarithm"):
        GLSExact(100 * LOGGED.y, intervention=25).fit().effect("mean", scale="percent")


def test_the_smoking_ban_as_a_rate_ratio():
    """Lopez Bernal, Cummins and Gasparrini (2017), with seasonal terms: 0.885 (0.839 to 0.933)."""
    keywords = POLICY | {
        "intervention": "2005-01",
        "exposure": "stdpop",
        "change": "level",
        "seasonal": True,
    }
    res = GLSExact.from_formula("aces ~ 1", shared("sicily").reset_index(), **keywords).fit(
        draws=999
    )
    assert np.exp(res.params["level_change"]) == pytest.approx(0.885, abs=0.02)
    assert res.effect("total", scale="units").conf_set.hull[1] < 0
