"""Record what the last release answers and saves. A recording is never written again.

With that release's ``arexact`` first on the path, and pandas 2, whose pickles later versions open:

python -m tests.storage.released.record FOLDER
"""

import json
import pickle
import sys
from pathlib import Path

from tests.storage.released import forms_0_4, program


def record_0_4(folder):
    answers = {}
    for form in forms_0_4.FORMS:
        res = forms_0_4.fitted(form)
        name = form.replace(" ", "_")
        answers[f"before saving, {form}"] = forms_0_4.asked_before_saving(form, res)
        answers[f"residuals, {form}"] = res.resid
        answers[f"summary, {form}"] = res.summary().as_text()
        res.save(folder / f"{name}.pickle")
        res.save(folder / f"{name}_without_data.pickle", remove_data=True)
    objects = forms_0_4.loose_objects()
    answers["objects"] = forms_0_4.read_objects(objects)
    (folder / "objects.pickle").write_bytes(pickle.dumps(objects))
    return answers


def main(folder):
    folder.mkdir()
    answers = record_0_4(folder)
    lines = (f"{json.dumps(k)}: {json.dumps(program.plain(v))}" for k, v in answers.items())
    (folder / "answers.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
