"""Imports run one way, as the manual's page on the architecture says."""

import ast
from pathlib import Path

import pytest

import arexact

PACKAGE = Path(arexact.__file__).parent
BELOW_MODELS = ("arexact.kernel", "arexact.plots", "arexact.inference", "arexact.base")


def imports(folder):
    for path in (PACKAGE / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize(
    ("folder", "allowed"),
    [
        ("kernel", BELOW_MODELS[:1]),
        ("inference", BELOW_MODELS[:3]),
        ("base", BELOW_MODELS),
        *(
            (f"models/{name}", (*BELOW_MODELS, f"arexact.models.{name}"))
            for name in ("ar_errors", "restricted", "arx", "two_sided")
        ),
    ],
)
def test_each_layer_imports_only_those_below(folder, allowed):
    own = [name for name in imports(folder) if name.startswith("arexact")]
    assert own
    assert [name for name in own if not name.startswith(allowed)] == []


def test_the_kernel_needs_only_numpy_and_scipy():
    assert not [
        name for name in imports("kernel") if name.startswith(("pandas", "statsmodels", "patsy"))
    ]
