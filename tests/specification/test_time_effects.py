"""A panel in which some units are treated while others are not gets time effects."""

import numpy as np
import pandas as pd
import pytest

from arexact import GLSExact
from tests.helpers import assert_size

ROWS = pd.DataFrame({"unit": np.repeat(list("abcdef"), 12), "year": 2000 + np.arange(72) % 12})
KEYWORDS = {"groups": "unit", "intervention": {"a": 2007, "b": 2007}, "change": "level"}


def shocked(count):
    rng = np.random.default_rng(0)
    common = np.tile(3 * rng.normal(size=(12, count)), (6, 1))
    return pd.DataFrame(common + rng.normal(size=(72, count)))


def test_common_shocks_are_no_effect():
    table = GLSExact.fit_many(ROWS.join(shocked(1200)), name="level_change", **KEYWORDS)
    assert_size(table["pvalue"], floor=0.2)


@pytest.mark.parametrize("formula", ["y ~ 1", "y ~ year", "y ~ C(year)"])
@pytest.mark.parametrize("starts", [{"a": 2007}, dict(zip("abcdef", range(2004, 2010)))])
def test_they_equal_a_dummy_for_each_year(formula, starts):
    data = ROWS.assign(y=shocked(1)[0])
    keywords = KEYWORDS | {"intervention": starts}
    ours = GLSExact.from_formula(formula, data, **keywords).fit()
    by_hand = GLSExact.from_formula("y ~ C(year)", data, time_effects=False, **keywords).fit()
    assert len(ours.params) == len(by_hand.params) == 13
    assert ours.params["level_change"] == pytest.approx(by_hand.params["level_change"])
    assert ours.bse["level_change"] == pytest.approx(by_hand.bse["level_change"], rel=1e-4)


def test_the_summary_names_what_they_absorb_and_an_event_study_keeps_them():
    data = ROWS.assign(y=shocked(1)[0])
    res = GLSExact.from_formula("y ~ 1", data, trend="t", **KEYWORDS).fit(draws=299)
    text = res.summary().as_text()
    assert "11 time effects, jointly" in text and "absorb trend" in " ".join(text.split())
    by_hand = GLSExact.from_formula("y ~ C(year)", data, **KEYWORDS).fit(draws=299)
    ours, theirs = (fit.event_study(2, 1).table["estimate"].tolist() for fit in (res, by_hand))
    assert ours == pytest.approx(theirs)
    with pytest.raises(ValueError, match="time_effects=False"):
        res.forecast(1)


def test_a_date_without_any_event_is_left_out():
    counts = np.random.default_rng(0).poisson(3, 72) * (ROWS["year"] != 2003)
    with pytest.warns(UserWarning, match="6 row.*of zeros"):
        assert (
            GLSExact.from_formula("y ~ 1", ROWS.assign(y=counts), family="poisson", **KEYWORDS)
            .fit()
            .nobs
            == 66
        )
