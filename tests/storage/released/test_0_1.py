"""Release 0.1.0: its program keeps its answers, and its saved files open whole."""

import json
import pickle
from pathlib import Path

import pytest
import statsmodels.api as sm

from tests.storage.released import program
from tests.storage.released.comparison import assert_same

FOLDER = Path(__file__).parent / "0.1.0"
RECORDED = json.loads((FOLDER / "answers.json").read_text())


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
