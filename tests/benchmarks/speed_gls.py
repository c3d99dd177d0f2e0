"""The speed of GLSExact, as ratios to peers measured in the same run, on one BLAS thread.

python -m tests.benchmarks.speed_gls
"""

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import signal
from threadpoolctl import threadpool_limits

from arexact import GLSExact
from arexact.kernel.cache import CACHE
from tests.benchmarks import report
from tests.benchmarks.speed import (
    arima,
    seconds,
    seconds_and_megabytes,
    series,
    summarise,
    summary_task,
)


def summaries():
    rows = []
    for lags in (1, 2, 4):
        samples = [series(lags, 100, seed) for seed in range(12)]
        CACHE.clear()
        new = seconds(summarise(GLSExact, samples[0], lags))
        peer, seen = np.median(
            [[seconds(arima(y, lags)), seconds(summarise(GLSExact, y, lags))] for y in samples[1:]],
            axis=0,
        )
        rows.append((lags, round(1e3 * peer), round(new / peer, 1), round(seen / peer, 2)))
    return pd.DataFrame(rows, columns=["lags", "ARIMA ms", "new design", "design seen before"])


def model_task(lags, size, keywords, kept=1.0):
    y = series(lags, size, 0)
    y[np.random.default_rng(0).random(size) > kept] = np.nan
    return lambda: str(GLSExact(y, lags=lags, trend="ct", **keywords).fit().summary())


def grid(count):
    return pd.DataFrame(
        signal.lfilter([1], [1, -0.6], np.random.default_rng(0).normal(size=(count, 240))).T,
        copy=False,
    )


def many_task(count):
    frame = grid(count)
    return lambda: GLSExact.fit_many(frame, name="trend", trend="ct")


def hac_task(count):
    values, exog = grid(count).to_numpy().T, sm.add_constant(np.arange(240.0))
    return lambda: [
        sm.OLS(y, exog).fit(cov_type="HAC", cov_kwds={"maxlags": 4}).conf_int() for y in values
    ]


TASKS = {
    "One lag, 1,000 rows": (summary_task, GLSExact, 1, 1000, 0),
    "One lag, 10,000 rows": (summary_task, GLSExact, 1, 10_000, 0),
    "Two lags, 200 rows": (summary_task, GLSExact, 2, 200, 0),
    "Two lags, 2,000 rows": (summary_task, GLSExact, 2, 2000, 0),
    "12 lags, 240 rows": (summary_task, GLSExact, 12, 240, 0),
    "One lag, 200 rows": (model_task, 1, 200, {}),
    "One lag, half of 200 dates missing": (model_task, 1, 200, {}, 0.5),
    "Two lags, half of 200 dates missing": (model_task, 2, 200, {}, 0.5),
    "ARMA(1,1), 500 rows": (model_task, 1, 500, {"ma": 1}),
    "50 units by 30 years": (model_task, 1, 1500, {"groups": np.arange(1500) // 30}),
    "fit_many, 10,000 series of 240 rows": (many_task, 10_000),
    "fit_many, 100,000 series": (many_task, 100_000),
    "A loop of OLS with HAC errors, 10,000 series": (hac_task, 10_000),
}


def main():
    with threadpool_limits(1):
        report.publish("gls_speed", summaries())
    rows = []
    for name, task in TASKS.items():
        elapsed, memory = seconds_and_megabytes(*task)
        rows.append((name, round(elapsed, 1), round(memory)))
        print(rows[-1], flush=True)
    report.publish("gls_speed_large", pd.DataFrame(rows, columns=["task", "seconds", "peak MB"]))


if __name__ == "__main__":
    main()
