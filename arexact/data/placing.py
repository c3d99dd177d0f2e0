"""The columns of a table of many series that say when and where each row is."""

from typing import Any

import pandas as pd

from arexact.data.time.conventions import Conventions
from arexact.data.time.dating import detected_dating, given_dating
from arexact.data.time.frequency import freq_name


def without_placing_columns(
    frame: pd.DataFrame, keywords: dict[str, Any]
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The series alone, and keywords that give their dates, units and weights as arrays."""
    keywords = dict(keywords)
    time = keywords.get("time")
    groups = keywords.get("groups")
    placing = []
    for role in ("groups", "weights", "exposure"):
        if isinstance(name := keywords.get(role), str) and name in frame:
            keywords[role] = frame[name]
            placing.append(name)
    if time is not False:
        known = Conventions(freq=freq_name(keywords.get("freq")))
        if time is None:
            dating = detected_dating(frame, known, panel=groups is not None)
        else:
            dating = given_dating(frame, time, known)
        if dating is not None and dating.columns:
            keywords["time"] = dating
            placing += [name for name in dating.columns if name in frame]
    return frame.drop(columns=placing) if placing else frame, keywords
