"""The package's shape: imports run one way, never in a circle, and each heavy library has one home."""

import ast
from pathlib import Path

import networkx as nx
import pytest

from marketsim.designs.base import Design
from marketsim.designs.registry import DESIGNS

PACKAGE = Path(__file__).parents[1] / "marketsim"

# A part may import itself and the parts before it.
LAYERS = [
    *("version", "market", "settlement", "certificate", "clearing", "designs", "inputs", "results", "agents"),
    *("experiments", "report", "api", "viz", "__init__", "console", "cli", "__main__"),
]
HOMES = {
    "mesa": {"agents", "viz"},
    "pyomo": {"clearing"},
    "highspy": {"clearing", "certificate"},
    "numba": {"clearing"},
    "matplotlib": {"report", "viz"},
}


def name_of(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")


def part_of(module):
    return [*module.split("."), "__init__"][1]


MODULES = {name_of(path): ast.parse(path.read_text(encoding="utf-8")) for path in sorted(PACKAGE.rglob("*.py"))}


def imports(node, for_types=True):
    """Every module that is imported, in functions too."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        assert not node.level, "imports are absolute"
        names = (f"{node.module}.{alias.name}" for alias in node.names)
        yield from (name if name in MODULES else node.module for name in names)
    elif for_types or not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imports(child, for_types)


EDGES = [(name, imported) for name, tree in MODULES.items() for imported in imports(tree) if imported in MODULES]
RUN_TIME = [(name, imported) for name, tree in MODULES.items() for imported in imports(tree, for_types=False)]


def test_there_is_no_import_cycle():
    components = nx.strongly_connected_components(nx.DiGraph(RUN_TIME))
    assert not [sorted(modules) for modules in components if len(modules) > 1]


def test_no_part_imports_a_later_one():
    assert not [edge for edge in EDGES if LAYERS.index(part_of(edge[0])) < LAYERS.index(part_of(edge[1]))]


@pytest.mark.parametrize(("library", "home"), HOMES.items())
def test_a_heavy_library_is_imported_only_in_its_home(library, home):
    users = {
        name
        for name, tree in MODULES.items()
        if library in {imported.split(".")[0] for imported in imports(tree, for_types=False)}
    }
    assert users
    assert not [name for name in users if part_of(name) not in home]


def test_no_code_outside_the_designs_asks_which_one_it_has():
    kinds = {kind.__name__ for design in DESIGNS.values() for kind in design.__mro__ if issubclass(kind, Design)}
    asked = [
        (name, ast.unparse(node))
        for name, tree in MODULES.items()
        for node in ast.walk(tree)
        if part_of(name) != "designs" and isinstance(node, ast.Call)
        if ast.unparse(node.func) in ("isinstance", "issubclass")
        if set(ast.unparse(node.args[1]).split(" | ")) & (kinds - {"Design"})
    ]
    assert not asked
