"""ARXExact's method="t": size at hostile points that its search did not visit, and lengths.

python -m tests.benchmarks.arx_t
"""

import itertools

import numpy as np
import pandas as pd
from scipy import stats

import arexact
from arexact.base.results.state import fit_of
from arexact.processes.ar.lagpoly import pacf_to_ar
from tests.benchmarks import report
from tests.helpers import autoregression, noise, stationary
from tests.oracles.arx_t import QUESTIONS, pvalues, worst_point

# Designs and points that no tuning has seen. Move it on after each change to the calibration.
SEED = 4
SAMPLES, POINTS = 10_000, 10


def hostile(size, lags, width, rng):
    """An AR vector with roots near the circle; b and the start, from zero to huge."""
    edges = rng.choice([-1, -0.98, 0.98, 1], lags)
    pacf = np.where(rng.random(lags) < 0.4, edges, rng.uniform(-1, 1, lags))
    pacf[0] = rng.choice([1, 1, 0.97, 1 - 3 / size, pacf[0]])
    b, start = (
        rng.normal(size=count) * rng.choice([0, 0, 0.03, 0.3, 3, 100]) for count in (width, lags)
    )
    return pacf_to_ar(pacf), b, start


def cell(size, lags, regressors, trend, shape):
    rng = np.random.default_rng([SEED, size, lags, regressors])
    exog = np.column_stack(
        [stationary(rng.choice([0, 0.9, 1]), size, rng) for _ in range(regressors)]
    )
    errors = "normal" if shape == "normal" else stats.expon(-1)
    keywords = {"lags": lags, "trend": trend, "roots": "nonexplosive", "errors": errors}
    res = arexact.ARXExact(noise(size), exog, **keywords).fit(SEED)

    def rate(question, point, samples):
        errors = fit_of(res).procedures.draws.sampler(rng, (samples, size - lags))
        return (pvalues(res, question, *point, errors) <= 0.05).mean()

    at_random = 0.0
    for question, _ in itertools.product(QUESTIONS, range(POINTS)):
        point = hostile(size, lags, len(res.model.exog_names), rng)
        if question != "unit root" or np.isclose(point[0].sum(), 1):
            # A point that looks too large is drawn again.
            found = rate(question, point, SAMPLES // 10)
            at_random = max(at_random, rate(question, point, SAMPLES) if found > 0.04 else found)
    searched = {own: rate(own, worst_point(res, own), SAMPLES) for own in QUESTIONS}
    print(size, lags, regressors, searched, flush=True)
    rates = np.round([at_random, np.mean([*searched.values()]), max(searched.values())], 3)
    return size, lags, regressors, shape, *rates


def length_row(size, lags):
    """Medians over 51 samples, each with a regressor of its own."""
    ratios = []
    for seed in range(51):
        rng = np.random.default_rng(seed)
        x = stationary(0.9, size, rng)
        y = autoregression([0.5, 0.2], x + rng.normal(size=size))
        res = arexact.ARXExact(y, x, lags=lags, roots="nonexplosive").fit(0)
        ratios.append(
            [
                res.conf_set(name, method="t").length
                / res.conf_set(name, method="asymptotic").length
                for name in ("persistence", "x1")
            ]
        )
    return size, lags, *np.median(ratios, axis=0).round(2)


def main():
    tasks = [
        (25, 1, 1, "ct", "normal"),
        (200, 1, 3, "c", "skewed"),
        (30, 2, 1, "ct", "skewed"),
        (40, 2, 5, "c", "normal"),
        (100, 2, 1, "c", "normal"),
        (60, 3, 2, "ct", "normal"),
        (40, 4, 2, "c", "normal"),
        (100, 4, 5, "ct", "normal"),
        (200, 4, 1, "c", "normal"),
        (120, 8, 1, "ct", "normal"),
    ]
    names = ["rows", "lags", "regressors", "errors", "largest at random"]
    rows = report.in_parallel(cell, tasks, "Size")
    report.publish(
        "arx_t_size", pd.DataFrame(rows, columns=[*names, "mean searched", "largest searched"])
    )
    rows = report.in_parallel(length_row, [(40, 2), (100, 2), (100, 4)], "Length")
    report.publish(
        "arx_t_length", pd.DataFrame(rows, columns=["rows", "lags", "persistence", "regressor"])
    )


if __name__ == "__main__":
    main()
