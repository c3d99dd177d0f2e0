"""Dates as people keep them."""

import decimal
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from arexact import ARErrorsRegression, ARXExact, GLSExact, RestrictedAR
from tests.helpers import noise

RNG = np.random.default_rng(0)
D = pd.DataFrame({"year": np.arange(1980, 2020), "x": RNG.uniform(5, 15, 40)})
D["y"] = 3 * np.log(D.x) + 0.1 * (D.year - 1980) + RNG.normal(size=40) / 5
A = D.set_index("year")
MONTHS = pd.date_range("1998-01-01", periods=40, freq="MS")
ENDS = MONTHS + pd.offsets.MonthEnd()
SPELLINGS = [
    *(
        MONTHS.strftime(form)
        for form in (
            "%Y/%m/15",
            "%b %Y",
            "%b-%y",
            "%YM%m",
            "%Y%m",
            "%B %Y",
            "%m/%Y",
            "%d/%m/%Y",
            "%d %b %Y",
            "%Y-%m-%dT00:00:00Z",
        )
    ),
    *(ENDS.strftime(form) for form in ("%d.%m.%Y", "%m/%d/%Y", "%m/%d/%y", "%Y%m%d")),
    MONTHS.year * 100 + MONTHS.month,
    np.round(MONTHS.year + (MONTHS.month - 1) / 12, 2),
    MONTHS.year + (MONTHS.month - 0.5) / 12,
    MONTHS.date,
    MONTHS.to_period().astype(object),
    [f"{year}-{(year + 1) % 100:02}" for year in range(1980, 2020)],
    pd.period_range("1990Q1", periods=40, freq="Q").strftime("Q%q %Y"),
    pd.date_range("2020-01-06", periods=40, freq="7D").strftime("%d/%m/%Y"),
]


def fit(data, formula="y ~ np.log(x)", cls=ARErrorsRegression, **keywords):
    return cls.from_formula(formula, data, **{"trend": "ct"} | keywords).fit(0, 99)


def answers(res):
    return [*res.params, *res.resid, res.test_ar(0.3).pvalue]


@pytest.mark.parametrize("dates", SPELLINGS, ids=lambda dates: str(dates[0]))
@given(st.permutations(range(40)), st.booleans(), st.sampled_from([None, 17]))
def test_shuffling_and_respelling_change_no_answer(dates, order, in_index, dropped):
    data = (
        D.drop(columns="year")
        .assign(date=list(dates))
        .iloc[[row for row in order if row != dropped]]
    )
    ours = fit(data.set_index("date") if in_index else data, cls=RestrictedAR)
    assert [*ours.params, *ours.resid] == pytest.approx(expected_without(dropped), rel=1e-6)


@cache
def expected_without(row):
    res = fit(D[D.index != row], cls=RestrictedAR)
    return [*res.params, *res.resid]


def test_newest_first(cls):
    expected = fit(A, cls=cls)
    parts = D.drop(columns="year").assign(Year=MONTHS.year, Month=MONTHS.strftime("%b"))
    for data in (
        A[::-1],
        D[::-1],
        D[::-1].reset_index(drop=True),
        parts[::-1],
        parts.set_index(["Year", "Month"])[::-1],
        pl.from_pandas(D[::-1]),
    ):
        assert answers(fit(data, cls=cls)) == pytest.approx(answers(expected))
    assert answers(
        cls(A.y[::-1].tolist(), np.log(A.x[::-1]).tolist(), trend="ct", time=A.index[::-1]).fit(
            0, 99
        )
    ) == pytest.approx(answers(expected))
    res = fit(D[::-1], cls=cls)
    assert res.resid.index[-1] == 39 and "dated by 'year'" in str(res.summary())


def test_the_trend_has_its_sign_unless_row_order_is_asked_for():
    assert fit(A[::-1]).params["trend"] == pytest.approx(0.098, abs=5e-4)
    assert fit(A[::-1], time=False).params["trend"] == pytest.approx(-0.098, abs=5e-4)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (D.drop(9), "1989 is missing.*GLSExact"),
        (A.drop(1989), "1989 is missing"),
        (
            A.set_axis(pd.date_range("2020-01-05", periods=41, freq="W").delete(9)),
            "2020-03-08 is missing",
        ),
        (pd.concat([D, D]), "more than one row for the date 1980.*groups="),
        (pd.concat([D, D]).sort_values("year"), "groups="),
        (pd.concat([A, A.sum().to_frame("Total").T]).rename_axis("year"), "'Total'"),
        (pd.concat([D, D.sum().to_frame().T.assign(year="Total")]), "'Total'"),
        (D.assign(date=MONTHS[::-1]), "different orders.*time="),
        (
            A.set_axis([f"{a:02}/{b:02}/2020" for a in range(1, 5) for b in range(1, 11)]),
            "day and month",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.*far outside")
def test_what_would_be_misread_is_refused(data, message):
    with pytest.raises(ValueError, match=message):
        fit(data, cls=ARXExact)


def test_a_missing_value_code_is_refused_with_its_date(cls):
    coded = A.assign(y=A.y.mask(A.index == 1990, -99.99))
    for build in (lambda: fit(coded, cls=cls), lambda: cls(coded.y)):
        with pytest.raises(ValueError, match=r"'y' is -99.99 at 1990.*na_values=\[-99.99\]"):
            build()


def test_vectors_from_outside_are_sorted_with_the_rows(cls):
    frame = A.set_axis(pd.period_range("1980", periods=40, freq="Y"))[::-1]
    names = {"frame": frame, "table": {"after": frame.index.year >= 2000}}
    expected = fit(A, "y ~ I(year >= 2000)", cls).params.to_numpy()
    for term in ("frame.index.year >= 2000", "table['after']"):
        assert fit(frame, f"y ~ I({term})", cls, eval_env=names).params.to_numpy() == pytest.approx(
            expected
        )


def test_the_index_is_a_variable_and_the_future_of_it_is_known():
    res = fit(A, "y ~ year", trend="n")
    assert res.params.tolist() == pytest.approx(fit(D, "y ~ year", trend="n").params.tolist())
    assert res.forecast(2).tolist() == pytest.approx(fit(A, "y ~ 1").forecast(2).tolist())


@pytest.mark.parametrize(
    ("data", "formula", "message"),
    [
        (A.assign(date=MONTHS), "y ~ date", "holds dates"),
        (A.assign(date=MONTHS.strftime("%d.%m.%Y")), "y ~ date", "holds dates"),
        (A.assign(date=MONTHS.strftime("%b %Y")), "y ~ date", "holds dates"),
        (A, "y ~ np.log(z)", "columns are 'x', 'y', 'year'"),
        (A.assign(x=A.x.mask(A.index == 1990)), "y ~ I(x > 9)", "'x' is missing at 1990"),
        (A.assign(x=A.x.mask(A.index == 1990, 4)), "y ~ np.log(x - 4.5)", "logarithm"),
    ],
)
def test_formula_mistakes_name_their_cause(data, formula, message):
    with pytest.raises(ValueError, match=message):
        fit(data, formula, ARXExact)


def test_a_lag_in_a_formula_does_not_reach_across_a_gap():
    assert 1990 not in fit(A.drop(1989), "y ~ x.shift(1)", GLSExact).resid.index


def test_containers_from_other_libraries():
    import pyarrow as pa

    data = A.assign(
        b=pd.array(A.x > 8, dtype="boolean"),
        money=pd.array(
            [decimal.Decimal(f"{x:.6f}") for x in A.x], dtype=pd.ArrowDtype(pa.decimal128(12, 6))
        ),
        kind=pd.arrays.ArrowExtensionArray(pa.array(list("ab") * 20).dictionary_encode()),
    )
    ours = fit(data, "y ~ kind + I(b & (x < 13)) + money")
    expected = fit(A.assign(kind=list("ab") * 20), "y ~ kind + I((x > 8) & (x < 13)) + x")
    assert ours.params.tolist() == pytest.approx(expected.params.tolist(), rel=1e-4)


def test_regressors_for_prediction_go_through_the_formula(cls):
    res = fit(D, cls=cls)
    for exog in (D[["x"]], D, D[::-1], pl.from_pandas(D[["y", "x"]])):
        pd.testing.assert_series_equal(res.predict(exog=exog), res.predict())
    lagged = fit(D, "y ~ x.shift(1)", cls)
    pd.testing.assert_series_equal(lagged.predict(exog=D), lagged.predict())


def test_a_replaced_regressor_is_logged():
    assert fit(D).predict(exog=D[["x"]]).iloc[0] == pytest.approx(7.40, abs=0.005)


@pytest.mark.parametrize("data", [A, D, D.drop(columns="year")])
def test_future_regressors_are_found_by_date_and_by_name(cls, data):
    res = fit(data[:37], cls=cls)
    expected = res.forecast(3, pd.DataFrame({"x": D.x[37:].tolist()}))
    for exog in (data, pl.from_pandas(D[37:][["y", "x"]])):
        assert res.forecast(3, exog).equals(expected)
    assert res.forecast(1, D.x[37]).equals(expected[:1])
    plain_fit = cls(data["y"][:37], data[["x"]][:37]).fit()
    with pytest.raises(ValueError, match="must have the columns"):
        plain_fit.forecast(3, pd.DataFrame({"z": [1.0, 2, 3]}))


def test_a_year_as_text_names_a_row():
    assert fit(A).predict("2000").equals(fit(A).predict(2000))
    assert fit(D).predict("2000").equals(fit(D).predict(20))


@pytest.mark.parametrize(
    "call",
    [
        lambda: RestrictedAR(np.zeros(6000), np.broadcast_to(0.0, (6000, 5000))),
        lambda: fit(
            pd.DataFrame({"y": noise(30_000), "d": [f"n{n}" for n in range(30_000)]}), "y ~ d"
        ),
        lambda: fit(pd.DataFrame({"y": noise(30_000), "d": range(30_000)}), "y ~ C(d)"),
        lambda: RestrictedAR(noise(1_000_000), seasonal=True, period=1000),
        lambda: (
            RestrictedAR(A.y.set_axis(pd.date_range("2020", periods=40, freq="s")))
            .fit()
            .forecast("2030")
        ),
    ],
)
def test_limits_are_refused_before_anything_is_built(call):
    with pytest.raises(ValueError, match="limit"):
        call()


def test_dates_are_found_under_unusual_names():
    plain = D.drop(columns="year")
    levels = pd.MultiIndex.from_arrays([MONTHS.year, MONTHS.month], names=["y1", "m"])
    expected = fit(plain.set_axis(MONTHS))
    for data in (plain.set_axis(levels), plain.assign(when=MONTHS.strftime("%Y%m"))):
        res = fit(data[::-1])
        assert answers(res) == pytest.approx(answers(expected))
        future = pd.DataFrame({"x": [9.0]})
        assert res.forecast(1, future).item() == pytest.approx(expected.forecast(1, future).item())


def test_a_file_with_a_header_alone_is_said_to_have_no_rows():
    with pytest.raises(ValueError, match="no rows"):
        GLSExact.from_formula("y ~ 1", pd.DataFrame(columns=["date", "y"]), time="date")
