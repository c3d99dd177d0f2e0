"""Panels that the tests of Counterfactual share."""

import numpy as np
import pandas as pd

from tests.helpers import autoregression


def panel(n_controls=20, rows=30, seed=0):
    """Monthly units that share two wandering factors. The first column is the treated one."""
    rng = np.random.default_rng(seed)
    common = rng.normal(size=(rows, 2)).cumsum(axis=0) @ rng.normal(1, 0.5, (2, n_controls + 1))
    errors = autoregression(0.5, rng.normal(size=(n_controls + 1, rows))).T
    dates = pd.period_range("2020-01", periods=rows, freq="M", name="month")
    return pd.DataFrame(100 + common + errors, dates).add_prefix("u")


def split(frame):
    return {"endog": frame["u0"], "controls": frame.drop(columns="u0")}
