"""Release 0.3.0: its program keeps its answers, and its saved files open whole."""

import json
import pickle
from pathlib import Path

import pytest
import statsmodels.api as sm

from tests.storage.released import program_0_3 as program
from tests.storage.released.comparison import assert_same
from tests.storage.released.program import plain
from tests.storage.released.program_0_2 import simulated

FOLDER = Path(__file__).parent / "0.3.0"
RECORDED = json.loads((FOLDER / "answers.json").read_text())


def saved(form, suffix=""):
    return sm.load(FOLDER / f"{form.replace(' ', '_')}{suffix}.pickle")


def tables_of(text):
    """The words of a summary's tables. Its notes are prose, which may improve."""
    return [
        line.split() for line in text[: text.rindex("=====")].splitlines() if "=" * 5 not in line
    ]


@pytest.mark.parametrize("form", program.FORMS)
@pytest.mark.parametrize("suffix", ["", "_without_data"])
def test_a_file_keeps_its_answers_and_its_summary(form, suffix):
    loaded = saved(form, suffix)
    for res in (loaded, pickle.loads(pickle.dumps(loaded))):
        assert_same(plain(program.asked_before_saving(res)), RECORDED[f"before saving, {form}"])
        if not suffix:
            assert_same(plain(program.asked_with_data(res)), RECORDED[f"with data, {form}"])
        assert tables_of(res.summary().as_text()) == tables_of(RECORDED[f"summary, {form}"])


@pytest.mark.parametrize("form", ["level drift", "weights", "contrast"])
def test_a_new_question_gets_what_a_fresh_fit_gives(form):
    """A file of this version holds calibrations, which another machine made."""
    loaded, fresh = (
        program.asked_after_loading(res) for res in (saved(form), program.fitted(form))
    )
    assert_same(*(plain(list(map(simulated, answers))) for answers in (loaded, fresh)))


def test_objects_pickled_on_their_own_open():
    objects = pickle.loads((FOLDER / "objects.pickle").read_bytes())
    assert_same(plain(program.read_break(objects["break"])), RECORDED["break"])
    assert_same(plain(objects["effect"]), RECORDED["effect"])
    assert_same(plain(objects["prediction"].conf_int()), RECORDED["prediction"])
    assert objects["summary"].as_text() == RECORDED["summary text"]
