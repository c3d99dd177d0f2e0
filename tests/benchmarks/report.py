"""What the scripts share: parallel runs, and writing tables and figures for the manual."""

import os
import platform
from importlib import metadata
from pathlib import Path

import joblib
import numpy as np
from tqdm import tqdm

RESULTS = Path(__file__).resolve().parents[2] / "docs" / "results"


def in_parallel(function, tasks, title):
    """``function(*task)`` for each task, in order, with a progress bar."""
    jobs = joblib.Parallel(n_jobs=-1, return_as="generator")(
        joblib.delayed(function)(*task) for task in tasks
    )
    return list(tqdm(jobs, title, total=len(tasks), mininterval=2))


def publish(name, table):
    print(f"\n{name}\n{table.to_string(index=False)}", flush=True)
    RESULTS.mkdir(exist_ok=True)
    table.to_csv(RESULTS / f"{name}.csv", index=False)


def publish_figure(name, figure):
    figure.savefig(RESULTS / f"{name}.png", dpi=110)


def publish_setting(name, text):
    """Record the hardware and the software beside a run's figures."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    processor = next(
        (line.partition(":")[2].strip() for line in lines if "model name" in line),
        platform.machine(),
    )
    versions = ", ".join(
        f"{package} {metadata.version(package)}" for package in ("numpy", "scipy", "statsmodels")
    )
    hardware = f"{os.cpu_count()} cores of {processor}"
    setting = f"{text} Hardware: {hardware}. Python {platform.python_version()}, {versions}."
    print(setting)
    (RESULTS / f"{name}.txt").write_text(setting + "\n")


def agrees(ours, printed, error):
    """Whether two figures differ by less than simulation would explain, over many comparisons."""
    return "yes" if abs(ours - printed) <= 3.3 * error + 5e-5 else "NO"


def rate_error(rate, *samples):
    """The standard error of a difference between rates from samples of these sizes."""
    return np.sqrt(rate * (1 - rate) * sum(1 / size for size in samples))
