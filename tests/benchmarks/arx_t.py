"""The size, the lengths and the search of ARXExact's method="t".

python -m tests.benchmarks.arx_t [size | lengths | search]
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import stats

from tests.benchmarks import report
from tests.oracles.arx_t import dense_pvalue, pvalue_up_to, simulated

LEVELS = (0.01, 0.05, 0.2)
# Samples and draws. Stationary designs get more, to show how much of their level they use.
EFFORT = (400, 399)
STATIONARY_EFFORT = (1500, 999)
# A far start uses nearly all of its level, so it takes many samples to tell a rate from the level.
FAR_START_EFFORT = (8000, 399)
# Rows, AR coefficients, the constant and the regressor's coefficient, the start, and keywords.
DESIGNS = {
    "stationary": (40, [0.5, 0.2], (0, 0.5), 0, {}),
    "unit root, no effect": (40, [1.3, -0.3], (0, 0), 0, {}),
    "double unit root": (40, [2, -1], (0, 0.5), 0, {}),
    "seasonal roots": (40, [0, 0, 0, 1], (0, 0.5), 0, {}),
    "explosive, with a trend": (30, [1.04, 0], (0, 0), 0, {"trend": "ct"}),
    "huge coefficients, with a trend": (30, [1.6, -0.6], (30, 1000), 0, {"trend": "ct"}),
    "two explosive roots, with a trend": (30, [2.1, -1.1025], (0, 0), 0, {"trend": "ct"}),
    "far start": (30, [0.9], (0, 0.5), 1000, {}),
    "t(5) errors, stationary": (40, [0.5, 0.2], (0, 0.5), 0, {"errors": stats.t(5)}),
    "t(5) errors, unit root, with a trend": (
        30,
        [1.0],
        (0, 0),
        0,
        {"errors": stats.t(5), "trend": "ct"},
    ),
}


def true_hypotheses(ar, slope):
    lags = [f"y.L{lag}" for lag in range(1, len(ar) + 1)]
    return {
        "regressor": f"x1 = {slope}",
        "persistence": f"{' + '.join(lags)} = {sum(ar)}",
        "jointly": f"x1 = {slope}, y.L1 = {ar[0]}",
    }


def size_rows(name):
    warnings.simplefilter("ignore")
    design = DESIGNS[name]
    rng = np.random.default_rng(list(DESIGNS).index(name))
    hypotheses = true_hypotheses(design[1], design[2][1])
    samples, draws = STATIONARY_EFFORT if "stationary" in name else EFFORT
    if name == "far start":
        samples, draws = FAR_START_EFFORT
    fits = (simulated(rng, *design, draws) for _ in range(samples))
    pvalues = np.array(
        [[pvalue_up_to(res, text, max(LEVELS)) for text in hypotheses.values()] for res in fits]
    )
    rates = [
        " / ".join(f"{np.mean(column <= level):.3f}" for level in LEVELS) for column in pvalues.T
    ]
    return name, *rates


def size():
    rows = report.in_parallel(size_rows, [(name,) for name in DESIGNS], "size")
    report.publish("arx_t_size", pd.DataFrame(rows, columns=["design", *true_hypotheses([0], 0)]))


def length_row(rows, ar, errors):
    rng = np.random.default_rng(rows)
    ratios = []
    for _ in range(25):
        res = simulated(
            rng, rows, ar, (0, 0.5), 0, {"errors": stats.t(5)} if errors == "t(5)" else {}
        )
        # Wald's interval as OLS gives it, with Student's law and degrees of freedom.
        inflation = stats.t.isf(0.025, res.df_resid) / 1.96 * np.sqrt(res.nobs / res.df_resid)
        ratios.append(
            [
                np.ptp(res.conf_set(name).hull)
                / res.conf_set(name, method="asymptotic").length
                / inflation
                for name in ("persistence", "x1")
            ]
        )
    return rows, ", ".join(map(str, ar)), errors, *np.median(ratios, axis=0).round(2)


def lengths():
    designs = [(40, [0.5, 0.2]), (100, [0.5, 0.2, -0.1, 0.1])]
    tasks = [(*design, errors) for design in designs for errors in ("normal", "t(5)")]
    columns = ["rows", "AR coefficients", "errors", "persistence", "regressor"]
    report.publish(
        "arx_t_length",
        pd.DataFrame(report.in_parallel(length_row, tasks, "lengths"), columns=columns),
    )


def search_row(lags, seed=2033, problems=25):
    """The dense search's p-value at each end of a 95% set, where ours is 0.05."""
    warnings.simplefilter("ignore")
    rng = np.random.default_rng([seed, lags])
    pvalues = []
    for _ in range(problems):
        roots = rng.choice([1, 1, 0.9, 0.5, 0, -0.5, -1, 1.03], lags)
        coefficients = rng.choice([0, 0.5, 30], 2)
        keywords = {"trend": rng.choice(["c", "ct"])}
        res = simulated(rng, rng.choice([30, 60]), -np.poly(roots)[1:], coefficients, 0, keywords)
        name = rng.choice(["x1", "const", *(f"y.L{lag}" for lag in range(1, min(lags, 3)))])
        pvalues.append(
            dense_pvalue(res, f"{name} = {rng.choice(res.conf_set(name).hull):.15f}", rng)
        )
    return lags, problems, *np.quantile(pvalues, [0.5, 0.9, 1]).round(3)


def search():
    rows = report.in_parallel(search_row, [(lags,) for lags in range(1, 5)], "search")
    report.publish(
        "arx_t_search",
        pd.DataFrame(rows, columns=["lags", "ends", "median", "nine in ten", "largest"]),
    )


if __name__ == "__main__":
    for part in (size, lengths, search):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
