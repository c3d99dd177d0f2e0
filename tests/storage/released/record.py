"""Record what a release answers and saves. A recording is never written again.

With that release's ``arexact`` first on the path, and pandas 2, whose pickles later versions open:

python -m tests.storage.released.record VERSION FOLDER
"""

import json
import pickle
import sys
from pathlib import Path

from tests.storage.released import forms_0_4, program, program_0_2, program_0_3


def record_0_1(folder):
    answers = {name: section() for name, section in program.SECTIONS.items()}
    for name in program.MODELS:
        res = program.saved_fit(name)
        res.save(folder / f"{name}.pickle")
        res.save(folder / f"{name}_without_data.pickle", remove_data=True)
        answers[f"before saving, {name}"] = program.asked_before_saving(res)
        answers[f"after loading, {name}"] = program.asked_after_loading(res)
    objects = program.loose_objects()
    (folder / "objects.pickle").write_bytes(pickle.dumps(objects))
    answers["objects"] = program.read_objects(objects)
    answers["summary text"] = objects["summary"].as_text()
    return answers


def record_forms(release, folder):
    answers = {name: section() for name, section in release.SECTIONS.items()}
    for form in release.FORMS:
        res = release.fitted(form)
        name = form.replace(" ", "_")
        answers[f"before saving, {form}"] = release.asked_before_saving(res)
        answers[f"with data, {form}"] = release.asked_with_data(res)
        answers[f"summary, {form}"] = res.summary().as_text()
        res.save(folder / f"{name}.pickle")
        res.save(folder / f"{name}_without_data.pickle", remove_data=True)
    return answers


def record_0_2(folder):
    answers = record_forms(program_0_2, folder)
    res = program_0_2.arexact.GLSExact(program_0_2.Y.to_numpy(), trend="ct").fit(5, 199)
    forecasts = res.get_forecast(2)
    answers["prediction"] = forecasts.conf_int()
    objects = {"prediction": forecasts, "region": res.conf_region(), "summary": res.summary()}
    answers["region"] = objects["region"].project([1])
    answers["summary text"] = objects["summary"].as_text()
    (folder / "objects.pickle").write_bytes(pickle.dumps(objects))
    return answers


def record_0_3(folder):
    answers = record_forms(program_0_3, folder)
    res = program_0_3.fitted("counts")
    objects = {
        "break": program_0_3.found_break(),
        "effect": res.effect("mean", scale="percent"),
        "prediction": res.get_forecast(2, program_0_3.AHEAD),
        "summary": res.summary(),
    }
    answers["break"] = program_0_3.read_break(objects["break"])
    answers["effect"] = objects["effect"]
    answers["prediction"] = objects["prediction"].conf_int()
    answers["summary text"] = objects["summary"].as_text()
    (folder / "objects.pickle").write_bytes(pickle.dumps(objects))
    return answers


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


def main(version, folder):
    folder.mkdir()
    releases = {"0.1.0": record_0_1, "0.2.0": record_0_2, "0.3.0": record_0_3, "0.4.0": record_0_4}
    answers = releases[version](folder)
    lines = (f"{json.dumps(k)}: {json.dumps(program.plain(v))}" for k, v in answers.items())
    (folder / "answers.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
