"""Size, coverage, length and power of the four models, beside the usual methods.

python -m tests.benchmarks.coverage [samples]
"""

import sys
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import statsmodels.api as sm
from statsmodels.tsa.api import ARIMA, AutoReg, adfuller

import arexact
from tests.benchmarks import report
from tests.helpers import autoregression

SIZE, BURN_IN, DRAWS = 40, 300, 199
ROOTS = (0, 0.5, 0.8, 0.95, 1)
VIOLATIONS = ("heavy tails", "rising variance", "MA term", "a lag too few")


def errors(rho, violation, rng):
    """A series whose AR coefficients sum to ``rho``. The true slope of its trend is zero."""
    shocks = (
        rng.standard_t(3, BURN_IN + SIZE)
        if violation == "heavy tails"
        else rng.normal(size=BURN_IN + SIZE)
    )
    if violation == "rising variance":
        shocks[-SIZE // 2 :] *= 3
    if violation == "MA term":
        shocks[1:] -= 0.5 * shocks[:-1].copy()
    return autoregression([rho + 0.4, -0.4] if violation == "a lag too few" else rho, shocks)[
        -SIZE:
    ]


def one_sample(rho, violation, seed):
    """For each method: sets for the slope and for the AR coefficient, and a unit-root p-value."""
    y = errors(rho, violation, np.random.default_rng(seed))
    exog = np.column_stack([np.ones(SIZE), np.arange(1, SIZE + 1)])
    with warnings.catch_warnings(record=True):
        ols, arima = sm.OLS(y, exog), ARIMA(y, order=(1, 0, 0), trend="ct").fit().conf_int()
        found = {
            "OLS": ([ols.fit().conf_int()[1]], [AutoReg(y, 1, "ct").fit().conf_int()[2]], None),
            "HAC": ([ols.fit(cov_type="HAC", cov_kwds={"maxlags": 3}).conf_int()[1]], None, None),
            "GLSAR": ([sm.GLSAR(y, exog, 1).iterative_fit(10).conf_int()[1]], None, None),
            "ARIMA": ([arima[1]], [arima[2]], None),
            "adfuller": (None, None, adfuller(y, 0, "ct", None)[1]),
        }
    models = [
        arexact.ARErrorsRegression(y, trend="ct"),
        arexact.RestrictedAR(y, trend="ct"),
        arexact.ARXExact(y, trend="ct", roots="nonexplosive"),
        arexact.TwoSidedAR(y, trend="ct", form="errors"),
    ]
    for number, model in enumerate(models):
        res = model.fit(rng=seed, draws=DRAWS)
        sets = (res.conf_set(name).intervals for name in ("trend", "persistence"))
        found[type(model).__name__] = (*sets, res.test_unit_root().pvalue)
        if number == 0:
            found["ARErrorsRegression, calibrated"] = (
                res.conf_set("trend", method="calibrated").intervals,
                None,
                None,
            )
    rows = []
    for method, (slope, coefficient, pvalue) in found.items():
        row = {"rho": rho, "violation": violation, "method": method}
        for name, pieces, truth in (("slope", slope, 0), ("ar", coefficient, rho)):
            if pieces is not None:
                row[f"{name} covered"] = float(any(low <= truth <= high for low, high in pieces))
                row[f"{name} length"] = sum(high - low for low, high in pieces)
        rows.append(row if pvalue is None else row | {"rejected": float(pvalue <= 0.05)})
    return rows


def table(rows, figure, by, how="mean"):
    wide = (
        rows.dropna(subset=figure)
        .groupby(["method", by], sort=False)[figure]
        .agg(how)
        .unstack(sort=False)
    )
    return (
        wide.map(lambda value: f"{value:.3f}")
        .rename(columns=lambda c: c if by == "violation" else f"rho = {c:g}")
        .reset_index()
    )


def draw(rows):
    figure, axes = plt.subplots(1, 2, figsize=(10, 4.6), layout="constrained")
    styles = dict(
        zip(
            rows["method"].unique(),
            zip(plt.rcParams["axes.prop_cycle"].by_key()["color"], "osd^vPX*<>"),
        )
    )
    for ax, column, title in zip(
        axes,
        ("slope covered", "rejected"),
        ("Coverage of 95% sets for a trend", "Rejections of a unit root at 5%"),
    ):
        for method, own in rows.dropna(subset=column).groupby("method", sort=False):
            ours = method.startswith(("ARE", "Res", "ARX", "Two"))
            color, marker = styles[method]
            ax.plot(
                own.groupby("rho")[column].mean(),
                "-" if ours else "--",
                color=color,
                marker=marker,
                label=method,
            )
        ax.axhline(0.05 if column == "rejected" else 0.95, color="black", linewidth=0.6)
        ax.set(title=title, xlabel="AR coefficient", ylim=(0, 1.03))
        ax.legend(fontsize="small")
    return figure


def main(samples):
    cases = [(rho, "none") for rho in ROOTS] + [
        (rho, violation) for violation in VIOLATIONS for rho in (0.8, 1)
    ]
    tasks = [
        (*case, number * samples + seed)
        for number, case in enumerate(cases)
        for seed in range(samples)
    ]
    rows = pd.DataFrame(
        [row for rows in report.in_parallel(one_sample, tasks, "Samples") for row in rows]
    )
    valid, broken = rows[rows["violation"] == "none"], rows[rows["violation"] != "none"]
    for name in ("slope", "ar"):
        report.publish(f"{name}_coverage", table(valid, f"{name} covered", "rho"))
        report.publish(f"{name}_length", table(valid, f"{name} length", "rho", "median"))
    report.publish("unit_root", table(valid, "rejected", "rho"))
    report.publish("broken_slope", table(broken[broken["rho"] < 1], "slope covered", "violation"))
    report.publish("broken_unit_root", table(broken[broken["rho"] == 1], "rejected", "violation"))
    report.publish_figure("coverage", draw(valid))
    error = report.rate_error(0.05, samples)
    report.publish_setting(
        "coverage",
        f"{samples:,} samples a cell: a rate near 5% or 95% has a standard error of {error:.3f}.",
    )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 500)
