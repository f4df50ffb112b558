"""A user's `@njit` function, compiled once for a task, for the compiled loop and Python alike."""

import contextlib
import functools
import weakref
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import typed, types
from numba.core.errors import NumbaError, UnsupportedBytecodeError

from ...compiled.arrays import INTS
from ...compiled.indirect import compiled
from ...problem.info import UNCHANGEABLE
from ...problem.problem import Problem
from .call import caller_of, is_fastmath, llvm_of, result_type
from .dict_displays import Keys, constants_of, without_dicts
from .genes import RecordType, record_type_of
from .writing import present

# Numba raises KeyError for a name that a record lacks.
CANNOT_COMPILE = NumbaError, UnsupportedBytecodeError, TypeError, NotImplementedError, KeyError


class Function:
    """Attributes:
    arguments: The Numba types of the solution and, if it takes one, the seed.
    call: For compiled code, with those arguments.
    parts: The types of the fitness, the descriptor and the info that `call` gives.
    keys: The descriptor's and info's keys, where `call` gives the values of a dict as a tuple.
    constants: What `constants_of` gave when the function was compiled.
    """

    def __init__(
        self, function: Any, record_type: RecordType | None, vectorized: bool, seeded: bool
    ) -> None:
        self.record_type, self.vectorized = record_type, vectorized
        element, shape = record_type.item if record_type else (np.dtype(float), (1,))
        solution, axes = numba.from_dtype(element), len(shape) + vectorized
        solution = types.Array(solution, axes, "C") if axes else solution
        self.arguments = (solution, INTS if vectorized else types.int64)[: 1 + seeded]
        code, self.keys = _compile(function, self.arguments)
        self.name, self.constants = function.__name__, constants_of(function)
        self.is_parallel = "numba_parallel_for" in llvm_of(code)
        returned = code.signature.return_type
        is_triple = isinstance(returned, types.BaseTuple) and len(returned) in (2, 3)
        for at, kind in enumerate(map(present, returned if is_triple else ())):
            if isinstance(kind, types.LiteralStrKeyDict):
                self.keys[at] = kind.fields
        self.parts = [*map(present, result_type(code) if is_triple else ()), *[types.none] * 3]
        self.call = call = caller_of(code)
        self._from_python = numba.njit(lambda *args: call(*args), nogil=True)  # for threads

    def for_python(self) -> Callable[..., Any]:
        has_dicts = self.keys or any(isinstance(kind, types.DictType) for kind in self.parts)
        return self._like_plain if self.record_type or has_dicts else self._from_python

    def _like_plain(self, solution: Any, *seed: Any) -> Any:
        if self.record_type and (dtype := self.record_type.item[0]).names:
            genes = [solution[name] for name in dtype.names]
            solution = (
                _records(genes, dtype) if self.vectorized else np.array(tuple(genes), dtype)[()]
            )
        returned = self._from_python(solution, *seed)
        if not isinstance(returned, tuple):
            return returned
        parts = list(map(_plain, returned))  # copy now: a view does not keep the record alive
        for at, keys in self.keys.items():
            parts[at] = None if parts[at] is None else dict(zip(keys, parts[at], strict=True))
        return tuple(parts)


def _records(columns: list[np.ndarray], dtype: Any) -> np.ndarray:
    records = np.empty(len(columns[0]), dtype)
    for name, column in zip(dtype.names, columns, strict=True):
        records[name] = column
    return records


def check_genes(problem: Problem) -> None:
    """Refuse genes that cannot be handed to the problem's function."""
    if _is_compiled(problem):
        record_type_of(problem.genes, problem.vectorized)


def for_python(problem: Problem) -> Callable[..., Any]:
    """The problem's function, taking and returning what a plain Python function would."""
    function = problem.is_jitted and function_of(problem)
    return function.for_python() if function else problem.function


def is_parallel(problem: Problem) -> bool:
    """Whether the function, or one that it calls, starts Numba's own threads."""
    function = function_of(problem)
    return function is not None and function.is_parallel


def _is_compiled(problem: Problem) -> bool:
    options = getattr(problem.function, "targetoptions", None)
    return options is not None and problem.is_jitted and not options.get("forceobj")


_function = functools.lru_cache(maxsize=16)(Function)
_of_problem: weakref.WeakKeyDictionary[Problem, Function] = weakref.WeakKeyDictionary()


def function_of(problem: Problem) -> Function | None:
    """Return the compiled form of a user's `@njit` function of numbers, cached, or else None."""
    if not _is_compiled(problem):
        return None
    if problem not in _of_problem:
        record_type = record_type_of(problem.genes, problem.vectorized)
        record_type = record_type and record_type.as_in(problem.function.signatures)
        given = problem.function, record_type, problem.vectorized, problem.takes_seed
        try:
            if _function(*given).constants != constants_of(problem.function):
                _function.cache_clear()
            _of_problem[problem] = _function(*given)
        except CANNOT_COMPILE as error:
            raise TypeError(_refusal(*given, error)) from None
    return _of_problem[problem]


def _refusal(
    function: Any, record_type: RecordType | None, vectorized: bool, seeded: bool, why: Any
) -> str:
    given = f"an array of floats {'(m, n)' if vectorized else '(n,)'}"
    advice = "Change what Numba names below, or remove @njit."
    if record_type and record_type.is_whole:
        form = record_type.dtype[0]
        given = f"{'arrays' if vectorized else 'an array'} of {form.base} with shape {form.shape}"
    elif record_type:
        fields: Any = record_type.dtype.names
        given = f"a {'structured array' if vectorized else 'record'} of the genes {list(fields)}"
        advice = f"It is not a dict: read a gene as p[{fields[0]!r}]. {advice}"
    if isinstance(why, KeyError):
        why = f"It finds no {why}."
    if seeded:
        given += " and the seeds" if vectorized else " and a seed"
    return f"Numba cannot compile {function.__name__!r}, which is given {given}. {advice}\n\n{why}"


def _compile(function: Any, arguments: tuple[Any, ...]) -> tuple[Any, Keys]:
    """The code to call, and the keys that were taken out of it.

    A copy without dicts must give what a call by hand gives. Code that Numba has compiled or cached
    earlier may hold other values of globals, and with fastmath a copy may round otherwise.
    """
    arguments = tuple(function.fold_argument_types(arguments, {})[1])  # adds those with defaults
    copy, keys = without_dicts(function)
    with contextlib.suppress(*CANNOT_COMPILE):
        is_new = arguments not in function.overloads and not function.stats.cache_path
        if keys and is_new and not is_fastmath(code := compiled(copy, arguments)):
            return code, keys
    try:
        return _code_for(function, arguments), {}
    except CANNOT_COMPILE:
        with contextlib.suppress(*CANNOT_COMPILE):
            if keys:  # only the copy compiles, as the dicts differ in their types
                return compiled(copy, arguments), keys
        raise


def _code_for(function: Any, arguments: tuple[Any, ...]) -> Any:
    if function._can_compile:
        return compiled(function, arguments)
    signatures = function.nopython_signatures
    signature = function.typingctx.resolve_overload(function, signatures, arguments, {})
    if signature is None:
        raise TypeError(f"None of its signatures takes {arguments}.")
    return function.overloads[signature.args]


def _plain(value: Any) -> Any:
    """Return a value with Python's containers for Numba's, and copies of arrays without owners."""
    if type(value) in UNCHANGEABLE:
        return value
    if isinstance(value, dict | typed.Dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list | typed.List):
        return getattr(value, "_make", tuple)(map(_plain, value))
    return value.copy() if isinstance(value, np.ndarray) and value.base is None else value
