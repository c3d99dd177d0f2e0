"""The size of the grid engine at several levels, between its points and at its edges.

python -m tests.benchmarks.size_grid [samples]

Samples come from a plain simulator, with huge coefficients. A cell that looks too large is drawn
again, with many more samples, and only that second look is judged.
"""

import itertools
import sys

import numpy as np
import pandas as pd
from scipy import stats

from arexact.processes.drift.grid import SMOOTH
from arexact.results.model import specification_of
from tests.benchmarks import report
from tests.oracles.size_grid import PROCESSES, fitted, pvalues

LEVELS = np.array([0.5, 0.05, 0.01, 0.001])
# Points that no tuning has seen. Move it on after each change to the engine.
SEED = 9
# The default is tried at AR(1) errors, each of which it bounds by itself.
RULES = PROCESSES | {"AR(1), default sets": {"drift": None}}
QUESTIONS = ["trend", "level", "one side", "effect", "joint", "seasonals", "forecast"]


def questions_for(name, design):
    absent = [] if design == "seasonals" else ["seasonals"]
    if design in ("panel", "like units"):
        absent = [*absent, "forecast"]
    if name == "slope drift":
        absent = [*absent, "trend"]
    return [question for question in QUESTIONS if question not in absent]


def points(process, rng):
    """Error parameters: on and beside each edge, and at random."""
    near = 1 - rng.uniform(0, min(15, process.length), 2) / process.length
    rho = np.array([1, *near, 10 ** rng.uniform(-7, -1) - 1, *np.sin(rng.uniform(-1.4, 1.5, 4))])
    if process.absorbed_powers:
        rho = np.append(rho, rng.uniform(-0.3, 0.8, 4))
        orders = np.arange(1, process.absorbed_powers + 1)
        ratios = 3 * process.length ** (rng.uniform(-1.2, 0.1, (len(rho), len(orders))) * orders)
        ratios *= rng.random(ratios.shape) < 0.8
        ratios[2, -1] = 1e6
        shares = ratios**2 / (1 + (ratios**2).sum(axis=1, keepdims=True))
        theta = np.column_stack([rho, shares])
        if len(orders) == 1 and not process.dates.is_weighted:
            theta = np.vstack([theta, [[steps, SMOOTH] for steps in rng.uniform(0, 0.97, 2)]])
        return theta
    if process.dimension == 1:
        return rho[:, None]
    psi = rng.permutation([-1, 1, -1, 1, *rng.uniform(-1, 1, 4)])
    psi[-1] = -rho[-1]
    return np.column_stack([rho, psi.clip(-process.ma_bound, 1)])


def study(name, design, rows, samples):
    rng = np.random.default_rng([SEED, len(name), len(design), rows, samples])
    res, cells = fitted(design, rows, RULES[name], rng), []
    for question in questions_for(name, design):
        for point in points(specification_of(res.model).equation.process, rng):
            for drawn in (samples, 5 * samples):
                rejected = (pvalues(res, question, point, drawn, rng) <= LEVELS[:, None]).sum(1)
                surprise = stats.binom.sf(rejected - 1, drawn, LEVELS).min()
                if surprise > 0.01:
                    break
            labels = name, design, rows, question, point.round(7)
            cells.append((*labels, *(rejected / drawn), surprise < 0.001))
    return cells


def main(samples):
    designs = ["complete", "seasonals", "gaps", "panel"]
    tasks = [(*cell, samples) for cell in itertools.product(RULES, designs, (24, 60))]
    weighted = [name for name in RULES if name != "ARMA(1,1)"]
    tasks += [(name, "weights", rows, samples) for name in weighted for rows in (24, 48, 100)]
    tasks += [(name, "complete", 300, samples) for name in RULES]
    tasks += [(name, "like units", 480, samples) for name in weighted]
    tasks += [("AR(1)", "gaps", 2000, samples)]
    levels = [f"{level:.1%}".replace(".0", "") for level in LEVELS]
    names = ["errors", "design", "rows", "test", "point", *levels, "over"]
    table = pd.DataFrame(itertools.chain(*report.in_parallel(study, tasks, "Size")), columns=names)
    print(table.nlargest(6, "5%"), table[table["over"]], sep="\n")
    print(table.groupby("test")[levels].agg(["mean", "max"]).round(4))
    table.loc[table["design"] == "weights", "errors"] += ", weighted"
    table.loc[table["design"] == "like units", "errors"] += ", 40 units"
    groups = table.groupby(["errors", "rows"], sort=False)
    summary = groups.size().to_frame("cells")
    for level in levels:
        means, largest = groups[level].mean(), groups[level].max()
        summary[f"at {level}"] = [f"{a:.2g} ({b:.2g})" for a, b in zip(means, largest)]
    summary["cells over"] = groups["over"].sum()
    report.publish("size_grid", summary.reset_index())


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 2500)
