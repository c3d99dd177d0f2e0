"""The manual's citations, and the README's figures."""

import re
from pathlib import Path

import pandas as pd

import arexact

ROOT = Path(__file__).resolve().parents[1]


def test_every_citation_has_an_entry_and_every_entry_is_cited():
    bibliography = (ROOT / "docs" / "bibliography.rst").read_text(encoding="utf-8")
    files = [*(ROOT / "arexact").rglob("*.py"), *(ROOT / "docs").rglob("*.rst")]
    text = "".join(path.read_text(encoding="utf-8") for path in files)
    assert set(re.findall(r"\[([A-Z]\w+)\]_", text)) == set(
        re.findall(r"\.\. \[(\w+)\]", bibliography)
    )


def test_the_readmes_table_repeats_the_published_studies():
    def table(name, levels):
        return pd.read_csv(ROOT / "docs" / "results" / f"{name}.csv", index_col=levels)

    series = (
        table("real_alarms", [0, 1]).xs("767 hospital counts").map(lambda cell: float(cell[:5]))
    )
    units = table("panels_all", 0)["false alarms"]
    rollouts = table("rollouts", [0, 1])["false alarms"]
    published = [
        *series.loc[["OLS with HAC", "GLSExact"]].T.to_numpy().tolist(),
        *(units[[peer, "Counterfactual"]].tolist() for peer in units.index[:2]),
        *(rollouts[count][["CallawaySantAnna", "Counterfactual"]].tolist() for count in "38"),
    ]
    rows = re.findall(r"  (0\.\d+) +(0\.\d+)\n", (ROOT / "README.rst").read_text(encoding="utf-8"))
    assert [list(map(float, row)) for row in rows] == published


def test_the_citation_names_this_version():
    assert f"version: {arexact.__version__}\n" in (ROOT / "CITATION.cff").read_text(
        encoding="utf-8"
    )
