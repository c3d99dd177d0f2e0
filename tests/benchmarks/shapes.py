"""Temporary policies, windows, event studies, totals, and the checks of the summary.

python -m tests.benchmarks.shapes [sizes | checks | dates | units | murder_rates]

The last part needs ``../shared/data`` and the package ``pyfixest``.
"""

import sys
import warnings

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

from arexact import GLSExact
from arexact.effects.by_terms import quantity
from arexact.inference.grid.path import BetweenNodes, along_designs
from arexact.inference.method import Options
from arexact.regression.reml.engines import fits_of
from arexact.results.estimates import fit_of
from tests import plain
from tests.benchmarks import report
from tests.helpers import SHARED_DATA, stationary
from tests.oracles.shapes import check_rates, few_treated, many_counts, temporary, total, window
from tests.oracles.size_grid import with_one_variance

SAMPLES = 300
STARTS = {0: 5, 1: 7}


def added_bands(rng, rho):
    y = 1e4 + stationary(rho, 72, rng)
    return GLSExact(y[:60], drift=False).fit().get_forecast(12).conf_int().sum(axis=0), y[60:].sum()


def event_study(rng, rho):
    keywords = {"groups": "unit", "time": "period", "intervention": STARTS, "change": "level"}
    res = GLSExact.from_formula(
        "y ~ C(period)", few_treated(rng, rho), drift=False, **keywords
    ).fit()
    return res.event_study(2, 1, method="shortest").table.loc[0, ["low", "high"]].to_numpy(), 0


def clustered(rng, rho):
    """The same estimate by least squares, with errors clustered by unit."""
    data = few_treated(rng, rho)
    since = data["period"] - data["unit"].map(STARTS)
    cells = data["unit"].astype(str) + "_" + since.astype(str)
    data["cell"] = cells.where(since.notna() & (since != -1), "")
    fit = smf.ols("y ~ C(unit) + C(period) + cell", data).fit(
        cov_type="cluster", cov_kwds={"groups": data["unit"]}, use_t=True
    )
    return fit.t_test(0.5 * fit.params.index.str.endswith("_0.0]")).conf_int()[0], 0


ANSWERS = {
    "A temporary policy": temporary,
    "The total over a window": window,
    "forecast_total(12)": total,
    "The twelve forecast sets, added up": added_bands,
    "An event study, period 0": event_study,
    "The same with clustered errors": clustered,
}


def size_cell(answer, rho):
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(int(10 * rho))
    ends, truths = map(np.array, zip(*(ANSWERS[answer](rng, rho) for _ in range(SAMPLES))))
    misses = np.mean((truths < ends[:, 0]) | (truths > ends[:, 1]))
    return f"{misses:.3f} ({np.median(np.ptp(ends, axis=1)):.3g})"


def sizes():
    cells = report.in_parallel(
        size_cell, [(name, rho) for name in ANSWERS for rho in (0.5, 1)], "sizes"
    )
    rows = list(zip(ANSWERS, cells[::2], cells[1::2]))
    report.publish("shapes_size", pd.DataFrame(rows, columns=["answer", "rho = 0.5", "rho = 1"]))


def checks():
    faults = {
        "outlier": "One outlier of 10 standard deviations",
        "variance_change": "The standard deviation doubles",
        "unit_root": "Errors with a unit root",
    }
    rates = report.in_parallel(check_rates, [(name,) for name in faults], "checks")
    rows = [(fault, *pair) for fault, pair in zip(faults.values(), rates)]
    report.publish(
        "checks", pd.DataFrame(rows, columns=["fault", "noted without it", "noted with it"])
    )


FALSE_DATES = {
    "A step, 365 rows": (365, {"change": "level"}),
    "A bend in a trend, 140 rows": (140, {"change": "slope", "trend": "ct"}),
    "Both, with weekdays, 100 rows": (100, {"trend": "ct", "seasonal": True, "period": 7}),
    "A step under drift, 60 rows": (60, {"change": "level", "drift": "level"}),
}


def dates_row(name, samples=20_000):
    """At five of the dates that do not simulate, beside the test that does."""
    rows, keywords = FALSE_DATES[name]
    rng = np.random.default_rng(rows)

    def alone(date):
        fit = fit_of(
            GLSExact(rng.normal(size=rows), intervention=date, **{"drift": False} | keywords).fit()
        )
        return with_one_variance(
            fit.procedures.series_test(quantity(fit, "mean effect"), Options())
        )

    tests = [alone(date) for date in range(4, rows - 3)]
    pairs = [pair for pair in zip(along_designs(tests), tests) if isinstance(pair[0], BetweenNodes)]
    sizes, lengths = [], []
    for place in (0, 0.07, 0.3, 0.5, 0.96):
        pair = pairs[int(place * len(pairs))]
        regression = pair[1].calibrator.regression
        for rho in (-0.99, 0, 0.6, 0.9, 0.97, 1):
            errors = plain.process_errors(
                regression.process.dates, np.array([rho]), [], samples, rng
            )
            fits, which = fits_of(regression, errors), np.arange(samples)
            values = fits.centred(pair[1].target.rows, np.zeros((1, samples)), which)
            sizes.append(
                [np.mean(test.pvalues(fits, which, values, 0.05) <= 0.05) for test in pair]
            )
            few = fits_of(regression, errors[:, :100])
            by_test = [[np.ptp(pieces) for pieces in test.intervals(few, 0.05)] for test in pair]
            lengths.append(np.median(np.divide(*by_test)))
    nodes = f"{len(tests) - len(pairs)} of {len(tests)}"
    return name, nodes, *np.max(sizes, axis=0).round(3), round(np.mean(lengths), 3)


def dates():
    rows = report.in_parallel(dates_row, [(name,) for name in FALSE_DATES], "dates")
    columns = ["design", "dates simulated", "largest size", "if each is simulated", "length ratio"]
    report.publish("shared_dates", pd.DataFrame(rows, columns=columns))


def units_row(mean, rho, walk, treated, samples=500):
    warnings.simplefilter("ignore")
    rng = np.random.default_rng([mean, treated])
    effects = [many_counts(rng, mean, rho, walk, treated=treated) for _ in range(samples)]
    size = np.mean([effect.pvalue <= 0.05 for effect in effects])
    length = np.median([effect.conf_set.length for effect in effects])
    return mean, rho, walk, treated, round(size, 3), round(length, 3)


def units():
    tasks = [(5, 0.5, 0, 20), (50, 1, 0, 1), (50, 0.5, 0.05, 150), (5000, 0.9, 0.02, 20)]
    columns = ["mean count", "rho", "s.d. of the walk's step", "treated units", "size", "length"]
    rows = report.in_parallel(units_row, tasks, "units")
    report.publish("many_units", pd.DataFrame(rows, columns=columns))


def right_to_carry():
    """The states' murder rates, and the first year of each one's law."""
    data = pd.read_csv(SHARED_DATA / "murder_rates.csv")
    starts = data[data["law"] == "yes"].groupby("state")["year"].min()
    always = starts.index[starts == data["year"].min()]
    data = data[~data["state"].isin(always)]
    return data.assign(y=np.log(data["murder"])), starts.drop(always)


def murder_rates():
    import pyfixest

    data, starts = right_to_carry()
    keywords = {"groups": "state", "intervention": starts, "change": "level"}
    table = (
        GLSExact.from_formula("y ~ C(year)", data, drift=False, **keywords)
        .fit()
        .event_study(4, 5, method="shortest")
        .table
    )
    data = data.assign(
        start=data["state"].map(starts).fillna(0).astype(int), code=data["state"].factorize()[0]
    )
    peer = pyfixest.event_study(
        data, "y", "code", "year", "start", estimator="saturated", att=False
    )
    theirs = peer.aggregate()["Estimate"].astype(float)
    table = table.loc[-3:4, ["estimate", "low", "high"]].assign(pyfixest=theirs.rename(int))
    report.publish("event_study", table.drop(-1).round(4).reset_index())


if __name__ == "__main__":
    for part in (checks, sizes, dates, units, murder_rates):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
