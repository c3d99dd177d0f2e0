import numpy as np
import pytest

from arexact.kernel.kriging import Kriging


def test_errors_of_prediction_have_the_stated_size():
    rng = np.random.default_rng(0)
    sites = rng.uniform(0, 6, (50, 2))
    correlations = 1 / (1 + ((sites[:, None] - sites) ** 2).sum(axis=2) / 1.5**2)
    values = np.linalg.cholesky(correlations) @ rng.normal(size=(50, 4000))
    weights, errors = Kriging(sites[:30], values[:30]).predict(sites)
    assert weights[:30] == pytest.approx(np.eye(30), abs=1e-5)
    actual = (weights[30:] @ values[:30] - values[30:]).std(axis=1)
    assert actual == pytest.approx(errors[30:], rel=0.1)
