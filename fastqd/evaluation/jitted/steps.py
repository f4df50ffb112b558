"""A task as the step that the compiled loop calls, also from a user's `@njit` function."""

import functools
import math
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic, register_jitable

from ...checks import Floats
from ...compiled.indirect import Step, uses_threads
from ...compiled.structs import Struct
from ...problem.info import InfoFormat
from ...problem.problem import Problem
from ...problem.space import Space
from ...state.records import EVALUATE, Batch
from ..returns import Results
from .dict_displays import DESCRIPTOR, INFO
from .function import CANNOT_COMPILE, Function, function_of
from .genes import record_maker
from .writing import INLINED, NUMBERS, Places, kind_of, places_of, write_mapping, write_sequence

_LARGEST_RECORD = 2**18  # bytes, as it lies on the stack


class Targets(Struct):
    descriptors: Places
    info: Places


def step_of(problem: Problem, info_format: InfoFormat | None = None) -> Step | None:
    """None if only Python can call the function, or put its info into `info_format`."""
    if problem.kernel:
        return Step(problem.kernel, problem.constants)
    function = function_of(problem)
    if function is None or not compiles(problem):
        return None
    descriptors = _descriptor_places(function, problem.descriptors)
    info = _info_places(function, info_format or InfoFormat({}))
    if descriptors is None or info is None:
        return None
    return Step(_kernel(function), Targets(descriptors=descriptors, info=info))


def compiles(problem: Problem) -> bool:
    """Whether the compiled loop can call the function, once the format of its info is known."""
    function = function_of(problem)
    if problem.descriptors.choices:  # Python finds the index of each category
        return False
    return bool(problem.kernel or (function and _kernel(function)))


def is_parallel(problem: Problem) -> bool:
    """Whether the function, or one that it calls, starts Numba's own threads."""
    function = function_of(problem)
    return function is not None and uses_threads(function.dispatcher)


def evaluate_compiled(problem: Problem, rows: Floats) -> Results:
    """For a task that has a step and no info. `rows` are as for `calling.pieces`."""
    step: Any = step_of(problem)
    results = Results(np.empty(len(rows)), np.empty((len(rows), len(problem.descriptors))))
    batch = Batch(fitness=results.fitness, descriptors=results.descriptors)
    if problem.takes_seed:
        batch.seeds = rows[:, -1].astype(np.int64)
    step.kernel(
        step.own, rows if problem.kernel else rows[:, : len(problem.genes)].copy(), batch, 0
    )
    return results


def _part(function: Function, position: int) -> Any:
    return function.parts[position] if position < len(function.parts) else types.none


def _values(function: Function, position: int, expected: Any) -> dict[str, Any] | None:
    """The type of each value of a returned mapping, in its order. None if it is not a mapping.

    A typed dict is taken to have the `expected` keys, and the kernel checks each time that it does.
    """
    part, keys = _part(function, position), function.keys.get(position)
    if isinstance(part, types.DictType):
        return dict.fromkeys(expected, part.value_type)
    if position == INFO and isinstance(part, types.BaseNamedTuple):
        keys = part.fields
    return None if keys is None else dict(zip(keys, part, strict=True))


def _descriptor_places(function: Function, space: Space) -> Places | None:
    names = space.names or ()
    values = _values(function, DESCRIPTOR, names)
    if values is None:
        return places_of([])
    if not names or set(values) != set(names):
        return None
    if not all(_is_number(value, function.vectorized) for value in values.values()):
        return None
    return places_of([(name, names.index(name), ()) for name in values])


def _is_number(value: Any, vectorized: bool) -> bool:
    """Or with `vectorized`, a number for each row. Python also takes an array of one."""
    if vectorized:
        value = getattr(value, "dtype", None) if getattr(value, "ndim", 1) == 1 else None
    return isinstance(value, types.Integer | types.Float | types.Boolean)


def _info_places(function: Function, info_format: InfoFormat) -> Places | None:
    forms = info_format.forms
    values = _values(function, INFO, forms) or {}
    unseen = not forms and isinstance(_part(function, INFO), types.DictType)
    if unseen or set(values) != set(forms):
        return None
    if not all(_holds(forms[key][0], kind_of(value)) for key, value in values.items()):
        return None
    return places_of([(key, info_format.words[key].start, forms[key][1]) for key in values])


def _holds(kept: Any, given: str | None) -> bool:
    """They differ if a run is resumed with a function that was edited."""
    return kept == given or (kept in NUMBERS and given in NUMBERS[: NUMBERS.index(kept)])


@functools.lru_cache(maxsize=16)
def _kernel(function: Function) -> Any:
    """None if the function returns what only Python can sort out."""
    if len(function.parts) not in (2, 3):
        return None
    if _part(function, INFO) != types.none and _values(function, INFO, ()) is None:
        return None
    if (record := function.record_type) and (
        any(record.choices) if record.is_whole else record.dtype.itemsize > _LARGEST_RECORD
    ):
        return None
    signature = Targets._numba_type_, *(getattr(kind, "_numba_type_", kind) for kind in EVALUATE)
    try:
        return numba.njit([signature], nogil=True, no_cfunc_wrapper=True)(_loop(function))
    except CANNOT_COMPILE:
        return None


def _loop(function: Function) -> Any:
    call, takes_seed, record_type = function.call, function.takes_seed, function.record_type
    whole = record_type is not None and record_type.is_whole
    named, has_info = record_type is not None and not whole, _part(function, INFO) != types.none
    dtype: Any = record_type.dtype if record_type else None
    element, shape = (dtype[0].base, dtype[0].shape) if whole else (None, ())
    record_of: Any = record_maker(record_type) if named else None  # type: ignore[arg-type]
    is_mapping = _values(function, DESCRIPTOR, ()) is not None
    write_descriptor = write_mapping if is_mapping else write_sequence

    @register_jitable(**INLINED)
    def write(own: Targets, fitness: Any, returned: Any, part: Any, batch: Batch, row: int) -> None:
        """As in Python, the rest of what a failed evaluation returns may have any form."""
        batch.fitness[row], descriptor = fitness, batch.descriptors[row]
        if math.isfinite(batch.fitness[row]):
            write_descriptor(returned[DESCRIPTOR], own.descriptors, descriptor, part)
        else:
            for j in range(len(descriptor)):
                descriptor[j] = math.nan
        if has_info:  # noqa: SIM102 (Numba drops a branch only if its whole test is constant)
            if _all_finite(descriptor):
                write_mapping(returned[INFO], own.info, batch.info[row], part)

    def one_by_one(own: Targets, solutions: Floats, batch: Batch, first: int) -> None:
        rows = _uncounted(solutions)
        if whole:
            room = np.empty(shape, element)
            elements = room.reshape(room.size)
        for i in range(len(rows)):
            if whole:
                for j in range(len(elements)):
                    elements[j] = rows[i, j]
                given = room
            else:
                given = record_of(rows[i]) if named else rows[i]
            returned = call(given, batch.seeds[first + i]) if takes_seed else call(given)
            write(own, returned[0], returned, None, batch, first + i)

    def all_at_once(own: Targets, solutions: Floats, batch: Batch, first: int) -> None:
        count = len(solutions)
        if named:
            given = np.empty(count, dtype)
            for i in range(count):
                given[i] = record_of(solutions[i])
        elif whole:
            given = solutions.astype(element).reshape((count,) + shape)  # noqa: RUF005 (for Numba)
        else:
            given = solutions
        returned = (
            call(given, batch.seeds[first : first + count].copy()) if takes_seed else call(given)
        )
        if len(returned[0]) != count:
            raise ValueError("wrong number of rows")
        for i in range(count):
            write(own, returned[0][i], returned, (i, count), batch, first + i)

    return all_at_once if function.vectorized else one_by_one


@register_jitable(**INLINED)
def _all_finite(values: Floats) -> bool:
    finite = True
    for j in range(len(values)):
        finite &= math.isfinite(values[j])
    return finite


@intrinsic
def _uncounted(_: Any, array: Any) -> Any:
    """The same array, whose views count no references. The caller keeps it alive."""

    def emit(context: Any, builder: Any, _: Any, given: Any) -> Any:
        view = context.make_array(array)(context, builder, given[0])
        view.meminfo = view.meminfo.type(None)
        return view._getvalue()

    return array(array), emit
