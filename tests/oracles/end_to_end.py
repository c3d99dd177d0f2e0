"""Rejections through the public interface."""

import numpy as np

from arexact import ARErrorsRegression, ARXExact, TwoSidedAR
from tests.helpers import autoregression, stationary

ALPHA, SIZE, DRAWS = 0.2, 30, 39
SLOPE, CONSTANT, START = 1e3, -500.0, 80.0
X = stationary(0.8, SIZE, np.random.default_rng(0))


def _series(ar, mean, rng):
    lags = len(ar)
    return autoregression(ar, (mean + rng.normal(size=SIZE))[lags:], START - np.arange(lags))


def errors_fit(ar, rng, cls=ARErrorsRegression, **keywords):
    y = CONSTANT + SLOPE * X + _series(ar, 0.0, rng)
    return cls(y, X, lags=len(ar), roots="nonexplosive", **keywords).fit()


def dynamic_fit(ar, rng, cls=ARXExact):
    model = cls(_series(ar, CONSTANT + SLOPE * X, rng), X, lags=len(ar), roots="nonexplosive")
    return model.fit(rng=int(rng.integers(2**31)), draws=DRAWS)


def rejects(test):
    return test.pvalue <= ALPHA


def outside_rectangle(res):
    low, high = np.asarray(res.simultaneous_conf_int(alpha=ALPHA)).T
    return not ((low <= [CONSTANT, SLOPE]) & (high >= [CONSTANT, SLOPE])).all()


# Name -> whether one sample's answer is wrong.
CHECKS = {
    "ARErrorsRegression, projected set": lambda rng: (
        SLOPE not in errors_fit([1.0], rng).conf_set("x1", ALPHA)
    ),
    "ARErrorsRegression, composite p-value": lambda rng: rejects(
        errors_fit([1.3, -0.35], rng).test_persistence(0.95)
    ),
    "ARErrorsRegression, bounds test": lambda rng: (
        errors_fit([0.95], rng).bounds_test(f"x1 = {SLOPE}", alpha=ALPHA).decision == "reject"
    ),
    "ARErrorsRegression, simultaneous intervals": lambda rng: outside_rectangle(
        errors_fit([0.5], rng)
    ),
    "ARErrorsRegression, delta.const": lambda rng: (
        0.1 * CONSTANT not in errors_fit([0.9], rng).conf_set("delta.const", ALPHA)
    ),
    "ARXExact, projected set": lambda rng: (
        SLOPE not in dynamic_fit([1.0], rng).conf_set("x1", ALPHA)
    ),
    "ARXExact, composite p-value": lambda rng: rejects(dynamic_fit([0.9, 0], rng).test_order(1)),
    "ARXExact, long run": lambda rng: (
        10 * SLOPE not in dynamic_fit([0.9], rng).long_run("x1", alpha=ALPHA).conf_set
    ),
    "ARXExact, seasonal unit roots": lambda rng: rejects(
        dynamic_fit([0, 1.0], rng).test_seasonal_unit_roots(period=2)["all"]
    ),
    "ARXExact, double unit root": lambda rng: rejects(
        dynamic_fit([2.0, -1.0], rng).test_unit_root(order=2)
    ),
    "ARXExact, break": lambda rng: rejects(dynamic_fit([0.9], rng).test_break(SIZE // 2)),
    "TwoSidedAR, joint test": lambda rng: rejects(
        dynamic_fit([1.0], rng, TwoSidedAR).exact_test(f"persistence = 1, x1 = {SLOPE}")
    ),
    "TwoSidedAR, projected test": lambda rng: rejects(
        errors_fit([0.9], rng, TwoSidedAR, form="errors").exact_test(f"x1 = {SLOPE}")
    ),
}
