"""Release 0.4.0: its saved files open whole, with the answers that they hold."""

import json
import pickle
from pathlib import Path

import pytest
import statsmodels.api as sm

from tests.storage.released import forms_0_4 as forms
from tests.storage.released.comparison import assert_same
from tests.storage.released.program import plain

FOLDER = Path(__file__).parent / "0.4.0"
RECORDED = json.loads((FOLDER / "answers.json").read_text())


@pytest.mark.parametrize("form", forms.FORMS)
@pytest.mark.parametrize("suffix", ["", "_without_data"])
def test_a_file_keeps_its_answers(form, suffix):
    loaded = sm.load(FOLDER / f"{form.replace(' ', '_')}{suffix}.pickle")
    for res in (loaded, pickle.loads(pickle.dumps(loaded))):
        answers = forms.asked_before_saving(form, res)
        assert_same(plain(answers), RECORDED[f"before saving, {form}"])
        if not suffix:
            assert_same(plain(res.resid), RECORDED[f"residuals, {form}"])
        assert "Dep. Variable" in res.summary().as_text()


def test_objects_pickled_on_their_own_open():
    objects = pickle.loads((FOLDER / "objects.pickle").read_bytes())
    assert_same(plain(forms.read_objects(objects)), RECORDED["objects"])
