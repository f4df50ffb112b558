"""A user's `@njit` function, compiled once for a task, for the compiled loop and Python alike."""

import functools
import weakref
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import typed, types
from numba.core.errors import NumbaError, UnsupportedBytecodeError

from ...compiled.arrays import INTS
from ...compiled.indirect import compiled, uses_threads
from ...problem.problem import Problem
from .call import caller_of, result_type
from .dict_displays import Keys, without_dicts
from .genes import RecordType, record_type_of
from .writing import present

# Numba raises KeyError for a name that a record lacks.
CANNOT_COMPILE = NumbaError, UnsupportedBytecodeError, TypeError, NotImplementedError, KeyError


class Function:
    """Attributes:
    arguments: The Numba types of the solution and, if it takes one, the seed.
    call: For compiled code, with those arguments.
    parts: The types of the fitness, the descriptor and the info that `call` gives.
    keys: Of the descriptor and the info, where `call` gives the values of a dict as a tuple.
    """

    def __init__(
        self, function: Any, record_type: RecordType | None, vectorized: bool, seeded: bool
    ) -> None:
        self.record_type, self.vectorized = record_type, vectorized
        element, shape = record_type.item if record_type else (np.dtype(float), (1,))
        solution, axes = numba.from_dtype(element), len(shape) + vectorized
        solution = types.Array(solution, axes, "C") if axes else solution
        self.arguments = (solution, INTS if vectorized else types.int64)[: 1 + seeded]
        self.dispatcher, code, self.keys = _compile(function, self.arguments)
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
        return tuple(_as_dict(part, self.keys.get(at)) for at, part in enumerate(returned))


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
    return function is not None and uses_threads(function.dispatcher)


def _is_compiled(problem: Problem) -> bool:
    options = getattr(problem.function, "targetoptions", None)
    return options is not None and problem.is_jitted and not options.get("forceobj")


_function = functools.lru_cache(maxsize=16)(Function)
_of_problem: weakref.WeakKeyDictionary[Problem, Function] = weakref.WeakKeyDictionary()


def function_of(problem: Problem) -> Function | None:
    """None unless it is a user's `@njit` function of numbers. Python asks for every batch."""
    if not _is_compiled(problem):
        return None
    if problem not in _of_problem:
        record_type = record_type_of(problem.genes, problem.vectorized)
        given = problem.function, record_type, problem.vectorized, problem.takes_seed
        try:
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


def _compile(function: Any, arguments: tuple[Any, ...]) -> tuple[Any, Any, Keys]:
    """The dispatcher to call, its compiled code, and the keys that were taken out of it."""
    copy, keys = without_dicts(function)
    if keys:
        try:
            return copy, _code_for(copy, arguments), keys
        except CANNOT_COMPILE:
            pass  # the function may compile as it was written, or else gives the truer message
    return function, _code_for(function, arguments), {}


def _code_for(function: Any, arguments: tuple[Any, ...]) -> Any:
    _, arguments = function.fold_argument_types(arguments, {})  # adds those with defaults
    if function._can_compile:
        return compiled(function, tuple(arguments))
    signatures = function.nopython_signatures
    signature = function.typingctx.resolve_overload(function, signatures, arguments, {})
    if signature is None:
        raise TypeError(f"None of its signatures takes {arguments}.")
    return function.overloads[signature.args]


def _as_dict(part: Any, keys: tuple[str, ...] | None) -> Any:
    if keys is not None and part is not None:
        return dict(zip(keys, part, strict=True))
    return dict(part.items()) if isinstance(part, typed.Dict) else part
