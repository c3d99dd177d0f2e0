"""Imports run one way, as the manual's page on the architecture says."""

import ast
from pathlib import Path

import pytest

import arexact

PACKAGE = Path(arexact.__file__).parent
LAYERS = [
    "kernel",
    "_validation",
    "processes",
    "search",
    "regression",
    "inference",
    "plots",
    "base",
]
MODELS = [path.name for path in (PACKAGE / "models").iterdir() if (path / "model.py").exists()]


def imports(part, *, inside_functions=True):
    for path in [*(PACKAGE / part).rglob("*.py"), *PACKAGE.glob(f"{part}.py")]:
        tree = ast.parse(path.read_text(encoding="utf-8"))
        for node in ast.walk(tree) if inside_functions else tree.body:
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


def outside(names, allowed):
    own = [name.removeprefix("arexact.") for name in names if name.startswith("arexact.")]
    assert own
    return [name for name in own if not name.startswith(tuple(allowed))]


@pytest.mark.parametrize("layer", LAYERS)
def test_each_layer_imports_only_earlier_ones(layer):
    allowed = LAYERS[: LAYERS.index(layer) + 1]
    assert outside(imports(layer, inside_functions=False), allowed) == []
    # A region draws itself, and imports the plots only then.
    assert outside(imports(layer), [*allowed, "plots"] if layer == "inference" else allowed) == []


@pytest.mark.parametrize("model", MODELS)
def test_no_model_imports_another(model):
    assert outside(imports(f"models/{model}"), [*LAYERS, f"models.{model}"]) == []


@pytest.mark.parametrize("layer", ["kernel", "processes", "search", "regression", "inference"])
def test_the_numerical_layers_need_only_numpy_and_scipy(layer):
    assert not [
        name for name in imports(layer) if name.startswith(("pandas", "statsmodels", "patsy"))
    ]


def test_no_folder_has_more_than_a_dozen_modules():
    sizes = {
        init.parent.name: len(list(init.parent.glob("*.py"))) - 1
        for init in PACKAGE.rglob("__init__.py")
    }
    assert max(sizes.values()) <= 12, sizes
