"""Record what a release answers and saves. A recording is never written again.

With that release's ``arexact`` first on the path, and pandas 2, whose pickles later versions open:

python -m tests.released.record FOLDER
"""

import json
import pickle
import sys
from pathlib import Path

from tests.released import program


def main(folder):
    folder.mkdir()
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
    lines = (f"{json.dumps(k)}: {json.dumps(program.plain(v))}" for k, v in answers.items())
    (folder / "answers.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
