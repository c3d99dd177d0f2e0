"""The speed of the calibrated models, in ARIMA fits measured in the same run, on one BLAS thread.

python -m tests.benchmarks.speed_gls

The unit is one ARIMA(1,0,0) fit and summary on 100 rows with a trend. Each task runs in a new
process, so that no simulation is at hand and the peak memory is its own.
"""

import sys
import warnings
from functools import partial

import matplotlib
import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import signal
from threadpoolctl import threadpool_limits

from arexact import ARXExact, Counterfactual, GLSExact, PredictiveRegression, datasets
from tests.benchmarks import report
from tests.benchmarks.speed import arima, seconds, seconds_and_megabytes, series
from tests.helpers import SHARED_DATA
from tests.models.counterfactual.data import panel, split
from tests.oracles import arx_t

matplotlib.use("Agg")
# A task of fewer seconds than this is run three times.
REPEATED_BELOW = 3


def monthly_job(keywords):
    y = pd.Series(series(1, 60, 0), pd.period_range("2015-01", periods=60, freq="M"))
    y.plot()  # matplotlib's first figure is not ours to pay for

    def run():
        res = GLSExact(y, trend="ct", seasonal=True, intervention="2018-01", **keywords).fit()
        return str(res.summary()), res.plot_fit(), res.plot_forecast(12)

    return run


def summary(size, keywords, seen=False, kept=1.0):
    def run(seed):
        y = series(keywords.get("lags", 1), size, seed)
        y[np.random.default_rng(0).random(size) > kept] = np.nan
        return str(GLSExact(y, trend="ct", **keywords).fit().summary())

    if not seen:
        return lambda: run(0)
    for seed in range(20):  # large p-values have calibrations of their own
        run(seed)
    return lambda: run(20)


def grid(count, rows=240):
    shocks = np.random.default_rng(0).normal(size=(count, rows))
    return pd.DataFrame(signal.lfilter([1], [1, -0.6], shocks).T, copy=False)


def many(count, drift=None, rows=240):
    frame = grid(count, rows)
    return lambda: GLSExact.fit_many(frame, name="trend", trend="ct", drift=drift)


def patterns():
    frame = grid(10, 40).mask(np.eye(40, 10, -5, dtype=bool))
    return lambda: GLSExact.fit_many(frame, name="trend", trend="ct")


def hac_loop(count, rows=240):
    values, exog = grid(count, rows).to_numpy().T, sm.add_constant(np.arange(rows))
    return lambda: [
        sm.OLS(y, exog).fit(cov_type="HAC", cov_kwds={"maxlags": 4}).conf_int() for y in values
    ]


def warming():
    y = datasets.load_gistemp()["1979":]
    return lambda: GLSExact(y, trend="ct", ma=1).fit().plot_forecast(24)


def effects(treated):
    return GLSExact(series(1, 2 * treated, 0), trend="ct", intervention=treated).fit().effects


def sicily():
    data = pd.read_csv(SHARED_DATA / "sicily.csv")
    keywords = {"trend": "ct", "seasonal": True, "intervention": "2005-01"}

    def run():
        res = GLSExact.from_formula(
            "aces ~ 1", data, family="poisson", exposure="stdpop", **keywords
        ).fit()
        return str(res.summary()), res.effect("total", scale="units"), res.plot_fit(scale="percent")

    return run


def staggered():
    data = pd.DataFrame(
        {
            "y": series(1, 1500, 0),
            "unit": np.arange(1500) // 30,
            "year": 1990 + np.arange(1500) % 30,
        }
    )
    starts = {unit: 2000 + unit % 15 for unit in range(30)}
    return lambda: str(
        GLSExact.from_formula("y ~ C(year)", data, groups="unit", intervention=starts)
        .fit()
        .summary()
    )


def a_break(size, what="test"):
    def run(seed):
        result = GLSExact(series(1, size, seed)).fit().find_break()
        return result.dates if what == "dates" else result

    if what == "seen":
        run(1)
    return lambda: run(0)


def doubtful_dates():
    """Two breaks and a search for one: each date leaves some evidence, and needs its simulation."""
    y = np.random.default_rng(0).normal(size=100) + 1.1 * (np.arange(100) // 34 == 1)
    result = GLSExact(y).fit().find_break()
    return lambda: result.dates


def nile_dates():
    volume = sm.datasets.nile.load_pandas().data.volume
    return lambda: GLSExact(volume).fit().find_break("level").dates


def plan():
    return lambda: GLSExact.plan(range(30, 130, 10), name="trend", trend="ct", rho=0.4)


def summary_and_plot(build):
    pd.Series([0, 1]).plot()  # matplotlib's first figure is not ours to pay for

    def run():
        res = build().fit()
        return str(res.summary()), res.plot_fit()

    return run


def california():
    packs = pd.read_csv(SHARED_DATA / "proposition_99.csv", index_col=0)
    y = packs.pop("California")
    return summary_and_plot(lambda: Counterfactual(y, controls=packs, intervention=1989, log=True))


def spain(drift):
    weekly = pd.read_csv(SHARED_DATA / "spain_deaths.csv")
    keywords = {"trend": "ct", "harmonics": 2, "log": True, "intervention": "2020-03-09"}
    return summary_and_plot(
        lambda: Counterfactual.from_formula("total_deaths ~ 1", weekly, drift=drift, **keywords)
    )


def daily(n_controls, earlier=365, later=60):
    frame = panel(n_controls, earlier + later)
    frame.index = pd.date_range("2010", periods=len(frame))
    return summary_and_plot(lambda: Counterfactual(**split(frame), intervention=earlier))


def two_lags_by_t():
    rng = np.random.default_rng(0)
    return lambda: str(arx_t.simulated(rng, 100, [0.5, 0.2], (0, 0.5), 0, {}).summary())


def frozen_juice():
    juice = pd.read_csv(SHARED_DATA / "frozen_juice.csv", index_col=0)
    change = 100 * np.log(juice["price"] / juice["ppi"]).diff()
    model = ARXExact(change, juice[["fdd"]], exog_lags=6)
    return lambda: str(model.fit(0, method="t").summary())


def slope_break():
    y = datasets.load_gistemp_yearly()

    def run():
        result = GLSExact(y, trend="ct").fit().find_break("slope")
        return result.dates, result.conf_set()

    return run


def proposition_99(drift):
    packs = pd.read_csv(SHARED_DATA / "proposition_99.csv").melt("year", var_name="state")
    keywords = {"groups": "state", "intervention": {"California": 1989}, "drift": drift}
    build = partial(GLSExact.from_formula, "np.log(value) ~ C(year)", packs, **keywords)
    return (lambda: build().fit().effect("mean")) if drift else summary_and_plot(build)


def daily_placebo():
    y = pd.Series(series(1, 425, 0), pd.date_range("2020", periods=425))
    return lambda: GLSExact(y, intervention=365, change="level").fit().placebo("level_change")


def units_by_years(count, rows=20):
    frame = pd.DataFrame(
        {"unit": np.arange(count * rows) // rows, "year": 2000 + np.arange(count * rows) % rows}
    )
    return frame.assign(y=series(1, len(frame), 0))


def panel_forecasts():
    model = GLSExact.from_formula("y ~ year", units_by_years(200), groups="unit")
    return lambda: model.fit().get_forecast(3).conf_int()


def poisson_panel():
    frame = units_by_years(1000)
    rng = np.random.default_rng(0)
    walks = 0.05 * rng.normal(size=(1000, 20)).cumsum(axis=1)
    frame["y"] = rng.poisson(50 * np.exp(rng.normal(size=(1000, 1)) + walks)).ravel()
    keywords = {"groups": "unit", "family": "poisson", "intervention": 2012, "change": "level"}
    return lambda: GLSExact.from_formula("y ~ 1", frame, **keywords).fit().effect("mean")


def twelve_lags():
    res = arx_t.simulated(np.random.default_rng(0), 240, [0.5, 0.2] + [0] * 10, (0, 0.5), 0, {})
    return lambda: str(res.summary())


def summary_and_event_study(formula, data, **keywords):
    def run():
        res = Counterfactual.from_formula(formula, data, **keywords).fit()
        return str(res.summary()), res.event_study(3, 4)

    return run


def rollout(name, columns, anticipation):
    outcome, groups, time, flag = columns.split()
    keywords = {"groups": groups, "time": time, "intervention": flag, "anticipation": anticipation}
    return summary_and_event_study(
        f"{outcome} ~ 1", pd.read_csv(SHARED_DATA / f"{name}.csv"), **keywords
    )


def markets(count, rows):
    noise = np.random.default_rng(0).normal(size=(2, rows, count))
    return pd.DataFrame(
        noise[0] + noise[1].cumsum(axis=0) / 5, pd.date_range("2020", periods=rows, name="date")
    )


def large_rollout(count, rows, treated):
    wide = markets(count, rows)
    starts = {unit: wide.index[rows // 2 + unit % 10 * rows // 25] for unit in range(treated)}
    long = wide.reset_index().melt("date", var_name="unit")
    return summary_and_event_study("value ~ 1", long, groups="unit", intervention=starts)


def experiment(step):
    wide = markets(100, 393)
    if step == "plan":
        return lambda: Counterfactual.plan(wide[:365], [2, 4, 8], [7, 14, 28])
    choose = partial(Counterfactual.choose_units, wide[:365], 4, 28, rng=0)
    if step == "choice":
        return choose
    keywords = {"groups": "unit", "intervention": wide.index[365], "assignment": choose()}
    long = wide.reset_index().melt("date", var_name="unit")
    return lambda: Counterfactual.from_formula("value ~ 1", long, **keywords).fit().monitor(28)


def predictive():
    data = pd.read_csv(SHARED_DATA / "stock_returns.csv")
    return lambda: str(PredictiveRegression.from_formula("Ret ~ DP", data).fit().summary())


def juice_multipliers():
    juice = pd.read_csv(SHARED_DATA / "frozen_juice.csv", index_col=0)
    change = 100 * np.log(juice["price"] / juice["ppi"]).diff()
    change.plot()  # matplotlib's first figure is not ours to pay for
    return lambda: (
        GLSExact(change, juice[["fdd"]], exog_lags=12).fit().plot_multipliers("fdd", 12, True)
    )


def windows(rows):
    return lambda: GLSExact(series(1, rows, 0)).fit().find_breaks()


TASKS = {
    'find_break("slope") on yearly temperatures, with both sets': (slope_break,),
    "39 states by 31 years, one treated: summary and plot": (proposition_99, None),
    'The same: an effect, drift="level"': (proposition_99, "level"),
    "placebo, 365 days": (daily_placebo,),
    "Forecast sets, 200 units by 3 years": (panel_forecasts,),
    "A Poisson panel of 1,000 units by 20 years: an effect": (poisson_panel,),
    "ARXExact: summary, 100 rows, two lags": (two_lags_by_t,),
    "ARXExact: summary, 611 months, six lags of a regressor": (frozen_juice,),
    "ARXExact: summary, 240 rows, 12 lags": (twelve_lags,),
    "Rollout: turnout, 47 states by 24 elections": (
        rollout,
        "turnout",
        "turnout abb year policy_edr",
        None,
    ),
    "Rollout: searches for VPNs, 46 states by week": (
        rollout,
        "vpn_searches",
        "hits state date post_treat",
        2,
    ),
    "Rollout: 3,000 units by 40 dates, 100 treated": (large_rollout, 3000, 40, 100),
    "Rollout: 100 units by 40 dates, 20 treated": (large_rollout, 100, 40, 20),
    "Rollout: 100 units by 400 dates, 20 treated": (large_rollout, 100, 400, 20),
    "Experiment, 100 units by 365 days: a plan of nine rows": (experiment, "plan"),
    "Experiment: choose_units": (experiment, "choice"),
    "Experiment: a fit and its look on day 28": (experiment, "look"),
    "PredictiveRegression: summary, 1,032 months": (predictive,),
    "12 cumulative multipliers and their plot, 611 months": (juice_multipliers,),
    "find_breaks, 120 rows": (windows, 120),
    "find_breaks, 1,200 rows": (windows, 1200),
    "Counterfactual: 19 + 12 years, 38 controls": (california,),
    "Counterfactual: weekly deaths, no controls, drift=False": (spain, False),
    "Counterfactual: weekly deaths, no controls": (spain, "level"),
    "Counterfactual: 365 + 60 days, 5 controls": (daily, 5),
    "Counterfactual: 3,650 + 600 days, 5 controls": (daily, 5, 3650, 600),
    "Counterfactual: 365 + 60 days, 50 controls": (daily, 50),
    "Counterfactual: 3,650 + 600 days, 50 controls": (daily, 50, 3650, 600),
    "Counterfactual: 80 + 20 days, 1,000 controls": (daily, 1000, 80, 20),
    "The monthly job": (monthly_job, {}),
    'The monthly job, drift="level"': (monthly_job, {"drift": "level"}),
    'The monthly job, drift="slope"': (monthly_job, {"drift": "slope"}),
    "The monthly job, ma=1": (monthly_job, {"ma": 1}),
    "The monthly job, lags=2": (monthly_job, {"lags": 2}),
    "Summary of a trend, 100 rows": (summary, 100, {}),
    "Summary of a trend, 100 rows, again": (summary, 100, {}, True),
    "Summary, 1,000 rows": (summary, 1000, {}),
    "Summary, 1,000 rows, drift=False": (summary, 1000, {"drift": False}),
    "Summary, 10,000 rows": (summary, 10_000, {}),
    "Summary, two lags, 200 rows": (summary, 200, {"lags": 2}),
    "Summary, two lags, half of 200 dates missing": (summary, 200, {"lags": 2}, False, 0.5),
    "Summary, 50 staggered units by 30 years": (staggered,),
    "Monthly counts: summary, events averted, plot": (sicily,),
    "plot_forecast(24), ma=1, 488 months": (warming,),
    "effects(), 200 treated dates": (effects, 200),
    "effects(), 2,000 treated dates": (effects, 2000),
    "find_break, 100 rows": (a_break, 100),
    "find_break, 100 rows, again": (a_break, 100, "seen"),
    "find_break, 1,000 rows": (a_break, 1000),
    "Its set of dates, 100 rows": (a_break, 100, "dates"),
    "The set alone, with most dates in doubt": (doubtful_dates,),
    "The set of dates for 100 years of the Nile": (nile_dates,),
    "plan, ten lengths": (plan,),
    "fit_many, 40 rows, ten patterns of gaps": (patterns,),
    "fit_many, 10,000 series of 240 rows": (many, 10_000),
    "The same, drift=False": (many, 10_000, False),
    'The same, drift="level"': (many, 10_000, "level"),
    "The same as a loop of OLS with HAC": (hac_loop, 10_000),
    'fit_many, 10,000 series of 60 rows, drift="level"': (many, 10_000, "level", 60),
    "Those as a loop of OLS with HAC": (hac_loop, 10_000, 60),
}


def arima_times():
    with threadpool_limits(1):
        return [seconds(arima(series(1, 100, seed), 1)) for seed in range(11)]


def measured(task):
    """Seconds, ARIMA fits and megabytes. A machine's speed drifts, so the unit is timed around."""
    before = arima_times()
    elapsed, memory = seconds_and_megabytes(*task)
    return elapsed, elapsed / np.median(before + arima_times()), memory


def main(words):
    """With ``words``, only the tasks that hold one are measured, and the table keeps the rest."""
    warnings.simplefilter("ignore")
    table = pd.read_csv(report.RESULTS / "gls_speed.csv", index_col="task", dtype=str)
    table = table.reindex(list(TASKS), columns=["ARIMA fits", "peak MB"])
    for name, task in TASKS.items():
        if words and not any(word in name for word in words):
            continue
        runs = [measured(task)]
        if runs[0][0] < REPEATED_BELOW:
            runs += [measured(task), measured(task)]
        elapsed, ratio, memory = np.median(runs, axis=0)
        table.loc[name] = f"{ratio:,.{ratio < 10:d}f}", f"{memory:.0f}"
        print(f"{name}: {elapsed:.3g} s, {ratio:.0f} fits, {memory:.0f} MB", flush=True)
        table.dropna().to_csv(report.RESULTS / "gls_speed.csv")


if __name__ == "__main__":
    main(sys.argv[1:])
