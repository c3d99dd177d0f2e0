"""A break at an unknown date: size, power and its two sets; and whether a plan comes true.

python -m tests.benchmarks.breaks [size_and_power | two_sets | plans]
"""

import itertools
import sys

import numpy as np
import pandas as pd
from scipy import stats

from arexact import GLSExact
from arexact.results.model import specification_of
from tests import plain
from tests.benchmarks import report
from tests.helpers import noise
from tests.oracles.breaks import errors, searches, with_break
from tests.oracles.policy import pvalues_like

SAMPLES = 2000
# Points that no tuning has seen. Move it on after each change to the engine.
SEED = 1
RHOS = (0.1, 0.5, 0.8, 1)


def pvalues(search, series):
    return search(series).pvalues()


def sizes(change, rows, drift):
    """The largest rate at 5% over points that no grid has, and whether it is too large."""
    rng = np.random.default_rng([SEED, rows, len(change), len(str(drift))])
    first, search = searches(change, rows, drift=drift)
    points = [[1.0], [1 - rng.uniform(1, 8) / rows], [-0.999], *rng.uniform(-0.8, 0.9, (4, 1))]
    if drift:
        orders = np.arange(1, 2 + (drift == "slope"))
        ratios = 3.0 * rows ** (rng.uniform(-1.1, 0.1, (len(points), len(orders))) * orders)
        shares = ratios**2 / (1 + (ratios**2).sum(axis=1, keepdims=True))
        points = [*np.hstack([points, shares]), [0.3, *0 * orders], [0.0, *np.eye(len(orders))[-1]]]
    rates = []
    for point in points:
        for drawn in (SAMPLES, 5 * SAMPLES):
            count = (pvalues(search, errors(first, point, drawn, rng)) <= 0.05).sum()
            if (surprise := stats.binom.sf(count - 1, drawn, 0.05)) > 0.01:
                break
        rates.append((count / drawn, surprise < 0.001))
    return max(rates)[0], sum(over for _, over in rates)


def largest_t(first, series):
    """Over the dates, by GLS at each date's own first autocorrelation."""
    largest = np.zeros(series.shape[1])
    for column in first.columns(np.arange(len(first.starts)))[:, 0]:
        exog = np.column_stack([first.calibrator.regression.basis, column])
        left = series - exog @ np.linalg.lstsq(exog, series, rcond=None)[0]
        rho = ((left[1:] * left[:-1]).sum(0) / (left**2).sum(0))[:, None, None]
        data = np.dstack([np.broadcast_to(exog, (len(rho), *exog.shape)), series.T])
        filtered = np.hstack([np.sqrt(1 - rho**2) * data[:, :1], data[:, 1:] - rho * data[:, :-1]])
        upper = np.linalg.qr(filtered, mode="r")
        t = np.abs(upper[:, -2, -1] / upper[:, -1, -1]) * np.sqrt(len(exog) - exog.shape[1])
        largest = np.maximum(largest, t)
    return largest


def power(change, rows, size):
    rng = np.random.default_rng(0)
    first, search = searches(change, rows)
    cut = np.quantile(largest_t(first, errors(first, [0.1], SAMPLES, rng)), 0.95)
    ours, rival = [], []
    for rho in RHOS:
        null = errors(first, [rho], SAMPLES, rng)
        moved = with_break(first, null, len(first.starts) * 3 // 4, size / (1 - min(rho, 0.7)))
        ours.append([(pvalues(search, series) <= 0.05).mean() for series in (null, moved)])
        rival.append([(largest_t(first, series) > cut).mean() for series in (null, moved)])
    return [
        [f"{change}, {rows} rows", name, *(f"{a:.3f} ({b:.2f})" for a, b in rates)]
        for name, rates in (("find_break", ours), ("largest t, plug-in cut", rival))
    ]


def sets(change, rows, theta, drift, breaks):
    rng, count = np.random.default_rng(1), 500
    first, search = searches(change, rows, drift=drift)
    date = len(first.starts) // 2
    break_search = search(
        np.hstack(
            [with_break(first, errors(first, theta, count, rng), date, size) for size in breaks]
        )
    )
    dates = break_search.date_sets(0.05).T.reshape(len(breaks), count, -1)
    pieces = break_search.size_sets(0, 0.05)
    lines = []
    for number, size in enumerate(breaks):
        of_break = pieces[number * count : (number + 1) * count]
        assert all(of_break) and dates[number].any(axis=1).all()
        covered = np.mean([any(low <= size <= high for low, high in parts) for parts in of_break])
        length = np.median([sum(high - low for low, high in parts) for parts in of_break])
        errors_name = f"rho = {theta[0]:g}" + (f", {drift} drift" if drift else "")
        by_date = (
            f"{dates[number, :, date].mean():.3f} ({np.median(dates[number].sum(axis=1)):.0f})"
        )
        lines.append(
            [
                f"{change}, {rows} rows",
                errors_name,
                f"{size:g}",
                by_date,
                f"{covered:.3f} ({length:.2f})",
            ]
        )
    return lines


def planned(name, rows, rho, keywords):
    """How often the detectable effect is found, in fresh samples."""
    keywords = {"drift": False} | keywords
    effect = GLSExact.plan(rows, name=name, rho=rho, sigma=2, **keywords)["detectable"].item()
    model = GLSExact(noise(rows), **keywords)
    dates = specification_of(model).equation.process.dates
    series = (
        2
        * plain.drift_errors(dates, [rho], 4000, np.random.default_rng(7))
        / dates.weight_unit**0.5
    )
    series += effect * model.design_matrix[:, [model.exog_names.index(name)]]
    pvalues = pvalues_like(GLSExact(series[:, 0], **keywords).fit(), name, series)
    return (
        name,
        rows,
        rho,
        keywords.get("drift", ""),
        f"{effect:.3g}",
        (pvalues <= 0.05).mean().round(3),
    )


def size_and_power():
    cells = list(
        itertools.product(("level", "slope", "both"), (20, 54, 200), (False, "level", "slope"))
    )
    size_table = pd.DataFrame(
        report.in_parallel(sizes, cells, "Size"), pd.MultiIndex.from_tuples(cells)
    )
    table = (
        size_table[0]
        .map("{:.3f}".format)
        .unstack(sort=False)
        .set_axis(["AR(1)", "level drift", "slope drift"], axis=1)
    )
    table["points over"] = size_table[1].groupby(level=[0, 1], sort=False).sum()
    report.publish("break_size", table.rename_axis(["change", "rows"]).reset_index())
    parts = report.in_parallel(power, [("slope", 54, 0.3), ("level", 100, 1.2)], "Power")
    names = ["break", "test", *(f"rho = {rho}" for rho in RHOS)]
    report.publish("break_power", pd.DataFrame(itertools.chain(*parts), columns=names))


def two_sets():
    tasks = [
        ("level", 100, [0.2], False, (0, 1, 2, 4, 1000)),
        ("slope", 54, [1.0], False, (0, 1, 1000)),
        ("both", 20, [0.6], False, (0, 3, 1000)),
        ("level", 54, [0.2, 0.1], "level", (0, 4, 1000)),
    ]
    names = ["break", "errors", "size", "set of dates", "set for the size"]
    parts = report.in_parallel(sets, tasks, "Sets")
    report.publish("break_sets", pd.DataFrame(itertools.chain(*parts), columns=names))


def plans():
    monthly = {"trend": "ct", "seasonal": True, "period": 12, "intervention": 36}
    tasks = [
        ("trend", 40, 0.3, {"trend": "ct"}),
        ("trend", 240, 0.7, {"trend": "ct"}),
        ("level_change", 60, 0.4, monthly),
        ("slope_change", 60, 0.4, monthly | {"drift": "level", "weights": np.geomspace(1, 9, 60)}),
    ]
    names = ["name", "rows", "rho", "drift", "detectable at 0.8", "found"]
    report.publish("plan", pd.DataFrame(report.in_parallel(planned, tasks, "Plans"), columns=names))


if __name__ == "__main__":
    for part in (size_and_power, two_sets, plans):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
