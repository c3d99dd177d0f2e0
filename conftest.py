"""Settings for the tests, the docstring examples and the manual's examples."""

import gc

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

matplotlib.use("Agg")
settings.register_profile(
    "quick",
    max_examples=15,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


def pytest_addoption(parser):
    parser.addoption("--formula-engine", help="statsmodels' formula engine, from version 0.15")


@pytest.fixture(scope="session", autouse=True)
def _environment(request):
    if engine := request.config.getoption("--formula-engine"):
        import statsmodels.formula

        statsmodels.formula.options.formula_engine = engine
    # Collections need not walk again through all that was imported.
    gc.freeze()
    # The matrices are small, and the tests already run one process to a core.
    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True)
def _examples(doctest_namespace):
    doctest_namespace["np"] = np
    yield
    plt.close("all")
