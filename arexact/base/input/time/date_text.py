"""Reading dates that are written as text."""

import calendar
import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from arexact.base.input.time.calendars import MONTH_NAMES
from arexact.base.input.time.conventions import Conventions
from arexact.base.input.time.weeks import week_dates
from arexact.base.input.time.zones import with_offsets
from arexact.kernel.linalg import Array

# Names in the user's locale are read too, but English ones prevail.
_MONTHS = {
    name.lower(): number
    for names in (
        calendar.month_name[1:],
        calendar.month_abbr[1:],
        MONTH_NAMES,
        [name[:3] for name in MONTH_NAMES],
    )
    for number, name in enumerate(names, 1)
} | {"sept": 9}
_YEAR = r"(?P<y>\d{4})"
_SHORT = r"(?P<y>\d{4}|\d\d)"
_NAME = r"(?P<m>[a-z]{3,9})\.?"
_TWO = r"\d\d?"
_CLOCK = r"(?:[ t,]+(?P<clock>\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?))?"
# In order of trial. The groups a and b are a day and a month, in an order yet to be found.
_SPELLINGS = [
    re.compile(pattern)
    for pattern in (
        rf"(?:fy ?)?{_YEAR}(?:\.0)?",
        rf"{_YEAR}[-:/ ]?q(?P<q>[1-4])",
        rf"q(?P<q>[1-4])[-/ ]?{_SHORT}",
        rf"{_YEAR}(?:[-/:]| ?m|-m)(?P<m>{_TWO})",
        rf"{_YEAR}(?P<m>\d\d)(?P<d>\d\d)?",
        rf"(?P<m>{_TWO})[-/.]{_YEAR}",
        rf"{_YEAR}[-/ ]?w(?:eek|k)? ?(?P<w>{_TWO})",
        rf"{_YEAR}-?w(?P<w>\d\d)-?(?P<weekday>[1-7])",
        rf"{_YEAR}[-/.](?P<m>{_TWO})[-/.](?P<d>{_TWO}){_CLOCK}",
        rf"(?P<a>{_TWO})[-/.](?P<b>{_TWO})[-/.]{_SHORT}{_CLOCK}",
        rf"{_NAME}[-/, ']*{_SHORT}",
        rf"{_YEAR}[-/ ]?{_NAME}(?:[-/ ](?P<d>{_TWO}))?",
        rf"(?P<d>{_TWO})(?:st|nd|rd|th|\.)?[-/ ]?{_NAME}[-/, ]*{_SHORT}{_CLOCK}",
        rf"{_NAME} (?P<d>{_TWO})(?:st|nd|rd|th)?,? {_YEAR}{_CLOCK}",
    )
]
_SEASON = re.compile(r"(\d{4}) ?[-/\u2013] ?(\d\d|\d{4})")
# How pandas writes a week.
_FROM_TO = re.compile(r"(\d{4}-\d\d-\d\d)/(\d{4}-\d\d-\d\d)")
_ZONED = re.compile(r"\d{4}-\d\d-\d\d[ t]\d\d:\d\d[\d:.]*(z|[-+]\d\d(:?\d\d)?)")
# Whether a column holds dates at all is judged on this many of its values.
_SAMPLED = 60


def month_number(text: Any) -> float:
    """The month that a name or a number stands for, or NaN."""
    text = str(text).strip().lower().removesuffix(".0").rstrip(".")
    return float(int(text) if text.isdecimal() else _MONTHS.get(text, np.nan))


def _fields(text: str) -> dict[str, Any]:
    match = next(filter(None, (spelling.fullmatch(text) for spelling in _SPELLINGS)), None)
    fields: dict[str, Any] = (
        {key: value for key, value in match.groupdict().items() if value} if match else {}
    )
    if "m" in fields:
        fields["m"] = month_number(fields["m"])
    return fields if 1 <= fields.get("m", 1) <= 12 else {}


def read_text(
    values: pd.Index, name: str, conventions: Conventions, *, spans_years: bool = True
) -> pd.Index | None:
    """Dates, periods or years, missing where a text is none; None if most are none.

    With ``spans_years``, texts such as 1950-51 are seasons, unless some can only be months.
    """
    codes, distinct = pd.factorize(values)
    texts = [" ".join(str(value).lower().split()).strip("'\"") for value in distinct]
    sampled = texts[:: max(len(texts) // _SAMPLED, 1)]
    seasons = (
        [_SEASON.fullmatch(text) for text in texts] if any(map(_SEASON.fullmatch, sampled)) else []
    )
    dates: pd.Index
    if (
        spans_years
        and any(seasons)
        and all(int(s[2]) % 100 == (int(s[1]) + 1) % 100 for s in seasons if s)
    ):
        dates = pd.Index([float(season[1]) if season else np.nan for season in seasons])
    elif 2 * sum(bool(_FROM_TO.fullmatch(text)) for text in sampled) > len(sampled):
        dates = _from_spans(texts, conventions)
    elif 2 * sum(bool(_ZONED.fullmatch(text)) for text in sampled) > len(sampled):
        dates = with_offsets([_moment(text) for text in texts])
    elif 2 * sum(bool(_fields(text)) for text in sampled) > len(sampled):
        fields = pd.DataFrame([_fields(text) for text in texts])
        dates = _assembled(fields, name, str(distinct[0]), conventions)
    else:
        return None
    return (
        dates.take(codes, allow_fill=True, fill_value=np.nan) if (codes < 0).any() else dates[codes]
    )


def _from_spans(texts: list[str], conventions: Conventions) -> pd.Index:
    """Weeks as periods, and spans of any other length by their first days."""
    matches = [_FROM_TO.fullmatch(text) for text in texts]
    first, last = (
        pd.to_datetime([match and match[end] for match in matches], errors="coerce")
        for end in (1, 2)
    )
    weekdays = last.dropna().day_of_week.unique()
    if len(weekdays) == 1 and ((last - first).dropna().days == 6).all():
        return first.to_period(pd.offsets.Week(weekday=int(weekdays[0])))
    conventions.anchor = "start"
    return first


def _moment(text: str) -> datetime.datetime | None:
    try:
        return (
            pd.Timestamp(text.upper()).to_pydatetime(warn=False) if _ZONED.fullmatch(text) else None
        )
    except ValueError:
        return None


def days_named(text: str) -> int:
    """How many days the text of a date spans: none if it has a clock."""
    text = " ".join(text.lower().split())
    fields = _fields(text)
    if _ZONED.fullmatch(text) or "clock" in fields:
        return 0
    return 7 if "w" in fields and "weekday" not in fields else 1


def _assembled(fields: pd.DataFrame, name: str, example: str, conventions: Conventions) -> pd.Index:
    clock = fields.pop("clock") if "clock" in fields else None
    short = (fields["y"].str.len() == 2).to_numpy(dtype=bool, na_value=False)
    fields = fields.astype(float)
    year = fields["y"].to_numpy(copy=True)
    year[short] = _with_century(year[short], name)
    if "weekday" in fields:
        conventions.weeks = conventions.weeks or "iso"
        mondays = week_dates(year, fields["w"].to_numpy(), Conventions(weeks="iso"))
        return mondays + pd.to_timedelta(fields["weekday"].fillna(1).to_numpy() - 1, "D")
    if "w" in fields:
        return week_dates(year, fields["w"].to_numpy(), conventions)
    if "q" in fields:
        return periods(year, fields["q"].to_numpy(), 4, conventions)
    if "d" not in fields and "a" not in fields:
        return (
            periods(year, fields["m"].to_numpy(), 12, conventions)
            if "m" in fields
            else pd.Index(year)
        )
    fields = fields.reindex(columns=["m", "d", "a", "b"])
    readings = [
        days(year, fields["m"].fillna(fields[month]), fields["d"].fillna(fields[day]))
        for month, day in ("ab", "ba")
    ]
    if conventions.dayfirst is None and not readings[0].equals(readings[1]):
        conventions.dayfirst = _one_reading(readings, name, example) is readings[1]
    dates = readings[bool(conventions.dayfirst)]
    if clock is None:
        return dates
    times = pd.DatetimeIndex(
        pd.to_datetime("2000-01-01 " + clock.fillna("0:00"), format="mixed", errors="coerce")
    )
    return dates + (times - times.normalize())


def _with_century(years: Array, name: str) -> Array:
    """Two-digit years as the shortest run that holds them all, ending at most 20 years from now."""
    distinct = np.unique(years)
    if not distinct.size:
        return years
    if len(distinct) == 100:
        raise ValueError(f"{name} has two-digit years that span a century. Write them in full.")
    last = distinct[np.argmax(np.diff(distinct, append=distinct[0] + 100))]
    latest = datetime.date.today().year + 20
    return np.asarray(latest - (latest - last) % 100 - (last - years) % 100)


def _one_reading(readings: list[pd.DatetimeIndex], name: str, example: str) -> pd.DatetimeIndex:
    """Month first or day first: the one that reads more, or else the only one that is monthly."""
    first, second = readings
    if first.notna().sum() != second.notna().sum():
        return max(readings, key=lambda dates: dates.notna().sum())
    monthly = [
        dates
        for dates in readings
        if dates.dropna().day.nunique() == 1
        and dates.dropna().year.nunique() > 1
        and dates.dropna().month.nunique() > 1
    ]
    if len(monthly) == 1:
        return monthly[0]
    raise ValueError(
        f"In {name}, day and month cannot be told apart, as in {example!r}. Convert it with "
        "pandas.to_datetime(..., dayfirst=True) or dayfirst=False, or pass time=False for row "
        "order."
    )


def periods(year: Array, part: Array, per_year: int, conventions: Conventions) -> pd.PeriodIndex:
    """Months or quarters, missing where there is no such part of a year."""
    quarters = conventions.freq if (conventions.freq or "").startswith("Q") else "Q"
    valid = np.isin(part, np.arange(1, per_year + 1)) & np.isfinite(year)
    ordinals = np.where(valid, (year - 1970) * per_year + part - 1, 0).astype(np.int64)
    return pd.PeriodIndex.from_ordinals(ordinals, freq="M" if per_year == 12 else quarters).where(
        valid
    )


def days(year: Any, month: Any, day: Any) -> pd.DatetimeIndex:
    parts = pd.DataFrame(
        {"year": np.asarray(year), "month": np.asarray(month), "day": np.asarray(day)}
    )
    return pd.DatetimeIndex(pd.to_datetime(parts, errors="coerce"))
