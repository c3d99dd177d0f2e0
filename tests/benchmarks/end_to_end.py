"""The size of the papers' projected sets and composite tests, through the public interface.

python -m tests.benchmarks.end_to_end [samples]

The level is 20%, where few samples show a fault. Coefficients are huge and starts far away.
"""

import sys

import numpy as np
import pandas as pd
from scipy import stats

from tests.benchmarks import report
from tests.oracles.end_to_end import ALPHA, CHECKS, Truth


def row(name, samples):
    rng = np.random.default_rng([len(name), samples])
    wrong = sum(bool(CHECKS[name](Truth(rng))) for _ in range(samples))
    return (
        name,
        samples,
        f"{wrong / samples:.3f}",
        f"{stats.binom.sf(wrong - 1, samples, ALPHA):.2f}",
    )


def main(samples):
    rows = report.in_parallel(row, [(name, samples) for name in CHECKS], "Checks")
    names = ["answer", "samples", "wrong at 20%", "binomial p-value"]
    report.publish("end_to_end", pd.DataFrame(rows, columns=names))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 600)
