"""Collecting what a function returns for one solution at a time, to be read all at once.

A function nearly always returns the same form. So for the form of one return, a small function is
written that flattens the next ones into values that cannot change, and raises on anything else.
Only then does the reader look at a return closely.
"""

import functools
import math
import struct
import weakref
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..problem.info import UNCHANGEABLE, size_of
from ..problem.space import Space
from .results import Results
from .returns import REALS, category_index, values_of, with_info

_MOST_HELD = 10_000  # numbers in a value of the info, if its row is to wait for others


class Form(NamedTuple):
    flatten: Callable[[Any], tuple[Any, ...]]
    keys: tuple[str, ...] = ()  # of the info


class _OtherForm(Exception):
    pass


def _refuse(value: Any) -> Any:
    raise _OtherForm


_latest: weakref.WeakKeyDictionary[Space, Form] = weakref.WeakKeyDictionary()  # for the next batch


class Collector:
    """Holds the returns of consecutive rows, as long as their info has the same keys.

    Attributes:
        values: For each row its fitness and descriptor, and its info, which is not checked yet.
        form: Its `flatten` gives what a return adds to `values`. If that raises, call `add`.
        seconds: What each row's call took, if the caller notes that.
        taken: The number of rows that have been handed on.
    """

    def __init__(self, space: Space, note_on: Callable[[int], str]) -> None:
        """`note_on(row)` is added to the error about a wrong return."""
        self._space, self._note_on = space, note_on
        self.values: list[Any] = []
        self.seconds: list[float] = []
        self.form, self.taken = _latest.get(space) or Form(_refuse), 0

    def add(self, returned: Any) -> Iterator[Results]:
        """Add a return of any form. The earlier rows are yielded if it cannot join them."""
        try:
            numbers, info = values_of(returned, self._space)
        except ValueError as error:
            yield from self.take()
            error.add_note(self._note_on(self.taken))
            raise error from None
        if not all(map(math.isfinite, numbers)):
            self.values += numbers + [None] * len(self.form.keys)
            return
        if tuple(info) != self.form.keys:
            yield from self.take()
        kinds = tuple(map(type, (returned, *returned)))
        self.form = _latest[self._space] = _form(self._space, kinds, tuple(info))
        self.values += *numbers, *info.values()
        if any(getattr(value, "size", 1) > _MOST_HELD for value in info.values()):
            yield from self.take()  # so that the search can refuse it before memory runs out

    def take(self) -> Iterator[Results]:
        """The results of the rows that it holds, up to the first whose info is wrong."""
        values, size = self.values.copy(), 1 + len(self._space) + len(self.form.keys)
        self.values.clear()
        try:
            pieces: Any = [self._results(values, size)] if values else []
        except ValueError:
            starts = range(0, len(values), size)
            pieces = (self._results(values[at : at + size], size) for at in starts)
        for piece in pieces:
            self.taken += (rows := len(piece.fitness))
            seconds, self.seconds[:rows] = self.seconds[:rows], []
            yield piece._replace(seconds=np.array(seconds)) if seconds else piece

    def _results(self, values: list[Any], size: int) -> Results:
        keys = self.form.keys
        width, numbers = size - len(keys), values.copy() if keys else values
        for left in range(size, width, -1):
            del numbers[left - 1 :: left]
        rows = np.empty((len(values) // size, width))
        struct.pack_into(f"{len(numbers)}d", rows.data, 0, *numbers)
        results = Results(rows[:, 0], rows[:, 1:])
        try:
            info = {key: values[width + k :: size] for k, key in enumerate(keys)}
            return with_info(results, info) if keys else results
        except ValueError as error:
            error.add_note(self._note_on(self.taken))
            raise


@functools.lru_cache(maxsize=64)
def _form(space: Space, kinds: tuple[type, ...], keys: tuple[str, ...]) -> Form:
    """The form of a return. `kinds` are its type, and then those of its parts.

    Its code has no loop and, for floats, no call. For a number and a list of two, it starts:

        p0, p1, = returned
        if type(returned) is not outer or type(p1) is not kind1: raise OtherForm
        d0, d1, = p1
    """
    outer, *parts = kinds
    descriptor, info = [f"d{j}" for j in range(len(space))], [f"i{k}" for k in range(len(keys))]
    tests = [f"type(p{at}) is not kind{at}" for at in range(1, len(parts))]
    values = [f"{v} if type({v}) in REALS else number({v})" for v in ("p0", *descriptor)]
    values += [f"{v} if type({v}) in UNCHANGEABLE else copied({v})" for v in info]
    for j in space.choices:
        values[1 + j] = f"category_index(d{j}, {j}, space)"
    lines = [
        "def flatten(returned):",
        f"{', '.join(f'p{at}' for at in range(len(parts)))} = returned",
        f"if type(returned) is not outer or {' or '.join(tests)}: raise OtherForm",
        _unpacking("p1", parts[1], descriptor, space.names or ()),
        _unpacking("p2", parts[2], info, keys) if parts[2:] not in ([], [type(None)]) else "",
        f"return {', '.join(values)}",
    ]
    scope = _HELPERS | {f"kind{at}": kind for at, kind in enumerate(parts)}
    exec("\n ".join(lines), scope := scope | {"outer": outer, "space": space})
    return Form(scope["flatten"], keys)


def _unpacking(part: str, kind: type, variables: list[str], names: tuple[str, ...]) -> str:
    """Code that puts the values of a part in `variables`, and raises if it has more or fewer."""
    targets, fields = f"[{', '.join(variables)}]", getattr(kind, "_fields", ())
    if kind is dict:
        items = ", ".join(f"{part}[{str.__repr__(name)}]" for name in names)
        return f"{targets} = [{items}] if len({part}) == {len(names)} else None"
    if set(fields) & set(names):
        return f"[{', '.join(variables[names.index(field)] for field in fields)}] = {part}"
    if kind is np.ndarray:
        return f"{targets} = {part}.tolist() if {part}.size == {len(variables)} else None"
    if issubclass(kind, tuple | list):
        return f"{targets} = {part}"
    return f"{targets} = [{part}]" if kind in UNCHANGEABLE else "raise OtherForm"


def _copied(value: Any) -> np.ndarray:
    """A function may write to an array or a list after it has returned it."""
    size = value.size if type(value) is np.ndarray else size_of(value)
    is_small = size <= _MOST_HELD and type(value) in (np.ndarray, list, tuple)
    return np.array(value) if is_small else _refuse(value)


_HELPERS: dict[str, Any] = {
    "REALS": REALS,
    "UNCHANGEABLE": UNCHANGEABLE,
    "OtherForm": _OtherForm,
    "number": lambda value: float(value) if type(value) is int else _refuse(value),
    "copied": _copied,
    "category_index": category_index,
}
