"""The search over several lags, against brute force."""

import numpy as np
import pytest

import arexact
from arexact.models.arx.f_tests import FDoubleStar
from arexact.processes.ar.coordinates import root_sums
from arexact.processes.ar.lagpoly import ARPoints
from arexact.results.estimates import fit_of
from arexact.search.kriged import DrawModel
from tests.helpers import stationary
from tests.oracles.searches import projection_shortfall, supremum_shortfall


# Without the kriged search, the first two are 1.2% and 2.1% short. The last has a gap whose far
# edge is met at the limit of the search.
@pytest.mark.parametrize("seed", [38, 1020, 3005])
@pytest.mark.study
def test_a_projection_reaches_its_rough_boundary(seed):
    assert projection_shortfall(arexact.ARXExact, seed, points=2500) < 0.005


# The first needs the kriged search; the second is one-sided, and has a far point on the wrong side.
@pytest.mark.parametrize("seed", [1000, 2159])
def test_a_pvalue_reaches_its_highest_rank(seed):
    assert supremum_shortfall(seed) <= 0


@pytest.mark.parametrize("direction", [None, -np.ones(2)])
def test_predicted_counts_are_exact_where_simulated_and_within_their_errors_elsewhere(direction):
    rng = np.random.default_rng(0)
    res = arexact.ARXExact(stationary([0.5, 0.1], 40, rng), lags=2, trend="ct").fit(0, method="f**")
    family = fit_of(res).procedures.method(FDoubleStar).family(direction)
    points = ARPoints(res.ar_params + rng.uniform(0.05, 0.35, (60, 2)))
    model = DrawModel(family, 38)
    model.add(points[:20])
    counts = model.counts(root_sums(points, 38), family.surrogate(points)[:, 0])
    misses = np.abs(counts.mean - (1000 * family.pvalues(points) - 1))
    assert misses[:20].max() < 0.6
    assert np.mean(misses[20:] < 3 * counts.error[20:] + 0.5) > 0.9
    assert np.median(counts.error[20:]) < 4
