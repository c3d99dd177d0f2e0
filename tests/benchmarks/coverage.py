"""Coverage, length, size and power beside the usual methods, all on the same samples.

python -m tests.benchmarks.coverage [samples]
"""

import itertools
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import arexact
from arexact.processes.ar.lagpoly import pacf_to_ar
from tests.benchmarks import methods, report
from tests.helpers import autoregression

SIZE, BURN_IN = 40, 300
PERSISTENCES = (0, 0.5, 0.8, 0.95, 1)
# The partial autocorrelations after the first, which is set to give the persistence.
LATER_PACF = {1: [], 2: [-0.3], 4: [-0.3, 0.2, -0.15]}
VIOLATIONS = ("heavy tails", "rising variance", "MA term", "a lag too few", "lags by BIC")
BROKEN_PERSISTENCE, MOST_LAGS = 0.8, 4


def coefficients(lags, persistence):
    later = np.array(LATER_PACF[lags])
    return pacf_to_ar(np.append(1 - (1 - persistence) / np.prod(1 - later), later))


def errors(ar, violation, rng):
    """A series whose trend has a slope of zero."""
    count = BURN_IN + SIZE
    shocks = rng.standard_t(3, count) if violation == "heavy tails" else rng.normal(size=count)
    if violation == "rising variance":
        shocks[-SIZE // 2 :] *= 3
    if violation == "MA term":
        shocks[1:] -= 0.5 * shocks[:-1].copy()
    return autoregression(ar, shocks)[-SIZE:]


def one_sample(case, persistence, seed):
    """A row for each method. ``case`` is the number of lags, or the assumption that is broken."""
    true_lags = 2 if case in VIOLATIONS[-2:] else 1 if case in VIOLATIONS else case
    ar = coefficients(true_lags, persistence)
    y, lags = errors(ar, case, np.random.default_rng(seed)), 1 if case in VIOLATIONS else case
    if case == "lags by BIC":
        lags = int(arexact.RestrictedAR.select_order(y, maxlags=MOST_LAGS, trend="ct"))
    res = arexact.GLSExact(y, lags=lags, trend="ct", drift=False).fit()
    answers = methods.usual_methods(y, lags) | {"GLSExact": methods.ours(res)}
    if lags == 1 and case != "lags by BIC":
        answers |= methods.papers_methods(y, seed)
    # Name -> the true value, and the unit of length.
    sets = {"slope": (0, 1.0)} if persistence == BROKEN_PERSISTENCE else {}
    if case not in VIOLATIONS:
        sets = {
            "slope": (0, methods.known_process_length(res, ar)),
            "persistence": (persistence, 1),
        }
    rows = []
    for method, answer in answers.items():
        row = {"case": case, "true": persistence, "method": method}
        for name, (truth, unit) in sets.items():
            if (ask := getattr(answer, name)) is not None:
                pieces = ask()
                row[f"{name} covered"] = float(any(low <= truth <= high for low, high in pieces))
                row[f"{name} length"] = sum(high - low for low, high in pieces) / unit
        if answer.unit_root is not None:
            row["rejected"] = float(answer.unit_root() <= 0.05)
        rows.append(row)
    return rows


def cells(rows, name, keys):
    """Coverage, with the median length in brackets."""
    groups = rows.dropna(subset=f"{name} covered").groupby(keys, sort=False)
    coverage, length = groups[f"{name} covered"].mean(), groups[f"{name} length"].median()
    return coverage.map("{:.3f}".format) + length.map(" ({:.2f})".format)


def rejections(rows, keys):
    rates = rows.dropna(subset="rejected").groupby(keys, sort=False)["rejected"].mean()
    return rates.map("{:.3f}".format)


def wide(figures):
    """The last key goes across."""
    keys = figures.index.to_frame(index=False)
    down = keys.iloc[:, :-1].drop_duplicates()
    across = keys.iloc[:, -1].unique()
    body = [[figures.get((*row, column), "") for column in across] for row in down.values]
    names = [name if isinstance(name, str) else f"{name:g}" for name in across]
    table = pd.concat([down.reset_index(drop=True), pd.DataFrame(body, columns=names)], axis=1)
    return table.rename(columns={"case": "lags"})


def draw(rows):
    figure, axes = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    shown = ["OLS with HAC", "GLSAR", "ARIMA", "REML with Wald", "GLSExact"]
    colors = ["#999999", "#e69f00", "#009e73", "#cc79a7", "#0072b2"]
    for method, color, marker in zip(shown, colors, "v^sdo"):
        of_method = rows[rows["method"] == method].groupby("true")
        style = {"color": color, "marker": marker, "ls": "-" if method == "GLSExact" else "--"}
        axes[0].plot(of_method["slope covered"].mean(), label=method, **style)
        axes[1].plot(of_method["slope length"].median(), **style)
    for ax, level, title in zip(axes, (0.95, 1), ("Coverage", "Length over known-process GLS")):
        ax.axhline(level, color="black", linewidth=0.6)
        ax.set(title=title, xlabel="AR coefficient")
        ax.set_ylim(bottom=0)
    axes[0].legend()
    return figure


def main(samples):
    cases = [(lags, persistence) for lags in LATER_PACF for persistence in PERSISTENCES]
    cases += [(name, persistence) for name in VIOLATIONS for persistence in (BROKEN_PERSISTENCE, 1)]
    tasks = [(*case, n * samples + seed) for n, case in enumerate(cases) for seed in range(samples)]
    rows = pd.DataFrame(itertools.chain(*report.in_parallel(one_sample, tasks, "Samples")))
    is_broken = rows["case"].isin(VIOLATIONS)
    valid, broken, keys = rows[~is_broken], rows[is_broken], ["case", "method", "true"]
    report.publish("slope", wide(cells(valid, "slope", keys)))
    report.publish("persistence", wide(cells(valid, "persistence", keys)))
    report.publish("unit_root", wide(rejections(valid, keys)))
    report.publish_figure("coverage", draw(valid[valid["case"] == 1]))
    keys, has_root = ["method", "case"], broken["true"] == 1
    report.publish("broken_slope", wide(cells(broken, "slope", keys)))
    size, power = rejections(broken[has_root], keys), rejections(broken[~has_root], keys)
    report.publish("broken_unit_root", wide(size + " (" + power + ")"))
    error = report.rate_error(0.05, samples)
    report.publish_setting(
        "coverage",
        f"{samples:,} samples a cell: a rate near 5% or 95% has a standard error of {error:.3f}.",
    )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 500)
