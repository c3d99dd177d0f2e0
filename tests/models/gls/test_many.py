import joblib
import numpy as np
import pandas as pd
import pytest

from arexact import GLSExact
from tests.helpers import example

FRAME = pd.DataFrame({f"s{seed}": example(30, seed)["y"] for seed in range(6)})
KEYWORDS = {"trend": "ct", "draws": 199}


@pytest.mark.parametrize(
    ("name", "lags"), [("trend", 1), ("trend", 2), ("persistence", 1), ("const", 1)]
)
def test_each_row_equals_the_single_fit(name, lags):
    frame = FRAME.copy()
    frame.iloc[7, 1] = frame.iloc[0, 2] = np.nan
    table = GLSExact.fit_many(frame[::-1], name=name, lags=lags, **KEYWORDS)
    assert table.columns.tolist() == [
        "estimate",
        "low",
        "high",
        "pvalue",
        "persistence",
        "nobs",
        "error",
    ]
    for column in frame:
        res = GLSExact(frame[column], lags=lags, trend="ct").fit(draws=199)
        estimate = res.params.get(name, res.persistence)
        expected = [
            estimate,
            *res.conf_set(name).hull,
            res.exact_test(name).pvalue,
            res.persistence,
            res.nobs,
        ]
        assert table.loc[column].tolist()[:6] == pytest.approx(expected, rel=1e-5)


def test_a_bad_series_gets_its_reason_and_the_rest_go_on():
    bad = {
        "flat": 1.0,
        "line": np.arange(30.0),
        "empty": np.nan,
        "text": "x",
        "endless": FRAME["s0"].mask(np.arange(30) == 4, np.inf),
    }
    table = GLSExact.fit_many(FRAME.assign(**bad).iloc[:, ::-1], name="trend", **KEYWORDS)
    for name, reason in zip(bad, ("constant", "perfect fit", "No row", "not numeric", "infinite")):
        assert reason in table.loc[name, "error"] and np.isnan(table.loc[name, "estimate"])
    assert table.loc[FRAME.columns, "error"].isna().all() and table["pvalue"].count() == 6


def test_shared_mistakes_raise_codes_are_refused_and_far_values_warn():
    with pytest.raises(ValueError, match="trend must be"):
        GLSExact.fit_many(FRAME, name="trend", trend="cc")
    with pytest.raises(ValueError, match="The names are"):
        GLSExact.fit_many(FRAME, name="slope", **KEYWORDS)
    odd = FRAME.copy()
    odd.iloc[4, [2, 3]] = -999, -777
    with pytest.warns(UserWarning, match="1 series, such as 's3'"):
        table = GLSExact.fit_many(odd, name="trend", **KEYWORDS)
    assert "-999" in table.loc["s2", "error"] and table["estimate"].isna().sum() == 1


def test_a_date_column_is_no_series(capsys):
    frame = FRAME.set_axis(pd.RangeIndex(1950, 1980, name="year"))
    table = GLSExact.fit_many(frame.reset_index()[::-1], name="trend", progress=True, **KEYWORDS)
    pd.testing.assert_frame_equal(table, GLSExact.fit_many(frame, name="trend", **KEYWORDS))
    assert "100/100" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore")
@pytest.mark.study
def test_on_a_local_dask_cluster():
    from dask.distributed import Client, LocalCluster

    with (
        LocalCluster(
            n_workers=1, threads_per_worker=2, dashboard_address=None, host="127.0.0.1"
        ) as cluster,
        Client(cluster) as client,
    ):
        with joblib.parallel_config("dask"):
            table = GLSExact.fit_many(FRAME, name="trend", n_jobs=2, **KEYWORDS)

        def calibrations_made():
            from arexact.kernel.cache import CACHE

            return sum("shortest" in repr(key) for key in list(CACHE.keys()))

        assert list(client.run(calibrations_made).values()) == [0]
    pd.testing.assert_frame_equal(table, GLSExact.fit_many(FRAME, name="trend", **KEYWORDS))
