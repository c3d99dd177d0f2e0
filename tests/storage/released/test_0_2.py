"""Release 0.2.0: its program keeps its answers, and its saved files open whole."""

import json
import pickle
from pathlib import Path

import pytest
import statsmodels.api as sm

from tests.storage.released import program_0_2 as program
from tests.storage.released.comparison import assert_same
from tests.storage.released.program import plain

FOLDER = Path(__file__).parent / "0.2.0"
RECORDED = json.loads((FOLDER / "answers.json").read_text())


def saved(form, suffix=""):
    return sm.load(FOLDER / f"{form.replace(' ', '_')}{suffix}.pickle")


@pytest.mark.parametrize("form", program.FORMS)
@pytest.mark.parametrize("suffix", ["", "_without_data"])
def test_a_file_keeps_its_answers_and_its_summary(form, suffix):
    loaded = saved(form, suffix)
    for res in (loaded, pickle.loads(pickle.dumps(loaded))):
        assert_same(plain(program.asked_before_saving(res)), RECORDED[f"before saving, {form}"])
        if not suffix:
            assert_same(plain(program.asked_with_data(res)), RECORDED[f"with data, {form}"])
        (old,) = (line for line in RECORDED[f"summary, {form}"].splitlines() if "Persist" in line)
        assert old.split() in [line.split() for line in res.summary().as_text().splitlines()]


@pytest.mark.parametrize("form", program.FORMS)
def test_a_new_question_gets_what_a_fresh_fit_gives(form):
    fresh = program.asked_after_loading(program.fitted(form))
    assert_same(plain(program.asked_after_loading(saved(form))), plain(fresh))


def test_objects_pickled_on_their_own_open():
    objects = pickle.loads((FOLDER / "objects.pickle").read_bytes())
    assert_same(plain(objects["prediction"].conf_int()), RECORDED["prediction"])
    assert_same(plain(objects["prediction"].conf_int(method="lr")), RECORDED["prediction"])
    assert_same(plain(objects["region"].project([1])), RECORDED["region"])
    assert objects["summary"].as_text() == RECORDED["summary text"]
