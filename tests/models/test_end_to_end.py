"""The size of projected sets and composite tests at 20%; the script has ten times the samples."""

import numpy as np
import pytest
from scipy import stats

from tests.oracles.end_to_end import ALPHA, CHECKS

SAMPLES = 60


@pytest.mark.parametrize("name", CHECKS)
def test_a_true_value_is_not_rejected_too_often(name):
    rng = np.random.default_rng(len(name))
    wrong = sum(bool(CHECKS[name](rng)) for _ in range(SAMPLES))
    # A rate of 40% breaks this bound nine times in ten.
    assert wrong <= stats.binom.isf(0.02, SAMPLES, ALPHA)
