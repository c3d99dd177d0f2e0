"""Temporary policies, windows, event studies, totals, and the checks of the summary.

python -m tests.benchmarks.shapes [sizes | checks | murder_rates]

The last part needs ``../shared/data`` and the package ``pyfixest``.
"""

import sys
import warnings

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

from arexact import GLSExact
from tests.benchmarks import report
from tests.helpers import SHARED_DATA, stationary
from tests.oracles.shapes import check_rates, few_treated, temporary, total, window

SAMPLES = 300
STARTS = {0: 5, 1: 7}


def added_bands(rng, rho):
    y = 1e4 + stationary(rho, 72, rng)
    return GLSExact(y[:60]).fit().get_forecast(12).conf_int().sum(axis=0), y[60:].sum()


def event_study(rng, rho):
    keywords = {"groups": "unit", "time": "period", "intervention": STARTS, "change": "level"}
    res = GLSExact.from_formula("y ~ C(period)", few_treated(rng, rho), **keywords).fit()
    return res.event_study(2, 1).table.loc[0, ["low", "high"]].to_numpy(), 0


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
        "feedback": "Feedback, with a correlation of -0.7",
        "variance_change": "The standard deviation doubles",
        "unit_root": "Errors with a unit root",
    }
    rates = report.in_parallel(check_rates, [(name,) for name in faults], "checks")
    rows = [(fault, *pair) for fault, pair in zip(faults.values(), rates)]
    report.publish(
        "checks", pd.DataFrame(rows, columns=["fault", "noted without it", "noted with it"])
    )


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
    table = GLSExact.from_formula("y ~ C(year)", data, **keywords).fit().event_study(4, 5).table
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
    for part in (checks, sizes, murder_rates):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
