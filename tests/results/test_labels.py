"""Every figure says what it can be trusted for, and text stays text."""

import csv
import io
import pickle

import pytest
import statsmodels.api as sm
from statsmodels.stats.diagnostic import het_breuschpagan

import arexact
from arexact import ARErrorsRegression, RestrictedAR
from tests.helpers import example, log_series

DATA = example(60, ar=0.2).assign(era=list("abc") * 20)


def test_wald_tests_say_that_they_are_asymptotic(cls):
    res = cls.from_formula("y ~ x + era", DATA).fit()
    for test in (res.t_test("x"), res.f_test("x"), res.wald_test("x"), res.wald_test_terms()):
        assert "asymptotic" in str(test).lower() and test.guarantee == "asymptotic"


def test_factors_are_tested_whole_and_in_pairs(cls):
    res = pickle.loads(pickle.dumps(cls.from_formula("y ~ x + era", DATA, seasonal=True).fit()))
    table = res.wald_test_terms().table
    assert table.loc[["era", "seasonal"], "df_constraint"].tolist() == [2, 3]
    assert table.loc["era", "pvalue"] == pytest.approx(
        res.wald_test("era[T.b] = era[T.c] = 0").pvalue
    )
    pairs = res.t_test_pairwise("era").result_frame
    assert pairs.loc["c-b", "coef"] == pytest.approx(
        res.params["era[T.c]"] - res.params["era[T.b]"]
    )


def test_durbin_watson_refuses_residuals_and_lagged_regressors():
    with pytest.raises(ValueError, match="as residuals do.*Pass the fitted results"):
        arexact.durbin_watson(sm.OLS.from_formula("y ~ x", DATA).fit().resid)
    with pytest.raises(ValueError, match="lag 1 of the dependent"):
        arexact.durbin_watson(sm.OLS.from_formula("y ~ y.shift(1)", DATA).fit())


def test_a_far_lag_among_the_regressors_is_refused(cls):
    with pytest.raises(ValueError, match="lag 4 of 'y'.*ARXExact with lags="):
        cls.from_formula("y ~ y.shift(4)", DATA)


def test_a_summary_shows_the_set_that_makes_a_projection_unbounded():
    res = ARErrorsRegression(log_series("unemployment"), trend="ct").fit()
    wider = res.conf_set("persistence", 0.015)
    assert 1 not in res.conf_set("persistence", 0.03) and 1 in wider
    assert f"98.5% set for persistence, {wider}" in " ".join(str(res.summary(0.03)).split())


def test_the_locally_best_method_has_a_summary_and_a_plot_with_a_trend():
    res = ARErrorsRegression(log_series("real_gnp"), trend="ct").fit()
    assert "locally best" in str(res.summary(method="lbi"))
    assert res.plot_pvalue("ar.L1", method="lbi").axes[0].lines


def test_exports_keep_text_as_text(cls):
    res = cls(DATA["y"] - 2 * DATA["x"], DATA[["x"]].set_axis(["=1+1<b>"], axis=1), trend="ct").fit(
        0, 99
    )
    summary = res.summary()
    cells = [cell for line in csv.reader(io.StringIO(summary.as_csv())) for cell in line]
    assert "'=1+1<b>" in cells and str(res.conf_set("persistence")) in cells
    assert not [cell for cell in cells if cell.startswith("=")]
    assert "&lt;b&gt;" in "".join(table.as_html() for table in summary.tables)
    assert "<b>" not in "".join(
        table.as_html() + table.as_latex_tabular() for table in summary.tables
    )


def test_the_design_matrix_serves_statsmodels_diagnostics(cls):
    res = cls(DATA["y"], DATA["x"], trend="ct").fit()
    assert (
        res.model.design_matrix.columns.tolist() == res.model.exog_names
        and res.model.exog.shape == (60, 1)
    )
    assert 0 < het_breuschpagan(res.resid, res.model.design_matrix)[1] < 1


def test_units_are_named_only_where_the_dates_give_them():
    assert "trend is per quarter" in str(RestrictedAR(DATA["y"], trend="ct").fit().summary())
    assert "Units" not in str(RestrictedAR(DATA["y"].to_numpy(), trend="ct").fit().summary())
