"""The summary of ``GLSExact``, as a reader meets it."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from arexact import ARXExact, GLSExact
from arexact.inference.confidence_set import ConfidenceSet
from arexact.inference.outcome import ExactTestResult
from arexact.report.summary import notes_on_sides
from arexact.report.text import significant
from tests.helpers import log_series, noise


@pytest.mark.parametrize(
    ("value", "width", "text"),
    [
        (0.0016349, np.inf, "0.00163"),
        (-1099.4, 100, "-1099"),
        (1e7 + 0.123, 0.5, "10000000.12"),
        (2.5e-9, np.inf, "2.50e-09"),
        (np.inf, np.inf, "inf"),
    ],
)
def test_three_significant_digits_in_any_units(value, width, text):
    assert significant(value, width) == text


def test_a_monthly_trend_is_also_given_by_year():
    y = pd.Series(
        noise(120) / 10 + 0.0016 * np.arange(120), pd.period_range("2000-01", periods=120, freq="M")
    )
    res = GLSExact(y, trend="ct", ma=1).fit()
    summary = res.summary(method="asymptotic")
    rows = {row[0].strip(): row[1:] for row in summary.tables[1].data}
    assert float(rows["per year"][0]) == pytest.approx(12 * res.params["trend"], rel=3e-3)
    assert float(rows["trend"][1]) == pytest.approx(res.bse["trend"], rel=5e-3)
    assert "asy. s.e." in str(summary) and "GLSExact, ARMA(1,1)" in str(summary)
    assert "0.000 " not in str(summary)


def test_year_effects_are_not_called_seasonals():
    firms = sm.datasets.grunfeld.load_pandas().data
    res = GLSExact.from_formula("np.log(invest) ~ C(year)", firms, groups="firm").fit()
    assert "19 time effects, jointly" in str(res.summary(method="asymptotic"))


def test_a_set_that_holds_one_beside_a_rejection_is_explained():
    test = ExactTestResult(0, 0.04, "", "", alternative="ar.L1 is smaller than 1")
    assert "two-sided" in notes_on_sides(ConfidenceSet(((0.7, 1),), 0.05, ""), test)[0]
    assert notes_on_sides(ConfidenceSet(((0.7, 0.99),), 0.05, ""), test) == []


def test_empty_sets_are_called_empty():
    data = sm.datasets.macrodata.load_pandas().data
    text = str(
        ARXExact.from_formula("tbilrate ~ infl + unemp", data, lags=2, exogenous=True)
        .fit(0, 99, method="f**")
        .summary()
    )
    assert "nan" not in text and text.count("Every set is empty") == 1 and "Try more lags" in text


def test_the_band_of_a_trend_follows_its_set():
    res = GLSExact(log_series("unemployment"), trend="ct").fit(draws=299)
    heights = res.plot_fit(band=True).axes[0].collections[0].get_paths()[0].vertices[:, 1]
    reach = 40 * np.abs(res.conf_set("trend").hull).max()
    assert np.ptp(heights) == pytest.approx(2 * reach, rel=1e-3)


def test_select_order_agrees_with_the_other_model():
    chosen = GLSExact.select_order(log_series("real_gnp"), maxlags=3, trend="ct")
    assert chosen == 2 and isinstance(chosen.model, GLSExact) and chosen.criteria.shape == (3, 3)
