"""Times as ratios to peers measured in the same run, on one BLAS thread.

python -m tests.benchmarks.speed

The peers from R and gretl are used if they are installed (Debian's r-cran-lmtest, r-cran-nlme
and gretl). Memory is read in Linux's units.
"""

import itertools
import multiprocessing
import resource
import shutil
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from statsmodels.tsa.arima.model import ARIMA
from threadpoolctl import threadpool_limits
from tqdm import tqdm

import arexact
from tests.benchmarks import report
from tests.helpers import PAPERS, autoregression, stationary

PROCESSES = {1: [0.8], 2: [1.1, -0.3], 4: [0.9, -0.2, 0.2, -0.15], 12: [0.5, *[0] * 10, 0.3]}


def series(lags, size, seed):
    return stationary(PROCESSES[lags], size, np.random.default_rng(seed)) + 0.02 * np.arange(size)


def seconds(call, repeats=1):
    start = time.perf_counter()
    for _ in range(repeats):
        call()
    return (time.perf_counter() - start) / repeats


def _measured(task, *arguments):
    with threadpool_limits(1):
        summary_task(arexact.RestrictedAR, 1, 50, 0)()  # the first call imports lazily
        elapsed = seconds(task(*arguments))
    return elapsed, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def seconds_and_megabytes(task, *arguments):
    """Run the call that ``task`` prepares in a new process, so that its peak memory is its own."""
    with multiprocessing.get_context("forkserver").Pool(1) as pool:
        return pool.apply(_measured, (task, *arguments))


def summarise(cls, y, lags, x=None):
    trend = "ct" if x is None else "c"
    of_paper = {"method": "f**"} if cls is arexact.ARXExact else {}
    return lambda: str(
        cls(y, x, lags=lags, trend=trend, exogenous=True).fit(0, **of_paper).summary()
    )


def summary_task(cls, lags, size, seed):
    return summarise(cls, series(lags, size, seed), lags)


def million_rows_task():
    data = np.random.default_rng(0).normal(size=(1_000_000, 4))
    return lambda: arexact.durbin_watson(data[:, 0], data[:, 1:])


def t_summary_task():
    rng = np.random.default_rng(0)
    x = stationary(0.9, 200, rng)
    y = autoregression(PROCESSES[4], x + rng.normal(size=200))
    return lambda: arexact.ARXExact(y, x, lags=4, roots="nonexplosive").fit(0).summary(method="t")


def arima(y, lags, x=None):
    def run():
        with warnings.catch_warnings(record=True):
            model = ARIMA(y, x, order=(lags, 0, 0), trend="ct" if x is None else "c")
            return str(model.fit().summary())

    return run


def with_regressor(lags, seed):
    """99 rows on a noisy trending regressor: one series with AR errors, and one dynamic."""
    rng = np.random.default_rng(seed)
    x, ar = 0.05 * np.arange(99) + rng.normal(size=99), PROCESSES[lags]
    return x, 1 + x + stationary(ar, 99, rng), autoregression(ar, 1 + 0.3 * x + rng.normal(size=99))


def timed_calls(design, lags, seed):
    """ARIMA, and then each model, on a series that follows the model's own equation."""
    if design == "trend":
        y = series(lags, 100, seed)
        return [arima(y, lags), *(summarise(cls, y, lags) for cls in PAPERS)]
    x, y, dynamic = with_regressor(lags, seed)
    data = y, y, dynamic, dynamic
    return [
        arima(y, lags, x),
        *(summarise(cls, sample, lags, x) for cls, sample in zip(PAPERS, data)),
    ]


def summaries():
    rows = []
    for design, lags in itertools.product(("trend", "noisy regressor"), (1, 2, 4)):
        # Each series is timed with every method in turn, so that drift affects them alike.
        times = [[*map(seconds, timed_calls(design, lags, seed))] for seed in range(11)]
        peer, *ours = np.median(times, axis=0)
        rows.append(
            (design, lags, round(1e3 * peer), *(f"{elapsed / peer:.3g}" for elapsed in ours))
        )
    names = ["design", "lags", "ARIMA ms", *(cls.__name__ for cls in PAPERS)]
    return pd.DataFrame(rows, columns=names)


def external(program, script, data):
    """The number that a script prints last, given the data in data.csv; NaN without the peer."""
    if shutil.which(program[0]) is None:
        return np.nan
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(Path(folder) / "data.csv", index=False)
        (Path(folder) / "script.inp").write_text(script.replace("data.csv", f"{folder}/data.csv"))
        run = subprocess.run(
            [*program, f"{folder}/script.inp"],
            cwd=folder,
            capture_output=True,
            text=True,
            check=False,
        )
    printed_times = [
        line.split()[1] for line in run.stdout.splitlines() if line.startswith("SECONDS")
    ]
    return float(printed_times[-1]) if printed_times else np.nan


def in_r(package, call, data, repeats):
    script = f"""suppressMessages(library({package}))
    d <- read.csv("data.csv")
    f <- function() {call}
    invisible(f())
    elapsed <- system.time(for (i in 1:{repeats}) f())[["elapsed"]]
    cat("SECONDS", elapsed / {repeats}, "\\n")
    """
    return external(["Rscript"], script, data)


def in_gretl(data, repeats):
    script = f"""set verbose off
    open "data.csv" --quiet
    setobs 1 1 --time-series
    set stopwatch
    loop {repeats} --quiet
        ols y const a b --quiet
        scalar p = $dwpval
    endloop
    printf "SECONDS %g\\n", $stopwatch / {repeats}
    """
    return external(["gretlcli", "-b"], script, data)


def against_other_programs():
    rows = []

    def add(task, ours, peers):
        times = {name: value for name, value in peers.items() if np.isfinite(value)}
        name = min(times, key=times.get, default=None)
        if name is None:
            print(f"No peer is installed for {task}.")
        else:
            ratio = times[name] / ours
            listed = ", ".join(f"{peer} {1e3 * value:.1f}" for peer, value in times.items())
            rows.append((task, round(1e3 * ours, 2), listed, round(ratio, 1)))

    for size, rho, repeats in ((100, 0, 200), (100, 0.5, 200), (1000, 0, 2)):
        data = pd.DataFrame(
            np.random.default_rng(0).normal(size=(size, 3)), columns=["y", "a", "b"]
        )
        data["y"] = autoregression(rho, data["y"].to_numpy())
        y, exog = data["y"].to_numpy(), np.column_stack([np.ones(size), data[["a", "b"]]])
        ours = np.median(
            [seconds(lambda y=y, x=exog: arexact.durbin_watson(y, x), 50) for _ in range(9)]
        )
        peers = {
            "lmtest": in_r("lmtest", "dwtest(y ~ a + b, data = d, exact = TRUE)", data, repeats)
        }
        peers["gretl"] = in_gretl(data, repeats)
        add(f"durbin_watson, {size:,} rows, rho = {rho}", ours, peers)
    samples = [series(4, 100, seed) for seed in range(5)]
    ours = np.median(
        [
            seconds(lambda y=y: arexact.RestrictedAR(y, lags=4, trend="ct").fit(), 10)
            for y in samples
        ]
    )
    call = 'gls(y ~ t, d, correlation = corARMA(p = 4), method = "REML")'
    peer = np.median(
        [in_r("nlme", call, pd.DataFrame({"y": y, "t": range(100)}), 3) for y in samples]
    )
    add("RestrictedAR(lags=4).fit(), 100 rows", ours, {"nlme": peer})
    return pd.DataFrame(rows, columns=["task", "ms", "peers ms", "times faster"])


def growth():
    rows = []
    for cls, lags in tqdm(list(itertools.product(PAPERS, (1, 2))), "Growth"):
        runs = np.array(
            [
                [seconds_and_megabytes(summary_task, cls, lags, size, seed) for seed in range(3)]
                for size in (1000, 10_000)
            ]
        )
        (small, large), memory = np.median(runs[:, :, 0], axis=1), runs[:, :, 1].max()
        figures = round(small, 2), round(large, 2), round(large / small, 1), round(memory)
        rows.append((cls.__name__, lags, *figures))
    return pd.DataFrame(
        rows, columns=["model", "lags", "s at 1,000", "s at 10,000", "ratio", "peak MB"]
    )


def large_problems():
    tasks = {"durbin_watson, 1,000,000 rows, 3 regressors": (million_rows_task,)}
    tasks['ARXExact summary with method="t", 200 rows, 4 lags'] = (t_summary_task,)
    for cls in PAPERS:
        tasks[f"{cls.__name__} summary, 240 rows, 12 lags"] = summary_task, cls, 12, 240, 0
    rows = []
    for name, task in tqdm(tasks.items(), "Large problems"):
        elapsed, memory = seconds_and_megabytes(*task)
        rows.append((name, round(elapsed, 1), round(memory)))
    return pd.DataFrame(rows, columns=["task", "seconds", "peak MB"])


def main():
    with threadpool_limits(1):
        report.publish("speed_summaries", summaries())
        report.publish("speed_peers", against_other_programs())
        report.publish("speed_growth", growth())
        report.publish("speed_large", large_problems())
    report.publish_setting("speed", "One BLAS thread.")


if __name__ == "__main__":
    main()
