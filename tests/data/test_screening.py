"""Input that would give a wrong number is read rightly, or refused with its remedy."""

import numpy as np
import pandas as pd
import pytest

from arexact import Counterfactual, GLSExact
from tests.helpers import example, noise
from tests.models.counterfactual.data import panel, split

DATA = example()
START = "2021-11"


@pytest.mark.parametrize("code", [-999, -99.99, 99999, np.float32(-99.99), 9.96921e36])
@pytest.mark.parametrize("row", [0, 25, -1])
def test_a_code_is_refused_in_any_row_and_role(code, row):
    def coded(frame, name):
        frame = frame.copy()
        frame.loc[frame.index[row], name] = code
        return frame

    calls = [
        lambda: GLSExact(coded(DATA, "y")["y"]),
        lambda: GLSExact.from_formula("y ~ x", coded(DATA, "x")),
        lambda: GLSExact.from_formula("y ~ x", coded(DATA.assign(x=[0.0, 1] * 30), "x")),
        lambda: GLSExact.from_formula("y ~ x", coded(DATA.assign(w=DATA.y + 9), "w"), weights="w"),
        lambda: Counterfactual(**split(coded(panel(), "u3")), intervention=START),
    ]
    for call in calls:
        with pytest.raises(ValueError, match="code for a missing one.*replace"):
            call()


def test_a_code_is_judged_within_its_unit_and_a_true_value_passes():
    sizes = np.repeat([100, 90_000, 200_000], 20) * (1 + 0.1 * noise(60))
    units = np.repeat(list("abc"), 20)
    assert GLSExact(np.where(np.arange(60) == 25, 99_999, sizes), groups=units).fit().nobs == 60
    with pytest.raises(ValueError, match="99999 at 5 in unit a"):
        GLSExact(np.where(np.arange(60) == 5, 99_999, sizes), groups=units)


@pytest.mark.parametrize("how", ["sum", "mean"])
@pytest.mark.parametrize("left", ["u0", "np.log(u0)"])
def test_a_control_or_a_unit_that_sums_the_others_is_refused(how, left):
    wide = panel(6)
    wide["country"] = wide.agg(how, axis=1).round(0 if how == "sum" else 8)
    with pytest.raises(ValueError, match="'country' is the sum or the mean"):
        Counterfactual.from_formula(
            f"{left} ~ 1", wide, controls=list(wide)[1:], intervention=START
        )
    long = wide.reset_index().melt("month", var_name="unit", value_name="value")
    for cls in (Counterfactual, GLSExact):
        with pytest.raises(ValueError, match="'country' is the sum or the mean"):
            cls.from_formula(
                f"{left.replace('u0', 'value')} ~ 1",
                long,
                groups="unit",
                intervention={"u0": START},
            )


def test_row_numbers_sort_undated_rows_and_a_skip_is_a_gap():
    plain = DATA.reset_index(drop=True)
    holed = plain.drop([20, 21, 40])
    expected = GLSExact(holed["y"].reindex(plain.index), trend="ct").fit().params
    with pytest.warns(UserWarning, match="sorted by them"):
        res = GLSExact(holed["y"].sample(frac=1, random_state=0), trend="ct").fit()
    assert res.params.tolist() == pytest.approx(expected.tolist())


@pytest.mark.parametrize(
    ("frame", "keywords", "message"),
    [
        (DATA.set_axis(np.arange(60) % 30), {}, "numbers repeat.*time=False"),
        (DATA.set_axis(np.arange(60) ** 2), {}, "skip more rows"),
        (DATA.set_axis(np.arange(60)[::-1]).assign(t=range(60)), {}, "'t' counts the rows"),
        (DATA.set_axis(np.delete(np.arange(61), 7)), {"groups": np.arange(60) // 30}, "same dates"),
        (DATA.set_axis(range(60)).assign(year=1990 + np.arange(60) // 4), {}, "groups="),
        (DATA.set_axis([*range(1955, 2014), 2105]), {}, "2105 lies far"),
        (
            DATA.set_axis(
                pd.Timestamp("2020") + pd.to_timedelta(np.cumsum(noise(60) ** 2 * 9 // 1 + 1), "D")
            ),
            {},
            "no calendar.*freq=",
        ),
    ],
)
def test_rows_whose_order_is_in_doubt_are_refused(frame, keywords, message):
    with pytest.raises(ValueError, match=message):
        GLSExact.from_formula("y ~ x", frame, **keywords)
    assert GLSExact.from_formula("y ~ x", frame, time=False, **keywords).fit().nobs == 60


def test_unnamed_future_regressors_that_the_formula_would_change_are_refused():
    res = GLSExact.from_formula("y ~ np.exp(x)", DATA).fit()
    with pytest.raises(ValueError, match=r"variables \['x'\] or the regressors"):
        res.forecast(2, np.array([1.0, 2.0]))
    squares = GLSExact.from_formula("y ~ x + I(x**2)", DATA).fit()
    assert squares.forecast(1, [[2.0, 4.0]]).equals(squares.forecast(1, {"x": [2.0]}))


@pytest.mark.parametrize("term", ["bs({}x, df=4)", "center({}x)"])
def test_patsys_transforms_take_their_argument_by_name(term):
    named, plain = (GLSExact.from_formula(f"y ~ {term.format(n)}", DATA) for n in ("x=", ""))
    assert named.fit().params.tolist() == plain.fit().params.tolist()
