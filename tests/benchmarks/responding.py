"""Regressors that respond to the outcome: the guard, the predictive test, and multipliers.

python -m tests.benchmarks.responding [guard | predictive | multipliers]

``predictive`` needs ``../shared/data``.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import signal, stats

from arexact import ARXExact, GLSExact, PredictiveRegression
from tests.benchmarks import report
from tests.helpers import SHARED_DATA

SAMPLES = 1000


def autoregression(rho, shocks):
    return signal.lfilter([1], [1, -rho], shocks, axis=0)


def correlated_shocks(rng, rows, correlation):
    shocks, others = rng.standard_normal((2, rows))
    return correlation * shocks + np.sqrt(1 - correlation**2) * others, shocks


def guarded(rows, rho, correlation, error_rho=0.0, samples=200):
    """How often the answer is withheld, and how often a true null is rejected and not withheld."""
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(rows)
    pvalues = []
    for _ in range(samples):
        errors, shocks = correlated_shocks(rng, rows + 1, correlation)
        model = GLSExact(
            autoregression(error_rho, errors[1:]), autoregression(rho, shocks)[:-1], drift=False
        )
        try:
            pvalues.append(model.fit(draws=199).exact_test("x1").pvalue)
        except ValueError:
            pvalues.append(np.nan)
    return np.isnan(pvalues).mean(), (np.array(pvalues) <= 0.05).mean()


def guard():
    tasks = [
        (rows, rho, correlation)
        for rows in (50, 200)
        for rho in (0.5, 0.9, 1.0)
        for correlation in (0, -0.3, -0.5, -0.95)
    ]
    cells = [
        f"{rejected:.3f} ({withheld:.2f})"
        for withheld, rejected in report.in_parallel(guarded, tasks, "Guard")
    ]
    table = pd.DataFrame(tasks, columns=["rows", "persistence", "correlation"]).assign(cell=cells)
    report.publish(
        "guard",
        table.pivot(index=["rows", "persistence"], columns="correlation", values="cell")
        .iloc[:, ::-1]
        .reset_index(),
    )


def ivx_pvalue(y, x):
    """The Wald test of Kostakis, Magdalinos and Stamatogiannis (2015), for one predictor."""
    rows = len(y)
    last = x[:-1]
    design = np.column_stack([np.ones(rows), last])
    errors = y - design @ np.linalg.lstsq(design, y, None)[0]
    shocks = x[1:] - last * (x[1:] @ last) / (last @ last)
    width = int(rows ** (1 / 3))
    weights = 1 - np.arange(1, width + 1) / (width + 1)
    own = shocks @ shocks + 2 * sum(w * shocks[h:] @ shocks[:-h] for h, w in enumerate(weights, 1))
    cross = shocks @ errors + sum(w * shocks[h:] @ errors[:-h] for h, w in enumerate(weights, 1))
    instrument = np.append(0, autoregression(1 - rows**-0.95, np.diff(last)))
    variance = errors @ errors * (instrument @ instrument) / rows - instrument.mean() ** 2 * (
        errors @ errors - cross**2 / own
    )
    return stats.chi2.sf((instrument @ (y - y.mean())) ** 2 / variance, 1)


def predictive_row(distance, slope, is_real):
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(distance + slope)
    data = pd.read_csv(SHARED_DATA / "stock_returns.csv")[:601]
    design = np.column_stack([np.ones(600), data["DP"][:-1]])
    both = data[["Ret", "DP"]].to_numpy()[1:]
    real = (both - design @ np.linalg.lstsq(design, both, None)[0]).T
    rows = 600 if is_real else 200
    rho = 1 - distance / rows
    pvalues = []
    for _ in range(SAMPLES):
        errors, shocks = (
            real * rng.choice([-1, 1], rows) if is_real else correlated_shocks(rng, rows, -0.95)
        )
        start = shocks.std() * rng.standard_normal() / np.sqrt(1 - rho**2) if distance else 0
        x = autoregression(rho, np.append(start, shocks))
        y = slope / rows * x[:-1] + errors
        res = PredictiveRegression(np.append(0, y), x).fit(draws=399)
        ours = [res.exact_test("x1", method=method).pvalue for method in ("signs", "normal")]
        pvalues.append([stats.linregress(x[:-1], y).pvalue, ivx_pvalue(y, x), *ours])
    return [
        "real" if is_real else "normal",
        distance,
        slope,
        *(np.array(pvalues) <= 0.05).mean(axis=0),
    ]


def predictive():
    tasks = [(0, 0, False), (0, 5, False), (20, 12, False), (0, 0, True), (20, 0, True)]
    names = ["shocks", "c", "slope times n", "least squares", "IVX", "default", '"normal"']
    report.publish(
        "predictive",
        pd.DataFrame(report.in_parallel(predictive_row, tasks, "Tests"), columns=names),
    )


def multiplier_row(model, rho, samples=100):
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(1)
    x = autoregression(0.5, rng.standard_normal(100))
    if model is GLSExact:
        responses, keywords = np.array([1, 0.7, 0.4, 0.2, 0]), {"exog_lags": 4}
    else:
        responses, keywords = rho ** np.arange(5), {}
    mean = np.convolve(x, responses)[:100] if model is GLSExact else autoregression(rho, x)
    covered, lengths = [], []
    for _ in range(samples):
        res = model(
            mean + autoregression(rho, rng.standard_normal(100)), x, exogenous=True, **keywords
        ).fit()
        _, low, high = res.multipliers("x1", 4, cumulative=True).iloc[-1]
        covered.append(low <= responses.sum() <= high)
        lengths.append(high - low)
    return model.__name__, rho, np.mean(covered), round(np.median(lengths), 2)


def multipliers():
    tasks = [(model, rho) for model in (GLSExact, ARXExact) for rho in (0.3, 0.9)]
    rows = report.in_parallel(multiplier_row, tasks, "Multipliers")
    report.publish(
        "multipliers", pd.DataFrame(rows, columns=["model", "rho", "coverage", "length"])
    )


if __name__ == "__main__":
    for study in (guard, predictive, multipliers):
        if study.__name__ in sys.argv[1:] or not sys.argv[1:]:
            study()
