"""Windows that each hold a break."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from arexact import GLSExact
from arexact.inference import windows
from arexact.processes.dates import Dates
from tests import plain
from tests.helpers import assert_size, autoregression, noise


def test_a_windows_statistic_is_the_dense_restricted_likelihood_ratio():
    rng = np.random.default_rng(0)
    dates = Dates(np.sort(rng.choice(30, 20, replace=False)))
    exog, y = np.column_stack([np.ones(20), rng.normal(size=20)]), rng.normal(size=20).cumsum()
    window = windows.Window(dates, exog, 0, 20, 0)
    without, broken = [], []
    for rho in windows._RHO[:, 0]:
        covariance = plain.process_covariance(dates, [rho], [])
        root = np.linalg.cholesky(covariance)
        white = np.linalg.solve(root, np.column_stack([exog, y, np.tri(20)[:, window.places]]))
        scale = np.exp(
            (np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(white[:, :2].T @ white[:, :2])[1])
            / 18
        )
        without.append(scale * sm.OLS(white[:, 2], white[:, :2]).fit().ssr)
        broken += [
            scale * sm.OLS(white[:, 2], white[:, [0, 1, at]]).fit().ssr
            for at in range(3, white.shape[1])
        ]
    assert window.statistics(y[:, None])[0] == pytest.approx(
        15 * np.log(min(without) / min(broken))
    )


@pytest.mark.parametrize(("rho", "power"), [(1.0, 0), (0.8, 1)])
def test_the_size_with_gaps_and_seasons(rho, power):
    rng = np.random.default_rng(1)
    times = np.sort(rng.choice(50, 44, replace=False))
    search = windows.WindowSearch(Dates(times), np.eye(4)[times % 4], power, 0, 2999)
    series = np.array([autoregression(rho, rng.normal(size=50))[times] for _ in range(1500)]).T
    largest = np.max(
        [window.statistics(series + 50.0 * (times % 4)[:, None]) for window in search.windows],
        axis=0,
    )
    assert_size(search.tail(largest), floor=0.15)


def test_the_nile_has_one_window_which_holds_1899():
    # Cobb (1978) dates the fall in the flow at 1898 to 1899.
    found = (
        GLSExact.from_formula("volume ~ 1", sm.datasets.nile.load_pandas().data).fit().find_breaks()
    )
    ((first, last, likeliest, pvalue),) = found.windows.to_numpy()
    assert first <= likeliest == 1899 <= last and found.pvalue <= pvalue <= 0.05


def test_three_steps_are_found_newest_first_and_find_break_says_so():
    months = pd.period_range("2000-01", periods=120, freq="M")
    y = pd.Series(np.repeat([0, 6, 0, 6], 30) + np.random.default_rng(0).normal(size=120), months)
    res = GLSExact(y.drop(months[[5, 47]])[::-1], weights=np.full(118, 2.0)).fit()
    found = res.find_breaks()
    assert found.windows["likeliest"].tolist() == months[[30, 60, 90]].tolist()
    assert len(found.plot().axes[0].patches) == 3
    one = res.find_break()
    assert "find_breaks" in repr(one)
    with pytest.raises(ValueError, match="at least 3 breaks"):
        _ = one.dates
    res.remove_data()
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(found)).windows, found.windows)


@pytest.mark.parametrize(
    ("rows", "keywords", "message"),
    [(60, {"ma": 1}, "AR.1. errors"), (5001, {}, "at most 5,000"), (10, {}, "needs 12")],
)
def test_what_the_guarantee_does_not_cover_is_refused(rows, keywords, message):
    with pytest.raises(ValueError, match=message):
        GLSExact(noise(rows), **keywords).fit().find_breaks()
