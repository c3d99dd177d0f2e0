"""ARXExact's method="t": size at hostile points that its search did not visit, and lengths.

python -m tests.benchmarks.arx_t
"""

import numpy as np
import pandas as pd
from scipy import stats

import arexact
from arexact.models.arx.t_tests import WorstCaseT
from arexact.processes.ar.lagpoly import pacf_to_ar
from tests.benchmarks import report
from tests.helpers import autoregression, noise, stationary

SAMPLES, POINTS = 2000, 18


def hostile(size, lags, width, rng):
    """Partial autocorrelations, mostly near 1; b and the start, from zero to huge."""
    pacf = np.where(
        rng.random(lags) < 0.4, rng.choice([-1, -0.98, 0.98, 1], lags), rng.uniform(-1, 1, lags)
    )
    # Some are just clear of a unit root, where persistence has its narrower law.
    clear = np.clip(1 - 3.01 / (size - lags) / max(np.prod(1 - pacf[1:]), 1e-9), -1, 1)
    pacf[0] = rng.choice([1, 1, 0.97, clear, clear, pacf[0]])
    b, start = (
        rng.normal(size=count) * rng.choice([0, 0, 0.03, 0.3, 3, 100]) for count in (width, lags)
    )
    return pacf, b, start


def least_squares_scores(exog, ar, b, start, errors, rows):
    """Plain t statistics at the truth, for each row of errors and each row of weights."""
    lags, scores = len(ar), []
    for shocks in errors:
        y = autoregression(ar, exog @ b + shocks, start)
        q, r = np.linalg.qr(
            np.column_stack([exog, *(y[lags - lag : -lag] for lag in range(1, lags + 1))])
        )
        loads, explained = np.linalg.solve(r.T, rows.T), q.T @ shocks
        sigma = np.sqrt((shocks @ shocks - explained @ explained) / (len(shocks) - len(r)))
        scores.append(explained @ loads / (sigma * np.linalg.norm(loads, axis=0)))
    return np.array(scores)


def pvalues(res, pacf, b, start, errors):
    """Of the last regressor, persistence and the long run; and of a unit root if there is one."""
    exog, lags, ar = np.asarray(res.model.design_matrix), len(pacf), pacf_to_ar(pacf)
    name, gap, last = res.model.exog_names[-1], 1 - ar.sum(), np.eye(len(b))[-1]
    rows = np.array(
        [[*last, *[0] * lags], [*0 * last, *[1] * lags], [*max(gap, 1e-9) * last, *[b[-1]] * lags]]
    )
    scores = least_squares_scores(exog, ar, b, start, errors, rows)
    method, found = res._procedures.method(WorstCaseT), []
    targets = res._combination(name), res._combination("persistence")
    for target, own in zip(targets, scores.T):
        # The law of the true value's own zone; the reported p-value is at least as large.
        zones = method._zones(target)
        law = next((zone for zone in zones if 1 - gap <= zone.high), zones[-1]).law
        found.append(law.pvalue(np.abs(own - law.tuning[0])))
    res.long_run(name, method="t")
    law = next(law for key, law in res._procedures.t_laws.used.items() if key[1][0] == "long run")
    found.append(law.pvalue(np.abs(scores[:, 2]) - abs(law.tuning[0])))
    if pacf[0] == 1:
        found.append(method._law(targets[1], -1, {0: 1.0}).pvalue(-scores[:, 1]))
    return np.transpose(found)


def cell(size, lags, regressors, shape):
    rng = np.random.default_rng([size, lags, regressors])
    exog = np.column_stack(
        [stationary(rng.choice([0, 0.9, 1]), size, rng) for _ in range(regressors)]
    )
    errors = "normal" if shape == "normal" else stats.expon(-1)
    res = arexact.ARXExact(
        noise(size), exog, lags=lags, trend="ct", roots="nonexplosive", errors=errors
    ).fit(0)
    largest = 0.0
    for _ in range(POINTS):
        point = hostile(size, lags, regressors + 2, rng)
        for samples in (SAMPLES // 2, 4 * SAMPLES):  # a point that looks too large is drawn again
            rate = (
                (
                    pvalues(res, *point, res._procedures.draws.sampler(rng, (samples, size - lags)))
                    <= 0.05
                )
                .mean(axis=0)
                .max()
            )
            if rate <= 0.05:
                break
        largest = max(largest, rate)
    return size, lags, regressors, shape, round(largest, 3)


def length_row(size, lags):
    """Medians over 15 samples, each with a regressor of its own."""
    ratios = []
    for seed in range(15):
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
        (25, 1, 1, "normal"),
        (30, 2, 1, "skewed"),
        (40, 2, 5, "normal"),
        (40, 4, 2, "normal"),
        (100, 4, 5, "normal"),
        (200, 1, 3, "skewed"),
    ]
    rows = report.in_parallel(cell, tasks, "Size")
    report.publish(
        "arx_t_size",
        pd.DataFrame(rows, columns=["rows", "lags", "regressors", "errors", "largest size"]),
    )
    rows = report.in_parallel(length_row, [(40, 2), (100, 2), (100, 4)], "Length")
    report.publish(
        "arx_t_length", pd.DataFrame(rows, columns=["rows", "lags", "persistence", "regressor"])
    )


if __name__ == "__main__":
    main()
