"""How long the intervals of ARErrorsRegression are with one lag.

python -m tests.benchmarks.lengths [samples]
"""

import sys

import numpy as np
import pandas as pd

import arexact
from tests import plain
from tests.benchmarks import report
from tests.helpers import stationary

# Regressors besides the constant, rows and rho. The last regressor's coefficient is measured.
DESIGNS = [
    ("trend", 100, 0.5),
    ("AR(1) regressor", 40, 0),
    ("level shift with trends", 24, 0),
    ("trend", 40, 0.95),
]


def ar_set(seed):
    interval = (
        arexact.ARErrorsRegression(stationary(0.9, 100, np.random.default_rng(seed)))
        .fit()
        .conf_set("ar.L1", 0.1)
    )
    return 0.9 in interval, interval.length, 1 not in interval


def coefficient_sets(design, size, rho, seed):
    rng, rows = np.random.default_rng(seed), np.arange(size)
    after = rows >= size // 2
    columns = {
        "trend": [rows],
        "AR(1) regressor": [stationary(0.8, size, rng)],
        "level shift with trends": [rows, after * (rows - size // 2), after],
    }
    exog, y = np.column_stack([np.ones(size), *columns[design]]), stationary(rho, size, rng)
    res = arexact.ARErrorsRegression(y, exog).fit(rng=seed)
    low, high = plain.gls_interval(y, exog, [rho], -1, 0.05)
    sets = [
        res.conf_set(res.model.exog_names[-1], method=method)
        for method in ("projection", "calibrated")
    ]
    return (
        high - low,
        *(interval.length for interval in sets),
        *(0 in interval for interval in sets),
    )


def main(samples):
    runs = np.array(
        report.in_parallel(ar_set, [(seed,) for seed in range(20 * samples)], "AR sets")
    )
    names = ["coverage", "mean length", "excludes 1"]
    errors = runs.std(axis=0) / len(runs) ** 0.5
    report.publish(
        "ar_set",
        pd.DataFrame(
            {
                "figure": names,
                "value": runs.mean(axis=0).round(4),
                "standard error": errors.round(4),
            }
        ),
    )
    rows = []
    for design in DESIGNS:
        runs = np.array(
            report.in_parallel(
                coefficient_sets, [(*design, seed) for seed in range(samples)], design[0]
            )
        )
        known, *lengths = np.median(runs[:, :3], axis=0)
        rows.append(
            (*design, *np.round(np.array(lengths) / known, 2), *runs[:, 3:].mean(axis=0).round(3))
        )
    names = [
        "design",
        "rows",
        "rho",
        "projection length",
        "calibrated length",
        "projection coverage",
        "calibrated coverage",
    ]
    report.publish("calibrated", pd.DataFrame(rows, columns=names))
    report.publish_setting(
        "lengths", f"{20 * samples:,} samples for the AR set, and {samples:,} for each design."
    )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 300)
