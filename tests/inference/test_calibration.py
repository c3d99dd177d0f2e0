import ast
import hashlib
import itertools
import pickle
import re
import sys
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from arexact import GLSExact
from arexact.inference.calibration import calibrator
from arexact.inference.calibration.law import Calibration
from arexact.kernel import progress
from arexact.kernel.cache import CACHE, Cache
from arexact.processes.dates import Dates
from arexact.processes.registry import ProcessChoice
from arexact.regression.table import grid_table
from arexact.results.estimates import fit_of
from arexact.results.model import specification_of
from tests.helpers import example, noise


def table():
    return Calibration(np.arange(3.0), np.array([1, 0.5, 0.04, 0.01]), np.zeros(1))


def test_the_cut_is_where_the_pvalue_crosses_alpha():
    assert (table().cut(0.05), table().cut(0.5), table().cut(0.005)) == (1, 0, np.inf)
    assert table().pvalue([1, 1.001, 9]).tolist() == [0.5, 0.04, 0.01]


def test_threads_that_want_one_calibration_compute_it_once():
    kept, calls = Cache(10_000), []

    def compute():
        calls.append(time.sleep(0.05))
        return table()

    with ThreadPoolExecutor(4) as pool:
        values = list(pool.map(lambda _: kept.get("key", compute), range(8)))
    assert len(calls) == 1 and all(value is values[0] for value in values)


def test_the_cache_drops_what_was_used_longest_ago():
    kept, calls = Cache(6 * 8), []
    for key in "abcdefagab":
        kept.get(key, lambda key=key: calls.append(key) or np.zeros(1))
    assert "".join(calls) == "abcdefgb"


def test_large_values_stay_out_of_the_cache_and_with_their_model(monkeypatch):
    kept = Cache(6 * 8)
    for key in "aWXYZ":
        kept.get(key, partial(np.zeros, 1000 if key.isupper() else 1))
    assert kept.keys() == ["a"]
    monkeypatch.setattr(CACHE, "most_bytes", 6000)
    regression = specification_of(GLSExact(example(31)["y"], trend="ct")).equation.regression
    assert grid_table(regression) is grid_table(regression)
    assert (regression.key, "table", False) not in CACHE.keys()  # noqa: SIM118


def test_a_calibration_does_not_depend_on_the_series_or_on_earlier_questions():
    first, second = (GLSExact(example(30, seed)["y"], trend="ct").fit(draws=199) for seed in (1, 2))
    first.conf_set("trend")
    CACHE.clear()
    second.summary()
    ((key, calibration),) = fit_of(first).procedures.calibrator.used.items()
    assert all(map(np.array_equal, calibration, fit_of(second).procedures.calibrator.used[key]))


def test_a_loaded_result_does_not_calibrate_again(monkeypatch):
    res = GLSExact(example(30)["y"], trend="ct").fit(draws=199)
    res.summary()
    loaded, expected = pickle.loads(pickle.dumps(res)), res.conf_int(0.08)
    CACHE.clear()
    # Without its random numbers, no calibration can run.
    monkeypatch.setattr(calibrator.Calibrator, "stream", None)
    assert loaded.conf_int(0.08).equals(expected)
    with pytest.raises(TypeError, match="not callable"):
        res.model.fit(draws=299).conf_int(0.08)


def test_a_long_calibration_shows_its_progress_to_a_person(monkeypatch, capsys):
    CACHE.clear()
    slow_clock = SimpleNamespace(monotonic=itertools.count(0, 60).__next__)
    monkeypatch.setattr(progress, "time", slow_clock)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    GLSExact(noise(20)).fit(draws=99).test_unit_root()
    assert "Calibrating" in capsys.readouterr().err


def test_a_saved_calibration_of_another_version_is_dropped(monkeypatch):
    res = GLSExact(example(30)["y"], trend="ct").fit(draws=199)
    held = res.conf_set("trend")
    used = fit_of(res).procedures.calibrator.used
    used.update(dict.fromkeys(used, (None,)))
    saved = pickle.dumps(res)
    monkeypatch.setattr(calibrator, "VERSION", calibrator.VERSION + 1)
    loaded, fresh = pickle.loads(saved), GLSExact(example(30)["y"], trend="ct").fit(draws=199)
    assert loaded.conf_set("trend") == held
    assert loaded.conf_set("trend", 0.07) == fresh.conf_set("trend", 0.07)


def tuning_constants():
    """Every module-level value in capitals that is made of numbers, whatever it is called."""
    package = Path(calibrator.__file__).parents[2]
    folders = ["inference/calibration", "inference/grid", "inference/ratio", "processes"]
    values = []
    for path in (path for folder in folders for path in (package / folder).rglob("*.py")):
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]).isupper():
                leaves = [leaf.value for leaf in ast.walk(node) if isinstance(leaf, ast.Constant)]
                values.append([leaf for leaf in leaves if isinstance(leaf, int | float)])
    return sorted(numbers for numbers in values if numbers)


def test_the_version_names_these_calibrations():
    """If this fails, what defines a calibration has changed: raise VERSION, and pin the digest."""
    dates = Dates.regular(30)
    choices = [{}, {"ma": 1}, {"drift": "level"}, {"drift": "slope"}]
    grids = [len(ProcessChoice(**choice).on(dates).grid.weights) for choice in choices]
    streams = [(stream.name, int(stream)) for stream in calibrator.Stream]
    digest = hashlib.sha256(repr([tuning_constants(), grids, streams]).encode()).hexdigest()
    assert (calibrator.VERSION, digest[:12]) == (6, "ff65b923baaa")


@pytest.mark.parametrize("method", ["shortest", "lr"])
@pytest.mark.parametrize(
    ("earlier", "later"),
    [
        (("x - trend = 0", "larger"), ("trend - x = -1.9", "smaller")),
        (("x = 2, trend = 0", "two-sided"), ("x + 3 * trend = 2.2, trend = 0.05", "two-sided")),
    ],
)
def test_an_answer_does_not_depend_on_what_was_asked_before(earlier, later, method):
    data, pvalues = example(30), []
    for questions in ([earlier, later], [later]):
        CACHE.clear()
        res = GLSExact(data["y"], data["x"], trend="ct").fit(draws=199)
        tests = [res.exact_test(text, alternative=side, method=method) for text, side in questions]
        pvalues.append(tests[-1].pvalue)
    assert pvalues[0] == pvalues[1] and 0.02 < pvalues[0] < 1


def test_a_call_shows_one_bar_that_never_goes_back(capsys):
    res = GLSExact(example(30)["y"], trend="ct", intervention="1995Q1").fit(draws=99)
    shares = []
    with progress.tracked(shares.append):
        res.summary(progress=True)
    assert (np.diff(shares) > -1e-12).all() and len(np.unique(np.round(shares, 1))) > 8
    for plot in (res.plot_fit, res.plot_forecast):
        plot(method="lr", progress=True)
        shown = [int(done) for done in re.findall(r"(\d+)/100", capsys.readouterr().err)]
        assert shown == sorted(shown) and (shown[0], shown[-1]) == (0, 100)


@pytest.mark.study
def test_memory_does_not_grow_with_the_draws():
    peaks = []
    for draws in (10_000, 60_000):
        CACHE.clear()
        res = GLSExact(noise(20), trend="ct").fit(draws=draws)
        tracemalloc.start()
        res.conf_set("trend")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]
