"""The manual's recipe for many series, on joblib's process backend and on Dask."""

import doctest
from pathlib import Path

import joblib
import pandas as pd
import pytest
from distributed import Client, LocalCluster

from tests.helpers import MODELS, NELSON_PLOSSER, example

PAGE = Path(__file__).parents[1] / "docs" / "many_series.rst"
SERIES = NELSON_PLOSSER.iloc[:, :4]


@pytest.fixture(scope="module")
def analyse_all():
    names = {"__name__": "__main__"}
    for step in doctest.DocTestParser().get_examples(PAGE.read_text(encoding="utf-8")):
        if step.source.startswith(("import ", "from ", "def ")):
            exec(step.source, names)
    return names["analyse_all"]


def test_processes_match_a_plain_loop(analyse_all):
    pd.testing.assert_frame_equal(
        analyse_all(SERIES, n_jobs=2), analyse_all(SERIES, n_jobs=1), check_exact=True
    )


def test_a_local_dask_cluster_matches_a_plain_loop(analyse_all):
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster), joblib.parallel_config(backend="dask"):
        found = analyse_all(SERIES, n_jobs=-1)
    pd.testing.assert_frame_equal(found, analyse_all(SERIES, n_jobs=1), check_exact=True)


def test_models_and_results_cross_between_processes():
    models = [cls.from_formula("y ~ x", example()) for cls in MODELS]
    fits = joblib.Parallel(n_jobs=2)(joblib.delayed(model.fit)(rng=1, draws=39) for model in models)
    assert [fit.test_ar(0.5) for fit in fits] == [
        model.fit(rng=1, draws=39).test_ar(0.5) for model in models
    ]
