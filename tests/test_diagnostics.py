import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st

from arexact import durbin_watson
from tests import plain
from tests.helpers import SAMPLES, assert_uniform, example, shared

DATA = example(40, ar=0.2)
Y, X = DATA["y"].to_numpy(), np.column_stack([np.ones(40), np.arange(40), DATA["x"]])


# Durbin and Watson's (1951) spirits data. The figures come from a separate dense
# implementation, and lmtest::dwtest agrees at lag 1.
@pytest.mark.parametrize(
    ("lag", "statistic", "pvalue"),
    [
        (1, 0.248775997, 1.10045336e-25),
        (2, 0.444309428, 1.88166038e-16),
        (4, 0.874585371, 3.55926041e-07),
    ],
)
def test_spirits(lag, statistic, pvalue):
    fit = smf.ols("consumption ~ income + price", shared("spirits")).fit()
    assert tuple(durbin_watson(fit, lag=lag)) == pytest.approx((statistic, pvalue), rel=1e-8, abs=0)


def test_longley_matches_lmtest():
    # lmtest 0.9-40: dwtest(Employed ~ GNP + Population, data = longley, exact = TRUE)
    fit = smf.ols("TOTEMP ~ GNP + POP", sm.datasets.longley.load_pandas().data).fit()
    assert durbin_watson(fit).pvalue == pytest.approx(0.0224483585, rel=1e-7)


@pytest.mark.parametrize("lag", [1, 2, 3, 7, 25, 39])
@pytest.mark.parametrize("width", [0, 1, 3, 12])
def test_matches_the_dense_formula(lag, width):
    exog = np.column_stack([X, np.random.default_rng(0).normal(size=(40, 9))])[:, :width]
    statistic, below = plain.durbin_watson(Y, exog, lag)
    assert tuple(durbin_watson(Y, exog, lag=lag)) == pytest.approx((statistic, below), abs=1e-8)
    assert durbin_watson(Y, exog, lag=lag, alternative="less").pvalue == pytest.approx(
        1 - below, abs=1e-8
    )
    both = durbin_watson(Y, exog, lag=lag, alternative="two-sided").pvalue
    assert both == pytest.approx(2 * min(below, 1 - below), abs=1e-8)


@pytest.mark.parametrize("size", [5, 6, 9])
def test_tiny_samples_match_the_dense_formula(size):
    for seed in range(20):
        y = np.random.default_rng(seed).normal(size=size)
        assert tuple(durbin_watson(y, X[:size])) == pytest.approx(
            plain.durbin_watson(y, X[:size], 1), abs=1e-7
        )


def test_size_with_huge_coefficients():
    rng = np.random.default_rng(1)
    mean = X[:15] @ [1e6, -1e4, 1e5]
    assert_uniform(
        [durbin_watson(mean + rng.normal(size=15), X[:15], lag=2).pvalue for _ in range(SAMPLES)]
    )


def test_a_long_series_matches_the_normal_limit():
    from scipy import stats

    y = np.random.default_rng(2).normal(size=200_000)
    statistic, pvalue = durbin_watson(y, np.ones((len(y), 1)))
    assert pvalue == pytest.approx(stats.norm.cdf((statistic - 2) * len(y) ** 0.5 / 2), abs=1e-4)


@given(st.floats(-12, 12), st.floats(-12, 12), st.floats(-1e4, 1e4))
def test_invariance(power, other, coefficient):
    moved = durbin_watson(10**power * (Y + coefficient * X[:, 2]), X * [1, 1, 10**other])
    assert tuple(moved) == pytest.approx(tuple(durbin_watson(Y, X)), rel=1e-7)


def test_weighted_results_use_their_whitened_data():
    weights = np.linspace(1, 3, 40)
    expected = tuple(durbin_watson(Y * weights**0.5, X * weights[:, None] ** 0.5))
    assert tuple(durbin_watson(sm.WLS(Y, X, weights).fit())) == pytest.approx(expected)
    assert tuple(durbin_watson(sm.GLS(Y, X, np.diag(1 / weights)).fit())) == pytest.approx(expected)


def test_dated_results_are_put_in_time_order():
    shuffled = DATA.sample(frac=1, random_state=0)
    expected = tuple(durbin_watson(smf.ols("y ~ x", DATA).fit()))
    assert tuple(durbin_watson(smf.ols("y ~ x", shuffled).fit())) == pytest.approx(expected)


@pytest.mark.parametrize("index", [DATA.index, pd.RangeIndex(40)])
def test_a_fit_that_dropped_an_inner_row_is_refused(index):
    holed = DATA.set_axis(index).assign(x=np.where(np.arange(40) == 9, np.nan, DATA["x"]))
    with pytest.raises(ValueError, match="never joined across a hole"):
        durbin_watson(smf.ols("y ~ x", holed).fit())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: durbin_watson(sm.GLSAR(Y, X, 1).iterative_fit()), "GLSAR"),
        (lambda: durbin_watson(sm.OLS(Y, X).fit(), X), "not with fitted results"),
        (lambda: durbin_watson(Y, X[:, [0, 1, 1]]), "collinear"),
        (lambda: durbin_watson(X @ [1.0, 2, 3], X), "perfect fit"),
        (lambda: durbin_watson(Y[:4], X[:4]), "at least 5"),
        (lambda: durbin_watson(Y, X, lag=40), "lag must be an integer from 1 to 39"),
        (lambda: durbin_watson(np.where(Y[5] == Y, np.nan, Y), X), "missing at 5"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
