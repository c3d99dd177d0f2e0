"""The two promises: released programs keep their answers, and saved files open whole."""

import json
import pickle
from pathlib import Path

import pytest
import statsmodels.api as sm

from tests.released import program

FOLDER = Path(__file__).parent / "0.1.0"
RECORDED = json.loads((FOLDER / "answers.json").read_text())


def assert_same(ours, theirs, path=""):
    if isinstance(theirs, dict):
        assert list(ours) == list(theirs), path
        for key in theirs:
            assert_same(ours[key], theirs[key], f"{path}/{key}")
    elif isinstance(theirs, list):
        assert len(ours) == len(theirs), path
        for place, pair in enumerate(zip(ours, theirs)):
            assert_same(*pair, f"{path}/{place}")
    elif isinstance(theirs, float):
        # Searches stop within about 1e-6, at a place that depends on the processor's rounding.
        assert ours == pytest.approx(theirs, rel=1e-5, abs=1e-9, nan_ok=True), path
    else:
        assert ours == theirs, path


@pytest.mark.parametrize("section", program.SECTIONS)
def test_the_program_gets_the_recorded_answers(section):
    assert_same(program.plain(program.SECTIONS[section]()), RECORDED[section])


@pytest.mark.parametrize("name", program.MODELS)
@pytest.mark.parametrize("suffix", ["", "_without_data"])
def test_saved_results_open_whole_and_can_be_saved_again(name, suffix):
    loaded = sm.load(FOLDER / f"{name}{suffix}.pickle")
    for res in (loaded, pickle.loads(pickle.dumps(loaded))):
        before = program.asked_before_saving(res)
        assert_same(program.plain(before), RECORDED[f"before saving, {name}"])
        if not suffix:
            after = program.asked_after_loading(res)
            assert_same(program.plain(after), RECORDED[f"after loading, {name}"])


def test_objects_pickled_on_their_own_open():
    objects = pickle.loads((FOLDER / "objects.pickle").read_bytes())
    assert_same(program.plain(program.read_objects(objects)), RECORDED["objects"])
    assert objects["summary"].as_text() == RECORDED["summary text"]
