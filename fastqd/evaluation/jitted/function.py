"""A user's `@njit` function, compiled once for a task, for the compiled loop and Python alike."""

import functools
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import typed, types
from numba.core.errors import NumbaError, UnsupportedBytecodeError
from numba.extending import is_jitted

from ...compiled.arrays import INTS, MATRIX, VECTOR
from ...compiled.indirect import compiled
from ...problem.problem import Problem
from ...problem.space import Space
from .call import caller_of, result_type
from .dict_displays import Keys, without_dicts
from .genes import RecordType, record_type_of

# Numba raises KeyError for a name that a record lacks.
CANNOT_COMPILE = NumbaError, UnsupportedBytecodeError, TypeError, NotImplementedError, KeyError


class Function:
    """Attributes:
    keys: Of the descriptor and the info, where `call` gives the values of a dict as a tuple.
    call: For compiled code. It takes the solution and, if it takes one, the seed.
    parts: The types in the tuple that `call` gives, where they are not None. Empty if it gives no
        tuple.
    """

    def __init__(
        self, function: Any, record_type: RecordType | None, vectorized: bool, takes_seed: bool
    ) -> None:
        self.record_type, self.vectorized, self.takes_seed = record_type, vectorized, takes_seed
        solution = MATRIX if vectorized else VECTOR
        if record_type and record_type.is_whole:
            form = record_type.dtype[0]
            solution = types.Array(numba.from_dtype(form.base), form.ndim + vectorized, "C")
        elif record_type:
            record = numba.from_dtype(record_type.dtype)
            solution = record[::1] if vectorized else record
        arguments = (solution, INTS if vectorized else types.int64)[: 1 + takes_seed]
        self.dispatcher, code, keys = _compile(function, arguments)
        returned = code.signature.return_type
        self.keys = keys | {
            at: kind.fields
            for at, kind in enumerate(_parts(returned))
            if isinstance(kind, types.LiteralStrKeyDict)
        }
        self.parts = _parts(result_type(code))
        self.call = call = caller_of(code)
        self._from_python = numba.njit(lambda *args: call(*args), nogil=True)  # for threads

    def for_python(self) -> Callable[..., Any]:
        has_dicts = self.keys or any(isinstance(kind, types.DictType) for kind in self.parts)
        return self._like_plain if self.record_type or has_dicts else self._from_python

    def _like_plain(self, solution: Any, *seed: Any) -> Any:
        is_record = self.record_type and not self.record_type.is_whole
        returned = self._from_python(self._records(solution) if is_record else solution, *seed)
        if not isinstance(returned, tuple):
            return returned
        return tuple(_as_dict(part, self.keys.get(at)) for at, part in enumerate(returned))

    def _records(self, genes: dict[str, Any]) -> Any:
        assert self.record_type
        dtype: Any = self.record_type.dtype
        if not self.vectorized:
            return np.array([tuple(genes[name] for name in dtype.names)], dtype)[0]
        records = np.empty(len(genes[dtype.names[0]]), dtype)
        for name in dtype.names:
            records[name] = genes[name]
        return records


def check_genes(function: Any, genes: Space, vectorized: bool) -> None:
    """Refuse genes that cannot be handed to this function."""
    if _is_compiled(function) and genes.are_numbers:
        record_type_of(genes, vectorized)


def for_python(problem: Problem) -> Callable[..., Any]:
    """The problem's function, taking and returning what a plain Python function would."""
    function = function_of(problem)
    return function.for_python() if function else problem.function


def function_of(problem: Problem) -> Function | None:
    """None unless it is a user's `@njit` function of numbers."""
    if not (_is_compiled(problem.function) and problem.genes.are_numbers):
        return None
    return _for_genes(problem.function, problem.genes, problem.vectorized, problem.takes_seed)


def _is_compiled(function: Any) -> bool:
    options = getattr(function, "targetoptions", None)  # asked for every batch: `is_jitted` is slow
    return options is not None and is_jitted(function) and not options.get("forceobj")


_for_record_type = functools.lru_cache(maxsize=16)(Function)


# Python asks for every batch, and a record type takes time to make.
@functools.lru_cache(maxsize=16)
def _for_genes(function: Any, genes: Space, vectorized: bool, takes_seed: bool) -> Function:
    record_type = record_type_of(genes, vectorized)
    try:
        return _for_record_type(function, record_type, vectorized, takes_seed)
    except CANNOT_COMPILE as error:
        raise TypeError(_refusal(function, record_type, vectorized, takes_seed, error)) from None


def _refusal(
    function: Any, record_type: RecordType | None, vectorized: bool, takes_seed: bool, why: Any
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
    if takes_seed:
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


def _parts(returned: Any) -> list[Any]:
    kinds = returned if isinstance(returned, types.BaseTuple) else ()
    return [kind.type if isinstance(kind, types.Optional) else kind for kind in kinds]


def _as_dict(part: Any, keys: tuple[str, ...] | None) -> Any:
    if keys is not None and part is not None:
        return dict(zip(keys, part, strict=True))
    return dict(part.items()) if isinstance(part, typed.Dict) else part
