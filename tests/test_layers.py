"""Imports run one way, as docs/architecture.md lays out."""

import ast
import importlib.util
from pathlib import Path

import fastqd

PACKAGE = Path(fastqd.__file__).parent
LAYERS = [
    {"kernels", "version"},
    {
        "map_elites",
        "archive",
        "niches",
        "tessellation",
        "genotypes",
        "operators",
        "tasks",
        "checks",
    },
    {"evolve", "ask_tell", "runs", "files"},
    {"study", "plots", "metrics"},
    {"cli", "__init__", "__main__"},
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names}


def imported_parts(path):
    package = ".".join(path.relative_to(PACKAGE.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            if module.split(".")[0] == "fastqd":
                yield from (f"{module}.{alias.name}".split(".")[1] for alias in node.names)


def test_no_module_imports_from_a_higher_layer():
    upward = [
        (str(path.relative_to(PACKAGE)), part)
        for path in PACKAGE.rglob("*.py")
        for part in imported_parts(path)
        if HEIGHT[part] > HEIGHT[path.relative_to(PACKAGE).parts[0].removesuffix(".py")]
    ]
    assert upward == []
