import tracemalloc

import numpy as np
import pytest

from arexact.kernel.distributions import montecarlo


def test_ties_count_against_rejection():
    assert montecarlo.rank_pvalue(np.array([0, 2, 2.5, 9]), np.array([1, 2, 2, 3])).tolist() == [
        1,
        0.8,
        0.4,
        0.2,
    ]


@pytest.mark.parametrize(
    ("observed", "simulated"), [(np.nan, [1, 2]), (np.inf, [1, 2]), (1, [1, np.nan])]
)
def test_a_statistic_that_is_not_finite_is_an_error(observed, simulated):
    with pytest.raises(FloatingPointError, match="not finite"):
        montecarlo.rank_pvalue(observed, np.sort(simulated))


@pytest.mark.parametrize("alpha", [0.01, 0.05, 0.057, 0.29])
def test_rank_critical_value_and_stand_in_agree(alpha):
    rng = np.random.default_rng(0)
    ordered, observed = np.sort(rng.normal(size=99)), 2 * rng.normal(size=500)
    pvalues = montecarlo.rank_pvalue(observed, ordered)
    assert ((pvalues <= alpha) == (observed > montecarlo.critical_value(ordered, alpha))).all()
    shortfall = pvalues - montecarlo.continuous_pvalue(observed, ordered)
    assert ((shortfall > 0) & (shortfall < 0.01)).all()


def test_many_draws_repeat_in_bounded_memory():
    draws = montecarlo.Draws(1, 1_000_000, 21)
    tracemalloc.start()
    first = draws.map(lambda batch: batch.sum(axis=1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6
    assert np.array_equal(first, draws.map(lambda batch: batch.sum(axis=1)))
