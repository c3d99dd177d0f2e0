"""Power in Dufour and King's (1991) tables, for their design X3 with 60 rows."""

import numpy as np
import pytest
from scipy import stats

from arexact import ARErrorsRegression
from tests.helpers import SAMPLES, autoregression, quick_pvalue, shared, stationary

NOISE = np.random.default_rng(0).normal(size=60)
TRUE = {
    (0.5, "smaller"): [0.4, 0.3, 0.2, 0.1, 0],
    (0.5, "larger"): [0.6, 0.7, 0.8, 0.9, 0.999],
    (0.9, "smaller"): [0.8, 0.7, 0.6, 0.3, 0],
    (0.9, "larger"): [0.92, 0.94, 0.96, 0.98, 0.999],
}
# A method, or the point and d1 of a point-optimal test, then the printed power in thousandths.
PRINTED = {
    ("stationary", 0.5, "smaller"): {  # table 2
        "dw": [149, 334, 574, 788, 921],
        "lbi": [169, 400, 677, 878, 968],
        (0.25, 1): [169, 401, 681, 883, 971],
        (0, 1): [168, 399, 680, 884, 972],
    },
    ("stationary", 0.5, "larger"): {
        "dw": [187, 455, 744, 914, 969],
        "lbi": [219, 532, 814, 946, 981],
        (0.75, 1): [219, 534, 818, 949, 983],
        (0.999, 1): [215, 528, 815, 949, 984],
    },
    ("stationary", 0.9, "smaller"): {  # table 3
        "dw": [111, 210, 352, 834, 993],
        "lbi": [184, 458, 747, 990, 999],
        (0.45, 1): [181, 465, 781, 999, 1000],
        (0, 1): [175, 447, 763, 999, 1000],
    },
    ("stationary", 0.9, "larger"): {
        "dw": [64, 81, 102, 126, 148],
        "lbi": [86, 136, 196, 259, 310],
        (0.95, 1): [86, 136, 198, 264, 318],
        (0.999, 1): [85, 134, 196, 264, 322],
    },
    ("any", 0.9, "smaller"): {  # table 4, the tests that do not need the true d1
        "dw": [103, 193, 324, 807, 990],
        "lbi": [155, 381, 660, 981, 999],
        (0.45, 0.1): [154, 385, 682, 995, 1000],
        (0.45, 1): [153, 384, 686, 997, 1000],
        (0.45, 10): [136, 330, 614, 995, 1000],
        (0, 0.1): [150, 373, 668, 995, 1000],
        (0, 1): [147, 366, 663, 997, 1000],
        (0, 10): [143, 351, 642, 997, 1000],
    },
    ("any", 0.9, "larger"): {
        "dw": [61, 74, 88, 101, 117],
        "lbi": [77, 110, 146, 181, 221],
        (0.95, 0.1): [77, 110, 146, 183, 225],
        (0.95, 1): [77, 110, 146, 183, 225],
        (0.95, 10): [75, 107, 141, 179, 227],
        (1, 1): [76, 108, 144, 182, 230],
    },
}


def design():
    prices = shared("australian_cpi")["cpi"]
    return np.column_stack([prices["1959Q1":][:60], prices["1958Q4":][:60]])


@pytest.mark.parametrize(
    ("case", "test"), [(case, test) for case in PRINTED for test in PRINTED[case]], ids=str
)
def test_tables_2_to_4(case, test):
    roots, null, alternative = case
    options = {"method": test} if isinstance(test, str) else {"point": test[0], "d1": test[1]}
    true = np.array(TRUE[null, alternative])
    true = np.where((true == 0.999) & (roots == "any"), 1, true)
    power = ARErrorsRegression(NOISE, design(), roots=roots).power(
        null, [null, *true], alternative=alternative, **options
    )
    assert power[0] == pytest.approx(0.05, abs=1e-8)
    # The price index has been revised since the paper, which moves power by up to 0.003.
    assert np.abs(np.round(1000 * power[1:]) - PRINTED[case][test]).max() <= 3


def test_locally_best_test_of_the_unit_root_has_little_power():
    model = ARErrorsRegression(NOISE[:20], roots="any")
    assert model.power(1, 0, alternative="smaller", method="lbi") == pytest.approx(0.217, abs=5e-4)


def assert_matches_simulation(power, pvalues):
    low, high = stats.binom.interval(0.999, len(pvalues), power)
    assert low <= np.sum(np.array(pvalues) <= 0.05) <= high


@pytest.mark.parametrize(
    ("true", "side", "options"),
    [(1.05, -1, {"point": 1.0}), (1.12, 1, {"point": 1.15}), (0.5, -1, {"method": "dw"})],
)
@pytest.mark.study
def test_table_6_agrees_with_a_simulation(true, side, options):
    exog, rng = design(), np.random.default_rng(6)
    models = [
        ARErrorsRegression(autoregression(true, rng.normal(size=60)), exog, roots="any")
        for _ in range(SAMPLES // 2)
    ]
    power = models[0].power(1.1, true, alternative="larger" if side > 0 else "smaller", **options)
    assert_matches_simulation(
        power, [quick_pvalue(model, 1.1, side, **options) for model in models]
    )


@pytest.mark.study
def test_two_sided_power_agrees_with_a_simulation():
    rng = np.random.default_rng(7)
    models = [ARErrorsRegression(stationary(0.5, 30, rng)) for _ in range(SAMPLES // 2)]
    assert_matches_simulation(
        models[0].power(0.8, 0.5), [quick_pvalue(model, 0.8) for model in models]
    )
    assert 0.049 < models[0].power(0.8, 0.8) <= 0.05 + 1e-8
    assert models[0].power(0.8, 0.8, method="dw") == pytest.approx(0.05)


def test_power_keeps_the_shape_of_true_and_refuses_what_it_cannot_do():
    model = ARErrorsRegression(NOISE)
    assert model.power(1, [[0.9], [0.8]], alternative="less", method="sb").shape == (2, 1)
    with pytest.raises(ValueError, match="outside the parameter space"):
        model.power(0.5, 1.1)
    with pytest.raises(ValueError, match="one lag only"):
        ARErrorsRegression(NOISE, lags=2).power(0.5, 0.4)
