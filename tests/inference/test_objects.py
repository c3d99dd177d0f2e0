import dataclasses

import numpy as np
import pytest

from arexact import ConfidenceSet, ExactTestResult


def made(*intervals):
    return ConfidenceSet(intervals, 0.05, "exact")


@pytest.mark.parametrize(
    ("intervals", "text"),
    [
        ([(0.61, 0.83), (1.2, np.inf)], "[0.61, 0.83] U [1.2, inf)"),
        ([(-np.inf, 0.5), (1, 1)], "(-inf, 0.5] U {1}"),
        ([(0.5, np.nextafter(1, 0))], "[0.5, 1)"),
        ([(1e9 + 1, 1e9 + 2)], "[1000000001, 1000000002]"),
        ([], "{}"),
    ],
)
def test_a_set_prints_its_pieces(intervals, text):
    assert str(made(*intervals)) == text


def test_measures_of_a_set():
    interval = made((0, 1), (2, 2), (3, 5))
    assert (interval.hull, interval.length, interval.is_bounded, interval.is_empty) == (
        (0, 5),
        3,
        True,
        False,
    )
    assert [value in interval for value in (1, 1.5, 2, np.nan)] == [True, False, True, False]
    assert (np.isnan(made().hull).all(), made().length, made().is_empty) == (True, 0, True)


def test_overlapping_pieces_are_refused():
    with pytest.raises(ValueError, match="disjoint"):
        made((0, 2), (1, 3))


def test_a_test_result_is_frozen_unpacks_and_prints():
    test = ExactTestResult(
        1.5, 0.25, "some test", "exact", "a = 0", "a differs", {"best_point": (0.5,)}
    )
    assert tuple(test) == (1.5, 0.25)
    assert all(words in str(test) for words in ("a = 0", "0.25 (exact)", "numerical search"))
    with pytest.raises(dataclasses.FrozenInstanceError):
        test.pvalue = 0
