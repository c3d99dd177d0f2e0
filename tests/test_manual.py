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


def test_the_readmes_table_repeats_the_published_study():
    published = pd.read_csv(ROOT / "docs" / "results" / "panels_all.csv", index_col=0)
    lines = (ROOT / "README.rst").read_text(encoding="utf-8").splitlines()
    rows = [re.split(r"  +", line) for line in lines if re.search(r"  0\.\d+  ", line)]
    assert len(rows) == 4
    for method, *cells in rows:
        assert list(map(float, cells)) == published.loc[method.strip("`")].tolist()[:3]


def test_the_citation_names_this_version():
    assert f"version: {arexact.__version__}\n" in (ROOT / "CITATION.cff").read_text(
        encoding="utf-8"
    )
