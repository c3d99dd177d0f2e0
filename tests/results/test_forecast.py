import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.api import ARDL, ARIMA, AutoReg

from arexact import ARErrorsRegression, ARXExact, RestrictedAR, TwoSidedAR
from tests.helpers import example

WHOLE = example(70)
PAST, FUTURE = WHOLE[:64], WHOLE[64:]
Y, X = PAST["y"], PAST[["x"]]


def assert_close(ours, theirs):
    assert ours.index.equals(theirs.index)
    assert np.allclose(ours, theirs, rtol=1e-7, equal_nan=True)


@pytest.mark.parametrize("cls", [ARXExact, TwoSidedAR])
def test_equals_autoreg(cls):
    ours = cls(Y, X, lags=2, trend="ct", seasonal=True).fit()
    theirs = AutoReg(Y, 2, "ct", True, X).fit()
    assert_close(ours.forecast(6, FUTURE[["x"]]), theirs.forecast(6, FUTURE[["x"]]))
    assert_close(ours.predict(), theirs.predict())
    for dynamic in (False, True, 3, "2004Q1"):
        keywords = {
            "start": "2002Q2",
            "end": "2007Q2",
            "dynamic": dynamic,
            "exog_oos": FUTURE[["x"]],
        }
        assert_close(ours.predict(**keywords), theirs.predict(**keywords))
    keywords = {"start": 60, "end": 69, "exog_oos": FUTURE[["x"]]}
    assert_close(
        ours.get_prediction(**keywords).conf_int(method="asymptotic"),
        theirs.get_prediction(**keywords).conf_int(),
    )


def test_equals_ardl():
    ours, theirs = ARXExact(Y, X, trend="ct", exog_lags=3).fit(), ARDL(Y, 1, X, 3, "ct").fit()
    assert_close(ours.forecast(6, FUTURE[["x"]]), theirs.forecast(6, FUTURE[["x"]]))
    assert_close(ours.fittedvalues, theirs.fittedvalues)


@pytest.mark.parametrize(
    ("cls", "keywords", "first"),
    [
        (ARErrorsRegression, {}, 0),
        (RestrictedAR, {}, 0),
        (ARErrorsRegression, {"roots": "any"}, 3),
        (TwoSidedAR, {"form": "errors"}, 3),
    ],
)
def test_equals_arima_at_the_same_parameters(cls, keywords, first):
    ours = cls(Y, X, lags=3, trend="ct", **keywords).fit()
    theirs = ARIMA(Y, X, order=(3, 0, 0), trend="ct").filter([*ours.params, ours.sigma2])
    predictions = [fit.get_prediction(first, 69, exog=FUTURE[["x"]]) for fit in (ours, theirs)]
    assert_close(*(prediction.predicted_mean for prediction in predictions))
    assert_close(predictions[0].conf_int(method="asymptotic"), predictions[1].conf_int())
    assert predictions[0].guarantee == "asymptotic"


def test_future_regressors_go_through_the_formula(cls):
    whole = WHOLE.assign(era=np.where(np.arange(70) % 7 < 3, "a", "b"))
    res = cls.from_formula("y ~ center(x) + np.exp(x.shift(1)) + era", whole[:64]).fit()
    by_hand = pd.DataFrame(
        {
            "b": whole["era"] == "b",
            "c": whole["x"] - X["x"].mean(),
            "e": np.exp(whole["x"].shift(1)),
        }
    )
    expected = cls(Y, by_hand[:64]).fit().forecast(6, by_hand[64:][["e", "c", "b"]])
    assert_close(res.forecast("2007Q2", whole[64:].drop(columns="y")), expected)
    assert_close(res.forecast(6, whole[64:][::-1]), expected)


def test_dates_name_rows_of_a_datetime_index(cls):
    res = cls(Y.set_axis(pd.date_range("1990-03-31", periods=64, freq="QE"))).fit()
    assert_close(res.predict("2005Q4", "2006-06-30"), res.predict(63, 65))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda res: res.forecast(2), r"needs exog: 2 future row\(s\) of \['x'\]"),
        (lambda res: res.forecast(9, FUTURE), "9 are needed"),
        (lambda res: res.forecast(2, PAST), "dated 1990Q1"),
        (lambda res: res.forecast(2, FUTURE[["y"]]), r"lack the column\(s\) \['x'\]"),
        (lambda res: res.forecast(2, FUTURE * np.nan), "missing"),
        (lambda res: res.forecast(0), "steps"),
        (lambda res: res.predict(FUTURE), "first argument is start"),
        (lambda res: res.predict(exog=FUTURE), "pass end="),
        (lambda res: res.predict("1950Q1"), "1990Q1 to 2005Q4"),
        (lambda res: res.predict(9, 3), "end must lie"),
    ],
)
def test_bad_requests_are_refused(cls, call, message):
    with pytest.raises(ValueError, match=message):
        call(cls.from_formula("y ~ x", PAST).fit())


def test_a_formula_that_rewrites_the_past_is_refused(cls):
    with pytest.raises(ValueError, match="changes the regressors of the sample"):
        cls.from_formula("y ~ I(x - x.mean())", PAST).fit().forecast(2, FUTURE)
