"""False rollouts in real panels, beside the usual estimators.

python -m tests.benchmarks.rollouts [peers | features]

It needs ``../shared/data``, and ``peers`` the package ``diff-diff``. Nothing happened in these
panels. Random units are given random starts, from 55% of the rows on.
"""

import contextlib
import sys
import warnings

import numpy as np
import pandas as pd

from arexact import Counterfactual
from tests.benchmarks import report
from tests.helpers import SHARED_DATA

ROLLOUTS = 25
SDID = "Synthetic differences in differences, by cohort"


def real_panels():
    """Each panel's name and its table (dates, units), logged where its index says so."""
    for panel, file, start, is_logged in pd.read_csv(SHARED_DATA / "panels" / "index.csv").values:
        values = pd.read_csv(SHARED_DATA / "panels" / file, index_col=0).to_numpy(float)
        # A unit that is listed twice would be its own control.
        values = values[:, ~pd.DataFrame(values[:start].T).duplicated()]
        yield panel, np.log(values) if is_logged else values


def long_table(values, **columns):
    dates, units = np.indices(values.shape).reshape(2, -1)
    cells = {name: table.ravel() for name, table in {"y": values, **columns}.items()}
    return pd.DataFrame({"year": 1900 + dates, "unit": units, **cells})


def false_starts(values, count, rng):
    """The row at which each unit starts, or the number of rows if it never does."""
    rows, units = values.shape
    first = round(0.55 * rows)
    pool = np.arange(units)
    if count == "noisy":
        changes = np.diff(values[:first] - values[:first].mean(axis=1, keepdims=True), axis=0)
        pool = changes.std(axis=0).argsort()[-units // 3 :]
    size = {"noisy": min(5, len(pool)), "half": units // 2}.get(count, count)
    starts = np.full(units, rows)
    starts[rng.choice(pool, size, replace=False)] = rng.integers(first, rows - 1, size)
    return starts


def fitted(values, starts, formula="y ~ 1", **columns):
    dates = {unit: 1900 + int(row) for unit, row in enumerate(starts) if row < len(values)}
    data = long_table(values, **columns)
    keywords = {"groups": "unit", "time": "year", "intervention": dates}
    return Counterfactual.from_formula(formula, data, **keywords).fit()


def ours(values, starts):
    try:
        estimate, conf_set = fitted(values, starts).effect()
    except ValueError:  # withheld for anticipation
        return np.nan, np.nan, np.nan
    return estimate, *conf_set.hull


def peer(name, values, starts):
    import diff_diff

    first = np.tile(np.where(starts < len(values), 1900 + starts, 0), (len(values), 1))
    names = {"outcome": "y", "unit": "unit", "time": "year", "first_treat": "first"}
    res = getattr(diff_diff, name)().fit(long_table(values, first=first), **names)
    return res.overall_att, *res.overall_conf_int


def by_cohort(values, starts):
    from tests.benchmarks.counterfactual import sdid_estimate

    cohorts, sizes = np.unique(starts[starts < len(values)], return_counts=True)
    controls = values[:, starts == len(values)]
    estimates = [
        sdid_estimate(values[:, starts == at].mean(axis=1), controls, at)[0] for at in cohorts
    ]
    return np.average(estimates, weights=sizes * (len(values) - cohorts)), np.nan, np.nan


def one_rollout(number, panel, values, count, seed):
    warnings.simplefilter("ignore")
    starts = false_starts(values, count, np.random.default_rng([number, seed, len(str(count))]))
    answers = {"Counterfactual": ours(values, starts)}
    if seed < ROLLOUTS // 5:  # the peers take ten times as long
        answers["CallawaySantAnna"] = peer("CallawaySantAnna", values, starts)
        answers[SDID] = by_cohort(values, starts)
    return [(panel, number, str(count), seed, name, *answer) for name, answer in answers.items()]


def peers():
    tasks = [
        (number, panel, values, count, seed)
        for number, (panel, values) in enumerate(real_panels())
        for count in (3, 8, "half", "noisy")
        for seed in range(ROLLOUTS)
    ]
    rows = [row for part in report.in_parallel(one_rollout, tasks, "Rollouts") for row in part]
    names = ["panel", "file", "treated", "seed", "method", "estimate", "low", "high"]
    sets = pd.DataFrame(rows, columns=names)
    print("withheld:", sets[sets.method == "Counterfactual"].estimate.isna().mean())
    sets["alarm"] = ((sets.low > 0) | (sets.high < 0)).astype(float).where(sets.low.notna())
    keys = ["treated", "method", "panel"]
    # Lengths and errors are compared on the rollouts that all methods ran.
    shared = sets[sets.seed < ROLLOUTS // 5].assign(
        length=sets.high - sets.low, square=sets.estimate**2
    )
    by_panel = shared.groupby(keys).agg(length=("length", "median"), square=("square", "mean"))
    by_panel["error"] = np.sqrt(by_panel.pop("square"))
    by_panel = by_panel.div(by_panel.xs("CallawaySantAnna", level="method")).reorder_levels(keys)
    by_panel.insert(0, "false alarms", sets.groupby(keys).alarm.mean())
    table = by_panel.groupby(keys[:2]).mean().round({"false alarms": 3, "length": 2, "error": 2})
    report.publish("rollouts", table.reset_index())


def one_planted(number, values, seed):
    """Whether each set misses a planted effect, and its length over that without an effect."""
    warnings.simplefilter("ignore")
    rng = np.random.default_rng([number, seed, 99])
    starts = false_starts(values, 8, rng)
    since = np.arange(len(values))[:, None] - starts
    is_treated = since >= 0
    _, low, high = ours(values, starts)
    effects = (
        is_treated
        * (high - low)
        / 2
        * rng.uniform(0, 2, len(starts))
        * (1 + since)
        / since.max()
        * 2
    )
    covariate = rng.standard_normal(values.shape).cumsum(axis=0)
    is_absent = rng.random(values.shape) < 0.1
    designs = {
        "Effects that grow and differ": (values + effects, "y ~ 1", is_treated),
        "The same, with a covariate": (
            values + effects + (high - low) * covariate,
            "y ~ x",
            is_treated,
        ),
        "The same, with a tenth absent": (
            np.where(is_absent, np.nan, values + effects),
            "y ~ 1",
            is_treated & ~is_absent,
        ),
    }
    rows = []
    with contextlib.suppress(ValueError):  # withheld for anticipation
        for name, (table, formula, cells) in designs.items():
            res = fitted(table, starts, formula, x=covariate)
            conf_set = res.effect().conf_set
            rows.append(
                (name, effects[cells].mean() not in conf_set, conf_set.length / (high - low))
            )
        band = fitted(values + effects, starts).effects(simultaneous=True)
        dates = is_treated.any(axis=1)
        truth = effects.sum(axis=1)[dates] / is_treated.sum(axis=1)[dates]
        is_missed = ((truth < band.low) | (truth > band.high)).any()
        rows.append(
            ("The band over all dates", is_missed, (band.high - band.low).median() / (high - low))
        )
    return rows


def features():
    tasks = [
        (n, values, seed) for n, (_, values) in enumerate(real_panels()) for seed in range(ROLLOUTS)
    ]
    rows = [row for part in report.in_parallel(one_planted, tasks, "Effects") for row in part]
    table = pd.DataFrame(rows, columns=["design", "misses", "length"]).groupby("design", sort=False)
    table = table.agg({"misses": "mean", "length": "median"}).round({"misses": 3, "length": 2})
    report.publish("rollout_features", table.reset_index())


if __name__ == "__main__":
    for study in (peers, features):
        if study.__name__ in sys.argv[1:] or not sys.argv[1:]:
            study()
