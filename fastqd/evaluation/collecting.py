"""Collecting what a function returns for one solution at a time, to be checked all at once.

A function nearly always returns the same form. So the form of one return gives a small function
that flattens the next ones into plain values, and raises on anything else. Only then is a return
looked at closely.
"""

import contextlib
import math
import struct
from collections.abc import Callable, Iterator, Sequence
from operator import attrgetter, itemgetter
from typing import Any

import numpy as np

from ..problem.info import UNCHANGEABLE
from ..problem.space import Space
from .results import Results
from .returns import PLAIN, is_failure, unpack_one, with_info

_MOST_HELD = 10_000  # numbers in the info of a row that may wait for others

Flatten = Callable[[Any], tuple[Any, ...]]


class Unreadable(Exception):
    """The first return that has not been taken is wrong, as `error` says."""

    def __init__(self, error: ValueError) -> None:
        self.error = error


class _OtherForm(Exception):
    pass


class Collector:
    """Holds the returns of consecutive rows, as long as their info has the same keys.

    Attributes:
        values: For each row its fitness, its descriptor and its info. They are not checked yet.
        flatten: Gives what a return adds to `values`. If it raises, call `add`.
        taken: The number of rows that have been handed on.
    """

    def __init__(self, space: Space) -> None:
        self._space, self._numbers = space, 1 + len(space)
        self._keys: tuple[str, ...] = ()
        self.values: list[Any] = []
        self.flatten: Flatten = _no_form
        self.taken = 0

    def add(self, returned: Any) -> Iterator[Results]:
        """Add a return of any form. The earlier rows are yielded if it cannot join them."""
        if is_failure(returned):
            self.values += [math.nan] * self._numbers + [None] * len(self._keys)
            return
        try:
            flatten, keys = _flattener(returned, self._space)
            row: Sequence[Any] = flatten(returned)
        except Exception:
            try:
                numbers, info = unpack_one(returned, self._space)
            except ValueError as error:
                yield from self.take()
                raise Unreadable(error) from None
            flatten, keys, row = _no_form, tuple(info), [*numbers, *info.values()]
        if keys != self._keys:
            yield from self.take()
        self.flatten, self._keys = flatten, keys
        self.values += row
        if sum(value.size for value in row if type(value) is np.ndarray) > _MOST_HELD:
            self.flatten = _no_form  # so that the search can refuse it before memory runs out
            yield from self.take()

    def skip(self) -> None:
        """Count a row that gave no return."""
        self.taken += 1

    def take(self) -> Iterator[Results]:
        """The results of the rows that it holds, up to the first that is wrong."""
        values, size = self.values.copy(), self._numbers + len(self._keys)
        if not values:
            return
        self.values.clear()
        results = None
        with contextlib.suppress(ValueError, struct.error):
            results = self._results(values, self._keys)
        if results is not None:
            self.taken += len(values) // size
            yield results
            return
        for start in range(0, len(values), size):
            yield self._checked_alone(values[start : start + size])
            self.taken += 1

    def _results(self, values: list[Any], keys: tuple[str, ...]) -> Results | None:
        """None unless each fitness and descriptor is a plain number."""
        size, numbers = self._numbers + len(keys), values.copy() if keys else values
        info = {key: values[self._numbers + k :: size] for k, key in enumerate(keys)}
        for left in range(size, self._numbers, -1):
            del numbers[left - 1 :: left]
        if not PLAIN.issuperset(map(type, numbers)):
            return None
        packed = struct.pack(f"{len(numbers)}d", *numbers)
        rows = np.ndarray((len(numbers) // self._numbers, self._numbers), float, bytearray(packed))
        results = Results(rows[:, 0], rows[:, 1:])
        return with_info(results, info) if keys else results

    def _checked_alone(self, row: list[Any]) -> Results:
        fitness, *descriptor = row[: self._numbers]
        given = dict(zip(self._keys, row[self._numbers :], strict=True))
        try:
            numbers, info = unpack_one((fitness, tuple(descriptor), given), self._space)
        except ValueError as error:
            raise Unreadable(error) from None
        results = self._results([*numbers, *info.values()], tuple(info))
        assert results is not None
        return results


def _no_form(returned: Any) -> tuple[Any, ...]:
    raise _OtherForm


def _flattener(model: Any, space: Space) -> tuple[Flatten, tuple[str, ...]]:
    """The function for returns of the model's form, and the keys of their info.

    A function may write to an array after it has returned it. `hash` raises on an array or a list,
    so it proves at little cost that a row holds only values that cannot change.
    """
    outer, kind, width = type(model), type(model[1]), len(space)
    if not isinstance(model, tuple | list):
        raise _OtherForm
    length, descriptor_of = _descriptor_readers(model[1], space)
    if not PLAIN.issuperset(map(type, (model[0], *descriptor_of(model[1])))):
        raise _OtherForm

    def pair(returned: Any) -> tuple[Any, ...]:
        fitness, place = returned
        if type(returned) is not outer or type(place) is not kind or length(place) != width:
            raise _OtherForm
        row = (fitness, *descriptor_of(place))
        hash(row)
        return row

    if len(model) == 2:
        return pair, ()
    info_kind, (keys, info_of) = type(model[2]), _info_reader(model[2])
    count, copies = len(keys), not UNCHANGEABLE.issuperset(map(type, info_of(model[2])))

    def triple(returned: Any) -> tuple[Any, ...]:
        fitness, place, info = returned
        if type(returned) is not outer or type(place) is not kind or length(place) != width:
            raise _OtherForm
        if type(info) is not info_kind or (info is not None and len(info) != count):
            raise _OtherForm
        row = (fitness, *descriptor_of(place))
        if copies:
            hash(row)
            return (*row, *map(_copied, info_of(info)))
        row += info_of(info)
        hash(row)
        return row

    return triple, keys


def _descriptor_readers(model: Any, space: Space) -> tuple[Callable[[Any], int], Any]:
    """Functions for the length and for the values of a descriptor of the model's type."""
    if type(model) is dict and space.names:
        return len, _getter(itemgetter, space.names)
    if type(model) is np.ndarray:
        return len, np.ndarray.tolist
    if type(model) in PLAIN:
        return (lambda _: 1), (lambda number: (number,))
    if space.names and set(getattr(model, "_fields", ())) & set(space.names):
        return len, _getter(attrgetter, space.names)
    if isinstance(model, tuple | list):
        return len, tuple
    raise _OtherForm


def _info_reader(model: Any) -> tuple[tuple[str, ...], Flatten]:
    if model is None or type(model) is dict:
        keys = tuple(model or ())
        return keys, _getter(itemgetter, keys)
    if isinstance(model, tuple):
        return model._fields, tuple  # type: ignore[attr-defined]
    raise _OtherForm


def _getter(make: Any, names: tuple[str, ...]) -> Flatten:
    """As `itemgetter` or `attrgetter`, but it gives a tuple for any number of names."""
    if len(names) > 1:
        return make(*names)
    if not names:
        return lambda _: ()
    get = make(*names)
    return lambda values: (get(values),)


def _copied(value: Any) -> Any:
    if type(value) in UNCHANGEABLE:
        return value
    if type(value) in (np.ndarray, list, tuple):
        return np.array(value)
    raise _OtherForm
