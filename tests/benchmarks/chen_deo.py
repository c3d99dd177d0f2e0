"""Chen and Deo's tables I, II and V, and their restricted-likelihood rows of III and IV.

python -m tests.benchmarks.chen_deo [samples for table V]
"""

import sys

import numpy as np
import pandas as pd
from scipy import stats

import arexact
from arexact.processes.ar.one_lag import stationary_series
from arexact.regression.one_lag_statistics import OneLagStatistics
from arexact.results.model import specification_of
from tests.benchmarks import report
from tests.helpers import stationary

SIZE, SAMPLES = 100, 20_000
LEVELS = (0.9, 0.95, 0.99)
TABLE_1 = {
    "c": {
        0.9: (0.8975, 0.9496, 0.9888),
        0.95: (0.8994, 0.9495, 0.9888),
        0.99: (0.9153, 0.9596, 0.9905),
        0.995: (0.9173, 0.9597, 0.9909),
        1: (0.9138, 0.9557, 0.9906),
    },
    "ct": {
        0.9: (0.8974, 0.9501, 0.9894),
        0.95: (0.9097, 0.9565, 0.9909),
        0.99: (0.9173, 0.9558, 0.9912),
        0.995: (0.9173, 0.9562, 0.9911),
        1: (0.9197, 0.9595, 0.9902),
    },
}
TABLE_2 = {
    "c": {0.9: (0.6869, 0.4827), 0.95: (0.3057, 0.1755)},
    "ct": {0.9: (0.3670, 0.2220), 0.95: (0.1594, 0.0865)},
}
# The mean and standard deviation of the length of all 90% intervals, then of those that cover.
TABLES_3_AND_4 = {
    "c": {0.9: (0.1721, 0.0354, 0.1703, 0.0287), 0.95: (0.1309, 0.0462, 0.1271, 0.0398)},
    "ct": {0.9: (0.1973, 0.0461, 0.1960, 0.0406), 0.95: (0.1569, 0.0575, 0.1511, 0.0525)},
}
TABLE_5 = {
    (1.3, -0.4): (0.8974, 0.9489, 0.9884),
    (1.55, -0.6): (0.8964, 0.9484, 0.9901),
    (1.75, -0.76): (0.9006, 0.9505, 0.9917),
    (1.775, -0.78): (0.9073, 0.9557, 0.9924),
    (1.8, -0.8): (0.9128, 0.9571, 0.9908),
}


def rates(table, case, events, printed):
    return [
        (
            table,
            case,
            f"{level:.0%}",
            np.mean(event),
            value,
            report.agrees(np.mean(event), value, report.rate_error(value, SAMPLES, len(event))),
        )
        for level, event, value in zip(LEVELS, events, printed)
    ]


def envelope(model, reml, rho, critical):
    """The most power that any invariant test can have at the likelihood ratio test's size."""
    walks = stationary_series(np.random.default_rng(0).normal(size=(10 * SAMPLES, SIZE)), 1.0)
    size = np.mean(np.abs(reml.ratios(walks, np.ones(1))) > critical)
    return model.power(1, rho, alpha=size, alternative="smaller", point=rho)


def one_lag(trend, rho):
    """All samples go through the batched REML; a few go through the public class as a check."""
    series = stationary_series(
        np.random.default_rng([len(trend), int(1000 * rho)]).normal(size=(SAMPLES, SIZE)), rho
    )
    model = arexact.ARErrorsRegression(series[0], trend=trend)
    reml, critical = (
        OneLagStatistics(specification_of(model).equation.design),
        stats.chi2.ppf(LEVELS, 1),
    )
    at_truth, at_one = np.abs(reml.ratios(series, np.array([rho, 1.0]))).T
    case = f"trend={trend}, rho={rho}"
    rows = rates("I", case, at_truth <= critical[:, None], TABLE_1[trend][rho])
    if rho in TABLE_2[trend]:
        power = rates("II", case, at_one > critical[:, None], TABLE_2[trend][rho])
        for row, limit in zip(power, critical):
            impossible = row[-1] == "NO" and row[-2] > (most := envelope(model, reml, rho, limit))
            rows.append((*row[:-1], f"no: the envelope is {most:.4f}") if impossible else row)
        grid = 1 - (np.arange(2000) + 0.5) / 2000
        lengths = np.concatenate(
            [
                (np.abs(reml.ratios(part, grid)) <= critical[0]).mean(axis=1)
                for part in np.split(series, 40)
            ]
        )
        public = [
            arexact.RestrictedAR(y, trend=trend).fit().conf_set("ar.L1", 0.1).length
            for y in series[:50]
        ]
        assert np.allclose(public, lengths[:50], atol=6e-4)
        groups = {"all": lengths, "covering": lengths[at_truth <= critical[0]]}
        for (name, estimates), printed in zip(
            groups.items(), np.reshape(TABLES_3_AND_4[trend][rho], (2, 2))
        ):
            errors = np.array(
                [
                    estimates.std(),
                    ((estimates - estimates.mean()) ** 2).std() / (2 * estimates.std()),
                ]
            ) * np.sqrt(2 / len(estimates))
            for figure, *values in zip(
                ("mean", "s.d."), (estimates.mean(), estimates.std()), printed, errors
            ):
                rows.append(
                    (
                        "III" if trend == "c" else "IV",
                        case,
                        f"{figure}, {name}",
                        *values[:2],
                        report.agrees(*values),
                    )
                )
    return rows


def two_lags(ar, seed):
    y = stationary(ar, SIZE, np.random.default_rng([seed, int(1000 * ar[0])]))
    return arexact.RestrictedAR(y, lags=2).fit().test_persistence(round(sum(ar), 9)).pvalue


def main(samples):
    cases = [(trend, rho) for trend in TABLE_1 for rho in TABLE_1[trend]]
    rows = [row for part in report.in_parallel(one_lag, cases, "One lag") for row in part]
    for ar, printed in TABLE_5.items():
        pvalues = np.array(
            report.in_parallel(two_lags, [(ar, seed) for seed in range(samples)], str(ar))
        )
        rows += rates("V", f"ar={ar}", [pvalues > 1 - level for level in LEVELS], printed)
    table = pd.DataFrame(
        rows, columns=["table", "case", "figure", "ours", "printed", "agrees"]
    ).round(4)
    report.publish("chen_deo", table.sort_values("table", kind="stable"))
    return bool((table["agrees"] == "NO").any())


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 2000))
