"""GLSExact's lengths, against GLS with rho known, the lower bound, and published figures.

python -m tests.benchmarks.calibrated
"""

import functools

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import signal, stats

import arexact
from arexact.inference.calibration.calibrator import Stream
from arexact.inference.method import Options
from arexact.regression.reml.engines import fits_of
from arexact.results.estimates import fit_of
from tests import plain
from tests.benchmarks import report
from tests.helpers import NELSON_PLOSSER, SHARED_DATA, log_series, noise, stationary
from tests.oracles.size_grid import with_one_variance

RHOS, SAMPLES = (0, 0.5, 0.8, 1), 2000
# Near a median of the 48-row table, lengths jump as the unit root comes in; it needs more samples.
MORE_SAMPLES = 12_000
# Times, whether the target is a level shift, lags and method.
DESIGNS = {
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


def tested(name, times, method=None, rng=0, **keywords):
    """A fit's test of one coefficient; the fit's equation; and that coefficient in its basis."""
    res = arexact.GLSExact(
        noise(len(times)), trend="ct", time=times, **{"drift": False} | keywords
    ).fit(rng)
    target, procedures = fit_of(res).parameters.combination(name), fit_of(res).procedures
    rows = target.coefficients @ procedures.equation.design.to_user
    test = with_one_variance(procedures.series_test(target, Options(method)))
    return test, procedures.equation, rows


def relative_lengths(test, equation, rows, theta, count):
    """Whether sets cover, and their lengths over GLS with the process known."""
    regression, rng = equation.regression, np.random.default_rng(1)
    process = regression.process
    theta = np.pad(theta, (0, process.dimension - len(theta)))
    if process.absorbed_powers:
        series = plain.drift_errors(process.dates, theta, count, rng)
    else:
        series = plain.process_errors(process.dates, theta[:1], theta[process.lags :], count, rng)
    fits = fits_of(regression, series)
    errors = fits.coefficients(rows, np.tile(theta[:, None], count))[1][0] * fits.scale
    sets = test.intervals(fits, 0.05)
    covers = [any(low <= 0 <= high for low, high in pieces) for pieces in sets]
    return covers, lengths(sets) / (2 * stats.t.isf(0.025, regression.df_resid) * errors)


def cell(test, equation, rows, rho, samples=SAMPLES):
    covers, relative = relative_lengths(test, equation, rows, [float(rho)], samples)
    return f"{np.mean(covers):.3f} ({np.median(relative):.2f})"


def over_bound(test):
    """The average length, over the least that any valid invariant set can have.

    For any weights on the grid, the set that has size 5% under their mixture is no longer than a
    valid one (Elliott, Mueller and Watson 2015, Lemma 2).
    """
    law = test.law()
    statistics, under_mixture, length = [], [], []
    for sample in test.samples(Stream.VALIDATION):
        statistics.append(sample.statistics(law.weights))
        under_mixture.append(sample.densities[:, : len(law.weights)] @ law.weights * sample.shares)
        length.append(sample.lengths * sample.shares)
    order = np.argsort(np.concatenate(statistics))
    statistics, under_mixture, length = (
        np.concatenate(part)[order].astype(float) for part in (statistics, under_mixture, length)
    )
    is_bound = np.cumsum(under_mixture) <= 0.95 * under_mixture.sum()
    return length[law.pvalue(statistics) > 0.05].sum() / length[is_bound].sum()


def design_row(label):
    times, shift, lags, method = DESIGNS[label]
    keywords = {"intervention": len(times) // 2} if shift else {}
    test_parts = tested("level_change" if shift else "trend", times, method, lags=lags, **keywords)
    bound = f"{over_bound(test_parts[0]):.2f}" if method == "shortest" else ""
    return [label, method, *(cell(*test_parts, rho) for rho in RHOS), bound]


def drift_row(drift, name):
    """For 48 rows with an intervention at row 29."""
    fits = [
        tested(name, np.arange(48), None, rng, intervention=29, drift=drift) for rng in range(4)
    ]
    by_seed = [relative_lengths(*test_parts, [0.5], 200)[1] for test_parts in fits]
    moved = np.median(np.abs(by_seed[1:] / by_seed[0] - 1), axis=1).max()
    label = f"{drift} drift" if drift else "AR(1)"
    cells = [cell(*fits[0], rho, MORE_SAMPLES) for rho in (0, 0.5, 1)]
    return [label, name, *cells, f"{over_bound(fits[0][0]):.2f}", f"{moved:.1%}"]


def arma_row(name, rows):
    """The average length with ``ma=1``, over that of "lr", at points drawn by the grid."""
    tests = [
        tested(name, np.arange(rows), method, ma=1, intervention=rows * 3 // 5)
        for method in (None, "lr")
    ]
    grid = tests[0][1].process.grid
    points = np.random.default_rng(0).choice(grid.points.T, 40, p=grid.weights)
    ours, theirs = (
        np.mean([relative_lengths(*test_parts, theta, 15)[1] for theta in points])
        for test_parts in tests
    )
    return name, rows, f"{ours / theirs:.2f}", f"{over_bound(tests[0][0]):.2f}"


def persistence_row(name):
    y = NELSON_PLOSSER[name].dropna()
    res = arexact.RestrictedAR(
        y if name == "bond_yield" else np.log(y), lags=LAGS[name], trend="ct"
    ).fit(0, 2999)
    ours, theirs = (res.conf_set("persistence", method=method) for method in ("lr", "chi2"))
    return name, LAGS[name], str(ours), str(theirs), round(ours.length / theirs.length, 2)


def real_data():
    fit = functools.partial(arexact.GLSExact, drift=False)
    nino = sm.datasets.elnino.load_pandas().data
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
            arexact.GLSExact.from_formula(
                formula, pd.read_csv(SHARED_DATA / "sicily.csv"), drift=False
            ),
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
    terms = ("trend", "level_change", "slope_change")
    tasks = [
        (d, name)
        for d in (False, "level", "slope")
        for name in terms
        if (d, name) != ("slope", "trend")
    ]
    names = [
        "errors",
        "coefficient",
        "rho = 0",
        "rho = 0.5",
        "rho = 1",
        "over the bound",
        "by seed",
    ]
    report.publish(
        "drift_lengths", pd.DataFrame(report.in_parallel(drift_row, tasks, "Drift"), columns=names)
    )
    tasks = [("trend", 62), ("level_change", 48), ("slope_change", 48), ("trend", 150)]
    names = ["coefficient", "rows", 'over "lr"', "over the bound"]
    report.publish(
        "arma_lengths", pd.DataFrame(report.in_parallel(arma_row, tasks, "ARMA"), columns=names)
    )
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
