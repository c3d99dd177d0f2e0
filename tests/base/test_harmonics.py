"""Smooth seasons by the calendar, on all the models."""

import numpy as np
import pandas as pd
import pytest

from arexact import Counterfactual, GLSExact
from tests.helpers import MODELS, noise


def yearly_angle(dates):
    return 2 * np.pi * ((dates - pd.Timestamp("2000")) / pd.Timedelta(days=365.2425)).to_numpy()


@pytest.mark.parametrize("model", [*MODELS, Counterfactual])
def test_a_yearly_cycle_in_weekly_data_is_continued_without_slipping(model):
    dates = pd.date_range("2010-01-03", periods=444, freq="W")
    cycle = 100 * np.sin(yearly_angle(dates) + 1)
    y = pd.Series(cycle + noise(444), dates)
    if model is Counterfactual:
        res = model(y, harmonics=1, intervention=dates[440], drift=False).fit()
    else:
        res = model(y[:440], harmonics=1).fit()
    assert {"sin(1,year)", "cos(1,year)"} <= set(res.params.index)
    assert res.forecast(4).to_numpy() == pytest.approx(cycle[440:], abs=1.5)


def test_daily_data_take_two_cycles_and_undated_rows_a_fraction():
    dates = pd.date_range("2019", periods=400)
    y = 50 * np.cos(yearly_angle(dates)) + 20 * np.cos(2 * np.pi * dates.day_of_week / 7)
    params = (
        GLSExact(pd.Series(y + noise(400), dates), harmonics={"week": 2, "year": 1}).fit().params
    )
    assert params[["cos(1,year)", "cos(1,week)"]].tolist() == pytest.approx([50, 20], abs=0.3)
    y = 30 * np.sin(2 * np.pi * np.arange(200) / 52.18) + noise(200)
    assert GLSExact(y, harmonics=1, period=52.18).fit().params[1] == pytest.approx(30, abs=0.3)


def test_weekly_dummies_keep_their_model_and_point_to_harmonics():
    y = pd.Series(noise(160), pd.date_range("2010", periods=160, freq="W"))
    with pytest.warns(UserWarning, match="harmonics="):
        assert len(GLSExact(y, seasonal=True).fit().params) == 53
    with pytest.raises(ValueError, match="needs 60 rows in a year"):
        GLSExact(y, harmonics=30)
