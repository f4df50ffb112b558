"""Imports run one way, as docs/architecture.md lays out."""

import ast
import graphlib
import importlib.util
from pathlib import Path

import fastqd

PACKAGE = Path(fastqd.__file__).parent
LAYERS = [
    {"compiled", "checks", "options", "version", "machine", "progress_bar", "interrupts"},
    {"state"},
    {"operators", "niches", "problem"},
    {"tables"},
    {"evaluation"},
    {"search", "tasks"},
    {"features"},
    {"containers"},
    {"assembly"},
    {"workers", "storage"},
    {"evolve", "ask_tell", "runs"},
    {"study", "plots"},
    {"watch"},
    {"cli", "__init__", "__main__"},
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names}
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path
    for path in PACKAGE.rglob("*.py")
}


def imports_of(module):
    for node in ast.walk(ast.parse(MODULES[module].read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            relative = "." * node.level + (node.module or "")
            source = importlib.util.resolve_name(relative, module.rpartition(".")[0])
            for alias in node.names:
                inner = f"{source}.{alias.name}"
                spellings = inner, f"{inner}.__init__", source, f"{source}.__init__"
                yield from [name for name in spellings if name in MODULES][:1]


GRAPH = {module: set(imports_of(module)) for module in MODULES}
CROSSINGS = {
    (module.split(".")[1], other.split(".")[1]) for module in GRAPH for other in GRAPH[module]
}


def test_no_module_imports_from_a_higher_layer():
    assert ("search", "compiled") in CROSSINGS
    assert [pair for pair in CROSSINGS if HEIGHT[pair[0]] < HEIGHT[pair[1]]] == []


def test_operators_niches_and_problems_know_nothing_of_each_other():
    assert [pair for pair in CROSSINGS if len(set(pair) & LAYERS[2]) == 2] == []


def test_no_imports_run_in_a_circle():
    graphlib.TopologicalSorter(GRAPH).prepare()  # its CycleError names the circle
