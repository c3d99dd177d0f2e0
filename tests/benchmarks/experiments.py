"""False experiments in real panels: the choice of units, the plan, and repeated looks.

python -m tests.benchmarks.experiments [choice | looks]

It needs ``../shared/data``. Each experiment treats four units over the last fifth of the rows.
"""

import dataclasses
import sys
import warnings

import numpy as np
import pandas as pd
from scipy import stats

from arexact import Counterfactual, datasets
from tests.benchmarks import report
from tests.benchmarks.rollouts import long_table, real_panels

EXPERIMENTS = 40
TREATED = 4
# What the deaths need without controls: a yearly cycle, learned from 2017 and 2018.
SEASONS = {"harmonics": 2, "log": True}


def fitted(values, first, units, assignment=None):
    starts = dict.fromkeys(units, 1900 + first)
    keywords = {"groups": "unit", "time": "year", "intervention": starts, "assignment": assignment}
    return Counterfactual.from_formula(
        "y ~ 1", long_table(values), anticipation=0, **keywords
    ).fit()


def experiments(panel, values):
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(0)
    rows, n_units = values.shape
    first = rows - rows // 5
    history = pd.DataFrame(values[:first])
    detectable = Counterfactual.plan(history, TREATED, rows - first)["detectable"].item()
    assignment = Counterfactual.choose_units(history, TREATED, rows - first, rng=0)
    # An effect is planned as a share of each unit's level, where that is positive.
    means = values[:first].mean(axis=0)
    sizes = means / means.mean() if values[:first].min() >= 0 else np.ones(n_units)
    lines = []
    for drawn in rng.choice(assignment.sets, EXPERIMENTS).tolist():
        chosen = fitted(
            values, first, drawn, dataclasses.replace(assignment, treated=drawn)
        ).effect()
        units = rng.choice(n_units, TREATED, replace=False).tolist()
        res = fitted(values, first, units)
        planted = values.copy()
        planted[first:, units] += rng.choice([-1, 1]) * detectable * sizes[units]
        alarms = (
            chosen.pvalue <= 0.05,
            res.effect().pvalue <= 0.05,
            res.monitor(rows - first)["alarm"].any(),
        )
        found = fitted(planted, first, units).effect().pvalue <= 0.05
        lines.append([*alarms, found, chosen.conf_set.length, res.effect().conf_set.length])
    lines = np.array(lines)
    return panel, *lines[:, :4].mean(axis=0), np.divide(*np.median(lines[:, 4:], axis=0))


def choice():
    tasks = [(panel, values) for panel, values in real_panels() if values.shape[1] >= 20]
    names = [
        "panel",
        "alarms, chosen",
        "alarms, random",
        "alarms in any look",
        "planned effect found",
        "length, chosen over random",
    ]
    table = (
        pd.DataFrame(report.in_parallel(experiments, tasks, "Panels"), columns=names)
        .groupby("panel", sort=False)
        .mean()
    )
    table.loc["mean"] = table.mean()
    report.publish("experiments", table.round(3).round(dict.fromkeys(names[-2:], 2)).reset_index())


def watched(deaths, start, horizon, controls=None):
    warnings.simplefilter("ignore")
    keywords = SEASONS if controls is None else {"controls": controls, "log": True}
    table = Counterfactual(deaths, intervention=start, **keywords).fit().monitor(horizon)
    return table["alarm"].argmax() + 1 if table["alarm"].any() else np.nan, table[
        "threshold"
    ].median()


def looks():
    deaths = datasets.load_state_deaths()
    quiet = deaths.loc[:"2019"].dropna(axis=1)
    tasks = [(quiet[place], "2019-01-05", 52) for place in quiet]
    weeks, thresholds = np.array(report.in_parallel(watched, tasks, "Places")).T
    rows = [
        [
            f"{len(tasks)} places in 2019",
            f"{(weeks > 0).mean():.3f} of them",
            np.median(thresholds),
            52,
        ]
    ]
    for place, start, last in (
        ("Puerto Rico", "2017-09-20", "2017-12-09"),
        ("New York City", "2020-03-14", "2020-05-30"),
    ):
        week, threshold = watched(deaths.loc[:last, place], start, 12)
        rows.append([f"{place}, from {start}", f"in week {week:.0f}", threshold, 12])
    table = pd.DataFrame(rows, columns=["series", "alarm", "threshold", "looks"])
    table["Bonferroni's"] = stats.norm.isf(0.025 / table["looks"])
    report.publish("looks", table.round(2))


if __name__ == "__main__":
    for study in (choice, looks):
        if study.__name__ in sys.argv[1:] or not sys.argv[1:]:
            study()
