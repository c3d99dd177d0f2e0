"""Models and results cross between processes, as joblib and Dask send them."""

import joblib
import pytest

from tests.helpers import MODELS, example


@pytest.mark.study
def test_models_and_results_cross_between_processes():
    models = [cls.from_formula("y ~ x", example()) for cls in MODELS]
    fits = joblib.Parallel(n_jobs=2)(joblib.delayed(model.fit)(rng=1, draws=39) for model in models)
    assert [fit.test_ar(0.5) for fit in fits] == [
        model.fit(rng=1, draws=39).test_ar(0.5) for model in models
    ]
