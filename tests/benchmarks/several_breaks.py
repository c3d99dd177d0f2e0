"""False and missed breaks of ``find_breaks``, beside ruptures.

python -m tests.benchmarks.several_breaks

It needs the package ``ruptures``. A series has 120 rows, and steps up, down and up at rows 30, 60
and 90. A date of ruptures is right within five rows.
"""

import warnings

import numpy as np
import pandas as pd

from arexact import GLSExact
from arexact.inference.windows import WindowSearch
from arexact.processes.dates import Dates
from tests.benchmarks import report
from tests.helpers import autoregression

SAMPLES = 300
DATES = np.array([30, 60, 90])


def by_ruptures(y):
    """PELT with the penalty of Schwarz, and the noise's variance from the changes."""
    import ruptures

    variance = np.median(np.abs(np.diff(y))) ** 2 / 0.6745**2 / 2
    found = ruptures.Pelt("l2").fit(y).predict(pen=2 * variance * np.log(len(y)))[:-1]
    return [(date - 5, date + 5) for date in found]


def row(rho, size):
    warnings.simplefilter("ignore")
    rng = np.random.default_rng([round(10 * rho) + 10, size])
    dates = DATES if size else DATES[:0]
    counts = []
    for _ in range(SAMPLES):
        y = autoregression(rho, rng.standard_normal(120)) + np.repeat([0, size, 0, size], 30)
        ours = GLSExact(y).fit().find_breaks().windows[["first", "last"]].to_numpy()
        for windows in (ours, by_ruptures(y)):
            holds = np.array(
                [(first <= dates) & (dates <= last) for first, last in windows], bool
            ).reshape(len(windows), len(dates))
            right = min(holds.any(axis=1).sum(), holds.any(axis=0).sum())
            counts.append([not holds.any(axis=1).all(), len(dates) - right, len(windows) > 0])
    (false, missed, found), (their_false, their_missed, _) = np.reshape(counts, (-1, 2, 3)).mean(
        axis=0
    )
    return (
        rho,
        size,
        *np.round([false, their_false], 3),
        *np.round([missed, their_missed, found], 2),
    )


def size(rho, samples=6000):
    """The share of many series without a break in which some window is found."""
    search = WindowSearch(Dates.regular(120), np.ones((120, 1)), 0, 0, 2999)
    rng = np.random.default_rng([round(10 * rho) + 10, 0])
    series = np.array([autoregression(rho, rng.standard_normal(120)) for _ in range(samples)]).T
    largest = np.max([window.statistics(series) for window in search.windows], axis=0)
    return round((search.tail(largest) <= 0.05).mean(), 3)


if __name__ == "__main__":
    sizes = {f"rho = {rho}": [size(rho)] for rho in (-0.5, 0, 0.5, 0.8, 0.9, 0.95, 1)}
    report.publish("window_size", pd.DataFrame(sizes))
    tasks = [(rho, 0) for rho in (-0.5, 0, 0.5, 0.9, 1)] + [(0, 2), (0, 3), (0.5, 5), (0.9, 5)]
    names = [
        "rho",
        "step",
        "any false",
        "any false, ruptures",
        "missed",
        "missed, ruptures",
        "any found",
    ]
    report.publish(
        "several_breaks", pd.DataFrame(report.in_parallel(row, tasks, "Breaks"), columns=names)
    )
