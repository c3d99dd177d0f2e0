"""Reading dates that are written as text."""

import datetime
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from arexact.data.time.calendars import MONTH_NAMES
from arexact.data.time.conventions import Conventions
from arexact.data.time.weeks import week_dates
from arexact.data.time.zones import with_offsets
from arexact.kernel.linalg import Array

_MONTHS = {
    name.lower()[:letters]: number
    for number, name in enumerate(MONTH_NAMES, 1)
    for letters in (3, 4, None)
}
_YEAR = r"(?P<y>\d{4})"
_SHORT = r"(?P<y>\d{4}|\d\d)"
_MONTH = r"(?P<m>\d\d?|[a-z]{3,9})\.?"
# Years, quarters, weeks and months, which pandas cannot read or would take for days.
_PERIODS = [
    re.compile(pattern)
    for pattern in (
        rf"(?:fy ?)?{_YEAR}(?:\.0)?",
        rf"{_YEAR}[-:/ ]?q(?P<q>[1-4])",
        rf"q(?P<q>[1-4])[-/ ]?{_SHORT}",
        rf"{_YEAR}[-/ ]?w(?:eek|k)? ?(?P<w>\d\d?)(?:-?(?P<weekday>[1-7]))?",
        rf"{_YEAR}[-/: ]?m?{_MONTH}",
        rf"(?:(?=[a-z])|(?=\d\d?[-/.]\d{{4}})){_MONTH}[-/., ']*{_SHORT}",
    )
]
# pandas makes a date of nearly any text, so a day must have its three parts. Where the year comes
# last, it may lack its century, and the first two parts may come in either order.
_DAY = re.compile(r"\d{8}|\d{4}\W?\w+\W\d.*|[a-z]+\W+\d\w*\W+\d{4}.*")
_YEAR_LAST = re.compile(
    r"(?P<a>\d\d?)(?:st|nd|rd|th)?\W*(?P<b>(?<=\W)\d\d?(?=\W)|[a-z]{3,9})"
    rf"\W*{_SHORT}(?P<clock>[ t,].*)?"
)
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
    """The year of a period, and its quarter, month or week; nothing if the text is no period."""
    match = next(filter(None, (spelling.fullmatch(text) for spelling in _PERIODS)), None)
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

    def mostly(read: Callable[[str], Any]) -> bool:
        return 2 * sum(bool(read(text)) for text in sampled) > len(sampled)

    seasons = (
        list(map(_SEASON.fullmatch, texts)) if spans_years and mostly(_SEASON.fullmatch) else []
    )
    dates: pd.Index
    if seasons and all(int(s[2]) % 100 == (int(s[1]) + 1) % 100 for s in seasons if s):
        dates = pd.Index([float(season[1]) if season else np.nan for season in seasons])
    elif mostly(_FROM_TO.fullmatch):
        dates = _from_spans(texts, conventions)
    elif mostly(_ZONED.fullmatch):
        dates = with_offsets([_moment(text) for text in texts])
    elif mostly(_fields):
        dates = _as_periods(pd.DataFrame(list(map(_fields, texts))), name, conventions)
    elif mostly(lambda text: _DAY.fullmatch(text) or _YEAR_LAST.fullmatch(text)):
        dates = _as_days(texts, name, conventions)
        if not 2 * dates.notna().sum() > len(dates):
            return None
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
    if ":" in text:
        return 0
    return 7 if "w" in fields and "weekday" not in fields else 1


def _as_periods(fields: pd.DataFrame, name: str, conventions: Conventions) -> pd.Index:
    year = _in_full(fields["y"], name)
    fields = fields.astype(float)
    if "weekday" in fields:
        conventions.weeks = conventions.weeks or "iso"
        mondays = week_dates(year, fields["w"].to_numpy(), Conventions(weeks="iso"))
        return mondays + pd.to_timedelta(fields["weekday"].fillna(1).to_numpy() - 1, "D")
    if "w" in fields:
        return week_dates(year, fields["w"].to_numpy(), conventions)
    for part, per_year in (("q", 4), ("m", 12)):
        if part in fields:
            return periods(year, fields[part].to_numpy(), per_year, conventions)
    return pd.Index(year)


def _as_days(texts: list[str], name: str, conventions: Conventions) -> pd.DatetimeIndex:
    """pandas reads them, once the century and the order of day and month are settled."""
    matches = list(map(_YEAR_LAST.fullmatch, texts))
    years = _in_full(pd.Series([match and match["y"] for match in matches], dtype=object), name)

    def read(dayfirst: bool) -> pd.DatetimeIndex:
        written = [text if _DAY.fullmatch(text) else None for text in texts]
        for place, (match, year) in enumerate(zip(matches, years)):
            if match and not written[place]:
                month, day = match.group(*("ba" if dayfirst or match["b"].isalpha() else "ab"))
                written[place] = f"{year:.0f}-{month}-{day} {(match['clock'] or ' ')[1:]}"
        upper = [text and text.upper() for text in written]
        return pd.DatetimeIndex(pd.to_datetime(upper, format="mixed", errors="coerce"))

    if conventions.dayfirst is None and any(matches):
        readings = [read(False), read(True)]
        if not readings[0].equals(readings[1]):
            conventions.dayfirst = _one_reading(readings, name, texts[0]) is readings[1]
    return read(bool(conventions.dayfirst))


def _in_full(written: pd.Series, name: str) -> Array:
    """Years as numbers. Two-digit ones make the shortest run, ending within 20 years of now."""
    years = written.to_numpy(dtype=float, na_value=np.nan, copy=True)
    is_short = years < 100
    distinct = np.unique(years[is_short])
    if len(distinct) == 100:
        raise ValueError(f"{name} has two-digit years that span a century. Write them in full.")
    if distinct.size:
        last = distinct[np.argmax(np.diff(distinct, append=distinct[0] + 100))]
        latest = datetime.date.today().year + 20
        years[is_short] = latest - (latest - last) % 100 - (last - years[is_short]) % 100
    return np.asarray(years)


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
