"""Compiling `return cost, {"sag": sag, "ratio": ratio}` as `return cost, (sag, ratio)`.

Numba would allocate a hash table in every call, take seconds to compile that, and turn the whole
numbers and booleans in it into floats. The keys are known beforehand, so they are kept aside.
"""

import inspect
from collections import Counter, defaultdict
from typing import Any

import numpy as np
from numba.core import ir
from numba.core.compiler import Compiler, run_frontend
from numba.core.ir_utils import build_definitions
from numba.extending import is_jitted

Keys = dict[int, tuple[str, ...]]  # by position in the returned tuple

DESCRIPTOR, INFO = 1, 2
_LARGEST_COPIED = 10**6  # bytes of a global array; Numba reads a larger one where it lies


def without_dicts(function: Any) -> tuple[Any, Keys]:
    """Return a copy of an `@njit` function with tuples for its returned dicts, and their keys."""
    has_signatures = not function._can_compile
    if has_signatures or function._compiler.pipeline_class is not Compiler:
        return function, {}
    keys = _replace_dicts(run_frontend(function.py_func))
    if not keys:
        return function, {}
    options = {"locals": function.locals, "targetoptions": function.targetoptions}
    return type(function)(function.py_func, pipeline_class=_Compiler, **options), keys


def constants_of(function: Any) -> list[Any]:
    """Return what Numba would now build into a function. If that is equal, old code is valid."""
    found: dict[tuple[int, int], Any] = {}
    waiting: list[tuple[Any, Any]] = [(function, ())]  # each with the names that its reader uses
    for value, names in waiting:
        if (key := (id(value), id(names) * inspect.ismodule(value))) in found:
            continue
        content: Any
        content, parts = None, value if isinstance(value, tuple) else []
        if is_jitted(value):
            plain, content = value.py_func, [code.library for code in value.overloads.values()]
            names, parts = (
                _names(plain.__code__),
                [c.cell_contents for c in plain.__closure__ or ()],
            )
            parts += map(plain.__globals__.get, names)
        elif inspect.ismodule(value):
            parts = list(map(vars(value).get, names))
        elif isinstance(value, np.ndarray) and value.nbytes <= _LARGEST_COPIED:
            content = value.tobytes()
        found[key] = id(value), value, content
        waiting += [(part, names) for part in parts]
    return list(found.values())


def _names(code: Any) -> list[str]:
    inner = filter(inspect.iscode, code.co_consts)
    return [*code.co_names, *(name for each in inner for name in _names(each))]


class _Compiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        code = run_frontend(function)
        _replace_dicts(code)
        return self.compile_ir(code)


class _Flow:
    """Where the variables of a function are assigned, and how often they are named."""

    def __init__(self, code: Any) -> None:
        self.lines = [line for block in code.blocks.values() for line in block.body]
        self._mentions = Counter(each.name for line in self.lines for each in line.list_vars())
        self._assigned: dict[str, list[Any]] = defaultdict(list)
        for line in self.lines:
            if isinstance(line, ir.Assign):
                self._assigned[line.target.name].append(line)

    def sources(self, variables: list[Any], operation: str) -> list[Any]:
        """The assignments that make the values of variables, each of which is read once.

        The list is empty unless every value is None or comes from `operation`, and nothing else
        reads it.
        """
        found, reads = [], [variable.name for variable in variables]
        for at, name in enumerate(reads):  # `reads` grows on the way
            for line in self._assigned[name] if reads.index(name) == at else ():
                value = line.value.value if getattr(line.value, "op", "") == "cast" else line.value
                if isinstance(value, ir.Var):
                    reads.append(value.name)
                elif getattr(value, "op", "") == operation:
                    found.append(line)
                elif not (isinstance(value, ir.Const) and value.value is None):
                    return []
        every_read = sum(self._mentions[name] - len(self._assigned[name]) for name in set(reads))
        return found if every_read == len(reads) else []

    def constant(self, variable: Any) -> Any:
        first, *others = (line.value for line in self._assigned[variable.name])
        is_fixed = not others and isinstance(first, ir.Const | ir.Global | ir.FreeVar)
        return first.value if is_fixed else None


def _replace_dicts(code: Any) -> Keys:
    """Replace returned dicts by tuples where all have the same keys, and return those keys."""
    flow, found = _Flow(code), {}
    returned = [line.value for line in flow.lines if isinstance(line, ir.Return)]
    tuples = [line.value.items for line in flow.sources(returned, "build_tuple")]
    for position in range(DESCRIPTOR, min(map(len, tuples), default=0)):
        lines = flow.sources([items[position] for items in tuples], "build_map")
        dicts = [{flow.constant(key): value for key, value in line.value.items} for line in lines]
        if len(set(map(frozenset, dicts))) == 1 and all(type(key) is str for key in dicts[0]):
            found[position] = keys = tuple(dicts[0])
            for line, values in zip(lines, dicts, strict=True):
                line.value = ir.Expr.build_tuple([values[key] for key in keys], line.loc)
    code._definitions = build_definitions(code.blocks)
    return found
