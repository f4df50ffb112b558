"""Calling a function for one solution after another, and collecting what it returns.

A function nearly always returns the same form. So for the form of one return, a loop is written
that copies the next ones with a few tests of their types, and stops at anything else. Only then
does the reader look at a return closely.
"""

import functools
import math
import struct
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..problem.info import UNCHANGEABLE, size_of
from ..problem.objectives import Objectives
from ..problem.problem import Problem
from ..problem.space import Space
from .results import Results
from .returns import REALS, apart, category_index, values_of, with_info

PLAIN = REALS | {int}
SKIPPED = float("nan")  # what stands in for the return of a solution that is not evaluated
_MOST_HELD = 10_000  # a row whose info has a larger array than this does not wait for others


# All that fastqd adds to each call. A row is the fitness and the descriptor as bytes, and any info.
_LOOP = """
def loop(call, numbered, cursor, rows, due):
    for cursor[0], argument in numbered:
        try:
            returned = call(argument)
        except BaseException as error:
            return "raised", error
        try:
            {unpacking}
            row = {row}
        except (TypeError, ValueError, KeyError, OverflowError, StructError):
            if returned is not SKIPPED or blank is None:
                return "other form", returned
            row = blank
        rows.append(row)
        if due and clock() > due:
            return "due", None
    return "done", None
"""


class Form(NamedTuple):
    loop: Callable[..., tuple[str, Any]]  # as `_LOOP`
    keys: tuple[str, ...] = ()  # of the info


def _refuse(value: Any) -> Any:
    raise TypeError("it has another form")


@functools.lru_cache(maxsize=16)
def _latest(space: Space) -> list[Form]:
    """Return a one-item list that keeps the form of the last return for the next batch."""
    return [_NO_FORM]


class Collector:
    """Holds the returns of consecutive rows, as long as their info has the same keys.

    Attributes:
        rows: The collected returns, whose info is not checked yet.
        form: The current form, whose `loop` adds to `rows`. Other forms go through `add`.
        taken: The number of rows that have been handed on.
    """

    def __init__(self, problem: Problem, note_on: Callable[[int], str]) -> None:
        """`note_on(row)` is added to the error about a wrong return."""
        self._problem, self._space, self._note_on = problem, problem.descriptors, note_on
        self.rows: list[Any] = []
        self.form, self.taken = _latest(self._space)[0], 0

    def add(self, returned: Any) -> Iterator[Results]:
        """Add a return of any form. The earlier rows are yielded if it cannot join them."""
        try:
            numbers, info = values_of(returned, self._problem)
        except ValueError as error:
            yield from self.take()
            error.add_note(self._note_on(self.taken))
            raise error from None
        if all(map(math.isfinite, numbers)):
            if tuple(info) != self.form.keys:
                yield from self.take()
            kinds = tuple(map(type, (returned, *returned)))
            self.form = _form(self._space, self._problem.objectives, kinds, tuple(info))
            _latest(self._space)[0] = self.form
        packed, keys = struct.pack(f"{len(numbers)}d", *numbers), self.form.keys
        self.rows.append((packed, *map(info.get, keys)) if keys else packed)
        if any(getattr(value, "size", 1) > _MOST_HELD for value in info.values()):
            yield from self.take()  # so that the search can refuse it before memory runs out

    def take(self) -> Iterable[Results]:
        """Hand on the results of the collected rows, up to the first whose info is wrong."""
        rows, self.rows[:] = self.rows.copy(), ()
        try:
            return [self._results(rows)] if rows else []
        except ValueError:
            return (self._results([row]) for row in rows)

    def _results(self, rows: list[Any]) -> Results:
        keys, count = self.form.keys, len(rows)
        packed, *info = zip(*rows, strict=True) if keys else [rows]
        numbers = np.ndarray((count, len(packed[0]) // 8), float, bytearray().join(packed))
        results = Results(*apart(numbers, self._problem))
        try:
            results = with_info(results, dict(zip(keys, info, strict=True))) if keys else results
        except ValueError as error:
            error.add_note(self._note_on(self.taken))
            raise
        self.taken += count
        return results


@functools.lru_cache(maxsize=64)
def _form(
    space: Space, objectives: Objectives | None, kinds: tuple[type, ...], keys: tuple[str, ...]
) -> Form:
    """The form of a return. `kinds` are its type, and then those of its parts.

    For a number and a list of two, the code that goes into `_LOOP` is:

        p0, p1 = returned
        if type(returned) is not outer or type(p1) is not kind1: refuse(returned)
        [d0, d1] = p1
        row = pack(p0 if type(p0) is usual or type(p0) in PLAIN else refuse(p0), d0 if ...)
    """
    outer, *parts = kinds
    descriptor, info = [f"d{j}" for j in range(len(space))], [f"i{k}" for k in range(len(keys))]
    fitness = [f"f{j}" for j in range(len(objectives))] if objectives else ["p0"]
    tests = [f"type(p{at}) is not kind{at}" for at in range(not objectives, len(parts))]
    number = "{0} if type({0}) is usual or type({0}) in PLAIN else refuse({0})"
    numbers = list(map(number.format, [*fitness, *descriptor]))
    for j in space.choices:
        numbers[len(fitness) + j] = f"category_index(d{j}, {j}, space)"
    place, layout = _unpacking("p1", parts[1], descriptor, space.names or ()), f"{len(numbers)}d"
    if parts[1] is np.ndarray and not space.choices:
        place = [f"if p1.size != {len(space)}: refuse(p1)"]
        numbers[len(fitness) :] = ["(p1 if p1.dtype is FLOAT else floats(p1)).tobytes()"]
        layout = f"{len(fitness)}d{8 * len(space)}s"
    others = [f", {v} if type({v}) in UNCHANGEABLE else copied({v})" for v in info]
    lines = [
        f"{', '.join(f'p{at}' for at in range(len(parts)))} = returned",
        f"if type(returned) is not outer or {' or '.join(tests)}: refuse(returned)",
        *(_unpacking("p0", parts[0], fitness, objectives.names) if objectives else ()),
        *place,
        *(_unpacking("p2", parts[2], info, keys) if parts[2:] not in ([], [type(None)]) else ()),
    ]
    names: dict[str, Any] = {f"kind{at}": kind for at, kind in enumerate(parts)}
    names |= {"outer": outer, "usual": parts[0] if parts[0] in PLAIN else float, "space": space}
    names["pack"] = struct.Struct(layout).pack
    blank = struct.pack("d", math.nan) * (len(fitness) + len(descriptor))
    names["blank"] = (blank, *[None] * len(keys)) if keys else blank
    return Form(_loop(lines, f"pack({', '.join(numbers)}){''.join(others)}", names), keys)


def _loop(unpacking: list[str], row: str, names: dict[str, Any]) -> Any:
    source = _LOOP.format(unpacking=("\n" + " " * 12).join(unpacking), row=row)
    exec(_compile(source, "<fastqd's loop over solutions>", "exec"), scope := _HELPERS | names)
    return scope["loop"]


def _unpacking(part: str, kind: type, variables: list[str], names: tuple[str, ...]) -> list[str]:
    """Code that puts the values of a part in `variables`, and raises if it has more or fewer."""
    targets, fields = f"[{', '.join(variables)}]", getattr(kind, "_fields", ())
    if kind is dict:
        reads = (f"{v} = {part}[{str.__repr__(n)}]" for v, n in zip(variables, names, strict=True))
        return [f"if len({part}) != {len(names)}: refuse({part})", *reads]
    if set(fields) & set(names):
        return [f"[{', '.join(variables[names.index(field)] for field in fields)}] = {part}"]
    if kind is np.ndarray:
        return [f"{targets} = {part}.tolist() if {part}.size == {len(variables)} else None"]
    if issubclass(kind, tuple | list):
        return [f"{targets} = {part}"]
    return [f"{targets} = [{part}]" if kind in UNCHANGEABLE else f"refuse({part})"]


def _copied(value: Any) -> np.ndarray:
    """Copy an array or a list, since a function may write to it after returning it."""
    size = value.size if type(value) is np.ndarray else size_of(value)
    is_small = size <= _MOST_HELD and type(value) in (np.ndarray, list, tuple)
    return np.array(value) if is_small else _refuse(value)


_HELPERS: dict[str, Any] = {
    "SKIPPED": SKIPPED,
    "blank": None,
    "PLAIN": PLAIN,
    "UNCHANGEABLE": UNCHANGEABLE,
    "refuse": _refuse,
    "copied": _copied,
    "FLOAT": np.dtype(float),
    "floats": lambda array: array.astype(float, casting="same_kind"),
    "category_index": category_index,
    "clock": time.monotonic,
    "StructError": struct.error,
}
_compile = functools.lru_cache(maxsize=64)(compile)  # as each task has a space of its own
_NO_FORM = Form(_loop([], "refuse(returned)", {}))
