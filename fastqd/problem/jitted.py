"""A task as the step that the compiled loop calls, also from a user's `@njit` function."""

import functools
from typing import Any

import numba
import numpy as np
from numba import literal_unroll, types
from numba.core.errors import NumbaError
from numba.extending import overload

from ..checks import Floats
from ..compiled.arrays import INTS, MATRIX, VECTOR, Ints
from ..compiled.indirect import Step, uses_threads
from ..compiled.structs import Struct, array
from ..state.records import EVALUATE, Batch
from .info import InfoFormat
from .problem import Problem
from .returns import Results


class Shapes(Struct):
    """For each key of the info: its number of axes, and then their lengths."""

    lengths: Ints = array("any", dtype=np.int64)


def step_of(problem: Problem, info_format: InfoFormat | None = None) -> Step | None:
    """None if only Python can call the function, or put its info into `info_format`."""
    if problem.kernel:
        return Step(problem.kernel, problem.constants)
    kernel, keys = _wrapped(problem)
    forms = info_format.forms if info_format else {}
    if kernel is None or list(keys) != list(forms):
        return None
    lengths = [length for _, shape in forms.values() for length in (len(shape), *shape)]
    return Step(kernel, Shapes(lengths=np.array(lengths, np.int64)))


def compiles(problem: Problem) -> bool:
    """Whether the compiled loop can call the function, once the format of its info is known."""
    return bool(problem.kernel or _wrapped(problem)[0])


def is_parallel(problem: Problem) -> bool:
    """Whether the function, or one that it calls, starts Numba's own threads."""
    kernel = None if problem.kernel else _wrapped(problem)[0]
    return bool(kernel) and uses_threads(kernel)


def evaluate_compiled(problem: Problem, rows: Floats) -> Results:
    """For a task that has a step and no info. `rows` are as for `calling.pieces`."""
    step: Any = step_of(problem)
    results = Results(np.empty(len(rows)), np.empty((len(rows), len(problem.descriptors))))
    batch = Batch(fitness=results.fitness, descriptors=results.descriptors)
    if problem.noisy:
        batch.seeds = rows[:, -1].astype(np.int64)
    step.kernel(
        step.own, rows if problem.kernel else rows[:, : len(problem.genes)].copy(), batch, 0
    )
    return results


def _wrapped(problem: Problem) -> tuple[Any, tuple[str, ...]]:
    if not problem.is_jitted:
        return None, ()
    return _wrap(problem.function, problem.vectorized, problem.noisy)


@functools.lru_cache(maxsize=16)
def _wrap(function: Any, vectorized: bool, noisy: bool) -> tuple[Any, tuple[str, ...]]:
    """The kernel and the keys of its info. None if it returns what only Python can sort out.

    The kernel raises on a result of the wrong shape. The caller then repeats the evaluation in
    Python, which says what is wrong.
    """

    def one_by_one(own: Shapes, solutions: Floats, batch: Batch, first: int) -> None:
        for i in range(len(solutions)):
            if noisy:
                returned = function(solutions[i], batch.seeds[first + i])
            else:
                returned = function(solutions[i])
            batch.fitness[first + i] = returned[0]
            _write_row(returned[1], batch.descriptors, first + i)
            _write_info(returned, own.lengths, batch.info, first + i, None)

    def all_at_once(own: Shapes, solutions: Floats, batch: Batch, first: int) -> None:
        if noisy:
            returned = function(solutions, batch.seeds[first : first + len(solutions)].copy())
        else:
            returned = function(solutions)
        scores, rows = returned[0], returned[1]
        if len(scores) != len(solutions) or len(rows) != len(solutions):
            raise ValueError("wrong number of rows")
        for i in range(len(solutions)):
            batch.fitness[first + i] = scores[i]
            _write_row(rows[i], batch.descriptors, first + i)
            _write_info(returned, own.lengths, batch.info, first + i, (i, len(solutions)))

    try:
        # Not fastqd's own flags: the user's function would inherit them.
        signature = Shapes._numba_type_, *(getattr(kind, "_numba_type_", kind) for kind in EVALUATE)
        kernel = numba.njit([signature], nogil=True)(all_at_once if vectorized else one_by_one)
    except (NumbaError, TypeError):
        return None, ()
    arguments = ((MATRIX, INTS) if vectorized else (VECTOR, types.int64))[: 1 + noisy]
    returned = function.typingctx.resolve_function_type(
        function._numba_type_, arguments, {}
    ).return_type
    return kernel, returned[2].fields if len(returned) > 2 else ()


def _write_info(returned: Any, lengths: Ints, info: Floats, row: int, part: Any) -> None:
    """`part` is None, or the row of a vectorised result and how many it must have."""
    raise NotImplementedError("compiled code only")


@overload(_write_info, strict=False)
def _write_info_by_type(returned: Any, lengths: Any, info: Any, row: Any, part: Any) -> Any:
    def nothing(returned: Any, lengths: Ints, info: Floats, row: int, part: Any) -> None:
        pass

    def each_value(returned: Any, lengths: Ints, info: Floats, row: int, part: Any) -> None:
        values, word, axis = returned[2], 0, 0
        for value in literal_unroll(values):
            word, axis = _write_value(value, lengths, info[row], word, axis, part)

    if not isinstance(returned, types.BaseTuple):
        return None
    named = len(returned) == 3 and isinstance(returned[2], types.BaseNamedTuple)
    return each_value if named else nothing if len(returned) == 2 else None


def _write_value(value: Any, lengths: Ints, words: Floats, word: int, axis: int, part: Any) -> Any:
    raise NotImplementedError("compiled code only")


@overload(_write_value, strict=False)
def _write_value_by_type(
    value: Any, lengths: Any, words: Any, word: Any, axis: Any, part: Any
) -> Any:
    def of_batch(value: Any, lengths: Ints, words: Floats, word: int, axis: int, part: Any) -> Any:
        if len(value) != part[1]:
            raise ValueError("wrong number of rows")
        return _write_value(value[part[0]], lengths, words, word, axis, None)

    def number(value: Any, lengths: Ints, words: Floats, word: int, axis: int, part: Any) -> Any:
        if lengths[axis] != 0 or (whole and abs(float(value)) >= 2**53):
            raise ValueError("info changed its shape, or is too large")
        words[word] = value
        return word + 1, axis + 1

    def numbers(value: Any, lengths: Ints, words: Floats, word: int, axis: int, part: Any) -> Any:
        values = np.asarray(value)
        for k, length in enumerate((values.ndim,) + values.shape):  # noqa: RUF005 (Numba)
            if lengths[axis + k] != length:
                raise ValueError("info changed its shape")
        for k, element in enumerate(values.flat):
            words[word + k] = element
        return word + values.size, axis + 1 + values.ndim

    whole = isinstance(value, types.Integer)
    if part != types.none:
        return of_batch
    return number if isinstance(value, types.Number | types.Boolean) else numbers


def _write_row(descriptor: Any, descriptors: Floats, row: int) -> None:
    raise NotImplementedError("compiled code only")


@overload(_write_row, strict=False)
def _write_row_by_type(descriptor: Any, descriptors: Any, row: Any) -> Any:
    def from_number(descriptor: Any, descriptors: Floats, row: int) -> None:
        _write_row((descriptor,), descriptors, row)

    def from_sequence(descriptor: Any, descriptors: Floats, row: int) -> None:
        if len(descriptor) != descriptors.shape[1]:
            raise ValueError("wrong descriptor length")
        for j in range(len(descriptor)):
            descriptors[row, j] = descriptor[j]

    def from_mixed_tuple(descriptor: Any, descriptors: Floats, row: int) -> None:
        if len(descriptor) != descriptors.shape[1]:
            raise ValueError("wrong descriptor length")
        j = 0
        for value in literal_unroll(descriptor):
            descriptors[row, j] = value
            j += 1  # noqa: SIM113 (literal_unroll cannot be enumerated)

    if isinstance(descriptor, types.Number | types.Boolean):
        return from_number
    return from_mixed_tuple if isinstance(descriptor, types.Tuple) else from_sequence
