"""Every import points down the layers, and none is hidden."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = (
    *("errors", "checks", "cache", "symbolic", "scene", "robots", "kernels", "dynamics", "problem"),
    *("solver", "planning", "results", "view", "export", "api", "control", "costs", "tasks"),
    *("__init__", "models", "commands", "cli", "__main__"),
)
SOURCES = {
    path.relative_to(base).as_posix(): path.read_text(encoding="utf-8")
    for base, pattern in ((ROOT / "cito_sym", "**/*.py"), (ROOT, "models/*.py"))
    for path in sorted(base.glob(pattern))
}
# These two import by name: an optional package, and the bundled task that the user asks for.
BY_NAME = {"errors.py", "commands/sources.py"}
OLD_NAME = "kernels/backend.py"  # of a higher layer's class, for the first release's examples


def imported(node):
    """The layers that a statement imports. A name that is not a module's is a public one."""
    if isinstance(node, ast.Import):
        names = [alias.name for alias in node.names]
    else:
        names = [f"{node.module}.{alias.name}" for alias in node.names]
    parts = [[*name.split("."), ""] for name in names if name.split(".")[0] == "cito_sym"]
    modules = {Path(name).parts[0].removesuffix(".py") for name in SOURCES}
    return [part[1] if part[1] in modules else "__init__" for part in parts]


def faults(name, source):
    """What is wrong with the imports of the module at this path."""
    tree, found = ast.parse(source), []
    own = LAYERS.index(Path(name).parts[0].removesuffix(".py"))
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            layers = imported(node)
            found += [f"imports {layer}" for layer in layers if LAYERS.index(layer) > own]
            found += ["is not at the top"] * bool(layers and node not in tree.body)
            found += ["is relative"] * bool(getattr(node, "level", 0))
        elif isinstance(node, ast.Call) and name not in BY_NAME:
            called = ast.unparse(node.func).rpartition(".")[2]
            found += ["imports by name"] * (called in ("import_module", "__import__"))
    return found


def test_imports_point_one_way():
    assert len(SOURCES) > 100
    found = {name: found for name, text in SOURCES.items() if (found := faults(name, text))}
    assert found == {OLD_NAME: ["imports dynamics"]}
    assert not any("kernels.backend" in text for text in SOURCES.values())


@pytest.mark.parametrize(
    ("source", "fault"),
    [
        ("from cito_sym.results.solution import SolutionBase", "imports results"),
        ("from cito_sym import checks, view", "imports view"),
        ("import cito_sym as cito", "imports __init__"),
        ("def f():\n    from cito_sym.scene import scene", "is not at the top"),
        ("if TYPE_CHECKING:\n    import cito_sym.solver", "is not at the top"),
        ("from ..view import folder", "is relative"),
        ("importlib.import_module('cito_sym.view')", "imports by name"),
    ],
)
def test_each_kind_of_fault_is_found(source, fault):
    assert faults("planning/example.py", source) == [fault]
