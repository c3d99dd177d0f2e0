"""Small totals of counts respect the Poisson tail."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from arexact import Counterfactual, GLSExact
from arexact.inference.small_counts import SmallTotal
from tests.helpers import assert_inverts

EARLIER = np.random.default_rng(3).poisson(2, 60).astype(float)


def test_one_month_of_zero_is_no_evidence():
    res = Counterfactual(np.append(EARLIER, 0), intervention=60, family="poisson").fit(draws=299)
    for at, scale in [("mean", "linear"), ("mean", "percent"), ("total", "units")]:
        effect = res.effect(at, scale=scale)
        assert effect.pvalue > np.exp(-EARLIER.mean()) and 0 in effect.conf_set
    assert res.effect("mean", scale="percent").conf_set.is_bounded
    assert res.effects(scale="units")["high"].item() == 0


@pytest.mark.parametrize("later", [[1, 0, 0], [7], [0, 0, 0, 0, 1, 0], [6, 5], [2, 2, 2]])
@pytest.mark.parametrize(
    ("cls", "keywords"), [(Counterfactual, {}), (GLSExact, {"change": "level"})]
)
def test_no_pvalue_is_below_the_poisson_tail_and_the_set_agrees(cls, keywords, later):
    res = cls(np.append(EARLIER, later), intervention=60, family="poisson", **keywords).fit(0, 299)
    law = stats.poisson(len(later) * EARLIER.mean())
    for scale in ("linear", "percent", "units"):
        effect = res.effect("total", scale=scale)
        assert effect.pvalue >= min(law.cdf(sum(later)), law.sf(sum(later) - 1))
        assert (0 in effect.conf_set) == (effect.pvalue > 0.05)


def test_a_coefficient_and_a_table_of_many_series_have_the_same_bounds():
    y = np.append(EARLIER, [1, 0, 0])
    keywords = {"intervention": 60, "family": "poisson", "change": "level"}
    res = GLSExact(y, **keywords).fit(0, 299)
    interval = res.conf_set("level_change")
    assert_inverts(interval, lambda value: res.exact_test(f"level_change = {value}").pvalue, 1e-3)
    table = GLSExact.fit_many(y[:, None], name="level_change", draws=299, **keywords)
    assert table.loc[0, ["low", "high"]].tolist() == pytest.approx(interval.hull)


def test_the_bounds_equal_garwoods_table():
    """Garwood (1936) gives 4.795 to 18.39 for the mean behind a count of ten."""
    law = SmallTotal(1.0, 1e12)
    assert law.ratios(10, 0.05) == pytest.approx([4.795, 18.39], abs=0.005)
    assert SmallTotal(18.39, 1e12).pvalue(10) == pytest.approx(0.05, abs=1e-4)


@pytest.mark.parametrize("expected", [1, 2, 5, 12, 30])
def test_their_size_is_at_most_their_level(expected):
    """The sum is over all the totals, and over the estimates that 60 rows give for six."""
    evidence = np.arange(1, 500)
    totals = np.arange(100)
    ends = np.array([SmallTotal(events / 10, events).totals(0.05) for events in evidence])
    is_outside = (totals < ends[:, :1]) | (totals > ends[:, 1:])
    size = (
        stats.poisson.pmf(evidence, 10 * expected)
        @ is_outside
        @ stats.poisson.pmf(totals, expected)
    )
    assert 0.001 < size < 0.05


def test_a_forecast_after_an_outbreak_is_dated_after_the_last_zero():
    weeks = pd.period_range("2020-01-06", periods=40, freq="W")
    y = pd.Series(np.random.default_rng(0).poisson(3000 * 0.6 ** np.arange(40)), weeks)
    with pytest.warns(UserWarning, match="of zeros"):
        res = GLSExact(y, trend="ct", family="poisson").fit()
    assert res.forecast(1).index[0] == weeks[-1] + 1


def test_a_total_with_exposures_does_not_overflow():
    people = np.full(40, 2e6)
    y = np.random.default_rng(0).poisson(people / 1000) + 500 * (np.arange(40) >= 30)
    res = Counterfactual(y, intervention=30, family="poisson", exposure=people).fit(draws=299)
    assert 5000 in res.effect("total", scale="units").conf_set
