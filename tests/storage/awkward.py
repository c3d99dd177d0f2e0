"""Fits whose labels or formulas are hard to save. Format 1 of each is in ``saved/format1``."""

import contextlib
import datetime

import dateutil.tz
import numpy as np
import pandas as pd

import arexact

DATA = pd.DataFrame(np.random.RandomState(0).standard_normal((44, 2)), columns=["y", "x"])
DATA["band"] = pd.cut(DATA["x"], [-9, -0.5, 0.5, 9])
ZONES = {
    "dateutil": dateutil.tz.gettz("Asia/Tokyo"),
    "tzutc": dateutil.tz.tzutc(),
    "tzoffset": dateutil.tz.tzoffset(None, 3600),
    "fixed": datetime.timezone(datetime.timedelta(hours=5, minutes=30)),
}
CALENDAR = pd.offsets.CustomBusinessDay(holidays=["2020-01-20", "2020-03-02"])


def fits():
    """Each with the regressors of its forecast."""

    def series(index):
        return arexact.RestrictedAR(DATA["y"][:40].set_axis(index)).fit(0), None

    def formula(text, data):
        return arexact.RestrictedAR.from_formula(text, data).fit(0), DATA[40:]

    zoned = {}
    for name, zone in ZONES.items():
        # Some versions of pandas cannot read dateutil's zones from recent zone files.
        with contextlib.suppress(AttributeError):
            zoned[name] = pd.date_range("2020", periods=40, tz=zone)
    return {name: series(index) for name, index in zoned.items()} | {
        "holidays": series(pd.date_range("2020-01-06", periods=40, freq=CALENDAR)),
        "periods": series(pd.period_range("1980", periods=40, freq="Y").astype(object)[::-1]),
        "cut": formula("y ~ band", DATA[:40]),
        "center": formula("y ~ center(x)", DATA.assign(y=DATA["y"][:40])),
    }
