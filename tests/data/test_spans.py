"""Each row has a span of time, and a date belongs to the row whose span holds it."""

import pickle
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from arexact import GLSExact
from tests.helpers import noise


def first_treated(model):
    return int(
        np.argmax(np.asarray(model.design_matrix)[:, model.exog_names.index("level_change")])
    )


@settings(max_examples=120)
@given(
    st.sampled_from(["h", "D", "W-MON", "W-WED", "W-SAT", "W-SUN", "M", "Q-DEC", "Q-SEP", "Y-JUN"]),
    st.sampled_from(["start", "end", "period"]),
    st.sampled_from([None, "Asia/Tokyo", "America/New_York"]),
    st.sampled_from(["s", "ms", "us", "ns"]),
    st.sampled_from(["index", "column", "time", "reversed"]),
    st.floats(0, 0.999),
)
def test_a_moment_belongs_to_the_row_whose_span_holds_it(
    freq, anchor, zone, unit, container, share
):
    periods = pd.period_range("2001-01-10", periods=30, freq=freq)
    moment = periods[17].start_time + share * (periods[18].start_time - periods[17].start_time)
    dates = periods.rename("date")
    if anchor != "period":
        is_end = anchor == "end" and freq != "h"
        stamps = periods.end_time.normalize() if is_end else periods.start_time
        name = "end_date" if is_end else "start_date"
        dates = pd.DatetimeIndex(stamps.to_numpy(), name=name).as_unit(unit).tz_localize(zone)
    frame = pd.DataFrame({"y": noise(30)}, dates)
    keywords = {"intervention": moment.floor("s"), "change": "level"}
    if container == "time":
        model = GLSExact(noise(30), time=dates, **keywords)
    else:
        frame = {"index": frame, "column": frame.reset_index(), "reversed": frame[::-1]}[container]
        model = GLSExact.from_formula("y ~ 1", frame, **keywords)
    assert first_treated(model) == 17
    res = model.fit()
    assert np.ravel(res.predict(keywords["intervention"]))[0] == np.ravel(res.predict(17))[0]


WEEKS = pd.period_range("2019-01-01", periods=40, freq="W")
ISO = [f"2019-W{week:02}" for week in range(1, 41)]


@pytest.mark.parametrize(
    ("name", "dates", "freq", "date", "row"),
    [
        *[
            (
                "week_start",
                pd.date_range("2019-01-06", periods=40, freq="7D"),
                freq,
                "2019-05-27",
                20,
            )
            for freq in (None, "W", "W-SAT")
        ],
        ("week_start", pd.date_range("2019-01-05", periods=40, freq="7D"), None, "2019-05-27", 20),
        ("WeekEnding", pd.date_range("2019-01-08", periods=40, freq="7D"), None, "2019-01-30", 4),
        *[("week", ISO, f"W-{day}", "2019-W20", 19) for day in ("MON", "TUE", "WED", "SUN")],
        ("week", WEEKS.astype(str), None, "2019-05-15", 19),
        ("week", WEEKS.astype(str), None, str(WEEKS[19]), 19),
        *[("week", [f"{week}-{day}" for week in ISO], None, "2019-05-19", 19) for day in (1, 5)],
        ("mmwr_week", 202101 + np.arange(40), None, "2021-03-07", 9),
        (
            "date",
            pd.date_range("1990", periods=40, freq=pd.DateOffset(years=1)),
            None,
            "2005-07-01",
            15,
        ),
        ("date", pd.date_range("1990", periods=40, freq="QS-OCT"), None, "1995-06-30", 21),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_spellings_of_spans(name, dates, freq, date, row, order):
    y = pd.Series(np.arange(40) + noise(40), pd.Index(dates, name=name))[::order]
    model = GLSExact(y, trend="ct", freq=freq, intervention=date, change="level")
    assert first_treated(model) == row
    assert model.fit().params["trend"] == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("package", ["polars", "pyarrow"])
def test_a_foreign_column_keeps_its_zone(package):
    module = pytest.importorskip(package)
    dates = pd.Series(pd.date_range("2020", periods=40, tz="Asia/Tokyo"))
    time = module.from_pandas(dates) if package == "polars" else module.array(dates)
    assert first_treated(GLSExact(noise(40), time=time, intervention="2020-01-21")) == 20


def test_arrow_timestamps_serve_in_a_formula_and_in_a_file():
    pytest.importorskip("pyarrow")
    plain = pd.DataFrame({"date": pd.date_range("2020", periods=40, freq="MS"), "y": noise(40)})
    arrow = plain.astype({"date": "timestamp[us][pyarrow]"})
    first, second = (
        GLSExact.from_formula("y ~ C(date.dt.quarter)", frame).fit() for frame in (plain, arrow)
    )
    assert pickle.loads(pickle.dumps(second)).forecast(3).tolist() == pytest.approx(
        first.forecast(3).tolist()
    )


@pytest.mark.parametrize(("calendar", "row"), [("noleap", 63), ("360_day", 64), ("all_leap", 64)])
def test_the_days_of_a_climate_model(calendar, row):
    pytest.importorskip("cftime")
    xarray = pytest.importorskip("xarray")
    days = xarray.date_range("2000-01-01T12:00", periods=100, calendar=calendar, use_cftime=True)
    y = xarray.DataArray(np.arange(100) + noise(100), {"time": days})[::-1]
    res = GLSExact(y, trend="ct", intervention="2000-03-05", change="level", missing="raise").fit()
    res = pickle.loads(pickle.dumps(res))
    assert first_treated(res.model) == row
    assert res.effect("2000-04").conf_set.name.startswith("mean effect from 2000-04-01 12:00 to")


def test_steps_below_a_second():
    y = pd.Series(noise(40), pd.date_range("2020", periods=40, freq="ms"))
    with pytest.raises(ValueError, match="needs period="):
        GLSExact(y, seasonal=True)
    y.index = pd.date_range("2020", periods=40, freq="ns")
    assert first_treated(GLSExact(y, intervention=20)) == 20
    for keywords in ({"freq": "ns"}, {"intervention": y.index[20]}):
        with pytest.raises(ValueError, match="microsecond"):
            GLSExact(y, **keywords)


def test_month_names_do_not_follow_the_locale(monkeypatch):
    monkeypatch.setattr("calendar.month_abbr", ["", *"ABCDEFGHIJKL"])
    y = pd.Series(noise(40), pd.period_range("2000", periods=40, freq="Q-MAR").start_time)
    assert first_treated(GLSExact(y, freq="Q-MAR", intervention="May 2003")) == 13


def test_english_months_are_read_where_the_locale_had_other_names_at_import():
    program = """
import calendar
names = "jan feb mrz apr mai jun jul aug sep okt nov dez".split()
calendar.month_name = calendar.month_abbr = ["", *names]
import arexact, numpy as np, pandas as pd
text = [f"{month} {year}" for year in range(2000, 2010) for month in ("Mar", "Jun", "Sep", "Dec")]
y = pd.Series(np.arange(40) + np.cos(np.arange(40) ** 2), text)[::-1]
res = arexact.GLSExact(y, trend="ct", intervention="October 2005", freq="Q").fit()
print(round(res.params["trend"]), int(res.model.design_matrix["level_change"].sum()))
"""
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert run.stdout.split() == ["1", "17"], run.stderr


def test_ticks_are_in_the_datas_zone_and_leave_an_axis_of_pandas_alone():
    y = pd.Series(noise(40), pd.date_range("2020-03-05", periods=40, freq="h", tz="Asia/Tokyo"))
    (ax,) = GLSExact(y).fit().plot_fit().axes
    assert (
        ax.xaxis.get_major_formatter()
        .format_data_short(ax.lines[0].get_xydata()[0, 0])
        .startswith("2020-03-05 00")
    )
    y.index = pd.date_range("2020", periods=40, freq="MS")
    ax = y.plot(ax=plt.subplots()[1])
    formatter = ax.xaxis.get_major_formatter()
    GLSExact(y, intervention="2022", change="level").fit().plot_fit(ax=ax)
    assert ax.figure.axes[1].lines[1].get_xydata()[0, 0] == ax.lines[0].get_xydata()[24, 0]
    assert ax.xaxis.get_major_formatter() is formatter
    assert np.array_equal(ax.lines[0].get_xydata(), ax.lines[1].get_xydata())


@pytest.mark.parametrize(
    "dates", [pd.RangeIndex(60), pd.period_range("2000", periods=60, freq="M")]
)
def test_a_row_number_counts_the_rows_that_are_left_out_too(dates):
    frame = pd.DataFrame(
        {"x": noise(120)[60:], "y": 2 * (np.arange(60) >= 30) + noise(60) / 10}, dates
    )
    frame.iloc[[0, 1, 12], 1] = np.nan
    keywords = {"intervention": 30, "change": "level"}
    res = GLSExact.from_formula("y ~ x.shift(3)", frame[:50], **keywords).fit()
    assert res.params["level_change"] == pytest.approx(2, abs=0.1)
    assert res.append(frame[50:]).effect(30).estimate == pytest.approx(2, abs=0.1)
    table = GLSExact.fit_many(frame[["y"]], name="level_change", **keywords)
    assert table["estimate"].item() == pytest.approx(2, abs=0.1)
