"""The reader of what a user's function returns, and of what `tell` and `report` are given.

`read_one` takes the return for one solution and `read_many` that for a batch. Users give a
category as its value, and the results hold its index.
"""

import contextlib
import math
import reprlib
from collections.abc import Mapping, Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from .. import checks
from ..compiled.arrays import Floats
from ..problem.indices import is_marked
from ..problem.info import as_mapping, check_room, checked_value, column_of, single_value, size_of
from ..problem.objectives import Objectives
from ..problem.problem import Problem
from ..problem.space import Space, check_keys
from .results import Results, failed

# Numbers of these types need no check. Python's int may be too large for a float.
REALS = frozenset({float, bool, np.float64, np.float32, np.int64, np.int32, np.bool_})
_FLOATS, _FLOAT64 = (float, np.floating), np.dtype(np.float64)
_SEQUENCES = tuple, list
_DEFAULTS = tuple(Results._field_defaults.values())


class BadReturn(ValueError):
    """A user's function returned something of the wrong form."""


def read_one(returned: Any, problem: Problem, seconds: float = math.nan) -> Results:
    """The result of one solution, as one row."""
    numbers, info = values_of(returned, problem)
    row, columns = (
        np.array([numbers], float),
        {k: column_of(k, [value]) for k, value in info.items()},
    )
    results = Results(*apart(row, problem), columns or None, seconds=np.array([seconds]))
    return _with_failed_info(results, returned, False) if problem.is_costly else results


def _with_failed_info(results: Results, returned: Any, is_batch: bool) -> Results:
    """Note the single numbers and texts in the info of each failed row, and ignore the rest."""
    rows, notes = np.flatnonzero(~results.valid()).tolist(), np.full(len(results.fitness), None)
    if not (rows and isinstance(returned, _SEQUENCES) and len(returned) == 3):
        return results
    by_row = is_batch and type(returned[2]) in _SEQUENCES
    for row in rows:
        with contextlib.suppress(ValueError, LookupError):
            info, found = as_mapping(returned[2][row] if by_row else returned[2]), {}
            for key, value in info.items():
                with contextlib.suppress(ValueError, TypeError, LookupError):
                    value = list(value)[row] if is_batch and not by_row else value
                    found[key] = single_value(key, value)
            notes[row] = {"info": found}
    return results._replace(notes=notes)


def apart(numbers: Floats, problem: Problem) -> tuple[Floats, Floats]:
    """The fitness and the descriptors of rows from `values_of`."""
    count = len(problem.objectives) if problem.objectives else 1
    return numbers[:, :count] if problem.objectives else numbers[:, 0], numbers[:, count:]


def values_of(returned: Any, problem: Problem) -> tuple[list[float], dict[str, Any]]:
    """Return one solution's fitness and descriptor as one list, and a checked copy of its info."""
    if _is_failure(returned):
        return [math.nan] * ((len(problem.objectives or ()) or 1) + len(problem.descriptors)), {}
    numbers = _as_they_are(returned, problem)
    if numbers is None:
        fitness, descriptor = _arrays(returned, None, problem)
        numbers = [*fitness.ravel().tolist(), *descriptor.ravel().tolist()]
    if len(returned) < 3 or returned[2] is None or not all(map(math.isfinite, numbers)):
        return numbers, {}
    return numbers, {k: checked_value(k, value) for k, value in as_mapping(returned[2]).items()}


def _as_they_are(returned: Any, problem: Problem) -> list[float] | None:
    """Return the numbers of a return that is a number and a plain sequence, or else None."""
    if (
        type(returned) is not tuple
        or len(returned) not in (2, 3)
        or type(returned[1]) not in (tuple, list)
    ):
        return None
    space = problem.descriptors
    if len(returned[1]) != len(space.bounds) or space.choices or problem.objectives:
        return None
    numbers = [returned[0], *returned[1]]
    return numbers if REALS.issuperset(map(type, numbers)) else None


def read_many(returned: Any, rows: int, problem: Problem) -> Results:
    """The results of a batch, given by columns or by rows. The arrays may be the caller's own."""
    space, objectives = problem.descriptors, problem.objectives
    width, shape = len(space.bounds), (rows, len(objectives.names)) if objectives else (rows,)
    if (
        type(returned) is tuple
        and len(returned) in (2, 3)
        and type(fitness := returned[0]) is type(descriptors := returned[1]) is np.ndarray
        and fitness.dtype is descriptors.dtype is _FLOAT64
        and fitness.shape == shape
        and descriptors.shape == (rows, width)
        and not space.choices
    ):
        # The usual case, without a single call of Python.
        results = tuple.__new__(Results, (fitness, descriptors) + _DEFAULTS)  # noqa: RUF005
    elif _is_failure(returned):
        results = failed(width, rows=rows)
        return _with_failed_info(results, returned, True) if problem.is_costly else results
    else:
        fitness, descriptors = _arrays(returned, rows, problem)
        results = Results(fitness.reshape(shape), descriptors.reshape(rows, width))
    if len(returned) < 3 or returned[2] is None:
        return results
    results = with_info(results, returned[2])
    return _with_failed_info(results, returned, True) if problem.is_costly else results


def _is_failure(returned: Any) -> bool:
    """Whether a return is NaN alone, or has NaN in place of the fitness or the whole descriptor."""
    for value in returned[:2] if isinstance(returned, _SEQUENCES) else [returned]:
        if value is np.ma.masked or (isinstance(value, _FLOATS) and not math.isfinite(value)):
            return True
    return False


def _arrays(returned: Any, rows: int | None, problem: Problem) -> tuple[Floats, Floats]:
    """Return the fitness and descriptors of `rows` rows, or of one solution if `rows` is None."""

    def fits(array: Floats, width: int) -> bool:
        if rows is None:
            return array.size == width
        return array.shape == (rows, width) or (width == 1 and array.shape == (rows,))

    space, objectives, hint = problem.descriptors, problem.objectives, ""
    width, count = len(space), len(objectives) if objectives else 1
    if isinstance(returned, _SEQUENCES) and len(returned) in (2, 3):
        with contextlib.suppress(TypeError):
            given = returned[0]
            fitness = _objectives(given, rows, objectives) if objectives else _fitness(given, rows)
            # NaN where any objective is. A failed row's descriptor may be anything.
            total = abs(fitness).max(axis=-1, initial=0) if objectives and fitness.ndim else fitness
            if objectives and rows is None and fitness.shape == (count,) and not total < np.inf:
                return fitness, np.full(width, np.nan)
            given = returned[1]
            found = _descriptor(given, space) if rows is None else _batch(given, total, space)
            if fits(fitness, count) and fits(found, width):
                return fitness, found
            is_table = rows is None or (fitness.ndim == 2 and rows in fitness.shape)
            if fits(found, count) and fits(fitness, width):
                hint = " The two seem to be swapped."
            elif not objectives and is_table and fitness.size > (rows or 1):
                raise _several(returned[0])
    shape = f"({rows}, {count})" if objectives else f"({rows},)"
    expected = f"(fitness, descriptors) of shapes {shape} and ({rows}, {width})"
    if rows is None:
        first = f"the objectives [{checks.few(objectives.names)}]" if objectives else "a number"
        expected = f"(fitness, descriptor): {first} and a sequence of {width}"
    is_tuple = isinstance(returned, tuple)
    got = f"({', '.join(map(_describe, returned))})" if is_tuple else _describe(returned)
    raise BadReturn(f"expected {expected}, but got {got}.{hint}")


def _fitness(given: Any, rows: int | None) -> Floats:
    first = given[0] if rows and type(given) in (list, tuple) and given else given
    if hasattr(first, "keys") and isinstance(first, Mapping):
        raise _several(first)
    return _numbers(given)


def _objectives(given: Any, rows: int | None, objectives: Objectives) -> Floats:
    if rows is None:
        return _descriptor(given, objectives.space)
    found = _batch(given, None, objectives.space)
    all_failed = found.shape == (rows,) and not np.isfinite(found).any()
    return np.full((rows, len(objectives)), np.nan) if all_failed else found


def _several(fitness: Any) -> BadReturn:
    return BadReturn(
        f"a solution has one fitness, but got {_describe(fitness)}. For several, name them in the "
        "task, as in objectives={'lift': 'max', 'drag': 'min'}."
    )


def _descriptor(given: Any, space: Space) -> Floats:
    """The descriptor of one solution, or its objectives."""
    values = _by_name(given, space)
    if not space.choices or is_marked(given):
        return _numbers(values or given)
    values = values or (checks.listed(given) if size_of(given) <= len(space) else [])
    if len(values) != len(space) or (hasattr(given, "keys") and not space.names):
        raise BadReturn(
            f"the descriptor must be a sequence of {len(space)}, got {checks.short(given)}"
        )
    for j in space.choices:
        values[j] = category_index(values[j], j, space)
    return _numbers(values)


def _batch(given: Any, fitness: Floats | None, space: Space) -> Floats:
    """Read a batch's descriptors, or with no `fitness` its objectives. Failed rows may be junk."""
    by_row = type(given) in (list, tuple) and len(given) > 0
    columns = _by_name((by_row and _columns(given)) or given, space)
    if is_marked(given) or not (space.choices or (by_row and hasattr(given[0], "_fields"))):
        try:
            return _side_by_side(columns) if columns else _numbers(given)
        except TypeError:
            if not by_row:
                raise
    if columns and len(set(map(len, columns := list(map(checks.listed, columns))))) > 1:
        raise BadReturn(f"the {space.unit}s differ in their number of rows")
    rows = list(zip(*columns, strict=True)) if columns else checks.listed(given)
    fitness = np.zeros(len(rows)) if fitness is None else fitness
    if len(rows) != fitness.size:
        raise BadReturn(f"there are {fitness.size} fitness values, but {len(rows)} descriptors")
    for i, (value, row) in enumerate(zip(fitness.flat, rows, strict=True)):
        is_blank = not space.choices and (row is None or (isinstance(row, dict) and not row))
        has_failed = is_blank or _is_failure([value, row])
        rows[i] = np.full(len(space), np.nan) if has_failed else _descriptor(row, space).ravel()
    return _numbers(rows)


def _side_by_side(columns: list[Any]) -> Floats:
    arrays = list(map(_numbers, columns))
    if len({array.shape for array in arrays}) > 1:
        raise TypeError("they differ in their shapes")
    check_room(arrays, "the fitness and the descriptors")
    return np.array(arrays).T


def category_index(value: Any, j: int, space: Space) -> float:
    """The index of `value` among the categories of descriptor `j`. NaN stays NaN."""
    if isinstance(value, _FLOATS) and math.isnan(value):
        return math.nan
    matches = space.choices[j]._spellings.of_value(value)
    if len(matches) != 1:
        raise BadReturn(
            f"the descriptor {space.label(j)} is {checks.short(value)}, not one of its "
            f"categories [{checks.few(space.choices[j].values)}]"
        )
    return matches[0]


def with_info(results: Results, info: Any) -> Results:
    """Add `info`, a mapping of columns or a list of mappings, ignoring that of failed rows."""
    valid = results.valid()
    rows, good = len(valid), np.count_nonzero(valid)
    if not good:
        return results

    def of_valid_rows(name: str, values: Any) -> Any:
        """Return the values with those of a valid row in place of each failed row's."""
        is_array = isinstance(values, np.ndarray)
        if (shape := values.shape if is_array else (len(values),))[:1] != (rows,):
            raise BadReturn(f"{name} must have {rows} rows, got the shape {shape}")
        if good == rows:
            return values
        stand_ins = np.where(valid, np.arange(rows), valid.argmax())
        return values[stand_ins] if is_array else [values[i] for i in stand_ins.tolist()]

    if isinstance(info, _SEQUENCES) and not hasattr(info, "_fields"):
        info = _transposed(of_valid_rows("info", info))
    columns = {}
    for key, values in as_mapping(info).items():
        if not isinstance(values, _SEQUENCES) and type(values) is not np.ndarray:
            values = values.tolist() if np.ma.isMaskedArray(values) else np.asarray(values)
        columns[key] = column_of(key, of_valid_rows(f"info[{key!r}]", values))
    return Results(results.fitness, results.descriptors, columns or None)


def _transposed(infos: Sequence[Any]) -> dict[str, list[Any]]:
    """A mapping of lists, from one mapping for each evaluation."""
    if (columns := _columns(infos)) is None:
        infos = [{} if info is None else as_mapping(info) for info in infos]
        model: Any = next(filter(None, infos), {})
        for i, info in enumerate(infos):
            if info.keys() != model.keys():
                check_keys(info, model, f"info[{i}]")
        columns = {key: list(map(itemgetter(key), infos)) for key in model}
    return columns


def _columns(rows: Sequence[Any]) -> dict[str, list[Any]] | None:
    """Return rows as columns, or None unless all rows are dicts with the same keys."""
    if type(rows[0]) is dict and set(map(type, rows)) == {dict} and len(set(map(len, rows))) == 1:
        with contextlib.suppress(KeyError):
            return {key: list(map(itemgetter(key), rows)) for key in rows[0]}
    return None


def _by_name(descriptor: Any, space: Space) -> list[Any] | None:
    """The values of a mapping or a named tuple in their declared order. None if it has no names."""
    if not space.names or type(descriptor) is np.ndarray:
        return None
    if hasattr(descriptor, "_fields") and set(descriptor._fields) & set(space.names):
        descriptor = descriptor._asdict()
    if not hasattr(descriptor, "keys"):
        return None
    if len(keys := descriptor.keys()) != len(space) or not all(map(keys.__contains__, space.names)):
        check_keys(
            list(keys),
            space.names,
            "the fitness" if space.unit == "objective" else "the descriptor",
        )
    return [descriptor[name] for name in space.names]


def _numbers(value: Any) -> Floats:
    """As `checks.floats`, but quicker, and not always contiguous. A masked value is NaN."""
    if type(value) is np.ndarray and value.dtype == _FLOAT64:
        return value
    if type(value) in REALS:
        return np.array(value, float)
    types = set(map(type, value)) if isinstance(value, _SEQUENCES) else {object}
    if types <= REALS:
        return np.fromiter(value, float, len(value))
    check_room(value, "the fitness and the descriptors")
    if any(hasattr(kind, "mask") for kind in types):
        value = [checks.floats(item, "") for item in value]
    return checks.floats(value, "")


def _describe(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.ndim:
        return f"an array of shape {value.shape}"
    if isinstance(value, np.generic):
        value = value.item()
    length = f" of length {len(value)}" if isinstance(value, _SEQUENCES) else ""
    return reprlib.repr(value) + length
