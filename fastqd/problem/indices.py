"""The arrays that fastqd filled with indices of choices, such as `archive.solutions`.

A user may hand one back, and its numbers must then not be read as values.
"""

import weakref
from typing import Any

import numpy as np

from ..checks import Floats

_INDEXED: "weakref.WeakValueDictionary[int, Floats]" = weakref.WeakValueDictionary()  # by id


def note_indices(solutions: Floats) -> None:
    _INDEXED[id(solutions)] = solutions


def marked_as_indices(rows: Floats) -> Floats:
    """A read-only copy, which `is_marked` knows again."""
    note_indices(rows := rows.copy())
    view = rows.view()
    view.flags.writeable = False
    return view


def is_marked(given: Any) -> bool:
    return type(given) is np.ndarray and not given.flags.writeable and id(given.base) in _INDEXED
