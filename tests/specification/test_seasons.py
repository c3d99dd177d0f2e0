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


def test_a_wave_needs_two_rows():
    y = pd.Series(noise(160), pd.date_range("2010", periods=160, freq="W"))
    with pytest.raises(ValueError, match="needs 60 rows in a year"):
        GLSExact(y, harmonics=30)


@pytest.mark.parametrize(
    "keywords",
    [{"seasonal": True}, {"seasonal": True, "period": 52}, {"harmonics": 1, "period": 52}],
)
def test_weekly_seasons_follow_the_calendar(keywords):
    dates = pd.date_range("2008", periods=626, freq="W")
    season = 30 * np.cos(2 * np.pi * (dates - dates[0]).days / 365.2425)
    y = pd.Series(season + noise(626), dates)
    step = {"intervention": dates[-13], "change": "level"}
    res = GLSExact(y, **step, **keywords).fit()
    assert res.sigma2 == pytest.approx(1, abs=0.15) and abs(res.params["level_change"]) < 1
    slipping = GLSExact(y, seasonal="rows", **step).fit()
    assert len(slipping.params) == 54 and slipping.resid.std() > 1.15


@pytest.mark.parametrize(("calendar", "days"), [("noleap", 365), ("360_day", 360)])
def test_waves_follow_the_calendar_of_a_climate_model(calendar, days):
    xarray = pytest.importorskip("xarray")
    dates = xarray.date_range("2001", periods=800, calendar=calendar, use_cftime=True)
    season = 5 * np.cos(2 * np.pi * np.arange(830) / days)
    y = xarray.DataArray(season[:800] + 0.1 * noise(800), {"time": dates})
    res = GLSExact(y, harmonics=1).fit()
    assert res.params[1:3] == pytest.approx([0, 5], abs=0.02)
    assert res.forecast(30) == pytest.approx(season[800:], abs=0.05)
