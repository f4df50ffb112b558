"""Loading an object that a user names as `file.py:attribute` or `module:attribute`."""

import importlib
import importlib.util
import operator
import os
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle


def load_attribute(reference: str) -> Any:
    source, _, attribute = reference.rpartition(":")
    if source.endswith(".py"):
        module = _import_file(Path(source).expanduser().resolve(strict=True))
    else:
        sys.path.insert(0, os.getcwd())  # as `python -m` does
        module = importlib.import_module(source)
    try:
        return operator.attrgetter(attribute)(module)
    except AttributeError:
        raise ValueError(f"{source} has no attribute {attribute!r}") from None


def _import_file(path: Path) -> ModuleType:
    name = path.stem
    while name in sys.modules:
        if getattr(sys.modules[name], "__file__", None) == str(path):
            return sys.modules[name]
        name += "_"  # a user's random.py must not replace Python's
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec and spec.loader
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    sys.path.append(str(path.parent))
    spec.loader.exec_module(module)
    cloudpickle.register_pickle_by_value(module)  # workers need not have the file
    return module
