"""The size and the power of projected sets and composite tests, at a level of 20%."""

import numpy as np
import pytest

from tests.oracles.end_to_end import ALPHA, CHECKS, Truth

# Wald's sequential test of the level against this rate. It passes that rate one time in ten, and
# fails the level one time in two hundred.
TOO_HIGH = 0.3
PASS, FAIL = np.log(0.1), np.log(200)


def keeps_its_level(rejects):
    evidence = 0.0
    while PASS < evidence < FAIL:
        evidence += np.log(TOO_HIGH / ALPHA if rejects() else (1 - TOO_HIGH) / (1 - ALPHA))
    return evidence <= PASS


def test_the_check_catches_a_rate_of_three_in_ten():
    rng = np.random.default_rng(0)
    assert np.mean([keeps_its_level(lambda: rng.random() < TOO_HIGH) for _ in range(300)]) < 0.13


@pytest.mark.parametrize("name", CHECKS)
@pytest.mark.study
def test_a_true_value_is_not_rejected_too_often(name):
    truth = Truth(np.random.default_rng(len(name)))
    assert keeps_its_level(lambda: CHECKS[name](truth))


@pytest.mark.parametrize("name", CHECKS)
def test_a_false_value_is_rejected(name):
    truth = Truth(np.random.default_rng(0), is_false=True)
    assert sum(bool(CHECKS[name](truth)) for _ in range(4)) >= 3
