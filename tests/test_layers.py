"""Imports run one way, as the manual's page on the architecture says."""

import ast
import graphlib
import re
from pathlib import Path

import pytest

import arexact

PACKAGE = Path(arexact.__file__).parent
LAYERS = [
    "kernel",
    "_help",
    "_validation",
    "processes",
    "search",
    "regression",
    "inference",
    "data",
    "specification",
    "fitting",
    "report",
    "effects",
    "storage",
    "results",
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
    inside = [name.removeprefix("arexact.") for name in names if name.startswith("arexact.")]
    assert inside
    return [name for name in inside if not name.startswith(tuple(allowed))]


@pytest.mark.parametrize("layer", [layer for layer in LAYERS if layer != "_help"])
def test_each_layer_imports_only_earlier_ones(layer):
    allowed = LAYERS[: LAYERS.index(layer) + 1]
    assert outside(imports(layer, inside_functions=False), allowed) == []
    # A region draws itself, and imports the plots only then.
    assert (
        outside(imports(layer), [*allowed, "report.drawing"] if layer == "inference" else allowed)
        == []
    )


@pytest.mark.parametrize("model", MODELS)
def test_no_model_imports_another(model):
    # The one exception: among control units, GLSExact gives the effects of Counterfactual.
    allowed = [*LAYERS, f"models.{model}", *["models.counterfactual"] * (model == "gls")]
    assert outside(imports(f"models/{model}"), allowed) == []


@pytest.mark.parametrize("layer", ["kernel", "processes", "search", "regression", "inference"])
def test_the_numerical_layers_need_only_numpy_and_scipy(layer):
    assert not [
        name for name in imports(layer) if name.startswith(("pandas", "statsmodels", "patsy"))
    ]


def test_only_the_processes_know_their_kinds():
    """Others ask a process what it can do. The model's keywords only pass through to it."""
    telltales = re.compile(
        r"has_ma|ma_names|drift_names|\.ma_bound|[\"']ma\.|[\"']drift\.|LevelDrift|ARMA\(\w+\b[^,]"
    )
    sources = [path for path in PACKAGE.rglob("*.py") if "processes" not in path.parts]
    knowing = {
        path.relative_to(PACKAGE).as_posix()
        for path in sources
        if telltales.search(path.read_text("utf-8"))
    }
    assert knowing == {"models/gls/model.py", "storage/older.py"}


def test_no_modules_import_each_other():
    """Imports for type checking count too. ``TopologicalSorter`` raises on a cycle."""
    modules = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path.relative_to(PACKAGE)
        for path in PACKAGE.rglob("*.py")
        if path.name != "__init__.py"
    }
    graph = {
        name: {
            module
            for imported in imports(str(path.with_suffix("")))
            for module in (imported, imported.rpartition(".")[0])
            if module in modules
        }
        for name, path in modules.items()
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(modules)


def test_no_module_reaches_into_the_private_members_of_another():
    offenders = []
    for path in PACKAGE.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        private = [
            node for node in nodes if isinstance(node, ast.Attribute) and node.attr[0] == "_"
        ]
        defined = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        defined |= {node.attr for node in private if isinstance(node.ctx, ast.Store)}
        defined |= {
            node.id
            for node in nodes
            if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
        }
        offenders += [
            f"{path.name}: {ast.unparse(node)}"
            for node in private
            if ast.unparse(node.value) not in ("self", "cls", "super()", "sys")
            and node.attr not in {*defined, "_replace", "_asdict", "_fields"}
            and not node.attr.startswith("__")
        ]
    assert offenders == []


def test_tests_do_not_import_the_long_studies():
    tests = Path(__file__).parent
    users = [
        path
        for path in tests.rglob("*.py")
        if "from tests." + "benchmarks" in path.read_text("utf-8")
    ]
    assert {path.parent.name for path in users} == {"benchmarks"}
