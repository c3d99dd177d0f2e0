"""The size of small panels, bands, joint tests, looks and one-sided effects."""

import numpy as np
import pandas as pd
import pytest

from arexact import Counterfactual
from tests.helpers import assert_size

pytestmark = pytest.mark.study

SAMPLES = 1200


def holds_zero(table):
    """One if every set of the table does, and else zero, which counts as a rejection."""
    return float(((table["low"] <= 0) & (table["high"] >= 0)).all())


def fitted_panel(values, starts):
    wide = pd.DataFrame(values, pd.Index(2000 + np.arange(len(values)), name="year"))
    long = wide.reset_index().melt("year", var_name="unit")
    model = Counterfactual.from_formula(
        "value ~ 1", long, groups="unit", intervention=starts, anticipation=0
    )
    return model.fit()


def test_a_small_staggered_panel_keeps_its_level_on_both_sides_and_on_one():
    rng = np.random.default_rng(0)
    pvalues = []
    for _ in range(SAMPLES):
        values = rng.normal(size=(13, 4)).cumsum(axis=0) + 1e3 * rng.normal(size=(13, 1))
        res = fitted_panel(values + 1e3 * rng.normal(size=4), {0: 2007, 2: 2010})
        pvalues.append([res.effect().pvalue, res.effect(alternative="larger").pvalue])
    assert_size(pvalues, floor=0.4)


def test_a_band_and_repeated_looks_without_controls_keep_their_level():
    rng = np.random.default_rng(1)
    passed = []
    for _ in range(SAMPLES):
        res = Counterfactual(1e3 + rng.normal(size=24).cumsum(), intervention=20).fit()
        is_quiet = not res.monitor(horizon=4)["alarm"].any()
        passed.append([holds_zero(res.effects(simultaneous=True)), float(is_quiet)])
    assert_size(passed, floor=0.4)


@pytest.mark.filterwarnings("ignore:.*far outside its other values")
def test_a_band_and_the_test_of_the_leads_keep_their_level_among_reassignments():
    rng = np.random.default_rng(2)
    passed = []
    for _ in range(SAMPLES):
        values = (rng.standard_t(2, (10, 12)) * rng.lognormal(size=12)).cumsum(axis=0)
        values += np.outer(rng.normal(size=10), rng.normal(size=12))
        res = fitted_panel(values, {3: 2007, 6: 2008, 7: 2008})
        leads = res.event_study(leads=2, lags=1).pretrend
        passed.append([holds_zero(res.effects(simultaneous=True)), leads.pvalue])
    assert_size(passed, floor=0.2)
