"""Controls, weights, exposures and regressors go by the model's own dates."""

import numpy as np
import pandas as pd
import pytest

from arexact import Counterfactual, GLSExact
from tests.helpers import noise
from tests.models.counterfactual.data import panel, split

WIDE = panel().to_timestamp()
START = "2021-11"
EXPECTED = Counterfactual(**split(WIDE), intervention=START).fit().effect().estimate
CONTROLS = WIDE.drop(columns="u0")
ORDERS = {"oldest first": slice(None), "newest first": slice(None, None, -1)}
KINDS = {
    "dates": lambda frame: frame,
    "periods": lambda frame: frame.to_period("M"),
    "month ends": lambda frame: frame.set_axis(frame.index + pd.offsets.MonthEnd()),
    "text": lambda frame: frame.set_axis(frame.index.strftime("%b %Y")),
    "a column": lambda frame: frame.reset_index(),
    "longer": lambda frame: pd.concat([frame.shift(-30, "MS"), frame]).to_period("M"),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("ours", ORDERS)
@pytest.mark.parametrize("theirs", ORDERS)
def test_controls_go_by_the_dates_in_a_column(kind, ours, theirs):
    data = WIDE["u0"].iloc[ORDERS[ours]].reset_index()
    controls = KINDS[kind](CONTROLS.iloc[ORDERS[theirs]])
    model = Counterfactual.from_formula("u0 ~ 1", data, controls=controls, intervention=START)
    assert model.fit().effect().estimate == pytest.approx(EXPECTED)


def test_appended_controls_go_by_date():
    data = WIDE["u0"].reset_index()
    model = Counterfactual.from_formula("u0 ~ 1", data[:26], controls=CONTROLS, intervention=START)
    longer = model.fit().append(data[26:][::-1], controls=CONTROLS)
    assert longer.effect().estimate == pytest.approx(EXPECTED)


def test_controls_of_other_dates_are_refused():
    with pytest.raises(ValueError, match="dated 2023-01-01 to 2025-06-01 and the outcome 2020"):
        Counterfactual.from_formula(
            "u0 ~ 1",
            WIDE["u0"].reset_index(),
            controls=CONTROLS.shift(36, "MS"),
            intervention=START,
        )
    with pytest.raises(ValueError, match="not in time order, and the outcome has no dates"):
        Counterfactual(WIDE["u0"].to_numpy(), controls=CONTROLS[::-1], intervention=22)


def test_numbers_name_the_columns_of_controls():
    numbered = WIDE.set_axis(["y", *range(1, 21)], axis=1)
    res = Counterfactual.from_formula(
        "y ~ 1", numbered, controls=list(range(1, 21)), intervention=START
    ).fit()
    assert res.effect().estimate == pytest.approx(EXPECTED)
    assert res.control_weights.index.tolist() == list(range(1, 21))
    with pytest.raises(ValueError, match="names 77"):
        Counterfactual.from_formula("y ~ 1", numbered, controls=[1, 77], intervention=START)


@pytest.mark.parametrize("role", ["exposure", "weights", "exog"])
def test_dated_values_beside_rows_that_come_newest_first(role):
    people = pd.Series(1000 * 1.03 ** np.arange(30), WIDE.index, name="person_years")
    counts = pd.Series(np.random.default_rng(0).poisson(people / 10), WIDE.index, name="y")
    keywords = {role: people, "trend": "ct", "family": "poisson", "drift": False}
    expected = GLSExact(counts, **keywords).fit().params
    data = counts[::-1].reset_index()
    res = GLSExact(data["y"], time=data["month"], **keywords).fit()
    assert res.params.tolist() == pytest.approx(expected.tolist())
    assert role != "exposure" or abs(res.params["trend"]) < 0.005


def test_a_panels_weights_go_by_unit_and_date():
    long = WIDE[["u0", "u1", "u2"]].reset_index().melt("month", var_name="unit", value_name="y")
    long["w"] = np.exp(noise(90) / 3)
    by_unit = pd.Series({"u2": 3.0, "u0": 1.0, "u1": 2.0})
    by_date = pd.Series(np.linspace(1, 2, 30), WIDE.index)
    for given, column in [
        (long.set_index(["month", "unit"])["w"][::-1], long["w"]),
        (by_unit, long["unit"].map(by_unit)),
        (by_date[::-1], long["month"].map(by_date)),
    ]:
        ours, theirs = (
            GLSExact.from_formula("y ~ 1", long, groups="unit", trend="t", weights=weights).fit()
            for weights in (given, column)
        )
        assert ours.params.equals(theirs.params)
