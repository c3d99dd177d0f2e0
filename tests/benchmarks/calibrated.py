"""GLSExact's lengths, against GLS with rho known, the lower bound, and published figures.

python -m tests.benchmarks.calibrated
"""

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import signal, stats

import arexact
from arexact.inference.grid.shortest import ShortestTest
from arexact.inference.ratio.hypothesis import Hypothesis
from arexact.inference.ratio.statistic import RatioTest
from arexact.regression.fits import Fits
from tests import plain
from tests.benchmarks import report
from tests.helpers import NELSON_PLOSSER, SHARED_DATA, log_series, noise, stationary

RHOS, SAMPLES = (0, 0.5, 0.8, 1), 1000
# Times, whether the target is a level shift, lags and method.
DESIGNS = {
    "Trend, n = 40": (np.arange(40), False, 1, "shortest"),
    "Trend, n = 100": (np.arange(100), False, 1, "shortest"),
    "Level shift, n = 24": (np.arange(24), True, 1, "shortest"),
    "Trend, 40 of 46 dates": (
        np.delete(np.arange(46), [9, 20, 21, 22, 30, 37]),
        False,
        1,
        "shortest",
    ),
    "Trend, n = 100, one lag": (np.arange(100), False, 1, "lr"),
    "Trend, n = 62, two lags": (np.arange(62), False, 2, "lr"),
    "Trend, n = 100, four lags": (np.arange(100), False, 4, "lr"),
    "Level shift, n = 48, two lags": (np.arange(48), True, 2, "lr"),
}
# Chen and Deo's table VI.
LAGS = {
    "real_gnp": 2,
    "nominal_gnp": 2,
    "real_gnp_per_capita": 2,
    "industrial_production": 6,
    "employment": 3,
    "unemployment": 4,
    "gnp_deflator": 2,
    "consumer_prices": 4,
    "wages": 3,
    "real_wages": 2,
    "velocity": 1,
    "bond_yield": 3,
    "stock_prices": 3,
}


def lengths(sets):
    return np.array([sum(high - low for low, high in pieces) for pieces in sets])


def design_row(name):
    times, shift, lags, method = DESIGNS[name]
    keywords = {"intervention": len(times) // 2} if shift else {}
    own, one_lag = (
        arexact.GLSExact(noise(len(times)), trend="ct", lags=order, time=times, **keywords).fit()
        for order in (lags, 1)
    )
    weights, rng = own.model._equation.design.to_user[[1 + shift]], np.random.default_rng(1)
    calibrator, shortest = (
        own._fit.procedures.calibrator,
        ShortestTest(one_lag._fit.procedures.calibrator, weights),
    )
    simple = one_lag._fit.procedures.calibrator.regression

    def sample(rho, count):
        """The sets, the fits with one lag, and the length of their GLS intervals with rho known."""
        series = plain.process_errors(simple.process.dates, np.array([rho]), [], count, rng)
        fits = Fits(simple, series)
        errors = fits.coefficients(weights, np.array([[rho]]))[1][0] * fits.scale
        if method == "lr":
            test = RatioTest(calibrator, Hypothesis(weights, np.zeros((0, lags))))
            sets = test.intervals(Fits(calibrator.regression, series), 0.05)
        else:
            sets = shortest.observed(fits).intervals(0.05)
        return sets, fits, 2 * stats.t.isf(0.025, simple.df_resid) * errors

    row, totals = [name, method], np.zeros(2)
    for rho in RHOS:
        sets, _, known = sample(float(rho), SAMPLES)
        coverage = np.mean([any(low <= 0 <= high for low, high in pieces) for pieces in sets])
        row.append(f"{coverage:.3f} ({np.median(lengths(sets) / known):.2f})")
    # A method that is valid for more lags is valid for one, so the bound for one holds for it too.
    for rho, weight in zip(shortest.grid, shortest.length_weights):
        sets, fits, known = sample(rho, SAMPLES // 4)
        bound = shortest.observed(fits).accepted(shortest.calibration.tuning[-1])
        totals += weight * (np.array([lengths(sets), lengths(bound) * fits.scale]) / known).mean(
            axis=1
        )
    return [*row, f"{totals[0] / totals[1]:.2f}"]


def persistence_row(name):
    y = NELSON_PLOSSER[name].dropna()
    res = arexact.RestrictedAR(
        y if name == "bond_yield" else np.log(y), lags=LAGS[name], trend="ct"
    ).fit(0, 2999)
    ours, theirs = (res.conf_set("persistence", method=method) for method in ("lr", "chi2"))
    return name, LAGS[name], str(ours), str(theirs), round(ours.length / theirs.length, 2)


def real_data():
    fit, nino = arexact.GLSExact, sm.datasets.elnino.load_pandas().data
    nino = pd.Series(
        nino.iloc[:, 1:].to_numpy().ravel(), pd.period_range("1950-01", periods=732, freq="M")
    )
    cases = {
        "Nile, trend": (fit(sm.datasets.nile.load_pandas().data["volume"], trend="ct"), "trend"),
        "GISTEMP 1970 to 2019, trend a decade": (
            fit(arexact.datasets.load_gistemp()["1970":].resample("Y").mean(), trend="ct"),
            "10 * trend",
        ),
        "El Nino, two lags, trend a decade": (
            fit(nino, lags=2, trend="ct", seasonal=True),
            "120 * trend",
        ),
        "Log real GNP, two lags, trend": (fit(log_series("real_gnp"), lags=2, trend="ct"), "trend"),
        "Log unemployment, four lags, trend": (
            fit(log_series("unemployment"), lags=4, trend="ct"),
            "trend",
        ),
    }
    if (SHARED_DATA / "sicily.csv").exists():
        formula = "np.log(aces / stdpop) ~ smokban + time + C(month)"
        cases["Sicily, smoking ban"] = (
            fit.from_formula(formula, pd.read_csv(SHARED_DATA / "sicily.csv")),
            "smokban",
        )
    return pd.DataFrame(
        [(name, str(model.fit().conf_set(target))) for name, (model, target) in cases.items()],
        columns=["data", "95% set"],
    )


def unit_root_power():
    """Of ``lags=2`` with a trend, on AR(1) data with rho = 0.5."""
    rng = np.random.default_rng(0)
    fits = (
        arexact.GLSExact(stationary(0.5, 100, rng), lags=2, trend="ct").fit() for _ in range(300)
    )
    return "Power with lags=2, AR(1) errors with rho = 0.5", np.mean(
        [res.test_unit_root().pvalue <= 0.05 for res in fits]
    )


def unit_root_size(ma):
    """With a unit root and an MA coefficient of -0.8."""
    rng = np.random.default_rng(0)
    walks = (signal.lfilter([1, -0.8], [1, -1], rng.normal(size=101))[1:] for _ in range(300))
    pvalues = np.array([arexact.GLSExact(y, ma=ma).fit().test_unit_root().pvalue for y in walks])
    return f"Size with ma={ma}, a unit root and an MA coefficient of -0.8", (pvalues <= 0.05).mean()


def main():
    rows = report.in_parallel(design_row, [(name,) for name in DESIGNS], "Designs")
    names = ["design", "method", *(f"rho = {rho}" for rho in RHOS), "over the bound"]
    report.publish("gls_lengths", pd.DataFrame(rows, columns=names))
    rows = report.in_parallel(persistence_row, [(name,) for name in LAGS], "Persistence")
    report.publish(
        "gls_persistence",
        pd.DataFrame(rows, columns=["series", "lags", "lr", "chi-square", "length ratio"]),
    )
    tasks = [(real_data,), (unit_root_power,), (unit_root_size, 0), (unit_root_size, 1)]
    table, *rows = report.in_parallel(
        lambda function, *arguments: function(*arguments), tasks, "Data"
    )
    report.publish("gls_data", table)
    report.publish(
        "gls_unit_root",
        pd.DataFrame(rows, columns=["100 rows, 300 samples", "rejections at 5%"]).round(3),
    )


if __name__ == "__main__":
    main()
