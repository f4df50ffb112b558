"""Checks of what a user's function returns."""

import contextlib
import math
import reprlib
from collections.abc import Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from .. import checks
from ..compiled.arrays import Floats, Ints
from ..problem.info import as_mapping, checked_numbers, checked_value, column_of
from ..problem.space import Space, check_keys
from .results import Results, failed

# Numbers of these types need no check.
PLAIN = frozenset({float, int, bool, np.float64, np.float32, np.int64, np.int32, np.bool_})
_FLOATS, _FLOAT64 = (float, np.floating), np.dtype(np.float64)


class BadReturn(ValueError):
    """A user's function returned something of the wrong form."""


class Refused(BadReturn):
    """Raised from within a call of the user's function, and yet no failure for `catch`."""


def unpack_one(returned: Any, space: Space) -> tuple[list[float], dict[str, Any]]:
    """The fitness and then the descriptor of one solution, and a checked copy of its info."""
    width = len(space)
    if is_failure(returned):
        return [math.nan] * (1 + width), {}
    pair = _arrays(returned, space)
    if pair and pair[0].size == 1 and pair[1].size == width:
        numbers = [pair[0].item(), *pair[1].ravel().tolist()]
        if len(returned) < 3 or returned[2] is None or not all(map(math.isfinite, numbers)):
            return numbers, {}
        return numbers, {k: checked_value(k, value) for k, value in as_mapping(returned[2]).items()}
    expected = f"(fitness, descriptor): a number and a sequence of {width}"
    swapped = bool(pair and pair[1].size == 1 and pair[0].size == width)
    raise _refusal(returned, expected, swapped, several=bool(pair and pair[0].size > 1))


def unpack_single(returned: Any, space: Space, seconds: float) -> Results:
    """As `unpack_one`, as the results of one row."""
    numbers, info = unpack_one(returned, space)
    row, columns = np.array([numbers]), {k: column_of(k, [value]) for k, value in info.items()}
    return Results(row[:, 0], row[:, 1:], columns or None, seconds=np.array([seconds]))


def unpack_many(returned: Any, rows: int, space: Space) -> Results:
    """From a vectorised function. The arrays may be the caller's own."""
    width = len(space.bounds)
    if type(returned) is tuple and (
        len(returned) == 2 or (len(returned) == 3 and returned[2] is None)
    ):
        fitness, descriptors = returned[0], returned[1]
        if (
            type(fitness) is type(descriptors) is np.ndarray
            and fitness.dtype is descriptors.dtype is _FLOAT64
            and fitness.shape == (rows,)
            and descriptors.shape == (rows, width)
        ):
            return Results(fitness, descriptors)  # the usual case, without a single call
    pair = _arrays(returned, space)
    if pair and _fits(pair[0], rows, 1) and _fits(pair[1], rows, width):
        results = Results(pair[0].reshape(rows), pair[1].reshape(rows, width))
        if len(returned) < 3 or returned[2] is None:
            return results
        return with_info(results, returned[2])
    if is_failure(returned):
        return failed(width, rows=rows)
    expected = f"(fitness, descriptors) of shapes ({rows},) and ({rows}, {width})"
    swapped = bool(pair and _fits(pair[1], rows, 1) and _fits(pair[0], rows, width))
    several = bool(pair and pair[0].ndim == 2 and rows in pair[0].shape and pair[0].size > rows)
    raise _refusal(returned, expected, swapped, several)


def unpack_told(fitness: Any, descriptors: Any, info: Any, rows: int, space: Space) -> Results:
    """As `unpack_many`, where the descriptors may also be a list with an entry for each row."""
    if type(descriptors) in (list, tuple) and descriptors:
        descriptors = _descriptor_rows(descriptors, space)
    return unpack_many((fitness, descriptors, info), rows, space)


def _descriptor_rows(rows: Sequence[Any], space: Space) -> Any:
    """A failed row may have None, NaN or nothing for its descriptor."""
    if space.names and set(map(type, rows)) == {dict} and set(map(len, rows)) == {len(space)}:
        with contextlib.suppress(KeyError):
            return {name: list(map(itemgetter(name), rows)) for name in space.names}
    with contextlib.suppress(TypeError):
        if not hasattr(rows[0], "_fields"):
            return numbers_of(rows)
    found = []
    for row in rows:
        if row is None or (isinstance(row, dict) and not row) or is_failure([0, row]):
            row = [math.nan] * len(space)
        found.append(np.ravel(by_name(row, space) or row))
    return found


def is_failure(returned: Any) -> bool:
    """NaN alone, or in place of the fitness or of the whole descriptor, whatever the rest is."""
    for value in returned[:2] if isinstance(returned, tuple | list) else [returned]:
        if value is np.ma.masked or (isinstance(value, _FLOATS) and not math.isfinite(value)):
            return True
    return False


def with_info(results: Results, info: Any) -> Results:
    """`info` is a mapping of columns, or a list of mappings. A failed row's info is ignored."""
    rows, stand_ins = len(results.fitness), _stand_ins(results)
    if stand_ins is not None and not len(stand_ins):
        return results
    if isinstance(info, list | tuple) and not hasattr(info, "_fields"):
        info = _transposed(_of_valid_rows("info", info, rows, stand_ins))
    columns = {}
    for key, values in as_mapping(info).items():
        if not isinstance(values, list | tuple):
            masked = type(values) is not np.ndarray and np.ma.isMaskedArray(values)
            values = values.tolist() if masked else np.asarray(values)
        values = _of_valid_rows(f"info[{key!r}]", values, rows, stand_ins)
        if not isinstance(values, np.ndarray):
            columns[key] = column_of(key, values)
        elif values.dtype.kind in "biuf":
            columns[key] = checked_numbers(key, values)
        else:
            columns[key] = column_of(key, values.tolist())
    return Results(results.fitness, results.descriptors, columns or None)


def _stand_ins(results: Results) -> Ints | None:
    """For each row, itself or else one that did not fail. None if none failed; empty if all did."""
    valid = results.valid()
    if np.count_nonzero(valid) == len(valid) > 0:
        return None
    return np.where(valid, np.arange(len(valid)), valid.argmax()) if valid.any() else valid[:0]


def _of_valid_rows(name: str, values: Any, rows: int, stand_ins: Ints | None) -> Any:
    is_array = isinstance(values, np.ndarray)
    if (shape := values.shape if is_array else (len(values),))[:1] != (rows,):
        raise BadReturn(f"{name} must have {rows} rows, got the shape {shape}")
    if stand_ins is None:
        return values
    return values[stand_ins] if is_array else [values[i] for i in stand_ins.tolist()]


def _transposed(infos: Sequence[Any]) -> dict[str, list[Any]]:
    """A mapping of lists, from one mapping for each evaluation."""
    if set(map(type, infos)) != {dict}:
        infos = [{} if info is None else as_mapping(info) for info in infos]
    with contextlib.suppress(KeyError):
        if len(set(map(len, infos))) == 1:
            return {key: list(map(itemgetter(key), infos)) for key in infos[0]}
    model = next(filter(None, infos))
    for i, info in enumerate(infos):
        check_keys(info, model, f"info[{i}]")
    raise AssertionError("one of the rows has other keys")


def _fits(array: Floats, rows: int, width: int) -> bool:
    return array.shape == (rows, width) or (width == 1 and array.shape == (rows,))


def _arrays(returned: Any, space: Space) -> tuple[Floats, Floats] | None:
    if not isinstance(returned, tuple | list) or len(returned) not in (2, 3):
        return None
    fitness, place = returned[0], returned[1]
    try:
        if type(place) is not np.ndarray and (columns := by_name(place, space)) is not None:
            return numbers_of(fitness), numbers_of(columns).T
        return numbers_of(fitness), numbers_of(place)
    except TypeError:
        return None


def by_name(descriptor: Any, space: Space) -> list[Any] | None:
    """The values of a mapping or a named tuple in their declared order. None if it has no names."""
    if not space.names:
        return None
    if set(getattr(descriptor, "_fields", ())) & set(space.names):
        descriptor = descriptor._asdict()
    if not hasattr(descriptor, "keys"):
        return None
    if len(keys := descriptor.keys()) != len(space) or not all(map(keys.__contains__, space.names)):
        check_keys(list(keys), space.names, "the descriptor")
    return [descriptor[name] for name in space.names]


def numbers_of(value: Any) -> Floats:
    """As `checks.floats`, but not always contiguous. A masked value is NaN."""
    if type(value) is np.ndarray and value.dtype == _FLOAT64:
        return value
    if isinstance(value, tuple | list):
        types = set(map(type, value))
        if types <= PLAIN and int not in types:
            return np.fromiter(value, float, len(value))
        if any(hasattr(kind, "mask") for kind in types):
            value = [checks.floats(item, "") for item in value]
    return checks.floats(value, "")


def _refusal(returned: Any, expected: str, swapped: bool, several: bool) -> BadReturn:
    if several and not swapped:
        return BadReturn(
            f"a solution has one fitness, but got {_describe(returned[0])}. To weigh two aims, "
            "return one as the fitness and the other as a further descriptor: the archive then "
            "holds the best solution for each value of the second."
        )
    if isinstance(returned, tuple):
        found = f"({', '.join(map(_describe, returned))})"
    else:
        found = _describe(returned)
    hint = " The two seem to be swapped." if swapped else ""
    return BadReturn(f"expected {expected}, but got {found}.{hint}")


def _describe(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.ndim:
        return f"an array of shape {value.shape}"
    if isinstance(value, np.generic):
        value = value.item()
    length = f" of length {len(value)}" if isinstance(value, tuple | list) else ""
    return reprlib.repr(value) + length
