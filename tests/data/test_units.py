"""The units of a panel as spreadsheets hold them, and other slips at the edges of the package."""

import csv
import io
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm

from arexact import ARErrorsRegression, ARXExact, GLSExact, TwoSidedAR
from arexact.results.model import specification_of
from tests.helpers import example, noise

FIRMS = sm.datasets.grunfeld.load_pandas().data


def panel(data):
    return GLSExact.from_formula("np.log(invest) ~ 1", data, groups="firm", trend="ct")


@pytest.mark.parametrize(
    "label", ["General Motors ", "General\u00a0Motors", "general motors", "General Motors."]
)
def test_labels_that_differ_in_space_or_case_are_refused_unless_their_dates_overlap(label):
    with pytest.raises(ValueError, match="share no date.*replace"):
        panel(FIRMS.assign(firm=FIRMS.firm.mask(FIRMS.index < 5, label)))
    with pytest.warns(UserWarning, match="taken as different"):
        renamed = panel(FIRMS.assign(firm=FIRMS.firm.replace("IBM", label))).fit()
    assert renamed.params.tolist() == pytest.approx(panel(FIRMS).fit().params.tolist())


def test_a_unit_with_one_row_is_warned_of():
    with pytest.warns(UserWarning, match="'GM' have one row"):
        panel(FIRMS.assign(firm=FIRMS.firm.mask(FIRMS.index == 3, "GM")))


def test_nan_in_a_list_of_groups_is_no_unit():
    with pytest.raises(ValueError, match="groups is missing in the row labelled 39"):
        GLSExact(noise(40), groups=["a"] * 20 + ["b"] * 19 + [np.nan])


def test_empty_rows_are_skipped_and_a_total_is_named():
    padded = FIRMS.reindex(range(len(FIRMS) + 3))
    assert panel(padded).fit().params.tolist() == pytest.approx(panel(FIRMS).fit().params.tolist())
    for column in ("firm", "year"):
        total = pd.DataFrame({column: ["Total"], "invest": [2000.0]})
        with pytest.raises(ValueError, match="Total"):
            panel(pd.concat([FIRMS, total], ignore_index=True))


@pytest.mark.parametrize("kind", ["periods", "stamps", "zoned"])
def test_time_effects_from_any_column_of_dates(kind):
    stamps = pd.to_datetime(FIRMS.year.astype(int).astype(str))
    dates = {
        "periods": stamps.dt.to_period("Y"),
        "stamps": stamps,
        "zoned": stamps.dt.tz_localize("Europe/Berlin"),
    }
    data = FIRMS.assign(when=dates[kind])
    res, by_number = (
        GLSExact.from_formula(f"invest ~ value + C({name})", data, groups="firm", time=name).fit()
        for name in ("when", "year")
    )
    assert res.params.tolist() == pytest.approx(by_number.params.tolist())
    assert len(specification_of(res.model).date_dummies()) == 19
    with pytest.raises(ValueError, match="holds dates"):
        GLSExact.from_formula("invest ~ when", data, groups="firm", time="when")


def test_seasonals_need_not_cover_months_that_are_never_observed():
    y = pd.Series(noise(120), pd.period_range("2000-01", periods=120, freq="M"))
    y = y[y.index.month.isin(range(3, 11))]
    res = GLSExact(y, seasonal=True).fit()
    by_hand = GLSExact(y, pd.get_dummies(y.index.month, drop_first=True).set_axis(y.index)).fit()
    assert res.params.tolist() == pytest.approx(by_hand.params.tolist())
    assert np.isfinite(res.predict("2010-03", "2010-10")).all()
    assert res.forecast(2).equals(res.predict("2010-03", "2010-04"))
    with pytest.raises(ValueError, match="2009-11 lies in a season that the sample never has"):
        res.predict("2009-11")


def test_a_sampler_with_rare_outliers_gets_its_own_calibration():
    def normal(rng, shape):
        return rng.standard_normal(shape)

    def with_outliers(rng, shape):
        draws = rng.standard_normal(shape)
        return np.where(np.abs(draws) > 2.9, 30 * draws, draws)

    answers = [
        ARXExact(noise(25), errors=errors, roots="nonexplosive")
        .fit(0, 199)
        .test_ar(0.5, method="t")
        .pvalue
        for errors in (normal, with_outliers)
    ]
    assert answers[0] != answers[1]


@pytest.mark.parametrize(
    ("cls", "keywords"),
    [(TwoSidedAR, {}), (TwoSidedAR, {"form": "errors"}), (ARErrorsRegression, {}), (ARXExact, {})],
)
def test_rounding_does_not_decide_the_pvalue_of_a_constant(cls, keywords):
    data = sm.datasets.macrodata.load_pandas().data[:60]
    pvalues = []
    for change in (0, 1e-13, 3e-12):
        scaled = data.assign(unemp=data.unemp * (1 + change))
        res = cls.from_formula("unemp ~ tbilrate", scaled, lags=2, trend="ct", **keywords).fit(
            0, 99
        )
        pvalues.append(res.exact_test("Intercept").pvalue)
    assert pvalues == pytest.approx([pvalues[0]] * 3, abs=1e-4)
    if cls is TwoSidedAR and not keywords:
        # The largest p-value of the test at 2,001 by 11 AR vectors, down to the unit root.
        assert pvalues[0] == pytest.approx(0.7722, abs=1e-3)


def test_threads_leave_the_warning_filters_alone(monkeypatch):
    """Another thread can make a passing filter permanent, even one that a dependency sets."""

    class Watched(warnings.catch_warnings):
        def __enter__(self):
            entered_by.append(sys._getframe(1).f_globals["__name__"])
            return super().__enter__()

        def __exit__(self, *details):
            if ("ignore", None, Warning, None, 0) in warnings.filters:
                silenced_by.append(sys._getframe(1).f_globals["__name__"])
            super().__exit__(*details)

    entered_by, silenced_by = [], []
    y = example()["y"].to_timestamp()
    monkeypatch.setattr(warnings, "catch_warnings", Watched)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda lags: GLSExact.select_order(y, maxlags=lags), [1, 2, 2, 2]))
    assert not [module for module in entered_by if module.startswith("arexact")]
    assert not silenced_by
    assert not [entry for entry in warnings.filters if entry[:3] == ("ignore", None, Warning)]


def test_a_carriage_return_does_not_start_a_cell():
    res = GLSExact(example()["y"].rename("a\r=2+2")).fit()
    text = res.summary(method="asymptotic").as_csv()
    cells = [cell for row in csv.reader(io.StringIO(text, newline="")) for cell in row]
    assert "a\r=2+2" in cells and not any(cell.startswith("=") for cell in cells)


def test_an_enum_keeps_its_order():
    levels = pl.Series(["low", "mid", "high"] * 10, dtype=pl.Enum(["low", "mid", "high", "top"]))
    model = GLSExact.from_formula("y ~ dose", pl.DataFrame({"y": noise(30), "dose": levels}))
    assert model.exog_names == ["Intercept", "dose[T.mid]", "dose[T.high]"]


def test_a_stream_without_isatty(monkeypatch):
    monkeypatch.setattr(sys, "stderr", object())
    assert GLSExact(noise(20)).fit().conf_int(method="asymptotic").shape == (2, 2)


def test_months_before_1677_are_drawn():
    y = pd.Series(noise(40), pd.period_range("1659-01", periods=40, freq="M"))
    dates = GLSExact(y).fit().plot_fit().axes[0].lines[0].get_xdata()
    assert dates[0] == np.datetime64("1659-01-01")
