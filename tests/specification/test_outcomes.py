"""``log=``, and what a percent means for each kind of outcome."""

import pickle

import numpy as np
import pandas as pd
import pytest

from arexact import GLSExact
from tests.helpers import noise

RATE = pd.Series((10 + 0.1 * noise(50)) * np.where(np.arange(50) < 30, 1, 1.2), name="rate")
FRAME = RATE.to_frame().assign(share=RATE / 20)
WITH_LOG = FRAME.assign(logged=np.log(RATE))
STEP = {"intervention": 30, "change": "level"}


def fitted(left, **keywords):
    return GLSExact.from_formula(f"{left} ~ 1", WITH_LOG, **STEP, **keywords).fit(draws=299)


def without_data(res):
    res.remove_data()
    return pickle.loads(pickle.dumps(res))


@pytest.mark.parametrize("kept", [lambda res: res, without_data])
@pytest.mark.parametrize(
    ("left", "log"),
    [
        ("rate", True),
        ("rate", False),
        ("np.log(rate)", None),
        ("np.log10(rate)", None),
        ("np.log2(rate / 3)", None),
        ("I(np.log10(rate))", None),
        ("np.log(rate)", False),
        ("logged", "already"),
    ],
)
def test_a_rise_of_a_fifth_is_twenty_percent(left, log, kept):
    estimate, interval = kept(fitted(left, log=log)).effect("mean", scale="percent")
    assert estimate == pytest.approx(20, abs=0.5) and 20 in interval and interval.length < 3


def test_log_true_is_the_logarithm_in_the_formula():
    ours, theirs = fitted("rate", log=True), fitted("np.log(rate)")
    assert ours.params.equals(theirs.params) and ours.forecast(2).equals(theirs.forecast(2))
    pd.testing.assert_frame_equal(ours.effects(scale="units"), theirs.effects(scale="units"))
    assert ours.append(FRAME[:2].set_axis([50, 51])).model.endog_names == "log(rate)"
    many = GLSExact.fit_many(FRAME, name="level_change", log=True, draws=299, **STEP)
    assert many["estimate"].tolist() == pytest.approx([ours.params["level_change"]] * 2)


def test_in_its_own_units_a_percent_is_of_the_counterfactual():
    res = fitted("rate", log=False)
    estimate, interval = res.effect("mean")
    changes = np.array([estimate, *interval.hull])
    percent = res.effect("mean", scale="percent")
    expected = 100 * changes / (RATE[30:].mean() - changes)
    assert [percent.estimate, *percent.conf_set.hull] == pytest.approx(expected)
    assert res.effect("total", scale="units").estimate == pytest.approx(20 * estimate)
    table = res.effects(scale="percent")
    assert table["effect"].tolist() == pytest.approx(
        (100 * estimate / (RATE[30:] - estimate)).tolist()
    )
    with pytest.raises(ValueError, match="positive outcome"):
        fitted("I(-rate)", log=False).effect("mean", scale="percent")


@pytest.mark.parametrize("kept", [lambda res: res, without_data])
@pytest.mark.parametrize("scale", ["percent", "units"])
def test_an_outcome_that_nothing_describes_has_no_percent_and_no_units(kept, scale):
    with pytest.raises(ValueError, match='log=False.*log="already".*log=True'):
        kept(fitted("rate")).effect("mean", scale=scale)


@pytest.mark.parametrize("kept", [lambda res: res, without_data])
@pytest.mark.parametrize(
    "left",
    [
        "np.sqrt(rate)",
        "I(rate ** 0.5)",
        "np.log(share / (1 - share))",
        "I(100 * rate)",
        "np.log1p(rate)",
        "np.log(rate + 1)",
        "I(100 * np.log(rate))",
    ],
)
def test_other_transformations_refuse_a_percent(left, kept):
    with pytest.raises(ValueError, match="log=False"):
        kept(fitted(left)).effect("mean", scale="percent")


@pytest.mark.parametrize(
    ("left", "keywords", "message"),
    [
        ("I(rate - 11)", {"log": True}, "positive values.* at 0"),
        ("np.log(rate)", {"log": True}, "logarithm already"),
        ("rate", {"log": True, "family": "poisson"}, "leave out log="),
        ("rate", {"log": "yes"}, "True, False or"),
        ("I(100 * rate)", {"log": "already"}, "too large"),
    ],
)
def test_bad_input_names_its_cause(left, keywords, message):
    with pytest.raises(ValueError, match=message):
        fitted(left, **keywords)
