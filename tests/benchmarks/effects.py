"""Coverage and length for effects, prediction intervals and response bands; and an effect's power.

python -m tests.benchmarks.effects
"""

import itertools
import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm

import arexact
from arexact.inference.grid.shortest import ShortestTest
from arexact.inference.ratio.hypothesis import Hypothesis
from arexact.inference.ratio.statistic import RatioTest
from arexact.regression.reml.cross_products import CrossProductFits
from arexact.regression.target import Target
from arexact.results.estimates import fit_of
from arexact.results.model import specification_of
from tests.benchmarks import report
from tests.oracles.effects import (
    HORIZON,
    PEER_SAMPLES,
    SAMPLES,
    effect_sets,
    errors,
    hulls,
    interrupted,
    prediction_sets,
)


def coefficient_sets(series):
    """With one lag, the band holds the whole response just when this set holds the coefficient."""
    calibrator = fit_of(
        arexact.GLSExact(series[:, 0], trend="ct", drift=False).fit()
    ).procedures.calibrator
    test = RatioTest(calibrator, Hypothesis(np.zeros((0, 2)), np.ones((1, 1))))
    return hulls(test.intervals(CrossProductFits(calibrator.regression, series), 0.05))


def arima(y, exog):
    with warnings.catch_warnings(record=True):
        return sm.tsa.ARIMA(y, exog, order=(1, 0, 0), trend="n").fit()


def cell(size, rho):
    series, res = errors(size + HORIZON, rho, SAMPLES), interrupted(size)
    exog, weights, peers = (
        res.model.design_matrix,
        np.append(fit_of(res).procedures.effects[-1], [0, 0]),
        [],
    )
    line = np.column_stack([np.ones(size + HORIZON), np.arange(size + HORIZON)])
    for y in series[:size, :PEER_SAMPLES].T:
        plain_fit = arima(y, line[:size])
        forecast = plain_fit.get_forecast(HORIZON, exog=line[size:]).conf_int()[-1]
        peers.append(
            [arima(y, exog).t_test(weights).conf_int()[0], forecast, plain_fit.conf_int()[2]]
        )
    ours = (
        effect_sets(series[:size]),
        prediction_sets(series),
        (coefficient_sets(series[:size]), rho),
    )
    row = [size, rho]
    for (ends, truth), theirs in zip(ours, np.swapaxes(peers, 0, 1)):
        for method_ends in (ends, theirs):
            value = np.broadcast_to(truth, SAMPLES)[: len(method_ends)]
            row.append(
                f"{((method_ends[:, 0] <= value) & (value <= method_ends[:, 1])).mean():.3f} "
                f"({np.median(np.diff(method_ends)):.2f})"
            )
    return row


def power():
    """24 months a side, rho = 0.4, and a level shift that ARIMA finds 97% of the time."""
    res, series = interrupted(48), errors(48, 0.4, 1000)
    exog, calibrator = res.model.design_matrix, fit_of(res).procedures.calibrator
    fits = [arima(y, exog) for y in series.T]
    estimates, spreads = np.array([(fit.params[2], fit.bse[2]) for fit in fits]).T
    effect = np.quantile(1.96 * spreads - estimates, 0.97)
    null, alternative = np.abs(estimates) / spreads, np.abs(estimates + effect) / spreads
    test = ShortestTest(
        calibrator, Target(specification_of(res.model).equation.design.to_user[2:3])
    )
    ends = hulls(test.observed(CrossProductFits(calibrator.regression, series)).intervals(0.05))
    rows = [
        ("ARIMA, Wald test", (null > 1.96).mean(), (alternative > 1.96).mean()),
        (
            "ARIMA, size-adjusted at the true rho",
            0.05,
            (alternative > np.quantile(null, 0.95)).mean(),
        ),
        ("GLSExact", (ends.prod(axis=1) > 0).mean(), ((ends + effect).prod(axis=1) > 0).mean()),
    ]
    return pd.DataFrame(rows, columns=["test", "size", "power"]).round(3)


def main():
    rows = report.in_parallel(
        cell, list(itertools.product((24, 60), (-0.5, 0, 0.5, 0.9, 1.0))), "Coverage"
    )
    names = [
        f"{what}, {who}"
        for what in ("mean effect", "prediction", "response")
        for who in ("ours", "ARIMA")
    ]
    report.publish("effects_coverage", pd.DataFrame(rows, columns=["rows", "rho", *names]))
    report.publish("effects_power", power())


if __name__ == "__main__":
    main()
