"""Counterfactual on real panels beside its peers, and its size in the model.

python -m tests.benchmarks.counterfactual [panels | size]

The panels need ``../shared/data``, and the packages ``diff-diff`` and ``bsts-causalimpact``.
Nothing happened in them, so each unit is falsely treated in turn.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from scipy import optimize, stats

from arexact import Counterfactual
from tests.benchmarks import report
from tests.helpers import SHARED_DATA, autoregression

ALPHA = 0.05
SDID = "Synthetic differences in differences"
T_TEST = "The t test, three folds"
FOLDS = 3
# Power is against an added effect of this many standard deviations of the panel's SDID estimates.
ADDED_EFFECT = 3
SAMPLES = 400


def ours(y, controls, start, method=None):
    res = Counterfactual(y, controls=controls, intervention=start).fit()
    return res.effect(method=method).conf_set.hull


def sdid_estimate(y, controls, start):
    """The set is filled in later, from the other units' estimates."""
    from diff_diff import utils

    before, after = controls[:start], controls[start:]
    noise = np.diff(before, axis=0).std(ddof=1)
    least = 1e-5 * noise
    # The penalties of Arkhangelsky and others (2021), which are diff-diff's defaults.
    penalty = len(after) ** 0.25 * noise
    on_units = utils.compute_sdid_unit_weights(before, y[:start], penalty, min_decrease=least)
    on_dates = utils.compute_time_weights(before, after, 1e-6 * noise, min_decrease=least)
    estimate = utils.compute_sdid_estimator(before, after, y[:start], y[start:], on_units, on_dates)
    return estimate, estimate


def causal_impact(y, controls, start):
    from causal_impact import CausalImpact

    data = pd.DataFrame(np.column_stack([y, controls])).add_prefix("unit")
    periods = [0, start - 1], [start, len(y) - 1]
    summary = CausalImpact(data, *periods, model_args={"seed": 0}).summary_stats
    return summary["ci_lower"], summary["ci_upper"]


def t_test(y, controls, start):
    """Chernozhukov, Wüthrich and Zhu: cross-fitted synthetic controls on a simplex."""
    n_later = len(y) - start
    block = min(start // FOLDS, n_later)
    estimates = []
    for fold in range(FOLDS):
        held = np.arange(block) + start - (FOLDS - fold) * block
        fitted = np.setdiff1d(np.arange(start), held)
        # On the simplex, least squares is the point of the differences' hull nearest to zero.
        differences = controls[fitted] - y[fitted, None]
        system = np.vstack([differences / np.abs(differences).mean(), np.ones(controls.shape[1])])
        weights = optimize.nnls(system, np.eye(len(system))[-1], maxiter=10_000)[0]
        gaps = y - controls @ weights / weights.sum()
        estimates.append(gaps[start:].mean() - gaps[held].mean())
    error = np.sqrt(1 + FOLDS * block / n_later) * np.std(estimates, ddof=1) / np.sqrt(FOLDS)
    reach = stats.t.ppf(1 - ALPHA / 2, FOLDS - 1) * error
    return np.mean(estimates) - reach, np.mean(estimates) + reach


METHODS = {
    "all": {
        SDID: sdid_estimate,
        "bsts-causalimpact": causal_impact,
        T_TEST: t_test,
        "Counterfactual": ours,
    },
    "five": {T_TEST: t_test, "bsts-causalimpact": causal_impact, "Counterfactual": ours},
}


def one_unit(panel, file, start, values, unit):
    warnings.simplefilter("ignore")
    others = np.roll(values, -unit, axis=1)[:, 1:]
    changes = np.diff(values[:start], axis=0)
    noise = (changes[:, unit] - changes.mean(axis=1)).std()
    rows = []
    for setting, methods in METHODS.items():
        controls = others if setting == "all" else others[:, :5]
        for name, method in methods.items():
            begun = time.perf_counter()
            low, high = method(values[:, unit], controls, start)
            elapsed = time.perf_counter() - begun
            rows.append((panel, file, unit, noise, setting, name, low, high, elapsed))
    return rows


def scored(sets):
    """Each set's alarm, length, score and power. An added effect shifts every method's set."""
    sets["spread"] = np.nan
    for _, rows in sets.groupby("file"):
        of_sdid = rows[rows.method == SDID]
        estimates = of_sdid.low.to_numpy()
        errors = np.array([np.delete(estimates, unit).std(ddof=1) for unit in of_sdid.unit])
        reach = stats.norm.ppf(1 - ALPHA / 2) * errors
        sets.loc[of_sdid.index, ["low", "high"]] += np.outer(reach, [-1, 1])
        sets.loc[rows.index, "spread"] = estimates.std(ddof=1)
        sets.loc[rows.index, "is_noisy"] = rows.noise >= of_sdid.noise.quantile(2 / 3)
    sets["alarm"] = (sets.low > 0) | (sets.high < 0)
    sets["noisy_alarm"] = sets.alarm.where(sets.is_noisy.astype(bool)).astype(float)
    sets["length"] = sets.high - sets.low
    sets["score"] = sets.length + 2 / ALPHA * (sets.low.clip(lower=0) - sets.high.clip(upper=0))
    added = ADDED_EFFECT * sets.spread
    sets["power"] = (1.0 * (sets.low + added > 0) + (sets.high - added < 0)) / 2
    return sets


def table_of(sets):
    """Means over the panels. Lengths and scores are over those of the first method."""
    means = dict.fromkeys(["alarm", "noisy_alarm", "length", "score", "power", "seconds"], "mean")
    by_file = sets.groupby(["method", "panel", "file"], sort=False).agg(
        means | {"length": "median"}
    )
    first = by_file.loc[sets.method.iloc[0]]
    for column in ("length", "score"):
        by_file[column] /= first[column].reindex(by_file.index.droplevel("method")).to_numpy()
    table = by_file.groupby(["method", "panel"], sort=False).mean()
    table = table.groupby("method", sort=False).mean().round(3)
    table.columns = ["false alarms", "in the noisiest third", "length", "score", "power", "seconds"]
    return table.round({"length": 2, "score": 2, "power": 2}).reset_index()


def panels():
    tasks = []
    for panel, file, start, is_logged in pd.read_csv(SHARED_DATA / "panels" / "index.csv").values:
        values = pd.read_csv(SHARED_DATA / "panels" / file, index_col=0).to_numpy(float)
        # A unit that is listed twice would be its own control.
        values = values[:, ~pd.DataFrame(values[:start].T).duplicated()]
        values = np.log(values) if is_logged else values
        tasks += [(panel, file, start, values, unit) for unit in range(values.shape[1])]
    rows = [row for unit in report.in_parallel(one_unit, tasks, "units") for row in unit]
    columns = ["panel", "file", "unit", "noise", "controls", "method", "low", "high", "seconds"]
    sets = scored(pd.DataFrame(rows, columns=columns))
    is_smoothed = sets.panel == "employment"
    for setting in METHODS:
        chosen = sets.controls == setting
        report.publish(f"panels_{setting}", table_of(sets[chosen & ~is_smoothed]))
        report.publish(f"employment_{setting}", table_of(sets[chosen & is_smoothed]))


def simulated(n_controls, rho, walk, factor):
    """30 + 10 rows. The intervention multiplies the treated unit's noise by ``factor``.

    The effect is then the extra noise itself, and the set must cover its mean.
    """
    warnings.simplefilter("ignore")
    rng = np.random.default_rng([n_controls, int(100 * rho), int(10 * walk), factor])
    common = 3 * rng.normal(size=(40, 2)).cumsum(axis=0)

    def errors():
        return autoregression(rho, rng.normal(size=40)) + walk * rng.normal(size=40).cumsum()

    def unit():
        return 1e4 * rng.normal() + common @ rng.normal(1, 0.5, 2) + errors()

    def units():
        return np.column_stack([unit() for _ in range(n_controls)]) if n_controls else None

    controls = units()
    misses, lengths = [], []
    for _ in range(SAMPLES):
        if n_controls >= 19:
            controls, y = units(), unit()
        else:
            y = 1e4 + errors()
        if 0 < n_controls < 19:
            weights = 0.3 * rng.normal(size=n_controls)
            y = y + controls @ (weights - weights.mean() + 1 / n_controls)
        effects = np.sqrt(factor**2 - 1) * rng.normal(size=10)
        y[30:] += effects
        conf_set = Counterfactual(y, controls=controls, intervention=30).fit().effect().conf_set
        misses.append(effects.mean() not in conf_set)
        lengths.append(np.ptp(conf_set.hull))
    return n_controls, rho, walk, factor, round(np.mean(misses), 3), round(np.median(lengths), 2)


def size():
    errors = [(0, 0, 1), (0.9, 0, 1), (1, 0, 3), (0.5, 0.5, 3)]
    tasks = [(n_controls, *case) for n_controls in (0, 5, 39) for case in errors]
    columns = ["controls", "rho", "s.d. of the walk", "later s.d., times", "misses", "length"]
    rows = report.in_parallel(simulated, tasks, "size")
    report.publish("counterfactual_size", pd.DataFrame(rows, columns=columns))


if __name__ == "__main__":
    for part in (panels, size):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
