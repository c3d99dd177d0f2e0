"""Rejections through the public interface."""

import numpy as np

from arexact import ARErrorsRegression, ARXExact, TwoSidedAR
from tests.helpers import autoregression, stationary

ALPHA, SIZE, DRAWS = 0.2, 30, 39
SLOPE, CONSTANT, START = 1e3, -500.0, 80.0
X = stationary(0.8, SIZE, np.random.default_rng(0))


class Truth:
    """Fits to samples in which the hypotheses below hold; or with ``is_false``, are far off."""

    def __init__(self, rng, is_false=False):
        self.rng = rng
        self.is_false = is_false
        self.mean = (CONSTANT + SLOPE * X) * (-3 if is_false else 1)

    def _series(self, ar, mean):
        lags = len(ar)
        start = START - np.arange(lags)
        if self.is_false:
            start = np.zeros(lags)  # a far start would hide the false coefficients
            ar = [-0.3, -0.6][:lags]
        shocks = (mean + self.rng.normal(size=SIZE))[lags:]
        return autoregression(ar, shocks, start)

    def errors_fit(self, ar, cls=ARErrorsRegression, **keywords):
        y = self.mean + self._series(ar, 0.0)
        return cls(y, X, lags=len(ar), roots="nonexplosive", exogenous=True, **keywords).fit()

    def dynamic_fit(self, ar, cls=ARXExact, jump=0):
        mean = self.mean + self.is_false * jump * (np.arange(SIZE) >= SIZE // 2)
        model = cls(self._series(ar, mean), X, lags=len(ar), roots="nonexplosive", exogenous=True)
        of_paper = {"method": "f**"} if cls is ARXExact else {}
        return model.fit(int(self.rng.integers(2**31)), DRAWS, **of_paper)


def rejects(test):
    return test.pvalue <= ALPHA


def outside_rectangle(res):
    low, high = np.asarray(res.simultaneous_conf_int(alpha=ALPHA)).T
    return not ((low <= [CONSTANT, SLOPE]) & (high >= [CONSTANT, SLOPE])).all()


# Name -> whether one sample's answer rejects the hypothesis.
CHECKS = {
    "ARErrorsRegression, projected set": lambda truth: (
        SLOPE not in truth.errors_fit([1.0]).conf_set("x1", ALPHA)
    ),
    "ARErrorsRegression, composite p-value": lambda truth: rejects(
        truth.errors_fit([1.3, -0.35]).test_persistence(0.95)
    ),
    "ARErrorsRegression, bounds test": lambda truth: (
        truth.errors_fit([0.95]).bounds_test(f"x1 = {SLOPE}", alpha=ALPHA).decision == "reject"
    ),
    "ARErrorsRegression, simultaneous intervals": lambda truth: outside_rectangle(
        truth.errors_fit([0.5])
    ),
    "ARErrorsRegression, delta.const": lambda truth: (
        0.1 * CONSTANT not in truth.errors_fit([0.9]).conf_set("delta.const", ALPHA)
    ),
    "ARXExact, projected set": lambda truth: (
        SLOPE not in truth.dynamic_fit([1.0]).conf_set("x1", ALPHA)
    ),
    "ARXExact, composite p-value": lambda truth: rejects(truth.dynamic_fit([0.9, 0]).test_order(1)),
    "ARXExact, long run": lambda truth: (
        10 * SLOPE not in truth.dynamic_fit([0.9]).long_run("x1", alpha=ALPHA).conf_set
    ),
    "ARXExact, seasonal unit roots": lambda truth: rejects(
        truth.dynamic_fit([0, 1.0]).test_seasonal_unit_roots(period=2)["all"]
    ),
    "ARXExact, double unit root": lambda truth: rejects(
        truth.dynamic_fit([2.0, -1.0]).test_unit_root(order=2)
    ),
    "ARXExact, break": lambda truth: rejects(
        truth.dynamic_fit([0.9], jump=50).test_break(SIZE // 2)
    ),
    "TwoSidedAR, joint test": lambda truth: rejects(
        truth.dynamic_fit([1.0], TwoSidedAR).exact_test(f"persistence = 1, x1 = {SLOPE}")
    ),
    "TwoSidedAR, projected test": lambda truth: rejects(
        truth.errors_fit([0.9], TwoSidedAR, form="errors").exact_test(f"x1 = {SLOPE}")
    ),
}
