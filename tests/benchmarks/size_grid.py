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

import arexact
from arexact.inference.grid.shortest import ShortestTest
from arexact.processes.dates import Dates
from arexact.regression.filtered.table import Target
from arexact.regression.fits import Fits
from tests import plain
from tests.benchmarks import report

LEVELS = np.array([0.5, 0.05, 0.01, 0.001])
# Points that no tuning has seen. Move it on after each change to the engine.
SEED = 1
QUESTIONS = ["trend", "level", "one side", "effect", "joint", "seasonals", "forecast"]
HORIZON = 7
PROCESSES = {"AR(1)": {}, "ARMA(1,1)": {"ma": 1}}


def fitted(design, rows, keywords, rng, draws=2999):
    """A trend and an intervention after three fifths of the dates."""
    times = np.arange(rows)
    if design == "gaps":
        times = np.sort(rng.choice(rows * 3 // 2, rows, replace=False))
        times -= times[0]
    if design == "panel":
        lengths = np.diff(np.round(rows * np.array([0, 0.3, 0.4, 0.7, 1])).astype(int))
        times = np.concatenate([np.arange(length) for length in lengths])
        keywords = keywords | {"groups": np.repeat(np.arange(4), lengths)}
    if design == "seasonals":
        keywords = keywords | {"seasonal": True, "period": 12 if rows > 40 else 4}
    start = int(np.quantile(np.unique(times), 0.6, method="lower"))
    model = arexact.GLSExact(
        rng.normal(size=rows), trend="ct", time=times, intervention=start, **keywords
    )
    return model.fit(draws=draws)


def questions_for(design):
    absent = {"seasonals": [], "panel": ["seasonals", "forecast"]}.get(design, ["seasonals"])
    return [question for question in QUESTIONS if question not in absent]


def points(process, rng):
    """Error parameters: on and beside each edge, and at random."""
    near = 1 - rng.uniform(0, 15, 2) / process.length
    rho = np.array([1, *near, 10 ** rng.uniform(-7, -1) - 1, *np.sin(rng.uniform(-1.4, 1.5, 4))])
    if not process.has_ma:
        return rho[:, None]
    psi = rng.permutation([-1, 1, -1, 1, *rng.uniform(-1, 1, 4)])
    psi[-1] = -rho[-1]
    return np.column_stack([rho, psi.clip(-process.ma_bound, 1)])


def weights_of(res, question, rng):
    """The rows on the user's coefficients that a question tests."""
    names = res._parameters.regressor_names
    unit = dict(zip(names, np.eye(len(names))))
    if question == "forecast":
        time = res.model._sample.times[-1:] + HORIZON
        return res.model._terms.matrix(np.zeros((1, 0)), time)
    if question == "effect":
        return rng.choice(res._fit.procedures.effects[1:-1], 1)
    chosen = {
        "trend": ["trend"],
        "level": ["level_change"],
        "one side": ["slope_change"],
        "joint": ["level_change", "slope_change"],
        "seasonals": res._fit.data.date_dummies(),
    }[question]
    return np.array([unit[name] for name in chosen])


def errors_at(process, dates, point, samples, rng):
    return plain.process_errors(dates, point[:1], point[1:], samples, rng)


def pvalues(res, question, point, samples, rng):
    """The p-values of a true null, as the fit's own tests would give them for other samples."""
    calibrator = res._fit.procedures.calibrator
    regression, dates = calibrator.regression, calibrator.regression.process.dates
    rows = weights_of(res, question, rng) @ res.model._equation.design.to_user
    horizon = HORIZON if question == "forecast" else 0
    longer = Dates(np.append(dates.times, dates.times[-1] + horizon)) if horizon else dates
    errors = errors_at(regression.process, longer, np.asarray(point), samples, rng)
    truth = 1e3 * rng.normal(size=(regression.basis.shape[1], 1))
    fits = Fits(regression, regression.basis @ truth + errors[: len(dates)])
    which = np.arange(samples)
    values = fits.centred(rows, rows @ truth + (errors[-1] if horizon else 0), which)
    is_light = question in ("effect", "forecast")
    test = ShortestTest(calibrator, Target(rows, horizon), is_light=is_light)
    return test.observed(fits).pvalues(which, values, int(question == "one side"))


def study(name, design, rows, samples):
    rng = np.random.default_rng([SEED, len(name), len(design), rows, samples])
    res, found = fitted(design, rows, PROCESSES[name], rng), []
    for question in questions_for(design):
        for point in points(res.model._equation.process, rng):
            for drawn in (samples, 5 * samples):
                rejected = (pvalues(res, question, point, drawn, rng) <= LEVELS[:, None]).sum(1)
                surprise = stats.binom.sf(rejected - 1, drawn, LEVELS).min()
                if surprise > 0.01:
                    break
            labels = name, design, rows, question, point.round(4)
            found.append((*labels, *(rejected / drawn), surprise < 0.001))
    return found


def main(samples):
    designs = ["complete", "seasonals", "gaps", "panel"]
    tasks = [(*cell, samples) for cell in itertools.product(PROCESSES, designs, (24, 60))]
    tasks += [(name, "complete", 300, samples) for name in PROCESSES]
    tasks += [("AR(1)", "gaps", 2000, samples)]
    levels = [f"{level:.1%}".replace(".0", "") for level in LEVELS]
    names = ["errors", "design", "rows", "test", "point", *levels, "over"]
    table = pd.DataFrame(itertools.chain(*report.in_parallel(study, tasks, "Size")), columns=names)
    print(table.nlargest(6, "5%"), table[table["over"]], sep="\n")
    print(table.groupby("test")[levels].agg(["mean", "max"]).round(4))
    groups = table.groupby(["errors", "rows"], sort=False)
    summary = groups.size().to_frame("cells")
    for level in levels:
        means, largest = groups[level].mean(), groups[level].max()
        summary[f"at {level}"] = [f"{a:.2g} ({b:.2g})" for a, b in zip(means, largest)]
    summary["cells over"] = groups["over"].sum()
    report.publish("size_grid", summary.reset_index())


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 4000)
