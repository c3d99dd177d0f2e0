"""The step between dates, and dates that the user passes: no wrong number in silence."""

import copy
import datetime
import io
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from arexact import GLSExact, RestrictedAR
from arexact.results.model import specification_of
from tests.helpers import shared

K = np.arange(200)
Y = 0.05 * K + np.random.default_rng(0).normal(size=200)


def trend(y, **keywords):
    return GLSExact(y, trend="ct", **keywords).fit().params.tolist()


def by_count(times):
    return pytest.approx(trend(Y[: len(times)], time=np.asarray(times)), rel=1e-6)


def first_treated(y, date, **keywords):
    model = GLSExact(y, intervention=date, change="level", **keywords)
    return int(np.argmax(np.asarray(model.design_matrix)[:, -1]))


def packed(scale, years, parts):
    return np.array([year * scale + part for year in years for part in range(1, parts + 1)])


def notes(res):
    return " ".join(res.summary(method="asymptotic").extra_txt.split())


@pytest.mark.parametrize(
    ("time", "freq"),
    [
        (packed(100, (2016, 2017, 2018), 52), None),
        (packed(100, (2013, 2014, 2015), 52), None),
        (packed(10, range(1990, 2020), 4), None),
        (packed(100, range(1990, 2020), 4), "Q"),
        (packed(1000, (2017, 2018), 365)[300:450], None),
    ],
)
def test_packed_weeks_quarters_and_days(cls, time, freq):
    y = Y[: len(time)]
    ours = cls(y, time=time, freq=freq, trend="ct").fit()
    assert ours.params == pytest.approx(cls(y, trend="ct").fit().params, rel=1e-6)
    assert first_treated(y, int(time[70]), time=time, freq=freq) == 70


def test_a_packing_that_fits_twice_asks_for_freq():
    with pytest.raises(ValueError, match="quarters or months.*freq="):
        GLSExact(Y[:120], time=packed(100, range(1990, 2020), 4))


@pytest.mark.parametrize("step", ["h", "15min", "3D", "16D", "6W", "28D"])
@pytest.mark.parametrize("absent", [slice(70, 130), slice(50, 51)])
@pytest.mark.parametrize("stated", [False, True])
def test_a_regular_step_keeps_its_gaps(step, absent, stated):
    kept = np.delete(K, absent)
    y = pd.Series(Y[: len(kept)], pd.date_range("2001-01-07", periods=200, freq=step)[kept])
    assert trend(y, freq=step if stated else None) == by_count(kept)


def test_hourly_periods_keep_their_gaps_and_trading_days_have_none():
    kept = np.delete(K, slice(70, 130))
    hours = pd.period_range("2020-01-01", periods=200, freq="h")[kept]
    assert trend(pd.Series(Y[:140], hours)) == by_count(kept)
    days = pd.Series(Y[:140], pd.bdate_range("2020-01-01", periods=200)[kept])
    with pytest.raises(ValueError, match='not trading days.*freq=, such as "B"'):
        trend(days)  # twelve weeks are absent
    with pytest.warns(UserWarning, match="trading days"):
        traded = days.set_axis(pd.bdate_range("2020-01-01", periods=141).delete(70))
        assert trend(traded) == by_count(K[:140])
        assert first_treated(traded, "2020-01-11") == 8  # a Saturday names the Monday
    assert trend(days, freq="B") == by_count(kept)
    assert first_treated(days, "2020-01-11", freq="B") == 8


@pytest.mark.parametrize(("start", "freq"), [("01-01", None), ("10-01", None), ("10-01", "Y-SEP")])
def test_one_peak_a_year_is_yearly(start, freq):
    days = np.random.default_rng(1).integers(0, 364, 50)
    dates = [
        pd.Timestamp(f"{1960 + k}-{start}") + pd.Timedelta(days=day) for k, day in enumerate(days)
    ]
    y = pd.Series(Y[:50], pd.DatetimeIndex(dates))
    assert trend(y, freq=freq) == by_count(K[:50])
    assert first_treated(y, f"1980-{start}", freq=freq) == 20


def test_units_on_different_days_share_a_calendar():
    months = pd.date_range("2015-01-01", periods=40, freq="MS")
    dates = np.concatenate([months + pd.Timedelta(days=day) for day in (0, 9, 18)])
    groups = np.repeat(list("abc"), 40)
    expected = trend(Y[:120], time=np.tile(K[:40], 3), groups=groups)
    assert trend(Y[:120], time=dates, groups=groups) == pytest.approx(expected)


def test_a_data_array_is_dated_by_its_coordinate():
    months = pd.date_range("2000-01-01", periods=200, freq="MS")
    array = xr.DataArray(Y, {"time": months})
    assert trend(array[::-1]) == by_count(K)
    summer = array[months.month.isin([6, 7, 8])]
    assert trend(summer, freq="M") == pytest.approx(trend(summer.to_series(), freq="M"))
    with pytest.warns(UserWarning, match="one month, which leaves 144 of 195 periods.*freq="):
        assert trend(summer)[1] == pytest.approx(0.05, abs=0.01)


@pytest.mark.parametrize(
    ("weeks", "freq", "said"),
    [
        ((52, 53, 52), None, "CDC"),
        ((52, 53, 52), "W-SAT", "one week"),
        ((52, 52, 52), None, "52 to"),
    ],
)
def test_weeks_by_number_have_no_false_gap(weeks, freq, said):
    rows = [(2013 + at, week + 1) for at, count in enumerate((*weeks, 10)) for week in range(count)]
    data = pd.DataFrame(rows, columns=["year", "week"]).assign(y=Y[: len(rows)])
    res = GLSExact.from_formula("y ~ 1", data, trend="ct", freq=freq).fit()
    assert res.params.tolist() == by_count(K[: len(rows)])
    assert said in notes(res) and "no gaps" in notes(res)
    first_row = first_treated(data.y, "2015-W01", time=data[["year", "week"]], freq=freq)
    assert first_row == rows.index((2015, 1))


def test_day_numbers_say_their_origin():
    months = pd.date_range("2016-01-01", periods=40, freq="MS")
    data = pd.DataFrame({"date": (months - pd.Timestamp("1960-01-01")).days, "y": Y[:40]})
    res = GLSExact.from_formula("y ~ 1", data, intervention="2018-01").fit()
    with pytest.raises(ValueError, match="Stata.*2016-01-01.*Excel.*1955-12-31.*origin="):
        GLSExact.from_formula("y ~ 1", data.assign(date=data["date"][0] + np.arange(40)))
    assert "2016-01-01 to 2019-04-01" in notes(res) and "Stata" in notes(res)
    excel = data.assign(date=(months - pd.Timestamp("1899-12-30")).days)
    assert "2016-01-01 to" in notes(GLSExact.from_formula("y ~ 1", excel).fit())


def test_a_stray_date_is_named_and_costs_no_memory():
    dates = np.tile(pd.date_range("2016-01-01", periods=12, freq="MS"), 1000)
    dates[0] = np.datetime64("1900-01-01")
    y = np.random.default_rng(0).normal(size=len(dates))
    keywords = {"time": dates, "groups": np.repeat(np.arange(1000), 12), "lags": 2}
    with pytest.raises(ValueError, match="1900-01-01 lies far.*2016-01-01 to 2016-12-01.*freq="):
        GLSExact(y, **keywords)
    model = GLSExact(y, freq="M", **keywords)
    assert specification_of(model).equation.process.shocks_per_series == len(y)


def test_fiscal_quarters_are_read_as_the_data_write_them(cls):
    y = pd.Series(Y[:40], pd.period_range("2010Q1", periods=40, freq="Q-MAR"))
    assert first_treated(y, "2016Q1") == first_treated(y, "2015-04-20") == 24
    assert first_treated(y, "2016") == 24
    assert cls(y).fit().predict("2016Q1").index[0] == y.index[24]


def test_an_index_with_offsets_keeps_its_local_dates():
    months = pd.date_range("2013-01-01", periods=60, freq="MS", tz="Europe/Berlin")
    text = pd.Series(Y[:60], months.rename("date"), name="y").to_csv()
    for parse_dates in (False, True):
        y = pd.read_csv(io.StringIO(text), index_col=0, parse_dates=parse_dates)["y"]
        assert first_treated(y, "2016-01") == first_treated(y, "2015-12-31T23:00:00Z") == 36
    hours = pd.Series(Y[:48], pd.date_range("2020-01-01", periods=48, freq="h", tz="UTC"))
    assert first_treated(hours, "2020-01-02 05:00+02:00") == 27


@pytest.mark.parametrize(
    ("zone", "start"), [("Europe/Berlin", "2018-09-20"), ("America/Sao_Paulo", "2018-09-27")]
)
def test_days_do_not_slip_at_a_change_of_clock(zone, start):
    wall = pd.date_range(start, periods=60)
    days = wall.tz_localize(zone, nonexistent="shift_forward")
    res = GLSExact(pd.Series(Y[:30], days[:30])).fit()
    assert res.forecast(30).index.tolist() == days[30:].tolist()
    assert len(res.forecast(str(wall[50].date()))) == 21
    y = pd.Series(Y[:60], days).drop(days[35:37])
    assert [first_treated(y, str(wall[at].date())) for at in (38, 45)] == [36, 43]


@pytest.mark.parametrize("freq", ["MS", "ME", "QS", "QE", "W", "W-MON", "YS"])
def test_a_day_names_the_period_that_holds_it(freq):
    dates = pd.date_range("2001-01-01", periods=40, freq=freq)
    periods = dates.to_period(freq[0])
    for day in (periods[20].start_time, periods[20].end_time - pd.Timedelta(days=2)):
        for key in (str(day.date()), day.date(), day):
            assert first_treated(pd.Series(Y[:40], dates), key) == 20
            assert first_treated(pd.Series(Y[:40], periods), key) == 20


def test_other_ways_to_name_a_date():
    weeks = [f"{year}-W{week:02}" for year in (2016, 2017) for week in range(1, 53)]
    assert first_treated(pd.Series(Y[:104], weeks), "2017-W10") == 61
    days = pd.date_range("2020-01-20", periods=60).strftime("%d/%m/%Y")
    assert first_treated(pd.Series(Y[:60], days), "03/02/2020") == 14
    ends = pd.date_range("2015-01-31", periods=40, freq="ME", name="date")
    data = pd.DataFrame({"y": Y[:40]}, ends)
    for key in ("2017-01", "2017-01-31", ends[24], 24):
        model = GLSExact.from_formula("y ~ 1", data, time="date", intervention=key)
        assert model.design_matrix["level_change"].sum() == 16


def test_a_row_number_names_a_date():
    data = shared("sicily").reset_index()
    fits = [
        GLSExact.from_formula("aces ~ 1", data, intervention=at).fit() for at in (36, "2005-01")
    ]
    assert fits[0].params.equals(fits[1].params)


def test_an_appended_unit_that_starts_earlier_moves_no_date():
    def unit(name, first):
        years = np.arange(first, 2020)
        noise = np.random.default_rng(first).normal(size=len(years))
        return pd.DataFrame({"unit": name, "year": years, "y": 5.0 * (years >= 2010) + noise})

    old, new = pd.concat([unit("b", 2000), unit("c", 2001)], ignore_index=True), unit("a", 1995)
    for dates in (2010, {"b": 2010, "c": 2012}):
        keywords = {"groups": "unit", "time": "year", "intervention": dates, "change": "level"}
        res = pickle.loads(pickle.dumps(GLSExact.from_formula("y ~ 1", old, **keywords).fit()))
        whole = GLSExact.from_formula("y ~ 1", pd.concat([old, new]), **keywords).fit()
        assert res.append(new).params.tolist() == pytest.approx(whole.params.tolist())


def test_date_labels_stay_dates_in_a_file(cls):
    dates = pd.date_range("2015-01-01", periods=40, freq="MS").date
    res = cls(pd.Series(Y[:40], dates), time=K[:40]).fit()
    for twin in (pickle.loads(pickle.dumps(res)), copy.deepcopy(res)):
        assert type(twin.resid.index[-1]) is datetime.date
        assert twin.resid.index.equals(res.resid.index)


def test_a_stated_calendar_goes_on_in_forecasts_and_appended_rows():
    days = pd.date_range("2015-01-01", periods=50, freq="MS") + pd.to_timedelta(
        7 * K[:50] % 27, "D"
    )
    y = pd.Series(Y[:50], days)
    res = pickle.loads(pickle.dumps(GLSExact(y[:40], freq="M", trend="ct").fit()))
    assert res.forecast("2018-06-15").index.astype(str).tolist() == ["2018-05", "2018-06"]
    assert res.append(y[40:]).params.tolist() == by_count(K[:50])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"freq": "monthly"}, "pandas frequency"),
        ({"freq": "Y"}, "more than one row for the date 2015"),
        ({"freq": "M", "time": False}, "needs dates"),
        ({"freq": "M", "time": K[:40]}, "needs dates"),
        ({"intervention": "01/02/2016"}, "day and month"),
    ],
)
def test_mistakes_name_their_cause(keywords, message):
    with pytest.raises(ValueError, match=message):
        GLSExact(pd.Series(Y[:40], pd.date_range("2015", periods=40, freq="MS")), **keywords)


def test_every_summary_says_what_was_understood(cls):
    y = pd.Series(Y[:40], pd.date_range("2015-01-01", periods=40, freq="16D"))
    assert "a step of 16 days, 2015-01-01 to 2016-09-16; no gaps" in notes(cls(y).fit())


STEPS = ["YS", "YE", "QS", "QE", "MS", "ME", "2MS", "W", "6W", "D", "3D", "16D", "h", "6h", "10min"]
WRITERS = {
    "stamps": lambda dates: dates,
    "text": lambda dates: pd.Index(map(str, dates)),
    "objects": lambda dates: pd.Index(list(dates.to_pydatetime()), dtype=object),
    "iso": lambda dates: pd.Index([date.isoformat() for date in dates]),
}


@settings(max_examples=30)
@given(
    st.sampled_from(STEPS),
    st.sampled_from([None, "UTC", "Europe/Berlin", "America/New_York", "Asia/Kolkata"]),
    st.sampled_from(list(WRITERS)),
    st.dates(datetime.date(1985, 1, 1), datetime.date(1995, 1, 1)),
    st.sets(st.integers(1, 28), max_size=6),
    st.integers(8, 20),
)
def test_an_absent_row_equals_a_nan_row_and_every_spelling_names_one_row(
    step, zone, writer, start, absent, treated
):
    dates = pd.date_range(start, periods=30, freq=step, tz=zone)
    y = pd.Series(Y[:30], WRITERS[writer](dates))
    is_absent = np.isin(K[:30], list(absent - {treated}))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        expected = RestrictedAR(Y[:30][~is_absent], trend="ct", time=K[:30][~is_absent]).fit()
        for form in (y[~is_absent], y.mask(is_absent)):
            refitted = RestrictedAR(form, trend="ct").fit()
            assert refitted.params.tolist() == pytest.approx(expected.params.tolist(), rel=1e-6)
        date = dates[treated]
        keys = [date, str(date), date.isoformat(), date.to_pydatetime()]
        if zone is not None:
            keys.append(date.tz_convert("Asia/Tokyo").isoformat())
        if step[-1] not in "hn":
            keys += [date.date(), date.strftime("%d %b %Y"), int(date.strftime("%Y%m%d"))]
        rows = {first_treated(y[~is_absent], key) for key in keys}
    assert rows == {int((~is_absent[:treated]).sum())}
