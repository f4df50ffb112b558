"""A task as the step that the compiled loop calls, also from a user's `@njit` function."""

import functools
import logging
import math
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic, register_jitable

from ...checks import Floats
from ...compiled.indirect import Step
from ...compiled.structs import Struct
from ...problem.info import NUMBERS, InfoFormat
from ...problem.problem import Problem
from ...problem.space import Space
from ...state.records import EVALUATE, Batch
from ..results import Results
from .dict_displays import DESCRIPTOR, INFO
from .function import CANNOT_COMPILE, Function, function_of
from .genes import filler_of
from .writing import INLINED, Places, form_of, places_of, write_dict, write_one, write_tuple

_SLOW_DICT = (
    "%r is called as it is, and Numba builds its dicts anew in each call. Tuples or named tuples "
    "are quicker. So is a dict that is only written out and returned, if the function has neither "
    "cache=True nor fastmath=True, and is not called before the run."
)


class Targets(Struct):
    descriptors: Places
    info: Places


def step_of(problem: Problem, info_format: InfoFormat | None = None) -> Step | None:
    """Return the task's step, or None if only Python can call the function or store its info."""
    if problem.kernel:
        return Step(problem.kernel, problem.constants)
    if not (function := function_of(problem)) or not compiles(problem):
        return None
    descriptors = _descriptor_places(function, problem.descriptors)
    info = _info_places(function, info_format or InfoFormat({}))
    return Step(_kernel(function), Targets(descriptors=descriptors, info=info)) if info else None


def compiles(problem: Problem) -> bool:
    """Whether the compiled loop can call the function, once the format of its info is known."""
    if not (function := function_of(problem)):
        return bool(problem.kernel)
    places = not problem.objectives and _descriptor_places(function, problem.descriptors)
    return bool(places and _kernel(function))


def evaluate_compiled(problem: Problem, rows: Floats) -> Results:
    """Evaluate a task that has a step and no info. `rows` are as for `calling.pieces`."""
    step: Any = step_of(problem)
    results = Results(np.empty(len(rows)), np.empty((len(rows), len(problem.descriptors))))
    batch = Batch(fitness=results.fitness, descriptors=results.descriptors)
    if not problem.kernel:
        rows, seeds = np.hsplit(rows, [len(problem.genes)])
        rows, batch.seeds = rows.copy(), seeds.astype(np.int64).ravel()
    step.kernel(step.own, rows, batch, 0)
    return results


def _values(function: Function, position: int, expected: Any) -> dict[str, Any] | None:
    """The type of each value of a returned mapping, in its order. None if it is not a mapping.

    A typed dict is taken to have the `expected` keys, and the kernel checks each time that it does.
    """
    part, keys = function.parts[position], function.keys.get(position)
    if isinstance(part, types.DictType):
        return dict.fromkeys(expected, part.value_type)
    if (fields := getattr(part, "fields", ())) and (position == INFO or set(fields) & {*expected}):
        keys = fields
    return None if keys is None else dict(zip(keys, part, strict=True))


@functools.lru_cache(maxsize=16)
def _descriptor_places(function: Function, space: Space) -> Places | None:
    """Return where the descriptor goes, or None if Python must read it: categories, wrong forms."""
    part, names, width = function.parts[DESCRIPTOR], space.names or (), len(space)
    if (values := _values(function, DESCRIPTOR, names)) is not None:
        if not names or set(values) != set(names):
            return None
        kinds, entries = list(values.values()), [(name, names.index(name), ()) for name in values]
    elif isinstance(part, types.BaseTuple) and not function.vectorized:
        kinds, entries = list(part), [("", j, ()) for j in range(width)]
    else:
        is_number = width == 1 and form_of(part)[1] == function.vectorized
        kinds, entries = [part], [("", 0, () if is_number else (width,))]  # type: ignore[list-item]
    if space.choices or len(kinds) != len(entries) or _writer(function, DESCRIPTOR) is None:
        return None
    fit = (_holds(function, kind, "float", at[2]) for kind, at in zip(kinds, entries, strict=True))
    return places_of(entries) if all(fit) else None


def _info_places(function: Function, info_format: InfoFormat) -> Places | None:
    forms: Any = info_format.forms
    values = _values(function, INFO, forms) or {}
    unseen = not forms and isinstance(function.parts[INFO], types.DictType)
    if unseen or set(values) != set(forms):
        return None
    if not all(_holds(function, kind, *forms[key]) for key, kind in values.items()):
        return None  # as when a run is resumed with a function that was edited
    return places_of([(key, info_format.words[key].start, forms[key][1]) for key in values])


def _holds(function: Function, value: Any, kept: str, shape: Any) -> bool:
    """Whether a value of this Numba type can be kept as this kind, with this shape's axes."""
    kind, axes = form_of(value)
    fits = kept == kind or (kept in NUMBERS and kind in NUMBERS[: NUMBERS.index(kept)])
    return fits and axes == len(shape) + function.vectorized


def _writer(function: Function, position: int) -> Any:
    """Return the function from `writing` that writes one part of the return, or None."""
    if isinstance(part := function.parts[position], types.DictType):
        return write_dict if part.key_type == types.unicode_type else None
    if position == INFO and _values(function, INFO, ()) is None:
        return None
    return write_tuple if isinstance(part, types.BaseTuple) else write_one


@functools.lru_cache(maxsize=16)
def _kernel(function: Function) -> Any:
    """Compile the loop around a function, or return None if only Python can read its returns."""
    if any(isinstance(part, types.DictType) for part in function.parts):
        logging.getLogger("fastqd").warning(_SLOW_DICT, function.name)
    signature = Targets._numba_type_, *(getattr(kind, "_numba_type_", kind) for kind in EVALUATE)
    try:
        return numba.njit([signature], nogil=True, no_cfunc_wrapper=True)(_loop(function))
    except CANNOT_COMPILE:
        return None


def _loop(function: Function) -> Any:
    call, seeded, wanted = function.call, len(function.arguments) > 1, function.record_type
    fill: Any
    fill, element, shape = (filler_of(wanted), *wanted.item) if wanted else (None, None, ())
    write_descriptor, write_info = _writer(function, DESCRIPTOR), _writer(function, INFO)
    declared, has_info = wanted is not None, function.parts[INFO] != types.none

    @register_jitable(**INLINED)
    def write(own: Targets, fitness: Any, returned: Any, part: Any, batch: Batch, row: int) -> None:
        """Write one result. As in Python, the rest of a failed evaluation may have any form."""
        batch.fitness[row], descriptor = fitness, batch.descriptors[row]
        if math.isfinite(batch.fitness[row]):
            write_descriptor(returned[DESCRIPTOR], own.descriptors, descriptor, part)
        else:
            for j in range(len(descriptor)):
                descriptor[j] = math.nan
        if has_info:  # noqa: SIM102 (Numba drops a branch only if its whole test is constant)
            if _all_finite(descriptor):
                write_info(returned[INFO], own.info, batch.info[row], part)

    def one_by_one(own: Targets, solutions: Floats, batch: Batch, first: int) -> None:
        rows = _uncounted(solutions)
        if declared:
            room = np.empty((1,) + shape, element)  # noqa: RUF005 (for Numba)
        for i in range(len(rows)):
            if declared:
                fill(room, 0, rows[i])
            given = _uncounted(room)[0] if declared else rows[i]
            returned = call(given, batch.seeds[first + i]) if seeded else call(given)
            write(own, returned[0], returned, None, batch, first + i)

    def all_at_once(own: Targets, solutions: Floats, batch: Batch, first: int) -> None:
        count = len(solutions)
        given = np.empty((count,) + shape, element) if declared else solutions  # noqa: RUF005
        if declared:
            for i in range(count):
                fill(given, i, solutions[i])
        returned = call(given, batch.seeds[first : first + count].copy()) if seeded else call(given)
        if len(returned[0]) != count:
            raise ValueError("wrong number of rows")
        for i in range(count):  # `given` stays in use, as a view of a record does not keep it
            write(own, returned[0][i], returned, (i, len(given)), batch, first + i)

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
