"""How often "lr" misses a restricted maximum, with several roots beside the unit circle.

python -m tests.benchmarks.corners [points]

It needs no calibration, so it can try far more points than the size study.
"""

import sys

import numpy as np
import pandas as pd

from arexact import GLSExact
from tests.benchmarks import report
from tests.oracles.size import missed_maxima, regressors

# Points that no tuning has seen. Move it on after each change to the searches.
SEED = 10
SAMPLES = 40
QUESTIONS = [
    "coefficient",
    "constant",
    "seasonal",
    "seasonals",
    "persistence",
    "joint",
    "seasonal and persistence",
]


def corner(lags, rng):
    """Partial autocorrelations, most of them beside an edge, within the digits of a float."""
    while True:
        edges = rng.choice([-1, 1], lags) * (1 - 10 ** rng.uniform(-4.5, -1.5, lags))
        box = np.where(rng.random(lags) < 0.75, edges, rng.uniform(-0.9, 0.9, lags))
        if np.prod(1 - box[1:] ** 2) > 1e-7:
            return box


def study(question, points):
    rng, shares = np.random.default_rng([SEED, QUESTIONS.index(question)]), []
    for _ in range(points):
        rows, lags = int(rng.choice([30, 80, 200])), int(rng.integers(2, 6))
        design = str(rng.choice(["seasonals", "months"]))
        res = GLSExact(rng.normal(size=rows), regressors(design, rows, rng), lags=lags).fit()
        box = corner(lags, rng)
        shares.append(missed_maxima(res, question, box, SAMPLES, rng))
        if shares[-1]:
            print(question, design, rows, box.tolist(), shares[-1], flush=True)
    return question, points, f"{np.mean(shares):.2%}", round(SAMPLES * max(shares))


def main(points):
    rows = report.in_parallel(study, [(question, points) for question in QUESTIONS], "Corners")
    names = ["test", "points", "samples missed", f"most at one point, of {SAMPLES}"]
    report.publish("corners", pd.DataFrame(rows, columns=names))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
