"""With few draws, p-values move in coarse steps, and must still agree with the sets."""

import numpy as np
import pytest
from scipy import stats

from arexact import ARErrorsRegression, ARXExact, GLSExact, RestrictedAR
from tests.helpers import autoregression, noise, stationary

X = stationary(0.9, 40, np.random.default_rng(0))
Y = autoregression(0.5, X + noise(40))
HEAVY = {"errors": stats.t(5), "roots": "nonexplosive"}
# The model, its keywords, the parameter and the options.
CASES = [
    (ARXExact, HEAVY, "x1", {"split": 0.8}),
    (ARXExact, HEAVY, "x1", {"split": 0.3}),
    (ARXExact, {"roots": "nonexplosive"}, "x1", {"split": 0.8}),
    (ARXExact, HEAVY, "y.L1", {}),
    (ARXExact, HEAVY, "y.L1", {"method": "t"}),
    (ARXExact, HEAVY, "x1", {"method": "t"}),
    (RestrictedAR, {}, "ar.L1", {"method": "montecarlo"}),
    (ARErrorsRegression, {}, "x1", {"method": "calibrated", "split": 0.1}),
    (GLSExact, {}, "x1", {"method": "lr"}),
    (GLSExact, {}, "x1", {"method": "shortest"}),
    (GLSExact, {}, "ar.L1", {}),
]


@pytest.mark.filterwarnings("ignore:draws=")
@pytest.mark.parametrize("draws", [19, 39, 59])
@pytest.mark.parametrize(("cls", "keywords", "name", "options"), CASES)
def test_a_value_is_in_the_set_just_if_it_is_accepted(cls, keywords, name, options, draws):
    res = cls(Y, X, **keywords).fit(0, draws)
    interval = res.conf_set(name, **options)
    values = [-0.5, 0.3, 0.6, 0.95] if name != "x1" else [-9.0, 0.7, 1.2, 9.0]
    values += [
        end + step
        for end in interval.hull
        if abs(end) < 0.98 or name == "x1"
        for step in (-0.01, 0.01)
    ]
    for value in filter(np.isfinite, values):
        pvalue = res.exact_test(f"{name} = {value}", **options).pvalue
        # The p-value of two steps is rounded up to a level that the simulated step can attain.
        share = 1 - options["split"] if cls is ARErrorsRegression else options.get("split", np.inf)
        rounding = 1 / (share * (draws + 1))
        assert pvalue > 0.05 if value in interval else pvalue <= 0.05 + rounding, (value, interval)
