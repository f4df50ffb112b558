"""Compiling `return cost, {"sag": sag, "ratio": ratio}` as `return cost, (sag, ratio)`.

Numba would allocate a hash table in every call, take seconds to compile that, and turn the whole
numbers and booleans in it into floats. The keys are known beforehand, so they are kept aside.
"""

from collections import defaultdict
from typing import Any

from numba.core import ir
from numba.core.compiler import Compiler, run_frontend
from numba.core.ir_utils import build_definitions

Keys = dict[int, tuple[str, ...]]  # by position in the returned tuple

DESCRIPTOR, INFO = 1, 2


def without_dicts(function: Any) -> tuple[Any, Keys]:
    """A copy of an `@njit` function that returns tuples for dicts, or itself if there are none."""
    has_signatures = not function._can_compile
    if has_signatures or function._compiler.pipeline_class is not Compiler:
        return function, {}
    keys = _replace_dicts(run_frontend(function.py_func))
    if not keys:
        return function, {}
    options = {"locals": function.locals, "targetoptions": function.targetoptions}
    return type(function)(function.py_func, pipeline_class=_Compiler, **options), keys


class _Compiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        code = run_frontend(function)
        _replace_dicts(code)
        return self.compile_ir(code)


class _Flow:
    """Where the variables of a function are assigned, and where they are read."""

    def __init__(self, code: Any) -> None:
        self.statements = [line for block in code.blocks.values() for line in block.body]
        self._assigned: dict[str, list[Any]] = defaultdict(list)
        self._read: dict[str, list[Any]] = defaultdict(list)
        for line in self.statements:
            names = [variable.name for variable in line.list_vars()]
            if isinstance(line, ir.Assign):
                self._assigned[line.target.name].append(line)
                names.remove(line.target.name)
            for name in names:
                self._read[name].append(line)

    def sources(self, reads: list[tuple[Any, Any]]) -> list[Any]:
        """The assignments that make the values for these pairs of a statement and its variable.

        There are none if anything else reads one of those values, as it would notice a change.
        """
        found, waiting, reads = [], [variable.name for _, variable in reads], list(reads)
        names = set()
        while waiting:
            if (name := waiting.pop(0)) in names:
                continue
            names.add(name)
            for line in self._assigned[name]:
                value = line.value.value if _is(line, "cast") else line.value
                if isinstance(value, ir.Var):
                    waiting.append(value.name)
                    reads.append((line, value))
                else:
                    found.append(line)
        return found if sum(len(self._read[name]) for name in names) == len(reads) else []

    def constant(self, variable: Any) -> Any:
        first, *others = (line.value for line in self._assigned[variable.name])
        is_fixed = not others and isinstance(first, ir.Const | ir.Global | ir.FreeVar)
        return first.value if is_fixed else None


def _is(line: Any, operation: str) -> bool:
    return isinstance(line.value, ir.Expr) and line.value.op == operation


def _replace_dicts(code: Any) -> Keys:
    flow = _Flow(code)
    returns = [(line, line.value) for line in flow.statements if isinstance(line, ir.Return)]
    tuples = flow.sources(returns)
    if not tuples or not all(_is(line, "build_tuple") for line in tuples):
        return {}
    length = min(len(line.value.items) for line in tuples)
    found = {
        position: _replace(flow, [(line, line.value.items[position]) for line in tuples])
        for position in (DESCRIPTOR, INFO)
        if position < length
    }
    code._definitions = build_definitions(code.blocks)
    return {position: keys for position, keys in found.items() if keys is not None}


def _replace(flow: _Flow, reads: list[tuple[Any, Any]]) -> tuple[str, ...] | None:
    """Replace the dicts that end up in one position, if all have the same keys, and give those."""
    lines = [line for line in flow.sources(reads) if not _is_none(line)]
    if not lines or not all(_is(line, "build_map") for line in lines):
        return None
    dicts = [{flow.constant(key): value for key, value in line.value.items} for line in lines]
    keys = tuple(dicts[0])
    if any(type(key) is not str for key in keys) or any(set(each) != set(keys) for each in dicts):
        return None
    for line, values in zip(lines, dicts, strict=True):
        line.value = ir.Expr.build_tuple([values[key] for key in keys], line.loc)
    return keys


def _is_none(line: Any) -> bool:
    """A failed evaluation may return None in place of a dict."""
    return isinstance(line.value, ir.Const) and line.value.value is None
