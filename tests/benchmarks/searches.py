"""Check the numerical searches against brute force, on random problems.

python -m tests.benchmarks.searches [problems [arx]]
"""

import sys
from functools import partial

import numpy as np
import pandas as pd

import arexact
from tests.benchmarks import report
from tests.oracles.searches import (
    likelihood_shortfall,
    projection_shortfall,
    supremum_shortfall,
)

# Problems that no tuning of the search has seen. Move one on after each change to its search.
FIRST_SEED, FIRST_ARX_SEED = 6000, 8000


def main(problems, arx):
    def projection(cls, points):
        return partial(projection_shortfall, cls, points=points)

    checks = [
        ("RestrictedAR, log likelihood", likelihood_shortfall, 1e-6, 10 * problems),
        (
            "ARErrorsRegression, projection",
            projection(arexact.ARErrorsRegression, 8000),
            1e-6,
            problems,
        ),
        ("TwoSidedAR, projection", projection(arexact.TwoSidedAR, 20_000), 1e-6, problems),
    ]
    if arx:
        checks = [
            ("ARXExact, p-value in draws", supremum_shortfall, 1, problems),
            ("ARXExact, projection", projection(arexact.ARXExact, 2500), 0.005, problems),
        ]
    first = FIRST_ARX_SEED if arx else FIRST_SEED
    rows = []
    for name, check, allowed, count in checks:
        gaps = np.array(report.in_parallel(check, [(first + seed,) for seed in range(count)], name))
        print(f"{name}: seeds over the threshold: {first + np.flatnonzero(gaps > allowed)}")
        gaps = gaps[~np.isnan(gaps)]  # every set was the whole line
        rows.append(
            (name, len(gaps), f"{max(gaps.max(), 0):.2g}", f"{allowed:g}", (gaps > allowed).sum())
        )
    names = ["search", "problems", "worst shortfall", "threshold", "problems over it"]
    report.publish("searches_arx" if arx else "searches", pd.DataFrame(rows, columns=names))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 120, "arx" in sys.argv)
