"""The search over several lags, against brute force."""

import arexact
from tests.benchmarks.searches import projection_shortfall


def test_a_short_samples_projection_reaches_its_rough_boundary():
    # Local models alone leave one end of this problem 1.2% short.
    assert projection_shortfall(arexact.ARXExact, seed=38, points=2500) < 0.005
