"""The size of GLSExact's default sets, and what they cost on real trends.

python -m tests.benchmarks.default_rule [sizes | long_series | trends | counts]

``trends`` needs ``../shared/data``.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import signal

from arexact import Counterfactual, GLSExact
from tests.benchmarks import report
from tests.helpers import SHARED_DATA

ROWS = 60
START = 40
LONG_ROWS = 360
SAMPLES = 3000
RULES = {"drift=False": False, "default": None, 'drift="level"': "level"}
TARGETS = {
    "trend": {},
    "level_change": {"intervention": START},
    "slope_change": {"intervention": START},
}


def errors(rng, rho, walk=0.0, factor=1.0):
    """AR(1) errors, and a walk whose steps are ``walk`` times their long-run s.d. over the rows."""
    shocks = rng.standard_normal((ROWS, SAMPLES))
    shocks[0] /= np.sqrt(1 - rho**2) if rho < 1 else 1
    shocks[START:] *= factor
    steps = walk / ROWS / np.hypot(1 - rho, np.pi / ROWS) * rng.standard_normal((ROWS, SAMPLES))
    return pd.DataFrame(signal.lfilter([1], [1, -rho], shocks, axis=0) + steps.cumsum(axis=0))


def worst_size(name, cases):
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(2027)
    tables = (
        GLSExact.fit_many(errors(rng, *case), name=name, trend="ct", **TARGETS[name])
        for case in cases
    )
    return round(max((table["pvalue"] <= 0.05).mean() for table in tables), 3)


def sizes():
    rows = {
        "AR(1), at the worst of six values of rho": [
            (rho,) for rho in (-0.55, 0.15, 0.62, 0.87, 0.97, 1)
        ],
        "With a walk, at the worst of six": [
            (rho, walk) for rho in (0, 0.6) for walk in (6, 15, 45)
        ],
        "The s.d. triples, at the worse of two values of rho": [(0.2, 0, 3), (0.8, 0, 3)],
    }
    lines = [
        [
            label,
            *(
                worst_size(name, cases) if TARGETS[name] or "triples" not in label else ""
                for name in TARGETS
            ),
        ]
        for label, cases in rows.items()
    ]
    report.publish(
        "default_size",
        pd.DataFrame(lines, columns=["errors", "trend", "change of level", "change of slope"]),
    )


def signal_under_noise(rng, rho, step):
    """The signal has innovations of ``step`` times the noise's s.d., and at ``rho = 1`` walks."""
    shocks = step * rng.standard_normal((LONG_ROWS, SAMPLES))
    shocks[0] /= np.sqrt(1 - rho**2) if rho < 1 else 1
    noise = rng.standard_normal(shocks.shape)
    return pd.DataFrame(signal.lfilter([1], [1, -rho], shocks, axis=0) + noise)


def long_series():
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(2028)
    lines = []
    for rho, step in [(0, 0), (0.66, 0.9), (0.88, 0.5), (0.95, 0.7), (1, 0.04), (1, 0.4)]:
        frame = signal_under_noise(rng, rho, step)
        tables = [
            GLSExact.fit_many(frame, name="trend", trend="ct", drift=drift)
            for drift in RULES.values()
        ]
        lines.append([rho, step, *alarms_and_lengths(tables)])
    names = ["rho of the signal", "s.d. of its shocks", *RULES]
    report.publish("long_series", pd.DataFrame(lines, columns=names))


def alarms_and_lengths(tables):
    """Each table's share of significant answers, and its median length over the first one's."""
    lengths = [table["high"] - table["low"] for table in tables]
    return [
        f"{(table['pvalue'] <= 0.05).mean():.3f} ({(length / lengths[0]).median():.2f})"
        for table, length in zip(tables, lengths)
    ]


def trends():
    warnings.simplefilter("ignore")
    rings = pd.read_csv(SHARED_DATA / "tree_rings.csv").iloc[:, -1].to_numpy()
    frames = {
        "Tree rings, windows of 100 years, ten apart": pd.DataFrame(
            np.lib.stride_tricks.sliding_window_view(rings, 100)[::10].T
        ),
        "Tide gauges, whose trends are real": pd.read_csv(SHARED_DATA / "placebo_tide.csv"),
    }
    lines = []
    for label, frame in frames.items():
        tables = [
            GLSExact.fit_many(frame, name="trend", trend="ct", drift=drift)
            for drift in RULES.values()
        ]
        lines.append([label, *alarms_and_lengths(tables)])
    report.publish("real_trends", pd.DataFrame(lines, columns=["series", *RULES]))


def small_counts(mean, later, samples=150):
    warnings.simplefilter("ignore")
    rng = np.random.default_rng([mean, later])
    effects = [
        Counterfactual(
            rng.poisson(mean, 30 + later), intervention=30, family="poisson", drift=False
        )
        .fit(draws=199)
        .effect("total", scale="units")
        for _ in range(samples)
    ]
    alarms = np.mean([0 not in effect.conf_set for effect in effects])
    return (
        mean,
        later,
        round(alarms, 3),
        round(np.median([effect.conf_set.length for effect in effects]), 1),
    )


def counts():
    rows = report.in_parallel(small_counts, [(1, 1), (1, 6), (5, 1), (5, 6)], "Counts")
    report.publish(
        "small_counts",
        pd.DataFrame(rows, columns=["mean count", "treated rows", "false alarms", "length"]),
    )


if __name__ == "__main__":
    for study in (sizes, long_series, trends, counts):
        if study.__name__ in sys.argv[1:] or not sys.argv[1:]:
            study()
