"""Each row of the manual's table of input rules, on each model."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

from tests.helpers import example

DATA = example(48, ar=0.1)
Y, X = DATA["y"], DATA[["x"]]


def answers(model):
    res = model.fit(rng=0, draws=99)
    return np.array([*res.params, *res.test_ar(0.4)])


def assert_same(first, second):
    assert answers(first) == pytest.approx(answers(second), rel=1e-6)


def changed(column, row, value):
    values = DATA[column].astype(object if isinstance(value, str) else float)
    values.iloc[row] = value
    return DATA.assign(**{column: values})


def both_ways(cls, data, **keywords):
    return [
        lambda: cls(data["y"], data[["x"]], **keywords),
        lambda: cls.from_formula("y ~ x", data, **keywords),
    ]


def test_missing_rows_at_the_ends_are_trimmed(cls):
    ragged = changed("x", slice(0, 3), np.nan).reindex(
        pd.period_range("1989Q1", periods=56, freq="Q")
    )
    for build in both_ways(cls, ragged, trend="ct"):
        assert_same(build(), cls(Y[3:], X[3:], trend="ct"))
    assert_same(cls.from_formula("y ~ x.shift(1)", DATA), cls(Y[1:], X.shift(1)[1:]))
    for build in both_ways(cls, ragged, missing="raise"):
        with pytest.raises(ValueError, match="missing at 1989Q1"):
            build()


@pytest.mark.parametrize("column", ["y", "x"])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_hole_names_its_column_and_date(cls, column, value):
    for build in both_ways(cls, changed(column, 9, value), missing="raise"):
        with pytest.raises(ValueError, match=f"'{column}' is (missing|infinite) at 1992Q2"):
            build()


@pytest.mark.parametrize(
    ("index", "date"),
    [
        (DATA.index, "1992Q2"),
        (pd.period_range("1950", periods=48, freq="Y"), "1959"),
        (pd.date_range("2000-01-01", periods=48, freq="MS"), "2000-10-01"),
        (pd.date_range("2000-03-31", periods=48, freq="QE"), "2002-06-30"),
        (DATA.index.astype(str), "1992Q2"),
    ],
)
def test_gaps_and_repeated_dates_are_refused(cls, index, date):
    data = DATA.set_axis(index)
    for rows in (np.delete(np.arange(48), 9), np.insert(np.arange(48), 9, 9)):
        for build in both_ways(cls, data.iloc[rows], missing="raise"):
            with pytest.raises(ValueError, match=f"'y'.*{date}"):
                build()


def test_dates_are_sorted_before_the_formula_is_evaluated(cls):
    expected = cls.from_formula("y ~ x.shift(1)", DATA)
    for data in (DATA[::-1], DATA.sample(frac=1, random_state=0).to_timestamp()):
        assert_same(cls.from_formula("y ~ x.shift(1)", data), expected)
    assert_same(cls(Y[::-1], X), cls(Y, X))
    outside = X["x"].to_numpy()[::-1]
    assert_same(cls.from_formula("y ~ outside", DATA[::-1]), cls(Y[::-1], outside))


@pytest.mark.parametrize(
    ("index", "following"),
    [
        (pd.DatetimeIndex(DATA.index.to_timestamp().tolist()), pd.Timestamp("2002-01-01")),
        (pd.Index(list(range(1950, 1998))), 1998),
        (pd.RangeIndex(1950, 1998), 1998),
        (pd.Index(np.arange(1700.0, 1940, 5)), 1940),
        (
            pd.DatetimeIndex([f"{year}-07-15" for year in range(1950, 1998)]),
            pd.Timestamp("1998-07-15"),
        ),
        (pd.period_range("1700", periods=240, freq="Y")[::5], pd.Period("1940", "Y")),
    ],
)
def test_regular_indexes_work_with_forecasts(cls, index, following):
    res = cls(Y.set_axis(index)).fit()
    assert res.forecast(2).index[0] == following
    assert res.predict(following, following).iloc[0] == pytest.approx(
        cls(Y).fit().forecast().iloc[0]
    )


@pytest.mark.parametrize(
    "index", [pd.bdate_range("2020-01-01", periods=49).delete(12), [f"r{n}" for n in range(48)]]
)
def test_trading_days_and_plain_labels_use_row_order_with_one_warning(cls, index):
    for build in both_ways(cls, DATA.set_axis(index)):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            model = build()
            model.fit().forecast(1, X[:1].to_numpy())
        assert [("consecutive" in str(w.message), w.filename) for w in caught] == [(True, __file__)]
        assert_same(model, cls(Y, X))


@pytest.mark.parametrize(
    "dtype", ["int64", "Int64", "Float64", "float32", "int64[pyarrow]", "double[pyarrow]", object]
)
def test_containers_of_numbers_give_the_same_result(cls, dtype):
    whole = (100 * DATA).round()
    for build in both_ways(cls, whole.astype(dtype)):
        assert_same(build(), cls(whole["y"], whole[["x"]]))


@pytest.mark.parametrize("dtype", [bool, "boolean", "bool[pyarrow]"])
def test_booleans_are_numbers(cls, dtype):
    flags = DATA.assign(x=(DATA["x"] > 0).astype(dtype))
    for build in both_ways(cls, flags):
        assert_same(build(), cls(Y, 1.0 * (X > 0)))
        assert "x" in build().exog_names


def test_lists_frames_and_masks(cls):
    assert_same(cls(Y.tolist(), X["x"].tolist()), cls(DATA[["y"]], X))
    with pytest.raises(ValueError, match="missing at 9"):
        cls(np.ma.masked_array(Y, np.arange(48) == 9), missing="raise")
    with pytest.raises(ValueError, match="one series"):
        cls(DATA)


@pytest.mark.parametrize("column", ["y", "x"])
@pytest.mark.parametrize("text", ["1,234", "3,5", "n/a"])
def test_numbers_read_as_text_are_refused(cls, column, text):
    mixed = changed(column, 5, text)
    for data in (mixed, mixed.astype({column: str})):
        for build in (
            *both_ways(cls, data),
            lambda d=data: cls.from_formula("np.exp(y) ~ np.exp(x)", d),
        ):
            with pytest.raises(ValueError, match=f"'{column}'.*'{text}'"):
                build()


def test_real_categories_are_dummies(cls):
    data = DATA.assign(
        regime=np.where(np.arange(48) < 20, "early", "late"),
        code=(np.arange(48) >= 20).astype(int).astype(str),
    )
    assert_same(cls.from_formula("y ~ regime", data), cls.from_formula("y ~ C(code)", data))


@pytest.mark.parametrize(
    ("endog", "exog", "message"),
    [
        (Y * 0 + 3, None, "'y' is constant"),
        ((1 + 2 * X["x"]).rename("y"), X, "'y' is a perfect fit on 'const', 'x'"),
        (pd.Series(0.5 ** np.arange(48), name="y"), None, "perfect fit"),
        (Y, X.assign(z=np.cos(Y), twice=2 * X["x"] + 1), "'const', 'x', 'twice' are collinear"),
        (Y, X.assign(none=0.0), "'none' is zero"),
        (Y, Y.shift(1).rename("before"), "Lag 1 of 'y' is collinear with 'before'"),
        (Y, X.set_axis(X.index + 1), "'y'.*'x'.*different indexes"),
        (Y.to_numpy(), X.to_numpy()[1:], "48 rows but exog has 47"),
        (Y, X.rename(columns={"x": "const"}), "named 'const'"),
    ],
)
def test_degenerate_data_name_the_cause(cls, endog, exog, message):
    with pytest.raises(ValueError, match=message):
        cls(endog, exog)


@pytest.mark.parametrize("lags", [1, 2])
@pytest.mark.parametrize("exog", [None, X])
def test_too_few_rows_says_how_many_are_needed(cls, lags, exog):
    def build(rows):
        return cls(Y[:rows], None if exog is None else exog[:rows], lags=lags, trend="ct")

    with pytest.raises(ValueError, match="at least") as error:
        build(3)
    needed = int(re.search(r"at least (\d+) rows", str(error.value))[1])
    with pytest.raises(ValueError, match=f"at least {needed} rows"):
        build(needed - 1)
    assert build(needed).fit(rng=0, draws=99).pvalues.between(0, 1).all()


@pytest.mark.parametrize(
    ("scale", "level", "unit"), [(1e-12, 0, 1e12), (1e12, 0, 1e-12), (1, 1e9, 1)]
)
def test_units_and_levels_do_not_matter(cls, scale, level, unit):
    years = 1950.0 + np.arange(48)
    plain = cls(Y, X, trend="ct").fit(rng=0, draws=199)
    moved = cls(Y * scale + level, (X * unit + level).assign(year=years)).fit(rng=0, draws=199)
    for ours, theirs, factor in (
        ("x", "x", scale / unit),
        ("year", "trend", scale),
        ("persistence",) * 2 + (1,),
    ):
        assert np.divide(moved.conf_set(ours).hull, factor) == pytest.approx(
            plain.conf_set(theirs).hull, rel=1e-3
        )
        assert moved.exact_test(ours).pvalue == pytest.approx(
            plain.exact_test(theirs).pvalue, rel=1e-3, abs=1e-9
        )


def test_unknown_keywords_and_options_list_what_is_allowed(cls):
    res = cls(Y).fit()
    for call, allowed in (
        (lambda: cls(Y, lag=2), "'lags'"),
        (lambda: cls.from_formula("y ~ x", DATA, lag=2), "'lags'"),
        (lambda: cls(Y).fit(seed=1), "'rng'"),
        (lambda: res.conf_int(metod="x"), "'method'"),
        (lambda: res.forecast(step=2), "'steps'"),
    ):
        with pytest.raises(TypeError, match=f"Allowed:.*{allowed}"):
            call()
    for call, allowed in (
        (lambda: cls(Y, trend="cc"), "'ctt'"),
        (lambda: cls(Y, missing="skip"), "'drop'"),
        (lambda: cls(Y, lags=[1, 2]), "integer from 1"),
        (lambda: cls(Y.to_numpy(), seasonal=True), "period="),
        (lambda: cls(Y).fit(rng="a"), "Generator"),
        (lambda: res.test_ar(0.5, alternative="up"), "'smaller'"),
        (lambda: res.test_ar(0.5, method="magic"), "must be one of"),
        (lambda: res.test_ar([0.5, 0.1]), "1 finite number"),
        (lambda: res.test_ar(np.nan), "finite"),
        (lambda: res.test_order(1), "from 0 to 0"),
        (lambda: res.conf_set("nothing"), "'const'"),
        (lambda: res.exact_test("const = 0, const = 1"), "contradictory"),
        *(
            (lambda a=alpha: res.conf_int(a), "between 0 and 1")
            for alpha in (0, 1, 95, np.nan, "0.05")
        ),
    ):
        with pytest.raises(ValueError, match=allowed):
            call()


def test_limits_are_refused_at_once(cls):
    for call, limit in (
        (lambda: cls(np.zeros(1_000_001)), "1,000,000"),
        (lambda: cls(Y, lags=61), "60"),
        (lambda: cls(Y).fit(draws=10**7 + 1), "10,000,000"),
    ):
        with pytest.raises(ValueError, match=limit):
            call()


@pytest.mark.study
def test_a_long_series_is_within_the_limits(cls):
    of_paper = {"method": "f**"} if cls.__name__ == "ARXExact" else {}
    res = cls(example(100_000)["y"].to_numpy(), trend="ct").fit(0, 59, **of_paper)
    assert res.test_ar(0.5).pvalue <= 0.05 < res.test_ar(res.ar_params).pvalue


def test_names_stay_text(cls):
    name = "<b>R&D_é 5%"
    summary = cls(Y.rename("a<b"), X.rename(columns={"x": name})).fit(rng=0, draws=99).summary()
    assert name in summary.as_text()
    assert "&lt;b&gt;R&amp;D_é 5%" in summary.as_html()
    assert "<b>" not in summary.as_html() and "a<b" not in summary.as_html()
    assert r"\textless{}b\textgreater{}R\&D\_é 5\%" in summary.as_latex()


def test_formulas_see_the_callers_names(cls):
    def half(values):
        return values / 2

    assert_same(cls.from_formula("y ~ half(x)", DATA), cls(Y, X / 2))
    assert cls.from_formula("y ~ 0", DATA).exog_names == []
    assert cls.from_formula("y ~ x", DATA, trend="ct").exog_names == ["Intercept", "trend", "x"]
    assert_same(cls.from_formula("y ~ x", DATA, DATA.index.year > 1990), cls(Y[4:], X[4:]))
