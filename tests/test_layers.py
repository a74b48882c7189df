"""Imports point only downwards, and never in a circle. Those inside functions count too."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# From the bottom up. A part may import only from itself and from earlier rows.
LAYERS = [
    ["domains", "rules", "native"],
    ["integrand", "parallel"],
    ["engine"],
    ["api"],
    ["problems"],
    ["plot", "cli"],
    ["__main__"],
]
# Within the engine: its core, then these. Any other folder is a method, or serves one.
ENGINE = [["distributed"], ["checkpoint"], ["sweep", "driver", "archive"], ["interface"]]
CORE = {path.stem for path in (ROOT / "pamirjit/engine").glob("*.py")}
CORE -= {name for row in ENGINE for name in row}


def name_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


def imported_by(path):
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package.rsplit(".", node.level - 1)[0] if node.level else None
            module = ".".join(filter(None, [base, node.module]))
            for alias in node.names:
                yield name if (name := f"{module}.{alias.name}") in MODULES else module


MODULES = {name_of(path): path for path in (ROOT / "pamirjit").rglob("*.py")}
# The top of the package only loads names from the others, when they are asked for.
del MODULES["pamirjit"]
IMPORTS = {name: set(imported_by(path)) & MODULES.keys() for name, path in MODULES.items()}
EDGES = [(a.split(".")[1:], b.split(".")[1:]) for a in IMPORTS for b in IMPORTS[a]]


def upward(layers, edges):
    height = {name: row for row, names in enumerate(layers) for name in names}
    return [(a, b) for a, b in edges if a[0] != b[0] and height[a[0]] <= height[b[0]]]


def test_no_import_circle():
    assert len(list(TopologicalSorter(IMPORTS).static_order())) == len(MODULES)


def test_parts_import_only_from_lower_layers():
    assert upward(LAYERS, EDGES) == []


def test_the_engine_knows_no_method_and_its_core_no_other_folder():
    shared = CORE.union(*ENGINE)
    edges = [(a[1:], b[1:]) for a, b in EDGES if a[0] == b[0] == "engine" and a[1:] and b[1:]]
    edges = [(a, b) for a, b in edges if a[0] in shared]
    assert [(a, b) for a, b in edges if b[0] not in shared] == []
    assert upward([CORE, *ENGINE], [(a, b) for a, b in edges if not {a[0], b[0]} <= CORE]) == []


@pytest.mark.parametrize("part", ["api", "cli", "plot", "problems"])
def test_the_engine_is_reached_only_through_its_interface_and_its_methods(part):
    reached = [b for a, b in EDGES if a[0] == part and b[0] == "engine"]
    assert [b for b in reached if b[1:] != ["interface"] and b[2:] != ["method"]] == []
