"""The arrays that fastqd filled with indices of choices, such as `archive.solutions`.

A user may hand one back, and its numbers must then not be read as values.
"""

import weakref
from typing import Any

import numpy as np

from ..checks import Floats
from .space import Space

_INDEXED: "weakref.WeakValueDictionary[int, Floats]" = weakref.WeakValueDictionary()  # by id


class Descriptor(np.ndarray):
    """An array that may also be read by a column's name, which gives a category as its value."""

    _space: Space | None = None

    @classmethod
    def of(cls, row: Floats, space: Space) -> "Descriptor":
        descriptor = row.copy().view(cls)
        descriptor._space = space
        return descriptor

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, str):
            return self.view(np.ndarray)[key]
        if (space := self._space) is None or key not in (names := space.headings("descriptor")):
            raise KeyError(key)
        value = self.item(j := names.index(key))
        if j in space.choices and value == value:  # NaN before a start has its result
            return space.choices[j].values[int(value)]
        return int(value) if space.discrete[j] and value.is_integer() else value

    def __array_wrap__(self, array: Any, *_: Any) -> Any:  # type: ignore[override]
        """Return what is computed from a descriptor as a plain array or number."""
        return np.asarray(array)[()]

    def __repr__(self) -> str:
        return repr(self.view(np.ndarray))


def note_indices(solutions: Floats) -> None:
    _INDEXED[id(solutions)] = solutions


def marked_as_indices(rows: Floats) -> Floats:
    """Return a read-only copy that `is_marked` recognises."""
    note_indices(rows := rows.copy())
    view = rows.view()
    view.flags.writeable = False
    return view


def is_marked(given: Any) -> bool:
    """Whether `given` is a marked array, its slice, an elite's descriptor, or a list of those."""
    if type(given) is list:
        return bool(given) and all(map(is_marked, given))
    if isinstance(given, Descriptor):
        return given._space is not None
    return type(given) is np.ndarray and not given.flags.writeable and id(given.base) in _INDEXED
