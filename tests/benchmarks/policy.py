"""Coverage and length for counts, and the size of a contrast of unequal, correlated units.

python -m tests.benchmarks.policy [samples]
"""

import sys
import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm

from tests.benchmarks import report
from tests.oracles.policy import count_fit, counts, panel_pvalues

# The mean count, the s.d. and rho of a term in the log rate, and the rate ratio.
CASES = [
    (0.7, 0, 0, 1),
    (2, 0, 0, 0.5),
    (5, 0.3, 0.7, 1),
    (20, 0.2, 0.7, 0.5),
    (200, 0.1, 0.95, 0.8),
]


def count_sets(case, seed):
    y = counts(*case, np.random.default_rng([seed, int(10 * case[0])]))
    with warnings.catch_warnings(record=True):
        try:
            res = count_fit(y)
        except ValueError:  # no events on one side
            return np.full((2, 2), np.nan)
        quasi = sm.GLM(y, res.model.design_matrix, sm.families.Poisson()).fit(
            scale="X2", use_t=True
        )
    return np.array([quasi.conf_int()[-1], res.conf_set("level_change").hull])


def main(samples):
    rng, rows = np.random.default_rng(0), []
    for rho in (0, 0.5, 0.9, 1):
        sizes = [
            (panel_pvalues(rho, contrast, 8000, rng) <= 0.05).mean() for contrast in (False, True)
        ]
        rows.append((rho, *np.round(sizes, 3)))
    report.publish("contrast_size", pd.DataFrame(rows, columns=["rho", "panel", "contrast=True"]))
    rows = []
    for case in CASES:
        ends = np.array(
            report.in_parallel(count_sets, [(case, seed) for seed in range(samples)], "Counts")
        )
        ends = ends[~np.isnan(ends[:, 0, 0])]
        covered = ((ends[..., 0] <= np.log(case[3])) & (np.log(case[3]) <= ends[..., 1])).mean(
            axis=0
        )
        lengths = np.median(np.ptp(ends, axis=2), axis=0)
        term = f"{case[1]}, {case[2]}" if case[1] else "none"
        rows.append(
            (
                f"{case[0]:g}",
                term,
                case[3],
                *(f"{a:.3f} ({b:.2f})" for a, b in zip(covered, lengths)),
            )
        )
    names = ["mean count", "s.d. and rho of the term", "rate ratio", "quasi-Poisson", "GLSExact"]
    report.publish("counts", pd.DataFrame(rows, columns=names))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 400)
