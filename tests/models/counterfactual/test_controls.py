"""Controls that lack dates, and covariates in a long table."""

import numpy as np
import pytest

from arexact import Counterfactual
from tests.models.counterfactual.data import panel, split

START = "2021-11"


def fitted(frame):
    return Counterfactual(**split(frame), intervention=START).fit()


def test_a_control_that_lacks_later_dates_is_left_out_by_name():
    frame = panel(22)
    expected = fitted(frame.drop(columns="u3")).effect("total")
    frame.iloc[24:27, 3] = np.nan
    with pytest.warns(UserWarning, match="'u3' lack more than 10%.*left out"):
        res = fitted(frame)
    assert res.effect("total") == expected and "'u3' lack" in res.summary().extra_txt


def test_a_few_absent_values_are_filled_and_cost_no_date():
    frame = panel()
    whole = fitted(frame).effect("total")
    for unit in range(1, 21):
        frame.iloc[unit, unit] = np.nan
    with pytest.warns(UserWarning, match="lack 20 value.*filled"):
        res = fitted(frame)
    assert res.nobs == 22
    assert abs(res.effect("total").estimate - whole.estimate) < 0.1 * whole.conf_set.length
    with pytest.raises(ValueError, match="lack some"):
        Counterfactual(**split(frame), intervention=START, missing="raise")


def priced(n_controls, seed, rise):
    """Each unit's sales fall by 3 for each step of its own price. ``rise`` is by unit."""
    sales = panel(n_controls, seed=seed)
    prices = np.random.default_rng(seed).normal(5, 1, sales.shape)
    prices[22:] += rise
    long = (sales - 3 * prices).reset_index().melt("month", var_name="unit", value_name="y")
    return long.assign(price=prices.T.ravel(), size=np.repeat(np.arange(n_controls + 1), 30))


@pytest.mark.parametrize("rise", [np.full(21, 4), 4 * (np.arange(21) == 0)], ids=["all", "treated"])
def test_a_rise_in_price_is_no_effect(rise):
    keywords = {"groups": "unit", "intervention": {"u0": START}}
    fits = [
        Counterfactual.from_formula("y ~ price", priced(20, seed, rise), **keywords).fit()
        for seed in range(40)
    ]
    assert sum(res.effect().pvalue <= 0.05 for res in fits) <= 6
    assert np.mean([res.params["price"] for res in fits]) == pytest.approx(-3, abs=0.15)


@pytest.mark.parametrize(("n_controls", "treated"), [(5, ["u0"]), (24, ["u0", "u1", "u2"])])
def test_a_planted_effect_comes_back_beside_covariates_and_absent_rows(n_controls, treated):
    long = priced(n_controls, 1, 4)
    long.loc[long["unit"].isin(treated) & (long["month"] >= START), "y"] += 10
    with pytest.warns(UserWarning, match="filled"):
        res = Counterfactual.from_formula(
            "y ~ price + size",
            long.drop([125, 160])[::-1],
            groups="unit",
            intervention=dict.fromkeys(treated, START),
        ).fit()
    estimate, interval = res.effect()
    assert 10 in interval and 0 not in interval and abs(estimate - 10) < 3
    assert "cancels 'size'" in res.summary().extra_txt


def test_a_zero_beside_controls_advises_nothing_that_is_refused():
    frame = panel()
    frame.iloc[4, 0] = 0
    with pytest.warns(UserWarning), pytest.raises(ValueError, match="log=False") as error:
        Counterfactual(**split(frame), intervention=START, log=True)
    assert 'family="poisson"' not in str(error.value)


def test_a_controls_own_covariates_do_not_reach_the_effect():
    """The controls' prices move far apart, and their sales follow."""
    keywords = {"groups": "unit", "intervention": {"u0": START}}
    rises = [np.zeros(21), np.append(0, np.tile([30, -30], 10))]
    calm, wild = (
        Counterfactual.from_formula("y ~ price", priced(20, 0, rise), **keywords).fit().effect()
        for rise in rises
    )
    assert (
        abs(wild.estimate - calm.estimate) < 1 and wild.conf_set.length < 2 * calm.conf_set.length
    )
