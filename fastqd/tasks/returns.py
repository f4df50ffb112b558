"""Checks of what a user's function returns."""

import reprlib
from typing import Any

import numpy as np

from .. import checks
from ..checks import Floats

PLAIN = frozenset({float, int, bool, np.float64, np.float32, np.int64})  # they need no check


class BadReturn(ValueError):
    """A user's function returned something of the wrong form."""


def unpack_one(returned: Any, width: int) -> tuple[float, Any]:
    """The fitness and the descriptor of one solution."""
    pair = _arrays(returned)
    if pair and pair[0].size == 1 and pair[1].size == width:
        return pair[0].item(), pair[1].ravel()
    expected = f"(fitness, descriptor): a number and a sequence of {width}"
    swapped = bool(pair and pair[1].size == 1 and pair[0].size == width)
    raise _refusal(returned, expected, swapped)


def unpack_many(returned: Any, rows: int, width: int) -> tuple[Floats, Floats]:
    """The fitness (rows,) and descriptors (rows, width) of a batch."""
    pair = _arrays(returned)
    if pair and _fits(pair[0], rows, 1) and _fits(pair[1], rows, width):
        return pair[0].reshape(rows), pair[1].reshape(rows, width)
    expected = f"(fitness, descriptors) of shapes ({rows},) and ({rows}, {width})"
    swapped = bool(pair and _fits(pair[1], rows, 1) and _fits(pair[0], rows, width))
    raise _refusal(returned, expected, swapped)


def _fits(array: Floats, rows: int, width: int) -> bool:
    return array.shape == (rows, width) or (width == 1 and array.shape == (rows,))


def _arrays(returned: Any) -> tuple[Floats, Floats] | None:
    if not isinstance(returned, tuple | list) or len(returned) != 2:
        return None
    try:
        return checks.floats(returned[0], "fitness"), checks.floats(returned[1], "descriptor")
    except TypeError:
        return None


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
