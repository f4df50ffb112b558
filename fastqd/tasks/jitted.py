"""Turns a user's `@njit` function into a batch kernel that the compiled loop can call."""

import functools
from typing import Any

import numba
from numba import literal_unroll, types
from numba.core.errors import NumbaError
from numba.extending import overload

from ..checks import Floats
from ..compiled.records import EVALUATE
from ..compiled.structs import Struct


@functools.lru_cache(maxsize=16)
def batch_kernel(function: Any, vectorized: bool) -> Any:
    """The kernel, or None if `function` returns something that only Python can sort out.

    The kernel raises on a result of the wrong shape. The caller then repeats the evaluation in
    Python, which says what is wrong.
    """

    def one_by_one(_: Struct, solutions: Floats, fitness: Floats, descriptors: Floats) -> None:
        for i in range(len(solutions)):
            fitness[i], descriptor = function(solutions[i])
            _write_row(descriptor, descriptors, i)

    def all_at_once(_: Struct, solutions: Floats, fitness: Floats, descriptors: Floats) -> None:
        scores, rows = function(solutions)
        if len(scores) != len(solutions) or len(rows) != len(solutions):
            raise ValueError("wrong number of rows")
        for i in range(len(solutions)):
            fitness[i] = scores[i]
            _write_row(rows[i], descriptors, i)

    try:
        # Not fastqd's own flags: the user's function would inherit them.
        return numba.njit([(Struct._numba_type_, *EVALUATE)], nogil=True)(
            all_at_once if vectorized else one_by_one
        )
    except (NumbaError, TypeError):
        return None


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
