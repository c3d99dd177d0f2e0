"""Gaps, ARMA(1,1) errors and panels."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize

from arexact import ARErrorsRegression, ARXExact, GLSExact, RestrictedAR, TwoSidedAR
from arexact.results.model import specification_of
from tests import plain
from tests.helpers import (
    SAMPLES,
    assert_inverts,
    assert_size,
    example,
    noise,
    quick_pvalue,
    shared,
    studies,
    with_series,
)
from tests.oracles import size

HERE = Path(__file__).parent
# Simulated: three units of unequal length, with gaps. nlme.R fits them with nlme::gls.
PANEL, NLME = pd.read_csv(HERE / "panel.csv"), pd.read_csv(HERE / "nlme.csv", index_col=0)
ONE = PANEL[PANEL["unit"] == "a"]
CASES = {
    "gaps": {},
    "gaps_two_lags": {"lags": 2},
    "arma": {"ma": 1},
    "panel": {"groups": "unit"},
    "panel_two_lags": {"groups": "unit", "lags": 2},
}


def fitted(case, cls=GLSExact, data=None, **keywords):
    data = (PANEL if "panel" in case else ONE) if data is None else data
    return cls.from_formula("y ~ x + t", data, time="t", **CASES[case], **keywords).fit(0, 199)


@pytest.mark.parametrize(
    ("case", "cls"),
    [
        *((case, GLSExact) for case in CASES),
        ("gaps", ARErrorsRegression),
        ("gaps_two_lags", RestrictedAR),
    ],
)
def test_estimates_equal_nlme_and_a_dense_reml(case, cls):
    res = fitted(case, cls)
    estimates = res.params.drop("Intercept", errors="ignore")
    assert [*estimates, res.llf] == pytest.approx(NLME.loc[case].dropna().tolist(), abs=2e-5)
    sample, lags = specification_of(res.model).sample, res.model.lags
    exog = np.column_stack(
        [sample.exog[:, 1:], np.eye(3)[sample.dates.units][:, : len(sample.dates.firsts)]]
    )

    def loss(theta):
        return plain.process_loss(
            plain.process_covariance(sample.dates, theta[:lags], theta[lags:]), exog, sample.endog
        )

    dense = optimize.minimize(loss, estimates[2:] + 0.02, method="Nelder-Mead", tol=1e-10)
    assert estimates[2:].tolist() == pytest.approx(dense.x, abs=1e-6)


@pytest.mark.parametrize(
    ("case", "question", "box"),
    [
        ("gaps", "shortest", [1.0]),
        ("arma", "coefficient", [0.5, -0.5]),
        ("panel", "shortest", [0.97]),
        *studies(
            ("gaps_two_lags", "persistence", [0.9, -0.3]),
            ("arma", "unit root", [1.0, -0.8]),
            ("panel", "unit root", [1.0]),
        ),
    ],
)
def test_size(case, question, box):
    res = fitted(case).model.fit(draws=599)
    pvalues = size.pvalues(res, question, np.array(box), SAMPLES, np.random.default_rng(3))
    assert_size(pvalues, floor=0.1)
    assert_size(pvalues, floor=0.1, alpha=0.2)


@pytest.mark.parametrize("method", ["poi", "lbi", "dw"])
def test_the_exact_tests_keep_their_size_with_gaps(method):
    times, rng = np.r_[0:6, 7:10, 15:24:2, 24:28], np.random.default_rng(4)
    model = ARErrorsRegression(noise(len(times)), trend="ct", time=times)
    old, pvalues = specification_of(model).equation, []
    for errors in plain.process_errors(old.dates, np.array([0.85]), [], SAMPLES, rng).T:
        data = with_series(model, 1e5 + 1e3 * times + errors)
        pvalues.append(quick_pvalue(data, 0.85, -1, method=method))
    assert_size(pvalues)
    assert model.power(0.85, 0.85, method=method, alternative="smaller") == pytest.approx(0.05)
    assert model.power(0.85, 0.0, method=method, alternative="smaller") > 0.3


@pytest.mark.parametrize("cls", [GLSExact, RestrictedAR, ARErrorsRegression])
def test_a_missing_value_is_an_absent_date(cls):
    data = example(40)
    holed = data.assign(y=data["y"].mask(np.isin(np.arange(40), [9, 10, 25])))
    first, second = (
        cls.from_formula("y ~ x", frame, trend="ct", seasonal=True).fit(0, 99)
        for frame in (holed, holed.dropna())
    )
    assert (
        str(first.summary())
        == str(second.summary())
        == str(pickle.loads(pickle.dumps(first)).summary())
    )
    assert "2 gap(s), of 3 missing" in str(first.summary())
    assert first.resid.index.equals(holed.dropna().index)
    assert first.model.design_matrix["trend"].iloc[-1] == 40
    assert_inverts(first.conf_set("x"), lambda value: first.exact_test(f"x = {value}").pvalue, 1e-3)


@pytest.mark.parametrize("keywords", [{"lags": 2}, {"ma": 1}])
def test_predictions_with_gaps_equal_arimas(keywords):
    y = example(60)["y"].mask(np.isin(np.arange(60), [1, 30, 31, 58]))
    res = GLSExact(y, trend="ct", **keywords).fit()
    order = res.model.lags, 0, res.model.ma
    theirs = (
        sm.tsa.ARIMA(y, order=order, trend="ct")
        .filter([*res.params, res.sigma2])
        .get_prediction(0, 63)
    )
    ours = res.get_prediction(0, 59).conf_int(method="asymptotic")
    assert ours.to_numpy() == pytest.approx(theirs.conf_int().loc[ours.index].to_numpy())


@pytest.mark.parametrize(
    ("cls", "keywords"),
    [
        (ARXExact, {}),
        (TwoSidedAR, {}),
        (ARErrorsRegression, {"lags": 2}),
        (ARErrorsRegression, {"roots": "any"}),
    ],
)
def test_other_models_refuse_gaps_and_name_glsexact(cls, keywords):
    with pytest.raises(ValueError, match="GLSExact"):
        fitted("gaps", cls, **keywords)


def test_sea_ice_as_in_the_prototype():
    ice = shared("sea_ice_december").rename(columns=str.strip)
    with pytest.warns(UserWarning, match="'extent' is 0 at 1987"):
        GLSExact.from_formula("extent ~ 1", ice, trend="ct")
    res = GLSExact.from_formula("extent ~ 1", ice.drop(1987), trend="ct", drift=False).fit()
    # The dense prototype's figure in REFERENCE.md.
    assert res.conf_set("trend").hull == pytest.approx((-0.054, -0.033), abs=0.0012)


def test_co2_by_month_and_grunfeld_run_from_a_formula():
    co2 = sm.datasets.co2.load_pandas().data.resample("MS").mean()
    res = GLSExact.from_formula("co2 ~ 1", co2, trend="ctt", seasonal=True).fit(draws=99)
    assert res.nobs == 521 and res.params["trend"] in res.conf_set("trend")
    firms = sm.datasets.grunfeld.load_pandas().data
    res = GLSExact.from_formula("np.log(invest) ~ np.log(value)", firms, groups="firm").fit(
        draws=199
    )
    assert res.params.index.tolist() == ["np.log(value)", "ar.L1"] and "11 units" in str(
        res.summary()
    )


def test_a_panel_in_any_order_and_at_any_levels():
    moved = PANEL.assign(y=PANEL["y"] + 1e6 * (PANEL["unit"] == "b")).sample(frac=1, random_state=0)
    ours, expected = fitted("panel", data=moved), fitted("panel")
    assert ours.conf_int().to_numpy() == pytest.approx(expected.conf_int().to_numpy(), abs=1e-5)
    assert pickle.loads(pickle.dumps(ours)).resid.to_numpy() == pytest.approx(
        expected.resid, abs=1e-5
    )
    lagged = GLSExact.from_formula("y ~ x.shift(1)", moved, time="t", groups="unit")
    by_hand = PANEL.merge(PANEL[["unit", "t", "x"]].assign(t=PANEL["t"] + 1), on=["unit", "t"])
    assert lagged.exog[:, 1] == pytest.approx(by_hand["x_y"])
    with pytest.raises(ValueError, match="'size' does not vary within units"):
        GLSExact.from_formula(
            "y ~ size", PANEL.assign(size=PANEL["unit"].map(ord)), time="t", groups="unit"
        )


def test_white_noise_where_the_two_parameters_cancel():
    res = GLSExact(noise(80), ma=1, trend="ct").fit(draws=199)
    assert 0 in res.conf_set("trend") and res.conf_set("trend").is_bounded
    assert all(
        res.exact_test(f"ar.L1 = {value}, ma.L1 = {-value}").pvalue > 0.05
        for value in (-0.5, 0, 0.5)
    )


@pytest.mark.parametrize("lags", [1, 2])
def test_units_on_the_same_dates_keep_their_likelihood(lags):
    """They are rotated together, and the shorter one is left alone."""
    lengths = [8, 8, 5, 8, 8, 8]
    times = np.concatenate([np.arange(length) for length in lengths])
    units = np.repeat(np.arange(6), lengths)
    exog = np.column_stack([np.eye(8)[times, 1:], (units < 2) & (times > 3)])
    fits = specification_of(
        GLSExact(noise(45), exog, lags=lags, time=times, groups=units)
    ).equation.fits
    dates, columns = fits.regression.process.dates, np.hstack([exog, np.eye(6)[units]])
    theta = np.array([[0.7, -0.4], [0.1, 0.3]])[:lags]
    ours = fits.likelihood.loss(theta, np.zeros(2, int))
    dense = [
        plain.process_loss(plain.process_covariance(dates, point), columns, noise(45))
        for point in theta.T
    ]
    assert np.diff(ours) == pytest.approx(np.diff(dense))
