"""Checks of what a user's function returns."""

import math
import reprlib
from typing import Any, NamedTuple

import numpy as np

from .. import checks
from ..checks import Floats
from .info import Columns, as_arrays
from .space import Space, check_keys

PLAIN = frozenset({float, int, bool, np.float64, np.float32, np.int64})  # they need no check


class BadReturn(ValueError):
    """A user's function returned something of the wrong form."""


class Results(NamedTuple):
    """Of m evaluations, as the function gave them."""

    fitness: Floats
    descriptors: Floats
    info: Columns | None = None
    cause: str | None = None  # why all of them failed, if not by returning NaN
    detail: str = ""

    def valid(self) -> np.ndarray:
        return np.isfinite(self.fitness) & np.isfinite(self.descriptors).all(axis=1)

    def rows(self, rows: Any) -> "Results":
        info = self.info and {key: column[rows] for key, column in self.info.items()}
        return Results(self.fitness[rows], self.descriptors[rows], info, self.cause, self.detail)


def failed(width: int, cause: str | None = None, detail: str = "", rows: int = 1) -> Results:
    return Results(np.full(rows, np.nan), np.full((rows, width), np.nan), None, cause, detail)


def unpack_one(returned: Any, space: Space) -> tuple[float, list[float], Columns | None]:
    """The fitness, the descriptor and the info of one solution."""
    width = len(space)
    if _is_failure(returned):
        return math.nan, [math.nan] * width, None
    pair = _arrays(returned, space)
    if pair and pair[0].size == 1 and pair[1].size == width:
        return pair[0].item(), pair[1].ravel().tolist(), _info(returned)
    expected = f"(fitness, descriptor): a number and a sequence of {width}"
    swapped = bool(pair and pair[1].size == 1 and pair[0].size == width)
    raise _refusal(returned, expected, swapped)


def unpack_many(returned: Any, rows: int, space: Space) -> Results:
    width, pair = len(space), _arrays(returned, space)
    if pair and _fits(pair[0], rows, 1) and _fits(pair[1], rows, width):
        info = _info(returned)
        for key, column in (info or {}).items():
            if column.shape[:1] != (rows,):
                raise BadReturn(
                    f"info[{key!r}] must have {rows} rows, got the shape {column.shape}"
                )
        return Results(pair[0].reshape(rows), pair[1].reshape(rows, width), info)
    if _is_failure(returned):
        return failed(width, rows=rows)
    expected = f"(fitness, descriptors) of shapes ({rows},) and ({rows}, {width})"
    swapped = bool(pair and _fits(pair[1], rows, 1) and _fits(pair[0], rows, width))
    raise _refusal(returned, expected, swapped)


def _is_failure(returned: Any) -> bool:
    """NaN alone, or in place of the fitness or of the whole descriptor, whatever the rest is."""
    values = returned[:2] if isinstance(returned, tuple | list) else [returned]
    return any(
        value is np.ma.masked or (isinstance(value, float | np.floating) and not np.isfinite(value))
        for value in values
    )


def _info(returned: Any) -> Columns | None:
    return None if len(returned) < 3 or returned[2] is None else as_arrays(returned[2]) or None


def _fits(array: Floats, rows: int, width: int) -> bool:
    return array.shape == (rows, width) or (width == 1 and array.shape == (rows,))


def _arrays(returned: Any, space: Space) -> tuple[Floats, Floats] | None:
    if not isinstance(returned, tuple | list) or len(returned) not in (2, 3):
        return None
    fitness, place = returned[:2]
    if space.names and hasattr(place, "keys"):
        check_keys(list(place.keys()), space.names, "the descriptor")
        place = [place[name] for name in space.names]
    try:
        matrix = _numbers(place)
        return _numbers(fitness), matrix if place is returned[1] else matrix.T
    except TypeError:
        return None


def _numbers(value: Any) -> Floats:
    if isinstance(value, tuple | list):
        value = [checks.floats(item, "") if hasattr(item, "mask") else item for item in value]
    return checks.floats(value, "")


def _refusal(returned: Any, expected: str, swapped: bool) -> BadReturn:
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
