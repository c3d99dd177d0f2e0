import pickle
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from arexact import GLSExact
from arexact.inference.calibrated.calibration import CACHE, Calibration, CalibrationCache
from arexact.kernel import progress
from tests.helpers import example, noise


def table():
    return Calibration(np.arange(3.0), np.array([1, 0.5, 0.04, 0.01]), np.zeros(1))


def test_the_cut_is_where_the_pvalue_crosses_alpha():
    assert (table().cut(0.05), table().cut(0.5), table().cut(0.005)) == (1, 0, np.inf)
    assert table().pvalue([1, 1.001, 9]).tolist() == [0.5, 0.04, 0.01]


def test_threads_that_want_one_calibration_compute_it_once():
    kept, calls = CalibrationCache(10_000), []

    def compute():
        calls.append(time.sleep(0.05))
        return table()

    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda _: kept.get("key", compute), range(8)))
    assert len(calls) == 1 and all(own is found[0] for own in found)


def test_the_cache_drops_what_was_used_longest_ago():
    kept, calls = CalibrationCache(150), []
    for key in "abacab":
        kept.get(key, lambda key=key: calls.append(key) or table())
    assert calls == ["a", "b", "c", "b"]


def test_a_calibration_does_not_depend_on_the_series_or_on_earlier_questions():
    first, second = (GLSExact(example(30, seed)["y"], trend="ct").fit(draws=199) for seed in (1, 2))
    first.conf_set("trend")
    CACHE.clear()
    second.summary()
    ((key, calibration),) = first._procedures.calibrator.used.items()
    assert all(map(np.array_equal, calibration, second._procedures.calibrator.used[key]))


def test_a_loaded_result_does_not_calibrate_again(monkeypatch):
    res = GLSExact(example(30)["y"], trend="ct").fit(draws=199)
    res.summary()
    loaded, expected = pickle.loads(pickle.dumps(res)), res.conf_int(0.2)
    monkeypatch.setattr(CACHE, "get", None)
    assert loaded.conf_int(0.2).equals(expected)


def test_a_long_calibration_shows_its_time_to_a_person(monkeypatch, capsys):
    CACHE.clear()
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    GLSExact(noise(20)).fit(draws=99).test_unit_root()
    assert "Calibrating" in capsys.readouterr().err
