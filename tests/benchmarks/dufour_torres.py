"""The power study of Dufour and Torres (2000), section 6.2.

python -m tests.benchmarks.dufour_torres [samples]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import arexact
from tests.benchmarks import report
from tests.helpers import autoregression

TRUE = {
    0: np.linspace(-0.5, 0.5, 11),
    0.5: [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.7, 0.9, 1, 1.02, 1.05, 1.2, 1.5, 1.9, 2, 2.1],
    1: [0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1, 1.05, 1.1, 1.2],
}


def rejections(null, true, samples):
    """How often the combined test and the average single subsample reject at 5%."""
    rng, counts = np.random.default_rng([int(10 * null), int(100 * true) + 100]), []
    for _ in range(samples):
        shocks = rng.normal(size=100)
        # 2 ** 100 would swamp the errors, so explosive samples get as many rows as floats can hold.
        y = autoregression(true, shocks[: int(min(100, 26 / np.log(max(true, 1.01))))])
        test = arexact.TwoSidedAR(y, trend="n", roots="any").fit().test_ar(null)
        counts.append((test.pvalue <= 0.05, np.mean(np.array(test.details["pvalues"]) <= 0.05)))
    return null, true, *np.mean(counts, axis=0)


def main(samples):
    tasks = [(null, true, samples) for null in TRUE for true in TRUE[null]]
    table = pd.DataFrame(
        report.in_parallel(rejections, tasks, "Power"),
        columns=["null", "true", "combined", "single"],
    )
    figure, axes = plt.subplots(1, 3, figsize=(10, 3.4), layout="constrained", sharey=True)
    for ax, (null, of_null) in zip(axes, table.groupby("null")):
        ax.plot(of_null["true"], of_null["combined"], "o-", markersize=3, label="both subsamples")
        ax.plot(of_null["true"], of_null["single"], "--", label="one subsample")
        ax.set(title=f"Test of {null:g}", xlabel="true coefficient")
    axes[0].set_ylabel("rejections at 5%")
    axes[0].legend()
    gains = (table["combined"] - table["single"]).groupby(table["null"])
    around = table[table["null"] == 0.5].set_index("true")["combined"]
    findings = [
        ("largest gain from combining, null 0.5", gains.max()[0.5], gains.max()[0.5] > 0.03),
        ("largest gain from combining, null 1", gains.max()[1], gains.max()[1] > 0.03),
        ("largest loss from combining, null 0", -gains.min()[0], 0 < -gains.min()[0] < 0.12),
        ("rejections of 0.5 when the truth is 2", around[2], around[2] < 0.07),
        (
            "rejections of 0.5 when the truth is 1.9 or 2.1",
            around[[1.9, 2.1]].min(),
            around[[1.9, 2.1]].min() > 0.9,
        ),
    ]
    rows = [(name, round(value, 3), "yes" if holds else "NO") for name, value, holds in findings]
    report.publish(
        "dufour_torres", pd.DataFrame(rows, columns=["finding", "value", "as in the paper"])
    )
    report.publish_figure("dufour_torres", figure)
    return not all(holds for *_, holds in findings)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000))
