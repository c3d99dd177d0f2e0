"""The units of a panel, and labels that may be slips."""

import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from arexact._validation import first_few, listed, warn
from arexact.data.time.dating import aligned, with_index_levels
from arexact.kernel.linalg import Array


def units_of(frame: pd.DataFrame, groups: Any, rows: Array) -> pd.Categorical:
    """The unit of each of ``rows``, missing where it has none."""
    if np.ndim(groups) == 0:
        frame = with_index_levels(frame)
        if groups not in frame:
            raise ValueError(
                f"groups= names {groups!r}, but the columns are {listed(frame.columns)}."
            )
        groups = frame[groups]
    if np.ndim(groups) != 1:
        raise ValueError("groups must be one column, or one array.")
    # As an array, a list of names would turn NaN into a name.
    labels = aligned(
        pd.Index(groups) if isinstance(groups, list | tuple) else groups, frame, "groups"
    )
    return pd.Categorical(np.asarray(labels)[rows])


def _spellings(labels: pd.Index) -> dict[str, list[Any]]:
    """The labels, grouped by what is left without case, stray spaces and a final period."""
    spellings: dict[str, list[Any]] = {}
    for label in labels:
        words = unicodedata.normalize("NFKC", str(label)).casefold().split()
        spellings.setdefault(" ".join(words).removesuffix("."), []).append(label)
    return spellings


def refuse_slips(units: pd.Categorical, dates: pd.Index) -> None:
    """Labels that look alike and share no date may be one unit, or two."""
    for alike in _spellings(units.categories).values():
        if len(alike) > 1 and not dates[units.isin(alike)].has_duplicates:
            raise ValueError(
                f"The labels {listed(alike)} differ only in spaces or case, and share no date. If "
                f"they are one unit, call .replace({alike[1]!r}, {alike[0]!r}) on that column. "
                "Otherwise give them clearly different labels."
            )


def warn_of_units(units: pd.Categorical) -> None:
    labels = units.categories
    if alike := [group for group in _spellings(labels).values() if len(group) > 1]:
        warn(
            f"The units {listed(alike[0])} differ only in spaces or case, and are taken as "
            "different. If they are one, clean the labels."
        )
    if (single := labels[np.bincount(units.codes) == 1]).size:
        warn(
            f"The unit(s) {first_few(map(repr, single))} have one row, which their constants "
            "absorb. Check that the labels are spelt alike."
        )
